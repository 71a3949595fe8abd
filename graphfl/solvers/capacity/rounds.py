"""The rounds of `auto` under capacities: price the sites, then raise prices and seek plans."""

from collections.abc import Callable
from typing import Any

import numpy as np

from graphfl.base.arrays import Floats, Ints
from graphfl.model.status import relative_gap
from graphfl.solvers.capacity.knapsack import relax
from graphfl.solvers.capacity.run import CapacityRun
from graphfl.solvers.capacity.search import Search
from graphfl.solvers.proof.bound import cheapest_set, lagrangian
from graphfl.solvers.proof.relaxation import Point
from graphfl.solvers.run import Settings
from graphfl.solvers.terms import FREE

# The working set, in sites for each open one.
_NEIGHBOURHOODS = 8  # the candidates are cut into this many runs, each of nearby sites
_LEADERS = 4  # so many of those runs send their best-paying site
_BEST = 2  # the best-paying sites overall
_MEMORY, _FORGOTTEN = 0.3, 0.003  # a site's past share fades by the first, down to the second

_CHEAP_PRICING = 100  # times `Settings.small`: the links listed in a survey
_STEPS = 100  # of the relaxation, in a round
_SEARCH_SHARE = 0.25  # a link costs the search more than the relaxation; this evens their times
_BOX, _LEAST_BOX = 0.4, 0.15  # how far a price may rise in the first round, and in late ones
_STRIDE, _LEAST_STRIDE = 0.04, 0.008  # and in one step: long ones are quick, short ones exact
_COOLING = 0.8  # both shrink by this in each round


