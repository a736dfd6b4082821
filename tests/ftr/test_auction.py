"""Awards and clearing prices: a worked auction, random ones, and edits."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from auctions import (
    best_value,
    bid,
    dense_limits,
    may_be_degenerate,
    random_bids,
    random_grid,
    triangle,
    worked_bids,
)
from grids import close

import lmp_pyomo as lmp
from lmp_pyomo.studies.ftr import limits, options


def test_the_worked_auction():
    auction = lmp.ftr_auction(triangle(), worked_bids())
    close(auction.awards["awarded_mw"], [100, 60, 30, 20, 70, 30])
    close(auction.awards["clearing_price"], [12, 3, -12, 0, 9, 5])
    close([auction.revenue, auction.bid_value], [1800, 2390])
    close(auction.loadings["forward_mw"], [50, 250 / 3, 100])
    close(auction.loadings["reverse_mw"], [40 / 3, -100 / 3, -160 / 3])
    binding = auction.binding.set_index("element").sort_index()
    assert binding["direction"].to_dict() == {1: "forward", 3: "forward"}
    close(binding[["shadow_price", "loading", "allowed"]], [[6, 50, 50], [15, 100, 100]])
    assert not auction.degenerate and auction.notes == []


@may_be_degenerate
@pytest.mark.parametrize("seed", range(12))
def test_random_auctions_have_the_value_and_the_slopes_of_a_dense_model(seed, monkeypatch):
    monkeypatch.setattr(limits, "BATCH", 2)
    monkeypatch.setattr(options, "KEPT", 30)
    case, share = random_grid(seed), [1, 0.8][seed % 2]
    lost = [(), (2, 8), range(1, 11)][seed % 3]
    bids, hubs = random_bids(case, seed)
    held = bids.iloc[:3].assign(mw=2.0).drop(columns="price")
    auction = lmp.ftr_auction(case, bids, hubs=hubs, held=held, share=share, contingencies=lost)
    rows, room = dense_limits(case, bids, hubs, share, lost)
    room -= rows[:, :3] @ held["mw"]
    awards, value = auction.awards, best_value(bids, rows, room)
    close(auction.bid_value, value)
    assert (rows @ awards["awarded_mw"] <= room + 1e-6).all() and len(auction.binding) > 1
    for n, price in enumerate(awards["clearing_price"][:8]):
        more, less = (best_value(bids, rows, room - step * rows[:, n]) for step in (1e-3, -1e-3))
        low, high = (less - value) / 1e-3, (value - more) / 1e-3
        assert low - 1e-3 <= price <= high + 1e-3 and (auction.degenerate or high - low < 1e-3)
    close(auction.held["clearing_price"], awards["clearing_price"][:3])


@pytest.mark.parametrize("seed", range(9))
def test_the_verdict_and_the_worst_overload_are_those_of_a_dense_model(seed):
    case, lost = random_grid(seed), [(), range(1, 11)][seed % 2]
    rights, hubs = random_bids(case, seed)
    rows, room = dense_limits(case, rights, hubs, 1, lost)
    loading = rows @ rights["mw"]
    most = (room / loading.clip(min=1e-9)).min()
    for factor in (0.999, 1.001, 3):
        scaled = rights.assign(mw=rights["mw"] * most * factor)
        test = lmp.ftr_feasibility(case, scaled, hubs=hubs, contingencies=lost)
        assert test.feasible == bool(test) == (factor < 1) == test.violations.empty
    excess = test.violations["excess"].where(test.violations["limit"] != "angle")
    close(excess.max(), (rows @ scaled["mw"] - room).max())


def test_a_second_round_holds_the_rights_of_the_first():
    wanted = pd.DataFrame([bid(1, 3, 500, 6)], index=[1])
    first = lmp.ftr_auction(triangle(), wanted, share=0.5)
    for held in (first.rights, first.awards):
        second = lmp.ftr_auction(triangle(), wanted.assign(source=2), held=held)
        assert second.rights["mw"].round(6).to_dict() == {1: 150, "held 1": 75}


def test_held_rights_beyond_a_limit_need_counterflow_or_are_named():
    held = [bid(2, 1, 90)]
    auction = lmp.ftr_auction(triangle(), [bid(1, 2, 40, -7)], held=held)
    close(auction.awards[["awarded_mw", "clearing_price"]], [[15, -7]])
    with pytest.raises(lmp.InfeasibleError, match="rating of branch 1, reverse, by 6 MW"):
        lmp.ftr_auction(triangle(), [bid(1, 2, 6), bid(1, 2, 50, kind="option")], held=held)


def test_prices_that_are_not_unique_and_tied_bids_are_told():
    with pytest.warns(lmp.DegeneracyWarning, match="not the only valid ones"):
        assert lmp.ftr_auction(triangle(), [bid(1, 2, 75, 4)]).degenerate
    tied = lmp.ftr_auction(triangle(), [bid(1, 2, 60, 4), bid(1, 2, 60, 4)])
    assert "exactly at their clearing price" in tied.notes[0]


def two_islands(**link):
    case = triangle()
    case.add("buses", name="Isle", load_mw=50)
    case.add("generators", bus=4, pmax_mw=100, cost_c1=70)
    case.add("links", from_bus=1, to_bus=4, pmax_mw=40, **link)
    return case


def test_a_link_carries_obligations_between_islands():
    case = two_islands()
    auction = lmp.ftr_auction(case, [bid(1, 4, 90, 9)], share=0.5)
    close(auction.awards[["awarded_mw", "clearing_price"]], [[20, 9]])
    assert auction.binding.iloc[0].tolist()[:2] == ["link", 1]
    close(auction.binding[["loading", "allowed", "shadow_price"]], [[20, 20, 9]])
    close(auction.payouts(lmp.solve(case)), [[20 * 60]])
    test = lmp.ftr_feasibility(case, [bid(1, 4, 55)])
    assert not test and test.violations[["limit", "excess"]].round(6).values.tolist() == [
        ["link", 15]
    ]
    with pytest.raises(lmp.CaseError, match=r"row 0: sink 4 .* only an obligation can cross"):
        lmp.ftr_auction(case, [bid(1, 4, 9, kind="option")])
    with pytest.raises(lmp.CaseError, match="no link without losses or costs joins the two"):
        lmp.ftr_auction(two_islands(cost_c1=2), [bid(1, 4, 9)])


def test_a_limit_on_the_grid_enters_the_prices_and_one_on_a_bidder_does_not():
    bids = [bid(1, 3, 200, 12), bid(2, 3, 200, 8, "option")]
    model = lmp.build_ftr_auction(triangle(), bids)
    model.credit = pyo.Constraint(expr=model.award[0] <= 30)
    model.corridor = pyo.Constraint(expr=model.loading({2: 1, 3: 1}) <= 90)
    auction = lmp.ftr_auction(model)
    close(auction.awards[["awarded_mw", "clearing_price"]], [[30, 8], [60, 8]])
    close([auction.duals("credit"), auction.duals("corridor")], [4, 8])
    assert "credit, corridor" in auction.notes[0] and auction.run["from_built_model"]
    model.corridor.deactivate()
    model.rating[1] = 20
    close(lmp.ftr_auction(model).awards["awarded_mw"], [30, 90])
    close(lmp.ftr_auction(model.clone()).revenue, 20 * 24 + 10 * 24 - 30 * 8)


def test_an_edited_file_sets_the_limits_that_are_tested(tmp_path):
    text = lmp.model_file("ftr_auction").read_text()
    (file := tmp_path / "strict.py").write_text(
        text.replace("np.maximum(factors, 0)", "abs(factors)")
    )
    bids = [bid(1, 2, 60, 9), bid(2, 1, 60, 6, "option")]
    close(lmp.ftr_auction(triangle(), bids).awards["awarded_mw"], [60, 60])
    auction = lmp.ftr_auction(triangle(), bids, model_file=file)
    close(auction.awards[["awarded_mw", "clearing_price"]], [[60, 6], [15, 6]])
    assert not lmp.ftr_feasibility(triangle(), bids, model_file=file)
    file.write_text(text.replace("m.share * m.rating[k]", "m.ratings[k]"))
    with pytest.raises(lmp.ModelError, match=r"strict.py, line \d+: AttributeError"):
        lmp.ftr_auction(triangle(), bids, model_file=file)


@may_be_degenerate
def test_a_bid_for_all_or_nothing():
    model = lmp.build_ftr_auction(triangle(), [bid(1, 2, 100, 9), bid(1, 2, 100, 4)])
    model.taken = pyo.Var(within=pyo.Binary)
    model.whole = pyo.Constraint(expr=model.award[0] == 100 * model.taken)
    auction = lmp.ftr_auction(model)
    close(auction.awards[["awarded_mw", "clearing_price"]], [[0, 4], [75, 4]])
    assert "integer variables" in auction.notes[0]


def test_a_branch_without_reactance_and_a_bridge_among_the_outages():
    case = triangle()
    case.add("buses", name="Spur")
    case.add("branches", from_bus=3, to_bus=4, x_pu=0, rating_mw=30)
    auction = lmp.ftr_auction(case, [bid(2, 4, 90, 5, "option")], contingencies="all")
    close(auction.awards[["awarded_mw", "clearing_price"]], [[30, 5]])
    assert auction.binding["limit"].tolist() == ["rating"] and "skipped: 1" in auction.notes[0]
    assert np.isnan(auction.binding.at[0, "lost"])
