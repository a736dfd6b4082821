from math import inf, nan

import pandas as pd
import pytest

import lmp_pyomo as lmp
from lmp_pyomo.case import operating_limits
from lmp_pyomo.case.tables.schema import OPERATING_LIMITS

pytestmark = pytest.mark.filterwarnings("error::lmp_pyomo.errors.LmpWarning")
RAMPS = ["ramp_up_mw_per_h", "ramp_down_mw_per_h"]


def with_cells(**cells):
    """Make pjm5 with these cells for generator 2, whose pmax_mw is 100."""
    case = lmp.load_case("pjm5")
    for column, cell in cells.items():
        case.generators.loc[2, column] = cell
    return case


def typed(folder, generators):
    (folder / "buses.csv").write_text("load_mw\n5\n")
    (folder / "generators.csv").write_text(generators)
    return lmp.load_case(folder)


def test_a_case_without_the_columns_gets_the_defaults_and_is_unchanged():
    case = lmp.load_case("pjm5")
    want = pd.DataFrame(OPERATING_LIMITS, case.generators.index)
    pd.testing.assert_frame_equal(operating_limits(case), want)
    assert not set(OPERATING_LIMITS) & set(case.generators)


@pytest.mark.parametrize("cell", [True, "yes", " Y ", 1, "1"])
def test_one_flag_can_be_set(cell):
    flags = operating_limits(with_cells(committable=cell))["committable"]
    assert flags.dtype == bool and flags.tolist() == [False, True, False, False, False]


def test_nullable_columns_and_new_rows():
    case = lmp.load_case("pjm5")
    case.generators["must_run"] = pd.array([True, None, None, False, None], "boolean")
    case.generators["min_up_h"] = pd.array([None, 3, None, None, None], "Int64")
    case.add("generators", bus=1, pmax_mw=5, cost_c1=1, committable=True)
    limits = operating_limits(case)
    assert limits[["must_run", "min_up_h", "committable"]].sum().tolist() == [1, 3, 1]


def test_hand_typed_headers_and_numbers(tmp_path):
    text = "bus;Must run;Min up (h);Ramp up (MW/h);Start-up ($)\n1;yes;1,5;2,5;\n1;;2;inf;1 200\n"
    limits = operating_limits(typed(tmp_path, text))
    found = limits[["must_run", "min_up_h", "ramp_up_mw_per_h", "startup"]]
    assert found.to_numpy().tolist() == [[True, 1.5, 2.5, 0], [False, 2, inf, 1200]]


@pytest.mark.parametrize("cell", [-3, "soon"])
def test_other_calls_do_not_look_at_the_columns(cell):
    plain = lmp.load_case("pjm5")
    units = plain.generators[["bus", "cost_c1"]]
    results = [
        lmp.solve(lmp.Case(plain.buses, table, plain.branches))
        for table in (units, units.assign(**dict.fromkeys(OPERATING_LIMITS, cell)))
    ]
    assert results[0].cost == results[1].cost and results[0].notes == results[1].notes


@pytest.mark.parametrize(
    ("cells", "rates"),
    [
        ({"ramp_30": 10, "ramp_10": 5, "ramp_agc": -1}, [20, 20]),
        ({"ramp_30": 0, "ramp_10": 5, "ramp_agc": 1}, [30, 30]),
        ({"RAMP_AGC": 1}, [60, 60]),
        ({"ramp_30": 0, "ramp_q": 4}, [inf, inf]),
        ({"ramp_30": 10, "ramp_up_mw_per_h": 0}, [0, 20]),
        ({"ramp_30": "fast", "ramp_up_mw_per_h": inf, "ramp_down_mw_per_h": 3}, [inf, 3]),
    ],
)
def test_matpowers_ramp_rates_stand_in(cells, rates):
    assert operating_limits(with_cells(**cells)).loc[2, RAMPS].tolist() == rates


@pytest.mark.parametrize("suffix", ["", ".xlsx", ".m"])
def test_matpowers_costs_and_rates_arrive_and_are_saved(tmp_path, two_bus_text, suffix):
    code = "mpc.gencost(1, 2) = 300; mpc.gencost(1, 3) = 40; mpc.gen(1, 19) = 15;"
    (tmp_path / "in.m").write_text(two_bus_text + code)
    lmp.load_case(tmp_path / "in.m").save(tmp_path / f"out{suffix}")
    limits = operating_limits(lmp.load_case(tmp_path / f"out{suffix}"))
    assert limits.loc[1, ["startup", "shutdown", *RAMPS]].tolist() == [300, 40, 30, 30]


