"""Downloads, from a server of our own on 127.0.0.1."""

import itertools
import json
import os
import socket
import sys
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import graphfl
from graphfl import DownloadError, InputError
from graphfl.inputs.osm import access, areas, profile, queries, servers
from tests import overpass
from tests.servers import AREA, CUT, SLOW, STALL, TOWN, TRUE, error_page, place, reply
from tests.towns import FREE_FLOW, elements, lonlat, seconds, tagged, town_file, write_any

BUSY = error_page("timeout. The server is probably too busy to handle your request.", 504)
WORDS = ["no", "sidewalk", "private;emergency", "emergency_access", *access.SIGNED, *access.AISLES]


def road_queries(server):
    return [asked for asked in server.asked if "highway" in asked.text]


def box(x, y, side):
    return shapely.box(*lonlat(x, y), *lonlat(x + side, y + side))


def same_network(one, other):
    one, other = one._instance, other._instance
    assert one.sites.label.tolist() == other.sites.label.tolist()
    assert np.array_equal(one.network.geography.xy, other.network.geography.xy)
    assert np.array_equal(one.network.travel.head, other.network.travel.head)
    assert np.allclose(one.network.travel.time, other.network.travel.time)
    assert np.allclose(one.demand.weight, other.demand.weight)


def test_a_download_equals_the_file_and_is_made_once(server, tmp_path, capsys):
    assert seconds("Testville", 1, 36) == seconds(town_file(tmp_path), 1, 36)
    assert "Testville, Testland (0.7 km²)" in capsys.readouterr().err
    assert {asked.agent[:8] for asked in server.asked} == {"graphfl/"}
    once = len(server.asked)
    graphfl.from_osm("Testville", profile="car")
    assert (len(server.asked), len(road_queries(server))) == (once, 1)
    graphfl.from_osm("Testville", refresh=True)
    assert len(server.asked) == 2 * once


@pytest.mark.parametrize("name", ["monaco.osm.gz", "baltimore.osm.pbf"])
def test_a_download_equals_a_real_extract(server, data, tmp_path, monkeypatch, name):
    items = overpass.read_elements(data / "osm" / name)
    ways = [item for item in items if item["type"] == "way" and "highway" in item.get("tags", {})]
    used = {node for way in ways for node in way["nodes"]}
    nodes = [item for item in items if item["type"] == "node" and item["id"] in used]
    server.database = overpass.Database([*nodes, *ways])
    area = shapely.MultiPoint([(node["lon"], node["lat"]) for node in nodes]).envelope
    monkeypatch.setattr(areas, "_REQUEST_AREA", 0.9e6 * areas.square_kilometres(area))
    path = write_any(tmp_path / "whole.osm.pbf", [*nodes, *ways])
    for who in profile.PROFILES:
        same_network(
            graphfl.from_osm(area, profile=who, buffer=0), graphfl.from_osm(path, profile=who)
        )
    assert len(road_queries(server)) > 1
    fetched = [item["tags"] for item in server.sent if item["type"] == "way"]
    unused = [tags for tags in fetched if not profile.road(tags, "ambulance", profile.SPEEDS)]
    assert len(unused) < 0.05 * len(fetched)


@settings(max_examples=400)
@given(
    st.sampled_from(profile.HIGHWAYS + access.PATHS * 3),
    st.dictionaries(
        st.sampled_from(sorted(access.ACCESS_TAGS - {"highway"} | {"footway"})),
        st.sampled_from(WORDS),
        max_size=3,
    ),
)
def test_the_query_selects_whatever_a_profile_drives(highway, tags):
    tags |= {"highway": highway}
    is_driven = any(profile.road(tags, who, profile.SPEEDS) for who in profile.PROFILES)
    assert not is_driven or any(overpass.passes(tags, one) for one in queries.ROADS)
    assert not is_driven or profile.may_be_road(tags)


def test_a_road_with_a_pavement_comes_and_a_plain_path_does_not(server):
    ways = [
        ([1, 2], {"highway": "primary", "footway": "sidewalk"}),
        ([2, 3], {"highway": "footway"}),
        ([2, 4], {"highway": "footway", "footway": "crossing", "emergency": "yes"}),
        ([2, 5], {"highway": "service", "service": "parking_aisle"}),
    ]
    nodes = {node: (100 * node, 10 * node**2) for node in range(1, 6)}
    server.database = overpass.Database(elements(nodes, ways))
    assert graphfl.from_osm(AREA).candidates == [1, 2, 4]
    assert [item["id"] for item in server.sent if item["type"] == "way"] == [1, 3]


