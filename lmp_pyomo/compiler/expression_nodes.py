"""Pyomo expressions, read an array at a time.

The rows of an indexed component are mostly alike. So a walk takes one level of all of them in each
step, and the loops over rows run in C.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from itertools import chain
from typing import Any, TypeVar

import numpy as np
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import expr as ex
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.core.expr.numvalue import value
from pyomo.core.expr.relational_expr import NotEqualExpression, RelationalExpression

from lmp_pyomo.compiler import pyomo_access
from lmp_pyomo.errors import ModelError

# Any part of a Pyomo expression, or a plain number or None. Pyomo gives these no common class.
Node = Any
Key = TypeVar("Key", bound=Hashable)
Where = np.ndarray | slice
_Step = tuple[np.ndarray, ...]  # the slots to fill, their nodes or terms, and any operands
ALL = slice(None)
CONSTANT = ("number", "parameter")
DEEPEST = 12  # levels; a deeper part is evaluated alone, which needs less of the stack

_OPERATORS = (
    (ex.SumExpression, "sum"),
    (ex.ProductExpression, "product"),
    (ex.DivisionExpression, "division"),
    (ex.NegationExpression, "negation"),
    (ex.PowExpression, "power"),
    (ex.UnaryFunctionExpression, "function"),
    (ex.Expr_ifExpression, "if"),
    (ex.InequalityExpression, "ordered"),
    (ex.RangedExpression, "range"),
    (ex.EqualityExpression, "equal"),
    (NotEqualExpression, "unequal"),
)
_ARITHMETIC: dict[str, np.ufunc] = {
    "product": np.multiply,
    "division": np.divide,
    "negation": np.negative,
    "power": np.power,
}


def _by_class(find: Callable[[Node], str]) -> Callable[[Node], str]:
    known: dict[type, str] = {}

    def cached(node: Node) -> str:
        return known.get(node.__class__) or known.setdefault(node.__class__, find(node))

    return cached


@_by_class
def operator_of(node: Node) -> str:
    """Name the node's operator, such as "sum", or its kind of leaf, such as "variable"."""
    if node.__class__ in native_numeric_types or isinstance(node, (int, float, np.number)):
        return "number"
    if node is None:
        return "none"
    if node.is_variable_type():
        return "variable"
    if node.is_named_expression_type():
        return "named"
    if not node.is_expression_type():
        return "parameter"
    return next((name for parent, name in _OPERATORS if isinstance(node, parent)), "unknown")


@_by_class
def kind_of(node: Node) -> str:
    """Name the node's operator, but call any expression without variables a "parameter"."""
    kind = operator_of(node)
    # Whether a comparison holds variables does not follow from its class.
    if kind in ("number", "none", "variable", "named") or isinstance(node, RelationalExpression):
        return kind
    return kind if node.is_potentially_variable() else "parameter"


def objects(items: Iterable[object]) -> np.ndarray:
    return np.fromiter(items, object, len(items) if isinstance(items, list) else -1)


def joined(pieces: list[np.ndarray], kind: type = int) -> np.ndarray:
    return np.concatenate([np.zeros(0, dtype=kind), *pieces])


def split(keys: list[Key]) -> Iterator[tuple[Key, Where]]:
    """Group positions by key: give each distinct key with the positions that hold it."""
    codes = {key: code for code, key in enumerate(dict.fromkeys(keys))}
    if len(codes) == 1:
        yield keys[0], ALL
        return
    coded = np.fromiter(map(codes.__getitem__, keys), int, len(keys))
    for key, code in codes.items():
        yield key, np.flatnonzero(coded == code)


def grouped(nodes: np.ndarray, by: Callable[[Node], str] = kind_of) -> Iterator[tuple[str, Where]]:
    """Yield each kind among the nodes, and the positions of the nodes of that kind."""
    classes = list(map(type, nodes.tolist()))
    kinds = {kind: by(nodes[classes.index(kind)]) for kind in set(classes)}
    if len(set(kinds.values())) == 1:
        return iter([(kinds[classes[0]], ALL)])
    return split(list(map(kinds.__getitem__, classes)))


def are(nodes: np.ndarray, *kinds: str) -> np.ndarray:
    """Mask the nodes that are of one of these kinds."""
    found = np.zeros(len(nodes), dtype=bool)
    for kind, at in grouped(nodes):
        found[at] = kind in kinds
    return found


def arguments(nodes: np.ndarray) -> list[np.ndarray]:
    """Return an array for each argument position. The nodes must have equally many arguments."""
    every = objects([argument for node in nodes.tolist() for argument in node.args])
    return list(every.reshape(len(nodes), -1).T)


