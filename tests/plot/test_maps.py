"""A map shows the grid's true topology, and marks what binds."""

import numpy as np
import pandas as pd
import pytest
from grids import close, random_case, two_buses
from legibility import dots, faults, labels, lines_through_buses, misleading_labels, words
from matplotlib import rc_context
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

import lmp_pyomo as lmp
from lmp_pyomo.case.formats.registry import bundled_cases
from lmp_pyomo.plot.layout import layout
from lmp_pyomo.plot.routing import parted, routes

PLACES = {"A": (0, 0), "B": (1, 0), "C": (2, 1), 4: (1, 2), 5: (0, 1)}


def column(result, coordinates=None):
    """The panel of a map, drawn at the width of a journal's column."""
    with rc_context({"font.size": 8, "figure.figsize": (3.5, 3)}):
        figure = lmp.plot.network(result, coordinates)
    assert faults(figure) == []
    assert len(result.buses) == 1 or misleading_labels(figure.axes[0]) == []
    return figure.axes[0]


def drawn(axes, label):
    (found,) = [artist for artist in axes.get_children() if artist.get_label() == label]
    return found


def test_the_network_at_given_coordinates():
    result = lmp.solve("pjm5")
    axes = column(result, PLACES)
    close(dots(axes).get_offsets(), list(PLACES.values()))
    close(dots(axes).get_array(), result.lmp)
    close(drawn(axes, "at its limit").get_segments(), [[(0, 1), (1, 2)]])  # from E to D
    assert {"240 MW", "B 23.68", "2", r"Price (\$/MWh)"} <= set(words(axes.figure))
    assert [len(path) == 5 for path in dots(axes).get_paths()] == [True, False, True, True, True]
    (left, _), (right, top) = axes.transData.transform([(0, 0), (1, 1)]) - axes.transData.transform(
        (0, 0)
    )
    close(right - left, top, 0.1)


def test_the_network_takes_the_coordinates_of_the_case(tmp_path):
    case = two_buses()
    case.buses["longitude"], case.buses["latitude"] = [10, 12], [59, 61]
    result = lmp.solve(case)
    result.save(tmp_path / "r.json")
    for figure in (
        lmp.plot.network(result),
        lmp.plot.network(lmp.load_result(tmp_path / "r.json"), case.buses),
    ):
        close(dots(figure.axes[0]).get_offsets(), [(5, 59), (6, 61)])
    assert dots(lmp.plot.network(result, "auto").axes[0]).get_offsets().max() < 5


@pytest.mark.filterwarnings("ignore::lmp_pyomo.LmpWarning")
@pytest.mark.parametrize("name", bundled_cases())
def test_a_bundled_case_needs_no_bend_and_shows_every_bus(name):
    result = lmp.solve(name)
    axes = column(result)
    lines = [one for one in axes.collections if isinstance(one, LineCollection)]
    assert {len(line) for one in lines for line in one.get_segments()} == {2}
    assert lines_through_buses(axes) == 0
    assert set(map(str, result.lmp.index)) <= {t.get_text() for t in axes.texts if t.get_visible()}


def test_a_bundled_drawing_follows_the_grid_and_not_its_name(tmp_path):
    def places(result, *coordinates):
        return dots(lmp.plot.network(result, *coordinates).axes[0]).get_offsets()

    case, result = lmp.load_case("ieee30"), lmp.solve("ieee30")
    assert "x" not in case.buses  # it would change the hash that saved results hold
    result.save(tmp_path / "r.json")
    close(places(lmp.load_result(tmp_path / "r.json")), places(result))
    case.name = "mine"
    case.add("branches", from_bus=1, to_bus=30, x_pu=0.5)
    close(places(lmp.solve(case)), places(result))
    case.name = "ieee30"
    case.branches = pd.DataFrame({"from_bus": range(1, 30), "to_bus": range(2, 31), "x_pu": 0.1})
    close(places(other := lmp.solve(case)), places(other, "auto"))


