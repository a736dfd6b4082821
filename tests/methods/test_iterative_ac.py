"""iterative-ac must reach the prices of acopf, whatever the case or the edit."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from grids import CASES, PARTS, close, edited_copy, random_case, solve_quietly, two_buses

import lmp_pyomo as lmp
from lmp_pyomo.solvers.solver import Solver

AC = "iterative-ac"


def assert_as_acopf(found, exact, tolerance=2e-3):
    columns = ["lmp", "lmp_q", *PARTS]
    close(found.buses[columns].fillna(0), exact.buses[columns].fillna(0), tolerance)
    close(found.branches["shadow_price"], exact.branches["shadow_price"], 10 * tolerance)
    assert found.cost == pytest.approx(exact.cost, rel=1e-5, abs=0.01)
    assert found.verify() and found.violations.empty
    assert "unexplained" not in found.settlement().operator


def test_the_spike_at_bus_8():
    result = lmp.solve("ieee30", AC)
    close([result.cost, *result.buses.loc[[1, 8], "lmp"]], [576.8923, 3.6617, 5.3822], 2e-4)
    assert result.iterations <= 7 and result.history["mismatch_mw"].iloc[-1] < 0.01
    exact = lmp.solve("ieee30", "acopf")
    assert_as_acopf(result, exact, 2e-4)
    assert set(result.buses) == set(exact.buses) and set(result.branches) == set(exact.branches)
    close(result.buses[["vm_pu", "mu_vmax"]], exact.buses[["vm_pu", "mu_vmax"]], 0.01)
    close(result.settlement().operator, exact.settlement().operator, 0.01)
    close(result.explain(8).moves["cost"].sum(), 5.3822, 1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_random_grids(seed):
    case = random_case(seed)
    assert_as_acopf(solve_quietly(case, AC), solve_quietly(case, "acopf"), 5e-3)


@pytest.mark.parametrize(
    "name",
    [
        *("angle_limit", "dc_line", "dispatchable_load", "out_of_service", "padded_costs"),
        *("phase_shifter", "series_capacitor", "shunt_conductance", "tap_ratio", "two_islands"),
    ],
)
def test_each_kind_of_element(name):
    case = lmp.load_case(CASES / f"{name}.m")
    case.branches["r_pu"] = 0.01
    found, exact = (solve_quietly(case, method) for method in (AC, "acopf"))
    close(found.buses["lmp"].fillna(0), exact.buses["lmp"].fillna(0), 2e-3)


def with_costs_and_curves():
    case = lmp.load_case("ieee30")
    case.generators["cost_c3"] = [1e-4, 0, 0, 0, 0, 0]
    case.generators["qcost_c2"] = [0, 0.01, 0, 0, 0, 0]
    case.reactive_cost_points = pd.DataFrame(
        {"generator": 3, "mvar": [0, 9, 50], "cost": [0, 0, 9]}
    )
    curve = ["pc1_mw", "pc2_mw", "qc1min_mvar", "qc1max_mvar", "qc2min_mvar", "qc2max_mvar"]
    case.generators.loc[4, curve] = 0, 55, -15, 40, -15, 10
    case.add("bids", bus=7, mw=10, price=3.9)
    return case


def test_reactive_and_cubic_costs_capability_and_bids():
    case = with_costs_and_curves()
    assert_as_acopf(lmp.solve(case, AC), lmp.solve(case, "acopf"))


@pytest.mark.parametrize(
    "edit",
    [
        "m.cap = pyo.Constraint(expr=m.flow[1] + m.flow[2] <= 35)",
        "m.vm[1].fix(1.0)",
        "m.vmax[29] = 1.03",
        "m.rating[10] = 33",
        "m.line_limit.deactivate()",
        "m.x = pyo.Var(bounds=(0, 5)); m.supply[8] += m.x; m.offer_cost += 4.2 * m.x",
        "m.u = pyo.Var(bounds=(0, 5)); m.supply_q[8] += m.u; m.offer_cost += 0.1 * m.u",
        "m.round = pyo.Constraint(expr=m.p[1] ** 2 + m.q[1] ** 2 <= 35**2)",
        "m.demand_q[8].fix(25)",
    ],
)
def test_an_edit_means_what_it_means_in_acopf(edit):
    results = []
    for method in (AC, "acopf"):
        m = lmp.build("ieee30", method)
        exec(edit, {"m": m, "pyo": pyo})
        results.append(lmp.solve(m))
    assert abs(results[1].buses.at[8, "lmp"] - 5.3822) > 0.005
    assert_as_acopf(*results)


@pytest.mark.parametrize("options", [{"shed_price": 1e7}, {"overload_price": 200}])
def test_scarcity(options):
    case = two_buses(in_service=[True, False])
    found, exact = (lmp.solve(case, method, **options) for method in (AC, "acopf"))
    assert found.buses["lmp"].tolist() == pytest.approx(exact.buses["lmp"].tolist(), rel=1e-4)
    assert found.buses.at[2, "lmp"] > 200


def test_the_last_clearing_is_a_linear_market():
    model = lmp.build("pjm5", AC)
    result = lmp.solve(model, tolerance=1e-6)
    prices = result.buses[["lmp", "lmp_q"]]

    def cost():
        solver = Solver(model, "highs")  # the objective alone, without the damping
        assert solver.compiled.degree() == 1
        return solver.solve().cost

    close(cost(), result.cost, 1e-3)
    # The prices are duals of that LP if no change of demand costs less than they say.
    for demands, column in ((model.demand, "lmp"), (model.demand_q, "lmp_q")):
        for bus, demand in demands.items():
            base = demand.value
            for step in (-1.0, 1.0):
                demand.fix(base + step)
                assert cost() - result.cost > prices.at[bus, column] * step - 1e-3
            demand.fix(base)
    close(prices["lmp"], [15.8035, 24.1839, 27.2170, 35, 10])


@pytest.mark.parametrize("method", ["acopf", AC, "iterative"])
def test_a_start_from_any_ac_result(method):
    cold, start = lmp.solve("ieee30", AC), lmp.solve("ieee30", method)
    warm = lmp.solve("ieee30", AC, start=start)
    close(warm.buses["lmp"], cold.buses["lmp"], 2e-4)
    assert warm.iterations <= (cold.iterations if method == "iterative" else 2)


def test_a_start_from_another_grid():
    case = lmp.load_case("pjm5")
    case.branches.loc[2, "in_service"] = 0
    case.generators = case.generators.drop(3)
    found = lmp.solve("pjm5", AC, start=lmp.solve(case, "acopf", shed_price=500))
    close(found.buses["lmp"], [15.8035, 24.1839, 27.2170, 35, 10], 1e-3)
    with pytest.raises(lmp.UsageError, match="dcopf, which has no voltages"):
        lmp.solve("pjm5", AC, start=lmp.solve("pjm5"))


def test_slack_that_stays_is_infeasibility():
    case = two_buses(in_service=[True, False])
    with pytest.raises(lmp.InfeasibleError, match=r"bus 2 is 40\.\d+ MW short"):
        lmp.solve(case, AC)
    case = two_buses(qmin_mvar=0.0, qmax_mvar=5.0)
    case.buses["load_mvar"] = [0, 50]
    with pytest.raises(
        lmp.InfeasibleError, match=r"4\d\.\d+ MVAr short.*MVAr of generator . at max"
    ):
        lmp.solve(case, AC)


def test_a_loop_that_is_cut_short_gives_no_prices():
    with pytest.raises(lmp.ConvergenceError, match="after 2 clearings") as caught:
        lmp.solve("ieee30", AC, max_iterations=2)
    assert len(caught.value.history) == 2


def test_the_power_flow_must_agree(tmp_path):
    tapped = edited_copy(tmp_path, AC, ("/ m.tap[k] ** 2", "/ (1.01 * m.tap[k]) ** 2"))
    with pytest.raises(lmp.ConvergenceError, match=r"AC power flow .* differs .* power_flow="):
        lmp.solve("pjm5", tapped)
    flow = edited_copy(tmp_path, "power_flow", ("/ m.tap[k]", "/ (1.01 * m.tap[k])"))
    case = lmp.load_case("pjm5")
    case.branches["tap"] = 1.01
    found = lmp.solve("pjm5", tapped, power_flow=flow)
    close(found.buses["lmp"], lmp.solve(case, "acopf").buses["lmp"], 1e-3)


@pytest.mark.parametrize("cost", [0.0, -5.0])
def test_prices_of_zero_and_below(cost):
    case = two_buses(rating=np.inf, cost_c1=[cost, 30.0])
    found, exact = (solve_quietly(case, method) for method in (AC, "acopf"))
    close(found.buses["lmp"], exact.buses["lmp"], 1e-3)


@pytest.mark.parametrize(("name", "share", "cost"), [("pjm5", 0.5, 300), ("ieee30", 0.2, 10)])
def test_on_off_decisions_need_no_nonlinear_integer_solver(name, share, cost):
    results = []
    for method in (AC, "acopf"):
        m = lmp.build(name, method)
        m.on = pyo.Var(m.UNITS, domain=pyo.Binary)
        m.most = pyo.Constraint(m.UNITS, rule=lambda m, g: m.p[g] <= m.pmax[g] * m.on[g])
        m.least = pyo.Constraint(m.UNITS, rule=lambda m, g: m.p[g] >= share * m.pmax[g] * m.on[g])
        m.offer_cost += cost * sum(m.on.values())
        results.append(lmp.solve(m))
        assert not any(on.fixed for on in m.on.values())
    found, exact = results
    close([found.cost, *found.buses["lmp"]], [exact.cost, *exact.buses["lmp"]], 0.01)
    assert "commitment is a local choice" in " ".join(found.notes)
    assert not any("Ipopt" in solver for solver in found.run["solvers"])


@pytest.mark.parametrize("r_pu", [0.02, 0.1])
def test_a_saddle_is_left_where_losses_are_profitable(r_pu):
    case = two_buses(0.0, np.inf, cost_c1=[-20.0, 30.0], pmax_mw=500.0)
    case.buses.loc[1, "load_mw"], case.branches["r_pu"] = 100.0, r_pu
    found, exact = (solve_quietly(case, method) for method in (AC, "acopf"))
    assert found.cost < -2100 and "several local optima" in " ".join(found.notes)
    close(found.buses["lmp"], exact.buses["lmp"], 1e-3)


def test_a_unit_that_only_the_losses_bring_to_its_minimum_is_committed():
    case = two_buses(99.0, np.inf)
    case.branches["r_pu"] = 0.03
    m = lmp.build(case, AC)
    m.on = pyo.Var(domain=pyo.Binary)
    m.most = pyo.Constraint(expr=m.p[1] <= 200 * m.on)
    m.least = pyo.Constraint(expr=m.p[1] >= 100 * m.on)
    result = lmp.solve(m)
    close(result.buses.at[1, "lmp"], 10)
    assert result.run["mip_gap"] is None and "gap is not known" in " ".join(result.notes)


def test_a_branch_without_its_equation_is_refused():
    m = lmp.build("pjm5", AC)
    m.branch_flow[3].deactivate()
    with pytest.raises(lmp.ModelError, match=r"branch_flow\[3\] is deactivated"):
        lmp.solve(m)
