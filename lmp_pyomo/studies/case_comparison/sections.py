"""The tables that a reader sees of a comparison of cases."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import pandas as pd

from lmp_pyomo.pricing.decomposition import PARTS
from lmp_pyomo.report import NOTEBOOK_ROWS, Section
from lmp_pyomo.studies.case_comparison.comparison_data import ComparisonData
from lmp_pyomo.studies.case_comparison.elements import IN, KINDS
from lmp_pyomo.studies.case_comparison.limits import PARTICIPANTS, STAYS
from lmp_pyomo.studies.case_comparison.tables import TOTALS

CENT = 0.005  # the least change that two decimals show


def of(found: ComparisonData) -> list[Section]:
    """Return the sections. With two cases, the changes stand beside the figures."""
    sections = [_cases(found), _elements(found), *_totals(found)]
    if len(found.names) > 2 or not found._compared:
        prices = found.prices[list(found.results)]
        sections.append(Section("Prices in $/MWh", _listed(found, "bus", found.names, prices)))
    for name in found._compared:
        sections += [_prices(found, name), _limits(found, name), *_participants(found, name)]
    return sections


def _joined(*columns: pd.DataFrame | pd.Series) -> pd.DataFrame:
    # A case may have the name of another column, such as "bus".
    return pd.concat(columns, axis=1).reset_index(allow_duplicates=True)


def _listed(
    found: ComparisonData, kind: str, cases: Sequence[str], figures: pd.DataFrame
) -> pd.DataFrame:
    """Put each element's id and name before its figures, and after them why any are lacking."""
    labels = found._rows(KINDS[kind].table).filter(["name", *KINDS[kind].buses])
    remarks = pd.Series("", figures.index, name="remark")
    solved = [name for name in cases if name in found.results]
    for (of_kind, element), *states in found.elements[solved].itertuples(name=None):
        if of_kind == kind and element in remarks.index:
            idle = [f"{state} in {name}" for name, state in zip(solved, states) if state != IN]
            remarks[element] = ", ".join(idle)
    return _joined(labels.loc[figures.index], figures, remarks)


def _largest_first(title: str, table: pd.DataFrame, size: pd.Series) -> tuple[str, pd.DataFrame]:
    """Sort a table that may be cut short. A change that is not known counts as large."""
    if len(table) <= NOTEBOOK_ROWS:
        return title, table
    order = (-size[table.index].abs().round(6)).sort_values(kind="stable", na_position="first")
    return f"{title}; the largest changes first", table.loc[order.index]


def _cases(found: ComparisonData) -> Section:
    failed = [(name, type(error).__name__) for name, error in found.errors.items()]
    return Section("Cases that failed", pd.DataFrame(failed, columns=["case", "error"]))


def _elements(found: ComparisonData) -> Section:
    table = found.elements.set_axis(pd.Index(found._element_names(), name="element"))
    return Section("Elements that differ", _joined(table))


def _totals(found: ComparisonData) -> Iterator[Section]:
    used = (found.totals.abs() >= CENT).any(axis=1)
    used[["cost", "congestion_rent"]] = True
    totals = found.totals[used].rename(index=TOTALS)
    changes = found.changes.totals.loc[used, found._compared].rename(index=TOTALS)
    title = "Totals, in $/h unless in MW"
    if len(found.names) == 2:
        changes.columns = ["change"] * len(found._compared)
        yield Section(title, _joined(totals, changes), 2)
        return
    yield Section(title, _joined(totals), 2)
    if found._compared:
        yield Section(f"Changes in the totals from {found.names[0]}", _joined(changes), 2)


def _prices(found: ComparisonData, name: str) -> Section:
    pair, change = [found.names[0], name], found.changes.prices[name].rename("change")
    parts = found.changes.parts[name]
    parts = parts[
        [p for p in PARTS if p in ("energy", "congestion") or parts[p].abs().max() > 5e-5]
    ]
    table = pd.concat([found.prices[pair], change, parts], axis=1)
    title = f"Prices in $/MWh, and their change by part, from {pair[0]} to {name}"
    title, table = _largest_first(title, table[found.prices[pair].notna().any(axis=1)], change)
    return Section(title, _listed(found, "bus", pair, table))


def _limits(found: ComparisonData, name: str) -> Section:
    rows = found.limits[found.limits["case"] == name]
    own = rows["kind"].isin(PARTICIPANTS)
    rows = pd.concat([rows[~own], rows[own & (rows["change"] != STAYS)]])
    if len(rows) > NOTEBOOK_ROWS:  # what changes must come before the table is cut short
        rows = rows.sort_values("change", key=lambda change: change == STAYS, kind="stable")
    first = found.names[0]
    columns = [
        "limit",
        "change",
        "first_side",
        "first_shadow_price",
        "side",
        "shadow_price",
        "unit",
    ]
    table = rows[columns].set_axis(
        ["limit", "binding", first, "price", name, "price", "unit"], axis=1
    )
    return Section(f"Limits and their shadow prices, from {first} to {name}", table, 2)


def _participants(found: ComparisonData, name: str) -> Iterator[Section]:
    pair, changes = [found.names[0], name], found.changes
    span = f"from {pair[0]} to {name}"
    moved, gained = changes.dispatch[name], changes.profits[name]
    columns = [found.dispatch[pair], moved.rename("change"), gained.rename("change in profit")]
    same = (moved.abs() < CENT) & (gained.abs() < CENT)
    table = pd.concat(columns, axis=1)[~same & found.dispatch[pair].notna().any(axis=1)]
    title, table = _largest_first(f"Generators that change, in MW and $/h, {span}", table, moved)
    yield Section(title, _listed(found, "generator", pair, table), 2)

    paid, more = found.load_payments[pair], changes.load_payments[name].rename("change")
    table = pd.concat([paid, more], axis=1)[~(more.abs() < CENT) & (paid.abs() > 0).any(axis=1)]
    title, table = _largest_first(f"Load payments that change, in $/h, {span}", table, more)
    yield Section(title, _listed(found, "bus", pair, table), 2)
