"""Downloads, from a server of our own on 127.0.0.1."""

import pytest
import shapely

import graphfl
from graphfl import DownloadError, InputError
from tests.servers import AREA, STALL, TOWN, place, reply
from tests.towns import elements, lonlat, seconds, town_file


def test_a_download_equals_the_file_and_is_made_once(server, tmp_path, capsys):
    assert seconds("Testville", 1, 36) == seconds(town_file(tmp_path), 1, 36)
    assert "Testville, Testland (0.7 km²)" in capsys.readouterr().err
    assert [(kind, agent[:7]) for kind, _, agent in server.asked] == [
        ("search", "graphfl"),
        ("roads", "graphfl"),
    ]
    graphfl.from_osm("Testville", profile="car")
    assert len(server.asked) == 2
    graphfl.from_osm("Testville", refresh=True)
    assert len(server.asked) == 4


def test_a_cut_cache_file_is_fetched_again(server, tmp_path):
    whole = seconds("Testville", 1, 36)
    for path in (tmp_path / "cache").iterdir():
        path.write_bytes(path.read_bytes()[:40])
    assert seconds("Testville", 1, 36) == whole
    assert len(server.asked) == 4


@pytest.mark.parametrize(
    "name", ['L\'Haÿ "les" Roses&limit=1', "東京都 千代田区", 'x"];out;("', "St. Louis"]
)
def test_a_place_name_stays_data(server, name):
    graphfl.from_osm(name)
    assert server.asked[0][1]["q"] == [name]
    assert name not in server.asked[1][1]["data"][0]


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (reply({"elements": TOWN[:20], "remark": "runtime error: Query timed out"}), "timed out"),
        (reply({"elements": TOWN[10:]}), "cut"),
        (reply({"elements": []}), "no roads"),
        (reply(b""), "nothing"),
        (reply(b"<html>Log in to the hotel's network</html>"), "web page"),
        (reply(b'{"elements": [', Content_Length=9999), "broke off"),
        (reply(b"", 500), "500"),
        (reply(b"", 429, Retry_After=7200), "7,200 seconds"),
        (STALL, "timeout=1"),
    ],
)
def test_a_bad_answer_is_an_error_and_is_not_kept(server, bad, words):
    server.replies["roads"].insert(0, bad)
    with pytest.raises(DownloadError, match=rf"{words}.*GRAPHFL_OVERPASS_URL.*extract"):
        graphfl.from_osm("Testville", timeout=1 if bad is STALL else 30)
    assert seconds("Testville", 1, 36) == pytest.approx(180, abs=1)


@pytest.mark.parametrize("kind", ["search", "roads"])
@pytest.mark.parametrize("status", [429, 504])
def test_a_busy_server_gets_a_few_retries(server, capsys, kind, status):
    server.replies[kind][:0] = [reply(b"busy", status, Retry_After=0)] + [
        reply(b"busy", status)
    ] * 4
    with pytest.raises(DownloadError, match=str(status)):
        graphfl.from_osm("Testville")
    assert "Retry 3 of 3" in capsys.readouterr().err
    assert graphfl.from_osm("Testville").candidates


def test_a_refused_connection():
    with pytest.raises(DownloadError, match=r"could not be reached.*GRAPHFL_NOMINATIM_URL"):
        graphfl.from_osm("Testville")


@pytest.mark.parametrize(
    ("bad", "words"), [(reply([]), "knows no place"), (reply(b"<html>"), "web page")]
)
def test_a_bad_answer_from_the_geocoder(server, bad, words):
    server.replies["search"].insert(0, bad)
    with pytest.raises(DownloadError, match=words):
        graphfl.from_osm("Testville")
    assert graphfl.from_osm("Testville").candidates


def test_an_absurd_area_is_refused_before_any_download(server):
    server.replies["search"] = [reply([place(shapely.box(9, 47, 13, 50), "Testland")])]
    with pytest.raises(InputError, match=r"Testland covers .* km².*extract"):
        graphfl.from_osm("Testville")
    assert len(server.asked) == 1


def test_a_point_needs_a_radius(server):
    server.replies["search"] = [reply([place(shapely.Point(lonlat(0, 0)))])]
    with pytest.raises(InputError, match=r"radius=.*polygon.*file"):
        graphfl.from_osm("Testville")
    assert set(graphfl.from_osm("Testville", radius=230).candidates) == {1, 2, 7, 8}


def test_islands_stay_and_routes_use_the_buffer(server):
    nodes = {1: (0, 0), 2: (100, 0), 3: (400, -900), 4: (700, 0), 5: (0, 700), 6: (100, 700)}
    server.replies["roads"] = [
        reply({"elements": elements(nodes, [([1, 2], {}), ([2, 3, 4], {}), ([5, 6], {})])})
    ]
    plan = graphfl.solve(graphfl.from_osm(AREA), n_facilities=2)
    assert (set(plan.assignments["demand"]), len(plan.unserved)) == ({1, 2, 4, 5, 6}, 0)
    corners = server.asked[0][1]["data"][0].split("poly:")[1].split(")")[0].strip("'\"").split()
    assert min(map(float, corners[::2])) == pytest.approx(lonlat(0, -2050)[1], abs=5e-4)


def test_a_mistyped_server_address_is_named_and_nothing_is_cached(server, monkeypatch):
    graphfl.from_osm("Testville")
    station = TOWN[7] | {"tags": {"emergency": "ambulance_station"}}
    server.replies["roads"] = [reply({"elements": [station]})]
    with monkeypatch.context() as patch:
        for name in ("NOMINATIM", "OVERPASS"):
            patch.setenv(f"GRAPHFL_{name}_URL", f"127.0.0.1:{server.server_port}")
        for name in ("Testville", "Elsewhere"):
            with pytest.raises(DownloadError, match="address that cannot be used"):
                graphfl.from_osm(name, existing="osm")
    assert graphfl.from_osm("Testville", existing="osm").existing


def test_the_sea_between_distant_islands_is_not_downloaded(server):
    far = [shapely.box(*lonlat(x, y), *lonlat(x + 900, y + 900)) for x, y in ((2e5, 0), (0, 2e5))]
    graphfl.from_osm(shapely.MultiPolygon([AREA, *far]))
    assert len(server.asked) == 3


def test_a_match_without_importance(server):
    server.replies["search"] = [reply([place(), place() | {"importance": None}])]
    assert graphfl.from_osm("Testville").candidates


def test_mapped_stations(server):
    station = TOWN[7] | {"id": 900, "tags": {"emergency": "ambulance_station", "name": "Wache"}}
    server.replies["roads"].append(reply({"elements": [station]}))
    assert graphfl.evaluate(graphfl.from_osm("Testville", existing="osm")).facilities[
        "name"
    ].tolist() == ["Wache"]


def test_piedmont_from_recorded_replies(server, data, tmp_path):
    folder = data / "osm-replies" / "piedmont"
    server.replies = {
        "search": [reply((folder / "nominatim.json").read_bytes())],
        "roads": [reply((folder / "overpass.json").read_bytes())],
    }
    plan = graphfl.solve(graphfl.from_osm("Piedmont, California"), n_facilities=4)
    plan.save(tmp_path / "map.html")
    assert plan.gap < 0.005
    assert 30 < plan.mean_time() < 180
    assert "Piedmont" in (tmp_path / "map.html").read_text("utf-8")
