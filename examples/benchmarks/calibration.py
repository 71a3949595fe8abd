"""Calibration on observed runs in three cities: errors, speed, and the effect on a plan."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from harness import apart, header, row, run, timed
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

import graphfl

# The roads, the runs, and the shortest and longest duration that is taken for real.
CITIES = {
    "San Francisco": ("runs/sf-roads.osm.pbf", "runs/sf-fire-runs.csv.gz", (15, 1200)),
    "Manhattan": ("osm/manhattan-roads.osm.gz", "runs/manhattan-taxi-trips.csv.gz", (60, 5400)),
    "Porto": ("osm/porto-portugal.osm.pbf", "runs/porto-taxi-trips.csv.gz", (60, 5400)),
}
ENDS = (["from_lon", "from_lat"], ["to_lon", "to_lat"])


def _city(data: Path, name: str) -> tuple[graphfl.Problem, pd.DataFrame]:
    roads, runs = (data / file for file in CITIES[name][:2])
    log = pd.read_csv(runs)
    return graphfl.from_osm(roads), log.query("lights == 1") if "lights" in log else log


def _is_real(name: str, log: pd.DataFrame) -> pd.Series:
    """Pick the runs to judge on, by rules that know nothing of any fit."""
    east, north = (log[ENDS[1]].to_numpy() - log[ENDS[0]].to_numpy()).T * 111_200
    metres = np.hypot(east * np.cos(np.radians(log["to_lat"])), north)
    is_real = log["seconds"].between(*CITIES[name][2]) & (3.6 * metres <= 120 * log["seconds"])
    return is_real & (metres >= (0 if name == "San Francisco" else 250))


def accuracy(data: Path) -> None:
    """Three folds by day (Porto: by trip). Each fit gets the raw rows of the other two."""
    shares = (f"Within {m} min: observed, predicted" for m in (4, 8))
    header("City", "Runs", "Error before", "Bias before", "Error", "Bias", *shares)
    for name in CITIES:
        problem, log = _city(data, name)
        day = pd.factorize(log["start"].str[:10], sort=True)[0]
        fold = (day if day.max() > 5 else np.arange(len(log))) % 3
        found = np.full((3, len(log)), np.nan)
        for at in range(3):
            fit, unseen = graphfl.calibrate(problem, log[fold != at]), log[fold == at]
            chances = [fit.chance(unseen, within=within) for within in (240, 480)]
            found[:, fold == at] = [fit.predict(unseen), *chances]
        is_judged = _is_real(name, log).to_numpy() & np.isfinite(found[0])
        seconds, (median, *chances) = log["seconds"].to_numpy()[is_judged], found[:, is_judged]
        error, before = median / seconds - 1, graphfl.calibrate(problem, log).table.iloc[-1]
        cells = [f"{before['error_before']:.1%}", f"{before['bias_before']:+.1%}"]
        cells += [f"{np.median(np.abs(error)):.1%}", f"{np.median(error):+.1%}"]
        for within, chance in zip((240, 480), chances, strict=True):
            cells.append(f"{(seconds <= within).mean():.1%}, {chance.mean():.1%}")
        row([name, f"{len(seconds):,}", *cells])


def _resampled(log: pd.DataFrame, count: int) -> pd.DataFrame:
    """Draw runs again, each end moved by some tens of metres so that few repeat."""
    rng, drawn = np.random.default_rng(0), log.sample(count, replace=True, random_state=0)
    moved = [*ENDS[1], *([] if "station" in log else ENDS[0])]
    drawn[moved] += rng.normal(0, 5e-4, (count, len(moved)))
    return drawn.reset_index(drop=True).round(6)


def _scipy_seconds(problem: graphfl.Problem, log: pd.DataFrame) -> float:
    """Time one search from each distinct origin."""
    network = problem._instance.network
    graph, size = network.travel, len(network.demand_places)
    edges = sparse.csr_matrix((graph.time[0], graph.head, graph.start), (size, size))
    origins = np.unique(KDTree(network.geography.xy).query(log[ENDS[0]])[1])
    parts = np.array_split(origins, 1 + len(origins) // 200)
    return sum(timed(dijkstra, edges, indices=part)[1] for part in parts)


def _fit_file(data: Path, path: Path) -> float:
    return timed(graphfl.calibrate, _city(data, "Manhattan")[0], path)[1]


def speed(data: Path) -> None:
    """The whole of `calibrate`, against SciPy's Dijkstra from each distinct origin."""
    header("Runs", "graphfl", "SciPy, routing only", "Ratio", "Memory")
    for name in CITIES:
        problem, log = _city(data, name)
        graphfl.calibrate(problem, log[:500])
        log = _resampled(log, 10_000)
        ours, theirs = timed(graphfl.calibrate, problem, log)[1], _scipy_seconds(problem, log)
        row([f"{name}, 10,000", f"{ours:.1f} s", f"{theirs:.2g} s", f"{ours / theirs:.2g}", "-"])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "runs.csv"
        _resampled(_city(data, "Manhattan")[1], 1_000_000).to_csv(path, index=False)
        seconds, peak = apart(_fit_file, data, path)
    row(["Manhattan, a million from a file", f"{seconds:.0f} s", "-", "-", f"{peak:.1f} GB"])


def standard(data: Path) -> None:
    """The fewest stations for 90% of San Francisco's runs within 4 minutes."""
    log = _city(data, "San Francisco")[1]
    calls = log[ENDS[1]].set_axis(["lon", "lat"], axis=1).reset_index(drop=True)
    problem = graphfl.from_osm(data / CITIES["San Francisco"][0], demand=calls)
    measured = graphfl.calibrate(problem, log).problem
    header("Planned on", "Stations", "Proved least", "Share under the calibrated times", "Time")
    for name, one in (("the default states", problem), ("the calibrated times", measured)):
        plan, seconds = timed(graphfl.solve, one, cover_within=240, cover_share=0.9, progress=False)
        share = graphfl.evaluate(measured, plan.sites).coverage(240)
        row([name, len(plan.sites), f"{plan.lower_bound:.0f}", f"{share:.1%}", f"{seconds:.0f} s"])


if __name__ == "__main__":
    warnings.simplefilter("ignore", graphfl.GraphFLWarning)
    run(__doc__, [accuracy, speed, standard])
