"""Check a case before a model is built on it."""

from functools import partial
from math import inf

import numpy as np
from numpy.polynomial import Polynomial

from lmp_pyomo.arguments import is_flag, is_whole, require
from lmp_pyomo.case.tables.arrays import array_of, cells_by_header
from lmp_pyomo.case.tables.case_data import CaseData, CaseT, tables_of
from lmp_pyomo.case.tables.cost_curves import (
    CURVE_COLUMNS,
    Curve,
    coefficients,
    owner_of,
    try_curves,
)
from lmp_pyomo.case.tables.error_log import ErrorLog
from lmp_pyomo.case.tables.matpower_codes import normalise_branches
from lmp_pyomo.case.tables.schema import (
    AC_DATA,
    AC_LIMITS,
    COEFFICIENT,
    COSTED,
    RATINGS,
    REFERENCES,
    REQUIRED,
    STORE_LEVELS,
    STORE_SIZES,
    TABLES,
)
from lmp_pyomo.case.tables.topology import Topology
from lmp_pyomo.errors import listing
from lmp_pyomo.files.cells import quote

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
_NO_LIMIT = {low: -inf for ranges in _RANGES.values() for low, _ in ranges}
_NO_LIMIT |= {high: inf for ranges in _RANGES.values() for _, high in ranges}
_NO_LIMIT |= dict.fromkeys((*RATINGS, *STORE_SIZES), inf)
_NOT_NEGATIVE: dict[str, tuple[str, ...]] = {"branches": (*RATINGS, "tap"), "bids": ("mw",)}
_NOT_NEGATIVE |= dict.fromkeys(("reserve_requirements", "reserve_offers"), ("mw",))
_NOT_NEGATIVE |= {"storage": (*STORE_SIZES, *STORE_LEVELS), "startup_costs": ("off_h", "cost")}


def checked(case: CaseT, costs: bool = True) -> CaseT:
    """Validate a case, and return a copy whose tables have their types and defaults.

    `build` and `solve` do this themselves. In the copy, a rating of 0, or of 1e10 MW or more,
    becomes inf, and a tap of 0 becomes 1. The values of elements out of service are not checked.

    Parameters
    ----------
    case : Case
        The case to check, which is left unchanged.
    costs : bool, default True
        Whether to check that each generator has exactly one offer, and that it is convex.

    Returns
    -------
    Case
        A copy, of the same class as `case`.

    Raises
    ------
    CaseError
        If the data are not valid. The message lists the problems by table and row.
    UsageError
        If `case` is not a Case, or `costs` is not True or False.

    Examples
    --------
    >>> from lmp_pyomo.case import checked
    >>> case = lmp.load_case("pjm5")
    >>> case.branches.loc[1, "rating_mw"] = 0
    >>> float(checked(case).branches.at[1, "rating_mw"])
    inf
    >>> case.generators.loc[1, "bus"] = 9
    >>> checked(case)
    Traceback (most recent call last):
    lmp_pyomo.errors.CaseError: pjm5: generators, row 1: bus 9 is not in buses
    """
    require("case", case, isinstance(case, CaseData), "a Case, such as load_case returns")
    require("costs", costs, is_flag(costs) or is_whole(costs), "True or False")
    return checked_without(case, frozenset(), costs)


def checked_without(
    case: CaseT, unused: frozenset[str] = AC_LIMITS | AC_DATA, costs: bool = True
) -> CaseT:
    """Do as `checked`, but pass over the values of the `unused` columns: by default, AC data."""
    log = ErrorLog(case.source)
    copy = object.__new__(type(case))  # a subclass has constructor arguments of its own
    CaseData.__init__(copy, tables_of(case), case.base_mva, case.name, log)
    normalise_branches(copy.branches)
    validator = _Validator(copy, log, unused)
    validator.check_ids()
    validator.check_numbers(costs)
    validator.check_limits()
    validator.check_supply()
    validator.check_markets()
    validator.check_storage()
    validator.check_startup_costs()
    if costs:
        validator.check_offers()
        validator.check_polynomials("cost_c", "pmin_mw", "pmax_mw")
        validator.check_link_costs()
        for table in ("offers", "cost_points", "link_cost_points"):
            validator.check_curves(table)
    if costs and "qmax_mvar" not in unused:
        validator.check_polynomials("qcost_c", "qmin_mvar", "qmax_mvar")
        validator.check_curves("reactive_cost_points")
    log.raise_errors()
    validator.warn()
    return copy


