"""What time series and probabilistic prices share: many solves, and the account of them."""

from __future__ import annotations

import sys
import time
import warnings
from collections import defaultdict
from concurrent.futures import Executor
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lmp_pyomo.arguments import as_path
from lmp_pyomo.batch.checkpoint import Checkpoint
from lmp_pyomo.batch.inputs import IMPEDANCES, without_effect
from lmp_pyomo.batch.job import SOLVED, BatchJob, BatchResults, SolveReport
from lmp_pyomo.batch.repeated_solves import Repeater
from lmp_pyomo.batch.sizes import check_workers
from lmp_pyomo.batch.workers import checked_workers, spread
from lmp_pyomo.case.tables.storage_note import notes_on_storage
from lmp_pyomo.clearing.provenance import provenance
from lmp_pyomo.errors import DegeneracyWarning, LmpWarning, listing
from lmp_pyomo.files.disk import StrPath
from lmp_pyomo.files.export import check_output
from lmp_pyomo.modeling.frozen_inputs import kinds_among
from lmp_pyomo.modeling.model_info import model_info
from lmp_pyomo.notes import warn, without_figures
from lmp_pyomo.report import Report
from lmp_pyomo.solving import method_of

if TYPE_CHECKING:
    from tqdm import tqdm

BUSES = 5000  # summed over a batch's rows, these outweigh its first solve, which starts cold
DELAY = 2.0  # seconds before a progress bar appears unasked


