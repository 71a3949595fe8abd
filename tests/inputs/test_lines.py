"""Street centrelines. Unless a test says otherwise, a metre takes a tenth of a second."""

import itertools
import warnings
from contextlib import contextmanager

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely

import graphfl
from graphfl import GraphFLWarning, InputError, State, from_lines
from graphfl.inputs.lines.drawing import holds_lines
from graphfl.inputs.osm.profile import SPEEDS
from graphfl.inputs.tables.read import read_table

approx = pytest.approx
CRS, ORIGIN = "EPSG:25832", np.array([500_000, 5_500_000])
WEST_EAST, SOUTH_NORTH = [(-100, 0), (100, 0)], [(0, -100), (0, 100)]
WITH_VERTICES = [[(-100, 0), (0, 0), (100, 0)], [(0, -100), (0, 0), (0, 100)]]
FOUR_ARMS = [[(-100, 0), (0, 0)], [(0, 0), (100, 0)], [(0, -100), (0, 0)], [(0, 0), (0, 100)]]
ROW = [[(0, 0), (100, 0)], [(100, 0), (200, 0)]]
NEVER = np.inf


def layer(lines, **columns):
    shapes = [shapely.LineString(one) if isinstance(one, list) else one for one in lines]
    shapes = gpd.GeoSeries(shapes, crs=CRS).translate(*ORIGIN)
    return gpd.GeoDataFrame(columns, geometry=shapes)


def spots(*xy):
    return gpd.GeoDataFrame(geometry=shapely.points(np.array(xy) + ORIGIN), crs=CRS)


@contextmanager
def in_pieces():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(pieces, the largest|reached and left again)")
        yield


def trip(streets, start, end, **keywords):
    """The time from one spot to another, or a list of it in each state."""
    keywords = keywords if "weight" in keywords else {"speed": 36} | keywords
    with in_pieces():
        problem = from_lines(streets, existing=spots(start), demand=spots(end), **keywords)
    plan = graphfl.evaluate(problem, problem.existing)
    times = NEVER if len(plan.unserved) == len(plan.assignments) else plan.assignments["time"]
    return times if times is NEVER else times.item() if len(times) == 1 else times.tolist()


def both_ways(streets, **keywords):
    return [trip(streets, *ends, **keywords) for ends in itertools.permutations([(0, 0), (200, 0)])]


def taken(problem, role):
    return problem.reading.query("input == 'lines'").set_index("role").loc[role, "taken"]


@pytest.mark.parametrize(
    ("lines", "keywords", "time"),
    [
        (WITH_VERTICES, {}, 20),
        (FOUR_ARMS, {}, 20),
        ([WEST_EAST, SOUTH_NORTH], {}, NEVER),
        ([WEST_EAST, WITH_VERTICES[1]], {}, NEVER),
        ([WEST_EAST, SOUTH_NORTH], {"join_crossings": True}, 20),
        ([WEST_EAST, WITH_VERTICES[1]], {"join_crossings": True}, 20),
        ([WEST_EAST, [(0, 0), (0, 100)]], {"tolerance": 0}, 20),
        ([WEST_EAST, [(0, 0.6), (0, 100)]], {}, 19.94),
        ([WEST_EAST, [(0, -0.6), (0, 100)]], {}, 20.06),
        ([WEST_EAST, [(0, 3), (0, 100)]], {}, NEVER),
        ([WEST_EAST, [(0, 3), (0, 100)]], {"tolerance": 4}, 19.7),
        ([[(-100, 0), (-0.5, 0)], [(0, 0.5), (0, 100)]], {}, 19.9),
        ([shapely.MultiLineString(WITH_VERTICES)], {}, 20),
        ([shapely.GeometryCollection([shapely.MultiLineString(FOUR_ARMS)])], {}, 20),
        ([[(-100, 0, 0), (0, 0, 90)], [(0, 0, 5), (0, 0, 9), (0, 100, 0)]], {}, 20),
    ],
)
def test_where_lines_join(lines, keywords, time):
    assert trip(layer(lines), (-100, 0), (0, 100), **keywords) == approx(time)


