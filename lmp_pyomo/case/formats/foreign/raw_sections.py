"""Check the revision and the sections of a PSS/E RAW file, before powerio reads its records.

powerio takes a file without a revision for revision 33, finds each section by the optional comment
that announces it, and reads a file that is cut short as a whole one. It says none of this.
"""

import re

from lmp_pyomo.errors import CaseError

# The sections in the file's order, each with a pattern for the names that programs give it.
_SECTIONS = {
    "SYSTEM-WIDE": "SYSTEM.WIDE",
    "BUS": "BUS",
    "LOAD": "LOAD",
    "FIXED SHUNT": "FIXED",
    "GENERATOR": "GENERATOR",
    "BRANCH": "(NON.?TRANSFORMER )?BRANCH",
    "SYSTEM SWITCHING DEVICE": "(SYSTEM )?SWITCHING",
    "TRANSFORMER": "TRANSFORMER(?! IMP)",
    "AREA": "AREA",
    "TWO-TERMINAL DC": "(TWO|2).TERM",
    "VSC DC LINE": "VSC|VOLTAGE SOURCE",
    "IMPEDANCE CORRECTION": "(TRANSFORMER )?IMP",
    "MULTI-TERMINAL DC": "MULTI.?TERM",
    "MULTI-SECTION LINE": "MULTI.?SEC",
    "ZONE": "ZONE",
    "INTER-AREA TRANSFER": "INTER.?AREA",
    "OWNER": "OWNER",
    "FACTS DEVICE": "FACTS",
    "SWITCHED SHUNT": "SWITCHED",
    "GNE DEVICE": "GNE",
    "INDUCTION MACHINE": "INDUCTION",
    "SUBSTATION": "SUBSTATION",
}
CHANGES_ONLY = "holds changes to another case (IC = 1); apply them in PSS/E and save the whole case"
_SINCE_34 = ("SYSTEM-WIDE", "SYSTEM SWITCHING DEVICE", "SUBSTATION")
_MAY_END_IN = ("GNE DEVICE", "INDUCTION MACHINE", "SUBSTATION", "UNKNOWN")  # without the final Q
_END_OF_SECTION = re.compile(r"0[\s,]*(/.*)?")
_FIELD = re.compile(r"""\s*(?:'([^']*)'|"([^"]*)"|([^\s,/]*))\s*(,?)""")
_NEGATIVE_TO_BUS = re.compile(r"^(\d+[\s,]+)-")


def fields(line: str, count: int) -> list[str]:
    """Return the first `count` fields of a record, with "" for those that it leaves out."""
    found: list[str] = []
    position = 0
    while len(found) < count and (match := _FIELD.match(line, position)):
        found.append((match[1] or match[2] or match[3] or "").strip())
        position = match.end()
    return found


def generator_fields(line: str, header: str) -> dict[str, str]:
    """Return a generator's id and limits, by their names in a RAWX file."""
    shift = fields(header, 3)[2].startswith("35")  # that revision has a field more, NREG
    found = fields(line, 19)
    positions = {"machid": 1, "qt": 4, "qb": 5, "pt": 16 + shift, "pb": 17 + shift}
    return {name: found[position] for name, position in positions.items()}


def split_sections(text: str, source: str) -> tuple[str, dict[str, list[str]]]:
    """Return the text with each section announced as powerio expects, and the sections' lines."""
    lines = [line.strip() for line in re.split(r"\r\n?|\n", text)]
    lines = [line for line in lines if not line.startswith("@!")]  # column headings
    revision = _read_revision(lines[0] if lines else "", source)
    order = [name for name in _SECTIONS if revision >= 34 or name not in _SINCE_34]
    records = [line for line in lines[3:] if line and not line.startswith("/")]
    if revision >= 34 and records and re.match("[1-9]", records[0]):
        order.remove("SYSTEM-WIDE")
    section, output = order[0], lines[:3]
    sections: dict[str, list[str]] = {name: [] for name in (*_SECTIONS, "UNKNOWN")}
    for line in records:
        if re.fullmatch(r"Q\s*(/.*)?", line):
            break
        if section != "SUBSTATION" and _END_OF_SECTION.fullmatch(line):  # substations nest them
            following = _next_section(section, line, order)
            output.append(f"0 / END OF {section} DATA, BEGIN {following} DATA")
            section = following
            continue
        if section == "BRANCH":  # the sign marks the metered end, and powerio refuses it
            line = _NEGATIVE_TO_BUS.sub(r"\1", line)
        if line.startswith(","):  # powerio would shift the other fields to the left
            line = f"''{line}"
        sections[section].append(line)
        if section != "SYSTEM-WIDE":  # solver settings, which powerio would warn of one by one
            output.append(line)
    else:
        if section not in _MAY_END_IN:
            raise CaseError(
                f"{source}: ends within its {section.lower()} data, so it is cut short; "
                "a whole RAW file ends with a line Q"
            )
    return "\n".join([*output, "Q\n"]), sections


def _read_revision(header: str, source: str) -> int:
    change, base, revision = fields(header, 3)
    if change not in ("0", "1", "") or not re.fullmatch(r"[\d.eE+]+", base or revision):
        raise CaseError(
            f"{source}: is not a PSS/E RAW file, whose first line is like `0, 100.0, 33`; "
            f"it begins with {header[:40]!r}"
        )
    if not re.fullmatch(r"3[2-5](\.0*)?", revision):
        seen = (
            f"is revision {revision[:10]}"
            if revision
            else "states no revision, as those before 31 do"
        )
        raise CaseError(
            f"{source}: this PSS/E RAW file {seen}, and revisions 32 to 35 are read; save it as "
            "revision 33, or convert an older file to a .m file with MATPOWER's psse2mpc"
        )
    if change == "1":
        raise CaseError(f"{source}: {CHANGES_ONLY}")
    return int(revision[:2])


def _next_section(section: str, line: str, order: list[str]) -> str:
    """Take the section that the comment announces, as some programs omit some, or else the next."""
    later = order[order.index(section) + 1 :] if section in order else []
    for name in later:
        if re.search(rf"BEGIN (OF )?({_SECTIONS[name]})", line.upper()):
            return name
    return later[0] if later else "UNKNOWN"
