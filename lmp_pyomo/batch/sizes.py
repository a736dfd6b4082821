"""The memory that a study needs at its peak, from its sizes alone."""

from __future__ import annotations

from lmp_pyomo.arguments import is_whole
from lmp_pyomo.batch.job import BY_BUS, BatchJob
from lmp_pyomo.errors import UsageError
from lmp_pyomo.files.disk import StrPath
from lmp_pyomo.files.export import saving_bytes
from lmp_pyomo.files.workbook import SHEET_COLUMNS, SHEET_ROWS
from lmp_pyomo.memory import check_fits

OUTCOME = 500  # bytes of Python objects for each solve: its status, its notes and its label
WORKER = 150 * 10**6  # bytes of a process that has loaded the libraries, and no model yet
COPULA = 45_000  # bytes for each input while a Gaussian copula is fitted
MATRICES = 5  # of inputs by inputs, alive at once while a correlation is checked and factored


def _elements(job: BatchJob) -> tuple[int, int, int]:
    case = job.grid.case
    return len(case.buses), len(case.generators), len(case.branches)


def _check_sheets(out: StrPath | None, rows: int, columns: int) -> None:
    if str(out).lower().endswith(".xlsx") and (rows >= SHEET_ROWS or columns >= SHEET_COLUMNS):
        raise UsageError(
            f"{out}: a sheet holds {SHEET_ROWS - 1:,} rows by {SHEET_COLUMNS - 1:,} columns, and "
            f"this run has {rows:,} by {columns:,}; give a folder's name, for CSV tables"
        )


def check_periods(job: BatchJob, periods: int, inputs: int, out: StrPath | None) -> None:
    buses, units, branches = _elements(job)
    cells = len(BY_BUS) * buses + units + branches
    each = 8 * (cells + 2 * inputs) + OUTCOME + saving_bytes(out) * (cells + 15)
    what = f"periods on {buses:,} buses{' with their saving' * (out is not None)}"
    check_fits(periods, what, lambda n: n * each, "split the run")
    _check_sheets(out, periods, max(buses, units, branches))


def check_uncertain(
    job: BatchJob, inputs: int, samples: int | None, correlated: bool, out: StrPath | None
) -> None:
    """Refuse a probabilistic study that cannot fit in memory.

    `samples` is None for a point estimate, which has two rows for each input.
    """
    buses, _, branches = _elements(job)

    def row(inputs: int) -> int:
        held = 3 * inputs + len(BY_BUS) * buses + branches
        passing = max(4 * buses, 2 * branches)  # while the statistics are worked out
        return 8 * (held + passing) + OUTCOME + saving_bytes(out) * (inputs + buses + 5)

    def matrices(inputs: int) -> int:
        return 8 * MATRICES * inputs**2 * correlated

    if samples is None:
        check_fits(
            inputs,
            f"uncertain inputs of a point estimate on {buses:,} buses",
            lambda m: max(2 * m * row(m) + matrices(m) // MATRICES, matrices(m)),
            "name fewer inputs in uncertain, or use monte-carlo",
        )
    else:
        advice = "name fewer, or leave out correlation"
        check_fits(
            inputs, "correlated inputs", lambda m: matrices(m) + COPULA * m * correlated, advice
        )
        what = f"samples on {buses:,} buses{' with their saving' * (out is not None)}"
        check_fits(samples, what, lambda n: n * row(inputs) + matrices(inputs) // MATRICES)
    _check_sheets(out, samples or 2 * inputs + 1, max(buses, inputs))


def check_workers(job: BatchJob, workers: object, batches: int) -> None:
    """No more processes start than there are batches, and each holds a copy of the model."""
    if is_whole(workers) and workers > 1:
        each = WORKER + 2000 * sum(_elements(job))
        check_fits(min(workers, batches), "workers", lambda n: n * each, shared=True)