@pytest.mark.parametrize(
    ("lines", "levels", "time"),
    [
        ([WEST_EAST, SOUTH_NORTH], [0, 0], 20),
        ([WEST_EAST, SOUTH_NORTH], [None, 1], NEVER),
        ([WEST_EAST, SOUTH_NORTH], ["", "bridge"], NEVER),
        (WITH_VERTICES, [0, -1], NEVER),
        (FOUR_ARMS, [0, 0, 1, 1], NEVER),
        ([WEST_EAST, [(0, 0), (0, 50)], [(0, 50), (0, 100)]], [0, 1, 0], 20),
        ([WEST_EAST, [(0, 0), (0, 100)]], [1, 0], NEVER),  # a dead end under a bridge
        ([WITH_VERTICES[0], [(0, 0), (0, 100)]], [1, 0], 20),  # a ramp that was drawn onto it
        ([WEST_EAST, [(0, -100), (0, 0)], [(0, 0), (0, 100)]], [0, 2, 1], NEVER),
    ],
)
def test_a_level_for_each_line(lines, levels, time):
    approaches = [[(-200, 0), (-100, 0)], [(0, 100), (0, 200)]]
    streets = layer([*lines, *approaches], z=[*levels, None, None])
    assert trip(streets, (-200, 0), (0, 200), level="z") == approx(time + 20)


def test_a_level_for_each_end():
    streets = layer(FOUR_ARMS, F_ZLEV=[0, 0, 0, 1], T_ZLEV=[0, 0, 1, 0])
    level = ("F_ZLEV", "T_ZLEV")
    assert trip(streets, (-100, 0), (0, 100), level=level) == NEVER
    assert trip(streets, (0, -100), (0, 100), level=level) == approx(20)
    with in_pieces():
        assert len(from_lines(streets, speed=36, level=level).candidates) == 5
    with pytest.warns(GraphFLWarning, match=r"level=\['F_ZLEV', 'T_ZLEV'\]"):
        from_lines(streets, speed=36)
    assert trip(streets, (-100, 0), (0, 100), level=False) == approx(20)


def test_nothing_stands_in_a_tunnel_or_on_a_motorway():
    lines = [[(x, 0), (x + 100, 0)] for x in range(0, 500, 100)]
    classes = ["residential"] * 4 + ["motorway"]
    streets = layer(lines, tunnel=list("FTTFF"), bridge=list("FFFFF"), fclass=classes)
    level = ["bridge", "tunnel"]
    problem = from_lines(streets, speed=36, level=level)
    sites = graphfl.evaluate(problem, problem.candidates).facilities.to_crs(CRS)
    assert sorted(sites.geometry.x - ORIGIN[0]) == approx([0, 100, 300], abs=1e-3)
    assert trip(streets, (0, 0), (190, 0), level=level) == approx(10)


def test_short_lines_keep_their_length():
    lines = [[(x / 4, 0), ((x + 1) / 4, 0)] for x in range(800)]
    assert trip(layer(lines), (0, 0), (200, 0)) == approx(20)


def test_a_line_joins_itself_in_a_loop():
    streets = layer([[(0, 0), (200, 0), (200, 100), (100, 100), (100, 0.5)]])
    problem = from_lines(streets, speed=36)
    assert graphfl.evaluate(problem, ["n0"]).objective == approx(10)
    ring = layer([[(0, 0), (200, 0), (200, 200), (0, 200), (0, 0)]])
    assert trip(ring, (0, 0), (0, 200), oneway=True) == approx(60)


