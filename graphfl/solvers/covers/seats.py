"""A fixed number of open sites on a cover, and two ways to move them: annealing, and weighting.

A cover has no costs, only the rows that each site reaches in time. So a row needs to know no more
than how many open sites reach it, and one pass over a site's rows finds its best swap.
"""

import math
from typing import NamedTuple

import numpy as np

from graphfl.base.arrays import Floats, Ints
from graphfl.network.jit import inner_kernel, kernel
from graphfl.solvers.terms import Terms

NOW, BEST = range(2)  # in `Seats.objective`
MISSED, KEPT, WORK, MOVES, MOVING = range(5)  # in `Seats.tally`
_HOPELESS = 12.0  # temperatures; a swap that costs more is not drawn for
_REST, _LONGEST_REST = 0.25, 12  # a poor site sits out this many turns for each temperature


class Cover(NamedTuple):
    """Which sites reach which rows, in CSR form both ways."""

    site_start: Ints
    row: Ints
    row_start: Ints
    site: Ints
    weight: Floats
    terms: Terms


class Seats(NamedTuple):
    """The open sites, each in a seat. Two more seats stand for "no site" and for "several"."""

    site: Ints  # by seat
    best: Ints  # the sites of the least objective so far
    bar: Floats  # by seat: minus its site's cost, or inf while that may not leave
    loss: Floats  # by seat: the urgency of the rows that it alone reaches
    shared: Floats  # by seat: scratch, which means nothing for the seats that cannot move
    seat: Ints  # by site, or -1
    idle: Ints  # by site: turns to sit out in annealing; in weighting, the move that last closed it
    reached: Ints  # by row: open sites that reach it
    seats: Ints  # by row: their seats, xor-ed
    holder: Ints  # by row: the seat whose loss it is in
    urgency: Floats  # by row: its weight, which weighting raises
    missed: Ints  # the rows that no site reaches
    place: Ints  # by row: where it is in `missed`
    objective: Floats
    tally: Ints
    random: Ints


def new_seats(cover: Cover, sites: Ints, seed: int, urgency: Floats | None = None) -> Seats:
    """Seat the sites."""
    n_seats, n_sites, n_rows = len(sites), len(cover.site_start) - 1, len(cover.weight)
    urgency = (cover.weight if urgency is None else urgency).copy()
    seats = Seats._make(
        [
            *np.tile(np.array(sites, np.int64), (2, 1)),
            np.zeros(n_seats),
            np.append(np.zeros(n_seats), [urgency.sum(), 0.0]),
            np.zeros(n_seats + 2),
            np.full(n_sites, -1),
            np.zeros(n_sites, np.int64),
            *np.zeros((2, n_rows), np.int32),
            np.full(n_rows, n_seats, np.uint32),
            urgency,
            *np.tile(np.arange(n_rows), (2, 1)),
            np.array([cover.weight.sum(), np.inf]),
            np.array([n_rows, 0, 0, 0, n_seats]),
            np.array([2 * seed + 1], np.uint64),
        ]
    )
    _seat_all(cover, seats)
    return seats


@inner_kernel
def _uniform(seats: Seats) -> float:
    """Draw from 0 to 1, by a linear congruence with Knuth's constants."""
    seats.random[0] = seats.random[0] * np.uint64(6364136223846793005) + np.uint64(
        1442695040888963407
    )
    return float(seats.random[0] >> np.uint64(11)) * 2.0**-53


@kernel
def _toggle(cover: Cover, seats: Seats, site: int, seat: int, sign: int) -> None:
    nobody = len(seats.site)
    seats.seat[site] = seat if sign > 0 else -1
    seats.tally[KEPT] += sign * cover.terms.existing[site]
    seats.objective[NOW] += sign * cover.terms.opening_cost[site]
    for row in cover.row[cover.site_start[site] : cover.site_start[site + 1]]:
        seats.reached[row] += sign
        seats.seats[row] ^= seat
        count, before = seats.reached[row], seats.holder[row]
        after = nobody if count == 0 else seats.seats[row] if count == 1 else nobody + 1
        seats.loss[before] -= seats.urgency[row]
        seats.loss[after] += seats.urgency[row]
        seats.holder[row] = after
        if after == nobody:
            seats.objective[NOW] += cover.weight[row]
            seats.missed[seats.tally[MISSED]], seats.place[row] = row, seats.tally[MISSED]
            seats.tally[MISSED] += 1
        elif before == nobody:
            seats.objective[NOW] -= cover.weight[row]
            seats.tally[MISSED] -= 1
            last = seats.missed[seats.tally[MISSED]]
            seats.missed[seats.place[row]], seats.place[last] = last, seats.place[row]
    seats.tally[WORK] += 4 * (cover.site_start[site + 1] - cover.site_start[site])


