"""A deployment's tables, files and commands."""

import json

import geopandas as gpd
import pandas as pd
import pytest

import graphfl
from graphfl.cli import main
from tests.towns import lonlat

WORK = {"calls_per_hour": 3, "service_time": 1500, "cover_within": 100, "delay": 10}
FLAGS = "--calls-per-hour 3 --service-time 25min --cover-within 100 --delay 10s --no-progress"


@pytest.fixture(scope="module")
def stations():
    rows = [("West", *lonlat(0, 300)), ("=East", *lonlat(600, 450)), ("Far", *lonlat(750, 0))]
    return pd.DataFrame(rows, columns=["name", "lon", "lat"])


@pytest.fixture(scope="module")
def problem(town, stations):
    return graphfl.from_osm(town, existing=stations)


@pytest.fixture(scope="module")
def fleet(problem):
    return graphfl.deploy(problem, vehicles=4, today={"West": 1, "Far": 2}, **WORK)


@pytest.mark.parametrize("suffix", ["csv", "geojson", "gpkg", "xlsx"])
def test_saved_vehicles_read_back(fleet, town, tmp_path, suffix):
    fleet.save(tmp_path / f"fleet.{suffix}")
    problem = graphfl.from_osm(town, existing=tmp_path / f"fleet.{suffix}")
    again = graphfl.simulate(problem, "vehicles", **WORK)
    assert again.vehicles.to_dict() == fleet.vehicles.to_dict()
    assert again.coverage(100) == fleet.coverage(100)


def test_the_figures_beside_the_plan_are_those_of_their_own_fleets(fleet, problem, tmp_path):
    fleet.save(tmp_path / "fleet.json")
    record = json.loads((tmp_path / "fleet.json").read_text())
    today = graphfl.simulate(problem, {"West": 1, "Far": 2}, **WORK)
    assert (record["today"]["coverage"], record["today"]["vehicles"]) == (today.coverage(100), 3)
    staffed = graphfl.evaluate(problem, fleet.vehicles[fleet.vehicles > 0].index, delay=10)
    assert record["always_free"]["coverage"] == staffed.coverage(100) > record["coverage"]
    shares = {
        site: graphfl.simulate(
            problem, fleet.vehicles + (fleet.vehicles.index == site), **WORK
        ).coverage(100)
        for site in fleet.sites
    }
    assert record["one_more"]["site"] == max(shares, key=shares.get)
    assert record["one_more"]["coverage"] == pytest.approx(max(shares.values()), abs=0.003)
    assert record["interval"] == list(fleet.interval(100))
    assert not {"gap", "lower_bound"} & set(record)
    table = graphfl.compare(today, fleet).xs("all states", level="state")
    assert table.loc["vehicles"].tolist() == [3, 4, 1]
    assert table.loc["waiting", "after"] == fleet.waiting
    assert graphfl.compare(staffed, fleet, within=100).loc["coverage", "change"].max() < 0


def test_the_chances_on_the_map_add_up_to_the_share_in_time(fleet, problem, tmp_path):
    fleet.save(tmp_path / "fleet.gpkg")
    demand = gpd.read_file(tmp_path / "fleet.gpkg", layer="demand")
    for state in problem.states:
        weight = demand[f"weight_{state}"]
        share = weight @ demand[f"chance_{state}"] / weight.sum()
        assert share == pytest.approx(fleet.coverage(100, state), abs=0.03)
    assert gpd.read_file(tmp_path / "fleet.gpkg", layer="roads")["chance_rush"].between(0, 1).all()


def test_today_is_said_to_be_assumed_or_to_be_overloaded():
    problem = graphfl.from_matrix([[50, 500]], existing=[0, 1])
    assert "4 vehicles spread evenly" in graphfl.deploy(problem, vehicles=4, **WORK).summary()
    summary = graphfl.deploy(problem, vehicles=4, today={1: 1}, **WORK).summary()
    assert "no figures for today. The fleet cannot keep up" in summary


def test_pictures(fleet):
    texts = [text.get_text() for text in fleet.plot().texts]
    assert texts[:3] == [str(count) for count in fleet.vehicles]
    curve = graphfl.simulate(graphfl.from_matrix([[50, 500]]), {0: 2}, **WORK).plot()
    assert [line.get_label() for line in curve.lines] == ["plan", "always free"]


def command(capsys, line):
    with pytest.raises(SystemExit) as stop:
        main(line.split())
    out, err = capsys.readouterr()
    return stop.value.code, out, err


def test_the_commands(fleet, town, stations, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    stations.to_csv("stations.csv", index=False)
    source = f"{town} --existing stations.csv {FLAGS}"
    code, out, _ = command(capsys, f"deploy {source} --vehicles 4 --today Far=3 --json")
    assert (code, json.loads(out)["coverage"]) == (0, fleet.coverage(100))
    code, out, _ = command(capsys, f"simulate {source} --vehicles West=2 --vehicles =East=1")
    assert code == 0
    assert "3 vehicles at 2 stations" in out
    assert out.splitlines()[-4].split()[-2:] == ["Vehicles", "Busy"]


def test_a_log_and_observed_times_on_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "edges.csv").write_text("source,target,travel_time\na,b,60\n")
    (tmp_path / "log.csv").write_text(
        "when,zone,busy minutes\n03/04/2024 10:00,b,10\n03/04/2024 10:05,b,10\n"
    )
    line = "simulate edges.csv --vehicles a=1 --calls log.csv --dayfirst --json --no-progress"
    with pytest.raises(SystemExit, match=r"^0$"):
        main([*line.split(), "--service-time", "log.csv:busy minutes"])
    assert json.loads(capsys.readouterr().out)["mean_time"] == (60 + 420) / 2
    code, _, err = command(capsys, f"{line} --service-time 10min -o log.csv")
    assert (code, "would overwrite the calls file" in err) == (1, True)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("simulate sample --service-time 40min", "how many calls"),
        ("simulate sample --service-time 40min --calls-per-hour 8", "where the vehicles stand"),
        ("simulate sample --service-time 40min --calls-per-hour 8 --vehicles a=b", "NAME=2"),
        ("deploy sample --service-time 40min --calls-per-hour 8", "how many vehicles"),
        ("deploy sample --service-time soon --calls-per-hour 8 --vehicles 3", "not a time"),
        ("deploy sample --service-time 40min --calls-per-hour many --vehicles 3", "not a rate"),
    ],
)
def test_bad_flags(capsys, line, message):
    code, _, err = command(capsys, line)
    assert (code, message in err) == (1, True)
