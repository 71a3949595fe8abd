"""The links between rows and sites, by site and by row. Every method works on these.

A row is one demand in one state. Each row has a horizon: every site in play that serves it for less
is listed, and no other is.
"""

from typing import NamedTuple

import numpy as np

from graphfl.base.arrays import Floats, Ints
from graphfl.network.jit import kernel

_SHELL_GAPS = (44842, 19930, 8858, 3937, 1750, 701, 301, 132, 57, 23, 10, 4, 1)


class Columns(NamedTuple):
    """The links of each site in play, in no order."""

    start: Ints  # (sites + 1)
    row: Ints
    cost: Floats
    horizon: Floats  # (rows)


class Links(NamedTuple):
    """The links of each row, cheapest first."""

    start: Ints  # (rows + 1)
    site: Ints  # a position among the sites in play
    cost: Floats
    horizon: Floats  # (rows)


class Pairs(NamedTuple):
    """A buffer of links as a search finds them."""

    site: Ints
    row: Ints
    cost: Floats


class Piece(NamedTuple):
    """The columns of one block of sites."""

    length: Ints  # (sites)
    row: Ints
    cost: Floats


def new_pairs(capacity: int) -> Pairs:
    """Return an empty buffer. Its pages cost nothing until they are written."""
    return Pairs(np.empty(capacity, np.uint32), np.empty(capacity, np.uint32), np.empty(capacity))


def group_by_site(pairs: Pairs, count: int, n_sites: int) -> Piece:
    """Sort the first `count` pairs into columns."""
    piece = Piece(np.zeros(n_sites, np.int64), np.empty(count, np.uint32), np.empty(count))
    tally(pairs.site[:count], piece.length)
    _group(pairs, np.cumsum(piece.length) - piece.length, piece)
    return piece


def join(pieces: list[Piece], horizon: Floats) -> Columns:
    """Put the blocks' columns end to end."""
    length, row, cost = (np.concatenate(part) for part in zip(*pieces, strict=True))
    return Columns(np.concatenate([[0], np.cumsum(length)]), row, cost, horizon)


@kernel
def tally(values: Ints, counts: Ints) -> None:
    """Count how often each value occurs."""
    for value in values:
        counts[value] += 1


@kernel
def _group(pairs: Pairs, free: Ints, piece: Piece) -> None:
    for e in range(len(piece.row)):
        at = free[pairs.site[e]]
        piece.row[at], piece.cost[at] = pairs.row[e], pairs.cost[e]
        free[pairs.site[e]] = at + 1


@kernel
def deal_to_rows(columns: Columns, links: Links, free: Ints, first: int, last: int) -> None:
    """Copy the links of sites `first` to `last` into their rows, at the places in `free`."""
    for site in range(first, last):
        for e in range(columns.start[site], columns.start[site + 1]):
            at = free[columns.row[e]]
            links.site[at], links.cost[at] = site, columns.cost[e]
            free[columns.row[e]] = at + 1


@kernel
def sort_rows(links: Links, first: int, last: int) -> None:
    """Shell-sort each row by cost, then site, so that a longer row starts with the shorter one."""
    for row in range(first, last):
        cost = links.cost[links.start[row] : links.start[row + 1]]
        site = links.site[links.start[row] : links.start[row + 1]]
        for gap in _SHELL_GAPS:
            if gap > 1 and 8 * gap > len(cost):
                continue
            for e in range(gap, len(cost)):
                c, k, at = cost[e], site[e], e
                while at >= gap and (
                    cost[at - gap] > c or (cost[at - gap] == c and site[at - gap] > k)
                ):
                    cost[at], site[at] = cost[at - gap], site[at - gap]
                    at -= gap
                cost[at], site[at] = c, k
