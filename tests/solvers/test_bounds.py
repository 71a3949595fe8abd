"""lower_bound <= optimum <= objective, with the optimum found by trying every plan."""

import itertools
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

import graphfl
from graphfl.network.clock import Clock
from graphfl.solvers.proof import bound, relaxation
from graphfl.solvers.proof.branching import Tree
from graphfl.solvers.run import Settings
from tests.reference import (
    TINY,
    Case,
    checked,
    lucky_case,
    open_run,
    random_case,
    solve_with,
    timed,
)

pytestmark = pytest.mark.filterwarnings("ignore:No site is open", "ignore:Affinity propagation had")


@pytest.mark.parametrize("seed", range(150))
def test_auto_finds_the_optimum_of_small_problems(seed):
    case = random_case(seed)
    solution, optimum = checked(case, lambda: graphfl.solve(case.problem(), **case.ask))
    assert solution is None or solution.objective == pytest.approx(optimum)


@pytest.mark.parametrize("seed", range(150, 350))
def test_tiny_samples_and_horizons(seed):
    case = random_case(seed, nodes=20, sites=9)
    checked(case, lambda: solve_with(case.problem(), TINY, **case.ask))


@pytest.mark.parametrize("seed", range(1000, 1200))
def test_coverage_with_start_up_and_spread(seed):
    case = lucky_case(seed, nodes=20, sites=9)
    method, settings = [("auto", Settings()), ("auto", TINY), ("exact", TINY)][seed % 3]
    solution, optimum = checked(
        case, lambda: solve_with(case.problem(), settings, method, **case.ask)
    )
    if solution is not None and seed % 3 != 1:
        assert solution.objective == pytest.approx(optimum, rel=1e-3, abs=1e-9)
        assert solution.lower_bound >= 0.999 * optimum - 1e-9


@pytest.mark.parametrize("seed", range(350, 450))
def test_exact_proves_the_optimum_from_a_poor_start(seed, monkeypatch):
    if seed % 2:
        monkeypatch.setattr("graphfl.solvers.auto.refine", lambda *_: None)
    case = random_case(seed, nodes=20, sites=9)
    solution, _ = checked(case, lambda: solve_with(case.problem(), TINY, "exact", **case.ask))
    assert solution is None or solution.status == "optimal"


@pytest.mark.parametrize("seed", range(150))
def test_branching_alone_finds_and_proves_the_optimum(seed):
    """Times without geometry leave the relaxation a wide gap. The start is poor on purpose."""
    rng = np.random.default_rng(seed)
    times, cost = rng.uniform(1, 9, (30, 11)), rng.uniform(5, 15, 11) * (seed % 3 > 0)
    times, cost = (np.rint(times), np.rint(cost)) if seed % 2 else (times, cost)
    count, existing = None if seed % 3 == 1 else 4, [0, 1, 2] * (seed % 5 < 2)
    within, cost[existing] = 2.5 if seed % 7 == 0 else None, 0
    problem = graphfl.from_matrix(times, existing=existing, max_time=8)
    run = open_run(problem, n_facilities=count, opening_cost=cost, cover_within=within, max_moves=2)
    paid = np.minimum(times, 8) if within is None else (times > within) * 1.0
    optimum = min(
        paid[:, plan].min(axis=1, initial=8 if within is None else 1).sum() + cost[list(plan)].sum()
        for size in ([count] if count else range(12))
        for plan in itertools.combinations(range(11), size)
        if len(set(existing) & set(plan)) >= run.terms.keep
    )
    tree = Tree(run, np.arange(11), run.paid(run.best.sites))
    for work in (1e6, 3e6, np.inf):
        tree.search(0, work)
        assert run.bound <= optimum * (1 + 1e-12)
    assert (run.best.objective, run.bound) == pytest.approx((optimum, optimum))


@pytest.mark.parametrize("seed", range(450, 600))
def test_time_running_out_at_any_moment(seed, monkeypatch):
    looks, allowed = itertools.count(), int(1.04 ** (seed - 450)) - 1
    monkeypatch.setattr(Clock, "remaining", property(lambda _: 9.0 * (next(looks) < allowed)))
    case = random_case(seed, nodes=20, sites=9)
    method = "exact" if seed % 3 == 0 else "auto"
    settings = TINY if seed % 2 else replace(TINY, small_model=1)
    checked(case, lambda: solve_with(case.problem(), settings, method, **case.ask))


