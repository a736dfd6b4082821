"""A bar that counts the windows of a run, and says what the present one is doing."""

from __future__ import annotations

from lmp_pyomo.batch.runner import progress_bar


class Progress:
    """Call it with a few words. `shown` is the user's `progress`. Use it in a `with` statement."""

    def __init__(self, windows: int, shown: bool | None) -> None:
        self._bar = progress_bar(windows, "window", shown)
        self._bar.miniters = 0  # else it would wait for the count to rise

    def __call__(self, doing: str) -> None:
        self._bar.set_postfix_str(doing, refresh=False)
        self._bar.update(0)

    def advance(self) -> None:
        self._bar.set_postfix_str("", refresh=False)
        self._bar.update()
        self._bar.miniters = 0

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()
