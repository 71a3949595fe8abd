"""What a calibration found, and the evidence for it. Times here are in seconds."""

from typing import NamedTuple

import numpy as np

from graphfl.base.arrays import Floats, Ints
from graphfl.network.timing import Luck


class FactorMap(NamedTuple):
    """Factors on driving time, for square cells of a plane. Elsewhere the factor is 1."""

    crs: str | None
    side: float
    cell: Ints  # (cells, 2): column and row, counted from the plane's origin
    factor: Floats


class Periods(NamedTuple):
    """The states of a calibrated problem."""

    names: tuple[str, ...]
    week: Ints  # the period of each minute from Monday 00:00; empty if they do not go by the clock
    by_label: dict[str, int]  # where a column of the log names them: each of its values' period
    column: str | None = None  # that column's name


class Place(NamedTuple):
    """The network that was fitted, to tell it from others."""

    name: str
    crs: str | None
    box: tuple[float, ...]  # left, bottom, right, top of the runs on that plane; empty if no map
    size: int  # nodes, or rows of a matrix


class Score(NamedTuple):
    """The median of the predictions' relative errors: without their signs, and with."""

    error: float
    bias: float


class Curves(NamedTuple):
    """The share of the runs that arrived within each of some times, and the shares foretold."""

    seconds: Floats
    observed: Floats
    before: Floats
    after: Floats


class Evidence(NamedTuple):
    """How the problem as it was, and fits that had not seen them, predicted the runs."""

    runs: Ints  # by period
    dates: tuple[str, ...]  # the first and the last, or none
    held_out_by: str  # "day" or "run"
    before: list[Score]  # for all runs, and then for each period
    after: list[Score]
    shares: Curves
    bands: Floats  # (groups, 4): a predicted time, and the observed 10th, 50th and 90th percentile
    left_out: dict[str, int]  # rows, by reason
    notes: tuple[str, ...]
    reading: tuple[str, ...]


class Fit(NamedTuple):
    """A trip's median time is ``(startup + pace * baseline time) * its period's factor``."""

    startup: float
    pace: float
    factors: Floats  # by period
    periods: Periods
    spread: float
    luck: Luck
    map: FactorMap | None
    timezone: str | None
    place: Place
    evidence: Evidence

    @property
    def probabilities(self) -> Floats:
        """The share of the runs in each period."""
        return np.asarray(self.evidence.runs / self.evidence.runs.sum())

    def provenance(self) -> str:
        """Say what the times rest on."""
        evidence = self.evidence
        dates = " to ".join(dict.fromkeys(evidence.dates))
        when = f" of {dates}" if dates else ""
        error, bias = evidence.after[0]
        return (
            f"Calibrated to {evidence.runs.sum():,} observed runs{when}. On held-out runs the "
            f"median error is {error:.1%}, with a bias of {bias:+.1%}."
        )
