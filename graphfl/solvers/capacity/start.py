"""Find a first plan that has room for the demand, or show that there is none.

Where every site reaches all demand, the largest sites decide that. Otherwise a plan that falls
short shows groups of rows that need more than the open sites in their reach can hold. Each group
is a constraint on all plans, and HiGHS picks sites that meet the constraints found so far.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from graphfl.base.arrays import Floats, Ints
from graphfl.network.transport import DUST
from graphfl.solvers.capacity.model import STRICT, counts
from graphfl.solvers.capacity.run import CapacityRun
from graphfl.solvers.proof.bound import cheapest_set
from graphfl.solvers.run import Plan, Run
from graphfl.solvers.start import fill
from graphfl.solvers.terms import FREE

_FORBIDDEN = 1e80  # the time of demand that has to be served and is not


class NoRoomError(Exception):
    """No allowed plan has room for the demand. The caller words the shortfall of `sites`."""

    def __init__(self, sites: Ints) -> None:
        super().__init__(sites)
        self.sites = sites


def with_capacities(plain: Run, capacity: Floats, probabilities: Floats) -> CapacityRun:
    """Open the same run under capacities. Its plan is not scored yet, as that can take long."""
    service, terms = plain.service, plain.terms
    demand = np.bincount(service.state, service.weight, len(probabilities))
    room = np.minimum(np.minimum(capacity, 1e300)[:, None] * probabilities, demand)
    cap = service.weight * min(plain.rule.max_time, _FORBIDDEN)
    best = Plan(plain.best.sites, np.inf)
    run = CapacityRun(
        service, plain.rule, terms, plain.settings, plain.report, cap, best, room=room
    )
    if run.must_serve:
        largest = np.flatnonzero(cheapest_set(terms, -1.0 - room.sum(axis=1)))
        if not _holds(run, largest):
            raise NoRoomError(service.site_order[largest])
        run.best = Plan(enlarged(run, plain.best.sites), np.inf)
    return run


def _holds(run: CapacityRun, sites: Ints) -> bool:
    demand = np.bincount(run.service.state, run.service.weight, run.room.shape[1])
    return bool((run.room[sites].sum(axis=0) >= demand * (1 - DUST)).all())


def fewest_with_room(run: CapacityRun) -> int:
    """Return a count below which no plan has room for all that must be served."""
    if not run.must_serve:
        return 0
    demand = np.bincount(run.service.state, run.service.weight, run.room.shape[1])
    largest_first = -np.sort(-run.room, axis=0)
    is_short = (np.cumsum(largest_first, axis=0) < demand * (1 - 1e-9)).any(axis=1)
    return min(run.n_sites, 1 + int(is_short.sum()))


def enlarged(run: CapacityRun, sites: Ints) -> Ints:
    """Add sites, or trade the smallest for the largest, until their room adds up to the demand."""
    size = run.room.sum(axis=1)
    if run.terms.size == FREE:
        count = len(sites)
        while run.must_serve and not _holds(run, fill(sites, count, run.n_sites)):
            count += 1 + count // 10
        return fill(sites, count, run.n_sites)
    largest = np.flatnonzero(cheapest_set(run.terms, -size))
    rank = np.isin(np.arange(run.n_sites), sites).astype(float)
    for site in largest[np.argsort(-size[largest], kind="stable")]:
        if not run.must_serve or _holds(run, sites):
            break
        rank[site] = 2.0
        sites = np.flatnonzero(cheapest_set(run.terms, -rank - size / (2 * size.max())))
    return sites


def make_room(run: CapacityRun) -> None:
    """Score the run's plan, and replace it until it serves all that has to be served."""
    sites, cuts = run.best.sites, []
    run.offer(sites)
    while np.isinf(run.best.objective):
        if run.terms.size == FREE and len(sites) == run.n_sites:
            raise NoRoomError(run.service.site_order[sites])
        cuts += _cuts(run, sites)
        found = _meeting(run, sparse.vstack(cuts, format="csr"))
        run.service.workers.clock.check()
        if found is None or np.array_equal(found, sites):
            every = np.arange(run.n_sites)
            raise NoRoomError(run.service.site_order[every if run.terms.size == FREE else sites])
        run.offer(sites := found)


def _cuts(run: CapacityRun, sites: Ints) -> list[sparse.csr_matrix]:
    """Return, for each group that falls short, the share of its need that each site could meet."""
    service, parts = run.service, run.allot(sites)
    n_rows, (_, n_states) = len(run.cap), run.room.shape
    is_lost = service.nearest(sites).site[:, 0] < 0
    cuts = [np.isfinite(service.times_to(r)) for r in service.hardest(is_lost)]
    # Unserved rows lead to the sites that reach them, and those to the rows that they serve.
    links = run.catchments(sites, run.cap)
    line = n_rows + np.repeat(np.arange(links.room.size), np.diff(links.start))
    root = n_rows + links.room.size
    at = np.where(parts.site < 0, root, n_rows + parts.site * n_states + service.state[parts.row])
    edges = (np.append(links.row, at), np.append(line, parts.row))
    graph = sparse.csr_matrix((np.ones(len(edges[0])), edges), (root + 1, root + 1))
    crowded = np.sort(csgraph.breadth_first_order(graph, root, return_predecessors=False))[:-1]
    group = csgraph.connected_components(graph[crowded][:, crowded], directed=False)[1]
    is_row = crowded < n_rows
    rows, group = crowded[is_row], group[is_row]
    for label in np.unique(group[~is_lost[rows]]):
        some, prices = rows[group == label], np.zeros(n_rows)
        prices[some] = run.cap[some]
        reaches = service.gains(run.rule, prices, np.arange(run.n_sites)) > 0
        share = run.room[:, service.state[some[0]]] / service.weight[some].sum()
        cuts.append(reaches * np.minimum(share, 1))
    return [sparse.csr_matrix(cut, dtype=float) for cut in cuts]


def _meeting(run: CapacityRun, cuts: sparse.csr_matrix) -> Ints | None:
    """Choose allowed sites that meet every cut, and large ones, if there are any."""
    from graphfl.solvers.proof import highs

    counted, least, most = counts(run.terms, run.n_sites)
    matrix, size = sparse.vstack([cuts, counted], format="csr"), run.room.sum(axis=1)
    model = highs.Model(
        2 - size / size.max(),
        0.0,
        (matrix.indptr, matrix.indices, matrix.data),
        np.append(np.full(cuts.shape[0], 1 - DUST), least),
        np.append(np.full(cuts.shape[0], np.inf), most),
        run.n_sites,
        np.isin(np.arange(run.n_sites), run.best.sites).astype(float),
        {**STRICT, "mip_rel_gap": 0.5},
    )
    chosen = highs.minimise(model, lambda: run.service.workers.clock.remaining).chosen
    return None if chosen is None else np.flatnonzero(chosen)
