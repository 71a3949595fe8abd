"""Start-up and luck, against formulas written out in the tests and against sampling."""

import numpy as np
import pytest
from scipy.stats import norm

import graphfl
from graphfl.network import timing as kernels
from graphfl.network.timing import Luck, Timing
from tests.reference import (
    late_by_luck,
    luck_width,
    lucky_case,
    open_run,
    random_timing,
    with_timing,
)

DRIVES = np.append(0, np.geomspace(0.01, 500, 300))
SCORES = norm.ppf((np.arange(20_000) + 0.5) / 20_000)


def sampled(timing, state, drive):
    """Evenly spaced trips of each drive, [drive, trip]."""
    median = timing.startup[state] + drive
    with np.errstate(divide="ignore"):
        width = luck_width(timing, state, median)
    shape = np.interp(SCORES, timing.luck.score, timing.luck.shape)
    return median[:, None] * np.exp(width[:, None] * shape)


@pytest.mark.parametrize("seed", range(8))
def test_chances_and_means_are_those_of_sampled_trips(seed):
    timing = random_timing(np.random.default_rng(seed), 3)
    for state in range(3):
        trips, late = sampled(timing, state, DRIVES), kernels.chances_late(timing, state, DRIVES, 4)
        assert late == pytest.approx(late_by_luck(timing, state, DRIVES, 4), abs=1e-12)
        assert late == pytest.approx((trips > 4).mean(axis=1), abs=1e-4)
        assert kernels.mean_times(timing, state, DRIVES) == pytest.approx(trips.mean(axis=1), 2e-3)
        assert kernels.trip_times(timing, state, DRIVES, SCORES[77]) == pytest.approx(trips[:, 77])


def test_widening_up_to_its_limit_keeps_a_longer_drive_the_later():
    luck = Luck(np.array([-3.0, 0, 3]), np.array([-3.0, 0, 6]), short=1.0, long=3.0)
    most = kernels.most_widening(luck, 0.4)

    def ever_falls(widening):
        timing = Timing(np.zeros(1), np.array([0.4]), luck._replace(widening=widening))
        chances = [kernels.chances_late(timing, 0, DRIVES, t) for t in np.geomspace(1, 200, 60)]
        return (np.diff(chances) < -1e-15).any()

    assert not ever_falls(most)
    assert ever_falls(1.5 * most)


@pytest.mark.parametrize("form", ["graph", "matrix"])
@pytest.mark.parametrize("seed", range(25))
def test_links_are_exact_and_gains_are_never_too_low(seed, form):
    case = lucky_case(seed, nodes=45, sites=40)
    case.build["existing"] = []
    times, within = case.times[:, :, case.build["candidates"]], case.ask["cover_within"]
    shared = {key: case.build[key] for key in ("probabilities", "demand", "max_time")}
    matrix = with_timing(graphfl.from_matrix(times, **shared), case.timing)
    problem = case.problem() if form == "graph" else matrix
    run = open_run(problem, n_facilities=1, cover_within=within)
    service, sites = run.service, np.arange(run.n_sites)
    time = times.reshape(-1, times.shape[2])[service.cell][:, service.site_order]
    late = late_by_luck(case.timing, service.state[:, None], time, within)
    cost = service.weight[:, None] * np.where(time > (shared["max_time"] or np.inf), 1, late)
    prices = run.cap * np.random.default_rng(0).choice([0, 1e-9, 0.2, 0.7, 0.999, 1], len(run.cap))

    excess = service.gains(run.rule, prices, sites) - np.maximum(prices[:, None] - cost, 0).sum(0)
    assert (excess >= -1e-12).all()
    assert (excess <= 0.002 * service.weight.sum()).all()
    links = service.by_row(run.columns(sites, prices))
    for row, limit in enumerate(prices):
        span = slice(links.start[row], links.start[row + 1])
        assert set(links.site[span]) >= set(np.flatnonzero(cost[row] < limit * (1 - 1e-12)))
        assert links.cost[span] == pytest.approx(cost[row, links.site[span]], abs=1e-12)


@pytest.mark.parametrize("seed", range(12))
def test_measures_are_over_the_luck_of_the_trip(seed):
    case = lucky_case(seed)
    case.build["max_time"] = 11.5
    sites = case.build["candidates"][:2]
    plan = graphfl.evaluate(case.problem(), sites, delay=1.5)
    travel, weight = case.travel(sites), case.weight[case.weight > 0] / case.weight.sum()
    state = np.nonzero(case.weight > 0)[0]
    trips = 1.5 + sampled(case.timing, state, np.minimum(travel, 11.5))
    assert plan.mean_time() == pytest.approx(weight @ trips.mean(axis=1), rel=2e-3)
    in_time = weight @ ((trips <= 8).mean(axis=1) * (travel <= 11.5))
    assert plan.coverage(8) == pytest.approx(in_time, abs=1e-4)
    for q in (0, 30, 50, 90):
        time = plan.percentile(q)
        assert weight @ (trips < time * (1 - 1e-9)).mean(axis=1) <= q / 100 + 1e-4
        assert weight @ (trips <= time * (1 + 1e-9)).mean(axis=1) >= q / 100 - 1e-4
    assert plan.percentile(100) >= trips.max() * (1 - 1e-12)
