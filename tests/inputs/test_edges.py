"""Which ways edges run, what stands for no route, and the unit of time."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from graphfl import GraphFLWarning, InputError, evaluate, from_edges, from_matrix, from_networkx

BOTH, FORTH, BACK, NONE = (1, 1), (1, 0), (0, 1), (0, 0)


def streets(codes, name="oneway"):
    """A street of its own for each code, from a0 to b0, a1 to b1 and so on."""
    ends = {end: [f"{end}{at}" for at in range(len(codes))] for end in "ab"}
    return pd.DataFrame({"source": ends["a"], "target": ends["b"], "travel_time": 1, name: codes})


def ways(table, **keywords):
    problem = from_edges(table, max_time=9, **keywords)

    def reached(start, end):
        times = evaluate(problem, table[start]).assignments.set_index("demand")["time"]
        return (times[table[end]] < 9).astype(int)

    return list(zip(reached("source", "target"), reached("target", "source"), strict=True))


@pytest.mark.parametrize(
    ("codes", "expected"),
    [
        (["yes", "No", "-1", None], [FORTH, BOTH, BACK, BOTH]),
        ([True, False], [FORTH, BOTH]),
        ([1.0, 0.0, -1.0, np.nan], [FORTH, BOTH, BACK, BOTH]),
        (["B", "FT", "tf ", "N"], [BOTH, FORTH, BACK, NONE]),
        (["Y", "N"], [FORTH, BOTH]),
        (["T", "F"], [FORTH, BOTH]),
        (["B", "F", "T"], [BOTH, FORTH, BACK]),
    ],
)
def test_one_way_codes(codes, expected):
    assert ways(streets(codes), oneway="oneway") == expected


def test_codes_that_are_unknown_or_doubtful():
    with pytest.raises(InputError, match="row 1: 'oneway' is 'north'"):
        ways(streets(["yes", "north"]), oneway="oneway")
    with pytest.warns(GraphFLWarning, match="F is forward"):
        ways(streets(["T", "F", ""]), oneway="oneway")
    with pytest.warns(GraphFLWarning, match="N is closed"):
        assert ways(streets(["N", "N", "FT"]), oneway="oneway") == [BOTH, BOTH, FORTH]


@pytest.mark.parametrize("directed", [True, False])
def test_a_column_of_directions_that_is_passed_over(directed):
    with pytest.warns(GraphFLWarning, match="oneway='ONE_WAY'"):
        from_edges(streets(["yes", "no"], "ONE_WAY"), directed=directed)
    with pytest.warns(GraphFLWarning, match="reverse='reverse_travel_time'"):
        from_edges(streets([2, 3], "reverse_travel_time"), directed=directed)


def test_a_column_of_directions_that_changes_nothing():
    graph = nx.MultiDiGraph()
    graph.add_edges_from([(0, 1), (1, 0)], oneway=False, travel_time=1)
    graph.add_edge(1, 2, oneway=True, travel_time=1)
    assert evaluate(from_edges(nx.to_pandas_edgelist(graph)), [0]).objective == 3
    assert evaluate(from_networkx(graph), [0]).objective == 3
    assert ways(streets(["no", "no"]), directed=False) == [BOTH, BOTH]
    with pytest.warns(GraphFLWarning, match="attribute oneway"):
        from_networkx(graph.to_undirected())


def test_an_undirected_osmnx_table_says_where_its_streets_start():
    table = pd.DataFrame({"u": [1], "v": 2, "from": 2, "to": 1, "oneway": True, "travel_time": 1})
    with pytest.warns(GraphFLWarning, match="source='from'"):
        from_edges(table.set_index(["u", "v"]), source="u", target="v", oneway="oneway")
    assert (
        evaluate(from_edges(table, source="from", target="to", oneway="oneway"), [2]).objective == 1
    )


def test_times_of_the_way_back():
    table = streets([4, -1, 3], "back").assign(travel_time=[1, 1, -1])
    assert ways(table, reverse="back") == [BOTH, FORTH, BACK]
    problem = from_edges(
        table[:1].assign(b2=6, t2=2), weight=["travel_time", "t2"], reverse=["back", "b2"]
    )
    assert [evaluate(problem, [site]).objective for site in ("a0", "b0")] == [1.5, 5]
    with pytest.raises(InputError, match="one column for each"):
        from_edges(table, reverse=["back", "travel_time"])


@pytest.mark.parametrize("own_trips", [True, False])
def test_a_table_of_trips_is_not_taken_for_streets_in_silence(own_trips):
    rows = [(a, b, 5) for a in range(3) for b in range(7) if own_trips or a != b]
    trips = pd.DataFrame(rows, columns=["source", "target", "travel_time"])
    with pytest.warns(GraphFLWarning, match="from_pairs"):
        from_edges(trips)
    assert len(from_edges(trips.assign(source=trips["source"] + 100)).candidates) == 10


@pytest.mark.parametrize("value", [-1, 99999, 4294967.295, np.nan, "no route", 0])
def test_a_value_for_no_route(value, tmp_path):
    frame = pd.DataFrame([[value, value], [3, 5]], ["x", "y"], ["A", "B"])
    frame.to_csv(tmp_path / "times.csv")
    edges = pd.DataFrame({"source": "A", "target": ["x", "y"], "travel_time": [value, 3]})
    graph = nx.from_pandas_edgelist(edges, edge_attr=True)
    shared = {"unreachable": [value, 12345], "max_time": 20}
    problems = [from_matrix(times, **shared) for times in (frame, tmp_path / "times.csv")]
    for problem in (*problems, from_edges(edges, **shared), from_networkx(graph, **shared)):
        plan = evaluate(problem, ["A"])
        assert (plan.objective, plan.unserved["demand"].tolist()) == (23, ["x"])


def test_no_route_in_other_types_and_the_input_is_untouched():
    times = np.array([[4294967.295, 2]], np.float32)
    for form in (times, sparse.csr_array(times)):
        assert evaluate(from_matrix(form, unreachable=4294967.295, max_time=7), [0]).objective == 7
    assert times[0, 0] < np.inf
    empty = pd.DataFrame({"A": [1, None]}, dtype="Int64")
    assert evaluate(from_matrix(empty, unreachable=np.nan, max_time=7), ["A"]).objective == 8


@pytest.mark.parametrize("value", [9999, 65535, 1e6, 2**31 - 1, 123456])
def test_a_stand_in_is_questioned_unless_it_is_beyond_max_time(value):
    with pytest.warns(GraphFLWarning, match=f"row 1, column 0 is {value:.0f}.*unreachable="):
        from_matrix([[30, 70], [value, 50]])
    assert evaluate(from_matrix([[30, 70], [value, 50]], max_time=99), [0]).objective == 129


def test_other_stand_ins():
    with pytest.raises(InputError, match="unreachable=-1"):
        from_matrix([[1, -1]])
    with pytest.warns(GraphFLWarning, match="row 2 of the matrix is 0.*unreachable=0"):
        from_matrix(pd.DataFrame(np.outer([1, 2, 0, 3], [4, 5, 6, 7])))
    assert evaluate(from_matrix([[999, 800], [9999, 7000]]), [0]).objective == 10998


@pytest.mark.parametrize(
    ("name", "unit", "within"),
    [("t", "min", 8), ("t", "h", 8 / 60), ("DriveMinutes", None, 8), ("time_s", None, 480)],
)
def test_a_unit_changes_no_number_but_the_usual_target(name, unit, within):
    table = pd.DataFrame({"source": 0, "target": [1, 2], name: [0.99 * within, 1.01 * within]})
    plan = evaluate(from_edges(table, weight=name, unit=unit), [0])
    assert plan.objective == pytest.approx(2 * within)
    assert "66.7% within 8 min" in " ".join(plan.summary().replace("reached ", "").split())


def test_names_that_state_no_unit_or_two():
    table = streets([1], "rush_hours").assign(min_time=1, minutes=1, seconds=60)
    reading = from_edges(table, weight=["rush_hours", "min_time"]).reading
    assert reading.query("role == 'unit'")["taken"].tolist() == ["unknown"]
    with pytest.warns(GraphFLWarning, match="No time is converted"):
        from_edges(table, weight=["minutes", "seconds"])
    with pytest.raises(InputError, match="unit='days'"):
        from_edges(table, unit="days")
