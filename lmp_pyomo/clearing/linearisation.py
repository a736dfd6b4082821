"""The point about which iterative_ac.py is linear, and the weights of its damping."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lmp_pyomo.clearing.period import Period
from lmp_pyomo.compiler.compiled_model import CompiledExpressions
from lmp_pyomo.modeling.component_names import FLOWS
from lmp_pyomo.network import unit_costs
from lmp_pyomo.results.result import Result
from lmp_pyomo.solvers.solution import Solution

ESTIMATES = (
    *("last_vm", "last_p_per_u", "last_q_per_u", "last_angle", "last_sine", "last_cosine"),
    *("heading", "heading_q", "last_p", "last_q"),
    *("stiffness", "limit_stiffness", "inertia", "voltage_inertia"),
)
INERTIA = 1e-7  # of the price, for each per unit by which a generator moves
NUDGE = 0.05  # of the base MVA and the flow
LEAST_W = 0.01  # a clearing far from a solution may put a squared voltage below this
_BY_BRANCH = ("series_p", "series_q", "sending_w", "drop_in_phase", "drop_in_quadrature")


@dataclass(frozen=True)
class AcPoint:
    """The state of one period's grid. A complex power is MW + j MVAr."""

    vm: np.ndarray  # by bus
    output: np.ndarray  # by unit
    ends: np.ndarray  # what enters each branch, with a column for each end
    series: np.ndarray  # what enters each branch's series impedance
    sending_w: np.ndarray  # the squared voltage there
    across: np.ndarray  # that voltage times the conjugate of the one at the to bus


@dataclass(frozen=True)
class Multipliers:
    """What a clearing pays, in $/MWh, for the equations whose curvature it leaves out."""

    level: float  # a usual price of energy
    losses: np.ndarray  # by branch, for each MVA lost in the series impedance
    limits: np.ndarray  # by branch, with a column for each end


def mean_offer(period: Period) -> float:
    """Return the size of the generators' marginal costs at half output, weighted by capacity."""
    terms, curves = unit_costs(period.grid, None, np.inf)
    costs = {g: float(abs(curve.slopes).mean()) for g, curve in curves.items()}
    half = (period.grid.useful_capacity / 2).to_dict()
    for (g, power), coefficient in terms.items():
        if power:
            costs[g] = costs.get(g, 0.0) + abs(power * coefficient * half[g] ** (power - 1))
    weighted = sum(cost * half[g] for g, cost in costs.items())
    return weighted / sum(half.values()) if weighted else 1.0


