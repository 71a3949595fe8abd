"""The paper's methods, each alone and unpolished, over every candidate.

Their horizons grow as needed, so each makes the moves that it would make on a full matrix.
"""

import numpy as np

from graphfl.base.arrays import Ints
from graphfl.model.status import Status
from graphfl.solvers.paper.propagation import Propagation
from graphfl.solvers.run import Run
from graphfl.solvers.search import greedy, swaps
from graphfl.solvers.search.moves import Board, new_board
from graphfl.solvers.start import fill, rough_plan
from graphfl.solvers.terms import FREE

_STORED_LINKS = 30  # ADD stores its links once they come to `Settings.small` times this


def affinity_propagation(run: Run) -> Status:
    """Pass messages; then add or drop if the count is off or some demand is left unreached."""
    outcome = Propagation(run, np.arange(run.n_sites), rough_plan(run), brief=False).plan()
    sites: Ints = np.flatnonzero(outcome.is_open)
    if run.terms.size == FREE:
        sites = sites if len(sites) and not run.strands(sites) else _added(run, sites)
    elif len(sites) != run.terms.size:
        sites = _added(run, sites) if len(sites) < run.terms.size else _dropped(run, sites)
    _conclude(run, sites)
    run.service.workers.clock.check()
    return Status.CONVERGED if outcome.converged else Status.ITERATION_LIMIT


def add(run: Run) -> Status:
    """From the sites that must stay, open the best site again and again."""
    return _conclude(run, _added(run, _held(run)))


def drop(run: Run) -> Status:
    """From every site, close the least useful again and again."""
    return _conclude(run, _dropped(run, np.arange(run.n_sites)))


def hybrid(run: Run) -> Status:
    """After ADD, make the best swap while one pays, then ADD and DROP, until nothing changes."""
    sites = _added(run, _held(run))
    while True:
        run.offer(sites)
        # A single site that ADD chose is the best there is.
        swapped = _swapped(run, sites) if len(sites) > 1 else sites
        sites = _dropped(run, _added(run, swapped))
        if np.array_equal(sites, swapped):
            return _conclude(run, sites)


def _held(run: Run) -> Ints:
    return np.flatnonzero(run.terms.existing & (run.terms.keep > 0))


def _conclude(run: Run, sites: Ints) -> Status:
    # Greed can spend a fixed count and leave an island out. The run's first plan reaches all.
    run.offer(sites, force=not run.strands(sites))
    return Status.CONVERGED


def _board(run: Run, in_play: Ints, sites: Ints, depth: int) -> Board:
    columns = run.columns(in_play, run.horizon(sites, depth))
    links = run.service.by_row(columns)
    return new_board(columns, links, run.terms.of(in_play), np.isin(in_play, sites))


def _added(run: Run, sites: Ints) -> Ints:
    size, cost = run.terms.size, run.terms.opening_cost
    # With k sites open a row has about 1/k of all sites nearer than its own. While that is too many
    # to store, the gains come straight from the network.
    pairs = run.n_sites * len(run.cap)
    while len(sites) != size and pairs > _STORED_LINKS * run.settings.small * max(len(sites), 0.01):
        profit = run.service.gains(run.rule, run.paid(sites), np.arange(run.n_sites)) - cost
        profit[sites] = -np.inf
        if len(sites) == run.n_sites or (size == FREE and profit.max() <= 0):
            return sites
        sites = np.sort(np.append(sites, profit.argmax()))
        run.offer(fill(sites, size, run.n_sites))  # in case time runs out
    if len(sites) == size:
        return sites
    board = _board(run, np.arange(run.n_sites), sites, 1)
    greedy.add(board, size, run.service.workers.clock)
    return np.flatnonzero(board.is_open)


def _dropped(run: Run, sites: Ints) -> Ints:
    done = len(sites) in (0, run.terms.size)
    while not done:
        board = _board(run, sites, sites, 2 * run.settings.depth)
        done = greedy.drop(board, run.terms.size, run.service.workers.clock, run.cap)
        sites = sites[board.is_open]
    return sites


def _swapped(run: Run, sites: Ints) -> Ints:
    frozen, clock = np.zeros(run.n_sites, bool), run.service.workers.clock
    while True:
        board = _board(run, np.arange(run.n_sites), sites, run.settings.depth + 2)
        short = board.links.horizon < run.cap
        while not (short & (board.rows.second < 0)).any():
            move = swaps.best_moves(board, frozen)[2]
            if move.change >= 0:
                return np.flatnonzero(board.is_open)
            swaps.make(board, move)
            if not clock.remaining:
                run.offer(np.flatnonzero(board.is_open))
                clock.check()
        sites = np.flatnonzero(board.is_open)
