"""The road profile, and OSM files."""

import bz2
import gzip

import networkx as nx
import osmium
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import graphfl
from graphfl import InputError
from graphfl.inputs.osm.profile import parse_speed
from tests.towns import FREE_FLOW, elements, grid_town, lonlat, seconds, town_file, write_osm

LINE = {1: (0, 0), 2: (1000, 0), 3: (2000, 0)}
NO_WAY = 3600


@pytest.fixture
def roads(tmp_path):
    return lambda nodes, *ways: write_osm(tmp_path / "roads.osm", elements(nodes, ways))


def near(value):
    return pytest.approx(value, rel=0.004)


def test_each_stretch_has_its_own_speed(roads):
    assert seconds(
        roads(LINE, ([1, 2], {"maxspeed": "20"}), ([2, 3], {"maxspeed": "100"})), 1, 3
    ) == near(216)


@pytest.mark.parametrize(
    ("maxspeed", "speed", "assumed"),
    [
        ("0", 30, 100), ("none", 30, 100), ("signals", 30, 100), (None, 30, 100), ("walk", 7, 0),
        ("50;80;60", 50, 0), ("50|40", 40, 0), ("30 MPH", 48.28, 0), ("DE:urban", 50, 0),
        ("DE:zone20", 20, 0), ("RU:urban", 60, 0), ("DE:rural", 100, 0),
        ("GB:nsl_single", 96.56, 0),
    ],
)  # fmt: skip
def test_speeds(roads, tmp_path, maxspeed, speed, assumed):
    source = roads(LINE, ([1, 2], {"maxspeed": maxspeed} if maxspeed else {}))
    assert seconds(source, 1, 2) == near(3600 / speed)
    graphfl.evaluate(graphfl.from_osm(source), [1]).save(tmp_path / "plan.json")
    assert f"for {assumed}% of" in (tmp_path / "plan.json").read_text()


@given(st.text() | st.text("0123456789 ;|:.,mphkzoneDEGB/"))
def test_any_maxspeed_is_plausible_or_unknown(text):
    assert 3 <= (parse_speed(text) or 50) <= 160


@pytest.mark.parametrize(
    ("tags", "forward", "backward"),
    [
        ({"oneway": "yes"}, 100, NO_WAY),
        ({"oneway": "-1"}, NO_WAY, 100),
        ({"highway": "motorway"}, 100, NO_WAY),
        ({"highway": "motorway", "oneway": "no"}, 100, 100),
        ({"junction": "circular"}, 100, NO_WAY),
        ({"oneway": "yes", "oneway:emergency": "no"}, 100, 100),
        ({"oneway:motor_vehicle": "yes"}, 100, NO_WAY),
        ({"vehicle:forward": "no"}, NO_WAY, 100),
        ({"maxspeed:backward": "18"}, 100, 200),
    ],
)
def test_directions(roads, tags, forward, backward):
    source = roads(LINE, ([1, 2], {"maxspeed": "36", **tags}))
    assert (seconds(source, 1, 2), seconds(source, 2, 1)) == near((forward, backward))
    assert seconds(source, 1, 2, direction="to_facility") == near(backward)


@pytest.mark.parametrize(
    ("tags", "ambulance", "car"),
    [
        ({"highway": "service", "service": "emergency_access"}, True, False),
        ({"access": "no", "emergency": "yes"}, True, False),
        ({"access": "private"}, True, False),
        ({"highway": "footway", "emergency": "designated"}, True, False),
        ({"access": "no", "motorcar": "yes"}, True, True),
        ({"access": "no", "emergency": "destination"}, True, False),
        ({"highway": "track", "access": "private; emergency"}, True, False),
        ({"highway": "pedestrian", "psv": "yes"}, True, False),
        ({"access": "no"}, False, False),
        ({"highway": "footway"}, False, False),
    ],
)
def test_who_may_take_the_short_cut(roads, tags, ambulance, car):
    source = roads(LINE | {4: (500, 2000)}, ([1, 4, 2], {}), ([1, 2], {"maxspeed": "36", **tags}))
    assert [seconds(source, 1, 2, profile=p) < 101 for p in ("ambulance", "car")] == [
        ambulance,
        car,
    ]


def test_states_and_speeds_by_class(roads):
    source = roads(LINE, ([1, 2], {}), ([2, 3], {"highway": "primary", "maxspeed": "36"}))
    states = [graphfl.State("free", 0.5, 1), graphfl.State("jam", 0.5, {"primary": 0.25})]
    plan = graphfl.evaluate(
        graphfl.from_osm(source, states=states, demand={3: 1}, speeds={"residential": 18}), [1]
    )
    assert (plan.mean_time("free"), plan.mean_time("jam")) == near((300, 600))
    assert "illustrative" not in plan.summary()
    assert "illustrative" in graphfl.evaluate(graphfl.from_osm(source), [1]).summary()


def test_routes_may_leave_the_boundary_but_demand_and_sites_may_not(roads):
    nodes = {1: (0, 0), 2: (100, 0), 3: (500, 900), 4: (900, 0), 5: (1000, 0), 6: (500, 1200)}
    source = roads(nodes, ([1, 2], {}), ([2, 3, 4], {}), ([4, 5], {}), ([3, 6], {}))
    problem = graphfl.from_osm(source, boundary=shapely.box(*lonlat(-50, -50), *lonlat(1050, 50)))
    plan = graphfl.solve(problem, n_facilities=1)
    assert set(problem.candidates) <= {1, 2, 4, 5}
    assert (set(plan.assignments["demand"]), len(plan.unserved)) == ({1, 2, 4, 5}, 0)


