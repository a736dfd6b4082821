"""Figures that were found without this package. Each test names the source of its figures.

A figure that this package produced is a regression value, and does not belong here. The sources
are these; docs/validation.md lists the errors in them.

- The notes: unsigned notes on DCOPF with piecewise-linear costs, "Power Research Meeting 6/17/20".
- A. Papavasiliou, "Locational Marginal Pricing", lecture slides.
- B. K. Panigrahi, "Locational Marginal Pricing (LMP) in Deregulated Electricity Market".
- S. G. Kim, "Network Loss Incorporated Locational Marginal Price by Using DC-OPF".
- M. Davari et al., "Determination of Mean and Variance of LMP Using Probabilistic DCOPF and T-PEM".
- MATPOWER 8.1, on its `case30`, which has the data of `ieee30`.
- A separate solution: a method's equations solved in NumPy and SciPy, with none of this code.
- By hand: the test shows the arithmetic, or the case is small enough to check on paper.
"""

import json
import warnings

import numpy as np
import pytest
from grids import CASES, close, solve_quietly, two_buses

import lmp_pyomo as lmp

lossless = pytest.mark.parametrize("method", ["dcopf", "dcopf-ptdf"])


@lossless
@pytest.mark.parametrize(
    ("rating", "dispatch", "prices"),
    [(np.inf, [700, 200], [7.5, 7.5]), (100, [600, 300], [7.5, 8])],
)
def test_two_bus_blocks(method, rating, dispatch, prices):
    """Printed in the notes, sections 1 and 1.1."""
    case = lmp.load_case("two_bus_blocks")
    case.branches["rating_mw"] = rating
    result = lmp.solve(case, method)
    close(result.generators["p_mw"], dispatch)
    close(result.buses["lmp"], prices)


@lossless
def test_three_bus(method):
    """The notes, section 3, print these figures cut to two decimals.

    The further digits are from a separate solution of the optimality conditions.
    """
    result = lmp.solve("three_bus", method)
    close(result.generators["p_mw"], [382.72, 345.45, 121.82], 0.01)
    close(result.branches["flow_mw"], [150, 32.72, -54.55], 0.01)
    close(result.buses["lmp"], [9.1156, 9.1904, 9.1444])


def test_one_chord_is_the_slope_between_the_limits():
    """By hand."""
    case = two_buses(rating=np.inf, pmin_mw=[20.0, 0.0], cost_c2=[0.01, 0.0], cost_c0=[7.0, 0.0])
    result = lmp.solve(case, segments=1)
    close(result.buses["lmp"], 10 + 0.01 * (20 + 200))
    close(result.cost, 7 + 200 + 4 + 80 * 12.2)


@lossless
@pytest.mark.parametrize(
    ("ratings", "dispatch", "lowest", "highest"),
    [
        ([50, 50, 50], [50, 150, 100], 140, 140),
        ([50, 100, 120], [160, 140, 0], 120, 120),
        ([50, 100, 100], [100, 200, 0], 120, 140),
    ],
)
def test_triangle(method, ratings, dispatch, lowest, highest):
    """Printed in Papavasiliou's three examples on the three-bus grid."""
    case = lmp.load_case("triangle")
    case.branches["rating_mw"] = ratings
    result = solve_quietly(case, method)
    assert result.degenerate == (lowest < highest)
    close(result.generators["p_mw"], dispatch)
    close(result.buses["lmp"][:2], [40, 80])
    assert lowest - 1e-6 <= result.buses.at[3, "lmp"] <= highest + 1e-6


@lossless
def test_pjm5(method):
    """A separate solution, on the data of Panigrahi's tables I and II.

    By hand from it, each generator's multiplier is the gap between its offer and its bus's price.
    """
    result = lmp.solve("pjm5", method)
    close(result.generators["p_mw"], [110, 100, 0, 116.0757, 573.9243])
    close(result.buses["lmp"], [15.8256, 23.6798, 26.6985, 35, 10])
    close(result.buses["energy"], 35)
    close(result.buses["congestion"], result.buses["lmp"] - 35)
    close(result.branches["shadow_price"], [0, 0, 0, 0, 0, 52.0344])
    assert result.branches["direction"].tolist() == ["", "", "", "", "", "reverse"]
    close(result.generators["mu_pmax"], [1.8256, 0.8256, 0, 0, 0])
    close(result.generators["mu_pmin"], [0, 0, 3.3015, 0, 0])
    close(result.cost, 12841.89, 0.01)


@lossless
def test_ieee30(method):
    """MATPOWER's DC optimal power flow."""
    result = lmp.solve("ieee30", method)
    close(result.cost, 565.2060)
    close(result.buses["lmp"], 3.7892)


def test_acopf():
    """A separate solution for `pjm5`, and MATPOWER's AC optimal power flow for `ieee30`."""
    close(lmp.solve("pjm5", "acopf").buses["lmp"], [15.8035, 24.1839, 27.2170, 35, 10])
    result = lmp.solve("ieee30", "acopf")
    close(result.cost, 576.8923)
    close(result.buses.loc[[1, 8], "lmp"], [3.6617, 5.3822])


