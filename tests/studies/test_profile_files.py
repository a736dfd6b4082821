"""Profiles as people save them."""

import datetime as dt

import pandas as pd
import pytest
from grids import close, two_buses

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
        ("t,s\n2026-01-01,1\ntotal,1", "line 3: 'total' is not a date"),
        ("t,s\n2026-10-25 02:00,1\n2026-10-25 02:00,1", "line 3: .* twice; where clocks go back"),
        ("t,s\n2026-10-25 02:00Z,1\n2026-10-25 03:00,1", "line 3: .* a UTC offset, or none"),
        ("t,2\na,50\n\nb,n/a", "line 4, column 2: 'n/a' is not a number"),
        ('t,2\n"a\nb",50\nc,n/a', "line 4, column 2: 'n/a' is not a number"),
        ('t,2\n"a,50\nb,60', "line 2: .* is a quote left open"),
        ("t,2\na,", "line 2, column 2: the cell is blank"),
        ("t,2\n,5", "line 2: the period has no time stamp"),
        ("t,2\na,50,5", "line 2: 3 cells for 2 columns"),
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
