"""Derivatives of nonlinear terms: each shape is differentiated once and mapped over its terms."""

from __future__ import annotations

import operator
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache

import casadi as ca
import numpy as np

from lmp_pyomo.compiler.terms import Shape, Tree

# From this many terms on, a step for all of them at once beats CasADi's own loop over them, with
# which acopf on 1354_pegase takes 25% more CPU time.
MANY = 32
_Call = tuple[int, ca.FunctionBuffer, Callable[[], None]]  # with the size of its result

_OPERATORS: dict[str, Callable[..., ca.SX]] = {
    "sum": lambda *terms: sum(terms),
    "product": operator.mul,
    "division": operator.truediv,
    "negation": operator.neg,
    "power": operator.pow,
    "abs": ca.fabs,
    "if": ca.if_else,
    "equal": operator.eq,
    "unequal": operator.ne,
    "<=": operator.le,
    "<": operator.lt,
    "<= <=": lambda a, b, c: ca.logic_and(a <= b, b <= c),
    "<= <": lambda a, b, c: ca.logic_and(a <= b, b < c),
    "< <=": lambda a, b, c: ca.logic_and(a < b, b <= c),
    "< <": lambda a, b, c: ca.logic_and(a < b, b < c),
}


def _symbolic(tree: Tree, variables: Iterator[ca.SX], constants: Iterator[ca.SX]) -> ca.SX:
    name, *arguments = tree
    if name in ("x", "c"):
        return next(variables if name == "x" else constants)
    if name == "literal":
        return float(arguments[0])
    function = _OPERATORS.get(name) or getattr(ca, name)  # sin, exp, ... have Pyomo's names
    return function(*[_symbolic(argument, variables, constants) for argument in arguments])


def _term(shape: Shape, depth: int) -> tuple[ca.SX, ca.SX, ca.SX]:
    """Return symbols for a shape's variables and its `depth` constants, and its term in them."""
    tree, slots = shape
    x, constants = ca.SX.sym("x", len(set(slots))), ca.SX.sym("c", depth)
    coefficient, *others = ca.vertsplit(constants)
    return x, constants, coefficient * _symbolic(tree, (x[s] for s in slots), iter(others))


@lru_cache(maxsize=256)
def _derivatives(shape: Shape, depth: int) -> tuple[list[ca.Function], np.ndarray]:
    """Functions for the value, gradient and Hessian, and the slots of the Hessian's entries."""
    x, constants, term = _term(shape, depth)
    hessian, gradient = ca.hessian(term, x)
    outputs = term, ca.densify(gradient), ca.vertcat(ca.SX(0, 1), *hessian.nonzeros())
    functions = [ca.Function("term", [x, constants], [out], {"cse": True}) for out in outputs]
    return functions, np.array(hessian.sparsity().get_triplet(), dtype=int)


@lru_cache(maxsize=256)
def _mapped(shape: Shape, depth: int, order: int, size: int) -> ca.Function:
    """Map a shape's derivative over `size` terms, each a column of arguments and of results."""
    single = _derivatives(shape, depth)[0][order]
    if size < MANY or not (single.nnz_in(0) and single.nnz_out(0)):
        return single.map(size)
    inputs = [ca.MX.sym("in", single.nnz_in(n), size) for n in range(2)]
    vectors = [ca.horzsplit(matrix.T) for matrix in inputs]
    work: dict[int, ca.MX] = {}
    outputs = [ca.MX(size, 1)] * single.nnz_out(0)
    for step in range(single.n_instructions()):
        operation, taken = single.instruction_id(step), single.instruction_input(step)
        target = single.instruction_output(step)
        if operation == ca.OP_OUTPUT:
            found = work[taken[0]]
            outputs[target[1]] = ca.repmat(found, size // found.numel(), 1)
        elif operation == ca.OP_INPUT:
            work[target[0]] = vectors[taken[0]][taken[1]]
        elif operation == ca.OP_CONST:
            work[target[0]] = ca.MX(single.instruction_constant(step))
        else:
            apply = ca.MX.unary if len(taken) == 1 else ca.MX.binary
            work[target[0]] = apply(operation, *[work[n] for n in taken])
    return ca.Function("terms", inputs, [ca.densify(ca.horzcat(*outputs).T)])


class Calls:
    """Keeps the means to call a family's derivatives on arrays, which each thread needs for itself.

    That is far quicker than converting to and from CasADi's matrices.
    """

    def __init__(self) -> None:
        self.by_order_and_thread: dict[tuple[int, int], _Call] = {}

    def __reduce__(self) -> tuple[type[Calls], tuple[()]]:
        return Calls, ()  # CasADi's buffers cannot be pickled


@dataclass
class Batch:
    """A family of terms with its constants evaluated. Arrays have one line per term."""

    shape: Shape
    rows: np.ndarray
    columns: np.ndarray
    constants: np.ndarray
    calls: Calls = field(default_factory=Calls)  # shared by those that differ only in constants

    def within(self, rows: np.ndarray) -> Batch:
        """Return a batch of only those terms that belong to the rows in a mask."""
        kept = rows[self.rows]
        return Batch(self.shape, self.rows[kept], self.columns[kept], self.constants[kept])

    def _function(self, order: int) -> ca.Function:
        return _mapped(self.shape, self.constants.shape[1], order, len(self.rows))

    def entries(self, order: int) -> list[np.ndarray]:
        """For each entry of a derivative, its row and then `order` columns."""
        if order == 0:
            return [self.rows]
        if order == 1:
            return [np.repeat(self.rows, self.columns.shape[1]), self.columns.ravel()]
        slots = _derivatives(self.shape, self.constants.shape[1])[1]
        return [np.repeat(self.rows, len(slots[0])), *[self.columns[:, s].ravel() for s in slots]]

    def symbolic(self, order: int, x: ca.MX) -> ca.MX:
        """The entries of a derivative, as a CasADi expression of the vector of all columns."""
        size, width = self.columns.shape
        taken = ca.reshape(x[self.columns.ravel().tolist()], width, size)
        return ca.vec(self._function(order)(taken, self.constants.T))

    def numeric(self, order: int, x: np.ndarray) -> np.ndarray:
        """Evaluate the entries of a derivative at `x`; order 0 gives the terms' values."""
        known, key = self.calls.by_order_and_thread, (order, threading.get_ident())
        if key not in known:
            mapped = self._function(order)
            known[key] = mapped.nnz_out(0), *mapped.buffer()
        size, buffer, run = known[key]
        result, values, constants = np.empty(size), x[self.columns].ravel(), self.constants.ravel()
        if size:
            buffer.set_arg(0, values.data)
            buffer.set_arg(1, constants.data)
            buffer.set_res(0, result.data)
            run()
        return result
