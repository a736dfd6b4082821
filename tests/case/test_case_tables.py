import pickle

import numpy as np
import pandas as pd
import pytest

import lmp_pyomo as lmp
from lmp_pyomo.case import Case, bundled_cases, checked, fingerprint, load_case
from lmp_pyomo.case.tables.schema import TABLES
from lmp_pyomo.errors import CaseError, LmpWarning

table = pd.DataFrame
BUSES = table({"load_mw": [0, 100]})
UNITS = table({"bus": [1], "cost_c1": [10]})


def test_bundled_cases_have_the_published_totals():
    loads = {name: checked(load_case(name)).buses["load_mw"].sum() for name in bundled_cases()}
    assert loads == pytest.approx(
        {
            "five_bus_day": 950,
            "ieee30": 189.2,
            "pjm5": 900,
            "three_bus": 850,
            "triangle": 300,
            "two_bus_blocks": 900,
            "two_bus_losses": 100,
        }
    )
    assert repr(load_case("pjm5")) == "Case('pjm5', buses=5, generators=5, branches=6)"


def test_only_the_columns_that_matter_are_needed():
    case = Case(BUSES, UNITS, table({"from_bus": [1], "to_bus": [2], "x_pu": [0.1]}))
    for name, schema in TABLES.items():
        frame = getattr(case, name)
        assert list(frame.columns) == list(schema.columns) and frame.index.name == schema.id_column
    assert list(case.buses.index) == [1, 2] and list(case.generators.index) == [1]
    assert case.branches.loc[1, ["rating_mw", "tap", "in_service"]].tolist() == [np.inf, 1, True]
    assert list(BUSES.columns) == ["load_mw"]


@pytest.mark.parametrize(
    "buses",
    [
        table({"name": ["North", "South"]}),
        table({"bus": ["North", "South"]}),
        table({"load_mw": [0, 0]}, ["North", "South"]),
        table({"name": ["North", "South"]}).set_index("name"),
    ],
)
def test_names_stand_for_ids(buses):
    case = Case(
        buses,
        table({"name": ["Coal"], "bus": ["south "]}),
        table({"from_bus": ["North"], "to_bus": [2], "x_pu": [1]}),
        offers=table({"generator": ["Coal"], "mw": [5], "price": [9]}),
    )
    assert case.buses["name"].to_dict() == {1: "North", 2: "South"}
    assert case.generators.at[1, "bus"] == 2 and case.offers.at[1, "generator"] == 1
    assert case.branches.at[1, "from_bus"] == 1


def test_bus_numbers_keep_their_order():
    for buses in (table({"bus": [9, 1]}), table({"load_mw": [0, 0]}, [9, 1])):
        assert list(Case(buses, UNITS).buses.index) == [9, 1]


def test_units_keep_their_ids_when_a_row_is_dropped_or_added():
    case = load_case("pjm5")
    case.generators = case.generators.drop(2)
    case.generators.loc[6] = case.generators.loc[1]
    assert list(checked(case).generators.index) == [1, 3, 4, 5, 6]


def test_a_blank_takes_the_default_and_nan_does_not():
    units = table({"bus": 1, "cost_c1": 5, "pmax_mw": [10, "", None], "in_service": ["no", "", 1]})
    case = Case(table({"bus": [1]}), units)
    assert case.generators["pmax_mw"].tolist() == [10, np.inf, np.inf]
    assert case.generators["in_service"].tolist() == [False, True, True]
    case.generators.loc[2, "pmax_mw"] = np.nan
    with pytest.raises(CaseError, match=r"row 2: pmax_mw NaN .* default is inf"):
        checked(case)


def test_cells_of_the_wrong_type_are_reported_together():
    with pytest.raises(CaseError) as caught:
        Case(
            table({"bus": [1, 1, 2.5], "name": ["A", "A", "B"], "type": ["pq", "hub", 3]}),
            table({"bus": ["A", ""], "pmax_mw": ["lots", 1], "in_service": [2, 1]}),
            table({"from_bus": [1], "to_bus": [np.nan]}),
            base_mva=0,
        )
    assert str(caught.value).splitlines()[0] == "The case has 10 problems:"
    for part in (
        "buses, row 2: bus 1 is repeated",
        "buses, row 3: bus 2.5 is not a whole number",
        "buses, row 2: type 'hub' is not one of",
        "generators, row 1: bus 'A' is neither a number nor the name of exactly one",
        "generators, row 2: bus is blank",
        "generators, row 1: pmax_mw 'lots' is not a number",
        "generators, row 1: in_service 2 is not one of",
        "branches, row 1: to_bus NaN",
        "branches: column x_pu is missing",
        "base_mva 0 is not a positive number",
    ):
        assert part in str(caught.value)


@pytest.mark.parametrize("header", ["laod_mw", "loads_mw"])
def test_a_misspelt_column_is_kept_with_a_warning(header):
    with pytest.warns(LmpWarning, match="did you mean load_mw"):
        case = Case(table({header: [5], "owner": ["me"]}), UNITS)
    assert case.buses.loc[1, [header, "owner", "load_mw"]].tolist() == [5, "me", 0]


def test_two_spellings_of_one_column_are_refused():
    case = load_case("pjm5")
    case.buses["Load (MW)"] = 1.0
    with pytest.raises(CaseError, match="two columns stand for load_mw"):
        checked(case)


