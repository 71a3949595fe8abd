"""What slows or stops a vehicle, where nothing can stand, and what is counted as lost."""

import networkx as nx
import pandas as pd
import pytest

import graphfl
from graphfl import GraphFLWarning
from tests.towns import FREE_FLOW, elements, grid_town, lonlat, seconds, tagged, write_osm

NO_WAY = 3600
# From 1 to 3 is 20 s by way of node 2, and 220 s round the block.
BLOCK = {1: (0, 0), 2: (100, 0), 3: (200, 0), 4: (0, 1000), 5: (200, 1000)}
LIMIT = {"maxspeed": "36"}


def near(value):
    return pytest.approx(value, rel=0.004)


def notes(problem):
    return " ".join(problem._instance.about.roads)


@pytest.fixture
def block(tmp_path):
    def write(way=(), node=(), short_cut=((1, 2, 3),)):
        ways = [(ids, LIMIT | dict(way)) for ids in short_cut] + [([1, 4, 5, 3], LIMIT)]
        return write_osm(tmp_path / "block.osm", tagged(elements(BLOCK, ways), {2: dict(node)}))

    return write


@pytest.mark.parametrize("short_cut", [[(1, 2, 3)], [(1, 2), (3, 2)]])
@pytest.mark.parametrize(
    ("barrier", "ambulance", "car"),
    [
        ("bollard", False, False),
        ("bollard bollard=fixed", False, False),
        ("block", False, False),
        ("wall", False, False),
        ("cycle_barrier", False, False),
        ("bus_trap bus=yes", False, False),
        ("gate emergency=no", False, True),
        ("bollard bollard=removable", True, False),
        ("bollard bollard=rising", True, False),
        ("bollard motor_vehicle=private", True, False),
        ("bollard psv=yes", True, False),
        ("block emergency=yes", True, False),
        ("gate access=private", True, False),
        ("bollard motorcar=yes", True, True),
        ("gate", True, True),
        ("toll_booth", True, True),
        ("cattle_grid", True, True),
    ],
)
def test_barriers(block, short_cut, barrier, ambulance, car):
    tags = dict(pair.split("=") for pair in f"barrier={barrier}".split())
    source = block(node=tags, short_cut=short_cut)
    for profile, passes in (("ambulance", ambulance), ("car", car)):
        assert seconds(source, 1, 3, profile=profile) == near(20 if passes else 220)


def test_a_bollard_on_an_emergency_route_moves_unless_it_is_fixed(block):
    route, bollard = {"emergency": "yes"}, {"barrier": "bollard"}
    assert seconds(block(route, bollard), 3, 1) == near(20)
    assert seconds(block(route, bollard | {"bollard": "fixed"}), 3, 1) == near(220)


@pytest.mark.parametrize(("x", "time"), [(90, 10), (110, 230)])
def test_each_side_of_a_barrier_is_served_from_its_own_side(block, x, time):
    calls = pd.DataFrame([lonlat(x, 0)], columns=["lon", "lat"])
    source = block(node={"barrier": "block"})
    problem = graphfl.from_osm(source, states=FREE_FLOW, demand=calls, existing=[1])
    assert graphfl.evaluate(problem).objective == near(time)
    assert "Barriers stop the vehicle at 1 of" in notes(problem)


