"""What helps a reader to find their way on a map: water, and the names of places."""

from enum import IntEnum
from typing import Any, NamedTuple

from graphfl.base.arrays import Floats, Ints, Labels


class PlaceRank(IntEnum):
    """What a name stands for. A map with room for only some takes them in this order."""

    CITY = 0
    TOWN = 1
    DISTRICT = 2
    VILLAGE = 3
    NEIGHBOURHOOD = 4


class Landmarks(NamedTuple):
    """Shapely shapes and named points, in degrees, on and a little around the roads.

    Any of them may be empty. Names are users' text, sorted by rank and then by population.
    """

    water: tuple[Any, ...]  # polygons: the sea, lakes and wide rivers. They may overlap
    rivers: tuple[Any, ...]  # lines: the middle of rivers and canals
    shores: tuple[Any, ...]  # lines: the coast, and the edge of water that the source has in part
    name: Labels
    xy: Floats  # (names, 2)
    rank: Ints  # by name: a PlaceRank
