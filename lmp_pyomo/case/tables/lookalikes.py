"""Warn of the columns of generators that were probably meant as operating limits."""

from difflib import get_close_matches

import pandas as pd

from lmp_pyomo.case.tables import headers
from lmp_pyomo.case.tables.error_log import ErrorLog
from lmp_pyomo.case.tables.schema import OPERATING_LIMITS

# The names of PyPSA, Egret, PGLib-UC, RTS-GMLC and plain English, without spaces or units. They
# are never read, because the same name has different units in different tools.
_OTHER_NAMES = {
    "committable": "commit commitment unitcommitment iscommittable",
    "must_run": "ismustrun fixedcommitment",
    "startup": "startup startupcost startupcosts startcost coldstartcost hotstartcost "
    "nonfuelstartcost nonfuelstartupcost",
    "shutdown": "shutdown shutdowncost shutdowncosts stopcost nonfuelshutdowncost",
    "min_up_h": "minup minuptime minimumuptime timeupminimum minruntime minontime mut",
    "min_down_h": "mindown mindowntime minimumdowntime timedownminimum minofftime mdt",
    "initial_h": "initialstatus initialstate uptimebefore downtimebefore timeupt0 timedownt0 "
    "unitont0",
    "initial_mw": "initialoutput initialpower initialpoutput poweroutputt0 pinit",
    "ramp_up_mw_per_h": "rampup rampuprate rampuplimit ramplimitup rampup60min maxrampup "
    "ramp ramprate ramplimit",
    "ramp_down_mw_per_h": "rampdown rampdownrate rampdownlimit ramplimitdown rampdown60min "
    "maxrampdown",
    "startup_mw": "startupcapacity startuplimit startupramp rampstartuplimit ramplimitstartup",
    "shutdown_mw": "shutdowncapacity shutdownlimit shutdownramp rampshutdownlimit "
    "ramplimitshutdown",
}
_MEANT = {name: column for column, names in _OTHER_NAMES.items() for name in names.split()}
_OWN = {column.replace("_", ""): column for column in OPERATING_LIMITS}
_UNIT_WORDS = {"mw", "kw", "pu", "percent", "pct", "per", "usd", "eur", "in"}
_UNIT_WORDS |= {"h", "hr", "hrs", "hour", "hours", "min", "minute", "minutes"}
_UNITS = dict.fromkeys(("startup", "shutdown"), "$")
_UNITS |= dict.fromkeys(("min_up_h", "min_down_h"), "hours")
_UNITS |= dict.fromkeys(("initial_mw", "startup_mw", "shutdown_mw"), "MW")
_UNITS |= dict.fromkeys(("ramp_up_mw_per_h", "ramp_down_mw_per_h"), "MW per hour")
_UNITS |= {"initial_h": "hours, negative for a generator that was off"}


def warn_of_lookalikes(units: pd.DataFrame, log: ErrorLog) -> None:
    """Warn of each column that misspells an operating limit, or is another name for one."""
    given = {str(header): headers.match_operating_limit(str(header)) for header in units.columns}
    cells = {given[str(h)] or str(h): column for h, column in units.items()}
    for header, own in given.items():
        if own or headers.match_column("generators", header):
            continue
        words = headers.normalise(header).split("_")
        joined = "".join(words)
        while words and words[-1] in _UNIT_WORDS:
            words.pop()
        if meant := _MEANT.get("".join(words)):
            if meant in given.values():
                if ((cells[header] != cells[meant]) & cells[header].notna()).any():
                    log.warn(f"generators: column {header!r} has no effect; only {meant} counts")
                continue
        elif close := get_close_matches(joined, _OWN, 1, 0.83):
            meant = _OWN[close[0]]
        else:
            continue
        unit = f", in {_UNITS[meant]}" if meant in _UNITS else ""
        log.warn(f"generators: column {header!r} has no effect; did you mean {meant}{unit}?")
