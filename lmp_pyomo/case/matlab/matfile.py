"""Load the variables of a .mat file, in the form that running a .m file gives."""

import io
import struct
import zlib
from collections.abc import Iterator
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from lmp_pyomo import files
from lmp_pyomo.case.matlab import limits
from lmp_pyomo.errors import CaseError

# Element types and array classes of the MAT-file format, level 5.
_MATRIX, _COMPRESSED = 14, 15
_DATA = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE = 1, 2, 3, 4, 5
_NUMERIC = range(6, 16)


def load_variables(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat  # slow to import, and rarely needed

    data = files.read_bytes(path)
    if data.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave")):
        raise CaseError(f"{path}: this kind of .mat file is not read; save it with the option -v7")
    try:
        _vet(data, path)
        loaded = loadmat(io.BytesIO(data))
        return {name: _plain(v) for name, v in loaded.items() if not name.startswith("__")}
    except CaseError:
        raise
    except Exception as error:  # scipy's reader has no error type of its own
        raise CaseError(f"{path}: not a readable .mat file ({error})") from error


def _vet(data: bytes, path: Path) -> None:
    """scipy trusts the sizes and type codes in a file, and a damaged one can crash Python."""
    order = {b"IM": "<", b"MI": ">"}.get(data[126:128])
    if order is None:
        raise ValueError("it lacks the header that `save -v7` writes")
    size = 0
    for kind, body in _elements(memoryview(data)[128:], order):
        parts = [(kind, body)]
        if kind == _COMPRESSED:
            body = memoryview(
                zlib.decompressobj().decompress(body, files.disk.MAX_BYTES - size + 1)
            )
        size += len(body)
        files.check_size(path, size)
        for _, matrix in _elements(body, order) if kind == _COMPRESSED else parts:
            _vet_matrix(matrix, order, 0)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(data):
        kind, length = struct.unpack_from(f"{order}II", data, at)
        start, step = at + 8, 8 + length + (0 if kind == _COMPRESSED else -length % 8)
        if kind >> 16:  # up to four bytes share the tag
            kind, length, start, step = kind & 0xFFFF, kind >> 16, at + 4, 8
        if kind not in _DATA and kind not in (_MATRIX, _COMPRESSED):
            raise ValueError(f"it has an element of unknown type {kind}")
        if start + length > min(len(data), at + step):
            raise ValueError("it is cut short")
        yield kind, data[start : start + length]
        at += step


def _vet_matrix(data: memoryview, order: str, depth: int) -> None:
    if depth > limits.NESTING:
        raise ValueError(f"it nests deeper than the limit of {limits.NESTING}")
    if not data:
        return
    parts = list(_elements(data, order))
    inner = [body for kind, body in parts if kind == _MATRIX]
    flags, _ = struct.unpack(f"{order}II", parts[0][1])
    kind, imaginary = flags & 0xFF, bool(flags & 0x800)
    plain = sum(code in _DATA for code, _ in parts)
    if kind in (_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, *_NUMERIC):
        shape = np.frombuffer(parts[1][1], f"{order}u4").tolist()
        leading = {_CELL: 3, _STRUCT: 5, _OBJECT: 6, _CHAR: 4, _SPARSE: 6 + imaginary}
        whole = plain == leading.get(kind, 4 + imaginary) and plain + len(inner) == len(parts)
        if not whole or any(code not in _DATA for code, _ in parts[:plain]) or len(shape) < 2:
            raise ValueError("one of its arrays is damaged")
        if kind != _SPARSE and prod(shape) > max(len(data), 1):
            raise ValueError("one of its arrays states more cells than it holds")
    for body in inner:
        _vet_matrix(body, order, depth + 1)


def _plain(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype.names and value.size == 1:
        return {field: _plain(value.flat[0][field]) for field in value.dtype.names}
    if value.dtype.kind == "U":
        return "".join(value.flat) if value.size <= 1 else [[text] for text in value.flat]
    if value.dtype.kind == "O" and value.ndim == 2:
        return [[_plain(cell) for cell in row] for row in value] if value.size else []
    return value
