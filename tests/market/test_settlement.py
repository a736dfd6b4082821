"""Who pays, what the operator keeps, and the check of the competitive equilibrium."""

import numpy as np
import pyomo.environ as pyo
import pytest
from grids import METHODS, close, edited_copy, exact, random_case, two_buses

import lmp_pyomo as lmp

lossless = pytest.mark.parametrize("method", ["dcopf", "dcopf-ptdf"])
every_method = pytest.mark.parametrize("method", METHODS)


@lossless
def test_the_triangle(method):
    result = lmp.solve("triangle", method)
    found = result.settlement(value_of_load=1000)
    close(found.generators[["payment", "profit"]], [[2000, 0], [12000, 0], [14000, 0]])
    close(found.loads[["payment", "surplus"]], [[8000, 92000], [28000, 172000]])
    close([result.congestion_rent, found.operator_surplus, found.loss_surplus], [8000, 8000, 0])
    close(result.branches["congestion_rent"], [0, 1000, 7000])
    close([found.welfare, result.settlement().welfare], [272000, -28000])
    close(lmp.congestion_cost("triangle", method), 28000 - 300 * 40)


@lossless
def test_rent_is_not_congestion_cost(method):
    case = two_buses(load=60, rating=50, cost_c1=[20.0, 40.0])
    result = lmp.solve(case, method)
    close(result.buses["lmp"], [20, 40])
    close([result.congestion_rent, lmp.congestion_cost(case, method)], [1000, 200])

    case.buses.loc[2, "load_mw"] = 50.0
    with pytest.warns(lmp.LmpWarning, match="degenerate"):
        assert 0 <= lmp.solve(case, method).congestion_rent <= 1000
    close(lmp.price_ranges(case, method), [[20, 20], [20, 40]])
    close(lmp.congestion_cost(case, method), 0)


def test_congestion_cost_leaves_a_model_and_its_own_rows():
    model = lmp.build(two_buses())
    model.permit = pyo.Constraint(expr=model.p[1] <= 80)
    close(lmp.congestion_cost(model), 20 * 20)
    assert model.line_limit.active


@lossless
@pytest.mark.parametrize("seed", range(8))
def test_rent_is_shadow_price_times_limit(seed, method):
    case = random_case(seed)
    case.branches[["shift_deg", "angle_max_deg"]] = 0.0, np.inf
    case.buses["shunt_mw"], case.links[["pmax_mw", "loss_mw"]] = 0.0, 0.0
    result = lmp.solve(case, method)
    rent = result.branches["shadow_price"] @ case.branches["rating_mw"]
    close([result.settlement().operator_surplus, result.congestion_rent], rent, 1e-3)
    assert rent > 1


@every_method
@pytest.mark.parametrize("seed", range(5))
def test_the_surplus_reconciles_with_the_multipliers(seed, method):
    result = lmp.solve(random_case(seed), method, **exact(method))
    found = result.settlement(value_of_load=500)
    assert "unexplained" not in found.operator
    close(found.operator.sum(), found.operator_surplus, 0.01)
    close(found.operator["other"], 0, 0.01)
    close(found.operator[["thermal limits", "angle limits", "links"]].sum(), result.congestion_rent)
    gains = (
        found.generators["profit"].sum()
        + found.bids["surplus"].sum()
        + found.loads["surplus"].sum()
    )
    close(gains + found.operator_surplus, found.welfare, 0.01)


@lossless
def test_a_phase_shifter_and_an_angle_limit_by_hand(method):
    case = two_buses(rating=np.inf)
    case.branches[["shift_deg", "angle_max_deg"]] = 1.0, 4.0
    per_degree = 20 * np.radians(1) / 0.001  # $/h
    operator = lmp.solve(case, method).settlement().operator
    close(operator[["angle limits", "phase shifters"]], [4 * per_degree, -per_degree])


@pytest.mark.parametrize("method", ["dcopf-l", "fnd", "iterative", "tlf", "acopf"])
def test_marginal_losses_collect_about_twice_their_cost(method):
    result = lmp.solve(two_buses(rating=np.inf), method)
    found = result.settlement()
    if method == "tlf":  # whose dispatch buys no losses
        assert found.loss_surplus == pytest.approx(20 * result.losses_mw, rel=0.05)
    else:
        assert found.loss_surplus == pytest.approx(10 * result.losses_mw, rel=0.05)
    close(found.congestion_rent, 0, 1e-3)


