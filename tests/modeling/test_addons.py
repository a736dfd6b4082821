"""Interfaces, the emissions cap, add-ons of the user's, and all add-ons at once."""

import warnings

import numpy as np
import pandas as pd
import pytest
from addon_cases import SOFT, assert_reconciles, market, with_interface
from grids import (
    METHODS,
    assert_prices_are_slopes,
    close,
    edited_copy,
    exact,
    two_buses,
)

import lmp_pyomo as lmp

DC = [method for method in METHODS if method not in ("acopf", "iterative-ac")]


def test_an_edited_copy_of_a_stock_add_on(tmp_path):
    path = edited_copy(tmp_path, "security", ("<= m.secure_limit[k]", "<= 0.9 * m.secure_limit[k]"))
    result = lmp.solve("pjm5", contingencies="all", addons=[path])
    close(result.generators.at[5, "p_mw"], 216)
    assert result.run["model_files"][-1]["name"] == "my_security.py"


@pytest.mark.parametrize("method", METHODS)
def test_an_interface(method):
    model = lmp.build(with_interface(lmp.load_case("pjm5"), max_mw=330.0), method, **exact(method))
    result = lmp.solve(model)
    assert_prices_are_slopes(model, result)
    close(result.branches["flow_mw"][:2] @ [1, 0.5], 330)
    close(result.buses["other"], 0)
    price = result.tables["interfaces"].at[0, "shadow_price"]
    close(result.settlement().operator["other congestion"], 330 * price, 0.01)
    assert price > 1 and "interface 1" in result.explain(2).limits["what"].tolist()
    assert_reconciles(result)
    result.tables["interfaces"]["max_mw"] = 400.0
    assert not result.verify().checks.at["only full interfaces have a price", "holds"]


@pytest.mark.parametrize("method", METHODS)
def test_the_dual_of_an_emissions_cap_is_the_carbon_price(method):
    case = two_buses(rating=np.inf, co2_t_per_mwh=[1.0, 0.5])
    case.branches["r_pu"] = 0.0
    result = lmp.solve(case, method, addons={"emissions": {"cap": 80}})
    close(result.tables["emissions"], [[80, 40]])
    close(result.buses["lmp"], 50)
    close(result.generators[["p_mw", "mu_other"]], [[60, 40], [40, 20]], 1e-3)
    assert result.verify()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(3))
def test_all_together(seed, method):
    options = {"contingencies": "all"} if method in DC else {}
    case, addons = market(seed), {lmp.model_file("emissions"): {"cap": 210}}
    model = lmp.build(case, method, addons=addons, **SOFT, **options, **exact(method))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Losses are negative")
        result = lmp.solve(model)
    assert result.tables["emissions"].at[0, "price"] > 0.1
    assert_reconciles(result)
    assert_prices_are_slopes(model, result, case.buses.index[[1, 5, 8]])
    close(result.buses["other"].dropna(), 0, 1e-3)


def test_add_ons_for_a_built_model_go_on_a_copy():
    model = lmp.build("pjm5")
    model.pmax[3] = 400
    close(lmp.solve(model, contingencies="all").generators["p_mw"], [110, 100, 400, 50, 240])
    assert not hasattr(model, "security")


def test_a_lazy_add_on_of_the_users(tmp_path):
    (tmp_path / "lazy.py").write_text(
        "import pyomo.environ as pyo\n"
        "ROLES = {'congestion': ['half']}\n"
        "def equations(m):\n"
        "    m.half = pyo.Constraint(pyo.Any, rule=lambda m, k: (-200, m.flow[k], 400))\n"
        "def candidates(m):\n"
        "    return {'half': m.BRANCHES}\n"
    )
    case = lmp.load_case("pjm5")
    result = lmp.solve(case, addons=tmp_path / "lazy.py")
    assert result.branches["flow_mw"].min() == pytest.approx(-200) and len(result.duals("half")) < 6
    with pytest.raises(lmp.ModelError, match="half_allowance"):
        lmp.solve(case, addons=tmp_path / "lazy.py", overload_price=5)


def test_a_mistake_in_an_add_on_has_its_line(tmp_path):
    path = edited_copy(tmp_path, "emissions", ("[pyo.value(m.emissions)]", "[m.emission]"))
    with pytest.raises(lmp.ModelError, match=r"my_emissions.py, line \d+: .*emission"):
        lmp.solve(two_buses(co2_t_per_mwh=0.1), addons={path: {"cap": 99}})


@pytest.mark.parametrize(
    ("method", "options", "error", "message"),
    [
        ("acopf", {"contingencies": "all"}, "UsageError", "security.py does not work with acopf"),
        ("dcopf", {"contingencies": [9]}, "UsageError", "9 is not a branch"),
        ("dcopf", {"contingencies": "some"}, "UsageError", "'all' or a list"),
        ("dcopf", {"shed_price": -1}, "UsageError", "positive"),
        ("dcopf", {"addons": ["emissions"]}, "UsageError", "missing a required argument: 'cap'"),
        ("dcopf", {"addons": ["security"]}, "UsageError", "no option or table of the case"),
        ("dcopf", {"addons": ["none.py"]}, "ModelError", "cannot read"),
        ("dcopf", {"addons": {"emissions": {"cap": 1}}}, "CaseError", "co2_t_per_mwh"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(method, options, error, message):
    with pytest.raises(getattr(lmp, error), match=message):
        lmp.solve("pjm5", method, **options)


def test_the_tables_are_checked():
    case = market(0)
    case.interface_branches.loc[1, "branch"], case.interfaces["min_mw"] = 99, 70.0
    case.reserve_requirements.loc[1, "zone"] = 7
    with pytest.raises(lmp.CaseError, match=r"(?s)branch 99 is not in.*min_mw 70 is above.*zone 7"):
        lmp.solve(case)


def test_add_ons_that_would_be_ignored_are_refused():
    with pytest.raises(lmp.UsageError, match="after scarcity"):
        lmp.solve(lmp.build("pjm5", overload_price=5), contingencies="all")
    with pytest.raises(lmp.UsageError, match="True is not a branch"):
        lmp.solve("pjm5", contingencies=pd.Series([True] * 6))
    with pytest.raises(lmp.UsageError, match="nonsense"):
        lmp.solve("pjm5", contingencies="all", addons={"security": {"nonsense": 1}})
    model = lmp.build("pjm5")
    model.cost.expr = sum(model.unit_cost.values())
    with pytest.raises(lmp.ModelError, match="adds its costs to offer_cost"):
        lmp.solve(model, shed_price=1000)
