"""A site's gain under a capacity.

In each state a site takes the rows that save the most time by it, until it is full. That is a
fractional knapsack. With the saving at which it fills up as the toll::

    gain(k) = toll * room(k) + sum over rows i of weight(i) * max(0, saving(i, k) - toll)

Any other toll gives more, so an error in finding it cannot make a bound too high.
"""

from typing import NamedTuple

import numpy as np

from graphfl.base.arrays import Floats, Ints
from graphfl.network.jit import inner_kernel, kernel
from graphfl.network.links import Columns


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


def gains_of(links: Catchments, prices: Floats) -> tuple[Floats, Floats]:
    """Return the gain of each site, and its toll in each state."""
    gains, tolls = np.zeros(len(links.room)), np.empty(links.room.shape)
    _gains(links, prices / links.weight, new_sack(links), gains, tolls)
    return gains, tolls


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
def knapsack(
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
def _gains(links: Catchments, limit: Floats, sack: Sack, gains: Floats, tolls: Floats) -> None:
    for site in range(len(gains)):
        for state in range(links.room.shape[1]):
            gain, tolls[site, state], _ = knapsack(links, site, state, limit, sack)
            gains[site] += gain
