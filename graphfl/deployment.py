"""What `simulate` and `deploy` return."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from graphfl.base import checks
from graphfl.model.fleet import ScoredFleet
from graphfl.model.status import Status
from graphfl.report import files, measures, tables, words
from graphfl.report.summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from graphfl.report.page import Inline


class Deployment:
    """Vehicles at stations, with measures from a simulation in which they are often busy.

    Measures are over calls, waiting included. Without a `state`, each state counts by its share
    of the calls. Unserved calls count at `max_time`, and every time includes the `delay`. Reports
    speak of the share reached `within` a time, as those of a `Solution` do.
    """

    __slots__ = ("_result",)

    def __init__(self, result: ScoredFleet) -> None:
        self._result = result

    @property
    def sites(self) -> list[Any]:
        """The labels of the stations, with vehicles or without."""
        return list(self._result.sites.label.tolist())

    @property
    def closed(self) -> list[Any]:
        """The labels of the existing sites that are not among them."""
        return list(self._result.closed.label.tolist())

    @property
    def vehicles(self) -> pd.Series:
        """The number of vehicles at each station."""
        return self._by_site(self._result.vehicles, "vehicles")

    @property
    def busy(self) -> pd.Series:
        """The share of the time that a vehicle at each station is busy; 0 where there is none."""
        return self._by_site(self._result.busy, "busy")

    @property
    def waiting(self) -> float:
        """The share of the calls that had to wait for a vehicle to come free."""
        return self._result.outcome.waiting().value

    @property
    def from_nearest(self) -> float:
        """The share of the calls that were answered from the nearest staffed station."""
        return self._result.outcome.from_nearest().value

    @property
    def status(self) -> Status:
        """Why the search or the simulation stopped. It is never "optimal": nothing is proved."""
        return self._result.search.status

    def mean_time(self, state: str | int | None = None) -> float:
        """Return the mean time from a call until a vehicle is there."""
        return measures.mean_time(self._result, self._state(state))

    def percentile(self, q: float, state: str | int | None = None) -> float:
        """Return the least time within which `q` per cent of the calls are reached."""
        share = checks.number("q", q, 0, 100) / 100
        return measures.quantile(self._result, share, self._state(state))

    def coverage(self, within: float, state: str | int | None = None) -> float:
        """Return the share of the calls, from 0 to 1, that are reached within a time."""
        return measures.coverage(self._result, measures.checked_limit(within), self._state(state))

    def interval(self, within: float, state: str | int | None = None) -> tuple[float, float]:
        """Return the 95% interval of `coverage`. It allows for chance, not for the model."""
        left = measures.checked_limit(within) - self._result.goal.delay
        share, margin = self._result.outcome.coverage(left, self._state(state))
        return float(np.maximum(0, share - margin)), float(np.minimum(1, share + margin))

    @property
    def facilities(self) -> pd.DataFrame:
        """A row for each station, as for a `Solution`, with `vehicles` and `busy`.

        `demand` and `mean_time` are of the calls that it answers, from wherever they come.
        """
        return tables.facilities(self._result)

    def summary(self, *, within: float | None = None) -> str:
        """Describe the fleet in a few lines. A notebook shows them as a table."""
        return Summary.of(self._result, self._within(within))

    def plot(self, ax: "Axes | None" = None, state: str | int | None = None) -> "Axes":
        """Draw the vehicles, and each street's chance of being reached in time."""
        from graphfl.report import figures

        return figures.plot(self._result, ax, self._state(state), self._within(None))

    def explore(self, *, within: float | None = None) -> "Inline":
        """Return the interactive map, which a notebook shows inline."""
        from graphfl.report import page

        return page.Inline(page.render(self._result, self._within(within), map_only=True))

    def save(
        self, path: str | os.PathLike[str], *, within: float | None = None, name: str | None = None
    ) -> None:
        """Write the fleet in the format of the suffix, as `Solution.save` does.

        Saved facilities read back as ``existing=``, and then ``simulate(problem, "vehicles", ...)``
        scores the same fleet.
        """
        files.save_plan(self._result.named(name), path, self._within(within))

    def _by_site(self, values: Any, name: str) -> pd.Series:
        index = pd.Index(self.sites, name="site", tupleize_cols=False)
        return pd.Series(values, index, name=name, copy=True)

    def _state(self, state: Any) -> int | None:
        return measures.checked_state(self._result, state)

    def _within(self, within: float | None) -> float:
        return measures.checked_target(self._result, within)

    def __repr__(self) -> str:
        result, within = self._result, self._within(None)
        target = words.duration(result, within, exact=True)
        reached = f"{words.share(self.coverage(within))} within {target}"
        return f"<Deployment: {words.size(result)}, {reached}, {self.status}>"

    def _repr_html_(self) -> str:
        return Summary.of(self._result, self._within(None))._repr_html_()
