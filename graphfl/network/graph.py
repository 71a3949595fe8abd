"""The road graph in CSR form, and a numbering that keeps neighbours together."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from graphfl.base.arrays import Floats, Ints
from graphfl.network.jit import inner_kernel, kernel


class Graph(NamedTuple):
    """Edges by tail, pointing from facilities towards demand.

    Parallel edges stay apart, so a search takes the fastest in each state by itself.
    """

    start: Ints  # (nodes + 1)
    head: Ints  # (edges)
    time: Floats  # (states, edges); inf closes an edge in that state


def build_graph(n_nodes: int, tail: Ints, head: Ints, time: Floats) -> Graph:
    """Sort an edge list into a `Graph`, leaving out self-loops."""
    edges = np.flatnonzero(tail != head)
    edges = edges[np.argsort(tail[edges], kind="stable")]
    start = np.zeros(n_nodes + 1, np.int64)
    np.cumsum(np.bincount(tail[edges], minlength=n_nodes), out=start[1:])
    return Graph(start, head[edges].astype(np.uint32), np.array(time[:, edges], float, order="C"))


def tails(graph: Graph) -> Ints:
    """Return the tail of each edge."""
    return np.repeat(np.arange(len(graph.start) - 1), np.diff(graph.start))


def reverse(graph: Graph) -> Graph:
    """Turn every edge round."""
    return build_graph(len(graph.start) - 1, graph.head.astype(np.int64), tails(graph), graph.time)


def strong_components(n_nodes: int, tail: Ints, head: Ints) -> Ints:
    """Label each node so that two share a label when each can be reached from the other."""
    edges = sparse.csr_matrix((np.ones(len(tail), bool), (tail, head)), shape=(n_nodes, n_nodes))
    return np.asarray(csgraph.connected_components(edges, connection="strong")[1], np.int64)


def locality_rank(graph: Graph) -> Ints:
    """Give each node a number such that any run of numbers is a compact neighbourhood."""
    n_nodes = len(graph.start) - 1
    edges = np.argsort(graph.time.mean(axis=0), kind="stable")
    rank = np.empty(n_nodes, np.int64)
    groups = _Groups(
        np.arange(n_nodes), np.ones(n_nodes, np.int64), np.arange(n_nodes), np.full(n_nodes, -1)
    )
    _agglomerate(tails(graph)[edges], graph.head[edges].astype(np.int64), groups, rank)
    return rank


class _Groups(NamedTuple):
    """Disjoint sets, each also a linked list that starts at its root."""

    parent: Ints
    size: Ints
    last: Ints
    following: Ints


@inner_kernel
def _root(parent: Ints, node: int) -> int:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@kernel
def _agglomerate(tail: Ints, head: Ints, groups: _Groups, rank: Ints) -> None:
    """Join groups along the shortest edges first, under a cap on their size that doubles."""
    n_edges, cap = len(tail), 2
    while n_edges:
        waiting = 0
        for e in range(n_edges):
            a, b = _root(groups.parent, tail[e]), _root(groups.parent, head[e])
            if a == b:
                continue
            if groups.size[a] + groups.size[b] > cap:
                tail[waiting], head[waiting] = a, b
                waiting += 1
                continue
            groups.parent[b] = a
            groups.size[a] += groups.size[b]
            groups.following[groups.last[a]] = b
            groups.last[a] = groups.last[b]
        n_edges, cap = waiting, 2 * cap
    count = 0
    for root in range(len(rank)):
        node = root if groups.parent[root] == root else -1
        while node >= 0:
            rank[node] = count
            count += 1
            node = groups.following[node]
