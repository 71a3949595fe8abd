"""Nominatim and Overpass on 127.0.0.1, by default for a made-up town.

Overpass evaluates each query on `server.database`, and refuses duplicates as the real one does.
Whatever is put in `server.replies` is sent first. Waiting takes no time: both sides share a clock.
"""

import json
import socket
import threading
import time
from collections import deque
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qs, urlsplit

import pytest
import shapely

from graphfl.inputs.osm import servers
from tests import overpass
from tests.towns import elements, grid_town, lonlat

AREA = shapely.box(*lonlat(-50, -50), *lonlat(800, 800))
TOWN = elements(*grid_town())
# Ways to answer: truly; not at all; a few bytes every ten seconds; and only the first half.
TRUE, STALL, SLOW, CUT = "true", "stall", "slow", "cut"


class Asked(NamedTuple):
    kind: str
    text: str
    agent: str
    time: float


class Clock:
    def __init__(self):
        self.now = 0.0

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        assert seconds >= 0
        self.now += seconds


def place(shape=AREA, name="Testville, Testland", kind="boundary", importance=0.5):
    return {
        "display_name": name,
        "class": kind,
        "importance": importance,
        "geojson": shapely.geometry.mapping(shape),
        "lon": str(shape.representative_point().x),
        "lat": str(shape.representative_point().y),
    }


def reply(body, status=200, **headers):
    return status, body if isinstance(body, bytes) else json.dumps(body).encode(), headers


def error_page(cause, status=200):
    page = (
        "<html><body><p>The data included in this document is from www.openstreetmap.org.</p>"
        '<p><strong style="color:#FF0000">Error</strong>: runtime error: open64: 0 Success '
        f"/osm3s_osm_base Dispatcher_Client::request_read_and_idx::{cause}</p></body></html>"
    )
    return reply(page.encode(), status)


class Handler(BaseHTTPRequestHandler):
    def answer(self):
        server, url = self.server, urlsplit(self.path)
        kind = {"/search": "search", "/api/interpreter": "roads"}[url.path]
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        (text,) = parse_qs(url.query or body)["q" if kind == "search" else "data"]
        is_duplicate = kind == "roads" and self.times_seen(text) >= 3
        server.asked.append(Asked(kind, text, self.headers["User-Agent"], server.clock.now))
        if is_duplicate:
            server.duplicates += 1
            return self.send(*error_page("duplicate_query"))
        chosen = server.replies[kind].pop(0) if server.replies[kind] else TRUE
        if chosen == STALL:
            return server.finished.wait(30)
        if chosen not in (TRUE, SLOW, CUT):
            return self.send(*chosen)
        status, body, _ = reply(server.places) if kind == "search" else self.evaluate(text)
        sent = body[: len(body) // 2] if chosen == CUT else body
        return self.send(status, sent, {"Content_Length": len(body)}, is_slow=chosen == SLOW)

    do_GET = do_POST = answer  # noqa: N815

    def times_seen(self, text):
        since = self.server.clock.now - int(overpass.QUERY.match(text)[1])
        return sum(asked.text == text and asked.time >= since for asked in self.server.asked)

    def evaluate(self, text):
        try:
            found = self.server.database.answer(text)
        except ValueError as error:
            return reply(f"<p><strong>Error</strong>: {error}</p>".encode(), 400)
        self.server.sent += found
        return reply({"elements": found})

    def send(self, status, body, headers, is_slow=False):
        self.send_response(status)
        for name, value in ({"Content_Length": len(body)} | headers).items():
            self.send_header(name.replace("_", "-"), value)
        self.end_headers()
        step = 20 if is_slow else len(body) + 1
        try:
            for at in range(0, len(body), step):
                self.wfile.write(body[at : at + step])
                if is_slow:
                    time.sleep(0.005)
                    self.server.clock.sleep(10)
        except OSError:  # the client gave up
            pass

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    """Also checks that no call leaves a trace in sockets or in the working folder."""
    served = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    served.asked, served.sent, served.duplicates = [], [], 0
    served.clock, served.finished = Clock(), threading.Event()
    served.places, served.database = [place()], overpass.Database(TOWN)
    served.replies = {"search": [], "roads": []}
    threading.Thread(target=served.serve_forever, args=[0.01], daemon=True).start()
    monkeypatch.setenv("GRAPHFL_NOMINATIM_URL", f"http://127.0.0.1:{served.server_port}")
    monkeypatch.setenv("GRAPHFL_OVERPASS_URL", f"http://127.0.0.1:{served.server_port}/api")
    monkeypatch.setattr(servers, "time", served.clock)
    for service in (servers.NOMINATIM, servers.OVERPASS):
        monkeypatch.setattr(service, "asked", deque())
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    resolver = socket.getaddrinfo
    yield served
    served.finished.set()
    served.shutdown()
    served.server_close()
    assert (socket.getaddrinfo, list((tmp_path / "work").iterdir())) == (resolver, [])
