from pathlib import Path

import pytest

from lmp_pyomo.errors import CaseError
from lmp_pyomo.files.delimited import split_rows, trim_rows

PATH = Path("t.csv")


@pytest.mark.parametrize("lenient", [False, True])
def test_a_row_has_the_line_where_it_starts(lenient):
    rows = split_rows('a;b \r\n"two\nlines";1\n\n;\nc;2', PATH, ";", lenient)
    assert [line for line, _ in rows] == [1, 2, 4, 5, 6]
    assert trim_rows(rows) == [(1, ["a", "b"]), (2, ["two\nlines", "1"]), (6, ["c", "2"])]


@pytest.mark.parametrize("lenient", [False, True])
def test_an_open_quote_is_refused_by_its_line(lenient):
    with pytest.raises(CaseError, match=r"^t\.csv, line 2: .*quote"):
        split_rows('a,b\n1,"open\n2,3\n', PATH, lenient=lenient)


def test_only_a_lenient_reader_takes_spaces_around_quotes():
    text = 'a, "b,c" ,"d" '
    assert trim_rows(split_rows(text, PATH, lenient=True)) == [(1, ["a", "b,c", "d"])]
    with pytest.raises(CaseError, match="line 1"):
        split_rows(text, PATH)
