"""MATLAB's matrix operations on two-dimensional numpy arrays, within a budget of cells."""

from math import inf, nan, pi
from typing import Any, TypeAlias

import numpy as np

from lmp_pyomo.case.matlab import limits
from lmp_pyomo.case.matlab.lexer import CodeError

# A number is a 1x1 matrix, and a cell array is a list of rows.
Value: TypeAlias = "np.ndarray | str | Struct | list[list[Value]]"
Struct: TypeAlias = dict[str, Value]

ALL = slice(None)  # the index ":"
CONSTANTS = {"Inf": inf, "inf": inf, "NaN": nan, "nan": nan, "pi": pi, "true": True, "false": False}
_UNARY: dict[str, np.ufunc] = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "isinf": np.isinf,
    "isnan": np.isnan,
}
FUNCTIONS = (*_UNARY, "find", "size", "zeros", "ones")
_BINARY: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "==": np.equal,
    "~=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "&": np.logical_and,
    "|": np.logical_or,
    "&&": np.logical_and,
    "||": np.logical_or,
}


def scalar(value: float) -> np.ndarray:
    return np.array(value, ndmin=2)


def as_matrix(value: object) -> np.ndarray:
    if not isinstance(value, np.ndarray):
        raise CodeError("a number or a matrix is needed here")
    return value


def _floats(value: object) -> np.ndarray:
    return as_matrix(value).astype(float, copy=False)


def _shape(value: np.ndarray) -> str:
    return f"{value.shape[0]}x{value.shape[1]}"


def _count(value: object) -> int:
    number = _floats(value)
    if number.size != 1 or not number.item().is_integer() or number.item() < 0:
        raise CodeError("a size must be one whole number, not negative")
    return int(number.item())


