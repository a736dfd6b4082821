"""Which elements of a case take part, and which buses hang together."""

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from lmp_pyomo.case.tables.arrays import Lookup, array_of
from lmp_pyomo.case.tables.case_data import CaseData, tables_of
from lmp_pyomo.case.tables.schema import REFERENCES, TABLES

# By table, its columns that point to the rows of another.
_POINTING = {name: [c for c in TABLES[name].columns if c in REFERENCES] for name in TABLES}


class Topology:
    """How the rows of a case's tables connect. Unknown and repeated ids are allowed for.

    `at[table, column]` is the position of the row that each id points to, or -1.
    `active[table]` is False for rows out of service or attached to something idle or unknown.
    `island` labels each bus; an isolated bus is an island of its own.
    """

    def __init__(self, case: CaseData) -> None:
        tables = tables_of(case)
        self.types = array_of(case.buses, "type")
        self.at: dict[tuple[str, str], np.ndarray] = {}
        self.active = {"buses": self.types != "isolated"}
        for table, frame in list(tables.items())[1:]:
            active = self.active[table] = np.ones(len(frame), bool)
            if len(active) and "in_service" in TABLES[table].columns:
                active &= array_of(frame, "in_service")
            for column in _POINTING[table]:
                at, target = np.zeros(0, int), REFERENCES[column]
                if len(active):
                    at = Lookup(tables[target].index).positions(array_of(frame, column))
                    active &= np.concatenate([self.active[target], [False]])[at]
                self.at[table, column] = at
        ends = self.buses_of("branches", "from_bus"), self.buses_of("branches", "to_bus")
        size = len(case.buses)
        graph = coo_matrix((np.ones(len(ends[0])), ends), shape=(size, size))
        self.island = connected_components(graph, directed=False)[1]

    def buses_of(self, table: str, column: str) -> np.ndarray:
        """Return the position of the bus in `column`, for each active row of a table."""
        return self.at[table, column][self.active[table]]

    def references(self) -> dict[int, list[int]]:
        """Return the positions of the reference buses, by island."""
        found: dict[int, list[int]] = {}
        for position in np.flatnonzero(self.types == "reference").tolist():
            found.setdefault(int(self.island[position]), []).append(position)
        return found
