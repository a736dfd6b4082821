"""The manual's tables list every column, set, parameter and public name, and nothing else."""

import math
import re
from functools import cache
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo
import pytest

import lmp_pyomo as lmp
from lmp_pyomo.case.tables.schema import OPERATING_LIMITS, REQUIRED, TABLES
from lmp_pyomo.methods.registry import METHODS
from lmp_pyomo.modeling.model_files import ModelFile
from lmp_pyomo.pricing import result_data

DOCS = Path(__file__).resolve().parents[1] / "docs"
RECORDS = {"origin", "horizon", "auction", "roles"}  # what a model holds beside its data
WORDS = {"required": REQUIRED, "true": True, "false": False}

pytestmark = pytest.mark.filterwarnings("ignore::lmp_pyomo.DegeneracyWarning")


def rows(page, heading=None):
    """Each row of a page's tables, or of those under one heading, as a dict by header."""
    text = (DOCS / page).read_text(encoding="utf-8")
    if heading:
        (text,) = re.findall(rf"^#+ {re.escape(heading)}\n(.*?)(?=^#|\Z)", text, re.M | re.DOTALL)
    for table in re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE):
        header, _, *body = (
            [c.strip() for c in line.split("|")[1:-1]] for line in table.splitlines()
        )
        yield from (dict(zip(header, cells, strict=True)) for cells in body)


def names(cell):
    return re.findall(r"`([\w.-]+)[^`]*`", cell)


def listed(page, heading, key="Column"):
    """The rows by the names in their first cell."""
    found = [(name, row) for row in rows(page, heading) for name in names(row.get(key, ""))]
    assert key != "Column" or len(dict(found)) == len(found)
    return dict(found)


def is_default(cell, default):
    if cell == "blank":
        return default == "" or (isinstance(default, float) and math.isnan(default))
    if cell in WORDS:
        return default is WORDS[cell]
    return default == (cell.strip("`") if cell.startswith("`") else float(cell))


DEFAULTS = {
    f"`{name}`": {column: default for column, (_, default) in schema.columns.items()}
    for name, schema in TABLES.items()
} | {"Operating limits": OPERATING_LIMITS}


@pytest.mark.parametrize("heading", DEFAULTS)
def test_the_columns_of_a_case_and_their_defaults(heading):
    found = listed("cases.md", heading)
    assert found.keys() == DEFAULTS[heading].keys()
    for column, default in DEFAULTS[heading].items():
        assert is_default(found[column]["Default"], default), column
        assert found[column]["Unit"] or not isinstance(default, float) or column == "weight"


def case_with_everything():
    case = lmp.load_case("pjm5")
    case.add("bids", bus=2, mw=40, price=33)
    case.add("links", from_bus=5, to_bus=3, pmax_mw=30, loss_rate=0.02, cost_c1=0.1)
    case.add("reserve_requirements", mw=50)
    case.add("reserve_offers", generator=3, mw=80, price=2)
    case.add("interfaces", max_mw=900)
    case.add("interface_branches", interface=1, branch=1)
    case.generators["co2_t_per_mwh"] = 0.5
    return case


def day_with_everything():
    case = case_with_everything()
    case.add("storage", bus=4, charge_mw=40, discharge_mw=40, energy_mwh=60)
    case.generators[["committable", "initial_h", "ramp_up_mw_per_h"]] = True, 1, 500
    return case


ADDONS = {"contingencies": [3], "shed_price": 2000, "addons": {"emissions": {"cap": 1e4}}}


@cache
def solved(method):
    return lmp.solve(case_with_everything(), method)


def methods_in(cell):
    if cell.startswith("all"):
        return METHODS.keys() - names(cell)
    ac = {name for name, method in METHODS.items() if method.reactive}
    return set(names(cell)) | (ac if cell.startswith("AC") else set())