def test_copies_share_nothing():
    case = load_case("pjm5")
    before = fingerprint(case)
    for other in (case.copy(), checked(case), Case(case.buses, case.generators, case.branches)):
        other.buses.loc[2, "load_mw"] = 1
        other.generators.loc[1, "name"] = "x"
        other.bids.loc[1] = [1, 1, 1]
    assert fingerprint(case) == before and load_case(case) is case
    assert load_case("pjm5").bids.empty


def test_a_case_survives_pickling(full_case):
    back = pickle.loads(pickle.dumps(full_case))
    assert type(back) is Case and vars(back).keys() == vars(full_case).keys()
    assert (back.name, fingerprint(back)) == (full_case.name, fingerprint(full_case))


def test_checked_and_copy_keep_the_class():
    class OneBus(Case):
        def __init__(self):
            super().__init__({"load_mw": [5]}, {"bus": [1], "cost_c1": [10]})

    assert type(checked(load_case("pjm5"))) is Case
    assert type(checked(OneBus())) is type(OneBus().copy()) is OneBus


def test_the_fingerprint_follows_the_data_only(full_case):
    saved = "f2300f167c5c42f03f73c14012407598298ef4831641aa4cbf15ee865560a3d2"
    assert fingerprint(load_case("pjm5")) == saved
    same = full_case.copy()
    same.name, same.buses = "other", same.buses.iloc[:, ::-1].astype(object)
    same.branches["r_pu"] = -0.0
    assert fingerprint(same) == fingerprint(full_case)
    seen = {fingerprint(full_case)}
    for name, column, value in [("buses", "owner", "y"), ("bids", "mw", 1), ("links", "p_mw", 1)]:
        getattr(same, name)[column] = value
        seen.add(fingerprint(same))
    same.base_mva = 100
    assert len(seen | {fingerprint(same)}) == 5


def test_a_new_row_takes_the_defaults():
    case = lmp.load_case("pjm5")
    assert case.add("buses", name="F", load_mw=10) == 6
    assert case.add("branches", from_bus="A", to_bus="F", x_pu=0.1, rating_mw=4) == 7
    assert case.add("generators", bus="F", cost_c1=99) == 6
    assert case.add("bids", bus=6, mw=1, price=200) == 1
    assert case.add("buses", bus=40, type="isolated") == 40
    result = lmp.solve(case)
    assert result.buses.at[6, "lmp"] == pytest.approx(99)
    assert result.generators.at[6, "p_mw"] == pytest.approx(7)


@pytest.mark.parametrize(
    ("table", "values", "message"),
    [
        ("units", {}, "no table 'units'"),
        ("generators", {"bus": 1, "capacity": 5}, "no column 'capacity'"),
        ("generators", {"cost_c1": 5}, "column bus is missing"),
        ("generators", {"bus": "Z"}, "'Z' is neither"),
        ("buses", {"bus": 5}, "already has a bus 5"),
    ],
)
def test_a_bad_new_row_changes_nothing(table, values, message):
    case = lmp.load_case("pjm5")
    with pytest.raises(lmp.LmpError, match=message):
        case.add(table, **values)
    assert len(case.buses) == len(case.generators) == 5


def test_a_row_added_by_pandas_points_to_add():
    case = lmp.load_case("pjm5")
    row = table({"bus": [2], "cost_c1": [5.0]}, index=[6])
    case.generators = pd.concat([case.generators, row])
    with pytest.raises(lmp.CaseError, match=r"case\.add"):
        lmp.solve(case)


@pytest.mark.parametrize(("typed", "meant"), [("bid", "bids"), ("base_MVA", "base_mva")])
def test_a_misspelt_attribute_warns(typed, meant):
    with pytest.warns(lmp.LmpWarning, match=f"did you mean case.{meant}"):
        setattr(lmp.load_case("pjm5"), typed, 50)


@pytest.mark.parametrize(
    ("table", "meant", "header"),
    [
        *[("branches", "rating_mw", h) for h in ("Max (MW)", "s_nom")],
        ("generators", "pmax_mw", "p_nom"),
        ("generators", "pmin_mw", "Technical minimum"),
    ],
)
def test_another_word_for_a_limit_warns(table, meant, header):
    case = lmp.load_case("pjm5")
    setattr(case, table, getattr(case, table).rename(columns={meant: header}))
    with pytest.warns(lmp.LmpWarning, match=f"did you mean {meant}"):
        lmp.build(case)


@pytest.mark.parametrize(
    ("name", "label", "column"),
    [("branches", 0, "in_service"), ("buses", "B", "load_mw"), ("generators", 9, "pmax")],
)
def test_a_cell_that_is_set_in_a_missing_row_is_the_one_problem(name, label, column):
    case = load_case("pjm5")
    getattr(case, name).loc[label, column] = False if column == "in_service" else 5.0
    with pytest.raises(CaseError, match=f"^pjm5: {name}: the row {label!r} .* {column}. .* 1, 2"):
        lmp.solve(case)


def test_a_misspelt_column_is_quoted_beside_the_real_one():
    case = load_case("pjm5")
    case.branches.loc[2, "inservice"] = False
    with pytest.raises(CaseError, match=r"^pjm5: branches: two .*: 'in_service' and 'inservice'$"):
        lmp.solve(case)


def test_a_hint_reads_a_letter_as_the_digit_that_it_resembles():
    generators = table({"bus": [1], "pmax_mw": 9.0, "cost_cl": 20.0})
    with pytest.warns(LmpWarning, match="mean cost_c1. Without that column, no generator has an"):
        Case(table({"load_mw": [5.0]}), generators)