ON = {"committable": True}


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"committable": "maybe"}, "committable 'maybe' is not one of true, false"),
        ({"must_run": 2}, "must_run 2 is not one of true, false"),
        ({"min_up_h": "4 h"}, "min_up_h '4 h' is not a number"),
        ({"startup": "1,200"}, "startup '1,200' could be 1.2 or 1200"),
        ({"shutdown": -1}, "shutdown -1 is negative"),
        ({"min_down_h": inf}, "min_down_h inf is not finite"),
        ({"ramp_down_mw_per_h": -1}, "ramp_down_mw_per_h -1 is negative"),
        ({"ramp_10": -1}, "ramp_10 -1 is negative"),
        ({"initial_h": 0}, "initial_h 0 does not say whether the generator was on"),
        (ON | {"pmax_mw": inf}, "pmax_mw inf is not finite"),
        (ON | {"pmin_mw": -inf}, "pmin_mw -inf is not finite"),
        (ON | {"pmin_mw": 20, "startup_mw": 10}, "startup_mw 10 .* below pmin_mw 20"),
        (ON | {"pmin_mw": 20, "shutdown_mw": 10}, "shutdown_mw 10 .* below pmin_mw 20"),
        (
            ON | {"initial_h": -2, "initial_mw": 5},
            "initial_mw 5 is not 0, but the generator was off",
        ),
        ({"initial_mw": 101}, "initial_mw 101 is above pmax_mw 100"),
        ({"initial_mw": -inf}, "initial_mw -inf is not finite"),
        (ON | {"must_run": True, "initial_h": -2, "min_down_h": 3}, "initial_h -2 keeps this"),
    ],
)
def test_bad_values_are_refused_unless_the_unit_is_idle(cells, message):
    with pytest.raises(lmp.CaseError, match=f"^pjm5: generators, row 2: {message}"):
        operating_limits(with_cells(**cells))
    operating_limits(with_cells(**cells, in_service=False))


def test_values_at_their_limits_are_accepted():
    cells = {"must_run": True, "initial_h": -3, "min_down_h": 3, "initial_mw": 0, "startup": nan}
    operating_limits(with_cells(**ON, **cells, pmin_mw=20, startup_mw=20))


def test_a_unit_has_one_kind_of_startup_cost():
    case = with_cells(startup=50)
    case.add("startup_costs", generator=1, off_h=1, cost=10)
    operating_limits(case)
    case.add("startup_costs", generator=2, off_h=1, cost=10)
    with pytest.raises(lmp.CaseError, match=r"row 2: startup 50 .* rows in startup_costs"):
        operating_limits(case)


def test_two_headers_for_one_column_are_refused():
    with pytest.raises(lmp.CaseError, match="'must_run' and 'Must run' both stand for must_run"):
        operating_limits(with_cells(**{"must_run": True, "Must run": False}))


@pytest.mark.parametrize(
    ("header", "meant"),
    [
        ("min_up_time", "min_up_h"),
        ("Min Down Time Hr", "min_down_h"),
        ("ramp_up", "ramp_up_mw_per_h"),
        ("Ramp Rate MW/Min", "ramp_up_mw_per_h"),
        ("ramp_down_mw_per_min", "ramp_down_mw_per_h"),
        ("start_up_cost", "startup"),
        ("Startup ($/MW)", "startup"),
        ("commitable", "committable"),
        ("intial_mw", "initial_mw"),
    ],
)
def test_a_lookalike_has_no_effect_and_gets_a_warning(header, meant):
    with pytest.warns(lmp.LmpWarning, match=f"has no effect; did you mean {meant}[,?]"):
        limits = operating_limits(with_cells(**{header: 1}))
    pd.testing.assert_frame_equal(limits, operating_limits(with_cells()))


def test_unrelated_and_converted_columns_get_no_warning():
    names = ["mbase", "apf", "nominal_mw", "co2_t_per_mwh", "status", "start_year", "min", "h"]
    operating_limits(with_cells(**dict.fromkeys(names, 1), min_up_time=2, min_up_h=2))
