"""Place the rows of a table on a network, by their coordinates or by their ids."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from graphfl.base.arrays import Flags, Floats, Ints, Labels
from graphfl.base.labels import Index
from graphfl.errors import InputError, listed, warn
from graphfl.inputs.placing.snapping import Snapper, Spread
from graphfl.inputs.tables import coordinates as coords
from graphfl.inputs.tables.choices import Reading
from graphfl.inputs.tables.sheet import Sheet, key
from graphfl.model.geography import WGS84, Geography, reproject
from graphfl.model.instance import LeftOut, Network
from graphfl.network.graph import Graph

_IDS = (
    "id",
    "node",
    "node id",
    "osmid",
    "site id",
    "station id",
    "facility id",
    "call id",
    "geoid",
)
_NAMES = ("name", "station name", "facility name", "site name", "station", "site", "facility")
_NUMBERS = ("station #", "station number", "station no", "code", "objectid", "fid", "index")


class Placed(NamedTuple):
    """For each row of a table: its label, and its place or -1."""

    label: Labels
    place: Ints
    xy: Floats | None  # in the network's CRS
    spread: Spread | None = None  # for the polygons with streets inside


def name_column(sheet: Sheet) -> int | None:
    """Find the column that names each row in words."""
    exact = sheet.find(_NAMES)
    loose = [at for at, name in enumerate(sheet.names) if "name" in key(name)]
    return loose[0] if exact is None and len(loose) == 1 else exact


def id_column(sheet: Sheet) -> int | None:
    """Find the column that labels each row: an id, else a name, else a running number."""
    if sheet.table.id is not None:
        return sheet.column(sheet.table.id, "id")
    loose = [at for at, name in enumerate(sheet.names) if key(name).endswith(" id")]
    own = [at for at in loose if pd.Index(sheet.cells[at]).is_unique]
    found = (sheet.find(_IDS), *own[:1], name_column(sheet), sheet.find(_NUMBERS))
    return next((column for column in found if column is not None), None)


def matching_column(sheet: Sheet, places: Index) -> tuple[int | None, Ints]:
    """Find the column that holds the network's own labels, and each row's place by it."""
    first = id_column(sheet)
    others = range(len(sheet.names)) if sheet.table.id is None else ()
    best, place = None, np.full(len(sheet), -1)
    for column in dict.fromkeys(c for c in (first, *others) if c is not None):
        # A column of counts can match whole-number labels by chance, so only the first is tried.
        labels = sheet.labels(column)
        if column in (first, 0) or any(isinstance(label, str) for label in labels[:100]):
            found = places.find(labels.tolist())
            if (found >= 0).sum() > (place >= 0).sum():
                best, place = column, found
    if best is None and first is None and sheet.delimiter is None and len(sheet) == len(places):
        return None, places.find(sheet.rows.tolist())  # a DataFrame with its plain index
    return best, place


@dataclass
class Placer:
    """Places tables on one network, and keeps the list of the rows that it left out."""

    network: Network
    reading: Reading = field(default_factory=Reading)
    left_out: list[LeftOut] = field(default_factory=list)

    @cached_property
    def _snapper(self) -> Snapper:
        assert self.network.geography is not None
        assert isinstance(self.network.travel, Graph)
        return Snapper(self.network.geography, self.network.travel)

    def leave_out(
        self,
        sheet: Sheet,
        role: str,
        reason: str,
        which: Flags,
        details: tuple[Labels, Floats, Floats],
    ) -> None:
        """Record and announce unusable rows. `details` are every row's label, distance, weight."""
        if not which.any():
            return
        label, distance, weight = (column[which] for column in details)
        self.left_out.append(LeftOut(role, reason, label, sheet.rows[which], distance, weight))
        unit = " m" if self.network.geography and self.network.geography.crs else ""
        rows = [
            f"{row} ({far:,.0f}{unit} away)" if np.isfinite(far) else f"{row}"
            for row, far in zip(sheet.rows[which], distance, strict=True)
        ]
        lost, total = np.nansum(weight), np.nansum(details[2])
        share = f", with a weight of {lost:,.6g} ({lost / total:.1%} of all)," if lost else ""
        warn(
            f"{sheet.where}: {len(rows):,} of {len(sheet):,} rows{share} left out: {reason}. "
            f"Row{'s' * (len(rows) > 1)} {listed(rows, show=str)}. See problem.left_out."
        )

    def place(self, sheet: Sheet, role: str, weight: Floats) -> Placed:
        """Place a table of "demand" or of sites. `weight` is each row's, for the report."""
        geography = self.network.geography
        found = None if geography is None else coords.coordinates(sheet)
        if geography is None or found is None:
            return self._by_id(sheet, role)
        column = id_column(sheet)
        label = sheet.rows if column is None else sheet.labels(column)
        found = found._replace(crs=_table_crs(sheet, found, geography))
        coords.check_range(sheet, found)
        flat = reproject(found.xy, found.crs, geography.plane)
        place, distance = self._snap(flat)
        is_near = distance <= self.network.snap_distance
        is_zero = (found.xy == 0).all(axis=1) & ~is_near
        is_empty = np.isnan(found.xy).any(axis=1) | is_zero
        spread = self._spread(found, geography) if role == "demand" else None
        if spread is not None:
            is_near[spread.polygon] = True
        if 2 * is_near.sum() <= (~is_empty).sum():
            self._explain(sheet, found, distance[~is_empty], int(is_near.sum()))
        details = (label, np.where(is_empty, np.nan, distance), weight)
        self.leave_out(sheet, role, "their coordinates are empty or 0, 0", is_empty, details)
        reason = (
            f"they are further from a usable road than snap_distance={self.network.snap_distance:g}"
        )
        self.leave_out(sheet, role, reason, ~is_near & ~is_empty, details)
        xy = reproject(found.xy, found.crs, geography.crs)
        return Placed(label, np.where(is_near, place, -1), xy, spread)

    def snap(self, xy: Floats, crs: str | None) -> tuple[Ints, Floats]:
        """Return each point's node and its distance from the road, or -1 and NaN for no point.

        The network is not changed, and `snap_distance` is not applied.
        """
        assert self.network.geography is not None
        return self._snap(reproject(xy, crs, self.network.geography.plane))

    def _snap(self, flat: Floats) -> tuple[Ints, Floats]:
        usable = np.isfinite(flat).all(axis=1)
        place, distance = np.full(len(flat), -1), np.full(len(flat), np.nan)
        place[usable], distance[usable] = self._snapper.snap(flat[usable])
        return place, distance

    def _spread(self, found: coords.Coordinates, geography: Geography) -> Spread | None:
        if found.shapes is None:
            return None
        import shapely

        areas = np.where(shapely.get_dimensions(found.shapes) == 2, found.shapes, np.array(None))
        flat = shapely.transform(areas, lambda xy: reproject(xy, found.crs, geography.plane))
        return self._snapper.spread(shapely.make_valid(flat))

    def _explain(
        self, sheet: Sheet, found: coords.Coordinates, distance: Floats, n_near: int
    ) -> None:
        """Most rows are far from any road: refuse if they look swapped, or if none is near."""
        assert self.network.geography is not None
        every = 1 + len(sheet) // 1000
        swapped = reproject(found.xy[::every, ::-1], found.crs, self.network.geography.plane)
        n_swapped = every * (self._snap(swapped)[1] <= self.network.snap_distance).sum()
        if n_swapped > n_near and (n_near == 0 or 2 * n_swapped > len(distance)):
            raise InputError(
                f"{sheet.where}: the points are far from the roads, but would be on them with "
                f"their coordinates exchanged. {coords.swap_question(sheet, found)}"
            )
        if not len(distance):
            raise InputError(f"{sheet.where}: no row has coordinates. Fill them in.")
        if n_near == 0:
            unit = " m" if found.crs else ""
            raise InputError(
                f"{sheet.where}: no row is within snap_distance={self.network.snap_distance:g} of "
                f"a road; the nearest is {np.fmin.reduce(distance):,.0f}{unit} away. Check that "
                "it is the same place, give graphfl.Table(file, crs=...), or raise snap_distance."
            )

    def _by_id(self, sheet: Sheet, role: str) -> Placed:
        places = self.network.demand_places if role == "demand" else self.network.site_places
        column, place = matching_column(sheet, places)
        if (place < 0).all():
            other = (
                "Name its coordinates with graphfl.Table(file, x=..., y=...)."
                if self.network.geography
                else "The network has no coordinates, so rows can only be matched by id."
            )
            raise InputError(
                f"{sheet.where}: none of its columns ({listed(sheet.names, 20)}) holds the "
                f"network's labels, such as {places[0]!r}. {other}"
            )
        if column is not None and sheet.delimiter and places.position(sheet.names[column]) >= 0:
            raise InputError(
                f"{sheet.where} starts with the label {sheet.names[column]!r} where its header "
                "should be. Add a first row that names the columns, such as 'id'."
            )
        if (place < 0).any():
            line = int(place.argmin())
            label = line if column is None else sheet.labels(column).item(line)
            raise InputError(
                f"{sheet.at(line)}: {label!r} is not in the network, whose labels look like "
                f"{places[0]!r}. Correct or remove such rows ({(place < 0).sum():,} in all)."
            )
        return Placed(places.labels[place], place, None)


def _table_crs(sheet: Sheet, found: coords.Coordinates, geography: Geography) -> str | None:
    """Settle the CRS of a table that does not say, or that the network cannot be matched to."""
    if geography.crs is None:
        is_degrees = coords.in_degrees(found.crs) and coords.could_be_degrees(found.xy)
        if is_degrees and not coords.could_be_degrees(geography.xy):
            raise InputError(
                f"{sheet.where} is in degrees, but the network's CRS is not known. Set "
                "graph.graph['crs'], or give nodes=graphfl.Table(file, crs=...)."
            )
        return None
    if found.crs is not None:
        return found.crs
    if coords.could_be_degrees(found.xy) or np.isnan(found.xy).all():
        is_own = coords.could_be_degrees(geography.xy) and not coords.in_degrees(geography.crs)
        return geography.crs if is_own else WGS84
    if coords.in_degrees(geography.crs):
        x, y = found.xy[np.isfinite(found.xy).all(axis=1).argmax()]
        raise InputError(
            f"{sheet.where}: coordinates such as {x:.8g}, {y:.8g} are not degrees, and their CRS "
            "is not given. Give graphfl.Table(file, crs='EPSG:...'), or keep a shapefile's .prj."
        )
    return geography.crs
