"""What lies behind the roads on a map, for a reader to find their way: water, and names."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from graphfl.base.arrays import Floats
from graphfl.errors import printable
from graphfl.report.scene import Scene

WATER, SHORE, NAME = "#dcebf4", "#a9cbe0", "#39464f"
_MOST_NAMES = 30
_NAME_ROOM = (0.16, 0.05)  # the least gap between two names, across and up, in widths of the map
_DETAIL = 1 / 4000  # of the map's width: bends smaller than this are dropped, and ponds


class Backdrop(NamedTuple):
    """Shapes on the scene's plane."""

    water: list[list[Floats]]  # each polygon's rings: its shore, and then its islands the other way
    lines: Floats  # rivers and open shores, parted by NaN
    names: list[str]
    xy: Floats


def backdrop_of(shown: Scene) -> Backdrop | None:
    """Return the water and as many names as have room, if the source had any."""
    found, flat = shown.geography.landmarks, shown.geography.flat
    if found is None:
        return None
    left, right, bottom, top = shown.box
    width = max(right - left, top - bottom)

    def parts(shapes: tuple[Any, ...]) -> Any:
        on_plane = shapely.transform(np.array(shapes, object), flat)
        return shapely.get_parts(shapely.simplify(on_plane, width * _DETAIL))

    areas = [
        shapely.geometry.polygon.orient(a)
        for a in parts(found.water)
        if a.area > (3 * width * _DETAIL) ** 2
    ]
    water = [[np.array(ring.coords) for ring in (a.exterior, *a.interiors)] for a in areas]
    gap = np.full((1, 2), np.nan)
    lines = [
        p
        for line in parts(found.rivers + found.shores)
        for p in (shapely.get_coordinates(line), gap)
    ]
    xy, room = flat(found.xy), width * np.array(_NAME_ROOM)
    inside = ((xy > (left, bottom)) & (xy < (right, top))).all(axis=1)
    kept: list[int] = []
    for at in np.flatnonzero(inside).tolist():
        if len(kept) < _MOST_NAMES and not (np.abs(xy[kept] - xy[at]) < room).all(axis=1).any():
            kept.append(at)
    names = [printable(name)[:40] for name in found.name[kept]]
    return Backdrop(water, np.concatenate([gap, *lines]), names, xy[kept])
