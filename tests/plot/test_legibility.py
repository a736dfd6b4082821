"""No plot overprints or cuts off its text, at any usual size and in the user's own style."""

import pickle
import re
from functools import partial

import matplotlib.style
import numpy as np
import pandas as pd
import pytest
from legibility import covered_data, drawn_texts, faults, lines_through_buses, words
from matplotlib import cycler, rc_context, rcParams
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure

import lmp_pyomo as lmp
from lmp_pyomo.plot import bars, buses

# matplotlib warns when a layout fails.
pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore::lmp_pyomo.LmpWarning")
COLUMN = {"font.size": 8, "figure.figsize": (3.5, 2.8)}
DARK = matplotlib.style.library["dark_background"]
PLOTS = lmp.plot.__all__
LARGE = [f"{name}, 144 buses" for name in ("prices", "network", "offers", "comparison", "heat_map")]
LARGE += ["price_changes, 144 buses", "network_changes, 144 buses"]
COMMAND = ["settlement", "rents", "explanation", "ranges"]
CODE_NAME = re.compile(r"\b(lmp|tlf|fnd|std|[ad]copf|iterative|units?|\w+_(mw|hull|online))\b")


def mesh():
    """A grid of 12 by 12 buses with long numbers, and two lines that bind."""
    ids = np.arange(10_001, 10_145).reshape(12, 12)
    starts, ends = np.append(ids[:-1], ids[:, :-1]), np.append(ids[1:], ids[:, 1:])
    branches = pd.DataFrame({"from_bus": starts, "to_bus": ends, "x_pu": 0.01, "r_pu": 0.0005})
    return lmp.Case(
        pd.DataFrame({"bus": ids.ravel(), "load_mw": 10.0}),
        pd.DataFrame({"bus": ids.ravel()[::11], "pmax_mw": 300.0, "cost_c1": np.arange(20, 34)}),
        branches.assign(rating_mw=np.where(np.isin(branches.index, [0, 11]), 60.0, np.inf)),
    )


def without(case, branch):
    case = lmp.load_case(case).copy()
    case.branches.loc[branch, "in_service"] = False
    return case


@pytest.fixture(scope="module")
def plots():
    methods = lmp.compare("ieee30", ["dcopf", "fnd", "tlf", "acopf"])
    exact, large = methods.results["acopf"], lmp.compare(mesh(), ["dcopf-l", "dcopf"])
    day = lmp.day_ahead(lmp.load_horizon("five_bus_day", periods=3))
    hours = pd.Series([0.7, 0.9, 1.0], pd.date_range("2026-01-15", periods=3, freq="h"))
    changes = lmp.compare_cases({"before": "pjm5", "after": without("pjm5", 6)})
    large_changes = lmp.compare_cases({"before": mesh(), "after": without(mesh(), 1)})
    given = {
        "commitment": day,
        "comparison": methods,
        "convergence": methods.results["fnd"],
        "curve": lmp.price_curve("ieee30"),
        "dispatch": day,
        "distribution": lmp.probabilistic("pjm5", load_std=0.1),
        "heat_map": lmp.time_series("ieee30", hours),
        "network": exact,
        "network_changes": changes,
        "offers": "pjm5",
        "price_changes": changes,
        "prices": exact,
        "prices_by_rule": day,
        "series": day,
    }
    one = large.results["dcopf"]
    many = [one, one, mesh(), large, lmp.time_series(mesh(), hours), large_changes, large_changes]
    given |= dict(zip(LARGE, many, strict=True))
    found = {name: partial(getattr(lmp.plot, name.split(",")[0]), of) for name, of in given.items()}
    return found | {
        "settlement": partial(bars.settlement, exact.settlement()),
        "rents": partial(bars.rents, exact),
        "explanation": partial(bars.explanation, exact.explain(8)),
        "ranges": partial(buses.ranges, one.buses.join(lmp.price_ranges(one)), one._title),
    }


def plain_figure(*size):
    """A figure as plt.figure() makes it, without a layout engine."""
    return FigureCanvasAgg(Figure(size or None)).figure


