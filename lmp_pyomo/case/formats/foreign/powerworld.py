"""PowerWorld cases, as auxiliary (.aux) or binary (.pwb) files.

powerio reads the core fields of an auxiliary file and passes over the others without a word, so
those that change prices are looked up here.
"""

import re
from collections.abc import Iterator

import numpy as np

from lmp_pyomo.case.formats.foreign.network import Cost, Network, parse, warn_of
from lmp_pyomo.case.tables.error_log import ErrorLog
from lmp_pyomo.errors import CaseError, listing

Record = dict[str, str]  # by lower-case field name, without the empty fields

_TOKEN = re.compile(r'"[^"\n]*"|//[^\n]*|</?SUBDATA[^>\n]*>|[(){}]|[^\s,"(){}\[\]]+', re.IGNORECASE)
# The fields that identify each kind of object. Each has an older and a newer name.
_AT_BUS = "busnum busname_nomvolt"
_KEYS = {
    "bus": ("busnum number",),
    "gen": (_AT_BUS, "genid id"),
    "load": (_AT_BUS, "loadid id"),
    "shunt": (_AT_BUS, "shuntid id"),
    "branch": (
        f"busnumfrom {_AT_BUS}",
        "busnum:1 busnumto busname_nomvolt:1",
        "linecircuit circuit",
    ),
}
# Labels, groupings and display settings. A 3WXFormer only groups three branches that are read.
_NO_EFFECT = re.compile(
    r"pwcaseinformation|owner|substation|area|zone|superarea|balancingauthority|ratingsetname.*"
    r"|limitset|3wxformer|multisectionline|injectiongroup|partpoint|datamaintainer|.*_options.*"
)
_CORE_FIELDS = """BusNum Number BusName Name BusName_NomVolt BusNomVolt NomkV BusSlack Slack BusCat
BusPUVolt Vpu BusAngle Vangle BusVoltLimHigh BusVoltLimLow LimitHighA LimitLowA AreaNum AreaNumber
ZoneNum ZoneNumber ID Status LoadID LoadStatus LoadMW LoadMVR LoadSMW LoadSMVR LoadIMW LoadIMVR
LoadZMW LoadZMVR SMW SMvar IMW IMvar ZMW ZMvar ShuntID SSStatus SSNMW SSNMVR MWNom MvarNom GenID
GenStatus GenMW GenMVR GenMWSetPoint GenMvrSetPoint MWSetPoint MvarSetPoint GenMWMax GenMWMin MWMax
MWMin GenMVRMax GenMVRMin MvarMax MvarMin GenVoltSet VoltSet BusNumFrom BusNumTo LineCircuit Circuit
BranchDeviceType LineStatus LineR LineX LineC R X B LinePhase Phase LineAMVA LineBMVA LineCMVA
LimitMVAA LimitMVAB LimitMVAC"""
_SPELLING = {name.lower(): name for name in _CORE_FIELDS.split()}
_OFF = "0 no none fixed"
# Fields that are not read: the object, the field's names, its harmless values, and the warning.
_UNREAD = (
    ("bus", "busg:1 busb:1 nomg nomb", _OFF, "the shunts in these bus records are not read"),
    ("gen", "genagcable agc", "yes", "these generators are dispatched though they are off AGC"),
    ("gen", "genusecapcurve usecapcurve", _OFF, "these capability curves are not read"),
    ("load", "loadimw loadzmw imw zmw", _OFF, "these loads draw a constant MW at any voltage"),
    (
        "load",
        "loadimvr loadzmvr imvar zmvar",
        _OFF,
        "these loads draw a constant MVAr at any voltage",
    ),
    ("load", "distmw distmwinput", _OFF, "the generation within these loads is not read"),
    ("load", "loadagcable genagcable agc", _OFF, "these dispatchable loads are held fixed"),
    ("shunt", "sscmode shuntmode", f"{_OFF} bus", "these switched shunts are held as stored"),
    ("branch", "linemonele monitor", "yes", "the limits of these unmonitored branches apply"),
    ("branch", "seriescapstatus bypass", "no not", "these bypassed branches keep their impedance"),
    ("branch", "xftablenum impcorrtable", _OFF, "these impedances are not corrected by a table"),
    ("branch", "linexftype controltype", _OFF, "these transformers are held as stored"),
    (
        "branch",
        "lineshuntmw lineshuntmw:1 lineshuntmvr lineshuntmvr:1",
        _OFF,
        "the shunts at the ends of these branches are not read",
    ),
    (
        "limitset",
        "lslinepercent branchpercent",
        "100",
        "ratings are not scaled by these limit sets",
    ),
    ("limitset", "lslinerateset branchrateset", "a", "rating A applies despite these limit sets"),
)


