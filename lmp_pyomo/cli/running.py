"""Run a command, and turn each way in which it can fail into one line and an exit status."""

from __future__ import annotations

import sys
from argparse import Namespace

from lmp_pyomo.cli.arguments import parser
from lmp_pyomo.cli.interrupts import Interrupts, is_interrupt
from lmp_pyomo.cli.streams import Watched, watching
from lmp_pyomo.errors import LmpError, UsageError


def run(argv: list[str] | None, interrupts: Interrupts) -> int:
    """Parse the arguments, run the command, and return the exit status."""
    closed = sys.stdout is None
    with watching(muted=lambda: interrupts.seen) as (out, err):
        try:
            arguments = parser().parse_args(argv)
        except SystemExit as leaving:  # after the help, the version, or a wrong flag
            if (status := _flush(out, err)) and not leaving.code:
                return status
            raise
        if closed and arguments.prints:
            return _fail("stdout: cannot be written: it is closed")
        status = _run_guarded(arguments, interrupts)
        lost = _flush(out, err)
        return status or lost


def _fail(message: object, status: int = 1) -> int:
    print(f"lmp-pyomo: {message}", file=sys.stderr)
    return status


def _flush(out: Watched, err: Watched) -> int:
    """Flush both streams, and return the exit status for output that did not arrive, or 0."""
    out.flush()
    err.flush()
    failure = out.failure or err.failure
    if isinstance(failure, BrokenPipeError):  # the reader, such as `head`, has had enough
        return 141
    if out.failure:
        _fail(f"stdout: cannot be written: {getattr(failure, 'strerror', None) or failure}")
    return int(failure is not None)


def _run_guarded(arguments: Namespace, interrupts: Interrupts) -> int:
    """Run the command, and report an expected error in one line."""
    try:
        from lmp_pyomo.cli.commands import run_command  # slow, and not needed for the help
        from lmp_pyomo.cli.resuming import resume_hint

        interrupts.parting = resume_hint(getattr(arguments, "out", None))
        interrupts.start()
        return run_command(arguments)
    except (LmpError, MemoryError, ImportError, OSError) as error:
        if is_interrupt(error):
            raise
        return _fail(_describe(error), 2 if isinstance(error, UsageError) else 1)


def _describe(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory; try a smaller case, or fewer periods, samples, segments or workers"
    if isinstance(error, ImportError):  # as when too little memory is left to load it
        cause = str(error.__cause__ or error).strip().rpartition("\n")[2]
        return f"a library cannot be loaded: {cause}"
    if isinstance(error, OSError):  # of a solver's temporary files, for one
        return f"{error.filename or 'the system reports'}: {error.strerror or error}"
    return str(error)
