"""The road profile: which ways a vehicle may use, in which direction, and how fast."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from graphfl.base import checks
from graphfl.errors import InputError
from graphfl.model.geography import Rank

CREDIT = "© OpenStreetMap contributors"
PROFILES = ("ambulance", "car")
SPEEDS: Mapping[str, float] = {  # km/h, where a way has no usable maxspeed
    "motorway": 100,
    "motorway_link": 60,
    "trunk": 80,
    "trunk_link": 50,
    "primary": 55,
    "primary_link": 45,
    "secondary": 50,
    "secondary_link": 40,
    "tertiary": 40,
    "tertiary_link": 35,
    "unclassified": 35,
    "residential": 30,
    "living_street": 15,
    "service": 20,
    "road": 30,
    "busway": 40,
    "other": 15,  # paths, tracks and pedestrian streets that are signed for emergency vehicles
}
OTHER = ("pedestrian", "track", "path", "footway", "cycleway", "bridleway")
HIGHWAYS = (*(kind for kind in SPEEDS if kind != "other"), *OTHER)
ACCESS = ("motorcar", "motor_vehicle", "vehicle", "access")  # the most specific first
_ONEWAY = ("oneway:motorcar", "oneway:motor_vehicle", "oneway:vehicle", "oneway")
_SIDES = ("forward", "backward")
TAGS = frozenset(
    {*ACCESS, *_ONEWAY, "oneway:emergency", "maxspeed"}
    | {"highway", "service", "area", "junction", "emergency", "bus", "psv"}
    | {f"{key}:{side}" for key in (*ACCESS, "maxspeed") for side in _SIDES}
)

_YES = ("yes", "designated", "permissive", "official")
_FOR_CARS = (*_YES, "destination", "customers", "unknown", "discouraged")
_UNITS = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": 1.609344, "knots": 1.852}
_ZONES = {"walk": 7.0, "living_street": 10.0, "bicycle_road": 30.0, "urban": 50.0, "rural": 90.0}
_ZONES_ELSEWHERE = {  # the countries that differ from those
    "living_street": {"de": 7, "lv": 20, "ru": 20},
    "urban": {"ar": 40, "be-bru": 30, "by": 60, "ph": 40, "ru": 60, "za": 60},
    "rural": dict.fromkeys(("at", "de", "za"), 100)
    | dict.fromkeys(("ch", "dk", "fr", "nl", "no", "ph"), 80)
    | dict.fromkeys(("be-bru", "be-vlg"), 70),
}
_BRITISH = {"nsl_single": 60, "nsl_dual": 70, "motorway": 70, "nsl_restricted": 30, "urban": 30}


class Road(NamedTuple):
    """How a way is driven. A speed of 0 closes that direction."""

    kind: str
    forward: float  # km/h
    backward: float
    assumed: bool


def rank_of(highway: str | None) -> Rank:
    """Say what a class of road is for."""
    kind = (highway or "road").removesuffix("_link")
    if kind == "motorway":
        return Rank.MOTORWAY
    if kind in ("trunk", "primary", "secondary", "tertiary"):
        return Rank.MAIN
    return Rank.SERVICE if kind in ("service", "busway", "other", *OTHER) else Rank.LOCAL


def parse_speed(text: str) -> float | None:
    """Read a `maxspeed` as km/h: the lowest of a list, and None if it gives no plausible number."""
    speeds = (_one_speed(part.strip()) for part in re.split(r"[;|]", text.lower()))
    return min((speed for speed in speeds if 3 <= speed <= 160), default=None)


def _one_speed(text: str) -> float:
    if found := re.fullmatch(r"([0-9]{1,3}(?:[.,][0-9]+)?) *(km/h|kmh|kph|mph|knots|)", text):
        return float(found[1].replace(",", ".")) * _UNITS[found[2]]
    country, _, zone = text.partition(":") if ":" in text else ("", "", text)
    is_british = country in ("gb", "uk")
    unit = _UNITS["mph"] if is_british or country == "us" else 1.0
    if found := re.fullmatch(r"(?:zone:?)?([0-9]{1,3})", zone):
        return float(found[1]) * unit
    if is_british and zone in _BRITISH:
        return unit * _BRITISH[zone]
    return _ZONES_ELSEWHERE.get(zone, {}).get(country, _ZONES.get(zone, 0.0))


def class_speeds(given: Any) -> dict[str, float]:
    """Return the speed of each class of road, with the user's in place of the defaults."""
    if given is not None and not isinstance(given, Mapping):
        raise InputError(
            f"speeds={given!r:.60} cannot be used. Give km/h by road class, in a dict."
        )
    return dict(SPEEDS) | {
        checks.choice("speeds", kind, SPEEDS): checks.positive(f"speeds[{kind!r}]", speed, 400)
        for kind, speed in (given or {}).items()
    }


