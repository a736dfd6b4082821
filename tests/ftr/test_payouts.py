"""What rights pay, whether the rent covers that, and which limits cause a shortfall."""

import pickle

import numpy as np
import pandas as pd
import pytest
from auctions import LOADS, bid, may_be_degenerate, random_bids, random_grid, triangle, worked_bids
from grids import close

import lmp_pyomo as lmp

PAID = np.array([[4000, 1200, -1200, 0, 1400, 600], [0] * 6])
STUDIES = {
    "series": lambda case, **options: lmp.time_series(case, [1.0, 0.6], **options),
    "day": lambda case, **options: lmp.day_ahead(case, [1.0, 0.6], **options),
    "result": lambda case, **options: lmp.solve(case, **options),
}


@pytest.fixture(scope="module")
def auction():
    return lmp.ftr_auction(triangle(), worked_bids())


def test_the_worked_payouts_are_covered_until_a_branch_is_derated(auction):
    case = triangle()
    series = lmp.time_series(case, LOADS)
    close(auction.payouts(series), PAID)
    adequacy = auction.revenue_adequacy(series)
    close(adequacy.periods[["payout", "rent"]], [[6000, 6000], [0, 0]])
    assert adequacy.covered and adequacy.causes.empty
    case.branches.loc[3, "rating_mw"] = 90
    adequacy = auction.revenue_adequacy(lmp.time_series(case, LOADS))
    assert not adequacy and adequacy.periods["covered"].tolist() == [False, True]
    ((period, cause, *amounts),) = adequacy.causes.values.tolist()
    assert (period, cause) == (0, "the rating of branch 3")
    close(amounts, [100, 90, 60, 600])


def test_the_length_of_a_period_counts(auction):
    loads = LOADS.set_axis(pd.date_range("2026-03-01", periods=2, freq="15min", tz="Europe/Oslo"))
    for market in (lmp.time_series(triangle(), loads), lmp.day_ahead(triangle(), loads)):
        paid = auction.payouts(market)
        assert paid.index.equals(loads.index)
        close(paid, PAID / 4)
        close(auction.revenue_adequacy(market).periods["rent"], [1500, 0])
    close(auction.payouts(lmp.solve(triangle()), hours=2), 2 * PAID[:1])
    with pytest.raises(lmp.UsageError, match=r"the day's own, 0\.25"):
        auction.payouts(market, hours=1)
    gappy = pd.Series(1.0, pd.to_datetime([f"2026-01-01 0{h}:00" for h in (0, 1, 2, 7)]))
    with pytest.warns(lmp.LmpWarning, match="not evenly spaced, and each is taken to last 1 h"):
        close(auction.payouts(lmp.time_series(triangle(), gappy)), PAID[[0] * 4])


@may_be_degenerate
@pytest.mark.parametrize("seed", range(16))
def test_feasible_rights_are_always_covered_by_the_rent_of_the_same_grid(seed):
    case, secure = random_grid(seed, link=seed % 4 < 2), [None, "all"][seed % 3 == 0]
    factors = np.random.default_rng(seed).uniform(0.3, 1.6, 5)
    series = lmp.time_series(case, factors, contingencies=secure)
    bids, hubs = random_bids(case, seed, 60)
    # Bidders who know the first period's prices take nearly all of its rent.
    prices = series.lmp.iloc[0].to_dict()
    prices["hub"] = np.average([prices[i] for i in hubs["hub"]], weights=list(hubs["hub"].values()))
    bids["price"] = bids["sink"].map(prices) - bids["source"].map(prices)
    auction = lmp.ftr_auction(case, bids, hubs=hubs, contingencies=secure)
    periods = auction.revenue_adequacy(series).periods
    assert (periods["surplus"] > -1e-3).all() and periods["covered"].all()
    assert periods.at[0, "payout"] > 0.5 * periods.at[0, "rent"] > 10
    units = case.generators["bus"]
    sold = (series.dispatch.to_numpy() * series.lmp[units].to_numpy()).sum(axis=1)
    close(periods["rent"], (series.lmp * series.load_mw).sum(axis=1) - sold, 1e-2)
    assert lmp.ftr_feasibility(case, auction.rights, hubs=hubs, contingencies=secure)


def derate(case):
    case.branches["rating_mw"] *= 0.6


def open_branch(case):
    case.branches.loc[8, "in_service"] = False


def drop_branch(case):
    case.branches = case.branches.drop(8)


def narrow_angle(case):
    case.branches.loc[8, "angle_max_deg"] = 0.1


