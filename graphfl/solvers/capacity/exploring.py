"""Leave a local optimum under capacities: make rival plans, and keep the best parts of each."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from graphfl.base.arrays import Flags, Floats, Ints
from graphfl.solvers.capacity.knapsack import gains_of
from graphfl.solvers.capacity.search import Search, Trial
from graphfl.solvers.proof.bound import cheapest_set

_DRAWS = 4  # at most, of which the best is improved: scoring a draw costs far less than that
_KICKS = 0.35  # the share of rivals that are the best plan with one site moved far, not drawn
_ROUGHLY, _CLOSE = 0.001, 1.005  # a rival is left once a pass saves so little, unless it is close
_ROWS_PER_SITE = 300  # when thinned: fewer are quicker to search, and mislead more
_PROMISING = 1.003  # a plan from thinned rows may start this much worse, and end better


def improve(
    search: Search, plan: Trial, shares: Floats, work: float, rng: np.random.Generator
) -> Trial:
    """Search for about `work`. Many rows are first thinned, so that more plans can be tried."""
    step = len(search.state) // (_ROWS_PER_SITE * max(1, int(plan.is_open.sum())))
    if step < 3:
        return _explore(search, plan, shares, work, rng)
    thin = search.thinned(step, rng)
    rough = _explore(thin, thin.trial(plan.is_open, plan.tolls), shares, 0.7 * work, rng)
    rival = search.trial(rough.is_open, rough.tolls)
    return search.descend(rival if rival.cost < plan.cost * _PROMISING else plan, 0.3 * work)


def _explore(
    search: Search, plan: Trial, shares: Floats, work: float, rng: np.random.Generator
) -> Trial:
    """Descend from `plan`, and from plans drawn from the shares, and keep the best of each."""
    plan = search.descend(plan, work / 4)
    while search.clock.remaining:
        draws = [_draw(search, shares, rng) for _ in range(rng.integers(_DRAWS) + 1)]
        if rng.random() < _KICKS:
            draws = [_kicked(search, plan, rng)]
        rivals = (search.trial(is_open, 0 * plan.tolls) for is_open in draws)
        rival = min(rivals, key=lambda rival: rival.cost)
        rival = search.descend(rival, search.work + work / 2, _ROUGHLY)
        if rival.cost < plan.cost * _CLOSE:
            rival = search.descend(rival, search.work + work / 4)
        if rival.cost < plan.cost:
            plan, rival = rival, plan
        before = plan
        for district in _differences(plan, rival):
            if search.clock.remaining:
                plan = search.toggled(plan, district, rival.tolls)
        if plan is not before:
            plan = search.descend(plan, search.work + work / 4)
        if search.work >= work:
            break
    return plan


def _kicked(search: Search, plan: Trial, rng: np.random.Generator) -> Flags:
    """Open a site where the tolls are high, and close one that has room to spare.

    Such a move seldom pays until the sites around both have adapted.
    """
    links, choices, is_open = search.links, plan.choices, plan.is_open
    if not is_open.any():
        return is_open
    tolls = np.where(is_open, plan.tolls.sum(axis=1), np.nan)
    crowded = np.nanargmax(tolls * rng.random(len(tolls)))
    idle = np.nanargmin(tolls + (np.nanmean(tolls) + 1e-200) * rng.random(len(tolls)))
    limit = np.where(choices.site == crowded, choices.first, 0.0)
    gains = np.where(is_open, -1.0, gains_of(links, limit * links.weight)[0])
    search.work += len(links.row)
    wish = 1.0 * is_open
    wish[idle], wish[gains.argmax()] = -1.0, 2.0
    return cheapest_set(search.terms, 0.5 - wish)


def _draw(search: Search, shares: Floats, rng: np.random.Generator) -> Flags:
    """Sample sites with their shares as chances, at even steps, and make the set allowed."""
    drawn = np.diff(np.floor(np.append(0.0, np.cumsum(shares)) + rng.random())) > 0
    return cheapest_set(search.terms, 0.5 - drawn - 0.4 * shares)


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
