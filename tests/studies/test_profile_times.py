"""Time labels, as people type them and as system operators publish them."""

import io

import pandas as pd
import pytest
from grids import close, two_buses

import lmp_pyomo as lmp
from lmp_pyomo.studies.profiles import ProfileOptions, read_profile

BUSES = lmp.load_case("pjm5").buses
CHICAGO = {"timezone": "America/Chicago"}


@pytest.fixture(params=["file", "DataFrame"])
def read(request, tmp_path):
    """Read labels beside a column that counts the rows, from a file or as pandas reads that."""

    def read(header, labels, **options):
        text = f"{header},B\n" + "".join(f"{label},{n}\n" for n, label in enumerate(labels))
        (path := tmp_path / "p.csv").write_text(text, encoding="utf-8")
        given = path if request.param == "file" else pd.read_csv(io.StringIO(text))
        profile = read_profile(given, "profiles", BUSES, ProfileOptions(**options))
        assert profile.table.to_dict("list") == {"B": list(range(len(labels)))}
        return profile

    return read


def stamps(start, count, step="h"):
    return pd.date_range(start, periods=count, freq=step).tolist()


@pytest.mark.parametrize(
    ("label", "meant"),
    [
        ("2026-03-15 12:00 UTC+1", "11:00Z"),
        ("2026-03-15 12:00 GMT+01:00", "11:00Z"),
        ("2026-03-15 12:00 (UTC-5)", "17:00Z"),
        ("2026-03-15 12:00 +0530", "06:30Z"),
        ("2026-03-15 12:00-05:00", "17:00Z"),
        ("2026-03-15T04:00:00-05:00", "09:00Z"),
        ("2026-03-15 12:00 CET", "11:00Z"),
        ("2026-03-15 12:00 CEST", "10:00Z"),
        ("2026-03-15 1:00 PM EST", "18:00Z"),
        ("20260315T120000Z", "12:00Z"),
        ("2026-03-15T12:00:00.250Z", "12:00:00.25Z"),
        ("2026-03-15 12:30 a.m.", "00:30"),
        ("2026-03-15 12 PM", "12:00"),
        ("2026-03-14 24:00", "00:00"),
        ("2026-03-15 13:00-14:00", "13:00"),
        ("2026-03-15 04:00 - 05:00", "04:00"),
        ("2026-03-15 04:00 – 05:00 CET", "03:00Z"),
        ("15.03.2026 23:00 - 16.03.2026 00:00", "23:00"),
        ("15/03/2026 00:00:00 - 15/03/2026 00:15:00 (CET)", "00:00+01:00"),
        ("2026-03-15 HE01", "00:00"),
        ("2026-03-15 HE24", "23:00"),
        ("15-Mar-2026 13:00", "13:00"),
        ("15MAR2026:13:00:00", "13:00"),
        ('"Sunday, March 15, 2026 1:00 PM"', "13:00"),
        ("46096.5417", "13:00"),
    ],
)
def test_one_label(read, label, meant):
    assert read("time", [label]).table.index.tolist() == [pd.Timestamp(f"2026-03-15 {meant}")]


@pytest.mark.parametrize(
    ("header", "labels", "start", "step"),
    [
        ("time", ["2026-07-15 04:00-05:00", "2026-07-15 05:00-06:00"], "04:00", "h"),
        ("time", ["2026-07-15 04:00-05:00", "2026-07-15 05:00-05:00"], "09:00Z", "h"),
        ("Date,Hour Ending", ["2026-07-15,24", "2026-07-16,1"], "23:00", "h"),
        ("Date,Hour Ending", ["2026-07-15,1", ",2"], "00:00", "h"),
        ("OperDay,HourEnding,DSTFlag", ["07/15/2026,24:00,N", "07/16/2026,01:00,N"], "23:00", "h"),
        ("HOUR,DATE", ["0,20260715", "1,20260715"], "00:00", "h"),
        ("Date,Hour", ["46218,23", "46218,24"], "22:00", "h"),
        ("Date,Hour", ["2026-07-15,HE01", "2026-07-15,HE02"], "00:00", "h"),
        ("Date,Time", ["2026-07-15,1:00 PM", "2026-07-15,1:30 PM"], "13:00", "30min"),
        ("Date,To,From", ["2026-07-15,01:00,00:00", "2026-07-15,02:00,01:00"], "00:00", "h"),
        ("Date,Period", ["2026-07-15,00:00-00:15", "2026-07-15,00:15-00:30"], "00:00", "15min"),
        ("SETTLEMENT_DATE,SETTLEMENT_PERIOD", ["15-JUL-2026,2", "15-JUL-2026,3"], "00:30", "30min"),
        ("Year,Month,Day,Hour,Minute", ["2026,Jul,15,3,0", "2026,Jul,15,3,5"], "03:00", "5min"),
        ("Date,DeliveryHour,DeliveryInterval", ["7/15/2026,1,4", "7/15/2026,2,1"], "0:45", "15min"),
        ("Time Stamp,Time Zone", ["07/15/2026 00:00:00,EDT"], "04:00Z", "h"),
        (
            "INTERVALENDTIME_GMT,INTERVALSTARTTIME_GMT,OPR_DT,OPR_HR",
            ["2026-07-15T08:00:00-00:00,2026-07-15T07:00:00-00:00,2026-07-15,1"],
            "07:00Z",
            "h",
        ),
    ],
)
def test_columns_of_times(read, header, labels, start, step):
    found = read(header, labels).table.index.tolist()
    assert found == stamps(f"2026-07-15 {start}", len(labels), step)