@pytest.mark.parametrize("method", ["ap", "add", "drop", "hybrid"])
@pytest.mark.parametrize("seed", range(600, 640))
def test_named_methods_give_allowed_plans(method, seed):
    case = random_case(seed) if seed % 4 else lucky_case(seed)
    case.ask.pop("cover_share", None)
    case.ask |= {"max_moves": None if seed % 2 else 0}
    if not {"n_facilities", "opening_cost"} & case.ask.keys():
        case.ask["n_facilities"] = max(1, len(case.build["existing"]))
    settings = TINY if seed % 3 else Settings()
    checked(case, lambda: solve_with(case.problem(), settings, method, **case.ask))


@pytest.mark.parametrize("seed", range(30))
def test_any_prices_give_a_bound_and_rule_out_no_better_plan(seed):
    rng = np.random.default_rng(seed)
    times, cost = rng.uniform(0, 10, (9, 6)), rng.uniform(0, 6, 6) * [0, 0, 1, 1, 1, 1]
    count = [None, 2, 3][seed % 3]
    problem = graphfl.from_matrix(times, existing=[0, 1])
    terms = open_run(problem, n_facilities=count, opening_cost=cost, max_moves=1).terms
    prices = rng.uniform(0, 5, 9)
    gains = np.maximum(prices[:, None] - times, 0).sum(axis=0)
    plans = [
        list(plan)
        for size in ([count] if count else range(1, 7))
        for plan in itertools.combinations(range(6), size)
        if len({0, 1} & set(plan)) >= terms.keep
    ]
    least = min(prices.sum() + (cost - gains)[plan].sum() for plan in plans)
    assert bound.lagrangian(terms, prices, gains) == pytest.approx(least)
    objectives = np.array([times[:, plan].min(axis=1).sum() + cost[plan].sum() for plan in plans])
    possible = bound.still_possible(terms, prices, gains, objectives.min() * 1.02)
    assert possible[plans[objectives.argmin()]].all()


@pytest.mark.parametrize("count", [None, 3])
@pytest.mark.parametrize("seed", range(3))
def test_the_relaxation_reaches_the_value_of_the_linear_programme(seed, count):
    rng = np.random.default_rng(seed)
    n, m = 25, 10
    times, cost = rng.uniform(0, 10, (n, m)), rng.uniform(4, 12, m)
    once = np.hstack([np.zeros((n, m)), np.kron(np.eye(n), np.ones(m))])
    sized = [np.append(np.ones(m), np.zeros(n * m))] * bool(count)
    programme = linprog(
        np.append(cost, times),
        A_ub=np.hstack([-np.tile(np.eye(m), (n, 1)), np.eye(n * m)]),
        b_ub=np.zeros(n * m),
        A_eq=np.vstack([once, *sized]),
        b_eq=[1] * n + [count] * bool(count),
        bounds=(0, 1),
    )
    run = open_run(graphfl.from_matrix(times), n_facilities=count, opening_cost=cost)
    links = run.service.by_row(run.columns(np.arange(m), run.cap))
    point = relaxation.Point(np.zeros(n), np.zeros(m))
    for _ in range(30):  # in rounds, as `auto` does: each one sizes its steps from where it starts
        point = relaxation.relax(links, run.terms, point, np.full(n, 0.3), 100, Clock())
    prices = point.prices
    found = bound.lagrangian(run.terms, prices, run.service.gains(run.rule, prices, np.arange(m)))
    assert programme.fun * 0.999 <= found <= programme.fun * (1 + 1e-9)


def scaled(case, time=1, weight=1):
    graph = case.graph.copy()
    for *_, attributes in graph.edges(data=True):
        attributes.update({state: value * time for state, value in attributes.items()})
    limit = case.build["max_time"]
    build = case.build | {
        "demand": case.build["demand"] * weight,
        "max_time": limit and limit * time,
    }
    costs = {site: cost * time * weight for site, cost in case.ask["opening_cost"].items()}
    return Case(graph, build, case.ask | {"opening_cost": costs})


def travel_cases(count):
    cases = map(random_case, itertools.count(700))
    wanted = (c for c in cases if "opening_cost" in c.ask and "cover_within" not in c.ask)
    return list(itertools.islice((c for c in wanted if np.isfinite(c.optimum())), count))


