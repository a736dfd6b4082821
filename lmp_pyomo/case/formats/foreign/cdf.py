"""The IEEE Common Data Format, in which the classic test systems were published."""

import re
from math import inf

from lmp_pyomo.case.formats.foreign.network import Network, parse, warn_of
from lmp_pyomo.case.tables.error_log import ErrorLog
from lmp_pyomo.errors import CaseError

# The defaults are for limits that the format lacks, and what is left in the source is labels.
_HANDLED = {"READ.IEEE_CDF.VALUE_DEFAULTED", "READ.IEEE_CDF.RETAINED_SOURCE_ONLY"}


def is_cdf(text: str) -> bool:
    return "BUS DATA FOLLOW" in text[:1000].upper()


def read_cdf(text: str, log: ErrorLog) -> Network:
    if len(re.findall(r"^ *-999", text, re.MULTILINE)) < 2:
        raise CaseError(
            f"{log.source}: is cut short, or is not in the IEEE Common Data Format, "
            "where the bus data and the branch data each end with a line -999"
        )
    network = parse(text.encode(), "ieee-cdf", log, _HANDLED)
    units = network.generators
    units["name"] = [f"{bus}_1" for bus in units["bus"]]
    units["pmax_mw"] = inf
    unset = (units["qmin_mvar"] == 0) & (units["qmax_mvar"] == 0)
    slack = units["bus"].isin(network.buses["bus"][network.buses["type"] == "reference"])
    units.loc[unset & slack, ["qmin_mvar", "qmax_mvar"]] = -inf, inf
    if len(units):
        log.warn(
            "the IEEE Common Data Format has no MW limits, so every generator and synchronous "
            "condenser can supply any amount; set pmax_mw, or prices may differ from the grid's"
        )
    shifters = (
        f"{row['from']}_{row['to']}"
        for row in network.data["branches"]
        if (row.get("control") or {}).get("mode") == "active_flow"
    )
    warn_of(log, "these phase shifters are held at their stored angles", shifters)
    changers = (
        f"{row['from']}_{row['to']}"
        for row in network.data["branches"]
        if (row.get("control") or {}).get("mode") in ("voltage", "reactive_flow")
    )
    warn_of(log, "these tap changers are held at their stored settings", changers, "AC prices")
    return network
