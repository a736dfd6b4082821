"""Free names, transformed components, matrices, conditions and terms without a derivative."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from grids import METHODS, PARTS, close, edited_copy, two_buses
from pyomo.core.base.matrix_constraint import MatrixConstraint
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunction
from pyomo.network import Arc, Port
from spellings import NAMES

import lmp_pyomo as lmp


def read_everything(result):
    settled = result.settlement()
    return [
        *result.buses[["lmp", *PARTS]].to_numpy().ravel(),
        *(result.cost, result.losses_mw, settled.operator_surplus, settled.welfare),
        *(result.explain(2).moves["cost"].sum(), len(result.buses.columns)),
    ]


@pytest.mark.parametrize("method", ["dcopf", "dcopf-ptdf", "fnd"])
@pytest.mark.parametrize("indexed", [False, True])
def test_a_variable_may_have_any_free_name(method, indexed):
    def solved(names):
        m = lmp.build("pjm5", method)
        for name in names:
            m.add_component(name, pyo.Var(*[m.BUSES] * indexed, bounds=(0, 0.2)))
            variable = m.component(name)[2 if indexed else None]
            m.supply[2] += variable
            m.cost.expr += variable
        series = lmp.time_series(m, pd.Series([0.9, 1.0]))
        return [*read_everything(lmp.solve(m)), *series.lmp.to_numpy().ravel()]

    free = [name for name in NAMES if not hasattr(lmp.build("pjm5", method), name)]
    assert {"q", "supply_q", "vm"} <= set(free)
    close(solved(free), solved([f"own_{n}" for n in range(len(free))]))


@pytest.mark.parametrize("name", ["q", "supply_q", "vm", "flow_q", "loss_factor", "shunt_draw"])
def test_a_model_file_may_use_a_free_name(name, tmp_path):
    def solved(name):
        lines = f"\n    m.{name} = pyo.Var(bounds=(0, 5))\n    m.supply[2] += m.{name}\n"
        old = "def equations(m: pyo.Block) -> None:\n"
        return lmp.solve("pjm5", edited_copy(tmp_path, "dcopf", (old, old + lines)))

    close(read_everything(solved(name)), read_everything(solved("mine")))


def test_a_name_that_an_addon_needs_is_refused_clearly():
    m = lmp.build("pjm5")
    m.shed = pyo.Var()
    with pytest.raises(lmp.ModelError, match="shed"):
        lmp.solve(m, shed_price=100)
    m.demand[2].fix(5000)
    with pytest.raises(lmp.InfeasibleError, match="MW short"):
        lmp.solve(m)


@pytest.mark.parametrize("method", METHODS)
def test_case_column_in_a_model_file(method, tmp_path):
    case = lmp.load_case("pjm5")
    case.generators["most"] = [40, 170, 520, 200, 400.0]
    old = "def equations(m: pyo.Block) -> None:\n"
    new = old + '    m.p[5].setub(m.case_column("generators", "most")[5])\n'
    path = edited_copy(tmp_path, method, (old, new))
    close(lmp.solve(case, path).generators["p_mw"][5], 400, 1e-3)


def test_case_column_in_the_offers_and_the_power_flow(tmp_path):
    case = lmp.load_case("pjm5")
    case.buses["mark"] = 7.0
    old = "def equations(m: pyo.Block) -> None:\n"
    new = old + '    assert m.case_column("buses", "mark")[3] == 7\n'
    files = {name: edited_copy(tmp_path, name, (old, new)) for name in ("offers", "power_flow")}
    close(lmp.solve(case, "tlf", **files).buses["lmp"], lmp.solve(case, "tlf").buses["lmp"])


@pytest.mark.parametrize(
    ("condition", "holds"),
    [
        (lambda x: (0 <= x) < 300, True),  # noqa: SIM300
        (lambda x: (0 < x) <= 300, False),  # noqa: SIM300
        (lambda x: (-5 < x) <= 0, True),  # noqa: SIM300
        (lambda x: (-5 <= x) < 0, False),  # noqa: SIM300
    ],
)
def test_a_condition_keeps_its_strictness_at_each_end(condition, holds):
    m = lmp.build("pjm5")
    m.cost.expr += pyo.Expr_if(condition(m.demand[1]), 5 * m.p[5], 0)  # demand[1] is 0
    result = lmp.solve(m)
    close(result.buses["lmp"][5], 15 if holds else 10)
    close(result.cost, pyo.value(m.cost), 1e-3)


def test_an_infinite_slope_at_a_held_unit_leaves_the_cost_a_number():
    m = lmp.build("pjm5", "acopf")
    m.cost.expr += sum(5 * m.p[g] ** 0.8 for g in m.UNITS)
    m.pmax[1] = 0
    result = lmp.solve(m)
    close(result.cost, pyo.value(m.cost), 1e-2)
    assert np.isfinite(result.buses["lmp"]).all()
    assert "no finite derivative where p[1] is held" in " ".join(result.notes)


def test_an_infinite_price_is_not_given_as_a_number():
    m = lmp.build("pjm5")
    m.cost.expr += pyo.sqrt(m.demand[1])  # which is 0
    with pytest.raises(lmp.ModelError, match="bus 1 has no price"):
        lmp.solve(m)


def test_a_cost_that_is_not_a_number_is_refused():
    m = lmp.build("pjm5")
    m.cost.expr += pyo.log(m.demand[1])
    with pytest.raises(lmp.ModelError, match="cost has no finite value"):
        lmp.solve(m)


def test_a_kink_that_defeats_the_solver_is_named_with_its_cure():
    m = lmp.build("pjm5")
    m.cost.expr += 30 * abs(m.p[5] - 450)
    with pytest.raises(lmp.LmpError, match=r"abs\(p\[5\] - 450\) in cost.*t >= x and t >= -x"):
        lmp.solve(m)


def disjunction(m):
    m.choice = Disjunction(expr=[[m.p[4] == 0, m.p[5] <= 100], [m.p[4] >= 50, m.p[5] <= 400]])


def fixed_disjunction(m):
    disjunction(m)
    for disjunct, chosen in zip(m.choice.disjuncts, (False, True)):
        disjunct.indicator_var.fix(chosen)


def arcs(m):
    m.x, m.y = pyo.Var(bounds=(0, 400)), pyo.Var()
    m.a, m.b = Port(initialize={"p": m.x}), Port(initialize={"p": m.y})
    m.arc = Arc(source=m.a, destination=m.b)
    m.tie = pyo.Constraint(expr=m.y == m.p[5])
    m.p[4].setlb(50)


def derivative(m):
    m.t = ContinuousSet(bounds=(0, 1))
    m.x = pyo.Var(m.t)
    m.dx = DerivativeVar(m.x, bounds=(None, 400))
    m.x[0].fix(0)
    m.tie = pyo.Constraint(expr=m.x[1] == m.p[5])
    m.p[4].setlb(50)


def logic(m):
    m.a = pyo.BooleanVar()
    m.must = pyo.LogicalConstraint(expr=pyo.exactly(1, m.a))
    m.p[4].setlb(50), m.p[5].setub(400)


@pytest.mark.parametrize(
    ("edit", "transformation"),
    [
        (fixed_disjunction, "gdp.fix_disjuncts"),
        (disjunction, "gdp.bigm"),
        (disjunction, "gdp.hull"),
        (arcs, "network.expand_arcs"),
        (derivative, "dae.finite_difference"),
        (logic, "core.logical_to_linear"),
    ],
)
def test_a_transformed_model_is_solved_and_an_untransformed_one_refused(edit, transformation):
    m, plain = lmp.build("pjm5"), lmp.build("pjm5")
    edit(m)
    with pytest.raises(lmp.ModelError):
        lmp.solve(m)
    pyo.TransformationFactory(transformation).apply_to(m)
    plain.p[4].setlb(50), plain.p[5].setub(400)
    got, want = lmp.solve(m), lmp.solve(plain)
    close(got.buses["lmp"], want.buses["lmp"])
    close(got.cost, want.cost, 1e-3)


@pytest.mark.parametrize("rename", [True, False])
def test_a_model_whose_demand_pyomo_has_rescaled_gives_no_wrong_price(rename):
    m = lmp.build("pjm5")
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.demand] = m.scaling_factor[m.cost] = 0.01
    pyo.TransformationFactory("core.scale_model").apply_to(m, rename=rename)
    with pytest.raises(lmp.ModelError, match="scale_model has changed the unit"):
        lmp.solve(m)


def with_matrix(upper=60.0, **case):
    m = lmp.build(two_buses(rating=float("inf"), **case))
    m.matrix = MatrixConstraint([2.0], [0], [0, 1], [None], [2 * upper], [m.flow[1]])
    m.roles["congestion"].append("matrix")
    return m


def test_a_matrix_constraint_is_a_constraint():
    m = with_matrix()
    result = lmp.solve(m)
    close(result.buses["congestion"], [0, 20])
    close(result.duals("matrix"), [-10])
    close(lmp.time_series(m, pd.Series([0.5, 1.0])).lmp[2], [10, 30])
    close(lmp.solve(m, overload_price=7).buses["lmp"], [10, 17])
    close(lmp.congestion_cost(m), 800)
    close(lmp.price_curve(m).breakpoints_mw, [60])
    with pytest.raises(lmp.InfeasibleError, match="15 MW short"):
        lmp.solve(with_matrix(pmax_mw=[200.0, 25.0]))


@pytest.mark.parametrize(
    "entry", [["line_limit"], ["flow", "RATED"], 3, None, ("flow",), "component"]
)
def test_an_entry_of_roles_must_be_a_name(entry):
    m = lmp.build("pjm5")
    m.roles["congestion"].append(m.line_limit if entry == "component" else entry)
    with pytest.raises(lmp.ModelError, match=r"roles\['congestion'\] must be a list of"):
        lmp.solve(m)


def test_a_role_that_names_a_parameter_is_said_to_have_no_effect():
    m = lmp.build("pjm5")
    m.roles["congestion"].append("rating")
    with pytest.warns(lmp.LmpWarning, match="names rating, which has no effect"):
        close(lmp.solve(m).buses[PARTS], lmp.solve("pjm5").buses[PARTS])


@pytest.mark.parametrize(
    ("term", "cure"),
    [
        (lambda p: pyo.Expr_if(p >= 1, 5000, 0), "binary variable"),
        (lambda p: 50 * pyo.ceil(p / 70), "integer variable"),
        (lambda p: 50 * pyo.floor(p / 70) * pyo.exp(p / 1000), "integer variable"),
    ],
)
def test_a_step_that_the_solver_passes_over_warns(term, cure):
    m = lmp.build("pjm5")
    m.cost.expr += term(m.p[4])
    with pytest.warns(lmp.LmpWarning, match=rf"p\[4\].* beyond a step.*{cure}"):
        lmp.solve(m)


def test_a_logarithm_that_defeats_the_solver_is_named():
    m = lmp.build("pjm5")
    m.cost.expr += pyo.log(m.flow[6])
    with pytest.raises(lmp.LmpError, match=r"log\(flow\[6\]\).*lower bound"):
        lmp.solve(m)


def test_a_wrong_table_is_not_blamed_on_the_column():
    with pytest.raises(lmp.CaseError, match="no table 'generator'; its tables are buses, gen"):
        lmp.build("pjm5").case_column("generator", "name")