def test_repeated_segments_are_one_street_and_the_quickest_counts():
    bent = [(0, 0), (50, 0), (120, 0), (200, 0)]
    streets = layer([bent, bent[::-1], bent], kmh=[36, 72, 18])
    assert both_ways(streets, speed="kmh", oneway=True) == approx([20, 10])
    problem = from_lines(streets, speed="kmh")
    assert len(problem.candidates) == 2
    assert len(problem._instance.network.geography.streets.ends) == 1


def test_a_long_line_has_nodes_along_it():
    streets = layer([[(0, 0), (5000, 0)]], seconds=[1000])
    assert trip(streets, (0, 0), (1990, 30)) == approx(200)
    assert trip(streets, (0, 0), (1990, 30), weight="seconds") == approx(400)


@pytest.mark.parametrize("seed", range(12))
def test_against_a_graph_of_every_step(seed):
    """Lines wander on a lattice, so they repeat, loop, turn back and cross at many spots."""
    rng = np.random.default_rng(seed)
    moves = np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])
    turns = [-1, 0, 0, 1] if seed % 2 else range(4)  # turning back on a line does not cross it
    headings = [
        rng.integers(4) + np.cumsum(rng.choice(turns, rng.integers(2, 7))) for _ in range(25)
    ]
    walks = [rng.integers(0, 5, 2) + np.cumsum(moves[one % 4], axis=0) for one in headings]
    kmh, oneway = rng.uniform(20, 60, 25), rng.choice(["B", "FT", "TF"], 25)
    slow = nx.MultiDiGraph()
    for walk, speed, code in zip(walks, kmh, oneway, strict=True):
        for a, b in itertools.pairwise(map(tuple, 330 * walk)):
            ways = {"FT": [(a, b)], "TF": [(b, a)], "B": [(a, b), (b, a)]}[code]
            slow.add_edges_from(ways, time=330 * 3.6 / speed)
    lines = [shapely.LineString(330 * walk) for walk in walks]
    if seed % 2:  # without the vertices of straight runs, only crossing can join them
        lines = [without_straight_vertices(330 * walk) for walk in walks]
    ends = sorted({tuple(330 * walk[at]) for walk in walks for at in (0, -1)})
    with in_pieces():
        problem = from_lines(
            layer(lines, kmh=kmh, code=oneway),
            speed="kmh",
            oneway="code",
            join_crossings=bool(seed % 2),
            demand=spots(*ends),
            candidates=spots(*ends),
        )
    for site, start in list(zip(problem.candidates, ends, strict=True))[::4]:
        times = nx.single_source_dijkstra_path_length(slow, start, weight="time")
        found = graphfl.evaluate(problem, [site]).objective
        assert found == approx(sum(times.get(end, 3600) for end in ends))


def without_straight_vertices(xy):
    turns = np.diff(xy, 2, axis=0).any(axis=1)
    return shapely.LineString(xy[[True, *turns, True]])


@pytest.mark.parametrize("crs", [4326, 3857, "+proj=utm +zone=32 +ellps=GRS80 +units=us-ft"])
def test_any_crs_gives_true_lengths(crs):
    streets = layer([WEST_EAST, [(0, 0.6), (0, 100)]]).to_crs(crs)
    assert trip(streets, (-100, 0), (0, 100)) == approx(19.94, rel=1e-3)


def test_across_the_date_line():
    wkt = ["LINESTRING (179.999 0, 180 0)", "LINESTRING (-180 0, -179.999 0)"]
    problem = from_lines(gpd.GeoSeries.from_wkt(wkt, crs=4326), speed=36)
    assert graphfl.solve(problem, n_facilities=1).objective == approx(22.26, abs=0.01)


