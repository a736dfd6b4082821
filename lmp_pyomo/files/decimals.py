"""Numbers as people write them: decimal commas, and digits in groups."""

import re
from collections.abc import Iterable
from contextlib import suppress

_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}(?:[{group} '’\xa0\u202f\u2009]\d{{3}})+|\d*)"
        rf"(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_SEPARATORS = re.compile(r"[.,'’\s]")


def parse_by_mark(text: str) -> dict[str, float]:
    """Read a text with each decimal mark that fits it: "1,500" gives {".": 1500, ",": 1.5}."""
    text = text.replace("\u2212", "-")
    found = {}
    for mark, pattern in _NUMBER.items():
        if pattern.fullmatch(text):
            whole, point, rest = text.partition(mark)
            with suppress(ValueError):  # a sign or a mark alone
                found[mark] = float(_SEPARATORS.sub("", whole) + (f".{rest}" if point else ""))
    return found


def find_marks(texts: Iterable[str]) -> set[str]:
    """Find the decimal marks that the texts prove to be in use, as 0,5 does and 1,500 does not."""
    marks: set[str] = set()
    for text in texts:
        if "," in text or ("." in text and "." not in marks):
            found = parse_by_mark(text)
            if len(found) == 1:
                marks |= set(found)
    return marks


def choose_mark(proven: set[str], delimiter: str) -> str:
    """Pick a table's decimal mark from those that its numbers prove; "" if they disagree.

    Without proof, a semicolon between cells implies a decimal comma.
    """
    marks = proven or {"," if delimiter == ";" else "."}
    return "".join(marks) if len(marks) == 1 else ""


def parse_number(text: str, mark: str) -> float | None:
    """Read a number, or return None if the text is not one.

    Raise ValueError if its value depends on the decimal mark, and the text does not hold `mark`.
    """
    found = parse_by_mark(text)
    if len(set(found.values())) < 2:
        return next(iter(found.values()), None)
    if mark and mark in text:
        return found[mark]
    low, high = sorted(found.values())
    raise ValueError(
        f"could be {low:g} or {high:g}; leave out thousands separators, "
        "or write a fourth decimal place"
    )
