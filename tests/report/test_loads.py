"""What tables, words, maps and the command say of capacities."""

import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import graphfl
from graphfl.cli.commands import main
from tests.reference import timed


def road(**options):
    """Six places a minute apart, with 3 at the first and 1 at each of the others."""
    graph = timed(nx.path_graph(6), 60)
    return graphfl.from_networkx(graph, demand=[3, 1, 1, 1, 1, 1], unit="s", **options)


def test_split_demand_has_a_row_for_each_part():
    plan = graphfl.evaluate(road(), [0, 5], capacity={0: 2, 5: np.inf})
    rows = plan.assignments[["demand", "site", "time", "weight", "detour"]].to_numpy(float)
    expected = [[0, 0, 0, 2, 0], [0, 5, 300, 1, 300], [1, 5, 240, 1, 180], [2, 5, 180, 1, 60]]
    assert rows[:4] == pytest.approx(np.array(expected))
    assert len(rows) == 7
    table = plan.facilities[["capacity", "load", "past_nearest"]].to_numpy()
    assert table == pytest.approx(np.array([[2, 2, 0], [np.inf, 6, 3]]))
    assert (plan.mean_time(), plan.coverage(120)) == pytest.approx((900 / 8, 5 / 8))
    assert "1 of 2 stations is full; 37.5% of the demand is sent past" in plan.summary()


def test_a_part_that_finds_no_room_is_unserved_in_its_own_state():
    times = np.tile([[1.0], [2.0]], (2, 1, 1))
    problem = graphfl.from_matrix(times, demand=[[1, 1], [3, 2]], max_time=10)
    plan = graphfl.evaluate(problem, [0], capacity=4)
    assert plan.unserved[["demand", "weight"]].to_numpy().tolist() == [[1, 1]]
    assert plan.assignments.groupby("state")["weight"].agg(list).tolist() == [[1, 1], [3, 1, 1]]
    assert plan.facilities[["demand", "load"]].to_numpy().tolist() == [[3, 4]]


def test_today_has_capacities_unless_its_stations_are_too_small():
    problem = road(existing=[0, 5])
    roomy = graphfl.solve(problem, n_facilities=3, capacity=4)
    assert roomy._result.today.objective == graphfl.evaluate(problem, capacity=4).objective == 420
    assert "ignore capacities" not in roomy.summary()
    assert "ignore capacities" in graphfl.solve(problem, n_facilities=3, capacity=3).summary()


def test_every_format_is_written(tmp_path):
    plan = graphfl.evaluate(road(existing=[1]), [0, 5], capacity={0: 2, 5: np.inf})
    for suffix in ("html", "png", "csv", "xlsx", "json", "geojson", "gpkg"):
        plan.save(tmp_path / f"plan.{suffix}")
    assert pd.read_csv(tmp_path / "plan.csv")["load"].tolist() == [2, 6]
    assert json.loads((tmp_path / "plan.json").read_text())["mean_detour"] == pytest.approx(180)
    assert pd.read_excel(tmp_path / "plan.xlsx", "demand").filter(like="weight").sum().item() == 8
    assert "2 of 2" in (tmp_path / "plan.html").read_text("utf-8")


def test_a_plan_without_capacities_gains_no_columns():
    plan = graphfl.evaluate(road(), [0, 5])
    assert not {"capacity", "load", "detour"} & {*plan.facilities, *plan.assignments}


def test_the_command_takes_a_capacity(tmp_path, capsys):
    edges = pd.DataFrame({"source": range(5), "target": range(1, 6), "travel_time": 60})
    edges.to_csv(tmp_path / "road.csv", index=False)
    command = ["solve", str(tmp_path / "road.csv"), "--undirected", "--facilities", "2", "--json"]
    with pytest.raises(SystemExit, match="0"):
        main([*command, "--capacity", "3"])
    assert [site["load"] for site in json.loads(capsys.readouterr().out)["facilities"]] == [3, 3]
    with pytest.raises(SystemExit, match="1"):
        main([*command, "--capacity", "2"])
    assert "shortfall of 2" in capsys.readouterr().err
