"""A site's gain under a capacity, and the relaxation that moves the prices.

In each state a site takes the rows that save the most time by it, until it is full. That is a
fractional knapsack. With the saving at which it fills up as the toll::

    gain(k) = toll * room(k) + sum over rows i of weight(i) * max(0, saving(i, k) - toll)

Any other toll gives more, so an error in finding it cannot make a bound too high.
"""

from typing import NamedTuple

import numpy as np

from graphfl.base.arrays import Floats, Ints
from graphfl.network.clock import Clock
from graphfl.network.jit import inner_kernel, kernel
from graphfl.network.links import Columns
from graphfl.solvers.proof.relaxation import Point, _Iterate, _move_shares
from graphfl.solvers.terms import Terms

_BLOCK = 5_000_000  # links visited between two looks at the clock
_AGILITY = 0.15  # scales the steps of the shares: long ones swing, short ones lag behind
_REFRESH = 5  # steps for which a site with no share keeps its tolls, which saves finding them


class Catchments(NamedTuple):
    """The links of each site in each state, with times in place of costs."""

    start: Ints  # (sites * states + 1)
    row: Ints
    time: Floats
    room: Floats  # (sites, states), in the rows' weight
    weight: Floats  # (rows)


class Sack(NamedTuple):
    """Room for the items of one knapsack."""

    saving: Floats
    weight: Floats


def catchments(columns: Columns, weight: Floats, state: Ints, room: Floats) -> Catchments:
    """Sort the columns by state. `room` is (sites, states)."""
    start = np.zeros(room.size + 2, np.int64)
    row, time = np.empty(len(columns.row), np.uint32), np.empty(len(columns.row))
    found = Catchments(start, row, time, np.ascontiguousarray(room), weight)
    _sort_by_state(columns, state, found)
    return found._replace(start=start[:-1])


def new_sack(links: Catchments) -> Sack:
    """Return a sack that holds any one site's links in a state."""
    return Sack(*np.empty((2, int(np.diff(links.start).max(initial=0)) + 1)))


def gains_of(links: Catchments, prices: Floats) -> Floats:
    """Return the gain of each site."""
    gains = np.zeros(len(links.room))
    _gains(links, prices / links.weight, new_sack(links), gains)
    return gains


@kernel
def _sort_by_state(columns: Columns, state: Ints, links: Catchments) -> None:
    n_sites, n_states = links.room.shape
    for site in range(n_sites):
        for e in range(columns.start[site], columns.start[site + 1]):
            links.start[site * n_states + state[columns.row[e]] + 2] += 1
    for at in range(2, len(links.start)):
        links.start[at] += links.start[at - 1]
    for site in range(n_sites):
        for e in range(columns.start[site], columns.start[site + 1]):
            row = columns.row[e]
            line = site * n_states + state[row] + 1
            at = links.start[line]
            links.row[at], links.time[at] = row, columns.cost[e] / links.weight[row]
            links.start[line] = at + 1