def test_a_cut_cache_file_is_fetched_again(server, tmp_path):
    whole = seconds("Testville", 1, 36)
    for path in (tmp_path / "cache").iterdir():
        path.write_bytes(path.read_bytes()[:40])
    assert seconds("Testville", 1, 36) == whole
    assert len(road_queries(server)) == 2


@pytest.mark.parametrize(
    "name", ['L\'Haÿ "les" Roses&limit=1', "東京都 千代田区", 'x"];out;("', "St. Louis"]
)
def test_a_place_name_stays_data(server, name):
    graphfl.from_osm(name)
    assert server.asked[0].text == name
    assert name not in server.asked[1].text


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (reply({"elements": TOWN[:20], "remark": "runtime error: Query timed out"}), "timed out"),
        (reply({"elements": TOWN[10:]}), "cut"),
        (reply({"elements": []}), "no roads"),
        (reply({"elements": [{"id": 1}]}), "not OSM data"),
        (reply([1]), "another kind"),
        (reply(b""), "nothing"),
        (reply(b"<html>Log in to the hotel's network</html>"), "web page.*Log in to the hotel"),
        (reply(b'{"elements": ['), "broke off"),
        (reply(b"Out of\x1b[2J order", 500), r"500: 'Out of\\x1b"),
        (reply(b"", 429, Retry_After=7200), "7,200 seconds"),
        (CUT, "broke off"),
        (SLOW, "timeout=30"),
        (STALL, "timeout=1"),
    ],
)
def test_a_bad_answer_is_an_error_and_is_not_kept(server, bad, words):
    server.replies["roads"] = [bad]
    with pytest.raises(DownloadError, match=rf"{words}.*GRAPHFL_OVERPASS_URL.*extract"):
        graphfl.from_osm("Testville", timeout=1 if bad is STALL else 30)
    assert seconds("Testville", 1, 36, timeout=1e5) == pytest.approx(180, abs=1)


@pytest.mark.parametrize("kind", ["search", "roads"])
@pytest.mark.parametrize("status", [429, 504])
def test_a_busy_server_gets_a_few_retries(server, capsys, kind, status):
    server.replies[kind] = [reply(b"full up", status)] * 5
    with pytest.raises(DownloadError, match=f"{status}: 'full up'"):
        graphfl.from_osm("Testville")
    assert "Retry 3 of 3" in capsys.readouterr().err
    assert graphfl.from_osm("Testville").candidates
    assert server.duplicates == 0


@pytest.mark.parametrize("timeout", [30, 180, 600])
@pytest.mark.parametrize(
    "busy", [BUSY, reply(b"", 429, Retry_After=0), error_page("rate_limited")], ids=range(3)
)
def test_the_last_retry_is_no_duplicate(server, busy, timeout):
    server.replies["roads"] = [busy] * 3
    assert graphfl.from_osm(AREA, timeout=timeout).candidates
    assert (len(road_queries(server)), server.duplicates) == (4, 0)


def test_a_query_that_earlier_runs_have_repeated(server, capsys):
    for _ in range(4):
        servers.OVERPASS.asked.clear()  # as in a new process
        assert graphfl.from_osm(AREA, refresh=True).candidates
    assert len(road_queries(server)) == 5
    assert "duplicate_query" in capsys.readouterr().err


def test_requests_are_paced(server):
    for name in ("Testville", "Testburg"):
        graphfl.from_osm(name, refresh=True)
    for kind, gap in (("search", 1), ("roads", 2)):
        assert np.diff([one.time for one in server.asked if one.kind == kind]).min() >= gap


def test_a_refused_connection_has_two_causes():
    with pytest.raises(DownloadError, match=r"reached.*connection.*blocked.*GRAPHFL_NOMINATIM_URL"):
        graphfl.from_osm("Testville")


def test_a_server_with_one_of_two_addresses_down(server, monkeypatch):
    with socket.socket() as refusing, monkeypatch.context() as patch:
        refusing.bind(("127.0.0.1", 0))
        addresses = [
            (socket.AF_INET, socket.SOCK_STREAM, 0, "", address)
            for address in (refusing.getsockname(), server.server_address)
        ]
        patch.setattr(socket, "getaddrinfo", lambda *_: addresses)
        patch.setenv("GRAPHFL_OVERPASS_URL", f"http://localhost:{server.server_port}/api")
        patch.setenv("no_proxy", "localhost")
        assert graphfl.from_osm(AREA).candidates


