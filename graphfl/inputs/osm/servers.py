"""Ask Nominatim and Overpass by their rules, and accept only an answer that is whole."""

import html
import json
import os
import re
import sys
import threading
import time
from collections import deque
from dataclasses import dataclass, field
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any

import requests
import urllib3

from graphfl import __version__
from graphfl.base import memory
from graphfl.errors import DownloadError, tell

RETRIES = 3
PAUSE = 30.0  # seconds before the first retry, unless the server says; it doubles with each
_LONGEST_PAUSE = 300.0  # that a server may ask for
# Overpass refuses a query that it has seen this often, refused or not, within the query's timeout.
_REPEATS = 3
_LONGEST_QUERY = 900  # seconds; this also bounds the wait before a query may be repeated
_MARGIN = 5.0  # seconds, for the server's clock
_BYTES_IN_MEMORY = 12  # for each byte of JSON, once it is parsed
_REPORT_EVERY = 10_000_000  # bytes
_AGENT = f"graphfl/{__version__} (Python library for facility location)"
_ONE_AT_A_TIME = threading.Lock()  # Overpass forbids parallel requests


class _BusyError(Exception):
    """The server may answer if it is asked again."""

    def __init__(self, what: str, pause: float | None) -> None:
        super().__init__(what)
        self.pause = pause


@dataclass
class Server:
    """A service, and what this process has lately asked of it."""

    name: str
    home: str
    gap: float  # seconds from one answer to the next request
    asked: deque[tuple[int, float]] = field(default_factory=lambda: deque(maxlen=100))

    def refusal(self, what: str) -> DownloadError:
        """Word an error."""
        return DownloadError(
            f"The {self.name} server {what}. Try again later, name another server in "
            f"GRAPHFL_{self.name.upper()}_URL, or give from_osm an extract (a .osm.pbf file, from "
            "Geofabrik or BBBike for example)."
        )

    def ask(
        self, path: str, request: dict[str, Any], timeout: float, retries: int, window: float = 0
    ) -> Any:
        """Return the JSON that answers a request, which may be sent thrice in `window` seconds."""
        key, pause, reason = hash(repr(request)), 0.0, ""
        with _ONE_AT_A_TIME:
            for attempt in range(retries + 1):
                self._wait(key, window, pause, reason)
                try:
                    return self._answer(path, request, timeout)
                except _BusyError as busy:
                    what = str(busy)
                    pause = PAUSE * 2**attempt if busy.pause is None else busy.pause
                finally:
                    self.asked.append((key, time.monotonic()))
                if pause > _LONGEST_PAUSE:
                    raise self.refusal(f"is busy, and asks for a wait of {pause:,.0f} seconds")
                if "duplicate_query" in what:  # it has seen tries that this process has not
                    pause = window + _MARGIN
                reason = (
                    f"The {self.name} server is busy ({what}). Retry {attempt + 1} of {retries}"
                )
        raise self.refusal(f"is busy ({what})")

    def _wait(self, key: int, window: float, pause: float, reason: str) -> None:
        now = time.monotonic()
        same = [moment for other, moment in self.asked if other == key]
        if window and len(same) >= _REPEATS:
            pause = max(pause, same[-_REPEATS] + window + _MARGIN - now)
        if reason or pause > self.gap:
            reason = reason or f"The {self.name} server has just had this query. Asking again"
            tell(f"{reason} in {pause:.0f} s.")
        time.sleep(max(pause, self.asked[-1][1] + self.gap - now if self.asked else 0))

    def _answer(self, path: str, request: dict[str, Any], timeout: float) -> Any:
        # A program that has pointed OSMnx at a server or a proxy means the same for graphfl.
        settings = getattr(sys.modules.get("osmnx"), "settings", None)
        home = getattr(settings, f"{self.name.lower()}_url", self.home)
        url = os.environ.get(f"GRAPHFL_{self.name.upper()}_URL") or home
        options = getattr(settings, "requests_kwargs", {}) | request
        options |= {"headers": {"User-Agent": _AGENT}, "timeout": timeout, "stream": True}
        try:
            with requests.request(url=f"{url.rstrip('/')}/{path}", **options) as response:
                return self._parse(response, _read(response, timeout))
        except (requests.Timeout, urllib3.exceptions.TimeoutError, TimeoutError):
            raise self.refusal(f"did not answer within timeout={timeout:g} seconds") from None
        except requests.ConnectionError as error:
            raise self.refusal(
                f"could not be reached, or broke off ({type(error).__name__}). Either your "
                "connection is down, or the server is, or it has blocked your address for a while "
                "after too many requests"
            ) from None
        except ValueError as error:
            raise self.refusal(f"has an address that cannot be used ({error})") from None
        except (OSError, urllib3.exceptions.HTTPError) as error:
            raise self.refusal(f"broke off its answer ({type(error).__name__})") from None

    def _parse(self, response: Any, body: bytes) -> Any:
        status = response.status_code
        try:
            answer = json.loads(body)
        except (ValueError, RecursionError):
            answer = None
        remark = answer.get("remark") if isinstance(answer, dict) else None
        if status == 200 and answer is not None and not remark:
            return answer
        reason = _reason(str(remark or body[:20_000].decode(errors="replace")))
        what = f"HTTP status {status}: {reason!r}" if reason else f"HTTP status {status}"
        if status in (429, 502, 503, 504) or "Dispatcher_Client" in reason:
            raise _BusyError(what, _pause(response.headers.get("Retry-After", "")))
        if status != 200:
            raise self.refusal(f"answered with {what}")
        if remark:
            raise self.refusal(f"gave up part of the way through ({reason!r})")
        if body.lstrip().startswith(b"<"):
            raise self.refusal(f"answered with a web page ({reason!r})")
        raise self.refusal("broke off its answer" if body else "answered with nothing")


