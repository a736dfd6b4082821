"""Explanations of a price, against differences of fresh solves."""

import pyomo.environ as pyo
import pytest
from grids import METHODS, close, exact, random_case

import lmp_pyomo as lmp

lossless = pytest.mark.parametrize("method", ["dcopf", "dcopf-ptdf"])


def triangle(*ratings):
    case = lmp.load_case("triangle")
    case.branches["rating_mw"] = ratings
    return case


@lossless
def test_a_price_that_is_no_units_offer(method):
    result = lmp.solve(triangle(50, 100, 120), method)
    found = result.explain(3)
    assert found.moves["mover"].tolist() == ["generator 2", "generator 1"] and not result.degenerate
    close(found.moves[["change_mw", "price", "cost"]], [[2, 80, 160], [-1, 40, -40]])
    assert found.limits.index.tolist() == ["line_limit[3]"]
    close(found.limits["adds"], 80)
    close(result.attribution(), [[0], [40], [80]])


@pytest.mark.parametrize("method", ["dcopf", "dcopf-ptdf", "acopf", "iterative-ac"])
@pytest.mark.parametrize("seed", range(4))
def test_the_moves_are_those_of_a_fresh_solve(seed, method):
    case = random_case(seed)
    result = lmp.solve(case, method)
    for bus in case.buses.index[[1, 8]]:
        moved = case.copy()
        moved.buses.loc[bus, "load_mw"] += 0.01
        change = (lmp.solve(moved, method).generators["p_mw"] - result.generators["p_mw"]) / 0.01
        moves = result.explain(bus).moves.set_index("mover")["change_mw"]
        close(
            [moves.get(f"generator {g}", 0) for g in change.index],
            change,
            0.03 if method == "iterative-ac" else 5e-3,
        )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(3))
def test_explanations_sum_to_the_price(seed, method):
    result = lmp.solve(random_case(seed), method, **exact(method))
    buses = result.buses
    limits = result.attribution().sum(axis=1, skipna=False)
    close(buses["energy"] + buses["loss"] + limits, buses["lmp"])
    found = result.explain(buses.index[5])
    close(found.parts[["energy", "loss"]].sum() + found.limits["adds"].sum(), found.lmp)
    close(found.moves["cost"].sum(), found.lmp - found.parts["loss"] * (method == "tlf"))


def test_an_edited_model_is_explained_as_it_was_solved():
    model = lmp.build("two_bus_blocks")
    model.imports = pyo.Var(bounds=(0, 500))
    model.supply[2] += model.imports
    model.cost.expr += 7.8 * model.imports
    model.corridor = pyo.Constraint(expr=model.flow[1] <= 70)
    result = lmp.solve(model)
    model.corridor.deactivate()
    lmp.solve(model)
    assert result.explain(2).moves[["mover", "change_mw"]].round(6).values.tolist() == [
        ["imports", 1]
    ]
    assert result.explain(2).limits["part"].to_dict() == {"corridor": "other"}
    close(result.explain(1).moves[["bus", "change_mw", "price"]], [[1, 1, 7.5]])
    with pytest.raises(lmp.UsageError, match="not among"):
        result.explain(9)