def summands(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The terms of some sums, and the position of each one's sum."""
    every = [node.args for node in sums.tolist()]
    counts = np.fromiter(map(len, every), int, len(every))
    return objects(chain.from_iterable(every)), np.repeat(np.arange(len(every)), counts)


def contents(named: np.ndarray, depth: int) -> np.ndarray:
    """What named expressions hold. `depth` counts those around them."""
    if depth == 4:  # one that holds itself twice would double the array at each level
        finished: set[int] = set()
        for node in named:
            _descend(node, finished)
    return arguments(named)[0]


def _descend(node: Node, finished: set[int]) -> None:
    """Ends in a RecursionError if an expression holds itself."""
    if id(node) not in finished and kind_of(node) not in (*CONSTANT, "none", "variable"):
        for argument in node.args:
            _descend(argument, finished)
        finished.add(id(node))


def evaluate(node: Node) -> float:
    """`pyo.value`, but quicker for sums and products, and NaN where a variable has no value."""
    kind = operator_of(node)
    if kind == "number":
        return node
    if kind == "named":
        return evaluate(node.arg(0))
    if kind == "product":
        return evaluate(node.arg(0)) * evaluate(node.arg(1))
    if kind == "negation":
        return -evaluate(node.arg(0))
    if kind == "sum":
        return sum(map(evaluate, node.args))
    found = node() if kind in ("variable", "parameter") else value(node, exception=False)
    return np.nan if found is None else found


def evaluate_all(nodes: np.ndarray) -> np.ndarray:
    """Evaluate an array of expressions; None, or a variable without a value, gives NaN."""
    return Formulas([nodes]).evaluated()


class Formulas:
    """Arrays of expressions, walked once, so that to evaluate them takes a few array operations.

    They follow the values of variables and parameters, but no edit of a named expression.
    """

    def __init__(self, arrays: Iterable[np.ndarray]) -> None:
        # Each node has a slot in one array of numbers.
        self._size, self._found = 0, defaultdict[tuple[int, str], list[_Step]](list)
        self._results = joined([self._slots(nodes, 1) for nodes in arrays])
        self._steps = [
            (kind, parts[0] if len(parts) == 1 else tuple(map(np.concatenate, zip(*parts))))
            for (_, kind), parts in sorted(self._found.items())
        ]
        self._found.clear()
        self._leaves: list[Node] | None = None
        self._read: bytes | None = None
        self._values: np.ndarray | None = None

    def _slots(self, nodes: np.ndarray, depth: int) -> np.ndarray:
        slots = np.empty(len(nodes), int)
        for kind, at in grouped(nodes, operator_of):
            slots[at] = self._slots_of_alike(kind, nodes[at], depth)
        return slots

    def _slots_of_alike(self, kind: str, nodes: np.ndarray, depth: int) -> np.ndarray:
        if kind == "named" and depth <= DEEPEST:
            return self._slots(arguments(nodes)[0], depth + 1)
        slots = np.arange(self._size, self._size + len(nodes))
        self._size += len(nodes)
        turn = -DEEPEST - 1  # what is deepest comes first
        step: _Step = slots, nodes
        if kind in ("number", "none"):
            kind, step = "number", (slots, nodes.astype(float))
        elif kind in ("variable", "parameter"):
            kind = "leaf"
        elif depth > DEEPEST or kind not in ("sum", *_ARITHMETIC):
            kind = "other"
        elif kind == "sum":
            terms, owner = summands(nodes)
            turn, step = -depth, (slots[owner], self._slots(terms, depth + 1))
        else:
            operands = [self._slots(operand, depth + 1) for operand in arguments(nodes)]
            turn, step = -depth, (slots, nodes, *operands)
        self._found[turn, kind].append(step)
        return slots

    def evaluated(self, leaves: np.ndarray | None = None) -> np.ndarray:
        """Return the values of all the expressions, one array after another."""
        work = np.zeros(self._size)
        for kind, (slots, given, *operands) in self._steps:
            if kind == "number":
                work[slots] = given
            elif kind == "leaf":
                work[slots] = pyomo_access.values(given.tolist()) if leaves is None else leaves
            elif kind == "other":
                work[slots] = [evaluate(node) for node in given]
            elif kind == "sum":
                work += np.bincount(slots, work[given], len(work))
            else:
                with np.errstate(all="ignore"):
                    work[slots] = found = _ARITHMETIC[kind](*[work[at] for at in operands])
                if kind in ("division", "power") and (odd := ~np.isfinite(found)).any():
                    work[slots[odd]] = [evaluate(node) for node in given[odd]]  # Pyomo says why
        return work[self._results]

    def values(self) -> np.ndarray:
        """Like `evaluated`, for a loop: while no leaf changes, this returns the very same array."""
        if self._values is None:  # many are read only once
            self._values = self.evaluated()
            self._values.flags.writeable = False
            return self._values
        if self._leaves is None:
            given = {kind: step[1] for kind, step in self._steps}
            every = given.get("leaf", objects([]))
            ids = np.fromiter(map(id, every.tolist()), np.uint64, len(every))
            _, first, self._repeats = np.unique(ids, return_index=True, return_inverse=True)
            self._leaves, self._is_opaque = every[first].tolist(), "other" in given
        leaves = pyomo_access.values(self._leaves)
        if (read := leaves.tobytes()) != self._read or self._is_opaque:
            self._values, self._read = self.evaluated(leaves[self._repeats]), read
            self._values.flags.writeable = False
        return self._values


def refuse(node: Node) -> ModelError:
    """Return the error for a node that cannot be compiled."""
    if node is None:
        return ModelError("an expression has no value")
    extreme = isinstance(node, (MaxExpression, MinExpression))
    return ModelError(
        f"{type(node).__name__} cannot be differentiated, so it gives no prices"
        + ". Write max(a, b) as a variable t, with the constraints t >= a and t >= b" * extreme
    )
