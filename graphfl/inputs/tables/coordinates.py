"""Find a table's coordinates and their CRS."""

import re
from typing import Any, NamedTuple

import numpy as np

from graphfl.base.arrays import Floats, Labels
from graphfl.errors import InputError
from graphfl.inputs.tables.sheet import Sheet, key
from graphfl.model.geography import WGS84

_LONGITUDE = ("longitude", "lon", "lng", "long", "longitud", "längengrad")
_LATITUDE = ("latitude", "lat", "latitud", "breitengrad")
_X = ("x", "easting", "eastings", "east", "xcoord", "rechtswert")
_Y = ("y", "northing", "northings", "north", "ycoord", "hochwert")


class Coordinates(NamedTuple):
    """Where each row of a table is. For a line or polygon, `xy` is a point on it."""

    xy: Floats  # NaN where a row has none
    crs: str | None
    shapes: Labels | None
    columns: tuple[int, ...]  # those that hold x and y


def parse_crs(crs: Any, where: str) -> str | None:
    """Return a CRS as text, whichever way it was written."""
    if crs is None:
        return None
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    old_style = re.search(r"init\W+(epsg:\d+)", str(crs), re.IGNORECASE)
    try:
        return str(CRS.from_user_input(old_style[1] if old_style else crs).to_string())
    except CRSError:
        raise InputError(
            f"{where}: the CRS {crs!r:.80} is not known. Write it as 'EPSG:4326'."
        ) from None


def in_degrees(crs: str | None) -> bool:
    """Say whether coordinates in this CRS are longitude and latitude."""
    if crs is None or crs == WGS84:
        return crs is not None
    from pyproj import CRS

    return bool(CRS(crs).is_geographic)


def could_be_degrees(xy: Floats) -> bool:
    """Say whether most points are small enough to be longitude and latitude, in either order."""
    return bool(2 * (np.abs(xy) > 180).any(axis=1).sum() < np.isfinite(xy).all(axis=1).sum())


def _named(sheet: Sheet, words: tuple[str, ...]) -> int | None:
    """Find a column with one of these names, or the only one with such a word in its name."""
    exact = sheet.find(words)
    holding = [at for at, name in enumerate(sheet.names) if set(key(name).split()) & set(words)]
    return holding[0] if exact is None and len(holding) == 1 else exact


def _columns(sheet: Sheet) -> tuple[int, int] | None:
    if sheet.table.x is not None or sheet.table.y is not None:
        return sheet.column(sheet.table.x, "x"), sheet.column(sheet.table.y, "y")
    if sheet.shapes is not None:
        return None
    pairs = [(_LONGITUDE, _LATITUDE), (_X, _Y)]
    for first, second in (
        pairs if in_degrees(parse_crs(sheet.crs, sheet.where) or WGS84) else pairs[::-1]
    ):
        x, y = _named(sheet, first), _named(sheet, second)
        if x is not None and y is not None and x != y:
            return x, y
    return None


def _shapes(sheet: Sheet) -> Labels | None:
    column = sheet.find(["geometry", "wkt", "geom", "the geom"]) if sheet.shapes is None else None
    if column is None:
        return sheet.shapes
    import shapely

    texts = [str(cell).strip() or None for cell in sheet.cells[column]]
    return np.asarray(shapely.from_wkt(texts, on_invalid="ignore"))


def coordinates(sheet: Sheet) -> Coordinates | None:
    """Return the table's coordinates, or None if it has none."""
    crs = parse_crs(sheet.crs, sheet.where)
    if (columns := _columns(sheet)) is not None:
        xy = np.column_stack([sheet.numbers(column) for column in columns])
        if crs is None and set(key(sheet.names[columns[0]]).split()) & set(_LONGITUDE):
            crs = WGS84
        return Coordinates(np.where(np.isfinite(xy), xy, np.nan), crs, None, columns)
    if (shapes := _shapes(sheet)) is None:
        return None
    import shapely

    is_point = shapely.get_type_id(shapes) <= 0
    points, xy = shapes.copy(), np.full((len(shapes), 2), np.nan)
    points[~is_point] = shapely.point_on_surface(shapely.make_valid(shapes[~is_point]))
    found, line = shapely.get_coordinates(points, return_index=True)
    xy[line] = np.where(np.isfinite(found), found, np.nan)
    return Coordinates(xy, crs, None if is_point.all() else shapes, ())


def swap_question(sheet: Sheet, found: Coordinates) -> str:
    """Ask whether x and y are the wrong way round."""
    if not found.columns:
        return "Are longitude and latitude swapped?"
    x, y = (sheet.names[column] for column in found.columns)
    return f"Are the columns {y!r} and {x!r} swapped?"


def check_range(sheet: Sheet, found: Coordinates) -> None:
    """Refuse degrees that are not on the globe."""
    beyond = np.abs(found.xy) > (360, 90)
    if in_degrees(found.crs) and beyond.any():
        line, axis = np.argwhere(beyond)[0]
        hint = "If these are not degrees, give graphfl.Table(file, crs=...)."
        raise InputError(
            f"{sheet.at(line)}: {('longitude', 'latitude')[axis]} {found.xy[line, axis]:g} is out "
            f"of range. {swap_question(sheet, found) if could_be_degrees(found.xy) else hint}"
        )
