"""Open and close sites, and keep what every next move is worth up to date.

This is the book-keeping of Resende and Werneck's fast swap. Each row knows its nearest and second
nearest open site. A move marks as stale only the sites that share a changed row, and a stale site
is appraised afresh from its own column, so rounding errors never build up.
"""

from typing import NamedTuple

import numpy as np

from graphfl.base.arrays import Flags, Floats, Ints
from graphfl.network.jit import inner_kernel, kernel
from graphfl.network.links import Columns, Links
from graphfl.solvers.terms import Terms

OPEN, KEPT, WORK = range(3)  # the places in `Board.tally`
TOLERANCE = 1e-12  # a move must beat this share of the sums that it was worked out from


class Rows(NamedTuple):
    """Each row's two nearest open sites. Where there is none, -1 and the horizon stand in."""

    first: Ints
    second: Ints
    first_cost: Floats
    second_cost: Floats


class Swaps(NamedTuple):
    """For each closed site, the open sites whose closing it would make cheaper, and by how much."""

    start: Ints
    length: Ints
    partner: Ints
    relief: Floats
    scratch: Floats  # by site; all zero between appraisals


class Board(NamedTuple):
    """A plan on some links, with the worth of the moves from it."""

    columns: Columns
    links: Links
    terms: Terms
    is_open: Flags
    stale: Flags
    worth: Floats  # by site: what rows gain if it opens, or lose if it closes
    rows: Rows
    swaps: Swaps
    tally: Ints  # open sites, open existing sites, and links visited


def new_board(columns: Columns, links: Links, terms: Terms, is_open: Flags) -> Board:
    """Set up a board with the given sites open."""
    n_sites, n_rows = len(is_open), len(links.horizon)
    start = np.concatenate([[0], np.cumsum(np.minimum(np.diff(columns.start), n_sites) + 1)])
    board = Board(
        columns,
        links,
        terms,
        is_open.copy(),
        stale=np.ones(n_sites, bool),
        worth=np.zeros(n_sites),
        rows=Rows(*np.empty((2, n_rows), np.int32), *np.empty((2, n_rows))),
        swaps=Swaps(
            start,
            np.zeros(n_sites, np.int64),
            np.empty(start[-1], np.uint32),
            np.empty(start[-1]),
            np.zeros(n_sites),
        ),
        tally=np.array([is_open.sum(), (is_open & terms.existing).sum(), 0], np.int64),
    )
    _seat_all(board)
    return board


def board_cost(board: Board) -> float:
    """Return the plan's objective on these links. It is too low if a row is at its horizon."""
    return float(board.rows.first_cost.sum() + board.terms.opening_cost[board.is_open].sum())


@inner_kernel
def _seat(board: Board, row: int) -> None:
    """Find the row's two nearest open sites, and mark every site up to the second as stale."""
    links, rows = board.links, board.rows
    first = second = -1
    first_cost = second_cost = links.horizon[row]
    for e in range(links.start[row], links.start[row + 1]):
        site = links.site[np.uint64(e)]
        board.stale[site] = True
        if board.is_open[site]:
            if first >= 0:
                second, second_cost = site, links.cost[e]
                break
            first, first_cost = site, links.cost[e]
    rows.first[row], rows.first_cost[row] = first, first_cost
    rows.second[row], rows.second_cost[row] = second, second_cost


@kernel
def _seat_all(board: Board) -> None:
    for row in range(len(board.links.horizon)):
        _seat(board, row)


@kernel
def toggle(board: Board, site: int) -> float:
    """Open a closed site or close an open one, and return the change in the objective."""
    columns, links, rows = board.columns, board.links, board.rows
    opening = not board.is_open[site]
    sign = 1 if opening else -1
    board.is_open[site], board.stale[site] = opening, True
    board.tally[OPEN] += sign
    board.tally[KEPT] += sign * board.terms.existing[site]
    board.tally[WORK] += 4 * (columns.start[site + 1] - columns.start[site])
    change: float = sign * board.terms.opening_cost[site]
    for e in range(columns.start[site], columns.start[site + 1]):
        row, cost = columns.row[e], columns.cost[e]
        before, second_cost = rows.first_cost[row], rows.second_cost[row]
        if not opening:
            if site in (rows.first[row], rows.second[row]):
                _seat(board, row)
        elif cost < second_cost:
            for link in range(links.start[row], links.start[row + 1]):
                if links.cost[np.uint64(link)] >= second_cost:
                    break
                board.stale[links.site[np.uint64(link)]] = True
            if cost < before:
                rows.second[row], rows.second_cost[row] = rows.first[row], before
                rows.first[row], rows.first_cost[row] = site, cost
            else:
                rows.second[row], rows.second_cost[row] = site, cost
        change += rows.first_cost[row] - before
    return change


@kernel
def appraise(board: Board, site: int) -> None:
    """Work out a site's worth, and if it is closed, its swaps."""
    rows, swaps = board.rows, board.swaps
    column = board.columns.row[board.columns.start[site] : board.columns.start[site + 1]]
    costs = board.columns.cost[board.columns.start[site] : board.columns.start[site + 1]]
    worth = 0.0
    if board.is_open[site]:
        for row in column:
            worth += (
                (rows.second_cost[row] - rows.first_cost[row]) if rows.first[row] == site else 0.0
            )
    else:
        end = swaps.start[site]
        for e in range(len(column)):
            row, cost = column[e], costs[e]
            if cost < rows.second_cost[row]:
                first, first_cost = rows.first[row], rows.first_cost[row]
                worth += max(0.0, first_cost - cost)
                relief = rows.second_cost[row] - max(cost, first_cost)
                if relief > 0:
                    swaps.partner[end] = first
                    end += swaps.scratch[np.uint32(first)] == 0
                    swaps.scratch[np.uint32(first)] += relief
        for e in range(swaps.start[site], end):
            swaps.relief[e] = swaps.scratch[swaps.partner[e]]
            swaps.scratch[swaps.partner[e]] = 0.0
        swaps.length[site] = end - swaps.start[site]
    board.worth[site], board.stale[site] = worth, False
    board.tally[WORK] += len(column)


@inner_kernel
def effect(board: Board, site: int) -> float:
    """Return the change in the objective if an appraised site were toggled, rounded up."""
    cost, worth = board.terms.opening_cost[site], board.worth[site]
    change: float = worth - cost if board.is_open[site] else cost - worth
    return change + float(TOLERANCE * (cost + worth))


@inner_kernel
def may_close(board: Board, site: int) -> bool:
    """Say whether enough existing sites would stay open without this one."""
    return not board.terms.existing[site] or board.tally[KEPT] > board.terms.keep
