"""Prices against total load, from the regions over which the same limits bind."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from lmp_pyomo.api import own_model
from lmp_pyomo.arguments import as_number
from lmp_pyomo.call_checks import check_call
from lmp_pyomo.clearing.row_generation import make_all_rows
from lmp_pyomo.clearing.run import Run
from lmp_pyomo.compiler.compiled_model import CompiledModel
from lmp_pyomo.compiler.values import required_values
from lmp_pyomo.errors import InfeasibleError, SolverError, UnboundedError, UsageError
from lmp_pyomo.modeling.builder import SHAPING, File
from lmp_pyomo.modeling.model_files import ModelFile, model_file
from lmp_pyomo.pricing.decomposition import Sensitivities, label, phrase
from lmp_pyomo.report import Report, Section
from lmp_pyomo.sensitivity.parametric import region
from lmp_pyomo.solvers.scaled_problem import Deadline
from lmp_pyomo.solvers.solution import Solution
from lmp_pyomo.solvers.solver import Solver

NOT_CONVEX = (
    "price_curve needs a linear or convex quadratic model without integers, and its constraints "
    "must be linear in demand too"
)
WITHIN = 0.4142  # where a gap is probed; no round share, as breakpoints tend to lie at those


@dataclass(eq=False, repr=False)
class PriceCurve(Report):
    """`prices` has two rows, by total load, for the ends of each stretch; between, it is linear.

    `events` says, for each of `breakpoints_mw`, whether prices step or bend there, and which
    limits start and stop binding. Loads from `min_load_mw` to `max_load_mw` can be served.
    """

    _kind = "price curve"
    breakpoints_mw: np.ndarray
    min_load_mw: float
    max_load_mw: float
    prices: pd.DataFrame
    events: pd.DataFrame
    _title: str
    _names: pd.Series = field(default_factory=lambda: pd.Series(dtype=str))

    def at(self, load_mw: float) -> pd.Series:
        """The prices at a total load; at a breakpoint, those just above it."""
        load_mw = as_number("load_mw", load_mw, "one number of MW")
        if not (np.isfinite(load_mw) and self.min_load_mw <= load_mw <= self.max_load_mw):
            raise UsageError(
                f"only {self.min_load_mw:,.4f} to {self.max_load_mw:,.4f} MW can be served, "
                f"not {load_mw}"
            )
        n = 2 * int(np.searchsorted(self.breakpoints_mw, load_mw, side="right"))
        (start, end), ends = self.prices.index[n : n + 2], self.prices.iloc[n : n + 2]
        share = (load_mw - start) / (end - start)
        return (ends.iloc[0] + share * (ends.iloc[1] - ends.iloc[0])).rename("lmp")

    def _exported(self) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
        values = {"min_load_mw": self.min_load_mw, "max_load_mw": self.max_load_mw}
        values_and_list = values | {"breakpoints_mw": self.breakpoints_mw.tolist()}
        return values_and_list, {"events": self.events, "prices": self.prices.reset_index()}

    def _shown(self) -> tuple[str, list[Section], list[str]]:
        prices, unit = self.prices, "Prices in $/MWh at the ends of each stretch"
        if prices.shape[1] > 8:
            prices = pd.DataFrame({k: getattr(prices, k)(axis=1) for k in ("min", "mean", "max")})
        else:
            prices = prices.add_prefix("bus ")
        if np.allclose(prices.iloc[::2], prices.iloc[1::2], atol=5e-5, equal_nan=True):
            prices, unit = prices.iloc[::2], "Prices in $/MWh from each load up to the next"
        prices = prices[~prices.reset_index().round(4).duplicated().to_numpy()]
        most = "" if np.isinf(self.max_load_mw) else f" to {self.max_load_mw:,.4f} MW"
        return (
            f"{self._title}: any load from {self.min_load_mw:,.4f} MW up{most} can be served",
            [Section(unit, prices.reset_index()), Section("What changes", self.events)],
            [],
        )


@dataclass
class _Stretch:
    start: float
    end: float
    probed: float
    prices: np.ndarray  # at the probed load, and their slopes
    binding: frozenset[tuple[bool, int, bool]]  # is it a row; its position; at its upper bound

    def at(self, load: float) -> np.ndarray:
        return self.prices[0] + self.prices[1] * (load - self.probed)


def _servable(run: Run, base: np.ndarray, shares: np.ndarray, solver: Any) -> list[float]:
    m = run.model.clone()
    m.add_component(unique_component_name(m, "load_level"), level := pyo.Block())
    level.BUSES, level.demand = run.buses, pyo.Reference(m.demand)
    level.base_demand, level.load_share = (dict(zip(run.buses, v.tolist())) for v in (base, shares))
    ModelFile.load(model_file("load_level")).apply(level)
    if CompiledModel(m).degree() > 2:
        raise UsageError(NOT_CONVEX)
    for objective in m.component_data_objects(pyo.Objective, active=True):
        objective.deactivate()
    level.extreme, found = pyo.Objective(expr=level.total_load), []
    for sense in (pyo.minimize, pyo.maximize):
        level.extreme.set_sense(sense)
        try:
            run.solver_for(m, solver).solve()
            found.append(level.total_load.value + 0.0)
        except UnboundedError:
            found.append(np.inf)
        except InfeasibleError:
            run.clear()  # for its account of the cause
            raise
    return found


def _stretches(
    solver: Solver, first: Solution, base: np.ndarray, shares: np.ndarray, loads: list[float]
) -> list[_Stretch]:
    """Solve inside a gap, extend that solution as far as it holds, and go on with what is left."""
    demand = first.compiled.columns(first.compiled.model.demand.values())
    push = 0 * first.x
    push[demand] = shares
    found: list[_Stretch] = []
    gaps, misses = [tuple(loads)], 0
    while gaps:
        start, end = gaps.pop()
        if end - start <= 1e-7 * (1 + abs(start)):
            continue
        load = start + WITHIN * (end - start if np.isfinite(end) else 1000 + 3 * start)
        kkt = solver.probe(first, demand, base + shares * load).kkt()
        held = region(kkt, push)
        if held is None or held.after - held.before <= 1e-9 * (1 + load):
            # On an edge, or too near one for the solver to tell; the sides will cover it.
            misses += 1
            if misses > 1000 + 20 * len(found):
                raise SolverError(f"no region of prices could be found near {load:,.4f} MW")
            gaps += [(load, end), (start, load)]
            continue
        below, above = max(start, load + held.before), min(end, load + held.after)
        binding = frozenset(
            (is_row, int(n), bool(duals[0, n] < 0))
            for is_row, side, duals in (
                (True, kkt.rows, held.y * kkt.row_magnitude),
                (False, kkt.columns, held.z * kkt.magnitude),
            )
            for n in np.flatnonzero((side.sign != 0) & (abs(duals[0]) > 10 * kkt.noise))
        )
        found.append(_Stretch(below, above, load, held.z[:, demand], binding))
        gaps += [gap for gap in ((above, end), (start, below)) if gap[0] < gap[1]]
    return sorted(found, key=lambda stretch: stretch.start)


def _differ(first: np.ndarray, second: np.ndarray, noise: float) -> bool:
    return bool((abs(first - second) > noise + 1e-6 * abs(first)).any())


def _words(sensitivities: Sensitivities, limits: frozenset[tuple[bool, int, bool]]) -> str:
    phrases = []
    for is_row, position, upper in sorted(limits):
        size = len(sensitivities.kkt.y if is_row else sensitivities.kkt.x)
        name, key = sensitivities.named(is_row, np.arange(size) == position)[position]
        side = "max" if upper else "min"
        if name in ("line_limit", "angle_limit") and key in sensitivities.grid.branches.index:
            i, j = sensitivities.grid.branches.loc[key, ["from_bus", "to_bus"]]
            phrases.append(f"{'angle of ' * (name == 'angle_limit')}branch {key} ({i}-{j})")
        elif name in sensitivities.phrases:
            phrases.append(phrase(sensitivities.phrases, name, key))
        elif name == "segment":
            phrases.append(f"generator {key[0]} segment {key[1]} {'full' if upper else 'empty'}")
        elif name in ("p", "served", "link_flow"):
            kind = {"p": "generator", "served": "bid", "link_flow": "link"}[name]
            phrases.append(f"{kind} {key} at {side}")
        else:
            phrases.append(label(name, key) if is_row else f"{label(name, key)} at {side}")
    return ", ".join(phrases)


def price_curve(
    case: Any,
    method: File | None = None,
    *,
    segments: int | None = None,
    offers: File | None = None,
    solver: File | None = None,
    time_limit: float | None = None,
    **addons: Any,
) -> PriceCurve:
    """Prices as all loads are scaled together, for a case or a built lossless model."""
    check_call(price_curve, locals())
    deadline = Deadline(time_limit)
    for name in sorted(addons.keys() - set(SHAPING)):
        raise UsageError(f"price_curve takes no option {name!r}")
    # The two forms have the same prices, and all the rows of this one are sparse.
    ptdf = method == "dcopf-ptdf" and not isinstance(case, pyo.Block)
    model = own_model(case, "dcopf" if ptdf else method, segments, offers, **addons)
    if model.origin.method not in ("dcopf", "dcopf-ptdf"):
        raise UsageError(f"price_curve is for dcopf and dcopf-ptdf, not {model.origin.method}")
    for file in (file for file in model.addon_files if "candidates" in file.names):
        raise UsageError(f"price_curve does not work with {file.path.name}, whose rows are lazy")
    make_all_rows(model)
    run = Run(model, None, solver, None, deadline)
    grid, base = run.grid, run.grid.buses["shunt_mw"].to_numpy()
    loads = required_values(model, "demand", run.buses) - base
    if not loads.sum() > 0:
        raise UsageError("price_curve scales the loads, so their total must be above 0")
    shares = loads / loads.sum()
    least, most = _servable(run, base, shares, solver)
    if not most - least > 1e-6 * (1 + least):
        raise UsageError(f"there is no curve: only a total load of {least:,.4f} MW can be served")

    for demand, value in zip(
        model.demand.values(), base + shares * min((least + most) / 2, least + 1000)
    ):
        demand.fix(float(value))
    engine = run.solver_for(model, solver)
    first = engine.solve()
    if not first.convex or first.integers:
        raise UsageError(NOT_CONVEX)
    if solver is None and first.is_rough:
        engine = run.solver_for(model, "clarabel")  # HiGHS's active set is too rough for this
        first = engine.solve()
    sensitivities, found = (
        Sensitivities(first, grid, run.weights),
        _stretches(engine, first, base, shares, [least, most]),
    )

    events, starts, noise = [], [found[0]], sensitivities.kkt.noise
    for before, after in pairwise(found):
        steps = _differ(before.at(after.start), after.at(after.start), noise)
        if steps or _differ(before.prices[1] * loads.sum(), after.prices[1] * loads.sum(), noise):
            changes = after.binding - before.binding, before.binding - after.binding
            events.append(
                (
                    after.start,
                    "step" if steps else "bend",
                    *(_words(sensitivities, c) for c in changes),
                )
            )
            starts.append(after)
    table = pd.DataFrame(events, columns=["load_mw", "prices", "starts_binding", "stops_binding"])
    breakpoints = table["load_mw"].to_numpy(float)
    last = most if np.isfinite(most) else max(1.5 * found[-1].start, loads.sum())
    ends = np.repeat([least, *breakpoints, last], 2)[1:-1]
    prices = pd.DataFrame(
        [starts[n // 2].at(load) for n, load in enumerate(ends)],
        pd.Index(ends, name="load_mw"),
        grid.buses.index,
    ).reindex(columns=grid.case.buses.index)
    title, names = grid.case.name or "The case", grid.case.buses["name"].copy()
    return PriceCurve(breakpoints, least, most, prices, table, title, names)
