"""Two periods as Blocks of one model: each is built, cleared, diagnosed and read on its own."""

import pyomo.environ as pyo
import pytest
from grids import METHODS, PARTS, close, exact, random_case, slope, two_buses

import lmp_pyomo as lmp
from lmp_pyomo.modeling.builder import sum_costs
from lmp_pyomo.solvers.solver import Solver
from lmp_pyomo.solving import build_on, settings_for, solve_periods


def scaled(case, factor):
    case = lmp.load_case(case).copy()
    case.buses[["load_mw", "load_mvar"]] *= factor
    return case


def day(cases, method="dcopf", **options):
    model = pyo.ConcreteModel()
    model.period = pyo.Block(range(len(cases)))
    for block, case in zip(model.period.values(), cases):
        build_on(block, case, method, options)
    sum_costs(model, list(model.period.values()))
    return model


def solve(model):
    blocks = list(model.period.values())
    return solve_periods(blocks, settings_for(blocks[0].origin, {}, from_built_model=True))


def ramp(model, g, mw):
    model.ramp = pyo.Constraint(expr=model.period[1].p[g] - model.period[0].p[g] <= mw)


@pytest.mark.parametrize("method", ["dcopf", "dcopf-ptdf"])
def test_a_ramp_gives_the_prices_worked_by_hand(method):
    """One more MW at first costs 10, and lets the cheap generator save 30 - 10 afterwards."""
    model = day([two_buses(load=20), two_buses(load=100)], method)
    ramp(model, 1, 30)
    first, second = solve(model)
    close(first.buses[["lmp", "energy"]], -10)
    close(second.buses[["lmp", "energy"]], 30)
    close([first.cost, second.cost], [200, 50 * 10 + 50 * 30])
    close(first.generators["mu_other"], [-20, 0])
    close(second.generators["mu_other"], [20, 0])
    close([first.duals("model.ramp"), second.duals("model.period[0].balance").abs()[1]], [-20, 10])
    assert first.verify() and second.verify()
    assert "model.period[1].p[1]" in first.explain(2).moves["mover"].tolist()


@pytest.mark.parametrize("method", ["dcopf", "dcopf-ptdf"])
def test_a_limit_on_the_flows_of_both_periods_is_in_other_and_a_rating_in_congestion(method):
    """Bus 2 offers at 30 and then 50, so the 100 MWh go to the second period as far as it can."""
    model = day([two_buses(), two_buses(cost_c1=[10.0, 50.0])], method)
    model.energy = pyo.Constraint(expr=sum(b.flow[1] for b in model.period.values()) <= 100)
    first, second = solve(model)
    close([first.branches.at[1, "flow_mw"], second.branches.at[1, "flow_mw"]], [40, 60])
    close(first.buses.loc[2, ["lmp", *PARTS]], [30, 10, 0, 0, 0, 20])
    close(second.buses.loc[2, ["lmp", *PARTS]], [50, 10, 0, 20, 0, 20])
    close([first.branches.at[1, "shadow_price"], second.branches.at[1, "shadow_price"]], [0, 20])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", [1, 2])
def test_periods_that_nothing_couples_equal_their_own_solves(method, seed):
    cases = [scaled(random_case(seed), factor) for factor in (0.8, 1.0)]
    for case, result in zip(cases, solve(day(cases, method, **exact(method)))):
        alone = lmp.solve(case, method, **exact(method))
        prices = ["lmp", *PARTS]
        close(result.buses[prices].fillna(0), alone.buses[prices].fillna(0), 2e-3)
        close(result.branches["shadow_price"], alone.branches["shadow_price"], 5e-3)
        close([result.cost, result.losses_mw], [alone.cost, alone.losses_mw], 1e-2)
        close(result.settlement().operator, alone.settlement().operator, 0.2)
        assert result.notes == alone.notes


@pytest.mark.parametrize("method", [method for method in METHODS if method != "tlf"])
def test_coupled_prices_are_slopes_of_the_whole_cost(method):
    model = day([scaled("pjm5", 0.6), scaled("pjm5", 1.0)], method, **exact(method))
    ramp(model, 4, 60)
    results = solve(model)
    assert results[0].duals("model.ramp") < -1

    def cost(model):  # with any loss estimates held
        if method == "dcopf-ptdf":
            return sum(result.cost for result in solve(model))
        return Solver(model).solve().cost

    close(sum(result.cost for result in results), cost(model), 1e-2)
    for block, result in zip(model.period.values(), results):
        slopes = [slope(model, demand, cost) for demand in block.demand.values()]
        close(result.buses["lmp"], slopes, 5e-3)
        close(result.buses[PARTS].sum(axis=1), slopes, 5e-3)
        assert result.buses["congestion"].abs().max() > 1 or result is results[0]


@pytest.mark.parametrize("method", ["dcopf", "dcopf-ptdf", "fnd"])
def test_each_period_has_its_own_add_ons(method):
    options = {"contingencies": "all", "shed_price": 200, "overload_price": 500} | exact(method)
    cases = [scaled("pjm5", factor) for factor in (0.9, 1.45)]
    results = solve(day(cases, method, **options))
    for case, result in zip(cases, results):
        alone = lmp.solve(case, method, **options)
        close(result.buses[["lmp", *PARTS]], alone.buses[["lmp", *PARTS]], 2e-3)
        close(result.tables["contingencies"], alone.tables["contingencies"], 1e-2)
        close(result.tables["shed"]["mw"].sum(), alone.tables["shed"]["mw"].sum(), 1e-2)
    assert [len(result.tables["shed"]) > 0 for result in results] == [False, True]


def test_an_infeasible_period_is_named_with_the_ramp_that_causes_it():
    model = day(
        [two_buses(load=20, pmax_mw=[200.0, 10.0]), two_buses(load=70, pmax_mw=[200.0, 10.0])]
    )
    ramp(model, 1, 25)
    with pytest.raises(lmp.InfeasibleError) as caught:
        solve(model)
    assert str(caught.value).startswith("infeasible: in period[1], bus ")
    assert "15 MW short; constraint ramp binds" in str(caught.value)
    assert "in period[1], generator 2 is at its upper limit of 10 MW" in str(caught.value)


def test_a_coupling_that_no_shedding_can_meet_is_named():
    model = day([two_buses(), two_buses()])
    model.energy = pyo.Constraint(expr=sum(b.p[1] for b in model.period.values()) >= 500)
    with pytest.raises(lmp.InfeasibleError, match="constraint energy cannot be met: it misses by"):
        solve(model)
