"""From a driving time on the network to the time that a trip really takes.

A trip takes ``(startup + driving time) * luck``. Luck has median 1, so the bracket is the trip's
median time. Its logarithm is ``width * shape(score)``, for a standard normal score.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from graphfl.base.arrays import Floats, Ints
from graphfl.network.jit import inner_kernel, kernel

ROUNDING = 1e-12  # a time this share over a limit is within it, so that 0.1 + 0.2 is within 0.3
_ALL_SCORES = 40.0  # the chance of a score beyond this is 0 in floating point


class Luck(NamedTuple):
    """How trips scatter about their median, in all states alike.

    The width is a state's spread for trips whose median is `long` or more. For shorter trips it
    grows with the logarithm, up to ``1 + widening`` times the spread at `short`.
    """

    score: Floats  # rising; scores beyond the ends count as the ends
    shape: Floats  # at those scores: strictly rising, and 0 at score 0
    widening: float = 0.0  # no more than `most_widening`
    short: float = 1.0
    long: float = math.e


LOGNORMAL = Luck(np.array([-_ALL_SCORES, 0, _ALL_SCORES]), np.array([-_ALL_SCORES, 0, _ALL_SCORES]))


class Timing(NamedTuple):
    """The start-up and the spread of each state."""

    startup: Floats
    spread: Floats  # 0 where every trip takes its median
    luck: Luck = LOGNORMAL
    # Where the states are periods of the week: the state in each minute from Monday 00:00.
    week: Ints = np.empty(0, np.int64)


def no_timing(n_states: int) -> Timing:
    """Return the timing in which a trip takes just its driving time."""
    return Timing(np.zeros(n_states), np.zeros(n_states))


def is_lognormal(luck: Luck) -> bool:
    """Say whether luck is that of a stated spread, which unlike measured luck has no worst case."""
    return bool(luck.score[-1] == _ALL_SCORES)


def most_widening(luck: Luck, spread: float) -> float:
    """Return the widening up to which a longer drive is never the likelier to be in time.

    The solver's pruning and its bound rest on that.
    """
    return float(math.log(luck.long / luck.short) / (spread * luck.shape[-1]))


@inner_kernel
def _between(at: float, known: Floats, values: Floats) -> float:
    """Interpolate in a table, and hold its ends."""
    low, high = 0, len(known) - 1
    at = min(max(at, known[low]), known[high])
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if known[middle] <= at else (low, middle)
    slope = (values[high] - values[low]) / (known[high] - known[low])
    return float(values[low] + (at - known[low]) * slope)


@inner_kernel
def _width(timing: Timing, state: int, median: float) -> float:
    luck, spread = timing.luck, float(timing.spread[state])
    if not luck.widening or median >= luck.long:
        return spread
    shortness = math.log(luck.long / max(median, luck.short)) / math.log(luck.long / luck.short)
    return spread * (1 + luck.widening * shortness)


@inner_kernel
def trip_time(timing: Timing, state: int, drive: float, score: float) -> float:
    """Return the time of a trip whose luck has the given standard normal score."""
    median = float(timing.startup[state] + drive)
    if not timing.spread[state]:
        return median
    shape = _between(score, timing.luck.score, timing.luck.shape)
    return median * math.exp(_width(timing, state, median) * shape)


@inner_kernel
def chance_late(timing: Timing, state: int, drive: float, within: float) -> float:
    """Return the chance that a trip takes longer than `within`. It never falls as `drive` grows."""
    median, luck = timing.startup[state] + drive, timing.luck
    if not timing.spread[state] or median == 0 or within <= 0 or median == np.inf:
        return 1.0 if median > within * (1 + ROUNDING) else 0.0
    room = math.log(within / median) / _width(timing, state, median)
    if room >= luck.shape[-1] or room < luck.shape[0]:
        return 1.0 if room < 0 else 0.0
    return 0.5 * math.erfc(_between(room, luck.shape, luck.score) / math.sqrt(2))


@kernel
def _chances_late(timing: Timing, state: Ints, drive: Floats, within: float, late: Floats) -> None:
    for at in range(len(late)):
        late[at] = chance_late(timing, state[at], drive[at], within)


@kernel
def _trip_times(timing: Timing, state: Ints, drive: Floats, score: float, time: Floats) -> None:
    for at in range(len(time)):
        time[at] = trip_time(timing, state[at], drive[at], score)


def _flat(state: ArrayLike, drive: Floats) -> tuple[Ints, Floats]:
    states = np.broadcast_to(state, drive.shape)
    return np.array(states, np.int64).ravel(), np.array(drive, float).ravel()


def chances_late(timing: Timing, state: ArrayLike, drive: Floats, within: float) -> Floats:
    """Return `chance_late` for an array of drives, against which `state` is broadcast."""
    if not timing.spread.any():
        median = timing.startup[np.asarray(state)] + drive
        return np.asarray(median > within * (1 + ROUNDING), float)
    late = np.empty(drive.size)
    _chances_late(timing, *_flat(state, drive), float(within), late)
    return late.reshape(drive.shape)


def trip_times(timing: Timing, state: ArrayLike, drive: Floats, score: float) -> Floats:
    """Return `trip_time` for an array of drives, against which `state` is broadcast."""
    if not timing.spread.any():
        return np.asarray(timing.startup[np.asarray(state)] + drive)
    time = np.empty(drive.size)
    _trip_times(timing, *_flat(state, drive), float(score), time)
    return time.reshape(drive.shape)


def time_for_all_but(
    timing: Timing, state: Ints, drive: Floats, weight: Floats, allowed: float
) -> float:
    """Return the least time after which no more than `allowed` of the weight arrives, or inf."""
    if not timing.spread.any():
        time = timing.startup[state] + drive
        order = np.argsort(-time)
        late = int(np.searchsorted(np.cumsum(weight[order]), allowed, "right"))
        return float(time[order[min(late, len(time) - 1)]])
    from scipy.optimize import brentq

    luckiest, unluckiest = (trip_times(timing, state, drive, score) for score in (-np.inf, np.inf))
    if not allowed:  # lognormal luck has no worst case
        is_endless = is_lognormal(timing.luck) and (unluckiest > luckiest).any()
        return np.inf if is_endless else float(unluckiest.max())

    def excess(log_time: float) -> float:
        return float(weight @ chances_late(timing, state, drive, np.exp(log_time))) - allowed

    low, high = luckiest.min(), unluckiest[np.isfinite(unluckiest)].max(initial=0)
    ends = np.log(np.maximum([low, high], 1e-300))
    if np.isinf(low) or excess(ends[1] + 1e-9) > 0:
        return np.inf
    if excess(ends[0]) <= 0:
        return float(low)
    found = brentq(excess, ends[0], ends[1] + 1e-9, xtol=1e-14, maxiter=500)
    return float(np.exp(found if excess(found) <= 0 else found + 1e-13))


def mean_times(timing: Timing, state: ArrayLike, drive: Floats) -> Floats:
    """Return the mean time of each trip, over its luck."""
    median, luck = timing.startup[np.asarray(state)] + drive, timing.luck
    if not timing.spread.any():
        return np.asarray(median)
    # The mean is smooth in the width, so a table over the medians at which that changes serves.
    medians = np.geomspace(luck.short, luck.long, 257)
    widths = timing.spread[:, None] * (1 + luck.widening * np.linspace(1, 0, len(medians)))
    mean, states = median.copy(), np.broadcast_to(state, drive.shape)
    for at, factors in enumerate(_mean_luck(luck, widths)):
        mean[states == at] *= np.interp(median[states == at], medians, factors)
    return np.asarray(mean)


def _mean_luck(luck: Luck, width: Floats) -> Floats:
    """Integrate ``exp(width * shape(score))`` over the normal scores, piece by straight piece."""
    slope = np.diff(luck.shape) / np.diff(luck.score)
    rate, level = width[..., None] * slope, luck.shape[:-1] - slope * luck.score[:-1]
    mass = ndtr(luck.score[1:] - rate) - ndtr(luck.score[:-1] - rate)
    pieces = np.exp(width[..., None] * level + rate**2 / 2) * mass
    ends = np.exp(width[..., None] * luck.shape[[0, -1]]) * ndtr(luck.score[[0, -1]] * [1, -1])
    return np.asarray(pieces.sum(axis=-1) + ends.sum(axis=-1))
