import re
from pathlib import Path

import numpy as np
import pytest

from lmp_pyomo.case import checked, fingerprint, load_case
from lmp_pyomo.case.formats.matpower.files import parse_m
from lmp_pyomo.errors import CaseError, LmpWarning

CASES = Path(__file__).parents[1] / "cases"


def test_code_and_hand_typed_files(edited):
    assert fingerprint(load_case(CASES / "code_in_file.m")) == fingerprint(edited(""))
    case = load_case(CASES / "typed_by_hand.m")
    assert case.buses["name"].tolist() == ["North; 50% 'old'", "Sud-Évry"]
    assert case.generators["pmax_mw"].tolist() == [np.inf, 200]
    assert (case.base_mva, case.branches.at[1, "x_pu"], case.name) == (100, 0.1, "typed_by_hand")


def test_columns_land_in_their_places(edited):
    case = edited(
        "mpc.bus(2, 3:13) = 3:13; mpc.gen(1, 2:21) = 2:21; mpc.branch(1, 3:13) = 3:13;"
        "mpc.dcline = [2 1 3:17];"
    )
    expected = {
        ("buses", 2): "load_mw 3 load_mvar 4 shunt_mw 5 shunt_mvar 6 vm_pu 8 va_deg 9 vmin_pu 13",
        (
            "generators",
            1,
        ): "q_mvar 3 qmin_mvar 5 vg_pu 6 pmin_mw 10 pc2_mw 12 qc2min_mvar 15 apf 21",
        ("branches", 1): "r_pu 3 b_pu 5 rating_mw 6 tap 9 shift_deg 10 angle_min_deg 12",
        ("links", 1): "from_bus 2 p_mw 4 vm_to_pu 9 pmin_mw 10 qmin_to_mvar 14 loss_rate 17",
    }
    for (table, row), pairs in expected.items():
        names, numbers = pairs.split()[::2], pairs.split()[1::2]
        assert getattr(case, table).loc[row, names].tolist() == list(map(float, numbers))


@pytest.mark.parametrize(
    ("given", "limits"),
    [("0 0", [-np.inf, np.inf]), ("-360 360", [-np.inf, np.inf]), ("0 30", [0, 30])],
)
def test_angle_limits(edited, given, limits):
    branch = edited(f"mpc.branch(1, 12:13) = [{given}];").branches.loc[1]
    assert [branch["angle_min_deg"], branch["angle_max_deg"]] == limits


def test_costs_ignore_padding_and_take_reactive_rows(edited):
    case = edited(
        "mpc.gencost = [2 9 0 5 0 1 2 3 4; 2 0 0 1 7 99 99 99 99;"
        "1 0 0 2 -5 1 5 2 99; 2 0 0 2 6 8 99 99 99];"
    )
    units = case.generators
    assert units.filter(regex="^cost").to_numpy().tolist() == [[4, 3, 2, 1], [7, 0, 0, 0]]
    assert units.loc[2, ["qcost_c0", "qcost_c1"]].tolist() == [8, 6]
    assert case.reactive_cost_points[["mvar", "cost"]].to_numpy().tolist() == [[-5, 1], [5, 2]]
    assert units["startup"].tolist() == [9, 0]


def test_a_case_without_costs_loads(edited):
    case = edited("mpc.gencost = [];")
    assert len(checked(case, costs=False).generators) == 2
    with pytest.raises(CaseError, match="row 2: has no cost"):
        checked(case)


@pytest.mark.parametrize("header", ["", "function [baseMVA, bus, gen, branch, areas, gencost] = f"])
def test_version_1_results_are_not_limits(two_bus_text, edited, header):
    text = re.sub(r"function.*|mpc\.version.*|mpc\.", "", two_bus_text)
    solved = "branch(1, 12:17) = [60 1 -60 -1 20 0]; gen(:, 11:14) = 5; areas = [1 1];"
    assert fingerprint(parse_m(header + text + solved, "", "")) == fingerprint(edited(""))


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("mpc.version = '3';", "version '3'"),
        ("mpc.bus(:, 13) = [];", "bus has 12 columns and needs at least 13"),
        ("mpc.gen = 'none';", "gen is not a matrix"),
        ("mpc.bus(2, 2) = 5;", "bus 2: type '5'"),
        ("mpc.gencost(3, 1) = 2;", "gencost has 3 rows for 2 generators"),
        ("mpc.gencost(2, 1) = 3;", "gencost, row 2: model 3"),
        ("mpc.gencost(2, 4) = 3;", "gencost, row 2: N 3 needs more than the 2 values"),
        ("mpc = 1;", "not a MATPOWER case"),
        ("mpc = toggle_dcline(mpc, 'off');", "always modelled"),
    ],
)
def test_malformed_structs(edited, code, message):
    with pytest.raises(CaseError, match=rf"^f\.m.*{message}"):
        edited(code)


def test_fields_that_are_not_read_are_named(edited):
    with pytest.warns(LmpWarning, match=r"prices may differ.*reserves.*storage.*busdc \(a DC grid"):
        edited("mpc.reserves.req = 5; mpc.storage = [1 0]; mpc.busdc = 1; mpc.areas = [1 1];")
    with pytest.warns(LmpWarning, match="not read: extra. If they hold loads"):
        edited("mpc.extra = [1 2];")
    with pytest.warns(LmpWarning, match="only text, and are not read: tag, mixed"):
        edited("mpc.tag = ['n1'; 'n2']; mpc.mixed = [1 'a'; 2 'b'];")
    assert edited("mpc.bus_name = ['No' 114 'th'; 'Mid  '];").buses["name"].tolist() == [
        "North",
        "Mid",
    ]
    with pytest.warns(LmpWarning, match="bus_name is not read: it should hold 2 texts"):
        edited("mpc.bus_name = {'only one'};")


def test_a_dict_shaped_as_pandapower_exports_it(mpc):
    mpc["bus"][:, 0] -= 1
    mpc["gen"][:, 0] -= 1
    mpc["branch"][:, :2] -= 1
    mpc["branch"] = np.pad(mpc["branch"], [(0, 0), (0, 9)]).astype(complex)
    mpc |= {"version": 2, "baseMVA": 100, "internal": {"Ybus": None}, "svc": np.zeros((0, 11))}
    case = checked(load_case(mpc | {"gencost": mpc["gencost"].tolist()}))
    assert list(case.buses.index) == [0, 1] and case.branches.at[1, "rating_mw"] == 60
    case.buses.loc[1, "load_mw"] = 1
    assert mpc["bus"][1, 2] == 100
