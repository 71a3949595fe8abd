"""What is asked of Overpass, in its query language."""

from collections.abc import Iterable
from typing import Any

import shapely

from graphfl.inputs.osm.access import ACCESS, AISLES, PATHS, SIGNED, SIGNS
from graphfl.inputs.osm.extract import Wanted
from graphfl.inputs.osm.profile import HIGHWAYS


def _any_of(words: Iterable[str], ending: str = "") -> str:
    return f'"^({"|".join(words)}){ending}$"'


_EITHER_WAY = "(:forward|:backward)?"
# Every road, whoever may use it, so that one download serves both profiles. Paths and parking
# aisles are most of what is mapped, and come only where a sign may open them.
ROADS = (
    f'way["highway"~{_any_of(kind for kind in HIGHWAYS if kind not in PATHS)}]'
    f'["service"!~{_any_of(AISLES)}]',
    f'way["highway"~{_any_of(HIGHWAYS)}][~{_any_of(SIGNS, _EITHER_WAY)}~{_any_of(SIGNED)}]',
    f'way["highway"~{_any_of(HIGHWAYS)}]'
    f'[~{_any_of((*ACCESS, "service"), _EITHER_WAY)}~"emergency"]',
)


def selecting(wanted: Wanted) -> tuple[str, ...]:
    """Return the selectors of the wanted features."""
    return tuple(f'nwr["{key}"~{_any_of(values)}]' for key, values in wanted.items())


def query(selectors: Iterable[str], polygons: list[Any]) -> str:
    """Ask for what the selectors match in any of the polygons, with its members and nodes."""
    outlines = [
        " ".join(f"{lat:.6f} {lon:.6f}" for lon, lat in shapely.get_coordinates(one.exterior)[:-1])
        for one in polygons
    ]
    union = "".join(f'{one}(poly:"{outline}");' for one in selectors for outline in outlines)
    return f"({union});(._;>;);out;"