@pytest.mark.parametrize(("hub", "price"), [(2, 20 / 0.98), (1, 20.4)])
@pytest.mark.parametrize("given", [{}, {"reference_flows": {1: 100}, "loss_shares": [0.5, 0.5]}])
def test_two_bus_losses(hub, price, given):
    """Papavasiliou prints 20.41, which is 20 / 0.98. By hand, the other hub gives 20 * 1.02."""
    close(lmp.solve("two_bus_losses", "dcopf-l", reference=hub, **given).buses["lmp"], [20, price])


def test_fnd():
    """A separate solution of equations (1) to (7) of Davari et al."""
    result = lmp.solve("pjm5", "fnd")
    close(1 - result.buses["loss_factor"], [0.989918, 1.011301, 1.013040, 1, 0.985614], 1e-6)
    close(result.buses["lmp"], [15.8589, 24.3034, 27.3221, 35, 10])
    close(result.generators["p_mw"][3:], [120.3917, 578.4912])
    close(result.branches.at[6, "shadow_price"], 50.9863)
    close(result.losses_mw, 8.8589)


@pytest.mark.parametrize("stabilize", [True, False])
@pytest.mark.parametrize(
    ("reference", "energy"), [("A", 22.1374), ("C", 22.6694), ("D", 22.3640), ("E", 22.0415)]
)
def test_iterative(reference, energy, stabilize):
    """A separate solution of Panigrahi's method. He prints the count of 3 or 4 iterations."""
    result = lmp.solve("pjm5", "iterative", reference=reference, stabilize=stabilize)
    assert result.iterations in (3, 4)
    close(result.generators["p_mw"], [110, 100, 0, 120.529, 578.598], 1e-3)
    close(result.losses_mw, 9.127, 1e-3)
    close(result.buses["lmp"], [15.8464, 24.0928, 27.1110, 35, 10], 2e-4)
    close(result.buses["energy"], energy, 3e-4)
    close(result.buses["loss"], -result.buses["energy"] * result.buses["loss_factor"])
    close(result.buses["congestion"], [-6.2911, 1.4618, 4.4416, 12.6360, -12.0415], 3e-4)
    close(result.buses["fnd_mw"], [2.8337, 2.1598, 0.8593, 2.0374, 1.2367], 3e-4)
    close(result.duals("system_loss"), energy, 3e-4)


@pytest.mark.parametrize(("reference", "energy"), [("A", 22.1375), ("D", 22.3640), ("E", 22.0419)])
def test_panigrahis_energy_parts(reference, energy):
    """Printed in Panigrahi's tables III, V and VI. That of table IV is not reproduced."""
    close(lmp.solve("pjm5", "iterative", reference=reference).buses["energy"], energy, 5e-4)


KIM = {  # tables 2 and 3, at buses 1, 2, 13, 22, 23 and 27
    (1, "full"): [0.0000, -0.0040, -0.0146, -0.0372, -0.0107, -0.0134],
    (1, "decoupled"): [0.0000, -0.0041, -0.0127, -0.0381, -0.0113, -0.0120],
    (13, "full"): [0.0124, 0.0091, 0.0000, -0.0235, 0.0034, -0.0001],
    (13, "decoupled"): [0.0104, 0.0070, 0.0000, -0.0265, 0.0008, -0.0007],
    (22, "full"): [0.0336, 0.0304, 0.0200, 0.0000, 0.0243, 0.0214],
    (22, "decoupled"): [0.0336, 0.0303, 0.0222, 0.0000, 0.0243, 0.0229],
    (27, "full"): [0.0091, 0.0058, -0.0048, -0.0270, -0.0003, 0.0000],
    (27, "decoupled"): [0.0077, 0.0043, -0.0042, -0.0292, -0.0022, 0.0000],
}


@pytest.mark.parametrize(("slack", "jacobian"), KIM)
def test_kims_tables(slack, jacobian):
    """Kim prints the loss factors, and the price without losses is MATPOWER's."""
    buses = lmp.solve("ieee30", "tlf", reference=slack, jacobian=jacobian).buses
    tolerance = 1e-4 if jacobian == "decoupled" else 8e-4 if slack == 22 else 3e-4
    close(buses.loc[[1, 2, 13, 22, 23, 27], "loss_factor"], KIM[slack, jacobian], tolerance)
    close(buses["lmp"], 3.7892 * (1 - buses["loss_factor"]))


def test_errors_against_acopf_on_ieee30():
    """The mean price errors, in percent, of separate solutions of both methods."""
    close(
        lmp.compare("ieee30").summary.loc[["dcopf", "iterative"], "error_percent"],
        [3.61, 3.32],
        0.005,
    )


SMALL = json.loads((CASES / "expected.json").read_text())


@lossless
@pytest.mark.parametrize("name", SMALL)
def test_one_convention_each(name, method):
    """By hand: each case has a few buses, and names its convention in its first comment."""
    want, path = SMALL[name], CASES / f"{name}.m"
    if "error" in want:
        with pytest.raises(getattr(lmp, want["error"])) as caught:
            lmp.solve(path, method)
        message = str(caught.value).replace(str(path), "").lower()
        assert all(word in message for word in want["message_has"])
        return
    with warnings.catch_warnings():
        if name == "two_references":
            warnings.simplefilter("ignore", lmp.LmpWarning)
        result = lmp.solve(path, method)
    close(result.cost, want["cost"], 0.01)
    close(result.buses["lmp"], np.array(want["lmp"], float))
