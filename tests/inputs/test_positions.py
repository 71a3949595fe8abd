"""Where demand lands: on edges' own lines, on long edges, off the map, and from rasters."""

from dataclasses import replace

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from pyproj import Transformer
from rasterio.transform import Affine

import graphfl
from graphfl import GraphFLWarning, InputError, Table, evaluate, from_edges, from_networkx
from graphfl.inputs.placing import cutting, raster, snapping
from graphfl.inputs.placing.demand import read_demand
from graphfl.inputs.placing.placer import Placer
from tests.towns import lonlat

UTM, ORIGIN = "EPSG:32632", np.array([500_000, 5_300_000])


def points(*xy, **columns):
    return gpd.GeoDataFrame(columns, geometry=shapely.points(ORIGIN + np.array(xy)), crs=UTM)


def lines(*rows):
    """Each row is a source, a target, a time and the points of a line."""
    table = pd.DataFrame([row[:3] for row in rows], columns=["source", "target", "travel_time"])
    shapes = [shapely.LineString(ORIGIN + np.array(row[3])) for row in rows]
    return gpd.GeoDataFrame(table, geometry=shapes, crs=UTM)


def grid(side=6, block=150, origin=ORIGIN, crs=UTM):
    graph = nx.grid_2d_graph(side, side)
    nx.set_edge_attributes(graph, 10, "travel_time")
    for node, data in graph.nodes(data=True):
        data["x"], data["y"] = origin + block * np.array(node)
    graph.graph["crs"] = crs
    return graph


def times(problem, sites):
    return evaluate(problem, sites).assignments["time"].tolist()


BENT = [(0, 0), (0, 1000), (2000, 1000), (2000, 0)]
ROADS = lines(("a", "b", 400, BENT), ("a", "b", 20, [(0, 0), (2000, 0)]))
ENDS = points((0, 0), (2000, 0), id=["a", "b"])


@pytest.mark.parametrize(
    "build",
    [
        lambda **k: from_edges(ROADS, directed=False, **k),
        lambda **k: from_edges(
            ROADS.set_geometry(ROADS.reverse()), directed=False, nodes=ENDS, **k
        ),
        lambda **k: from_edges(ROADS.to_crs(4326), directed=False, nodes=ENDS, **k),
        lambda **k: from_edges(Table(pd.DataFrame(ROADS.to_wkt()), crs=UTM), directed=False, **k),
    ],
)
def test_points_land_on_an_edge_s_own_line_and_parallel_edges_stay_apart(build):
    found = times(build(demand=points((5, 600), (1500, 990), (500, 5))), ["a"])
    assert found == pytest.approx([60, 170, 5], abs=1)


def test_lines_that_are_drawn_either_way_round():
    roads = lines(("a", "b", 10, [(150, 0), (0, 0)]), ("b", "c", 20, [(150, 0), (150, 150)]))
    problem = from_edges(roads, directed=False, demand=points((0, 0), (150, 0), (150, 150)))
    assert times(problem, ["a"]) == [0, 10, 30]


def test_lines_in_another_crs_than_their_nodes_are_questioned():
    graph = grid(2)
    graph.edges[(0, 0), (0, 1)]["geometry"] = shapely.LineString([(9, 48), (9, 48.1), (9, 48.2)])
    with pytest.warns(GraphFLWarning, match="do not end at their nodes"):
        from_networkx(graph)


@pytest.mark.parametrize("direction", ["from_facility", "to_facility"])
def test_cuts_agree_with_times_along_a_one_way_ring(direction):
    corners = [(0, 0), (3000, 0), (3000, 3000), (0, 3000), (0, 0)]
    ring = lines(*((at, (at + 1) % 4, 300, corners[at : at + 2]) for at in range(4)))
    along = np.random.default_rng(0).uniform(0, 12_000, 43)
    xy = shapely.get_coordinates(shapely.LineString(corners).interpolate(along))
    problem = from_edges(
        ring.assign(slow=600),
        weight=["travel_time", "slow"],
        demand=points(*xy[3:]),
        existing=points(xy[0], id=["old"]),
        direction=direction,
    )
    assert problem.candidates == [0, 1, 2, 3]
    for site, start in ((None, along[0]), (points(xy[1]), along[1]), ([2], 6000)):
        ahead = (along[3:] - start) * (1 if direction == "from_facility" else -1) % 12_000
        clear = np.tile(np.minimum(ahead, 12_000 - ahead) > 200, 2)
        expected = np.append(ahead / 10, ahead / 5)
        found = np.array(times(problem, site))
        assert found[clear] == pytest.approx(expected[clear], abs=40)
        assert np.median(np.abs(found - expected)) <= 20


