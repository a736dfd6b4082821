"""`compare_cases`: known answers, what it matches and warns of, and its saved files."""

import warnings

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from addon_cases import market, with_interface
from grids import CASES, METHODS, PARTS, close, two_buses

import lmp_pyomo as lmp
from lmp_pyomo.studies.case_comparison.tables import NAMES


def changed(name, out=(), scale=1.0):
    case = lmp.load_case(name).copy()
    case.branches.loc[list(out), "in_service"] = False
    case.buses[["load_mw", "load_mvar"]] *= scale
    return case


def pair(before, after, *method, **options):
    return lmp.compare_cases({"before": before, "after": after}, *method, **options)


def warned(cases, *method, **options):
    with pytest.warns(lmp.LmpWarning) as caught:
        found = lmp.compare_cases(cases, *method, **options)
    texts = [str(one.message) for one in caught]
    assert set(texts) <= set(found.notes) and {one.filename for one in caught} == {__file__}
    return found, "\n".join(texts)


def limits(found):
    columns = ["limit", "change", "first_side", "side"]
    return {limit: tuple(rest) for limit, *rest in found.limits[columns].to_numpy()}


def test_an_outage_worked_by_hand():
    """Without branch 6 nothing is congested: 600 MW at 10, 110 at 14, 100 at 15, and 90 at 30."""
    found = pair("pjm5", changed("pjm5", [6]), "dcopf")
    assert found.prices.columns.tolist() == ["before", "after"] and found.prices.index.name == "bus"
    close(found.prices["after"], 30)
    close(found.dispatch["after"], [110, 100, 90, 0, 600])
    close(found.changes.prices["after"], 30 - np.array([15.8256, 23.6798, 26.6985, 35, 10]))
    close(found.changes.parts["after"]["energy"], -5)
    close(found.profits["after"], [16 * 110, 15 * 100, 0, 0, 20 * 600])
    close(found.load_payments["after"], [0, 9000, 9000, 9000, 0])
    totals = found.changes.totals["after"]
    close(totals[["cost", "congestion_rent"]], [11740 - 12841.89, -12488.25], 0.01)
    assert limits(found)["rating of branch 6 (4-5)"] == ("stops", "reverse", "out of service")
    assert limits(found)["output of generator 5 (bus 5)"] == ("starts", "not binding", "max")
    assert found.flows.at[6, "after"] == 0 and found.notes == []
    assert found.elements.loc["branch", 6].tolist() == ["in service", "out of service"]


def test_a_limit_that_starts_reverses_and_stays():
    """A 60 MW line between units at 10 and 30 has a shadow price of 20 once it is full."""
    back = two_buses(0.0, cost_c1=[30.0, 10.0])
    back.buses.loc[1, "load_mw"] = 100.0
    cases = {"full": two_buses(), "light": two_buses(50.0), "back": back, "more": two_buses(120.0)}
    rows = lmp.compare_cases(cases).limits.query("kind == 'rating'")
    assert rows["case"].tolist() == ["light", "back", "more"]
    assert rows["change"].tolist() == ["stops", "reverses", "stays"]
    close(rows[["first_shadow_price", "shadow_price"]], [[20, 0], [20, 20], [20, 20]])
    assert limits(pair(cases["light"], cases["full"]))["rating of branch 1 (1-2)"][0] == "starts"


@pytest.mark.parametrize("method", METHODS)
def test_the_parts_sum_and_the_money_reconciles(method):
    after = changed("pjm5", [2], 1.03)
    found = pair("pjm5", after, method)
    close(found.prices["after"], lmp.solve(after, method).lmp)
    close(found.changes.parts["after"][PARTS].sum(axis=1), found.changes.prices["after"])
    old, new = (result.settlement() for result in found.results.values())
    change = found.changes.totals["after"]
    close(found.changes.profits["after"], new.generators["profit"] - old.generators["profit"])
    close(change["load_payments"], new.loads["payment"].sum() - old.loads["payment"].sum())
    close(change["load_payments"], found.changes.load_payments["after"].sum())
    close(change["congestion_rent"], new.congestion_rent - old.congestion_rent)
    close(change["load_payments"], change[["cost", "profits", "operator_surplus"]].sum(), 0.01)
    assert "constraint" not in found.limits["kind"].tolist()  # no equation of a method is listed


