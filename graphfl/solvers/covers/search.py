"""The search for a cover: anneal one district after another, and weight the last missed rows."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from graphfl.base.arrays import Floats, Ints
from graphfl.network.clock import Clock
from graphfl.network.links import Links
from graphfl.solvers.covers.seats import BEST, WORK, Cover, Seats, allow, anneal, new_seats, weigh
from graphfl.solvers.run import Run
from graphfl.solvers.terms import Terms

_PATIENCE = 50_000  # passes over the cover with no better plan, or as long as that plan took
_BLOCK = 20_000_000  # work between two looks at the clock
_TASKS = 2  # districts in a round. It is fixed, so that the plan does not depend on the workers
_DISTRICT = (6, 40)  # stations in one
_SWEEPS = 25  # turns for each site of a district, for each of its stations
_HEAT = (0.06, 0.2)  # the first temperature, as a share of a typical swap's stake
_COOLING, _STAGES = 10, 24
_NEARLY_ALL = 3e-4  # a share of the weight missed, below which weighting does better than annealing


def cover_of(links: Links, terms: Terms) -> Cover:
    """Make a row for each step in a row's costs, and merge those that the same sites reach."""
    length = np.diff(links.start)
    row = np.repeat(np.arange(len(length)), length)
    is_last = np.diff(row, append=-1) != 0
    following = np.where(is_last, links.horizon[row], np.roll(links.cost, -1))
    end = np.flatnonzero(following > links.cost) + 1
    begin, rise = links.start[row[end - 1]], (following - links.cost)[end - 1]
    # A sum of random numbers tells sets apart. A clash could only mislead the search.
    code = np.random.default_rng(0).integers(2**63, size=len(terms.existing), dtype=np.uint64)
    running = np.concatenate([np.zeros(1, np.uint64), np.cumsum(code[links.site])])
    _, kept, same = np.unique(running[end] - running[begin], return_index=True, return_inverse=True)
    order = np.argsort(kept)  # neighbours stay together
    begin, end = begin[kept[order]], end[kept[order]]
    start = np.append(0, np.cumsum(end - begin))
    site = links.site[np.arange(start[-1]) + np.repeat(begin - start[:-1], end - begin)]
    table = sparse.csr_matrix((np.ones(len(site), bool), site, start), (len(end), len(code)))
    return cover_from(table, np.bincount(same, rise, len(kept))[order].astype(float), terms)


def cover_from(table: sparse.csr_matrix, weight: Floats, terms: Terms) -> Cover:
    """Make a cover of a table of (rows, sites)."""
    by_site = table.tocsc()
    parts = (
        array
        for part in (by_site, table)
        for array in (part.indptr.astype(np.int64), part.indices.astype(np.uint32))
    )
    return Cover._make([*parts, weight, terms])


def weighed(cover: Cover, seats: Seats, work: float, enough: float, clock: Clock) -> Seats:
    """Go on weighting for so much work, or until the objective is `enough`."""
    until = int(seats.tally[WORK] + work)
    while seats.tally[WORK] < until and clock.remaining:
        allow(cover, seats, len(seats.site))
        pause = min(until, int(seats.tally[WORK]) + _BLOCK)
        weigh(cover, seats, enough, pause)
        if seats.tally[WORK] < pause:
            break
    return seats


