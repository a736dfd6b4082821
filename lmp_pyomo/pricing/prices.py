"""The prices of one period, with their parts and their notes, for one solution after another."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from lmp_pyomo.compiler.values import BlockValues
from lmp_pyomo.errors import DegeneracyWarning, LmpWarning, listing
from lmp_pyomo.linalg import mask_of
from lmp_pyomo.modeling.model_info import model_info, name_within
from lmp_pyomo.modeling.roles import role_names
from lmp_pyomo.notes import Note
from lmp_pyomo.pricing.decomposition import UNEXPLAINED, Decomposition, energy_and_other
from lmp_pyomo.pricing.findings import Columns
from lmp_pyomo.pricing.sensitivities import Sensitivities
from lmp_pyomo.pricing.shadow_prices import BranchLimits, ShadowPrices
from lmp_pyomo.pricing.solution_notes import SolutionNotes
from lmp_pyomo.sensitivity.degeneracy import DualFaces
from lmp_pyomo.solvers.solution import Solution


@dataclass
class Prices:
    """`by_bus` has the LMP and its parts for the live buses, with NaN where there is no price."""

    solution: Solution
    sensitivities: Sensitivities
    by_bus: Columns
    lines: ShadowPrices
    degenerate: bool
    notes: list[Note]


class Pricer:
    """Reads the prices of one Block. What does not depend on a solution's numbers is found once."""

    def __init__(self, block: pyo.Block, values: BlockValues) -> None:
        self._block, self._values, self._info = block, values, model_info(block)
        self._grid = grid = self._info.grid
        self._buses, self._branches = grid.buses.index.tolist(), grid.branches.index.tolist()
        self._limits_current = self._info.reactive and grid.limits_current.any()
        self._point: Sensitivities | None = None

    def _moved_to(self, solution: Solution, weights: np.ndarray) -> Sensitivities:
        shares = None
        if "loss_share" in self._info.names and self._block.component("loss_share") is not None:
            shares = self._values.of("loss_share", self._buses)
        last = self._point
        if (point := last and last.moved_to(solution, weights, shares)) is None:
            point, last = Sensitivities(solution, self._block, weights), None
            self._notes, self._free = SolutionNotes(), b""
            self._lines, self._decomposition = BranchLimits(point), Decomposition(point)
        if last is None or point.structure != last.structure:
            self._faces = DualFaces()
            self._lines.forget_rows()
        self._point = point
        self._decomposition.move_to(point)
        return point

    def read(self, solution: Solution, weights: np.ndarray, markup: np.ndarray | None) -> Prices:
        """Price a solution against the reference's `weights`, less any `markup` for losses."""
        point, notes = self._moved_to(solution, weights), self._notes.of(solution)
        lines = self._lines.priced(point, self._values.of("rating", self._branches))
        if lines.unplaced:
            text = (
                "These limits bind, but not on the flow of one branch, so the column shadow_price "
                "leaves them out. Read them with the result's method duals: "
                f"{listing(lines.unplaced)}."
            )
            notes.append(Note(text, LmpWarning))
        if (parts := self._decomposition.parts()) is None:
            parts = energy_and_other(point)
            notes.append(Note(UNEXPLAINED, LmpWarning))
        prices = {"lmp": point.kkt.z[point.demand], **parts}
        if markup is not None:
            prices |= {name: prices[name] - parts["energy"] * markup for name in ("lmp", "loss")}
        if (free := solution.arrays.lower < solution.arrays.upper).tobytes() != self._free:
            self._free, self._priced = free.tobytes(), self._flexible(solution, point, free)
            self._unpriced = list(self._notes_on_unpriced())
        if self._unpriced:
            prices = {name: np.where(self._priced, v, np.nan) for name, v in prices.items()}
        degenerate = self._note_degeneracy(solution, point, notes)
        if self._limits_current:
            notes += self._notes_on_current(lines)
        notes += self._unpriced
        notes.sort(key=lambda note: note.category is not None)
        return Prices(solution, point, prices, lines, degenerate, notes)

    def _note_degeneracy(self, solution: Solution, point: Sensitivities, notes: list[Note]) -> bool:
        """Warn of each price that is not unique, and return whether an LMP is among them."""
        # At a simplex vertex the pattern tells all; in AC the numbers would take too long.
        quick = solution.at_vertex or point.reactive or not point.kkt.convex
        if (face := self._faces.at(point.kkt, quick)) is None:
            return False
        degenerate = face.has_price_range(point.demand[self._priced])
        opening = "The solution is degenerate"
        for name in filter(point.components.__contains__, self._info.priced_constraints):
            rows = point.components[name].positions
            if face.has_dual_range(rows[rows >= 0]):
                text = f"{opening}: the price of {name} is not unique."
                notes.append(Note(text, DegeneracyWarning))
        if degenerate:
            text = (
                f"{opening}: these prices are valid, but not the only valid ones. "
                "In the DC models, price_ranges gives the range at each bus."
            )
            notes.append(Note(text, DegeneracyWarning))
        return degenerate

    def _flexible(self, solution: Solution, point: Sensitivities, free: np.ndarray) -> np.ndarray:
        """Mask the buses on whose island anything can move. If not, a dual there is arbitrary."""
        grid, block, free = self._grid, self._block, np.append(free, False)
        moves = free[point.positions("p", grid.units.index)]
        flexible = grid.sum_by_island(grid.at_buses(grid.units["bus"], moves)) > 0
        state, balances = role_names(block.roles["state"]), block.component("balance") or {}
        for island in np.flatnonzero(~flexible):
            for bus in grid.buses.index[grid.island == island]:
                row = balances[bus].body if bus in balances and balances[bus].active else 0
                for variable in identify_variables(row + block.supply[bus]):
                    if name_within(block, variable.parent_component().name) not in state:
                        flexible[island] |= free[solution.compiled.columns([variable])[0]]
        return flexible[grid.island]

    def _notes_on_unpriced(self) -> Iterator[Note]:
        every, live = self._grid.case.buses.index, self._grid.buses.index
        if np.count_nonzero(self._priced) < len(every):
            buses = listing(every[~mask_of(len(every), every.get_indexer(live[self._priced]))])
            yield Note(f"No price at bus {buses}: nothing there can change its output.")

    def _notes_on_current(self, lines: ShadowPrices) -> Iterator[Note]:
        names = [name for name in ("flow", "flow_q") if name in self._info.names]
        flows = [self._values.of(name, self._branches) for name in names]
        full = self._grid.limits_current & (np.linalg.norm(flows, axis=0) > 0.9 * lines.rating)
        if full.any():
            yield Note(
                f"The ratings of branches {listing(self._grid.branches.index[full])} limit MVA "
                "here, but current in the tool that the case came from. They are more than 90% "
                "loaded, so prices may differ from that tool's.",
                LmpWarning,
            )
