"""Tell a user who pressed Ctrl-C that the work done so far is kept."""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from lmp_pyomo.arguments import as_path
from lmp_pyomo.cli.streams import watching
from lmp_pyomo.errors import LmpError


def resume_hint(out: str | None) -> Callable[[], None] | None:
    """Call this before the run. After Ctrl-C, call what it returns, which prints any hint."""
    try:
        folder = Path(f"{as_path('--out', out).absolute()}.partial")
    except (LmpError, OSError):  # there is no --out, or the command will refuse it
        return None
    before = _stamp(folder)

    def hint() -> None:
        # A run rewrites the record as it accepts the folder. An untouched one may be another's.
        with suppress(OSError), watching(muted=lambda: False):
            if _stamp(folder) not in (None, before) and len(list(folder.glob("[!.]*"))) > 1:
                print(
                    f"lmp-pyomo: The run was interrupted. Its finished part is kept in {folder}, "
                    "and the same command resumes it.",
                    file=sys.stderr,
                )

    return hint


def _stamp(folder: Path) -> tuple[int, int] | None:
    """Return what tells one writing of the folder's record from another, or None if it has none."""
    try:
        found = (folder / "run.json").stat()
    except (OSError, ValueError):
        return None
    return found.st_ino, found.st_mtime_ns
