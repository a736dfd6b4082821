"""PyPSA networks as cases, with prices compared against those of `n.optimize()`."""

import warnings

import numpy as np
import pandas as pd
import pytest

import lmp_pyomo as lmp

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")

RELEASE = tuple(map(int, pypsa.__version__.split(".")[:2]))
HOURS = pd.date_range("2026-01-15 16:00", periods=3, freq="h")


def make_triangle(names=("north", "mid", "south")):
    """A congested grid whose prices are 20, 32.5 and 45."""
    n, (a, b, c) = pypsa.Network(), names
    n.add("Bus", list(names), v_nom=220.0)
    lines = {"bus0": [a, b, a], "bus1": [b, c, c], "s_nom": [300, 300, 120]}
    n.add("Line", ["ab", "bc", "ac"], x=40.0, r=2.0, **lines)
    n.add("Generator", ["coal", "gas"], bus=[a, c], p_nom=400, marginal_cost=[20, 45])
    n.add("Load", ["town", "city"], bus=[b, c], p_set=[100.0, 200.0])
    return n


TRIANGLE = make_triangle()


def triangle():
    return TRIANGLE.copy()


def by_name(case, table):
    return table.set_axis(case.buses["name"].tolist(), axis=table.ndim - 1)


def prices(n):
    case = lmp.load_case(n)
    return by_name(case, lmp.solve(case).buses["lmp"])


def optimize(n):
    assert n.optimize(log_to_console=False, include_objective_constant=False)[1] == "optimal"
    return n.buses_t.marginal_price


def assert_same_prices(n, tolerance=1e-6):
    case = lmp.load_case(n)
    result = lmp.solve(case)
    theirs = optimize(n).iloc[0].reindex(n.buses.index, fill_value=0.0)
    assert by_name(case, result.buses["lmp"]).to_dict() == pytest.approx(
        theirs.to_dict(), abs=tolerance
    )
    weight = n.snapshot_weightings["objective"].iloc[0]
    assert result.cost * weight == pytest.approx(n.objective, rel=1e-6)
    return case, result


def random_grid(seed, size=14):
    """Two voltage levels, with transformers and links between them."""
    rng, n = np.random.default_rng(seed), pypsa.Network()
    draw, half = rng.uniform, size // 2
    buses = np.array([f"b{i}" for i in rng.permutation(size)])
    n.add("Bus", buses, v_nom=np.repeat([380.0, 220.0], half))
    for level, own in enumerate((buses[:half], buses[half:])):
        ends = {"bus0": [*own, *own[:2]], "bus1": [*np.roll(own, 1), *own[3:5]]}
        count = half + 2
        limits = {"s_nom": draw(60, 200, count), "s_max_pu": draw(0.6, 1, count)}
        names = [f"l{level}.{i}" for i in range(count)]
        n.add("Line", names, x=draw(10, 60, count), r=1.0, **ends, **limits)
    n.lines.loc["l0.1", ["type", "length", "num_parallel"]] = "Al/St 240/40 4-bundle 380.0", 90, 2
    n.add(
        "Transformer",
        ["t0", "t1", "t2"],
        bus0=buses[:3],
        bus1=buses[-3:],
        x=draw(0.05, 0.15, 3),
        r=0.002,
        b=[0, -0.01, -0.02],
        s_nom=draw(80, 200, 3),
        tap_ratio=draw(0.9, 1.1, 3),
        tap_side=[0, 1, 0],
        phase_shift=draw(-2, 2, 3) * (RELEASE >= (1, 3)),
    )
    n.add(
        "Link",
        ["lossy", "both ways"],
        bus0=buses[3:5],
        bus1=buses[-5:-3],
        p_nom=draw(20, 80, 2),
        efficiency=[draw(0.85, 1.1), 1],
        p_min_pu=[0.1, -1],
        marginal_cost=draw(0, 3, 2),
    )
    n.add(
        "Generator",
        buses + np.array(" unit", object),
        bus=buses,
        p_nom=draw(50, 300, size),
        p_min_pu=draw(0, 0.05, size),
        p_max_pu=draw(0.4, 1, size),
        marginal_cost=draw(5, 80, size),
        active=np.arange(size) != 5,
    )
    n.add("Generator", buses + np.array(" shed", object), bus=buses, p_nom=1e3, marginal_cost=500)
    n.add("Generator", "pump", bus=buses[1], p_nom=40, sign=-1, marginal_cost=-draw(20, 70))
    n.add("Load", buses, bus=buses, p_set=draw(10, 120, size), active=np.arange(size) != 2)
    n.snapshot_weightings["objective"] = draw(1, 5)
    return n


