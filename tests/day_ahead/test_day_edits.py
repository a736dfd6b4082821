"""Edits of a built day, copies of its model files, and add-ons that couple its periods."""

import pyomo.environ as pyo
import pytest
from small_days import (
    BASE,
    PEAKER,
    RULES,
    STEAM,
    STORE,
    close,
    factors_are_mw,
    hull_is_best,
    may_be_degenerate,
    may_waste_energy,
    one_bus,
    reconciles,
    triangle,
)

import lmp_pyomo as lmp
from lmp_pyomo.paths import bundled

LOADS = [70, 150, 180, 90]
pytestmark = [factors_are_mw, may_be_degenerate, may_waste_energy]


def built(steam=STEAM, **options):
    return lmp.build_day_ahead(one_bus(BASE, steam, PEAKER), LOADS, **options)


def same_under_every_rule(day, other, rules=RULES):
    close(day.cost, other.cost)
    close(day.dispatch, other.dispatch)
    for rule in rules:
        ours, theirs = day.reprice(rule), other.reprice(rule)
        close(*(one.windows["pricing_value"] for one in (ours, theirs)))
        close(ours.lmp, theirs.lmp)
        close(*(one.settlement().generators["lost_opportunity"] for one in (ours, theirs)))


@pytest.mark.parametrize("hours", [1, 0.5])
def test_an_energy_limit_is_priced_at_what_a_mwh_saves(hours):
    model = lmp.build_day_ahead(one_bus(BASE, PEAKER), [60, 70], hours=hours)
    mwh = hours * sum(period.p[1] for period in model.period.values())
    model.energy_limit = pyo.Constraint(expr=mwh <= 100 * hours)
    day = lmp.day_ahead(model)
    close([day.duals("energy_limit"), model.dual[model.energy_limit]], -70)
    close(day.lmp, 80)
    assert reconciles(day).lost_opportunity == 0


def test_the_hull_honours_a_units_own_limit_on_its_hours():
    model = built()
    model.one_hour = pyo.Constraint(expr=sum(m.on[2] for m in model.period.values()) <= 1)
    day = lmp.day_ahead(model, pricing="convex_hull")
    assert day.commitment[2].tolist() == [0, 0, 1, 0]
    # It runs half in hour 1 and half in hour 2, and the peaker gives the other 30 MW.
    close(day.pricing_value, 3600 + 1200 + 100 * 30 + 30 * 80)
    close(day.lmp[1], [10, 80, 80, 10])
    close(day.settlement().generators.loc[2, "lost_opportunity"], 20 * 50)
    hull_is_best(day)


def test_the_hull_of_a_units_own_energy_limit_is_tighter_than_the_relaxation():
    model = lmp.build_day_ahead(one_bus(BASE, STEAM, PEAKER), [130])
    model.fuel = pyo.Constraint(expr=model.period[0].p[2] <= 50)
    day = lmp.day_ahead(model)
    close(day.reprice("relaxed").lmp, 30 + 1200 / 100)
    close(day.reprice("convex_hull").lmp, 30 + 1200 / 50)
    hull_is_best(day)


def test_a_limit_that_two_units_share_is_priced_and_settled():
    model = built()
    burnt = sum(m.p[1] + 0.5 * m.p[2] for m in model.period.values())
    model.fuel = pyo.Constraint(expr=burnt <= 380)
    hull_is_best(lmp.day_ahead(model, mip_gap=0))


@pytest.mark.parametrize(
    ("name", "key", "table", "column", "value"),
    [
        ("start_cost", 2, "generators", "startup", 250),
        ("stop_cost", 2, "generators", "shutdown", 90),
        ("ramp_up_rate", 1, "generators", "ramp_up_mw_per_h", 20),
        ("energy_mwh", 1, "storage", "energy_mwh", 4),
        ("charge_efficiency", 1, "storage", "charge_efficiency", 0.6),
        ("final_mwh", 1, "storage", "final_mwh", 5),
    ],
)
def test_a_changed_parameter_acts_as_the_same_change_of_the_case(name, key, table, column, value):
    case, loads = triangle(), [0.35, 0.93, 0.6]
    model = lmp.build_day_ahead(case, loads)
    lmp.day_ahead(model, pricing="convex_hull")
    model.component(name)[key] = value
    getattr(case, table).loc[key, column] = value
    same_under_every_rule(lmp.day_ahead(model, mip_gap=0), lmp.day_ahead(case, loads, mip_gap=0))


def test_a_changed_load_and_capacity_act_as_the_same_change_of_the_case():
    steam = STEAM | {"startup_mw": 80, "ramp_up_mw_per_h": 50}
    model = built(steam)
    model.period[0].demand[1].fix(125)
    for m in model.period.values():
        m.pmax[2] = 60
    other = lmp.day_ahead(one_bus(BASE, steam | {"pmax_mw": 60}, PEAKER), [125, *LOADS[1:]])
    same_under_every_rule(lmp.day_ahead(model), other)


