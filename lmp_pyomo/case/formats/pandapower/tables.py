"""The tables of a pandapower net, checked, and the warnings for those that are not converted."""

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from lmp_pyomo.arguments import is_number
from lmp_pyomo.case.formats.elements import MAY_DIFFER, Elements
from lmp_pyomo.case.tables.coercion import to_text
from lmp_pyomo.case.tables.error_log import ErrorLog

_AT_ONE_BUS = ("ext_grid", "gen", "sgen", "storage", "load", "motor", "shunt", "ward", "xward")
BUS_COLUMNS = {
    **dict.fromkeys((*_AT_ONE_BUS, "switch"), ("bus",)),
    **dict.fromkeys(("line", "impedance", "dcline"), ("from_bus", "to_bus")),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
}
SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}  # by a switch's `et`
# These carry active power between buses, so the grid would be another one without them.
_REFUSED = ("tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc")


class NetTables:
    """The tables of a net that are converted.

    `tables[kind]` reads one. `at[kind, column]` holds the position in `net.bus` of each row's bus,
    and `switched` the position of each switch's element in that element's own table.
    """

    def __init__(self, net: pandapowerNet, log: ErrorLog) -> None:
        self.net, self.log = net, log
        self._tables = {k: Elements(k, net[k], "in_service", log) for k in ("bus", *BUS_COLUMNS)}
        for key in ("sn_mva", "f_hz"):
            if not (is_number(net[key]) and 0 < net[key] < np.inf):
                log.add(f"net.{key} is not a positive number")
        if not pd.api.types.is_integer_dtype(net.bus.index):
            log.add("the index of net.bus does not hold whole numbers")
        log.raise_errors()
        self.at = {
            (kind, column): self[kind].positions(column, net.bus.index)
            for kind, columns in BUS_COLUMNS.items()
            for column in columns
        }
        self.switched = self._find_switched()
        self["bus"].refuse(self["bus"].numbers("vn_kv", 0) <= 0, "vn_kv is not a positive number")
        log.raise_errors()
        self._report_unconverted()
        log.raise_errors()

    def __getitem__(self, kind: str) -> Elements:
        return self._tables[kind]

    def identity(self, kind: str) -> pd.DataFrame:
        """Return the columns that trace rows to a table. A row without a name is like "gen 3"."""
        table = self[kind]
        names = table.frame["name"].tolist() if "name" in table.frame else [""] * table.size
        return pd.DataFrame(
            {
                "name": [to_text(name) or f"{kind} {i}" for name, i in zip(names, table.index)],
                "element": kind,
                "element_index": table.index.to_numpy(),
            }
        )

    def _find_switched(self) -> np.ndarray:
        switch = self["switch"]
        found, bus = np.full(switch.size, -1), self.at["switch", "bus"]
        for et, kind in SWITCHED.items():
            rows = (switch.frame["et"] == et).to_numpy(bool)
            found[rows] = self[kind].index.get_indexer(switch.frame["element"][rows])
            if kind != "bus" and (rows := rows & (found >= 0)).any():
                apart = rows & ~switch.flags("closed", True)
                for column in BUS_COLUMNS[kind]:
                    apart[rows] &= self.at[kind, column][found[rows]] != bus[rows]
                switch.refuse(apart, f"its bus is not at an end of its {kind}")
        switch.refuse(found < 0, "et and element name no bus, line or transformer of the net")
        return found

    def _report_unconverted(self) -> None:
        # Going by the column, not by a list, catches the elements of later releases too.
        for kind, frame in self.net.items():
            if kind in self._tables or kind.startswith(("_", "res_")):
                continue
            if isinstance(frame, pd.DataFrame) and "in_service" in frame and len(frame):
                table = Elements(kind, frame, "in_service", self.log)
                if kind in _REFUSED:
                    table.refuse(
                        True,
                        "this kind of element cannot be converted; take it out of service, "
                        "or put a dcline or an impedance in its place",
                    )
                else:
                    table.warn(True, f"this kind of element is left out, {MAY_DIFFER}")
        load = self["load"]
        shares = [f"const_{law}{power}_percent" for law in "zi" for power in ("", "_p", "_q")]
        load.warn(
            np.any([load.numbers(share, 0) != 0 for share in shares], axis=0),
            "the load is read as constant power, as in pandapower's OPF, "
            "so AC prices may differ from those of a load that depends on voltage",
        )
