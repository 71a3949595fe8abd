"""Draw new plans from the sites that the prices favour, and keep the best parts of each."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from graphfl.base.arrays import Flags, Floats, Ints
from graphfl.network.clock import Clock
from graphfl.solvers.search import swaps
from graphfl.solvers.search.moves import WORK, Board, board_cost, new_board
from graphfl.solvers.terms import Terms

_MOST_DRAWS = 150  # on a tiny board the work allowed would buy thousands, all alike
_CURIOSITY = (
    0.03  # how often a site that the prices ignore is tried, next to one that they insist on
)


def improve(
    board: Board, favour: Floats, work: int, rng: np.random.Generator, clock: Clock
) -> Flags:
    """Search from the board's plan until about `work` links have been visited."""
    swaps.descend(board, clock)
    for _ in range(_MOST_DRAWS):
        if board.tally[WORK] >= work or not clock.remaining:
            break
        rival = new_board(board.columns, board.links, board.terms, _draw(board.terms, favour, rng))
        swaps.descend(rival, clock)
        board.tally[WORK] += rival.tally[WORK]
        spent = int(rival.tally[WORK])
        if board_cost(rival) < board_cost(board) and clock.remaining:
            rival.tally[WORK] = board.tally[WORK]
            board, rival = rival, board
        swaps.try_groups(
            board, *_differences(board, rival, rng), int(board.tally[WORK]) + 4 * spent, clock
        )
        swaps.try_groups(
            board, *_kicks(board, favour, rng), int(board.tally[WORK]) + 2 * spent, clock
        )
    return board.is_open


def _draw(terms: Terms, favour: Floats, rng: np.random.Generator) -> Flags:
    """Sample each site with its favour as its chance, at even steps so that no district is missed.

    Half of the draws blur the favour first: the best plan can lie where the prices see nothing.
    """
    blur = max(0.0, rng.uniform(-1, 1))
    favour = (1 - blur) * favour + blur * favour.mean()
    running = np.floor(np.concatenate([[0.0], np.cumsum(favour)]) + rng.random())
    drawn = np.diff(running) > 0
    existing = np.flatnonzero(terms.existing)
    drawn[existing[np.argsort(-(favour + drawn)[existing], kind="stable")[: terms.keep]]] = True
    return np.asarray(drawn)


def _differences(board: Board, rival: Board, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Group the sites on which two plans differ into districts that can be adopted one by one."""
    differs = np.append(board.is_open != rival.is_open, False)  # the last stands for "no site"
    shared = differs[board.rows.first] & differs[rival.rows.first]
    n_sites = len(board.is_open)
    pairs = np.unique(
        board.rows.first[shared].astype(np.int64) * n_sites + rival.rows.first[shared]
    )
    graph = sparse.csr_matrix(
        (np.ones(len(pairs), bool), divmod(pairs, n_sites)), (n_sites, n_sites)
    )
    n_districts, district = csgraph.connected_components(graph, directed=False)
    sites = np.flatnonzero(differs)
    turn = rng.permutation(n_districts)[district[sites]]
    order = np.lexsort((board.is_open[sites], turn))  # within a district, open before closing
    return np.append(np.unique(turn[order], return_index=True)[1], len(sites)), sites[order]


def _kicks(board: Board, favour: Floats, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Pick single sites to toggle, above all where the plan and the prices disagree."""
    urge = np.abs(favour - board.is_open) + _CURIOSITY
    sites = np.argsort(rng.exponential(size=len(urge)) / urge)[: 1 + len(urge) // 2]
    return np.arange(len(sites) + 1), sites
