"""Start-up and spread as users meet them."""

import numpy as np
import pytest
from scipy.stats import norm

import graphfl
from graphfl import State

RUSH = {"motorway": 0.6, "trunk": 0.6, "primary": 0.6, "secondary": 0.65, "tertiary": 0.75}
WITHOUT = [
    State("quiet", 0.25, 1),
    State("normal", 0.55, 0.85),
    State("rush", 0.2, RUSH | {"default": 0.8}),
]


def test_the_default_start_up_changes_times_and_no_plan(town):
    usual, bare = (
        graphfl.solve(graphfl.from_osm(town, states=s), n_facilities=3) for s in (None, WITHOUT)
    )
    assert (usual.sites, usual.objective) == (bare.sites, bare.objective)
    assert usual.mean_time() == pytest.approx(bare.mean_time() + 45)
    assert usual.percentile(90) == pytest.approx(bare.percentile(90) + 45)
    assert usual.coverage(45 + 25) == bare.coverage(25) < 1
    assert usual.assignments["time"].to_numpy() == pytest.approx(bare.assignments["time"] + 45)
    assert "best case" in usual.summary()


@pytest.mark.parametrize("method", ["auto", "exact", "ap", "hybrid"])
def test_a_target_below_the_start_up_is_no_error(town, method):
    problem = graphfl.from_osm(town)
    plan = graphfl.solve(problem, n_facilities=2, cover_within=30, method=method)
    assert (plan.coverage(30), plan.objective) == (0, pytest.approx(problem.total_demand))


def test_one_trip_with_a_spread(town):
    states = [State("day", 1, 1, startup=40, spread=0.3)]
    problem = graphfl.from_osm(
        town, states=states, demand={3: 1}, existing=[1], speeds={"residential": 36}
    )
    plan = graphfl.evaluate(problem, cover_within=100, delay=20)
    chance = norm.cdf(np.log(80 / 70) / 0.3)
    assert (plan.coverage(100), plan.objective) == pytest.approx((chance, 1 - chance), abs=3e-3)
    assert plan.mean_time() == pytest.approx(20 + 70 * np.exp(0.3**2 / 2), 3e-3)
    assert plan.percentile(90) == pytest.approx(20 + 70 * np.exp(0.3 * norm.ppf(0.9)), 3e-3)
    assert plan.assignments["time"][0] == pytest.approx(90, 3e-3)
    assert "best case" not in plan.summary()
    best = norm.cdf(np.log(80 / 40) / 0.3)
    with pytest.raises(graphfl.InfeasibleError, match=f"only {np.floor(1e4 * best) / 1e4:.2%}"):
        graphfl.solve(problem, cover_within=100, delay=20, cover_share=0.995)


@pytest.mark.parametrize("keywords", [{"startup": -1}, {"spread": 30}, {"spread": float("nan")}])
def test_impossible_states(keywords):
    with pytest.raises(graphfl.InputError, match=next(iter(keywords))):
        State("day", 1, 1, **keywords)
