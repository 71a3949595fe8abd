"""The ambulance stations that are mapped, each once."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import shapely

from graphfl.base.arrays import Floats
from graphfl.inputs.osm.extract import Feature, Wanted, is_wanted
from graphfl.model.geography import WGS84, local_plane, reproject

STATIONS: Wanted = {"emergency": ("ambulance_station",)}
_SAME_SITE = 50.0  # metres: from a gate to its building, but not to the next block


def station_table(features: Iterable[Feature]) -> pd.DataFrame:
    """List the stations, each at the middle of its points.

    One station is often mapped as a point, a building and its grounds. Those that overlap count
    once, as do those that are close together and not named differently.
    """
    mapped = [one for one in features if is_wanted(one.tags, STATIONS) and len(_points(one))]
    # The first stands for the rest: one with a name if there is any, and then the most exact.
    mapped.sort(key=lambda one: ("name" not in one.tags, _order(one)))
    kept: list[Feature] = []
    if mapped:
        plane = local_plane(np.concatenate([_points(one) for one in mapped]))
        shapes = shapely.transform(
            np.array([_footprint(one) for one in mapped]), lambda xy: reproject(xy, WGS84, plane)
        )
        site = np.arange(len(mapped))  # by feature: the first of those that it is one with
        for a, b in shapely.STRtree(shapes).query(shapes, "dwithin", _SAME_SITE).T:
            first, second = sorted((site[a], site[b]))
            names = {mapped[at].tags.get("name", "").casefold() for at in (first, second)} - {""}
            is_inside = shapes[a].covers(shapes[b].representative_point())
            if len(names) < 2 or is_inside:
                site[site == second] = first
        kept = [mapped[at] for at in np.unique(site)]
    kept.sort(key=_order)
    rows = [(f"{s.kind}/{s.id}", s.tags.get("name"), *_points(s).mean(axis=0)) for s in kept]
    return pd.DataFrame(rows, columns=["id", "name", "lon", "lat"])


def _order(feature: Feature) -> tuple[int, int]:
    return ("node", "way", "relation").index(feature.kind), feature.id


def _points(feature: Feature) -> Floats:
    points = np.concatenate([np.empty((0, 2)), *feature.lines])
    return np.unique(points[np.isfinite(points[:, 0])], axis=0)


def _footprint(feature: Feature) -> Any:
    """Cover each member by itself, since those of a relation may lie far apart."""
    members = (shapely.multipoints(line[np.isfinite(line[:, 0])]) for line in feature.lines)
    return shapely.union_all([member.convex_hull for member in members])
