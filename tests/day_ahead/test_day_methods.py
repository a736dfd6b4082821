"""Each method and add-on over a day, and the elements of a case beside generators."""

import numpy as np
import pandas as pd
import pytest
from small_days import (
    BASE,
    PARTS,
    PEAKER,
    RULES,
    STEAM,
    STORE,
    close,
    factors_are_mw,
    hull_is_best,
    may_be_degenerate,
    one_bus,
    reconciles,
    triangle,
)

import lmp_pyomo as lmp

LOSSLESS, AC = ["dcopf", "dcopf-ptdf"], ["iterative-ac", "acopf"]
METHODS = [*LOSSLESS, "dcopf-l", "fnd", "iterative", *AC]
FACTORS = [0.35, 0.93, 0.6]
LOADS = pd.DataFrame(np.outer(FACTORS, [40, 200]), columns=[2, 3])
pytestmark = factors_are_mw


def scaled(case, factor):
    case = case.copy()
    case.buses[["load_mw", "load_mvar"]] *= factor
    return case


def check_slopes(clear, day, places, step=0.02, within=2e-3):
    """Compare prices with central differences of the value that `clear` finds for some loads."""
    for t, bus in places:
        values = []
        for change in (-step, step):
            loads = LOADS.copy()
            loads.loc[t, bus] += change
            values.append(clear(loads).pricing_value)
        close(day.lmp.loc[t, bus], np.diff(values) / (2 * step * day.hours), within)


@pytest.mark.parametrize("method", METHODS)
def test_periods_that_nothing_couples_are_priced_as_solve_prices_them(method):
    case = triangle(committed=False, coupled=False)
    day = lmp.day_ahead(case, FACTORS[:2], method, hours=0.5)
    for t, factor in enumerate(FACTORS[:2]):
        alone = lmp.solve(scaled(case, factor), method)
        for name in ("lmp", *PARTS, *["lmp_q", "vm_pu"] * (method in AC)):
            close(getattr(day, name).loc[t], alone.buses[name], 2e-3)
        close(day.dispatch.loc[t], alone.generators["p_mw"], 2e-3)
        close(day.shadow_price.loc[t], alone.branches["shadow_price"].abs(), 2e-3)
        close(day.periods.loc[t, "cost"], 0.5 * alone.cost, 0.02)
    assert reconciles(day).lost_opportunity == 0


@pytest.mark.parametrize("method", ["dcopf-ptdf", "dcopf-l", "iterative-ac", "acopf"])
def test_prices_of_coupled_periods_are_slopes_of_the_cost(method):
    case = triangle()
    case.buses["load_mvar"] = 0.0  # else it would follow the MW

    def clear(loads):
        return lmp.day_ahead(case, loads, method, hours=0.5)

    day = clear(LOADS)
    assert day.ramp_up_price[1].max() > 1 and day.storage_level[1].max() > 1
    check_slopes(clear, day, [(0, 2), (1, 3)], step=0.1, within=0.02)


@may_be_degenerate
@pytest.mark.parametrize("method", METHODS)
def test_a_unit_that_is_off_gives_nothing_and_every_rule_reconciles(method):
    day = lmp.day_ahead(triangle(), FACTORS, method, hours=2)
    assert day.commitment[2].tolist()[:2] == [0, 1]
    assert day.dispatch.loc[0, 2] == 0
    assert method not in AC or day.dispatch_mvar.loc[0, 2] == 0
    net = (day.storage_discharge - day.storage_charge)[1] - day.load_mw.sum(axis=1)
    close(day.dispatch.sum(axis=1) + net, day.periods["losses_mw"], 1e-3)
    assert np.isnan(day.bound) == (method not in LOSSLESS)
    for rule in RULES[: 3 if method in AC else 4]:
        other = day.reprice(rule)
        close(other.dispatch, day.dispatch)
        close(reconciles(other).generators["cost"].sum(), day.cost, 0.01)
        assert other.pricing_value <= day.cost + 1


@pytest.mark.parametrize("method", METHODS[2:])
def test_fixed_prices_with_losses_are_those_of_the_units_that_are_on(method):
    case = triangle(coupled=False)
    day = lmp.day_ahead(case, FACTORS[:2], method)
    for t, factor in enumerate(FACTORS[:2]):
        alone = scaled(case, factor)
        alone.generators.loc[2, "in_service"] = bool(t)
        close(day.lmp.loc[t], lmp.solve(alone, method).buses["lmp"], 5e-3)


