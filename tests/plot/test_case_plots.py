"""The plots of a comparison of cases show its changes, and say what it cannot know."""

import io

import numpy as np
import pandas as pd
import pytest
from grids import close
from matplotlib.figure import Figure

import lmp_pyomo as lmp

pytestmark = pytest.mark.filterwarnings("ignore::lmp_pyomo.LmpWarning")
PLACES = {"A": (0, 0), "B": (1, 0), "C": (2, 0), "D": (2, 1), "E": (0, 1)}


def without(*branches, case="pjm5"):
    case = lmp.load_case(case).copy()
    case.branches.loc[list(branches), "in_service"] = False
    return case


def drawn(figure):
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return figure


def marks(axes, label):
    return np.vstack([line.get_xydata() for line in axes.lines if line.get_label() == label])


@pytest.fixture(scope="module")
def found():
    small = lmp.load_case("pjm5")
    small.buses, small.generators = small.buses.drop(5), small.generators.drop(5)
    small.branches = small.branches.drop([3, 6])
    cases = {"before": "pjm5", "$6^$": without(6), "lost": "no.m", "split": without(3, 6)}
    return lmp.compare_cases(cases | {"small": small})


def test_the_changes_by_bus(found):
    figure = drawn(lmp.plot.price_changes(found))
    _, outage, split, small = figure.axes
    change = found.changes.prices["$6^$"]
    close(marks(outage, "change in price")[:, 1], change)
    close(np.reshape([bar.get_height() for bar in outage.patches], (-1, 5)).sum(axis=0), change)
    assert outage.get_ylim() == split.get_ylim() and "Failed: lost" in figure.get_suptitle()
    caption = split.get_title("left").replace("\n", " ")
    assert "not unique" in caption and "references differ" in caption
    close(marks(small, "change not known"), [(5, 0)])


def test_the_changes_on_the_network(found):
    outage, _, small, _ = drawn(lmp.plot.network_changes(found, PLACES)).axes
    dots = outage.collections[-1]
    close(sorted(dots.get_array()), sorted(found.changes.prices["$6^$"]))
    close(dots.get_clim(), [-20, 20], 1e-3)
    close(marks(outage, "stops binding"), [[1, 1]])
    close(marks(outage, "taken out"), [[1.4, 1]])
    assert "E\nmissing" in [text.get_text() for text in small.texts]


def test_a_loaded_comparison_and_a_choice_of_cases(found, tmp_path):
    found.save(tmp_path / "saved.json")
    loaded = lmp.load_result(tmp_path / "saved.json")
    for plot in (lmp.plot.price_changes, lmp.plot.network_changes):
        assert len(plot(loaded, cases="split").axes) == 2
        for cases in ("before", [], ["other"], 3):
            with pytest.raises(lmp.UsageError, match="cases must be"):
                plot(loaded, cases=cases)
        with pytest.raises(lmp.UsageError, match="one case, not of 3"):
            plot(loaded, ax=Figure().subplots())
        with pytest.raises(lmp.UsageError, match=r"what lmp\.compare_cases returns"):
            plot(loaded.results["before"])


def test_no_change_and_a_first_case_that_failed():
    same = lmp.compare_cases({"a": "triangle", "b": "triangle"})
    close(drawn(lmp.plot.network_changes(same)).axes[0].collections[-1].norm(0), 0.5)
    failed = lmp.compare_cases({"a": "no.m", "b": "triangle"})
    (prices,) = drawn(lmp.plot.price_changes(failed)).axes
    close(marks(prices, "b")[:, 1], failed.prices["b"])
    assert "Failed: a" in drawn(lmp.plot.network_changes(failed)).get_suptitle()


def test_many_buses():
    """A ring that is opened beside its cheap generator, so that the rest of it becomes dearer."""
    buses = np.arange(1, 101)
    ring = lmp.Case(
        pd.DataFrame({"bus": buses, "load_mw": 1.0}),
        pd.DataFrame({"bus": [1, 50], "pmax_mw": 200.0, "cost_c1": [10.0, 30.0]}),
        pd.DataFrame(
            {"from_bus": buses, "to_bus": buses % 100 + 1, "x_pu": 0.01, "rating_mw": 70.5}
        ),
    )
    found = lmp.compare_cases({"ring": ring, "open": without(1, case=ring)})
    close(
        marks(drawn(lmp.plot.price_changes(found)).axes[1], "change in price")[:, 1],
        [0] + [20] * 99,
    )
    axes = drawn(lmp.plot.network_changes(found)).axes[0]
    assert len(marks(axes, "starts binding")) == len(marks(axes, "taken out")) == 1