def test_the_limits_of_add_ons():
    found = pair("pjm5", with_interface(lmp.load_case("pjm5"), max_mw=400.0))
    assert limits(found)["interface 1"] == ("starts", "missing", "forward")
    secure = pair("pjm5", lmp.build("pjm5", contingencies=[3]))
    assert limits(secure)["branch 6 (4-5) after the loss of branch 3 (1-5)"][1] == "missing"
    secure = pair(changed("pjm5", scale=0.2), "pjm5", contingencies=[3])
    assert limits(secure)["branch 6 (4-5) after the loss of branch 3 (1-5)"][1] == "not binding"

    found = pair(market(0), changed(market(0), scale=1.05), shed_price=900)
    rows = found.limits.set_index("limit")
    price = found.results["after"].tables["reserve_prices"]["price"][0]
    close(rows.at["reserve requirement 1", "shadow_price"], price)
    assert price > 0 and not rows.index.str.startswith(("shed[", "reserve[")).any()


def test_the_limits_of_angles_links_offers_and_voltages():
    narrow = two_buses(rating=np.inf)
    narrow.branches["angle_max_deg"] = 2.0
    found = pair(two_buses(rating=np.inf), narrow)
    assert limits(found)["angle of branch 1 (1-2)"] == ("starts", "not binding", "forward")
    linked = two_buses()
    linked.add("links", from_bus=1, to_bus=2, pmin_mw=0.0, pmax_mw=10.0)
    assert limits(pair(two_buses(), linked))["flow of link 1 (1-2)"] == ("starts", "missing", "max")
    blocks = two_buses(rating=np.inf, cost_c1=[np.nan, 30.0], pmax_mw=[80.0, 200.0])
    blocks.offers = pd.DataFrame({"generator": 1, "mw": [40.0, 40.0], "price": [10.0, 12.0]})
    found = pair(changed(blocks, scale=0.5), blocks)
    assert limits(found)["output of generator 1 (bus 1)"] == ("starts", "not binding", "max")
    found = pair("ieee30", changed("ieee30", scale=0.9), "acopf")
    voltages = found.limits.query("kind == 'voltage'").set_index("element")["shadow_price"]
    buses = found.results["after"].buses
    close(voltages.reindex(buses.index, fill_value=0), buses["mu_vmin"] + buses["mu_vmax"], 1e-3)
    assert voltages.max() > 1


def test_built_models_are_solved_as_they_stand_and_left_alone():
    model = lmp.build("pjm5", "fnd")
    model.corridor = pyo.Constraint(expr=model.flow[1] + model.flow[2] <= 450)
    case = lmp.load_case("pjm5")
    found = pair(case, model, "dcopf", tolerance=1e-3)
    assert model.p[1].value is None and case.buses.equals(lmp.load_case("pjm5").buses)
    alone = lmp.solve(model, tolerance=1e-3)
    close(found.prices["after"], alone.lmp)
    assert limits(found)["corridor"] == ("starts", "missing", "max")
    close(found.limits.set_index("limit").at["corridor", "shadow_price"], -alone.duals("corridor"))
    assert "before by dcopf, after by fnd" in found.notes[0]
    assert "acopf is not used" in warned({"a": model, "b": model}, "acopf")[1]


