"""Profiles as people save them."""

import datetime as dt

import pandas as pd
import pytest
from grids import close, two_buses
from openpyxl import Workbook

import lmp_pyomo as lmp


def read(folder, text):
    (folder / "loads.csv").write_text(text)
    return lmp.time_series(two_buses(), folder / "loads.csv")


@pytest.mark.parametrize(
    "text",
    [
        "time,scale\na,0.5\nb,1.25\n",
        "scale\n0.5\n1.25\n\n",
        '"load\nscale"\n0.5\n1.25\n',
        ",0\n0,0.5\n1,1.25\n",
        "time,2\na,50\nb,125\n",
        "time,Bus 2\na,50\nb,125\n",
        "time;1;2\na;0;50,0\nb;0;125,0\n",
        "time|2\na|50\nb|125\n",
        'Loads, January\n\ntime, "bus 2" \na, "50"\nb, 125\n',
        "Loads;\nUnit;MW\nhour;2\n1;50,0\n2;125\n",
        "Year,2026\nhour,scale\n1,0.5\n2,1.25\n",
        "Loads\nscale\n0.5\n1.25\n",
        "time,'2\na,'50\nb,125\n",
        "2,hour\n50,1\n125,2\n",
        "time,2\n,MW\na,50\nb,125\n",
        "time,2\n,-\na,50\nb,125\n",
        "x,scale\nnight,0.5\nday,1.25\n",
        "hour,2,Remarks\n1,50,\n2,125,storm\nSource: a meter\n",
        "time\t2\t\na\t5e1\t\nb\t125\t\n",
    ],
)
def test_layouts(tmp_path, text):
    close(read(tmp_path, text).load_mw[2], [50, 125])


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (["2026-01-02 00:00", "2026-01-02T01:00"], ["2026-01-02 00:00", "2026-01-02 01:00"]),
        (["12/01/2026", "13/01/2026"], ["2026-01-12", "2026-01-13"]),
        (["1/12/2026 1:00 PM", "1/13/2026 1:00 AM"], ["2026-01-12 13:00", "2026-01-13 01:00"]),
        (["01.01.2026 23:00", "01.01.2026 24:00"], ["2026-01-01 23:00", "2026-01-02 00:00"]),
        (
            ["2026-10-25 02:00+02:00", "2026-10-25 02:00+01:00"],
            ["2026-10-25 00:00Z", "2026-10-25 01:00Z"],
        ),
    ],
)
def test_dates(tmp_path, written, meant):
    found = read(tmp_path, "when,scale\n" + "".join(f"{stamp},1\n" for stamp in written))
    assert found.lmp.index.tolist() == [pd.Timestamp(stamp) for stamp in meant]
    assert found.lmp.index.name == "when"


def test_other_labels_stay_as_they_are(tmp_path):
    assert read(tmp_path, "hour,scale\n7,1\n3,1\n").lmp.index.tolist() == [7, 3]
    assert read(tmp_path, "hour,scale\npeak,1\n03:00,1\n").lmp.index.tolist() == ["peak", "03:00"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,s\n01/01/2026,1\n02/01/2026,1", "line 3: .* ambiguous: .* 02 January 2026 or 01 Feb"),
        ("t,s\n13/01/26,1", "line 2: .* ambiguous, as its year has two digits"),
        ("t,s\n13/01/2026,1\n01/14/2026,1", "line 3: '01/14/2026' is not a date like the others"),
        ("t,s\n2026-13-01,1", "line 2: '2026-13-01' is not a date"),
        ("t,s\n2026-01-01,1\nlater,1", "line 3: 'later' is not a date"),
        ("t,s\n2026-10-25 02:00,1\n2026-10-25 02:00,1", "line 3: .* twice; where clocks go back"),
        ("t,s\n2026-10-25 02:00Z,1\n2026-10-25 03:00,1", "line 3: .* a UTC offset, or none"),
        ("t,2\na,50\n\nb,n/a", "line 4, column 2: 'n/a' is not a number"),
        ('t,2\n"a\nb",50\nc,n/a', "line 4, column 2: 'n/a' is not a number"),
        ('t,2\n"a,50\nb,60', "line 2: a quote is never closed"),
        ("t,2\na,", "line 2, column 2: the cell is blank"),
        ("t,2\n,hp\na,5", "line 2: holds neither a period's numbers nor units"),
        ("t;2;1\na;0,5;1.500", "line 2, column 1: '1.500' could be 1.5 or 1500"),
        ("t,2\n,5", "line 2: the period has no time stamp"),
        ("t,2\na,50,5", "line 2: 3 cells for 2 columns"),
        ("t,2\na,1,2\nb,60,5", "line 2: 3 cells for 2 columns"),
        ("night,0.5\nday,1\nevening,2", "column '0.5' is not the number or name of a bus"),
        ('t,2\na,"1,500"', "line 2, column 2: '1,500' could be 1.5 or 1500"),
        ("t,2,9\na,1,1", "column '9' is not the number or name of a bus"),
        ("t,9\na,1", "column '9' is not the number or name of a bus"),
        ("1,2\n0,50", "line 1: must be a header whose first cell names the column of periods"),
        ("2026-01-01,1\n2026-01-02,1", "line 1: must be a header"),
        ("0.5\n0.7", "line 1: must be a header"),
        ("night,0.5\nday,0.7", "column '0.5' is not the number or name of a bus"),
        ("scale\n1\n\n1", "line 3: is blank"),
        ("t,scale", "needs a header row, and a row for each period"),
    ],
)
def test_mistakes_are_placed(tmp_path, text, message):
    with pytest.raises(lmp.CaseError, match=f"loads.csv.*{message}"):
        read(tmp_path, text)


