"""The loss methods: their options, their loop, and what they must agree on."""

import numpy as np
import pandas as pd
import pytest
from grids import close, edited_copy, random_case, slope, two_buses

import lmp_pyomo as lmp

loops = pytest.mark.parametrize("method", ["fnd", "iterative"])


def swinging():
    """The optimum shares the load between two units, so no vertex of the LP is a fixed point."""
    case = two_buses(rating=np.inf, cost_c1=[10.0, 10.5], name=["Far", "Near"])
    case.branches["r_pu"] = 0.05
    return case


@pytest.mark.parametrize("case", ["pjm5", "ieee30", 0, 1, 2, 3])
@pytest.mark.parametrize("slack", ["distributed", "single"])
def test_iterative_is_the_same_at_every_reference(case, slack):
    case = lmp.load_case(case) if isinstance(case, str) else random_case(case)
    buses = case.buses.index
    first, *others = (
        lmp.solve(case, "iterative", reference=reference, slack=slack, tolerance=1e-4)
        for reference in (None, buses[1], buses[4], "load", {buses[0]: 1, buses[2]: 2})
    )
    for other in others:
        close(other.generators["p_mw"], first.generators["p_mw"], 1e-3)
        close(other.buses[["lmp", "congestion"]], first.buses[["lmp", "congestion"]])
        close(*(r.buses["energy"] + r.buses["loss"] for r in (other, first)))
    assert abs(others[0].buses["energy"] - first.buses["energy"]).max() > 1e-3


def test_tlf_prices_move_with_the_slack():
    means = {
        s: lmp.solve("ieee30", "tlf", reference=s).buses["lmp"].mean() for s in (1, 13, 22, 27)
    }
    assert min(means, key=means.get) == 22  # as Kim found
    assert means[1] - means[22] > 0.1


