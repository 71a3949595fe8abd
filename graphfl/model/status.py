"""How a search went, and why it stopped."""

from enum import StrEnum
from typing import NamedTuple

PROVED = 1e-9  # a gap this small is rounding
COARSE_TO_FINE = "coarse to fine"  # the stage of a named method that did not see all links at once


class Status(StrEnum):
    """Why a run stopped."""

    OPTIMAL = "optimal"
    GAP_REACHED = "gap reached"
    STALLED = "stalled"
    TIME_LIMIT = "time limit"
    INTERRUPTED = "interrupted"
    CONVERGED = "converged"
    ITERATION_LIMIT = "iteration limit"
    EVALUATED = "evaluated"


class Step(NamedTuple):
    """The state of a run after one of its stages."""

    stage: str
    seconds: float
    objective: float
    lower_bound: float | None


def relative_gap(objective: float, lower_bound: float) -> float:
    """Return the share of the objective that the bound leaves unproved."""
    return (objective - lower_bound) / objective if objective > 0 else 0.0


class Search(NamedTuple):
    """How a plan was found, and what was proved of it."""

    status: Status = Status.EVALUATED
    lower_bound: float | None = None
    history: tuple[Step, ...] = ()
