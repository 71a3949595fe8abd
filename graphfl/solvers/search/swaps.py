"""Local search on a board: the best move, descent, and trials that are undone unless they pay."""

from typing import NamedTuple

import numpy as np

from graphfl.base.arrays import Flags, Ints
from graphfl.network.clock import Clock
from graphfl.network.jit import kernel
from graphfl.solvers.search.greedy import BLOCK
from graphfl.solvers.search.moves import OPEN, WORK, Board, appraise, effect, may_close, toggle
from graphfl.solvers.terms import FREE


class Move(NamedTuple):
    """A site to open and a site to close, either of which may be -1."""

    change: float
    opens: int
    closes: int


@kernel
def best_moves(board: Board, frozen: Flags) -> tuple[Move, Move, Move]:
    """Return the best add, the best drop and the best swap among the sites that are not frozen."""
    swaps, existing = board.swaps, board.terms.existing
    add = drop = any_drop = swap = Move(np.inf, -1, -1)
    for site in range(len(frozen)):
        if board.stale[site] and not frozen[site]:
            appraise(board, site)
        if board.is_open[site] and not frozen[site]:
            change = effect(board, site)
            if change < any_drop.change:
                any_drop = Move(change, -1, site)
            if change < drop.change and may_close(board, site):
                drop = Move(change, -1, site)
    for site in range(len(frozen)):
        if board.is_open[site] or frozen[site]:
            continue
        change = effect(board, site)
        if change < add.change:
            add = Move(change, site, -1)
        # An existing site that reopens frees any other existing site to close.
        distant = any_drop if existing[site] else drop
        if change + distant.change < swap.change:
            swap = Move(change + distant.change, site, distant.closes)
        for e in range(swaps.start[site], swaps.start[site] + swaps.length[site]):
            partner = swaps.partner[e]
            total = change + effect(board, partner) - swaps.relief[e]
            if (
                total < swap.change
                and not frozen[partner]
                and (existing[site] or may_close(board, partner))
            ):
                swap = Move(total, site, np.int64(partner))  # type: ignore[arg-type]
    board.tally[WORK] += 8 * len(frozen)
    return add, drop, swap


@kernel
def make(board: Board, move: Move) -> float:
    """Make a move, and return the change in the objective."""
    change = toggle(board, move.opens) if move.opens >= 0 else 0.0
    return change + (toggle(board, move.closes) if move.closes >= 0 else 0.0)


@kernel
def _descend(board: Board, frozen: Flags, pause: int) -> float:
    """Meet a fixed count, then make the best move while one pays. Return the change."""
    change, size = 0.0, board.terms.size
    while board.tally[WORK] < pause:
        add, drop, move = best_moves(board, frozen)
        if size == FREE:
            move = add if add.change <= move.change else move
            move = drop if drop.change <= move.change else move
        elif board.tally[OPEN] != size:
            move = add if board.tally[OPEN] < size else drop
        if move.change == np.inf or (move.change >= 0 and size in (FREE, board.tally[OPEN])):
            break
        change += make(board, move)
    return change


def descend(board: Board, clock: Clock) -> None:
    """Go to a local optimum, or as far as the time allows."""
    frozen = np.zeros(len(board.is_open), bool)
    while clock.remaining:
        pause = int(board.tally[WORK]) + BLOCK
        _descend(board, frozen, pause)
        if board.tally[WORK] < pause:
            return


class Trials(NamedTuple):
    """Groups of sites to toggle together, in CSR form, with room to remember the plan."""

    start: Ints
    site: Ints
    before: Flags
    frozen: Flags


def try_groups(board: Board, start: Ints, sites: Ints, until: int, clock: Clock) -> None:
    """Try each group in turn, until the board's count of work passes `until`."""
    trials = Trials(start, sites, board.is_open.copy(), np.zeros_like(board.is_open))
    group = 0
    while group < len(start) - 1 and board.tally[WORK] < until and clock.remaining:
        group = _try_groups(board, trials, group, min(until, int(board.tally[WORK]) + BLOCK))


@kernel
def _try_groups(board: Board, trials: Trials, group: int, pause: int) -> int:
    """Toggle a group and hold it while its surroundings adapt; free it, descend, and judge."""
    while group < len(trials.start) - 1 and board.tally[WORK] < pause:
        change, limit = 0.0, board.tally[WORK] + 20 * BLOCK
        sites = trials.site[trials.start[group] : trials.start[group + 1]]
        for site in sites:
            if not trials.frozen[site] and (not board.is_open[site] or may_close(board, site)):
                change += toggle(board, site)
                trials.frozen[site] = True
        change += _descend(board, trials.frozen, limit)
        for site in sites:
            trials.frozen[site] = False
        change += _descend(board, trials.frozen, limit)
        keep = change <= 0 and board.terms.size in (FREE, board.tally[OPEN])
        for site in range(len(trials.before)):
            if keep:
                trials.before[site] = board.is_open[site]
            elif trials.before[site] != board.is_open[site]:
                toggle(board, site)
        group += 1
    return group
