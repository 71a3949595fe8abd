"""Made-up OpenStreetMap data. Places are given in metres east and north of an origin."""

from xml.sax.saxutils import quoteattr

import osmium
import pandas as pd
from pyproj import Transformer

import graphfl

FREE_FLOW = [graphfl.State("free", 1, 1)]
AWKWARD = ["=1+1", "<b>x</b></script>", "{{7*7}}${1}", "corner"]
_TO_DEGREES = Transformer.from_crs(
    "+proj=aeqd +lon_0=11 +lat_0=48 +datum=WGS84", "EPSG:4326", always_xy=True
)


def lonlat(x, y):
    return tuple(round(value, 7) for value in _TO_DEGREES.transform(x, y))


def elements(nodes, ways):
    """Overpass's form. `nodes` maps ids to (x, y), and a way is (ids, tags)."""
    found = [
        {"type": "node", "id": node, **dict(zip(("lon", "lat"), lonlat(*xy), strict=True))}
        for node, xy in nodes.items()
    ]
    return found + [
        {
            "type": "way",
            "id": at + 1,
            "nodes": list(ids),
            "tags": {"highway": "residential", **tags},
        }
        for at, (ids, tags) in enumerate(ways)
    ]


def write_osm(path, items):
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<osm version="0.6">']
    for item in items:
        place = "".join(f' {key}="{item[key]}"' for key in ("lon", "lat") if key in item)
        lines.append(f'<{item["type"]} id="{item["id"]}" version="1"{place}>')
        lines += [f'<nd ref="{node}"/>' for node in item.get("nodes", [])]
        lines += [f'<tag k="{k}" v={quoteattr(v)}/>' for k, v in item.get("tags", {}).items()]
        lines.append(f"</{item['type']}>")
    path.write_text("\n".join([*lines, "</osm>"]), "utf-8")
    return path


def grid_town(side=6, block=150):
    """Node 1 + row * side + column stands at (column, row) blocks."""
    ids = [[1 + row * side + column for column in range(side)] for row in range(side)]
    nodes = {ids[r][c]: (c * block, r * block) for r in range(side) for c in range(side)}
    streets = [(row, {"name": f"Street {at + 1}"}) for at, row in enumerate(ids)]
    avenues = [
        (line, {"name": f"Avenue {at + 1}"}) for at, line in enumerate(zip(*ids, strict=True))
    ]
    return nodes, streets + avenues


def town_file(folder, side=6):
    return write_osm(folder / "town.osm", elements(*grid_town(side)))


def seconds(source, start, end, **keywords):
    """The free-flow time from one node to another; 3600 if there is no way."""
    problem = graphfl.from_osm(
        source, states=FREE_FLOW, demand={end: 1}, existing=[start], **keywords
    )
    return graphfl.evaluate(problem).objective


def awkward_plan(town):
    """Keeps three stations with awkward names, closes the one in the corner, and opens two."""
    spots = [(150, 150), (600, 150), (150, 600), (0, 0)]
    rows = [(name, *lonlat(*xy)) for name, xy in zip(AWKWARD, spots, strict=True)]
    problem = graphfl.from_osm(town, existing=pd.DataFrame(rows, columns=["name", "lon", "lat"]))
    return graphfl.solve(problem, n_facilities=5, max_moves=1)


def tagged(items, tags):
    """Give tags to some of the nodes among the elements, by id."""
    return [
        item | {"tags": tags[item["id"]]} if item["type"] == "node" and item["id"] in tags else item
        for item in items
    ]


def outline(number, corners, tags=None, is_closed=True):
    """A way that is no road, after its nodes, whose ids are 100 * number and up."""
    nodes = {100 * number + at: xy for at, xy in enumerate(corners)}
    ids = [*nodes, 100 * number] if is_closed else list(nodes)
    return [*elements(nodes, []), {"type": "way", "id": number, "nodes": ids, "tags": tags or {}}]


def write_any(path, items, header=None):
    """Write elements, sorted, in any format. They may be relations, or have a version."""
    order = ("node", "way", "relation")
    with osmium.SimpleWriter(path, header=header, overwrite=True) as writer:
        for item in sorted(items, key=lambda item: (order.index(item["type"]), item["id"])):
            same = {"version": 1} | {
                key: item[key] for key in ("id", "tags", "version", "visible") if key in item
            }
            if item["type"] == "node":
                writer.add(osmium.osm.mutable.Node(location=(item["lon"], item["lat"]), **same))
            elif item["type"] == "way":
                writer.add(osmium.osm.mutable.Way(nodes=item["nodes"], **same))
            else:
                members = [(m["type"][0], m["ref"], "") for m in item["members"]]
                writer.add(osmium.osm.mutable.Relation(members=members, **same))
    return path
