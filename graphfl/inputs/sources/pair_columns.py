"""Find the sites, the places and the times among the columns of a long table."""

from typing import Any, NamedTuple

import pandas as pd

from graphfl.base.arrays import Ints
from graphfl.base.labels import Index
from graphfl.errors import InputError, listed
from graphfl.inputs.placing.assemble import state_names
from graphfl.inputs.tables.names import squashed
from graphfl.inputs.tables.sheet import Sheet


def _spellings(stems: str) -> list[str]:
    return [stem + end for stem in stems.split() for end in ("id", "", "oid", "name", "index")]


_SITES = _spellings("site facility station candidate")
_PLACES = _spellings("place zone incident client")
_ORIGINS = _spellings("origin from source src input")
_DESTINATIONS = _spellings("destination to target dst dest")
_TIMES = ("travel time", "total travel time", "total time", "travel time p50", "duration", "time")
_TIME_WORDS = ("time", "traveltime", "duration", "durations", "minutes", "seconds")
_COSTS = ("total cost", "cost", "distance", "total distance", "total length")


class Side(NamedTuple):
    """The sites, or the places."""

    column: int
    ids: Index
    code: Ints  # by row of the table


def read_sides(sheet: Sheet, site: Any, place: Any) -> tuple[Side, Side]:
    """Read the two columns of ids. Unless a name says otherwise, trips start at the sites."""
    site_at = sheet.find(_SITES) if site is None else sheet.column(site, "site")
    place_at = sheet.find(_PLACES) if place is None else sheet.column(place, "place")
    is_open = site_at is None and place_at is None
    starts, ends = _ORIGINS, _DESTINATIONS
    if _is_among(sheet, site_at, ends) or _is_among(sheet, place_at, starts):
        starts, ends = ends, starts
    sites = _side(sheet, "site", site, site_at, starts)
    places = _side(sheet, "place", place, place_at, ends)
    names = sheet.names[sites.column], sheet.names[places.column]
    if sites.column == places.column:
        raise InputError(f"{sheet.where}: site and place are both {names[0]!r}. Name two columns.")
    if is_open and len(sites.ids) > len(places.ids):
        remedy = "The origins outnumber the destinations. Say which are the sites with site=."
        sheet.chooser.guessed("site", names[0], names[1:], remedy)
    return sites, places


def time_columns(sheet: Sheet, weight: Any) -> list[int]:
    """Return the column of each state: those named, or the one that is named like a time."""
    if weight is not None:
        columns = [sheet.column(name, "weight") for name in state_names(weight, "weight")]
        sheet.chooser.given("time", ", ".join(str(sheet.names[column]) for column in columns))
        return columns
    column = sheet.pick("time", None, _TIMES, keyword="weight", loose=_TIME_WORDS)
    if column is None:
        column = sheet.pick("time", None, _COSTS, keyword="weight")
    if column is None:
        raise InputError(
            f"{sheet.where}: no column is named like a travel time. Set weight to one of "
            f"{listed(sheet.names, 20)}."
        )
    return [column]


def _is_among(sheet: Sheet, column: int | None, names: list[str]) -> bool:
    return column is not None and squashed(sheet.names[column]) in names


def _side(sheet: Sheet, role: str, given: Any, column: int | None, usual: list[str]) -> Side:
    """Read the `column` that is named for the role, or else the one with a `usual` name."""
    by_trip = sheet.find(usual)
    column = by_trip if column is None else column
    if column is None:
        raise InputError(
            f"{sheet.where}: no column is known to hold the {role}s. Set {role} to one of "
            f"{listed(sheet.names, 20)}. A table with a column for each site goes to from_matrix."
        )
    if given is not None:
        sheet.chooser.given(role, sheet.names[column])
    else:
        rivals = [] if by_trip is None or by_trip == column else [sheet.names[by_trip]]
        sheet.chooser.guessed(role, sheet.names[column], rivals, f"Say which with {role}=.")
    code, distinct = pd.factorize(sheet.labels(column))
    if (code < 0).any():
        raise InputError(
            f"{sheet.at(int(code.argmin()))}: {sheet.names[column]!r} is empty. Name the {role}."
        )
    return Side(column, Index(distinct), code)
