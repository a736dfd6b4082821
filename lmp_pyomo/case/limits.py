"""The largest input that is read. The 82,000-bus public case is 23 MB and 4 million numbers."""

from pathlib import Path

from lmp_pyomo.errors import CaseError

FILE_BYTES = 256 * 2**20  # also of what a workbook or a .mat file unpacks to
NESTING = 40  # brackets, signs, struct fields and `if` blocks
ARRAY_CELLS = 50_000_000  # one matrix or table
COMPUTED_CELLS = 200_000_000  # all that the code of one file computes


def check_size(path: Path, size: int) -> None:
    if size > FILE_BYTES:
        raise CaseError(f"{path}: holds more than the limit of {FILE_BYTES // 2**20} MB")


def read_bytes(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise CaseError(f"{path}: " + ("not a file" if path.exists() else "no such file"))
        check_size(path, path.stat().st_size)
        return path.read_bytes()
    except OSError as error:
        raise CaseError(f"{path}: cannot be read: {error.strerror or error}") from error
