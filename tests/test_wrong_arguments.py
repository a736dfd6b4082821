"""An argument of the wrong kind, or in the wrong place, is named in one line."""

from functools import partial

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from grids import close

import lmp_pyomo as lmp
from lmp_pyomo.case import checked

CASE = lmp.load_case("three_bus")
LOADS = pd.Series([1.0, 0.9])
STUDIES = [lmp.congestion_cost, lmp.price_curve, lmp.price_ranges, lmp.probabilistic]


@pytest.fixture(scope="module")
def junk():
    """Values that are right for no option."""
    return [b"\x01", 1j, np.array(1j), np.ones((2, 2, 2)), len, lmp.build(CASE), lmp.solve(CASE)]


def refusal(call, *arguments, error=lmp.UsageError, **options):
    with pytest.raises(error) as caught:
        call(*arguments, **options)
    assert "\n" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize(
    ("method", "name"),
    [
        *(("dcopf", name) for name in ("reference", "segments", "offers", "solver", "time_limit")),
        *(("dcopf", name) for name in ("addons", "contingencies", "shed_price", "overload_price")),
        *(("dcopf-l", name) for name in ("reference_flows", "loss_shares")),
        *(("iterative", name) for name in ("tolerance", "max_iterations", "slack", "start")),
        *(("iterative", name) for name in ("loss_factors", "loss_offset")),
        *(("tlf", name) for name in ("power_flow", "ac_solver", "jacobian", "dispatch")),
    ],
)
def test_an_option_of_the_wrong_kind_is_named(junk, method, name):
    calls = partial(lmp.solve, CASE, method), partial(lmp.time_series, CASE, LOADS, method)
    for call in (*calls, partial(lmp.compare, CASE, [method])):
        for value in (*junk, True, False, pd.DataFrame({1: [1.0]})):
            assert refusal(call, **{name: value}).startswith(f"{name} must be")


@pytest.mark.parametrize(
    "name", ["load_std", "scheme", "uncertain", "correlation", "samples", "seed", "workers", "out"]
)
def test_the_arguments_of_a_study(junk, name):
    for value in (*junk, True, ""):
        options = {"scheme": "monte-carlo", "samples": 2, name: value}
        assert name in refusal(lmp.probabilistic, CASE, **options)


@pytest.mark.parametrize("call", [lmp.solve, lmp.build, *STUDIES])
def test_an_empty_value_is_not_the_default(call):
    for value in (0, "", False, []):
        assert "method must be" in refusal(call, CASE, value)
    for value in (0, "", False, "a\0.py"):
        assert "offers must be" in refusal(call, CASE, offers=value)


@pytest.mark.parametrize(
    ("call", "arguments", "error", "order"),
    [
        (lmp.solve, ("acopf", "pjm5"), lmp.UsageError, "solve(case, method)"),
        (lmp.solve, ("acopf", CASE), lmp.UsageError, "solve(case, method)"),
        (lmp.solve, ("acopf",), lmp.CaseError, "solve(case, method)"),
        (lmp.build, ("my.py", CASE), lmp.UsageError, "build(case, method)"),
        (lmp.compare, (["dcopf"], CASE), lmp.UsageError, "compare(case, methods)"),
        (lmp.time_series, (CASE, "dcopf", LOADS), lmp.UsageError, "(case, profiles, method)"),
        (lmp.time_series, (CASE, "dcopf", "a.csv"), lmp.UsageError, "(case, profiles, method)"),
        (lmp.time_series, (CASE, "dcopf"), lmp.CaseError, "(case, profiles, method)"),
        (lmp.time_series, (LOADS, CASE), lmp.CaseError, "(case, profiles, method)"),
        (lmp.time_series, ("a.csv", "pjm5"), lmp.CaseError, "(case, profiles, method)"),
        (lmp.probabilistic, (CASE, 0.05), lmp.UsageError, "(case, method, load_std, scheme)"),
        (lmp.probabilistic, (CASE, "2m"), lmp.UsageError, "(case, method, load_std, scheme)"),
    ],
)
def test_a_swap_gets_the_right_order(call, arguments, error, order):
    assert refusal(call, *arguments, error=error).endswith(order)


def test_a_block_is_not_a_model():
    model = lmp.build(CASE)
    model.part = pyo.Block()
    for call in (lmp.solve, *STUDIES):
        assert "a whole model that came from build" in refusal(call, model.part)


def test_the_methods_of_results(junk):
    result, series = lmp.solve(CASE), lmp.time_series(CASE, LOADS)
    sampled = lmp.probabilistic(CASE, scheme="monte-carlo", samples=2)
    for name, call in [
        ("value_of_load", result.settlement),
        ("bus", result.explain),
        ("name", result.duals),
        ("name", lmp.model_file),
        ("load_mw", lmp.price_curve(CASE).at),
        ("zones", series.by_zone),
        ("levels", sampled.quantiles),
        ("case", checked),
        ("table", CASE.add),
        ("part", partial(lmp.plot.heat_map, series)),
        ("buses", partial(lmp.plot.series, series)),
        ("segments", lambda value: lmp.plot.offers(CASE, segments=value)),
        *(("path", saved.save) for saved in (result, series, CASE)),
    ]:
        for value in (*junk, True, [[1], [1, 2]]):
            assert name in refusal(call, value)


def test_values_inside_a_list_or_a_mapping():
    for reference in ([True], {True: 1}, {1: [1, 2]}, [[1]]):
        assert "reference" in refusal(lmp.solve, CASE, reference=reference)
    assert "methods" in refusal(lmp.compare, CASE, {"mine": None})
    assert "profiles" in refusal(lmp.time_series, CASE, {0.5, 1.0})  # a set has no order
    assert "complex" in refusal(lmp.time_series, CASE, [1j])
    assert "progress" in refusal(lmp.time_series, CASE, LOADS, progress="no")


@pytest.mark.filterwarnings("ignore:.*is kept but not used")
@pytest.mark.filterwarnings("ignore:.*not used:lmp_pyomo.LmpWarning")
def test_the_arguments_of_a_case():
    with pytest.raises(lmp.CaseError, match=r"order is Case\(buses, generators, branches\)"):
        lmp.Case(CASE.buses, CASE.branches, CASE.generators)
    make = partial(lmp.Case, CASE.buses, CASE.generators)
    assert "base_mva" in refusal(make, base_mva=True, error=lmp.CaseError)
    assert "name" in refusal(make, name=CASE.buses) and make(name=None).name == ""
    for value in (True, [1, 2]):
        assert "load_mw" in refusal(CASE.copy().add, "buses", load_mw=value, error=lmp.CaseError)


def test_numbers_of_numpy_are_numbers():
    result = lmp.solve("ieee30", segments=np.int32(2), reference=np.array([1, 2]))
    assert result.run["options"] == {"reference": [1, 2], "segments": 2}
    assert result.explain(np.int64(2)).bus == 2


def test_an_iterator_serves_every_method_of_a_comparison():
    options = {"contingencies": iter([1]), "reference": iter([2])}
    found = lmp.compare("pjm5", {"first": "dcopf", "second": "dcopf"}, **options)
    alone = lmp.solve("pjm5", contingencies=[1], reference=2)
    close(found.results["second"].buses["energy"], alone.buses["energy"])
    assert found.results["second"].run["options"]["contingencies"] == [1]
