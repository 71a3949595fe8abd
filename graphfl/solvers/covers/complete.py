"""Decide whether so many sites can reach every row in time.

A cover of a few hard rows is grown until it covers all. If those few cannot be covered, nor can the
whole (Chen and Chen). Weighting looks for the covers, and HiGHS shows that there is none.
"""

import numpy as np
from scipy import sparse

from graphfl.base.arrays import Flags, Floats, Ints
from graphfl.network.clock import Clock
from graphfl.network.cost import unit_cost
from graphfl.solvers.covers.search import cover_from, weighed
from graphfl.solvers.covers.seats import BEST, new_seats
from graphfl.solvers.run import Run
from graphfl.solvers.start import fill
from graphfl.solvers.terms import Terms

_FIRST_TRY, _LONG_TRY = 300, 100_000  # passes over the cover, before and after the linear bound
_MOST_WORK = 6e8
_SOMETHING = 1e-300  # as a bound: that some row is missed is all that is asked
_NODES = 10  # that `auto` lets HiGHS search
_MOST_COMPARED = 4000  # distinct sites that are searched for one that another outdoes


class HardRows:
    """The rows that have been hard to reach so far, which later questions start from."""

    def __init__(self, *, thorough: bool) -> None:
        self._thorough, self._within = thorough, 0.0
        self._times: dict[int, tuple[Ints, Floats]] = {}  # by row: sites, and their times

    def settle(self, run: Run) -> None:
        """Find a plan that misses nothing, or raise the bound above 0, or give up."""
        plan, urgency = run.best.sites, np.empty(0)
        if run.rule.within > self._within:  # the lists hold only the sites that were in time
            self._times = {row: self._within_reach(run, row) for row in self._times}
        for row, (sites, time) in self._times.items():
            self._times[row] = _in_time(run, row, sites, time)
        self._within = run.rule.within
        while run.best.objective > 0:
            run.service.workers.clock.check()
            if not self._grow(run, plan):
                return
            table = self._table(run)
            urgency = np.append(urgency, np.ones(table.shape[0] - len(urgency)))
            found = self._cover(run, table, plan, urgency)
            if found is None:
                return
            plan = found

    def _grow(self, run: Run, plan: Ints) -> bool:
        """Add the furthest row that each site misses. Say whether the plan misses any."""
        near = run.service.nearest(plan)
        time, site = near.time[:, 0], near.site[:, 0]
        missed = np.flatnonzero(run.costs(time) > 0)
        if run.costs(time).sum() < run.best.objective:
            run.offer(plan)
        missed = missed[np.argsort(-time[missed], kind="stable")]
        rows = missed[np.unique(site[missed], return_index=True)[1]]
        new = [row for row in rows.tolist() if row not in self._times]
        found = run.service.workers.timed(lambda row: self._within_reach(run, row), new)
        self._times.update(zip(new, found, strict=True))
        return len(missed) > 0

    def _within_reach(self, run: Run, row: int) -> tuple[Ints, Floats]:
        return _in_time(run, row, np.arange(run.n_sites, dtype=np.int32), run.service.times_to(row))

    def _table(self, run: Run) -> sparse.csr_matrix:
        """Mark the sites that reach each hard row in time."""
        lines = [sites for sites, _ in self._times.values()]
        start = np.cumsum([0, *map(len, lines)])
        marks = (np.ones(start[-1], np.float32), np.concatenate(lines), start)
        return sparse.csr_matrix(marks, (len(lines), run.n_sites))

    def _cover(
        self, run: Run, table: sparse.csr_matrix, plan: Ints, urgency: Floats
    ) -> Ints | None:
        """Cover the hard rows, starting from `plan`. If they cannot be, prove that."""
        sites = np.union1d(_unbeaten(table), run.in_play(plan))
        table, clock = table[:, sites], run.service.workers.clock
        terms = run.terms.of(sites)
        cover = cover_from(table, np.ones(table.shape[0]), terms)
        seats = new_seats(
            cover, np.searchsorted(sites, plan), int(run.rng.integers(2**62)), urgency
        )
        for passes, nodes in ((_FIRST_TRY, 0), (_LONG_TRY, None if self._thorough else _NODES)):
            weighed(cover, seats, min(passes * (table.nnz + 100), _MOST_WORK), 0.0, clock)
            if seats.objective[BEST] == 0:
                urgency[:] = seats.urgency
                return np.sort(sites[seats.best])
            chosen, least = _fewest(table, terms, nodes, clock)
            if least > terms.size + 1e-4:
                run.prove(_SOMETHING)
                return None
            if chosen is not None and chosen.sum() <= terms.size:
                return fill(sites[chosen], terms.size, run.n_sites)
        clock.check()
        return None


