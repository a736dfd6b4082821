"""pandapower nets as cases, with prices compared against those of `rundcopp` and `runopp`."""

import copy
import warnings

import numpy as np
import pandas as pd
import pytest

import lmp_pyomo as lmp

pp = pytest.importorskip("pandapower")
networks = pytest.importorskip("pandapower.networks")
pytestmark = pytest.mark.filterwarnings(
    "ignore::FutureWarning",
    "ignore::DeprecationWarning",
)

NORTH, MID, SOUTH = 40, 3, 17
Q = {"min_q_mvar": -150, "max_q_mvar": 150}
VOLTS = {"min_vm_pu": 0.9, "max_vm_pu": 1.1}
TIGHT = dict.fromkeys(["PDIPM_GRADTOL", "PDIPM_COMPTOL", "PDIPM_COSTTOL", "PDIPM_FEASTOL"], 1e-8)


def line(net, start, end, mw=300, **values):
    data = {"r_ohm_per_km": 0.05, "x_ohm_per_km": 0.4, "c_nf_per_km": 9, "max_loading_percent": 80}
    current = mw / 0.8 / 220 / 3**0.5
    return pp.create_line_from_parameters(net, start, end, 50, max_i_ka=current, **data | values)


def make_triangle():
    net = pp.create_empty_network(sn_mva=50, name="triangle")
    for index, name in ((NORTH, "north"), (MID, "mid"), (SOUTH, "south")):
        pp.create_bus(net, 220, name, index=index, **VOLTS)
    line(net, NORTH, MID, index=8)
    line(net, MID, SOUTH, index=2, name="river")
    line(net, NORTH, SOUTH, 120, index=5)
    pp.create_ext_grid(net, NORTH, vm_pu=1.02, min_p_mw=0, max_p_mw=500, **Q)
    pp.create_gen(net, SOUTH, 50, min_p_mw=0, max_p_mw=400, index=6, name="gas", **Q)
    pp.create_poly_cost(net, 0, "ext_grid", 20)
    pp.create_poly_cost(net, 6, "gen", 45, cp0_eur=7)
    pp.create_load(net, MID, 100, 20)
    pp.create_load(net, SOUTH, 250, 30, scaling=0.8)
    return net


TRIANGLE = make_triangle()


@pytest.fixture
def net():
    """A congested grid whose DC prices are 20, 32.5 and 45, with shuffled and gapped indices."""
    return copy.deepcopy(TRIANGLE)


def compare(net, method):
    """Return our result, and pandapower's prices at the buses that it supplies, and its cost."""
    own = copy.deepcopy(net)
    if method == "acopf":  # runopp's ratings limit current, so only DC can check them
        for table in (own.line, own.trafo, own.trafo3w):
            table["max_loading_percent"] = 0.0
    result = lmp.solve(own, method)
    if method == "dcopf":
        pp.rundcopp(own, **TIGHT)
    else:
        pp.runopp(own, numba=False, **TIGHT)
    return result, own.res_bus["lam_p"].where(own.res_bus["va_degree"].notna()), own.res_cost


def assert_same_prices(net, methods=("dcopf", "acopf")):
    for method in methods:
        result, theirs, cost = compare(net, method)
        ours, tolerance = result.buses["lmp"][theirs.index], 1e-5 if method == "dcopf" else 2e-3
        assert ours.to_dict() == pytest.approx(theirs.to_dict(), abs=tolerance, nan_ok=True), method
        assert result.cost == pytest.approx(cost, rel=1e-5), method
    return result


def assert_prices_of_the_triangle(net):
    found = lmp.solve(net).buses["lmp"]
    assert found[[NORTH, MID, SOUTH]].tolist() == pytest.approx([20, 32.5, 45])


def test_ids_and_names_are_kept_and_the_net_is_unchanged(net):
    before = copy.deepcopy(net)
    case = lmp.load_case(net)
    assert pp.to_json(net) == pp.to_json(before) and net.keys() == before.keys()
    assert case.buses["name"].to_dict() == net.bus["name"].to_dict()
    trace = ["name", "element", "element_index"]
    assert case.generators[trace].to_numpy().tolist() == [
        ["ext_grid 0", "ext_grid", 0],
        ["gas", "gen", 6],
    ]
    assert case.branches.loc[2, trace].tolist() == ["river", "line", 2]
    assert_prices_of_the_triangle(net)
    assert_same_prices(net)


