import os

import numpy as np
import openpyxl
import pandas as pd
import pytest

from lmp_pyomo.errors import CaseError
from lmp_pyomo.files.disk import write_text
from lmp_pyomo.files.table_store import MANIFEST, read_tables, write_tables

TEXTS = ["=1+1", "'=1+1", "007", "nan", "True", "", " x ", 'a "b", c', "two\nlines", "Évry", "'s"]
TEXTS += ["-", "@x", "#N/A", "1_0", "'", "'7"]
TARGETS = pytest.mark.parametrize("target", ["folder", "book.xlsx"])


def table(value):
    return pd.DataFrame({"x": [value]})


@TARGETS
def test_tables_come_back_exactly(tmp_path, target):
    floats = [0.1 + 0.2, 1 / 3, np.inf, -np.inf, np.nan, 5e-324, 1.7976931348623157e308, 2.0]
    tables = {
        "texts": pd.DataFrame({"text": TEXTS, "=head": "", "1": range(len(TEXTS))}),
        "numbers": pd.DataFrame({"x": floats, "whole": 3.0, "none": np.nan, "flag": True}),
        "big": table(2**60 + 1),
        "blank": pd.DataFrame({"x": ["a", ""]}),
    }
    write_tables(tmp_path / target, tables)
    back = read_tables(tmp_path / target)
    assert list(back) == list(tables)
    for name, frame in tables.items():
        pd.testing.assert_frame_equal(back[name], frame, check_exact=True)


@TARGETS
def test_an_empty_table_keeps_its_columns(tmp_path, target):
    write_tables(tmp_path / target, {"t": pd.DataFrame(columns=["a", "b"]), "u": pd.DataFrame()})
    back = read_tables(tmp_path / target)
    assert list(back["t"].columns) == ["a", "b"] and back["t"].empty and back["u"].shape == (0, 0)


def test_a_formula_stays_text(tmp_path):
    write_tables(tmp_path / "b.xlsx", {"t": table("=1+1")})
    cell = openpyxl.load_workbook(tmp_path / "b.xlsx")["t"]["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    write_tables(tmp_path, {"t": table("=1+1")})
    assert (tmp_path / "t.csv").read_text().split() == ["x", "'=1+1"]


def test_stale_tables_go_and_other_files_stay(tmp_path):
    (tmp_path / "mine.csv").write_text("a\n1\n")
    write_tables(tmp_path, {"old": table(1), "both": table(1)})
    write_tables(tmp_path, {"both": table(2)})
    assert {name: t.at[0, "x"] for name, t in read_tables(tmp_path).items()} == {"both": 2}
    assert {p.name for p in tmp_path.iterdir()} == {"mine.csv", "both.csv", MANIFEST}


@pytest.mark.parametrize("failing", range(6))
def test_a_failed_swap_leaves_the_earlier_save(tmp_path, monkeypatch, failing):
    write_tables(tmp_path, {"a": table(1), "b": table(1)})
    before = {p.name: p.read_bytes() for p in tmp_path.iterdir()}
    calls, replace = iter(range(99)), os.replace

    def flaky(source, target):
        if next(calls) == failing:
            raise PermissionError(13, "in use by another program")
        replace(source, target)

    monkeypatch.setattr(os, "replace", flaky)
    with pytest.raises(CaseError, match="cannot be written: in use"):
        write_tables(tmp_path, {"a": table(2), "c": table(2)})
    assert {p.name: p.read_bytes() for p in tmp_path.iterdir()} == before


def test_a_text_that_cannot_be_written_leaves_the_earlier_file(tmp_path):
    write_tables(tmp_path / "b.xlsx", {"t": table("fine")})
    with pytest.raises(CaseError, match=r"table t, row 1.*control character"):
        write_tables(tmp_path / "b.xlsx", {"t": table("bell\a")})
    assert read_tables(tmp_path / "b.xlsx")["t"].at[0, "x"] == "fine"
    write_text(tmp_path / "new" / "a.txt", "é")
    with pytest.raises(CaseError, match=r"a\.txt: cannot be written"):
        write_text(tmp_path / "new" / "a.txt", "\ud800")
    assert (tmp_path / "new" / "a.txt").read_bytes() == "é".encode()


def test_wrong_targets_and_sources_are_named(tmp_path):
    (tmp_path / "plain").write_text("text")
    with pytest.raises(CaseError, match="is a file, not a folder"):
        write_tables(tmp_path / "plain", {"t": table(1)})
    with pytest.raises(CaseError, match="not a regular file"):
        write_text(tmp_path, "text")
    with pytest.raises(CaseError, match="cannot name a table"):
        write_tables(tmp_path, {"../t": table(1)})
    with pytest.raises(CaseError, match=r"not a readable \.xlsx"):
        read_tables(tmp_path / "plain")
    write_tables(tmp_path / "save", {"t": table(1)})
    (tmp_path / "save" / "t.csv").unlink()
    with pytest.raises(CaseError, match=r"t\.csv: no such file"):
        read_tables(tmp_path / "save")
