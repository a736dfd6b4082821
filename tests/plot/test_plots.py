"""What each plot draws."""

import subprocess
import sys
from io import BytesIO

import matplotlib
import numpy as np
import pandas as pd
import pytest
from grids import close, two_buses
from legibility import covered_data, labels, words
from matplotlib.figure import Figure

import lmp_pyomo as lmp
from lmp_pyomo.methods.registry import METHODS
from lmp_pyomo.plot.words import METHOD_WORDS, RULE_WORDS
from lmp_pyomo.studies.day_ahead.rules import RULES

PJM5 = [15.8256, 23.6798, 26.6985, 35, 10]
HOURS = pd.date_range("2026-01-15", periods=3, freq="h")


def drawn(axes, label):
    (found,) = [a for a in axes.get_children() + axes.containers if a.get_label() == label]
    return found


def heights(axes, label):
    return drawn(axes, label).get_ydata()


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def texts(figure):
    """The figure as SVG, with its texts as a reader sees them."""
    picture = BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(picture, format="svg")
    return picture.getvalue().decode()


def chain(count):
    """Cheap at the last bus and dear at the first, with one full branch between."""
    ends = np.arange(1, count)
    return lmp.Case(
        pd.DataFrame({"load_mw": np.full(count, 2.0)}),
        pd.DataFrame({"bus": [1, count], "cost_c1": [30, -5]}),
        pd.DataFrame({"from_bus": ends, "to_bus": ends + 1, "x_pu": 0.01}).assign(
            rating_mw=np.where(ends == count // 2, 9, np.inf)
        ),
    )


def test_prices_and_their_stacked_parts():
    result = lmp.solve("pjm5", "fnd")
    above, below = lmp.plot.prices(result).axes
    close(heights(above, "price"), [15.8589, 24.3034, 27.3221, 35, 10])
    close(heights(above, "energy part"), 35)
    loss, congestion = drawn(below, "loss part"), drawn(below, "congestion part")
    close([bar.get_height() for bar in loss], result.buses["loss"])
    close([bar.get_height() for bar in congestion], result.buses["congestion"])
    close([bar.get_y() for bar in congestion], result.buses["loss"].clip(upper=0))
    assert legend(below) == ["price", "energy part", "loss part", "congestion part"]
    assert below.get_xticklabels()[1].get_text() == "2\n(B)"
    assert all(r"(\$/MWh)" in axes.get_ylabel() for axes in (above, below))


@pytest.mark.parametrize("count", [4, 80])
def test_parts_that_are_zero_are_left_out(count):
    case = chain(count)
    case.buses["load_mw"] = 10.0
    assert legend(lmp.plot.prices(lmp.solve(case)).axes[1])[2:] == ["congestion part"]
    case.branches["rating_mw"] = np.inf
    assert legend(lmp.plot.prices(lmp.solve(case)).axes[1]) == ["price", "energy part"]


def test_an_axis_drops_the_names_of_buses_before_their_numbers():
    case = chain(6)
    case.buses["name"] = [f"Westwood {n}" for n in range(6)]
    with matplotlib.rc_context({"font.size": 8, "figure.figsize": (3.5, 2.8)}):
        figure = lmp.plot.prices(lmp.solve(case))
    for width, named in ((3, False), (7, True)):
        figure.set_figwidth(width)
        figure.draw_without_rendering()
        ticks = [text.get_text() for text in figure.axes[1].get_xticklabels()]
        assert [tick[0] for tick in ticks] == list("123456")
        assert all(("(We" in tick) == named for tick in ticks)


def test_labels_keep_off_the_bars_of_a_spread():
    case = chain(80)
    case.branches = case.branches.assign(r_pu=0.002, rating_mw=np.inf)
    found = lmp.probabilistic(case, "dcopf-l", load_std=0.25, scheme="monte-carlo", samples=8)
    axes = lmp.plot.distribution(found).axes[0]
    words(axes.figure)
    assert len(labels(axes)) == 2 and covered_data(axes) == []
    for (text, box), row in zip(
        labels(axes).items(), (2, 0)
    ):  # each leader meets its own bus's row
        height = text.arrow_patch.get_path().vertices[0, 1]
        assert np.clip(3 * (height - box.y0) // box.height, 0, 2) == row


def test_the_merit_order_alone_shows_the_result():
    axes = Figure().subplots()
    lmp.plot.offers("pjm5", result=lmp.solve("pjm5"), ax=axes)
    marks = drawn(axes, "output, at the lowest and the highest price")
    close(marks.get_xydata(), [(900, 10), (900, 35)])


def test_many_buses_are_sorted_with_their_parts():
    above, below = lmp.plot.prices(lmp.solve(chain(80))).axes
    close(heights(above, "price"), [-5] * 40 + [30] * 40)
    close(
        heights(above, "price") - heights(above, "energy part"), heights(below, "congestion part")
    )
    assert "in order of price" in below.get_xlabel()
    assert [text.get_text() for text in above.texts] == [
        "bus 40 and 39 more: 30.00",
        "bus 41 and 39 more: −5.00",
    ]


def test_a_comparison_is_against_acopf_under_any_label():
    found = lmp.compare("pjm5", {"_exact": "acopf", "dc": "dcopf"})
    above, below = lmp.plot.comparison(found).axes
    close(heights(above, "dc (0.209)"), PJM5)
    close(heights(below, "_dc"), [0.0221, -0.5041, -0.5185, 0, 0], 2e-4)
    assert "_exact" in below.get_legend().get_title().get_text() and len(legend(below)) == 2
    assert legend(lmp.plot.comparison(lmp.compare("pjm5", ["dcopf"])).axes[1]) == [
        "lossless DC OPF"
    ]


def test_a_comparison_of_many_buses_sorts_the_differences():
    case = chain(80)
    case.branches["r_pu"] = 0.001
    found = lmp.compare(case, ["dcopf-l", "dcopf"])
    below = lmp.plot.comparison(found).axes[1]
    close(heights(below, "_dcopf-l"), np.sort(found.prices["dcopf-l"] - found.prices["dcopf"]))


def test_every_method_and_pricing_rule_has_its_words():
    assert set(METHOD_WORDS) == set(METHODS) and set(RULE_WORDS) == set(RULES)
    assert len(set(METHOD_WORDS.values())) == len(METHODS)


def test_convergence_of_a_result_and_of_a_cycle():
    result = lmp.solve("ieee30", "fnd", segments=1)
    above, below = lmp.plot.convergence(result).axes
    close(heights(above, "change in dispatch"), result.history["change_mw"])
    close(heights(above, "error in losses"), result.history["mismatch_mw"])
    close(below.lines[0].get_ydata(), result.history["cost"])
    assert drawn(above, "damped") and "(MW)" in above.get_ylabel()
    with pytest.raises(lmp.ConvergenceError) as failure:
        lmp.solve("ieee30", "fnd", segments=1, stabilize=False)
    figure = lmp.plot.convergence(failure.value)
    assert heights(figure.axes[0], "change in dispatch")[-1] > 1 and "Not settled" in texts(figure)


def test_prices_against_load():
    (axes,) = lmp.plot.curve(lmp.price_curve("pjm5"), ["D", 5]).axes
    assert [line.get_label() for line in axes.lines] == ["bus 4 (D)", "bus 5 (E)"]
    close(axes.lines[0].get_xydata()[:4], [(0, 10), (600, 10), (600, 14), (710, 14)])
    (axes,) = lmp.plot.curve(lmp.price_curve(chain(10))).axes
    band = drawn(axes, "range of all buses").get_paths()[0].vertices[:, 1]
    close([band.min(), band.max(), heights(axes, "median")[-1]], [-5, 30, 12.5])


@pytest.mark.filterwarnings("ignore::lmp_pyomo.LmpWarning")
def test_the_spread_of_a_point_estimate_and_of_samples():
    case = lmp.load_case("pjm5")
    case.buses["load_mw"] *= 1.1
    above, below = lmp.plot.distribution(lmp.probabilistic(case)).axes
    close(heights(below, "_standard deviation"), [3.4829, 2.0413, 1.6507, 1.8420, 4.6869])
    close(
        drawn(above, "mean ± standard deviation").get_segments()[0][:, 1], [15.0765, 22.0423], 2e-4
    )
    found = lmp.probabilistic(case, scheme="monte-carlo", samples=50)
    lines = drawn(lmp.plot.distribution(found).axes[0], "5% to 95%").get_segments()
    close(np.array(lines)[:, :, 1], found.quantiles([0.05, 0.95]))


@pytest.mark.filterwarnings("ignore::lmp_pyomo.LmpWarning")
def test_a_series_and_its_heat_map_show_a_failed_period():
    found = lmp.time_series("pjm5", pd.Series([0.5, 9, 1], HOURS))
    above, below = lmp.plot.series(found, "D").axes
    close(heights(above, "bus 4 (D)"), [10, np.nan, 35])
    close(drawn(above, "not solved").get_xdata(), below.lines[0].get_xdata()[1])
    close(below.lines[0].get_ydata()[::2], [450, 900])
    axes, bar = lmp.plot.heat_map(found).axes
    close(axes.images[0].get_array().filled(np.nan).T, [[10] * 5, [np.nan] * 5, PJM5])
    assert (axes.get_xlabel(), bar.get_ylabel()) == ("Time from 2026-01-15", r"Price (\$/MWh)")
    close(lmp.plot.heat_map(found, "congestion").axes[0].images[0].get_clim(), [-25, 25])


def test_a_heat_map_of_many_buses_and_uneven_periods():
    found = lmp.time_series(chain(80), pd.Series(1.0, HOURS.append(HOURS[:1] + pd.Timedelta("9h"))))
    axes = lmp.plot.heat_map(found).axes[0]
    close(axes.images[0].get_array()[:, 0], [-5] * 40 + [30] * 40)
    assert axes.get_xticklabels()[-1].get_text().startswith("2026-01-15\n09:00")


def test_block_offers_and_their_merit_order():
    each, total = lmp.plot.offers("two_bus_blocks", result=lmp.solve("two_bus_blocks")).axes
    close(each.lines[0].get_xydata(), [(0, 5), (400, 5), (400, 7.5), (1200, 7.5)])
    close(each.collections[0].get_offsets(), [(600, 7.5), (300, 8)])
    mw, price = drawn(total, "all generators").get_data()
    close([mw[1::2], price[1::2]], [[400, 600, 1400, 1800], [5, 6.5, 7.5, 8]])
    close(drawn(total, "load, 900 MW").get_xdata(), 900)


def test_quadratic_offers_meet_the_load_at_the_price_and_are_cut_into_chords():
    total = lmp.plot.offers("ieee30").axes[1]
    close(np.interp(189.2, *drawn(total, "all generators").get_data()), 3.7892)
    each = lmp.plot.offers("ieee30", [1], result=lmp.solve("ieee30", segments=2)).axes[0]
    close(each.lines[0].get_xydata(), [(0, 2.8), (40, 2.8), (40, 4.4), (80, 4.4)])
    assert [label for label in legend(each) if label.startswith("generator")] == ["generator 1"]


def test_offers_without_limits_and_of_many_generators():
    assert np.isfinite(lmp.plot.offers("triangle").axes[1].lines[0].get_xydata()).all()
    case = two_buses(rating=np.inf)
    case.generators = pd.DataFrame(
        {"bus": 1, "pmax_mw": [0] + [30] * 8, "cost_c1": np.arange(18, 9, -1)}
    )
    each = lmp.plot.offers(case, result=lmp.solve(case)).axes[0]
    close(heights(each, "at maximum"), [10, 11, 12])
    close(drawn(each, "between limits").get_xydata(), [(4, 13)])
    close(heights(each, "at minimum"), [14, 15, 16, 17])
    close(heights(each, "price at its bus"), 13)


def test_names_are_shown_as_written():
    case = lmp.load_case("pjm5")
    case.name, case.buses.loc[2, "name"], case.generators.loc[1, "name"] = "$a^$", "$b^$", "$b^$"
    result, series = lmp.solve(case), lmp.time_series(case, pd.Series([1.0], ["$c^$"]))
    for figure in (
        lmp.plot.prices(result),
        lmp.plot.network(result),
        lmp.plot.offers(case),
        lmp.plot.comparison(lmp.compare(case, {"$d^$": "dcopf", "$e^$": "fnd"})),
        lmp.plot.curve(lmp.price_curve(case)),
        lmp.plot.series(series),
        lmp.plot.heat_map(series),
    ):
        shown = texts(figure)
        assert "$a^$" in shown and "$b^$" in shown and "($/MWh)" in shown


def test_a_figure_shows_in_a_notebook_or_goes_in_your_own():
    result, mine = lmp.solve("triangle"), Figure()
    assert lmp.plot.prices(result)._repr_png_().startswith(b"\x89PNG")
    left, right = mine.subfigures(1, 2)
    assert lmp.plot.prices(result, figure=left) is left
    lmp.plot.network(result, figure=right)
    assert len(mine.axes) == 4 and "at its limit" in texts(mine)
    with pytest.raises(lmp.UsageError, match="empty"):
        lmp.plot.prices(result, figure=left)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: lmp.plot.prices("pjm5"), "what lmp.solve returns, not str"),
        (lambda r: lmp.plot.heat_map(r), "lmp.time_series"),
        (lambda r: lmp.plot.heat_map(lmp.time_series("pjm5", [1.0]), "flows"), "part must be"),
        (lambda r: lmp.plot.convergence(r), "fnd and iterative"),
        (lambda r: lmp.plot.curve(lmp.price_curve("pjm5"), [9]), "9 is not among the buses"),
        (lambda r: lmp.plot.network(r, {1: (0, 0)}), "no coordinates for bus 2 and 3 more"),
        (lambda r: lmp.plot.network(r, {1: "north"}), "must map buses"),
        (lambda r: lmp.plot.network(r, r.buses), "columns x and y"),
        (lambda r: lmp.plot.offers("ieee30", result=r), "for this case"),
        (lambda r: lmp.plot.offers("pjm5", "Nobody"), "not among the generators"),
        (lambda r: lmp.plot.offers(r), "result="),
        (lambda r: lmp.plot.network(r, clip="no"), "clip must be"),
        (lambda r: lmp.plot.network(r, ax=Figure().subplots(2)), "one matplotlib Axes"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(lmp.UsageError, match=message):
        call(lmp.solve("pjm5"))


def test_without_matplotlib_only_drawing_fails():
    code = """
import sys, lmp_pyomo as lmp
offers = lmp.plot.offers
print("matplotlib" in sys.modules)
sys.modules["matplotlib"] = None
offers("triangle")
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.split() == ["False"]
    assert "UsageError: a plot needs matplotlib" in done.stderr
