"""The files of PowerModels, Egret, pandapower and PyPSA.

Each made-up grid is a triangle: 10 $/MWh in the north, and 50 $/MWh in the south behind a full
line. The middle bus lies a third of the way round the other side, by reactance.
"""

import json
import sys
from math import nan, sqrt

import pytest

import lmp_pyomo as lmp

pytest.importorskip("powerio")

PRICES = [10, 10 + 40 / 3, 50]


@pytest.fixture
def load(tmp_path):
    def load(document):
        (tmp_path / "case.json").write_text(json.dumps(document))
        return lmp.load_case(tmp_path / "case.json")

    return load


def prices(case, buses):
    return lmp.solve(case).buses["lmp"][buses].tolist()


def powermodels(**tables):
    def branch(f_bus, t_bus, br_x, **more):
        return dict(f_bus=f_bus, t_bus=t_bus, br_r=0, br_x=br_x, br_status=1, **more)

    def gen(bus, price):
        return dict(gen_bus=bus, pmin=0, pmax=None, model=2, ncost=2, cost=[100 * price, 0])

    return {
        "baseMVA": 100,
        "per_unit": True,
        "bus": {str(i): dict(bus_i=i, index=i, bus_type=1) for i in (30, 4, 200)},
        "gen": {"10": gen(200, 50), "2": gen(30, 10) | {"name": "Coal"}},
        "load": {
            "1": dict(load_bus=200, pd=1.5, qd=0),
            "2": dict(load_bus=4, pd=9, qd=0, status=0),
        },
        "branch": {
            "1": branch(30, 4, 0.1),
            "2": branch(4, 200, 0.1, tap=2, transformer=False),
            "7": branch(30, 200, 0.1, rate_a=0.9),
        },
    } | tables


def test_powermodels(load):
    case = load(powermodels())
    assert case.generators["name"].to_dict() == {2: "Coal", 10: ""}
    assert case.branches["rating_mw"][7] == 90
    assert prices(case, [30, 4, 200]) == pytest.approx(PRICES)


@pytest.mark.parametrize(("state", "status", "price"), [(1, 1, 10), (0, 1, 50), (1, 0, 50)])
def test_a_powermodels_switch(load, state, status, price):
    case = load(powermodels(switch={"1": dict(f_bus=30, t_bus=200, state=state, status=status)}))
    assert prices(case, [200]) == pytest.approx([price])


def test_a_powermodels_dc_line(load):
    line = dict(f_bus=30, t_bus=200, pminf=0, pmaxf=1, pmint=-0.8, pmaxt=0, loss0=0, loss1=0.2)
    line |= dict(mp_pmin=0, mp_pmax=1, model=2, ncost=2, cost=[200, 0])
    case = load(powermodels(dcline={"3": line}))
    assert case.links["pmax_mw"][3] == pytest.approx(100)
    assert prices(case, [200]) == pytest.approx([(10 + 2) / 0.8])


def test_a_unit_without_a_cost_leaves_the_others_theirs(load):
    document = powermodels()
    del document["gen"]["10"]["cost"], document["gen"]["10"]["model"]
    case = load(document)
    assert case.generators["cost_c1"].tolist() == pytest.approx([10, nan], nan_ok=True)
    with pytest.raises(lmp.CaseError, match="row 10: has no cost"):
        lmp.solve(case)


def egret(system=None, **elements):
    def branch(from_bus, to_bus, reactance, rating=None):
        ends = dict(from_bus=from_bus, to_bus=to_bus, branch_type="line")
        return ends | dict(reactance=reactance, rating_long_term=rating)

    fuel = {"data_type": "fuel_curve", "values": [[0, 0], [400, 4000]]}
    curve = {"data_type": "cost_curve", "cost_curve_type": "polynomial", "values": {"1": 10}}
    return {
        "system": {"baseMVA": 100, "reference_bus": "North"} | (system or {}),
        "elements": {
            "bus": {"North": {"area": "A"}, "1": {}, "South": {}, "Off": {"in_service": False}},
            "generator": {
                "Gas": dict(
                    bus="South", p_max=400, p_fuel=fuel, fuel_cost=5, startup_cost=[[1, 9]]
                ),
                "Coal": dict(bus="North", p_max=float("inf"), p_cost=curve),
            },
            "load": {"a": dict(bus="South", p_load=150), "b": dict(bus="Off", p_load=900)},
            "branch": {
                "L9": branch("North", "1", 0.1),
                "L2": branch("1", "South", 0.2),
                "L1": branch("North", "South", 0.1, 90),
            },
        }
        | elements,
    }


