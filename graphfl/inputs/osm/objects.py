"""Open an OSM file with osmium, and copy the newest version of its objects."""

from array import array
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import osmium
from osmium.osm import NODE

from graphfl.base.arrays import Floats
from graphfl.inputs.files import plain_suffix, unpacked

_FIXED_POINT = 1e7  # osmium's coordinates are whole numbers of this many to the degree
NOWHERE = (0, 2**31 - 1, 2**31 - 1)  # a point without a location


class Object(NamedTuple):
    """One version of a node, way or relation."""

    version: int
    tags: dict[str, str]
    parts: Any  # a relation's members; else each point's id, x and y, end to end


Objects = dict[int, Object]


class OsmFile:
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

    def is_newest(self, one: Any, known: Objects) -> bool:
        """Say whether an object replaces what is known of it. Overlapping extracts repeat some."""
        if (other := known.get(one.id)) is None:
            return True
        self.is_history |= one.version != other.version
        return bool(one.version > other.version)

    def newest(self, entity: Any, ids: set[int]) -> Objects:
        """Find objects of one kind by id. It is slow, since Python sees every one."""
        found: Objects = {}
        for one in self.read(entity):
            if one.id in ids and self.is_newest(one, found):
                found[one.id] = copy(one)
        return found


def degrees(points: Any) -> Floats:
    """Return the longitude and latitude of points, or NaN."""
    lonlat: Floats = np.asarray(points).reshape(-1, 3)[:, 1:] / _FIXED_POINT
    lonlat[(np.abs(lonlat) > (180, 90)).any(axis=1)] = np.nan
    return lonlat


def copy(one: Any) -> Object:
    """Copy what osmium lends. A deleted object has no tags and no place."""
    parts = array("q")
    if not one.visible:
        return Object(one.version, {}, parts)
    if one.is_way():
        for node in one.nodes:
            location = node.location
            parts.extend((node.ref, location.x, location.y))
    elif one.is_node():
        parts.extend((one.id, one.location.x, one.location.y))
    else:
        parts.extend(member.ref for member in one.members if member.type == "w")
    return Object(one.version, dict(iter(one.tags)), parts)
