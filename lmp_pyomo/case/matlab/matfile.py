"""Load the variables of a .mat file, in the form that running a .m file gives."""

import io
import struct
import zlib
from collections.abc import Iterator
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from lmp_pyomo.case.matlab import limits
from lmp_pyomo.case.matlab.matrices import Struct, Value
from lmp_pyomo.errors import CaseError
from lmp_pyomo.files import disk

# Element types and array classes of the MAT-file format, level 5.
_MATRIX, _COMPRESSED = 14, 15
_DATA = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE = 1, 2, 3, 4, 5
_NUMERIC = range(6, 16)


def load_variables(path: Path) -> Struct:
    from scipy.io import loadmat  # slow to import, and rarely needed

    data = disk.read_bytes(path)
    if data.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave")):
        raise CaseError(f"{path}: this kind of .mat file is not read; save it with the option -v7")
    try:
        _check_structure(data, path)
        loaded = loadmat(io.BytesIO(data))
        return {name: _to_value(v) for name, v in loaded.items() if not name.startswith("__")}
    except CaseError:
        raise
    except Exception as error:  # scipy's reader has no error type of its own
        raise CaseError(f"{path}: not a readable .mat file ({error})") from error


def _check_structure(data: bytes, path: Path) -> None:
    """Walk the file's elements before SciPy does, and raise ValueError if one is damaged.

    `loadmat` trusts type codes and sizes. Of 840 one-byte changes to a 408-byte file, 21 killed
    Python with SIGSEGV or SIGBUS in SciPy 1.17.1, and 13 more ran out of 1 GB of memory.
    tests/case/test_mat_files.py reproduces a crash. The walk also bounds what a file unpacks to.
    """
    order = {b"IM": "<", b"MI": ">"}.get(data[126:128])
    if order is None:
        raise ValueError("it lacks the header that `save -v7` writes")
    size = 0
    for kind, body in _split_elements(memoryview(data)[128:], order):
        if kind == _COMPRESSED:
            body = memoryview(zlib.decompressobj().decompress(body, disk.MAX_BYTES - size + 1))
        size += len(body)
        disk.check_size(path, size)
        for _, matrix in _split_elements(body, order) if kind == _COMPRESSED else [(kind, body)]:
            _check_matrix(matrix, order, 0)


def _split_elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type code and the body of each element in a run of them."""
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


def _check_matrix(data: memoryview, order: str, depth: int) -> None:
    if depth > limits.NESTING:
        raise ValueError(f"it nests deeper than the limit of {limits.NESTING}")
    if not data:
        return
    parts = list(_split_elements(data, order))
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
        _check_matrix(body, order, depth + 1)


def _to_value(value: Any) -> Value:
    """Turn what `loadmat` gives into a dict for a struct, a str for a text and rows for cells."""
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype.names and value.size == 1:
        return {field: _to_value(value.flat[0][field]) for field in value.dtype.names}
    if value.dtype.kind == "U":
        return "".join(value.flat) if value.size <= 1 else [[text] for text in value.flat]
    if value.dtype.kind == "O" and value.ndim == 2:
        return [[_to_value(cell) for cell in row] for row in value] if value.size else []
    return value
