"""Traffic states for OSM roads."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from graphfl.base import checks
from graphfl.errors import InputError
from graphfl.inputs.osm.profile import SPEEDS


@dataclass(frozen=True)
class State:
    """A traffic state: how likely it is, and what it does to speeds.

    Parameters
    ----------
    name : str
    probability : float
        The share of the time, from 0 to 1. Those of all the states sum to 1.
    speed_factor : float or mapping by road class
        Multiplies the free-flow speed. In a mapping, a link road follows its class, and a class
        that is not listed takes the entry ``"default"``, or else 1. A factor of 0 closes the class.

    Examples
    --------
    >>> import graphfl
    >>> rush = graphfl.State("rush", 0.3, {"primary": 0.5, "default": 0.8})
    """

    name: str
    probability: float
    speed_factor: float | Mapping[str, float] = 1.0

    def __post_init__(self) -> None:
        checks.number(f"State {self.name!r}: probability", self.probability, 0, 1)
        where = f"State {self.name!r}: speed_factor"
        if not isinstance(self.speed_factor, Mapping):
            checks.positive(where, self.speed_factor, 100)
            return
        for kind, factor in self.speed_factor.items():
            checks.choice(where, kind, [*SPEEDS, "default"])
            checks.number(f"{where}[{kind!r}]", factor, 0, 100)


_RUSH = {"motorway": 0.6, "trunk": 0.6, "primary": 0.6, "secondary": 0.65, "tertiary": 0.75}
ILLUSTRATIVE = (
    State("quiet", 0.25, 1.0),
    State("normal", 0.55, 0.85),
    State("rush", 0.2, _RUSH | {"default": 0.8}),
)


def given_states(states: Any) -> tuple[State, ...]:
    """Return the user's states, or the illustrative ones."""
    if states is None:
        return ILLUSTRATIVE
    found = tuple(states) if isinstance(states, list | tuple) else (states,)
    if not found or not all(isinstance(state, State) for state in found):
        raise InputError(
            f"states={states!r:.80} cannot be used. "
            "Give a list of graphfl.State(name, probability, speed_factor)."
        )
    return found


def factor_for(state: State, kind: str) -> float:
    """Return what the state does to the speed on one class of road."""
    factors = state.speed_factor
    if not isinstance(factors, Mapping):
        return factors
    return factors.get(kind, factors.get(kind.removesuffix("_link"), factors.get("default", 1.0)))


def in_words(state: State) -> str:
    """Describe the state's speeds for a report."""
    factors = state.speed_factor
    if not isinstance(factors, Mapping):
        return "free-flow speed" if factors == 1 else f"{factors:.0%} of free-flow speed"
    named = [f"{kind} {factor:.0%}" for kind, factor in factors.items() if kind != "default"]
    others = f"other roads {factors.get('default', 1.0):.0%}"
    return f"{', '.join([*named, others])} of free-flow speed"
