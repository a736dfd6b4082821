"""What the XML of a workbook says and calamine does not: formulas, errors and a sheet's extent."""

import posixpath
import re
from collections.abc import Iterator
from dataclasses import dataclass
from xml.etree import ElementTree
from zipfile import ZipFile

_TAG = rb"<(?:\w+:)?"
_END = rb"</(?:\w+:)?"
_CELL = re.compile(_TAG + rb"c[\s>/]")
_ROW = re.compile(_TAG + rb"row[\s>/]")
_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)["']""")
_FORMULA = re.compile(_TAG + rb"f[\s>/]")
_ERROR = re.compile(rb"""\st\s*=\s*["']e["']""")
_TEXT = re.compile(rb"""\st\s*=\s*["'](?:str|inlineStr)["']""")
_VALUE = re.compile(_TAG + rb"v(?:\s[^>]*)?(?<!/)>([^<]*)")
_CELL_END = re.compile(_END + rb"c>")
# Numbers that a float alone cannot give back: 2.0 as against 2, and integers above 2**53.
_EXACT = re.compile(rb">(-?\d+\.0|-?\d{16,}|-?\d(?:\.\d+)?e\+\d+)" + _END + rb"v>")


@dataclass(frozen=True)
class Cell:
    """One cell as the file stores it. `row` and `column` count from 0."""

    name: str  # such as "B3"
    row: int
    column: int
    stored: str | None
    is_text: bool


class SheetXml:
    """The XML of one worksheet, searched in time linear in its size."""

    def __init__(self, xml: bytes) -> None:
        self._xml = xml
        # The last row that has an address, and a bound on the cells from A1 to the last one.
        self.last_row, self.extent = self._measure()

    def _measure(self) -> tuple[int, int]:
        found = _REFERENCE.findall(self._xml)
        letters = {letters for letters, _ in found}
        rows = max((int(number[:12]) for number in {number for _, number in found}), default=0)
        columns = max((_column(name[:12]) + 1 for name in letters), default=0)
        last_row = rows
        if len(_CELL.findall(self._xml)) > sum(bool(letters) for letters, _ in found):
            parts = _ROW.split(self._xml)  # a cell without a reference follows the one before it
            rows += len(parts)
            columns += max(len(_CELL.findall(part)) for part in parts)
        return last_row, rows * max(columns, 1)

    def formulas(self) -> Iterator[Cell]:
        return self._cells(_FORMULA)

    def errors(self) -> Iterator[Cell]:
        """Yield the cells that hold an error, such as #DIV/0!."""
        return self._cells(_ERROR)

    def exact_numbers(self) -> Iterator[Cell]:
        """Yield the numbers whose type or digits show only in their text."""
        return (cell for cell in self._cells(_EXACT) if not cell.is_text)

    def _cells(self, pattern: re.Pattern[bytes]) -> Iterator[Cell]:
        """Yield each cell whose XML holds the pattern."""
        xml, done = self._xml, 0
        while found := pattern.search(xml, done):
            start = found.start()
            while (start := xml.rfind(b"<", done, start)) >= 0 and not _CELL.match(xml, start):
                pass
            end = _CELL_END.search(xml, found.start())
            if start < 0 or end is None:
                done = found.end() if end else len(xml)
                continue
            done, tag = end.end(), xml[start : xml.index(b">", start)]
            reference, value = _REFERENCE.search(tag), _VALUE.search(xml, start, done)
            letters, number = reference.groups() if reference else (b"", b"0")
            yield Cell(
                (letters + number).decode() if reference else "without an address",
                int(number) - 1,
                _column(letters),
                value[1].decode() if value and value[1] else None,
                bool(_TEXT.search(tag)),
            )


def _column(letters: bytes) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + letter - ord("A") + 1
    return number - 1


def read_index(archive: ZipFile) -> tuple[dict[str, str], bool]:
    """Return the archive's member for each worksheet, and whether formulas await calculation."""
    book = _targets(archive, "", "officeDocument").popitem()[1]
    root, members = ElementTree.fromstring(archive.read(book)), _targets(archive, book, "worksheet")
    sheets = {}
    for sheet in root.iterfind("{*}sheets/{*}sheet"):
        link = next(value for name, value in sheet.attrib.items() if name.endswith("}id"))
        if link in members:
            sheets[sheet.attrib["name"]] = members[link]
    pending = any(
        settings.get("fullCalcOnLoad") in ("1", "true")
        or settings.get("calcOnSave") in ("0", "false")
        for settings in root.iterfind("{*}calcPr")
    )
    return sheets, pending


def _targets(archive: ZipFile, member: str, kind: str) -> dict[str, str]:
    """Return, by id, the members of one kind that a member of the archive links to."""
    folder, name = posixpath.split(member)
    links = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    return {
        link.attrib["Id"]: posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip(
            "/"
        )
        for link in links
        if link.attrib["Type"].endswith(f"/{kind}")
    }
