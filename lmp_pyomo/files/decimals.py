"""Numbers as people write them: decimal commas, and digits in groups."""

import re
from collections.abc import Iterable

_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}(?:[{group} '’\xa0\u202f\u2009]\d{{3}})+|\d*)"
        rf"(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_SEPARATORS = re.compile(r"[.,'’\s]")


def readings(text: str) -> dict[str, float]:
    """The number that a text is with each decimal mark that makes it one."""
    text = text.replace("\u2212", "-")
    found = {}
    for mark, pattern in _NUMBER.items():
        if pattern.fullmatch(text):
            whole, _, rest = text.partition(mark)
            try:
                found[mark] = float(
                    _SEPARATORS.sub("", whole) + ("." + rest if mark in text else "")
                )
            except ValueError:  # a sign or a mark alone
                continue
    return found


def marks_in(texts: Iterable[str]) -> set[str]:
    """The decimal marks that some text proves to be in use, as 0,5 does and 1,500 does not."""
    marks: set[str] = set()
    for text in texts:
        if ("," in text or ("." in text and "." not in marks)) and len(
            found := readings(text)
        ) == 1:
            marks |= set(found)
    return marks


def number(text: str, mark: str) -> float | None:
    """The number in a text, or None. ValueError if it turns on a decimal mark other than `mark`."""
    found = readings(text)
    if len(set(found.values())) < 2:
        return next(iter(found.values()), None)
    if mark and mark in text:
        return found[mark]
    low, high = sorted(found.values())
    raise ValueError(
        f"could be {low:g} or {high:g}; leave out thousands separators, "
        "or write a fourth decimal place"
    )
