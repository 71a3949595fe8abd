"""What a simulation of a fleet observed, and how surely. Times here leave out the delay."""

from bisect import bisect_left
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from graphfl.base.arrays import Flags, Floats
from graphfl.network.cost import inclusive

PRECISION = 0.0025  # a simulation runs until its shares are known to this, with 95% confidence


class Estimate(NamedTuple):
    """A simulated figure, and half the width of its 95% interval."""

    value: float
    margin: float


class Responses(NamedTuple):
    """The calls of one state, in runs that are independent of each other."""

    time: Floats  # (runs, kept calls): the wait and the trip; of `max_time` for an unserved call
    served: Flags  # (runs, kept calls)
    waited: Floats  # (runs): the share of the calls
    from_nearest: Floats  # (runs)
    answered: Floats  # (stations): the share of the calls
    spent: Floats  # (stations): the total of its response times, for each call of the state
    worked: Floats  # (stations): the total of its vehicles' busy time, likewise
    ready_in: Floats  # (moments, stations): how long a call would have waited for a vehicle there
    calls: int  # how many were simulated, of which the kept ones are an even selection


class Outcome(NamedTuple):
    """The responses in each state. A `state` of None pools them by their shares of the calls."""

    states: tuple[Responses | None, ...]  # None for a state that was not simulated
    share: Floats  # (states)
    margin: float = np.inf  # the widest, as it stood when the simulation stopped

    @property
    def calls(self) -> int:
        """How many calls were simulated, after the warm-up."""
        return sum(responses.calls for responses in self.states if responses is not None)

    def _parts(self, state: int | None) -> list[tuple[float, Responses]]:
        share = self.share if state is None else np.arange(len(self.share)) == state
        parts = zip(share, self.states, strict=True)
        return [(float(part), one) for part, one in parts if part and one is not None]

    def pooled(self, figure: Callable[[Responses], Any], state: int | None = None) -> Floats:
        """Average a figure over the states."""
        return np.asarray(sum(share * figure(one) for share, one in self._parts(state)), float)

    def estimate(self, by_run: Callable[[Responses], Any], state: int | None = None) -> Estimate:
        """Average a figure over the runs, whose scatter gives the interval."""
        if not self._parts(state):
            return Estimate(np.nan, np.nan)
        runs = self.pooled(by_run, state)
        error = runs.std(ddof=1) / np.sqrt(len(runs))
        return Estimate(float(runs.mean()), float(stdtrit(len(runs) - 1, 0.975) * error))

    def coverage(self, within: float, state: int | None = None) -> Estimate:
        """Return the share of the calls that are reached within a time."""
        limit = inclusive(within)

        def by_run(one: Responses) -> Floats:
            in_time = (one.time <= limit) & one.served
            return np.array([np.count_nonzero(run) / len(run) for run in in_time])

        found = self.estimate(by_run, state)
        return found._replace(value=float(np.minimum(found.value, 1.0)))

    def mean_time(self, state: int | None = None) -> Estimate:
        """Return the mean of the wait and the trip."""
        return self.estimate(lambda one: one.time.mean(axis=1), state)

    def waiting(self, state: int | None = None) -> Estimate:
        """Return the share of the calls that found no vehicle free."""
        return self.estimate(lambda one: one.waited, state)

    def from_nearest(self, state: int | None = None) -> Estimate:
        """Return the share of the calls that the nearest staffed station answered."""
        return self.estimate(lambda one: one.from_nearest, state)

    def quantile(self, share: float, state: int | None = None) -> float:
        """Return the least time within which a share of the calls is reached."""
        parts = [(part, np.sort(one.time, axis=None)) for part, one in self._parts(state)]
        if not parts or share == 1:
            return max((float(times[-1]) for _, times in parts), default=np.nan)

        def is_enough(time: float) -> bool:
            reached = (part * np.searchsorted(t, time, "right") / len(t) for part, t in parts)
            return bool(sum(reached) >= share * (1 - 1e-12))

        return min(_first_that(is_enough, times) for _, times in parts)

    def share_reached(self, times: Floats, state: int | None = None) -> Floats:
        """Return the coverage at each of `times`."""

        def reached(one: Responses) -> Floats:
            served = np.sort(one.time[one.served])
            return np.searchsorted(served, times * inclusive(1), "right") / one.time.size

        return self.pooled(reached, state) + np.zeros(len(times))

    def widest_margin(self, within: float | None) -> float:
        """Return the largest margin among the share that waits and those reached in usual times."""
        some = np.concatenate([one.time[:, :64].ravel() for _, one in self._parts(None)])
        times = {*np.quantile(some, [0.3, 0.5, 0.7, 0.9]), *([] if within is None else [within])}
        return max(self.waiting().margin, *(self.coverage(time).margin for time in times))


def _first_that(holds: Callable[[float], bool], rising: Floats) -> float:
    at = bisect_left(range(len(rising)), True, key=lambda at: holds(rising.item(at)))
    return float(rising[at]) if at < len(rising) else np.inf
