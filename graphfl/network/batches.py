"""Pruned searches from a batch of neighbouring sites at once.

Neighbours have almost the same shortest-path tree, so one Dijkstra search orders the nodes for a
whole batch. Sweeps out and back along that order, with one SIMD lane a site, then repeat until no
lane improves, which makes every lane exact. Threads and Dask workers run the two block functions.
"""

from typing import NamedTuple

import numpy as np

from graphfl.base.arrays import Flags, Floats, Ints
from graphfl.network.cost import UNREACHED, TimeCost, add_gains, link_cost
from graphfl.network.graph import Graph
from graphfl.network.heap import Heap, new_heap, pop, push
from graphfl.network.jit import kernel
from graphfl.network.lanes import LANES, relax
from graphfl.network.links import Pairs, Piece, group_by_site, new_pairs


class Roads(NamedTuple):
    """A graph with the rows that stand on it."""

    graph: Graph
    row: Ints  # (states, nodes); -1 where there is no demand
    weight: Floats  # (rows)


class Query(NamedTuple):
    """Which links are wanted: those that cost less than their row's limit."""

    rule: TimeCost
    limit: Floats  # (rows)
    reach: Floats  # (states, nodes): a search that arrives later than this can stop


class _Scratch(NamedTuple):
    """Nodes get a slot each in the order that the search settles them."""

    labels: Floats  # (slots, LANES)
    node: Ints  # by slot
    slot: Ints  # by node: its slot plus one, or 0
    changed: Flags  # by slot
    start: Ints  # by slot: the edges among the settled nodes, in CSR form
    head: Ints
    time: Floats
    heap: Heap  # of nodes


def _scratch(graph: Graph) -> _Scratch:
    n, m = len(graph.start) - 1, len(graph.head)
    raw = np.empty(n * LANES + 8)
    skip = -raw.ctypes.data % 64 // 8  # start on a cache line
    return _Scratch(
        labels=raw[skip : skip + n * LANES].reshape(n, LANES),
        node=np.empty(n, np.uint32),
        slot=np.zeros(n, np.uint32),
        changed=np.zeros(n, bool),
        start=np.zeros(n + 1, np.uint32),
        head=np.empty(m, np.uint32),
        time=np.empty(m),
        heap=new_heap(n),
    )


def gains_block(roads: Roads, query: Query, sources: Ints) -> Floats:
    """Return ``sum over rows of max(0, limit - cost)`` for each source, storing no link."""
    gains = np.zeros(len(sources) + LANES)
    _gains(roads, query, np.array(sources), _scratch(roads.graph), gains)
    return gains[: len(sources)]


def columns_block(roads: Roads, query: Query, sources: Ints) -> Piece:
    """Return the links of each source."""
    pairs = new_pairs(min(len(sources) * len(roads.weight), 1 << 22))
    while (count := _pairs(roads, query, np.array(sources), _scratch(roads.graph), pairs)) < 0:
        pairs = new_pairs(4 * len(pairs.row))
    return group_by_site(pairs, count, len(sources))


@kernel
def _settle(graph: Graph, state: int, reach: Floats, sources: Ints, scratch: _Scratch) -> int:
    """Give a slot to each node that some source has in reach, nearest first. Return how many."""
    slots = size = 0
    for source in sources:
        size = push(scratch.heap, size, 0.0, source)
    while size:
        time, node, size = pop(scratch.heap, size)
        scratch.node[slots] = node
        slots += 1
        scratch.slot[node] = slots
        for e in range(graph.start[node], graph.start[node + 1]):
            head, arrival = graph.head[e], time + graph.time[state, e]
            if (arrival <= reach[head]) & (scratch.slot[head] == 0):
                size = push(scratch.heap, size, arrival, head)
    return slots


@kernel
def _search(graph: Graph, state: int, reach: Floats, sources: Ints, scratch: _Scratch) -> int:
    """Label every node in reach of the sources, and return how many slots that filled."""
    slots = _settle(graph, state, reach, sources, scratch)
    edges = 0
    for slot in range(slots):
        node = scratch.node[slot]
        for e in range(graph.start[node], graph.start[node + 1]):
            target = scratch.slot[graph.head[e]]
            scratch.head[edges], scratch.time[edges] = target - 1, graph.time[state, e]
            edges += target > 0
        scratch.start[slot + 1] = edges
        for lane in range(LANES):
            scratch.labels[slot, lane] = UNREACHED
    for lane in range(len(sources)):
        slot = scratch.slot[sources[lane]] - 1
        scratch.labels[slot, lane] = 0.0
        scratch.changed[slot] = True
    for slot in range(slots):
        scratch.slot[scratch.node[slot]] = 0
    busy, outward = True, True
    while busy:
        busy = False
        for step in range(slots):
            slot = step if outward else slots - 1 - step
            if scratch.changed[slot]:
                scratch.changed[slot], busy = False, True
                for e in range(scratch.start[slot], scratch.start[slot + 1]):
                    head = scratch.head[e]
                    limit = reach[scratch.node[head]]
                    scratch.changed[head] |= relax(
                        scratch.labels, slot, head, scratch.time[e], limit
                    )
        outward = not outward
    return slots


@kernel
def _gains(roads: Roads, query: Query, sources: Ints, scratch: _Scratch, gains: Floats) -> None:
    for first in range(0, len(sources), LANES):
        batch, total = sources[first : first + LANES], gains[first : first + LANES]
        for state in range(len(roads.row)):
            for slot in range(_search(roads.graph, state, query.reach[state], batch, scratch)):
                row = roads.row[state, scratch.node[slot]]
                if row >= 0:
                    limit, weight, times = query.limit[row], roads.weight[row], scratch.labels[slot]
                    add_gains(query.rule, state, weight, limit, times, total)


@kernel
def _pairs(roads: Roads, query: Query, sources: Ints, scratch: _Scratch, pairs: Pairs) -> int:
    """Write the links into `pairs` and return their number, or -1 if they do not fit."""
    count = 0
    for first in range(0, len(sources), LANES):
        batch = sources[first : first + LANES]
        for state in range(len(roads.row)):
            for slot in range(_search(roads.graph, state, query.reach[state], batch, scratch)):
                row = roads.row[state, scratch.node[slot]]
                if row < 0:
                    continue
                if count + len(batch) > len(pairs.row):
                    return -1
                limit, weight = query.limit[row], roads.weight[row]
                for lane in range(len(batch)):
                    cost = link_cost(query.rule, state, weight, limit, scratch.labels[slot, lane])
                    pairs.site[count], pairs.row[count], pairs.cost[count] = first + lane, row, cost
                    count += cost < limit
    return count
