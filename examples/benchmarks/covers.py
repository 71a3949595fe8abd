"""Covering and the least time, against published values and against spopt."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pulp
from harness import header, row, run, timed
from instances import library_instance
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from spopt.locate import PCenter

import graphfl

EARTH = 6_378_100  # metres, as the instances have it


def _published(data: Path, question: str) -> pd.DataFrame:
    table = pd.read_csv(data / "benchmarks" / "more-optima.csv")
    return table[table["question"] == question].sort_values(["instance", "p"])


def _county(data: Path, name: str, radius: float) -> graphfl.Problem:
    text = gzip.decompress((data / "benchmarks" / "us-mclp" / f"{name}.txt.gz").read_bytes())
    places, people = text.decode().split("NODE_COORD_SECTION")[1].split("DEMAND_SECTION")
    lat, lon = np.radians(np.array(places.split(), float)).reshape(-1, 2).T
    tree = KDTree(np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    near = tree.sparse_distance_matrix(tree, 1.01 * radius / EARTH, output_type="ndarray")
    metres = sparse.coo_array((2 * EARTH * np.arcsin(near["v"] / 2), (near["i"], near["j"])))
    return graphfl.from_matrix(metres, demand=np.array(people.split()[:-1], float))


def counties(data: Path) -> None:
    """The most people within a radius, on 18 instances."""
    header(
        "County", "Best known reached", "Worst shortfall", "Widest proof", "Mean time", "Longest"
    )
    for name, cases in _published(data, "most covered").groupby("instance"):
        problem, found = _county(data, name, cases["radius"].iloc[0]), []
        for case in cases.itertuples():
            ask = {"n_facilities": int(case.p), "cover_within": case.radius}
            plan, seconds = timed(graphfl.solve, problem, **ask)
            assert problem.total_demand - plan.lower_bound >= case.value - 1e-6
            short = 1 - (problem.total_demand - plan.objective) / case.value
            found.append((short, plan.gap * plan.objective / problem.total_demand, seconds))
        short, proof, seconds = np.array(found).T
        reached = f"{(short < 1e-9).sum()} of {len(short)}"
        times = [f"{seconds.mean():.0f} s", f"{seconds.max():.0f} s"]
        row([name, reached, f"{short.max():.3%}", f"{100 * proof.max():.2f} points", *times])


def _u1060(data: Path) -> np.ndarray:
    text = gzip.decompress((data / "benchmarks" / "tsplib" / "u1060.tsp.gz").read_bytes()).decode()
    numbers = text.split("NODE_COORD_SECTION")[1].replace("EOF", "").split()
    points = np.array(numbers, float).reshape(-1, 3)[:, 1:]
    return cdist(points, points)


def centres(data: Path) -> None:
    """The p-centre."""
    files = pd.read_csv(data / "benchmarks" / "optima.csv").query("family == 'orlib-pmed'")
    problems = {one.instance: library_instance(data, one)[0] for one in files.itertuples()}
    problems["u1060"] = graphfl.from_matrix(_u1060(data))
    header("Family", "Instances", "Published radius", "Proved", "Bounds too high", "Mean time")
    table = _published(data, "least worst time")
    for family, cases in table.groupby(
        table["instance"].str.replace(r"(?<=pmed)\d+", "", regex=True)
    ):
        found = []
        for case in cases.itertuples():
            ask = {"n_facilities": int(case.p), "cover_share": 1}
            plan, seconds = timed(graphfl.solve, problems[case.instance], **ask)
            limit = case.value + 0.01  # the values are printed to two decimals
            found.append(
                (
                    plan.objective < limit,
                    plan.status == "optimal",
                    plan.lower_bound > limit,
                    seconds,
                )
            )
        *counts, seconds = np.array(found).T
        row([family, len(cases), *(int(n.sum()) for n in counts), f"{seconds.mean():.1f} s"])


def porto(data: Path) -> None:
    """The least time in which 15 stations reach a share of Porto."""
    problem = graphfl.from_osm(data / "osm" / "porto-portugal.osm.pbf")
    header("Share", "Least time found", "Bound", "Gap", "Time")
    for share in (0.9, 0.99):
        ask = {"n_facilities": 15, "cover_share": share, "time_limit": 60}
        plan, seconds = timed(graphfl.solve, problem, **ask)
        times = [f"{plan.objective:.1f} s", f"{plan.lower_bound:.1f} s"]
        row([f"{share:.0%}", *times, f"{plan.gap:.2%}", f"{seconds:.0f} s"])


def spopt(data: Path) -> None:
    """The p-centre with 10 sites on points of u1060. spopt uses HiGHS."""
    times = _u1060(data)[::13, ::13]
    plan, ours = timed(graphfl.solve, graphfl.from_matrix(times), n_facilities=10, cover_share=1)
    model, theirs = timed(lambda: PCenter.from_cost_matrix(times, 10).solve(pulp.HiGHS(msg=False)))
    header("Points", "graphfl", "spopt", "Times faster")
    found = f"{plan.objective:,.2f}, {plan.status}, {ours:.2f} s"
    other = f"{model.problem.objective.value():,.2f}, {theirs:.0f} s"
    row([len(times), found, other, f"{theirs / ours:.0f}"])


if __name__ == "__main__":
    run(__doc__, [counties, centres, porto, spopt])