def test_studies_take_a_net_and_its_case_can_be_saved(net, tmp_path):
    assert lmp.compare(net, ["dcopf", "fnd"]).prices.at[MID, "dcopf"] == pytest.approx(32.5)
    pp.create_sgen(net, SOUTH, 100)  # a profile of the load must leave this in place
    series = lmp.time_series(net, pd.DataFrame({SOUTH: [200.0, 300.0]}))
    assert series.lmp[SOUTH].tolist() == pytest.approx([20, 45])
    lmp.load_case(net).save(tmp_path / "grid")
    assert lmp.solve(tmp_path / "grid").buses.at[SOUTH, "lmp"] == pytest.approx(20)


def test_a_huge_index_costs_no_memory(net):
    far = pp.create_bus(net, 220, index=4 * 10**9)
    line(net, MID, far, index=4 * 10**9)
    assert lmp.solve(net).buses.at[far, "lmp"] == pytest.approx(32.5)


def test_one_of_its_own_networks():
    assert_same_prices(networks.case14())


def test_coupled_buses_share_a_price(net):
    a, b, spare = (pp.create_bus(net, 220, index=i, **VOLTS) for i in (1, 90, 2))
    for start, end in ((a, SOUTH), (a, b), (b, SOUTH)):
        pp.create_switch(net, start, end, "b")
    pp.create_switch(net, NORTH, b, "b", closed=False)
    pp.create_switch(net, spare, NORTH, "b")
    net.line.loc[2, "to_bus"], net.gen.loc[6, "bus"], net.line.loc[8, "from_bus"] = b, b, spare
    line(net, a, b)
    pp.create_load(net, a, 30, 10)
    pp.create_shunt(net, b, -15, 0.2)
    found = assert_same_prices(net).buses["lmp"]
    assert found[[a, b]].tolist() == pytest.approx([found[SOUTH]] * 2, abs=1e-5)
    with pytest.warns(lmp.LmpWarning, match="limit MVA here"):
        assert lmp.compare(net).prices.loc[[a, b, spare]].notna().all(axis=None)


def test_open_switches_and_what_is_out_of_service(net):
    off, cut = pp.create_bus(net, 220, in_service=False, index=0), pp.create_bus(net, 220, index=9)
    line(net, MID, off)
    pp.create_load(net, off, 40)
    pp.create_switch(net, MID, off, "b")
    pp.create_switch(net, SOUTH, line(net, NORTH, SOUTH), "l", closed=False)
    pp.create_switch(net, MID, line(net, MID, cut), "l", closed=False)
    line(net, NORTH, SOUTH, in_service=False)
    pp.create_gen(net, MID, 0, min_p_mw=0, max_p_mw=99, in_service=False, **Q)
    assert lmp.load_case(net).buses.loc[[off, cut], "type"].tolist() == ["isolated"] * 2
    assert_same_prices(net)
    pp.create_load(net, cut, 5)
    pp.create_load(net, MID, np.nan, in_service=False)
    with pytest.warns(lmp.LmpWarning, match="bus 9: no branch leads to an ext_grid"):
        assert_prices_of_the_triangle(net)


def test_transformers(net):
    mv, lv, star = (pp.create_bus(net, kv, **VOLTS) for kv in (110, 20, 110))
    tap = {"tap_neutral": 0, "tap_min": -9, "tap_max": 9, "tap_changer_type": "Ratio"}
    tap |= {"tap_step_percent": 1.5, "max_loading_percent": 90}
    two = {"sn_mva": 60, "vn_hv_kv": 225, "vn_lv_kv": 110, "vkr_percent": 0.4, "vk_percent": 12}
    two |= {"pfe_kw": 400, "i0_percent": 1.5, **tap}
    create = pp.create_transformer_from_parameters
    create(net, NORTH, mv, tap_side="hv", tap_pos=2, shift_degree=3, parallel=2, df=0.5, **two)
    create(net, MID, star, tap_side="lv", tap_pos=-1, tap_step_degree=20, index=7, **two)
    pp.create_switch(net, mv, create(net, MID, mv, **two), "t", closed=False)
    windings = (220, 110, 20, 150, 100, 40, 11, 10, 12, 0.3, 0.3, 0.3, 200, 0.5)
    pp.create_transformer3w_from_parameters(
        net, SOUTH, mv, lv, *windings, tap_side="mv", tap_pos=1, index=4, **tap
    )
    pp.create_impedance(net, mv, star, 0.01, 0.2, 70, bf_pu=0.02, bt_pu=0.05)
    pp.create_loads(net, [mv, lv, star], [50, 20, 15], [10, 3, 2])
    assert_same_prices(net)
    rows = lmp.load_case(net).branches.query("element == 'trafo3w'")
    assert rows["name"].tolist() == ["trafo3w 4 hv", "trafo3w 4 mv", "trafo3w 4 lv"]


