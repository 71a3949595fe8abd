"""Read roads and other features from OSM files, with osmium.

A file is read twice. The first reading picks ways and relations by their tags. The second takes
those ways by id, and so also sees the untagged members of relations, and newer or deleted versions.
"""

import re
from array import array
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import osmium
from osmium.filter import IdFilter, KeyFilter
from osmium.osm import NODE, RELATION, WAY

from graphfl.base import memory
from graphfl.base.arrays import Floats, Ints
from graphfl.errors import InputError
from graphfl.inputs.files import opened, plain_suffix, reading, unpacked
from graphfl.inputs.osm.extract import Extract, Feature, Wanted, Ways, is_wanted
from graphfl.inputs.osm.profile import may_be_road

_FIXED_POINT = 1e7  # osmium's coordinates are whole numbers of this many to the degree
# Bytes of memory, for node locations and roads, to each byte of the file.
_MEMORY = {".pbf": 8.0, ".gz": 4.0, ".bz2": 5.0}
# osmium's filter by id takes a bit for each id up to the largest, which pays only for many ways.
_MANY_WAYS, _LARGEST_ID = 20_000, 4_000_000_000


class _Object(NamedTuple):
    """One version of a node, way or relation."""

    version: int
    tags: dict[str, str]
    parts: Any  # a relation's members; else each point's id, x and y, end to end


_Objects = dict[int, _Object]


class _File:
    """An OSM file, to be read more than once."""

    def __init__(self, path: Path) -> None:
        packing = path.suffix.lower() if path.suffix.lower() in (".gz", ".bz2") else ""
        form = "pbf" if plain_suffix(path) == ".pbf" else "osm"
        try:
            self._source: Any = osmium.io.File(str(path.resolve()), form + packing)
            self.header = self.read(NODE).header
        except (RuntimeError, TypeError):
            if str(path.resolve()).isascii():
                raise
            # On Windows libosmium cannot open such a path. From memory it would unpack only the
            # first stream of a packed file, so it gets the plain bytes.
            self._bytes = unpacked(path) if packing else path.read_bytes()
            self._source = osmium.io.FileBuffer(self._bytes, form)
            self.header = self.read(NODE).header
        self.is_history = bool(self.header.has_multiple_object_versions)

    def read(self, entities: Any, *filters: Any) -> Any:
        """Return an iterable of the objects that pass the filters."""
        processor = osmium.FileProcessor(self._source, entities)
        for one in filters:
            processor.with_filter(one)
        return processor

    def is_newest(self, one: Any, known: _Objects) -> bool:
        """Say whether an object replaces what is known of it. Overlapping extracts repeat some."""
        if (other := known.get(one.id)) is None:
            return True
        self.is_history |= one.version != other.version
        return bool(one.version > other.version)


