"""Gather generators one at a time, with the rows that they add to the other tables of a case."""

import pandas as pd

from lmp_pyomo.case.tables.schema import OPERATING_LIMITS


class Units:
    """Generators that are numbered from 1 as they are added. What one omits takes its default."""

    def __init__(self) -> None:
        self.generators: list[dict[str, object]] = []
        self._points: list[tuple[int, float, float]] = []
        self._starts: list[tuple[int, float, float]] = []
        self._reserves: list[tuple[int, float]] = []

    def add(self, **columns: object) -> int:
        self.generators.append(columns)
        return len(self.generators)

    def set_costs(self, unit: int, points: list[tuple[float, float]]) -> None:
        """Give a unit its total cost in $/h at each output in MW."""
        if len(points) == 1:  # a curve needs two points
            self.generators[unit - 1] |= {"cost_c0": points[0][1], "cost_c1": 0.0}
        else:
            self._points += [(unit, *point) for point in points]

    def set_starts(self, unit: int, starts: list[tuple[float, float]]) -> None:
        """Give a unit its cost of a start after each number of hours off, from hot to cold."""
        if len(starts) == 1:
            self.generators[unit - 1]["startup"] = starts[0][1]
        else:
            self._starts += [(unit, *start) for start in starts]

    def offer_reserve(self, unit: int, mw: float) -> None:
        self._reserves.append((unit, mw))

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables by the names that `Case` takes."""
        columns = dict.fromkeys(column for row in self.generators for column in row)
        # A case fills the blanks of its own columns, but would keep these as texts.
        cells = {
            column: [row.get(column, OPERATING_LIMITS.get(column, "")) for row in self.generators]
            for column in columns
        }
        return {
            "generators": pd.DataFrame(cells),
            "cost_points": pd.DataFrame(self._points, columns=["generator", "mw", "cost"]),
            "startup_costs": pd.DataFrame(self._starts, columns=["generator", "off_h", "cost"]),
            "reserve_offers": pd.DataFrame(self._reserves, columns=["generator", "mw"]),
        }