@pytest.mark.parametrize("count", [24, 48, 96, 288])
def test_periods_of_a_day(read, count):
    labels = [f"2020,1,{day},{n + 1}" for day in (1, 2) for n in range(count)]
    profile = read("Year,Month,Day,Period", labels)
    assert profile.table.index.tolist() == stamps("2020-01-01", 2 * count, f"{1440 // count}min")
    assert not any(note.category for note in profile.notes)


@pytest.mark.parametrize(
    ("header", "day", "labels"),
    [
        ("time", "2026-11-01 ", ["00:00", "01:00", "01:00", "02:00"]),
        ("Hour Ending", "2026-11-01 ", ["01:00", "02:00", "02:00 DST", "03:00"]),
        ("Date,HE", "2026-11-01,", ["1", "2", "2", "3"]),
        ("Date,HE", "2026-11-01,", ["01", "02", "02X", "03"]),
        ("Date,HE,DSTFlag", "2026-11-01,", ["1,N", "2,N", "2,Y", "3,N"]),
        ("Date,HE,DST", "2026-11-01,", ["1,1", "2,1", "2,0", "3,0"]),
        ("Date,HE", "2026-11-01,", range(1, 26)),
        ("Date,Period", "2026-11-01,", range(1, 26)),
        ("Date,HE", "2026-03-08,", [1, 2, *range(4, 25)]),
        ("Date,HE", "2026-03-08,", [1, *range(3, 25)]),
        ("Date,HE", "2026-03-08,", range(1, 24)),
        ("Hour Ending", "2026-03-08 ", ["01:00", "02:00", "04:00"]),
    ],
)
def test_days_when_clocks_change(read, header, day, labels):
    index = read(header, [f"{day}{label}" for label in labels], **CHICAGO).table.index
    start = pd.Timestamp(day[:10], tz="America/Chicago")
    start += pd.Timedelta(hours=int(header == "Hour Ending"))  # a whole stamp stays as written
    assert index.tolist() == stamps(start, len(labels))
    assert str(index.tz) == "America/Chicago"


@pytest.mark.parametrize(("day", "count"), [("2026-03-29", 46), ("2026-10-25", 50)])
def test_settlement_periods_count_on(read, day, count):
    labels = [f"{day},{n + 1}" for n in range(count)]
    index = read("SettlementDate,SettlementPeriod", labels, timezone="Europe/London").table.index
    assert index.tolist() == stamps(pd.Timestamp(day, tz="Europe/London"), count, "30min")


def test_rows_from_last_to_first(read):
    labels = [f"2026-11-01 0{hour}:00" for hour in (2, 1, 1, 0)]
    index = read("time", labels, **CHICAGO).table.index
    assert index.tolist() == stamps("2026-11-01 05:00Z", 4)[::-1]


def test_the_blank_row_for_the_hour_that_is_skipped(tmp_path):
    rows = [
        f"29.03.2026 0{h}:00 - 29.03.2026 0{h + 1}:00,{v}" for h, v in [(1, 50), (2, ""), (3, 90)]
    ]
    (tmp_path / "p.csv").write_text("\n".join(["Time (CET/CEST),Total Load [MW] - BZN|FR", *rows]))
    found = lmp.time_series(two_buses(), tmp_path / "p.csv")
    assert found.lmp.index.tolist() == stamps("2026-03-29 00:00Z", 2)
    close(found.lmp[2], [10, 30])


@pytest.mark.parametrize(
    ("label", "form"),
    [
        ("02/01/26 24:00", "%d/%m/%y"),
        ("01/02/2026 24:00", "%m/%d/%Y %H:%M"),
        ("03-Jan-26", "%d-%b-%y"),
        ("2026010300", "%Y%m%d%H"),
        ("2026-01-03", "%d/%m/%y"),
        ("46025", "serial"),
    ],
)
def test_date_format(read, label, form):
    assert read("time", [label], date_format=form).table.index[0] == pd.Timestamp("2026-01-03")


