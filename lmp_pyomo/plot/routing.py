"""Keeps the dots of buses apart, and the lines of branches clear of the buses that they pass.

A line through a bus would show a connection that the grid lacks. Points are complex numbers.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from lmp_pyomo.plot.geometry import nearest_on, xy

_ALONG = np.linspace(0, 1, 17)
# Bows to either side, from slight to deep, as shares of a line's length. Some lean to one end.
_DEPTHS = np.array([0.04, 0.08, 0.13, 0.19, 0.26, 0.35])
_SHAPES = [4 * _ALONG * (1 - _ALONG) * (1 + lean * (2 * _ALONG - 1)) for lean in (0, 0.8, -0.8)]
_BOWS = np.array(
    [_ALONG + side * depth * shape for depth in _DEPTHS for shape in _SHAPES for side in (1j, -1j)]
)
_CROWD = 40  # buses near a line, among which no bow is worth the search


def spacing(points: np.ndarray) -> np.ndarray:
    """Return the distance from each point to the nearest other one."""
    return KDTree(xy(points)).query(xy(points), [2])[0][:, 0]


def parted(points: np.ndarray, gap: float, corners: np.ndarray | None = None) -> np.ndarray:
    """Move those points apart that are nearer than `gap`, as far as the two `corners` allow."""
    own, count = np.arange(len(points))[:, None], min(len(points), 7)
    for _ in range(150 if count > 1 else 0):
        apart, other = KDTree(xy(points)).query(xy(points), count)
        short = np.where(other == own, 0, (gap - apart).clip(min=0))
        if short.max() < 0.04 * gap:
            break
        # The turn parts points that coincide, and breaks up a row that cannot stretch.
        away = points[:, None] - points[other] + 0.02 * gap * np.exp(2.4j * own)
        points = points + 0.5 * (short * away / abs(away)).sum(axis=1)
        if corners is not None:
            points = xy(points).clip(*xy(corners)) @ [1, 1j]
    return points


def routes(
    points: np.ndarray, pairs: np.ndarray, berth: float, corners: np.ndarray | None = None
) -> list[np.ndarray]:
    """Return a line for each pair of points, which keeps the distance `berth` from all others.

    It is straight if it can be, else the slightest bow within the `corners`, and else it steps
    round each point. Between points nearer than twice the berth, it passes halfway.
    """
    berths = np.minimum(berth, 0.499 * spacing(points))
    starts, ends = points[pairs.T]
    around = KDTree(xy(points)).query_ball_point(
        xy((starts + ends) / 2), 0.6 * abs(ends - starts) + berth
    )
    lines = []
    for (i, j), start, end, listed in zip(pairs, starts, ends, around):
        near, line = np.array([k for k in listed if k != i and k != j], int), np.array([start, end])
        if near.size and start != end:
            # In these coordinates the line runs from 0 to 1.
            others, room = (points[near] - start) / (end - start), berths[near] / abs(end - start)
            if (hit := abs(others - others.real.clip(0, 1)) < room).any():
                bows = _BOWS[: len(_BOWS) * (len(near) <= _CROWD or len(points) <= 300)]
                bows = bows.conj() if (i + j) % 2 else bows  # so that not all bend to one side
                if corners is not None:
                    laid = xy(start + bows * (end - start))
                    bows = bows[(laid == laid.clip(*xy(corners))).all(axis=(1, 2))]
                way = _bow(bows, others, room)
                line = start + (end - start) * (
                    _steps(others[hit], room[hit]) if way is None else way
                )
        lines.append(line)
    return lines


def _bow(bows: np.ndarray, others: np.ndarray, room: np.ndarray) -> np.ndarray | None:
    """Return the first of the bows that is clear of the other points, if any is."""
    nearest = nearest_on(bows[:, :-1, None], bows[:, 1:, None], others)
    clear = (abs(nearest - others) >= room).all(axis=(1, 2))
    return bows[clear.argmax()] if clear.any() else None


def _steps(others: np.ndarray, room: np.ndarray) -> np.ndarray:
    """Go from 0 to 1 along the rim of each circle in the way. The circles do not meet."""
    way = [np.zeros(1, complex)]
    for k in np.argsort(others.real):
        side = -1 if others[k].imag > 0 else 1
        turn = np.arccos(abs(others[k].imag) / room[k])
        way.append(
            others[k] + room[k] * side * 1j * np.exp(side * 1j * np.linspace(turn, -turn, 9))
        )
    return np.append(np.concatenate(way), 1)
