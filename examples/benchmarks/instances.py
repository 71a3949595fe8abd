"""Read and generate the benchmark instances. docs/benchmarks.md gives the folder's layout."""

import gzip
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

import graphfl


def road_edges(data: Path, name: str) -> pd.DataFrame:
    """Return a network's edges: source, target, and a column of seconds for each state."""
    return pd.read_csv(data / "networks" / f"{name}-edges.csv.gz")


def scipy_graph(edges: pd.DataFrame, state: str) -> sparse.csr_matrix:
    """Return the same graph for SciPy, with the nodes in the order of their labels."""
    quickest = edges.groupby(["source", "target"])[state].min().reset_index()
    nodes, ends = np.unique(quickest[["source", "target"]], return_inverse=True)
    return sparse.csr_matrix((quickest[state], ends.reshape(-1, 2).T), (len(nodes),) * 2, float)


def grid_edges(nodes: int) -> pd.DataFrame:
    """Return a square grid of two-way streets that take 5 to 15 seconds each."""
    side = round(nodes**0.5)
    node = np.arange(side * side).reshape(side, side)
    source = np.concatenate([node[:, :-1].ravel(), node[:-1].ravel()])
    target = np.concatenate([node[:, 1:].ravel(), node[1:].ravel()])
    time = np.random.default_rng(0).uniform(5, 15, len(source))
    ends = {"source": np.append(source, target), "target": np.append(target, source)}
    return pd.DataFrame({**ends, "free": np.tile(time, 2)})


def paper_times(n: int, n_states: int, seed: int) -> tuple[np.ndarray, float]:
    """Return the paper's instance, (states, n, n), and the median distance of its first state."""
    rng = np.random.default_rng(seed)
    points = rng.random((n, 10))
    first = cdist(points, points)
    others = [first * np.abs(rng.normal(1, 0.1**0.5, first.shape)) for _ in range(n_states - 1)]
    return np.stack([first, *others]), float(np.median(first))


def library_instance(data: Path, row: Any) -> tuple[graphfl.Problem, dict[str, Any]]:
    """Return the problem in a row of optima.csv, and the keywords for `solve`."""
    path = data / "benchmarks" / row.file
    text = (gzip.decompress if path.suffix == ".gz" else bytes)(path.read_bytes()).decode()
    if row.family == "tsplib":
        lines = text.split("NODE_COORD_SECTION")[1].replace("EOF", "")
        points = np.array(lines.split(), float).reshape(-1, 3)[:, 1:]
        return graphfl.from_matrix(np.floor(cdist(points, points))), {"n_facilities": int(row.p)}
    if row.family == "orlib-pmed":
        (n, _, p), *edges = np.array(text.split(), int).reshape(-1, 3)
        lengths = np.zeros((n, n))
        for one, other, length in edges:
            lengths[one - 1, other - 1] = lengths[other - 1, one - 1] = length
        return graphfl.from_matrix(dijkstra(lengths)), {"n_facilities": int(p)}
    if row.family in ("orlib-uncap", "m-star"):
        words = text.split()
        m, n = int(words[0]), int(words[1])
        opening_cost = np.array(words[3 : 2 + 2 * m : 2], float)
        times = np.array(words[2 + 2 * m :], float).reshape(n, m + 1)[:, 1:]
    else:
        m, n, _, *numbers = text.split("\n", 1)[1].split()
        table = np.array(numbers, float).reshape(int(m), int(n) + 2)
        opening_cost, times = table[:, 1], table[:, 2:].T
    return graphfl.from_matrix(times), {"opening_cost": opening_cost}