def test_bounds_equations_and_blocks_of_your_own():
    model = lmp.build("pjm5")
    model.solar = pyo.Var(bounds=(0, 5))
    model.supply[2].expr += model.solar
    model.contract = pyo.Constraint(expr=model.p[3] == 20)
    model.permit = pyo.Block()
    model.permit.cap = pyo.Constraint([1], rule=lambda _, g: model.p[g] <= 100)
    rows = pair(model, "pjm5").limits.query("kind == 'constraint'").set_index("limit")
    sides = {"solar": "max", "contract": "equal", "permit.cap[1]": "max"}
    assert rows["first_side"].to_dict() == sides and rows["shadow_price"].isna().all()
    close(rows.loc[list(sides), "first_shadow_price"], [23.6798, 30 - 26.6985, 15.8256 - 14])


def test_missing_is_not_out_of_service():
    idle, gone = lmp.load_case("pjm5"), lmp.load_case("pjm5")
    idle.generators.loc[2, "in_service"] = False
    gone.generators = gone.generators.drop(2)
    gone.add("buses", bus=9, load_mw=5.0)
    gone.add("branches", from_bus=2, to_bus=9, x_pu=0.01)
    found = lmp.compare_cases({"all": "pjm5", "idle": idle, "gone": gone})
    close(found.dispatch.loc[2], [100, 0, np.nan])
    close(found.changes.dispatch.loc[2], [-100, np.nan])
    assert found.elements.loc["generator", 2].tolist()[1:] == ["out of service", "missing"]
    assert found.prices.loc[9].isna().tolist() == [True, True, False]
    assert (
        found.changes.parts.loc[9].isna().all() and found.changes.load_payments.loc[9].isna().all()
    )
    assert all(text in repr(found) for text in ("missing in gone", "missing in all"))


def test_a_deleted_row_of_a_matpower_file_is_noticed(tmp_path):
    case = lmp.load_case("pjm5")
    case.branches = case.branches.drop(2).set_axis(pd.RangeIndex(1, 6, name="branch"))
    case.generators = case.generators.drop(1).set_axis(pd.RangeIndex(1, 5, name="generator"))
    case.save(tmp_path / "short.m")
    _, said = warned({"whole": "pjm5", "short": tmp_path / "short.m"})
    assert "in whole and another in short: branch 2 (1-4, then 1-5)" in said
    renamed = lmp.load_case("pjm5")
    renamed.generators.loc[1, "name"] = "Park City"
    assert "generator 1 (Alta, then Park City)" in warned({"a": "pjm5", "b": renamed})[1]


@pytest.mark.parametrize("method", ["dcopf", "fnd"])
def test_another_reference_bus_alone_changes_nothing(method):
    moved = lmp.load_case("pjm5")
    moved.buses["type"] = ["reference", "pq", "pv", "pv", "pv"]
    found = pair("pjm5", moved, method)
    close(found.changes.parts, 0)
    assert "the reference of after is bus 4 in place of bus 1" in found.notes[0]
    assert ("can change its prices" in found.notes[0]) == (method == "fnd")


def test_references_that_are_given():
    after = lmp.load_case("pjm5")
    after.buses.loc[2, "load_mw"] += 10  # the prices stay, but the weights of the loads do not
    close(pair("pjm5", after, reference="load").changes.parts, 0)
    close(pair("pjm5", after, reference="E").parts["after"]["energy"], 10)
    close(pair("pjm5", lmp.build("pjm5", reference=1)).changes.parts, 0)
    models = {name: lmp.build("pjm5", "fnd", reference=name) for name in "AD"}
    found, said = warned(models)
    close(found.prices["D"], lmp.solve(models["D"]).lmp)
    assert "A and D have different references at buses 1, 2, 3, 4, 5" in said


def test_an_outage_that_cuts_off_the_reference():
    """Bus 4 is left alone with its unit, so the other four buses share a new reference."""
    before = lmp.load_case("pjm5")
    before.buses.loc[4, "load_mw"] = 150
    found, said = warned({"before": before, "after": changed(before, [2, 5, 6])})
    assert "different references at bus 4," in said
    assert "the reference of before is bus 5 in place of bus 4" in " ".join(found.notes)
    for name in found.names:
        close(found.parts[name]["energy"].drop(4), found.prices.at[5, name])
    close(found.changes.parts["after"].sum(axis=1), found.changes.prices["after"])


