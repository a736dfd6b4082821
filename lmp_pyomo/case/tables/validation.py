"""Check a case before a model is built on it."""

from math import inf

import numpy as np
from numpy.polynomial import Polynomial

from lmp_pyomo.arguments import is_flag, is_whole, require
from lmp_pyomo.case.case import Case, draft, tables_of
from lmp_pyomo.case.tables.cost_curves import CURVE_COLUMNS, Curve, attempts, coefficients
from lmp_pyomo.case.tables.error_log import Problems, show
from lmp_pyomo.case.tables.schema import COEFFICIENT, REFERENCES, REQUIRED, TABLES
from lmp_pyomo.case.tables.topology import Topology
from lmp_pyomo.errors import listing

RATINGS = ("rating_mw", "rating_b_mw", "rating_c_mw")
_RANGES = {
    "buses": [("vmin_pu", "vmax_pu")],
    "generators": [("pmin_mw", "pmax_mw"), ("qmin_mvar", "qmax_mvar")],
    "branches": [("angle_min_deg", "angle_max_deg")],
    "interfaces": [("min_mw", "max_mw")],
    "links": [
        ("pmin_mw", "pmax_mw"),
        ("qmin_from_mvar", "qmax_from_mvar"),
        ("qmin_to_mvar", "qmax_to_mvar"),
    ],
}
# The one infinity that each limit may hold.
_OPEN = {low: -inf for ranges in _RANGES.values() for low, _ in ranges}
_OPEN |= {high: inf for ranges in _RANGES.values() for _, high in ranges}
_OPEN |= dict.fromkeys(RATINGS, inf)
_NOT_NEGATIVE: dict[str, tuple[str, ...]] = {"branches": (*RATINGS, "tap"), "bids": ("mw",)}
_NOT_NEGATIVE |= dict.fromkeys(("reserve_requirements", "reserve_offers"), ("mw",))


def checked(case: Case, costs: bool = True) -> Case:
    """A validated, typed copy, or one CaseError that lists every problem.

    Ratings of 0 or from 1e10 up become inf, and a tap of 0 becomes 1. The values of idle
    elements are not checked, nor are the units' costs if `costs` is false.
    """
    require("case", case, isinstance(case, Case), "a Case, such as load_case returns")
    require("costs", costs, is_flag(costs) or is_whole(costs), "True or False")
    problems = Problems(case.source)
    case = draft(tables_of(case), case.base_mva, case.name, problems)
    _normalise(case)
    checks = _Checks(case, problems)
    checks.ids()
    checks.values(costs)
    checks.limits()
    checks.supply()
    checks.markets()
    if costs:
        checks.offers()
        checks.polynomials("cost_c", "pmin_mw", "pmax_mw")
        checks.polynomials("qcost_c", "qmin_mvar", "qmax_mvar")
        for table in CURVE_COLUMNS:
            checks.curves(table)
    problems.raise_any()
    checks.warn()
    return case


def no_limit(ratings: np.ndarray) -> np.ndarray:
    return np.where((ratings == 0) | (ratings >= 1e10), inf, ratings)


def _normalise(case: Case) -> None:
    taps = case.branches["tap"].to_numpy()
    columns = {column: no_limit(case.branches[column].to_numpy()) for column in RATINGS}
    for column, values in (columns | {"tap": np.where(taps == 0, 1.0, taps)}).items():
        if not np.array_equal(values, case.branches[column].to_numpy()):
            case.branches[column] = values