@pytest.mark.parametrize("seed", range(2))
def test_random_grids(seed):
    _, result = assert_same_prices(random_grid(seed))
    assert result.buses["lmp"].round(3).nunique() > 2


def test_rows_are_traced_to_their_components_and_the_network_is_unchanged():
    n = triangle()
    n.add("Bus", "low", v_nom=110.0)
    n.add("Transformer", "ab", bus0="south", bus1="low", x=0.1, s_nom=50)
    n.generators.loc["gas", "control"] = "Slack"
    before = n.copy()
    case = lmp.load_case(n)
    assert n.equals(before)
    assert case.branches["element"].tolist() == ["Line"] * 3 + ["Transformer"]
    assert case.branches["element_index"].tolist() == ["ab", "bc", "ac", "ab"]
    result = lmp.solve(case)
    assert result.generators["name"].tolist() == ["coal", "gas"]
    assert result.buses["energy"].tolist() == pytest.approx([45] * 4)
    optimize(n)
    assert prices(n).tolist() == pytest.approx([20, 32.5, 45, 45])


@pytest.mark.parametrize(
    ("names", "ids"),
    [
        (("30", "0", "7"), [30, 0, 7]),
        (("2", "1", "x"), [3, 4, 5]),
        (("02", "2", "1.0"), [3, 4, 5]),
        (("c", "b", "a"), [1, 2, 3]),
    ],
)
def test_a_name_is_never_the_id_of_another_bus(names, ids):
    found = lmp.solve(lmp.load_case(make_triangle(names))).buses
    assert found["name"].to_dict() == dict(zip(ids, names))
    assert found["lmp"].tolist() == pytest.approx([20, 32.5, 45])


def test_quadratic_costs_signs_and_set_points():
    n = triangle()
    n.generators["marginal_cost_quadratic"] = [0.02, 0.05]
    in_kw = {"sign": 1e-1, "p_nom": 900, "marginal_cost": 3, "marginal_cost_quadratic": 1e-3}
    n.add("Generator", "scaled", bus="mid", **in_kw)
    n.add("Generator", "held", bus="south", p_nom=50, p_set=20, marginal_cost=99)
    n.add("Generator", "none", bus="south", p_nom=0)
    n.add("Generator", "dark", bus="south", p_nom=np.inf, p_max_pu=0)
    n.add("Load", "feeds", bus="mid", p_set=10, sign=1)
    n.add("Link", "dc", bus0="north", bus1="south", p_nom=90, marginal_cost_quadratic=0.5)
    n.add("Link", "held", bus0="north", bus1="mid", p_nom=30, p_set=5)
    n.add("Link", "shut", bus0="north", bus1="south", p_nom=0)
    assert_same_prices(n, 2e-3)


def test_a_standard_transformer_type():
    n = triangle()
    n.add("Bus", "low", v_nom=110.0)
    kind = {"type": "100 MVA 220/110 kV", "tap_position": [3, -2], "num_parallel": [1, 2]}
    n.add("Transformer", ["t", "u"], bus0=["north", "south"], bus1="low", **kind)
    n.add("Load", "works", bus="low", p_set=90)
    assert_same_prices(n)


def test_a_rating_of_zero_is_a_limit():
    n = triangle()
    n.lines.loc["ac", "s_nom"] = 0
    n.add("Generator", "oil", bus="mid", p_nom=200, marginal_cost=30)
    with pytest.warns(lmp.LmpWarning, match="Line 'ac': s_nom times s_max_pu is 0"):
        _, result = assert_same_prices(n)
    assert result.buses["lmp"].tolist() == pytest.approx([15, 30, 45])


