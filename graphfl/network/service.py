"""What a solver may ask about travel, whether it comes from a graph or a matrix.

A service has its own numbering of sites and rows, chosen for speed. `site_order` leads back.
"""

from abc import ABC, abstractmethod
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graphfl.base import memory
from graphfl.base.arrays import Flags, Floats, Ints
from graphfl.network import batches, matrix, paths
from graphfl.network.cost import TimeCost, radius
from graphfl.network.graph import (
    Graph,
    build_graph,
    locality_rank,
    reverse,
    strong_components,
    tails,
)
from graphfl.network.lanes import LANES
from graphfl.network.links import Columns, Links, Piece, deal_to_rows, join, sort_rows, tally
from graphfl.network.paths import Nearest
from graphfl.network.workers import Workers

BYTES_PER_LINK = 48  # by site, by row, and a method's own two numbers, with room to join blocks
_LINKS_PER_BLOCK = 500_000
_REMEDY = 'Use method="auto", name fewer candidates, or lower max_time.'


class Service(ABC):
    """The rows and sites of a problem, and the searches between them."""

    site_order: Ints  # by site: its number in the problem

    def __init__(self, weight: Floats, cell: Ints, workers: Workers) -> None:
        """`cell` is each row's place in the flattened `weight`, which is (states, places)."""
        self.cell, self.workers = cell, workers
        self.weight, self.state = weight.ravel()[cell], cell // weight.shape[1]
        self.state_share = self.weight / weight.sum(axis=0)[cell % weight.shape[1]]

    @abstractmethod
    def nearest(self, sites: Ints, depth: int = 1) -> Nearest:
        """Find each row's `depth` nearest of `sites`. The arrays are (rows, depth)."""

    @abstractmethod
    def gains(self, rule: TimeCost, prices: Floats, sites: Ints) -> Floats:
        """Return ``sum over rows of max(0, price - cost)`` for each of `sites`.

        No price may be above what its row pays when it is unserved. Where luck counts, the
        gains of a site can be a few millionths too high, which is on the safe side of a bound.
        """

    @abstractmethod
    def own_site(self) -> Ints:
        """Return the site that stands at each row, or nothing unless every site is a demand."""

    @abstractmethod
    def hardest(self, rows: Flags) -> Ints:
        """Pick among `rows` some such that a plan that reaches them reaches all."""

    @abstractmethod
    def reaching(self, row: int) -> Ints:
        """Return the sites from which the row can be reached at all."""

    @abstractmethod
    def is_whole(self) -> bool:
        """Say whether every time is a whole number."""

    @abstractmethod
    def _pieces(self, rule: TimeCost, sites: Ints, horizon: Floats) -> list[Piece]: ...

    def columns(self, rule: TimeCost, sites: Ints, horizon: Floats) -> Columns:
        """List the links of `sites`, which are in rising order, that cost less than the horizon."""
        if len(sites) * len(horizon) > 20e6:
            runs = np.linspace(0, len(sites) - 1, min(len(sites), 48)).astype(int)
            lengths = [piece.length for piece in self._pieces(rule, sites[runs], horizon)]
            count = np.concatenate(lengths).mean() * len(sites)
            what = f"Storing {count:,.0f} links between demand and {len(sites):,} sites"
            memory.require(count * BYTES_PER_LINK, what, _REMEDY)
        return join(self._pieces(rule, sites, horizon), horizon)

    def by_row(self, columns: Columns) -> Links:
        """Arrange the same links by row, cheapest first."""
        start = np.zeros(len(columns.horizon) + 1, np.int64)
        tally(columns.row, start[1:])
        np.cumsum(start, out=start)
        links = Links(
            start, np.empty_like(columns.row), np.empty_like(columns.cost), columns.horizon
        )
        free = start.copy()
        for first, last in _cut(columns.start):
            self.workers.clock.check()
            deal_to_rows(columns, links, free, first, last)
        self.workers.timed(lambda span: sort_rows(links, *span), _cut(start))
        return links


def _cut(start: Ints) -> list[tuple[int, int]]:
    """Cut the lines of a CSR structure into spans of about one block of links."""
    inner = np.searchsorted(start, np.arange(_LINKS_PER_BLOCK, start[-1], _LINKS_PER_BLOCK))
    return list(pairwise(np.unique([0, *inner, len(start) - 1]).tolist()))


