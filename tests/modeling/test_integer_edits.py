"""Binary variables that the user adds are fixed before pricing."""

import pyomo.environ as pyo
import pytest
from edited_models import build, solved
from grids import close

import lmp_pyomo as lmp


@pytest.mark.parametrize(("case", "running", "limit"), [("pjm5", 4, 200), ("three_bus", 3, 200)])
def test_integers_are_fixed_before_pricing(case, running, limit, capfd):
    model = lmp.build(case)
    model.on = pyo.Var(domain=pyo.Binary)
    model.floor = pyo.Constraint(expr=model.p[running] >= 150 * model.on)
    model.ceiling = pyo.Constraint(expr=model.p[running] <= limit * model.on)
    result = lmp.solve(model)
    assert "integer" in result.notes[0] and not model.on.fixed
    assert model.on.value in (0, 1) and capfd.readouterr().out == ""
    model.on.fix()
    close(result.buses["lmp"], solved(model).buses["lmp"])


@pytest.mark.parametrize("method", ["dcopf", "acopf", "iterative-ac"])
@pytest.mark.parametrize("big", [1e3, 1e9])
def test_a_big_m_does_not_loosen_its_row(method, big):
    model = build(method)
    model.on = pyo.Var(domain=pyo.Binary)
    model.on.fix(0)
    model.switch = pyo.Constraint(expr=model.p[4] <= 50 + big * model.on)
    close(lmp.solve(model).generators.at[4, "p_mw"], 50)


def test_a_big_m_does_not_give_a_wrong_commitment():
    model = build("dcopf")
    model.on = pyo.Var(domain=pyo.Binary)
    model.switch = pyo.Constraint(expr=model.p[4] <= 1e9 * model.on)
    model.cost.expr += 50 * model.on
    try:
        close(lmp.solve(model).cost, 12891.89, 0.01)
    except lmp.SolverError as error:
        assert "too large" in str(error)
