"""Figures that describe a plan. A `state` of None pools the states by their probabilities."""

from typing import NamedTuple

import numpy as np

from graphfl.base.arrays import Flags, Floats
from graphfl.model.scored import ScoredPlan

_USUAL_TARGET = 480.0  # seconds


class Headline(NamedTuple):
    """The figures on which planners are judged."""

    mean_time: float
    percentile_90: float
    coverage: float
    unserved: float  # a share


def _weighted(
    result: ScoredPlan, values: Floats | Flags, state: int | None
) -> tuple[Floats | Flags, Floats]:
    """Return the values that have weight, and their weights."""
    instance = result.instance
    weight = instance.expected_weight if state is None else instance.demand.weight[state]
    return (values if state is None else values[state])[weight > 0], weight[weight > 0]


def _mean(result: ScoredPlan, values: Floats | Flags, state: int | None) -> float:
    found, weight = _weighted(result, values, state)
    return float((found * weight).sum() / weight.sum()) if len(weight) else np.nan


def mean_time(result: ScoredPlan, state: int | None) -> float:
    """Return the mean time."""
    return _mean(result, result.time, state)


def coverage(result: ScoredPlan, within: float, state: int | None) -> float:
    """Return the share of the demand that is reached within a time."""
    return _mean(result, result.in_time(result.travel, within), state)


def quantile(result: ScoredPlan, share: float, state: int | None) -> float:
    """Return the least time within which the share is reached."""
    time, weight = _weighted(result, result.time, state)
    if not len(time):
        return np.nan
    order = np.argsort(time)
    reached = np.cumsum(weight[order])
    at = -1 if share == 1 else np.searchsorted(reached, share * reached[-1] * (1 - 1e-12))
    return float(time[order[at]])


def headline(result: ScoredPlan, within: float, state: int | None) -> Headline:
    """Return the usual figures."""
    return Headline(
        mean_time(result, state),
        quantile(result, 0.9, state),
        coverage(result, within, state),
        _mean(result, np.isinf(result.travel), state),
    )


def share_reached(result: ScoredPlan, times: Floats, state: int | None) -> Floats:
    """Return the coverage at each of the rising `times`."""
    travel, weight = _weighted(result, result.travel, state)
    first = np.searchsorted(times, (travel + result.goal.delay) * (1 - 1e-12))
    reached = np.cumsum(np.bincount(first, weight, len(times) + 1))
    return np.asarray(reached[:-1] / (reached[-1] or 1.0))


def by_site(result: ScoredPlan, values: Floats | Flags | float = 1.0) -> Floats:
    """Add up weight times `values` over the demand that each open site serves."""
    site, weight = result.site, result.instance.expected_weight
    served = site >= 0
    amount = weight[served] * np.broadcast_to(values, site.shape)[served]
    return np.bincount(site[served], amount, len(result.sites.place)).astype(float)


def mean_by_site(result: ScoredPlan, values: Floats | Flags) -> Floats:
    """Average `values` over the demand that each open site serves. NaN if it serves none."""
    load = by_site(result)
    return np.asarray(by_site(result, values) / np.where(load > 0, load, np.nan))


def longest_by_site(result: ScoredPlan) -> Floats:
    """Return the longest time to demand that each open site serves."""
    served = (result.site >= 0) & (result.instance.expected_weight > 0)
    longest = np.full(len(result.sites.place), np.nan)
    np.fmax.at(longest, result.site[served], result.time[served])
    return longest


def typical_longest(result: ScoredPlan, share: float) -> float:
    """Return a time above 0 that takes in a share of the served demand, to size a scale."""
    travel, weight = _weighted(result, result.travel, None)
    served = weight[np.isfinite(travel)].sum() / weight.sum()
    time = quantile(result, share * served * (1 - 1e-9), None) if served else 0.0
    return time or float(travel[np.isfinite(travel)].max(initial=0)) or 1.0


def round_up(value: float) -> float:
    """Return the next of 1, 2, 3, 5, 10, 20 and so on, in any decade."""
    decade = 10 ** np.floor(np.log10(value))
    return float(next(n * decade for n in (1, 2, 3, 5, 10) if n * decade >= value * (1 - 1e-9)))


def usual_target(result: ScoredPlan) -> float:
    """Choose the time at which to report coverage when the caller names none."""
    if result.goal.cover_within is not None:
        return result.goal.cover_within
    if unit := result.instance.about.unit:
        return _USUAL_TARGET / unit
    return round_up(typical_longest(result, 0.75))
