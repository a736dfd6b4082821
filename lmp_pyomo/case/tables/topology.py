"""Which elements of a case take part, and which buses hang together."""

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from lmp_pyomo.case.tables.case_data import CaseData, tables_of
from lmp_pyomo.case.tables.schema import REFERENCES, TABLES


class Topology:
    """How the rows of a case's tables connect. Unknown and repeated ids are allowed for.

    `at[table, column]` is the position of the row that each id points to, or -1.
    `active[table]` is False for rows out of service or attached to something idle or unknown.
    `island` labels each bus; an isolated bus is an island of its own.
    """

    def __init__(self, case: CaseData) -> None:
        tables = tables_of(case)
        self.types = np.asarray(case.buses["type"], object)
        self.at: dict[tuple[str, str], np.ndarray] = {}
        self.active = {"buses": self.types != "isolated"}
        for table, frame in list(tables.items())[1:]:
            columns = TABLES[table].columns
            active = np.ones(len(frame), bool)
            if "in_service" in columns:
                active &= frame["in_service"].to_numpy()
            for column in (c for c in columns if c in REFERENCES):
                ids = tables[REFERENCES[column]].index
                first = np.flatnonzero(~ids.duplicated())
                unique = ids if ids.is_unique else ids[first]
                at = np.append(first, -1)[unique.get_indexer(frame[column].to_numpy())]
                active &= np.append(self.active[REFERENCES[column]], False)[at]
                self.at[table, column] = at
            self.active[table] = active
        size = len(case.buses)
        ends = self.buses_of("branches", "from_bus"), self.buses_of("branches", "to_bus")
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
