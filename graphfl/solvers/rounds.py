"""The rounds of `auto`: price every site, choose a working set, then raise prices and seek plans.

Only the working set has links. Pricing on the network covers every candidate, so the bound is one
for the whole problem, and it shows which sites should join the set.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from graphfl.arrays import Floats, Ints
from graphfl.solvers import relaxation, rounding
from graphfl.solvers.bound import lagrangian
from graphfl.solvers.moves import new_board
from graphfl.solvers.run import Run
from graphfl.solvers.terms import FREE

NB, LEAD, TOP, REC, DECAY, CORE = 8, 4, 2, 0.003, 0.2, 5
FL, BOXMIN, BOX, STEPS, GMIN, GAM, GDEC, SW = 0.5, 0.15, 0.4, 100, 0.03, 0.1, 0.8, 0.25


class Rounds:
    """The prices, the sites that they favour, and how far the search for plans has to look."""

    def __init__(self, run: Run) -> None:
        self.run, self.done = run, 0
        self.breadth = run.settings.sample / 13  # scales the working set
        first, second = run.costs(run.service.nearest(run.best.sites, 2).time).T
        # A price above what a site that must stay open charges proves nothing more.
        held = run.terms.existing & (run.terms.keep == run.terms.existing.sum())
        self._ceiling = run.paid(np.flatnonzero(held)) if held.any() else run.cap
        self._level = self._fair_shares(first)
        prices = np.clip(self._level, first, second) if run.prices is None else run.prices
        self._prices = np.minimum(prices, self._ceiling)
        self._favour = np.zeros(run.n_sites)
        self._favour[run.best.sites] = 1.0
        self._recent = self._favour.copy()
        self._reduced = np.zeros(run.n_sites)
        self._least_horizon = np.zeros(len(first))
        self._work = 0

    def _fair_shares(self, paid: Floats) -> Floats:
        """Share each open site's travel and opening costs among its rows, by weight."""
        run, sites = self.run, self.run.best.sites
        cell = run.service.nearest(sites).site[:, 0] + 1
        travel = np.bincount(cell, paid, len(sites) + 1)
        weight = np.bincount(cell, run.service.weight, len(sites) + 1)
        cost = np.append(0.0, run.terms.opening_cost[sites])
        if run.terms.size != FREE:
            cost += paid.sum() / (2 * len(sites))  # the worth of one more site, on a plane
        return np.asarray(run.service.weight * ((travel + cost)[cell] / weight[cell]))

    def price(self) -> None:
        """Price every site, and raise the bound if the prices allow."""
        run, prices = self.run, self._prices
        gains = run.service.gains(run.rule, prices)
        self.raw = lagrangian(run.terms, prices, gains)
        run.adopt(prices, gains)
        self._reduced = run.terms.opening_cost - gains

    def advance(self) -> None:
        """Improve the prices and the plan on the working set, side by side."""
        sites = self._working_set()
        tasks = [self._ascent(sites), self._search(sites, int(self._work * SW))]
        point, plan = self.run.service.workers.each(lambda task: task(), tasks)
        self._consider(*plan)
        self.run.service.workers.clock.check()
        self._prices, self._favour = point.prices, np.zeros(self.run.n_sites)
        self._favour[sites] = point.shares
        self._recent = np.maximum(self._recent * DECAY, self._favour)
        self.done += 1
        self.note = f"W={len(sites)} L/row={self._work/STEPS/len(self._prices):.1f} nz={(self._favour>0).sum()}"

    def polish(self) -> None:
        """Spend a last effort on the plan alone."""
        self._consider(*self._search(self._working_set(), int(self._work * POLISH))())

    def _working_set(self) -> Ints:
        """Keep the sites in favour, and add the best-paying overall and of each neighbourhood."""
        run, count = self.run, self.breadth * max(len(self.run.best.sites), 2)
        if run.is_small:
            return np.arange(run.n_sites)
        order = np.argsort(self._reduced, kind="stable")
        neighbourhood = order * min(run.n_sites, int(NB * count)) // run.n_sites
        leaders = np.sort(np.unique(neighbourhood, return_index=True)[1])[: int(LEAD * count) + 1]
        return run.in_play(order[: int(TOP * count)], order[leaders], np.flatnonzero(self._recent > REC))

    def _ascent(self, sites: Ints) -> Callable[[], Any]:
        run = self.run
        scale = np.maximum(self._prices, FL * self._level)
        box = self._prices + max(BOXMIN, BOX * 0.7**self.done) * scale
        wide = run.is_small or not run.rule.slope
        links = run.service.by_row(run.columns(sites, self._ceiling if wide else np.minimum(box, self._ceiling)))
        self._work = STEPS * len(links.cost)
        stride = max(GMIN, GAM * GDEC**self.done) * scale
        start = relaxation.Point(self._prices, self._favour[sites])
        clock = run.service.workers.clock
        return lambda: relaxation.relax(links, run.terms.of(sites), start, stride, STEPS, clock) if clock.remaining else None

    def _search(self, sites: Ints, work: int) -> Callable[[], Any]:
        run = self.run
        if not run.is_small:
            count = int(CORE * self.breadth * max(len(run.best.sites), 2)) + 1
            sites = run.in_play(sites[np.lexsort((self._reduced[sites], -self._recent[sites]))[:count]])
        horizon = np.maximum(self._least_horizon, run.horizon(run.best.sites, run.settings.depth))
        columns = run.columns(sites, horizon)
        links = run.service.by_row(columns)
        board = new_board(columns, links, run.terms.of(sites), np.isin(sites, run.best.sites))
        favour, clock = self._favour[sites], run.service.workers.clock
        return lambda: (sites[rounding.improve(board, favour, work, run.rng, clock)], horizon)

    def _consider(self, plan: Ints, horizon: Floats) -> None:
        """Score a plan truly, and lengthen the rows whose horizons flattered it."""
        paid = self.run.offer(plan)
        beyond = paid > horizon
        self._least_horizon[beyond] = np.minimum(paid * 1.1, self.run.cap)[beyond]
POLISH = 1.0