class MatrixOperations:
    """The operations of one file. Each is charged for the cells it makes, before it makes them."""

    def __init__(self) -> None:
        self._spent = 0.0

    def charge(self, rows: float, columns: float = 1) -> None:
        """Count a matrix of this size against the limits, and refuse it if it exceeds one."""
        cells = float(max(rows, 1)) * float(max(columns, 1))
        self._spent += cells
        if not cells <= limits.ARRAY_CELLS:
            raise CodeError(f"a matrix exceeds the limit of {limits.ARRAY_CELLS:,} cells")
        if self._spent > limits.COMPUTED_CELLS:
            raise CodeError(f"the code computes over the limit of {limits.COMPUTED_CELLS:,} cells")

    def unary(self, operator: str, value: object) -> np.ndarray:
        value = as_matrix(value)
        self.charge(value.size)
        return value == 0 if operator == "~" else _floats(value) * (-1 if operator == "-" else 1)

    def binary(self, operator: str, left: Value, right: Value) -> np.ndarray:
        a, b = _floats(left), _floats(right)
        algebra = {"*": a.size != 1 and b.size != 1, "/": b.size != 1, "^": a.size * b.size != 1}
        if algebra.get(operator):
            raise CodeError(f"{operator} on matrices is not supported; .{operator} is")
        if any(m != n and 1 not in (m, n) for m, n in zip(a.shape, b.shape)):
            raise CodeError(f"the sizes {_shape(a)} and {_shape(b)} do not agree for {operator}")
        self.charge(*map(max, a.shape, b.shape))
        result = _BINARY[operator.lstrip(".")](a, b)
        if operator.endswith("^") and (np.isnan(result) & ~np.isnan(a + b)).any():
            raise CodeError("this power is not a real number")
        return result

    def call(self, name: str, arguments: list[Value]) -> np.ndarray:
        if not 1 <= len(arguments) <= (2 if name in ("size", "zeros", "ones") else 1):
            raise CodeError(f"{name} with {len(arguments)} arguments is not supported")
        first = _floats(arguments[0])
        if name in ("zeros", "ones"):
            sizes = first.T[:, None] if len(arguments) == 1 and first.shape == (1, 2) else arguments
            shape = _count(sizes[0]), _count(sizes[-1])
            self.charge(*shape)
            return np.full(shape, float(name == "ones"))
        if name == "size":
            both = np.array([first.shape], float)
            return both if len(arguments) == 1 else self.get(both, arguments[1:])
        self.charge(first.size)
        if name == "find":
            found = np.flatnonzero(first.ravel("F")) + 1.0
            return found[None, :] if len(first) == 1 else found[:, None]
        result = _UNARY[name](first)
        if (np.isnan(result) & ~np.isnan(first)).any():
            raise CodeError(f"{name} of this value is not a real number")
        return result

    def range(self, parts: list[Value]) -> np.ndarray:
        if len(parts) > 3 or any(
            as_matrix(p).size != 1 or np.isnan(_floats(p)).any() for p in parts
        ):
            raise CodeError("a range is start:stop or start:step:stop, of single numbers")
        start, *steps, stop = (_floats(part).item() for part in parts)
        step = steps[0] if steps else 1.0
        count = np.floor((stop - start) / step + 1e-10) + 1 if step else 0
        self.charge(count)
        return start + step * np.arange(int(max(count, 0)), dtype=float)[None, :]

    def join(self, values: list[Value]) -> np.ndarray:
        """Put matrices side by side."""
        parts = [part for part in map(as_matrix, values) if part.size]
        if len({len(part) for part in parts}) > 1:
            raise CodeError("matrices side by side differ in their number of rows")
        self.charge(sum(part.size for part in parts))
        return np.hstack(parts) if parts else np.zeros((0, 0))

    def join_text(self, values: list[Value]) -> str:
        """Put texts side by side. A number among them stands for the character of that code."""
        self.charge(sum(len(v) if isinstance(v, str) else as_matrix(v).size for v in values))
        return "".join(
            value
            if isinstance(value, str)
            else "".join(chr(int(n)) if 0 <= n < 0xD800 else "?" for n in _floats(value).flat)
            for value in values
        )

    def _positions(self, index: Any, size: int, grow: bool = False) -> np.ndarray:
        self.charge(size if index is ALL else as_matrix(index).size)
        if index is ALL:
            return np.arange(size)
        flat = index.ravel("F")
        flat = np.flatnonzero(flat) + 1 if flat.dtype == bool else flat
        bad = (
            (flat != np.floor(flat)) | (flat < 1) | (flat > (limits.ARRAY_CELLS if grow else size))
        )
        if bad.any():
            raise CodeError(f"index {flat[bad][0]:g} is not a whole number from 1 to {size}")
        return flat.astype(np.intp) - 1

    def get(self, value: object, indices: list[Any]) -> np.ndarray:
        source = as_matrix(value)
        if len(indices) == 2:
            rows, columns = map(self._positions, indices, source.shape)
            self.charge(len(rows), len(columns))
            return source[np.ix_(rows, columns)]
        if len(indices) != 1:
            raise CodeError("a matrix takes one or two indices")
        (index,) = indices
        picked = source.T.flat[self._positions(index, source.size)]
        if index is ALL:
            return picked[:, None]
        vector = source.size > 1 and 1 in source.shape and 1 in index.shape
        if vector or index.dtype == bool:
            return picked[None, :] if len(source if vector else index) == 1 else picked[:, None]
        return picked.reshape(index.shape, order="F")

    def put(self, target: object, indices: list[Any], value: object) -> np.ndarray:
        """Do `target(indices) = value`, in place unless the matrix has to grow."""
        target, value = as_matrix(target), as_matrix(value)
        if target.dtype != value.dtype:
            target = _floats(target)
        if len(indices) == 1:
            positions = self._positions(indices[0], target.size)
            if value.size not in (1, len(positions)):
                raise CodeError(f"{value.size} values do not fit {len(positions)} places")
            target.T.flat[positions] = value.ravel("F")
            return target
        if len(indices) != 2:
            raise CodeError("a matrix takes one or two indices")
        sizes = value.shape if target.shape == (0, 0) else target.shape
        rows, columns = (self._positions(i, n, grow=True) for i, n in zip(indices, sizes))
        shape = len(rows), len(columns)
        if value.size != 1 and [n for n in value.shape if n != 1] != [n for n in shape if n != 1]:
            raise CodeError(f"a {_shape(value)} matrix does not fit {shape[0]}x{shape[1]} places")
        self.charge(*shape)
        needed = rows.max(initial=-1) + 1, columns.max(initial=-1) + 1
        grown = tuple(map(max, needed, target.shape))
        if grown != target.shape:
            self.charge(*grown)
            target = np.pad(target, [(0, new - old) for new, old in zip(grown, target.shape)])
        target[np.ix_(rows, columns)] = value if value.size == 1 else value.reshape(shape)
        return target

    def delete(self, target: object, indices: list[Any]) -> np.ndarray:
        """Do `target(rows, :) = []` or `target(:, columns) = []`."""
        if len(indices) != 2 or not any(index is ALL for index in indices):
            raise CodeError("only whole rows or columns can be deleted")
        axis = 0 if indices[1] is ALL else 1
        target = as_matrix(target)
        self.charge(target.size)
        return np.delete(target, self._positions(indices[axis], target.shape[axis]), axis)