def test_a_clipped_way_is_split_at_the_gap(roads):
    source = roads(LINE | {4: (3000, 0)}, ([1, 2, 99, 3, 4], {}))
    assert (seconds(source, 1, 2), seconds(source, 1, 4)) == near((120, NO_WAY))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("order", [1, -1])
def test_negative_ids_and_ways_before_nodes(tmp_path, sign, order):
    items = elements({sign * n: xy for n, xy in LINE.items()}, [([sign, 2 * sign, 3 * sign], {})])
    assert seconds(write_osm(tmp_path / "josm.osm", items[::order]), sign, 3 * sign) == near(240)


def test_deleted_and_repeated_ways_do_not_count(roads):
    source = roads(LINE, ([1, 2], {}), ([2, 3], {}))
    whole = source.read_text().replace("<osm ", "<osm generator='JOSM' ")
    for mark in ("action='delete'", "visible='false'"):
        source.write_text(whole.replace('<way id="2"', f'<way id="2" {mark}'))
        assert graphfl.from_osm(source).total_demand == near(1)
    source.write_text(whole.replace("</osm>", whole[whole.index("<way") :]))
    assert graphfl.from_osm(source).total_demand == near(2)


def test_an_export_that_overpass_cut_short(roads):
    source = roads(LINE, ([1, 2], {}))
    text = source.read_text().replace("<osm ", "<osm generator='Overpass API 0.7' ")
    source.write_text(text.replace("</osm>", "<remark> runtime error: timed out </remark>\n</osm>"))
    with pytest.raises(InputError, match="incomplete"):
        graphfl.from_osm(source)


def test_a_pbf_with_a_few_nodes_after_the_ways(tmp_path):
    first, *others = elements(*grid_town())
    with osmium.SimpleWriter(tmp_path / "late.osm.pbf") as writer:
        osmium.apply(write_osm(tmp_path / "late.osm", [*others, first]), writer)
    assert seconds(tmp_path / "late.osm.pbf", 1, 36) == near(180)


@pytest.mark.parametrize(
    "merged", [{"highway": "['residential', 'steps']"}, {"access": "['yes', 'no']"}]
)
def test_a_merged_graphml_edge_is_closed_if_a_part_is(tmp_path, merged):
    graph = nx.MultiDiGraph(crs="epsg:4326")
    for node, xy in LINE.items():
        graph.add_node(node, **dict(zip("xy", lonlat(*xy), strict=True)))
    nx.add_path(graph, [1, 2, 3], highway="residential", length=1000)
    graph.add_edge(1, 3, **{"highway": "residential", "length": 100} | merged)
    nx.write_graphml(graph, tmp_path / "town.graphml")
    assert seconds(tmp_path / "town.graphml", 1, 3) == near(240)


def in_every_format(folder):
    plain = town_file(folder, 12)
    for suffix, pack in ((".osm.gz", gzip.compress), (".osm.bz2", bz2.compress)):
        plain.with_suffix(suffix).write_bytes(pack(plain.read_bytes()))
    with osmium.SimpleWriter(plain.with_suffix(".osm.pbf")) as writer:
        osmium.apply(plain, writer)
    return sorted(folder.glob("town.*"))


def test_every_format_gives_the_same_roads(tmp_path):
    assert [seconds(path, 1, 144) for path in in_every_format(tmp_path)] == near([396] * 4)


@pytest.mark.parametrize(
    "spoil", [lambda b: b"", lambda b: b[: len(b) * 2 // 3], lambda b: b"<html>Not found</html>"]
)
def test_bad_files_are_named(tmp_path, spoil):
    (tmp_path / "town.graphml").write_text("<graphml><graph><node id='1'/></graph></graphml>")
    for path in in_every_format(tmp_path):
        path.write_bytes(spoil(path.read_bytes()))
        with pytest.raises(InputError, match=path.name):
            graphfl.from_osm(path)


def test_a_file_without_roads(roads):
    with pytest.raises(InputError, match=r"roads\.osm.* no road"):
        graphfl.from_osm(roads(LINE, ([1, 2], {"highway": "steps"})))


@pytest.mark.parametrize(
    "path", ["cty.osm.pbf", "city.osm.pfb", "data/city", "~/maps/city", r"C:\maps\city", "CITY.OSM"]
)
def test_a_mistyped_path_is_not_geocoded(path):
    with pytest.raises(InputError, match=r"(?i)cit?y|cty"):  # the geocoder would be a DownloadError
        graphfl.from_osm(path)


def test_mapped_stations(tmp_path):
    items = elements(*grid_town())
    with pytest.raises(InputError, match="ambulance_station"):
        graphfl.from_osm(write_osm(tmp_path / "none.osm", items), existing="osm")
    items[7]["tags"] = {"emergency": "ambulance_station", "name": "Wache 1"}
    problem = graphfl.from_osm(
        write_osm(tmp_path / "one.osm", items), existing="osm", states=FREE_FLOW
    )
    plan = graphfl.evaluate(problem)
    assert plan.facilities["name"].tolist() == ["Wache 1"]
    assert plan.objective == graphfl.evaluate(problem, [8]).objective


def test_the_sample_city():
    plan = graphfl.solve(graphfl.sample(), n_facilities=8, gap=0.005)
    assert plan.gap <= 0.005
    assert plan.mean_time("quiet") < plan.mean_time("normal") < plan.mean_time("rush") < 360
    assert plan.facilities["street"].notna().all()
