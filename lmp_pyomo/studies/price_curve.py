"""Prices against total load, from the regions over which the same limits bind."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from lmp_pyomo.arguments import as_number
from lmp_pyomo.call_checks import check_call
from lmp_pyomo.case import CaseLike
from lmp_pyomo.clearing.row_generation import define_all_flows
from lmp_pyomo.clearing.run import Run
from lmp_pyomo.compiler.compiled_model import CompiledModel
from lmp_pyomo.errors import InfeasibleError, SolverError, UnboundedError, UsageError
from lmp_pyomo.files.column_types import by_ids, indexed, kinds_of, laid_out, layout_of
from lmp_pyomo.files.disk import StrPath
from lmp_pyomo.files.export import number
from lmp_pyomo.keywords import AddonKeywords, showing
from lmp_pyomo.methods.registry import METHODS
from lmp_pyomo.modeling.frozen_inputs import kinds_among
from lmp_pyomo.modeling.model_files import ModelFile, stock_file
from lmp_pyomo.modeling.model_info import loads, model_info
from lmp_pyomo.notes import warn
from lmp_pyomo.pricing.sensitivities import Limit, Sensitivities
from lmp_pyomo.report import Exported, Report, Section, lacking
from lmp_pyomo.sensitivity.parametric import Region, Regions
from lmp_pyomo.solvers.scaled_problem import Deadline
from lmp_pyomo.solvers.solution import Solution
from lmp_pyomo.solvers.solver import Solver
from lmp_pyomo.solving import SHAPING, method_of, prepare

if TYPE_CHECKING:
    from typing_extensions import Unpack

NOT_CONVEX = (
    "price_curve needs a linear or convex quadratic model without integers, and its constraints "
    "must be linear in demand too"
)
WITHIN = 0.4142  # where a gap is probed; no round share, as breakpoints tend to lie at those
_OLDER = {
    "events": {"load_mw": "f"} | kinds_of("prices starts_binding stops_binding"),
    "prices": {"load_mw": "f"},
}


@dataclass(eq=False, repr=False)
class PriceCurve(Report):
    """Prices against total load. `price_curve` returns it.

    Attributes
    ----------
    breakpoints_mw : numpy.ndarray
        The total loads at which prices step or bend.
    min_load_mw, max_load_mw : float
        The least and the most total load that can be served.
    prices : DataFrame
        Prices in $/MWh by total load and bus. Each stretch between breakpoints has a row for each
        of its ends, and is linear between them.
    events : DataFrame
        For each breakpoint: whether prices step or bend, and which limits start and stop binding.

    Examples
    --------
    >>> lmp.price_curve("pjm5").breakpoints_mw[:2].round().tolist()
    [600.0, 710.0]
    """

    _kind = "price curve"
    breakpoints_mw: np.ndarray
    min_load_mw: float
    max_load_mw: float
    prices: pd.DataFrame
    events: pd.DataFrame
    _title: str
    _names: pd.Series = field(default_factory=lambda: pd.Series(dtype=str))
    _notes: list[str] = field(default_factory=list)

    def at(self, load_mw: float) -> pd.Series:
        """Read the prices off the curve. At a breakpoint they are those just above it.

        Parameters
        ----------
        load_mw : float
            The total load, in MW.

        Returns
        -------
        Series
            The price at each bus, in $/MWh.

        Raises
        ------
        UsageError
            If that load cannot be served.

        Examples
        --------
        >>> lmp.price_curve("pjm5").at(900).round(2).tolist()
        [15.83, 23.68, 26.7, 35.0, 10.0]
        """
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

    def _exported(self) -> Exported:
        values: dict[str, object] = {k: getattr(self, k) for k in ("min_load_mw", "max_load_mw")}
        values["breakpoints_mw"] = self.breakpoints_mw.tolist()
        tables = {"events": self.events, "prices": self.prices.reset_index()}
        tables["case_buses"] = self._names.rename("name").rename_axis("bus").reset_index()
        values |= {"case": self._title, "notes": self._notes, "layout": layout_of(tables)}
        return values, tables

    @classmethod
    def _restored(cls, head: dict[str, Any], tables: dict[str, pd.DataFrame]) -> PriceCurve:
        tables = laid_out(head, tables, _OLDER)
        prices, breakpoints = (
            by_ids(tables["prices"], "bus"),
            np.array(head["breakpoints_mw"], float),
        )
        if len(prices) != 2 * len(breakpoints) + 2:
            raise ValueError("its prices do not match its breakpoints")
        if "layout" in head:
            about = head["case"], indexed(tables["case_buses"])["name"], head["notes"]
        else:
            note = lacking("the names of the case and its buses")
            about = "The case", pd.Series("", prices.columns, name="name"), [note]
        span = number(head["min_load_mw"]), number(head["max_load_mw"])
        return cls(breakpoints, *span, prices, tables["events"], *about)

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
            self._notes,
        )


@dataclass
class _Stretch:
    start: float
    end: float
    probed: float
    prices: np.ndarray  # at the probed load, and their slopes
    binding: frozenset[Limit]

    def at(self, load: float) -> np.ndarray:
        return self.prices[0] + self.prices[1] * (load - self.probed)


def _servable(run: Run, base: np.ndarray, shares: np.ndarray) -> list[float]:
    """Return the least and the most total load that can be served, in MW."""
    m, buses = run.model.clone(), run.periods[0].buses
    m.add_component(unique_component_name(m, "load_level"), level := pyo.Block())
    level.BUSES, level.demand = buses, pyo.Reference(m.demand)
    level.base_demand, level.load_share = (dict(zip(buses, v.tolist())) for v in (base, shares))
    ModelFile.load(stock_file("load_level")).apply(level)
    if CompiledModel(m).degree() > 2:
        raise UsageError(NOT_CONVEX)
    for objective in m.component_data_objects(pyo.Objective, active=True):
        objective.deactivate()
    level.extreme, found = pyo.Objective(expr=level.total_load), []
    for sense in (pyo.minimize, pyo.maximize):
        level.extreme.set_sense(sense)
        try:
            run.solver_for(m).solve()
            found.append(level.total_load.value + 0.0)
        except UnboundedError:
            found.append(np.inf)
        except InfeasibleError:
            run.clear()  # for its account of the cause
            raise
    return found


def _negligible(load: float) -> float:
    """Return the width in MW of a stretch that is too narrow to look for, at about this load."""
    return 1e-7 * (1 + abs(load))


def _stretch(
    regions: Regions, region: Region, load: float, gap: tuple[float, float], demand: np.ndarray
) -> _Stretch:
    """Return the part of a gap that a region covers. Its parameter is the MW above `load`."""
    start, end = max(gap[0], load + region.before), min(gap[1], load + region.after)
    inside = load if start < load < end else _within(start, end)
    kkt, (y, z) = regions.kkt, regions.duals(region, inside - load)
    duals = np.append(y[0] * kkt.row_magnitude, z[0] * kkt.magnitude)
    binding = frozenset(
        (n < len(kkt.y), n if n < len(kkt.y) else n - len(kkt.y), bool(duals[n] < 0))
        for n in np.flatnonzero((region.sign != 0) & (abs(duals) > 10 * kkt.noise)).tolist()
    )
    return _Stretch(start, end, inside, z[:, demand], binding)


def _within(start: float, end: float) -> float:
    return start + WITHIN * (end - start if np.isfinite(end) else 1000 + 3 * start)


def _stretches(
    solver: Solver,
    first: Solution,
    base: np.ndarray,
    shares: np.ndarray,
    span: tuple[float, float],
    deadline: Deadline,
) -> list[_Stretch]:
    """Solve inside a gap, follow that solution as far as it leads, and go on with what is left."""
    demand = first.compiled.columns(first.compiled.model.demand.values())
    push = 0 * first.x
    push[demand] = shares
    found: list[_Stretch] = []
    gaps, misses = [span], 0
    while gaps:
        start, end = gaps.pop()
        if end - start <= _negligible(start):
            continue
        load = _within(start, end)
        regions = Regions(solver.probe(first, demand, base + shares * load), push)
        held, tie = regions.first(), 1e-9 * (1 + load)
        if held is None or held.after - held.before <= tie:
            # On an edge, or too near one for the solver to tell; the sides will cover it.
            misses += 1
            if misses > 1000 + 20 * len(found):
                raise SolverError(f"no region of prices could be found near {load:,.4f} MW")
            gaps += [(load, end), (start, load)]
            continue
        found.append(middle := _stretch(regions, held, load, (start, end), demand))
        for way, gap in ((1, (middle.end, end)), (-1, (start, middle.start))):
            last, walk = middle, regions.beyond(held, way, tie)
            while gap[1] - gap[0] > _negligible(gap[0]) and (region := next(walk, None)):
                deadline.left()
                new = _stretch(regions, region, load, gap, demand)
                # A steep stretch of no width is better told as a step.
                if new.end - new.start > _negligible(new.start) or new.binding == last.binding:
                    found.append(last := new)
                gap = (new.end, end) if way > 0 else (start, new.start)
            gaps += [gap] if gap[0] < gap[1] else []
    return sorted(found, key=lambda stretch: stretch.start)


def _differ(first: np.ndarray, second: np.ndarray, noise: float) -> bool:
    return bool((abs(first - second) > noise + 1e-6 * abs(first)).any())


@showing(AddonKeywords)
def price_curve(
    case: CaseLike | pyo.Block,
    method: StrPath | None = None,
    *,
    segments: int | None = None,
    offers: StrPath | None = None,
    solver: StrPath | None = None,
    time_limit: float | None = None,
    **options: Unpack[AddonKeywords],
) -> PriceCurve:
    """Trace the prices exactly as all loads are scaled together.

    Parameters
    ----------
    case : Case, str, path, dict or pyomo Block
        Anything that `load_case` reads, or a lossless model from `build`, which is left unchanged.
    method : str or path, optional
        "dcopf", which is the default, "dcopf-ptdf", or a model file of either.
    segments, offers, solver
        As in `solve`.
    time_limit : float, optional
        The most seconds for the whole curve.
    **options
        The add-ons of `solve`. Those that add constraints only when they are violated, such as N-1
        security, are refused.

    Returns
    -------
    PriceCurve
        The prices in $/MWh at every total load in MW that can be served.

    Raises
    ------
    UsageError
        If the model has losses or integer variables, or is not linear or convex quadratic.
    InfeasibleError
        If no total load can be served.

    Examples
    --------
    >>> lmp.price_curve("pjm5").at(500).round(2).tolist()
    [10.0, 10.0, 10.0, 10.0, 10.0]
    """
    arguments, deadline = check_call(price_curve, locals()), Deadline(time_limit)
    for name in sorted(options.keys() - set(SHAPING)):
        raise UsageError(f"price_curve takes no option {name!r}")
    if isinstance(method, str) and method in METHODS and not isinstance(case, pyo.Block):
        method = METHODS[method].sparse_form or method
    model, settings = prepare(case, method, arguments, copy=True)
    if not (record := method_of(model)).is_one_lossless_clearing:
        lossless = " and ".join(
            name for name, other in METHODS.items() if other.is_one_lossless_clearing
        )
        raise UsageError(f"price_curve is for {lossless}, not {record.name}")
    for file in (addon.file for addon in model_info(model).addons if addon.is_lazy):
        raise UsageError(
            f"price_curve does not work with {file.path.name}, whose constraints are added only "
            "when they are violated"
        )
    if kinds_among(model_info(model).read_as_numbers, ["load_mw"]):
        warn(
            "One of the model's files may read the loads as plain numbers, which stay the same "
            "along the curve. Write m.demand[i] in place of its value, or use time_series."
        )
    define_all_flows(model)
    run = Run([model], settings, deadline)
    grid, base, load = model_info(model).grid, model_info(model).shunts_in_demand, loads(model)
    if not (total := load.sum()) > 0:
        raise UsageError("price_curve scales the loads, so their total must be above 0")
    shares = load / total
    least, most = _servable(run, base, shares)
    if not most - least > 1e-6 * (1 + least):
        raise UsageError(f"there is no curve: only a total load of {least:,.4f} MW can be served")

    inside = min((least + most) / 2, least + 1000)
    for demand, value in zip(model.demand.values(), base + shares * inside):
        demand.fix(float(value))
    engine = run.solver_for(model)
    first = engine.solve()
    if not first.convex or first.integers:
        raise UsageError(NOT_CONVEX)
    if solver is None and first.is_rough:
        run.settings = replace(settings, solver="clarabel")  # HiGHS's active set is too rough
        engine = run.solver_for(model)
        first = engine.solve()
    sensitivities = Sensitivities(first, model, run.periods[0].weights)
    found = _stretches(engine, first, base, shares, (least, most), deadline)

    events, starts, noise = [], [found[0]], sensitivities.kkt.noise
    for before, after in pairwise(found):
        steps = _differ(before.at(after.start), after.at(after.start), noise)
        if steps or _differ(before.prices[1] * total, after.prices[1] * total, noise):
            changes = after.binding - before.binding, before.binding - after.binding
            kind = "step" if steps else "bend"
            events.append((after.start, kind, *map(sensitivities.describe, changes)))
            starts.append(after)
    table = pd.DataFrame(events, columns=["load_mw", "prices", "starts_binding", "stops_binding"])
    breakpoints = table["load_mw"].to_numpy(float)
    last = most if np.isfinite(most) else max(1.5 * found[-1].start, total)
    ends = np.repeat([least, *breakpoints, last], 2)[1:-1]
    prices = pd.DataFrame(
        [starts[n // 2].at(mw) for n, mw in enumerate(ends)],
        pd.Index(ends, name="load_mw"),
        grid.buses.index,
    ).reindex(columns=grid.case.buses.index)
    title, names = grid.case.name or "The case", grid.case.buses["name"].copy()
    return PriceCurve(breakpoints, least, most, prices, table, title, names)
