"""Close the last of the gap with HiGHS, on the sites that the prices cannot rule out.

Each link has a variable: the share of its row that it carries. A row may also stop at its horizon,
so the model is a relaxation and its bound holds for the whole problem. Rows that pay more than
their horizon in the model's plan are lengthened, and the model is rerun.
"""

import numpy as np
from scipy import sparse

from graphfl.base import memory
from graphfl.base.arrays import Flags, Floats, Ints
from graphfl.model.status import PROVED
from graphfl.solvers.capacity.knapsack import Catchments
from graphfl.solvers.capacity.run import CapacityRun
from graphfl.solvers.terms import FREE, Terms

_SCALED_OBJECTIVE = 1e7  # HiGHS's tolerances are absolute; at this size they are below PROVED
_DEAREST = 1e13  # a cost beyond this is lowered to it, which keeps the model a relaxation
_BYTES_PER_LINK = 6_000
_NODES_IN_PASSING = 200
STRICT: dict[str, float] = {"mip_feasibility_tolerance": 1e-9, "mip_abs_gap": 0.0, "random_seed": 0}

Constraints = tuple[sparse.csr_matrix, Floats, Floats]


def close_gap(run: CapacityRun, gap: float, *, only_if_small: bool) -> None:
    """Search until the run's gap is `gap`. With `only_if_small`, give up on anything laborious."""
    if run.prices is None or run.is_settled(gap):
        return
    sites, most = run.unruled(), run.settings.small_model
    if only_if_small and len(sites) * len(run.cap) > 100 * most:
        return
    horizon, options = run.horizon_at(run.prices), STRICT | {"mip_rel_gap": gap / 2}
    if only_if_small:
        options["mip_max_nodes"] = _NODES_IN_PASSING
    while not run.is_settled(gap):
        links = run.catchments(sites, horizon)
        if only_if_small and len(links.row) > most:
            return
        what = f"An exact model of {len(links.row):,} links"
        memory.require(len(links.row) * _BYTES_PER_LINK, what, 'Use method="auto".')
        chosen = _search(run, sites, links, horizon, options)
        run.log("HiGHS")
        if chosen is None:
            break
        paid, parts = run.offer(chosen), run.allot(chosen)
        paid[parts.row[parts.site < 0]] = run.cap[parts.row[parts.site < 0]]
        if not (paid > horizon).any():
            break
        horizon = np.where(1.1 * paid > horizon, np.minimum(1.5 * paid, run.cap), horizon)
    if not run.is_settled(gap):
        run.service.workers.clock.check()


def _search(
    run: CapacityRun, sites: Ints, links: Catchments, horizon: Floats, options: dict[str, float]
) -> Ints | None:
    """Raise the run's bound, and return the best sites that HiGHS found."""
    from graphfl.solvers.proof import highs

    clock, scale = run.service.workers.clock, _SCALED_OBJECTIVE / run.best.objective
    terms = run.terms.of(sites)
    stops = np.flatnonzero((horizon < run.cap) | (not run.must_serve))
    cost = [terms.opening_cost, links.time * links.weight[links.row], horizon[stops]]
    width = sum(map(len, cost))
    blocks = [_sharing(links, stops), counts(terms, width)]
    if run.must_serve:
        blocks.append(_enough_room(links, run.service.state, width))
    matrices, lower, upper = zip(*blocks, strict=True)
    matrix = sparse.vstack(matrices, format="csr")
    model = highs.Model(
        np.minimum(np.concatenate(cost) * scale, _DEAREST),
        0.0,
        (matrix.indptr, matrix.indices, matrix.data),
        np.concatenate(lower),
        np.concatenate(upper),
        len(sites),
        _guess(run, sites, links, stops),
        options,
    )
    answer = highs.minimise(model, lambda: clock.remaining)
    # A plan that uses a site left out of the model costs at least as much as the best.
    run.prove(min(answer.bound / scale, run.best.objective) * (1 - PROVED / 4))
    return None if answer.chosen is None else sites[answer.chosen]


def _sharing(links: Catchments, stops: Ints) -> Constraints:
    """Write that each row is shared out in full, among open sites, within their room."""
    (n_sites, n_states), n_links, n_rows = links.room.shape, len(links.row), len(links.weight)
    line = np.repeat(np.arange(links.room.size), np.diff(links.start))
    lines, each, room = np.arange(links.room.size), np.arange(n_links), links.room.ravel()
    unit = np.maximum(room, 1e-6 * room.max()) + 1e-300
    loads = n_rows + n_links
    entries = [  # constraint, variable, value
        (links.row, n_sites + each, 1.0),
        (stops, n_sites + n_links + np.arange(len(stops)), 1.0),
        (n_rows + each, n_sites + each, 1.0),
        (n_rows + each, line // n_states, -1.0),
        (loads + line, n_sites + each, links.weight[links.row] / unit[line]),
        (loads + lines, lines // n_states, -room / unit),
    ]
    at, variable, value = map(
        np.concatenate, zip(*(np.broadcast_arrays(*e) for e in entries), strict=True)
    )
    shape = (loads + len(lines), n_sites + n_links + len(stops))
    is_row: Flags = np.arange(shape[0]) < n_rows
    matrix = sparse.csr_matrix((value, (at, variable)), shape)
    return matrix, np.where(is_row, 1.0, -np.inf), is_row.astype(float)


def _enough_room(links: Catchments, state: Ints, width: int) -> Constraints:
    """Write that the open sites hold each state's demand, whatever the horizons."""
    demand = np.bincount(state, links.weight, links.room.shape[1])
    matrix = sparse.csr_matrix(links.room.T[demand > 0] / demand[demand > 0, None])
    matrix.resize(matrix.shape[0], width)
    return matrix, np.full(matrix.shape[0], 1 - 1e-10), np.full(matrix.shape[0], np.inf)


def counts(terms: Terms, width: int) -> Constraints:
    """Write the constraints on how many sites, and how many existing ones, are open."""
    matrix = sparse.csr_matrix(np.array([np.ones(len(terms.existing)), terms.existing]))
    matrix.resize(2, width)
    least, most = (0, np.inf) if terms.size == FREE else (terms.size, terms.size)
    return matrix, np.array([least, terms.keep], float), np.array([most, np.inf])


def _guess(run: CapacityRun, sites: Ints, links: Catchments, stops: Ints) -> Floats:
    """Write the best plan in the model's variables."""
    parts, n_states = run.best_allotment, links.room.shape[1]
    served = parts.site >= 0
    where = (parts.row[served], np.searchsorted(sites, run.best.sites)[parts.site[served]])
    shares = sparse.csr_array((parts.share[served], where), (len(run.cap), len(sites)))
    site = np.repeat(np.arange(len(sites)), np.diff(links.start[::n_states]))
    carried = shares[links.row, site] if len(site) else np.empty(0)
    rest = np.maximum(1 - np.bincount(links.row, carried, len(run.cap)), 0)
    return np.concatenate([np.isin(sites, run.best.sites), carried, rest[stops]])
