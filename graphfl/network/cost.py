"""The function from travel time to cost, which is all that tells one objective from another."""

from typing import NamedTuple

import numpy as np

from graphfl.base.arrays import Floats
from graphfl.network.jit import inner_kernel


class TimeCost(NamedTuple):
    """A unit of weight costs ``slope * min(time, max_time) + step * (time > within)``.

    `within` is never above `max_time` when there is a step.
    """

    slope: float
    step: float
    within: float
    max_time: float


def inclusive(limit: float) -> float:
    """Widen a limit on time by a rounding error, so that 0.1 + 0.2 is within 0.3."""
    return limit * (1 + 1e-12)


def travel_cost(max_time: float) -> TimeCost:
    """Charge for time, up to `max_time`."""
    return TimeCost(1.0, 0.0, np.inf, float(max_time))


def coverage_cost(within: float, max_time: float) -> TimeCost:
    """Charge 1 for demand that is not reached in time."""
    return TimeCost(0.0, 1.0, inclusive(min(float(within), max_time)), inclusive(float(max_time)))


def unit_cost(rule: TimeCost, time: Floats) -> Floats:
    """Return the cost of a unit of weight at each time."""
    cost = rule.slope * np.minimum(time, rule.max_time) if rule.slope else np.zeros(time.shape)
    return cost + rule.step * (time > rule.within) if rule.step else cost


def radius(rule: TimeCost, unit_limit: Floats) -> Floats:
    """Return a time beyond which a unit of weight costs its limit or more; -1 if it always does."""
    if rule.slope:
        late = (unit_limit - rule.step) / rule.slope
        time = np.maximum(np.minimum(unit_limit / rule.slope, rule.within), late)
    else:
        time = np.full(unit_limit.shape, rule.within)
    # Searches subtract along a path what they later add, so the radius leaves room for rounding.
    return np.where(unit_limit > 0, np.minimum(time, rule.max_time) * (1 + 1e-9), -1.0)


@inner_kernel
def link_cost(rule: TimeCost, weight: float, time: float) -> float:
    """Return the cost of a link. Past `max_time` it is overstated, but no such link is kept."""
    return weight * (rule.slope * time + (rule.step if time > rule.within else 0.0))
