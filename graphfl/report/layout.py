"""Give a graph without coordinates a layout to be drawn in."""

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from graphfl.model.geography import Geography, straight_streets
from graphfl.network.graph import Graph, tails

_PIVOTS = 30
_SMALL = 300  # nodes; the slower method that untangles them is affordable up to here


def laid_out(graph: Graph) -> Geography:
    """Place nodes so that distance follows the number of edges between them (pivot MDS)."""
    size, tail = len(graph.start) - 1, tails(graph)
    edges = sparse.csr_matrix((np.ones(len(tail)), (tail, graph.head)), shape=(size, size))
    rng = np.random.default_rng(0)
    pivots = np.arange(size) if size <= _SMALL else rng.choice(size, _PIVOTS, replace=False)
    hops = shortest_path(edges, directed=False, unweighted=True, indices=pivots)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 2
    squares = hops.T**2
    squares = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    vectors, values, _ = np.linalg.svd(squares, full_matrices=False)
    xy = rng.normal(0, 1e-3, (size, 2))  # nodes that the pivots cannot tell apart
    xy[:, : len(values)] += (vectors * np.sqrt(values))[:, :2]
    if 2 < size <= _SMALL:
        distances = {node: dict(enumerate(row)) for node, row in enumerate(hops)}
        placed = nx.kamada_kawai_layout(nx.empty_graph(size), distances, dict(enumerate(xy)))
        xy = np.array(list(placed.values()))
    return Geography(xy, None, straight_streets(xy, tail, graph.head))
