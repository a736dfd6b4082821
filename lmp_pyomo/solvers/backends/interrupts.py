"""Let Ctrl-C through while compiled code runs: Python sees it only between its own steps."""

from __future__ import annotations

import io
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from types import FrameType
from typing import TypeVar

LARGE = 10_000  # nonzeros; a smaller program is solved before anyone waits for it
T = TypeVar("T")


def gets_signals() -> bool:
    return threading.current_thread() is threading.main_thread()


def in_thread(solve: Callable[[], T], stop: Callable[[], None]) -> T:
    """Wait for `solve`. An interrupt calls `stop`, and is raised even if that takes a while."""
    pool = ThreadPoolExecutor(1)
    running = []
    try:
        running.append(pool.submit(solve))
        while not wait(running, 0.1).done:  # on Windows, nothing interrupts an endless wait
            pass
    except BaseException:
        stop()
        wait(running, 0.5)
        raise
    finally:
        pool.shutdown(wait=False)
    return running[0].result()


@contextmanager
def interrupt_kept(mute: bool = False) -> Iterator[None]:
    """Raise at the end a Ctrl-C that the code within swallowed. `mute` drops output after it."""
    handler = signal.getsignal(signal.SIGINT)
    if not (callable(handler) and gets_signals()):
        yield
        return
    raised: list[BaseException] = []

    def noted(number: int, frame: FrameType | None) -> None:
        try:
            handler(number, frame)
        except BaseException as error:
            raised.append(error)
            if mute:
                muted.enter_context(redirect_stdout(io.StringIO()))
                muted.enter_context(redirect_stderr(io.StringIO()))
            raise

    with ExitStack() as muted:
        try:
            signal.signal(signal.SIGINT, noted)
            yield
        finally:
            signal.signal(signal.SIGINT, handler)
            if raised:
                raise raised[0] from None
