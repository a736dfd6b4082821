"""Places for the buses of a grid that has no coordinates.

Distances on the page follow the number of branches between buses: classical scaling on a few pivots
gives a start, and a sparse stress model refines it. Time and memory grow in proportion to the
buses. Points are complex numbers.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, shortest_path

from lmp_pyomo.plot.routing import nearest_on, parted

PIVOTS, SWEEPS = 60, 150
TIDIED = 300  # the most buses in an island whose every bus is moved off every line


def layout(count: int, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Return a point for each of `count` buses. Islands lie side by side.

    `starts` and `ends` hold the positions of the buses that each branch joins.
    """
    joined = sp.csr_matrix((np.ones(len(starts)), (starts, ends)), shape=(count, count))
    joined = ((joined + joined.T) > 0).astype(float)
    island = connected_components(joined, directed=False)[1]
    members = np.split(np.argsort(island, kind="stable"), np.cumsum(np.bincount(island))[:-1])
    members.sort(key=len, reverse=True)
    drawn = [_island(joined[buses][:, buses]) for buses in members]
    sizes = [complex(points.real.max(), points.imag.max()) for points in drawn]
    gap = max(0.7, sizes[0].real / 30)
    height = max(sizes[0].imag, 0.7 * np.sqrt(sum((s.real + gap) * (s.imag + gap) for s in sizes)))
    places, left, bottom, width = np.zeros(count, complex), 0.0, 0.0, 0.0
    for buses, points, size in zip(members, drawn, sizes):  # in columns, the largest first
        if bottom and bottom + size.imag > height:
            left, bottom, width = left + width + gap, 0.0, 0.0
        places[buses] = points + complex(left, bottom)
        bottom, width = bottom + size.imag + gap, max(width, size.real)
    return places


def _pivots(joined: sp.csr_matrix) -> tuple[np.ndarray, np.ndarray]:
    """Choose buses that lie far apart, and return them with their distances to every bus."""
    pivots, rows, nearest = [], [], np.full(joined.shape[0], np.inf)
    for _ in range(min(PIVOTS, len(nearest))):
        pivots.append(int(nearest.argmax()))
        rows.append(shortest_path(joined, "D", unweighted=True, indices=pivots[-1]))
        nearest = np.minimum(nearest, rows[-1])
    return np.array(pivots), np.array(rows)


def _off_lines(points: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Move buses away from each other and from the lines that pass them, so that few must bend."""
    own = np.arange(len(points))[:, None]
    passes = (starts != own) & (ends != own)
    for _ in range(30):
        away = points[:, None] - nearest_on(points[starts], points[ends], points[:, None])
        push = 0.3 * passes * (0.4 - abs(away)).clip(min=0) * away / (abs(away) + 1e-9)
        points = points + push.sum(axis=1)
        for end in (starts, ends):
            np.add.at(points, end, -0.5 * push.sum(axis=0))
        points = parted(points, 0.65)
    return points


def _island(joined: sp.csr_matrix) -> np.ndarray:
    """Lay out one island from its adjacency matrix, with its lower left corner at 0."""
    count = joined.shape[0]
    if count <= 2:
        return np.arange(count, dtype=complex)
    pivots, hops = _pivots(joined)
    squares = hops**2 - (hops**2).mean(axis=0)
    axes, sizes, _ = np.linalg.svd((squares.T - squares.mean(axis=1)), full_matrices=False)
    noise = np.random.default_rng(0).normal(size=(count, 2))
    plane = axes[:, :2] * np.sign(noise[:, 0] @ axes[:, :2]) * np.sqrt(sizes[:2])
    points = plane @ [1, 1j]
    # The noise parts buses that have the same neighbours.
    points = points * hops.max() / np.ptp(points.real) + noise @ [0.05, 0.05j]

    # Each bus keeps its distance from those within two branches, and from each pivot, which
    # weighs as much as the buses that it stands for.
    near = (joined @ joined + joined).tocoo()
    i, j = (index[near.row != near.col] for index in (near.row, near.col))
    apart = 2 - np.asarray(joined[i, j]).ravel()
    pivot, bus = np.nonzero(hops > 2)
    stands_for = np.bincount(hops.argmin(axis=0), minlength=len(pivots))
    weight = np.append(np.ones(len(i)), stands_for[pivot])
    i, j, apart = np.append(i, bus), np.append(j, pivots[pivot]), np.append(apart, hops[pivot, bus])
    weight = weight / apart**2
    mean = sp.csr_matrix((weight / np.bincount(i, weight)[i], (i, np.arange(len(i)))))
    for _ in range(SWEEPS):
        away = points[i] - points[j]
        wanted = points[j] + away * (apart / (abs(away) + 1e-9))
        points += 0.8 * (mean @ wanted - points)  # a full step can swing for ever
    if count <= TIDIED:
        points = _off_lines(points, *sp.triu(joined, 1).nonzero())
    return points - complex(points.real.min(), points.imag.min())