def narrow_interface(case):
    case.interfaces.loc[1, ["min_mw", "max_mw"]] = [-2, 2]


def shrink_link(case):
    case.links.loc[1, ["pmin_mw", "pmax_mw"]] = [-1, 1]


@may_be_degenerate
@pytest.mark.parametrize("study", STUDIES)
@pytest.mark.parametrize(
    ("change", "named"),
    [
        (derate, "the rating of branch"),
        (open_branch, "the outage of branch 8"),
        (drop_branch, "the outage of branch 8"),
        (narrow_angle, "the angle limit of branch 8"),
        (narrow_interface, "interface 1"),
        (shrink_link, "link 1"),
        (None, "after the loss of branch"),
    ],
)
def test_a_shortfall_is_split_among_its_limits_without_a_rest(change, named, study, tmp_path):
    case = random_grid(4, link=True)
    dispatch = lmp.solve(case)
    net = dispatch.generators.groupby("bus")["p_mw"].sum() - case.buses["load_mw"]
    hub = net.index[0]
    rights = [bid(i, hub, mw) if mw > 0 else bid(hub, i, -mw) for i, mw in net.iloc[1:].items()]
    test = lmp.ftr_feasibility(case, rights)
    (change or id)(case)
    STUDIES[study](case, contingencies=None if change else "all").save(tmp_path / "market.json")
    adequacy = test.revenue_adequacy(lmp.load_result(tmp_path / "market.json"))
    causes = adequacy.causes[adequacy.causes["period"] == 0]
    assert test and named in causes["cause"].iloc[0] and "other" not in set(causes["cause"])
    close(causes["shortfall"].sum(), -adequacy.periods.at[0, "surplus"], 0.05)


def test_hull_prices_can_leave_the_rent_of_the_same_grid_short():
    lines = pd.DataFrame({"from_bus": [1], "to_bus": 2, "x_pu": 0.1, "rating_mw": 100})
    units = pd.DataFrame(
        {"bus": [1, 2], "pmin_mw": [0, 50], "pmax_mw": [200, 50], "cost_c1": [10, 40]}
    )
    units[["committable", "initial_h"]] = [[False, 1], [True, -1]]
    case = lmp.Case(pd.DataFrame({"load_mw": [0, 120]}), units, lines)
    rights, day = lmp.ftr_feasibility(case, [bid(1, 2, 100)]), lmp.day_ahead(case, [1.0], hours=2)
    assert rights.revenue_adequacy(day)
    hull = day.reprice("convex_hull")
    causes = rights.revenue_adequacy(hull).causes
    close(causes.iloc[:, 2:], [[100, 70, 30, 1800]])
    close(causes["shortfall"], hull.settlement().transmission_shortfall)


@pytest.mark.parametrize("method", ["fnd", "acopf"])
def test_with_losses_rights_pay_on_the_congestion_part(method):
    result, rights = lmp.solve("pjm5", method), lmp.ftr_feasibility("pjm5", [bid(5, 2, 100)])
    with pytest.warns(lmp.LmpWarning, match="pay on the congestion part alone"):
        paid, adequacy = rights.payouts(result), rights.revenue_adequacy(result)
    parts = result.buses.loc[2].drop("name") - result.buses.loc[5].drop("name")
    close(paid, [[100 * parts["congestion"]]])
    assert abs(parts["loss"]) > 0.1 and "congestion part" in adequacy.notes[0]
    assert adequacy.periods.at[0, "rent"] == pytest.approx(result.congestion_rent, rel=0.02)


def test_a_price_that_is_not_known_never_pays_as_zero(auction):
    with pytest.warns(lmp.LmpWarning, match="could not be solved"):
        series = lmp.time_series(triangle(), [1.0, 9.0])
    with pytest.warns(lmp.LmpWarning, match="Period 1 has no prices"):
        adequacy = auction.revenue_adequacy(series)
    assert adequacy.periods.loc[1, ["payout", "rent"]].isna().all() and not adequacy.covered
    assert "not known" in repr(adequacy)
    case = triangle()
    case.buses.loc[2, "type"], case.buses.loc[3, "load_mw"] = "isolated", 50
    with pytest.warns(lmp.LmpWarning) as said:
        assert auction.payouts(lmp.solve(case)).isna().sum().tolist() == [0, 1, 0, 0, 1, 1]
    assert "a bus without a price, and so pay NaN: 2, 5, 6" in str(said[-1].message)
    with pytest.raises(lmp.UsageError, match="there is no bus 3"):
        auction.payouts(lmp.solve("two_bus_blocks"))
    with pytest.raises(lmp.UsageError, match="prices must be what solve, time_series or day_ahead"):
        auction.payouts(series.lmp)