def test_a_workbook_may_hold_every_table(tmp_path):
    path, hours = tmp_path / "day.xlsx", pd.date_range("2026-02-01", periods=3, freq="20min")
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({2: [50, 100, 40]}, hours).to_excel(book, sheet_name="profiles")
        pd.DataFrame({1: [11, 12, 13]}, hours).to_excel(book, sheet_name="offer_prices")
    found = lmp.time_series(two_buses(), path, offer_prices=path)
    assert found.lmp.index.tolist() == hours.tolist()
    close(found.lmp[2], [11, 30, 13])
    with pytest.raises(lmp.CaseError, match="one named availability"):
        lmp.time_series(two_buses(), availability=path)


def test_dates_that_a_spreadsheet_half_converted_are_refused(tmp_path):
    pd.Series(1.0, [dt.datetime(2026, 12, 1), "13/01/2026"]).to_excel(tmp_path / "day.xlsx")
    with pytest.raises(lmp.CaseError, match="sheet Sheet1, row 3: '13/01/2026' is not a date like"):
        lmp.time_series(two_buses(), tmp_path / "day.xlsx")


def test_a_row_of_totals_is_no_period(tmp_path):
    with pytest.warns(lmp.LmpWarning, match="totals from line 4 on are not read"):
        close(read(tmp_path, "hour,2\n1,50\n2,70\nTotal,120\n").load_mw[2], [50, 70])


def test_what_is_passed_over_is_named(tmp_path):
    notes = " ".join(read(tmp_path, "Winter\nhour,2,Why\n1,50,\n2,70,storm\nby me\n").notes)
    assert all(text in notes for text in ("'Winter'", "'by me'", "'Why'"))


def test_a_workbook_with_a_title_merged_dates_and_times(tmp_path):
    book = Workbook()
    rows = [
        [None, "Loads"],
        [None, "Date", "Time", 2],
        [None, dt.date(2026, 1, 2), dt.time(23), 50],
    ]
    for row in [*rows, [None, None, dt.timedelta(days=1), 125]]:
        book.active.append(row)
    book.active.merge_cells("B3:B4")
    book.save(tmp_path / "day.xlsx")
    found = lmp.time_series(two_buses(), tmp_path / "day.xlsx")
    assert found.lmp[2].to_dict() == {
        pd.Timestamp("2026-01-02 23:00"): pytest.approx(10),
        pd.Timestamp("2026-01-03 00:00"): pytest.approx(30),
    }


def test_a_header_that_is_one_bus_by_name_and_another_by_number_warns(tmp_path):
    case = two_buses()
    case.buses["name"] = ["2", "3"]
    (tmp_path / "loads.csv").write_text("time,2\na,7\n")
    with pytest.warns(lmp.LmpWarning, match="'2' is taken as the name of bus 1"):
        close(lmp.time_series(case, tmp_path / "loads.csv").load_mw.iloc[0], [7, 100])
    with pytest.warns(lmp.LmpWarning, match="'2' is taken as the name of bus 1"):
        assert lmp.solve(case).explain("2").bus == 1


def test_values_by_bus_that_look_like_factors_warn(tmp_path):
    with pytest.warns(lmp.LmpWarning, match="read as MW by bus, not as factors"):
        close(read(tmp_path, "hour,1,2\n1,0.8,0.9\n").load_mw[2], [0.9])
