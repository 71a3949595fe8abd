"""The work that a fleet has to do, and random calls drawn from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from graphfl.base.arrays import Floats, Ints
from graphfl.network.jit import kernel
from graphfl.network.timing import Timing

# The uses of one seed. Each has its own random numbers, so no plan is judged on the calls that
# it was chosen on.
REPORTING, SEARCHING, SAMPLING = range(3)


class Calls(NamedTuple):
    """Calls in the order of their arrival."""

    at: Floats
    row: Ints
    service: Floats
    score: Floats  # the luck of the trip, standard normal


@dataclass(frozen=True, eq=False)
class Workload:
    """Where calls come from and what they take. A row is one place in one state."""

    state: Ints  # (rows), rising
    rate: Floats  # (rows): calls in a unit of time, while that state lasts
    share: Floats  # (states): of all calls
    timing: Timing
    max_time: float
    mean_service: float
    observed_service: Floats  # empty for exponential times

    def rows_of(self, state: int) -> slice:
        """Return the rows of one state."""
        return slice(*np.searchsorted(self.state, [state, state + 1]).tolist())

    @cached_property
    def state_rate(self) -> Floats:
        """The calls in a unit of time, by state."""
        return np.bincount(self.state, self.rate, len(self.share)).astype(float)

    @cached_property
    def row_share(self) -> Floats:
        """Each row's share of all calls."""
        return np.asarray(self.rate * self.share[self.state] / self.state_rate[self.state])

    def happenings(self, at: Floats, row: Ints, rng: np.random.Generator) -> Calls:
        """Draw the service time and the luck of calls whose times and places are known."""
        if len(self.observed_service):
            service = rng.choice(self.observed_service, len(at))
        else:
            service = rng.exponential(self.mean_service, len(at))
        score = rng.standard_normal(len(at)) if self.timing.spread.any() else np.zeros(len(at))
        return Calls(at, row, service, score)


class Stream:
    """The Poisson calls of one state."""

    def __init__(self, work: Workload, state: int) -> None:
        self._work, self._rate = work, work.state_rate[state]
        self._rows = work.rows_of(state)
        self._ends = np.cumsum(work.rate[self._rows]) / self._rate
        self._ends[-1] = 1.0
        steps = np.arange(len(self._ends) + 1) / len(self._ends)
        self._guide = np.searchsorted(self._ends, steps * (1 - 1e-15))

    def draw(self, count: int, after: float, rng: np.random.Generator) -> Calls:
        """Return the next calls after a moment."""
        at = after + np.cumsum(rng.exponential(1 / self._rate, count))
        row = np.empty(count, np.int64)
        _look_up(self._ends, self._guide, rng.random(count), row)
        return self._work.happenings(at, row + self._rows.start, rng)


@kernel
def _look_up(ends: Floats, guide: Ints, uniform: Floats, row: Ints) -> None:
    """Do what `searchsorted` does, in a step or two from the guide's even marks."""
    for call in range(len(row)):
        at = guide[int(uniform[call] * len(ends))]
        while ends[at] <= uniform[call]:
            at += 1
        row[call] = at


def generator(seed: int, *use: int) -> np.random.Generator:
    """Return the random numbers for one use of a seed."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=use))
