"""Try each documented limit in a process that may take 6 GB and ten minutes."""

import gzip
import resource
import signal
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from harness import apart, header, row, run, timed
from instances import grid_edges, road_edges

import graphfl


def nodes(*_: Path) -> object:
    """A grid of a million nodes, 1,000 stations, `gap=0.005`."""
    problem = graphfl.from_edges(grid_edges(1_000_000), weight="free")
    return graphfl.solve(problem, n_facilities=1000, gap=0.005, workers=2)


def states(*_: Path) -> object:
    """168 states on a grid of 5,000 nodes, 20 stations, `gap=0.005`."""
    edges, rng = grid_edges(5000), np.random.default_rng(0)
    hours = {f"h{hour}": edges["free"] * rng.uniform(1, 2, len(edges)) for hour in range(168)}
    problem = graphfl.from_edges(edges.join(pd.DataFrame(hours)), weight=list(hours))
    return graphfl.solve(problem, n_facilities=20, gap=0.005, workers=2)


def rows(_: Path, folder: Path) -> object:
    """Five million calls in the sample city, written, read and solved."""
    xy = graphfl.evaluate(graphfl.sample(), []).assignments.get_coordinates()
    xy.sample(5_000_000, replace=True, random_state=0).round(5).to_csv(
        folder / "calls.csv", index=False
    )
    return graphfl.solve(graphfl.sample(demand=folder / "calls.csv"), n_facilities=8, workers=2)


def unpacked(_: Path, folder: Path) -> object:
    """A table that unpacks to 3 GB."""
    (folder / "calls.csv.gz").write_bytes(gzip.compress(b"0,0\n" * 2_500_000) * 300)
    return graphfl.sample(demand=folder / "calls.csv.gz")


def drop(data: Path, _: Path) -> object:
    """`drop` on Moscow, from 404,060 sites to 10."""
    problem = graphfl.from_edges(road_edges(data, "moscow"), weight="free")
    return graphfl.solve(problem, n_facilities=10, method="drop", workers=2)


def propagation(data: Path, _: Path) -> object:
    """`ap` on Moscow, 10 sites."""
    problem = graphfl.from_edges(road_edges(data, "moscow"), weight="free")
    return graphfl.solve(problem, n_facilities=10, method="ap", workers=2)


def _capped(trial: Callable[[Path, Path], object], data: Path) -> tuple[str, float]:
    resource.setrlimit(resource.RLIMIT_AS, (6 * 10**9,) * 2)
    signal.alarm(600)

    def outcome() -> str:
        with tempfile.TemporaryDirectory() as folder:
            try:
                return str(trial(data, Path(folder))).strip("<>")
            except graphfl.InputError as error:
                return f"Refused: {error}".replace(f"{folder}/", "")

    return timed(outcome)


def limits(data: Path) -> None:
    """Each has to end in a plan or a refusal."""
    header("Trial", "Outcome", "Time", "Memory")
    for trial in (unpacked, propagation, drop, rows, states, nodes):
        (outcome, seconds), peak = apart(_capped, trial, data)
        row([trial.__doc__, outcome, f"{seconds:.0f} s", f"{peak:.1f} GB"])


if __name__ == "__main__":
    run(__doc__, [limits])