def test_without_a_crs():
    degrees = layer(ROW).to_crs(4326).set_crs(None, allow_override=True)
    assert trip(degrees, (0, 0), (200, 0)) == approx(20, rel=1e-3)
    bare = layer(ROW).set_crs(None, allow_override=True)
    with pytest.warns(GraphFLWarning, match="'metres'.*'feet'.*crs="):
        assert graphfl.solve(from_lines(bare, speed=36), n_facilities=1).objective == approx(20)
    assert trip(graphfl.Table(bare, crs=CRS), (0, 0), (200, 0)) == approx(20)
    with pytest.raises(InputError, match=r"row 0: the vertex 500000, 5500000 is not longitude"):
        from_lines(bare.set_crs(4326), speed=36)
    sketch = gpd.GeoSeries.from_wkt(["LINESTRING (0 0, 1 0)", "LINESTRING (1 0, 1 1)"])
    problem = from_lines(sketch.to_frame("geometry").assign(t=[3, 4]), weight="t")
    assert graphfl.solve(problem, n_facilities=1).objective == approx(7)


def test_coordinates_that_cannot_be_meant():
    with pytest.warns(GraphFLWarning, match="look like degrees"):
        from_lines(graphfl.Table(layer(ROW).to_crs(4326), crs=3857), speed=36)
    with pytest.warns(GraphFLWarning, match="row 1: the line runs straight for 5,523 km"):
        from_lines(layer([ROW[0], [(100, 0), tuple(-ORIGIN)]]), speed=36)


@pytest.mark.parametrize("suffix", [".shp", ".gpkg", ".geojson", ".fgb", ".shp.zip", ".csv"])
def test_files(suffix, tmp_path):
    path, streets = tmp_path / f"roads{suffix}", layer(ROW, seconds=[25, 40], NAME=["Elm", "Elm"])
    if suffix == ".csv":
        wkt = "SRID=25832;" + streets.geometry.to_wkt()
        streets.drop(columns="geometry").assign(shape=wkt).to_csv(path, index=False)
    else:
        streets.to_file(path)
    assert holds_lines(read_table(path, "lines"))
    plan = graphfl.solve(problem := from_lines(path, weight="seconds"), n_facilities=1)
    assert plan.objective == approx(65)
    assert "Elm" in plan.facilities.iloc[0].tolist()
    plan.save(tmp_path / "plan.csv")
    assert graphfl.evaluate(problem, tmp_path / "plan.csv").sites == plan.sites


def test_what_is_not_a_line_is_listed():
    with np.errstate(invalid="ignore"):
        lost = shapely.LineString([(np.nan, np.nan)] * 2)
        junk = [None, shapely.LineString(), shapely.Point(0, 0), [(5, 5), (5, 5)], lost]
        streets = layer([*ROW, *junk], t=[10, 10] + [None] * 5)
    with pytest.warns(GraphFLWarning, match="5 of 7 rows left out"):
        problem = from_lines(streets, weight="t")
    assert problem.left_out["row"].tolist() == [2, 3, 4, 5, 6]
    for table in (spots((0, 0)), pd.DataFrame({"source": [1], "target": [2]})):
        assert not holds_lines(read_table(table, "lines"))
        with pytest.raises(InputError, match=r"holds no lines|from_edges"):
            from_lines(table, speed=36)


MILES = 360 / 1.609344


