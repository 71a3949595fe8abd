"""Nominatim and Overpass for a made-up town, on 127.0.0.1."""

import copy
import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import pytest
import shapely

from graphfl.inputs.osm import servers
from tests.towns import elements, grid_town, lonlat

AREA = shapely.box(*lonlat(-50, -50), *lonlat(800, 800))
TOWN = elements(*grid_town())
STALL = object()


def place(shape=AREA, name="Testville, Testland"):
    west, south, east, north = shape.bounds
    return {
        "display_name": name,
        "importance": 0.5,
        "geojson": shapely.geometry.mapping(shape),
        "boundingbox": [str(side) for side in (south, north, west, east)],
        "lon": str(shape.centroid.x),
        "lat": str(shape.centroid.y),
    }


def reply(body, status=200, **headers):
    return status, body if isinstance(body, bytes) else json.dumps(body).encode(), headers


class Handler(BaseHTTPRequestHandler):
    def answer(self):
        url, size = urlsplit(self.path), int(self.headers.get("Content-Length", 0))
        kind = {"/search": "search", "/api/interpreter": "roads"}[url.path]
        query = parse_qs(url.query or self.rfile.read(size).decode())
        self.server.asked.append((kind, query, self.headers["User-Agent"]))
        queue = self.server.replies[kind]
        chosen = queue.pop(0) if len(queue) > 1 else queue[0]
        if chosen is STALL:
            self.server.finished.wait(30)
            return
        status, body, headers = chosen
        self.send_response(status)
        for name, value in ({"Content_Length": len(body)} | headers).items():
            self.send_header(name.replace("_", "-"), value)
        self.end_headers()
        self.wfile.write(body)

    do_GET = do_POST = answer  # noqa: N815

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    """Also checks that no call leaves a trace in OSMnx, in sockets or in the working folder."""
    import osmnx

    served = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    served.asked, served.finished = [], threading.Event()
    served.replies = {"search": [reply([place()])], "roads": [reply({"elements": TOWN})]}
    threading.Thread(target=served.serve_forever, args=[0.01], daemon=True).start()
    monkeypatch.setenv("GRAPHFL_NOMINATIM_URL", f"http://127.0.0.1:{served.server_port}")
    monkeypatch.setenv("GRAPHFL_OVERPASS_URL", f"http://127.0.0.1:{served.server_port}/api")
    monkeypatch.setattr(servers, "PAUSE", 0)
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")

    def traces():
        settings = {
            k: v for k, v in vars(osmnx.settings).items() if k in osmnx.settings.__annotations__
        }
        return copy.deepcopy(settings), socket.getaddrinfo, list((tmp_path / "work").iterdir())

    before = traces()
    yield served
    served.finished.set()
    served.shutdown()
    served.server_close()
    assert traces() == before