def road(tags: Mapping[str, str], profile: str, speeds: Mapping[str, float]) -> Road | None:
    """Apply the profile to the tags of a way. Return None if the vehicle cannot use it."""
    highway = tags.get("highway", "")
    if highway not in HIGHWAYS or not _is_open(tags, profile):
        return None
    kind = "other" if highway in OTHER else highway
    limits = [
        parse_speed(tags.get(f"maxspeed:{side}", "")) or parse_speed(tags.get("maxspeed", ""))
        for side in _SIDES
    ]
    allowed = _directions(tags, profile)
    forward, backward = (
        (limit or speeds[kind]) * ok for limit, ok in zip(limits, allowed, strict=True)
    )
    assumed = any(ok and limit is None for limit, ok in zip(limits, allowed, strict=True))
    return Road(kind, forward, backward, assumed) if any(allowed) else None


def _most_specific(tags: Mapping[str, str], keys: Iterable[str], default: str = "") -> str:
    return next((tags[key] for key in keys if key in tags), default)


def _is_open(tags: Mapping[str, str], profile: str) -> bool:
    highway, service = tags["highway"], tags.get("service")
    access = _most_specific(tags, ACCESS, "yes").replace(" ", "").split(";")
    if tags.get("area") == "yes":
        return False
    is_signed = (
        tags.get("emergency") in (*_YES, "destination", "private")
        or "emergency" in access
        or service == "emergency_access"
    )
    if profile == "ambulance" and (is_signed or tags.get("emergency") == "no"):
        return tags.get("emergency") != "no"
    is_for_buses = highway == "busway" or tags.get("bus") in _YES or tags.get("psv") in _YES
    if profile == "ambulance" and is_for_buses:
        return True
    if highway in OTHER or service in ("parking_aisle", "drive-through"):
        return False
    if profile == "ambulance":
        return access != ["no"]
    is_reserved = highway == "busway" or service == "emergency_access"
    return not is_reserved and any(value in _FOR_CARS for value in access)


def _directions(tags: Mapping[str, str], profile: str) -> tuple[bool, bool]:
    if profile == "ambulance" and "oneway:emergency" in tags:
        return _by_oneway(tags["oneway:emergency"], tags)
    allowed = _by_oneway(_most_specific(tags, _ONEWAY), tags)
    forward, backward = (
        ok and _most_specific(tags, (f"{key}:{side}" for key in ACCESS)) != "no"
        for ok, side in zip(allowed, _SIDES, strict=True)
    )
    return forward, backward


def _by_oneway(oneway: str, tags: Mapping[str, str]) -> tuple[bool, bool]:
    if oneway in ("no", "false", "0", "alternating"):
        return True, True
    if oneway == "reversible":  # its direction changes with the hour, so no plan can count on it
        return False, False
    if oneway in ("-1", "reverse"):
        return False, True
    is_implied = tags["highway"] == "motorway" or tags.get("junction") in ("roundabout", "circular")
    return True, not (is_implied or oneway in ("yes", "true", "1"))
