"""Solve the linear relaxation on some links, for the prices and the sites' shares together.

The relaxation is the saddle point, least over shares y and greatest over prices v, of::

    sum(v) + sum over k of y(k) * (opening_cost(k) - gain(k, v))

It is found by a primal-dual proximal method (Chambolle and Pock; Hamedani and Aybat). A site's
share rises while it gains more than it costs, and a row's price rises while the shares of the sites
that undercut it sum to less than 1. Nothing here has to be exact: any prices give a valid bound.
"""

from typing import NamedTuple

import numpy as np

from graphfl.base.arrays import Floats
from graphfl.network.clock import Clock
from graphfl.network.jit import kernel
from graphfl.network.links import Links
from graphfl.solvers.terms import FREE, Terms

_BLOCK = 10_000_000  # links visited between two looks at the clock


class Point(NamedTuple):
    """A price for each row and a share for each site."""

    prices: Floats
    shares: Floats


class Iterate(NamedTuple):
    """The state of the primal-dual method."""

    now: Point
    total: Point  # summed over the steps so far
    stride: Point  # the step size of each variable
    gains: Floats
    earlier_gains: Floats
    wanted: Floats  # the shares before they are made to meet the count
    shift: Floats  # one number: what that took in the last step, as the next one's first guess


def relax(
    links: Links, terms: Terms, start: Point, stride: Floats, steps: int, clock: Clock
) -> Point:
    """Take `steps` steps from `start`, within the horizons, and average the second half of them.

    `stride` is the most that a row's price moves in a step. If time runs out, `start` comes back.
    """
    n_sites = len(start.shares)
    now = Point(np.minimum(start.prices, links.horizon), start.shares.copy())
    gains, pull = np.zeros(n_sites), np.zeros(n_sites)
    _measure(links, now, stride, gains, pull)
    pull = np.maximum(pull, 0.1 * pull.mean() + 1e-200)
    total = Point(np.zeros(len(stride)), np.zeros(n_sites))
    strides = Point(stride, 1 / pull)
    state = Iterate(now, total, strides, gains, gains.copy(), np.empty(n_sites), np.zeros(1))
    block, half = max(1, _BLOCK // (len(links.cost) + 4 * len(stride))), steps // 2
    for _ in range(2):
        total.prices[:] = total.shares[:] = 0
        for done in range(0, half, block):
            if not clock.remaining:
                return start
            _steps(links, terms, state, min(block, half - done))
    return Point(np.minimum(total.prices / half, links.horizon), total.shares / half)


@kernel
def _measure(links: Links, point: Point, stride: Floats, gains: Floats, pull: Floats) -> None:
    """Sum each site's gain, and how strongly its rows tie it to prices and to other sites."""
    for row in range(len(stride)):
        begin = end = links.start[row]
        while end < links.start[row + 1] and links.cost[end] < point.prices[row] + stride[row]:
            end += 1
        for e in range(begin, end):
            gains[links.site[e]] += max(0.0, point.prices[row] - links.cost[e])
            pull[links.site[e]] += stride[row] * (1 + end - begin)


@kernel
def _shift_to(terms: Terms, state: Iterate, total: float, existing: bool, others: bool) -> None:
    """Lower the wanted shares of one or both kinds of site, in step, until they sum to `total`."""
    wanted, stride, shares = state.wanted, state.stride.shares, state.now.shares
    low, high = np.inf, -np.inf
    for k in range(len(wanted)):
        low, high = min(low, (wanted[k] - 1) / stride[k]), max(high, wanted[k] / stride[k])
    shift = min(high, max(low, state.shift[0]))
    for _ in range(60):  # Newton's method, kept inside a shrinking bracket
        excess, slope = -total, 0.0
        for k in range(len(wanted)):
            if existing if terms.existing[k] else others:
                shares[k] = min(1.0, max(0.0, wanted[k] - shift * stride[k]))
                excess += shares[k]
                slope += stride[k] if 0 < shares[k] < 1 else 0.0
        if abs(excess) < 1e-9:
            break
        low, high = (shift, high) if excess > 0 else (low, shift)
        shift = shift + excess / slope if slope else high
        shift = shift if low < shift < high else (low + high) / 2
    state.shift[0] = shift


@kernel
def move_shares(terms: Terms, state: Iterate) -> None:
    """Step the shares by the gains, keep them allowed, and clear the gains."""
    shares, kept = state.now.shares, 0.0
    for k in range(len(shares)):
        foreseen = 2 * state.gains[k] - state.earlier_gains[k]
        state.wanted[k] = shares[k] + state.stride.shares[k] * (foreseen - terms.opening_cost[k])
        shares[k] = min(1.0, max(0.0, state.wanted[k]))
        state.earlier_gains[k], state.gains[k] = state.gains[k], 0.0
    if terms.size != FREE:
        _shift_to(terms, state, terms.size, terms.size >= 0, terms.size >= 0)
    for k in range(len(shares)):
        kept += shares[k] * terms.existing[k]
    short = kept < terms.keep
    if short:
        _shift_to(terms, state, terms.keep, short, not short)
        if terms.size != FREE:
            _shift_to(terms, state, terms.size - terms.keep, not short, short)


@kernel
def _steps(links: Links, terms: Terms, state: Iterate, steps: int) -> None:
    prices, shares, gains = state.now.prices, state.now.shares, state.gains
    for _ in range(steps):
        move_shares(terms, state)
        for k in range(len(shares)):
            state.total.shares[k] += shares[k]
        for row in range(len(prices)):
            begin = end = np.uint64(links.start[row])
            last, stride, one = (
                np.uint64(links.start[row + 1]),
                state.stride.prices[row],
                np.uint64(1),
            )
            # The exact proximal step: each site that the price passes holds it back by its share.
            price, floor = prices[row] + stride, 0.0
            while end < last and links.cost[end] < price:
                floor = links.cost[end]
                price -= stride * shares[links.site[end]]
                end += one
            price = min(max(price, floor), links.horizon[row])
            for e in range(begin, end):
                gains[links.site[e]] += price - links.cost[e]
            prices[row] = price
            state.total.prices[row] += price
