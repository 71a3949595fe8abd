"""Turn ways into a network: cut them at junctions, and long ones into pieces, and time each."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from graphfl.base.arrays import Flags, Floats, Ints, Labels
from graphfl.base.labels import label_array
from graphfl.errors import InputError
from graphfl.inputs.osm.extract import NO_ID, Extract
from graphfl.inputs.osm.profile import Road, rank_of, road
from graphfl.inputs.osm.traffic import State, factor_for
from graphfl.model.geography import WGS84, Geography, Streets
from graphfl.network.graph import Graph, build_graph

PIECE = 200.0  # metres: no point of a road is much further than half of this from a node
_EARTH = 6_371_009.0  # metres


class Roads(NamedTuple):
    """A road network. The last three are by street."""

    graph: Graph
    geography: Geography
    labels: Labels
    is_junction: Flags
    way: Ints  # its place in the extract
    length: Floats  # metres
    assumed: Flags  # whether its speed is that of its class


class _Points(NamedTuple):
    """The points of all ways, end to end."""

    node: Ints
    lonlat: Floats
    way: Ints
    step: Floats  # metres to the next point; NaN at the end of a way, or before a gap in it


def build_roads(
    extract: Extract,
    where: str,
    rules: tuple[str, Mapping[str, float]],
    states: Sequence[State],
    named: Ints,
) -> Roads:
    """Build the network under a profile and its speeds. The `named` ids are kept as nodes."""
    driven = [road(tags, *rules) for tags in extract.tags]
    points = _usable_points(extract, np.array([one is not None for one in driven], bool))
    if not len(points.node):
        raise InputError(
            f"{where} has no roads that the {rules[0]} profile can drive on. Check that it holds "
            "ways tagged highway=*, and their nodes."
        )
    points = _with_long_steps_divided(points)
    is_last = np.isnan(points.step)
    _, same, uses = np.unique(points.node, return_inverse=True, return_counts=True)
    is_junction = is_last | np.roll(is_last, 1) | ((uses[same] > 1) & (points.node != NO_ID))
    along = np.append(0.0, np.cumsum(np.nan_to_num(points.step)))[:-1]
    is_node = is_junction | np.isin(points.node, named) | _piece_ends(along, is_junction)

    at = np.flatnonzero(is_node)
    ids = points.node[at]
    is_made_up = ids == NO_ID  # these get ids below all others
    ids[is_made_up] = ids[~is_made_up].min(initial=0) - 1 - np.arange(is_made_up.sum())
    ids, seen, node = np.unique(ids, return_index=True, return_inverse=True)
    street = np.flatnonzero(~is_last[at])
    first, last, ends = (
        at[street],
        at[street + 1],
        np.column_stack([node[street], node[street + 1]]),
    )
    way, length = points.way[first], along[last] - along[first]

    kinds = [one or Road("other", 0, 0, True) for one in driven]
    tagging = extract.tagging[way]
    start = np.append(0, np.cumsum(last - first + 1))
    shape = np.arange(start[-1]) + np.repeat(first - start[:-1], np.diff(start))
    rank = np.array([rank_of(kind.kind) for kind in kinds])[tagging]
    streets = Streets(
        ends, start, points.lonlat[shape], extract.name[way], rank, np.zeros(len(way), bool)
    )
    own = extract.labels
    return Roads(
        _timed_graph(len(ids), ends, length, kinds, tagging, states),
        Geography(points.lonlat[at[seen]], WGS84, streets),
        ids if own is None else label_array(own[n] if n >= 0 else n for n in ids.tolist()),
        is_junction[at[seen]],
        way,
        length,
        np.array([kind.assumed for kind in kinds])[tagging],
    )


def _usable_points(extract: Extract, is_driven: Flags) -> _Points:
    """Measure the steps of the ways that can be driven, and drop the points that are on none."""
    way = np.repeat(np.arange(len(extract.tagging)), np.diff(extract.start))
    lon, lat = np.radians(extract.lonlat.T)
    haversine = (
        np.sin(np.diff(lat) / 2) ** 2
        + np.cos(lat[1:]) * np.cos(lat[:-1]) * np.sin(np.diff(lon) / 2) ** 2
    )
    step = np.full(len(way), np.nan)
    is_step = (way[1:] == way[:-1]) & is_driven[extract.tagging[way[1:]]]
    step[:-1][is_step] = 2 * _EARTH * np.arcsin(np.sqrt(np.minimum(haversine[is_step], 1)))
    if extract.length is not None:
        drawn = np.bincount(way, np.nan_to_num(step), len(extract.length))
        is_known = (drawn > 0) & (extract.length >= 0) & np.isfinite(extract.length)
        step *= np.divide(extract.length, drawn, out=np.ones(len(drawn)), where=is_known)[way]
    kept = np.isfinite(step) | np.roll(np.isfinite(step), 1)
    return _Points(extract.node[kept], extract.lonlat[kept], way[kept], step[kept])


def _with_long_steps_divided(points: _Points) -> _Points:
    parts = np.clip(np.rint(np.nan_to_num(points.step) / PIECE), 1, 100).astype(np.int64)
    source = np.repeat(np.arange(len(parts)), parts)
    fraction = (np.arange(len(source)) - (np.cumsum(parts) - parts)[source]) / parts[source]
    onward = (np.roll(points.lonlat, -1, axis=0) - points.lonlat + 180) % 360 - 180
    return _Points(
        np.where(fraction > 0, NO_ID, points.node[source]),
        points.lonlat[source] + fraction[:, None] * onward[source],
        points.way[source],
        (points.step / parts)[source],
    )


def _piece_ends(along: Floats, is_junction: Flags) -> Flags:
    """Mark the points that cut the road between two junctions into about equal pieces."""
    corners = along[is_junction]
    stretch = np.cumsum(is_junction) - 1
    length = np.append(np.diff(corners), 0.0)[stretch]
    count = np.maximum(1, np.rint(length / PIECE))
    piece = np.floor((along - corners[stretch]) / np.maximum(length, 1) * count + 0.1)
    return np.asarray(np.diff(np.minimum(piece, count - 1), prepend=0) > 0)


def _timed_graph(
    n_nodes: int,
    ends: Ints,
    length: Floats,
    kinds: Sequence[Road],
    tagging: Ints,
    states: Sequence[State],
) -> Graph:
    free_flow = np.array([(kind.forward, kind.backward) for kind in kinds])[tagging] / 3.6
    factors = np.array([[factor_for(state, kind.kind) for kind in kinds] for state in states])
    street, side = np.nonzero(free_flow)
    speed = factors[:, tagging[street]] * free_flow[street, side]
    time = np.divide(length[street], speed, out=np.full(speed.shape, np.inf), where=speed > 0)
    return build_graph(n_nodes, ends[street, side], ends[street, 1 - side], time)
