"""ADD and DROP on a board.

A site's gain only falls as others open, and its loss only rises as others close. So a stale value
in the heap is a bound, and only the site on top ever needs appraising.
"""

import numpy as np

from graphfl.base.arrays import Floats
from graphfl.network.clock import Clock
from graphfl.network.heap import Heap, new_heap, pop, push
from graphfl.network.jit import kernel
from graphfl.solvers.search.moves import OPEN, WORK, Board, appraise, effect, may_close, toggle
from graphfl.solvers.terms import FREE

BLOCK = 10_000_000  # links visited between two looks at the clock
_DONE, _BLIND = -1, -2


def add(board: Board, size: int, clock: Clock) -> None:
    """Open the best site until `size` are open or, if that is FREE, until none pays."""
    _greedy(board, size, np.zeros(len(board.links.horizon)), clock, closing=False)


def drop(board: Board, size: int, clock: Clock, cap: Floats | None = None) -> bool:
    """Close the least useful site until `size` are open or, if that is FREE, until each pays.

    Given the rows' caps, return False sooner than close a site whose loss the horizons understate.
    """
    cap = np.zeros(len(board.links.horizon)) if cap is None else cap
    return _greedy(board, size, cap, clock, closing=True)


def resize(board: Board, clock: Clock) -> None:
    """Add or drop until a fixed count is met."""
    size = board.terms.size
    if size not in (FREE, board.tally[OPEN]):
        (add if board.tally[OPEN] < size else drop)(board, size, clock)


def _greedy(board: Board, size: int, cap: Floats, clock: Clock, *, closing: bool) -> bool:
    heap = new_heap(len(board.is_open))
    sites = np.flatnonzero(board.is_open == closing)
    # Equal keys in rising order of item are a heap already.
    heap.key[:], heap.item[: len(sites)], heap.place[sites] = (
        -np.inf,
        sites,
        np.arange(len(sites)) + 1,
    )
    queued = len(sites)
    while (queued := _steps(board, heap, queued, size, cap)) >= 0:
        clock.check()
    return queued == _DONE


@kernel
def _steps(board: Board, heap: Heap, queued: int, size: int, cap: Floats) -> int:
    """Make a block of moves. Return the heap's size if there are more to make."""
    pause = board.tally[WORK] + BLOCK
    while queued and board.tally[OPEN] != size:
        if board.tally[WORK] > pause:
            return queued
        key, site, queued = pop(heap, queued)
        if board.is_open[site] and not may_close(board, site):
            continue
        board.tally[WORK] += 50
        if board.stale[site]:
            appraise(board, site)
        change = effect(board, site)
        if change > key:
            queued = push(heap, queued, change, site)
            continue
        if size == FREE and change >= 0:
            break
        for row in board.columns.row[board.columns.start[site] : board.columns.start[site + 1]]:
            alone = board.rows.first[row] == site and board.rows.second[row] < 0
            if alone and board.links.horizon[row] < cap[row]:
                return _BLIND
        toggle(board, site)
    return _DONE
