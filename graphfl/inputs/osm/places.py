"""Find the boundary that a place name stands for."""

from typing import Any

import shapely
import shapely.geometry

from graphfl.errors import DownloadError, InputError
from graphfl.inputs.osm import areas, servers
from graphfl.inputs.osm.cache import cached

_NOT_TOWNS = ("protected_area", "national_park")  # boundaries, but of no place where people live


def find_place(
    name: str, radius: float | None, timeout: float, *, refresh: bool
) -> tuple[str, Any]:
    """Return the full name and the boundary of the place that the geocoder matches."""
    found = cached(f"match {name}", lambda: _geocode(name, timeout), refresh=refresh)
    if radius is not None:
        return found["point_name"], areas.circle(found["point"], radius)
    if found["boundary"] is None:
        raise InputError(
            f"{name!r} matches {found['point_name']!r}, which is only a point on the map, or has "
            "no boundary of a town or district. Give radius=5000 for the roads within that many "
            "metres, a polygon, or an OSM file."
        )
    return found["name"], shapely.from_wkb(found["boundary"])


def _geocode(name: str, timeout: float) -> dict[str, Any]:
    matches = servers.search(name, timeout)
    if not matches:
        raise DownloadError(
            f"The geocoder knows no place called {name!r}. Check the spelling and add the "
            "region or country, or give a polygon or an OSM file."
        )
    try:
        matches.sort(key=lambda match: -float(match.get("importance") or 0))
        best = matches[0]
        point = [float(best["lon"]), float(best["lat"])]
        found = {"point": point, "point_name": best.get("display_name", name), "boundary": None}
        for match in matches:
            if not (_is_place(match) or (match is best and _is_called(match, name))):
                continue
            shape = _outline(match)
            if shape.area and (match is best or shapely.intersects_xy(shape, *point)):
                return found | {"name": match.get("display_name", name), "boundary": shape.wkb_hex}
    except (KeyError, TypeError, ValueError, AttributeError, shapely.errors.ShapelyError):
        raise servers.NOMINATIM.refusal("answered without coordinates") from None
    return found


def _is_place(match: dict[str, Any]) -> bool:
    kind = match.get("class") or match.get("category") or "place"
    return kind in ("boundary", "place") and match.get("type") not in _NOT_TOWNS


def _is_called(match: dict[str, Any], name: str) -> bool:
    """Say whether the user asked for this very campus, park or airport."""
    own = match.get("name") or match.get("display_name", "").split(",")[0]
    return bool(own) and own.casefold() == name.split(",")[0].strip().casefold()


def _outline(match: dict[str, Any]) -> Any:
    drawn = match.get("geojson")
    return areas.cut_at_the_date_line(shapely.geometry.shape(drawn) if drawn else shapely.Point())
