"""Shortest paths from many sources at once: the nearest sites of each node, and a search's reach.

Dijkstra's algorithm from sources all over a large graph jumps about in memory. So it is run in one
block of consecutive nodes at a time, and a block is run again when a neighbour improves on it.
"""

from typing import NamedTuple

import numpy as np

from graphfl.base.arrays import Floats, Ints
from graphfl.network.buckets import Buckets, bucket_width, is_empty, new_buckets, put, restart, take
from graphfl.network.cost import UNREACHED
from graphfl.network.graph import Graph
from graphfl.network.jit import inner_kernel, kernel

LOCAL = 13  # blocks of 2**13 nodes fit the cache. It pays only if neighbours have near numbers
WHOLE = 40


class Nearest(NamedTuple):
    """The nearest few of some sites, nearest first along the last axis."""

    time: Floats  # inf where there are no more
    site: Ints  # a position among the sites that were asked about, or -1


class _Front(NamedTuple):
    """What is still to be passed on."""

    sent: Ints  # by node: how many of its list's first entries its neighbours have heard
    earliest: Floats  # by block: the least time that waits in it, or inf
    queue: Buckets
    width: float


def no_nearest(*shape: int) -> Nearest:
    """Return lists with no site in them."""
    return Nearest(np.full(shape, np.inf), np.full(shape, -1, np.int32))


def nearest_in_state(
    graph: Graph, sources: Ints, depth: int, state: int, blocks: int = WHOLE
) -> Nearest:
    """Find the `depth` nearest sources of every node. The arrays are (nodes, depth)."""
    found = no_nearest(len(graph.start) - 1, depth)
    _enlist_sources(found, np.array(sources, np.int64))
    _pass_on(graph, state, found, np.inf, blocks)
    return found


def reach_in_state(backward: Graph, radius: Floats, state: int) -> Floats:
    """Find how late a search may arrive at each node and still get to some node within its radius.

    That is ``max over i of (radius[i] - time(node, i))``. It is negative where nothing is in reach.
    """
    found = Nearest(-radius[state][:, None], np.zeros((radius.shape[1], 1), np.int32))
    _pass_on(backward, state, found, 0.0, LOCAL)
    return -found.time[:, 0]


def _pass_on(graph: Graph, state: int, found: Nearest, latest: float, blocks: int) -> None:
    n_nodes = len(found.time)
    earliest = np.minimum.reduceat(found.time[:, 0], np.arange(0, n_nodes, 1 << blocks))
    front = _Front(
        np.zeros(n_nodes, np.int32), earliest, new_buckets(n_nodes), bucket_width(graph.time[state])
    )
    _run_blocks(graph, state, found, front, latest, blocks)


@inner_kernel
def enlist(found: Nearest, node: int, time: float, site: int) -> int:
    """Put `site` in the node's sorted list, after any ties. Return its place, or -1 for none."""
    at: int = found.time.shape[1] - 1
    if time >= found.time[node, at]:
        return -1
    for listed in range(at):
        if found.site[node, listed] == site:
            if time >= found.time[node, listed]:
                return -1
            at = listed
            break
    while at > 0 and found.time[node, at - 1] > time:
        found.time[node, at] = found.time[node, at - 1]
        found.site[node, at] = found.site[node, at - 1]
        at -= 1
    found.time[node, at], found.site[node, at] = time, site
    return at


@kernel
def _enlist_sources(found: Nearest, sources: Ints) -> None:
    for site in range(len(sources)):
        enlist(found, sources[site], 0.0, site)


@inner_kernel
def _queue_next(found: Nearest, front: _Front, node: int, latest: float) -> None:
    """Queue a node for the first entry of its list that it has not passed on, if there is one."""
    at = front.sent[node]
    if at < found.time.shape[1] and found.time[node, at] <= min(latest, UNREACHED):
        put(front.queue, found.time[node, at], node)


@inner_kernel
def _next_block(earliest: Floats) -> int:
    block, least = -1, np.inf
    for at in range(len(earliest)):
        if earliest[at] < least:
            block, least = at, earliest[at]
    return block


@kernel
def _run_blocks(
    graph: Graph, state: int, found: Nearest, front: _Front, latest: float, blocks: int
) -> None:
    block = _next_block(front.earliest)
    while block >= 0:
        restart(front.queue, front.earliest[block], front.width)
        front.earliest[block] = np.inf
        for node in range(block << blocks, min((block + 1) << blocks, len(front.sent))):
            _queue_next(found, front, node, latest)
        while not is_empty(front.queue):
            node = take(front.queue)
            time, site = found.time[node, front.sent[node]], found.site[node, front.sent[node]]
            front.sent[node] += 1
            for e in range(graph.start[node], graph.start[node + 1]):
                head, arrival = graph.head[e], time + graph.time[state, e]
                at = enlist(found, head, arrival, site) if arrival <= latest else -1
                if 0 <= at <= front.sent[head]:
                    front.sent[head], other = at, head >> blocks
                    if other == block:
                        put(front.queue, arrival, head)
                    else:
                        front.earliest[other] = min(front.earliest[other], arrival)
            _queue_next(found, front, node, latest)
        block = _next_block(front.earliest)
