"""Close the last of the gap, on what the prices cannot rule out: by branching, then with HiGHS.

In the model a row has a variable for each of its costs, which is 1 while no open site is that cheap
(Elloumi's formulation). A row may also stop at its horizon, so the model is a relaxation and its
bound holds for the whole problem. Rows that use that way out are lengthened, and the model is
rerun.
"""

import numpy as np
from scipy import sparse

from graphfl.base import memory
from graphfl.base.arrays import Flags, Ints
from graphfl.model.status import PROVED
from graphfl.network.cost import is_all_or_nothing
from graphfl.network.links import Links
from graphfl.solvers.proof.bound import still_possible
from graphfl.solvers.proof.branching import Tree
from graphfl.solvers.run import Run
from graphfl.solvers.terms import FREE, Terms

_SCALED_OBJECTIVE = 1e7  # HiGHS's tolerances are absolute; at this size they are below PROVED
_BYTES_PER_LINK = 4_000
_NODES_IN_PASSING = 200
_BRANCHING_WORK = 2e7  # about a tenth of a second


def branch(run: Run, gap: float, effort: int) -> None:
    """Branch on the prices for a while, if the problem that they leave is small."""
    if run.prices is None or run.is_settled(gap):
        return
    sites = _unruled(run)
    if len(sites) * len(run.cap) <= 1000 * run.settings.small_model:
        Tree(run, sites, run.prices).search(gap, effort * _BRANCHING_WORK)
        run.log("branching")


def close_gap(run: Run, gap: float, *, only_if_small: bool) -> None:
    """Search until the run's gap is `gap`. With `only_if_small`, give up on anything laborious."""
    if not only_if_small and run.prices is not None and run.gains is not None:
        # Sites that were priced in groups may be ruled out once they are priced alone.
        gains, sites = run.gains.copy(), _unruled(run)
        gains[sites] = run.service.gains(run.rule, run.prices, sites)
        run.gains = gains
    branch(run, gap, 300 if not only_if_small else 1 if run.is_settled(run.settings.gap) else 10)
    sites, clock = _unruled(run), run.service.workers.clock
    if only_if_small and len(sites) * len(run.cap) > 100 * run.settings.small_model:
        return
    depth = run.n_sites + 1 if is_all_or_nothing(run.rule) else 2
    horizon = np.minimum(run.paid(run.best.sites, min(depth, len(run.best.sites) + 1)), run.cap)
    while not run.is_settled(gap):
        columns = run.columns(sites, horizon)
        if only_if_small and len(columns.cost) > run.settings.small_model:
            return
        what = f"An exact model of {len(columns.cost):,} links"
        memory.require(len(columns.cost) * _BYTES_PER_LINK, what, 'Use method="auto".')
        options = {"mip_rel_gap": gap / 2, "mip_abs_gap": 0.0, "random_seed": 0}
        if only_if_small:
            options["mip_max_nodes"] = _NODES_IN_PASSING
        chosen = _search(run, sites, run.service.by_row(columns), options)
        beyond = np.zeros(len(horizon), bool) if chosen is None else run.offer(chosen) > horizon
        run.log("HiGHS")
        if chosen is None or not beyond.any():
            break
        horizon = np.maximum(horizon, run.paid(chosen, 2))
    if not run.is_settled(gap):
        clock.check()


def _unruled(run: Run) -> Ints:
    if run.prices is None or run.gains is None:
        return np.arange(run.n_sites)
    return run.in_play(
        np.flatnonzero(still_possible(run.terms, run.prices, run.gains, run.best.objective))
    )


def _search(run: Run, sites: Ints, links: Links, options: dict[str, float]) -> Ints | None:
    """Raise the run's bound, and return the best sites that HiGHS found."""
    from graphfl.solvers.proof import highs

    clock, scale = run.service.workers.clock, _SCALED_OBJECTIVE / run.best.objective
    terms, is_open = run.terms.of(sites), np.isin(sites, run.best.sites)
    rises, offset, matrix, lower, unmet = _levels(links, is_open)
    counts, least, most = count_lines(terms, len(rises))
    matrix = sparse.vstack([matrix, counts], format="csr")
    model = highs.Model(
        # Whatever costs more than the best plan is as good as forbidden.
        np.minimum(np.append(terms.opening_cost, rises) * scale, 2 * _SCALED_OBJECTIVE),
        offset * scale,
        (matrix.indptr, matrix.indices, matrix.data),
        np.append(lower, least),
        np.append(np.full(len(lower), np.inf), most),
        len(sites),
        np.append(is_open, unmet).astype(float),
        options,
    )
    answer = highs.minimise(model, lambda: clock.remaining)
    # A plan that uses a site left out of the model costs at least as much as the best.
    run.prove(min(answer.bound / scale, run.best.objective) * (1 - PROVED / 4))
    return None if answer.chosen is None else sites[answer.chosen]


def _levels(links: Links, is_open: Flags) -> tuple[Ints, float, sparse.csr_matrix, Ints, Flags]:
    """Write ``unmet[level] >= unmet[level before] - open sites at this level`` for every level.

    Return what each level adds to its row's cost while unmet, the cost if all are met, the
    constraints and their lower limits, and the levels that `is_open` leaves unmet.
    """
    length = np.diff(links.start)
    row = np.repeat(np.arange(len(length)), length)
    begins = (np.diff(row, prepend=-1) != 0) | (np.diff(links.cost, prepend=-1) != 0)
    level, cost, row = np.cumsum(begins) - 1, links.cost[begins], row[begins]
    first, last = np.diff(row, prepend=-1) != 0, np.diff(row, append=-1) != 0
    rises = np.where(last, links.horizon[row], np.roll(cost, -1)) - cost
    offset = float(cost[first].sum() + links.horizon[length == 0].sum())
    n_sites, levels, later = len(is_open), np.arange(len(cost)), np.flatnonzero(~first)
    places = (
        np.concatenate([level, levels, later]),
        np.concatenate([links.site, n_sites + levels, n_sites + later - 1]),
    )
    values = np.append(np.ones(len(level) + len(levels)), -np.ones(len(later)))
    matrix = sparse.csr_matrix((values, places), shape=(len(cost), n_sites + len(cost)))
    cheapest = np.full(len(length), np.inf)
    served = level[is_open[links.site]]
    np.minimum.at(cheapest, row[served], cost[served])
    return rises, offset, matrix, first.astype(int), cost < cheapest[row]


def count_lines(terms: Terms, n_levels: int) -> tuple[sparse.csr_matrix, list[float], list[float]]:
    """Write the constraints on how many sites, and how many existing ones, are open."""
    lines = np.pad([np.ones(len(terms.existing)), terms.existing], ((0, 0), (0, n_levels)))
    least, most = (0, np.inf) if terms.size == FREE else (terms.size, terms.size)
    return sparse.csr_matrix(lines), [least, terms.keep], [most, np.inf]
