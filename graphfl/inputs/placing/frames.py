"""Settle the CRS of a network or a table that does not say its own."""

from dataclasses import replace

import numpy as np

from graphfl.base.arrays import Floats
from graphfl.errors import InputError
from graphfl.inputs.placing.cutting import street_lengths
from graphfl.inputs.tables.choices import Chooser
from graphfl.inputs.tables.coordinates import Coordinates
from graphfl.inputs.tables.crs import could_be_degrees, crs_name, in_degrees
from graphfl.inputs.tables.sheet import Sheet
from graphfl.model.geography import WGS84, Geography, reproject

_LONGEST_STREET = 0.05  # degrees, about 5 km: the most for the median edge of a road network


def _looks_like_degrees(geography: Geography) -> bool:
    """Tell roads in degrees from a drawing, which lies around the origin or has long edges."""
    xy, length = geography.xy, street_lengths(geography.streets)[0]
    if not len(length) or not (np.abs(xy) <= (180, 90)).all():
        return False
    is_away = np.abs(xy.mean(axis=0)).max() > max(1, 2 * np.ptp(xy, axis=0).max())
    return bool(is_away and 0 < np.median(length) < _LONGEST_STREET)


def with_crs(chooser: Chooser, geography: Geography, snap_distance: float | None) -> Geography:
    """Take a network without a CRS to be in degrees, if its coordinates are like a town's."""
    in_own_units = snap_distance is not None and snap_distance < 1  # that is not metres
    if geography.crs is not None or in_own_units or not _looks_like_degrees(geography):
        return geography
    chooser.guessed("crs", WGS84)
    return replace(geography, crs=WGS84)


def _overlap(xy: Floats, geography: Geography) -> bool:
    """Say whether any of the points is in or near the network's bounding box."""
    low, high = geography.xy.min(axis=0), geography.xy.max(axis=0)
    margin = (high - low).max() / 2
    return bool(((xy >= low - margin) & (xy <= high + margin)).all(axis=1).any())


def _without_network_crs(sheet: Sheet, found: Coordinates, geography: Geography) -> Coordinates:
    if in_degrees(found.crs) and could_be_degrees(found.xy) and not could_be_degrees(geography.xy):
        raise InputError(
            f"{sheet.where} is in degrees, but the network's CRS is not known. Set "
            "graph.graph['crs'], or give nodes=graphfl.Table(file, crs=...)."
        )
    if found.crs is None or in_degrees(found.crs) or _overlap(found.xy, geography):
        return found._replace(crs=None)
    if could_be_degrees(geography.xy) and _overlap(
        reproject(found.xy, found.crs, WGS84), geography
    ):
        raise InputError(
            f"{sheet.where} is in {crs_name(found.crs)}, and the network seems to be in degrees "
            "but does not say. Set graph.graph['crs'] = 4326, or give "
            "nodes=graphfl.Table(file, crs=4326)."
        )
    return found._replace(crs=None)


def in_known_crs(sheet: Sheet, found: Coordinates, geography: Geography) -> Coordinates:
    """Settle the CRS of a table that does not say. It is None if the network has none."""
    if geography.crs is None:
        return _without_network_crs(sheet, found, geography)
    if found.crs is not None:
        return found
    crs = geography.crs
    if could_be_degrees(found.xy) or np.isnan(found.xy).all():
        is_own = could_be_degrees(geography.xy) and not in_degrees(geography.crs)
        crs = geography.crs if is_own else WGS84
    elif in_degrees(geography.crs):
        x, y = found.xy[np.isfinite(found.xy).all(axis=1).argmax()]
        raise InputError(
            f"{sheet.where}: coordinates such as {x:.8g}, {y:.8g} are not degrees, and their CRS "
            "is not given. Give graphfl.Table(file, crs='EPSG:...'), or keep a shapefile's .prj."
        )
    sheet.chooser.guessed("crs", crs_name(crs))
    return found._replace(crs=crs)
