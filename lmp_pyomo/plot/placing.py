"""Finds the place for a label where it hides nothing, and plainly belongs to what it names.

Points are complex numbers, and lengths are in points of type.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from lmp_pyomo.plot.geometry import beyond_box, nearest_on, traced, xy

_WAYS = np.exp(2j * np.pi * (np.arange(32) / 32 + 0.25))
_SQUARE = _WAYS / np.maximum(abs(_WAYS.real), abs(_WAYS.imag))
_STEP = 2.0  # between the points that stand for a line
_CLOSE, _PARALLEL = 3.0, np.sin(np.radians(25))  # a leader so near a line runs along it
_RIVAL = 2.0  # without a leader, all else is so many times as far from a label as what it names
_MOST_COVERED = 0.3  # of a line, by the label that lies on it


class Request(NamedTuple):
    """A label that needs a place."""

    spots: np.ndarray  # the points that it may name, the best first
    half: complex  # of its width and its height
    gap: float  # between a spot and a label without a leader
    leaders: np.ndarray  # the lengths that its leader may have, in rising order; 0 is none
    line: int | None  # the position of the line that it names, if it names one
    on_line: bool  # whether it may lie on that line
    aim: float  # the height in it that its leader aims at, from -1 at its foot to 1 at its top


class Place(NamedTuple):
    spot: int
    shift: complex  # from the spot to the label's centre
    led: bool


class Scene:
    """What a panel shows: dots with their radii, lines, and the labels that have a place.

    On a map, the first so many dots are the `buses`. A label covers nothing, except that on a
    `crowded` map it may cover a few lines.
    """

    def __init__(
        self,
        size: complex,
        dots: np.ndarray,
        radii: np.ndarray,
        lines: Sequence[np.ndarray],
        buses: int = 0,
        crowded: bool = False,
    ) -> None:
        self.size, self.dots, self.radii = size, dots, radii
        self.buses, self.crowded = dots[:buses], crowded
        traces = [traced(line, _STEP) for line in lines]
        none = [np.zeros(0, complex)]
        every = 1 + sum(map(len, traces)) // 6000 * crowded
        self.ink = np.concatenate(none + traces)[::every]
        self.owners = np.repeat(np.arange(len(traces)), [len(one) for one in traces])[::every]
        runs = [np.append(np.diff(one), one[-1] - one[-2]) for one in traces]
        self.headings = np.angle(np.concatenate(none + runs))[::every]
        self.tree = KDTree(xy(self.ink))
        self.boxes, self.halves, self.leaders = np.zeros((3, 0), complex)

    def place(self, label: Request, pressed: bool = False) -> Place | None:
        """Give a label the best place, if any will do.

        If `pressed`, it may lie across lines. On a crowded map it may then meet buses too.
        """
        best, least = None, np.inf
        for length in label.leaders:
            toll = 0.07 * length + bool(length)
            if least <= toll:
                break
            which, shifts = self._options(label, length)
            costs = toll + 0.2 * which + self._cover(label, which, shifts, length, pressed)
            if length and (free := np.isfinite(costs)).any():
                costs[free] += self._lead(label, label.spots[which[free]], shifts[free], pressed)
            if costs.min(initial=np.inf) < least:
                n = costs.argmin()
                best, least = Place(int(which[n]), shifts[n], bool(length)), costs[n]
        if best is not None:
            spot = label.spots[best.spot]
            self.boxes = np.append(self.boxes, spot + best.shift)
            self.halves = np.append(self.halves, label.half)
            if best.led:
                leader = traced(
                    spot + np.array([0, best.shift + 1j * label.aim * label.half.imag]), _STEP
                )
                self.leaders = np.append(self.leaders, leader[abs(leader - spot) > label.gap])
        return best

    def _options(self, label: Request, length: float) -> tuple[np.ndarray, np.ndarray]:
        """List the spots and the shifts that keep a label in the panel and off the other labels."""
        half = label.half
        # The centre goes round a box about the spot, so the text's nearest edge keeps the distance.
        edge = half.real * _SQUARE.real + 1j * half.imag * _SQUARE.imag
        outward = np.where(abs(_SQUARE.real) > 0.999, _SQUARE.real, 0) + 0j
        outward += 1j * np.where(abs(_SQUARE.imag) > 0.999, _SQUARE.imag, 0)
        shifts = edge + label.gap * outward / abs(outward) + _WAYS * length
        if label.on_line and not length:
            shifts = np.append(0, shifts)
        which = np.repeat(np.arange(len(label.spots)), len(shifts))
        shifts, spots = np.tile(shifts, len(label.spots)), label.spots[which]
        centres, middle = spots + shifts, self.size / 2
        free = beyond_box(spots - middle, middle) < 1
        free &= beyond_box(centres - middle, middle - half) == 0
        free &= beyond_box(centres[:, None] - self.boxes, half + self.halves).all(axis=1)
        free &= beyond_box(centres[:, None] - self.leaders, half).all(axis=1)
        return which[free], shifts[free]

    def _cover(
        self, label: Request, which: np.ndarray, shifts: np.ndarray, length: float, pressed: bool
    ) -> np.ndarray:
        """Return the cost of what a label would hide, or be taken to name, at each place."""
        centres = (label.spots[which] + shifts)[:, None]
        reach = abs(label.spots[:, None] - self.ink).min(axis=0) - 2 * abs(label.half)
        near = reach < length + (1 + _RIVAL) * label.gap
        to_dots = beyond_box(centres - self.dots, label.half)
        to_ink = beyond_box(centres - self.ink[near], label.half)
        own = self.owners[near] == label.line
        hidden, covered = (to_dots < self.radii).sum(axis=1), to_ink < _STEP / 2
        lying = shifts == 0
        most = _MOST_COVERED * (self.owners == label.line).sum()
        wrong = lying & (covered[:, own].sum(axis=1) > most)
        crossed = (covered & ~(own & lying[:, None])).sum(axis=1)
        wrong |= (hidden > 0) & (not (self.crowded and pressed))
        wrong |= (crossed > 0) & (not (self.crowded or pressed))
        costs = 50 * np.sqrt(hidden) + np.sqrt(crossed) + 0.5 * ~lying
        if len(self.buses):
            apart = abs(self.buses - label.spots[0]) > 1e-3
            to_buses = to_dots[:, : len(self.buses)][:, apart]
            rivals = to_buses if label.line is None else to_ink[:, ~own]
            doubtful = ~lying & (rivals.min(axis=1, initial=np.inf) < _RIVAL * label.gap)
            wrong |= doubtful & (not length)
            costs += 4 * doubtful
        # Of equal places, the one that is nearest as a whole reads best.
        return np.where(wrong, np.inf, costs + 0.01 * abs(shifts))

    def _lead(
        self, label: Request, spots: np.ndarray, shifts: np.ndarray, pressed: bool
    ) -> np.ndarray:
        """Return the cost of what each leader would run through or along."""
        half, aim = label.half, label.aim
        runs = shifts + 1j * aim * half.imag
        depth = half.imag * (1 + aim * np.sign(runs.imag))
        inside = 1 / np.maximum(abs(runs.real) / half.real, abs(runs.imag) / depth)
        starts, ends = spots + label.gap * runs / abs(runs), spots + runs * (1 - inside)
        passed = abs(nearest_on(spots[:, None], ends[:, None], self.dots) - self.dots)
        # A leader may end on an arrow or a stroke of its own line.
        slack = 2 * label.gap * (np.arange(len(self.dots)) >= len(self.buses))
        others = abs(spots[:, None] - self.dots) > self.radii + slack * (label.line is not None)
        through = ((passed < 1.2 * self.radii + 0.5) & others).sum(axis=1)
        points = np.linspace(starts, ends, int(abs(ends - starts).max() / _STEP) + 2, axis=1)
        apart, nearest = self.tree.query(xy(points), distance_upper_bound=_CLOSE)
        turn = np.append(self.headings, 0)[nearest] - np.angle(runs)[:, None]
        along = (np.isfinite(apart) & (abs(np.sin(turn)) < _PARALLEL)).sum(axis=1)
        costs = 8 * np.sqrt(through) + 2 * np.sqrt(along) + 0.4 * np.sqrt((apart < 1.5).sum(axis=1))
        wrong = ~beyond_box(points[..., None] - self.boxes, self.halves).all(axis=(1, 2))
        if aim:  # it must not seem to come from another row of a list
            wrong |= (ends - spots - shifts).imag / half.imag / aim < 0.7
        tangled = (abs(points[..., None] - self.leaders) < _STEP).any(axis=(1, 2))
        if label.on_line:  # a flow could be that of any line that its leader meets
            foreign = np.append(self.owners, -1)[nearest] != label.line
            wrong |= (foreign & (apart < _STEP)).any(axis=1)
        if len(self.buses) and not (self.crowded and pressed):
            wrong |= (through > 0) | tangled | (along > 0) & (not self.crowded)
        return np.where(wrong, np.inf, costs + 5 * tangled)