def test_a_line_that_is_not_active_is_open():
    n = triangle()
    n.lines.loc["ac", "active"] = False
    n.lines.loc["bc", "s_nom"] = 50
    assert prices(n).tolist() == pytest.approx([20, 20, 45])


def test_flows_in_a_dc_grid_follow_its_resistances():
    n = triangle()
    n.buses["carrier"] = "DC"
    n.lines["r"] = [3.0, 1.0, 2.0]
    with pytest.warns(lmp.LmpWarning, match="its buses are not AC"):
        _, result = assert_same_prices(n)
    assert result.buses["lmp"].tolist() == pytest.approx([20, 38.75, 45])


def test_an_angle_limit():
    n = triangle()
    n.lines.loc["ac", ["s_nom", "v_ang_max"]] = 500, 5.0
    if RELEASE >= (1, 4):
        assert_same_prices(n)
    else:
        with pytest.warns(lmp.LmpWarning, match="Line 'ac': .* n.optimize.. ignores it"):
            assert prices(n).tolist() == pytest.approx([20, 32.5, 45])


@pytest.mark.parametrize("side", [0, 1])
def test_ac_prices_are_the_marginal_losses_of_its_power_flow(side):
    n = triangle()
    n.remove("Generator", "gas")
    n.lines["s_nom"], n.lines["b"], n.lines["g"] = 9e3, 1e-4, 1e-5
    n.buses.loc["north", ["v_mag_pu_set", "v_mag_pu_min", "v_mag_pu_max"]] = 1.05
    n.add("Bus", "low", v_nom=110.0, v_mag_pu_min=0.7, v_mag_pu_max=1.3)
    data = {"x": 0.1, "r": 0.02, "g": 0.01, "b": -0.02, "tap_ratio": 1.04, "model": "pi"}
    n.add("Transformer", "t", bus0="south", bus1="low", s_nom=200, tap_side=side, **data)
    n.add("ShuntImpedance", "bank", bus="low", b=2e-3, g=1e-4)
    n.add("Load", "works", bus="low", p_set=40.0, q_set=10.0)
    with pytest.warns(lmp.LmpWarning, match="ShuntImpedance 'bank': g draws power"):
        result = lmp.solve(lmp.load_case(n), "acopf")
    costs = []
    for load in (39.9, 40.1):
        n.loads.loc["works", "p_set"] = load
        n.pf(x_tol=1e-10)
        costs.append(20 * n.buses_t.p["north"].iloc[0])
    assert result.cost == pytest.approx(np.mean(costs), rel=1e-6)
    assert result.buses["lmp"].iloc[-1] == pytest.approx(np.diff(costs)[0] / 0.2, abs=1e-4)


def test_time_varying_data_of_one_snapshot_count():
    n = triangle()
    n.loads_t.p_set["city"] = 250.0
    n.generators_t.marginal_cost["gas"] = 50.0
    n.lines_t.s_max_pu["ac"] = 0.5
    n.add("Generator", "wind", bus="south", p_nom=900, p_max_pu=pd.Series(0.01, n.snapshots))
    _, result = assert_same_prices(n)
    assert result.buses["lmp"].tolist() == pytest.approx([20, 35, 50])


def test_several_snapshots():
    n = triangle()
    n.set_snapshots(HOURS)
    n.loads_t.p_set["city"] = [200.0, 60.0, 300.0]
    n.add("Generator", "sun", bus="south", p_nom=250, p_max_pu=pd.Series([0, 0.1, 0.9], HOURS))
    with pytest.warns(
        lmp.LmpWarning, match="first of 3 snapshots is read, 2026-01-15 16:00.*nomin"
    ):
        case = lmp.load_case(n)
    theirs = optimize(n)[list(n.buses.index)].to_numpy()
    assert lmp.solve(case).buses["lmp"].to_numpy() == pytest.approx(theirs[0])
    case.generators["pmax_mw"] = case.generators["nominal_mw"]
    loads = n.loads_t.p_set.rename(columns=n.loads["bus"])
    series = lmp.time_series(case, loads, availability=n.generators_t.p_max_pu)
    assert series.lmp.to_numpy() == pytest.approx(theirs)


