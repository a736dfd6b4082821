"""A day that is saved, pickled or copied comes back whole."""

import copy
import datetime
import pickle
from dataclasses import fields

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from small_days import BASE, STEAM, close, factors_are_mw, may_be_degenerate, one_bus, triangle

import lmp_pyomo as lmp

pytestmark = [factors_are_mw, may_be_degenerate]
FORMATS = ["day.json", "day.xlsx", "day"]
LABELS = {
    "numbers": pd.Index([1, 2, 3], name="hour"),
    "fractions": pd.Index([0.5, 1.0, 1.5]),
    "names": pd.Index(["night", "NA", "=peak"]),
    "padded numbers": pd.Index(["01", "02", "03"]),
    "clock": pd.Index(["23:30", "00:00", "00:30"]),
    "stamps": pd.date_range("2025-01-01", periods=3, freq="15min", name="time"),
    "seconds": pd.date_range("2025-01-01", periods=3, freq="90s"),
    "clock change": pd.date_range("2025-10-26 01:00", periods=3, freq="h", tz="Europe/Paris"),
    "offset": pd.date_range("2025-01-01T00:00+05:30", periods=3, freq="h"),
    "spans": pd.period_range("2025-01-01", periods=3, freq="h"),
    "durations": pd.to_timedelta([0, 30, 60], "min"),
    "dates": pd.Index([datetime.date(2025, 1, n) for n in (1, 2, 3)]),
}


def same(found, expected):
    loose = {"check_index_type": False, "rtol": 1e-12}
    if isinstance(expected, pd.DataFrame):
        pd.testing.assert_frame_equal(
            found, expected, check_freq=False, check_column_type=False, **loose
        )
    elif isinstance(expected, pd.Series):
        pd.testing.assert_series_equal(found, expected, check_freq=False, **loose)
    elif isinstance(expected, dict):
        assert found.keys() == expected.keys()
        for key in expected:
            same(found[key], expected[key])
    elif isinstance(expected, float):
        np.testing.assert_allclose(found, expected, rtol=1e-12)
    else:
        assert found == expected


def same_day(found, day):
    for ours, theirs in ((found, day), (found.settlement(), day.settlement())):
        for name in (one.name for one in fields(theirs) if not one.name.startswith("_")):
            same(getattr(ours, name), getattr(theirs, name))
        assert str(ours) == str(theirs)
    for name in day._duals:
        same(found.duals(name), day.duals(name))


def full_case():
    case = triangle()
    case.generators["name"] = ["007", "", "Süd"]
    case.add("reserve_requirements", mw=20)
    case.add("reserve_offers", generator=3, mw=60, price=4)
    case.add("bids", bus=3, mw=25, price=33)
    return case


def edited_hull():
    model = lmp.build_day_ahead(full_case(), [0.35, 0.93], contingencies="all", shed_price=900)
    model.fuel = pyo.Constraint(expr=sum(m.p[1] for m in model.period.values()) <= 150)
    return lmp.day_ahead(model, pricing="convex_hull")


KINDS = {
    "edited hull": edited_hull,
    "ac": lambda: lmp.day_ahead(full_case(), [0.35, 0.93], "acopf"),
    "rolling": lambda: lmp.day_ahead(full_case(), [0.35, 0.93, 0.6], window=2, lookahead=1),
}


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_saved_day_loads_whole(kind, name, tmp_path):
    day = KINDS[kind]()
    day.save(tmp_path / name)
    same_day(lmp.load_result(tmp_path / name), day)


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("labels", LABELS)
def test_period_labels_come_back_as_they_were(labels, name, tmp_path):
    loads = pd.Series([70, 150, 90], LABELS[labels])
    day = lmp.day_ahead(one_bus(BASE, STEAM), loads, out=tmp_path / name)
    found = lmp.load_result(tmp_path / name)
    same(found.lmp.index.to_series(), day.lmp.index.to_series())
    same(found.windows, day.windows)
    assert found.hours == day.hours


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda day: pickle.loads(pickle.dumps(day))])
def test_a_copy_is_whole_but_has_no_model_to_price_again(duplicate):
    day = edited_hull()
    same_day(twin := duplicate(day), day)
    with pytest.raises(lmp.UsageError, match="has no model to price again"):
        twin.reprice("fixed")
    assert twin.reprice("convex_hull") is twin
    close(day.reprice("fixed").pricing_value, day.cost)


def test_a_day_saved_over_another_leaves_none_of_its_tables(tmp_path):
    KINDS["ac"]().save(tmp_path / "day")
    day = lmp.day_ahead(one_bus(BASE), [50], out=tmp_path / "day")
    same_day(lmp.load_result(tmp_path / "day"), day)
    assert not (tmp_path / "day" / "lmp_q.csv").exists()


def test_a_saved_day_that_lacks_a_table_is_refused_by_name(tmp_path):
    lmp.day_ahead(one_bus(BASE), [50], out=tmp_path / "day")
    (tmp_path / "day" / "dispatch.csv").unlink()
    with pytest.raises(lmp.CaseError, match="dispatch"):
        lmp.load_result(tmp_path / "day")
