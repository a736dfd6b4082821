"""The bundled day, and horizons that are saved, cut and found by name."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import lmp_pyomo as lmp
from lmp_pyomo.case import checked, fingerprint, operating_limits
from lmp_pyomo.paths import bundled
from lmp_pyomo.studies.horizons.horizon import profiles_of


@pytest.fixture
def day():
    return lmp.load_horizon("five_bus_day")


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(bundled("data") / "five_bus_day", tmp_path / "day")


def test_the_bundled_day(day):
    assert day.loads.index.equals(pd.date_range("2025-07-15", periods=24, freq="h"))
    assert day.loads.columns.equals(day.case.buses.index)
    assert (day.availability <= day.case.generators["pmax_mw"][day.availability.columns]).all(
        axis=None
    )
    assert np.allclose(day.reserve_requirements[1], 0.08 * day.loads.sum(axis=1), atol=0.5)
    assert operating_limits(checked(day.case))["committable"].sum() == 6
    assert repr(day).startswith("Horizon of 24 periods of 1 h from 2025-07-15 00:00\n")


@pytest.mark.filterwarnings("ignore:The case's store")
@pytest.mark.parametrize("method", ["dcopf", "acopf"])
def test_its_case_clears_alone(day, method):
    assert fingerprint(lmp.load_case("five_bus_day")) == fingerprint(day.case)
    assert lmp.solve("five_bus_day", method).buses["lmp"].between(15, 100).all()


@pytest.mark.parametrize(
    "periods",
    [
        pd.date_range("2025-01-01", periods=24, freq="15min", name="time"),
        pd.date_range("2025-10-26", periods=24, freq="15min", tz="Europe/Berlin", name="time"),
        pd.date_range("2025-01-01 00:00+05:30", periods=24, freq="15min", name="time"),
        pd.RangeIndex(24, name="period"),
    ],
)
def test_a_saved_horizon_reads_back_whole(day, tmp_path, periods):
    day.offer_prices, day.minimum_output = -day.availability / 7, day.availability * 1e-7
    day.hours, day.notes = 0.25, ["One, with a comma; and more.", "=2"]
    for table in profiles_of(day).values():
        table.index = periods
    day.save(tmp_path)
    back = lmp.load_horizon(tmp_path)
    assert (back.hours, back.notes) == (day.hours, day.notes)
    assert fingerprint(back.case) == fingerprint(day.case)
    for name, table in profiles_of(day).items():
        pd.testing.assert_frame_equal(
            getattr(back, name), table, check_freq=False, check_exact=True
        )


def test_a_save_drops_the_tables_of_an_earlier_one(day, folder):
    day.availability = None
    day.save(folder)
    assert lmp.load_horizon(folder).availability is None


def test_a_refused_save_writes_nothing(day, tmp_path):
    for edit, message in [
        ({"availability": day.availability[:3]}, "same periods as loads"),
        ({"loads": day.loads.rename(columns={1: 9})}, "not ids in buses: 9"),
        ({"loads": day.loads.shift()}, "column 1: NaN is not a finite number"),
        ({"loads": day.loads[::-1]}, "must be in order"),
        ({"loads": None}, "loads must be a DataFrame"),
        ({"case": "pjm5"}, "case must be a Case"),
        ({"hours": 0}, "hours must be a positive number"),
    ]:
        with pytest.raises(lmp.CaseError, match=message):
            replace(day, **edit).save(tmp_path / "day")
    with pytest.raises(lmp.CaseError, match="as a folder"):
        day.save(tmp_path / "day.xlsx")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("horizon", "1,1", "2,1", "saved in format version 2"),
        ("horizon", "1,1", "1,0", "line 2: hours must be positive"),
        ("horizon", "hours\n1,1", "hours,time_zone\n1,1,Mars", "time zone 'Mars' is unknown"),
        ("horizon", "hours\n1,1", "hours,days\n1,1,1", "'days' is unknown"),
        ("loads", "00:00,0,", "00:00,x,", "loads.csv, line 2: 'x' in the column '1' is not a"),
        ("loads", "2025-07-15 01", "15/07/2025 01", "line 3: time .* is not written like"),
        ("loads", "01:00", "00:00", "line 3: time .* does not come after"),
        ("loads", "01:00", "01:00Z", "line 3: time .* UTC offset"),
        ("availability", "time,7", "time,17", "not ids in generators: '17'"),
        ("availability", "23:00", "23:30", "periods must be those of loads.csv"),
    ],
)
def test_a_damaged_folder(folder, name, old, new, message):
    path = folder / "profiles" / f"{name}.csv"
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(lmp.CaseError, match=message):
        lmp.load_horizon(folder)


def test_an_unknown_table_is_named(folder):
    (folder / "profiles" / "availability.csv").rename(folder / "profiles" / "wind.csv")
    with pytest.warns(lmp.LmpWarning, match="Not read: wind.csv"):
        assert "wind.csv" in lmp.load_horizon(folder).notes[0]


def test_periods_cut_a_copy(day):
    assert lmp.load_horizon(day) is day
    night = lmp.load_horizon(day, periods=5)
    assert [len(table) for table in profiles_of(night).values()] == [5, 5, 5]
    assert len(day.loads) == 24 and night.case is not day.case


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"periods": 25}, "has only 24"),
        *(({"periods": value}, "periods must be") for value in (0, 2.5, True, "3")),
        ({"start": "2025-07-15"}, "only to RTS-GMLC"),
    ],
)
def test_wrong_arguments(options, message):
    with pytest.raises(lmp.UsageError, match=message):
        lmp.load_horizon("five_bus_day", **options)


def test_wrong_sources(tmp_path, day):
    for source, message in [
        ("five_bus", "did you mean five_bus_day"),
        ("pjm5", "a case of one period"),
        (day.case, "not a Case"),
        (tmp_path, "is not a horizon"),
    ]:
        with pytest.raises(lmp.CaseError, match=message):
            lmp.load_horizon(source)
