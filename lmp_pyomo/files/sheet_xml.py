"""What the XML of a workbook says and calamine does not: formulas, errors and a sheet's extent."""

import posixpath
import re
from collections.abc import Iterator
from dataclasses import dataclass
from xml.etree import ElementTree
from zipfile import ZipFile

_PREFIX = re.compile(rb"<(\w+:)sheetData\b")
_CELL = re.compile(rb"<c[\s>/]")
_ROW = re.compile(rb"<row[\s>/]")
_REFERENCE = re.compile(rb"""r\s*=\s*["']([A-Za-z]*)(\d+)["']""")
_FORMULA = re.compile(rb"<f[\s>/]")
_ERROR = re.compile(rb"""t\s*=\s*["']e["']""")
_TEXT = re.compile(rb"""\st\s*=\s*["'](?:str|inlineStr)["']""")
_VALUE = re.compile(rb"<v(?:\s[^>]*)?(?<!/)>([^<]*)")
_LONG_INTEGER = re.compile(rb"<v>-?\d{16,}</v>")
# As this package writes a float that is whole. Spreadsheet programs write 2 for 2.0.
_WHOLE_FLOAT = re.compile(rb'<c r="([A-Z]+)\d+" t="n"><v>-?\d+(?:\.0|(?:\.\d+)?e\+\d+)<')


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
        if prefix := _PREFIX.search(xml):  # a namespace, as in <x:c>
            xml = xml.replace(b"<" + prefix[1], b"<").replace(b"</" + prefix[1], b"</")
        self._xml = xml[max(xml.find(b"<sheetData"), 0) : xml.rfind(b"</sheetData") + 1]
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
        return (cell for cell in self._cells(_ERROR) if not cell.is_text)

    def long_integers(self) -> Iterator[Cell]:
        """Yield the integers that have more digits than a float holds."""
        return (cell for cell in self._cells(_LONG_INTEGER) if not cell.is_text)

    def float_columns(self) -> set[int]:
        """Find the columns in which a whole number is written as a float, such as 2.0."""
        return set(map(_column, set(_WHOLE_FLOAT.findall(self._xml))))

    def _cells(self, pattern: re.Pattern[bytes]) -> Iterator[Cell]:
        """Yield each cell whose XML holds the pattern."""
        xml, done = self._xml, 0
        while found := pattern.search(xml, done):
            start, end = xml.rfind(b"<c", done, found.start()), xml.find(b"</c>", found.start())
            if start < 0 or end < 0:
                done = len(xml) if end < 0 else found.end()
                continue
            done, tag = end, xml[start : xml.index(b">", start)]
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