@pytest.mark.parametrize("seed", range(3))
def test_uncongested_iterative_prices_are_slopes_through_the_whole_loop(seed):
    case = random_case(seed, limits=False)
    model = lmp.build(case, "iterative", tolerance=1e-6)
    buses = lmp.solve(model).buses.iloc[[1, 5, 8]]
    slopes = [slope(model, model.demand[i], lambda m: lmp.solve(m).cost) for i in buses.index]
    close(buses["lmp"], slopes, 1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_uncongested_iterative_is_acopf_with_its_voltages_held(seed):
    case = random_case(seed, limits=False)
    case.buses[["vmin_pu", "vmax_pu"]] = 0.5, 1.5
    case.buses.loc[case.generators["bus"][:8], ["vmin_pu", "vmax_pu"]] = 1.02
    case.buses.loc[case.links["to_bus"], ["vmin_pu", "vmax_pu"]] = 1.0
    case.generators[["qmin_mvar", "qmax_mvar"]] = -np.inf, np.inf
    case.links[["qmin_to_mvar", "qmax_to_mvar"]] = -999.0, 999.0
    loop, ac = lmp.solve(case, "iterative", tolerance=1e-5), lmp.solve(case, "acopf")
    columns = ["lmp", "energy", "loss", "vm_pu", "va_deg"]
    close(loop.buses[columns], ac.buses[columns], 1e-3)
    close(loop.losses_mw, ac.losses_mw, 1e-3)


@pytest.mark.parametrize("case", ["ieee30", 0, 1])
def test_the_duals_of_the_power_flow_match_its_jacobian(case):
    case = lmp.load_case(case) if isinstance(case, str) else random_case(case)
    loop = lmp.solve(case, "iterative", reference="load", tolerance=1e-6)
    case.generators["p_mw"], case.links["p_mw"] = loop.generators["p_mw"], loop.links["flow_mw"]
    for bid in loop.bids.itertuples():
        case.buses.loc[bid.bus, "load_mw"] += bid.served_mw
    weights = loop.buses["load_mw"].dropna()
    close(
        lmp.solve(case, "tlf", reference=weights).buses["loss_factor"],
        loop.buses["loss_factor"],
        1e-6,
    )


@loops
def test_the_published_loop_cycles_and_says_who_swings(method):
    with pytest.raises(lmp.ConvergenceError, match="cycles every 2") as caught:
        lmp.solve(swinging(), method, stabilize=False)
    assert "generator 1 (Far) swings between 0.00 and" in str(caught.value)
    assert "generator 2 (Near)" in str(caught.value)
    history = caught.value.history
    assert history["change_mw"].iloc[-1] > 90 and not history["damped"].any()


@loops
def test_damping_settles_it_where_both_units_are_marginal(method):
    result = lmp.solve(swinging(), method)
    close(result.buses["lmp"], [10, 10.5])
    assert result.history["damped"].iloc[-1] and result.iterations <= 12
    close(result.cost, result.generators["p_mw"] @ [10, 10.5], 1e-9)
    close(result.buses["lmp"], result.buses["energy"] * (1 - result.buses["loss_factor"]), 1e-3)


@loops
def test_damping_leaves_the_fixed_point(method):
    case = swinging()
    case.generators["cost_c2"] = 0.0045  # flat enough to be damped, steep enough to settle without
    damped, published = (
        lmp.solve(case, method, stabilize=s, tolerance=1e-5) for s in (True, False)
    )
    assert damped.history["damped"].any()
    close(damped.buses["lmp"], published.buses["lmp"], 1e-5)
    close(damped.generators["p_mw"], published.generators["p_mw"], 1e-3)


@loops
def test_the_iteration_limit(method):
    model = lmp.build("ieee30", method)
    with pytest.raises(lmp.ConvergenceError, match="after 2 clearings") as caught:
        lmp.solve(model, max_iterations=2)
    assert len(caught.value.history) == 2 and not len(model.dual)
    assert lmp.solve(model, tolerance=1).iterations < lmp.solve(model, tolerance=1e-6).iterations


def test_an_earlier_result_is_a_good_start():
    first = lmp.solve("ieee30", "iterative")
    buses = first.buses
    for start in (
        {"start": first},
        {
            "loss_factors": buses["loss_factor"],
            "loss_shares": buses["loss_share"],
            "loss_offset": first.islands["loss_offset_mw"].item(),
        },
    ):
        again = lmp.solve("ieee30", "iterative", **start)
        assert again.iterations == 2 < first.iterations
        close(again.buses["lmp"], buses["lmp"])


def test_an_edited_power_flow_is_the_one_solved(tmp_path):
    path = edited_copy(tmp_path, "power_flow", ("== m.vm_set[i]", "== m.vm_set[i] + 0.04"))
    case = lmp.load_case("pjm5")
    edited = lmp.solve(case, "iterative", power_flow=path)
    case.generators["vg_pu"] = 1.04
    close(edited.buses["lmp"], lmp.solve(case, "iterative").buses["lmp"], 1e-6)
    assert edited.losses_mw < 8.6 and edited.run["model_files"][-1]["name"] == path.name


def test_the_limits_that_the_power_flow_breaks():
    case = lmp.load_case("pjm5")
    case.buses.loc[2, "vmin_pu"] = 0.995
    result = lmp.solve(case, "iterative")
    assert result.violations[["kind", "element", "limit"]].values.tolist() == [
        ["vmin_pu", 2, 0.995],
        ["rating_mva", 6, 240],
    ]
    close(result.violations["value"][0], result.buses.at[2, "vm_pu"])
    assert 240 < result.violations["value"][1] < 245 and "violations" in result.notes[0]


def weak_line():
    """The cheap unit's line cannot carry the load, which only its losses reveal."""
    case = two_buses(load=300, rating=np.inf, pmax_mw=400.0, cost_c1=[10.0, 12.0])
    case.branches[["r_pu", "x_pu"]] = 0.1, 0.8
    return case


def test_the_loop_steps_back_from_a_power_flow_without_a_solution():
    result = lmp.solve(weak_line(), "iterative")
    assert result.history["step"].iloc[0] < 1
    close(result.buses["lmp"], [10, 12], 1e-3)
    with pytest.raises(lmp.ConvergenceError, match="power flow has no solution, at clearing 1"):
        lmp.solve(weak_line(), "iterative", stabilize=False, reference=2)


def test_a_dispatch_that_no_power_flow_carries_is_named_as_the_cause():
    case = weak_line()
    case.generators.loc[2, "pmax_mw"] = 100.0
    case.branches["r_pu"] = 0.0
    with pytest.raises(lmp.ConvergenceError, match=r"has no solution, at .* method iterative-ac"):
        lmp.solve(case, "iterative", reference=1)


def test_dcopf_l_takes_flows_and_shares():
    result = lmp.solve("two_bus_losses", "dcopf-l", reference_flows=[50], loss_shares={2: 1})
    loss = (-0.25 + 0.01 * 100) / 0.99  # L0 + L1 * (100 + loss)
    close(result.losses_mw, loss)
    close(result.buses["fnd_mw"], [0, loss])
    close(result.buses["lmp"], [20, 20 / 0.99])
    assert result.iterations == 1


def test_dcopf_l_warns_of_negative_losses():
    with pytest.warns(lmp.LmpWarning, match="negative"):
        result = lmp.solve("two_bus_losses", "dcopf-l", reference_flows={1: -100})
    assert result.losses_mw < 0 and result.buses.at[2, "lmp"] < 20


def test_fnd_counts_the_losses_of_a_phase_shifters_loop_flow():
    case = two_buses(rating=np.inf)
    case.branches = pd.concat([case.branches, case.branches.assign(shift_deg=10.0)]).set_axis(
        [1, 2]
    )
    result = lmp.solve(case, "fnd")
    close(result.generators["p_mw"].sum() - 100, result.losses_mw, 0.05)
    assert result.losses_mw > 2


def test_tlf_at_either_dispatch():
    stored, cleared = (lmp.solve("ieee30", "tlf", dispatch=d) for d in ("stored", "dcopf"))
    case = lmp.load_case("ieee30")
    case.generators["p_mw"] = cleared.generators["p_mw"]
    close(lmp.solve(case, "tlf").buses["lmp"], cleared.buses["lmp"], 1e-8)
    assert (stored.buses["lmp"] - cleared.buses["lmp"]).abs().max() > 0.01


def test_tlf_keeps_the_lossless_congestion_and_doubts_an_empty_stored_dispatch():
    buses, lossless = lmp.solve("pjm5", "tlf").buses, lmp.solve("pjm5").buses
    close(buses["lmp"], 35 * (1 - buses["loss_factor"]) + lossless["congestion"])
    with pytest.warns(lmp.LmpWarning, match="stored dispatch"):
        lmp.solve("pjm5", "tlf", dispatch="stored")
