"""The finished windows of a rolling horizon, kept beside its output until that is saved."""

from __future__ import annotations

import hashlib
import io
import json
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lmp_pyomo import errors
from lmp_pyomo.batch.checkpoint import PartialFolder
from lmp_pyomo.files.disk import file_errors, replace_file
from lmp_pyomo.files.export import read_saved
from lmp_pyomo.modeling.day_data import DayData
from lmp_pyomo.modeling.model_info import ModelInfo
from lmp_pyomo.notes import Note
from lmp_pyomo.studies.day_ahead.building import listed_addons
from lmp_pyomo.studies.day_ahead.clearing import Schedule
from lmp_pyomo.studies.day_ahead.result import DayAhead
from lmp_pyomo.studies.day_ahead.saving import KIND, imported


@dataclass
class Window:
    """The kept periods of a window, the notes on them, and the schedule of all its periods."""

    day: DayAhead
    notes: list[Note]
    schedule: Schedule


def inputs_hash(data: DayData) -> str:
    """Hash the periods, their length and the tables by period."""
    digest = hashlib.sha256(f"{list(map(str, data.periods))} {data.hours}".encode())
    for name, table in data.tables.items():
        frame = pd.DataFrame(table)
        digest.update(f"{name} {frame.columns.tolist()}".encode() + frame.to_numpy("<f8").tobytes())
    return digest.hexdigest()


class Finished(PartialFolder):
    """The folder of one run's finished windows. `run` is the record of the run."""

    PATTERN = "window-*"

    def __init__(self, out: Path, run: dict[str, Any], info: ModelInfo) -> None:
        files = [file["sha256"] for file in run["model_files"]]
        files += [file.sha256 for file, _ in listed_addons(info)]
        super().__init__(out, run, files, run["inputs_sha256"])

    def load(self, number: int) -> Window | None:
        """Return a finished window, or None if it is not there whole."""
        stem = self.folder / f"window-{number}"
        try:
            with stem.with_suffix(".npz").open("rb") as file, np.load(file) as saved:
                values, texts = saved["values"], json.loads(saved["notes"].tobytes())
            day = DayAhead(**imported(*read_saved(stem.with_suffix(".json"), [KIND])))
            notes, own = ([Note(t, name and getattr(errors, name)) for t, name in n] for n in texts)
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, errors.CaseError):
            return None
        return Window(day, notes, Schedule(values, day.bound, day.gap, own))

    def save(self, number: int, window: Window) -> None:
        stem, data = self.folder / f"window-{number}", io.BytesIO()
        texts = [
            [(note.text, note.category and note.category.__name__) for note in notes]
            for notes in (window.notes, window.schedule.notes)
        ]
        notes = np.frombuffer(json.dumps(texts).encode(), np.uint8)
        np.savez_compressed(data, values=window.schedule.values, notes=notes)
        window.day.save(stem.with_suffix(".json"))
        with file_errors(stem, "written"):
            replace_file(stem.with_suffix(".npz"), data.getvalue())

    def remove_if_empty(self) -> None:
        """With nothing to resume, the folder would only refuse the run that mends a mistake."""
        if not any(self.folder.glob(self.PATTERN)):
            self.remove()
