"""Integer variables: the best choice is found whatever the big M, and its gap is reported."""

import signal
from itertools import product

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from grids import METHODS, SOLVERS, close, exact, random_case, two_buses

import lmp_pyomo as lmp


def switched(case, method, most, big):
    m = lmp.build(case, method, **exact(method))
    m.on, m.x = pyo.Var(within=pyo.Binary), pyo.Var(bounds=(0, most))
    m.supply[2] += m.x
    m.cost.expr += m.on + m.x
    m.switch = pyo.Constraint(expr=m.x <= big * m.on)
    return m


def committed(case, method="dcopf", least=0.6, no_load=0.0, units=None, big=None):
    m = lmp.build(case, method)
    m.on = pyo.Var(units or m.UNITS, within=pyo.Binary)
    m.most = pyo.Constraint(list(m.on), rule=lambda m, g: m.p[g] <= (big or m.pmax[g]) * m.on[g])
    m.least = pyo.Constraint(list(m.on), rule=lambda m, g: m.p[g] >= least * m.pmax[g] * m.on[g])
    m.cost.expr += no_load * sum(m.on.values())
    return m


def by_enumeration(m):
    costs = []
    for values in product((0, 1), repeat=len(m.on)):
        trial = m.clone()
        for variable, value in zip(trial.on.values(), values):
            variable.fix(value)
        try:
            costs.append(lmp.solve(trial).cost)
        except lmp.InfeasibleError:
            continue
    return min(costs)


@pytest.mark.parametrize(
    "arguments",
    [("ieee30", method, 5, 1e7) for method in METHODS]
    + [("pjm5", method, 5, 1e9) for method in ("dcopf", "acopf")],
)
def test_a_big_m_hides_no_better_choice(arguments):
    fixed = switched(*arguments)
    fixed.on.fix(1)
    right, m = lmp.solve(fixed), switched(*arguments)
    result = lmp.solve(m)
    assert m.on.value == 1 and not m.on.fixed
    close(result.buses["lmp"], right.buses["lmp"], 1e-3)
    gap = result.run["mip_gap"]
    assert gap is None if result.method == "iterative-ac" else gap < 1e-6


@pytest.mark.filterwarnings("ignore::lmp_pyomo.LmpWarning")  # some choices are degenerate
@pytest.mark.parametrize("seed", range(8))
def test_the_choice_is_the_best_of_all(seed):
    big = [None, 1e5, 1e9, None][seed // 2]
    method = "acopf" if seed >= 6 else "dcopf"
    m = committed(random_case(seed), method, 0.3, 200, [3, 4, 5], big)
    result = lmp.solve(m)
    assert result.cost == pytest.approx(by_enumeration(m), rel=1e-6)
    assert np.isfinite(result.tables["lost_opportunity"]["amount"]).all()


@pytest.mark.parametrize("solver", [name for name in SOLVERS if name != "clarabel"])
def test_solvers_take_integers(solver):
    m = committed("pjm5", no_load=100)
    right = lmp.solve(m)
    result = lmp.solve(m, solver=SOLVERS[solver])
    assert result.cost == pytest.approx(right.cost, rel=1e-6)
    close(result.buses["lmp"], right.buses["lmp"], 1e-3)


def test_a_big_m_that_rounding_would_defeat_is_refused():
    with pytest.raises(lmp.SolverError, match="integer variable in switch is too large"):
        lmp.solve(switched("ieee30", "dcopf", 5, 1e16))


def test_the_gap_is_in_the_result_and_survives_saving(tmp_path):
    result = lmp.solve(committed("pjm5"))
    assert "The optimality gap is 0.0000%" in " ".join(result.notes)
    for name in ("result.json", "result.xlsx", "folder"):
        result.save(tmp_path / name)
        loaded = lmp.load_result(tmp_path / name)
        assert loaded.run["mip_gap"] == result.run["mip_gap"] < 1e-6
        assert not loaded.verify(lmp.load_case("pjm5")).ok


def test_a_search_that_is_cut_short_warns_of_its_gap(monkeypatch):
    from lmp_pyomo.solvers import branch_and_bound

    m = committed("ieee30", least=0.5, no_load=40)
    best = lmp.solve(m).cost
    monkeypatch.setattr(branch_and_bound, "NODES", 8)
    with pytest.warns(lmp.LmpWarning, match="best values found"):
        result = lmp.solve(m, solver="casadi")
    assert result.run["mip_gap"] > 1e-6
    assert result.cost * (1 - result.run["mip_gap"]) <= best <= result.cost + 1e-4


def test_an_ac_choice_is_said_to_be_between_local_optima():
    assert "between local optima" in " ".join(lmp.solve(switched("pjm5", "acopf", 5, 5)).notes)


@pytest.mark.parametrize("method", ["dcopf", "acopf"])
def test_no_feasible_choice(method):
    m = committed(two_buses(cost_c2=0.01), method)
    with pytest.raises(lmp.InfeasibleError):
        lmp.solve(m)


def test_ctrl_c_and_the_clock_stay_with_the_user(ctrl_c):
    before = signal.getsignal(signal.SIGINT)
    lmp.solve(committed("ieee30", least=0.2, no_load=10))
    assert signal.getsignal(signal.SIGINT) is before
    with pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)
    with pytest.raises(lmp.TimeLimitError, match=r"0\.001 s"):
        lmp.solve(committed("ieee30", "acopf", 0.2, 10), time_limit=0.001)


def test_a_unit_that_loses_money_and_could_stay_off_is_no_equilibrium():
    """Bus 2 needs 40 MW of its own. Its unit must make 50, which leaves the price at 10."""
    m = committed(two_buses(pmax_mw=[200.0, 100.0]), least=0.5, units=[2])
    result = lmp.solve(m)
    close(result.buses["lmp"], [10, 10])
    lost = result.tables["lost_opportunity"]
    assert lost["participant"].tolist() == ["generator 2"]
    close(lost["amount"], [50 * (30 - 10)])
    assert not result.verify().ok


def test_a_unit_that_must_run_may_lose_money():
    m = committed(two_buses(pmax_mw=[200.0, 100.0]), least=0.5, units=[2])
    m.on[2].fix(1)
    assert lmp.solve(m).verify().ok


def test_a_commitment_that_the_prices_support_is_an_equilibrium():
    result = lmp.solve(committed(two_buses(), least=0.1))
    assert result.tables["lost_opportunity"].empty and result.verify().ok


def test_each_period_chooses_for_itself():
    m = committed(two_buses(cost_c2=0.01), least=0.1, no_load=50)
    series = lmp.time_series(m, pd.Series([1.0, 0.5, 1.0]))
    close(series.dispatch, [[60, 40], [50, 0], [60, 40]], 1e-3)
    close(series.lmp[2], [30.8, 11, 30.8])