def test_a_server_named_to_osmnx_is_used(server, monkeypatch):
    # The default is replaced too, so that a failure of this test stays on this machine.
    monkeypatch.setattr(servers.OVERPASS, "home", "no address")
    named = SimpleNamespace(overpass_url=os.environ["GRAPHFL_OVERPASS_URL"])
    monkeypatch.setitem(sys.modules, "osmnx", SimpleNamespace(settings=named))
    monkeypatch.setenv("GRAPHFL_OVERPASS_URL", "")
    assert graphfl.from_osm(AREA).candidates


@pytest.mark.parametrize(
    ("bad", "words"),
    [(reply([]), "knows no place"), (reply(b"<html>"), "web page"), (reply([{}]), "coordinates")],
)
def test_a_bad_answer_from_the_geocoder(server, bad, words):
    server.replies["search"] = [bad]
    with pytest.raises(DownloadError, match=words):
        graphfl.from_osm("Testville")
    assert graphfl.from_osm("Testville").candidates


def test_an_absurd_area_is_refused_before_any_download(server):
    server.places = [place(shapely.box(9, 47, 13, 50), "Testland")]
    with pytest.raises(InputError, match=r"Testland covers .* km².*extract"):
        graphfl.from_osm("Testville")
    assert len(server.asked) == 1


POINT = place(shapely.Point(lonlat(0, 0)), kind="place")
SCHOOL = place(box(-50, -50, 250), "Testville High School, Testville", "amenity", 0.2)
NAMESAKE = place(box(9000, 0, 800), "Testville, Elsewhere", importance=0.3)


@pytest.mark.parametrize(
    "places", [[POINT], [POINT, SCHOOL], [NAMESAKE, POINT], [SCHOOL]], ids=range(4)
)
def test_a_point_needs_a_radius(server, places):
    server.places = places
    with pytest.raises(InputError, match=r"radius=.*polygon.*file"):
        graphfl.from_osm("Testville")
    assert set(graphfl.from_osm("Testville", radius=230).candidates) >= {1, 2, 7, 8}
    assert 36 not in graphfl.from_osm("Testville", radius=230).candidates


def test_a_point_takes_the_boundary_around_it(server):
    server.places = [POINT, SCHOOL, NAMESAKE, place(importance=None)]
    assert len(graphfl.from_osm("Testville").candidates) == 36


def test_a_school_can_be_asked_for_by_name(server):
    server.places = [SCHOOL]
    assert graphfl.from_osm("testville high school, Testland").candidates == [1, 2, 7, 8]


def test_islands_stay_and_routes_use_the_buffer(server):
    nodes = {1: (0, 0), 2: (100, 0), 3: (400, -1900), 4: (700, 0), 5: (0, 700), 6: (100, 700)}
    nodes |= {7: (410, -1900), 8: (0, -2200), 9: (100, -2200)}
    ways = [([1, 2], {}), ([2, 3], {}), ([3, 7], {}), ([7, 4], {}), ([5, 6], {}), ([8, 9], {})]
    server.database = overpass.Database(elements(nodes, ways))
    plan = graphfl.solve(graphfl.from_osm(AREA), n_facilities=2)
    assert (set(plan.assignments["demand"]), len(plan.unserved)) == ({1, 2, 4, 5, 6}, 0)
    assert [item["id"] for item in server.sent if item["type"] == "way"] == [1, 2, 3, 4, 5]


def test_a_mistyped_server_address_is_named_and_nothing_is_cached(server, monkeypatch):
    server.database = overpass.Database(tagged(TOWN, {8: {"emergency": "ambulance_station"}}))
    graphfl.from_osm("Testville")
    with monkeypatch.context() as patch:
        for name in ("NOMINATIM", "OVERPASS"):
            patch.setenv(f"GRAPHFL_{name}_URL", f"127.0.0.1:{server.server_port}")
        for name in ("Testville", "Elsewhere"):
            with pytest.raises(DownloadError, match="address that cannot be used"):
                graphfl.from_osm(name, existing="osm")
    assert graphfl.from_osm("Testville", existing="osm").existing == ["node/8"]


