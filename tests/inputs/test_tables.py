"""Planners' tables: every format and habit gives the result of a clean file, or a clear error."""

import math
import zipfile

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import graphfl
from graphfl import GraphFLWarning, InputError, Table
from graphfl.inputs import files
from graphfl.inputs.tables import numbers
from tests.towns import FREE_FLOW, elements, lonlat, write_osm

SPOTS = [(0, 0), (300, 150), (750, 600)]
CLEAN = pd.DataFrame(
    [
        (label, *lonlat(*xy), n)
        for label, xy, n in zip(["007", "Müller", "Zoë"], SPOTS, [1200.5, 3, 45000], strict=True)
    ],
    columns=["id", "lon", "lat", "calls"],
)


def served(town, demand, weight="calls", **keywords):
    problem = graphfl.from_osm(
        town, states=FREE_FLOW, demand=demand, demand_weight=weight, **keywords
    )
    table = graphfl.evaluate(problem, [1]).assignments
    return list(zip(table["demand"], table["weight"], table["time"].round(), strict=True))


EXPECTED = [("007", 1200.5, 0), ("Müller", 3, 54), ("Zoë", 45000, 162)]


def points(crs=4326):
    return gpd.GeoDataFrame(
        CLEAN[["id", "calls"]], geometry=gpd.points_from_xy(CLEAN.lon, CLEAN.lat), crs=4326
    ).to_crs(crs)


def text(**keywords):
    return CLEAN.to_csv(index=False, **keywords)


@pytest.mark.parametrize(
    "content",
    [
        text().encode(),
        text().encode("utf-8-sig"),
        text(sep="\t").encode("utf-16"),
        text(lineterminator="\r\n").encode("cp1252"),
        text(sep=";", decimal=",").encode(),
        text(sep=";", decimal=",")
        .replace("1200,5", "1.200,5")
        .replace("45000,0", "45.000")
        .encode(),
        text().replace("1200.5", '"1,200.5"').replace("45000.0", '"45,000"').encode(),
        text().replace("id,lon,lat,calls", "ID,Longitude,LATITUDE,Calls").encode(),
        text().replace(",", " , ").encode(),
        text().replace("\n", "\n,,,\n\n").encode(),
        ("Calls in 2025,,,\n\n" + text()).encode(),
        ("sep=;\n" + text(sep=";")).encode(),
    ],
    ids=range(12),
)
def test_text_files_as_people_save_them(town, tmp_path, content):
    (tmp_path / "calls.CSV").write_bytes(content)
    assert served(town, tmp_path / "calls.CSV") == EXPECTED


@pytest.mark.parametrize("crs", [4326, 25832])
@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".shp", ".zip", None])
def test_gis_files_in_any_crs(town, tmp_path, suffix, crs):
    source = points(crs)
    if suffix:
        source = tmp_path / f"calls{suffix}"
        points(crs).to_file(source.with_suffix(".shp") if suffix == ".zip" else source)
    if suffix == ".zip":
        parts = list(tmp_path.glob("calls.*"))
        with zipfile.ZipFile(source, "w") as archive:
            for part in parts:
                archive.write(part, f"inner/{part.name}")
    assert served(town, source) == EXPECTED


def test_excel_with_a_title(town, tmp_path):
    with pd.ExcelWriter(tmp_path / "calls.xlsx") as book:
        CLEAN.to_excel(book, index=False, startrow=2)
        book.sheets["Sheet1"]["A1"] = "Calls in 2025"
    assert served(town, tmp_path / "calls.xlsx") == EXPECTED


def test_named_columns_and_crs(town):
    utm = points(25832)
    frame = CLEAN[["id", "calls"]].assign(a=utm.geometry.x, b=utm.geometry.y)
    assert served(town, Table(frame, x="a", y="b", crs=25832)) == EXPECTED
    with pytest.raises(InputError, match="crs="):
        served(town, Table(frame, x="a", y="b"))
    with pytest.raises(InputError, match="x="):
        served(town, frame)


def test_a_network_in_utm_takes_points_in_degrees():
    utm = points(25832).geometry
    graph = nx.Graph(crs="EPSG:25832")
    graph.add_nodes_from((n, {"x": p.x, "y": p.y}) for n, p in enumerate(utm))
    nx.add_path(graph, range(3), travel_time=10)
    for table in (CLEAN, points(25832)):
        problem = graphfl.from_networkx(graph, demand=table, demand_weight="calls")
        assert graphfl.evaluate(problem, [0]).assignments["time"].tolist() == [0, 10, 20]


def test_an_ambiguous_number_is_not_guessed(tmp_path):
    path = tmp_path / "demand.tsv"
    path.write_text("id\tcalls\n0\t1,200\n1\t5\n")
    with pytest.raises(InputError, match=r"1,200.*decimal="):
        graphfl.from_matrix(np.eye(2), demand=path)
    assert graphfl.from_matrix(np.eye(2), demand=Table(path, decimal=",")).total_demand == 6.2


def test_swapped_coordinates(town):
    with pytest.raises(InputError, match="swapped"):
        served(town, CLEAN.rename(columns={"lon": "lat", "lat": "lon"}))


def test_a_far_point_is_reported_with_its_distance_and_weight(town):
    table = pd.concat([CLEAN, pd.DataFrame([("far", *lonlat(6750, 0), 9)], columns=CLEAN.columns)])
    with pytest.warns(GraphFLWarning, match=r"1 of 4 rows, with a weight of 9.*6,000 m away"):
        problem = graphfl.from_osm(town, demand=table, demand_weight="calls")
    assert problem.left_out[["id", "weight"]].to_numpy().tolist() == [["far", 9]]
    assert "weight of 9" in graphfl.evaluate(problem, [1]).summary()
    assert len(served(town, table, snap_distance=7000)) == 4


