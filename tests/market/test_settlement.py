"""Who pays, who is paid, and what the operator keeps."""

import numpy as np
import pyomo.environ as pyo
import pytest
from grids import METHODS, close, exact, random_case, two_buses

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


@pytest.mark.parametrize("method", ["dcopf-l", "fnd", "iterative", "tlf", "acopf", "iterative-ac"])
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
    assert "loads, generators' limits" in verdict.notes[0] and "mu_other" in verdict.notes[1]


def test_hub_price_and_transmission_rights():
    verdict = lmp.solve("pjm5", reference="A").verify()
    close(verdict.hub_price, 15.8256)
    close(verdict.rights.loc[[1, 6], ["forward", "reverse"]], [[0, 0], [0, 52.0344]])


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
