"""The routes that only a large day takes give the answers of the plain ones."""

import numpy as np
import pyomo.environ as pyo
import pytest
from day_oracle import market
from random_days import as_horizon, random_day
from small_days import close, hull_is_best, may_be_degenerate, may_waste_energy, triangle

import lmp_pyomo as lmp
from lmp_pyomo.solvers import column_generation, selection
from lmp_pyomo.solvers.backends import highs, reduced_lp, reduced_qp

pytestmark = [may_be_degenerate, may_waste_energy]
FACTORS = list(0.65 - 0.3 * np.cos(np.arange(10) / 1.7))


def answers_of(module, monkeypatch):
    """Make every problem large, and return the list that gains each answer of a route."""
    answers, solve = [], module.solve
    monkeypatch.setattr(module, "solve", lambda *a: answers.append(solve(*a)) or answers[-1])
    monkeypatch.setattr(selection, "SMALL", 0)
    monkeypatch.setattr(selection, "MANY_PERIODS", 0)
    return answers


@pytest.mark.parametrize(("route", "square"), [(reduced_lp, 0), (reduced_qp, 0.02)])
def test_periods_solved_in_the_chosen_columns_have_the_same_prices(route, square, monkeypatch):
    case = triangle(committed=False)
    case.generators["cost_c2"] = square
    case.branches.loc[1, "shift_deg"] = 1.0
    model = lmp.build_day_ahead(case, FACTORS)
    model.wear = pyo.Constraint(expr=sum(m.flow[1] for m in model.period.values()) <= 560)
    whole = lmp.day_ahead(model)
    assert whole.duals("wear") < -1 and whole.shadow_price[3].max() > 1

    answers = answers_of(route, monkeypatch)
    monkeypatch.setattr(route, "BATCH", 1)
    monkeypatch.setattr(selection.highs.Highs, "solve", lambda *_, **__: pytest.fail("whole"))
    monkeypatch.setattr(selection.clarabel, "solve_quickly", None)
    small = lmp.day_ahead(model)
    unique = ~whole.periods["degenerate"]
    assert len(answers) == 1 and unique.sum() > 4
    close([small.cost, small.duals("wear")], [whole.cost, whole.duals("wear")], 1e-2)
    close(small.lmp[unique], whole.lmp[unique], 1e-2)


def test_an_infeasible_day_is_diagnosed_though_the_small_program_fails(monkeypatch):
    answers_of(reduced_lp, monkeypatch)
    with pytest.raises(lmp.InfeasibleError, match="period 10"):
        lmp.day_ahead(triangle(committed=False), [*FACTORS, 2.5])


@pytest.mark.parametrize("seed", range(6))
def test_a_hull_in_which_all_units_mix_from_the_outset_is_the_same(seed, monkeypatch):
    monkeypatch.setattr(column_generation, "LARGEST", 0)
    monkeypatch.setattr(highs, "HUGE", 0)
    data = random_day(seed)
    day = lmp.day_ahead(as_horizon(data), mip_gap=0, pricing="convex_hull")
    on = [tuple(column) for column in day.commitment.to_numpy().T.tolist()]
    close(day.pricing_value, market(data, "convex_hull", on).cost(), 1e-2)
    hull_is_best(day)
