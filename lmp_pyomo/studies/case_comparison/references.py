"""One reference for the parts of every case's prices, as far as their islands allow."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from lmp_pyomo.errors import LmpWarning, listing
from lmp_pyomo.network import Grid, reference_weights
from lmp_pyomo.notes import Note

Weights = dict[int, float]  # by bus


class Choice(NamedTuple):
    """The reference that a case would have if it were solved alone."""

    grid: Grid
    weights: np.ndarray  # by live bus
    kept: bool  # it must stay as it is
    moves_prices: bool  # another reference may change the prices, and not only their parts


def shared(own: Mapping[str, Choice]) -> dict[str, Weights]:
    """Return a new reference for each case whose own is not the shared one.

    A group of buses that share an island in every case can share a reference. An island has only
    one, so the largest groups are served first.
    """
    if len(own) < 2:
        return {}
    islands = {name: pd.Series(one.grid.island, one.grid.buses.index) for name, one in own.items()}
    weights = {name: pd.Series(one.weights, one.grid.buses.index) for name, one in own.items()}
    common = pd.concat(list(islands.values()), axis=1, join="inner", ignore_index=True)
    ranked = [weights[name] for name in sorted(own, key=lambda name: not own[name].kept)]
    groups = [rows for _, rows in common.groupby(list(common.columns))]
    groups.sort(key=lambda rows: (-len(rows), -ranked[0][rows.index].sum()))
    chosen, served = {name: w.copy() for name, w in weights.items()}, set[tuple[str, int]]()
    for rows in groups:
        homes = set(zip(own, rows.iloc[0].tolist()))
        if homes & served:
            continue
        served |= homes
        offered = (w[rows.index] for w in ranked if w[rows.index].any())
        reference = next(offered, pd.Series(1.0, rows.index[:1]))
        for name, island in homes:
            chosen[name][islands[name] == island] = 0.0
            chosen[name].loc[reference.index] = reference / reference.sum()
    return {
        name: w[w > 0].to_dict()
        for name, w in chosen.items()
        if not own[name].kept and not np.allclose(w, weights[name], rtol=0, atol=1e-9)
    }


def _words(buses: list[int]) -> str:
    return f"{'bus' if len(buses) == 1 else 'buses'} {listing(buses, 5)}"


def _by_bus(grid: Grid, weights: np.ndarray) -> pd.Series:
    """Return each live bus's reference, as a set of buses with their weights."""
    found: list[set[tuple[int, float]]] = [set() for _ in grid.reference_buses]
    for n in np.flatnonzero(weights):
        found[grid.island[n]].add((int(grid.buses.index[n]), round(weights[n], 7)))
    return pd.Series(list(map(frozenset, found))).iloc[grid.island].set_axis(grid.buses.index)


def moves(own: Mapping[str, Choice], new: Mapping[str, Weights]) -> Iterator[Note]:
    """Say which cases were given another reference than their own."""
    for name in filter(new.__contains__, own):
        grid, before, _, moves_prices = own[name]
        weights = reference_weights(grid, new[name])
        moved = np.isin(grid.island, grid.island[abs(weights - before) > 1e-9])
        now, was = (grid.buses.index[moved & (w > 0)].tolist() for w in (weights, before))
        swap = f"{_words(now)} in place of {_words(was)}"
        if now == was:
            swap = f"{_words(now)}, with the same weights as in the other cases"
        effect = " With its method, that can change its prices too." * moves_prices
        yield Note(f"So that the parts compare, the reference of {name} is {swap}.{effect}")


def apart(
    first: str, own: Mapping[str, Choice], new: Mapping[str, Weights]
) -> dict[str, list[int]]:
    """Return, by later case, any buses whose reference is still not that of the first case."""
    used = {
        name: _by_bus(grid, reference_weights(grid, new[name]) if name in new else weights)
        for name, (grid, weights, *_) in own.items()
    }
    found = {}
    for name in list(used)[1:] if first in used else []:
        before, after = used[first].align(used[name], join="inner")
        if buses := before.index[before != after].tolist():
            found[name] = buses
    return found


def warning(first: str, name: str, buses: list[int]) -> Note:
    return Note(
        f"The cases {first} and {name} have different references at {_words(buses)}, so the change "
        "by part there includes the move of the reference. The parts still sum to the change in "
        "price.",
        LmpWarning,
    )