@pytest.mark.parametrize("method", ["dcopf-l", "iterative", *AC])
def test_a_commitment_that_cannot_cover_the_losses_names_its_period(method):
    case = triangle(coupled=False)
    case.generators.loc[3, "in_service"] = False
    case.branches["rating_mw"] = 300
    loads = pd.Series([0.4, 189.5 / 240], ["night", "noon"])
    with pytest.raises(lmp.InfeasibleError, match=r"cannot dispatch the commitment.*period noon"):
        lmp.day_ahead(case, loads, method)


def test_rules_and_methods_that_do_not_suit_are_refused_with_a_way_out():
    with pytest.raises(lmp.UsageError, match="use iterative or fnd"):
        lmp.day_ahead(triangle(), FACTORS, "tlf")
    with pytest.raises(lmp.UsageError, match="needs a linear grid"):
        lmp.day_ahead(triangle(), FACTORS, "acopf", pricing="convex_hull")
    case = one_bus(BASE, STEAM, PEAKER)
    case.generators["cost_c2"] = 0.01
    with pytest.raises(lmp.UsageError, match="segments="):
        lmp.day_ahead(case, [70, 153], pricing="convex_hull")
    with pytest.warns(lmp.LmpWarning, match="One rule is left out"):
        assert list(lmp.day_ahead(case, [70, 153]).compare_rules().index) == RULES[:3]
    hull_is_best(lmp.day_ahead(case, [73, 153], segments=4))


def with_reserve(case):
    case.add("reserve_requirements", mw=47)
    for unit, mw, price in ((1, 25, 1), (2, 40, 2), (3, 60, 19)):
        case.add("reserve_offers", generator=unit, mw=mw, price=price)
    return {}


def with_shedding(case):
    case.generators.loc[3, "in_service"] = False
    case.branches["rating_mw"] = [300, 60, 90]
    return {"shed_price": 500}


def with_emissions(case):
    case.generators["co2_t_per_mwh"] = [1.0, 0.4, 0.6]
    return {"addons": {"emissions": {"cap": 141}}}


def with_bid(case):
    case.add("bids", bus=3, mw=25, price=33)
    return {}


def with_link(case):
    case.add("links", from_bus=1, to_bus=3, pmax_mw=15, loss_rate=0.03, cost_c1=2)
    return {}


def with_interface(case):
    case.add("interfaces", max_mw=123)
    for branch in (1, 3):
        case.add("interface_branches", interface=1, branch=branch)
    return {}


def with_shunt_and_phase_shifter(case):
    case.buses.loc[2, "shunt_mw"], case.branches.loc[3, "shift_deg"] = 3.0, -3.0
    return {}


def with_island(case):
    bus = case.add("buses", load_mw=30)
    case.add("generators", bus=bus, pmax_mw=80, cost_c1=55)
    case.add("generators", bus=bus, **STEAM | {"startup": 100})
    return {}


EXTRAS = {
    "reserve": with_reserve,
    "outages": lambda case: {"contingencies": "all"},
    "shedding": with_shedding,
    "overloads": lambda case: {"overload_price": 9, "contingencies": [2]},
    "emissions": with_emissions,
    "bid": with_bid,
    "link": with_link,
    "interface": with_interface,
    "phase shifter": with_shunt_and_phase_shifter,
    "island": with_island,
}
may_be_short = pytest.mark.filterwarnings("ignore:.*(is shed|are shed|overload|exceed)")


@may_be_short
@may_be_degenerate
@pytest.mark.parametrize("extra", EXTRAS)
def test_an_addon_or_element_acts_in_every_period_as_it_does_in_solve(extra):
    case = triangle(committed=False, coupled=False)
    options = EXTRAS[extra](case)
    case.generators["committable"] = False
    day = lmp.day_ahead(case, [1.0, 0.8], hours=0.25, **options)
    paid, results = reconciles(day), [lmp.solve(scaled(case, f), **options) for f in (1.0, 0.8)]
    for name in ("lmp", *PARTS):
        close(getattr(day, name), [alone.buses[name] for alone in results])
    close(day.cost, 0.25 * sum(alone.cost for alone in results))
    total = "operator_surplus" if extra in ("link", "phase shifter") else "congestion_rent"
    close(getattr(paid, total), 0.25 * sum(getattr(one.settlement(), total) for one in results))
    for name, for_reserve in (("generators", 0), ("loads", paid.reserve_payment), ("bids", 0)):
        amounts = [getattr(one.settlement(), name)["payment"].sum() for one in results]
        close(getattr(paid, name)["payment"].sum() + for_reserve, 0.25 * sum(amounts))
    for name, table in day.tables.items():
        ours = table[table["period"] == 0].drop(columns="period").select_dtypes("number")
        close(ours, results[0].tables[name].reset_index()[ours.columns])