def setting(table, row, **values):
    def edit(n):
        for column, value in values.items():
            getattr(n, table).loc[row, column] = value

    return edit


def adding(kind, **values):
    return lambda n: n.add(kind, "new", **values)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (setting("generators", "gas", committable=True), "Generator 'gas': it is committable"),
        (setting("generators", "gas", ramp_limit_up=0.1), "Generator 'gas': ramp_limit_up"),
        (setting("generators", "gas", e_sum_max=9.0), "Generator 'gas': e_sum_max"),
        (setting("lines", "ab", v_ang_min=-9.0), "Line 'ab': v_ang_min"),
        (adding("StorageUnit", bus="mid", p_nom=5), "StorageUnit 'new'"),
        (adding("Store", bus="mid", e_nom_extendable=True), "Store 'new'"),
        (adding("GlobalConstraint", constant=1), "GlobalConstraint 'new'"),
    ],
)
def test_what_is_left_out_is_named(edit, message):
    edit(n := triangle())
    with pytest.warns(lmp.LmpWarning, match=f"{message}.*prices may differ"):
        assert prices(n).tolist() == pytest.approx([20, 32.5, 45])


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (setting("generators", "gas", p_nom_extendable=True), "'gas': p_nom_extendable is set"),
        (setting("lines", "ab", s_nom_extendable=True), "Line 'ab': s_nom_extendable is set"),
        (setting("generators", "gas", bus="east"), "Generator 'gas': bus 'east' is not among"),
        (setting("generators", "gas", p_set=500.0), "Generator 'gas': p_set fixes it outside"),
        (setting("generators", "gas", marginal_cost=np.nan), "'gas': marginal_cost is not a"),
        (setting("generators", "gas", sign=0.0), "Generator 'gas': sign is 0"),
        (setting("lines", "ab", type="rope"), "Line 'ab': its type is not among"),
        (setting("lines", "ab", x=np.nan), "Line 'ab': x is not a finite number"),
        (setting("loads", "city", p_set=np.nan), "Load 'city': p_set is not a finite number"),
        (setting("buses", "mid", v_nom=0.0), "Bus 'mid': v_nom is not a positive number"),
        (setting("buses", "mid", carrier="DC"), "Line 'ab', 'bc': only one of its buses"),
        (adding("Transformer", bus0="mid", bus1="south", x=0.1), "Transformer 'new': s_nom"),
        (adding("Link", bus0="mid", bus1="south", bus2="north"), "Link 'new': it has a bus2"),
        (adding("Link", bus0="mid", bus1="south", efficiency=-1), "Link 'new': efficiency"),
        (adding("Process", bus0="mid", bus1="south"), "Process 'new': this kind"),
        (lambda n: n.set_investment_periods([2030, 2040]), "investment periods"),
        (lambda n: n.set_scenarios({"dry": 0.5, "wet": 0.5}), "one scenario"),
    ],
)
def test_what_cannot_be_converted_is_refused(edit, message):
    edit(n := triangle())
    with pytest.raises(lmp.CaseError, match=message):
        lmp.load_case(n)


@pytest.mark.skipif(RELEASE < (1, 3), reason="this release has no piecewise costs")
def test_a_piecewise_cost_is_refused():
    n = triangle()
    n.add("Generator", "new", bus="mid", p_nom=50, marginal_cost={0.0: 0.0, 0.5: 10.0, 1.0: 30.0})
    with pytest.raises(lmp.CaseError, match="Generator 'new': a piecewise marginal_cost"):
        lmp.load_case(n)


def test_faults_in_idle_components_do_not_count():
    n = triangle()
    n.add("Generator", "planned", bus="mid", p_nom_extendable=True, active=False)
    n.add("Transformer", "spare", bus0="mid", bus1="south", active=False)
    n.add("StorageUnit", "idle", bus="mid", active=False)
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        assert prices(n).tolist() == pytest.approx([20, 32.5, 45])