class _Search:
    """The best plan on a cover, and the tasks that try to better it."""

    def __init__(self, run: Run, cover: Cover, plan: Ints) -> None:
        self._cover, self._rng, self._clock = cover, run.rng, run.service.workers.clock
        self.plan, self.objective = plan, self._score(plan)
        self._weighting: Seats | None = None
        n_sites = len(cover.site_start) - 1
        start = np.append(cover.site_start, cover.site_start[-1] + cover.row_start[1:])
        heads = np.append(cover.row + n_sites, cover.site)
        self._graph = sparse.csr_matrix((np.ones(len(heads)), heads, start), (len(start) - 1,) * 2)

    def _score(self, plan: Ints) -> float:
        return float(new_seats(self._cover, plan, 0).objective[BEST])

    def _district(self, share: float) -> Ints:
        """Take the sites around one or two others. Two let a station move far."""
        n_sites, parts = len(self._cover.site_start) - 1, int(self._rng.integers(1, 3))
        if share >= 1:
            return np.arange(n_sites)
        found = []
        for centre in self._rng.integers(n_sites, size=parts):
            order = breadth_first_order(self._graph, centre, return_predecessors=False)
            found.append(order[order < n_sites][: 1 + int(share * n_sites / parts)])
        return np.unique(np.concatenate(found)).astype(np.int64)

    def annealing(self, work: float, *, whole: bool) -> Callable[[], Seats]:
        """Prepare to heat and cool a district, with no more than about `work`."""
        cover, count = self._cover, len(self.plan)
        stations = np.exp(self._rng.uniform(*np.log(_DISTRICT)))
        pool = self._district(1 if whole else stations / count)
        is_moving, seed = np.isin(self.plan, pool), int(self._rng.integers(2**62))
        plan = self.plan[np.argsort(~is_moving, kind="stable")]
        # The stake lies between what a station reaches and what it misses.
        missed = max(self.objective - cover.terms.opening_cost[self.plan].sum(), cover.weight.min())
        heat = self._rng.uniform(*_HEAT) * np.sqrt(cover.weight.sum() * missed) / count
        each = len(cover.row) / (len(cover.site_start) - 1) + count / 2 + 10
        turns = min(_SWEEPS * min(stations, count) * len(pool), 2 * work / each) // _STAGES
        block = 1 + int(_BLOCK / each)

        def task() -> Seats:
            seats = new_seats(cover, plan, seed)
            allow(cover, seats, int(is_moving.sum()))
            for temperature in [*np.geomspace(heat, heat / _COOLING, _STAGES), heat * 1e-9]:
                for done in range(0, int(turns) + 1, block):
                    if self._clock.remaining:
                        anneal(cover, seats, pool, temperature, min(block, int(turns) + 1 - done))
            return seats

        return task

    def weighting(self, work: float) -> Callable[[], Seats] | None:
        """Prepare to go on with the weighting, if nearly all is reached."""
        if self.objective > _NEARLY_ALL * self._cover.weight.sum():
            return None
        seats = self._weighting = self._weighting or new_seats(self._cover, self.plan, 0)
        seats.tally[WORK] = 0
        return partial(weighed, self._cover, seats, work, 0.0, self._clock)

    def take(self, found: list[Seats]) -> bool:
        """Adopt the best of the plans, or their changes together. Say whether that is better."""
        plans = [seats.best for seats in found]
        closed = np.concatenate([np.setdiff1d(self.plan, plan) for plan in plans])
        together = np.setdiff1d(np.concatenate(plans), closed)
        terms = self._cover.terms
        if len(together) == len(self.plan) and terms.existing[together].sum() >= terms.keep:
            plans.append(together)
        before = self.objective
        for plan in plans:
            if (objective := self._score(plan)) <= self.objective:
                self.plan, self.objective = plan.copy(), objective
        return bool(self.objective < before - 1e-12 * self._cover.weight.sum())


def improve_cover(run: Run, sites: Ints, work: float) -> None:
    """Search among `sites`, which hold the best plan, until it stalls or the work is done."""
    cover = cover_of(run.service.by_row(run.columns(sites, run.cap)), run.terms.of(sites))
    if not len(cover.weight) or len(sites) == run.terms.size:
        return
    search = _Search(run, cover, np.searchsorted(sites, run.best.sites))
    elsewhere = run.best.objective - search.objective  # what no site here can change
    done, improved, last = 0.0, 0.0, 1e7
    while done < min(work, improved + max(improved, _PATIENCE * len(cover.row))):
        share = (work - done) / _TASKS
        tasks = [search.annealing(share, whole=not done) for _ in range(_TASKS)]
        tasks[-1] = search.weighting(last) or tasks[-1]
        found = run.service.workers.each(lambda task: task(), tasks)
        last = float(found[0].tally[WORK])
        done += sum(int(seats.tally[WORK]) for seats in found) + 20 * len(cover.row) + 2e6
        if search.take(found):
            improved = done
            if search.objective + elsewhere <= max(run.enough or 0, 1.001 * (run.bound or 0)):
                run.offer(sites[search.plan])
        if not run.service.workers.clock.remaining or run.is_settled(run.settings.gap / 10):
            break
    run.offer(sites[search.plan])
    run.log("covering")
