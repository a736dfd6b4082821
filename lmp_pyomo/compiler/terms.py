"""Split Pyomo expressions into constants, linear terms and nonlinear terms of a few shapes."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import count, islice, repeat
from operator import methodcaller
from typing import Any

import numpy as np
from pyomo.core import BooleanVar, Component, Var
from pyomo.core.base.component import ComponentData
from pyomo.core.base.var import VarData

from lmp_pyomo.compiler.expression_nodes import (
    ALL,
    CONSTANT,
    Where,
    are,
    arguments,
    contents,
    grouped,
    joined,
    objects,
    operator_of,
    refuse,
    split,
    summands,
)
from lmp_pyomo.errors import ModelError

# A nested tuple: (operator, *arguments), ("x",), ("c",) or ("literal", number).
Tree = tuple[Any, ...]
Shape = tuple[Tree, tuple[int, ...]]  # with the slot of each "x" in it, from the left
Owners = dict[int, Component]  # by id, the Pyomo components whose members were met


def _is_affine(tree: Tree) -> bool:
    name, *parts = tree
    scaled = name == "product" and ("c",) in parts
    return name in ("x", "c") or (
        (scaled or name in ("sum", "negation")) and all(map(_is_affine, parts))
    )


@lru_cache(maxsize=256)
def is_square(tree: Tree) -> bool:
    """Whether a term is the square of something linear."""
    return tree[0] == "power" and tree[2] == ("literal", 2) and _is_affine(tree[1])


def _note(owners: Owners, members: list[ComponentData]) -> None:
    parents = list(map(methodcaller("parent_component"), members))
    owners.update(zip(map(id, parents), parents))


def _note_parameters(owners: Owners, nodes: np.ndarray) -> None:
    for kind, at in grouped(nodes, operator_of):
        if kind in ("parameter", "named"):
            _note(owners, list(filter(methodcaller("is_component_type"), nodes[at].tolist())))
        elif kind not in ("number", "none", "variable"):
            _note_parameters(owners, summands(nodes[at])[0])


@dataclass(frozen=True)
class Numbers:
    """Floats, each times some expressions of mutable parameters."""

    scales: np.ndarray
    factors: tuple[np.ndarray, ...] = ()

    def __getitem__(self, at: Where) -> Numbers:
        if at is ALL:
            return self
        return Numbers(self.scales[at], tuple(factor[at] for factor in self.factors))

    def __neg__(self) -> Numbers:
        return Numbers(-self.scales, self.factors)

    def times(self, constants: np.ndarray, owners: Owners) -> Numbers:
        if are(constants, "number").all():
            return Numbers(self.scales * constants.astype(float), self.factors)
        _note_parameters(owners, constants)
        return Numbers(self.scales, (*self.factors, constants))


@dataclass
class Family:
    """Terms of one shape, in pieces. Each has a row, its columns, a coefficient and constants."""

    rows: list[np.ndarray] = field(default_factory=list)
    columns: list[np.ndarray] = field(default_factory=list)
    constants: list[list[Numbers]] = field(default_factory=list)
    nodes: list[np.ndarray] = field(default_factory=list)


@dataclass
class _Match:
    """Some nodes that have one tree, and an array for each of its leaves."""

    at: np.ndarray
    tree: Tree
    variables: list[np.ndarray]
    constants: list[np.ndarray]

    def extended(self, argument: _Match) -> _Match:
        at = ALL if len(argument.at) == len(self.at) else argument.at
        variables, constants = self.variables, self.constants
        if at is not ALL:
            variables, constants = [v[at] for v in variables], [c[at] for c in constants]
        tree = (*self.tree, argument.tree)
        return _Match(
            self.at[at], tree, variables + argument.variables, constants + argument.constants
        )


class Terms:
    """The terms of many rows. Every variable is a column, fixed or not."""

    def __init__(self) -> None:
        self.owners: Owners = {}
        self.variables: list[VarData] = []
        self.parents: list[Var] = []  # the component of each variable
        self.column_of: dict[int, int] = {}
        self.constants: list[tuple[np.ndarray, Numbers]] = []  # with their rows
        self.linear: list[tuple[np.ndarray, np.ndarray, Numbers]] = []  # rows and columns
        self.families: dict[Shape, Family] = defaultdict(Family)
        self._waiting: deque[tuple[np.ndarray, np.ndarray, Numbers, int]] = deque()
        # Pieces of another's families, where each starts among their nodes, and each node's place.
        self._known: list[tuple[Shape, Family, int]] = []
        self._starts, self._place_of = np.zeros(1, int), dict[int, int]()

    def sharing(self) -> Terms:
        """Return empty terms with these columns, which copy the nonlinear terms that these have."""
        twin = Terms()
        twin.variables, twin.parents = self.variables.copy(), self.parents.copy()
        twin.column_of = self.column_of.copy()
        twin._known = [
            (shape, f, n) for shape, f in self.families.items() for n in range(len(f.rows))
        ]
        nodes = [family.nodes[n] for _, family, n in twin._known]
        twin._starts = np.cumsum([0, *map(len, nodes)])
        twin._place_of = dict(zip(map(id, joined(nodes, object).tolist()), count()))
        return twin

    def columns(self, variables: Iterable[VarData]) -> np.ndarray:
        """The column of each variable; -1 for one that no row holds."""
        return np.fromiter(map(self.column_of.get, map(id, variables), repeat(-1)), int)

    def take(self, variables: np.ndarray) -> np.ndarray:
        """The column of each variable, which is made if it has none."""
        columns = self.columns(variables.tolist())
        if new := variables[columns < 0].tolist():
            distinct = dict(zip(map(id, new), new))
            self.column_of.update(zip(distinct, count(len(self.variables))))
            self.variables += distinct.values()
            parents = list(map(methodcaller("parent_component"), distinct.values()))
            self.parents += parents
            for key, parent in dict(zip(map(id, parents), parents)).items():
                self.owners[key] = parent
                if parent is not None and parent.ctype is BooleanVar:
                    raise ModelError(
                        f"{parent.name} is a BooleanVar; use a binary Var in its place"
                    )
                for first in islice(parent.values(), 1) if parent is not None else ():
                    # One member's bounds show whether their Param was redefined.
                    _note_parameters(self.owners, objects([first.lower, first.upper]))
            columns[columns < 0] = self.columns(new)
        return columns

    def add(self, rows: np.ndarray, nodes: np.ndarray, scale: float = 1.0) -> None:
        """Add `scale` times each node to its row."""
        self._waiting.append((rows, nodes, Numbers(np.full(len(rows), scale)), 0))
        while self._waiting:  # a queue, as recursion would not get far down a chain of expressions
            rows, nodes, by, depth = self._waiting.popleft()
            for kind, at in grouped(nodes):
                self._add_alike(kind, rows[at], nodes[at], by[at], depth)

    def _add(self, rows: np.ndarray, nodes: np.ndarray, by: Numbers, depth: int) -> None:
        self._waiting.append((rows, nodes, by, depth))

    def _add_alike(
        self, kind: str, rows: np.ndarray, nodes: np.ndarray, by: Numbers, depth: int
    ) -> None:
        if kind == "variable":
            self.linear.append((rows, self.take(nodes), by))
        elif kind in CONSTANT:
            self.constants.append((rows, by.times(nodes, self.owners)))
        elif kind == "sum":
            terms, owner = summands(nodes)
            self._add(rows[owner], terms, by[owner], depth)
        elif kind == "named":
            _note(self.owners, nodes.tolist())
            self._add(rows, contents(nodes, depth), by, depth + 1)
        elif kind == "negation":
            self._add(rows, arguments(nodes)[0], -by, depth)
        elif kind in ("product", "division", "power"):
            rest = self._add_multiples(kind, rows, nodes, by, depth)
            self._add_nonlinear(rows[rest], nodes[rest], by[rest], depth)
        else:
            self._add_nonlinear(rows, nodes, by, depth)

    def _add_multiples(
        self, kind: str, rows: np.ndarray, nodes: np.ndarray, by: Numbers, depth: int
    ) -> np.ndarray:
        """Add the nodes that are a constant times something, and return a mask of the others."""
        left, right = arguments(nodes)
        if kind == "power":  # a polynomial's constant is no curve
            at = are(left, "variable") & are(right, "number")
            at[at] = right[at].astype(float) == 0
            self.take(left[at])
            self.constants.append((rows[at], by[at]))
            return ~at
        first = are(left, *CONSTANT) & (kind == "product")
        second = np.zeros(len(rows), dtype=bool) if first.all() else are(right, *CONSTANT) & ~first
        for at, constants, others in ((first, left, right), (second, right, left)):
            if at.any():
                factors = constants[at]
                if kind == "division":
                    factors = objects(1 / factor for factor in factors)
                self._add(rows[at], others[at], by[at].times(factors, self.owners), depth)
        return ~(first | second)

    def _copy_known(self, rows: np.ndarray, nodes: np.ndarray, by: Numbers) -> np.ndarray:
        """Add the terms that were matched before, and return a mask of the others."""
        places = np.fromiter(map(self._place_of.get, map(id, nodes.tolist()), repeat(-1)), int)
        pieces = np.searchsorted(self._starts, places, side="right") - 1
        for piece in np.unique(pieces[places >= 0]):
            (shape, known, n), at = self._known[piece], pieces == piece
            family, within = self.families[shape], places[at] - self._starts[piece]
            family.rows.append(rows[at])
            family.nodes.append(nodes[at])
            family.columns.append(known.columns[n][within])
            family.constants.append([by[at], *(c[within] for c in known.constants[n][1:])])
        return places < 0

    def _add_nonlinear(self, rows: np.ndarray, nodes: np.ndarray, by: Numbers, depth: int) -> None:
        if self._known:
            new = self._copy_known(rows, nodes, by)
            rows, nodes, by = rows[new], nodes[new], by[new]
        for match in self._matches(nodes, depth):
            distinct: dict[bytes, int] = {}
            columns = [self.take(leaf) for leaf in match.variables]
            slots = [distinct.setdefault(leaf.tobytes(), len(distinct)) for leaf in columns]
            family, ones = self.families[match.tree, tuple(slots)], Numbers(np.ones(len(match.at)))
            family.rows.append(rows[match.at])
            family.nodes.append(nodes[match.at])
            by_slot = np.array(list(dict(zip(slots, columns)).values()), dtype=int)
            family.columns.append(by_slot.reshape(len(distinct), len(match.at)).T)
            constants = [ones.times(leaf, self.owners) for leaf in match.constants]
            family.constants.append([by[match.at], *constants])

    def _matches(self, nodes: np.ndarray, depth: int) -> Iterator[_Match]:
        for kind, at in grouped(nodes):
            where, alike = np.arange(len(nodes))[at], nodes[at]
            if kind == "variable":
                yield _Match(where, ("x",), [alike], [])
            elif kind in CONSTANT:
                yield _Match(where, ("c",), [], [alike])
            elif kind == "named":
                _note(self.owners, alike.tolist())
                for match in self._matches(contents(alike, depth), depth + 1):
                    yield _Match(where[match.at], match.tree, match.variables, match.constants)
            elif kind in ("none", "unknown"):
                raise refuse(alike[0])
            else:
                for key, same in split(_variants(kind, alike)):
                    for match in self._operations(kind, key, alike[same], depth):
                        match.at = where[same][match.at]
                        yield match

    def _operations(
        self, kind: str, variant: Hashable, nodes: np.ndarray, depth: int
    ) -> list[_Match]:
        operands, last = arguments(nodes), []
        if kind == "power" and variant is not None:
            # As a symbol, the exponent would leave 0 ** -1 in the derivatives at zero.
            operands, last = operands[:1], [("literal", variant)]
        name = variant if isinstance(variant, str) else kind
        found = [_Match(np.arange(len(nodes)), (name,), [], [])]
        for operand in operands:
            partial, found = found, []
            for match in partial:
                found += map(match.extended, self._matches(operand[match.at], depth))
        return [_Match(m.at, (*m.tree, *last), m.variables, m.constants) for m in found]


def _variants(kind: str, nodes: np.ndarray) -> list[Hashable]:
    """What tells apart nodes of one kind that need different trees."""
    if kind == "sum":
        return list(map(methodcaller("nargs"), nodes.tolist()))
    if kind == "function":
        return list(map(methodcaller("getname"), nodes.tolist()))
    if kind == "power":
        exponents = arguments(nodes)[1]
        exponents[~are(exponents, "number")] = None
        return exponents.tolist()
    if kind in ("ordered", "range"):
        signs = {False: "<=", True: "<"}
        return [" ".join(signs[bool(s)] for s in np.atleast_1d(node.strict)) for node in nodes]
    return [None]