@pytest.mark.parametrize(
    ("tags", "forward", "backward"),
    [
        ({"impassable": "yes"}, 220, 220),
        ({"smoothness": "impassable", "emergency": "yes"}, 220, 220),
        ({"highway": "footway", "public_transport": "platform", "bus": "yes"}, 220, 220),
        ({"highway": "pedestrian", "railway": "platform", "psv": "yes"}, 220, 220),
        ({"motor_vehicle": "no", "motor_vehicle:forward": "yes"}, 20, 220),
        ({"access": "no", "vehicle:backward": "destination"}, 220, 20),
        ({"vehicle:forward": "no", "motorcar": "yes"}, 20, 20),
        ({"motorcar": "no", "vehicle:forward": "yes"}, 220, 220),
        ({"surface": "mud"}, 72, 72),
        ({"surface": "asphalt;sand"}, 36, 36),
        ({"surface": "gravel", "maxspeed": "100"}, 18, 18),
        ({"surface": "gravel", "maxspeed": "20"}, 36, 36),
        ({"smoothness": "very_bad"}, 36, 36),
        ({"tracktype": "grade5"}, 36, 36),
    ],
)
@pytest.mark.parametrize("profile", ["ambulance", "car"])
def test_closed_and_rough_ways(block, tags, forward, backward, profile):
    times = [seconds(block(tags), *ends, profile=profile) for ends in ((1, 3), (3, 1))]
    assert times == near([forward, backward])


@pytest.mark.parametrize("highway", ["motorway", "trunk"])
def test_no_limit_is_no_slower_than_a_limit(block, highway):
    times = [seconds(block({"highway": highway, "maxspeed": s}), 1, 3) for s in ("none", "130")]
    assert times[0] <= times[1]


@pytest.mark.parametrize("tags", [{"tunnel": "yes"}, {"bridge": "viaduct"}])
def test_nothing_stands_in_a_tunnel_or_on_a_bridge(tmp_path, tags):
    nodes = {1: (0, 0), 2: (300, 0), 3: (-300, 0), 4: (0, 300)}
    nodes |= {5: (400, 0), 6: (-400, 0), 7: (0, 400)}
    ways = [([1, n], tags | LIMIT) for n in (2, 3, 4)] + [([n, n + 3], LIMIT) for n in (2, 3, 4)]
    source = write_osm(tmp_path / "star.osm", elements(nodes, ways))
    problem = graphfl.from_osm(source)
    assert (problem.candidates, problem.total_demand) == ([2, 3, 4, 5, 6, 7], near(0.3))
    assert seconds(source, 5, 6) == near(80)
    above = pd.DataFrame([lonlat(20, 0)], columns=["lon", "lat"])
    problem = graphfl.from_osm(source, states=FREE_FLOW, demand=above, existing=[5])
    assert graphfl.evaluate(problem).objective == near(10)


@pytest.mark.parametrize("tags", [{"tunnel": "no"}, {"tunnel": "building_passage"}, {"layer": "1"}])
def test_what_is_still_on_the_ground(block, tags):
    assert graphfl.from_osm(block(tags)).total_demand == near(2.4)


def test_a_map_of_bridges_alone_still_has_sites(tmp_path):
    source = write_osm(tmp_path / "pier.osm", elements(BLOCK, [([1, 3], {"bridge": "yes"})]))
    assert graphfl.from_osm(source).candidates == [1, 3]


@pytest.mark.parametrize("edge", [180, 179.9999999])
@pytest.mark.parametrize(
    ("ways", "oneway", "east", "west"),
    [
        ([[1, 2], [3, 4]], "no", 213, 213),
        ([[1, 2], [3, 4]], "yes", 213, NO_WAY),
        ([[2, 1], [4, 3]], "yes", NO_WAY, 213),
        ([[1, 2], [5, 4]], "no", NO_WAY, NO_WAY),
    ],
)
def test_a_road_cut_at_the_date_line(tmp_path, edge, ways, oneway, east, west):
    places = [(179.99, -16.8), (edge, -16.8), (-edge, -16.8), (-179.99, -16.8), (-edge, -16.801)]
    nodes = [{"type": "node", "id": 1 + n, "lon": x, "lat": y} for n, (x, y) in enumerate(places)]
    roads = elements({}, [(ids, LIMIT | {"oneway": oneway}) for ids in ways])
    source = write_osm(tmp_path / "fiji.osm", [*nodes, *roads])
    assert (seconds(source, 1, 4), seconds(source, 4, 1)) == near((east, west))


