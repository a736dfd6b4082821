"""Whose each variable of a day is, and which constraints are one participant's own."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp
from pyomo.core.base.var import VarData

from lmp_pyomo.compiler.compiled_model import CompiledModel
from lmp_pyomo.compiler.matrix_form import FIRST, MatrixForm
from lmp_pyomo.compiler.pyomo_access import members
from lmp_pyomo.linalg import linked_columns, mask_of
from lmp_pyomo.modeling.model_info import model_info
from lmp_pyomo.modeling.roles import role_members

# The table of the participant that each stock variable belongs to, by the first part of its index.
_OWNED = {
    **dict.fromkeys(["p", "segment", "q", "q_cost"], "generators"),
    **dict.fromkeys(["on", "start", "stop", "warm_start"], "generators"),
    **dict.fromkeys(["charge", "discharge", "level", "may_charge"], "storage"),
    "served": "bids",
}
OTHERS = "others", 0  # shed load, and whatever edits add
Participant = tuple[str, int]  # a table of the case, and an id in it


class Participants:
    """Sorts the columns and rows of a compiled day, whose numbers are `arrays`.

    A constraint of the grid, one that holds a load, and one that two participants share are given
    prices. What is left falls apart into groups, each of one participant as a rule.

    Attributes
    ----------
    names : list of (str, int)
        The participants.
    owner : ndarray of int
        By column, the position of its participant in `names`, or -1 if it is the operator's.
    group : ndarray of int
        By column, a number that it shares with the columns that private rows tie it to.
    private, of_grid : ndarray of bool
        By row, whether it is a group's own, and whether it is a constraint of the grid.
    """

    def __init__(
        self,
        compiled: CompiledModel,
        arrays: MatrixForm,
        integer: np.ndarray,
        blocks: list[pyo.Block],
    ) -> None:
        height, width = arrays.linear.shape
        numbers: dict[Participant, int] = {OTHERS: 0}
        owned = [pair for block in blocks for pair in _owned(block)]
        owner = np.full(width + 1, -1)
        owner[compiled.columns(v for _, v in owned)] = [
            numbers.setdefault(name, len(numbers)) for name, _ in owned
        ]
        owner, self.names = owner[:-1], list(numbers)

        holds, free = sp.csr_array(arrays.pattern > 0, dtype=float), arrays.lower < arrays.upper
        demands = (v for block in blocks for v in _named(block, {"demand", "demand_q"}))
        with_load = holds @ mask_of(width, compiled.columns(demands)) > 0
        operated = mask_of(width, compiled.columns(v for b in blocks for v in _operated(b)))
        rows = [row for block in blocks for row in _of_grid(block)]
        self.of_grid = mask_of(height, compiled.rows(rows))[compiled.first_rows()]
        self.of_grid |= holds @ operated > 0
        posted = [row for b in blocks for row in _named(b, set(model_info(b).priced_constraints))]
        priced = self.of_grid | with_load | mask_of(height, compiled.rows(posted))
        declared = np.flatnonzero(owner >= 0)
        by_owner = sp.csr_array(
            (np.ones(len(declared)), (declared, owner[declared])), (width, len(numbers))
        )
        priced |= np.diff(sp.csr_array(holds @ by_owner).indptr) > 1
        self.private = ~priced & (np.arange(height) >= FIRST)
        self.of_grid[:FIRST] = False

        ties = holds[self.private] @ sp.diags_array(1.0 * free)
        self.group = group = linked_columns(sp.vstack([ties, by_owner.T], format="csr"))
        # A variable of the user's is its group's. A group of such is a participant if it trades.
        first = np.full(width, -1)
        first[group[free & ~operated & (integer | (holds.T @ with_load > 0))]] = numbers[OTHERS]
        first[group[declared]] = owner[declared]
        self.owner = np.where(owner >= 0, owner, first[group])


def _named(block: pyo.Block, names: set[str] | frozenset[str]) -> Iterator[pyo.Component]:
    """Yield the members of the components with these names, where the Block has them."""
    for component in filter(lambda c: c is not None, map(block.component, names)):
        yield from members(component).values()


def _owned(block: pyo.Block) -> Iterator[tuple[Participant, VarData]]:
    info = model_info(block)
    for name in sorted(_OWNED.keys() & (info.names | info.addon_names)):
        for key, variable in block.component(name).items():
            yield (_OWNED[name], key[0] if isinstance(key, tuple) else key), variable
    if "reserve" in info.addon_names:
        for g, offers in block.OFFERS_OF.items():
            yield from ((("generators", g), block.reserve[o]) for o in offers)


def _operated(block: pyo.Block) -> Iterator[VarData]:
    """Yield the variables that the grid's operator sets: flows, voltages, losses and links."""
    for component, variables in role_members(block, [*block.roles["state"], "link_flow"]):
        yield from variables if component.ctype is pyo.Var else ()
    stock = model_info(block).names & {"vm", "link_q", "balance_slack", "balance_slack_q"}
    yield from _named(block, stock)


def _of_grid(block: pyo.Block) -> Iterator[pyo.Component]:
    entries = [
        entry for role in ("network", "congestion", "voltage") for entry in block.roles[role]
    ]
    for component, rows in role_members(block, entries):
        yield from rows if component.ctype is pyo.Constraint else ()