@pytest.mark.parametrize(
    ("header", "labels", "options", "message"),
    [
        ("time", ["2026-01-01 04:00-05:00"], {}, "could be a range or have a UTC offset"),
        ("time", ["2026-01-01 12:00 IST"], {}, "'12:00 IST' is not a time of day"),
        ("time", ["2026-01-01 13:00 PM"], {}, "is not a time of day"),
        ("time", ["2026-01-01 13.5"], {}, "is not a time of day"),
        ("time", ["2026-01-01 1:00 - 2:00 PM"], {}, "is not a time of day"),
        ("time", ["2026-01-01 12:00 CST"], {"timezone": "Asia/Shanghai"}, "CST stands for"),
        ("time", ["01/02/26"], {}, "two digits; pass date_format="),
        ("time", ["01.02.2026"], {}, "pass date_format='%d.%m.%Y' or"),
        ("time", ["01/13/2026"], {"date_format": "%d/%m/%Y"}, "does not fit date_format"),
        ("time", ["2026-03-08 02:00"], CHICAGO, "clocks skip this time"),
        ("time", ["2026-11-01 01:00"], CHICAGO, "neither a DST mark nor the order"),
        ("time", ["2026-07-01 01:00"] * 2, CHICAGO, "comes twice"),
        ("Date,HE", ["2026-11-01,2"] * 2, {}, "comes twice.* pass timezone="),
        ("Date,HE", ["2026-11-01,25"], {}, "has no 25 .* pass timezone="),
        ("Date,HE", ["2026-07-01,25"], CHICAGO, "has no 25"),
        ("Date,HE", [f"2026-11-01,{n}" for n in (1, 25, 2, 3)], CHICAGO, "out of order"),
        ("Date,HE", ["2026-07-01,0"], {}, "hours ending 1 to 24, and so not 0"),
        ("Year,Month,Day", ["2026,2,30"], {}, "has no day 30"),
        ("Month,Day,Hour", ["1,1,1", "1,1,2", "1,2,1"], {}, "do not make a date"),
    ],
)
def test_what_is_unclear_is_refused(read, header, labels, options, message):
    with pytest.raises(lmp.LmpError, match=message):
        read(header, labels, **options)


def test_hours_that_could_be_counted_either_way_give_a_warning(read):
    notes = read("Date,Hour", ["2026-07-15,1", "2026-07-15,2"]).notes
    assert any("taken for hours ending" in note.text and note.category for note in notes)


def study(folder, loads, prices, **options):
    (folder / "a.csv").write_text(loads)
    (folder / "b.csv").write_text(prices)
    return lmp.time_series(two_buses(), folder / "a.csv", offer_prices=folder / "b.csv", **options)


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("time", ("2026-01-15 01:00+01:00", "2026-01-15 02:00+01:00")),
        ("Time (CET)", ("2026-01-15 01:00", "2026-01-15 02:00")),
        ("Interval Ending", ("2026-01-15 01:00Z", "2026-01-15 02:00Z")),
        ("Date,HE (EST)", ("2026-01-14,20", "2026-01-14,21")),
    ],
)
def test_tables_meet_at_the_same_instants(tmp_path, header, labels):
    loads = "datetime_beginning_utc,2\n2026-01-15 00:00,50\n2026-01-15 01:00,40\n"
    found = study(tmp_path, loads, f"{header},1\n{labels[1]},12\n{labels[0]},11\n")
    close(found.lmp[2], [11, 12])


@pytest.mark.parametrize(
    ("header", "zone", "message"),
    [
        ("time", "", "one period apart"),
        ("time", "Z", "only one of the two has a time zone"),
    ],
)
def test_tables_are_not_shifted_to_fit(tmp_path, header, zone, message):
    prices = f"{header},1\n2026-01-15 01:00{zone},11\n2026-01-15 02:00{zone},12\n"
    with pytest.raises(lmp.CaseError, match=message):
        study(tmp_path, "Date,HE,2\n2026-01-15,1,50\n2026-01-15,2,40\n", prices)


def test_equal_labels_of_different_periods_do_not_match(tmp_path):
    rows = "2026-01-15 01:00,11\n2026-01-15 02:00,12\n"
    with pytest.raises(lmp.CaseError, match="has no period"):
        study(tmp_path, f"Hour Beginning,2\n{rows}", f"Hour Ending,1\n{rows}")


def test_an_index_is_kept_unless_more_is_said_of_it():
    hours = pd.date_range("2026-01-15", periods=2, freq="h")
    texts = pd.Series([0.5, 1.0], hours.astype(str))
    assert lmp.time_series(two_buses(), texts).lmp.index.equals(texts.index)
    found = lmp.time_series(two_buses(), texts, timezone="UTC+1")
    assert found.lmp.index.tolist() == stamps("2026-01-14 23:00Z", 2)
    by_hour = pd.DataFrame({"HE": [1, 2], 2: [50, 100]}, ["2026-01-15"] * 2)
    assert lmp.time_series(two_buses(), by_hour).lmp.index.tolist() == hours.tolist()
    aware = pd.DataFrame({"time": hours.tz_localize("Asia/Tokyo"), 2: 50})
    assert str(lmp.time_series(two_buses(), aware).lmp.index.tz) == "Asia/Tokyo"
