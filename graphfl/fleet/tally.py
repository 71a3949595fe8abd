"""Add up what became of the calls of one state in one run, in bounded memory."""

from collections.abc import Sequence

import numpy as np

from graphfl.base.arrays import Flags, Floats
from graphfl.fleet.dispatch import Answers
from graphfl.model.outcome import Responses

MOST_KEPT = 4_000_000  # response times in all; thinning to these adds little to any margin
MOMENTS = 2048  # at which the stations are watched: the chance on a street is then within 3 points


class Tally:
    """The totals of one run, and an even selection of its response times."""

    def __init__(self, n_stations: int, most_kept: int) -> None:
        self.calls = self.waited = self.from_nearest = 0
        self.by_station = np.zeros((3, n_stations))  # calls, response time, busy time
        self.time: Floats = np.empty(0)
        self.served: Flags = np.empty(0, bool)
        self.ready_in: Floats = np.empty((0, n_stations))
        self._most_kept, self._stride = max(1, most_kept), 1

    def add(self, answers: Answers, service: Floats) -> None:
        """Count some more calls."""
        time, slot = answers.wait + answers.trip, answers.station + 1
        for total, values in zip(
            self.by_station, (None, time, answers.trip + service), strict=True
        ):
            total += np.bincount(slot, values, len(total) + 1)[1:]
        self.waited += int(np.count_nonzero(answers.wait))
        self.from_nearest += int(np.count_nonzero(answers.is_nearest))
        kept = slice(-self.calls % self._stride, None, self._stride)
        self.time = np.append(self.time, time[kept])
        self.served = np.append(self.served, slot[kept] > 0)
        self.calls += len(time)
        while len(self.time) > self._most_kept:
            self.time, self.served = self.time[::2].copy(), self.served[::2].copy()
            self._stride *= 2
        self.ready_in = answers.ready_in


def responses_of(runs: Sequence[Tally]) -> Responses:
    """Join runs of equal length."""
    calls = sum(run.calls for run in runs)
    answered, spent, worked = np.sum([run.by_station for run in runs], axis=0) / calls
    return Responses(
        np.stack([run.time for run in runs]),
        np.stack([run.served for run in runs]),
        np.array([run.waited / run.calls for run in runs]),
        np.array([run.from_nearest / run.calls for run in runs]),
        answered,
        spent,
        worked,
        np.concatenate([run.ready_in for run in runs]),
        calls,
    )
