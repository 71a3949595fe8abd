"""Play real calls at their own times and places, again and again with other luck and service."""

from typing import NamedTuple

import numpy as np

from graphfl.base.arrays import Floats, Ints
from graphfl.fleet.calls import REPORTING, Workload, generator
from graphfl.fleet.dispatch import Answers, answer, idle, routes_of
from graphfl.fleet.load import Loads, OverloadError
from graphfl.fleet.steady import RUNS, Asked, until_precise
from graphfl.fleet.tally import MOMENTS, MOST_KEPT, Tally
from graphfl.model.outcome import Outcome

_STEP = 4096  # a short log is played several times in one go, up to this many calls
_LONG = 50  # service times: a shorter log may be a burst, which any fleet works off afterwards


class Log(NamedTuple):
    """Real calls in order, from time 0."""

    at: Floats
    # (passes, calls). One pass where each call has its own state; otherwise one for each state.
    row: Ints


def replay(work: Workload, log: Log, drive: Floats, count: Ints, asked: Asked) -> Outcome:
    """Play the log with every vehicle free at its start, until the shares are known well enough."""
    if log.at[-1] > _LONG * work.mean_service:
        _check_load(work, log, drive, count)
    routes, states = routes_of(work.state, drive), np.unique(work.state).tolist()
    plays = max(1, _STEP // log.row.size)
    most_kept = MOST_KEPT // (RUNS * len(states))
    rngs = [generator(asked.seed, REPORTING, number) for number in range(RUNS)]
    tallies = {state: [Tally(len(count), most_kept) for _ in range(RUNS)] for state in states}
    at, rows = np.tile(log.at, plays), np.tile(log.row, plays)
    parts = [_by_state(work.state[row]) for row in rows]

    def play(run: int) -> None:
        for row, part in zip(rows, parts, strict=True):
            # Each run watches other calls, since all the runs play the same ones.
            size = MOMENTS // RUNS
            seen = [rngs[run].choice(own, min(size, len(own)), False) for own in part.values()]
            watched, calls = np.sort(np.concatenate(seen)), work.happenings(at, row, rngs[run])
            *by_call, ready_in = answer(work, routes, idle(count), calls, watched, plays)
            for state, own in part.items():
                ready = ready_in[work.state[row[watched]] == state]
                answers = Answers._make([*(column[own] for column in by_call), ready])
                tallies[state][run].add(answers, calls.service[own])

    def step() -> None:
        asked.workers.each(play, range(RUNS))

    return until_precise(step, tallies, work.share, asked)


def _by_state(state: Ints) -> dict[int, Ints]:
    return {own: np.flatnonzero(state == own) for own in np.unique(state).tolist()}


def _check_load(work: Workload, log: Log, drive: Floats, count: Ints) -> None:
    """Refuse a fleet that falls behind for good. A rush that it works off later is no fault."""
    loads = Loads(work, drive)
    if (worst := loads.heaviest(count)) is None:
        return
    if len(log.row) == 1:
        # The states take turns and each rate is over the whole log, so their loads add up.
        each = (loads.heaviest(count, state) for state in range(len(work.share)))
        same = [one for one in each if one and np.array_equal(one.pace > 0, worst.pace > 0)]
        worst = worst._replace(
            state=-1, rate=sum(one.rate for one in same), busy=sum(one.busy for one in same)
        )
    if worst.is_too_much:
        raise OverloadError(worst)
