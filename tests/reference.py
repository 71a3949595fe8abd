"""Slow and obvious versions of what the package does, and small problems to try both on."""

from dataclasses import dataclass, field, replace
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from scipy.stats import norm

import graphfl
from graphfl.asking import planning, question
from graphfl.network.clock import Clock
from graphfl.network.timing import Luck, Timing
from graphfl.network.workers import Workers
from graphfl.solvers.run import Settings
from graphfl.solvers.start import begin

METHODS = ["auto", "exact", "ap", "add", "drop", "hybrid"]
# Forces the path of large graphs: a sample of the sites, short rows, and no help from HiGHS.
TINY = Settings(sample=1, depth=1, small=0, heard=1, small_model=0, cover_work=1e7)


def all_times(graph, states):
    """Floyd and Warshall: [state, from, to], for nodes 0 to n - 1."""
    n = len(graph)
    times = np.full((len(states), n, n), np.inf)
    for one, other, attributes in graph.to_directed().edges(data=True):
        times[:, one, other] = np.minimum(times[:, one, other], [attributes[s] for s in states])
    times[:, range(n), range(n)] = 0
    for via in range(n):
        times = np.minimum(times, times[:, :, via, None] + times[:, None, via, :])
    return times


def random_graph(rng, n, states, *, connected=True, whole=False):
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(range(n))
    ring = [(node, (node + 1) % n) for node in range(n)] * connected
    for one, other in ring + rng.integers(n, size=(2 * n, 2)).tolist():
        times = rng.integers(0, 4, len(states)) if whole else rng.uniform(0, 10, len(states))
        if not connected and rng.random() < 0.1:
            times = np.append(times[1:], np.inf)
        graph.add_edge(one, other, **dict(zip(states, times.tolist(), strict=True)))
    return graph


def with_timing(problem, timing):
    instance = question.instance_of(problem)
    return graphfl.Problem(replace(instance, network=replace(instance.network, timing=timing)))


def luck_width(timing, state, median):
    luck = timing.luck
    ends = np.log([luck.short, luck.long])
    return timing.spread[state] * np.interp(np.log(median), ends, [1 + luck.widening, 1])


def late_by_luck(timing, state, drive, within):
    median, luck = timing.startup[state] + drive, timing.luck
    with np.errstate(all="ignore"):
        room = np.log(within / median) / luck_width(timing, state, median)
    score = np.interp(room, luck.shape, luck.score, left=-np.inf, right=np.inf)
    return np.where((timing.spread[state] > 0) & ~np.isnan(room), norm.sf(score), median > within)


def random_timing(rng, n_states):
    """Some states have no spread. Half of the time, luck is a table that widens on short trips."""
    timing = Timing(
        rng.choice([0, 0.5, 2.5], n_states), rng.choice([0, 0.01, 0.3, 0.3, 0.6], n_states)
    )
    if rng.random() < 0.5:
        return timing
    luck = Luck(np.array([-2.5, -1, 0, 1, 3]), np.array([-4, -0.9, 0, 1.1, 5]), 0.5, 1.0, 6.0)
    return timing._replace(luck=luck)


@dataclass
class Case:
    graph: nx.Graph
    build: dict  # keywords of from_networkx
    ask: dict = field(default_factory=dict)  # keywords of solve
    timing: Timing | None = None

    def __post_init__(self):
        times = all_times(self.graph, self.build["weight"])
        to_facility = self.build["direction"] == "to_facility"
        self.times = times if to_facility else times.transpose(0, 2, 1)  # [state, demand, site]
        self.weight = np.array(self.build["probabilities"])[:, None] * self.build["demand"]

    def problem(self):
        problem = graphfl.from_networkx(self.graph, **self.build)
        return problem if self.timing is None else with_timing(problem, self.timing)

    def travel(self, sites):
        return self.times[:, :, list(sites)].min(axis=2, initial=np.inf)[self.weight > 0]

    def missed(self, sites):
        within, travel = self.ask["cover_within"] - self.ask["delay"], self.travel(sites)
        state = np.nonzero(self.weight > 0)[0]
        late = (
            travel > within
            if self.timing is None
            else late_by_luck(self.timing, state, travel, within)
        )
        return self.weight[self.weight > 0] @ np.where(
            travel > (self.build["max_time"] or np.inf), 1, late
        )

    def objective(self, sites):
        if "cover_share" in self.ask:
            enough = self.missed(sites) <= (1 - self.ask["cover_share"] + 1e-12) * self.weight.sum()
            return len(sites) if enough else np.inf
        costs = self.ask.get("opening_cost", {})
        fixed = sum(costs.get(site, 0) for site in sites if site not in self.build["existing"])
        if "cover_within" in self.ask:
            return self.missed(sites) + fixed
        travel = np.minimum(self.travel(sites), self.build["max_time"] or np.inf)
        return self.weight[self.weight > 0] @ travel + fixed

    def allows(self, sites):
        closed, moves = set(self.build["existing"]) - set(sites), self.ask.get("max_moves", 0)
        count = self.ask.get("n_facilities", len(sites))
        return count == len(sites) and (moves is None or len(closed) <= moves)

    def plans(self):
        sites = sorted({*self.build["candidates"], *self.build["existing"]})
        every = (plan for size in range(len(sites) + 1) for plan in combinations(sites, size))
        return [plan for plan in every if self.allows(plan)]

    def optimum(self):
        return min(map(self.objective, self.plans()))


