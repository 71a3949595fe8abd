"""Attach points and polygons to the nodes of a network, by way of its streets."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from graphfl.base.arrays import Flags, Floats, Ints, Labels
from graphfl.model.geography import Geography, Rank
from graphfl.network.graph import Graph, strong_components, tails

_STEP = 25.0  # metres between the marks that stand for a street
_MOST_MARKS = 3_000_000
_FRAGMENT = 30  # a strong component of fewer nodes, beside one twenty times its size
_DETOUR = 8  # in steps: a fragment is used only where every other road is this much further


class Snapped(NamedTuple):
    """For each point, its node and its distance from the street."""

    node: Ints
    distance: Floats


class Spread(NamedTuple):
    """Pieces of polygons: the share of each one's weight that falls to a node."""

    polygon: Ints
    node: Ints
    share: Floats


class Snapper:
    """Cuts the streets into short straight pieces, and finds the pieces near or inside shapes.

    Everything that it takes is on the geography's plane.
    """

    def __init__(self, geography: Geography, graph: Graph) -> None:
        self._geography, self._graph = geography, graph
        streets = geography.flat_streets
        street = np.repeat(np.arange(len(streets.ends)), np.diff(streets.start) - 1)
        first = np.arange(len(street)) + street
        vector = streets.xy[first + 1] - streets.xy[first]
        length = np.hypot(*vector.T)
        usual = _STEP if geography.crs else length.sum() / (8 * len(length) + 1)
        self._step = max(usual, length.sum() / _MOST_MARKS) or 1.0
        cuts = np.maximum(1, np.ceil(length / self._step)).astype(np.int64)
        segment = np.repeat(np.arange(len(cuts)), cuts)
        within = np.arange(len(segment)) - (np.cumsum(cuts) - cuts)[segment]
        self._street, self._length = street[segment], (length / cuts)[segment]
        self._vector = (vector / cuts[:, None])[segment]
        self._middle = streets.xy[first[segment]] + (within + 0.5)[:, None] * self._vector
        # How far past the middle of its street each piece's own middle lies.
        total = np.bincount(street, length, len(streets.ends))
        along = np.cumsum(self._length) - self._length / 2
        self._past = along - (np.cumsum(total) - total / 2)[self._street]
        self._rank = streets.rank[self._street]
        is_closed = (self._rank == Rank.MOTORWAY) | streets.off_ground[self._street]
        self._open = ~is_closed | is_closed.all()

    @cached_property
    def _sound(self) -> Flags:
        """The pieces that are neither on a motorway nor on a cut-off fragment."""
        graph = self._graph
        component = strong_components(len(graph.start) - 1, tails(graph), graph.head)
        size = np.bincount(component)
        is_sound = size[component] >= min(_FRAGMENT, size.max() / 20)
        return np.asarray(
            is_sound[self._geography.streets.ends[self._street]].all(axis=1) & self._open
        )

    def _node(self, piece: Ints, past: Floats) -> Ints:
        return np.asarray(self._geography.streets.ends[self._street[piece], (past > 0).astype(int)])

    def _nearest(self, xy: Floats, pieces: Ints) -> Snapped:
        found = Snapped(np.zeros(len(xy), np.int64), np.full(len(xy), np.inf))
        if not len(pieces) or not len(xy):
            return found
        tree = KDTree(self._middle[pieces], balanced_tree=False)
        for near in tree.query(xy, np.arange(min(4, len(pieces))) + 1, workers=-1)[1].T:
            piece = pieces[near]
            vector, offset = self._vector[piece], xy - self._middle[piece]
            square = np.maximum(self._length[piece] ** 2, 1e-300)
            part = np.clip(np.einsum("ij,ij->i", offset, vector) / square, -0.5, 0.5)
            distance = np.hypot(*(offset - part[:, None] * vector).T)
            nearer = np.flatnonzero(distance < found.distance)
            past = self._past[piece] + part * self._length[piece]
            found.node[nearer] = self._node(piece[nearer], past[nearer])
            found.distance[nearer] = distance[nearer]
        return found

    def snap(self, xy: Floats) -> Snapped:
        """Find each point's nearest street, and the end of it that is nearer along it."""
        found = self._nearest(xy, np.flatnonzero(self._sound))
        detour = _DETOUR * self._step if self._geography.crs else 0.0
        far = np.flatnonzero(found.distance > detour)
        other = self._nearest(xy[far], np.flatnonzero(self._open & ~self._sound))
        _improve(found, far, other, detour)
        alone = np.setdiff1d(np.arange(len(self._geography.xy)), self._geography.streets.ends)
        if len(alone):
            distance, near = KDTree(self._geography.flat(self._geography.xy[alone])).query(xy[far])
            _improve(found, far, Snapped(alone[near], distance), detour)
        return found

    def spread(self, polygons: Labels) -> Spread:
        """Share each polygon among the streets inside it, by length. One with none gets nothing."""
        import shapely

        lived_on = self._sound & (self._rank != Rank.SERVICE)
        waiting, parts = np.arange(len(polygons)), []
        for usable in (lived_on, self._sound & ~lived_on, self._open & ~self._sound):
            pieces = np.flatnonzero(usable & (self._length > 0))
            tree = shapely.STRtree(shapely.points(self._middle[pieces if len(waiting) else []]))
            polygon, piece = tree.query(polygons[waiting], "intersects")
            parts.append((waiting[polygon], pieces[piece]))
            waiting = np.delete(waiting, np.unique(polygon))
        polygon, piece = map(np.concatenate, zip(*parts, strict=True))
        n_nodes = len(self._geography.xy)
        pairs, pair = np.unique(
            polygon * n_nodes + self._node(piece, self._past[piece]), return_inverse=True
        )
        length = np.bincount(pair, self._length[piece], len(pairs))
        polygon, node = divmod(pairs, n_nodes)
        return Spread(polygon, node, length / np.bincount(polygon, length)[polygon])


def _improve(found: Snapped, among: Ints, other: Snapped, margin: float) -> None:
    better = other.distance + margin < found.distance[among]
    found.node[among[better]] = other.node[better]
    found.distance[among[better]] = other.distance[better]
