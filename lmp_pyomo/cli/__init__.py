"""The `lmp-pyomo` command. Next to nothing is imported until `main` is ready for Ctrl-C."""

from __future__ import annotations

from lmp_pyomo.cli.interrupts import Interrupts


def main(argv: list[str] | None = None) -> int:
    """Run the `lmp-pyomo` command.

    Parameters
    ----------
    argv : list of str, optional
        The words after the command's name. By default they are those of the process, and the
        command is taken to be all that the process does.

    Returns
    -------
    int
        The exit status: 0 on success; 1 if a case, a solve or an output fails; 2 for a wrong
        argument; 130 after Ctrl-C; 141 if the reader of a pipe closed it early.

    Raises
    ------
    SystemExit
        After the help or the version is printed, or if the flags cannot be parsed.

    Examples
    --------
    >>> from lmp_pyomo.cli import main
    >>> main(["convert", "pjm5", "pjm5.m"])
    0
    """
    with Interrupts(whole_process=argv is None) as interrupts:
        from lmp_pyomo.cli.running import run

        status = run(argv, interrupts)
    return 130 if interrupts.seen else status
