"""Local search under capacities, on the links of a working set.

At a plan's tolls, the knapsack of a closed site gives a floor under what a move would change. Most
moves are ruled out by that. The others are tried, most hopeful first, by solving the transport
problem again from those tolls.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from graphfl.base.arrays import Flags, Floats, Ints
from graphfl.network.allotment import deterrent
from graphfl.network.transport import Options, transport
from graphfl.solvers.capacity import moves
from graphfl.solvers.capacity.knapsack import new_sack
from graphfl.solvers.capacity.run import CapacityRun
from graphfl.solvers.proof.bound import cheapest_set
from graphfl.solvers.terms import FREE

_TRIES = 3  # moves that close the same site, in one pass
_DRAWS = 8  # of which the best is improved: scoring a draw costs far less than that
_BEYOND = 1.5  # a row that finds no room within its horizon is charged this many times that
_OVERHEAD = 20_000  # what a trial costs besides its links, counted as links


class Trial(NamedTuple):
    """A plan on the working set, with its best assignment there."""

    is_open: Flags
    cost: float
    tolls: Floats  # (sites, states)
    choices: moves.Choices


class Search:
    """The links of the working set, and the work that has been spent on them."""

    def __init__(self, run: CapacityRun, sites: Ints, horizon: Floats) -> None:
        self.run, self.terms, self.work = run, run.terms.of(sites), 0
        self._links = links = run.catchments(sites, horizon)
        n_states, weight = links.room.shape[1], links.weight
        self._lengths = np.diff(links.start[::n_states])
        self._groups = [np.flatnonzero(run.service.state == at) for at in range(n_states)]
        unserved = min(run.rule.max_time, deterrent(links.time, len(run.best.sites)))
        self._outside = np.minimum(_BEYOND * horizon / weight, unserved)
        self._sack = new_sack(links)

    def trial(self, is_open: Flags, tolls: Floats) -> Trial:
        """Find a plan's best assignment, from a guess at the tolls."""
        links, sites, clock = self._links, np.flatnonzero(is_open), self.run.service.workers.clock
        n_rows = len(links.weight)
        size = n_rows + int(self._lengths[sites].sum())
        start = np.zeros(n_rows + 2, np.int64)
        options = Options(start, np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size))
        moves.gather(links, sites, self._outside, options)
        flow, tolls = np.zeros(size), tolls.copy()
        for at, rows in enumerate(self._groups):
            room, guess = links.room[sites, at], tolls[sites, at]
            tolls[sites, at] = transport(
                options, rows, links.weight, room, guess, flow, clock.check
            )
        choices = moves.Choices(np.empty(n_rows, np.int64), *np.empty((2, n_rows)))
        travel = moves.rank(options, flow, sites, tolls, self.run.service.state, choices)
        self.work += size + _OVERHEAD
        return Trial(is_open, travel + self.terms.opening_cost[sites].sum(), tolls, choices)

    def _allows(self, is_open: Flags) -> bool:
        is_counted = self.terms.size in (FREE, is_open.sum())
        return bool(is_counted and is_open[self.terms.existing].sum() >= self.terms.keep)

    def _toggled(self, plan: Trial, sites: Ints, tolls: Floats) -> Trial:
        """Open or close `sites` if that is allowed and pays."""
        is_open = plan.is_open.copy()
        is_open[sites] ^= True
        if not self._allows(is_open):
            return plan
        rival = self.trial(is_open, np.where(plan.is_open[:, None], plan.tolls, tolls))
        return rival if rival.cost < plan.cost * (1 - 1e-12) else plan

    def descend(self, plan: Trial, until: float) -> Trial:
        """Make moves until a pass finds none that pays, or the work reaches `until`."""
        failed: set[tuple[int, int]] = set()
        while True:
            before = plan
            found = moves.hopeful(
                self._links, self.terms, plan.is_open, plan.tolls, plan.choices, self._sack
            )
            self.work += len(self._links.row)
            tries = np.zeros(len(plan.is_open) + 1, int)  # the last is for closing none
            for opens, closes, tolls in zip(*found, strict=True):
                is_stale = opens >= 0 and plan.is_open[opens]
                is_stale |= closes >= 0 and not plan.is_open[closes]
                if is_stale or tries[closes] >= _TRIES or (opens, closes) in failed:
                    continue
                if self.work >= until or not self.run.service.workers.clock.remaining:
                    return plan
                pair = np.array([opens, closes])
                earlier, plan = plan, self._toggled(plan, pair[pair >= 0], tolls)
                if plan is earlier:
                    tries[closes] += 1
                    failed.add((opens, closes))
            if plan is before:
                return plan

    def improve(self, plan: Trial, shares: Floats, work: float, rng: np.random.Generator) -> Trial:
        """Descend from `plan`, and from plans drawn from the shares, and keep the best of each."""
        plan = self.descend(plan, work / 4)
        is_first = True
        while (is_first or self.work < work) and self.run.service.workers.clock.remaining:
            draws = {one.tobytes(): one for one in (self._draw(shares, rng) for _ in range(_DRAWS))}
            rivals = (self.trial(is_open, 0 * plan.tolls) for is_open in draws.values())
            rival, is_first = min(rivals, key=lambda rival: rival.cost), False
            rival = self.descend(rival, self.work + work / 2)
            if rival.cost < plan.cost:
                plan, rival = rival, plan
            before = plan
            for district in _districts(plan, rival):
                if self.run.service.workers.clock.remaining:
                    plan = self._toggled(plan, district, rival.tolls)
            if plan is not before:
                plan = self.descend(plan, self.work + work / 4)
        return plan

    def _draw(self, shares: Floats, rng: np.random.Generator) -> Flags:
        """Sample sites with their shares as chances, at even steps, and make the set allowed."""
        drawn = np.diff(np.floor(np.append(0.0, np.cumsum(shares)) + rng.random())) > 0
        return cheapest_set(self.terms, 0.5 - drawn - 0.4 * shares)


def _districts(plan: Trial, rival: Trial) -> list[Ints]:
    """Group the sites on which two plans differ, where they serve much the same rows."""
    n = len(plan.is_open)
    differs = np.append(plan.is_open != rival.is_open, False)  # the last stands for no site
    one, other = plan.choices.site, rival.choices.site
    shared = differs[one] & differs[other]
    overlap = sparse.csr_matrix((np.ones(shared.sum()), (one[shared], other[shared])), (n, n))
    size = np.bincount(one[one >= 0], minlength=n) + np.bincount(other[other >= 0], minlength=n)
    pairs, groups = overlap.tocoo(), {}
    for least in (0.5, 0.3, 0.15, 0.0):  # the share of a site's rows that ties it to another
        tied = pairs.data > least * np.minimum(size[pairs.row], size[pairs.col])
        ties = sparse.csr_matrix((pairs.data[tied], (pairs.row[tied], pairs.col[tied])), (n, n))
        label = csgraph.connected_components(ties, directed=False)[1]
        for district in np.unique(label[differs[:-1]]):
            sites = np.flatnonzero(label == district)
            groups[sites.tobytes()] = sites
    return list(groups.values())