def test_missing_nodes_are_counted_and_many_are_a_warning(tmp_path):
    items = elements(*grid_town())
    problem = graphfl.from_osm(write_osm(tmp_path / "edge.osm", items[1:]))
    assert "3% of the road, by segments, is lost" in notes(problem)
    with pytest.warns(GraphFLWarning, match=r"bare\.osm: 73% of the road.*nodes.*osmium"):
        graphfl.from_osm(write_osm(tmp_path / "bare.osm", items[24:]))


def test_closed_roads_are_counted_and_most_are_a_warning(tmp_path):
    ways = [([1, 3], {}), ([1, 4, 5], {"access": "private"}), ([5, 3], {"highway": "footway"})]
    source = write_osm(tmp_path / "estate.osm", elements(BLOCK, ways))
    assert "closed" not in notes(graphfl.from_osm(source))
    with pytest.warns(GraphFLWarning, match=r"1\.2 km of road \(86%\).*closed to the car"):
        graphfl.from_osm(source, profile="car")


def test_roads_of_no_known_class_are_a_warning(tmp_path):
    ways = [([1, 3], {}), ([1, 4], {"highway": "Residential"}), ([5, 3], {"highway": "proposed"})]
    with pytest.warns(GraphFLWarning, match=r"1\.0 km \(83%\).*not known: 'Residential'\."):
        graphfl.from_osm(write_osm(tmp_path / "converted.osm", elements(BLOCK, ways)))


@pytest.fixture
def graphml(tmp_path):
    def write(there=(), back=(), node=()):
        graph = nx.MultiDiGraph(crs="epsg:4326")
        for number in (1, 2, 3):
            x, y = lonlat(1000 * number, 0)
            graph.add_node(number, x=x, y=y, **(dict(node) if number == 2 else {}))
        street = {"highway": "residential", "length": "1000", "oneway": "False", **LIMIT}
        nx.add_path(graph, [1, 2], **street | dict(there))
        nx.add_path(graph, [2, 1], **street | dict(back or there))
        nx.add_path(graph, [2, 3, 2], **street)
        nx.write_graphml(graph, tmp_path / "town.graphml")
        return tmp_path / "town.graphml"

    return write


@pytest.mark.parametrize(
    ("there", "back", "times"),
    [
        ({"travel_time": "360"}, {"travel_time": "50"}, (460, 150)),
        ({"speed_kph": "10"}, {"speed_kph": "10", "travel_time": "200"}, (460, 300)),
        ({"travel_time": "360"}, {"travel_time": "inf"}, (460, NO_WAY)),
        ({"travel_time": "360"}, {"travel_time": "None"}, (460, 200)),
        ({"surface": "['asphalt', 'mud']"}, {}, (460, 460)),
    ],
)
def test_graphml_with_times_of_its_own(graphml, there, back, times):
    source = graphml(there, back)
    assert (seconds(source, 1, 3), seconds(source, 3, 1)) == near(times)


@pytest.mark.parametrize(
    ("edge", "keywords", "cause"),
    [
        ({"travel_time": "360"}, {"speeds": {"primary": 50}}, "speeds is given"),
        ({"travel_time": "2"}, {}, "1,800.0 km/h"),
        ({"minutes": "6"}, {}, "only travel_time"),
    ],
)
def test_graphml_times_that_are_not_used_are_a_warning(graphml, edge, keywords, cause):
    with pytest.warns(GraphFLWarning, match=f"{next(iter(edge))}.*{cause}.*from_networkx"):
        assert seconds(graphml(edge), 1, 3, **keywords) == near(200)


def test_graphml_barriers_tunnels_and_merged_edges(graphml):
    assert seconds(graphml(node={"barrier": "block"}), 1, 3) == NO_WAY
    assert graphfl.from_osm(graphml({"tunnel": "yes"})).candidates == [2, 3]
    assert graphfl.from_osm(graphml({"bridge": "yes", "osmid": "[7, 8]"})).candidates == [1, 2, 3]
    merged = graphfl.from_osm(graphml({"highway": "['residential', 'steps']", "length": "500"}))
    assert "0.5 km of road (33%) are mapped as closed" in notes(merged)
