"""Find and run model files, and report a mistake in one by its line."""

from __future__ import annotations

import builtins
import hashlib
import logging
import os
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from types import CodeType
from typing import Any

import pyomo.environ as pyo

from lmp_pyomo.errors import LmpError, ModelError, UsageError
from lmp_pyomo.files.disk import StrPath
from lmp_pyomo.paths import bundled

_STOCK = bundled("models")


def stock_file(name: str) -> Path:
    """Return the path of a file in models/, given its name with or without .py."""
    stem = name.removesuffix(".py").replace("-", "_")
    stems = [file[:-3] for file in sorted(os.listdir(_STOCK)) if file.endswith(".py")]
    if stem not in stems:
        raise UsageError(f"there is no model file {name!r}; there are {', '.join(stems)}")
    return _STOCK / f"{stem}.py"


@lru_cache(maxsize=32)
def _compiled(source: bytes, path: str) -> CodeType:
    return compile(source, path, "exec", dont_inherit=True)


@dataclass(frozen=True)
class ModelFile:
    """A model file and the `names` that it defines. Each build reads it anew, to see any edit."""

    path: Path
    sha256: str
    names: dict[str, Any]

    @classmethod
    def load(cls, path: StrPath) -> ModelFile:
        if not isinstance(path, (str, os.PathLike)):
            raise UsageError(f"a model file is given by its path, not as {path!r}")
        file = Path(os.path.expanduser(path)).absolute()
        try:
            source = file.read_bytes()
        except OSError as error:
            raise ModelError(f"{path}: cannot read the model file: {error.strerror}") from error
        names: dict[str, Any] = {"__name__": file.stem, "__file__": str(file)}
        names["__builtins__"] = builtins  # as a module; a notebook's dict of them cannot be pickled
        with errors_located_in(file):
            exec(_compiled(source, str(file)), names)  # a model file is the user's own program
        if not callable(names.get("equations")):
            raise ModelError(f"{file}: a model file must define equations(m)")
        return cls(file, hashlib.sha256(source).hexdigest(), names)

    def __deepcopy__(self, _: object) -> ModelFile:
        return self

    def apply(self, block: pyo.Block, **arguments: object) -> None:
        """Add the file's equations to a Block."""
        with errors_located_in(self.path):
            self.names["equations"](block, **arguments)


@contextmanager
def errors_located_in(path: Path) -> Iterator[None]:
    """Turn an error raised within into one that names the file and its line."""
    log = logging.getLogger("pyomo.core")

    def not_errors(record: logging.LogRecord) -> bool:
        return record.levelno < logging.ERROR  # Pyomo logs each error before it raises it

    log.addFilter(not_errors)
    try:
        yield
    except LmpError:
        raise
    except Exception as error:
        if isinstance(error, SyntaxError) and error.filename == str(path):
            line, text, cause = error.lineno, error.text, error.msg
        else:
            frames = [
                f for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)
            ]
            line, text = (frames[-1].lineno, frames[-1].line) if frames else (None, None)
            cause = " ".join(str(error).split())
        place = f"{path}, line {line}" if line else str(path)
        shown = f"\n    {text.strip()}" if text else ""
        raise ModelError(f"{place}: {type(error).__name__}: {cause}{shown}") from error
    finally:
        log.removeFilter(not_errors)