def test_a_vector_group_gives_the_marginal_losses_of_its_power_flow(net):
    # runopp does not converge across a shift of 150 degrees.
    mv, lv = pp.create_bus(net, 110), pp.create_bus(net, 20)
    pp.create_transformer(net, MID, mv, "100 MVA 220/110 kV")
    pp.create_transformer(net, mv, lv, "40 MVA 110/20 kV", tap_pos=-2)
    net.gen["in_service"], net.line["max_loading_percent"] = False, 0.0
    load, costs = pp.create_load(net, lv, 30, 5), []
    price = lmp.solve(net, "acopf").buses.at[lv, "lmp"]
    for mw in (29.99, 30.01):
        net.load.loc[load, "p_mw"] = mw
        pp.runpp(net, numba=False)
        costs.append(20 * net.res_ext_grid.at[0, "p_mw"])
    assert price == pytest.approx((costs[1] - costs[0]) / 0.02, abs=1e-4)


def test_fixed_injections_and_equivalents(net):
    net.line.loc[8, ["parallel", "g_us_per_km"]] = 2, 0.5
    pp.create_sgen(net, MID, 30, 5, scaling=0.5, max_p_mw=24)
    pp.create_poly_cost(net, 0, "sgen", 99)
    pp.create_storage(net, SOUTH, 12, 100, q_mvar=2, scaling=2)
    pp.create_motor(net, MID, 8, 0.9, efficiency_percent=95)
    pp.create_shunt(net, MID, -10, 1, vn_kv=230, step=2, max_step=3)
    pp.create_ward(net, SOUTH, 5, 1, 3, 2)
    pp.create_xward(net, MID, 4, 1, 2, 1, 5, 90, 1.0)
    pp.create_gen(net, MID, 15, vm_pu=1.01, min_p_mw=0, max_p_mw=80, controllable=False, **Q)
    assert_same_prices(net)


@pytest.mark.parametrize("kind", ["sgen", "load", "storage"])
@pytest.mark.parametrize("form", ["poly", "pwl"])
def test_a_controllable_element_sets_the_price(net, kind, form):
    limits = {"min_p_mw": -300 * (kind == "storage"), "max_p_mw": 600, "controllable": True}
    limits |= {"min_q_mvar": 0, "max_q_mvar": 20, "index": 11}
    if kind == "storage":
        limits["max_e_mwh"] = 100
    getattr(pp, f"create_{kind}")(net, MID, 10, **limits)
    price = {"sgen": 26, "load": -35, "storage": -26}[kind]
    net.poly_cost["cp0_eur"] = 0.0  # pandapower drops constants beside curves
    if form == "poly":
        pp.create_poly_cost(net, 11, kind, price, cp0_eur=3)
    else:
        pp.create_pwl_cost(net, 11, kind, [[0, 600, price]])
    assert lmp.solve(net).buses.at[MID, "lmp"] == pytest.approx(abs(price))
    assert_same_prices(net)


def test_curves_and_reactive_costs(net):
    net.poly_cost[["cp2_eur_per_mw2", "cq1_eur_per_mvar", "cq2_eur_per_mvar2"]] = 0.01, 0.5, 0.02
    assert_same_prices(net)
    net.poly_cost = net.poly_cost[:0]
    pp.create_pwl_cost(net, 0, "ext_grid", [[0, 100, 15], [100, 500, 22]])
    pp.create_pwl_cost(net, 6, "gen", [[10, 30, 40], [30, 400, 48]])
    assert_same_prices(net)
    pp.create_pwl_cost(net, 6, "gen", [[-150, 150, 2]], power_type="q")
    assert_same_prices(net, ["acopf"])


