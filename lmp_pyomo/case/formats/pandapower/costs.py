"""Read `poly_cost` and `pwl_cost` into the cost columns and cost points of a case."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lmp_pyomo.case.formats.elements import MAY_DIFFER, Elements
from lmp_pyomo.case.formats.pandapower.tables import NetTables

Key = tuple[str, int]  # an element's table and its index there
_PRICED = ("ext_grid", "gen", "sgen", "load", "storage", "dcline")
_CONSUMERS = ("load", "storage", "dcline")  # their own power is positive when they draw
_ROUNDING, _ROUNDING_SHARE = 1e-3, 1e-4  # a step in price this small counts as none
_TERMS = {
    "p": ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"),
    "q": ("cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2"),
}


@dataclass(frozen=True)
class Cost:
    """A cost in terms of an element's own power: three coefficients, or points of total cost."""

    terms: tuple[float, float, float] = (0.0, np.nan, 0.0)
    points: tuple[tuple[float, float], ...] = ()

    def mirrored(self) -> "Cost":
        """Return the same cost in terms of the opposite power."""
        c0, c1, c2 = self.terms
        return Cost((c0, 0.0 - c1, c2), tuple((-x, y) for x, y in reversed(self.points)))


FREE = Cost((0.0, 0.0, 0.0))


def read_costs(tables: NetTables, power: str, used: set[Key]) -> dict[Key, Cost]:
    """Return the costs of active ("p") or reactive ("q") power by element.

    Faults of a cost's shape are reported only for the elements in `used`.
    """
    costs: dict[Key, Cost] = {}
    for name, read in (("poly_cost", _polynomials), ("pwl_cost", _curves)):
        frame = tables.net[name]
        if name == "pwl_cost":
            frame = frame[(frame["power_type"] == "q") == (power == "q")]
        table = Elements(name, frame, "", tables.log)
        keys = list(zip(frame["et"].tolist(), frame["element"].tolist()))
        if power == "p" or name == "pwl_cost":
            known = np.array([k in _PRICED and i in tables[k].index for k, i in keys], bool)
            table.warn(~known, f"et and element name nothing that can have a cost, {MAY_DIFFER}")
        table.active = np.array([key in used for key in keys], bool)
        repeated = np.zeros(table.size, bool)
        for row, cost in read(table, power).items():
            repeated[row] = keys[row] in costs
            costs[keys[row]] = cost
        table.refuse(repeated, "its element has another cost already")
    return costs


def _polynomials(table: Elements, power: str) -> dict[int, Cost]:
    c0, c1, c2 = (table.numbers(column) for column in _TERMS[power])
    draws, column = table.frame["et"].isin(_CONSUMERS).to_numpy(), _TERMS[power][2]
    table.refuse(~draws & (c2 < 0), f"{column} is negative, so the cost is not convex")
    _report_reading(table, draws & (c2 > 0), draws & (c2 < 0), f"changes the sign of {column}")
    c0, c2 = np.where(draws, 0.0 - c0, c0), np.where(draws, abs(c2), c2)  # as pandapower's OPF
    terms = zip(c0.tolist(), c1.tolist(), c2.tolist())
    return {row: Cost(own) for row, own in enumerate(terms) if power == "p" or any(own)}


def _curves(table: Elements, power: str) -> dict[int, Cost]:
    costs: dict[int, Cost] = {}
    draws = table.frame["et"].isin(_CONSUMERS).to_numpy()
    malformed, rises, falls = np.zeros((3, table.size), bool)
    for row, given in enumerate(table.frame["points"].tolist()):
        if (ranges := _ranges(given)) is None:
            malformed[row], costs[row] = True, Cost()  # an idle unit gets no cost, not 0
            continue
        low, high, slope = ranges.T
        steps, rounding = np.diff(slope), _ROUNDING + _ROUNDING_SHARE * abs(slope[:-1])
        rises[row], falls[row] = (steps > rounding).any(), (steps < -rounding).any()
        x = np.append(low[0], high)
        y = np.cumsum(np.append(low[0] * slope[0], (high - low) * slope))
        if draws[row] and falls[row]:
            x, y = -x[::-1], -y[::-1]
        costs[row] = Cost(points=tuple(zip(x.tolist(), y.tolist())))
    table.refuse(malformed, "points is not a list of adjoining, rising ranges [from, to, price]")
    table.refuse(falls & (rises | ~draws), "its price falls, so the cost is not convex")
    _report_reading(
        table,
        draws & rises & ~falls,
        draws & falls & ~rises,
        "takes the ranges as power fed in, not as power drawn",
    )
    return costs


def _ranges(given: object) -> np.ndarray | None:
    """Return the rows [from, to, price] of a curve, or None if they do not make one."""
    try:
        ranges = np.array(given, float)
    except (TypeError, ValueError):
        return None
    if ranges.ndim != 2 or ranges.shape[1] != 3 or not np.isfinite(ranges).all():
        return None
    low, high = ranges[:, 0], ranges[:, 1]
    return ranges if (low[1:] == high[:-1]).all() and low[0] < high[-1] else None


def _report_reading(table: Elements, ours: np.ndarray, theirs: np.ndarray, habit: str) -> None:
    """Say how a consumer's bent cost was read. Only one of the two readings is convex."""
    start = f"for a load, a storage or a dcline, pandapower's OPF {habit}"
    table.warn(
        ours,
        f"{start}, which makes this cost concave; it is read as written, "
        f"{MAY_DIFFER} from pandapower's",
    )
    table.warn(theirs, f"{start}; this cost is read in the same way, as it is concave as written")


def cost_columns(costs: list[Cost], prefix: str) -> dict[str, np.ndarray]:
    """Lay out the coefficients of a table's rows as its columns."""
    terms = np.reshape([cost.terms for cost in costs], (-1, 3))
    return {f"{prefix}{power}": terms[:, power] for power in range(3)}


def cost_points(costs: list[Cost], ids: pd.Index, owner: str, unit: str) -> pd.DataFrame:
    """Lay out the points of a table's rows as a table of cost points."""
    rows = [(i, x, y) for i, cost in zip(ids, costs) for x, y in cost.points]
    return pd.DataFrame(np.reshape(rows, (-1, 3)), columns=[owner, unit, "cost"])