@may_be_short
@may_be_degenerate
@pytest.mark.parametrize("extra", EXTRAS)
def test_an_addon_or_element_is_priced_and_settled_under_every_rule(extra):
    case = triangle()
    options = EXTRAS[extra](case) | {"hours": 2, "mip_gap": 0}
    angles, factors = (lmp.day_ahead(case, LOADS, method, **options) for method in LOSSLESS)
    hull_is_best(angles)
    hull_is_best(factors)
    for rule in RULES:
        one, other = angles.reprice(rule), factors.reprice(rule)
        unique = ~one.periods["degenerate"]
        assert unique.equals(~other.periods["degenerate"])
        close([one.cost, one.pricing_value], [other.cost, other.pricing_value], 0.01)
        close(one.lmp[unique], other.lmp[unique])

    def clear(loads):
        return lmp.day_ahead(case, loads, pricing="convex_hull", **options)

    check_slopes(clear, angles.reprice("convex_hull"), [(1, 3)])


@may_be_short
@may_be_degenerate
@pytest.mark.parametrize("method", ["fnd", "iterative", "acopf"])
@pytest.mark.parametrize("extra", ["reserve", "shedding", "link"])
def test_an_addon_or_element_is_settled_with_losses_and_commitment(extra, method):
    case = triangle()
    day = lmp.day_ahead(case, LOADS[:2], method, **EXTRAS[extra](case))
    reconciles(day)
    reconciles(day.reprice("relaxed"))


def test_generators_and_stores_out_of_service_take_no_part():
    idle = STEAM | {"cost_c1": 1, "must_run": True, "in_service": False}
    case = one_bus(BASE | {"in_service": True}, idle, STEAM | {"in_service": True})
    case.add("storage", bus=1, in_service=False, initial_mwh=50, **STORE)
    day = lmp.day_ahead(case, [70, 150])
    plain = lmp.day_ahead(one_bus(BASE, STEAM), [70, 150])
    for rule in RULES:
        close(day.reprice(rule).lmp, plain.reprice(rule).lmp)
        assert not reconciles(day.reprice(rule)).generators.loc[2, "mwh":].any()
    assert not day.commitment[2].any() and not day.storage_discharge[1].any()
    close(lmp.day_ahead(case, [70, 150], window=1).cost, plain.cost)


def test_offer_prices_by_period_move_the_commitment_and_the_costs():
    offers = pd.DataFrame({2: [90.0, 30.0], 3: [70.0, 85.0]})
    day = lmp.day_ahead(one_bus(BASE, STEAM, PEAKER), [150, 160], offer_prices=offers)
    close(day.lmp[1], [70, 30])
    close(day.settlement().generators["cost"], [2000, 1000 + 200 + 60 * 30, 50 * 70])
    hull_is_best(day)


def test_matpowers_ramp_rates_and_start_costs_are_used():
    def unit(pmin, ramp_30):
        return [1, 0, 0, 0, 0, 1, 100, 1, 100, pmin, *[0] * 8, ramp_30, 0, 0]

    case = lmp.load_case(
        {
            "baseMVA": 100,
            "bus": np.array([[1, 3, 1, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9]]),
            "gen": np.array([unit(0, 10), unit(10, 0)]),
            "branch": np.zeros((0, 13)),
            "gencost": np.array([[2, 0, 0, 2, 10, 0], [2, 70, 15, 2, 30, 0]]),
        }
    )
    case.generators.loc[2, "committable"] = True
    day = lmp.day_ahead(case, [40, 90, 55])
    close(day.dispatch, [[40, 0], [60, 30], [55, 0]])
    close(day.periods["switching_cost"], [0, 70, 15])