class Rounds:
    """The prices, and the shares of the sites that they favour."""

    def __init__(self, run: CapacityRun) -> None:
        """Start from the run's prices, or from those that its best plan suggests."""
        self.run, self.done = run, 0
        self.breadth = run.settings.sample / Settings.sample  # scales the working set
        weight = run.service.weight
        paid = weight * run.best_allotment.price
        travel = run.best.objective - run.terms.opening_cost[run.best.sites].sum()
        # On a plane, a row's fair part of what its site is worth is half of the mean trip.
        worth = travel / 2 if run.terms.size != FREE else run.best.objective - travel
        self._level = weight * ((travel + worth) / weight.sum())
        guess = np.maximum(paid, np.minimum(self._level, run.paid(run.best.sites, 2)))
        self._prices = np.minimum(guess if run.prices is None else run.prices, run.cap)
        self._shares = np.zeros(run.n_sites)
        self._shares[run.best.sites] = 1.0
        self._recent = self._shares.copy()
        self._gains = np.full(run.n_sites, -np.inf)  # where a site was not priced
        self._work = 0.0

    def survey(self) -> float:
        """Price the sites most likely to pay, and return the gap if no other site pays more."""
        run, sites = self.run, self._promising()
        self._gains = np.full(run.n_sites, -np.inf)
        self._gains[sites] = run.gains_at(self._prices, sites)
        if len(sites) == run.n_sites:
            self.prove()
        hope = lagrangian(run.terms.of(sites), self._prices, self._gains[sites])
        return min(run.gap, relative_gap(run.best.objective, max(0.0, hope)))

    def prove(self) -> None:
        """Price the other sites. One that would not pay even without a capacity needs no links."""
        run, gains = self.run, self._gains.copy()
        rest = np.flatnonzero(np.isinf(gains))
        if len(rest):
            reduced = run.terms.opening_cost - gains
            worst = (
                0.0 if run.terms.size == FREE else reduced[cheapest_set(run.terms, reduced)].max()
            )
            gains[rest] = run.service.gains(run.rule, self._prices, rest)
            rest = rest[(run.terms.opening_cost - gains)[rest] < worst]
            self._gains[rest] = gains[rest] = run.gains_at(self._prices, rest)
        run.adopt(self._prices, gains)

    def _promising(self) -> Ints:
        """Pick sites at even steps, and those numbered next to the ones that paid or have a share."""
        run = self.run
        visits = run.n_sites * len(run.cap) / max(1, len(run.best.sites))
        step = int(min(16, visits / max(1, _CHEAP_PRICING * run.settings.small)))
        if step < 2:
            return np.arange(run.n_sites)
        held = np.flatnonzero(self._recent > _FORGOTTEN)
        best = np.argsort(run.terms.opening_cost - self._gains, kind="stable")
        best = best[: min(np.isfinite(self._gains).sum(), run.n_sites // step**2)]
        around = np.union1d(best, held)[:, None] + np.arange(-step // 2, step // 2 + 1)
        spread = np.arange(7 * self.done % step, run.n_sites, step)
        return run.in_play(spread, np.clip(around.ravel(), 0, run.n_sites - 1))

    def _working_set(self) -> Ints:
        """Keep the sites with a share, and add the best-paying overall and of each neighbourhood."""
        run, count = self.run, self.breadth * max(len(self.run.best.sites), 2)
        if run.n_sites <= (_LEADERS + _BEST) * count:
            return np.arange(run.n_sites)
        order = np.argsort(run.terms.opening_cost - self._gains, kind="stable")
        neighbourhood = order * min(run.n_sites, int(_NEIGHBOURHOODS * count)) // run.n_sites
        leaders = np.sort(np.unique(neighbourhood, return_index=True)[1])
        return run.in_play(
            order[: int(_BEST * count) + 1],
            order[leaders[: int(_LEADERS * count) + 1]],
            np.flatnonzero(self._recent > _FORGOTTEN),
        )

    def advance(self) -> None:
        """Improve the prices and the plan on the working set, side by side."""
        run, sites = self.run, self._working_set()
        tasks = [self._ascent(sites), self._search(sites, self._work)]
        point, plan = run.service.workers.each(lambda task: task(), tasks)
        run.offer(plan)
        self._prices, self._shares = point.prices, np.zeros(run.n_sites)
        self._shares[sites] = point.shares
        self._recent = np.maximum(self._recent * _MEMORY, self._shares)
        self.done += 1

    def polish(self, effort: float) -> None:
        """Spend the work of so many rounds on the plan alone, among more sites."""
        self.breadth *= 3
        self.run.offer(self._search(self._working_set(), effort * self._work)())

    def _ascent(self, sites: Ints) -> Callable[[], Any]:
        """Prepare the relaxation. Prices move within a box, which keeps the rows short."""
        run, cooled = self.run, _COOLING**self.done
        scale = np.maximum(self._prices, self._level / 2)
        box = np.minimum(self._prices + max(_LEAST_BOX, _BOX * cooled) * scale, run.cap)
        stride = max(_LEAST_STRIDE, _STRIDE * cooled) * scale
        links, start = run.catchments(sites, box), Point(self._prices, self._shares[sites])
        self._work = _SEARCH_SHARE * _STEPS * len(links.row)
        terms, clock = run.terms.of(sites), run.service.workers.clock
        return lambda: relax(links, terms, start, (stride, box), _STEPS, clock)

    def _search(self, sites: Ints, work: float) -> Callable[[], Any]:
        """Prepare the search for plans."""
        run = self.run
        search, shares = Search(run, sites, horizon(run, self._prices)), self._shares[sites]
        is_open, tolls = np.isin(sites, run.best.sites), np.zeros(run.room[sites].shape)
        tolls[is_open] = run.best_allotment.tolls.T

        def improve() -> Ints:
            plan = search.trial(is_open, tolls)
            return sites[search.improve(plan, shares, work, run.rng).is_open]

        return improve


def horizon(run: CapacityRun, prices: Floats) -> Floats:
    """Return horizons that take in each row's two nearest open sites, and what it pays with tolls."""
    paid = np.maximum(prices, run.service.weight * run.best_allotment.price)
    beyond = np.maximum(1.3 * paid, 1.1 * run.paid(run.best.sites, 2)) + 1e-200
    return np.minimum(beyond, run.cap)
