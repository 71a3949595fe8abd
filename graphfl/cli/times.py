"""Times as they are typed, and their conversion to the unit of a problem."""

from typing import TYPE_CHECKING, Any, NamedTuple

from graphfl.cli import parsing
from graphfl.errors import warn

if TYPE_CHECKING:
    from graphfl.problem import Problem


class Typed(NamedTuple):
    """A time that waits for its problem. It is parsed at once, so that a slip is refused early."""

    value: float  # in seconds if a unit was typed, and otherwise in the problem's unit
    has_unit: bool
    shown: str


def typed(text: str | None, flag: str) -> Typed | None:
    """Read 480, 480s, 8min or 1h."""
    if text is None:
        return None
    value = parsing.duration(text, flag)
    has_unit = text.strip()[-1].isalpha() and 0 < value < float("inf")
    return Typed(value, has_unit, f"{flag} {text.strip()}")


def in_unit(keywords: dict[str, Any], problem: "Problem") -> dict[str, Any]:
    """Put each `Typed` among the keywords in the problem's unit, and leave the others alone."""
    seconds = problem._instance.about.unit
    times = {name: time for name, time in keywords.items() if isinstance(time, Typed)}
    assumed = [f"{time.shown} is {time.value:g}" for time in times.values() if time.has_unit]
    if seconds is None and assumed:
        warn(
            f"The unit of the network's times is not known, so seconds are assumed: "
            f"{', and '.join(assumed)}. Say which it is with --unit s, min or h."
        )
    return keywords | {
        name: time.value / (seconds or 1) if time.has_unit else time.value
        for name, time in times.items()
    }
