"""Decide where lines meet: at shared vertices, at ends close to a line, and as levels allow."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from graphfl.base.arrays import Flags, Ints
from graphfl.inputs.lines.points import Feet, Points, crossings, feet, inserted

GRAIN = 2.0**-10  # metres: vertices that agree to a millimetre are the same vertex
_AROUND = 3  # in tolerances: a line that is reached by so short a way needs no second joint
_STRAIGHT = 0.7  # the mean of a level's headings from a spot is shorter if they span a right angle


class Rules(NamedTuple):
    """Where lines meet, besides at the vertices that they share."""

    tolerance: float  # metres from an end to a line
    ground_crossings: bool = False  # whether lines on the ground meet where they cross
    other_crossings: bool = False  # and those of any other one level
    exact_levels: bool = False  # each end has its own level, so unequal ones never meet


def joined(points: Points, rules: Rules) -> tuple[Points, Ints]:
    """Add the points at which lines meet, and number all so that those that meet are equal."""
    if rules.ground_crossings:
        steps = points.steps
        is_flat = points.level[steps] == points.level[steps + 1]
        steps = steps[is_flat & (rules.other_crossings | (points.level[steps] == 0))]
        points = inserted(points, *crossings(points, steps))[0]
    points, spot = _with_gaps_closed(points, _spots(points), rules.tolerance)
    if not points.level.any():
        return points, spot
    return points, _by_level(points, spot, strictly=rules.exact_levels)


def groups(size: int, first: Ints, second: Ints) -> Ints:
    """Number `size` things so that each of `first` has the number of its `second`."""
    pairs = sparse.csr_matrix((np.ones(len(first), bool), (first, second)), shape=(size, size))
    return np.asarray(csgraph.connected_components(pairs, directed=False)[1], np.int64)


def _spots(points: Points) -> Ints:
    x, y = np.rint(points.xy / GRAIN).T
    return np.asarray(pd.factorize(x + 1j * y)[0])


def _with_gaps_closed(points: Points, spot: Ints, tolerance: float) -> tuple[Points, Ints]:
    """Join each end to every line within the tolerance: at a vertex as close, or at a new one."""
    ends = np.flatnonzero(points.is_first | points.is_last)
    ends = ends[~pd.Index(spot[ends]).duplicated()]
    near = feet(points, ends, max(tolerance, GRAIN))
    gaps = np.flatnonzero(~_is_reached(points, spot, near, tolerance))
    gaps = gaps[np.argsort(near.distance[gaps], kind="stable")]
    is_nearest = ~pd.Index(near.point[gaps] * len(spot) + points.line[near.step[gaps]]).duplicated()
    end, step, fraction = (column[gaps[is_nearest]] for column in near[:3])

    vertex = step + (fraction > 0.5)
    is_new = np.hypot(*(points.xy[vertex] - points.xy[end]).T) > tolerance
    more, old, new = inserted(points, step[is_new], fraction[is_new])
    spots = np.empty(len(more.line), np.int64)
    spots[old], spots[new] = spot, spot[end[is_new]]
    return more, groups(len(spot), spot[end[~is_new]], spot[vertex[~is_new]])[spots]


def _is_reached(points: Points, spot: Ints, near: Feet, tolerance: float) -> Flags:
    """Say which feet are a short drive from their end already.

    Joining those too would fold a run of short lines into one node, and lose its time.
    """
    along, first, last = points.along, points.is_first, points.is_last
    is_short = along[last] - along[first] <= tolerance
    steps = points.steps
    steps = steps[is_short[np.cumsum(first)[steps] - 1]]
    cluster = groups(len(spot), spot[steps], spot[steps + 1])[spot]
    at = np.flatnonzero(np.isin(cluster, cluster[near.point]))
    vertices = pd.DataFrame({"cluster": cluster[at], "line": points.line[at], "at": along[at]})
    foot = along[near.step] + near.fraction * (along[near.step + 1] - along[near.step])
    wanted = {"cluster": cluster[near.point], "line": points.line[near.step], "foot": foot}
    pairs = pd.DataFrame(wanted).reset_index().merge(vertices)
    is_close = (pairs["at"] - pairs["foot"]).abs() <= _AROUND * max(tolerance, GRAIN)
    return np.isin(np.arange(len(foot)), pairs["index"][is_close])


def _by_level(points: Points, spot: Ints, *, strictly: bool) -> Ints:
    """Part the levels at each spot. Unless `strictly`, a level that stops there still leads on.

    It leads to the other levels that stop there, as a bridge does to its approach. Failing those,
    it joins the nearest level that passes, if that is the ground or has a vertex drawn there.
    """
    code, levels = pd.factorize(points.level)
    deck, keys = pd.factorize(spot * len(levels) + code)
    if strictly:
        return np.asarray(deck)
    decks = pd.DataFrame({"spot": keys // len(levels), "level": levels[keys % len(levels)]})
    decks["is_open"] = (decks["level"] == 0) | (np.bincount(deck, points.is_drawn) > 0)
    stops = _stops(points, deck)
    stopping, passing = decks[stops].reset_index(), decks[~stops & decks["is_open"]].reset_index()
    together = stopping.merge(stopping.drop_duplicates("spot"), on="spot")
    alone = stopping.drop_duplicates("spot", keep=False).merge(passing, on="spot")
    alone["rise"] = (alone["level_x"] - alone["level_y"]).abs()
    pairs = pd.concat([together, alone.sort_values("rise").drop_duplicates("spot")])
    return np.asarray(groups(len(keys), *pairs[["index_x", "index_y"]].to_numpy().T)[deck])


def _stops(points: Points, deck: Ints) -> Flags:
    """Say which decks are not passed through: their lines all end, and all leave to one side."""
    heading = np.zeros_like(points.xy)
    for is_end, onward in ((points.is_first, 1), (points.is_last, -1)):
        end = np.flatnonzero(is_end)
        vector = points.xy[end + onward] - points.xy[end]
        heading[end] = vector / np.maximum(np.hypot(*vector.T), 1e-300)[:, None]
    total = np.hypot(*(np.bincount(deck, part) for part in heading.T))
    arms = np.bincount(deck, np.where(points.is_first | points.is_last, 1, 2))
    return np.asarray(total > _STRAIGHT * arms)
