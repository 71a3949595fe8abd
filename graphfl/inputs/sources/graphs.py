"""Problems from NetworkX graphs."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from graphfl.base import checks
from graphfl.base.arrays import Floats, Ints
from graphfl.base.labels import Index, label_array
from graphfl.errors import InputError, listed
from graphfl.inputs.osm.profile import CREDIT, rank_of
from graphfl.inputs.placing.assemble import Request, assemble, graph_network, state_names
from graphfl.inputs.tables.coordinates import parse_crs
from graphfl.model.geography import WGS84, Geography, Streets, straight_streets
from graphfl.model.instance import About, Attributes
from graphfl.problem import Problem

Edges = list[tuple[Any, Any, dict[Any, Any]]]


def from_networkx(
    graph: Any,
    *,
    weight: Hashable | Sequence[Hashable] = "travel_time",
    probabilities: Sequence[float] | Mapping[str, float] | None = None,
    demand: Any = None,
    demand_weight: str | Sequence[str] | None = None,
    candidates: Any = None,
    existing: Any = None,
    direction: str = "from_facility",
    max_time: float | None = None,
    snap_distance: float | None = None,
) -> Problem:
    """Build a problem from a NetworkX graph, which is not changed.

    Parameters
    ----------
    graph : Graph, DiGraph, MultiGraph or MultiDiGraph
        Node attributes ``x`` and ``y``, ``lon`` and ``lat``, or ``pos`` give it coordinates, and
        ``graph.graph["crs"]`` their CRS.
    weight : str or list of str
        The edge attribute that holds travel time, or one for each state. ``inf`` closes an edge.
    probabilities : sequence or mapping by state, optional
        They sum to 1, and are equal by default.
    demand : mapping, Series, attribute name, array, table or file, optional
        1 at every node by default. A list of attribute names gives one to each state.
    demand_weight : str or list of str, optional
        The column of weights in a demand table, or one for each state.
    candidates, existing : nodes, or a table or file of points, optional
        Where sites could open (every node by default), and where they stand today.
    direction : {"from_facility", "to_facility"}
        Whether vehicles go out to the demand, or the demand comes in.
    max_time : float, optional
        Demand further than this from every open site is unserved, and costs this much.
    snap_distance : float, optional
        Points further than this from a road are left out. 500 metres where the CRS is known.

    Examples
    --------
    >>> import graphfl, networkx as nx
    >>> graph = nx.path_graph(8)
    >>> nx.set_edge_attributes(graph, 1, "travel_time")
    >>> graphfl.solve(graphfl.from_networkx(graph), n_facilities=2).objective
    8.0
    """
    request = Request(
        demand=demand,
        demand_weight=demand_weight,
        candidates=candidates,
        existing=existing,
        direction=direction,
        max_time=max_time,
        snap_distance=snap_distance,
    )
    if not hasattr(graph, "is_multigraph"):
        raise InputError(
            f"from_networkx was given a {type(graph).__name__}. Give it a NetworkX graph, or use "
            "from_edges for a table, from_matrix for an array and from_osm for a map."
        )
    if not len(graph):
        raise InputError("The graph has no nodes. Add some.")
    names = state_names(weight, "weight")
    nodes, edges = Index(label_array(graph)), list(graph.edges(data=True))
    tail, head = (nodes.find(edge[end] for edge in edges) for end in (0, 1))
    time = np.stack([_times(edges, name) for name in names])
    attributes = _attributes(graph)
    geography = _geography(graph, attributes, edges, tail, head)
    network = graph_network(
        nodes,
        (tail, head, time),
        names,
        probabilities,
        directed=graph.is_directed(),
        geography=geography,
        attributes=attributes,
    )
    is_osm = bool(edges) and "osmid" in edges[0][2]
    about = About(
        str(graph.name or "Network"),
        unit=1.0 if is_osm and names == ["travel_time"] else None,
        demand="1 at every node",
        credit=CREDIT if is_osm else "",
    )
    return assemble(network, request, about)


def _times(edges: Edges, name: Hashable) -> Floats:
    for tail, head, data in edges:
        if not isinstance(name, Hashable) or name not in data:
            raise InputError(
                f"Edge ({tail!r}, {head!r}) has no attribute {name!r}; it has {listed(data, 20)}. "
                "Set weight to an attribute that holds the travel time of every edge."
            )

    def describe(at: int) -> str:
        return f"{name!r} of edge ({edges[at][0]!r}, {edges[at][1]!r})"

    times = checks.floats((data[name] for _, _, data in edges), describe)
    return checks.amounts(times, describe, closable=True)


def _attribute(graph: Any, name: Hashable) -> Floats | str:
    def describe(at: int) -> str:
        return f"{name!r} of node {list(graph)[at]!r}"

    given = [value for _, value in graph.nodes(data=name)]
    try:
        values = checks.floats(given, describe)
    except InputError as error:
        return str(error)
    is_nan = [at for at in np.flatnonzero(np.isnan(values)) if given[at] is not None]
    return f"{describe(int(is_nan[0]))} is NaN. Give a number." if is_nan else values


def _attributes(graph: Any) -> Attributes:
    names = dict.fromkeys(name for _, data in graph.nodes(data=True) for name in data)
    return {str(name): _attribute(graph, name) for name in names}


def _node_coordinates(graph: Any, attributes: Attributes) -> tuple[Floats, Any] | None:
    crs = graph.graph.get("crs")
    for x, y, own in (("x", "y", crs), ("lon", "lat", WGS84), ("longitude", "latitude", WGS84)):
        pair = [attributes.get(x, ""), attributes.get(y, "")]
        if not any(isinstance(axis, str) for axis in pair) and np.isfinite(np.array(pair)).all():
            return np.column_stack(pair), own
    try:
        xy = np.array([pos for _, pos in graph.nodes(data="pos")], float)
    except (TypeError, ValueError):
        return None
    return (xy, crs) if xy.shape == (len(graph), 2) and np.isfinite(xy).all() else None


def _geography(
    graph: Any, attributes: Attributes, edges: Edges, tail: Ints, head: Ints
) -> Geography | None:
    if (found := _node_coordinates(graph, attributes)) is None:
        return None
    xy, crs = found[0], parse_crs(found[1], "The graph")
    if not any("geometry" in data or "name" in data or "highway" in data for *_, data in edges):
        return Geography(xy, crs, straight_streets(xy, tail, head))
    kept: dict[tuple[int, int, int], tuple[int, Floats]] = {}
    for at, (a, b) in enumerate(zip(tail.tolist(), head.tolist(), strict=True)):
        line = edge_shape(edges[at][2].get("geometry"), xy[a], xy[b])
        kept.setdefault((min(a, b), max(a, b), len(line)), (at, line))
    which, lines = map(list, zip(*kept.values(), strict=True))
    streets = Streets(
        np.column_stack([tail[which], head[which]]),
        np.cumsum([0, *map(len, lines)]),
        np.concatenate(lines),
        label_array(_first(edges[at][2].get("name")) for at in which),
        np.array([rank_of(_first(edges[at][2].get("highway"))) for at in which]),
        np.zeros(len(which), bool),
    )
    return Geography(xy, crs, streets)


def _first(value: Any) -> str | None:
    value = value[0] if isinstance(value, list) and value else value
    return value if isinstance(value, str) else None


def edge_shape(geometry: Any, start: Floats, end: Floats) -> Floats:
    """Return an edge's points from `start` to `end`, along its line or WKT text if it has one."""
    if geometry is not None:
        import shapely

        line = (
            shapely.from_wkt(geometry, on_invalid="ignore")
            if isinstance(geometry, str)
            else geometry
        )
        points = shapely.get_coordinates(line) if shapely.is_geometry(line) else []
        if len(points) > 2:
            is_backward = np.abs(points[0] - start).sum() > np.abs(points[-1] - start).sum()
            return np.vstack([start, points[-2:0:-1] if is_backward else points[1:-1], end])
    return np.array([start, end])
