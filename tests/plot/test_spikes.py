"""One spike does not flatten the other values, and the plot says that it was left off."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from grids import close
from legibility import dots, words

import lmp_pyomo as lmp
from lmp_pyomo.plot.spikes import BY_BUS, BY_COLOUR, BY_PERIOD, usual_range

pytestmark = pytest.mark.filterwarnings("ignore::lmp_pyomo.LmpWarning")


@pytest.fixture(scope="module")
def spiky():
    """Each plot of IEEE 30-bus when bus 26 pays 2,000 $/MWh, and the others under 20."""
    case = lmp.load_case("ieee30")
    case.buses.loc[26, "load_mw"] = 20
    dear = case.copy()
    dear.add("generators", bus=26, pmax_mw=50, cost_c1=2000)
    result = lmp.solve(dear, "dcopf-l")
    hours = lmp.time_series(dear, [0.5, 0.6, 0.7, 1.0, 0.7, 0.6])
    changes = lmp.compare_cases({"before": "ieee30", "after": dear}, "dcopf-l")
    drawn = {
        "prices": result,
        "network": result,
        "offers": dear,
        "comparison": lmp.compare(dear, ["dcopf", "dcopf-l"]),
        "distribution": lmp.probabilistic(dear, load_std=0.01, scheme="monte-carlo", samples=10),
        "series": hours,
        "heat_map": hours,
        "price_changes": changes,
        "network_changes": changes,
    }
    return {name: partial(getattr(lmp.plot, name), one) for name, one in drawn.items()}


def top(figure):
    axes = figure.axes[0]
    if axes.images:
        return axes.images[0].get_clim()[1]
    return axes.get_ylim()[1] if axes.axison else dots(axes).get_clim()[1]


@pytest.mark.parametrize(
    "name",
    [
        "prices",
        "network",
        "offers",
        "comparison",
        "distribution",
        "series",
        "heat_map",
        "price_changes",
        "network_changes",
    ],
)
def test_a_spike_is_left_off_and_named(spiky, name):
    figure = spiky[name]()
    assert top(figure) < 25 and top(spiky[name](clip=False)) > 1900
    assert {"off scale, up to 2,000", "off scale, up to 1,996"} & set(words(figure))


def test_the_price_curve_of_ieee30_shows_its_usual_prices():
    found = lmp.price_curve("ieee30")
    figure = lmp.plot.curve(found)
    assert 4.5 < top(figure) < 10 and top(lmp.plot.curve(found, 8)) < 10
    assert f"off scale, up to {found.prices.max().max():,.0f}" in words(figure)
    assert ((figure.axes[0].get_yticks() > 0) & (figure.axes[0].get_yticks() < 10)).sum() >= 4
    assert "bus 8, highest mean" in words(figure)


def test_the_colours_of_ieee30_leave_out_bus_8():
    result = lmp.solve("ieee30", "acopf")
    figure = lmp.plot.network(result)
    close(top(figure), result.lmp.drop(8).max())
    assert {"off scale, up to 5.38", "bus 8: 5.38"} <= set(words(figure))


def test_a_dear_generator_that_is_asked_for_is_on_the_scale(spiky):
    each, total = spiky["offers"]([7]).axes
    assert each.get_ylim()[1] > 2000 and total.get_ylim()[1] < 25


def test_a_huge_generator_does_not_squeeze_the_merit_order():
    case = lmp.load_case("pjm5")
    case.add("generators", bus=2, pmax_mw=99_999, cost_c1=40)
    total = lmp.plot.offers(case).axes[1]
    assert 1530 < total.get_xlim()[1] < 2500 and "cut off before 101,529" in total.get_xlabel()


@pytest.mark.parametrize(
    ("values", "usual"),
    [
        ([40, 80, 2000], (40, 80)),
        ([-900, 20, 22, 25, 26], (20, 26)),
        ([30] * 96 + [31, 33, 35, 2000], (30, 35)),
        ([10, 15.8, 23.7, 26.7, 35], (10, 35)),
        ([10, 11, 30], (10, 30)),
        ([30] * 29 + [2000], (30, 2000)),  # there is nothing to flatten
        ([20, 21] * 20 + [60, 61] * 15, (20, 61)),  # a load pocket is no spike
        ([np.nan, np.inf, 5], (5, 5)),
    ],
)
def test_what_counts_as_a_spike(values, usual):
    for fence in (BY_BUS, BY_COLOUR, BY_PERIOD):
        assert usual_range(pd.Series(values, dtype=float).to_numpy(), fence) == usual