@pytest.mark.parametrize("table", result_data.TABLES)
def test_the_columns_of_a_result_and_the_methods_that_have_them(table):
    actual = {}
    for method in METHODS:
        for column in getattr(solved(method), table):
            actual.setdefault(column, set()).add(method)
    found = listed("results.md", f"`{table}`")
    assert {column: methods_in(row["Methods"]) for column, row in found.items()} == actual


def attributes(result):
    return {n for n in dir(result) if not n.startswith("_") and not callable(getattr(result, n))}


def test_the_attributes_of_a_result():
    assert listed("results.md", "Attributes", "Attribute").keys() == attributes(solved("dcopf"))


def test_the_columns_of_the_addons():
    tables = lmp.solve(case_with_everything(), **ADDONS).tables
    found, table = {}, None
    for row in rows("addons.md", "Their tables"):
        (table,) = names(row["Table"]) or [table]
        found.setdefault(table, set()).update(names(row["Column"]))
    assert found == {name: set(table) for name, table in tables.items()}


def columns(report, *tables):
    return {column for table in tables for column in getattr(report, table)}


def test_the_columns_of_a_settlement_and_a_comparison():
    actual = columns(solved("acopf").settlement(), "generators", "loads", "bids", "added")
    assert listed("market.md", "Settlement").keys() == actual
    comparison = lmp.compare("pjm5", ["dcopf", "acopf"])
    assert listed("results.md", "`summary`").keys() == columns(comparison, "summary")


def test_the_attributes_and_columns_of_a_time_series():
    series = lmp.time_series("pjm5", [1.0])
    assert listed("studies.md", "The result", "Attribute").keys() == attributes(series)
    assert listed("studies.md", "The result").keys() == columns(series, "periods")
    assert listed("studies.md", "Binding limits").keys() == columns(series, "binding")


def test_the_attributes_and_columns_of_a_day():
    day = lmp.day_ahead(day_with_everything(), [0.7, 1.0])
    assert listed("day-ahead.md", "The result", "Attribute").keys() == attributes(day)
    assert listed("day-ahead.md", "The result").keys() == columns(day, "periods")
    actual = columns(day.settlement(), "generators", "storage", "loads", "bids")
    assert listed("day-ahead.md", "Settlement").keys() == actual


def data_on(block):
    """The sets, parameters and plain attributes of a Block, and its fixed inputs, by name."""
    plain = vars(block).keys() - vars(pyo.ConcreteModel()).keys() - set(block.component_map())
    inputs = [name for name in ("demand", "demand_q", "held") if hasattr(block, name)]
    found = [*plain, *block.component_map((pyo.Set, pyo.RangeSet, pyo.Param)), *inputs]
    return {name: getattr(block, name) for name in found if not name.startswith("_")}


def test_the_sets_and_parameters_of_the_model_files(monkeypatch):
    blocks, apply = [], ModelFile.apply

    def recording(file, block, **arguments):
        blocks.append(block)
        apply(file, block, **arguments)

    monkeypatch.setattr(ModelFile, "apply", recording)
    for method in METHODS:
        lmp.build(case_with_everything(), method)
    lmp.solve("three_bus", "tlf")  # the power flow is a model of its own
    lmp.build(case_with_everything(), **ADDONS)
    bids = pd.DataFrame({"source": [5], "sink": [4], "mw": [600], "price": [20]})
    lmp.build_ftr_auction("pjm5", bids)
    day = lmp.build_day_ahead(day_with_everything(), [1.0, 0.9])
    data = {}
    for block in [*blocks, day, day.period[0]]:
        data |= data_on(block)

    found = listed("model-data.md", None, "Name")
    assert found.keys() == data.keys() - RECORDS - {"case_column"}
    for name, row in found.items():
        if row.get("Editable"):
            assert data[name].ctype is pyo.Var or data[name].mutable, name


def test_the_python_interface_lists_every_public_name():
    found = listed("api.md", None, "Name")
    assert {name for name in found if name.startswith("lmp.")} == {f"lmp.{n}" for n in lmp.__all__}
