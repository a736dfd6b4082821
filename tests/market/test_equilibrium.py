"""The check that a result is a competitive equilibrium."""

import pytest
from grids import METHODS, close, edited_copy, exact, random_case

import lmp_pyomo as lmp

every_method = pytest.mark.parametrize("method", METHODS)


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


@pytest.mark.parametrize("method", ["dcopf", "iterative", "acopf", "iterative-ac"])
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
