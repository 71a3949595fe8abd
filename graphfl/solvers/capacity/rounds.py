"""The rounds of `auto` under capacities: price the sites, then raise prices and seek plans."""

from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np

from graphfl.base.arrays import Ints
from graphfl.solvers.capacity.ascent import relax
from graphfl.solvers.capacity.districts import Limits, limited_bound, surcharges
from graphfl.solvers.capacity.exploring import improve
from graphfl.solvers.capacity.pricing import ceilings, exact_gains
from graphfl.solvers.capacity.run import CapacityRun
from graphfl.solvers.capacity.search import Search
from graphfl.solvers.proof.bound import cheapest_set
from graphfl.solvers.proof.relaxation import Point
from graphfl.solvers.run import Settings
from graphfl.solvers.terms import FREE

# The working set, in sites for each open one.
_NEIGHBOURHOODS = 8  # the candidates are cut into this many runs, each of nearby sites
_LEADERS = 4  # so many of those runs send their best-paying site
_BEST = 2  # the best-paying sites overall
_MEMORY, _FORGOTTEN = 0.3, 0.005  # a site's past share fades by the first, down to the second

_CHEAP_PRICING = 30  # times `Settings.small`: up to so many links, every site's are listed
_FIRST_CHECKED = 8  # otherwise so many for each open site show which others need to be
_STEPS = 80  # of the relaxation, in a round
_SEARCH_SHARE = 0.6  # a link costs the search more than the relaxation; this evens their times
_BOX, _LEAST_BOX = 0.4, 0.15  # how far a price may rise in the first round, and in late ones
_STRIDE, _LEAST_STRIDE = 0.05, 0.012  # and in one step: long ones are quick, short ones exact
_COOLING = 0.75  # both shrink by this in each round
_REHEATED = 2  # a new branch starts as this round did


