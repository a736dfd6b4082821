"""Newton's method solves a power flow as Ipopt does, edited or not."""

import pytest
from grids import close, edited_copy, exact, random_case

import lmp_pyomo as lmp

pytestmark = pytest.mark.filterwarnings("ignore:The solution is degenerate")


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("method", ["iterative", "tlf"])
def test_newton_is_ipopt(method, seed):
    newton, ipopt = (
        lmp.solve(random_case(seed), method, ac_solver=name, **exact(method))
        for name in (None, "casadi")
    )
    assert "Newton" in newton.run["solvers"] and "Newton" not in ipopt.run["solvers"]
    assert not any("Ipopt" in name for name in newton.run["solvers"])
    columns = ["lmp", "loss_factor", "vm_pu", "va_deg"]
    close(newton.buses[columns], ipopt.buses[columns], 1e-5)
    close(newton.branches["loss_mw"], ipopt.branches["loss_mw"], 1e-5)


def test_newton_follows_an_edited_power_flow(tmp_path):
    file = edited_copy(tmp_path, "power_flow", ("== m.vm_set[i]", "== m.vm_set[i] + 0.03"))
    result = lmp.solve("pjm5", "iterative", power_flow=file, ac_solver="newton")
    close(result.buses.at[1, "vm_pu"], lmp.solve("pjm5", "iterative").buses.at[1, "vm_pu"] + 0.03)


def test_a_power_flow_with_more_members_than_the_stock_one(tmp_path):
    file = edited_copy(tmp_path, "power_flow", ("pyo.Var(m.ISLANDS,", "pyo.Var(m.BUSES,"))
    result = lmp.solve("pjm5", "iterative", power_flow=file)
    close(result.buses["lmp"], lmp.solve("pjm5", "iterative").buses["lmp"])


def test_a_switched_shunt_is_chosen_anew_in_each_power_flow(tmp_path):
    file = edited_copy(
        tmp_path,
        "power_flow",
        (
            "    m.slack = ",
            "    m.steps = pyo.Var(within=pyo.Integers, bounds=(0, 200))\n    m.slack = ",
        ),
        ("return m.shunt_b[i] * m.vm", "return (m.shunt_b[i] + int(i == 2) * m.steps) * m.vm"),
        (
            "\n\ndef across",
            "\n    m.low = pyo.Constraint(expr=m.vm[2] >= 0.992)"
            "\n    m.total_slack.expr += m.steps\n\n\ndef across",
        ),
    )
    voltage = lmp.solve("pjm5", "iterative", power_flow=file).buses.at[2, "vm_pu"]
    assert 0.992 - 1e-6 <= voltage < 0.9921  # one step is worth less than that


def test_newton_refuses_a_choice():
    with pytest.raises(lmp.UsageError, match="nothing to choose"):
        lmp.solve("pjm5", "acopf", solver="newton")