class _Validator:
    """Checks on a coerced case, each of which adds what it finds to the log."""

    def __init__(self, case: CaseData, log: ErrorLog, unused: frozenset[str]) -> None:
        self.case, self.log, self.topology = case, log, Topology(case)
        self._unused = unused
        self._filled = {table for table, rows in self.topology.active.items() if len(rows)}
        self._columns: dict[tuple[str, str], np.ndarray] = {}

    def get(self, table: str, column: str) -> np.ndarray:
        if (table, column) not in self._columns:
            self._columns[table, column] = array_of(getattr(self.case, table), column)
        return self._columns[table, column]

    def refuse(self, table: str, column: str, bad: np.ndarray, cause: str, other: str = "") -> None:
        """Log the active rows where `bad` holds, quoting `column`, the cause and then `other`."""

        def cite(name: str, i: int) -> str:
            return f"{name} {quote(self.get(table, name)[i])}" if name else ""

        if column in self._unused or not np.count_nonzero(bad):
            return
        self.log.add_rows(
            table,
            column,
            bad & self.topology.active[table],
            lambda i: f"{cite(column, i)} {cause} {cite(other, i)}".rstrip(),
        )

    def check_ids(self) -> None:
        if not self.topology.active["buses"].any():
            self.log.add("buses: there is no bus in service")
        for table, column in self.topology.at:
            if table in self._filled:
                self._check_references(table, column)
        for table in ("branches", "links"):
            loop = self.get(table, "from_bus") == self.get(table, "to_bus")
            self.refuse(table, "to_bus", loop, "is the same as", "from_bus")

    def _check_references(self, table: str, column: str) -> None:
        self.log.add_rows(
            table,
            column,
            self.topology.at[table, column] < 0,
            lambda i: f"{column} {self.get(table, column)[i]} is not in {REFERENCES[column]}",
        )

    def check_numbers(self, costs: bool) -> None:
        for table, frame in tables_of(self.case).items():
            if table not in self._filled or (table in CURVE_COLUMNS and not costs):
                continue
            for column, cells in cells_by_header(frame):
                is_cost = table in COSTED and COEFFICIENT.fullmatch(str(column))
                kind, default = TABLES[table].columns.get(column, (None, np.nan))
                is_checked = costs if is_cost else kind is float and column not in self._unused
                if is_checked and np.count_nonzero(np.isfinite(cells)) < len(cells):
                    self._check_finite(table, column, default)

    def _check_finite(self, table: str, column: str, default: float) -> None:
        values = self.get(table, column)
        if default is REQUIRED:
            self.refuse(table, column, np.isnan(values), "is not a number")
        elif not np.isnan(default):
            cause = f"is not a number (the column's default is {quote(default)})"
            self.refuse(table, column, np.isnan(values), cause)
        self.refuse(
            table, column, np.isinf(values) & (values != _NO_LIMIT.get(column)), "is not finite"
        )

    def check_limits(self) -> None:
        for table, ranges in _RANGES.items():
            for low, high in ranges if table in self._filled else ():
                crossed = self.get(table, low) > self.get(table, high)
                self.refuse(table, low, crossed, "is above", high)
        for table, columns in _NOT_NEGATIVE.items():
            for column in columns if table in self._filled else ():
                self.refuse(table, column, self.get(table, column) < 0, "is negative")
        self.refuse("buses", "vmax_pu", self.get("buses", "vmax_pu") <= 0, "is not positive")
        self.refuse("links", "loss_rate", self.get("links", "loss_rate") >= 1, "is not below 1")

    def check_supply(self) -> None:
        topology = self.topology
        if np.count_nonzero(np.concatenate(list(topology.at.values())) < 0):
            return  # a mistyped id cuts the grid, and has been reported
        island = topology.island
        supplied = np.zeros(len(island), bool)
        for end in (("generators", "bus"), ("links", "from_bus"), ("links", "to_bus")):
            supplied[island[topology.buses_of(*end)]] = True
        stranded = ~supplied[island] & self.case.buses.index.is_unique
        for column in ("load_mw", "shunt_mw"):
            cause = (
                "is in an island with no supply: no branch in service leads to a generator or a "
                "link"
            )
            self.refuse("buses", column, stranded & (self.get("buses", column) != 0), cause)

    def check_markets(self) -> None:
        if "interfaces" in self._filled:
            empty = ~self.case.interfaces.index.isin(self.get("interface_branches", "interface"))
            self.log.add_rows(
                "interfaces", "name", empty, lambda _: "has no rows in interface_branches"
            )
        if "reserve_requirements" in self._filled:
            zones = self.get("reserve_requirements", "zone")
            unknown = (zones != 0) & ~np.isin(zones, self.get("buses", "zone"))
            self.refuse("reserve_requirements", "zone", unknown, "is the zone of no bus")

    def check_storage(self) -> None:
        if self.case.storage.empty:
            return
        get, refuse = partial(self.get, "storage"), partial(self.refuse, "storage")
        for column in ("charge_efficiency", "discharge_efficiency"):
            outside = (get(column) <= 0) | (get(column) > 1)
            refuse(column, outside, "is not a fraction above 0 and at most 1")
        for column in STORE_LEVELS:
            refuse(column, get(column) > get("energy_mwh"), "is above", "energy_mwh")
            cause = "is given, but a cyclic store chooses its own level; leave it blank"
            refuse(column, get("cyclic") & ~np.isnan(get(column)), cause)
        for column in ("charge_mw", "discharge_mw"):
            unlimited = get("one_direction_only") & np.isinf(get(column))
            refuse(column, unlimited, "is not finite, which one_direction_only needs")

    def check_startup_costs(self) -> None:
        if self.case.startup_costs.empty:
            return
        get, refuse = partial(self.get, "startup_costs"), partial(self.refuse, "startup_costs")
        order = np.lexsort((get("off_h"), get("generator")))
        units, hours, costs = (get(column)[order] for column in ("generator", "off_h", "cost"))
        repeated, falls = np.zeros((2, len(order)), bool)
        same_unit = units[1:] == units[:-1]
        repeated[order[1:]] = same_unit & (hours[1:] == hours[:-1])
        falls[order[1:]] = same_unit & (hours[1:] > hours[:-1]) & (costs[1:] < costs[:-1])
        refuse("off_h", repeated, "is repeated for", "generator")
        refuse("cost", falls, "is below the cost after a shorter time off for", "generator")

    def _has_rows_in(self, table: str) -> np.ndarray:
        """Mark the generators that have rows in a table of blocks or cost points."""
        listed = np.zeros(len(self.case.generators) + 1, bool)
        listed[self.topology.at[table, "generator"]] = True
        return listed[:-1]

    def _refuse_generators(self, fault: str, bad: np.ndarray, cause: str) -> None:
        bad = bad & self.topology.active["generators"]
        self.log.add_rows("generators", fault, bad, lambda _: cause)

    def check_offers(self) -> None:
        units = self.case.generators
        polynomial = ~np.isnan(self.get("generators", "cost_c1"))
        blocks, points = self._has_rows_in("offers"), self._has_rows_in("cost_points")
        higher = coefficients(units)[:, 2:].any(axis=1)
        kinds = polynomial.astype(int) + blocks + points
        cause = "has no cost: give it cost_c1, or rows in offers or cost_points (gencost in a .m)"
        self._refuse_generators("offer", kinds == 0, cause)
        self._refuse_generators("offer", polynomial & blocks, "has both cost_c1 and rows in offers")
        self._refuse_generators(
            "offer", polynomial & points, "has both cost_c1 and rows in cost_points"
        )
        self._refuse_generators("offer", blocks & points, "has rows in both offers and cost_points")
        self._refuse_generators(
            "offer", higher & ~polynomial, "has both a curve and cost_c2 or higher terms"
        )
        negative = blocks & (self.get("generators", "pmin_mw") < 0)
        self.refuse("generators", "pmin_mw", negative, "is negative, but blocks stack from 0 MW")
        reactive = coefficients(units, "qcost_c")[:, 1:].any(axis=1)
        both = reactive & self._has_rows_in("reactive_cost_points")
        self._refuse_generators(
            "reactive offer", both, "has both qcost terms and reactive_cost_points"
        )

    def check_polynomials(self, prefix: str, low: str, high: str) -> None:
        terms = coefficients(self.case.generators, prefix)
        higher = terms[:, 3:].any(axis=1)
        cause = "is negative, so the cost is not convex"
        self.refuse("generators", f"{prefix}2", ~higher & (terms[:, 2] < 0), cause)
        lows, highs = self.get("generators", low), self.get("generators", high)
        bent = np.zeros(len(terms), bool)
        for i in np.flatnonzero(higher & np.isfinite(terms).all(axis=1) & (lows < highs)):
            bent[i] = _bends_down(terms[i], lows[i], highs[i])
        self._refuse_generators(
            prefix, bent, f"its {prefix} polynomial is not convex from {low} to {high}"
        )

    def check_link_costs(self) -> None:
        links = self.case.links
        if links.empty:
            return
        terms, cause = coefficients(links), "is negative, so the cost is not convex"
        self.refuse("links", "cost_c2", terms[:, 2] < 0, cause)
        both = terms[:, 1:].any(axis=1) & links.index.isin(self.get("link_cost_points", "link"))
        both &= self.topology.active["links"]
        self.log.add_rows(
            "links", "cost", both, lambda _: "has both cost_c1 or cost_c2 and link_cost_points"
        )
        for power in range(3, terms.shape[1]):
            cause = "is not 0, but a link's cost is at most quadratic; use link_cost_points"
            if (column := f"cost_c{power}") in links:
                self.refuse("links", column, terms[:, power] != 0, cause)

    def check_curves(self, table: str) -> None:
        found = dict(try_curves(self.case, table))
        if not found:
            return
        owners, faults = REFERENCES[owner_of(table)], []
        for unit, pmin in getattr(self.case, owners)["pmin_mw"].items():
            curve = found.get(unit, "")
            if isinstance(curve, Curve):
                short = pmin > curve.cap * (1 + 1e-12)
                curve = f"total {quote(curve.cap)} MW, below pmin_mw {quote(pmin)}" if short else ""
            faults.append(curve)
        bad = np.array([bool(fault) for fault in faults], bool) & self.topology.active[owners]
        self.log.add_rows(owners, table, bad, lambda i: f"its {table} {faults[i]}")

    def warn(self) -> None:
        for positions in self.topology.references().values():
            if len(positions) > 1:
                ids = self.case.buses.index[positions].tolist()
                self.log.warn(
                    f"buses {listing(ids)} are reference buses of one island; bus {ids[0]} is used"
                )
        taps = self.get("branches", "tap")
        if (steps := (taps >= 3) & (taps % 1 == 0) & self.topology.active["branches"]).any():
            self.log.warn(
                f"branches, row {listing(self.case.branches.index[steps].tolist())}: tap is taken "
                "as a ratio of 3 or more; if it is a tap position, give the ratio in per unit"
            )
        links = self.case.links
        if len(links):
            least = links["loss_mw"] + links["loss_rate"] * links["pmin_mw"]
            gains = (links["pmin_mw"] < 0) & (least < 0) & self.topology.active["links"]
            if gains.any():
                self.log.warn(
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
