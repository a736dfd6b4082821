"""Distances between points, lines and boxes in the plane. Points are complex numbers."""

from __future__ import annotations

import numpy as np


def xy(points: np.ndarray) -> np.ndarray:
    """Turn complex points into pairs of x and y."""
    return np.stack([points.real, points.imag], axis=-1)


def traced(line: np.ndarray, step: float) -> np.ndarray:
    """Return points along a line, about `step` apart."""
    along = np.append(0, np.cumsum(abs(np.diff(line))))
    count = min(int(along[-1] / step) + 2, 20_000)
    return np.interp(np.linspace(0, along[-1], count), along, line)


def nearest_on(start: np.ndarray, end: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the point of each segment that is nearest to each of the points, by broadcasting."""
    run = end - start
    share = ((points - start) * run.conj()).real / (abs(run) ** 2 + 1e-300)
    return start + share.clip(0, 1) * run


def beyond_box(offsets: np.ndarray, half: complex | np.ndarray) -> np.ndarray:
    """Return the distance from a box to points at these offsets from its centre; 0 if inside."""
    across, up = abs(offsets.real) - half.real, abs(offsets.imag) - half.imag
    return np.sqrt(np.maximum(across, 0) ** 2 + np.maximum(up, 0) ** 2)
