"""Read roads and ambulance stations from OSM files, with osmium."""

import re
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import osmium
import pandas as pd

from graphfl.base import memory
from graphfl.base.arrays import Floats, Ints
from graphfl.errors import InputError
from graphfl.inputs.files import opened, plain_suffix, reading
from graphfl.inputs.osm.extract import STATION, Element, Extract, Ways, station_table
from graphfl.inputs.osm.profile import HIGHWAYS

_FIXED_POINT = 1e7  # osmium's coordinates are whole numbers of this many to the degree
# Bytes of memory, for node locations and roads, to each byte of the file.
_MEMORY = {".pbf": 8.0, ".gz": 4.0, ".bz2": 5.0}
_KINDS = {"n": "node", "w": "way", "r": "relation"}


def _processor(path: Path, entities: Any) -> Any:
    packing = path.suffix.lower() if path.suffix.lower() in (".gz", ".bz2") else ""
    form = "pbf" if plain_suffix(path) == ".pbf" else f"osm{packing}"
    return osmium.FileProcessor(osmium.io.File(str(path.resolve()), form), entities)


def read_roads(path: Path) -> Extract:
    """Read every way that some profile could use."""
    size = path.stat().st_size * _MEMORY.get(path.suffix.lower(), 0.4)
    memory.require(size, f"Reading {path}", "Cut out the city first, with `osmium extract`.")
    ways, points = Ways(), array("q")
    with reading(path, "an OSM file"):
        processor = _processor(path, osmium.osm.NODE | osmium.osm.WAY).with_locations()
        processor.with_filter(osmium.filter.EntityFilter(osmium.osm.WAY))
        processor.with_filter(osmium.filter.TagFilter(*(("highway", kind) for kind in HIGHWAYS)))
        header = processor.header  # each look opens the file again
        passed = _deleted_ways(path, header.get("generator"))
        for way in processor:
            if way.id in passed or not way.visible:
                continue
            passed.add(way.id)  # overlapping extracts repeat their ways
            before = len(points)
            for node in way.nodes:
                location = node.location
                points.extend((node.ref, location.x, location.y))
            ways.add((len(points) - before) // 3, dict(way.tags))
        table = np.frombuffer(points, np.int64).reshape(-1, 3)
        node, lonlat = table[:, 0].copy(), table[:, 1:] / _FIXED_POINT
        lonlat[(np.abs(lonlat) > (180, 90)).any(axis=1)] = np.nan
        if (
            header.get("sorting") != "Type_then_ID"
            or node.min(initial=0) < 0
            or np.isnan(lonlat).all()
        ):
            _fill_gaps(path, node, lonlat)
    return ways.extract(node, lonlat)


def _deleted_ways(path: Path, generator: str) -> set[int]:
    """Read what osmium passes over: ways deleted in JOSM, and Overpass's note that it gave up."""
    deleted: set[int] = set()
    if plain_suffix(path) == ".pbf" or not generator.startswith(("JOSM", "Overpass")):
        return deleted
    with opened(path) as stream:
        for line in stream:
            if b"<remark>" in line and b"error" in line:
                raise InputError(
                    f"{path} is incomplete: Overpass gave up part of the way through. Export a "
                    "smaller area, or use an extract."
                )
            if b"delete" in line and re.search(rb"<way [^>]*action=.delete", line):
                deleted.update(map(int, re.findall(rb" id=.(-?[0-9]+)", line)[:1]))
    return deleted


def _fill_gaps(path: Path, node: Ints, lonlat: Floats) -> None:
    """Look again for the nodes that osmium's index misses: negative ids, and those after ways."""
    gaps = np.flatnonzero(np.isnan(lonlat[:, 0]))
    if len(gaps):
        found = _locations(path, set(node[gaps].tolist()))
        lonlat[gaps] = [found.get(number, (np.nan, np.nan)) for number in node[gaps].tolist()]


def _locations(path: Path, wanted: set[int]) -> dict[int, tuple[float, float]]:
    found = {
        node.id: (node.lon, node.lat)
        for node in _processor(path, osmium.osm.NODE)
        if node.id in wanted and node.location.valid()
    }
    if not found:  # Overpass's `out geom` writes the locations into the ways
        for way in _processor(path, osmium.osm.WAY):
            found |= {n.ref: (n.lon, n.lat) for n in way.nodes if n.location.valid()}
            if not found:
                break
    return found


def read_stations(path: Path) -> pd.DataFrame:
    """List the ambulance stations that are mapped in the file."""
    with reading(path, "an OSM file"):
        tagged = _processor(path, osmium.osm.ALL).with_filter(osmium.filter.TagFilter(STATION))
        stations = list(_elements(tagged))
        members = [member for one in stations for member in one.get("members", ())]
        outlines = {member["ref"] for member in members if member["type"] == "way"}
        ways = _processor(path, osmium.osm.WAY) if outlines else ()
        parts = list(_elements(way for way in ways if way.id in outlines))
        corners = {node for one in (*stations, *parts) for node in one.get("nodes", ())}
        corners |= {member["ref"] for member in members if member["type"] == "node"}
        located = _locations(path, corners) if corners else {}
    nodes = [{"type": "node", "id": n, "lon": lon, "lat": lat} for n, (lon, lat) in located.items()]
    return station_table([*nodes, *parts, *stations])


def _elements(objects: Any) -> Iterator[Element]:
    for one in objects:
        element = {"type": _KINDS[one.type_str()], "id": one.id, "tags": dict(one.tags)}
        if one.is_node():
            yield element | {"lon": one.lon, "lat": one.lat}
        elif one.is_way():
            yield element | {"nodes": [node.ref for node in one.nodes]}
        else:
            yield element | {
                "members": [{"type": _KINDS[m.type], "ref": m.ref} for m in one.members]
            }
