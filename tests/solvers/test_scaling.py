"""Prices, and the check of an answer, do not depend on the units of an edit."""

import pyomo.environ as pyo
import pytest
from grids import assert_prices_are_slopes, close, two_buses

import lmp_pyomo as lmp

UNITS = [1e-9, 1e-4, 1e6, 1e9]


def capped(method, cap, unit):
    m = lmp.build("ieee30", method)
    m.tonnes = pyo.Expression(expr=sum((0.2 + 0.2 * (g % 5)) * m.p[g] for g in m.UNITS))
    m.emitted = pyo.Var(bounds=(0, cap / unit))
    m.count = pyo.Constraint(expr=unit * m.emitted == m.tonnes)
    return m


@pytest.mark.parametrize(("method", "cap"), [("dcopf", 101), ("acopf", 106)])
def test_a_cap_in_any_unit(method, cap):
    plain = capped(method, cap, 1)
    right = lmp.solve(plain)
    assert_prices_are_slopes(plain, right, [8])
    for unit in UNITS:
        m = capped(method, cap, unit)
        close(lmp.solve(m).buses["lmp"], right.buses["lmp"], 1e-3)
        close(pyo.value(m.tonnes), cap)


@pytest.mark.parametrize("method", ["dcopf", "dcopf-ptdf", "acopf"])
@pytest.mark.parametrize("case", ["pjm5", "ieee30"])
def test_an_objective_in_any_unit(case, method):
    right = lmp.solve(case, method)
    for unit in UNITS:
        m = lmp.build(case, method)
        m.cost.expr *= unit
        result = lmp.solve(m)
        close(result.buses["lmp"] / unit, right.buses["lmp"], 1e-3)
        close(result.buses["congestion"] / unit, right.buses["congestion"], 1e-3)
        assert not result.degenerate


@pytest.mark.parametrize("unit", UNITS)
def test_a_constraint_that_cannot_hold_is_refused_in_any_unit(unit):
    m = lmp.build(two_buses())
    m.too_much = pyo.Constraint(expr=unit * m.p[1] >= unit * 60.05)
    with pytest.raises(lmp.InfeasibleError):
        lmp.solve(m)


@pytest.mark.parametrize("method", ["dcopf", "acopf", "iterative-ac"])
@pytest.mark.parametrize("factor", [1e-9, 1e-3, 1e4, 1e9])
def test_a_poor_scaling_factor_changes_no_price(method, factor):
    right, m = (capped(method, 106, 1e6) for _ in range(2))
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    for component in (m.emitted, m.count, m.cost, m.p):
        m.scaling_factor[component] = factor
    close(lmp.solve(m).buses["lmp"], lmp.solve(right).buses["lmp"], 1e-3)
    assert m.scaling_factor[m.emitted] == factor


def test_a_solver_that_drops_a_tiny_coefficient_is_not_believed():
    m = lmp.build(two_buses())
    m.x = pyo.Var()
    m.tie = pyo.Constraint(expr=1e-10 * m.x == 1e-2 * m.p[2])
    close(lmp.solve(m).buses["lmp"], [10, 30])
    with pytest.raises(lmp.SolverError, match="with a coefficient of 1e-10"):
        lmp.solve(m, solver="appsi_highs")


def test_scaling_factor_reaches_the_solver(monkeypatch):
    from lmp_pyomo.solvers.backends import highs

    m = capped("dcopf", 101, 1e6)
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.emitted] = 12345
    seen, solve = [], highs.Highs.solve
    monkeypatch.setattr(
        highs.Highs, "solve", lambda s, p, *a, **k: seen.append(p) or solve(s, p, *a, **k)
    )
    lmp.solve(m)
    assert pytest.approx(12345 * 101 / 1e6) in seen[0].upper.tolist()


@pytest.mark.parametrize("factor", [0, float("nan"), "large"])
def test_a_scaling_factor_must_be_a_number(factor):
    m = lmp.build("pjm5")
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.p[1]] = factor
    with pytest.raises(lmp.ModelError, match=r"scaling_factor of p\[1\]"):
        lmp.solve(m)


def test_a_small_rating_is_kept_as_closely_as_a_large_one():
    result = lmp.solve(two_buses(rating=1.0, qmin_mvar=-50.0, qmax_mvar=50.0), "acopf")
    line = result.branches.loc[1]
    assert abs(complex(line["flow_mw"], line["flow_mvar"])) == pytest.approx(1, abs=2e-6)