def test_a_bent_cost_of_a_consumer_takes_its_convex_reading(net):
    limits = {"min_p_mw": -80, "max_p_mw": 80, "min_q_mvar": 0, "max_q_mvar": 0}
    pp.create_storage(net, MID, 0, 100, controllable=True, **limits)
    row = pp.create_poly_cost(net, 0, "storage", -40, cp2_eur_per_mw2=-0.25)
    with pytest.warns(lmp.LmpWarning, match="poly_cost 2: .* read in the same way"):
        assert_same_prices(net)
    net.poly_cost.loc[row, "cp2_eur_per_mw2"] = 0.25
    with pytest.warns(lmp.LmpWarning, match="poly_cost 2: .* read as written"):
        assert lmp.solve(net).generators["p_mw"].iloc[-1] == pytest.approx(-15, abs=1e-4)
    net.poly_cost = net.poly_cost.drop(row).assign(cp0_eur=0.0)
    pp.create_pwl_cost(net, 0, "storage", [[-80, 20, -25], [20, 80, -40]])
    with pytest.warns(lmp.LmpWarning, match="pwl_cost 0: .* read in the same way"):
        assert_same_prices(net, ["dcopf"])
    net.pwl_cost.at[0, "points"] = [[-80, 20, -40], [20, 80, -25]]
    with pytest.warns(lmp.LmpWarning, match="pwl_cost 0: .* read as written"):
        assert lmp.solve(net).generators["p_mw"].iloc[-1] == pytest.approx(-20)


def dcline(net, start, end, p_mw, loss):
    net.sn_mva = 1  # pandapower's OPF takes loss_mw as per unit
    limits = {
        f"{side}_q_{at}_mvar": q for at in ("from", "to") for side, q in (("min", -20), ("max", 20))
    }
    return pp.create_dcline(net, start, end, p_mw, loss, 0.5, 1.0, 1.0, max_p_mw=200, **limits)


@pytest.mark.parametrize("form", ["none", "poly", "pwl"])
def test_a_dc_line_with_losses_and_a_cost(net, form):
    net.poly_cost["cp0_eur"] = 0.0
    net.gen["min_p_mw"] = 5.0
    dcline(net, NORTH, SOUTH, 10, 4)
    if form == "poly":
        pp.create_poly_cost(net, 0, "dcline", 3)
    elif form == "pwl":
        pp.create_pwl_cost(net, 0, "dcline", [[0, 200, 3]])
    assert_same_prices(net, ["dcopf"] if form == "none" else ["dcopf", "acopf"])


def test_a_dc_line_without_a_set_point_runs_backwards(net):
    dcline(net, SOUTH, NORTH, 0, 0)
    pp.create_poly_cost(net, 0, "dcline", -3)
    with pytest.warns(lmp.LmpWarning, match="dcline 0: p_mw is 0"):
        assert lmp.solve(net).buses.at[SOUTH, "lmp"] == pytest.approx(23)
        assert_same_prices(net)


def test_a_fixed_loss_is_in_mw_on_any_base(net):
    dcline(net, NORTH, SOUTH, 10, 4)
    cost, net.sn_mva = lmp.solve(net).cost, 100
    with pytest.warns(lmp.LmpWarning, match="dcline 0: loss_mw is read in MW"):
        assert lmp.solve(net).cost == pytest.approx(cost)


def test_missing_costs(net):
    net.poly_cost = net.poly_cost[1:]
    with pytest.warns(lmp.LmpWarning, match="ext_grid 0: it has no cost"):
        assert_same_prices(net)
    net.poly_cost = net.poly_cost[:0]
    with pytest.warns(lmp.LmpWarning, match="the net has no costs"):
        assert_same_prices(net, ["acopf"])


def test_voltage_limits_and_a_second_external_grid(net):
    pp.create_ext_grid(net, MID, min_p_mw=0, max_p_mw=20, controllable=True, **Q)
    pp.create_poly_cost(net, 1, "ext_grid", 10)
    net.gen["max_vm_pu"], net.gen["min_vm_pu"] = 1.0, 0.95
    assert assert_same_prices(net).buses.at[SOUTH, "vm_pu"] == pytest.approx(1.0, abs=1e-6)


def test_the_limit_on_current_is_named_only_where_a_rating_can_bind(net):
    lmp.solve(net)  # DC ratings are the same in both
    with pytest.warns(lmp.LmpWarning, match="limit MVA here, but current in the tool"):
        lmp.solve(net, "acopf")
    net.line["max_loading_percent"] = [np.nan, 0, 8000]
    with warnings.catch_warnings():
        warnings.simplefilter("error", lmp.LmpWarning)
        assert lmp.solve(net).buses["lmp"].tolist() == pytest.approx([20] * 3)


def setting(table, row, **values):
    def edit(net):
        for column, value in values.items():
            net[table].loc[row, column] = value

    return edit


