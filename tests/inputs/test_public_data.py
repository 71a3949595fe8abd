"""Real files, as they are. These skip where the data sets are not at hand."""

import pandas as pd
import pytest

import graphfl

pytestmark = pytest.mark.filterwarnings("ignore:.*left out:graphfl.GraphFLWarning")


@pytest.mark.parametrize(
    "name",
    [
        "osm/baltimore.osm.pbf",
        "osm/heidelberg.osm.pbf",
        "osm/maldives.osm.pbf",
        "osm/monaco.osm.gz",
        "graphml/korea-osmnx2.1.graphml",
        "graphml/piedmont-osmnx0.x.graphml",
        "graphml/piedmont-osmnx1.4.graphml",
    ],
)
def test_roads_solve(data, name):
    plan = graphfl.solve(
        graphfl.from_osm(data / name, states=[graphfl.State("free", 1, 1)]),
        n_facilities=5,
        gap=0.01,
    )
    assert len(plan.sites) == 5
    assert plan.gap <= 0.01


def test_graphml_without_coordinates_says_how_to_load_it(data):
    with pytest.raises(graphfl.InputError, match="from_networkx"):
        graphfl.from_osm(data / "graphml/piedmont-no-coordinates.graphml")


def test_malta_keeps_gozo(data):
    problem = graphfl.from_osm(data / "osm/malta.osm.pbf", states=[graphfl.State("free", 1, 1)])
    plan = graphfl.solve(problem, n_facilities=4, gap=0.02)
    assert (plan.facilities.geometry.y > 36).sum() == 1


def test_liechtenstein_has_mapped_stations(data):
    problem = graphfl.from_osm(data / "osm/liechtenstein-2024.osm.pbf", existing="osm")
    plan = graphfl.solve(problem, n_facilities=len(problem.existing) + 1)
    assert plan.mean_time() < graphfl.evaluate(problem).mean_time()


@pytest.mark.parametrize(
    ("roads", "demand", "column", "existing", "people"),
    [
        (
            "edmonton-roads.osm.gz",
            "edmonton/edmonton_pop_densit.zip",
            "pop_2016",
            "edmonton/stations_1.csv",
            932_546,
        ),
        (
            "manhattan-roads.osm.gz",
            "manhattan/manhattan_pop_densit.zip",
            "POP2000",
            "manhattan/stations_1.csv",
            1_529_373,
        ),
        (
            "porto-alegre.osm.pbf",
            "porto-alegre/poa_hexgrid.csv",
            "population",
            "porto-alegre/poa_points_of_interest.csv",
            812_935,
        ),
    ],
)
def test_move_two_and_add_two(data, roads, demand, column, existing, people):
    tables = {"demand": data / "tables" / demand, "existing": data / "tables" / existing}
    problem = graphfl.from_osm(data / "osm" / roads, demand_weight=column, **tables)
    assert problem.total_demand + problem.left_out["weight"].sum() == pytest.approx(people)
    plan = graphfl.solve(problem, n_facilities=len(problem.existing) + 2, max_moves=2, gap=0.02)
    assert len(plan.closed) <= 2
    assert plan.mean_time() < graphfl.evaluate(problem).mean_time()


def test_san_francisco_gives_the_published_answers(data):
    folder = data / "tables/san-francisco"
    problem = graphfl.from_edges(
        next(folder.glob("SF_network_distance*")),
        source="name",
        target="DestinationName",
        weight="distance",
        demand="demand",
        candidates=folder / "SF_store_site_16_longlat.csv",
    )
    assert graphfl.solve(problem, n_facilities=4).objective == pytest.approx(
        2_848_268_129.71, abs=0.01
    )
    covering = graphfl.solve(problem, n_facilities=4, cover_within=5000)
    assert covering.coverage(5000) * problem.total_demand == pytest.approx(875_247)
    fewest = graphfl.solve(problem, cover_within=5000, cover_share=1)
    assert (fewest.objective, fewest.lower_bound, fewest.coverage(5000)) == (8, 8, 1)


def test_brighton(data):
    folder = data / "tables/brighton"
    times, demand = (
        folder / "brighton_travel_matrix_driving_named.csv",
        folder / "brighton_demand.csv",
    )
    plan = graphfl.solve(graphfl.from_matrix(times, demand=demand), n_facilities=1)
    totals = pd.read_csv(demand, index_col="LSOA")["demand"] @ pd.read_csv(times, index_col="LSOA")
    assert (plan.sites, plan.objective) == ([totals.idxmin()], pytest.approx(totals.min()))


@pytest.mark.parametrize(
    ("roads", "raster", "density", "people"),
    [
        ("comoros.osm.pbf", "comoros-worldpop.tif", None, 869_595),
        ("manhattan-roads.osm.gz", "manhattan-density.tif", "m2", 1_509_000),
    ],
)
def test_rasters_keep_their_people(data, roads, raster, density, people):
    demand = graphfl.Table(data / "rasters" / raster, density=density)
    problem = graphfl.from_osm(data / "osm" / roads, demand=demand)
    found = problem.total_demand + problem.left_out["weight"].sum()
    assert found == pytest.approx(people, rel=0.002 if density else 1e-6)
