"""Time `from_lines` on a large layer, and hold its times against those from OSM."""

import tempfile
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from harness import apart, header, row, run, timed

import graphfl
from graphfl.inputs.osm.profile import SPEEDS

BLOCK = 100.0  # metres
KMH = 40


def street_grid(count: int) -> gpd.GeoDataFrame:
    """About `count` bent streets in degrees. A tenth are one-way, and a twentieth fall short."""
    side, rng = round((count / 2) ** 0.5), np.random.default_rng(0)
    corner = BLOCK * np.stack(np.mgrid[:side, :side], axis=-1).reshape(-1, 1, 2)
    share = np.linspace(0, 1, 5)[:, None]
    xy = np.concatenate([corner + BLOCK * share * heading for heading in ([1, 0], [0, 1])])
    xy[:, 1:-1] += rng.normal(0, 2, xy[:, 1:-1].shape)
    short = rng.random(len(xy)) < 0.05
    xy[short, -1] += 0.02 * (xy[short, -2] - xy[short, -1])
    columns = {
        "oneway": rng.choice(["B", "FT", "TF"], len(xy), p=[0.9, 0.05, 0.05]),
        "speed": rng.choice([30, 50, 70], len(xy)),
        "name": [f"Street {n // 20}" for n in range(len(xy))],
    }
    lines = shapely.linestrings(xy + np.array([480_000, 5_500_000]))
    return gpd.GeoDataFrame(columns, geometry=lines, crs=25832).to_crs(4326)


def _load(path: Path, join_crossings: bool) -> tuple[int, float, float]:
    reading = timed(gpd.read_file, path)[1]
    problem, seconds = timed(
        graphfl.from_lines, path, speed="speed", oneway="oneway", join_crossings=join_crossings
    )
    return len(problem.candidates), seconds, reading


def size(_: Path, counts: tuple[int, ...] = (50_000, 500_000)) -> None:
    """From a GeoPackage to a problem, beside GeoPandas only reading the same file."""
    header("Lines", "Crossings", "Junctions", "Seconds", "Times the reading", "Peak GB")
    for count in counts:
        with tempfile.TemporaryDirectory() as folder:
            path, streets = Path(folder) / "streets.gpkg", street_grid(count)
            streets.to_file(path)
            for join in (False, True):
                (junctions, seconds, reading), peak = apart(_load, path, join)
                figures = (f"{value:.1f}" for value in (seconds, seconds / reading, peak))
                kind = "joined" if join else "overpasses"
                row([f"{len(streets):,}", kind, f"{junctions:,}", *figures])


def comoros(data: Path) -> None:
    """Times from the nearest health post to 2,000 points, by lines and by OSM, at 40 km/h."""
    path = data / "lines" / "comoros.gpkg"
    streets = gpd.read_file(path)
    streets = streets[streets["highway"].isin(list(SPEEDS))]
    spots = streets.sample(2000, random_state=0).representative_point().get_coordinates()
    places = {
        "demand": pd.DataFrame(spots.to_numpy(), columns=["lon", "lat"]),
        "existing": data / "tables" / "comoros" / "health.gpkg",
        "states": [graphfl.State("free", 1)],
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", graphfl.GraphFLWarning)  # three islands, and far posts
        speeds = dict.fromkeys(SPEEDS, KMH)
        by_osm = graphfl.from_osm(data / "osm" / "comoros.osm.pbf", speeds=speeds, **places)
        by_lines = graphfl.from_lines(streets, speed=KMH, **places)
    ours, theirs = (
        graphfl.evaluate(problem, problem.existing).assignments["time"].to_numpy()
        for problem in (by_lines, by_osm)
    )
    both = np.isfinite(ours) & np.isfinite(theirs)
    apart_by = np.abs(ours[both] - theirs[both])
    header("Served by both", "Mean, lines", "Mean, OSM", "Ratio", "Median gap", "90th percentile")
    means = ours[both].mean(), theirs[both].mean()
    gaps = (f"{gap:.1f} s" for gap in np.percentile(apart_by, [50, 90]))
    row([f"{both.sum():,}", *(f"{m:.1f} s" for m in means), f"{means[0] / means[1]:.3f}", *gaps])


if __name__ == "__main__":
    run(__doc__, [size, comoros])
