"""The searches behind a service, against dense matrices."""

import numpy as np
import pytest
from scipy import sparse

import graphfl
from tests.reference import open_run, random_case


@pytest.fixture(
    params=[(seed, form) for seed in range(12) for form in ("graph", "dense", "sparse")]
)
def searched(request):
    """A run, with its times and costs as [row, site] in the service's numbering."""
    seed, form = request.param
    case = random_case(seed, nodes=45, sites=40)
    case.build |= {"existing": [], "max_time": 9.5}
    times = case.times[:, :, case.build["candidates"]]
    shared = {key: case.build[key] for key in ("probabilities", "demand", "max_time")}
    if form == "sparse":
        allowed = [np.nonzero(np.isfinite(state)) for state in times]
        layers = [
            sparse.coo_array((t[at], at), t.shape) for t, at in zip(times, allowed, strict=True)
        ]
    problem = (
        case.problem()
        if form == "graph"
        else graphfl.from_matrix(layers if form == "sparse" else times, **shared)
    )
    within = 4.5 if seed % 3 == 0 else None
    run = open_run(problem, n_facilities=1, cover_within=within)
    time = times.reshape(-1, times.shape[2])[run.service.cell][:, run.service.site_order]
    unit = np.minimum(time, 9.5) if within is None else time > within
    return run, time, case.weight.ravel()[run.service.cell, None] * unit


def test_nearest_sites(searched):
    run, time, _ = searched
    sites = np.arange(0, run.n_sites, 2)
    found = run.service.nearest(sites, 3)
    padded = np.pad(time[:, sites], ((0, 0), (0, 3)), constant_values=np.inf)
    assert found.time == pytest.approx(np.sort(padded)[:, :3])
    assert np.take_along_axis(padded, found.site, 1) == pytest.approx(found.time)


def test_gains(searched):
    run, _, cost = searched
    prices = run.cap * np.random.default_rng(0).choice([0, 0.2, 0.7, 1], len(run.cap))
    expected = np.maximum(prices[:, None] - cost, 0).sum(axis=0)
    for sites in (np.arange(run.n_sites), np.arange(1, run.n_sites, 3)):
        assert run.service.gains(run.rule, prices, sites) == pytest.approx(expected[sites])


def test_links_are_all_pairs_within_the_horizon_cheapest_first(searched):
    run, _, cost = searched
    horizon = run.cap * np.random.default_rng(0).random(len(run.cap))
    links = run.service.by_row(run.columns(np.arange(run.n_sites), horizon))
    for row, limit in enumerate(horizon):
        span = slice(links.start[row], links.start[row + 1])
        assert sorted(links.site[span]) == np.flatnonzero(cost[row] < limit).tolist()
        assert links.cost[span] == pytest.approx(cost[row, links.site[span]])
        assert (np.diff(links.cost[span]) >= 0).all()
