"""Each of the fleet's kernels against a slow, obvious version."""

import math
from itertools import combinations

import numpy as np
import pytest
from scipy.stats import norm

from graphfl.fleet import ranks, tally
from graphfl.fleet.calls import Stream, Workload
from graphfl.fleet.dispatch import Answers, answer, idle, routes_of
from graphfl.fleet.load import Loads
from graphfl.fleet.table import aim_of, arena_of, table_of
from graphfl.fleet.thinning import thinned
from graphfl.fleet.trials import Trials
from graphfl.model.readiness import chances_in_time
from graphfl.network.clock import Clock
from graphfl.network.timing import Timing
from graphfl.network.workers import Workers
from tests.fleet.slow import by_events, erlang_c

NONE = np.empty(0, np.int64)


def workload(rate, spread=0.0, startup=0.0, service=10.0, max_time=np.inf):
    timing = Timing(np.array([startup]), np.array([spread]))
    state = np.zeros(len(rate), np.int64)
    return Workload(
        state, np.array(rate, float), np.ones(1), timing, max_time, service, np.empty(0)
    )


def town(seed, rows=12, stations=5, holes=0.35):
    rng = np.random.default_rng(seed)
    drive = np.round(rng.uniform(0, 6, (rows, stations)))  # with ties
    drive[rng.random(drive.shape) < holes] = np.inf
    return rng, drive


@pytest.mark.parametrize("seed", range(12))
def test_dispatch_equals_a_list_of_events(seed):
    rng, drive = town(seed)
    count, spread = rng.integers(0, 5, 5), 0.4 * (seed % 2)
    work = workload(rng.random(12) * max(1, count.sum()) / 100, spread, startup=1.5)
    calls = Stream(work, 0).draw(600, 0.0, rng)
    routes, vehicles = routes_of(work.state, drive), idle(count)
    halves = [calls._make(part[half] for part in calls) for half in (slice(300), slice(300, 600))]
    parts = [answer(work, routes, vehicles, half, NONE) for half in halves]
    found = Answers._make(map(np.concatenate, zip(*parts, strict=True)))

    def trip_of(call, time):
        return (1.5 + time) * math.exp(spread * calls.score[call])

    station, wait, trip = by_events(drive, count, calls.at, calls.row, calls.service, trip_of)
    assert wait.any()
    assert found.station.tolist() == station.tolist()
    assert found.wait == pytest.approx(wait)
    assert found.trip == pytest.approx(trip)
    nearest = drive[:, count > 0].min(axis=1)[calls.row]
    assert (found.is_nearest == (station >= 0) & (drive[calls.row, station] == nearest)).all()


def test_calls_come_in_proportion_to_their_rates():
    rate = np.array([5, 1e-9, 0.01, 3, 3, 0.2, 9])
    calls = Stream(workload(rate), 0).draw(400_000, 7.0, np.random.default_rng(0))
    assert np.bincount(calls.row) / 400_000 == pytest.approx(rate / rate.sum(), abs=0.003)
    assert calls.at[-1] - 7 == pytest.approx(400_000 / rate.sum(), rel=0.01)


@pytest.mark.parametrize("within", [None, 6.0])
def test_a_trial_costs_what_the_simulation_does(within):
    rng, drive = town(3, holes=0.2)
    drive[0] = np.inf
    work = workload(rng.random(12) / 18, spread=0.3, startup=1.0, max_time=9.0)
    aim, fleets = aim_of(work, within), np.array([[2, 1, 1, 2, 1], [0, 3, 1, 0, 4]])
    arena = arena_of(work, aim, table_of(work, aim, np.arange(5), drive))
    costs = Trials(work, aim, 0, Workers(1, Clock())).costs(arena, fleets)
    for count, cost in zip(fleets, costs, strict=True):
        calls = Stream(work, 0).draw(1_000_000, 0.0, rng)
        found = answer(work, arena.routes, idle(count), calls, NONE)
        time = found.wait + found.trip
        late = (time > (within or 0)) | (found.station < 0)
        assert cost == pytest.approx(time.mean() if within is None else late.mean(), rel=0.02)


def slow_model(model, cost, drive, count):
    total = 0.0
    for row, share in enumerate(model.share):
        order = np.argsort(np.repeat(drive[row], count), kind="stable")
        saved = np.maximum(0, model.missed - np.repeat(cost[row], count)[order])
        total += share * (model.missed - saved @ -np.diff(model.all_busy[0]))
    return total


