import re
import zipfile

import numpy as np
import openpyxl
import pytest

from lmp_pyomo.case import checked, fingerprint, load_case
from lmp_pyomo.errors import CaseError, LmpWarning

TYPED = {
    "buses": "name,load_mw\nNord,\nÉvry,1100.5\n",
    "generators": "bus,pmax_mw,cost_c1,co2\nNord,,10.25,0.5\nÉvry,1200,30,0.75\n",
    "branches": "from_bus,to_bus,x_pu,rating_mw\nNord,Évry,0.1,60\n",
}


def folder(path, change=str, encoding="utf-8", **tables):
    for name, text in (TYPED | tables).items():
        (path / f"{name}.csv").write_bytes(change(text).encode(encoding))
    return path


def workbook(path, edit=lambda book: None):
    book = openpyxl.Workbook()  # its first sheet stays empty
    for name, text in TYPED.items():
        sheet = book.create_sheet(f"{name.title()} ")
        sheet.append([f"My {name}"])
        sheet.append([])
        for line in text.splitlines():
            sheet.append([None, *(float(c) if c[:1].isdigit() else c for c in line.split(","))])
    edit(book)
    book.save(path / "book.xlsx")
    return path / "book.xlsx"


@pytest.fixture
def clean(tmp_path_factory):
    return fingerprint(load_case(folder(tmp_path_factory.mktemp("clean"))))


def european(text):
    return text.replace(",", ";").replace(".", ",")


def test_three_small_tables(tmp_path):
    case = checked(load_case(folder(tmp_path, case="Base MVA\n10\n")))
    assert case.buses["load_mw"].to_dict() == {1: 0, 2: 1100.5}
    units = case.generators[["bus", "pmax_mw", "cost_c1", "co2"]]
    assert units.to_numpy().tolist() == [[1, np.inf, 10.25, 0.5], [2, 1200, 30, 0.75]]
    assert (case.base_mva, case.name) == (10, tmp_path.name)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encodings(tmp_path, clean, encoding):
    assert fingerprint(load_case(folder(tmp_path, encoding=encoding))) == clean


def test_a_code_page_is_not_guessed_silently(tmp_path, clean):
    with pytest.warns(LmpWarning, match="line [23]: not UTF-8, so read as Windows-1252"):
        assert fingerprint(load_case(folder(tmp_path, encoding="cp1252"))) == clean


@pytest.mark.parametrize(
    "change",
    [
        european,
        lambda text: "sep=;\n" + european(text).replace("1100,5", "1.100,5"),
        lambda text: text.replace(",", "\t").replace("1100.5", "1,100.5"),
        lambda text: text.replace(",", " , ").replace("1200", "1 200"),
        lambda text: text.replace("load_mw", " Load (MW)").replace("from_bus", "FromBus"),
        lambda text: "Grid, 2024\n\n" + text.replace("\n", ",,\r\n,,\r\n"),
        lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text).replace("\n", "\r"),
    ],
)
def test_tables_as_people_save_them(tmp_path, clean, change):
    assert fingerprint(load_case(folder(tmp_path, change))) == clean


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bus;cost_c1;pmax_mw\n1;10,5;1.200", "line 2: pmax_mw '1.200' could be 1.2 or 1200"),
        ("bus;cost_c1\n1;1.200", "line 2: cost_c1 '1.200' could be"),
        ('bus,cost_c1\n1,"1,200"', "line 2: cost_c1 '1,200' could be"),
        ("bus,cost_c1\n1,10,5", "line 2: 3 cells for 2 columns .decimal commas need semicolons"),
        ("bus,cost_c1,pmax_mw\n\n1,10", "line 3: 2 cells for 3 columns"),
        ("Title\n\nbus,cost_c1\n1,n/a", "line 4: cost_c1 'n/a' is not a number"),
        ("bus,cost_c1\nSud,5", "line 2: bus 'Sud' is neither a number nor the name"),
        ('bus,name\n1,"open\n2,b\n', "line 2: a quote is never closed"),
        ("1,10\n2,30", "line 1: no header row"),
        ("1,10\nbus,cost_c1\n2,30", "line 1: numbers stand above the header"),
        ("bus,cost_c1\n1,\0", "line 2: holds a NUL byte"),
        ("\n", "is empty"),
    ],
)
def test_unclear_tables_name_the_cause(tmp_path, text, message):
    with pytest.raises(CaseError, match=rf"generators\.csv.*{message}"):
        load_case(folder(tmp_path, generators=text))


