"""What the benchmarks share: their arguments, warm timing, peak memory and Markdown tables."""

import argparse
import multiprocessing
import resource
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from instances import grid_edges

import graphfl


def run(about: str, parts: list[Callable[[Path], None]]) -> None:
    """Run the parts that are named on the command line, or all of them."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("data", type=Path, help="the folder of data sets; see docs/benchmarks.md")
    parser.add_argument("parts", nargs="*", help=f"any of: {', '.join(by_name)}")
    arguments = parser.parse_args()
    warm_up()
    for name in arguments.parts or by_name:
        print(f"\n{name}: {by_name[name].__doc__}\n")
        by_name[name](arguments.data)


def warm_up() -> None:
    """Compile or load every kernel, so that no timing includes that."""
    roads = graphfl.from_edges(grid_edges(900), weight="free")
    matrix = graphfl.from_matrix(np.random.default_rng(0).random((30, 20)))
    for problem in (roads, matrix):
        for method in ("auto", "ap", "add", "drop", "hybrid"):
            graphfl.solve(
                problem, opening_cost=2 if problem is matrix else 900, method=method, progress=False
            )


def timed(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[Any, float]:
    """Return a call's result and its seconds."""
    start = time.perf_counter()
    return function(*arguments, **keywords), time.perf_counter() - start


def _with_peak(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    warm_up()
    result = function(*arguments)
    status = Path("/proc/self/status")
    if status.exists():  # unlike getrusage, this does not count the parent's memory
        return result, int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def apart(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """Call a function in a fresh, warm process. Return its result and the peak memory in GB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, *arguments).result()


def header(*names: str) -> None:
    """Start a Markdown table."""
    row(names)
    row(["---"] * len(names))


def row(cells: Iterable[Any]) -> None:
    """Print a row of it."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