def test_egret(load):
    case = load(egret())
    assert case.buses["name"].to_dict() == {2: "North", 1: "1", 3: "South", 4: "Off"}
    assert case.generators["name"].tolist() == ["Gas", "Coal"]
    assert prices(case, [2, 1, 3]) == pytest.approx(PRICES)


def test_an_egret_dc_branch_runs_both_ways(load):
    case = load(egret(dc_branch={"d": dict(from_bus="South", to_bus="North", rating_long_term=99)}))
    assert prices(case, [2, 1, 3]) == pytest.approx([10, 10, 10])


def test_the_first_period_of_egret(load):
    series = {"data_type": "time_series", "values": [150, 20]}
    with pytest.warns(lmp.LmpWarning, match="prices may differ.*first of 2 periods"):
        case = load(egret({"time_keys": [1, 2]}, load={"a": dict(bus="South", p_load=series)}))
    assert prices(case, [2, 1, 3]) == pytest.approx(PRICES)


def pandapower(**more):
    """Write a net as to_json does. Its rundcopp gives PRICES, at the buses 7, 0 and 3."""

    def line(from_bus, to_bus, km, **limit):
        ends = dict(from_bus=from_bus, to_bus=to_bus, length_km=km)
        return ends | dict(r_ohm_per_km=0, x_ohm_per_km=1, max_i_ka=0.01) | limit

    limit = dict(max_i_ka=2 / sqrt(3), max_loading_percent=50, df=0.9)
    tables = {
        "bus": {i: dict(name=f"B{i}", vn_kv=100, in_service=True) for i in (7, 0, 3, 5)},
        "ext_grid": {0: dict(bus=7, vm_pu=1.02)},
        "gen": {4: dict(bus=3, name="Gas", p_mw=0, min_p_mw=0, max_p_mw=400, controllable=True)},
        "sgen": {0: dict(bus=3, p_mw=20, scaling=0.5, max_p_mw=500)},
        "load": {0: dict(bus=5, p_mw=160), 1: dict(bus=0, p_mw=900, in_service=False)},
        "line": {
            0: line(7, 0, 10),
            1: line(0, 3, 20),
            2: line(7, 3, 10, **limit),
            3: line(7, 3, 1),
        },
        "switch": {
            0: dict(bus=3, element=3, et="l", closed=False),
            1: dict(bus=3, element=5, et="b", closed=True),
        },
        "poly_cost": {0: dict(et="ext_grid", element=0, cp1_eur_per_mw=10)},
        "pwl_cost": {0: dict(et="gen", element=4, power_type="p", points=[[0, 400, 50]])},
    }
    frames = {}
    for name in tables | more:
        rows = tables.get(name, {}) | more.get(name, {})
        columns = list({column: 0 for row in rows.values() for column in row})
        data = [[row.get(column) for column in columns] for row in rows.values()]
        table = json.dumps({"columns": columns, "index": list(rows), "data": data})
        frames[name] = {"_class": "DataFrame", "_object": table, "orient": "split"}
    return {"_class": "pandapowerNet", "_object": frames | {"sn_mva": 1, "f_hz": 50}}


def test_pandapower(load):
    case = load(pandapower())
    assert case.buses["name"].to_dict() == {7: "B7", 0: "B0", 3: "B3", 5: "B5"}
    assert case.buses.loc[7, ["vmin_pu", "vmax_pu"]].tolist() == [1.02, 1.02]
    assert case.generators["name"].tolist() == ["ext_grid 0", "Gas", "sgen 0"]
    assert case.generators["holds_voltage"].tolist() == [True, True, False]
    assert case.branches["limits_current"].all()
    assert prices(case, [7, 0, 3, 5]) == pytest.approx([*PRICES, 50])
    assert lmp.solve(case).cost == pytest.approx(120 * 10 + 30 * 50)


