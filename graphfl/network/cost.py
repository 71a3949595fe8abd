"""The function from driving time to cost, which is all that tells one objective from another."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from graphfl.base.arrays import Floats, Ints
from graphfl.network.jit import inner_kernel
from graphfl.network.timing import ROUNDING, Timing, chance_late, chances_late

UNREACHED = 1e300  # a time that is finite, so that a slope of zero times it is zero
_ROOM = 1 + 1e-9  # in a radius, since searches subtract along a path what they later add
_CELLS = 2048  # of a `Sketch`: it then lies within a few millionths of the true chance
_PROBES = 16  # points in a cell at which its error is measured


class Sketch(NamedTuple):
    """Straight pieces that lie just under the chance of being late, and are quick to look up.

    The cells are even steps of ``median / (median + within)``. The arrays are (states, cells + 1).
    """

    base: Floats  # at the cell's start
    rise: Floats  # across the cell
    late: Floats  # the true chance at the cell's start


class TimeCost(NamedTuple):
    """A unit of weight costs ``slope * min(time, max_time) + step * (the chance of being late)``.

    Late is after `within`, start-up and luck included. Beyond `max_time` it is certain.
    """

    slope: float
    step: float
    within: float
    max_time: float
    timing: Timing
    sketch: Sketch  # empty unless luck counts


def inclusive(limit: float) -> float:
    """Widen a limit on time by a rounding error."""
    return limit * (1 + ROUNDING)


def travel_cost(max_time: float, timing: Timing) -> TimeCost:
    """Charge for time, up to `max_time`."""
    return TimeCost(1.0, 0.0, np.inf, float(max_time), timing, _no_sketch())


def coverage_cost(within: float, max_time: float, timing: Timing) -> TimeCost:
    """Charge 1 for demand that is not reached in time."""
    sketch = _sketch(timing, within) if timing.spread.any() and within > 0 else _no_sketch()
    return TimeCost(0.0, 1.0, float(within), inclusive(float(max_time)), timing, sketch)


def has_luck(rule: TimeCost) -> bool:
    """Say whether the cost rises smoothly through the target, and not in one step."""
    return rule.sketch.late.size > 0


def is_all_or_nothing(rule: TimeCost) -> bool:
    """Say whether a link costs either nothing or all that its row can pay."""
    return not rule.slope and not has_luck(rule)


def _no_sketch() -> Sketch:
    return Sketch(*np.empty((3, 0, 0)))


def _cell_medians(within: float, parts: int) -> Floats:
    """Return the median time at the start of each cell, or of each of its `parts`."""
    share = np.arange(_CELLS * parts) / (_CELLS * parts)
    return np.append(within * share / (1 - share), np.inf)


def _sketch(timing: Timing, within: float) -> Sketch:
    """Draw each cell's chord, and lower it by twice the most that it strays from the truth."""
    states = np.arange(len(timing.spread))[:, None]
    medians = np.tile(_cell_medians(within, _PROBES), (len(states), 1))
    probed = chances_late(timing._replace(startup=0 * timing.startup), states, medians, within)
    late = np.ascontiguousarray(probed[:, ::_PROBES])
    rise = np.diff(late, append=1.0)
    chords = late[:, :-1, None] + rise[:, :-1, None] * np.arange(_PROBES) / _PROBES
    stray = np.abs(chords - probed[:, :-1].reshape(chords.shape)).max(axis=2)
    slack = np.pad(2 * stray, ((0, 0), (0, 1)))
    # Where the chance jumps, its value at the cell's start is the better floor.
    is_level = slack > rise / 2
    return Sketch(np.where(is_level, late, late - slack), np.where(is_level, 0.0, rise), late)


def unit_cost(rule: TimeCost, state: ArrayLike, time: Floats) -> Floats:
    """Return the cost of a unit of weight at each time. `state` is broadcast against `time`."""
    cost = rule.slope * np.minimum(time, rule.max_time) if rule.slope else np.zeros(time.shape)
    if not rule.step:
        return cost
    late = chances_late(rule.timing, state, time, rule.within)
    return cost + rule.step * np.where(time > rule.max_time, 1.0, late)


def radius(rule: TimeCost, state: Ints, unit_limit: Floats) -> Floats:
    """Return a time beyond which a unit of weight costs its limit or more; -1 if it always does."""
    if has_luck(rule):
        time = _lucky_radius(rule, state, unit_limit)
    else:
        time = rule.within * _ROOM - rule.timing.startup[state]
        if rule.slope:
            late = (unit_limit - rule.step) / rule.slope
            time = np.maximum(np.minimum(unit_limit / rule.slope, time), late)
    return np.where((unit_limit > 0) & (time >= 0), np.minimum(time, rule.max_time) * _ROOM, -1.0)


def _lucky_radius(rule: TimeCost, state: Ints, unit_limit: Floats) -> Floats:
    """Find the first cell that starts at the limit or above. The chance never falls after it."""
    radii, medians = np.empty(len(state)), _cell_medians(rule.within, 1) * _ROOM
    for at, late in enumerate(rule.sketch.late):
        time, rows = medians - rule.timing.startup[at], state == at
        cost = rule.step * late
        if rule.slope:
            cost += rule.slope * np.maximum(time, 0) / _ROOM
        radii[rows] = time[np.minimum(np.searchsorted(cost, unit_limit[rows]), _CELLS)]
    return radii


@inner_kernel
def plain_cost(rule: TimeCost, startup: float, time: float) -> float:
    """Return the unit cost where luck does not count.

    Past `max_time` the time is overcharged, but no such link is kept.
    """
    is_late = (startup + time > rule.within * (1 + ROUNDING)) | (time > rule.max_time)
    return rule.slope * time + (rule.step if is_late else 0.0)


@inner_kernel
def sketched_cost(rule: TimeCost, state: int, time: float) -> float:
    """Return a little less than the unit cost where luck counts, so that no gain is too low."""
    median = rule.timing.startup[state] + time
    at = _CELLS * (median / (median + rule.within)) if time <= rule.max_time else _CELLS
    cell = np.uint32(at)
    late = rule.sketch.base[state, cell] + (at - cell) * rule.sketch.rise[state, cell]
    return float(rule.slope * time + rule.step * late)


@inner_kernel
def add_gains(
    rule: TimeCost, state: int, weight: float, price: float, times: Floats, gains: Floats
) -> None:
    """Add to each of `gains` what one row would save at the time in the same place."""
    if rule.sketch.late.size and rule.timing.spread[state]:
        for at in range(len(gains)):
            cost = sketched_cost(rule, state, min(times[at], UNREACHED))
            gains[at] += max(0.0, price - weight * cost)
    else:
        startup = rule.timing.startup[state]
        for at in range(len(gains)):
            cost = plain_cost(rule, startup, min(times[at], UNREACHED))
            gains[at] += max(0.0, price - weight * cost)


@inner_kernel
def link_cost(rule: TimeCost, state: int, weight: float, limit: float, time: float) -> float:
    """Return the exact cost of a link if that is below `limit`, and otherwise `limit` or more."""
    time = min(time, UNREACHED)
    if not (rule.sketch.late.size and rule.timing.spread[state]):
        return weight * plain_cost(rule, rule.timing.startup[state], time)
    if time > rule.max_time or weight * sketched_cost(rule, state, time) >= limit:
        return limit
    late = chance_late(rule.timing, state, time, rule.within)
    return weight * (rule.slope * time + rule.step * late)