def test_deactivated_ramps_are_no_ramps():
    model = built(STEAM | {"ramp_up_mw_per_h": 5})
    for m in model.period.values():
        m.ramp_up.deactivate()
    day = lmp.day_ahead(model)
    same_under_every_rule(day, lmp.day_ahead(built()))
    assert not day.ramp_up_price.to_numpy().any()


def test_a_unit_fixed_on_is_a_must_run_unit_and_stays_fixed():
    model = built()
    for m in model.period.values():
        m.on[2].fix(1)
    same_under_every_rule(lmp.day_ahead(model), lmp.day_ahead(built(STEAM | {"must_run": True})))
    assert all(m.on[2].fixed and not m.start[2].fixed for m in model.period.values())


def test_a_binary_of_the_users_own_is_committed_relaxed_and_mixed():
    model = lmp.build_day_ahead(one_bus(BASE, {"pmax_mw": 100, "cost_c1": 30}, PEAKER), LOADS)
    model.hired = pyo.Var(within=pyo.Binary)
    model.crew = pyo.Constraint(model.PERIODS, rule=lambda d, t: d.period[t].p[2] <= 100 * d.hired)
    model.cost.expr += 1000 * model.hired
    day = lmp.day_ahead(model)
    close(day.cost, 3600 + 130 * 30 + 1000)
    close(day.lmp[1], [10, 30, 30, 10])
    close(day.reprice("convex_hull").lmp[1], [10, 30, 40, 10])
    assert model.hired.value == 1 and model.hired.is_binary()
    close(day.settlement().generators.loc[2, "lost_opportunity"], 1000)
    close(day.reprice("convex_hull").settlement().dual_value, day.cost - 200)
    close(day.periods["cost"].sum(), day.cost - 1000)


def test_a_cost_added_to_a_unit_is_in_its_make_whole_payment():
    model = built()
    for m in model.period.values():
        m.unit_cost[2].expr += 50 * m.on[2]
    day, other = lmp.day_ahead(model), lmp.day_ahead(built(STEAM | {"cost_c0": 250}))
    same_under_every_rule(day, other)
    close(day.settlement().make_whole, 1500)


@pytest.mark.parametrize("method", ["dcopf-ptdf", "fnd", "acopf"])
def test_a_model_cleared_twice_or_cloned_gives_the_same_day(method):
    model = lmp.build_day_ahead(triangle(), [0.35, 0.93], method)
    first = lmp.day_ahead(model, pricing="relaxed")
    close([m.p[2].value for m in model.period.values()], first.dispatch[2])
    for again in (model, model.clone()):
        close(lmp.day_ahead(again, pricing="relaxed").lmp, first.lmp, 2e-3)