def test_rows_without_coordinates_are_counted(town, tmp_path):
    (tmp_path / "calls.csv").write_text(text() + "a,,,1\nb,0,0,2\n")
    with pytest.warns(GraphFLWarning, match=r"2 of 5 rows.*Rows 5, 6"):
        assert served(town, tmp_path / "calls.csv") == EXPECTED


def test_points_at_one_node_keep_their_ids_and_add_their_weights(town):
    twins = pd.DataFrame([("a", *lonlat(1, 0), 2), ("b", *lonlat(0, 1), 3)], columns=CLEAN.columns)
    problem = graphfl.from_osm(town, existing=twins, demand=twins, demand_weight="calls")
    table = graphfl.evaluate(problem).facilities
    assert (table["id"].tolist(), table["demand"].sum()) == (["a", "b"], pytest.approx(5))


def test_points_snap_to_the_nearest_road_but_no_motorway(tmp_path):
    nodes = {
        1: (0, 0),
        2: (2000, 0),
        3: (1000, 90),
        4: (1000, 500),
        5: (0, 500),
        6: (0, 25),
        7: (2000, 25),
    }
    ways = [([1, 2], {}), ([3, 4, 5, 1], {}), ([1, 6, 7, 2], {"highway": "motorway"})]
    source = write_osm(tmp_path / "roads.osm", elements(nodes, ways))
    call = pd.DataFrame([("c", *lonlat(1000, 20), 1)], columns=CLEAN.columns)
    assert served(source, call)[0][2] == pytest.approx(120, abs=13)


def test_a_polygon_is_spread_over_its_streets_and_the_total_is_kept(town):
    def box(*corners):
        return shapely.box(*lonlat(*corners[:2]), *lonlat(*corners[2:]))

    areas = [box(-10, -10, 310, 310), box(480, 480, 500, 500)]  # the second has no street
    rows = served(
        town, gpd.GeoDataFrame({"id": ["big", "park"], "calls": [900, 7]}, geometry=areas, crs=4326)
    )
    big = [(weight, time) for label, weight, time in rows if label == "big"]
    assert len(big) == 9
    assert sum(weight for weight, _ in big) == pytest.approx(900)
    assert max(time for _, time in big) == 72
    assert [weight for label, weight, _ in rows if label == "park"] == [7]


def test_demand_and_costs_from_columns(town):
    states = [graphfl.State("night", 0.5, 1), graphfl.State("day", 0.5, 1)]
    table = CLEAN.assign(residents=[10, 0, 0], jobs=[0, 0, 4], rent=[9, 1, 9])
    problem = graphfl.from_osm(
        town, states=states, demand=table, demand_weight=["residents", "jobs"], candidates=table
    )
    plan = graphfl.solve(problem, opening_cost="rent")
    assert (plan.sites, plan.objective) == (["007", "Zoë"], 18)
    assert graphfl.evaluate(problem, ["007"]).mean_time("day") == pytest.approx(162, abs=0.5)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".gpkg", ".geojson", ".shp", ".zip"])
@pytest.mark.parametrize("content", [None, b"", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", b"PK\x03\x04cut"])
def test_bad_files_are_named(town, tmp_path, suffix, content):
    path = tmp_path / f"calls{suffix}"
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(InputError, match=path.name) as error:
        served(town, path)
    assert len(str(error.value).replace(str(path), "")) < 400


def test_the_limit_on_unpacked_size(town, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MOST_UNPACKED", 50)
    CLEAN.to_csv(tmp_path / "calls.csv.gz")
    with pytest.raises(InputError, match=r"calls\.csv\.gz"):
        served(town, tmp_path / "calls.csv.gz")


@given(st.text("0123456789.,-+eE '\u00a0infa$") | st.text(), st.sampled_from(".,"))
def test_any_text_is_a_number_or_is_not(cell, decimal):
    assert isinstance(numbers.parse(cell, decimal), float | None)


@given(st.floats(0, 1e12), st.sampled_from([",.", ".,", " ,", "'."]))
def test_numbers_survive_any_style(value, marks):
    cell = f"{value:,.2f}".translate(str.maketrans(",.", marks))
    assert math.isclose(numbers.parse(cell, marks[1]), value, abs_tol=0.006)


CELLS = st.sampled_from(
    [
        "id",
        "lon",
        "lat",
        "calls",
        "wkt",
        "11.001",
        "48,001",
        "48.001",
        "1",
        "",
        '"',
        "é",
        "\0",
        "POINT (1",
        "inf",
        "-1",
    ]
)
ROWS = st.builds(str.join, st.sampled_from(",;\t"), st.lists(CELLS, max_size=5))


@pytest.mark.filterwarnings("ignore::graphfl.GraphFLWarning")
@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.binary(max_size=60)
    | st.builds(
        lambda h, r: "\n".join([h, *r]).encode(),
        st.just("lon,lat,calls") | ROWS,
        st.lists(ROWS, max_size=4),
    )
)
def test_any_file_gives_demand_or_an_input_error(tmp_path, content):
    graph = nx.Graph([(1, 2, {"travel_time": 1})], crs="EPSG:4326")
    nx.set_node_attributes(graph, {1: {"x": 11, "y": 48}, 2: {"x": 11.002, "y": 48.002}})
    (tmp_path / "any.csv").write_bytes(content)
    try:
        problem = graphfl.from_networkx(graph, demand=tmp_path / "any.csv", demand_weight="calls")
    except InputError:
        return
    assert 0 < problem.total_demand < math.inf