def test_a_plan_on_a_long_edge_reads_back_and_a_baseline_is_cut_too(tmp_path):
    road = lines(("a", "b", 900, [(0, 0), (9000, 0)]))
    problem = from_edges(road, directed=False, candidates=points((3000, 0), id=["lot"]))
    plan = graphfl.solve(problem, n_facilities=1, method="add")
    plan.save(tmp_path / "plan.csv")
    assert times(problem, tmp_path / "plan.csv") == pytest.approx([300, 600], abs=1)

    network = problem._instance.network
    placer = Placer(
        replace(network, baseline=network.travel._replace(time=network.travel.time / 2))
    )
    read_demand(placer, points((6000, 0)), None)
    assert len(placer.network.site_places) == 4
    assert placer.network.baseline.time * 2 == pytest.approx(placer.network.travel.time)


def test_many_points_and_polygons_get_few_cuts(monkeypatch):
    monkeypatch.setattr(cutting, "_MOST_CLOSE_CUTS", 50)
    road = lines(("a", "b", 900, [(0, 0), (9000, 0)]))
    calls = points(*((x, 0) for x in range(0, 9001, 10)))
    problem = from_edges(road, demand=calls)
    assert len(problem._instance.network.site_places) < 50
    assert times(problem, ["a"]) == pytest.approx(list(range(901)), abs=10)
    village = points((3000, 0)).buffer(300)
    assert evaluate(from_edges(road, demand=village), ["a"]).mean_time() == pytest.approx(
        300, abs=5
    )


def test_a_point_on_a_long_loop_is_questioned():
    roads = lines(("a", "a", 400, [*BENT, (0, 0)]), ("a", "b", 5, [(0, 0), (-50, 0)]))
    with pytest.warns(GraphFLWarning, match="moved up to 2,00. m along"):
        from_edges(roads, demand=points((1000, 1000)))


def test_snapping_in_blocks_agrees_with_every_pair(monkeypatch):
    monkeypatch.setattr(snapping, "_BLOCK", 1024)
    network = from_networkx(grid(crs=None, origin=np.zeros(2)))._instance.network
    xy = np.random.default_rng(0).uniform(-200, 950, (3000, 2))
    xy[7] = np.nan
    node, distance = Placer(network).snap(xy, None)
    streets = shapely.linestrings(network.geography.streets.xy.reshape(-1, 2, 2))
    assert (node[7], np.isnan(distance[7])) == (-1, True)
    xy, node, distance = (np.delete(part, 7, axis=0) for part in (xy, node, distance))
    assert distance == pytest.approx(
        shapely.distance(shapely.points(xy)[:, None], streets).min(axis=1)
    )
    assert (node == np.hypot(*(xy[:, None] - network.geography.xy).T).argmin(axis=0)).all()


def test_nodes_in_degrees_that_do_not_say_so():
    graph = grid(block=0.002, origin=np.array([9, 47.853]), crs=None)
    corner = gpd.GeoDataFrame(geometry=shapely.points([(9.01, 47.863), (9, 47.9)]), crs=4326)
    with pytest.warns(GraphFLWarning, match="1 of 2 rows.*snap_distance=500"):
        assert times(from_networkx(graph, demand=corner.to_crs(UTM)), [(0, 0)]) == [100]
    country = grid(block=1, origin=np.array([7, 45]), crs=None)
    with pytest.raises(InputError, match="seems to be in degrees"):
        from_networkx(country, demand=points((0, 0)))


def test_a_drawing_keeps_its_own_units():
    drawing = grid(block=0.01, origin=np.zeros(2), crs=None)
    call = pd.DataFrame({"x": [0.056], "y": [0.056]})
    assert times(from_networkx(drawing, demand=call), [(0, 0)]) == [100]
    with pytest.warns(GraphFLWarning, match="moved up to"):
        from_networkx(drawing, demand=call * 3)
    with pytest.raises(InputError, match="same coordinates"):
        from_networkx(drawing, demand=call * 1000)