@pytest.mark.parametrize("within", [None, 3.0])
@pytest.mark.parametrize("amount", [1, 2])
def test_the_price_of_a_move_is_the_change_in_the_quick_model(within, amount):
    rng = np.random.default_rng(amount)
    drive, work = rng.uniform(0, 6, (30, 8)), workload(rng.random(30) / 50, spread=0.3)
    aim, count = aim_of(work, within), np.array([2, 0, 3, 2, 0, 0, 2, 0])
    table = table_of(work, aim, np.arange(8), drive)
    model = ranks.ranks_of(work, aim, table, count.sum())
    before = slow_model(model, table.cost, drive, count)
    assert ranks.model_cost(model, arena_of(work, aim, table), count) == pytest.approx(before)
    prices = ranks.move_prices(model, work, aim, table, count, amount)
    for at, source in enumerate(np.flatnonzero(count)):
        for target in range(8):
            after = count + amount * ((np.arange(8) == target) * 1 - (np.arange(8) == source))
            price = prices.leave[at] + prices.join[target] + prices.overlap[at, target]
            rise = slow_model(model, table.cost, drive, after) - before
            assert price == pytest.approx(rise, abs=1e-6)


def test_the_chance_that_the_nearest_are_all_busy():
    chance = ranks.chance_all_busy(3.0, 5)
    assert chance[[0, 1, 5]] == pytest.approx([1, 3 / 5, erlang_c(3.0, 5)])


@pytest.mark.parametrize("spread", [0.0, 0.3])
def test_the_chance_at_a_place(spread):
    rng, drive = town(5)
    drive[0], ready_in = np.inf, np.maximum(0, rng.normal(1, 3, (200, 5)))
    found = chances_in_time(workload([1], spread, 0.5).timing, 0, drive, ready_in, 4.0)
    assert np.isnan(found[0])
    for place in np.flatnonzero(np.isfinite(drive).any(axis=1)):
        able, chances = np.flatnonzero(np.isfinite(drive[place])), []
        for waits in ready_in:
            wait, time = min((waits[s], 0.5 + drive[place, s]) for s in able)
            left = max(4.0 - wait, 1e-300)
            chances.append(norm.cdf(math.log(left / time) / spread) if spread else time <= left)
        assert found[place] == pytest.approx(np.mean(chances))


@pytest.mark.parametrize("seed", range(40))
def test_overload_is_found_in_any_set_of_stations(seed):
    rng, drive = town(seed, rows=7, holes=0.6)
    drive, count = np.where(np.isinf(drive), np.inf, 0.0), rng.integers(1, 4, 5)
    work, reach = workload(rng.random(7) * 2.2, service=1.0), np.isfinite(drive)
    sets = [list(some) for size in range(1, 6) for some in combinations(range(5), size)]
    only = [reach.any(axis=1) & ~np.delete(reach, some, 1).any(axis=1) for some in sets]
    is_over = any(work.rate[o].sum() >= count[s].sum() for s, o in zip(sets, only, strict=True))
    assert Loads(work, drive).heaviest(count).is_too_much == is_over


def test_thinning_keeps_the_rate_of_every_catchment():
    rng = np.random.default_rng(0)
    drive, work = rng.uniform(0, 9, (60_000, 4)), workload(rng.lognormal(0, 1, 60_000))
    drive[:, 3], drive[7] = np.inf, [np.inf, np.inf, np.inf, 1]  # an island of one row
    thin, rows = thinned(work, drive, 0)
    assert len(rows) < 21_000
    nearest = drive.argmin(axis=1)
    assert np.bincount(nearest[rows], thin.rate) == pytest.approx(np.bincount(nearest, work.rate))
    assert thin.rate @ drive[rows].min(axis=1) == pytest.approx(work.rate @ drive.min(axis=1), 1e-3)


def test_a_tally_keeps_an_even_selection():
    kept, zeros = tally.Tally(1, 10), np.zeros(7)
    for first in range(0, 70, 7):
        trips = first + np.arange(7.0)
        kept.add(Answers(zeros.astype(int), zeros, trips, zeros > 0, np.empty((0, 1))), zeros)
    assert kept.time.tolist() == list(range(0, 70, 8))
    assert kept.by_station[:, 0].tolist() == [70, sum(range(70)), sum(range(70))]