class Rounds:
    """Prices for the plans among some sites and within some limits, and the bound they prove."""

    def __init__(self, run: CapacityRun) -> None:
        """Start with all plans, from the prices that the run's best one suggests."""
        self.run, self.done, self.bound = run, 0, 0.0
        self.breadth = run.settings.sample / Settings.sample  # scales the working set
        self.sites: Ints = np.arange(run.n_sites)
        self.limits = Limits(np.empty((0, run.n_sites)), np.empty(0))
        weight = run.service.weight
        travel = run.best.objective - run.terms.opening_cost[run.best.sites].sum()
        # On a plane, a row's fair part of what its site is worth is half of the mean trip.
        worth = travel / 2 if run.terms.size != FREE else run.best.objective - travel
        self._level = weight * ((travel + worth) / weight.sum())
        second = np.minimum(self._level, run.paid(run.best.sites, 2))
        self.prices = np.minimum(np.maximum(weight * run.best_allotment.price, second), run.cap)
        self.shares = np.zeros(run.n_sites)
        self.shares[run.best.sites] = 1.0
        self._recent, self._reduced = self.shares, np.zeros(run.n_sites)
        self._charges = np.empty(0)
        self._work, self._cooled = 0.0, 1.0

    def branch(self, sites: Ints, limits: Limits) -> "Rounds":
        """Go on from here with fewer plans: those among `sites` that keep to `limits`."""
        half = copy(self)
        half.sites, half.limits, half.done, half._cooled = sites, limits, 0, _COOLING**_REHEATED
        half._charges = np.pad(self._charges, (0, len(limits.most) - len(self._charges)))
        return half

    def price(self) -> None:
        """Price the sites, and raise the bound if the prices allow."""
        run, sites, prices = self.run, self.sites, self.prices
        terms, limits, count = run.terms.of(sites), self.limits.of(sites), len(run.best.sites)
        is_cheap = len(sites) * len(prices) <= _CHEAP_PRICING * run.settings.small * count
        gains = exact_gains(run, prices, sites)[0] if is_cheap else ceilings(run, prices, sites)
        is_exact = np.full(len(sites), is_cheap)
        doubtful = np.isin(sites, run.in_play(np.flatnonzero(self._recent > _FORGOTTEN)))
        is_first = True
        while True:
            doubtful &= ~is_exact
            if doubtful.any():
                gains[doubtful] = exact_gains(run, prices, sites[doubtful])[0]
                is_exact |= doubtful
            if (charges := surcharges(limits, terms, gains)) is None:
                self.bound = np.inf
                return
            reduced = terms.opening_cost + charges @ limits.sign - gains
            chosen = cheapest_set(terms, reduced)
            if is_exact[chosen].all():
                break
            # The sites whose ceilings beat those that are known to be best; at first only a few.
            best = cheapest_set(terms, np.where(is_exact, reduced, np.inf))
            last = 0.0 if terms.size == FREE else reduced[best].max()
            if is_first:
                last = min(last, np.sort(reduced)[: _FIRST_CHECKED * (count + 8)][-1])
            doubtful, is_first = chosen | (reduced < last), False
        self.bound = max(self.bound, limited_bound(limits, charges, terms, prices, gains))
        self._charges, self._reduced = charges, np.full(run.n_sites, np.inf)
        self._reduced[sites] = reduced
        if len(sites) == run.n_sites and not len(charges):
            run.adopt(prices, gains)

    def advance(self, *, seek_plans: bool = True) -> None:
        """Improve the prices and the plan on the working set, side by side."""
        run, sites = self.run, self._working_set(self.breadth)
        tasks = [self._ascent(sites)]
        if seek_plans:
            tasks.append(self._search(sites, self._work))
        point, *plans = run.service.workers.each(lambda task: task(), tasks)
        for plan in plans:
            run.offer(plan)
        self.prices, self.shares = point.prices, np.zeros(run.n_sites)
        self.shares[sites] = point.shares
        self._recent = np.maximum(self._recent * _MEMORY, self.shares)
        self.done += 1
        self._cooled *= _COOLING

    def polish(self, work: float) -> None:
        """Search for a plan alone, among more sites, for at least the work of a round."""
        sites = self._working_set(3 * self.breadth)
        self.run.offer(self._search(sites, max(work, self._work))())

    def _working_set(self, breadth: float) -> Ints:
        """Keep the sites with a share, and add the best-paying overall and by neighbourhood."""
        run, count = self.run, breadth * max(len(self.run.best.sites), 2)
        order = np.argsort(self._reduced, kind="stable")[: len(self.sites)]
        neighbourhood = order * min(run.n_sites, 1 + int(_NEIGHBOURHOODS * count)) // run.n_sites
        leaders = np.sort(np.unique(neighbourhood, return_index=True)[1])
        return run.in_play(
            order[: int(_BEST * count) + 1],
            order[leaders[: int(_LEADERS * count) + 1]],
            np.flatnonzero(self._recent > _FORGOTTEN),
        )

    def _ascent(self, sites: Ints) -> Callable[[], Any]:
        """Prepare the relaxation. Prices move within a box, which keeps the rows short."""
        run, scale = self.run, np.maximum(self.prices, self._level / 2)
        box = np.minimum(self.prices + max(_LEAST_BOX, _BOX * self._cooled) * scale, run.cap)
        stride = max(_LEAST_STRIDE, _STRIDE * self._cooled) * scale
        links, start = run.catchments(sites, box), Point(self.prices, self.shares[sites])
        self._work = _SEARCH_SHARE * _STEPS * len(links.row)
        allowed = run.terms.of(sites), self.limits.of(sites), self._charges
        clock = run.service.workers.clock
        return lambda: relax(links, allowed, start, (stride, box), _STEPS, clock)

    def _search(self, sites: Ints, work: float) -> Callable[[], Any]:
        """Prepare the search for plans."""
        run = self.run
        search, shares = Search.among(run, sites, run.horizon_at(self.prices)), self.shares[sites]
        is_open, tolls = np.isin(sites, run.best.sites), np.zeros(run.room[sites].shape)
        tolls[is_open] = run.best_allotment.tolls.T

        def task() -> Ints:
            plan = search.trial(is_open, tolls)
            return sites[improve(search, plan, shares, work, run.rng).is_open]

        return task
