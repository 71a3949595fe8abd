"""The quickest routes between pairs of nodes: their times, and where those are spent."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from graphfl.base.arrays import Floats, Ints
from graphfl.network.graph import Graph
from graphfl.network.heap import Heap, new_heap, pop, push
from graphfl.network.jit import inner_kernel, kernel
from graphfl.network.workers import Workers

_ORIGINS_PER_BLOCK = 200


class Routes(NamedTuple):
    """For each pair, the time of its route, which is inf if there is none, and that by zone."""

    time: Floats
    by_zone: sparse.csr_matrix  # (pairs, zones)


class _Trips(NamedTuple):
    """Distinct pairs, in order of their origin."""

    origin: Ints
    destination: Ints
    time: Floats


class _Legs(NamedTuple):
    """The stretches of routes that lie in one zone, in CSR form by trip."""

    start: Ints
    zone: Ints
    time: Floats


class _Tree(NamedTuple):
    """One search's labels, by node. The next search resets those that it has `seen`."""

    time: Floats
    parent: Ints
    edge: Ints
    wanted: Ints
    seen: Ints
    heap: Heap


def routes(
    graph: Graph, state: int, ends: tuple[Ints, Ints], workers: Workers, zone: Ints | None = None
) -> Routes:
    """Route pairs of origin and destination. `zone` numbers each edge's, and may be left out."""
    n_nodes = len(graph.start) - 1
    keys, pair = np.unique(ends[0].astype(np.int64) * n_nodes + ends[1], return_inverse=True)
    trips = _Trips(*np.divmod(keys, n_nodes), np.empty(len(keys)))
    zones = np.empty(0, np.int32) if zone is None else np.array(zone, np.int32)
    n_zones = int(zones.max(initial=0)) + 1

    def block(span: tuple[int, int]) -> sparse.csr_matrix:
        some = _Trips._make(column[span[0] : span[1]] for column in trips)
        count, room = len(some.time), 16 * len(some.time) * bool(len(zones))
        while True:
            legs = _Legs(np.zeros(count + 1, np.int64), np.empty(room, np.int32), np.empty(room))
            if _route(graph, state, zones, some, _new_tree(n_nodes), legs):
                parts = (legs.time[: legs.start[-1]].copy(), legs.zone[: legs.start[-1]].copy())
                return sparse.csr_matrix((*parts, legs.start), (count, n_zones))
            room *= 4

    cuts = [*np.unique(trips.origin, return_index=True)[1][::_ORIGINS_PER_BLOCK], len(keys)]
    blocks = workers.each(block, list(pairwise(cuts)))
    by_zone = sparse.vstack(blocks or [sparse.csr_matrix((0, n_zones))], format="csr")
    by_zone.sum_duplicates()
    return Routes(trips.time[pair], by_zone[pair])


def _new_tree(n_nodes: int) -> _Tree:
    parent, edge, wanted, seen = np.zeros((4, n_nodes), np.uint32)
    return _Tree(np.full(n_nodes, np.inf), parent, edge, wanted, seen, new_heap(n_nodes))


@inner_kernel
def _grow(graph: Graph, state: int, origin: int, waiting: int, tree: _Tree) -> int:
    """Search until the `waiting` wanted nodes are settled. Return how many nodes were seen."""
    tree.time[origin], tree.seen[0] = 0.0, origin
    size, n_seen = push(tree.heap, 0, 0.0, origin), 1
    while size and waiting:
        time, node, size = pop(tree.heap, size)
        waiting -= int(tree.wanted[node])
        for e in range(graph.start[node], graph.start[node + 1]):
            head, arrival = graph.head[e], time + graph.time[state, e]
            if arrival < tree.time[head]:
                if tree.time[head] == np.inf:
                    tree.seen[n_seen] = head
                    n_seen += 1
                tree.time[head], tree.parent[head], tree.edge[head] = arrival, node, e
                size = push(tree.heap, size, arrival, head)
    return n_seen


@kernel
def _route(graph: Graph, state: int, zone: Ints, trips: _Trips, tree: _Tree, legs: _Legs) -> bool:
    """Time the trips and list their legs. Return False if there is no room for those."""
    first = used = 0
    while first < len(trips.time):
        origin, last = trips.origin[first], first
        while last < len(trips.time) and trips.origin[last] == origin:
            tree.wanted[trips.destination[last]] = 1
            last += 1
        n_seen = _grow(graph, state, origin, last - first, tree)
        for trip in range(first, last):
            node = trips.destination[trip]
            trips.time[trip], tree.wanted[node] = tree.time[node], 0
            while len(zone) and node != origin and trips.time[trip] < np.inf:
                edge, node = tree.edge[node], np.int64(tree.parent[node])
                if used == legs.start[trip] or legs.zone[used - 1] != zone[edge]:
                    if used == len(legs.zone):
                        return False
                    legs.zone[used], legs.time[used] = zone[edge], 0.0
                    used += 1
                legs.time[used - 1] += graph.time[state, edge]
            legs.start[trip + 1] = used
        for node in tree.seen[:n_seen]:
            tree.time[node], tree.heap.place[node] = np.inf, 0
        first = last
    return True