@pytest.mark.parametrize(
    "place",
    [
        None,
        lambda n: (n, 0),
        lambda n: (n % 6, n // 6),
        lambda n: (n // 3 % 4, n // 12),
        lambda n: (0, 0),
    ],
    ids=["automatic", "a row", "a lattice", "shared places", "one place"],
)
def test_no_line_runs_through_a_bus(place):
    coordinates = {bus: place(bus) for bus in range(1, 31)} if place else "auto"
    assert lines_through_buses(column(lmp.solve("ieee30"), coordinates)) == 0


def test_a_line_through_a_bus_is_noticed():
    axes = column(lmp.solve("pjm5"), {bus: (bus, 0) for bus in range(1, 6)})
    drawn(axes, "at its limit").set_segments([[(1, 0), (3, 0)]])
    assert lines_through_buses(axes) == 1


def test_labels_in_a_tight_corner_point_to_their_own_buses():
    outage = lmp.load_case("ieee30")
    outage.branches.loc[6, "in_service"] = False
    found = lmp.compare_cases({"intact": "ieee30", "outage": outage}, "acopf")
    with rc_context({"font.size": 8, "figure.figsize": (3.5, 2.8), "font.family": "serif"}):
        prices = lmp.plot.network(found.results["intact"], figure=Figure())
        changes = lmp.plot.network_changes(found, figure=Figure())
        assert {"bus 8: 5.38", "bus 1: 3.66"} <= set(words(prices))
        assert "bus 8: −0.05" in words(changes)
        assert misleading_labels(prices.axes[0]) == misleading_labels(changes.axes[0]) == []


def test_a_flow_lies_beside_a_short_line_and_on_a_long_one():
    axes = column(lmp.solve("pjm5"), PLACES | {"B": (0.6, 0)})
    shown = {text.get_text(): text for text in labels(axes)}
    assert shown["380 MW"].xyann != (0, 0) and shown["164 MW"].xyann == (0, 0)


def test_misleading_labels_are_noticed():
    axes = column(lmp.solve("pjm5"), PLACES)
    (text,) = [text for text in labels(axes) if text.get_text().startswith("A")]
    start, end = axes.transData.transform([PLACES["A"], PLACES["B"]]) * 72 / axes.figure.dpi
    for share, led, faults_of_it in (
        (0.72, False, ["hides an arrow", "is near another bus"]),
        (1.5, True, ["leads through a bus", "leads along a line"]),
    ):
        text.xyann = tuple(share * (end - start))
        text.arrow_patch.set_visible(led)
        assert {f"'A\\n15.83' {one}" for one in faults_of_it} <= set(misleading_labels(axes))


def test_the_two_kinds_of_limit_differ_without_colour():
    thermal = drawn(column(lmp.solve("pjm5")), "at its limit")
    after = drawn(column(lmp.solve("pjm5", contingencies="all")), "at its limit after an outage")
    assert after.get_path_effects() and not thermal.get_path_effects()
    red, green, blue = to_rgb(thermal.get_color()[0])
    assert red > 0.7 and max(green, blue) < 0.15


def test_routes_keep_their_distance_in_a_crowd():
    random = np.random.default_rng(0)
    points = parted(random.uniform(0, 40, (400, 2)) @ [1, 1j], 1.0)
    pairs = np.column_stack([np.arange(100), np.arange(100, 200)])
    for pair, way in zip(pairs, routes(points, pairs, 0.5)):
        close(way[[0, -1]].real, points[pair].real)
        along = np.linspace(way[:-1], way[1:], 20).ravel()
        assert abs(along[:, None] - np.delete(points, pair)).min() > 0.45


def test_parallel_branches_add_up_whichever_way_they_point():
    case = two_buses(rating=np.inf)
    case.branches = pd.DataFrame({"from_bus": [1, 2], "to_bus": [2, 1], "x_pu": [0.1, 0.3]})
    axes = lmp.plot.network(lmp.solve(case), {1: (0, 0), 2: (1, 0)}).axes[0]
    close(drawn(axes, "flow, up to 100 MW").get_segments(), [[(0, 0), (1, 0)]])


def test_islands_links_and_a_bus_without_a_price():
    result = lmp.solve(random_case(0))
    axes = column(result)
    close(dots(axes).get_array().filled(np.nan), result.lmp)
    assert {"HVDC link at its limit", "no price"} <= set(
        words(axes.figure)
    ) and not lines_through_buses(axes)
    assert np.isnan(lmp.plot.prices(result).axes[0].lines[0].get_ydata()[-1])


def test_a_grid_of_one_bus():
    case = lmp.Case(
        pd.DataFrame({"load_mw": [5.0]}), pd.DataFrame({"bus": [1], "cost_c1": 7.0}), pd.DataFrame()
    )
    assert "7.00" in words(column(lmp.solve(case)).figure)


def test_a_binding_contingency_and_a_branch_out_of_service():
    axes = column(lmp.solve("pjm5", contingencies="all"), PLACES)
    close(drawn(axes, "at its limit after an outage").get_segments(), [[(0, 1), (1, 2)]])
    close(drawn(axes, "outage that binds").get_xydata(), [(0, 0.3)])
    assert "if 1-5 is lost" in words(axes.figure)
    case = lmp.load_case("pjm5")
    case.branches.loc[4, "in_service"] = False
    lines = drawn(lmp.plot.network(lmp.solve(case), PLACES).axes[0], "out of service")
    close(lines.get_segments(), [[(1, 0), (2, 1)]])


def test_interfaces_cross_their_branches(tmp_path):
    case = lmp.load_case("pjm5")
    case.interfaces = pd.DataFrame({"name": ["West", "East"], "max_mw": [450, 900]})
    case.interface_branches = pd.DataFrame({"interface": [1, 1, 2], "branch": [1, 2, 5]})
    result = lmp.solve(case)
    axes = column(result, PLACES)
    strokes = np.array(drawn(axes, "interface at its limit").get_segments())
    close(strokes.mean(axis=1), [(0.27, 0), (0.27, 0.54)])
    assert len(drawn(axes, "interface").get_segments()) == 1
    assert {"West", "East"} <= set(words(axes.figure))
    result.save(tmp_path / "r.json")
    assert (
        "not drawn: West" in lmp.plot.network(lmp.load_result(tmp_path / "r.json")).get_suptitle()
    )


def test_the_user_can_zoom_in():
    axes = lmp.plot.network(lmp.solve("pjm5"), PLACES, ax=Figure().subplots()).axes[0]
    axes.set(xlim=(-0.5, 1.5), ylim=(-0.5, 0.5))
    shown = words(axes.figure)
    assert axes.get_xlim() == (-0.5, 1.5) and "B 23.68" in shown and "D 35.00" not in shown


def test_the_layout_repeats_and_keeps_neighbours_near_and_islands_apart():
    mesh = np.arange(1024).reshape(32, 32)
    starts = np.concatenate([mesh[:-1].ravel(), mesh[:, :-1].ravel(), [1024, 1024, 1024, 1028]])
    ends = np.concatenate([mesh[1:].ravel(), mesh[:, 1:].ravel(), [1025, 1026, 1027, 1029]])
    places = layout(1031, starts, ends)
    assert (places == layout(1031, starts, ends)).all()
    assert abs(places[starts] - places[ends]).max() < 2
    assert (abs(places[:, None] - places) + np.eye(1031)).min() > 0.3
    assert places[1024:].real.min() > places[:1024].real.max()