def test_prices_that_are_not_unique_put_the_change_in_doubt():
    tied = lmp.load_case("triangle")
    tied.branches["rating_mw"] = [50, 100, 100]
    with pytest.warns(lmp.DegeneracyWarning, match="^before: The solution is degenerate"):
        found = pair(tied, "triangle")
    assert found.notes[0].startswith("The prices of before are not unique, so the changes")


def test_a_failed_case_is_reported_beside_the_others():
    cases = {"usual": "pjm5", "peak": changed("pjm5", scale=3), "lost": "no.m", "same": "pjm5"}
    found, said = warned(cases)
    assert "peak failed: infeasible" in said and "lost failed: no.m" in said
    assert [type(error) for error in found.errors.values()] == [lmp.InfeasibleError, lmp.CaseError]
    close(found.changes.prices, [[np.nan, np.nan, 0]] * 5)
    assert set(found.limits["case"]) == {"same"} and "InfeasibleError" in found._repr_html_()

    found, _ = warned({"peak": cases["peak"], "usual": "pjm5"})
    assert all(getattr(found.changes, name).isna().all().all() for name in NAMES)
    assert found.limits.empty and "15.8256" in repr(found) and "No changes can be" in repr(found)
    with pytest.raises(lmp.InfeasibleError, match=r"^before failed: infeasible.* after failed: no"):
        pair(cases["peak"], "no.m")


def test_wrong_arguments():
    two = {"a": "pjm5", "b": "triangle"}
    for cases, method, options, message in [
        (["pjm5", "pjm5"], None, {}, "cases must be a mapping"),
        ("dcopf", two, {}, "cases must be a mapping"),
        ({"a": "pjm5"}, None, {}, "at least two cases"),
        ({1: "pjm5", 2: "pjm5"}, None, {}, "name must be a text, not 1"),
        ({"a": "pjm5", "b": 3}, None, {}, "^b: case must be"),
        (two, ["dcopf"], {}, "method must be"),
        (two, "dc", {}, "unknown method"),
        (two, None, {"tolerance": 1}, "dcopf takes no option 'tolerance'"),
        (two, None, {"segments": "many"}, "^segments must be"),
        (two, None, {"reference": 5}, "^b: reference: 5 is not among"),
    ]:
        with pytest.raises(lmp.UsageError, match=message):
            lmp.compare_cases(cases, method, **options)


def assert_same(loaded, found):
    for name in NAMES:
        for a, b in ((loaded, found), (loaded.changes, found.changes)):
            pd.testing.assert_frame_equal(getattr(a, name), getattr(b, name))
    pd.testing.assert_frame_equal(loaded.limits, found.limits)
    pd.testing.assert_frame_equal(loaded.elements, found.elements, check_index_type=False)
    assert repr(loaded) == repr(found) and loaded._apart == found._apart
    assert {k: type(e) for k, e in loaded.errors.items()} == {
        k: type(e) for k, e in found.errors.items()
    }
    assert [r.run for r in loaded.results.values()] == [r.run for r in found.results.values()]


@pytest.mark.parametrize("file", ["saved.json", "saved.xlsx", "saved"])
def test_it_is_read_back_whole(tmp_path, file):
    cases = {"bus": "pjm5", "2030": changed("pjm5", [3, 6]), "=NA, $x$": CASES / "out_of_service.m"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lmp.LmpWarning)
        reports = [lmp.compare_cases(cases | {"NA": "no.m"}), pair("no.m", "triangle")]
    for found in reports:
        found.save(tmp_path / file)
        assert_same(lmp.load_result(tmp_path / file), found)
