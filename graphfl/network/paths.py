"""Dijkstra's algorithm from many sources: the nearest sites of each node, and a search's reach."""

from typing import NamedTuple

import numpy as np

from graphfl.base.arrays import Floats, Ints
from graphfl.network.graph import Graph
from graphfl.network.heap import Heap, new_heap, pop, push
from graphfl.network.jit import inner_kernel, kernel


class Nearest(NamedTuple):
    """The nearest few of some sites, nearest first along the last axis."""

    time: Floats  # inf where there are no more
    site: Ints  # a position among the sites that were asked about, or -1


def no_nearest(*shape: int) -> Nearest:
    """Return lists with no site in them."""
    return Nearest(np.full(shape, np.inf), np.full(shape, -1, np.int32))


def nearest_in_state(graph: Graph, sources: Ints, depth: int, state: int) -> Nearest:
    """Find the `depth` nearest sources of every node. The arrays are (nodes, depth)."""
    n_nodes = len(graph.start) - 1
    found = no_nearest(n_nodes, depth)
    settled = np.zeros(n_nodes, np.int32)
    _nearest(graph, state, np.array(sources, np.int64), found, settled, new_heap(n_nodes))
    return found


@inner_kernel
def enlist(found: Nearest, node: int, time: float, site: int) -> bool:
    """Put `site` in the node's sorted list, after any ties. Say whether the list changed."""
    at = found.time.shape[1] - 1
    if time >= found.time[node, at]:
        return False
    for listed in range(at):
        if found.site[node, listed] == site:
            if time >= found.time[node, listed]:
                return False
            at = listed
            break
    while at > 0 and found.time[node, at - 1] > time:
        found.time[node, at] = found.time[node, at - 1]
        found.site[node, at] = found.site[node, at - 1]
        at -= 1
    found.time[node, at], found.site[node, at] = time, site
    return True


@kernel
def _nearest(
    graph: Graph, state: int, sources: Ints, found: Nearest, settled: Ints, heap: Heap
) -> None:
    size = 0
    for site in range(len(sources)):
        if enlist(found, sources[site], 0.0, site):
            size = push(heap, size, 0.0, sources[site])
    while size:
        time, node, size = pop(heap, size)
        site = found.site[node, settled[node]]
        settled[node] += 1
        if settled[node] < found.time.shape[1] and found.site[node, settled[node]] >= 0:
            size = push(heap, size, found.time[node, settled[node]], node)
        for e in range(graph.start[node], graph.start[node + 1]):
            arrival = time + graph.time[state, e]
            if enlist(found, graph.head[e], arrival, site):
                size = push(heap, size, arrival, graph.head[e])


def reach_in_state(backward: Graph, radius: Floats, state: int) -> Floats:
    """Find how late a search may arrive at each node and still get to some node within its radius.

    That is ``max over i of (radius[i] - time(node, i))``. It is negative where nothing is in reach.
    """
    reach: Floats = radius[state].copy()
    _reach(backward, state, reach, new_heap(len(reach)))
    return reach


@kernel
def _reach(backward: Graph, state: int, reach: Floats, heap: Heap) -> None:
    size = 0
    # Only a node that can raise a neighbour has to enter the heap; on smooth radii, few can.
    for first in range(len(reach)):
        for e in range(backward.start[first], backward.start[first + 1]):
            if reach[first] - backward.time[state, e] > max(reach[backward.head[e]], -1e-300):
                size = push(heap, size, -reach[first], first)
    while size:
        _, node, size = pop(heap, size)
        for e in range(backward.start[node], backward.start[node + 1]):
            spare = reach[node] - backward.time[state, e]
            if spare >= 0 and spare > reach[backward.head[e]]:
                reach[backward.head[e]] = spare
                size = push(heap, size, -spare, backward.head[e])
