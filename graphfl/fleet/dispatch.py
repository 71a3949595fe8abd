"""Send the nearest free vehicle to each call, or else the first that comes free.

No list of events is needed. Waiting calls are answered oldest first, so a later call never changes
what happens to an earlier one, and calls can be settled in the order of their arrival: a vehicle's
`free_at` already counts every older call that it will take.
"""

from typing import NamedTuple

import numpy as np

from graphfl.base.arrays import Flags, Floats, Ints
from graphfl.fleet.calls import Calls, Workload
from graphfl.fleet.prefetch import AHEAD, prefetch_row
from graphfl.network.jit import inner_kernel, kernel
from graphfl.network.timing import Timing, trip_time


class Routes(NamedTuple):
    """The stations of each row, nearest first. Ties go to the station listed first."""

    state: Ints  # (rows)
    station: Ints  # (rows, stations)
    drive: Floats  # (rows, stations); inf from where the row cannot be reached


class Vehicles(NamedTuple):
    """When each vehicle has finished all that it has been given."""

    first: Ints  # (stations + 1): each station's vehicles in `free_at`
    free_at: Floats
    ready: Floats  # (stations): the least `free_at` there; inf without vehicles


class Answers(NamedTuple):
    """What became of each call."""

    station: Ints  # -1 if no vehicle can reach it
    wait: Floats
    trip: Floats
    is_nearest: Flags
    ready_in: Floats  # (watched calls, stations): the wait for each station, as the call arrived


def routes_of(state: Ints, drive: Floats) -> Routes:
    """Sort the drives, which are (rows, stations)."""
    station = np.argsort(drive, axis=1, kind="stable").astype(np.int32, order="C")
    return Routes(state, station, np.array(np.take_along_axis(drive, station, 1), float, order="C"))


def idle(count: Ints) -> Vehicles:
    """Return so many vehicles at each station, all free."""
    first = np.concatenate([[0], np.cumsum(count)]).astype(np.int64)
    return Vehicles(first, np.zeros(first[-1]), np.where(count > 0, 0.0, np.inf))


def answer(
    work: Workload, routes: Routes, vehicles: Vehicles, calls: Calls, watched: Ints, plays: int = 1
) -> Answers:
    """Settle the calls, and leave `vehicles` ready for later ones. `watched` is rising.

    The calls may be several `plays` of one log, end to end. Every vehicle is freed between them.
    """
    size, ready_in = len(calls.at), np.empty((len(watched), len(vehicles.ready)))
    answers = Answers(
        np.empty(size, np.int64), np.empty(size), np.empty(size), np.empty(size, bool), ready_in
    )
    _answer(work.timing, work.max_time, routes, vehicles, calls, watched, size // plays, answers)
    return answers


@inner_kernel
def expect(routes: Routes, calls: Calls, call: int) -> int:
    """Start loading the routes of a call that comes soon after this one, and return its row."""
    row: int = calls.row[min(call + AHEAD, len(calls.row) - 1)]
    prefetch_row(routes.station, row)
    prefetch_row(routes.drive, row)
    return row


@inner_kernel
def choose(routes: Routes, ready: Floats, row: int, now: float) -> int:
    """Return the rank, among the row's stations, of the one that answers; or -1."""
    soonest, chosen = np.inf, -1
    for rank in range(routes.station.shape[1]):
        if routes.drive[row, rank] == np.inf:
            break
        free_at = ready[np.uint32(routes.station[row, rank])]
        if free_at <= now:
            return rank
        if free_at < soonest:
            soonest, chosen = free_at, rank
    return chosen


@inner_kernel
def send(vehicles: Vehicles, station: int, until: float) -> None:
    """Keep busy the station's vehicle that is free first. Each station's are a binary heap."""
    first, free_at = vehicles.first[station], vehicles.free_at
    count, at = vehicles.first[station + 1] - first, 0
    while 2 * at + 1 < count:
        child = 2 * at + 1
        if child + 1 < count and free_at[first + child + 1] < free_at[first + child]:
            child += 1
        if until <= free_at[first + child]:
            break
        free_at[first + at] = free_at[first + child]
        at = child
    free_at[first + at] = until
    vehicles.ready[station] = free_at[first]


@kernel
def _answer(
    timing: Timing,
    max_time: float,
    routes: Routes,
    vehicles: Vehicles,
    calls: Calls,
    watched: Ints,
    length: int,
    answers: Answers,
) -> None:
    seen, ready, next_play = 0, vehicles.ready, length
    for call in range(len(calls.at)):
        now, row = calls.at[call], calls.row[call]
        expect(routes, calls, call)
        if call == next_play:
            next_play += length
            vehicles.free_at[:] = 0.0
            for station in range(len(ready)):
                ready[station] = 0.0 if ready[station] < np.inf else np.inf
        if seen < len(watched) and watched[seen] == call:
            for station in range(len(ready)):
                answers.ready_in[seen, station] = max(0.0, ready[station] - now)
            seen += 1
        rank = choose(routes, ready, row, now)
        drive = max_time if rank < 0 else routes.drive[row, rank]
        trip = trip_time(timing, routes.state[row], drive, calls.score[call])
        answers.trip[call] = trip
        if rank < 0:
            answers.station[call], answers.wait[call], answers.is_nearest[call] = -1, 0.0, False
            continue
        station, nearest = routes.station[row, rank], 0
        while ready[routes.station[row, nearest]] == np.inf:
            nearest += 1
        start = max(now, ready[station])
        send(vehicles, station, start + trip + calls.service[call])
        answers.station[call], answers.wait[call] = station, start - now
        answers.is_nearest[call] = drive == routes.drive[row, nearest]