def _in_time(run: Run, row: int, sites: Ints, time: Floats) -> tuple[Ints, Floats]:
    is_in_time = unit_cost(run.rule, run.service.layer[row], time) == 0
    return sites[is_in_time], time[is_in_time]


def _unbeaten(table: sparse.csr_matrix) -> Ints:
    """List the sites whose rows are not all reached by some other site, and one of any twins."""
    code = np.random.default_rng(0).integers(2**63, size=table.shape[0], dtype=np.uint64)
    by_site = table.tocsc()
    running = np.concatenate([np.zeros(1, np.uint64), np.cumsum(code[by_site.indices])])
    _, sites, twin = np.unique(
        np.diff(running[by_site.indptr]), return_index=True, return_inverse=True
    )
    if (by_site[:, sites[twin]] != by_site).nnz:  # two sets had one code: a proof may lose no site
        sites = np.arange(table.shape[1])
    size = np.diff(by_site.indptr)
    sites = sites[np.argsort(-size[sites], kind="stable")]
    kept = np.empty(0, np.int64)
    for at in range(0, len(sites), _MOST_COMPARED // 4):
        some = sites[at : at + _MOST_COMPARED // 4]
        rivals = np.append(kept[:_MOST_COMPARED], some)
        shared = by_site[:, some].T.toarray() @ by_site[:, rivals].toarray()
        is_beaten = ((shared == size[some, None]) & (size[rivals] > size[some, None])).any(axis=1)
        kept = np.append(kept, some[~is_beaten])
    return kept


def _fewest(
    table: sparse.csr_matrix, terms: Terms, nodes: int | None, clock: Clock
) -> tuple[Flags | None, float]:
    """Ask HiGHS for a cover of the allowed size. With 0 `nodes`, ask only for the linear bound."""
    from scipy.optimize import linprog

    from graphfl.solvers.proof import highs

    if not np.diff(table.indptr).all():
        return None, np.inf
    n_sites, lines = table.shape[1], sparse.vstack([table, terms.existing[None]], "csr", float)
    lower = np.append(np.ones(table.shape[0]), terms.keep)
    if nodes == 0:
        limit = {"time_limit": min(max(clock.remaining, 0.01), 1e9)}
        found = linprog(np.ones(n_sites), -lines, -lower, bounds=(0, 1), options=limit)
        return None, found.fun if found.success else 0.0
    # One more site can stand in for any cover, so that the bound says "too many" and no more.
    spare = sparse.csr_matrix(lower[:, None])
    lines = sparse.hstack([lines, spare], "csr")
    options: dict[str, float | int] = {"mip_rel_gap": 0.0, "objective_target": terms.size + 0.5}
    model = highs.Model(
        np.append(np.ones(n_sites), terms.size + 1),
        0.0,
        (lines.indptr, lines.indices, lines.data),
        lower,
        np.full(len(lower), np.inf),
        n_sites + 1,
        np.append(np.zeros(n_sites), 1.0),
        options if nodes is None else options | {"mip_max_nodes": nodes},
    )
    answer = highs.minimise(model, lambda: clock.remaining)
    is_cover = answer.chosen is not None and not answer.chosen[-1]
    return answer.chosen[:-1] if is_cover and answer.chosen is not None else None, answer.bound
