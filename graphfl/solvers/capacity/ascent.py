"""The relaxation under capacities. Shares move as they do without; prices follow the knapsacks."""

from typing import NamedTuple

import numpy as np

from graphfl.base.arrays import Floats
from graphfl.network.clock import Clock
from graphfl.network.jit import kernel
from graphfl.solvers.capacity.districts import Limits
from graphfl.solvers.capacity.knapsack import Catchments, Sack, gains_of, knapsack, new_sack
from graphfl.solvers.proof.relaxation import Iterate, Point, move_shares
from graphfl.solvers.terms import Terms

_BLOCK = 5_000_000  # links visited between two looks at the clock
_AGILITY = 0.04  # scales the steps of the shares: long ones swing, short ones lag behind
_REFRESH = 5  # steps for which a site with no share keeps its tolls, which saves finding them
_LEARNING = 0.2  # the part of what a broken limit costs in one step that its charge keeps


class _Books(NamedTuple):
    """What the steps need besides prices and shares."""

    ceiling: Floats  # by row, as a time
    served: Floats  # by row: the shares of the sites that take it, summed
    tolls: Floats  # (sites, states)
    sack: Sack
    opening_cost: Floats  # without the charges
    limits: Limits
    charges: Floats  # by limit


def relax(
    links: Catchments,
    allowed: tuple[Terms, Limits, Floats],
    start: Point,
    box: tuple[Floats, Floats],
    steps: int,
    clock: Clock,
) -> Point:
    """Move prices and shares as `relaxation.relax` does. `box` is each row's stride and horizon.

    A row's price rises while the shares of the sites that find room for it sum to less than 1.
    `allowed` ends with a guess at the charges that keep the shares within the limits.
    """
    weight, n_sites = links.weight, len(start.shares)
    stride, ceiling = box[0] / weight, box[1] / weight
    now = Point(np.minimum(start.prices / weight, ceiling), start.shares.copy())
    (gains, tolls), pull = gains_of(links, now.prices * weight), np.zeros(n_sites)
    _measure(links, now.prices, stride, pull)
    pull = np.maximum(pull, 0.1 * pull.mean() + 1e-200)
    total = Point(np.zeros(len(weight)), np.zeros(n_sites))
    strides = Point(stride, _AGILITY / pull)
    state = Iterate(now, total, strides, gains, gains.copy(), np.empty(n_sites), np.zeros(1))
    terms, limits, charges = allowed
    served, sack = np.empty(len(weight)), new_sack(links)
    books = _Books(ceiling, served, tolls, sack, terms.opening_cost, limits, charges.copy())
    terms = terms._replace(opening_cost=terms.opening_cost.copy())
    block, half = max(1, _BLOCK // (len(links.time) + len(weight))), steps // 2
    for _ in range(2):
        total.prices[:] = total.shares[:] = 0
        for done in range(0, half, block):
            if not clock.remaining:
                return start
            _steps(links, terms, state, books, (done, min(done + block, half)))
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
def _charge(terms: Terms, state: Iterate, books: _Books) -> None:
    """Set the opening costs so that the shares' next step mends most of each broken limit."""
    shares, sign = state.now.shares, books.limits.sign
    for site in range(len(shares)):
        terms.opening_cost[site] = books.opening_cost[site]
    for line in range(len(sign)):
        excess, slope, steepest = -books.limits.most[line], 0.0, 0.0
        for site in range(len(shares)):
            excess += sign[line, site] * shares[site]
            stride = abs(sign[line, site]) * state.stride.shares[site]
            slope += stride if shares[site] > 0 else 0.0
            steepest = max(steepest, stride)
        push = min(0.1, max(-0.1, excess)) / (slope + steepest) if steepest else 0.0
        books.charges[line] = max(0.0, books.charges[line] + _LEARNING * push)
        for site in range(len(shares)):
            terms.opening_cost[site] += sign[line, site] * max(0.0, books.charges[line] + push)


@kernel
def _steps(
    links: Catchments,
    terms: Terms,
    state: Iterate,
    books: _Books,
    span: tuple[int, int],
) -> None:
    limit, shares, tolls, sack = state.now.prices, state.now.shares, books.tolls, books.sack
    n_sites, n_states = links.room.shape
    for step in range(span[0], span[1]):
        _charge(terms, state, books)
        move_shares(terms, state)
        for row in range(len(limit)):
            books.served[row] = 0.0
        for site in range(n_sites):
            state.total.shares[site] += shares[site]
            for at in range(n_states):
                line = site * n_states + at
                first, last = np.uint64(links.start[line]), np.uint64(links.start[line + 1])
                if shares[site] > 0 or step % _REFRESH == 0:
                    gain, toll, part = knapsack(links, site, at, limit, sack)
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
                        books.served[links.row[e]] += shares[site] * taken
        for row in range(len(limit)):
            moved = limit[row] + state.stride.prices[row] * max(-1.0, 1 - books.served[row])
            limit[row] = min(max(moved, 0.0), books.ceiling[row])
            state.total.prices[row] += limit[row]
