"""The finished batches of a run, kept in a folder beside its output until that is saved."""

from __future__ import annotations

import hashlib
import io
import json
import os
import zipfile
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lmp_pyomo.batch.job import BatchJob, BatchResults, SolveReport
from lmp_pyomo.errors import CaseError
from lmp_pyomo.files.disk import StrPath, check_writable, file_errors, replace_file, write_text
from lmp_pyomo.pricing.binding_limits import Limit

FORMAT, VERSION = "lmp-pyomo checkpoint", 1
_HEAD = "run.json"


def _model_hash(model: pyo.Block) -> str:
    """Hash the model as Pyomo prints it, so that edits count, but not what a solve leaves."""
    text = io.StringIO()
    for component in model.component_objects(active=True):
        if component.ctype is pyo.Var:
            for v in component.values():
                print(v.name, v.lower, v.upper, v.domain, v.fixed and v.value, file=text)
        elif component.ctype not in (pyo.Suffix, pyo.Block):
            component.pprint(text)
    return hashlib.sha256(f"{text.getvalue()}{model.roles}".encode()).hexdigest()


class PartialFolder:
    """The folder beside `out` that holds a run's finished parts. Another run's is refused.

    `run` is the provenance record of the study. `model` and `inputs` are hashes of what it solves.
    """

    PATTERN = ""  # the names of the parts' files

    def __init__(self, out: StrPath, run: dict[str, Any], model: list[str], inputs: str) -> None:
        self.folder = Path(f"{Path(out).absolute()}.partial")
        # Other versions of the libraries solve the same problem, and a longer limit only helps.
        options = {k: v for k, v in run["options"].items() if k != "time_limit"}
        self._head = {
            "format": FORMAT,
            "format_version": VERSION,
            "lmp-pyomo version": run["versions"]["lmp-pyomo"],
            "case": run["case_sha256"],
            "method": run["method"],
            "model": model,
            "options": options,
            "inputs": inputs,
        }
        check_writable(self.folder, folder=True)
        with file_errors(self.folder, "read"):
            if (self.folder / _HEAD).exists():
                self._refuse_another(json.loads((self.folder / _HEAD).read_text("utf-8")))
            elif self.folder.exists() and any(self.folder.glob("[!.]*")):
                raise CaseError(
                    f"{self.folder}: holds files that are not part of an interrupted run; move "
                    "that folder, or save elsewhere"
                )
        write_text(self.folder / _HEAD, json.dumps(self._head))

    def _refuse_another(self, found: object) -> None:
        mine = json.loads(json.dumps(self._head))
        found = found if isinstance(found, dict) else {}
        if differing := [name for name in mine if found.get(name) != mine[name]]:
            what = differing[:1] if differing[0].startswith("format") else differing
            raise CaseError(
                f"{self.folder}: was left by another run, which differs in: {', '.join(what)}. "
                "Repeat that run, delete the folder, or save elsewhere"
            )

    def remove(self) -> None:
        with suppress(OSError):  # the output is saved, and a folder with other files stays
            for file in [*self.folder.glob(self.PATTERN), self.folder / _HEAD]:
                file.unlink()
            os.rmdir(self.folder)


class Checkpoint(PartialFolder):
    """The finished batches of a run, each of `size` rows."""

    PATTERN = "batch-*.npz"

    def __init__(
        self, out: StrPath, run: dict[str, Any], job: BatchJob, rows: np.ndarray, size: int
    ) -> None:
        inputs = f"{job.inputs} {rows.shape} {size} {job.sampled}".encode() + rows.tobytes()
        model = [_model_hash(job.model), *(file["sha256"] for file in run["model_files"])]
        super().__init__(out, run, model, hashlib.sha256(inputs).hexdigest())

    def _file(self, batch: range) -> Path:
        return self.folder / f"batch-{batch.start}.npz"

    def load(self, batch: range) -> BatchResults | None:
        """Return a finished batch, or None if it is not there whole and must be solved again."""
        try:
            with self._file(batch).open("rb") as file, np.load(file, allow_pickle=False) as saved:
                numbers = dict(saved)
            outcomes = [
                SolveReport(**one | {"binding": [Limit(*limit) for limit in one["binding"]]})
                for one in json.loads(numbers.pop("outcomes").tobytes())
            ]
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None
        # Those failures were the machine's, and may not recur.
        passing = any(outcome.status in ("crashed", "time limit") for outcome in outcomes)
        return None if passing or len(outcomes) != len(batch) else BatchResults(numbers, outcomes)

    def save(self, batch: range, solved: BatchResults) -> None:
        text = json.dumps([asdict(outcome) for outcome in solved.outcomes]).encode()
        arrays: dict[str, Any] = solved.numbers | {"outcomes": np.frombuffer(text, np.uint8)}
        data = io.BytesIO()
        np.savez(data, **arrays)
        with file_errors(self._file(batch), "written"):
            replace_file(self._file(batch), data.getvalue())
