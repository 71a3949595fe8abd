"""A quick, hopeful model of a fleet, which proposes moves for simulation to judge.

It is Daskin's expected covering, with Larson's allowance for vehicles being busy together: the k
nearest vehicles are all busy with the chance that any k servers of an M/M/N queue are. So a row's
cost depends only on the order of its vehicles. It does not see that some stations are busier than
others, and no figure of it is ever reported.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, softmax

from graphfl.base.arrays import Floats, Ints
from graphfl.fleet.calls import Workload
from graphfl.fleet.table import Aim, Arena, Table, arena_of
from graphfl.network.jit import inner_kernel, kernel

_DEPTH = 12  # stations of a row that count when moves are priced; more is slower, and adds little
_DETOUR = 1.3  # the usual trip, against that from the nearest station
_BUSIEST = 0.95  # a share of the time, which keeps the queue's formula finite


class Ranks(NamedTuple):
    """The model for a fleet of some size."""

    all_busy: Floats  # (states, vehicles + 1): the chance that the k nearest are
    share: Floats  # (rows): of all calls
    missed: float  # the cost of a call for which no vehicle is free


class Prices(NamedTuple):
    """The rise in cost when some vehicles leave a staffed station, join a column, or both."""

    leave: Floats  # (staffed)
    join: Floats  # (columns)
    overlap: Floats  # (staffed, columns): what a move costs beyond the sum of those two


def ranks_of(work: Workload, aim: Aim, table: Table, size: int) -> Ranks:
    """Set the model up for `size` vehicles at about the sites of the table."""
    nearest = table.drive.min(axis=1)
    reached = np.isfinite(nearest)
    trip = work.timing.startup[work.state] + _DETOUR * np.where(reached, nearest, 0)
    loads = np.bincount(work.state, work.rate * reached * (work.mean_service + trip))
    all_busy = np.stack([chance_all_busy(load, size) for load in loads])
    missed = 1.0 if np.isfinite(aim.within) else work.mean_service + trip.max()
    return Ranks(all_busy, work.row_share, float(missed))


def chance_all_busy(load: float, size: int) -> Floats:
    """Return, for each k up to `size`, the chance that k given servers of a queue are all busy."""
    load, busy = float(np.clip(load, 1e-12, _BUSIEST * size)), np.arange(size + 1)
    weight = busy * np.log(load) - gammaln(busy + 1)
    weight[-1] -= np.log1p(-load / size)  # all are busy however long the queue is
    chance, found = softmax(weight), np.ones(size + 1)
    for k in range(size):
        chance *= (busy - k) / (size - k)
        found[k + 1] = chance.sum()
    return found


@kernel
def model_cost(ranks: Ranks, arena: Arena, count: Ints) -> float:
    """Return the cost of a call, for so many vehicles at each of the arena's columns."""
    routes, total = arena.routes, 0.0
    for row in range(len(ranks.share)):
        all_busy, nearer, cost = ranks.all_busy[routes.state[row]], 0, ranks.missed
        for rank in range(routes.station.shape[1]):
            saved = ranks.missed - arena.cost[row, rank]
            if routes.drive[row, rank] == np.inf or (nearer and saved <= 0):
                break
            here = count[routes.station[row, rank]]
            cost -= max(0.0, saved) * (all_busy[nearer] - all_busy[nearer + here])
            nearer += here
        total += ranks.share[row] * (cost if nearer else arena.unserved[routes.state[row]])
    return total


def move_prices(
    ranks: Ranks, work: Workload, aim: Aim, table: Table, count: Ints, amount: int
) -> Prices:
    """Price every move of `amount` vehicles, from a staffed column to any column."""
    staffed = np.flatnonzero(count)
    shape, lines = (len(staffed), len(count)), _Lines(*np.empty((2, _DEPTH + 1, _DEPTH + 1)))
    prices = Prices(np.zeros(shape[0]), np.zeros(shape[1]), np.zeros(shape))
    arena = arena_of(work, aim, table.take(staffed))
    _price(ranks, arena, count[staffed], table, amount, lines, prices)
    return prices


class _Lines(NamedTuple):
    """For one row: what newcomers save is ``chance * (their own saving) + displaced``.

    The arrays are by the rank of the station that vehicles leave, with the depth for none, and
    then by the rank before which the newcomers stand.
    """

    chance: Floats
    displaced: Floats


@inner_kernel
def _answers(all_busy: Floats, nearer: int, here: int) -> float:
    last = len(all_busy) - 1
    return float(all_busy[min(nearer, last)] - all_busy[min(nearer + here, last)])


@kernel
def _price(
    ranks: Ranks, arena: Arena, count: Ints, table: Table, amount: int, lines: _Lines, out: Prices
) -> None:
    routes, n_staffed = arena.routes, len(count)
    for row in range(len(ranks.share)):
        all_busy, share = ranks.all_busy[routes.state[row]], ranks.share[row]
        station, drive, cost = routes.station[row], routes.drive[row], arena.cost[row]
        # Savings are counted from the cost of the first station that is left off the list.
        tail = min(ranks.missed, cost[_DEPTH]) if n_staffed > _DEPTH else ranks.missed
        depth = listed = 0
        while depth < min(n_staffed, _DEPTH) and cost[depth] < tail:
            listed += count[station[depth]]
            depth += 1
        whole = 0.0
        for left in range(depth, -1, -1):
            nearer = listed - (min(amount, count[station[left]]) if left < depth else 0)
            saved = displaced = 0.0
            for rank in range(depth, -1, -1):
                if rank < depth:
                    here = max(0, count[station[rank]] - (amount if rank == left else 0))
                    nearer -= here
                    before = (tail - cost[rank]) * _answers(all_busy, nearer, here)
                    after = (tail - cost[rank]) * _answers(all_busy, nearer + amount, here)
                    saved, displaced = saved + before, displaced + after - before
                lines.chance[left, rank] = _answers(all_busy, nearer, amount)
                lines.displaced[left, rank] = displaced
            if left == depth:
                whole = saved
            else:
                out.leave[station[left]] += share * (whole - saved)
        for column in range(len(out.join)):
            own = tail - table.cost[row, column]
            if own <= 0:
                continue
            rank = 0
            while rank < depth and drive[rank] <= table.drive[row, column]:
                rank += 1
            gain = lines.chance[depth, rank] * own + lines.displaced[depth, rank]
            out.join[column] -= share * gain
            for left in range(depth):
                instead = lines.chance[left, rank] * own + lines.displaced[left, rank]
                out.overlap[station[left], column] -= share * (instead - gain)