def test_demand_that_collapses():
    beyond = points(*((5000 + 99 * at, 5000) for at in range(6)))
    with pytest.warns(GraphFLWarning, match=r"6 of 6 rows land on the node \(5, 5\)"):
        from_networkx(grid(), demand=beyond, snap_distance=np.inf)
    spread = np.random.default_rng(0).uniform(0, 750, (100, 2))
    with pytest.warns(GraphFLWarning, match="unknown addresses"):
        from_networkx(grid(), demand=points(*spread, *[(300, 300)] * 60))
    with pytest.warns(GraphFLWarning, match="rounded"):
        from_networkx(grid(), demand=points(*(spread // 1000)))
    assert from_networkx(grid(), demand=points(*spread)).total_demand == 100


def test_polygons_off_the_map_and_densities():
    boxes = [shapely.box(*ORIGIN, *(ORIGIN + corner)) for corner in ((1000, 1000), (40_000, 100))]
    areas = gpd.GeoDataFrame({"pop": [10, 90], "density": 7}, geometry=boxes, crs=UTM)
    with pytest.warns(GraphFLWarning, match=r"1 of 2 polygons lie mostly off the map \(row 1\)"):
        from_networkx(grid(), demand=areas, demand_weight="pop")
    with pytest.warns(GraphFLWarning, match="density='km2'"):
        from_networkx(grid(), demand=areas[:1], demand_weight="density")
    problem = from_networkx(grid(), demand=Table(areas[:1], density="km2"), demand_weight="density")
    assert problem.total_demand == pytest.approx(7, rel=0.002)


def geotiff(path, values, cell=100, corner=(-25, 775), crs=UTM, **options):
    values = np.array(values, options.pop("dtype", "float32"), ndmin=3)
    west, north = ORIGIN + corner if crs == UTM else corner
    size = dict(zip(("count", "height", "width"), values.shape, strict=True))
    place = {"crs": crs, "transform": Affine(cell, 0, west, 0, -cell, north)}
    with rasterio.open(path, "w", "GTiff", dtype=values.dtype, **size, **place, **options) as file:
        file.write(values)
    return path


@pytest.mark.parametrize(
    ("empty", "declared"), [(-99999, True), (65535, True), (np.nan, False), (-200, False)]
)
def test_a_raster_s_people_are_where_its_cells_are(tmp_path, empty, declared):
    values = np.full((8, 8), empty, float)
    values[7, 0], values[0, 7], values[4, 3] = 5, 7, 0
    path = geotiff(tmp_path / "pop.TIF", values, nodata=empty if declared else None)
    table = evaluate(from_networkx(grid(), demand=path), [(0, 0)]).assignments
    assert table[["weight", "time"]].to_numpy().tolist() == [[7, 100], [5, 0]]


def test_only_the_window_around_the_roads_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(raster, "_STRIP", 500)
    values = np.full((1000, 1000), -1.0)
    values[:100] = np.arange(-1000, 0)  # an error, if it were read
    values[496:504, 496:504], values[485, 500] = 3, 11
    path = geotiff(tmp_path / "land.tif", values, corner=(-49_625, 50_375), nodata=-1)
    problem = from_networkx(grid(), demand=path)
    assert (problem.total_demand, problem.left_out["weight"].tolist()) == (192, [11])


def test_a_large_cell_is_spread_over_its_streets(tmp_path):
    plan = evaluate(
        from_networkx(grid(), demand=geotiff(tmp_path / "p.tif", [[60]], 800)), [(0, 0)]
    )
    assert (len(plan.assignments), plan.objective) == (36, pytest.approx(60 * 50, rel=0.01))


def test_a_raster_in_another_crs_and_inside_a_boundary(town, tmp_path):
    corner = Transformer.from_crs(4326, "ESRI:54009", always_xy=True).transform(*lonlat(0, 750))
    path = geotiff(tmp_path / "p.tif", np.full((6, 6), 2), corner=corner, crs="ESRI:54009")
    problem = graphfl.from_osm(town, demand=path)
    assert problem.total_demand == 72
    north = shapely.box(10, lonlat(0, 470)[1], 12, 49)
    demand, _ = read_demand(Placer(problem._instance.network), path, None, north)
    assert demand.weight[0].sum() == 36


def test_a_raster_across_the_date_line(tmp_path):
    graph = grid(2, 0.008, np.array([179.996, -16.009]), "EPSG:4326")
    for node in ((1, 0), (1, 1)):
        graph.nodes[node]["x"] -= 360
    values = np.zeros((1, 36_000))
    values[0, [0, 9000, -1]] = 5, 100, 7
    path = geotiff(tmp_path / "world.tif", values, 0.01, (-180, -16), "EPSG:4326")
    assert from_networkx(graph, demand=path).total_demand == pytest.approx(12)


@pytest.mark.parametrize(
    ("name", "value", "density"),
    [("a", 0.005, "m2"), ("a", 5000, "km2"), ("a_pd_2020", 50, "cell")],
)
def test_a_density_is_noticed_and_can_be_declared(tmp_path, name, value, density):
    path = geotiff(tmp_path / f"{name}.tif", np.full((8, 8), value))
    with pytest.warns(GraphFLWarning, match="density='km2'"):
        from_networkx(grid(), demand=path)
    problem = from_networkx(grid(), demand=Table(path, density=density))
    assert problem.total_demand == pytest.approx(64 * 50, rel=0.002)


def test_rasters_that_cannot_be_used(tmp_path):
    two = geotiff(tmp_path / "two.tif", [[[3]], [[4]]])
    assert from_networkx(grid(), demand=two, demand_weight="2").total_demand == 4
    (tmp_path / "cut.tif").write_bytes(two.read_bytes()[:60])
    for graph, keywords, words in [
        (grid(), {"demand": two}, "band.*demand_weight="),
        (grid(), {"existing": two}, "only demand"),
        (grid(crs=None), {"demand": two}, "CRS"),
        (grid(), {"demand": tmp_path / "cut.tif"}, r"cut\.tif"),
        (grid(), {"demand": geotiff(tmp_path / "a.tif", [[3]], corner=(9e4, 0))}, "no people"),
        (grid(), {"demand": geotiff(tmp_path / "b.tif", [[3, -1, -2]])}, "column 1 is -1"),
    ]:
        with pytest.raises(InputError, match=words):
            from_networkx(graph, **keywords)