class _Checks:
    def __init__(self, case: Case, problems: Problems) -> None:
        self.case, self.problems, self.topology = case, problems, Topology(case)
        self._columns: dict[tuple[str, str], np.ndarray] = {}

    def get(self, table: str, column: str) -> np.ndarray:
        if (table, column) not in self._columns:
            self._columns[table, column] = getattr(self.case, table)[column].to_numpy()
        return self._columns[table, column]

    def refuse(self, table: str, column: str, bad: np.ndarray, cause: str, other: str = "") -> None:
        """Report active rows, quoting the cell and, after the cause, that of column `other`."""

        def quote(name: str, i: int) -> str:
            return f"{name} {show(self.get(table, name)[i])}" if name else ""

        self.problems.rows(
            table,
            column,
            bad & self.topology.active[table],
            lambda i: f"{quote(column, i)} {cause} {quote(other, i)}".rstrip(),
        )

    def ids(self) -> None:
        if not self.topology.active["buses"].any():
            self.problems.add("buses: there is no bus in service")
        for table, column in self.topology.at:
            self._known(table, column)
        for table in ("branches", "links"):
            loop = self.get(table, "from_bus") == self.get(table, "to_bus")
            self.refuse(table, "to_bus", loop, "is the same as", "from_bus")

    def _known(self, table: str, column: str) -> None:
        self.problems.rows(
            table,
            column,
            self.topology.at[table, column] < 0,
            lambda i: f"{column} {self.get(table, column)[i]} is not in {REFERENCES[column]}",
        )

    def values(self, costs: bool) -> None:
        for table, frame in tables_of(self.case).items():
            if frame.empty or (table in CURVE_COLUMNS and not costs):
                continue
            for column in frame.columns:
                is_cost = table == "generators" and COEFFICIENT.fullmatch(str(column))
                kind, default = TABLES[table].columns.get(column, (None, np.nan))
                if costs if is_cost else kind is float:
                    self._finite(table, column, default)

    def _finite(self, table: str, column: str, default: float) -> None:
        values = self.get(table, column)
        if np.isfinite(values).all():
            return
        if default is REQUIRED:
            self.refuse(table, column, np.isnan(values), "is not a number")
        elif not np.isnan(default):
            cause = f"is not a number (the column's default is {show(default)})"
            self.refuse(table, column, np.isnan(values), cause)
        self.refuse(
            table, column, np.isinf(values) & (values != _OPEN.get(column)), "is not finite"
        )

    def limits(self) -> None:
        for table, ranges in _RANGES.items():
            for low, high in ranges:
                crossed = self.get(table, low) > self.get(table, high)
                self.refuse(table, low, crossed, "is above", high)
        for table, columns in _NOT_NEGATIVE.items():
            for column in columns:
                self.refuse(table, column, self.get(table, column) < 0, "is negative")
        self.refuse("buses", "vmax_pu", self.get("buses", "vmax_pu") <= 0, "is not positive")
        self.refuse("links", "loss_rate", self.get("links", "loss_rate") >= 1, "is not below 1")

    def supply(self) -> None:
        topology = self.topology
        if any((at < 0).any() for at in topology.at.values()):
            return  # a mistyped id cuts the grid, and has been reported
        island = topology.island
        supplied = np.zeros(len(island), bool)
        for end in (("generators", "bus"), ("links", "from_bus"), ("links", "to_bus")):
            supplied[island[topology.buses_of(*end)]] = True
        stranded = ~supplied[island] & self.case.buses.index.is_unique
        for column in ("load_mw", "shunt_mw"):
            cause = "is in an island with no supply: no branch in service leads to a unit or a link"
            self.refuse("buses", column, stranded & (self.get("buses", column) != 0), cause)

    def markets(self) -> None:
        empty = ~self.case.interfaces.index.isin(self.get("interface_branches", "interface"))
        self.problems.rows(
            "interfaces", "name", empty, lambda _: "has no rows in interface_branches"
        )
        zones = self.get("reserve_requirements", "zone")
        unknown = (zones != 0) & ~np.isin(zones, self.get("buses", "zone"))
        self.refuse("reserve_requirements", "zone", unknown, "is the zone of no bus")

    def _listed(self, table: str) -> np.ndarray:
        listed = np.zeros(len(self.case.generators) + 1, bool)
        listed[self.topology.at[table, "generator"]] = True
        return listed[:-1]

    def _units(self, fault: str, bad: np.ndarray, cause: str) -> None:
        bad = bad & self.topology.active["generators"]
        self.problems.rows("generators", fault, bad, lambda _: cause)

    def offers(self) -> None:
        units = self.case.generators
        polynomial = ~np.isnan(self.get("generators", "cost_c1"))
        blocks, points = self._listed("offers"), self._listed("cost_points")
        higher = coefficients(units)[:, 2:].any(axis=1)
        kinds = polynomial.astype(int) + blocks + points
        cause = "has no cost: give it cost_c1, or rows in offers or cost_points (gencost in a .m)"
        self._units("offer", kinds == 0, cause)
        self._units("offer", polynomial & blocks, "has both cost_c1 and rows in offers")
        self._units("offer", polynomial & points, "has both cost_c1 and rows in cost_points")
        self._units("offer", blocks & points, "has rows in both offers and cost_points")
        self._units("offer", higher & ~polynomial, "has both a curve and cost_c2 or higher terms")
        negative = blocks & (self.get("generators", "pmin_mw") < 0)
        self.refuse("generators", "pmin_mw", negative, "is negative, but blocks stack from 0 MW")
        reactive = coefficients(units, "qcost_c")[:, 1:].any(axis=1)
        both = reactive & self._listed("reactive_cost_points")
        self._units("reactive offer", both, "has both qcost terms and reactive_cost_points")

    def polynomials(self, prefix: str, low: str, high: str) -> None:
        terms = coefficients(self.case.generators, prefix)
        higher = terms[:, 3:].any(axis=1)
        cause = "is negative, so the cost is not convex"
        self.refuse("generators", f"{prefix}2", ~higher & (terms[:, 2] < 0), cause)
        lows, highs = self.get("generators", low), self.get("generators", high)
        bent = np.zeros(len(terms), bool)
        for i in np.flatnonzero(higher & np.isfinite(terms).all(axis=1) & (lows < highs)):
            bent[i] = _bends_down(terms[i], lows[i], highs[i])
        self._units(prefix, bent, f"its {prefix} polynomial is not convex from {low} to {high}")

    def curves(self, table: str) -> None:
        found = dict(attempts(self.case, table))
        if not found:
            return
        faults = []
        for unit, pmin in self.case.generators["pmin_mw"].items():
            curve = found.get(unit, "")
            if isinstance(curve, Curve):
                short = pmin > curve.cap * (1 + 1e-12)
                curve = f"total {show(curve.cap)} MW, below pmin_mw {show(pmin)}" if short else ""
            faults.append(curve)
        bad = np.array([bool(fault) for fault in faults], bool) & self.topology.active["generators"]
        self.problems.rows("generators", table, bad, lambda i: f"its {table} {faults[i]}")

    def warn(self) -> None:
        for positions in self.topology.references().values():
            if len(positions) > 1:
                ids = self.case.buses.index[positions].tolist()
                self.problems.warn(
                    f"buses {listing(ids)} are reference buses of one island; bus {ids[0]} is used"
                )
        links = self.case.links
        if len(links):
            least = links["loss_mw"] + links["loss_rate"] * links["pmin_mw"]
            gains = (links["pmin_mw"] < 0) & (least < 0) & self.topology.active["links"]
            if gains.any():
                self.problems.warn(
                    f"links, row {listing(links.index[gains].tolist())}: reverse flow makes the "
                    "loss negative; use one link for each direction"
                )


def _bends_down(terms: np.ndarray, low: float, high: float) -> bool:
    """Whether the second derivative is negative somewhere in the range."""
    with np.errstate(all="ignore"):
        bend = Polynomial(terms).trim().deriv(2)
        try:
            turns = bend.deriv().roots().real
        except np.linalg.LinAlgError:  # coefficients that overflow
            return True
        spots = np.clip([low, high, *turns], max(low, -1e9), min(high, 1e9))
        return not (bend(spots) >= -1e-12).all()
