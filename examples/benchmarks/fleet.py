"""Busy vehicles: the quality of `deploy`, and the speed of `simulate` against a SimPy model."""

import random
from collections import deque
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import simpy
from harness import apart, header, row, run, timed

import graphfl

WORK: dict[str, Any] = {"service_time": 2520, "cover_within": 480, "delay": 40, "progress": False}
STARTUP = 45
# Vehicles, calls an hour, and the share in time after a search by the hypercube approximation.
CASES = [(17, 8, 0.624), (24, 8, 0.740), (34, 24, 0.621), (17, 14, 0.327)]
SIMPY_CALLS = 200_000


@cache
def _edmonton(data: Path) -> graphfl.Problem:
    return graphfl.from_osm(
        data / "osm" / "edmonton-roads.osm.gz",
        demand=data / "tables" / "edmonton" / "edmonton_pop_densit.zip",
        demand_weight="pop_2016",
        existing=data / "tables" / "edmonton" / "stations_1.csv",
        states=[graphfl.State("all day", 1, 0.85, startup=STARTUP)],
    )


def _warm_up() -> None:
    """Compile or load the fleet's kernels."""
    problem = graphfl.from_matrix([[60, 500], [500, 60]])
    graphfl.deploy(problem, vehicles=2, n_facilities=1, calls_per_hour=1, **WORK)


def _share(fleet: graphfl.Deployment) -> str:
    low, high = fleet.interval(WORK["cover_within"])
    return f"{(low + high) / 2:.1%} ± {50 * (high - low):.2f}"


def redeploy(data: Path) -> None:
    """Edmonton's 17 stations. An even spread gives any odd vehicles to those listed first."""
    _warm_up()
    problem = _edmonton(data)
    free = graphfl.evaluate(problem, delay=WORK["delay"]).coverage(WORK["cover_within"])
    header("Vehicles, calls an hour", "Always free", "Evenly", "`deploy`", "Hypercube", "Time")
    for size, rate, known in CASES:
        each, odd = divmod(size, len(problem.existing))
        counts = {site: each + (at < odd) for at, site in enumerate(problem.existing)}
        even = graphfl.simulate(problem, counts, calls_per_hour=rate, **WORK)
        best, seconds = timed(graphfl.deploy, problem, vehicles=size, calls_per_hour=rate, **WORK)
        shares = [f"{free:.1%}", _share(even), _share(best), f"{known:.1%}"]
        row([f"{size}, {rate}", *shares, f"{seconds:.1f} s"])


def _by_simpy(trips: np.ndarray, weight: np.ndarray, rate: float, count: int) -> float:
    """Return the share in time with one vehicle a station. `trips` is (places, stations)."""
    rng, world = random.Random(0), simpy.Environment()
    order = [[s for s in np.argsort(line).tolist() if np.isfinite(line[s])] for line in trips]
    times, places = trips.tolist(), rng.choices(range(len(weight)), weight.tolist(), k=count)
    is_free, queue, in_time = [True] * trips.shape[1], deque[tuple[float, int]](), 0

    def serve(station: int, call: tuple[float, int] | None) -> Iterator[simpy.Event]:
        nonlocal in_time
        while call is not None:
            trip = times[call[1]][station]
            in_time += WORK["delay"] + world.now - call[0] + trip <= WORK["cover_within"]
            yield world.timeout(trip + rng.expovariate(1 / WORK["service_time"]))
            call = next((one for one in queue if station in order[one[1]]), None)
            if call is not None:
                queue.remove(call)
        is_free[station] = True

    def arrive() -> Iterator[simpy.Event]:
        for place in places:
            yield world.timeout(rng.expovariate(rate / 3600))
            station = next((one for one in order[place] if is_free[one]), None)
            if station is not None:
                is_free[station] = False
                world.process(serve(station, (world.now, place)))
            elif order[place]:
                queue.append((world.now, place))

    world.process(arrive())
    world.run()
    return in_time / count


def speed(data: Path) -> None:
    """17 vehicles on one core. graphfl's time includes its routes and warm-up; SimPy's does not."""
    _warm_up()
    problem = _edmonton(data)
    lines = [graphfl.evaluate(problem, [site]).assignments for site in problem.existing]
    trips = np.column_stack([line["time"].where(line["site"].notna(), np.inf) for line in lines])
    weight, counts = lines[0]["weight"].to_numpy(), dict.fromkeys(problem.existing, 1)
    header("Calls an hour", "Calls", "Calls a second", "SimPy's", "Ratio", "In time", "SimPy's")
    for rate in (8, 14):
        fleet, seconds = timed(
            graphfl.simulate, problem, counts, calls_per_hour=rate, workers=1, **WORK
        )
        share, slow = timed(_by_simpy, trips, weight, rate, SIMPY_CALLS)
        calls = fleet._result.outcome.calls
        ours, theirs = calls / seconds, SIMPY_CALLS / slow
        rates = [f"{ours:,.0f}", f"{theirs:,.0f}", f"{ours / theirs:.0f}"]
        row([rate, f"{calls:,}", *rates, _share(fleet), f"{share:.1%}"])


def stations(data: Path) -> None:
    """Edmonton with 17 vehicles, 8 calls an hour, and every junction a candidate."""
    _warm_up()
    problem, free = _edmonton(data), {"n_facilities": 17, "max_moves": None}
    header("Stations", "Always free", "In time", "Mean", "Time")
    aim = {name: WORK[name] for name in ("cover_within", "delay", "progress")}
    plan, seconds = timed(graphfl.solve, problem, **free, **aim)
    one_each = graphfl.simulate(problem, dict.fromkeys(plan.sites, 1), calls_per_hour=8, **WORK)
    best = timed(graphfl.deploy, problem, vehicles=17, calls_per_hour=8, **free, **WORK)
    for name, (fleet, took) in {"`solve`, one each": (one_each, seconds), "`deploy`": best}.items():
        always = graphfl.evaluate(problem, fleet.sites, delay=WORK["delay"])
        shares = [f"{always.coverage(WORK['cover_within']):.1%}", _share(fleet)]
        row([name, *shares, f"{fleet.mean_time():.0f} s", f"{took:.1f} s"])


def _porto(data: Path, is_chosen: bool) -> list[str]:
    _warm_up()
    problem = graphfl.from_osm(data / "osm" / "porto-portugal.osm.pbf")
    where: dict[str, Any] = {"n_facilities": 40}
    if not is_chosen:
        where = {"sites": graphfl.solve(problem, n_facilities=40, gap=0.03, progress=False)}
    fleet, seconds = timed(
        graphfl.deploy, problem, vehicles=60, calls_per_hour=30, workers=2, **where, **WORK
    )
    return [_share(fleet), str(fleet.status), f"{seconds:.0f} s"]


def porto(data: Path) -> None:
    """40 stations, 60 vehicles and 30 calls an hour, in the three default states."""
    header("Stations", "In time", "Status", "Time", "Memory")
    for is_chosen in (False, True):
        cells, peak = apart(_porto, data, is_chosen)
        row(["chosen too" if is_chosen else "given", *cells, f"{peak:.2f} GB"])


if __name__ == "__main__":
    run(__doc__, [redeploy, speed, stations, porto])