@pytest.mark.parametrize(
    ("columns", "keywords", "times"),
    [
        ({}, {"speed": "20 mph"}, [MILES / 10] * 2),
        ({}, {"speed": 20, "speed_unit": "mph"}, [MILES / 10] * 2),
        ({"SPEED_MPH": [20, 20]}, {"speed": "speed_mph"}, [MILES / 10] * 2),
        ({"v": ["20mph", " 36,0 km/h"]}, {"speed": "v"}, [MILES / 20 + 10] * 2),
        ({"v": ["DE:urban", "90;72"]}, {"speed": "v"}, [12.2] * 2),
        ({"v": [["72", "36"], "36"], "name": [["A", "B"], None]}, {"speed": "v"}, [20, 20]),
        ({"v": [36, -1]}, {"speed": "v", "default_speed": 18}, [30, 30]),
        ({"v": [36, 0]}, {"speed": "v", "reverse": "v", "default_speed": 18}, [30, 30]),
        ({"a": [36, 36], "b": [18, 72]}, {"speed": "a", "reverse": "b"}, [20, 25]),
        ({"a": [36, 36], "b": [18, None]}, {"speed": "a", "reverse": "b"}, [20, 30]),
        ({"a": [36, 36], "b": [18, -1]}, {"speed": "a", "reverse": "b"}, [20, NEVER]),
        ({"c": [1.0, 2.0]}, {"speed": ("c", {1: 36, "2": 18})}, [30, 30]),
        ({"c": ["A", None]}, {"speed": ("c", {"a": 36, "default": 72})}, [15, 15]),
        ({"d": ["1", None]}, {"oneway": "d"}, [20, NEVER]),
        ({"d": ["B", "TF"]}, {"oneway": "d"}, [NEVER, 20]),
        ({"a": [3, 4], "b": [5, 6]}, {"weight": "a", "reverse": "b"}, [7, 11]),
        ({"a": [3, -1], "b": [5, 6]}, {"weight": "a", "reverse": "b"}, [NEVER, 11]),
        ({"a": [3, 4], "b": [5, 9]}, {"weight": "a", "reverse": "b", "unreachable": 9}, [7, NEVER]),
    ],
)
def test_speeds_times_and_directions(columns, keywords, times):
    assert both_ways(layer(ROW, **columns), **keywords) == approx(times)


