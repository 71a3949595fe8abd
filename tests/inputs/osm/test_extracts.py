"""OSM files as other tools leave them, and the stations in them."""

import bz2
import gzip
import multiprocessing

import osmium
import pytest

import graphfl
from graphfl.inputs.osm import files
from tests import overpass
from tests.servers import AREA, TOWN
from tests.towns import elements, lonlat, outline, seconds, tagged, town_file, write_any, write_osm

STATION = {"emergency": "ambulance_station"}


def with_locations_on_ways(source, target):
    """Do as `osmium add-locations-to-ways` does, which keeps only the nodes that have tags."""
    form = "pbf" if target.suffix == ".pbf" else "osm"
    with osmium.SimpleWriter(osmium.io.File(target, f"{form},locations_on_ways=true")) as writer:
        for one in osmium.FileProcessor(source).with_locations():
            if not one.is_node() or len(one.tags):
                writer.add(one)
    return target


@pytest.mark.parametrize("suffix", [".osm", ".osm.pbf"])
def test_locations_on_ways(tmp_path, suffix):
    items = tagged(TOWN, {1: {"highway": "stop"}, 2: {"barrier": "block"}})
    items += outline(50, [(290, 310), (310, 310), (310, 330)], STATION)
    plain = write_any(tmp_path / "plain.osm", items)
    located = with_locations_on_ways(plain, tmp_path / f"located{suffix}")
    plans = [graphfl.evaluate(graphfl.from_osm(path, existing="osm")) for path in (plain, located)]
    assert plans[0].assignments.equals(plans[1].assignments)


def test_baltimore_with_locations_on_ways(data, tmp_path):
    plain = data / "osm" / "baltimore.osm.pbf"
    located = with_locations_on_ways(plain, tmp_path / "located.osm.pbf")
    one, other = graphfl.from_osm(plain), graphfl.from_osm(located)
    assert (one.candidates, one.total_demand) == (other.candidates, other.total_demand)


@pytest.mark.parametrize("name", ["merged.osm", "merged.osm.pbf", "history.osh.pbf"])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("many_ways", [0, 1000])
def test_the_newest_version_counts(tmp_path, monkeypatch, name, order, many_ways):
    monkeypatch.setattr(files, "_MANY_WAYS", many_ways)
    nodes = {1: (0, 0), 2: (500, 0), 3: (1000, 0), 4: (0, 500), 5: (0, -500)}
    ways = [([1, 2, 3], {"maxspeed": "10"}), ([1, 4], {}), ([1, 5], {})]
    old = tagged(elements(nodes, ways), {2: {"barrier": "block"}})
    new = [
        old[1] | {"tags": {}},
        old[2] | {"lon": lonlat(2000, 0)[0]},
        old[5] | {"tags": {"highway": "primary", "maxspeed": "72"}},
        old[6] | {"tags": {"waterway": "ditch"}},
        old[7] | {"tags": {}, "nodes": [], "visible": False},
    ]
    path = write_any(tmp_path / name, [*old, *(one | {"version": 2} for one in new)][::order])
    assert graphfl.from_osm(path).candidates == [1, 3]
    assert seconds(path, 1, 3) == pytest.approx(100, abs=1)


@pytest.mark.parametrize("suffix", [".osm", ".osm.gz", ".osm.bz2", ".osm.pbf"])
def test_a_path_that_libosmium_cannot_open_on_windows(tmp_path, monkeypatch, suffix):
    (tmp_path / "Jürgen").mkdir()
    path, text = tmp_path / "Jürgen" / f"Orléans{suffix}", town_file(tmp_path).read_bytes()
    pack = {".gz": gzip.compress, ".bz2": bz2.compress}.get(path.suffix, bytes)
    path.write_bytes(pack(text[:500]) + pack(text[500:]))  # two streams, as pbzip2 writes
    if path.suffix == ".pbf":
        write_any(path, TOWN)
    file = osmium.io.File
    # Windows takes the UTF-8 bytes of the name for its own code page, and finds no such file.
    monkeypatch.setattr(
        osmium.io, "File", lambda name, form: file(name.encode().decode("cp1252"), form)
    )
    assert seconds(path, 1, 36) == pytest.approx(180, abs=1)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("start", {"fork"} & {*multiprocessing.get_all_start_methods()})
def test_a_forked_child_reads_after_its_parent(tmp_path, start):
    path = write_any(tmp_path / "town.osm.pbf", TOWN)
    expected = graphfl.from_osm(path).candidates
    with multiprocessing.get_context(start).Pool(1) as pool:
        assert pool.apply_async(graphfl.from_osm, [path]).get(120).candidates == expected


def test_a_barrier_deleted_in_josm(tmp_path):
    path = write_osm(tmp_path / "edit.osm", tagged(TOWN, {2: {"barrier": "block"}}))
    text = path.read_text().replace("<osm ", "<osm generator='JOSM' ")
    path.write_text(text.replace('<node id="2"', '<node id="2" action="delete"'))
    assert seconds(path, 1, 3) == pytest.approx(36, abs=1)


def point(number, x, y, name=None):
    tags = STATION | {"name": name} if name else STATION
    return tagged(elements({number: (x, y)}, []), {number: tags})


def square(number, x, y, side, tags=None):
    return outline(number, [(x, y), (x + side, y), (x + side, y + side), (x, y + side)], tags)


GROUNDS = {"type": "relation", "id": 7, "members": [{"type": "way", "ref": 51}], "tags": STATION}


@pytest.mark.parametrize(
    ("mapped", "expected"),
    [
        (point(900, 20, 20, "North") + square(50, 10, 10, 20, STATION), ["node/900"]),
        (point(900, 20, 20) + square(50, 10, 10, 20, STATION | {"name": "North"}), ["way/50"]),
        (point(900, 20, 20, "N") + square(50, 10, 10, 20, STATION | {"name": "S"}), ["node/900"]),
        ([*square(50, 10, 10, 20, STATION), *square(51, 5, 5, 300), GROUNDS], ["way/50"]),
        ([*square(51, 5, 5, 30), GROUNDS], ["relation/7"]),
        (point(900, 0, 20, "North") + point(901, 30, 20, "NORTH"), ["node/900"]),
        (point(900, 0, 20, "North") + point(901, 30, 20, "South"), ["node/900", "node/901"]),
        (point(900, 0, 20, "Rescue") + point(901, 600, 20, "Rescue"), ["node/900", "node/901"]),
    ],
    ids=range(8),
)
def test_a_station_counts_once(server, tmp_path, mapped, expected):
    server.database = overpass.Database([*TOWN, *mapped])
    for source in (write_any(tmp_path / "town.osm", [*TOWN, *mapped]), AREA):
        assert graphfl.from_osm(source, existing="osm").existing == expected
