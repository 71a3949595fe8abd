"""Find a place, and download its roads and ambulance stations, through OSMnx."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from graphfl.errors import DownloadError, InputError, tell
from graphfl.inputs.osm.cache import cached
from graphfl.inputs.osm.extract import STATION, Extract, from_elements, station_table
from graphfl.inputs.osm.servers import asking, refusal
from graphfl.model.geography import WGS84, local_plane, reproject

LARGEST_AREA = 10_000  # square kilometres
_SMALL_HULL = 500e6  # square metres
_OSMNX_BUFFER = 500.0  # metres that OSMnx adds by itself
# Broad, since the road profile decides. Pavements and steps are the bulk of what no profile uses.
_FILTER = (
    '["highway"]["highway"!~"^(steps|proposed|construction)$"]["footway"!~"sidewalk|crossing"]'
)


def _on_plane(shape: Any) -> tuple[Any, str]:
    plane = local_plane(shapely.get_coordinates(shape))
    return shapely.transform(shape, lambda xy: reproject(xy, WGS84, plane)), plane


def _grown(shape: Any, metres: float) -> Any:
    flat, plane = _on_plane(shape)
    flat = flat.buffer(metres).simplify(metres / 100)
    return shapely.make_valid(shapely.transform(flat, lambda xy: reproject(xy, plane, WGS84)))


class Downloader(NamedTuple):
    """Asks the servers for whatever is not in the cache."""

    timeout: float
    refresh: bool

    def place(self, query: str, radius: float | None) -> tuple[str, Any]:
        """Return the name and the boundary of the place that the geocoder matches."""
        found = cached(f"place {query}", lambda: self._geocode(query), refresh=self.refresh)
        if radius is not None:
            return found["point_name"], _grown(shapely.Point(found["point"]), radius)
        if found["boundary"] is None:
            raise InputError(
                f"{query!r} matches {found['point_name']!r}, which is only a point on the map. "
                "Give radius=5000 for the roads within that many metres, a polygon, or an OSM file."
            )
        return found["name"], shapely.make_valid(shapely.from_wkb(found["boundary"]))

    def _geocode(self, query: str) -> dict[str, Any]:
        import osmnx

        found = {"name": None, "boundary": None}
        # OSMnx raises TypeError where no match is a polygon, and ValueError where there is none.
        with (
            suppress(TypeError, ValueError, KeyError),
            asking("Nominatim", self.timeout) as answers,
        ):
            match = osmnx.geocode_to_gdf(query).iloc[0]
            found = {"name": match.get("display_name", query), "boundary": match.geometry.wkb_hex}
        if not answers or not answers[0]:
            raise DownloadError(
                f"The geocoder knows no place called {query!r}. Check the spelling and add the "
                "region or country, or give a polygon or an OSM file."
            )
        try:
            best = max(answers[0], key=lambda match: match.get("importance") or 0)
            point = [float(best["lon"]), float(best["lat"])]
        except (KeyError, TypeError, ValueError):
            raise refusal("Nominatim", "answered without coordinates") from None
        return found | {"point": point, "point_name": best.get("display_name", query)}

    def roads(self, name: str, boundary: Any, buffer: float) -> Extract:
        """Return the roads inside the boundary, and for `buffer` metres around it."""
        area = _on_plane(boundary)[0].area / 1e6
        if not area <= LARGEST_AREA:
            raise InputError(
                f"{name} covers {area:,.0f} km², and the most that graphfl downloads is "
                f"{LARGEST_AREA:,}. If that is not the place you meant, name it more exactly or "
                "give radius. If it is, give from_osm an extract (.osm.pbf), such as Geofabrik's."
            )
        tell(f"Roads of {name} ({area:,.1f} km²)")
        question = f"roads {_FILTER} {buffer:g} {boundary.wkb_hex}"
        return from_elements(
            cached(question, lambda: self._roads(name, boundary, buffer), refresh=self.refresh)
        )

    def _roads(self, name: str, boundary: Any, buffer: float) -> list[Any]:
        import osmnx

        tell("Downloading them from OpenStreetMap. A city can take a few minutes, once.")
        ask = partial(osmnx.graph_from_polygon, custom_filter=_FILTER, simplify=False)
        elements = self._elements(ask, _grown(boundary, max(buffer - _OSMNX_BUFFER, 1.0)))
        try:
            extract = from_elements(elements)
        except (KeyError, TypeError, ValueError, AttributeError):
            raise refusal("Overpass", "answered with elements that are not OSM data") from None
        if not len(extract.node):
            raise refusal("Overpass", f"sent no roads for {name}. Check that it is the right place")
        if np.isnan(extract.lonlat).any():
            raise refusal("Overpass", "sent roads without all their nodes, so its answer is cut")
        return elements

    def _elements(self, ask: Callable[[Any], object], outline: Any) -> list[Any]:
        """Ask Overpass. OSMnx takes the hull of several polygons, so distant ones go one by one."""
        flat = _on_plane(outline)[0]
        is_scattered = flat.convex_hull.area > max(4 * flat.area, _SMALL_HULL)
        elements = []
        for part in shapely.get_parts(outline) if is_scattered else [outline]:
            with asking("Overpass", self.timeout) as answers:
                ask(part)
            elements += [element for answer in answers for element in answer]
        return elements

    def stations(self, boundary: Any) -> pd.DataFrame:
        """List the ambulance stations that are mapped inside the boundary."""

        def fetch() -> list[Any]:
            import osmnx

            ask = partial(osmnx.features_from_polygon, tags=dict([STATION]))
            return self._elements(ask, _grown(boundary, _OSMNX_BUFFER))

        return station_table(cached(f"stations {boundary.wkb_hex}", fetch, refresh=self.refresh))