EDITS = {
    "parameter": lambda model: model.start_cost.store_values({2: 5}),
    "load": lambda model: model.period[1].demand[1].fix(120),
    "row": lambda model: model.period[1].min_output.deactivate(),
    "fixing": lambda model: model.period[0].on[2].fix(1),
    "domain": lambda model: model.period[1].on[2].__setattr__("domain", pyo.UnitInterval),
    "new row": lambda model: model.add_component(
        "cap", pyo.Constraint(expr=model.period[2].p[2] <= 60)
    ),
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_after_clearing_bars_new_prices_and_leaves_the_settlement(edit):
    model = built()
    day = lmp.day_ahead(model)
    EDITS[edit](model)
    with pytest.raises(lmp.UsageError, match="has been changed since"):
        day.reprice("relaxed")
    lmp.day_ahead(model)
    paid = day.settlement()
    close([paid.make_whole, paid.lost_opportunity, paid.dual_value], [1400, 1400, 7500])


@pytest.mark.parametrize("window", [None, 2])
def test_an_edit_of_the_case_after_clearing_changes_no_later_price(window):
    case = one_bus(BASE, STEAM, PEAKER)
    day, untouched = (lmp.day_ahead(one, LOADS, window=window) for one in (case, case.copy()))
    case.generators["cost_c1"] *= 2
    case.generators["startup"] = 0
    same_under_every_rule(day, untouched)


def copied(folder, name, old="", new=""):
    text = (bundled("models") / f"{name}.py").read_text(encoding="utf-8")
    assert old in text
    (path := folder / f"my_{name}.py").write_text(text.replace(old, new), encoding="utf-8")
    return path


def test_plain_copies_of_the_three_files_change_nothing(tmp_path):
    copies = [copied(tmp_path, name) for name in ("ramps", "commitment", "storage")]
    days = [lmp.day_ahead(triangle(), [0.35, 0.93], addons=files) for files in (copies, None)]
    same_under_every_rule(*days)
    for name in ("ramp_up_price", "storage_value", "commitment"):
        close(*(getattr(day, name) for day in days))


@pytest.mark.parametrize(
    ("name", "term", "table", "column"),
    [
        ("ramps", "day.ramp_up_rate[g]", "generators", "ramp_up_mw_per_h"),
        ("commitment", "day.start_cost[g]", "generators", "startup"),
        ("storage", "day.charge_efficiency[n]", "storage", "charge_efficiency"),
    ],
)
def test_an_edited_copy_takes_the_place_of_its_file(tmp_path, name, term, table, column):
    case, loads = triangle(), [0.35, 0.93]
    day = lmp.day_ahead(case, loads, addons=[copied(tmp_path, name, term, f"0.5 * {term}")])
    getattr(case, table)[column] *= 0.5
    same_under_every_rule(day, lmp.day_ahead(case, loads))


def test_a_copy_for_which_the_case_has_no_data_is_refused(tmp_path):
    with pytest.raises(lmp.UsageError, match=r"stands in for storage\.py, but the case has no"):
        lmp.day_ahead(one_bus(BASE), [50], addons=[copied(tmp_path, "storage")])


COUPLING = """
import pyomo.environ as pyo

def equations(m):
    pass

def couple(model):
    mwh = model.hours * sum(m.p[1] for m in model.period.values())
    model.water = pyo.Constraint(expr=mwh <= 100)
"""


def test_an_addon_couples_the_periods_of_each_window(tmp_path):
    (path := tmp_path / "water.py").write_text(COUPLING)
    day = lmp.day_ahead(one_bus(BASE, PEAKER), [60, 70, 30, 40], addons=[path], window=2)
    close(day.lmp[1], [80, 80, 10, 10])
    close(day.duals("water"), [-70, 0])


def test_a_fault_in_couple_is_located_in_its_file(tmp_path):
    (path := tmp_path / "water.py").write_text(COUPLING.replace("m.p[1]", "m.p[9]"))
    with pytest.raises(lmp.ModelError, match=r"water\.py.*line 8"):
        lmp.day_ahead(one_bus(BASE, stores=[STORE]), [60, 70], addons=[path])


@pytest.mark.parametrize("option", [{"hours": 2}, {"shed_price": 900}, {"loads": LOADS}])
def test_what_shapes_a_model_is_refused_once_it_is_built(option):
    with pytest.raises(lmp.UsageError, match="give it to build_day_ahead"):
        lmp.day_ahead(built(), **option)


def test_models_of_one_period_and_of_a_day_are_not_taken_for_each_other():
    with pytest.raises(lmp.UsageError, match="build_day_ahead"):
        lmp.day_ahead(lmp.build("pjm5"))
    with pytest.raises(lmp.UsageError, match="day_ahead"):
        lmp.solve(built())


@pytest.mark.parametrize("rule", ["fixed", "convex_hull"])
@pytest.mark.parametrize("where", ["day", "period", "unit"])
def test_a_cost_added_anywhere_is_settled_as_the_generators_own(where, rule):
    model = lmp.build_day_ahead(one_bus(BASE, STEAM, PEAKER), [170])
    m = model.period[0]
    total = {"day": model.cost, "period": m.offer_cost, "unit": m.unit_cost[2]}[where]
    total.expr += 10 * m.p[2] + 200 * m.start[2]
    day = lmp.day_ahead(model, pricing=rule)
    paid = day.settlement().generators
    close(paid["cost"], [1000, 200 + 70 * 40 + 1200, 0])
    close(paid.at[2, "make_whole"], 4200 - 70 * day.lmp.iat[0, 0])
    assert ("900.00 $" in " ".join(day.notes)) == (where == "day")


def test_a_cost_of_wear_is_settled_as_the_stores_own():
    model = lmp.build_day_ahead(one_bus(BASE, PEAKER, stores=[STORE]), [50, 150])
    model.period[1].offer_cost.expr += 5 * model.period[1].discharge[1]
    close(lmp.day_ahead(model).settlement().storage["cost"], [5 * 30 * 0.9 * 0.8])


def test_an_edit_that_no_constraint_would_follow_is_refused():
    model = lmp.build_day_ahead(one_bus(BASE, STEAM), [50, 150])
    with pytest.raises(lmp.ModelError, match="Change startup_mw in the case"):
        model.period[1].start_limit[2] = 40
    with pytest.raises(lmp.ModelError, match="Change initial_mw in the case"):
        model.opening.p[1] = 40
    model.hours = 0.5
    with pytest.raises(lmp.UsageError, match="give hours="):
        lmp.day_ahead(model)
