"""Read the numbers of compiled rows and columns again and again, at the cost of what changed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress, repeat
from operator import is_, is_not
from typing import TYPE_CHECKING

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.var import VarData

from lmp_pyomo.compiler import pyomo_access
from lmp_pyomo.compiler.expression_nodes import Formulas, joined, objects, split
from lmp_pyomo.compiler.matrix_form import Layout, Rows
from lmp_pyomo.compiler.terms import Numbers, Terms
from lmp_pyomo.sparsity import Pattern, same

if TYPE_CHECKING:
    from lmp_pyomo.compiler.derivatives import Batch


class _Products:
    """Many `Numbers`, one after another. `spans` has the positions of each."""

    def __init__(self, pieces: Sequence[Numbers]) -> None:
        self._scales = joined([piece.scales for piece in pieces], float)
        ends = np.cumsum([0, *(len(piece.scales) for piece in pieces)])
        self.spans = list(map(np.arange, ends[:-1], ends[1:]))
        turns = range(max((len(piece.factors) for piece in pieces), default=0))
        having = [[n for n, piece in enumerate(pieces) if piece.factors[turn:]] for turn in turns]
        self._targets = [joined([self.spans[n] for n in some]) for some in having]
        self.factors = Formulas(pieces[n].factors[turn] for turn in turns for n in having[turn])

    def at(self, factors: np.ndarray) -> np.ndarray:
        """Return the numbers, given the values of their factors."""
        found, start = self._scales.copy(), 0
        for targets in self._targets:
            found[targets] *= factors[start : start + len(targets)]
            start += len(targets)
        return found


class RowTable:
    """The coefficients and constants of `height` rows of terms, and some `extra` numbers."""

    def __init__(self, terms: Terms, height: int, extra: Sequence[Numbers] = ()) -> None:
        self.shape = height, len(terms.variables)
        pieces = [by for *_, by in terms.linear] + [by for _, by in terms.constants] + list(extra)
        pieces += [c for family in terms.families.values() for cs in family.constants for c in cs]
        self._products = _Products(pieces)
        spans = iter(self._products.spans)
        ends = np.cumsum(
            [sum(len(next(spans)) for _ in kind) for kind in (terms.linear, terms.constants, extra)]
        )
        self._linear, self._constants, self._extra = map(slice, [0, *ends[:2]], ends)
        where = joined([t[0] for t in terms.linear]), joined([t[1] for t in terms.linear])
        self._pattern, self._places = Pattern.of(*where, self.shape)
        self._constant_rows = joined([rows for rows, _ in terms.constants])
        self._templates: list[Batch] = []  # their constants are positions among the products
        for shape, family in terms.families.items():
            from lmp_pyomo.compiler import derivatives  # linear models need not load CasADi

            at = [np.column_stack([next(spans) for _ in piece]) for piece in family.constants]
            rows, columns, places = map(np.concatenate, (family.rows, family.columns, at))
            self._templates.append(derivatives.Batch(shape, rows, columns, places))
        self._products.spans, self._nonlinear = [], slice(ends[-1], None)
        self._layout = Layout(self._pattern, self._templates)
        self._factors: np.ndarray | None = None
        self._last: tuple[np.ndarray, Rows] | None = None

    def read(self) -> tuple[Rows, np.ndarray]:
        """Return the rows and the extra numbers. What has not changed is the very same object."""
        factors, last = self._products.factors.values(), self._last
        if last is None or factors is not self._factors:
            numbers = self._products.at(factors)
            numbers.flags.writeable = False

            def is_kept(part: slice) -> bool:
                return last is not None and same(numbers[part], last[0][part])

            if last and is_kept(self._linear):
                linear = last[1].linear
            else:
                linear = self._pattern.matrix(
                    self._pattern.summed(self._places, numbers[self._linear])
                )
            if last and is_kept(self._nonlinear):
                batches = last[1].batches
            else:
                batches = [replace(b, constants=numbers[b.constants]) for b in self._templates]
            constant = np.bincount(self._constant_rows, numbers[self._constants], self.shape[0])
            last = self._last = (
                numbers,
                Rows(linear, constant.astype(float), batches, layout=self._layout),
            )
            self._factors = factors
        return last[1], last[0][self._extra]


def _other_than(items: list[object], usual: object) -> tuple[np.ndarray, np.ndarray]:
    """The positions of the items that are not `usual`, and those items."""
    unusual = list(map(is_not, items, repeat(usual)))
    return np.flatnonzero(np.frombuffer(bytes(unusual), bool)), objects(compress(items, unusual))


def domains(variables: list[VarData]) -> Iterator[tuple[pyo.Set, np.ndarray]]:
    """Group the variables by domain, as positions in their list, leaving out the reals."""
    where, every = _other_than(pyomo_access.declared(variables, "domain"), pyo.Reals)
    return ((every[at][0], where[at]) for _, at in split(list(map(id, every))))


class ColumnTable:
    """The bounds of a list of variables, which may grow."""

    def __init__(self, variables: list[VarData]) -> None:
        self._variables = variables
        self._declared: list[object] | None = None
        self._values: np.ndarray | None = None

    def read(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the lower and the upper bounds, with those of the domains."""
        variables, count, known = self._variables, len(self._variables), self._declared
        declared = pyomo_access.declared(variables, "lower")
        declared += pyomo_access.declared(variables, "upper")
        declared += pyomo_access.declared(variables, "domain")
        if known is None or len(known) != len(declared) or not all(map(is_, declared, known)):
            self._at, given = _other_than(declared[: 2 * count], None)
            self._formulas, self._domains = Formulas([given]), list(domains(variables))
            self._declared = declared
        if (values := self._formulas.values()) is not self._values or self._domains:
            bounds = np.repeat([-np.inf, np.inf], count)
            bounds[self._at], self._values = values, values
            lower, upper = self._bounds = bounds[:count], bounds[count:]
            for domain, at in self._domains:
                least, most = domain.bounds()
                lower[at] = np.maximum(lower[at], -np.inf if least is None else least)
                upper[at] = np.minimum(upper[at], np.inf if most is None else most)
        return self._bounds