def _batch_size(job: BatchJob, count: int) -> int:
    """Return the rows in a batch. Where one starts can settle a tie, so workers do not count."""
    least = 2  # where each row takes long, so that workers and checkpoints matter most
    if not (job.rebuilds or any(one.kind in IMPEDANCES for one in job.inputs)):
        is_quick = method_of(job.model).is_one_lossless_clearing
        least = 25 if is_quick else int(np.clip(BUSES // len(job.grid.buses), 2, 25))
    return int(np.clip(-(-count // 8), least, 10 * least))


def progress_bar(total: int, unit: str, progress: bool | None) -> tqdm:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # without ipywidgets, a notebook gets a bar of text
        from tqdm.auto import tqdm

    if progress is not None:
        return tqdm(total=total, unit=unit, disable=not progress)
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    watched = hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(total=total, unit=unit, disable=not watched, delay=DELAY)


class BatchRunner:
    """Solves `job` for each of `rows`. `labels` names the rows, and `unit` says what one is."""

    def __init__(self, job: BatchJob, rows: np.ndarray, labels: pd.Index, unit: str) -> None:
        self.job, self.rows, self.labels, self.unit = job, rows, labels, unit
        self.notes = notes_on_storage(job.grid.case)
        self._checkpoint: Checkpoint | None = None
        info = model_info(job.model)
        self.run = provenance(info, job.settings)
        kinds = dict.fromkeys("load_mw" if i.kind == "load_scale" else i.kind for i in job.inputs)
        if job.came_built and (stale := kinds_among(model_info(job.base).read_as_numbers, kinds)):
            self.warn(
                f"When the model was built or edited, {listing(stale)} may have gone into it as "
                f"plain numbers, which stay the same in every {unit}. To have the model rebuilt "
                "each time, pass the case and its add-ons."
            )
        touched = kinds_among(info.read_as_numbers | info.overwritten, kinds)
        if touched and (job.recipe.options or not job.came_built):
            job.rebuilds = True
            self.notes.append(
                f"The model is built anew for each {unit}, which is slow, because one of its files "
                f"may set {listing(touched)} or read it as plain numbers."
            )
        elif idle := without_effect(job.model, job.inputs):
            self.warn(
                f"No effect from {listing(idle)}: no active constraint or bound contains the "
                "parameter."
            )

    def warn(self, note: str, category: type[LmpWarning] = LmpWarning) -> None:
        self.notes.append(note)
        warn(note, category)

    def solve(
        self, workers: int | Executor, out: StrPath | None, progress: bool | None, kind: str
    ) -> BatchResults:
        """Solve every row. `kind` is that of the report that will be saved at `out`."""
        job, rows, workers = self.job, self.rows, checked_workers(workers)
        started, size = time.perf_counter(), _batch_size(job, len(rows))
        batches = [range(len(rows))[n : n + size] for n in range(0, len(rows), size)]
        check_workers(job, workers, len(batches))
        solved, left = BatchResults.blank(job, len(rows), SolveReport("")), batches
        if out is not None:
            out = as_path("out", out)
            check_output(out, kind, ["buses", "lmp"])
            self._checkpoint, left = Checkpoint(out, self.run, job, rows, size), []
            for batch in batches:
                if part := self._checkpoint.load(batch):
                    solved.put(batch.start, part)
                else:
                    left.append(batch)
        todo = sum(map(len, left))
        if todo < len(rows):
            self.notes.append(f"Resumed: {self.share(len(rows) - todo)} were already done.")

        def keep(batch: range, part: BatchResults) -> None:
            solved.put(batch.start, part)
            if self._checkpoint:
                self._checkpoint.save(batch, part)

        def keep_and_count(batch: range, part: BatchResults) -> None:
            keep(batch, part)
            bar.update(len(batch))

        try:
            with progress_bar(todo, self.unit, progress) as bar:
                if workers == 1:
                    solve_rows = Repeater(job).solve_rows
                    for batch in left:
                        keep(batch, solve_rows(rows[batch.start : batch.stop], bar.update))
                elif left:
                    spread(job, rows, left, workers, keep_and_count)
        except BaseException:
            # With nothing to resume, the folder would only refuse the run that mends the mistake.
            if self._checkpoint and not any(outcome.status for outcome in solved.outcomes):
                self._checkpoint.remove()
            raise
        self.run["seconds"] = time.perf_counter() - started
        return solved

    def finish(self, report: Report, out: StrPath | None) -> None:
        if out is not None and self._checkpoint:
            report.save(out)
            self._checkpoint.remove()

    def share(self, count: int) -> str:
        return f"{count:,} of {len(self.rows):,} {self.unit}s"

    def table(self, solved: BatchResults) -> pd.DataFrame:
        columns = {
            "status": [outcome.status for outcome in solved.outcomes],
            "cost": solved.numbers["cost"],
            "degenerate": solved.numbers["degenerate"],
            "message": [" ".join(outcome.notes) for outcome in solved.outcomes],
        }
        return pd.DataFrame(columns, self.labels)

    def tell(self, solved: BatchResults, consequence: str) -> None:
        """Say once, with a count, each kind of thing that the solves had to say."""
        failed = [n for n, outcome in enumerate(solved.outcomes) if outcome.status != SOLVED]
        if failed:
            counts = pd.Series([solved.outcomes[n].status for n in failed]).value_counts()
            self.warn(
                f"{self.share(len(failed))} could not be solved "
                f"({', '.join(f'{count:,} {status}' for status, count in counts.items())}), so "
                f"{consequence}. The first is {self.unit} {self.labels[failed[0]]}: "
                f"{solved.outcomes[failed[0]].notes[0]}"
            )
        if len(degenerate := np.flatnonzero(solved.numbers["degenerate"])):
            self.warn(
                f"The solution is degenerate in {self.share(len(degenerate))}, first in "
                f"{self.unit} {self.labels[degenerate[0]]}: their prices are valid, but not the "
                "only valid ones.",
                DegeneracyWarning,
            )
        kinds: dict[tuple[str, bool], dict[int, str]] = defaultdict(dict)
        for n, outcome in enumerate(solved.outcomes):
            for note in outcome.notes if outcome.status == SOLVED else ():
                kind = without_figures(note), note in outcome.warnings
                kinds[kind].setdefault(n, note)
        for (_, warned), notes in kinds.items():
            first, note = next(iter(notes.items()))
            where = f"In {self.share(len(notes))}, as in {self.unit} {self.labels[first]}"
            (self.warn if warned else self.notes.append)(f"{where}: {note}")
