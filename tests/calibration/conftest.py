"""A town of 6 km square, and runs in it that are made from known parameters."""

import numpy as np
import pandas as pd
import pytest

import graphfl
from tests.towns import elements, grid_town, lonlat, write_osm

SIDE, BLOCK = 31, 200
STATIONS = {"North": (3000, 5000), "West": (600, 2000), "East": (5200, 1000)}
SPEED = 36  # km/h, which is 10 metres a second


def as_table(spots, prefix):
    return pd.DataFrame([lonlat(*xy) for xy in spots], columns=[f"{prefix}lon", f"{prefix}lat"])


@pytest.fixture(scope="session")
def city_file(tmp_path_factory):
    return write_osm(
        tmp_path_factory.mktemp("city") / "city.osm", elements(*grid_town(SIDE, BLOCK))
    )


@pytest.fixture(scope="session")
def city(city_file):
    stations = as_table(STATIONS.values(), "").assign(name=list(STATIONS))
    return graphfl.from_osm(city_file, existing=stations, speeds={"residential": SPEED})


@pytest.fixture(scope="session")
def make_runs():
    """Return the log, and each run's true median. On a grid the route's length is known."""

    def make(count, *, seed=0, spread=0.25, rush=1.3, nearest=False):
        rng, stations = np.random.default_rng(seed), np.array(list(STATIONS.values()))
        to = rng.integers(SIDE, size=(count, 2)) * BLOCK
        metres = np.abs(to[:, None] - stations).sum(axis=2)
        station = metres.argmin(axis=1) if nearest else rng.integers(3, size=count)
        start = pd.Timestamp("2024-03-04") + pd.to_timedelta(
            rng.integers(21 * 86400, size=count), "s"
        )
        is_rush = (start.day_of_week < 5) & (start.hour >= 7) & (start.hour < 10)
        median = (70 + 1.2 * metres[np.arange(count), station] / 10) * np.where(is_rush, rush, 1)
        seconds = np.rint(median * np.exp(spread * rng.standard_normal(count)))
        log = pd.DataFrame(
            {"start": start, "seconds": seconds, "station": np.array(list(STATIONS))[station]}
        )
        return pd.concat(
            [log, as_table(stations[station], "from_"), as_table(to, "to_")], axis=1
        ), median

    return make