def read_pwb(content: bytes, log: ErrorLog) -> Network:
    network = parse(content, "pwb", log, ())
    log.warn(
        "prices may differ from PowerWorld's: only the buses, loads, shunts, generators and "
        "branches of a .pwb file are read, and what else it holds cannot be checked; "
        "save the case as a .aux or .raw file to have it checked"
    )
    return network


def read_aux(text: str, log: ErrorLog) -> Network:
    network = parse(
        _respell(text).encode(), "powerworld", log, {"READ.POWERWORLD.RETAINED_SOURCE_ONLY"}
    )
    objects = _gather(text, log.source)
    for option in objects.get("sim_solution_options_value", []):
        if _text(option, "variablename option").lower() == "mvabase":
            network.base_mva = _number(option, "valuefield value", network.base_mva)
    for options in objects.get("sim_solution_options", []):
        network.base_mva = _number(options, "mvabase", network.base_mva)
    _check_fields(objects, log)
    units = objects.get("gen", [])
    network.generators["name"] = [_label("gen", unit) for unit in units]
    network.generators["cost"] = [_cost(unit) for unit in units]
    status = [_text(bus, "busstatus status").lower() for bus in objects.get("bus", [])]
    network.buses.loc[[word == "disconnected" for word in status], "type"] = "isolated"
    _correct_branches(network, objects.get("branch", []), log)
    for kind, records in objects.items():
        if kind not in _KEYS and not _NO_EFFECT.fullmatch(kind):
            warn_of(
                log,
                f"these objects of type {kind} are not read",
                (_label(kind, r) for r in records),
            )
    for kind, names, harmless, what in _UNREAD:
        having = (r for r in objects.get(kind, []) if _differs(r, names, harmless))
        warn_of(log, what, (_label(kind, record) for record in having))
    return network


def _respell(text: str) -> str:
    """Put field names in the letter case that powerio needs. PowerWorld takes any."""

    def header(match: re.Match[str]) -> str:
        return re.sub(r"\w+", lambda word: _SPELLING.get(word[0].lower(), word[0]), match[0])

    return re.sub(r'\([^(){}"]*\)(?=\s*(//.*\s*)?\{)', header, text)


def _check_fields(objects: dict[str, list[Record]], log: ErrorLog) -> None:
    """Report the fields for which powerio takes 0 when a record has none of their names."""
    for kind, names in (("gen", "GenMWMax MWMax"), ("load", "LoadMW LoadSMW SMW")):
        if lacking := [
            _label(kind, r) for r in objects.get(kind, []) if not _text(r, names.lower())
        ]:
            log.add(
                f"these {kind} records have no {' or '.join(names.split())}: {listing(lacking)}"
            )
    unrated = (r for r in objects.get("branch", []) if not _text(r, "lineamva limitmvaa"))
    what = "these branches have no LineAMVA or LimitMVAA and are read without a limit"
    warn_of(log, what, (_label("branch", record) for record in unrated))


def _blocks(text: str, source: str) -> Iterator[tuple[str, list[Record]]]:
    """Yield the type and the records of each block, as in `Gen (BusNum, ID) { 1 "1" }`."""
    head: list[str] = []
    values: list[str] | None = None
    word, nested = "", False
    for token in _TOKEN.findall(text):
        if token.upper().startswith(("<SUBDATA", "</SUBDATA")):
            nested = token[1] != "/"
        elif nested or token.startswith("//"):
            continue
        elif token == "}" and values is not None:
            if "(" in head and head[0] != "script":
                start = head.index("(") + 1
                kind, start = (head[start], start + 1) if head[0] == "data" else (word, start)
                yield kind, _records(kind, head[start:], values, source)
            head, values = [], None
        elif values is not None:
            values.append(token.strip('"').strip())
        elif token == "{":
            values = []
        else:
            word = head[-1] if token == "(" and head else word
            head.append(token.lower())
    if head or values is not None:
        raise CaseError(f"{source}: ends within a block of data, so it is cut short")


def _records(kind: str, head: list[str], values: list[str], source: str) -> list[Record]:
    names = [name for name in head if name not in (")", "auxdef", "auxcsv", "yes", "no")]
    if kind in _KEYS and (not names or len(values) % len(names)):
        raise CaseError(
            f"{source}: the {kind} data has {len(values)} values for {len(names)} fields"
        )
    width = max(len(names), 1)
    rows = (values[start : start + width] for start in range(0, len(values), width))
    return [{name: value for name, value in zip(names, row) if value} for row in rows]


