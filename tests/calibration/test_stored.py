"""The calibration file and the fit's page."""

import json
from pathlib import Path

import pandas as pd
import pytest

import graphfl
from graphfl import InputError
from tests.calibration.conftest import as_table
from tests.towns import AWKWARD

VERSION_1 = Path(__file__).with_name("times-version-1.json")


def test_a_file_of_version_1_opens_and_predicts_as_it_says(city):
    """Never write this file again: it stands for those that users keep."""
    fit = graphfl.Calibration.load(VERSION_1, problem=city)
    assert (fit.problem.states, fit.problem.probabilities) == (("rush", "other"), (0.25, 0.75))
    trips = pd.concat(
        [as_table([(0, 0), (3200, 3200)], "from_"), as_table([(2000, 0), (3800, 3200)], "to_")],
        axis=1,
    )
    # 200 s outside the map at 10 m/s on a Monday morning, and 60 s in its slow cell at night.
    trips["start"] = ["2025-01-06 07:30Z", "2025-01-06 22:00Z"]
    assert fit.predict(trips) == pytest.approx([(60 + 1.5 * 200) * 1.25, 60 + 1.5 * 2 * 60], 3e-3)
    # 450 s is a long trip, so a shape of 1.5 is the score 1, at a spread of 0.2.
    assert fit.chance(trips[:1], within=450 * 2.71828**0.3) == pytest.approx(0.8413, abs=3e-3)
    assert "400 used, 2024-03-04 to 2024-03-24" in fit.summary()
    assert fit.table["error"].tolist() == [0.22, 0.19, 0.2]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "version 2.*Upgrade"),
        ({"format": None}, "not a calibration"),
        ({"pace": -1}, "damaged.*'pace'"),
        ({"spread": float("nan")}, "damaged.*'spread'"),
        ({"spread": 3}, "damaged.*'widening'"),
        ({"week": [[0, 7]]}, "damaged.*'week'"),
        ({"periods": {"one": 1}}, "damaged.*'periods'"),
        ({"luck": {}}, "damaged.*'score' is missing"),
    ],
)
def test_files_that_cannot_be_trusted(tmp_path, change, message):
    (tmp_path / "times.json").write_text(json.dumps(json.loads(VERSION_1.read_text()) | change))
    with pytest.raises(InputError, match=message):
        graphfl.Calibration.load(tmp_path / "times.json")


def test_a_file_that_was_cut_off_or_saved_again_in_an_editor(tmp_path):
    (tmp_path / "times.json").write_text(VERSION_1.read_text(), "utf-16")
    loaded = graphfl.Calibration.load(tmp_path / "times.json")
    with pytest.raises(InputError, match=r"apply\(problem\)"):
        loaded.predict("runs.csv")
    (tmp_path / "times.json").write_text(VERSION_1.read_text()[:200])
    with pytest.raises(InputError, match=r"times\.json"):
        graphfl.Calibration.load(tmp_path / "times.json")


def test_the_page_shows_the_evidence_and_keeps_text_as_text(city, make_runs, tmp_path, browser):
    runs, _ = make_runs(400)
    fit = graphfl.calibrate(city, runs.assign(shift=AWKWARD * 100), periods="shift")
    fit.save(tmp_path / "times.json")
    loaded = graphfl.Calibration.load(tmp_path / "times.json")
    assert loaded.summary() == fit.summary()
    loaded.save(tmp_path / "fit.html")
    page = browser.new_page()
    page.goto((tmp_path / "fit.html").as_uri())
    assert set(AWKWARD) < set(page.locator("tbody th").all_inner_texts())
    assert f"{fit.table['error'].iloc[-1]:.1%}" in page.locator(".cards").inner_text()
    assert page.evaluate("document.images[0].naturalWidth") > 500
    assert [line.get_label() for line in fit.plot().lines] == ["observed", "calibrated", "before"]
