"""What the plots of a day-ahead market draw."""

import copy
from dataclasses import replace

import matplotlib
import numpy as np
import pandas as pd
import pytest
from grids import close
from legibility import faults
from matplotlib.dates import num2date
from matplotlib.figure import Figure

import lmp_pyomo as lmp
from lmp_pyomo.studies.day_ahead.saving import FRAMES

PLOTS = [lmp.plot.dispatch, lmp.plot.commitment, lmp.plot.prices_by_rule]


@pytest.fixture(scope="module")
def day():
    return lmp.day_ahead(lmp.load_horizon("five_bus_day", periods=3))


def stretched(day, index, generators=0):
    """Repeat a day over other periods, without its model, and perhaps with made-up generators."""
    rows, names = np.arange(len(index)) % 3, [*FRAMES, "periods"]
    tables = {n: t.iloc[rows].set_axis(index) for n in names if (t := getattr(day, n)) is not None}
    if generators:
        ids = pd.RangeIndex(1, generators + 1)
        on = pd.DataFrame(rows[:, None] < ids.to_numpy() % 4, index, ids).astype(int)
        tables |= {"commitment": on, "dispatch": 10.0 * on}
        listed = pd.DataFrame({"name": "", "committable": True}, ids)
        tables["_elements"] = day._elements | {"generators": listed}
    return replace(copy.copy(day), tables={}, **tables)


def legend(axes):
    return dict(zip(*axes.get_legend_handles_labels()[::-1]))


def extent(layer):
    heights = layer.get_paths()[0].vertices[:, 1]
    return heights.min(), heights.max()


def test_the_stack_meets_the_load_and_the_charge(day):
    above, below = lmp.plot.dispatch(day).axes
    drawn, load, charge = legend(above), day.load_mw.sum(axis=1), day.storage_charge.sum(axis=1)
    close(drawn["load"].get_ydata()[:-1], load)
    close(extent(drawn["stores charge"]), [-charge.max(), 0])
    close(max(extent(layer)[1] for layer in above.collections), (load + charge).max())
    close(legend(below)["City Battery"].get_ydata(), day.storage_level[1])
    assert [num2date(x).hour for x in below.get_xlim()] == [0, 3]
    assert "Ridge Coal" in drawn and "Harbour Peaker" not in drawn


def test_shed_load_tops_the_stack():
    day = lmp.day_ahead("pjm5", [0.5, 2.0], shed_price=1000)
    (axes,) = lmp.plot.dispatch(day).axes
    close(extent(legend(axes)["shed load"])[1], day.load_mw.sum(axis=1).max())
    assert legend(axes)[f"up to {day.tables['shed']['mw'].sum():.0f} MW shed"].get_xdata() == [1]


def test_many_generators_are_merged_or_grouped(day):
    few, many = (stretched(day, pd.RangeIndex(3), count) for count in (12, 600))
    assert "2 other generators" in legend(lmp.plot.dispatch(few).axes[0])
    habits = {"steady (150)", "mostly on (150)", "mostly off (150)"}
    assert habits < set(legend(lmp.plot.dispatch(many).axes[0]))
    fuels = pd.Series({1: "gas", 2: "gas", 3: None})
    assert {"gas", "448 other generators"} < set(legend(lmp.plot.dispatch(many, fuels).axes[0]))
    assert "150 more never run" in lmp.plot.commitment(many).axes[0].get_ylabel()


def test_the_commitment_has_the_committable_generators(day, tmp_path):
    day.save(tmp_path / "day.json")
    for one in (day, lmp.load_result(tmp_path / "day.json")):
        axes = lmp.plot.commitment(one).axes[0]
        names = [label.get_text() for label in axes.get_yticklabels()]
        assert len(names) == 6 and names[0] == "Ridge Coal" and "Ridge Wind" not in names
        shades = axes.images[0].get_array()
        close(shades[0], 100 * day.dispatch[1] / day.dispatch[1].max())
        assert shades.mask[-1].all()
    assert len(lmp.plot.commitment(day, ["Ridge Wind", 1]).axes[0].images[0].get_array()) == 2
    (axes,) = lmp.plot.commitment(lmp.day_ahead("pjm5", [1.0])).axes
    assert axes.texts[0].get_text() == "No generator is committable"


def test_a_line_for_each_rule(day):
    drawn = legend(lmp.plot.prices_by_rule(day, "City").axes[0])
    close(drawn["fixed commitment"].get_ydata()[:-1], day.lmp[4])
    close(drawn["convex hull"].get_ydata()[:-1], day.reprice("convex_hull").lmp[4])
    alone = lmp.plot.prices_by_rule(copy.copy(day)).axes[0]
    assert "fixed commitment" in legend(alone) and "convex hull" not in legend(alone)


def test_spikes_and_degenerate_periods_are_marked(day):
    spiky = stretched(day, pd.RangeIndex(12))
    spiky.lmp.iloc[5], spiky.lmp.iloc[7] = 2000.0, -500.0
    spiky.periods["degenerate"] = np.arange(12) == 2
    for plot in (lmp.plot.series, lmp.plot.prices_by_rule):
        axes = plot(spiky).axes[0]
        assert 0 < axes.get_ylim()[0] < axes.get_ylim()[1] < 50
        marked = {text.get_text(): text.xy[0] for text in axes.texts}
        assert marked == {"off scale, up to 2,000": 5, "off scale, down to −500": 7}
    assert "prices not unique" in legend(axes) and axes.lines[1].get_xdata() == [2]
    assert lmp.plot.prices_by_rule(spiky, clip=False).axes[0].get_ylim()[1] > 2000
    assert lmp.plot.heat_map(spiky).axes[0].images[0].get_clim()[1] < 50


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2026-03-22", periods=336, freq="h", tz="Europe/Berlin"),
        pd.date_range("2026-03-22", periods=1),
        pd.to_datetime(["2026-03-22", "2026-03-23", "2026-03-27"]),
        pd.period_range("2026-03-22", periods=4, freq="h"),
        pd.Index(["night", "$peak$", "_late"]),
        pd.Index([7]),
    ],
    ids=["fortnight", "one stamp", "uneven", "periods", "texts", "one number"],
)
@pytest.mark.filterwarnings("error")
def test_any_periods_fit_one_column(day, index):
    one = stretched(day, index)
    for plot in PLOTS:
        with matplotlib.rc_context({"font.size": 8}):
            figure = Figure((3.5, 3), layout="constrained")
            assert plot(one, ax=figure.subplots()) is figure
            assert faults(figure) == []
    assert lmp.plot.series(one).axes and lmp.plot.heat_map(one).axes


@pytest.mark.parametrize("plot", PLOTS)
def test_wrong_arguments(plot, day):
    for given, keywords, message in [
        (["pjm5"], {}, "takes what lmp.day_ahead returns"),
        ([day], {"ax": Figure()}, "ax must be one matplotlib Axes"),
        ([day], {"ax": Figure().subplots(), "figure": Figure()}, "not both"),
        ([day, {"nowhere": 1}], {}, "is not among the"),
    ]:
        if plot is lmp.plot.prices_by_rule and len(given) == 2:
            given = [day, "nowhere"]
        with pytest.raises(lmp.UsageError, match=message):
            plot(*given, **keywords)
