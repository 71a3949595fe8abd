"""The moves that a fleet may make, and a short list of those that look best."""

from typing import NamedTuple

import numpy as np

from graphfl.base.arrays import Flags, Floats, Ints
from graphfl.fleet.ranks import Prices


class Rules(NamedTuple):
    """Which fleets are allowed. The arrays are by site, or by column of a table."""

    room: Ints  # the most vehicles
    existing: Flags
    # Where stations are chosen too: how many existing ones stay. Each station then keeps at least
    # one vehicle, and can only move whole. None where the stations are given.
    keep: int | None = None

    def of(self, which: Ints) -> "Rules":
        """Restrict the rules to some sites."""
        return Rules(self.room[which], self.existing[which], self.keep)


class Move(NamedTuple):
    """Vehicles that go from one column to another."""

    source: int
    target: int
    amount: int


def moved(rules: Rules, count: Ints, move: Move) -> Ints | None:
    """Return the fleet after a move, or None if that is not allowed."""
    after = count.copy()
    after[move.source] -= move.amount
    after[move.target] += move.amount
    if after[move.source] < 0 or after[move.target] > rules.room[move.target]:
        return None
    if rules.keep is None:
        return after
    is_same_size = np.count_nonzero(after) == np.count_nonzero(count)
    return after if is_same_size and np.count_nonzero(after[rules.existing]) >= rules.keep else None


def amounts_of(rules: Rules, count: Ints) -> list[int]:
    """Return the numbers of vehicles that a move can take."""
    return [1] if rules.keep is None else sorted({1, *count[count > 0].tolist()})


def shifts(rules: Rules, count: Ints, prices: Prices) -> Floats:
    """Price the moves of one vehicle between stations, (staffed, columns); inf if not allowed."""
    staffed = np.flatnonzero(count)
    allowed = (staffed[:, None] != np.arange(len(count))) & (count < rules.room)
    if rules.keep is not None:
        allowed &= (count[staffed, None] > 1) & (count > 0)
    return np.where(allowed, prices.leave[:, None] + prices.join + prices.overlap, np.inf)


def relocations(rules: Rules, count: Ints, prices: dict[int, Prices]) -> Floats:
    """Price the moves of a whole station to an empty column, in the same form."""
    staffed = np.flatnonzero(count)
    rise = np.full((len(staffed), len(count)), np.inf)
    if rules.keep is None:
        return rise
    may_close = np.count_nonzero(count[rules.existing]) > rules.keep
    for at, source in enumerate(staffed):
        own, allowed = prices[count[source]], (count == 0) & (count[source] <= rules.room)
        if rules.existing[source] and not may_close:
            allowed &= rules.existing
        rise[at, allowed] = (own.leave[at] + own.join + own.overlap[at])[allowed]
    return rise


def best_moves(
    count: Ints, rise: Floats, most: int, *, whole: bool, below: float = np.inf
) -> list[Move]:
    """List the cheapest moves, no station having much more than its share of them."""
    staffed = np.flatnonzero(count)
    targets = np.argsort(rise, axis=1, kind="stable")[:, : 2 * (1 + most // len(staffed))]
    listed = np.take_along_axis(rise, targets, 1)
    cheapest = np.argsort(listed, axis=None, kind="stable")[:most]
    return [
        Move(int(staffed[at]), int(targets[at, rank]), int(count[staffed[at]]) if whole else 1)
        for at, rank in zip(*np.unravel_index(cheapest, listed.shape), strict=True)
        if listed[at, rank] < below
    ]
