"""Ways and stations as any source of OSM data hands them over, before the road profile."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from graphfl.base.arrays import Floats, Ints, Labels
from graphfl.base.labels import label_array
from graphfl.inputs.osm.profile import TAGS

NO_ID = np.iinfo(np.int64).min  # a point that only shapes its way
STATION = ("emergency", "ambulance_station")

Element = Mapping[str, Any]  # a node, way or relation as Overpass writes it


class Extract(NamedTuple):
    """Ways in CSR form."""

    start: Ints  # (ways + 1)
    node: Ints  # by point: its OSM id, or NO_ID
    lonlat: Floats  # by point; NaN where a clipped extract lacks the node
    tagging: Ints  # by way: its place in `tags`
    tags: list[dict[str, str]]
    name: Labels  # by way
    length: Floats | None = None  # by way, in metres, where the source knows better than the shape
    labels: Labels | None = None  # where ids are not whole numbers, `node` is a place in these


class Ways:
    """Collects ways, and holds each distinct set of tags once."""

    def __init__(self) -> None:
        self._sizes: list[int] = [0]
        self._tagging: list[int] = []
        self._names: list[str | None] = []
        self._known: dict[tuple[tuple[str, str], ...], int] = {}

    def add(self, size: int, tags: Mapping[str, str]) -> None:
        """Note a way of `size` points."""
        relevant = tuple(item for item in tags.items() if item[0] in TAGS)
        self._sizes.append(size)
        self._tagging.append(self._known.setdefault(relevant, len(self._known)))
        self._names.append(tags.get("name") or tags.get("ref"))

    def extract(self, node: Ints, lonlat: Floats) -> Extract:
        """Join the ways to their points, which are given end to end."""
        tagging, tags = np.array(self._tagging, np.int64), [dict(t) for t in self._known]
        return Extract(
            np.cumsum(self._sizes), node, lonlat, tagging, tags, label_array(self._names)
        )


def from_elements(elements: Iterable[Element]) -> Extract:
    """Gather the roads in an Overpass answer."""
    by_id = {(element["type"], element["id"]): element for element in elements}
    ways, nodes = Ways(), []
    for (kind, _), element in by_id.items():
        if kind == "way" and "highway" in element.get("tags", {}):
            ways.add(len(element["nodes"]), element["tags"])
            nodes += element["nodes"]
    absent = {"lon": np.nan, "lat": np.nan}
    points = (by_id.get(("node", node), absent) for node in nodes)
    lonlat = np.array([(point["lon"], point["lat"]) for point in points], float).reshape(-1, 2)
    return ways.extract(np.array(nodes, np.int64), lonlat)


def station_table(elements: Iterable[Element]) -> pd.DataFrame:
    """List the ambulance stations among the elements, each at the middle of its points."""
    by_id = {(element["type"], element["id"]): element for element in elements}

    def points(element: Element) -> list[tuple[float, float]]:
        if "lon" in element:
            return [(element["lon"], element["lat"])]
        parts = [("node", node) for node in element.get("nodes", ())]
        parts += [
            (m["type"], m["ref"]) for m in element.get("members", ()) if m["type"] != "relation"
        ]
        return [point for part in dict.fromkeys(parts) for point in points(by_id.get(part, {}))]

    rows = [
        (f"{kind}/{number}", element["tags"].get("name"), *np.mean(found, axis=0))
        for (kind, number), element in by_id.items()
        if STATION in element.get("tags", {}).items() and (found := points(element))
    ]
    return pd.DataFrame(rows, columns=["id", "name", "lon", "lat"])
