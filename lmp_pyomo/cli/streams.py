"""Stand-ins for stdout and stderr that note a failed write, which argparse would hide."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TextIO


class Watched:
    """A stream that keeps its first error in `failure`, in place of raising it.

    What is written after a failure, or while `muted()` is true, is dropped.
    """

    def __init__(self, stream: TextIO, muted: Callable[[], bool]) -> None:
        self._stream, self._muted = stream, muted
        self.failure: OSError | ValueError | None = None

    def __getattr__(self, name: str) -> object:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        if text and not self._muted():
            self._attempt(lambda: self._stream.write(text))
        return len(text)

    def flush(self) -> None:
        if not getattr(self._stream, "closed", False):
            self._attempt(self._stream.flush)

    def isatty(self) -> bool:
        return not getattr(self._stream, "closed", False) and self._stream.isatty()

    def _attempt(self, action: Callable[[], object]) -> None:
        if self.failure is None:
            try:
                action()
            except (OSError, ValueError) as error:
                self.failure = error
                self._discard()

    def _discard(self) -> None:
        """Empty the buffer, or Python would try it again at shutdown and print a second error."""
        with suppress(OSError, ValueError), open(os.devnull, "wb") as null:
            number = self._stream.fileno()
            kept = os.dup(number)
            try:
                os.dup2(null.fileno(), number)
                self._stream.flush()
            finally:
                os.dup2(kept, number)
                os.close(kept)


@contextmanager
def watching(muted: Callable[[], bool]) -> Iterator[tuple[Watched, Watched]]:
    """Replace sys.stdout and sys.stderr with watched streams, and yield those two."""
    with ExitStack() as stack:
        watched = []
        for name in ("stdout", "stderr"):
            stream = getattr(sys, name)
            stack.callback(setattr, sys, name, stream)
            if stream is None:  # it is closed; this takes its number, and fails at every write
                stream = stack.enter_context(open(os.open(os.devnull, os.O_RDONLY), "w"))
                os.set_inheritable(stream.fileno(), True)  # a worker cannot start without one
            with suppress(AttributeError, OSError, ValueError):
                stream.reconfigure(errors="backslashreplace")  # for a name outside the code page
            watched.append(Watched(stream, muted))
            stack.callback(watched[-1].flush)
            setattr(sys, name, watched[-1])
        yield watched[0], watched[1]