@pytest.mark.parametrize(
    ("columns", "keywords", "message"),
    [
        ({}, {}, "no speed is given.* 30 km/h"),
        ({"SpeedLimit": [30, 50]}, {}, "column 'SpeedLimit'.*speed="),
        ({"ONE_WAY": ["FT", "B"]}, {"speed": 36}, "oneway='ONE_WAY'"),
        ({"layer": [0, 1]}, {"speed": 36}, "level='layer'"),
        ({"v": [25, 35]}, {"speed": "v"}, "'mph' could be meant.*speed_unit="),
        ({"v": [40, 999]}, {"speed": "v"}, r"1 of 2 rows \(1\).*median, 40 km/h"),
        ({"FT_v": [30, 30], "TF_v": [30, 50]}, {"speed": "FT_v"}, "'TF_v'.*reverse="),
        ({"cost": [9, 9], "reverse_cost": [9, -1]}, {"weight": "cost"}, "'reverse_cost'"),
        ({"t": [0.1, 0.2]}, {"weight": "t"}, "'min' could be meant.*unit="),
        ({"t": [10, 0]}, {"weight": "t"}, "unreachable=0"),
        ({"highway": ["primary", "steps"]}, {"speed": 36}, "paths are driven on"),
        ({}, {"speed": 36, "states": [State("a", 1, {"primary": 0.5})]}, "no column of road class"),
        ({"d": ["FT", "FT"]}, {"speed": 36, "oneway": "d"}, "reached and left again"),
    ],
)
def test_doubts_are_told(columns, keywords, message):
    with pytest.warns(GraphFLWarning, match=message):
        from_lines(layer(ROW, **columns), **keywords)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"speed": "c"}, "row 0: 'c' is 'a', which is no speed"),
        ({"speed": ("c", {"a": 30})}, "row 1: speed gives none for 'b'"),
        ({"speed": ("c", {"default": 0})}, "every line is closed"),
        ({"speed": ("t", "t")}, "reverse="),
        ({"speed": 0}, "speed=0 cannot"),
        ({"speed": "limit"}, "no column 'limit'"),
        ({"speed": 30, "weight": "t"}, "either weight or speed"),
        ({"speed": 30, "unit": "min"}, "describes the times in weight"),
        ({"speed": 30, "reverse": "t"}, "speed= or weight="),
        ({"speed": 30, "tolerance": -1}, "tolerance=-1"),
        ({"speed": 30, "oneway": "c"}, "row 0.*no one-way code"),
        ({"speed": 30, "existing": [1]}, "does not have"),
        ({"weight": "t"}, "row 1: 't' is -1.*unreachable=-1"),
        ({"weight": ["t", "c"], "states": [State("a", 1)]}, "either states"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(InputError, match=message):
        from_lines(layer(ROW, c=["a", "b"], t=[10, -1]), **keywords)


def test_a_speed_column_beside_a_given_speed_is_on_record():
    problem = from_lines(layer(ROW, maxspeed=[30, 50], oneway=["no", None]), speed=36)
    assert taken(problem, "speed") == "36 km/h, not maxspeed"


def test_states_and_start_up():
    streets = layer(ROW, highway=["primary", "residential"], minutes=[1, 2], rush=[2, 3])
    assert from_lines(streets, speed=36).states == ("free flow",)
    states = [State("day", 0.5, startup=30), State("rush", 0.5, {"primary": 0.5}, startup=60)]
    for keywords, travel, startup in (
        ({"speed": 36}, (20 + 30) / 2, [30, 60]),
        ({"weight": "minutes"}, (3 + 4) / 2, [0.5, 1]),
    ):
        problem = from_lines(streets, states=states, **keywords)
        assert graphfl.solve(problem, n_facilities=1).objective == approx(travel)
        assert problem._instance.network.timing.startup.tolist() == startup
    problem = from_lines(streets, weight=["minutes", "rush"], probabilities=[0.75, 0.25])
    assert graphfl.solve(problem, n_facilities=1).objective == approx(3.5)
    assert problem.max_time == 60


def test_pieces_are_told_with_the_remedy_that_works():
    with pytest.warns(GraphFLWarning, match="2 pieces.*100% with tolerance=5") as told:
        from_lines(layer([WEST_EAST, [(0, 3), (0, 100)]]), speed=36)
    assert "join_crossings" not in str(told[0].message)
    with pytest.warns(GraphFLWarning, match="would have 100% with join_crossings=True"):
        from_lines(layer([WEST_EAST, SOUTH_NORTH]), speed=36)
    with pytest.warns(GraphFLWarning, match="near 500100, 5500500.*islands"):
        from_lines(layer([WEST_EAST, [(100, 500), (100, 600)]]), speed=36)


@pytest.mark.filterwarnings("ignore::graphfl.GraphFLWarning")
@pytest.mark.parametrize(
    ("name", "keywords", "network"),
    [
        ("cambridge.geojson", {"oneway": "Direction"}, "2 pieces, the largest with 99"),
        ("virginia-beach.zip", {}, "17 pieces, the largest with 99"),
        ("san-francisco.zip", {}, "the largest with 99"),
        ("oslo-sample.gpkg", {"speed": "FT_Fart", "reverse": "TF_Fart", "tolerance": 0}, "195 p"),
    ],
)
def test_real_layers(data, name, keywords, network):
    assert network in taken(
        from_lines(data / "lines" / name, **{"speed": 40} | keywords), "network"
    )


@pytest.mark.filterwarnings("ignore::graphfl.GraphFLWarning")
def test_comoros_agrees_with_its_osm_file(data):
    path, speeds = data / "lines" / "comoros.gpkg", dict.fromkeys(SPEEDS, 40)
    homes = gpd.read_file(path).query("highway == 'residential'").representative_point()[::10]
    places = {"demand": homes, "existing": data / "tables" / "comoros" / "health.gpkg"}
    problems = (
        from_lines(path, speed=("highway", speeds | {"default": 0}), **places),
        graphfl.from_osm(
            data / "osm" / "comoros.osm.pbf", speeds=speeds, states=[State("a", 1)], **places
        ),
    )
    ours, theirs = (graphfl.evaluate(one, one.existing).mean_time() for one in problems)
    assert ours == approx(theirs, rel=0.02)
