"""Run batches here, in local processes, or on an executor, and outlive the death of a worker."""

from __future__ import annotations

import os
import pickle
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, as_completed
from contextlib import contextmanager
from typing import Any

import numpy as np

from lmp_pyomo._version import __version__
from lmp_pyomo.arguments import is_whole
from lmp_pyomo.batch import repeated_solves
from lmp_pyomo.batch.job import BatchJob, BatchResults, SolveReport
from lmp_pyomo.batch.repeated_solves import Repeater
from lmp_pyomo.errors import ModelError, SolverError, UsageError
from lmp_pyomo.notes import warn

CRASHES = 3  # in a row, of single solves; then it is the workers that are at fault, not the data
Done = Callable[[range, BatchResults], None]


def _unlock() -> None:
    """A forked child lacks the thread that would release the lock of a study under way."""
    repeated_solves._ONE_AT_A_TIME = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_unlock)


def checked_workers(workers: Any) -> int | Executor:
    """Return the argument `workers` as a number of processes or as an executor."""
    if hasattr(workers, "get_executor"):  # a Dask client, whose own futures are of another kind
        return workers.get_executor(pure=False)
    if is_whole(workers) and workers >= 1:
        return int(workers)
    if not hasattr(workers, "submit"):
        raise UsageError(
            "workers must be a number of processes from 1 up, a concurrent.futures executor or a "
            f"Dask client, not {workers!r}"
        )
    return workers


def _work(version: str, job: bytes, rows: np.ndarray) -> BatchResults:
    if version != __version__:
        raise UsageError(f"a worker has lmp-pyomo {__version__}, and this process {version}")
    return Repeater(pickle.loads(job)).solve_rows(rows)


def _packed(job: BatchJob) -> bytes:
    import cloudpickle  # a model's rules are local functions, which pickle refuses

    try:
        return cloudpickle.dumps(job)
    except (pickle.PicklingError, TypeError, RecursionError) as error:
        raise ModelError(
            f"the model cannot be sent to workers ({error}); remove that, or use workers=1"
        ) from error


class _Pool:
    def __init__(self, job: BatchJob, rows: np.ndarray, workers: int | Executor) -> None:
        self._job, self._rows, self._workers = _packed(job), rows, workers

    @contextmanager
    def _executor(self, tasks: int) -> Iterator[Executor]:
        if not isinstance(self._workers, int):
            yield self._workers
            return
        # Unlike the standard pool, loky's needs no `if __name__ == "__main__"` in a script.
        from loky import ProcessPoolExecutor

        # With a timeout, workers do not outlive a parent that was killed.
        executor = ProcessPoolExecutor(min(self._workers, tasks), timeout=30)
        try:
            yield executor
        except BaseException:
            executor.shutdown(kill_workers=True)
            raise
        executor.shutdown()

    def attempt(self, batches: list[range], done: Done) -> list[range]:
        """Hand each finished batch to `done`, and return those that died with a worker."""
        left, broken = dict.fromkeys(batches), False
        futures: dict[Future[BatchResults], range] = {}
        with self._executor(len(batches)) as executor:
            try:
                try:
                    for batch in batches:
                        rows = self._rows[batch.start : batch.stop]
                        futures[executor.submit(_work, __version__, self._job, rows)] = batch
                except BrokenExecutor:
                    broken = True
                for future in as_completed(futures):
                    batch = futures.pop(future)
                    try:
                        solved = future.result()
                    except BrokenExecutor:
                        broken = True
                    except CancelledError:
                        raise SolverError("the executor cancelled the work") from None
                    except Exception as error:
                        if type(error).__name__ != "KilledWorker":  # Dask's, after its retries
                            raise
                    else:
                        done(batch, solved)
                        del left[batch]
            finally:
                if executor is self._workers:
                    for future in futures:
                        future.cancel()
        if broken and not isinstance(self._workers, int):
            message = "A worker's death broke the executor, so a local process solves the rest."
            warn(message)
            self._workers = 1
        return list(left)


def spread(
    job: BatchJob, rows: np.ndarray, batches: list[range], workers: int | Executor, done: Done
) -> None:
    """Solve the batches on the workers, and call `done` once for each, in any order."""
    pool = _Pool(job, rows, workers)
    left = pool.attempt(batches, done)
    while left and (left := pool.attempt(left, done)):
        # Deaths recur, and a pool does not tell whose they are, so the likeliest batch runs alone.
        suspect = left.pop(0)
        if pool.attempt([suspect], done):
            done(suspect, _singly(pool, job, suspect))


def _singly(pool: _Pool, job: BatchJob, batch: range) -> BatchResults:
    """Halve a batch until only the rows that kill a worker are left unsolved."""
    solved = BatchResults.blank(
        job, len(batch), SolveReport("crashed", ["its worker died each time"])
    )
    parts, crashes = [batch], 0
    while parts:
        part = parts.pop()
        halves = [half for half in (part[: len(part) // 2], part[len(part) // 2 :]) if half]
        for half in halves:
            if not pool.attempt([half], lambda at, some: solved.put(at[0] - batch[0], some)):
                crashes = 0
            elif len(half) > 1:
                parts.append(half)
            elif (crashes := crashes + 1) >= CRASHES:
                raise SolverError(
                    "the workers keep dying, perhaps because memory runs out; try fewer workers, "
                    "or workers=1"
                )
    return solved
