"""Read text files in the encodings that editors and spreadsheets save."""

import codecs
from pathlib import Path

from lmp_pyomo.errors import CaseError
from lmp_pyomo.files.disk import read_bytes
from lmp_pyomo.notes import warn

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def read_text(path: Path) -> str:
    """Read a file as UTF-8 or by its byte-order mark, or else as Windows-1252, with a warning."""
    data = read_bytes(path)
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    if encoding is None and 4 * data[:200].count(0) > len(data[:200]):
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise CaseError(f"{path}: not a text file, or damaged {encoding}") from error
        line = data.count(b"\n", 0, error.start) + 1
        warn(
            f"{path}, line {line}: not UTF-8, so read as Windows-1252; "
            "if names look wrong, save the file as UTF-8"
        )
        # Byte by byte, since one pasted character does not unmake a UTF-8 file.
        text = data.decode("utf-8", "surrogateescape").translate(_WINDOWS)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise CaseError(f"{path}, line {line}: holds a NUL byte, so it is not a text file")
    return text.removesuffix("\x1a")  # the end-of-file mark of old Windows programs