def spur(create):
    return lambda net: create(net, pp.create_bus(net, 220, index=1))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda net: pp.create_svc(net, MID, 1, -10, 1.0, 140), "svc 0: .* left out"),
        (lambda net: pp.create_ssc(net, MID, 0, 5), "ssc 0: .* left out"),
        (lambda net: pp.create_bus_dc(net, 300), "bus_dc 0: .* left out"),
        (lambda net: pp.create_asymmetric_load(net, MID, 1), "asymmetric_load 0: .* left out"),
        (lambda net: pp.control.ConstControl(net, "load", "p_mw", 0), "controller 0: .* left out"),
        (lambda net: pp.create_poly_cost(net, 77, "gen", 1), "poly_cost 2: et and element"),
        (setting("load", 1, const_z_p_percent=50), "load 1: the load is read as constant power"),
        (lambda net: pp.create_gen(net, MID, 1, scaling=2, controllable=False), "gen 7: .*scaling"),
        (spur(lambda net, i: pp.create_switch(net, MID, i, "b", z_ohm=1)), "switch 0: z_ohm"),
        (spur(lambda net, i: pp.create_switch(net, MID, i, "b")), "bus 1: .* voltage limits"),
        (
            spur(lambda net, i: pp.create_impedance(net, MID, i, 0, 0.1, 50, xtf_pu=0.2)),
            "impedance 0: rft_pu and xft_pu",
        ),
        (
            spur(lambda net, i: pp.create_impedance(net, MID, i, 0, 0.1, 50, gf_pu=0.1, gt_pu=0)),
            "impedance 0: its ends differ in conductance",
        ),
    ],
)
def test_what_is_left_out_is_named(net, edit, message):
    edit(net)
    with pytest.warns(lmp.LmpWarning, match=f"{message}.*prices may differ"):
        assert_prices_of_the_triangle(net)


def test_uneven_end_shunts_are_exact_in_ac(net):
    uneven = {"gf_pu": 0.02, "gt_pu": 0.005, "bf_pu": 0.01, "bt_pu": 0.08}
    pp.create_impedance(net, NORTH, MID, 0.01, 0.2, 200, **uneven)
    with pytest.warns(lmp.LmpWarning, match="its ends differ in conductance"):
        assert_same_prices(net, ["acopf"])


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda net: pp.create_tcsc(net, MID, SOUTH, 1, -10, 5, 140), "tcsc 0: this kind"),
        (
            lambda net: pp.create_vsc(
                net, MID, pp.create_bus_dc(net, 300, in_service=False), 1, 1, 1
            ),
            "vsc 0: this",
        ),
        (setting("line", 5, to_bus=4), "line 5: to_bus 4 is not among the buses"),
        (setting("line", 2, x_ohm_per_km=np.nan), "line 2: x_ohm_per_km is not a finite number"),
        (setting("line", 5, to_bus=NORTH), "line 5: both its ends are at the same bus"),
        (lambda net: net.update(sn_mva=0), "net.sn_mva is not a positive number"),
        (setting("line", 2, parallel=0), "line 2: its data give no finite impedance"),
        (setting("line", 2, max_loading_percent=-1), "line 2: its rating is negative"),
        (setting("load", 1, p_mw=np.nan), "load 1: p_mw is not a finite number"),
        (setting("gen", 6, min_p_mw=500), "gen 6: min_p_mw is above max_p_mw"),
        (setting("gen", 6, max_p_mw="much"), "gen 6: max_p_mw is not a number"),
        (setting("bus", MID, vn_kv=0), "bus 3: vn_kv is not a positive number"),
        (setting("ext_grid", 0, in_service=False), "no ext_grid, and no gen with slack=True"),
        (setting("poly_cost", 1, cp2_eur_per_mw2=-1), "poly_cost 1: cp2_eur_per_mw2 is negative"),
        (
            lambda net: pp.create_pwl_cost(net, 6, "gen", [[0, 9, 1]], check=False),
            "pwl_cost 0: its element has another cost",
        ),
        (
            lambda net: pp.create_pwl_cost(net, 6, "gen", [[0, 5, 1], [6, 9, 2]], "q", check=False),
            "pwl_cost 0: points is not a list of adjoining",
        ),
        (
            lambda net: pp.create_pwl_cost(net, 6, "gen", [[0, 5, 3], [5, 9, 2]], "q", check=False),
            "pwl_cost 0: .* not convex",
        ),
        (lambda net: net.bus.rename(index={MID: SOUTH}, inplace=True), "bus 17: the index is rep"),
    ],
)
def test_what_cannot_be_converted_is_refused(net, edit, message):
    edit(net)
    with pytest.raises(lmp.CaseError, match=message):
        lmp.load_case(net)