@pytest.mark.parametrize("case", travel_cases(8))
class TestTheOptimumStaysTheSame:
    @pytest.mark.parametrize("method", ["auto", "exact"])
    @pytest.mark.parametrize("factor", [1e-6, 1e9])
    @pytest.mark.parametrize("what", ["time", "weight"])
    def test_at_any_scale(self, case, method, factor, what):
        other = scaled(case, **{what: factor})
        solution, _ = checked(
            other, lambda: graphfl.solve(other.problem(), method=method, **other.ask)
        )
        assert solution.objective / factor == pytest.approx(case.optimum())

    def test_under_other_labels(self, case):
        def label(node):
            return ("node", -node)

        graph = nx.MultiDiGraph()
        graph.add_nodes_from(label(node) for node in reversed(range(len(case.graph))))
        graph.add_edges_from((label(u), label(v), d) for u, v, d in case.graph.edges(data=True))
        build = case.build | {
            key: list(map(label, case.build[key])) for key in ("candidates", "existing")
        }
        problem = graphfl.from_networkx(graph, **build | {"demand": case.build["demand"][:, ::-1]})
        costs = {label(site): cost for site, cost in case.ask["opening_cost"].items()}
        solution = graphfl.solve(problem, **case.ask | {"opening_cost": costs})
        assert solution.objective == pytest.approx(case.optimum())
        assert solution.lower_bound <= case.optimum() * (1 + 1e-12)

    def test_with_a_state_split_in_two(self, case):
        graph, (first, *rest) = case.graph.copy(), case.build["probabilities"]
        nx.set_edge_attributes(graph, nx.get_edge_attributes(graph, "a"), "twin")
        build = case.build | {
            "weight": ["twin", *case.build["weight"]],
            "probabilities": [first / 2, first / 2, *rest],
            "demand": np.vstack([case.build["demand"][:1], case.build["demand"]]),
        }
        other = Case(graph, build, case.ask)
        solution, _ = checked(other, lambda: graphfl.solve(other.problem(), **other.ask))
        assert solution.objective == pytest.approx(case.optimum())

    @pytest.mark.parametrize("method", ["auto", "exact"])
    def test_with_weights_over_nine_orders_of_magnitude(self, case, method):
        spread = np.random.default_rng(0).permutation(np.logspace(0, 9, len(case.graph)))
        other = replace(case, build=case.build | {"demand": case.build["demand"] * spread})
        solution, optimum = checked(
            other, lambda: graphfl.solve(other.problem(), method=method, **other.ask)
        )
        assert solution.objective == pytest.approx(optimum)


@pytest.mark.parametrize("graph", [nx.complete_graph(9), nx.cycle_graph(12), nx.petersen_graph()])
@pytest.mark.parametrize("method", ["auto", "exact", "ap", "hybrid"])
@pytest.mark.parametrize("time", [0, 1])
def test_graphs_full_of_ties(graph, method, time):
    n = len(graph)
    build = {
        "weight": ["travel_time"],
        "probabilities": [1],
        "demand": np.ones((1, n)),
        "candidates": list(graph),
        "existing": [],
        "direction": "from_facility",
        "max_time": None,
    }
    case = Case(timed(graph, time), build, {"n_facilities": 3})
    solution, optimum = checked(
        case, lambda: graphfl.solve(case.problem(), method=method, **case.ask)
    )
    assert method in ("ap", "hybrid") or (solution.objective, solution.status) == (
        optimum,
        "optimal",
    )


@pytest.mark.parametrize("seed", range(20))
def test_among_plans_of_equal_coverage_the_one_with_least_travel_wins(seed):
    case = random_case(seed)
    case.build["max_time"] = 11.5
    case.ask = {"n_facilities": max(2, len(case.build["existing"])), "cover_within": 8, "delay": 0}
    solution = graphfl.solve(case.problem(), **case.ask)
    optimum = case.optimum()
    equals = [plan for plan in case.plans() if case.objective(plan) <= optimum + 1e-12]
    assert solution.objective == pytest.approx(optimum)
    travel = Case(case.graph, case.build).objective
    assert travel(solution.sites) == pytest.approx(min(map(travel, equals)), rel=1e-3)