def test_a_controllable_load_of_pandapower(load):
    flexible = dict(bus=3, p_mw=0, min_p_mw=0, max_p_mw=500, controllable=True)
    bid = dict(et="load", element=2, cp1_eur_per_mw=-70)
    case = load(pandapower(load={2: flexible}, poly_cost={1: bid}))
    assert prices(case, [7, 0, 3]) == pytest.approx([10, 30, 70])


def test_a_dc_line_of_pandapower(load):
    line = dict(from_bus=7, to_bus=3, p_mw=1, loss_percent=25, loss_mw=0, max_p_mw=100)
    cost = dict(et="dcline", element=6, cp1_eur_per_mw=2)
    case = load(pandapower(dcline={6: line}, poly_cost={1: cost}))
    assert prices(case, [3]) == pytest.approx([(10 + 2) * 1.25])


def test_a_transformer_of_pandapower(load):
    """The figures are those of pandapower's own branch matrix."""
    trafo = dict(hv_bus=7, lv_bus=0, sn_mva=150, vn_hv_kv=102, vn_lv_kv=101, parallel=2)
    trafo |= dict(vk_percent=12, vkr_percent=0.3, pfe_kw=60, i0_percent=0.5, max_loading_percent=80)
    branch = load(pandapower(trafo={0: trafo})).branches.set_index("name").loc["trafo 0"]
    columns = ["r_pu", "x_pu", "g_pu", "b_pu", "tap", "rating_mw"]
    assert branch[columns].tolist() == pytest.approx(
        [1.01991592e-05, 0.000407973646, 0.117605809, -1.46551258, 1.00990099, 240.0], rel=1e-6
    )


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (powermodels(storage={"5": dict(storage_bus=4)}), "`storage`.*: 5"),
        (powermodels(convdc={"1": dict(busac_i=4)}), "`convdc`.*: 1"),
        ({"multinetwork": True, "nw": {"2": {}, "1": powermodels()}}, "network 1.*: 2"),
        (egret(interface={"West": {}}), "`interface`.*: West"),
        (egret(area={"A": {"spinning_reserve_requirement": 9}}), "requirement of area A"),
        (pandapower(ext_grid={1: dict(bus=0)}), "slack buses share an island.*: 0, 7"),
        (pandapower(novelty={2: dict(in_service=True)}), "`novelty`.*: 2"),
    ],
)
def test_what_is_lost_is_named(load, document, message):
    with pytest.warns(lmp.LmpWarning, match=message) as caught:
        load(document)
    assert len(caught) == 1 and "prices may differ" in str(caught[0].message)


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (powermodels(load={"1": dict(load_bus=4, pd="9", qd=0)}), "load 1: pd '9' is not a number"),
        (powermodels(gen=[1]), "damaged"),
        (egret(load={"a": dict(bus="East", p_load=1)}), "load a: bus East is not one of"),
        (egret(load={"a": dict(bus="North")}), "load a: p_load is missing"),
        (pandapower(trafo3w={0: dict(hv_bus=7)}), r"trafo3w 0.*pandapower\.from_json"),
        (pandapower(load={0: dict(bus=3)}), "load 0 has no number for p_mw"),
        ({"_class": "pandapowerNet"}, "damaged"),
    ],
)
def test_what_is_refused(load, document, message):
    with pytest.raises(lmp.CaseError, match=rf"case\.json: .*{message}"):
        load(document)


# PyPSA's optimize gives PRICES for this folder, at the buses North, 0 and 1.
PYPSA = {
    "network": "name,pypsa_version\nTriangle,1.2.4",
    "buses": "name,v_nom\nNorth,100\n0,100\n1,100",
    "generators": "name,bus,p_nom,marginal_cost\nCoal,North,400,10\nGas,1,400,50\nWind,1,10,",
    "loads": "name,bus,p_set,active\na,1,160,True\nb,0,900,False",
    "lines": "name,bus0,bus1,x,s_nom,s_max_pu\na,North,0,10,500,1\nb,North,1,10,180,0.5",
    "transformers": "name,bus0,bus1,x,s_nom\nt,0,1,1,500",
    "generators-p": ",Coal\n0,120",
}