@kernel
def _seat_all(cover: Cover, seats: Seats) -> None:
    for seat in range(len(seats.site)):
        _toggle(cover, seats, seats.site[seat], seat, 1)
    seats.objective[BEST] = seats.objective[NOW]


@inner_kernel
def _best_swap(cover: Cover, seats: Seats, site: int) -> tuple[float, int]:
    """Return the least change in urgency from opening a site, and the seat that it should take."""
    terms, nobody = cover.terms, len(seats.site)
    for e in range(np.uint64(cover.site_start[site]), np.uint64(cover.site_start[site + 1])):
        seats.shared[seats.holder[cover.row[e]]] += seats.urgency[cover.row[e]]
    must_keep = seats.tally[KEPT] <= terms.keep and not terms.existing[site]
    least, chosen = np.inf, -1
    for seat in range(np.uint64(seats.tally[MOVING])):
        change = seats.loss[seat] - seats.shared[seat] + seats.bar[seat]
        seats.shared[seat] = 0.0
        if change < least and not (must_keep and terms.existing[seats.site[seat]]):
            least, chosen = change, np.int64(seat)  # type: ignore[assignment]
    least += terms.opening_cost[site] - seats.shared[nobody]
    seats.shared[nobody] = seats.shared[nobody + 1] = 0.0
    seats.tally[WORK] += (
        cover.site_start[site + 1] - cover.site_start[site] + seats.tally[MOVING] + 10
    )
    return least, chosen


@inner_kernel
def _swap(cover: Cover, seats: Seats, site: int, seat: int) -> None:
    _toggle(cover, seats, seats.site[seat], seat, -1)
    _toggle(cover, seats, site, seat, 1)
    seats.site[seat], seats.bar[seat] = site, -cover.terms.opening_cost[site]
    seats.tally[MOVES] += 1
    if seats.objective[NOW] < seats.objective[BEST]:
        seats.objective[BEST] = seats.objective[NOW]
        for at in range(len(seats.site)):
            seats.best[at] = seats.site[at]


def allow(cover: Cover, seats: Seats, count: int) -> None:
    """Let the first so many seats be given to other sites."""
    seats.bar[:], seats.tally[MOVING] = -cover.terms.opening_cost[seats.site], count


@kernel
def anneal(cover: Cover, seats: Seats, pool: Ints, temperature: float, turns: int) -> None:
    """Offer a seat to sites from the pool, and take a worse plan the less often the worse."""
    for _ in range(turns):
        site = pool[int(_uniform(seats) * len(pool))]
        if seats.seat[site] >= 0 or seats.idle[site] > 0:
            seats.idle[site] = max(0, seats.idle[site] - 1)
            continue
        change, seat = _best_swap(cover, seats, site)
        steps = change / temperature
        if steps <= 0 or (steps < _HOPELESS and _uniform(seats) < math.exp(-steps)):
            _swap(cover, seats, site, seat)
        else:
            seats.idle[site] = int(min(_REST * steps, _LONGEST_REST))


@kernel
def weigh(cover: Cover, seats: Seats, enough: float, until: int) -> None:
    """Reach a missed row by the best swap, again and again, while missed rows grow urgent.

    It stops at an objective of `enough`, or when the count of work passes `until`.
    """
    nobody, newest = len(seats.site), -1
    while seats.tally[WORK] < until and seats.tally[MISSED] and seats.objective[BEST] > enough:
        row = seats.missed[int(_uniform(seats) * seats.tally[MISSED])]
        least, chosen, seat, now = np.inf, -1, -1, seats.tally[MOVES]
        for site in cover.site[cover.row_start[row] : cover.row_start[row + 1]]:
            if seats.idle[site] < now or not seats.idle[site]:  # the last to close stays closed
                change, at = _best_swap(cover, seats, site)
                if change < least or (
                    change == least < np.inf and seats.idle[site] < seats.idle[chosen]
                ):
                    least, chosen, seat = change, np.int64(site), at  # type: ignore[assignment]
        if newest >= 0:
            seats.bar[newest] = -cover.terms.opening_cost[seats.site[newest]]
        newest = seat
        seats.tally[MOVES] += chosen < 0
        if chosen >= 0:
            seats.idle[seats.site[seat]] = now + 1
            _swap(cover, seats, chosen, seat)
            seats.bar[seat] = np.inf
        if least >= 0:
            for row in seats.missed[: seats.tally[MISSED]]:
                seats.urgency[row] += cover.weight[row]
                seats.loss[nobody] += cover.weight[row]
        seats.tally[WORK] += seats.tally[MISSED] + 10