class GraphService(Service):
    """Travel along a graph, with nodes, rows and sites numbered by neighbourhood."""

    def __init__(self, graph: Graph, weight: Floats, site_node: Ints, workers: Workers) -> None:
        """`weight` is (states, nodes), already multiplied by the states' probabilities."""
        rank = locality_rank(graph)
        graph = build_graph(len(rank), rank[tails(graph)], rank[graph.head], graph.time)
        cells = np.arange(weight.size).reshape(weight.shape)[:, np.argsort(rank)]
        self._is_row = np.ascontiguousarray(weight.ravel()[cells] > 0)
        super().__init__(weight, cells[self._is_row], workers)
        self.site_order = np.argsort(rank[site_node], kind="stable")
        self._site_node = rank[site_node][self.site_order]
        self._roads = batches.Roads(graph, self._on_nodes(np.arange(len(self.weight))), self.weight)
        self._backward = reverse(graph)
        self._states = range(len(weight))

    def _on_nodes(self, by_row: NDArray[Any]) -> NDArray[Any]:
        values = np.full(self._is_row.shape, -1, by_row.dtype)
        values[self._is_row] = by_row
        return values

    def nearest(self, sites: Ints, depth: int = 1) -> Nearest:
        def search(state: int) -> Nearest:
            found = paths.nearest_in_state(self._roads.graph, self._site_node[sites], depth, state)
            return Nearest(found.time[self._is_row[state]], found.site[self._is_row[state]])

        # One nearest site scores a plan, which has to be possible after the time is up.
        run = self.workers.each if depth == 1 else self.workers.timed
        return Nearest(*map(np.concatenate, zip(*run(search, self._states), strict=True)))

    def _query(self, rule: TimeCost, limit: Floats) -> batches.Query:
        radii = self._on_nodes(radius(rule, self.state, limit / self.weight))
        reach = self.workers.timed(
            lambda state: paths.reach_in_state(self._backward, radii, state), self._states
        )
        return batches.Query(rule, limit, np.stack(reach))

    def _blocks(self, sites: Ints) -> list[Ints]:
        # A block stays short even when each of its searches covers the whole graph.
        size = LANES * int(np.clip(3e6 // self._is_row.size, 1, 32))
        return [self._site_node[sites[at : at + size]] for at in range(0, len(sites), size)]

    def gains(self, rule: TimeCost, prices: Floats, sites: Ints) -> Floats:
        blocks, query = self._blocks(sites), self._query(rule, prices)
        return np.concatenate(self.workers.spread(batches.gains_block, self._roads, query, blocks))

    def _pieces(self, rule: TimeCost, sites: Ints, horizon: Floats) -> list[Piece]:
        query = self._query(rule, horizon)
        return self.workers.spread(batches.columns_block, self._roads, query, self._blocks(sites))

    def own_site(self) -> Ints:
        if not self._is_row[:, self._site_node].all() or not np.diff(self._site_node).all():
            return np.empty(0, np.int64)
        site = np.full(self._is_row.shape, -1)
        site[:, self._site_node] = np.arange(len(self._site_node))
        return np.asarray(site[self._is_row])

    def hardest(self, rows: Flags) -> Ints:
        """Keep one row of each strong component that no other wanted row leads to."""
        graph, picked = self._roads.graph, []
        wanted = self._on_nodes(rows.astype(np.int8)) > 0
        for state in self._states:
            is_open = np.isfinite(graph.time[state])
            tail, head = tails(graph)[is_open], graph.head[is_open]
            component = strong_components(wanted.shape[1], tail, head)
            nodes = np.flatnonzero(wanted[state])
            labels, first = np.unique(component[nodes], return_index=True)
            exits = head[np.isin(component[tail], labels) & (component[tail] != component[head])]
            downstream = paths.nearest_in_state(graph, exits, 1, state).site[:, 0] >= 0
            picked.append(self._roads.row[state, nodes[first][~downstream[nodes[first]]]])
        return np.concatenate(picked)

    def reaching(self, row: int) -> Ints:
        state, node = np.nonzero(self._roads.row == row)
        found = paths.nearest_in_state(self._backward, node, 1, int(state[0]))
        return np.flatnonzero(found.site[self._site_node, 0] >= 0)

    def is_whole(self) -> bool:
        return bool((np.rint(self._roads.graph.time) == self._roads.graph.time).all())


class MatrixService(Service):
    """Travel times read from a matrix."""

    def __init__(self, times: matrix.Matrix, weight: Floats, workers: Workers) -> None:
        """`weight` is (states, demands), already multiplied by the states' probabilities."""
        super().__init__(weight, np.flatnonzero(weight > 0), workers)
        self.site_order = np.arange(times.n_sites)
        self._rows = matrix.MatrixRows(times, self.cell, self.state, self.weight)
        self._shape = weight.shape

    def nearest(self, sites: Ints, depth: int = 1) -> Nearest:
        return matrix.nearest_in_lines(self._rows.matrix, self._rows.line, sites, depth)

    def gains(self, rule: TimeCost, prices: Floats, sites: Ints) -> Floats:
        self.workers.clock.check()
        return matrix.matrix_gains(self._rows, rule, prices)[sites]

    def _pieces(self, rule: TimeCost, sites: Ints, horizon: Floats) -> list[Piece]:
        size = max(1000, len(sites) // 16)
        return self.workers.timed(
            lambda at: matrix.matrix_columns(self._rows, rule, horizon, sites[at : at + size]),
            range(0, len(sites), size),
        )

    def own_site(self) -> Ints:
        times, (n_states, n_demands) = self._rows.matrix, self._shape
        own = np.tile(np.arange(n_demands), n_states)
        if n_demands != times.n_sites or len(self.weight) < len(own):
            return np.empty(0, np.int64)
        if len(times.site):
            diagonal = times.time[times.site == np.repeat(own, np.diff(times.start))]
        else:
            diagonal = times.time[times.start[:-1] + own] if len(times.time) else times.time
        return own if len(diagonal) == len(own) and not diagonal.any() else np.empty(0, np.int64)

    def hardest(self, rows: Flags) -> Ints:
        return np.flatnonzero(rows)

    def reaching(self, row: int) -> Ints:
        times, line = self._rows.matrix, self._rows.line[row]
        span = slice(times.start[line], times.start[line + 1])
        allowed = np.flatnonzero(np.isfinite(times.time[span]))
        return np.asarray(times.site[span][allowed], np.int64) if len(times.site) else allowed

    def is_whole(self) -> bool:
        time = self._rows.matrix.time
        parts = np.array_split(time, 1 + len(time) // 1_000_000)
        return all((np.rint(part) == part).all() for part in parts)
