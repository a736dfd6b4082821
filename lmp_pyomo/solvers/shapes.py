"""Derivatives of nonlinear terms: each shape is differentiated once and mapped over its terms."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import count, pairwise
from typing import Any

import casadi as ca
import numpy as np

from .terms import Family, Shape

_OPERATORS: dict[str, Callable[..., Any]] = {
    "sum": lambda *terms: sum(terms),
    "product": operator.mul,
    "division": operator.truediv,
    "negation": operator.neg,
    "power": operator.pow,
    "abs": ca.fabs,
    "if": ca.if_else,
    "equal": operator.eq,
    "ordered": lambda *chain: reduce(ca.logic_and, [a <= b for a, b in pairwise(chain)]),
    "increasing": lambda *chain: reduce(ca.logic_and, [a < b for a, b in pairwise(chain)]),
}


def _symbolic(shape: Shape, x: Any, constants: Any, taken: Iterator[int]) -> Any:
    name, *arguments = shape
    if name == "x":
        return x[arguments[0]]
    if name == "c":
        return constants[next(taken)]
    if name == "literal":
        return float(arguments[0])
    function = _OPERATORS.get(name) or getattr(ca, name)  # sin, exp, ... have Pyomo's names
    return function(*[_symbolic(argument, x, constants, taken) for argument in arguments])


@lru_cache(maxsize=256)
def _derivatives(shape: Shape, width: int, depth: int) -> tuple[list[Any], np.ndarray]:
    """Functions for the value, gradient and Hessian, and the slots of the Hessian's entries."""
    x, constants = ca.SX.sym("x", width), ca.SX.sym("c", depth)
    term = constants[0] * _symbolic(shape, x, constants, count(1))
    hessian, gradient = ca.hessian(term, x)
    outputs = term, ca.densify(gradient), ca.vertcat(ca.SX(0, 1), *hessian.nonzeros())
    functions = [ca.Function("term", [x, constants], [out], {"cse": True}) for out in outputs]
    return functions, np.array(hessian.sparsity().get_triplet(), dtype=int)


@dataclass
class Batch:
    """A family of terms with its constants evaluated. Arrays have one line per term."""

    shape: Shape
    rows: np.ndarray
    columns: np.ndarray
    constants: np.ndarray

    @classmethod
    def of(cls, shape: Shape, family: Family) -> Batch:
        size = len(family.rows)
        columns = np.array(family.columns, dtype=int).reshape(size, -1)
        return cls(shape, np.array(family.rows), columns, family.constants.now().reshape(size, -1))

    def _compiled(self) -> tuple[list[Any], np.ndarray]:
        return _derivatives(self.shape, self.columns.shape[1], self.constants.shape[1])

    def entries(self, order: int) -> list[np.ndarray]:
        """For each entry of a derivative, its row and then `order` columns."""
        if order == 0:
            return [self.rows]
        slots = self._compiled()[1] if order == 2 else [np.arange(self.columns.shape[1])]
        return [np.repeat(self.rows, len(slots[0])), *[self.columns[:, s].ravel() for s in slots]]

    def symbolic(self, order: int, x: Any) -> Any:
        """The entries of a derivative, as a CasADi expression of the vector of all columns."""
        size, width = self.columns.shape
        taken = ca.reshape(x[self.columns.ravel().tolist()], width, size)
        return ca.vec(self._compiled()[0][order].map(size)(taken, self.constants.T))

    def numeric(self, order: int, x: np.ndarray) -> np.ndarray:
        mapped = self._compiled()[0][order].map(len(self.rows))
        result = np.empty(mapped.nnz_out(0))
        arguments = x[self.columns].ravel(), self.constants.ravel()
        if result.size:
            buffer, run = mapped.buffer()  # far quicker than converting to and from CasADi matrices
            for position, argument in enumerate(arguments):
                buffer.set_arg(position, argument.data)
            buffer.set_res(0, result.data)
            run()
        return result