@pytest.fixture
def load_folder(tmp_path):
    def load(tables):
        for name, text in tables.items():
            (tmp_path / f"{name}.csv").write_text(text + "\n")
        return lmp.load_case(tmp_path)

    return load


def test_pypsa(load_folder):
    case = load_folder(PYPSA)
    assert case.buses["name"].to_dict() == {2: "North", 0: "0", 1: "1"}
    assert case.generators["name"].tolist() == ["Coal", "Gas", "Wind"]
    assert prices(case, [2, 0, 1]) == pytest.approx(PRICES)


def test_a_link_of_pypsa(load_folder):
    links = "name,bus0,bus1,p_nom,efficiency,marginal_cost\nk,North,1,100,0.8,2"
    assert prices(load_folder(PYPSA | {"links": links}), [1]) == pytest.approx([(10 + 2) / 0.8])


@pytest.mark.filterwarnings("ignore::lmp_pyomo.DegeneracyWarning")
def test_a_pypsa_line_without_capacity_carries_nothing(load_folder):
    case = load_folder(PYPSA | {"lines": "name,bus0,bus1,x\nb,North,1,10"})
    assert lmp.solve(case).cost == pytest.approx(150 * 50)


def test_the_first_snapshot_of_pypsa(load_folder):
    series = {"snapshots": ",snapshot\n0,a\n1,b", "loads-p_set": ",a\n0,60\n1,160"}
    with pytest.warns(lmp.LmpWarning, match="prices may differ.*first of 2 snapshots"):
        assert prices(load_folder(PYPSA | series), [1]) == pytest.approx([10])


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"storage_units": "name,bus\nLake,0"}, "storage_units.csv.*: Lake"),
        ({"global_constraints": "name,constant\nCO2,5"}, "global_constraints.csv.*: CO2"),
        ({"generators": "name,bus,p_nom_extendable\nNew,0,True"}, "p_nom_extendable.*: New"),
        ({"generators": "name,bus,e_sum_max\nDry,0,0"}, "e_sum_max.*: Dry"),
    ],
)
def test_what_a_pypsa_folder_loses_is_named(load_folder, tables, message):
    with pytest.warns(lmp.LmpWarning, match=message):
        load_folder(PYPSA | tables)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"lines": "name,bus0,bus1,type\na,0,1,Al"}, r"standard type of a.*pypsa\.Network"),
        ({"links": "name,bus0,bus1,bus2\nk,0,1,North"}, "third bus of k"),
        ({"loads": "name,bus,p_set\na,1,lots"}, "loads.csv, a: p_set 'lots' is not a number"),
        ({"loads": "name,bus,p_set\na,1"}, "loads.csv, line 2: 2 cells for 3 columns"),
        ({"branches": "from_bus,to_bus,x_pu\n0,1,1"}, "both PyPSA's columns.*from_bus in branches"),
    ],
)
def test_pypsa_folders_that_are_refused(load_folder, tables, message):
    with pytest.raises(lmp.CaseError, match=message):
        load_folder(PYPSA | tables)


def test_a_pypsa_folder_is_known_without_its_network_table(load_folder):
    case = load_folder({name: text for name, text in PYPSA.items() if name != "network"})
    assert prices(case, [2, 0, 1]) == pytest.approx(PRICES)


def test_a_saved_case_is_never_read_as_pypsa(load_folder, tmp_path):
    case = load_folder(PYPSA)
    case.buses["v_nom"] = 100
    case.save(tmp_path / "saved")
    assert prices(lmp.load_case(tmp_path / "saved"), [2, 0, 1]) == pytest.approx(PRICES)


def test_without_powerio(load, monkeypatch):
    monkeypatch.setitem(sys.modules, "powerio", None)
    with pytest.raises(lmp.CaseError, match=r"extra `formats`, or run `pip install powerio`"):
        load(powermodels())


def test_the_size_of_a_pypsa_table_is_limited(load_folder, monkeypatch):
    monkeypatch.setattr("lmp_pyomo.files.disk.MAX_BYTES", 50)
    with pytest.raises(lmp.CaseError, match="more than the limit"):
        load_folder(PYPSA)
