"""Put the sets and data of ramps.py, storage.py and commitment.py on the model of a day."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.expr import NPV_MinExpression, NumericValue

from lmp_pyomo.case import coefficients, reactive_curves
from lmp_pyomo.errors import ModelError
from lmp_pyomo.modeling.day_data import DayData
from lmp_pyomo.modeling.model_info import model_info
from lmp_pyomo.modeling.parameters import add_params, add_set, claim, curve_lines, grouped


class BuiltIn(Mapping[int, float | NumericValue]):
    """Values by generator that the constraints hold copies of, so that an edit would do nothing."""

    def __init__(self, values: Mapping[int, float | NumericValue], column: str) -> None:
        self._values, self._column = values, column

    def __getitem__(self, g: int) -> float | NumericValue:
        return self._values[g]

    def __iter__(self) -> Iterator[int]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __setitem__(self, g: int, _: object) -> None:
        raise ModelError(
            f"this value of generator {g} is built into the constraints. Change {self._column} in "
            "the case and build the day again, or add a constraint of your own"
        )


@dataclass(frozen=True)
class Opening:
    """Stands for the period before the first in ramps.py. All is in MW, by generator."""

    p: BuiltIn
    pmin: BuiltIn
    stop_limit: BuiltIn


def add_storage(day: pyo.Block, data: DayData) -> None:
    stores = data.stores
    add_set(day, "STORES", stores.index)
    add_set(day, "CYCLIC", stores.index[stores["cyclic"]])
    add_set(day, "HELD_AT_END", stores.index[stores["final_mwh"].notna()])
    add_set(day, "ONE_WAY", stores.index[stores["one_direction_only"]])
    day.store_bus = stores["bus"].to_dict()
    columns = ["charge_mw", "discharge_mw", "energy_mwh", "initial_mwh"]
    columns += ["charge_efficiency", "discharge_efficiency"]
    add_params(day, day.STORES, mutable=True, **{name: stores[name] for name in columns})
    add_params(day, day.HELD_AT_END, mutable=True, final_mwh=stores["final_mwh"].dropna())


def add_ramps(day: pyo.Block, data: DayData) -> None:
    limits, first = data.limits, day.period[0]
    for side in ("up", "down"):
        rates = limits[f"ramp_{side}_mw_per_h"]
        rates = rates[np.isfinite(rates)]
        add_set(day, f"{side.upper()}_LIMITED", rates.index)
        index = day.component(f"{side.upper()}_LIMITED")
        add_params(day, index, mutable=True, **{f"ramp_{side}_rate": rates})
    known = limits[limits["initial_mw"].notna()]
    add_set(day, "WITH_INITIAL_MW", known.index)
    output = known["initial_mw"].to_dict()
    # An output outside the first period's limits must not forbid a stop.
    least = {g: min(first.pmin[g].value, mw) for g, mw in output.items()}
    most = {
        g: min(known.at[g, "shutdown_mw"], max(first.pmax[g].value, mw)) for g, mw in output.items()
    }
    day.opening = Opening(
        BuiltIn(output, "initial_mw"), BuiltIn(least, "pmin_mw"), BuiltIn(most, "shutdown_mw")
    )


def add_commitment(day: pyo.Block, data: DayData) -> None:
    units = data.limits[data.limits["committable"]]
    was_on, so_far = units["initial_h"] > 0, units["initial_h"].abs()
    up, down = (data.in_periods(units[f"min_{side}_h"]).clip(min=1) for side in ("up", "down"))
    starts, stops = np.isfinite(units["startup_mw"]), np.isfinite(units["shutdown_mw"])
    for name, members in {
        "COMMITTABLE": units.index,
        "MUST_RUN": units.index[units["must_run"]],
        "CANNOT_STOP": units.index[was_on & (units["initial_mw"] > units["shutdown_mw"] + 1e-6)],
        "START_LIMITED": units.index[starts],
        "STOP_LIMITED": units.index[stops],
        "SHORT_RUNNING": units.index[starts & stops & (up == 1)],
    }.items():
        add_set(day, name, members)
    for name, counts in {
        "up_periods": up,
        "down_periods": down,
        "held_on": data.in_periods(units["min_up_h"] - so_far) * was_on,
        "held_off": data.in_periods(units["min_down_h"] - so_far) * ~was_on,
        "was_on": was_on,
    }.items():
        numbers = dict(zip(day.COMMITTABLE, np.asarray(counts, dtype=int).tolist()))
        day.add_component(name, pyo.Param(day.COMMITTABLE, initialize=numbers))
    first = day.period[0]
    capped = [(g, s) for g in day.COMMITTABLE for s in first.SEGMENTS_OF[g][:-1]]
    add_set(day, "CAPPED", capped, dimen=2)
    _add_start_costs(day, data, units)
    _add_reactive_limits(day, data, units.index[: len(units) * model_info(first).reactive])


def _add_start_costs(day: pyo.Block, data: DayData, units: pd.DataFrame) -> None:
    steps, coldest = data.grid.case.startup_costs.sort_values("off_h"), units["startup"].copy()
    savings, day.OFF_FOR, day.FIRST_START = {}, {}, {}
    for g, own in steps[steps["generator"].isin(units.index)].groupby("generator"):
        costs, hours = own["cost"].tolist(), np.append(0.0, own["off_h"].iloc[1:])
        coldest[g], lags = costs[-1], data.in_periods(hours).tolist()
        rested = -units.at[g, "initial_h"]
        firsts = data.in_periods(hours - rested).tolist() if rested > 0 else [0] * len(lags)
        for s, cost in enumerate(costs[:-1], start=1):
            savings[g, s] = costs[-1] - cost
            day.OFF_FOR[g, s] = range(max(lags[s - 1], day.down_periods[g]), lags[s])
            day.FIRST_START[g, s] = range(firsts[s - 1], firsts[s])
    add_set(day, "WARM_STARTS", savings, dimen=2)
    add_set(day, "WITH_WARM_STARTS", dict.fromkeys(g for g, _ in savings))
    day.WARM_STARTS_OF = grouped(day.COMMITTABLE, savings)
    add_params(day, day.COMMITTABLE, mutable=True, start_cost=coldest, stop_cost=units["shutdown"])
    add_params(day, day.WARM_STARTS, mutable=True, start_saving=list(savings.values()))


def _add_reactive_limits(day: pyo.Block, data: DayData, ids: pd.Index) -> None:
    units = data.grid.units.loc[ids]
    sides = {1: units["qmax_mvar"], -1: units["qmin_mvar"]}
    limited = [(g, side) for side, mvar in sides.items() for g in ids[np.isfinite(mvar)].tolist()]
    add_set(day, "Q_COMMITTABLE", ids)
    add_set(day, "Q_LIMITED", limited, dimen=2)
    lines = curve_lines(reactive_curves(data.grid.case), day.Q_COMMITTABLE) if len(ids) else {}
    intercepts = grouped(ids, ((g, intercept) for (g, _), (_, intercept) in lines.items()))
    on_curve = np.array([max(intercepts[g], default=0.0) for g in ids])
    add_params(day, day.Q_COMMITTABLE, idle_q_cost=coefficients(units, "qcost_c")[:, 0] + on_curve)


def add_period_limits(day: pyo.Block, data: DayData) -> None:
    """Give each period the terms of those files that follow its capacities and its reserves."""
    units = data.limits[data.limits["committable"]]
    given = {"start_limit": units["startup_mw"], "stop_limit": units["shutdown_mw"]}
    limits = {name: column.to_dict() for name, column in given.items()}
    unavailable = data.unavailable
    for m, out in zip(day.period.values(), unavailable.to_numpy()):
        claim(m, "unit_reserve", "UNAVAILABLE", *limits)
        m.UNAVAILABLE = frozenset(unavailable.columns[out].tolist())
        for name, by_unit in limits.items():
            capped = {g: _at_most(m.pmax[g], mw) for g, mw in by_unit.items()}
            setattr(m, name, BuiltIn(capped, str(given[name].name)))
        offers = m.OFFERS_OF if "reserve" in model_info(m).addon_names else {}
        m.unit_reserve = {g: sum(m.reserve[o] for o in offers.get(g, ())) for g in m.UNITS}


def _at_most(pmax: NumericValue, mw: float) -> NumericValue:
    return pmax if mw == np.inf else NPV_MinExpression((pmax, mw))
