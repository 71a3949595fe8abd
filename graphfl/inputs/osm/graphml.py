"""Read roads from the GraphML that OSMnx saves, in which every value is text."""

import ast
import io
from collections.abc import Iterator
from pathlib import Path
from statistics import harmonic_mean
from typing import Any

import numpy as np

from graphfl.base.labels import label_array
from graphfl.errors import InputError
from graphfl.inputs.files import reading, unpacked
from graphfl.inputs.osm.extract import NO_ID, Extract, Ways
from graphfl.inputs.osm.profile import ACCESS, HIGHWAYS, TAGS, parse_speed
from graphfl.inputs.sources.graphs import edge_shape
from graphfl.inputs.tables.coordinates import parse_crs
from graphfl.inputs.tables.sheet import WHOLE
from graphfl.model.geography import WGS84, reproject


def read_graphml(path: Path) -> Extract:
    """Turn each street of the graph into a way."""
    import networkx as nx

    with reading(path, "GraphML"):
        graph = nx.read_graphml(io.BytesIO(unpacked(path)), force_multigraph=True)
        has_places = all("x" in data and "y" in data for _, data in graph.nodes(data=True))
        if not has_places or not any("highway" in data for *_, data in graph.edges(data=True)):
            raise InputError(
                f"{path} has no {'road classes' if has_places else 'coordinates'}, so it is not a "
                "map that OSMnx saved. Load it with graphfl.from_networkx(networkx.read_graphml"
                "(file), weight=...), where weight is the edge attribute that holds travel time."
            )
        return _extract(graph, parse_crs(graph.graph.get("crs"), str(path)) or WGS84)


def _extract(graph: Any, crs: str) -> Extract:
    xy = {node: np.array([data["x"], data["y"]], float) for node, data in graph.nodes(data=True)}
    is_numbered = all(WHOLE.fullmatch(node) for node in graph)
    number = {node: int(node) if is_numbered else at for at, node in enumerate(graph)}
    ways, nodes, shapes, lengths = Ways(), [], [], []
    for tail, head, data, oneway in _streets(graph):
        shapes.append(shape := edge_shape(data.get("geometry"), xy[tail], xy[head]))
        nodes += [number[tail], *[NO_ID] * (len(shape) - 2), number[head]]
        lengths.append(float(data.get("length", "nan")))
        ways.add(len(shape), _tags(data) | {"oneway": "yes" if oneway else "no"})
    extract = ways.extract(np.array(nodes, np.int64), reproject(np.concatenate(shapes), crs, WGS84))
    labels = None if is_numbered else label_array(graph)
    return extract._replace(length=np.array(lengths), labels=labels)


def _streets(graph: Any) -> Iterator[tuple[str, str, dict[str, Any], bool]]:
    """Yield each street once, with whether it is one-way."""
    waiting: dict[tuple[str, str, str], list[dict[str, Any]]] = {}
    for tail, head, data in graph.edges(data=True):
        oneway = str(data.get("oneway")).lower() in ("true", "yes", "1")
        length = f"{float(data.get('length', 0)):.1f}"
        if not graph.is_directed():
            ends = (head, tail) if str(data.get("from")) == head else (tail, head)
            yield *ends, data, oneway
        elif not oneway and (twins := waiting.get((head, tail, length))):
            yield head, tail, twins.pop(), False
        elif oneway:
            yield tail, head, data, True
        else:
            waiting.setdefault((tail, head, length), []).append(data)
    for (tail, head, _), unmatched in waiting.items():
        yield from ((tail, head, data, True) for data in unmatched)


def _values(text: Any) -> list[str]:
    """Read a value, or the bracketed list of those of the ways that were merged into one edge."""
    if isinstance(text, str) and text.startswith("["):
        try:
            return [str(value) for value in ast.literal_eval(text)] or [text]
        except (ValueError, SyntaxError, TypeError):
            pass
    return [str(text)]


def _tags(data: dict[str, Any]) -> dict[str, str]:
    values = {key: _values(value) for key, value in data.items() if key in TAGS | {"name", "ref"}}
    tags = {key: found[0] for key, found in values.items()}
    # An edge is only as open as the least open of its ways.
    if kinds := values.get("highway"):
        tags["highway"] = max(kinds, key=lambda kind: (*HIGHWAYS, kind).index(kind))
    tags |= {
        key: word for word in ("private", "no") for key in ACCESS if word in values.get(key, ())
    }
    # The lengths of the merged ways are lost, so each is taken to be as long as the others.
    if speeds := list(filter(None, map(parse_speed, values.get("maxspeed", ())))):
        tags["maxspeed"] = f"{harmonic_mean(speeds):.6f}"
    return tags
