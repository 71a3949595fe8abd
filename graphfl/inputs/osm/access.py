"""Who may pass: along a way, in each direction, and through a barrier."""

from collections.abc import Iterable, Mapping

Tags = Mapping[str, str]

PATHS = ("pedestrian", "track", "path", "footway", "cycleway", "bridleway")
AISLES = ("parking_aisle", "drive-through")
ACCESS = ("motorcar", "motor_vehicle", "vehicle", "access")  # the most specific first
SIGNS = ("emergency", "bus", "psv")  # what opens a path or an aisle to an ambulance
SIDES = ("forward", "backward")
_ONEWAY = ("oneway:motorcar", "oneway:motor_vehicle", "oneway:vehicle", "oneway")
CLOSING = (
    ("area", "yes"),
    ("impassable", "yes"),
    ("smoothness", "impassable"),
    ("status", "impassable"),
    ("public_transport", "platform"),  # its bus=yes says what stops there, not what drives on it
    ("railway", "platform"),
)
ACCESS_TAGS = frozenset(
    {*ACCESS, *SIGNS, *_ONEWAY, "oneway:emergency", "highway", "service", "junction"}
    | {f"{key}:{side}" for key in (*ACCESS, *SIGNS) for side in SIDES}
    | {key for key, _ in CLOSING}
)

_YES = ("yes", "designated", "permissive", "official")
SIGNED = (*_YES, "destination", "private")
_FOR_CARS = (*_YES, "destination", "customers", "unknown", "discouraged")
_FIXED = frozenset(
    {"block", "bollard", "bus_trap", "city_wall", "cycle_barrier", "debris", "ditch", "fence"}
    | {"full-height_turnstile", "guard_rail", "hedge", "horse_stile", "jersey_barrier", "log"}
    | {"kissing_gate", "motorcycle_barrier", "planter", "retaining_wall", "stile", "tank_trap"}
    | {"turnstile", "wall"}
)
BARRIERS = _FIXED | {  # and those that open, which stop only a vehicle that their tags forbid
    *("barrier_board", "border_control", "bump_gate", "cattle_grid", "chain", "entrance", "gate"),
    *("hampshire_gate", "height_restrictor", "kerb", "lift_gate", "rope", "sally_port", "spikes"),
    *("sliding_beam", "sliding_gate", "sump_buster", "swing_gate", "toll_booth", "wedge", "yes"),
}
_MOVABLE = ("removable", "rising", "foldable", "retractable", "flexible")


def directions(tags: Tags, profile: str) -> tuple[bool, bool]:
    """Say whether the vehicle may drive a way forwards, and backwards."""
    if any(tags.get(key) == value for key, value in CLOSING):
        return False, False
    if profile == "ambulance" and "oneway:emergency" in tags:
        forward, backward = _by_oneway(tags["oneway:emergency"], tags)
        is_open = any(_is_open(_towards(tags, side), profile) for side in SIDES)
        return forward and is_open, backward and is_open
    forward, backward = _by_oneway(_most_specific(tags, _ONEWAY), tags)
    return (
        forward and _may_enter(tags, "forward", profile),
        backward and _may_enter(tags, "backward", profile),
    )


def stops(barrier: Tags, way: Tags, profile: str) -> bool:
    """Say whether a barrier on a node of a way stops the vehicle."""
    kind, access = barrier["barrier"], _access(barrier)
    if kind not in BARRIERS:
        return False
    if profile == "ambulance":
        if barrier.get("emergency") == "no":
            return True
        if _is_signed(barrier) or (_is_for_buses(barrier) and kind != "bus_trap"):
            return False
        if kind == "bollard" and barrier.get("bollard") != "fixed":
            # One that lets residents through, or stands on an emergency or bus route, must move.
            is_on_route = _is_signed(way) or _is_for_buses(way)
            if barrier.get("bollard") in _MOVABLE or "private" in access or is_on_route:
                return False
        return kind in _FIXED and not _admits_cars(access)
    return not _admits_cars(access) if access else kind in _FIXED or kind == "sump_buster"


def _most_specific(tags: Tags, keys: Iterable[str]) -> str:
    return next((tags[key] for key in keys if key in tags), "")


def _access(tags: Tags) -> list[str]:
    return _most_specific(tags, ACCESS).replace(";", " ").split()


def _admits_cars(access: list[str]) -> bool:
    return any(value in _FOR_CARS for value in access)


def _is_signed(tags: Tags) -> bool:
    return (
        tags.get("emergency") in SIGNED
        or "emergency" in _access(tags)
        or tags.get("service") == "emergency_access"
    )


def _is_for_buses(tags: Tags) -> bool:
    return tags.get("highway") == "busway" or tags.get("bus") in _YES or tags.get("psv") in _YES


def _towards(tags: Tags, side: str) -> Tags:
    """Return the tags as they apply in one direction."""
    own = {key: tags[f"{key}:{side}"] for key in (*ACCESS, *SIGNS) if f"{key}:{side}" in tags}
    return {**tags, **own}


def _may_enter(tags: Tags, side: str, profile: str) -> bool:
    # A ban in one direction is a one-way sign, which binds an ambulance too.
    keys = (name for key in ACCESS for name in (f"{key}:{side}", key))
    deciding = next((key for key in keys if key in tags), "")
    is_banned = deciding.endswith(side) and tags[deciding] == "no"
    is_excused = profile == "ambulance" and tags.get(f"emergency:{side}") in SIGNED
    return (is_excused or not is_banned) and _is_open(_towards(tags, side), profile)


def _is_open(tags: Tags, profile: str) -> bool:
    highway, service, access = tags["highway"], tags.get("service"), _access(tags) or ["yes"]
    if profile == "ambulance" and tags.get("emergency") == "no":
        return False
    if profile == "ambulance" and (_is_signed(tags) or _is_for_buses(tags)):
        return True
    if highway in PATHS or service in AISLES:
        return False
    if profile == "ambulance":
        return access != ["no"]
    is_reserved = highway == "busway" or service == "emergency_access"
    return not is_reserved and _admits_cars(access)


def _by_oneway(oneway: str, tags: Tags) -> tuple[bool, bool]:
    if oneway in ("no", "false", "0", "alternating"):
        return True, True
    if oneway == "reversible":  # its direction changes with the hour, so no plan can count on it
        return False, False
    if oneway in ("-1", "reverse"):
        return False, True
    is_implied = tags["highway"] == "motorway" or tags.get("junction") in ("roundabout", "circular")
    return True, not (is_implied or oneway in ("yes", "true", "1"))
