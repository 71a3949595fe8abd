"""Make OSMnx's requests safe: bounded in time, checked for cut answers, and leaving no trace."""

import io
import json
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any

import requests
import urllib3

from graphfl import __version__
from graphfl.base import memory
from graphfl.errors import DownloadError, tell

RETRIES = 3
PAUSE = 30.0  # seconds between tries, unless the server says
_LONGEST_PAUSE = 300.0
_BYTES_IN_MEMORY = 12  # for each byte of JSON, once it is parsed
_WAY_OUT = (
    "Try again later, name another server in GRAPHFL_{}_URL, or give from_osm an extract "
    "(a .osm.pbf file, from Geofabrik or BBBike for example)."
)
_ONE_AT_A_TIME = threading.Lock()  # OSMnx's settings are global, and Overpass forbids parallel use


def refusal(server: str, what: str) -> DownloadError:
    """Word the error for "Nominatim" or "Overpass"."""
    return DownloadError(f"The {server} server {what}. {_WAY_OUT.format(server.upper())}")


@contextmanager
def asking(server: str, timeout: float) -> Iterator[list[Any]]:
    """Set OSMnx up for one call. The list that is yielded fills with the server's answers."""
    import osmnx

    listener = _Listener(server, timeout)
    agent = f"graphfl/{__version__} (facility location; through OSMnx {osmnx.__version__})"
    settings: dict[str, Any] = {
        "use_cache": False,
        "cache_only_mode": True,  # OSMnx stops once it has downloaded, and builds no graph
        "overpass_rate_limit": False,
        "doh_url_template": None,
        "requests_timeout": max(1, round(timeout)),
        "http_user_agent": agent,
        "http_referer": agent,
    }
    if url := os.environ.get(f"GRAPHFL_{server.upper()}_URL"):
        settings[f"{server.lower()}_url"] = url
    with _ONE_AT_A_TIME:
        settings["requests_kwargs"] = osmnx.settings.requests_kwargs | {
            "hooks": {"response": listener}
        }
        before = {name: getattr(osmnx.settings, name) for name in settings}
        resolver = socket.getaddrinfo
        vars(osmnx.settings).update(settings)
        try:
            yield listener.answers
        except InterruptedError:
            pass
        except (requests.Timeout, urllib3.exceptions.TimeoutError, TimeoutError):
            raise refusal(server, f"did not answer within timeout={timeout:g} seconds") from None
        except requests.exceptions.InvalidSchema as error:
            raise refusal(server, f"has an address that cannot be used ({error})") from None
        except (OSError, urllib3.exceptions.HTTPError) as error:
            cause = f"could not be reached, or broke off ({type(error).__name__})"
            raise refusal(server, f"{cause}. Check your connection") from None
        finally:
            vars(osmnx.settings).update(before)
            socket.getaddrinfo = resolver


class _Listener:
    """A response hook that retries a busy server, and keeps each answer that is whole."""

    def __init__(self, server: str, timeout: float) -> None:
        self._server, self._timeout = server, timeout
        self.answers: list[Any] = []

    def __call__(self, response: Any, **sending: Any) -> Any:
        for attempt in range(1, RETRIES + 1):
            if response.status_code not in (429, 502, 503, 504):
                break
            pause = _pause(response.headers.get("Retry-After", ""))
            if pause > _LONGEST_PAUSE:
                raise refusal(self._server, f"is busy, and asks for a wait of {pause:,.0f} seconds")
            response.close()
            tell(
                f"The {self._server} server is busy. Retry {attempt} of {RETRIES} in {pause:.0f} s."
            )
            time.sleep(max(pause, PAUSE / 30))  # Nominatim allows a request a second
            response = response.connection.send(response.request, **sending)
        if response.is_redirect:
            return response
        with response:
            if response.status_code != 200:
                raise refusal(self._server, f"answered with HTTP status {response.status_code}")
            body = self._read(response)
        self.answers.append(answer := self._parse(body))
        if self._server == "Nominatim":  # OSMnx sorts by importance, which may be null
            body = json.dumps(
                [m | {"importance": m.get("importance") or 0} for m in answer]
            ).encode()
        relayed = requests.Response()
        relayed.status_code, relayed.url, relayed.request = 200, response.url, response.request
        relayed.raw = io.BytesIO(body if self._server == "Nominatim" else b'{"elements": []}')
        return relayed

    def _read(self, response: Any) -> bytes:
        deadline, body = time.monotonic() + self._timeout, bytearray()
        while part := response.raw.read1(1 << 20, decode_content=True):
            if (len(body) + len(part)) >> 24 > len(body) >> 24:
                memory.require(len(body) * _BYTES_IN_MEMORY, "The download", "Use an extract.")
            body += part
            if time.monotonic() > deadline:
                raise TimeoutError
        return bytes(body)

    def _parse(self, body: bytes) -> Any:
        try:
            answer = json.loads(body)
        except ValueError:
            found = "something that is not whole JSON, such as a web page" if body else "nothing"
            raise refusal(self._server, f"answered with {found}") from None
        if isinstance(answer, dict) and (remark := answer.get("remark")):
            raise refusal(self._server, f"gave up part of the way through ({remark!r:.200})")
        if self._server == "Overpass":
            answer = answer.get("elements") if isinstance(answer, dict) else None
        if not isinstance(answer, list) or not all(isinstance(item, dict) for item in answer):
            raise refusal(self._server, "answered with JSON of another kind")
        return answer


def _pause(retry_after: str) -> float:
    """Read Retry-After, which is a number of seconds or a date."""
    if retry_after.strip().isdecimal():
        return float(retry_after)
    try:
        return max(0.0, (parsedate_to_datetime(retry_after) - datetime.now(UTC)).total_seconds())
    except (TypeError, ValueError):
        return PAUSE
