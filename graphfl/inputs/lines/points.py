"""Lines as one array of points on a plane, and the searches for where they touch and cross."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely

from graphfl.base.arrays import Flags, Floats, Ints

_BLOCK = 100_000  # steps that are Shapely objects at one time: more take memory and save no time


class Points(NamedTuple):
    """The points of all lines, end to end. A step runs from one to the next of the same line."""

    xy: Floats  # metres
    line: Ints  # ascending
    level: Floats  # 0 on the ground
    is_drawn: Flags  # in the file, and not put in since

    @property
    def steps(self) -> Ints:
        """The point at which each step starts."""
        return np.flatnonzero(self.line[1:] == self.line[:-1])

    @property
    def is_first(self) -> Flags:
        """Whether each point starts its line."""
        return np.asarray(np.diff(self.line, prepend=-1) != 0)

    @property
    def is_last(self) -> Flags:
        """Whether each point ends its line."""
        return np.asarray(np.diff(self.line, append=-1) != 0)

    @property
    def along(self) -> Floats:
        """The metres to each point from the very first, without the jumps between lines."""
        length = np.hypot(*np.diff(self.xy, axis=0).T)
        return np.append(0.0, np.cumsum(np.where(self.is_last[:-1], 0.0, length)))

    def take(self, which: Ints | Flags) -> "Points":
        """Select some of the points."""
        columns: tuple[Any, ...] = self
        return Points._make(column[which] for column in columns)

    def on(self, step: Ints, fraction: Floats) -> Floats:
        """Return the spots this far along these steps."""
        return np.asarray(self.xy[step] + fraction[:, None] * (self.xy[step + 1] - self.xy[step]))


class Feet(NamedTuple):
    """Points, each with the nearest spot of a step close by."""

    point: Ints
    step: Ints
    fraction: Floats
    distance: Floats


def inserted(points: Points, step: Ints, fraction: Floats) -> tuple[Points, Ints, Ints]:
    """Put new points into steps. Also return where the old points are now, and where the new."""
    order = np.lexsort((fraction, step))
    new = np.empty(len(step), np.int64)
    new[order] = step[order] + 1 + np.arange(len(step))
    copies = 1 + np.bincount(step, minlength=len(points.line))
    more = points.take(np.repeat(np.arange(len(copies)), copies))
    more.xy[new], more.is_drawn[new] = points.on(step, fraction), False
    more.level[new] = points.level[step + (fraction > 0.5)]
    return more, np.cumsum(copies) - copies, new


def feet(points: Points, among: Ints, reach: float) -> Feet:
    """Find every step within `reach` of the points `among`, but for those that end right there."""
    tree = shapely.STRtree(shapely.points(points.xy[among]))
    parts = []
    for steps in _blocks(points.steps):
        ends = points.xy[steps], points.xy[steps + 1]
        box = np.stack([np.minimum(*ends) - reach, np.maximum(*ends) + reach], axis=1)
        which, found = tree.query(shapely.linestrings(box))
        step, point = steps[which], among[found]
        offset = points.xy[point] - points.xy[step]
        vector = points.xy[step + 1] - points.xy[step]
        fraction = np.clip(_dot(offset, vector) / np.maximum(_dot(vector, vector), 1e-300), 0, 1)
        distance = np.hypot(*(offset - fraction[:, None] * vector).T)
        is_shared = (distance == 0) & ((fraction == 0) | (fraction == 1))
        kept = (distance <= reach) & ~is_shared
        parts.append((point[kept], step[kept], fraction[kept], distance[kept]))
    return Feet(*map(np.concatenate, zip(*parts, strict=True)))


def crossings(points: Points, steps: Ints) -> tuple[Ints, Floats]:
    """Find where these steps cross others of their level: each such step, and how far along it."""
    lines = shapely.linestrings(np.stack([points.xy[steps], points.xy[steps + 1]], axis=1))
    tree = shapely.STRtree(lines)
    cut, fractions = [np.empty(0, np.int64)], [np.empty(0)]
    for block in _blocks(np.arange(len(steps))):
        which, found = tree.query(lines[block])
        one, other = steps[block[which]], steps[found]
        is_pair = (one < other) & (points.level[one] == points.level[other])
        one, other = one[is_pair], other[is_pair]
        first, second = (points.xy[step + 1] - points.xy[step] for step in (one, other))
        offset, turn = points.xy[other] - points.xy[one], _cross(first, second)
        turn[np.abs(turn) < 1e-9] = np.nan  # parallel
        parts = np.stack([_cross(offset, second), _cross(offset, first)]) / turn
        meet = (np.abs(parts - 0.5) <= 0.5 + 1e-9).all(axis=0)
        is_inside = meet & (np.abs(parts - 0.5) < 0.5 - 1e-9)  # elsewhere there is a point already
        cut.append(np.stack([one, other])[is_inside])
        fractions.append(parts[is_inside])
    return np.concatenate(cut), np.concatenate(fractions)


def _blocks(items: Ints) -> Iterator[Ints]:
    return (items[start : start + _BLOCK] for start in range(0, len(items), _BLOCK))


def _dot(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", first, second))


def _cross(first: Floats, second: Floats) -> Floats:
    return np.asarray(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0])