@may_be_degenerate
@pytest.mark.parametrize("name", ["saved.json", "saved.xlsx", "folder"])
def test_saved_rights_come_back_whole_and_settle_alike(name, tmp_path):
    case = random_grid(3, link=True)
    case.base_mva = 50
    bids, hubs = random_bids(case, 3)
    bids["bidder"] = "Acme"
    options = {"hubs": hubs, "contingencies": [2]}
    auction = lmp.ftr_auction(case, bids, held=bids.iloc[:2].assign(mw=1.0), **options)
    test = lmp.ftr_feasibility(case, bids.assign(mw=3 * bids["mw"], kind="option"), **options)
    derate(case)
    series = lmp.time_series(case, pd.Series(1.0, pd.date_range("2026-01-01", periods=2, freq="h")))
    for n, report in enumerate((auction, test, test.revenue_adequacy(series))):
        (tmp_path / str(n)).mkdir()
        report.save(tmp_path / str(n) / name)
        for again in (
            lmp.load_result(tmp_path / str(n) / name),
            pickle.loads(pickle.dumps(report)),
        ):
            assert type(again) is type(report) and again._repr_html_() == report._repr_html_()
            for key, value in vars(report).items():
                if isinstance(value, pd.DataFrame):
                    pd.testing.assert_frame_equal(
                        getattr(again, key), value, check_index_type="equiv"
                    )
                elif key != "_network":
                    assert getattr(again, key) == value
            if n < 2:
                both = (one.revenue_adequacy(series).causes for one in (again, report))
                pd.testing.assert_frame_equal(*both)
    assert len(report.causes)


def test_the_prices_of_another_grid_are_warned_of(auction):
    renamed = triangle()
    renamed.buses["name"] = ["North", "South", "East"]
    with pytest.warns(lmp.LmpWarning, match="Bus 2 is named East .*but South in the market"):
        auction.payouts(lmp.solve(renamed))
    with pytest.warns(lmp.LmpWarning, match="check that this is the same grid"):
        auction.payouts(lmp.solve("ieee30"))


def test_a_branch_that_is_renumbered_and_reversed_is_still_the_cause(auction):
    case = triangle()
    case.branches.loc[3, ["from_bus", "to_bus", "rating_mw"]] = [3, 1, 90]
    case.branches.index = pd.Index([3, 1, 2], name="branch")
    causes = auction.revenue_adequacy(lmp.solve(case)).causes
    assert causes["cause"].tolist() == ["the rating of branch 2"]
    close(causes.iloc[:, 2:], [[100, 90, 60, 600]])


@pytest.mark.parametrize(
    "labels",
    [
        ["1/13/2026 00:00", "1/13/2026 00:15"],
        ["01.02.2026 23:45", "02.02.2026 00:00"],
        ["02/01/2026 11:45 PM", "02/02/2026 12:00 AM"],
    ],
)
def test_time_stamps_that_were_left_as_text_give_the_length(labels, auction):
    for study in (lmp.time_series, lmp.day_ahead):
        close(auction.payouts(study(triangle(), LOADS.set_axis(labels))), PAID / 4)


@pytest.mark.parametrize("labels", [["peak", "night"], pd.to_datetime(["2026-01", "2026-07"])])
def test_a_length_that_is_a_guess_is_warned_of(labels, auction):
    series = lmp.time_series(triangle(), LOADS.set_axis(labels))
    with pytest.warns(lmp.LmpWarning, match="For another length, give hours="):
        auction.payouts(series)
    close(auction.payouts(series, hours=1), PAID)


def test_the_rent_at_a_bus_that_is_shed_whole_is_what_the_operator_keeps():
    case = lmp.load_case("pjm5")
    case.generators.loc[[3, 4], "pmax_mw"] = 10
    case.buses.loc[[2, 3, 4], "load_mw"], case.branches.loc[6, "rating_mw"] = [500, 500, 20], 100
    result, rights = lmp.solve(case, shed_price=1000), lmp.ftr_feasibility(case, [bid(5, 4, 314)])
    assert result.buses["load_only"].min() < -1
    for market in (result, lmp.day_ahead(case, [1.0], shed_price=1000)):
        adequacy = rights.revenue_adequacy(market)
        close(adequacy.periods["rent"], result.settlement().operator_surplus, 0.01)
        assert not adequacy
    with pytest.warns(lmp.LmpWarning, match="the operator collects less"):
        rights.revenue_adequacy(lmp.time_series(case, [1.0], shed_price=1000))