def edited(method):
    model = lmp.build("pjm5", method, **exact(method))
    model.imports = pyo.Var(bounds=(0, 40))
    model.supply[2] += model.imports
    model.cost.expr += 12 * model.imports + 0.002 * model.p[5] ** 2
    model.corridor = pyo.Constraint(expr=model.flow[1] + model.flow[2] <= 420)
    model.local = pyo.Constraint(expr=model.p[3] >= 0.5 * model.demand[3])
    model.pmax[1], model.coefficient[4, 1], model.demand[4] = 90, 33, 310
    return model


@every_method
def test_an_edited_model_settles_and_verifies(method):
    result = lmp.solve(edited(method))
    found, verdict = result.settlement(), result.verify()
    assert "unexplained" not in found.operator and abs(found.operator["other"]) > 100
    close(found.added[["mw", "payment"]], [[40, 40 * result.buses.at[2, "lmp"]]], 1e-3)
    assert verdict.ok == (method != "tlf")
    assert "loads, units' limits" in verdict.notes[0] and "mu_other" in verdict.notes[1]


def test_edited_files_verify(tmp_path):
    derated = edited_copy(tmp_path, "dcopf", ("-m.rating[k], m.flow", "-0.9 * m.rating[k], m.flow"))
    doubled = edited_copy(
        tmp_path, "offers", ("sum(m.unit_cost[g] for", "sum(2 * m.unit_cost[g] for")
    )
    result = lmp.solve("pjm5", derated)
    close(result.branches.at[6, "rating_mw"], 216)
    assert result.verify() and "ratings" in result.verify().notes[0]
    assert lmp.solve("two_bus_blocks", offers=doubled).verify()


@every_method
@pytest.mark.parametrize("seed", range(4))
def test_stock_results_are_equilibria_but_for_tlf(seed, method):
    verdict = lmp.solve(random_case(seed), method, **exact(method)).verify()
    failed = verdict.checks.index[~verdict.checks["holds"]].tolist()
    assert failed[:1] == ["units maximise profit"] * (method == "tlf") and not verdict.notes


@pytest.mark.parametrize(("case", "segments"), [("two_bus_blocks", None), ("three_bus", 7)])
def test_curves_verify(case, segments):
    verdict = lmp.solve(case, segments=segments).verify()
    assert verdict and not verdict.notes


def test_hub_price_and_transmission_rights():
    verdict = lmp.solve("pjm5", reference="A").verify()
    close(verdict.hub_price, 15.8256)
    close(verdict.rights.loc[[1, 6], ["forward", "reverse"]], [[0, 0], [0, 52.0344]])


@pytest.mark.parametrize("method", ["dcopf", "iterative", "acopf"])
@pytest.mark.parametrize(
    ("table", "row", "column", "check", "where"),
    [
        ("buses", 4, "lmp", "units maximise profit", "generator 4"),
        ("buses", 2, "lmp", "prices follow from the hub and the lines", "bus 2"),
        ("generators", 5, "p_mw", "the market clears at each bus", "bus 5"),
        ("generators", 1, "p_mw", "units keep their limits", "generator 1"),
        ("branches", 2, "shadow_price", "only full lines have a price", "branch 2"),
    ],
)
def test_a_corrupted_result_fails(method, table, row, column, check, where):
    result = lmp.solve("pjm5", method)
    assert result.verify()
    getattr(result, table).loc[row, column] += 0.02
    verdict = result.verify()
    assert not verdict and "NOT" in repr(verdict)
    assert verdict.checks.loc[check, ["holds", "where"]].tolist() == [False, where]


def test_a_price_corrupted_along_with_its_part_fails():
    result = lmp.solve("pjm5")
    result.buses.loc[2, ["lmp", "congestion"]] += 0.02
    assert not result.verify()
    result = lmp.solve("pjm5")
    result.buses.loc[2, ["lmp", "energy"]] += 0.02
    assert not result.verify()


def test_a_bid_that_is_not_served_at_a_price_below_it_fails():
    result = lmp.solve(random_case(1))
    assert result.bids.at[1, "served_mw"] < 1e-6
    result.buses.loc[result.bids.at[1, "bus"], "lmp"] = 1.0
    assert not result.verify().checks.at["bidders maximise surplus", "holds"]


def test_a_saved_result_settles_and_verifies_against_its_case(tmp_path):
    case = random_case(2)
    result = lmp.solve(case, "acopf")
    result.save(tmp_path / "r.json")
    back = lmp.load_result(tmp_path / "r.json")
    assert back.verify(case) and repr(back.settlement()) == repr(result.settlement())
    for call, message in (
        (back.verify, r"verify\(case\)"),
        (lambda: back.verify("pjm5"), "not the case that was solved"),
        (back.attribution, "solve its case again"),
    ):
        with pytest.raises(lmp.UsageError, match=message):
            call()