def random_case(seed, *, nodes=12, sites=8):
    """A small problem with a random mix of every option."""
    rng = np.random.default_rng(seed)
    n, states = int(rng.integers(3, nodes + 1)), list("abc"[: rng.integers(1, 4)])
    whole = rng.random() < 0.3
    graph = random_graph(rng, n, states, connected=rng.random() < 0.6, whole=whole)
    demand = rng.integers(0, 4, (len(states), n)) * (1.0 if whole else rng.uniform(0.1, 3, n))
    demand[:, 0] += 1
    candidates = rng.choice(n, rng.integers(2, min(n, sites) + 1), replace=False).tolist()
    existing = rng.choice(n, rng.choice([0, 0, 1, 2, 3]), replace=False).tolist()
    build = {
        "weight": states,
        "probabilities": rng.dirichlet(np.ones(len(states))).tolist(),
        "demand": demand,
        "candidates": candidates,
        "existing": existing,
        "direction": str(rng.choice(["from_facility", "to_facility"])),
        "max_time": rng.choice([None, 4, 11.5]),
    }
    ask = {"max_moves": rng.choice([0, 1, None]), "delay": float(rng.choice([0, 1]))}
    kind = rng.choice(["count", "cost", "both", "cover", "cover and cost", "share"])
    if kind in ("count", "both", "cover"):
        size = len({*candidates, *existing})
        ask["n_facilities"] = int(rng.integers(max(1, len(existing)), size + 1))
    if kind in ("cost", "both", "cover and cost"):
        costs = rng.integers(0, 20, len(candidates)) * (1.0 if whole else rng.random())
        ask["opening_cost"] = dict(zip(candidates, costs.tolist(), strict=True))
    if kind in ("cover", "cover and cost", "share"):
        ask["cover_within"] = float(rng.choice([2, 3, 7]))
    if kind == "share":
        ask["cover_share"] = float(rng.choice([0.3, 0.6, 1]))
    return Case(graph, build, ask)


def lucky_case(seed, **sizes):
    """A random case that asks for coverage, with start-up and spread."""
    case, rng = random_case(seed, **sizes), np.random.default_rng([seed, 1])
    case.timing = random_timing(rng, len(case.build["weight"]))
    case.ask["cover_within"] = float(rng.choice([2, 3, 7, 12]))
    if "opening_cost" in case.ask:
        case.ask["opening_cost"] = {k: v / 8 for k, v in case.ask["opening_cost"].items()}
    if "cover_share" in case.ask:
        case.ask["cover_share"] = float(rng.choice([0.2, 0.5, 0.8]))
    return case


def checked(case, solve):
    """Check all that must hold of any answer. Return it with the optimum, if there is one."""
    optimum = case.optimum()
    if np.isinf(optimum):
        with pytest.raises(graphfl.InfeasibleError):
            solve()
        return None, optimum
    solution = solve()
    assert case.allows(solution.sites)
    assert solution.objective == pytest.approx(case.objective(solution.sites), rel=1e-11, abs=1e-13)
    if solution.lower_bound is not None:
        assert solution.lower_bound <= optimum * (1 + 1e-12)
    if solution.status == "optimal":
        assert solution.objective == pytest.approx(optimum, rel=2e-9)
    return solution, optimum


def with_multiples(case, seed):
    """Make the later states multiples of the first, in their times and their demand."""
    rng, (first, *others) = np.random.default_rng(seed), case.build["weight"]
    factors = rng.choice([0.5, 1, 1.25, 3], len(others))
    for *_, edge in case.graph.edges(data=True):
        edge.update({state: edge[first] * f for state, f in zip(others, factors, strict=True)})
    demand = case.build["demand"][:1] * rng.choice([1, 2], (1 + len(others), 1))
    return Case(case.graph, case.build | {"demand": demand}, case.ask, case.timing)


def solve_with(problem, settings, method="auto", **ask):
    """`solve`, with settings that users cannot reach."""
    instance = question.instance_of(problem)
    goal = question.checked_goal(
        ask.get("cover_within"), ask.get("cover_share"), ask.get("delay", 0)
    )
    sizes = ask.get("n_facilities"), ask.get("opening_cost"), ask.get("max_moves", 0)
    terms = question.checked_terms(instance, goal, method, *sizes)
    effort = planning.Effort(method, settings, workers=1)
    return graphfl.Solution(planning.plans(instance, goal, [terms], effort)[0])


def open_run(problem, *, n_facilities=None, opening_cost=None, cover_within=None, max_moves=0):
    """A run that has done nothing yet, to try its stages one by one."""
    instance, goal = question.instance_of(problem), question.checked_goal(cover_within, None, 0)
    terms = question.checked_terms(instance, goal, "auto", n_facilities, opening_cost, max_moves)
    service = planning._service(instance, Workers(1, Clock()))
    rule = goal.rule(instance.max_time, instance.network.timing)
    return begin(service, rule, terms.of(service.site_order), Settings(), lambda _: None)


def grid(side, seed=0):
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    times = np.random.default_rng(seed).uniform(5, 15, (graph.number_of_edges(), 2))
    for edge, (quiet, rush) in zip(graph.edges, times, strict=True):
        graph.edges[edge].update(travel_time=quiet, rush=2 * rush)
    return graph


def timed(graph, time=1):
    nx.set_edge_attributes(graph, time, "travel_time")
    return graph