def _gather(text: str, source: str) -> dict[str, list[Record]]:
    """Merge the records of each object, which a file may spread over several blocks."""
    objects: dict[str, dict[object, Record]] = {}
    for block, records in _blocks(text, source):
        kind = "branch" if block == "transformer" else block
        known = objects.setdefault(kind, {})
        for record in records:
            key = tuple(_text(record, names) for names in _KEYS.get(kind, ())) or len(known)
            if key in known or block != "transformer":
                known.setdefault(key, {}).update(record)
    return {kind: list(records.values()) for kind, records in objects.items()}


def _text(record: Record, names: str) -> str:
    return next((record[name] for name in names.split() if name in record), "")


def _number(record: Record, names: str, default: float) -> float:
    return float(_text(record, names) or default)


def _label(kind: str, record: Record) -> str:
    parts = [_text(record, names) or "1" for names in _KEYS.get(kind, ())]
    return "_".join(parts) or next(iter(record.values()), "")


def _differs(record: Record, names: str, harmless: str) -> bool:
    """Return whether the first word of any of these fields is other than the harmless ones."""
    words = (record[name].lower().split()[0] for name in names.split() if name in record)
    plain = (f"{float(w) + 0:g}" if re.fullmatch(r"-?\d+\.?\d*", w) else w for w in words)
    return any(word not in harmless.split() for word in plain)


def _cost(unit: Record) -> Cost | None:
    """Read a cubic cost. powerio leaves out the operating cost, and scales the fixed cost."""
    if _text(unit, "gencostmodel").lower() != "cubic" or "geniob" not in unit:
        return None
    terms = [
        _number(unit, f"genio{letter}", 0) * _number(unit, "genfuelcost", 1) for letter in "abcd"
    ]
    terms[0] += _number(unit, "genfixedcost", 0)
    terms[1] += _number(unit, "genvariableom", 0)
    return Cost(terms)


def _correct_branches(network: Network, records: list[Record], log: ErrorLog) -> None:
    """Bring transformers from their own bases to the system's, and add the shunt conductances."""
    branches = network.branches
    branches["name"] = [_label("branch", record) for record in records]
    kv = dict(zip(network.buses["bus"], network.buses["base_kv"]))
    rows = []
    for record, branch in zip(records, branches.itertuples(), strict=True):
        if _text(record, "linex x"):
            z, tap = complex(branch.r_pu, branch.x_pu), _number(record, "linetap tap", branch.tap)
            y = 2 * branch.y_to + _number(record, "lineg g", 0)
            magnetising = _complex(record, "xfrmermagnetizingg gmag", "xfrmermagnetizingb bmag")
        else:
            if not _text(record, "linex:1 xxfbase"):
                log.add(f"branch {branch.name} has no reactance")
            at_from = _kv_ratio(record, "xfnominalkv xfnomkvbasefrom", kv[branch.from_bus])
            at_to = _kv_ratio(record, "xfnominalkv:1 xfnomkvbaseto", kv[branch.to_bus])
            at_to *= _number(record, "xffixedtap:1 tapfixedto", 1)
            tap = _number(record, "linetap:1 tapxfbase", 1) - 1
            tap = (tap + _number(record, "xffixedtap tapfixedfrom", 1)) * at_from / at_to
            scale = network.base_mva / _number(record, "xfmvabase", network.base_mva) * at_to**2
            z = _complex(record, "liner:1 rxfbase", "linex:1 xxfbase") * scale
            y = _complex(record, "lineg:1 gxfbase", "linec:1 bxfbase") / scale
            names = "xfrmermagnetizingg:1 gmagxfbase", "xfrmermagnetizingb:1 bmagxfbase"
            magnetising = _complex(record, *names) / scale
        rows.append((z, y / 2 + magnetising, y / 2, tap or 1))
    z, branches["y_from"], branches["y_to"], tap = np.array(rows, complex).reshape(-1, 4).T
    branches["r_pu"], branches["x_pu"], branches["tap"] = z.real, z.imag, tap.real


def _complex(record: Record, real: str, imaginary: str) -> complex:
    return complex(_number(record, real, 0), _number(record, imaginary, 0))


def _kv_ratio(record: Record, names: str, bus_kv: float) -> float:
    """Return a winding's rated voltage in per unit of its bus's, or 1 if either is not given."""
    return (_number(record, names, 0) / bus_kv if bus_kv else 0) or 1.0