@pytest.mark.parametrize("name", [*PLOTS, *LARGE, *COMMAND])
def test_at_full_width_and_in_a_column(plots, name):
    wide = plots[name]()
    assert faults(wide) == []
    with rc_context(COLUMN):
        figure = plots[name]()
    assert faults(figure) == [] and figure.get_figwidth() == 3.5
    assert name in COMMAND or figure.get_figheight() == 2.8
    assert not name.startswith("network") or lines_through_buses(figure.axes[0]) == 0
    if not name.startswith("network"):
        charts = [axes for axes in (*wide.axes, *figure.axes) if axes.lines]
        assert [text for axes in charts for text in covered_data(axes)] == []


@pytest.mark.parametrize("name", PLOTS)
def test_in_a_plain_figure_and_a_dark_style_with_large_type(plots, name):
    with rc_context(DARK | {"font.size": 13}):
        before = dict(rcParams.copy())
        figure = plots[name](figure=plain_figure())
        assert faults(figure) == [] and dict(rcParams.copy()) == before
    texts = [text for text in drawn_texts(figure)[0] if not text.get_text().isdigit()]
    assert all(to_rgb(text.get_color()) == (1, 1, 1) and text.get_size() > 9 for text in texts)
    assert all(
        sum(to_rgb(line.get_color())) > 0 or line.get_mfc() != "none"
        for axes in figure.axes
        for line in axes.lines
    )
    assert [text.get_text() for text in texts if CODE_NAME.search(text.get_text())] == []


@pytest.mark.parametrize("name", PLOTS)
def test_in_a_plain_panel_of_a_column(plots, name):
    with rc_context(COLUMN):
        figure = plain_figure(3.5, 2.5)  # the least size that the docs allow
        assert plots[name](ax=figure.subplots()) is figure
    assert faults(figure) == [] and not figure.get_suptitle()


@pytest.mark.parametrize("name", ["prices", "network", "offers, 144 buses", "heat_map, 144 buses"])
def test_after_a_change_of_size_and_in_a_cropped_pdf(plots, name):
    with rc_context({"font.size": 8}):
        figure = pickle.loads(pickle.dumps(plots[name]()))
    figure.set_size_inches(3.5, 3)
    assert faults(figure, format="pdf", bbox_inches="tight") == []


def test_several_plots_share_a_figure(plots):
    with rc_context({"font.size": 8}):
        figure = plain_figure(7.2, 5.5)
        for axes, name in zip(
            figure.subplots(2, 2).flat, ("network", "curve", "heat_map", "dispatch")
        ):
            plots[name](ax=axes)
        figure.tight_layout()
    assert faults(figure) == []


def test_large_grids_name_their_highest_and_lowest_buses(plots):
    prices = plots[LARGE[0]].args[0].lmp
    for name in ("prices", "network", "comparison"):
        with rc_context(COLUMN):
            shown = words(plots[f"{name}, 144 buses"]())
        for bus in (prices.idxmax(), prices.idxmin()):
            assert f"bus {bus}: {prices[bus]:.2f}" in shown


def test_the_colours_and_widths_are_the_users(plots):
    own = {
        "axes.prop_cycle": cycler(color=["#112233"]),
        "image.cmap": "magma",
        "lines.linewidth": 3,
    }
    with rc_context(own):
        first, second = plots["series"]().axes[0].lines[:2]
        assert plots["heat_map"]().axes[0].images[0].get_cmap().name == "magma"
    assert to_hex(first.get_color()) == "#112233" != to_hex(second.get_color())
    assert first.get_linewidth() == 3


def test_what_the_user_changes_stays(plots):
    figure = plain_figure(3.5, 3)
    figure.subplots_adjust(left=0.3)
    axes, other = figure.subplots(2)
    plots["curve"](ax=axes), plots["network"](ax=other)
    axes.set(title="$a + b$ " * 20, ylim=(0, 100), xticks=[0, 1, 2])
    legend = axes.legend(loc="center")
    other.clear()
    figure.draw_without_rendering()
    assert axes.get_title() == "$a + b$ " * 20 and axes.get_legend() is legend
    assert axes.get_xticks().tolist() == [0, 1, 2] and other.get_xlim() == (0, 1)
    assert axes.get_position().x0 == pytest.approx(0.3)


def test_the_check_notices_faults():
    figure = plain_figure(2, 2)
    figure.text(0.5, 0.5, "one"), figure.text(0.52, 0.5, "two"), figure.text(0.9, 0.1, "too long")
    assert faults(figure) == ["'one' meets 'two'", "'too long' is cut"]
