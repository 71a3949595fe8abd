"""Derive the sample city, graphfl/data/coquimbo.npz, from AequilibraE's example model.

    pip download --no-deps aequilibrae==1.7.2
    python examples/make_sample_city.py aequilibrae-1.7.2-*.whl

Each zone's people are spread evenly along the streets in it, leaving out motorways and trunk roads
where it has others.
"""

import io
import sys
import tempfile
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

TARGET = Path(__file__).parents[1] / "graphfl" / "data" / "coquimbo.npz"
METRES = "EPSG:32719"


def read_model(wheel: str) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """Return the roads that cars may use, and the zones."""
    inner = zipfile.ZipFile(wheel).read("aequilibrae/reference_files/coquimbo.zip")
    with tempfile.TemporaryDirectory() as folder:
        database = zipfile.ZipFile(io.BytesIO(inner)).extract("project_database.sqlite", folder)
        links, zones = (gpd.read_file(database, layer=name) for name in ("links", "zones"))
    is_road = (links["link_type"] != "centroid_connector") & links["modes"].str.contains("c")
    return links[is_road].reset_index(drop=True), zones


def people_by_link(links: gpd.GeoDataFrame, zones: gpd.GeoDataFrame) -> np.ndarray:
    """Spread each zone's population over its streets, by their length inside it."""
    lines = links.geometry.to_crs(METRES).to_numpy()
    is_street = ~links["link_type"].isin(["motorway", "trunk"]).to_numpy()
    tree, people = shapely.STRtree(lines), np.zeros(len(lines))
    for area, population in zip(
        zones.to_crs(METRES).make_valid(), zones["population"], strict=True
    ):
        inside = tree.query(area, "intersects")
        inside = inside[is_street[inside]] if is_street[inside].any() else inside
        length = shapely.length(shapely.intersection(lines[inside], area))
        if length.sum():
            people[inside] += population * length / length.sum()
        else:
            people[tree.nearest(area)] += population
    return people


def main(wheel: str) -> None:
    """Write the file, in the layout that graphfl/inputs/osm/sample.py reads."""
    links, zones = read_model(wheel)
    lonlat = np.rint(shapely.get_coordinates(links.geometry) * 1e5).astype(np.int64)
    oneway = links["direction"].map({0: "no", 1: "yes", -1: "-1"})
    maxspeed = links["speed_ab"].map(lambda speed: f"{speed:g}" if speed > 0 else "")
    tagging, tags = pd.factorize(pd.MultiIndex.from_arrays([links["link_type"], oneway, maxspeed]))
    name, names = pd.factorize(links["name"].fillna(""))
    np.savez_compressed(
        TARGET,
        size=shapely.get_num_coordinates(links.geometry).to_numpy().astype(np.int16),
        ends=links[["a_node", "b_node"]].to_numpy(np.int32).T,
        steps=np.diff(lonlat, axis=0, prepend=0).T.astype(np.int32, order="C"),
        tags=np.array(tags.tolist(), str),
        tagging=tagging.astype(np.int16),
        names=np.array(names.tolist(), str),
        name=name.astype(np.int16),
        people=people_by_link(links, zones),
    )
    print(f"{TARGET.name}: {len(links):,} ways, {TARGET.stat().st_size:,} bytes")


if __name__ == "__main__":
    main(sys.argv[1])