def test_sixty_islets_take_few_requests_and_no_sea(server):
    spots = [(20_000 * x, 20_000 * y) for x, y in itertools.product(range(1, 11), range(6))]
    nodes = dict(enumerate([(x + east, y + 50) for x, y in spots for east in (50, 140)], 100))
    islets = elements(nodes, [([node, node + 1], {}) for node in range(100, 220, 2)])
    server.database = overpass.Database(islets)
    problem = graphfl.from_osm(shapely.MultiPolygon([AREA, *(box(x, y, 200) for x, y in spots)]))
    assert len(problem.candidates) == 120
    assert len(server.asked) <= 6
    asked = [s[2] for one in road_queries(server) for s in overpass.statements(one.text)]
    assert areas.square_kilometres(shapely.union_all(asked)) < 1200


@pytest.fixture
def county(server):
    """An area of four parts, with a road across all of them."""
    nodes = {1 + at: (1000 * at, 1000 * at + 500) for at in range(89)}
    server.database = overpass.Database(elements(nodes, [([n, n + 1], {}) for n in range(1, 89)]))
    return box(-1000, -1000, 92_000)


@pytest.mark.parametrize("refresh", [False, True])
@pytest.mark.parametrize("failure", [DownloadError, KeyboardInterrupt])
def test_a_long_download_goes_on_from_its_parts(
    server, county, tmp_path, capsys, monkeypatch, failure, refresh
):
    interpret = servers.interpret

    def interrupted(*arguments):
        if len(server.asked) == 2:
            raise KeyboardInterrupt
        return interpret(*arguments)

    with monkeypatch.context() as patch:
        if failure is KeyboardInterrupt:
            patch.setattr(servers, "interpret", interrupted)
        else:
            server.replies["roads"] = [TRUE, TRUE, CUT]
        with pytest.raises(failure) as caught:
            graphfl.from_osm(county, refresh=refresh)
    assert "has 2 of its 4 parts" in str(caught.value) + capsys.readouterr().err
    server.asked.clear()
    problem = graphfl.from_osm(county, refresh=refresh)
    assert (len(road_queries(server)), len(problem.candidates)) == (2, 89)
    assert "Part 2 of 4: already here\nPart 3 of 4\n" in capsys.readouterr().err
    server.asked.clear()
    same_network(problem, graphfl.from_osm(county, refresh=True))
    assert len(road_queries(server)) == 4


def test_a_failed_refresh_keeps_the_old_map(server, county):
    old = graphfl.from_osm(county)
    server.replies["roads"] = [reply({"elements": TOWN}), CUT]
    with pytest.raises(DownloadError):
        graphfl.from_osm(county, refresh=True)
    same_network(old, graphfl.from_osm(county))


HALVES = [shapely.box(179.98, -16.81, 180, -16.79), shapely.box(-180, -16.81, -179.98, -16.79)]
ACROSS = shapely.Polygon([(179.98, -16.81), (-179.98, -16.81), (-179.98, -16.79), (179.98, -16.79)])


@pytest.mark.parametrize("given", ["name", "radius", "polygon", "projected"])
def test_a_place_on_the_date_line(server, given):
    nodes = [
        {"type": "node", "id": 1 + at, "lon": lon, "lat": -16.8}
        for at, lon in enumerate([179.99, 180, -180, -179.99, 0, 0.01])
    ]
    ways = elements({}, [([node, node + 1], {"maxspeed": "36"}) for node in (1, 3, 5)])
    server.database = overpass.Database([*nodes, *ways])
    server.places = [place(shapely.MultiPolygon(HALVES))]
    sources = {"polygon": ACROSS, "projected": gpd.GeoSeries([ACROSS], crs=4326).to_crs(32760)}
    keywords = {"radius": 4000} if given == "radius" else {}
    source = sources.get(given, "Taveuni")
    assert graphfl.from_osm(source, **keywords).candidates == [1, 2, 3, 4]
    assert seconds(source, 1, 4, **keywords) == pytest.approx(213, abs=1)
    assert {item["id"] for item in server.sent if item["type"] == "way"} == {1, 2}


def test_piedmont_from_recorded_replies(server, data, tmp_path):
    folder = data / "osm-replies" / "piedmont"
    server.places = json.loads((folder / "nominatim.json").read_bytes())
    server.replies["roads"] = [reply((folder / "overpass.json").read_bytes())]
    plan = graphfl.solve(graphfl.from_osm("Piedmont, California", states=FREE_FLOW), n_facilities=4)
    plan.save(tmp_path / "map.html")
    assert plan.gap < 0.005
    assert 30 < plan.mean_time() < 180
    assert "Piedmont" in (tmp_path / "map.html").read_text("utf-8")
