"""The shortcuts in reading a case give what the long way gives, and never go stale."""

import warnings
from copy import copy

import numpy as np
import pandas as pd
import pytest

import lmp_pyomo as lmp
from lmp_pyomo.case import checked, fingerprint
from lmp_pyomo.case.tables import arrays, coercion
from lmp_pyomo.case.tables.case_data import tables_of
from lmp_pyomo.case.tables.conformity import conforms
from lmp_pyomo.network import Grid


def first_cell(column, value):
    return lambda rows: rows.assign(**{column: [value, *rows[column].iloc[1:]]})


# The table, its edit, and whether it still conforms.
EDITS = {
    "none": ("buses", lambda rows: rows, True),
    "rows in another order": ("buses", lambda rows: rows.iloc[::-1], True),
    "a blank load": ("buses", first_cell("load_mw", np.nan), True),
    "a column of one's own": ("buses", lambda rows: rows.assign(height=2), True),
    "a misspelt column": ("generators", lambda rows: rows.assign(pmax_mww=1.0), True),
    "another name of a column": ("buses", lambda rows: rows.assign(Pd=1.0, node=7), True),
    "a cubic cost": ("generators", lambda rows: rows.assign(cost_c3=1e-6), True),
    "a cubic cost as text": ("generators", lambda rows: rows.assign(cost_c3="0"), False),
    "another spelling": ("buses", lambda rows: rows.assign(**{"Load MW": 1.0}), False),
    "a second column of ids": ("buses", lambda rows: rows.assign(bus=1), False),
    "a repeated header": ("buses", lambda rows: pd.concat([rows, rows["area"]], axis=1), False),
    "columns in another order": ("branches", lambda rows: rows.iloc[:, ::-1], False),
    "a missing column": ("branches", lambda rows: rows.drop(columns="tap"), False),
    "whole loads": ("buses", lambda rows: rows.astype({"load_mw": int}), False),
    "loads as text": ("buses", lambda rows: rows.astype({"load_mw": str}), False),
    "nullable loads": ("buses", lambda rows: rows.astype({"load_mw": "Float64"}), False),
    "numbers as names": ("buses", lambda rows: rows.assign(name=1.0), False),
    "a padded name": ("buses", first_cell("name", " A"), False),
    "a blank name": ("buses", first_cell("name", None), False),
    "an unknown type": ("buses", first_cell("type", "hub"), False),
    "a type in capitals": ("buses", first_cell("type", "PV"), False),
    "a huge area": ("buses", first_cell("area", -(2**63)), False),
    "a numeric status": ("branches", lambda rows: rows.assign(in_service=2), False),
    "a repeated id": ("generators", lambda rows: rows.rename(index={2: 1}), False),
    "a huge id": ("generators", lambda rows: rows.rename(index={2: 2**53}), False),
    "an unnamed index": ("generators", lambda rows: rows.rename_axis(None), False),
}


def outcome(case):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            tables, error = tables_of(checked(case)), ""
        except lmp.CaseError as raised:
            tables, error = {}, str(raised)
    return tables, [error, *(str(warning.message) for warning in caught)]


@pytest.mark.parametrize(("table", "edit", "is_quick"), EDITS.values(), ids=EDITS)
def test_a_conforming_table_is_checked_like_any_other(table, edit, is_quick, monkeypatch):
    case = lmp.load_case("pjm5")
    setattr(case, table, edit(getattr(case, table)))
    assert conforms(table, getattr(case, table)) == is_quick
    tables, messages = outcome(case)
    monkeypatch.setattr(coercion, "conforms", lambda *_: False)
    expected, expected_messages = outcome(case)
    assert messages == expected_messages
    for name, rows in expected.items():
        pd.testing.assert_frame_equal(tables[name], rows, check_exact=True)
        assert type(tables[name]) is type(rows)


def test_an_edit_in_place_reaches_the_next_solve_but_not_an_earlier_model():
    case = lmp.load_case("pjm5")
    model, before = lmp.build(case), lmp.solve(case)
    case.branches.loc[6, "rating_mw"] = 0
    after = lmp.solve(case)
    assert after.buses["lmp"].tolist() == pytest.approx([30] * 5)
    assert case.branches.at[6, "rating_mw"] == 0
    assert after.run["case_sha256"] != before.run["case_sha256"]
    assert lmp.solve(model).run["case_sha256"] == before.run["case_sha256"]


def test_a_pandas_without_the_private_method_gives_the_same(monkeypatch):
    case = lmp.load_case("ieee30")
    prices, digest = lmp.solve(case).buses["lmp"], fingerprint(case)
    monkeypatch.setattr(arrays, "_stored", arrays._through_series)
    assert lmp.solve(case).buses["lmp"].equals(prices) and fingerprint(case) == digest


@pytest.mark.parametrize(
    ("table", "of_case", "column"),
    [
        ("units", "generators", "vg_pu"),
        ("units", "generators", "pmax_mw"),
        ("buses", "buses", "load_mw"),
        ("branches", "branches", "x_pu"),
        ("branches", "branches", "tap"),
    ],
)
def test_a_copy_of_a_grid_follows_its_own_tables(table, of_case, column):
    def derived(grid):
        return np.concatenate([grid.unloaded_voltages(), grid.useful_capacity, grid.reactance])

    case = lmp.load_case("ieee30")
    grid = Grid(checked(case))
    twin, before, rows = copy(grid), derived(grid), getattr(case, of_case)
    rows[column] *= np.linspace(0.1, 0.3, len(rows))
    setattr(twin, table, getattr(grid, table).assign(**{column: rows[column]}))
    assert np.array_equal(derived(twin), derived(Grid(checked(case))))
    assert not np.array_equal(derived(twin), before)
    assert np.array_equal(derived(grid), before)
