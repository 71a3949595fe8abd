"""The rounds of `auto`: price the sites, choose a working set, then raise prices and seek plans.

Only the working set has links. Pricing on the network shows which sites should join the set and,
once it has covered every candidate, gives a bound for the whole problem.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from graphfl.base.arrays import Floats, Ints
from graphfl.model.status import relative_gap
from graphfl.network.cost import is_all_or_nothing
from graphfl.network.lanes import LANES
from graphfl.solvers.proof import relaxation
from graphfl.solvers.proof.bound import lagrangian
from graphfl.solvers.run import Run, Settings
from graphfl.solvers.search import rounding
from graphfl.solvers.search.moves import new_board
from graphfl.solvers.terms import FREE

# The working set, in sites for each open one.
_NEIGHBOURHOODS = 8  # the candidates are cut into this many runs, each of nearby sites
_LEADERS = 4  # so many of those runs send their best-paying site
_BEST = 2  # the best-paying sites overall
_CORE = 5  # the search for plans looks at these alone
_MEMORY, _FORGOTTEN = 0.2, 0.003  # a site's past favour fades by the first, down to the second

_CHEAP_PRICING = 300  # times `Settings.small`: the rows visited in pricing every site
_STEPS = 100  # of the relaxation, in a round
_MOST_FURTHER = 1.3  # a price's radius grows by no more than this in a round
_MOST_POLISH = 300_000_000  # links visited


class Rounds:
    """The prices, the sites that they favour, and how far the search for plans has to look."""

    def __init__(self, run: Run, prices: Floats | None) -> None:
        """Start from `prices`, or from a guess that the run's best plan suggests."""
        self.run, self.done = run, 0
        self.breadth = run.settings.sample / Settings.sample  # scales the working set
        first, second = run.costs(run.service.nearest(run.best.sites, 2).time).T
        # A price above what a site that must stay open charges proves nothing more.
        held = run.terms.existing & (run.terms.keep == run.terms.existing.sum())
        self._ceiling = run.paid(np.flatnonzero(held)) if held.any() else run.cap
        self._level = self._fair_shares(first)
        prices = np.clip(self._level, first, second) if prices is None else prices
        self._prices = np.minimum(prices, self._ceiling)
        self._favour = np.zeros(run.n_sites)
        self._favour[run.best.sites] = 1.0
        self._recent = self._favour.copy()
        self._gains = np.full(run.n_sites, -np.inf) if run.gains is None else run.gains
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

    def survey(self) -> float:
        """Price the sites most likely to pay, and return the gap if no other site pays more.

        That proves nothing. Where pricing is cheap, every site is priced and the gap is proved.
        """
        run, sites = self.run, self._promising()
        self._gains = np.full(run.n_sites, -np.inf)
        self._gains[sites] = run.service.gains(run.rule, self._prices, sites)
        if len(sites) == run.n_sites:
            self.prove()
        hope = lagrangian(run.terms.of(sites), self._prices, self._gains[sites])
        return min(run.gap, relative_gap(run.best.objective, max(0.0, run.rounded_up(hope))))

    def prove(self) -> None:
        """Price the sites that the survey left out, and raise the bound if the prices allow."""
        run, rest = self.run, np.flatnonzero(np.isinf(self._gains))
        if len(rest):
            self._gains[rest] = run.service.gains(run.rule, self._prices, rest)
        run.adopt(self._prices, self._gains)

    @property
    def _reduced(self) -> Floats:
        """What each site costs less what it gains; inf if it was not priced."""
        return self.run.terms.opening_cost - self._gains

    def _promising(self) -> Ints:
        """Pick runs of nearby sites: those that paid best last time, and an eighth in turn."""
        run = self.run
        visits = run.n_sites * len(run.cap) / max(1, len(run.best.sites))
        if visits <= _CHEAP_PRICING * run.settings.small:
            return np.arange(run.n_sites)
        best = np.minimum.reduceat(self._reduced, np.arange(0, run.n_sites, LANES))
        is_picked = np.arange(len(best)) % 8 == 3 * self.done % 8
        is_picked[np.argsort(best, kind="stable")[: len(best) // 8]] |= np.isfinite(best.min())
        picked = np.flatnonzero(np.repeat(is_picked, LANES)[: run.n_sites])
        return run.in_play(picked, np.flatnonzero(self._recent > _FORGOTTEN))

    def advance(self) -> None:
        """Improve the prices and the plan on the working set, side by side."""
        sites = self._working_set()
        tasks = [self._ascent(sites), self._search(sites, self._work // 4)]
        point, plan = self.run.service.workers.each(lambda task: task(), tasks)
        self._consider(*plan)
        self.run.service.workers.clock.check()
        self._prices, self._favour = point.prices, np.zeros(self.run.n_sites)
        self._favour[sites] = point.shares
        self._recent = np.maximum(self._recent * _MEMORY, self._favour)
        self.done += 1

    def polish(self, *, thorough: bool) -> None:
        """Spend a last effort on the plan alone. A thorough one also looks at more sites."""
        self.breadth *= 3 if thorough else 1
        work = min(60 * self._work, max(_MOST_POLISH, self._work // 4)) // (1 if thorough else 7)
        self._consider(*self._search(self._working_set(), work)())

    def _working_set(self) -> Ints:
        """Keep the sites in favour, and add the best-paying overall and of each neighbourhood."""
        run, count = self.run, self.breadth * max(len(self.run.best.sites), 2)
        if run.is_small:
            return np.arange(run.n_sites)
        order = np.argsort(self._reduced, kind="stable")
        neighbourhood = order * min(run.n_sites, int(_NEIGHBOURHOODS * count)) // run.n_sites
        leaders = np.sort(np.unique(neighbourhood, return_index=True)[1])[
            : int(_LEADERS * count) + 1
        ]
        return run.in_play(
            order[: int(_BEST * count)], order[leaders], np.flatnonzero(self._recent > _FORGOTTEN)
        )

    def _ascent(self, sites: Ints) -> Callable[[], Any]:
        """Prepare the relaxation. Prices move within a box, which keeps the rows short."""
        run = self.run
        scale = np.maximum(self._prices, self._level / 2)
        box = self._prices + max(0.15, 0.4 * 0.7**self.done) * scale
        box = run.at_most_further(box, self._prices, _MOST_FURTHER)
        wide = run.is_small or is_all_or_nothing(run.rule)
        links = run.service.by_row(
            run.columns(sites, self._ceiling if wide else np.minimum(box, self._ceiling))
        )
        self._work = _STEPS * len(links.cost)
        stride = max(0.03, 0.1 * 0.8**self.done) * scale
        start = relaxation.Point(self._prices, self._favour[sites])
        clock = run.service.workers.clock
        return lambda: relaxation.relax(links, run.terms.of(sites), start, stride, _STEPS, clock)

    def _search(self, sites: Ints, work: int) -> Callable[[], Any]:
        """Prepare the search for plans, which returns one with the horizons that it assumed."""
        run = self.run
        if not run.is_small:
            count = int(_CORE * self.breadth * max(len(run.best.sites), 2)) + 1
            sites = run.in_play(
                sites[np.lexsort((self._reduced[sites], -self._recent[sites]))[:count]]
            )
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
        longer = self.run.at_most_further(np.minimum(paid * 1.1, self.run.cap), paid, 1.1)
        self._least_horizon[beyond] = longer[beyond]
