"""Branch and bound on the prices, which closes the gap of a small problem sooner than HiGHS can.

A branch holds some sites open and others closed. Its prices start from its parent's, so a few steps
of the relaxation give its bound. The branch with the lowest bound is always the next to be split.
"""

import heapq
from typing import NamedTuple

import numpy as np

from graphfl.base.arrays import Flags, Floats, Ints
from graphfl.model.status import PROVED
from graphfl.solvers.proof import bound, relaxation
from graphfl.solvers.run import Run
from graphfl.solvers.terms import FREE

_STEPS = 60
_STRIDE = 0.04  # of a row's price
_OPEN, _UNDECIDED, _CLOSED = -1, 0, 1


class _Branch(NamedTuple):
    bound: float
    turn: int  # settles ties in the heap
    fixed: Ints  # by site
    point: relaxation.Point


class Tree:
    """The branches that might still hold a better plan than the run's best."""

    def __init__(self, run: Run, sites: Ints, prices: Floats) -> None:
        """Every better plan must lie among `sites`."""
        self._run, self._sites, self._terms = run, sites, run.terms.of(sites)
        horizon = np.minimum(run.cap, 3 * np.maximum(prices, run.paid(run.best.sites)))
        horizon = horizon if run.rule.slope else run.cap
        self._links = run.service.by_row(run.columns(sites, horizon))
        self._row = np.repeat(np.arange(len(prices)), np.diff(self._links.start))
        level = run.service.weight * (prices.sum() / run.service.weight.sum())
        self._stride = _STRIDE * np.maximum(prices, level / 2)
        root = relaxation.Point(prices, np.isin(sites, run.best.sites).astype(float))
        self._heap = [_Branch(0.0, 0, np.zeros(len(sites), np.int8), root)]
        self._turn = 0

    def search(self, gap: float, work: float) -> None:
        """Raise the run's bound until its gap is met, or after about `work` links are visited."""
        run = self._run
        each = _STEPS * (len(self._links.cost) / 10 + 5 * len(self._stride)) + 200_000
        while self._heap and not run.is_settled(gap) and self._turn * each < work:
            run.service.workers.clock.check()
            self._split(heapq.heappop(self._heap))
            lowest = self._heap[0].bound if self._heap else np.inf
            run.prove(min(lowest, run.best.objective * (1 - PROVED / 2)))

    def _cheapest(self, fixed: Ints, values: Floats) -> Flags | None:
        """Choose the allowed sites of least value within a branch, if it allows any."""
        chosen = bound.cheapest_set(
            self._terms, np.where(fixed, np.copysign(np.inf, fixed), values)
        )
        return None if (fixed == np.where(chosen, _CLOSED, _OPEN)).any() else chosen

    def _split(self, branch: _Branch) -> None:
        """Bound a branch, fix the sites that its prices decide, and queue its two halves."""
        run, terms, links, fixed = self._run, self._terms, self._links, branch.fixed
        forcing = terms._replace(opening_cost=terms.opening_cost + 10 * run.best.objective * fixed)
        clock = run.service.workers.clock
        point = relaxation.relax(links, forcing, branch.point, self._stride, _STEPS, clock)
        self._turn += 1
        surplus = np.maximum(point.prices[self._row] - links.cost, 0)
        gains = np.bincount(links.site, surplus, len(fixed)).astype(float)
        reduced = terms.opening_cost - gains
        chosen, rounded = self._cheapest(fixed, reduced), self._cheapest(fixed, 0.5 - point.shares)
        if chosen is None or rounded is None:
            return
        run.offer(self._sites[rounded])
        value = bound.value_of(chosen, terms, point.prices, gains)
        slack = run.best.objective * (1 - PROVED / 2) - value
        if run.rounded_up(value) >= run.best.objective * (1 - PROVED / 2):
            return
        is_free = fixed == _UNDECIDED
        # What the bound would rise by, at least, if a site's place in `chosen` were reversed.
        no_partner = 0.0 if terms.size == FREE else np.inf
        last_in = reduced[chosen & is_free].max(initial=-no_partner)
        next_out = reduced[~chosen & is_free].min(initial=no_partner)
        penalty = np.where(chosen, next_out - reduced, reduced - last_in)
        is_decided = is_free & (penalty - 1e-12 * (terms.opening_cost + gains) > slack)
        fixed = np.where(is_decided, np.where(chosen, _OPEN, _CLOSED), fixed).astype(np.int8)
        if fixed.all():
            run.offer(self._sites[chosen])
            return
        doubt = (np.minimum(point.shares, 1 - point.shares) + 1e-3 * point.shares) * (1e-9 + gains)
        site = np.where(fixed, -1, doubt).argmax()
        for side in (_OPEN, _CLOSED):
            half = fixed.copy()
            half[site] = side
            heapq.heappush(
                self._heap,
                _Branch(max(value, branch.bound), -2 * self._turn + (side > 0), half, point),
            )
