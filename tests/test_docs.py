"""The code in the README, the docs, the docstrings and the notebooks has to run."""

import doctest
import importlib
import pkgutil
import re
import shlex
from pathlib import Path

import geopandas as gpd
import nbclient
import nbformat
import numpy as np
import osmium
import pandas as pd
import pytest
import shapely

import graphfl
from graphfl.cli import main
from tests.towns import lonlat, town_file

ROOT = Path(__file__).parents[1]
RUN_COLUMNS = ["from_lon", "from_lat", "to_lon", "to_lat"]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.fixture
def planners_files(tmp_path, server, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with osmium.SimpleWriter("city.osm.pbf") as writer:
        osmium.apply(town_file(tmp_path), writer)
    spots = [lonlat(x, y) for x in (0, 300, 750) for y in (150, 600)]
    calls = pd.DataFrame(spots, columns=["lon", "lat"])
    calls.to_csv("calls.csv", index=False)
    calls[:2].assign(name=["North", "South"]).to_csv("stations.csv", index=False)
    points = gpd.GeoSeries(shapely.points(spots), crs=4326).to_crs(25832)
    pd.DataFrame({"Ost": points.x, "Nord": points.y}).to_csv("calls-utm.csv", index=False)
    gpd.GeoDataFrame({"residents": range(6), "jobs": 3}, geometry=points.buffer(99)).to_file(
        "census.gpkg"
    )
    rng = np.random.default_rng(0)
    to = rng.integers(6, size=(200, 2)) * 150
    runs = pd.DataFrame([(*lonlat(0, 0), *lonlat(*xy)) for xy in to], columns=RUN_COLUMNS)
    runs["seconds"] = (50 + to.sum(axis=1) / 9) * rng.lognormal(0, 0.2, len(to))
    runs["start"] = pd.date_range("2024-03-04", periods=len(to), freq="97min")
    runs.to_csv("runs.csv", index=False)
    Path("edges.csv").write_text("source,target,quiet,rush\na,b,60,90\nb,c,60,200\n")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page(page, planners_files):
    text, names = page.read_text("utf-8"), {}
    for code in re.findall(r"```python\n(.*?)```", text, re.S):
        exec(compile(code, page.name, "exec"), names)
    for line in re.findall(
        r"^graphfl ((?:demo|solve|evaluate|sweep|calibrate|simulate|deploy) .*)",
        text.replace("\\\n", ""),
        re.M,
    ):
        with pytest.raises(SystemExit, match=r"^0$"):
            main(shlex.split(line))
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists()
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in linked.read_text("utf-8").lower()


def test_docstrings():
    names = [found.name for found in pkgutil.walk_packages(graphfl.__path__, "graphfl.")]
    results = [doctest.testmod(importlib.import_module(name)) for name in ["graphfl", *names]]
    assert sum(result.attempted for result in results) > 20
    assert sum(result.failed for result in results) == 0


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook(path, tmp_path, monkeypatch):
    stored = path.read_text("utf-8")
    assert len(stored) < 1_000_000
    assert "image/png" in stored
    assert not re.search(r"/(home|tmp|Users|work|root)/\w+[./]", stored)
    monkeypatch.setenv("PYTHONPATH", str(Path(graphfl.__file__).parents[1]))
    notebook = nbformat.reads(stored, 4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=600)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
