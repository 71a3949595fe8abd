"""As much of Overpass's query language as graphfl speaks, evaluated on a list of elements."""

import re

import osmium
import shapely

QUERY = re.compile(r"\[out:json\]\[timeout:(\d+)\];\((.+)\);\(\._;>;\);out;")
STATEMENT = re.compile(r'(way|nwr)((?:\[~?"[^"]*"(?:!?~"[^"]*")?\])+)\(poly:"([^"]+)"\);')
FILTER = re.compile(r'\[(~?)"([^"]*)"(?:(!?~)"([^"]*)")?\]')
KINDS = {"nwr": ("node", "way", "relation")}
TYPES = {"n": "node", "w": "way", "r": "relation"}


def passes(tags, filters):
    for is_pattern, key, operator, pattern in FILTER.findall(filters):
        values = [v for k, v in tags.items() if (re.search(key, k) if is_pattern else k == key)]
        if any(re.search(pattern, value) for value in values) == (operator == "!~"):
            return False
    return True


def polygon(text):
    numbers = [float(word) for word in text.split()]
    shape = shapely.Polygon(zip(numbers[1::2], numbers[::2], strict=True))
    west, south, east, north = shape.bounds
    if not (-180 <= west < east <= min(180, west + 180) and -90 <= south < north <= 90):
        raise ValueError(f"the polygon has the bounds {shape.bounds}")
    shapely.prepare(shape)
    return shape


def statements(query):
    """Return each statement's kinds, filters and polygon. Anything else is a ValueError."""
    whole = QUERY.fullmatch(query)
    if not whole or STATEMENT.sub("", whole[2]):
        raise ValueError("parse error")
    return [
        (KINDS.get(kind, (kind,)), filters, polygon(corners))
        for kind, filters, corners in STATEMENT.findall(whole[2])
    ]


class Database:
    def __init__(self, elements):
        self.by_id = {(element["type"], element["id"]): element for element in elements}

    def below(self, key):
        """An element with all that `>` adds to it."""
        element = self.by_id[key]
        parts = [("node", node) for node in element.get("nodes", ())]
        parts += [(m["type"], m["ref"]) for m in element.get("members", ())]
        held = [part for part in parts if part in self.by_id and part[0] != "relation"]
        return [key, *(found for part in held for found in self.below(part))]

    def touches(self, key, area):
        if key[0] == "relation":
            return any(self.touches(part, area) for part in self.below(key)[1:])
        nodes = [self.by_id[part] for part in self.below(key) if part[0] == "node"]
        points = [(node["lon"], node["lat"]) for node in nodes]
        line = shapely.LineString(points) if len(points) > 1 else shapely.MultiPoint(points)
        return area.intersects(line)

    def answer(self, query):
        tagged = [(key, e["tags"]) for key, e in self.by_id.items() if e.get("tags")]
        found = {
            part
            for kinds, filters, area in statements(query)
            for key, tags in tagged
            if key[0] in kinds and passes(tags, filters) and self.touches(key, area)
            for part in self.below(key)
        }
        return [self.by_id[key] for key in sorted(found)]


def read_elements(path):
    """Load an extract. Like the real database, the result has no way that lacks a node."""
    found, nodes = [], set()
    for one in osmium.FileProcessor(path):
        element = {"type": TYPES[one.type_str()], "id": one.id}
        if one.is_node():
            element |= {"lon": one.lon, "lat": one.lat}
            nodes.add(one.id)
        elif one.is_way():
            element["nodes"] = [node.ref for node in one.nodes]
        else:
            element["members"] = [{"type": TYPES[m.type], "ref": m.ref} for m in one.members]
        found.append(element | {"tags": dict(one.tags)} if len(one.tags) else element)
    return [element for element in found if nodes.issuperset(element.get("nodes", ()))]
