"""The `lmp-pyomo` command. Next to nothing is imported until `main` is ready for Ctrl-C."""

from __future__ import annotations

from lmp_pyomo.cli.interrupts import Interrupts


def main(argv: list[str] | None = None) -> int:
    """Exit status: 0 on success, 1 if a case, a solve or an output fails, 2 for a wrong argument.

    It is 130 after Ctrl-C. Without `argv`, the command is taken to be all that the process does.
    """
    with Interrupts(whole_process=argv is None) as interrupts:
        from lmp_pyomo.cli.running import run

        status = run(argv, interrupts)
    return 130 if interrupts.seen else status
