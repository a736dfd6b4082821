"""Read files of a bounded size, and write them so that a failure leaves the earlier ones whole."""

import csv
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lmp_pyomo.errors import CaseError

MAX_BYTES = 256 * 2**20  # of a file, and of what it unpacks to
StrPath = str | os.PathLike[str]


def write_text(path: StrPath, text: str) -> None:
    """Write UTF-8 text."""
    with file_errors(path, "written"):
        replace_file(Path(path), text.encode())


def check_size(path: Path, size: int) -> None:
    """Refuse a file if `size`, in bytes on disk or unpacked, is above the limit."""
    if size > MAX_BYTES:
        raise CaseError(f"{path}: holds more than the limit of {MAX_BYTES // 2**20} MB")


def read_bytes(path: Path) -> bytes:
    with file_errors(path, "read"):
        if not path.is_file():
            raise CaseError(f"{path}: {'not a file' if path.exists() else 'no such file'}")
        check_size(path, path.stat().st_size)
        return path.read_bytes()


@contextmanager
def file_errors(path: StrPath, verb: str) -> Iterator[None]:
    """Turn an OSError or a ValueError into the CaseError "<path>: cannot be <verb>: <cause>"."""
    try:
        yield
    except (OSError, ValueError, csv.Error) as error:
        cause = getattr(error, "strerror", None) or error
        raise CaseError(f"{path}: cannot be {verb}: {cause}") from error


def check_writable(path: Path, folder: bool = False) -> None:
    """Write a trial file where `path` would go, and leave nothing behind."""
    with file_errors(path, "written"):
        target = Path(os.path.realpath(path))
        if os.path.lexists(target) and not (target.is_dir() if folder else target.is_file()):
            raise ValueError(f"it is there already, and is not a {'folder' if folder else 'file'}")
        trial = target / "trial" if folder else target
        home = next(parent for parent in trial.parents if os.path.lexists(parent))
        if not home.is_dir():
            raise ValueError(f"{home} is a file, not a folder")
        with tempfile.TemporaryDirectory(prefix=".lmp-", dir=home) as stage:
            trial = Path(stage, trial.relative_to(home))
            trial.parent.mkdir(parents=True, exist_ok=True)
            trial.write_bytes(b"trial")


def replace_file(path: Path, data: bytes) -> None:
    path = Path(os.path.realpath(path))  # write through a link, not over it
    replace_files(path.parent, {path.name: data}, [])


def replace_files(folder: Path, contents: dict[str, bytes], stale: list[str]) -> None:
    """Write all the files aside first, then swap them in; undo the swap if it fails part way."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file, not a folder")
    folder.mkdir(parents=True, exist_ok=True)
    names = list(dict.fromkeys([*stale, *contents]))
    for name in names:
        if (folder / name).exists() and not (folder / name).is_file():
            raise ValueError(f"{folder / name} is not a regular file")
    stage = Path(tempfile.mkdtemp(prefix=".lmp-", dir=folder))
    moves: list[tuple[Path, Path]] = []
    done = 0
    try:
        for number, name in enumerate(names):
            target, new = folder / name, stage / f"new{number}"
            if target.exists() and len(names) > 1:
                moves.append((target, stage / f"old-{name}"))
            if name in contents:
                new.write_bytes(contents[name])
                if target.exists():
                    shutil.copymode(target, new)
                moves.append((new, target))
        for source, target in moves:
            os.replace(source, target)
            done += 1
    except BaseException:
        for source, target in reversed(moves[:done]):
            os.replace(target, source)  # if this fails too, the stage keeps the earlier files
        shutil.rmtree(stage, ignore_errors=True)
        raise
    shutil.rmtree(stage, ignore_errors=True)
