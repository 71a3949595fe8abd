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
from graphfl.network.clock import Clock
from graphfl.network.transport import Options, transport
from graphfl.solvers.capacity import moves
from graphfl.solvers.capacity.knapsack import Catchments, gains_of, new_sack
from graphfl.solvers.capacity.run import CapacityRun
from graphfl.solvers.proof.bound import cheapest_set
from graphfl.solvers.terms import FREE, Terms

_TRIES = 3  # moves that close the same site and fail, in one pass
_FRESH = 0.003  # after a pass that saves this share, moves that failed may be tried again
_DRAWS = 4  # at most, of which the best is improved: scoring a draw costs far less than that
_KICKS = 0.35  # the share of rivals that are the best plan with one site moved far, not drawn
_ROUGHLY, _CLOSE = 0.001, 1.005  # a rival is left once a pass saves so little, unless it is close
_ROWS_PER_SITE = 300  # when thinned: fewer are quicker to search, and mislead more
_PROMISING = 1.003  # a plan from thinned rows may start this much worse, and end better
_BEYOND = 4  # times its horizon, for a row with no room within it; less flatters crowded plans
_OVERHEAD = 20_000  # what a trial costs besides its links, counted as links


class Trial(NamedTuple):
    """A plan on the working set, with its best assignment there."""

    is_open: Flags
    cost: float
    tolls: Floats  # (sites, states)
    choices: moves.Choices


class Search:
    """The links of the working set, and the work that has been spent on them."""

    def __init__(
        self, links: Catchments, terms: Terms, state: Ints, outside: Floats, clock: Clock
    ) -> None:
        """`outside` is the time that each row is charged where it finds no room."""
        self.terms, self.work = terms, 0
        self._links, self._state, self._outside, self._clock = links, state, outside, clock
        n_states = links.room.shape[1]
        self._lengths = np.diff(links.start[::n_states])
        self._groups = [np.flatnonzero(state == at) for at in range(n_states)]
        self._sack = new_sack(links)

    @classmethod
    def among(cls, run: CapacityRun, sites: Ints, horizon: Floats) -> "Search":
        """Prepare to search among `sites`, on their links within the horizons."""
        links, service = run.catchments(sites, horizon), run.service
        unserved = min(run.rule.max_time, deterrent(links.time, len(run.best.sites)))
        outside = np.minimum(_BEYOND * horizon / links.weight, unserved)
        return cls(links, run.terms.of(sites), service.state, outside, service.workers.clock)

    def _thinned(self, step: int, rng: np.random.Generator) -> "Search":
        """Keep about one row in `step`, drawn at even steps of weight, and with that weight."""
        links, weight = self._links, np.zeros(len(self._state))
        for rows in filter(len, self._groups):
            running, count = np.cumsum(links.weight[rows]), 1 + len(rows) // step
            marks = (np.arange(count) + rng.random()) * (running[-1] / count)
            np.add.at(weight, rows[np.searchsorted(running[:-1], marks)], running[-1] / count)
        is_kept = weight > 0
        kept = np.flatnonzero(is_kept[links.row])
        row = (np.cumsum(is_kept) - 1).astype(np.uint32)[links.row[kept]]
        start = np.searchsorted(kept, links.start)
        some = Catchments(start, row, links.time[kept], links.room, weight[is_kept])
        return Search(some, self.terms, self._state[is_kept], self._outside[is_kept], self._clock)

    def trial(self, is_open: Flags, tolls: Floats) -> Trial:
        """Find a plan's best assignment, from a guess at the tolls."""
        links, sites, clock = self._links, np.flatnonzero(is_open), self._clock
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
        travel = moves.rank(options, flow, sites, tolls, self._state, choices)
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

    def descend(self, plan: Trial, until: float, least: float = 0.0) -> Trial:
        """Make moves until a pass saves no more than the share `least`, or the work reaches `until`."""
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
                if self.work >= until or not self._clock.remaining:
                    return plan
                pair = np.array([opens, closes])
                earlier, plan = plan, self._toggled(plan, pair[pair >= 0], tolls)
                if plan is earlier:
                    tries[closes] += 1
                    failed.add((opens, closes))
            if plan.cost >= before.cost * (1 - least):
                return plan
            if plan.cost < before.cost * (1 - _FRESH):
                failed.clear()

    def improve(self, plan: Trial, shares: Floats, work: float, rng: np.random.Generator) -> Trial:
        """Search for about `work`. Many rows are first thinned, so that more plans can be tried."""
        step = len(self._state) // (_ROWS_PER_SITE * max(1, int(plan.is_open.sum())))
        if step < 3:
            return self._explore(plan, shares, work, rng)
        thin = self._thinned(step, rng)
        rough = thin._explore(thin.trial(plan.is_open, plan.tolls), shares, 0.7 * work, rng)
        rival = self.trial(rough.is_open, rough.tolls)
        return self.descend(rival if rival.cost < plan.cost * _PROMISING else plan, 0.3 * work)

    def _explore(self, plan: Trial, shares: Floats, work: float, rng: np.random.Generator) -> Trial:
        """Descend from `plan`, and from plans drawn from the shares, and keep the best of each."""
        plan = self.descend(plan, work / 4)
        while self._clock.remaining:
            draws = [self._draw(shares, rng) for _ in range(rng.integers(_DRAWS) + 1)]
            if rng.random() < _KICKS:
                draws = [self._kicked(plan, rng)]
            rivals = (self.trial(is_open, 0 * plan.tolls) for is_open in draws)
            rival = min(rivals, key=lambda rival: rival.cost)
            rival = self.descend(rival, self.work + work / 2, _ROUGHLY)
            if rival.cost < plan.cost * _CLOSE:
                rival = self.descend(rival, self.work + work / 4)
            if rival.cost < plan.cost:
                plan, rival = rival, plan
            before = plan
            for district in _differences(plan, rival):
                if self._clock.remaining:
                    plan = self._toggled(plan, district, rival.tolls)
            if plan is not before:
                plan = self.descend(plan, self.work + work / 4)
            if self.work >= work:
                break
        return plan

    def _kicked(self, plan: Trial, rng: np.random.Generator) -> Flags:
        """Open a site where the tolls are high, and close one that has room to spare.

        Such a move seldom pays until the sites around both have adapted.
        """
        links, choices, is_open = self._links, plan.choices, plan.is_open
        if not is_open.any():
            return is_open
        tolls = np.where(is_open, plan.tolls.sum(axis=1), np.nan)
        crowded = np.nanargmax(tolls * rng.random(len(tolls)))
        idle = np.nanargmin(tolls + (np.nanmean(tolls) + 1e-200) * rng.random(len(tolls)))
        limit = np.where(choices.site == crowded, choices.first, 0.0)
        gains = np.where(is_open, -1.0, gains_of(links, limit * links.weight)[0])
        self.work += len(links.row)
        wish = 1.0 * is_open
        wish[idle], wish[gains.argmax()] = -1.0, 2.0
        return cheapest_set(self.terms, 0.5 - wish)

    def _draw(self, shares: Floats, rng: np.random.Generator) -> Flags:
        """Sample sites with their shares as chances, at even steps, and make the set allowed."""
        drawn = np.diff(np.floor(np.append(0.0, np.cumsum(shares)) + rng.random())) > 0
        return cheapest_set(self.terms, 0.5 - drawn - 0.4 * shares)


def _differences(plan: Trial, rival: Trial) -> list[Ints]:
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
