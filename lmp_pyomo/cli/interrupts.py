"""Make Ctrl-C end the command, whatever a library does with a KeyboardInterrupt."""

from __future__ import annotations

import _thread
import atexit
import signal
import sys
import time
from collections.abc import Callable
from types import FrameType

REPEAT = 0.05  # seconds between tries, while an interrupt is held back or gets swallowed
GRACE = 5.0  # seconds for stopping workers and undoing a half-written output


def is_interrupt(error: BaseException | None) -> bool:
    """Whether the error is a KeyboardInterrupt, or was raised while one was being handled."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


class Interrupts:
    """A `with` block that Ctrl-C ends quietly, whichever error a library turns the interrupt into.

    Afterwards `seen` says whether that happened. A signal handler of the caller's own, or an order
    to ignore the signal, is left in charge. `parting`, if it has been set, is called as Ctrl-C ends
    the block, when a second Ctrl-C can do no harm.
    """

    def __init__(self, whole_process: bool) -> None:
        self.seen, self._whole_process = False, whole_process
        self._mine, self._ending, self._since = False, False, 0.0
        self.parting: Callable[[], None] | None = None
        self._repeating = _thread.allocate_lock()

    def __enter__(self) -> Interrupts:
        self._caller = sys._getframe(1)
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            try:  # until `start` there is nothing to clean up, so a process may simply die
                signal.signal(
                    signal.SIGINT, signal.SIG_DFL if self._whole_process else self._handle
                )
                self._mine = True
            except ValueError:  # not the main thread, which alone gets signals
                pass
        return self

    def start(self) -> None:
        """Call this between the imports and the work."""
        if self._mine:
            signal.signal(signal.SIGINT, self._handle)
        if self.seen:
            raise KeyboardInterrupt

    def __exit__(self, _: object, error: BaseException | None, __: object) -> bool:
        self._ending = True
        with self._repeating:
            self.seen = self.seen or is_interrupt(error)
        if self.seen and self.parting:
            self.parting()
        if self._mine:
            if self._whole_process:  # the last to register is the first to run at shutdown
                atexit.register(signal.signal, signal.SIGINT, signal.SIG_DFL)
            signal.signal(signal.SIGINT, signal.default_int_handler)
        return self.seen

    def _handle(self, _: int, frame: FrameType | None) -> None:
        if not self.seen:
            self.seen, self._since = True, time.monotonic()
            _thread.start_new_thread(self._repeat, ())
        cleaning = is_interrupt(sys.exc_info()[1]) and time.monotonic() < self._since + GRACE
        if not (self._ending or cleaning or self._is_delicate(frame)):
            raise KeyboardInterrupt

    def _is_delicate(self, frame: FrameType | None) -> bool:
        """Whether an interrupt must wait.

        It must during an import, which a compiled library may not survive, and while the block is
        being entered or left.
        """
        if frame is self._caller or (frame is not None and frame.f_globals is globals()):
            return True
        while frame is not None and frame is not self._caller:
            if frame.f_code.co_filename.startswith("<frozen importlib"):
                return True
            frame = frame.f_back
        return False

    def _repeat(self) -> None:
        while not self._ending:
            time.sleep(REPEAT)
            with self._repeating:
                if not self._ending:
                    _thread.interrupt_main()