def read_file(path: Path, wanted: Wanted) -> tuple[Extract, list[Feature]]:
    """Read the newest version of every way that may be a road, and of the wanted features."""
    size = path.stat().st_size * _MEMORY.get(path.suffix.lower(), 0.4)
    memory.require(size, f"Reading {path}", "Cut out the city first, with `osmium extract`.")
    with reading(path, "an OSM file"):
        file = _File(path)
        deleted = _deleted(path, file.header.get("generator"))
        chosen, relations, is_located = _choose(file, wanted)
        nodes, ways = _take(file, chosen - deleted["way"], wanted, is_located=is_located)
        points = np.frombuffer(b"".join(way.parts for way in ways.values()), np.int64)
        node, lonlat = points[::3].copy(), _degrees(points)
        is_sorted = file.header.get("sorting") == "Type_then_ID" and node.min(initial=0) >= 0
        # osmium's index misses negative ids and nodes that follow ways, and mixes up versions.
        is_doubtful = np.isnan(lonlat[:, 0]) & (is_located or not is_sorted) | file.is_history
        if is_doubtful.any():
            _look_again(file, nodes, node, lonlat, is_doubtful)
        if file.is_history:
            relations = _newest(file, RELATION, set(relations))
    nodes = {n: one for n, one in nodes.items() if n not in deleted["node"]}
    sizes = np.array([len(way.parts) // 3 for way in ways.values()], np.int64)
    is_road = np.array([may_be_road(way.tags) for way in ways.values()], bool)
    roads = Ways()
    for way, count, is_kept in zip(ways.values(), sizes.tolist(), is_road, strict=True):
        if is_kept:
            roads.add(count, way.tags)
    on_road = np.repeat(is_road, sizes)
    barriers = {number: one.tags for number, one in nodes.items() if "barrier" in one.tags}
    spans = dict(zip(ways, zip(np.cumsum(sizes) - sizes, sizes, strict=True), strict=True))

    def lines(members: Iterable[int]) -> list[Floats]:
        found = (spans[member] for member in members if member in spans)
        return [lonlat[first : first + count] for first, count in found]

    features = [
        *(Feature("node", n, one.tags, [_degrees(one.parts)]) for n, one in _among(nodes, wanted)),
        *(Feature("way", n, one.tags, lines([n])) for n, one in _among(ways, wanted)),
        *(Feature("relation", n, r.tags, lines(r.parts)) for n, r in _among(relations, wanted)),
    ]
    return roads.extract(node[on_road], lonlat[on_road], barriers), features


def _among(objects: _Objects, wanted: Wanted) -> list[tuple[int, _Object]]:
    return [(number, one) for number, one in objects.items() if is_wanted(one.tags, wanted)]


def _degrees(points: Any) -> Floats:
    lonlat: Floats = np.asarray(points).reshape(-1, 3)[:, 1:] / _FIXED_POINT
    lonlat[(np.abs(lonlat) > (180, 90)).any(axis=1)] = np.nan
    return lonlat


def _copy(one: Any) -> _Object:
    """Copy what osmium lends. A deleted object has no tags and no place."""
    parts = array("q")
    if not one.visible:
        return _Object(one.version, {}, parts)
    if one.is_way():
        for node in one.nodes:
            location = node.location
            parts.extend((node.ref, location.x, location.y))
    elif one.is_node():
        parts.extend((one.id, one.location.x, one.location.y))
    else:
        parts.extend(member.ref for member in one.members if member.type == "w")
    return _Object(one.version, dict(one.tags), parts)


def _choose(file: _File, wanted: Wanted) -> tuple[set[int], _Objects, bool]:
    """Return the ids of ways to read, the relations, and whether ways carry their own locations."""
    chosen: set[int] = set()
    relations: _Objects = {}
    is_located = False
    for one in file.read(WAY | RELATION, KeyFilter("highway", *wanted)):
        if one.is_way():
            if "highway" in one.tags or is_wanted(one.tags, wanted):
                chosen.add(one.id)
                is_located |= len(one.nodes) > 0 and one.nodes[0].location.valid()
        elif is_wanted(one.tags, wanted) and file.is_newest(one, relations):
            relations[one.id] = _copy(one)
            chosen.update(relations[one.id].parts)
    return chosen, relations, is_located


def _take(
    file: _File, chosen: set[int], wanted: Wanted, *, is_located: bool
) -> tuple[_Objects, _Objects]:
    """Return the barriers and other tagged nodes, and the chosen ways."""
    filters: list[Any] = [KeyFilter("barrier", *wanted)]
    filters[0].enable_for(NODE)
    if len(chosen) > _MANY_WAYS and min(chosen) >= 0 and max(chosen) < _LARGEST_ID:
        filters.append(IdFilter(chosen))
        filters[1].enable_for(WAY)
    objects = file.read(NODE | WAY, *filters)
    nodes: _Objects = {}
    ways: _Objects = {}
    for one in objects if is_located else objects.with_locations():
        if one.is_way():
            if one.id in chosen and file.is_newest(one, ways):
                ways[one.id] = _copy(one)
        elif ("barrier" in one.tags or is_wanted(one.tags, wanted)) and file.is_newest(one, nodes):
            nodes[one.id] = _copy(one)
    return nodes, ways


def _newest(file: _File, entity: Any, ids: set[int]) -> _Objects:
    found: _Objects = {}
    for one in file.read(entity):
        if one.id in ids and file.is_newest(one, found):
            found[one.id] = _copy(one)
    return found


def _look_again(file: _File, tagged: _Objects, node: Ints, lonlat: Floats, which: Any) -> None:
    """Place some of the points, and bring the tagged nodes up to date, by a slow reading."""
    found = _newest(file, NODE, {*node[which].tolist(), *tagged})
    tagged.update((number, found[number]) for number in tagged)
    at = [i for i in np.flatnonzero(which).tolist() if node[i] in found]
    nowhere = (0, 2**31 - 1, 2**31 - 1)
    lonlat[at] = _degrees([found[number].parts or nowhere for number in node[at].tolist()])


def _deleted(path: Path, generator: str) -> dict[str, set[int]]:
    """Read what osmium passes over: deletions in JOSM, and Overpass's note that it gave up."""
    deleted: dict[str, set[int]] = {"node": set(), "way": set()}
    if plain_suffix(path) == ".pbf" or not generator.startswith(("JOSM", "Overpass")):
        return deleted
    with opened(path) as stream:
        for line in stream:
            if b"<remark>" in line and b"error" in line:
                raise InputError(
                    f"{path} is incomplete: Overpass gave up part of the way through. Export a "
                    "smaller area, or use an extract."
                )
            if b"delete" in line and (tag := re.search(rb"<(node|way) [^>]*action=.delete", line)):
                deleted[tag[1].decode()].update(map(int, re.findall(rb" id=.(-?[0-9]+)", line)[:1]))
    return deleted