@kernel
def pack(sack: Sack, count: int, room: float) -> tuple[float, float, float]:
    """Fill `room` from the first `count` items, by quickselect. They are overwritten.

    Return the gain, the toll, and the share that is taken of the items that save just the toll.
    """
    gain, saving, weight = 0.0, sack.saving, sack.weight
    while count:
        a, b, c = saving[0], saving[count // 2], saving[count - 1]
        pivot = max(min(a, b), min(max(a, b), c))
        above = level = worth = 0.0
        for at in range(count):
            more = weight[at] if saving[at] > pivot else 0.0
            above += more
            worth += more * saving[at]
            level += weight[at] if saving[at] == pivot else 0.0
        side = 1.0
        if above <= room:
            gain, room, side = gain + worth, room - above, -1.0
            if level >= room:
                return gain + pivot * room, pivot, room / level
            gain, room = gain + pivot * level, room - level
        kept = 0
        for at in range(count):
            item = saving[at]
            saving[np.uint64(kept)], weight[np.uint64(kept)] = item, weight[at]
            kept += side * (item - pivot) > 0
        count = kept
    return gain, 0.0, 0.0


@inner_kernel
def _knapsack(
    links: Catchments, site: int, state: int, limit: Floats, sack: Sack
) -> tuple[float, float, float]:
    """Pack the rows that the site reaches in less than their `limit`."""
    line, count = site * links.room.shape[1] + state, 0
    for e in range(np.uint64(links.start[line]), np.uint64(links.start[line + 1])):
        saving = limit[links.row[e]] - links.time[e]
        sack.saving[np.uint64(count)] = saving
        sack.weight[np.uint64(count)] = links.weight[links.row[e]]
        count += saving > 0
    return pack(sack, count, links.room[site, state])


@kernel
def _gains(links: Catchments, limit: Floats, sack: Sack, gains: Floats) -> None:
    for site in range(len(gains)):
        for state in range(links.room.shape[1]):
            gains[site] += _knapsack(links, site, state, limit, sack)[0]


class _Rows(NamedTuple):
    """By row, in units of time."""

    ceiling: Floats
    served: Floats  # the shares of the sites that take it, summed
    earlier: Floats  # that sum in the step before


def relax(
    links: Catchments,
    terms: Terms,
    start: Point,
    box: tuple[Floats, Floats],
    steps: int,
    clock: Clock,
) -> Point:
    """Move prices and shares as `relaxation.relax` does. `box` is each row's stride and horizon.

    A row's price rises while the shares of the sites that find room for it sum to less than 1.
    """
    weight, n_sites = links.weight, len(start.shares)
    stride, ceiling = box[0] / weight, box[1] / weight
    now = Point(np.minimum(start.prices / weight, ceiling), start.shares.copy())
    gains, pull, sack = gains_of(links, now.prices * weight), np.zeros(n_sites), new_sack(links)
    _measure(links, now.prices, stride, pull)
    pull = np.maximum(pull, 0.1 * pull.mean() + 1e-200)
    total = Point(np.zeros(len(weight)), np.zeros(n_sites))
    strides = Point(stride, _AGILITY / pull)
    state = _Iterate(now, total, strides, gains, gains.copy(), np.empty(n_sites), np.zeros(1))
    rows, tolls = _Rows(ceiling, *np.ones((2, len(weight)))), np.zeros(links.room.shape)
    block, half = max(1, _BLOCK // (len(links.time) + len(weight))), steps // 2
    for _ in range(2):
        total.prices[:] = total.shares[:] = 0
        for done in range(0, half, block):
            if not clock.remaining:
                return start
            _steps(links, terms, state, rows, tolls, sack, (done, min(done + block, half)))
    return Point(np.minimum(total.prices / half * weight, box[1]), total.shares / half)


@kernel
def _measure(links: Catchments, limit: Floats, stride: Floats, pull: Floats) -> None:
    """Sum how strongly each site's rows tie it to the prices."""
    n_states = links.room.shape[1]
    for site in range(len(pull)):
        for e in range(links.start[site * n_states], links.start[(site + 1) * n_states]):
            row = links.row[e]
            if links.time[e] < limit[row] + stride[row]:
                pull[site] += stride[row] * links.weight[row]


@kernel
def _steps(
    links: Catchments,
    terms: Terms,
    state: _Iterate,
    rows: _Rows,
    tolls: Floats,
    sack: Sack,
    span: tuple[int, int],
) -> None:
    limit, shares = state.now.prices, state.now.shares
    n_sites, n_states = links.room.shape
    for step in range(span[0], span[1]):
        _move_shares(terms, state)
        for row in range(len(limit)):
            rows.served[row] = 0.0
        for site in range(n_sites):
            state.total.shares[site] += shares[site]
            for at in range(n_states):
                line = site * n_states + at
                first, last = np.uint64(links.start[line]), np.uint64(links.start[line + 1])
                if shares[site] > 0 or step % _REFRESH == 0:
                    gain, toll, part = _knapsack(links, site, at, limit, sack)
                    tolls[site, at] = toll
                else:
                    toll, part = tolls[site, at], 0.0
                    gain = toll * links.room[site, at]
                    for e in range(first, last):
                        saving = limit[links.row[e]] - links.time[e]
                        gain += links.weight[links.row[e]] * max(0.0, saving - toll)
                state.gains[site] += gain
                if shares[site] > 0:
                    for e in range(first, last):
                        saving = limit[links.row[e]] - links.time[e]
                        taken = (saving > toll) + part * (saving == toll)
                        rows.served[links.row[e]] += shares[site] * taken
        for row in range(len(limit)):
            moved = limit[row] + state.stride.prices[row] * max(-1.0, 1 - rows.served[row])
            limit[row] = min(max(moved, 0.0), rows.ceiling[row])
            state.total.prices[row] += limit[row]