def test_what_is_not_read_or_looks_wrong_is_named(tmp_path):
    with pytest.warns(LmpWarning) as caught:
        load_case(folder(tmp_path, offrs="a\n1", buses=TYPED["buses"] + "Total,1100.5"))
    assert "not read: offrs.csv" in str(caught[0].message)
    assert "line 4 looks like a row of totals" in str(caught[1].message)


def test_missing_and_doubled_tables(tmp_path):
    with pytest.raises(CaseError, match="has no table buses"):
        load_case(tmp_path)
    with pytest.raises(CaseError, match=r"branches\.csv and lines\.csv both stand for"):
        load_case(folder(tmp_path, lines=TYPED["branches"]))
    with pytest.raises(CaseError, match="give their folder"):
        load_case(tmp_path / "buses.csv")


def test_a_typed_workbook(tmp_path, clean):
    assert fingerprint(load_case(workbook(tmp_path))) == clean


def test_a_merged_cell_holds_for_each_row(tmp_path):
    path = workbook(tmp_path, lambda book: book["Generators "].merge_cells("D4:D5"))
    assert load_case(path).generators["cost_c1"].tolist() == [10.25, 10.25]


def test_a_formula_needs_its_stored_value(tmp_path, clean):
    path = workbook(tmp_path, lambda book: book["Generators "].cell(5, 3, "=2*600"))
    with pytest.raises(CaseError, match="cell C5: the formula has no stored value"):
        load_case(path)
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"</f><v( ?/>|></v>)", b"</f><v>1200</v>", old.read(name)))
    assert fingerprint(load_case(tmp_path / "saved.xlsx")) == clean


def test_a_sheet_of_too_many_cells_is_refused(tmp_path, monkeypatch):
    path = workbook(tmp_path, lambda book: book["Buses "].cell(300, 300, "far"))
    monkeypatch.setattr("lmp_pyomo.files.workbook.MAX_CELLS", 50_000)
    with pytest.raises(CaseError, match="spans more than 50,000 cells"):
        load_case(path)


def with_stored(path, value, kind=b"", calculated=False):
    """Give each formula of a workbook a stored value, as a program that saved it would."""
    with zipfile.ZipFile(path) as old:
        members = {name: old.read(name) for name in old.namelist()}
    with zipfile.ZipFile(path, "w") as new:
        for name, xml in members.items():
            xml = re.sub(
                rb"><f>(.*?)</f><v\s*(/>|></v>)", kind + rb"><f>\1</f><v>%s</v>" % value, xml
            )
            new.writestr(name, xml.replace(b' fullCalcOnLoad="1"', b"") if calculated else xml)
    return path


def test_a_formula_counts_only_once_it_has_been_calculated(tmp_path):
    def book(sheet="Buses "):
        def edit(book):
            (book[sheet] if sheet in book else book.create_sheet(sheet))["C5"] = "=300*1.1"

        return workbook(tmp_path, edit)

    with pytest.raises(CaseError, match=r"sheet Buses , cell C5: .* never calculated"):
        load_case(with_stored(book(), b"0"))
    assert load_case(with_stored(book(), b"330")).buses.at[2, "load_mw"] == 330
    assert load_case(with_stored(book(), b"0", calculated=True)).buses.at[2, "load_mw"] == 0
    with pytest.raises(CaseError, match="row 5: load_mw '#DIV/0!' is not a number"):
        load_case(with_stored(book(), b"#DIV/0!", b' t="e"', calculated=True))
    with pytest.warns(LmpWarning, match="not read: Notes"):
        assert load_case(with_stored(book("Notes"), b"0")).buses.at[2, "load_mw"] == 1100.5