class Linearisation:
    """Reads points from one period's model, and makes that model linear about them."""

    def __init__(self, period: Period) -> None:
        self._period, block, grid = period, period.block, period.grid
        for name in (*_BY_BRANCH, "series_loss"):
            period.values(name, [])
        members = [block.component(name)[k] for name in _BY_BRANCH for k in period.branches]
        self._expressions = CompiledExpressions(members)
        self._rated = grid.branches.index.get_indexer(list(block.RATED))
        self._shift = np.radians(grid.branches["shift_deg"].to_numpy())
        self._losses = list(block.series_loss.values())
        limits, equations = (
            dict((block.component(name) or {}).items()) for name in ("line_limit", "loss_equation")
        )
        self._limits = [limits.get((k, end)) for k in period.branches for end in ("from", "to")]
        self._loss_equations = list(map(equations.get, period.branches))

    def restart(self) -> None:
        """Do nothing, as `refresh` leaves no trace of an earlier solve."""

    def refresh(self) -> None:
        """Read the data that a user or a study may have changed since the last solve."""
        period, grid = self._period, self._period.grid
        self._expressions.refresh()
        self._impedance = 1 / (
            period.values("g", period.branches) + 1j * period.values("b", period.branches)
        )
        self._rating = np.full((len(grid.branches), 1), np.inf)
        self._rating[self._rated, 0] = period.values("rating", list(period.block.RATED))
        self._heading = np.ones((len(grid.branches), 2), complex)

    def flat_start(self, price: float) -> tuple[AcPoint, Multipliers]:
        """Return voltages of 1 p.u. without flows, and what losses would cost at one `price`."""
        grid, z = self._period.grid, self._impedance
        none, w = 0 * z, grid.branches["tap"].to_numpy() ** -2
        vm, output = np.ones(len(grid.buses)), np.zeros(len(grid.units), complex)
        losses = price * (abs(z.real) + 0.02 * abs(z.imag)) / abs(z)
        point = AcPoint(vm, output, np.c_[none, none], none, w, w + none)
        return point, Multipliers(price, losses, np.zeros((len(z), 2)))

    def start_from(self, result: Result, price: float) -> tuple[AcPoint, Multipliers]:
        """Return the point of an earlier result, with a flat start for what that lacks."""
        grid, z, (flat, guess) = self._period.grid, self._impedance, self.flat_start(price)
        buses = result.buses.reindex(grid.buses.index)
        branches = result.branches.reindex(grid.branches.index)
        units = result.generators.reindex(grid.units.index, columns=["p_mw", "q_mvar"]).fillna(0.0)
        voltage = (buses["vm_pu"] * np.exp(1j * np.radians(buses["va_deg"]))).to_numpy()
        sending = voltage[grid.starts] / grid.branches["tap"].to_numpy() / np.exp(1j * self._shift)
        across = sending * voltage[grid.ends].conj()
        # The voltages around a branch that was not there would drive a huge flow through it.
        known = (branches[["from_bus", "to_bus"]] == grid.branches[["from_bus", "to_bus"]]).all(
            axis=1
        )
        known = (known & (branches["flow_mw"] != 0)).to_numpy() & np.isfinite(across)
        w = np.where(known, abs(sending) ** 2, flat.sending_w)
        across = np.where(known, across, flat.across)
        series = (w - across) / z.conj()
        ends = np.c_[series, -series]
        if "flow_to_mvar" in branches:
            flows = branches[["flow_mw", "flow_mvar", "flow_to_mw", "flow_to_mvar"]].to_numpy()
            ends = np.where(known[:, None], flows[:, ::2] + 1j * flows[:, 1::2], ends)
        output = (units["p_mw"] + 1j * units["q_mvar"]).to_numpy()
        point = AcPoint(np.nan_to_num(abs(voltage), nan=1.0), output, ends, series, w, across)
        if "lmp_q" not in buses:
            return point, guess
        prices = (buses["lmp"] + 1j * buses["lmp_q"]).to_numpy()
        losses = abs(((prices[grid.starts] + prices[grid.ends]) / 2 * z.conj()).real) / abs(z)
        fuller = abs(ends) == abs(ends).max(axis=1, keepdims=True, initial=0)
        limits = fuller * branches[["shadow_price"]].fillna(0.0).to_numpy()
        return point, Multipliers(price, np.where(np.isnan(losses), guess.losses, losses), limits)

    def cleared_point(self) -> AcPoint:
        """Read the point that the model's variables hold."""
        period = self._period
        p, q, w, in_phase, in_quadrature = self._expressions.values().reshape(len(_BY_BRANCH), -1)
        flows = np.array([period.values(name, period.branches) for name in FLOWS]).T
        w = w.clip(min=LEAST_W)
        return AcPoint(
            np.sqrt(period.values("vm_squared", period.buses).clip(min=LEAST_W)),
            period.values("p", period.units) + 1j * period.values("q", period.units),
            flows[:, ::2] + 1j * flows[:, 1::2],
            p + 1j * q,
            w,
            w - in_phase + 1j * in_quadrature,
        )

    def multipliers(self, solution: Solution, level: float) -> Multipliers:
        """Read a clearing's duals. A constraint that an edit has removed has none."""
        duals, rows = np.append(abs(solution.merged_duals()), 0.0), solution.compiled.rows
        limits = duals[rows(self._limits)].reshape(-1, 2)
        limits[limits < 1e-6 * level] = 0.0
        return Multipliers(level, duals[rows(self._loss_equations)], limits)

    def profitable_losses(self, solution: Solution, prices: np.ndarray, level: float) -> np.ndarray:
        """Mask the branches whose losses lower the cost, as the `prices` there are negative."""
        grid, compiled = self._period.grid, solution.compiled
        negative = prices[grid.starts] + prices[grid.ends] < -level / 100
        if negative.any():  # a price of reactive power may outweigh that
            rows = compiled.rows(self._period.block.loss_equation.values())
            negative &= (
                solution.y[rows] * solution.jacobian[rows, compiled.columns(self._losses)] < 0
            )
        return negative

    def nudged(self, point: AcPoint, branches: np.ndarray) -> AcPoint:
        """Return a point whose flows in some branches are a little off, in no special direction."""
        turns = np.exp(2j * np.pi * np.random.default_rng(0).random(len(branches)))
        step = NUDGE * (self._period.grid.base_mva + abs(point.series)) * turns * branches
        return replace(point, series=point.series + step)

    def mismatch(self, point: AcPoint) -> float:
        """Return by how many MVA the linear equations miss the AC ones at a cleared point.

        The errors in the losses are summed. Of the other equations, the worst one counts.
        """
        period, grid, size = self._period, self._period.grid, abs(self._impedance)
        lost = size * abs(point.series) ** 2 / point.sending_w
        angle = np.nan_to_num(period.values("angle", period.buses))
        turn = angle[grid.starts] - angle[grid.ends] - self._shift - np.angle(point.across)
        # Across a tiny impedance, a solver's rounding of the angles would pass for many MW.
        angles = abs(turn) / size.clip(min=1e-3 / grid.base_mva)
        # A voltage that is off by 0.001 p.u. drives about 1 MVA through a usual branch.
        squares = abs(point.vm - period.values("vm", period.buses)) * 10 * grid.base_mva
        worst = max(e.max(initial=0.0) for e in (angles, squares, self.overloads(point.ends)))
        return float(max(abs(lost - period.values("series_loss", period.branches)).sum(), worst))

    def overloads(self, ends: np.ndarray) -> np.ndarray:
        """Return the MVA by which flows pass both their rating and what the clearing allowed."""
        return abs(ends) - np.maximum(self._rating, abs((ends * self._heading.conj()).real))

    def tie_breaker_slope(self, last: AcPoint, point: AcPoint, weight: float) -> float:
        """Return the tie-breaker's greatest marginal cost over a step, as a share of the price."""
        series = abs(point.series - last.series / last.sending_w * point.sending_w)
        slopes = (
            weight * abs(self._impedance) * series,
            weight * 4 * abs(point.vm - last.vm),
            INERTIA * abs(point.output - last.output) / self._period.grid.base_mva,
        )
        return 2 * float(np.concatenate(slopes).max())

    def centre_on(self, point: AcPoint, prices: Multipliers, tie_breaker: float) -> None:
        """Make the model linear about a point. `tie_breaker` is a share of the price level."""
        base, loading, rating = self._period.grid.base_mva, abs(point.ends), self._rating
        # A lightly loaded branch is most likely to reach its rating by active power.
        self._heading = np.where(loading > rating / 2, np.exp(1j * np.angle(point.ends)), 1.0)
        current, turned = point.series / point.sending_w, 1 / point.across.conj()
        tie = tie_breaker * prices.level
        bend = prices.limits / 2 / np.maximum(loading, rating).clip(min=1e-3)
        self._period.estimate(
            last_vm=point.vm,
            last_p_per_u=current.real,
            last_q_per_u=current.imag,
            last_angle=np.angle(point.across),
            last_cosine=turned.real,
            last_sine=turned.imag,
            heading=self._heading[self._rated].real.ravel(),
            heading_q=self._heading[self._rated].imag.ravel(),
            last_p=point.output.real,
            last_q=point.output.imag,
            stiffness=(prices.losses + tie) * abs(self._impedance) / point.sending_w,
            limit_stiffness=bend[self._rated].ravel(),
            inertia=INERTIA * prices.level / base,
            voltage_inertia=4 * tie * base,
        )