NOMINATIM = Server("Nominatim", "https://nominatim.openstreetmap.org", gap=1.0)
OVERPASS = Server("Overpass", "https://overpass-api.de/api", gap=2.0)


def search(place: str, timeout: float) -> list[dict[str, Any]]:
    """Return Nominatim's matches for a name, with their shapes."""
    params = {"format": "json", "polygon_geojson": 1, "dedupe": 0, "limit": 40, "q": place}
    answer = NOMINATIM.ask("search", {"method": "GET", "params": params}, timeout, RETRIES)
    return _records(NOMINATIM, answer)


def interpret(query: str, timeout: float, retries: int = RETRIES) -> list[dict[str, Any]]:
    """Return the elements with which Overpass answers a query."""
    seconds = min(max(1, round(timeout)), _LONGEST_QUERY)
    request = {"method": "POST", "data": {"data": f"[out:json][timeout:{seconds}];{query}"}}
    answer = OVERPASS.ask("interpreter", request, timeout, retries, window=seconds)
    return _records(OVERPASS, answer.get("elements") if isinstance(answer, dict) else None)


def _records(server: Server, found: Any) -> list[dict[str, Any]]:
    if not isinstance(found, list) or not all(isinstance(item, dict) for item in found):
        raise server.refusal("answered with JSON of another kind")
    return found


def _read(response: Any, timeout: float) -> bytes:
    deadline, body = time.monotonic() + timeout, bytearray()
    while part := response.raw.read1(1 << 20, decode_content=True):
        body += part
        if len(body) // _REPORT_EVERY > (len(body) - len(part)) // _REPORT_EVERY:
            memory.require(len(body) * _BYTES_IN_MEMORY, "The download", "Use an extract.")
            tell(f"  {len(body) / 1e6:,.0f} MB so far")
        if time.monotonic() > deadline:
            raise TimeoutError
    return bytes(body)


def _reason(page: str) -> str:
    """Return the start of a page's words, or of the error in it."""
    words = " ".join(html.unescape(re.sub(r"<[^<>]*>", " ", page)).split())
    return (words.partition("Error : ")[2] or words.partition("Error: ")[2] or words)[:240]


def _pause(retry_after: str) -> float | None:
    """Read Retry-After, which is a number of seconds or a date."""
    if retry_after.strip().isdecimal():
        return float(retry_after)
    try:
        return max(0.0, (parsedate_to_datetime(retry_after) - datetime.now(UTC)).total_seconds())
    except (TypeError, ValueError):
        return None
