"""The report: one HTML page that needs no network."""

from functools import cache
from html import escape
from itertools import chain, count, repeat
from typing import Any

import numpy as np
from bokeh.resources import Resources
from jinja2 import Environment, PackageLoader, StrictUndefined

from graphfl.model.allotted import AllottedPlan
from graphfl.model.fleet import ScoredFleet
from graphfl.model.reading import reading_lines
from graphfl.model.scored import ScoredPlan
from graphfl.report import fleet, livemap, measures, scene, tables, words

_CHART = (360, 200)  # the curve's drawing area, in the SVG's units


class Inline:
    """A page that a notebook shows in a frame of its own."""

    def __init__(self, html: str) -> None:
        self._html = html

    def __repr__(self) -> str:
        return "<The interactive map. Show it in a notebook, or write it with save('plan.html').>"

    def _repr_html_(self) -> str:
        style = "width: 100%; height: 680px; border: 0"
        return f'<iframe title="Map" style="{style}" srcdoc="{escape(self._html)}"></iframe>'


@cache
def templates() -> Environment:
    """Return the pages' templates, which escape all text."""
    found = Environment(
        loader=PackageLoader("graphfl.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    found.policies["json.dumps_kwargs"] = {}  # sorted keys would put Bokeh's references first
    return found


def render(result: ScoredPlan, within: float, *, map_only: bool = False) -> str:
    """Write the page. With `map_only`, a plan that has a map is shown by that alone."""
    shown, today = scene.scene_of(result, within), result.today
    plans = [(result, _stations(result, within))]
    if today is not None:
        plans.append((today, _todays_stations(result, today)))
    states = result.instance.network.states
    return (
        templates()
        .get_template("page.html")
        .render(
            about=result.instance.about,
            map_only=map_only and shown is not None,
            changes=words.changes(result),
            proof=words.proof(result),
            timing_notes=words.timing_notes(result),
            crowding=isinstance(result, AllottedPlan) and words.crowding(result),
            today_notes=words.today_without_capacities(result),
            diverted_colour=scene.PAST_NEAREST,
            time_name=words.time_name(result),
            target=words.duration(result, within, exact=True),
            figures=_figures(result, within),
            today=today and _figures(today, within),
            states=states if len(states) > 1 else (),
            curve=_curve(result, within),
            stations=plans[0][1],
            assumptions=fleet.assumptions(result),
            reading=reading_lines(result.instance.reading),
            fleet=fleet.panel(result, within) if isinstance(result, ScoredFleet) else None,
            legend_title=shown and shown.title,
            legend=shown and list(zip(scene.TIME_COLOURS, shown.legend, strict=True)),
            live_map=shown and livemap.live_map(shown, plans),
            bokeh=shown and Resources("inline", components=["bokeh"], log_level="warn").js_raw,
        )
    )


def _figures(result: ScoredPlan, within: float) -> list[dict[str, Any]]:
    return [
        {
            "state": state,
            "mean": words.duration(result, row.mean_time),
            "ninety": words.duration(result, row.percentile_90),
            "coverage": words.share(row.coverage),
            "unserved": row.unserved > 0 and words.share(row.unserved),
        }
        for state, row in tables.by_state(result, within).items()
    ]


def _stations(result: ScoredPlan, within: float) -> list[dict[str, str]]:
    if isinstance(result, ScoredFleet):
        return _with_todays_vehicles(result)
    backup = measures.mean_by_site(result, result.in_time(result.second_travel, within))
    shares = chain(map(words.share, backup), repeat("-"))
    return [
        row | {"backup": text} for row, text in zip(words.stations(result), shares, strict=False)
    ]


def _with_todays_vehicles(result: ScoredFleet) -> list[dict[str, str]]:
    today = result.today
    now = dict(zip(today.sites.label.tolist(), today.vehicles, strict=True)) if today else {}
    labels = [*result.sites.label.tolist(), *result.closed.label.tolist()]
    rows = zip(labels, words.stations(result), strict=True)
    return [row | {"today": str(now.get(label, 0))} for label, row in rows]


def _todays_stations(result: ScoredPlan, today: ScoredPlan) -> list[dict[str, str]]:
    """Describe them for the map. A station has one number, with or without the plan."""
    numbers = dict(zip(result.sites.label.tolist(), count(1), strict=False))
    return [
        row | {"number": str(numbers.get(label, ""))}
        for label, row in zip(today.sites.label.tolist(), words.stations(today), strict=True)
    ]


def _curve(result: ScoredPlan, within: float) -> dict[str, Any]:
    """Lay out the share reached against time."""
    (width, height), (unit, title) = _CHART, words.time_unit(result)
    free = result.always_free if isinstance(result, ScoredFleet) else None
    named = {"plan": result, "today": result.today, "always free": free}
    plans = {name: plan for name, plan in named.items() if plan is not None}
    longest = max(1.1 * within, *(measures.curve_end(plan, 0.995) for plan in plans.values()))
    step = unit * measures.round_up(longest / unit / 8)
    end = step * np.ceil(longest / step)
    times = np.linspace(0, end, 241)
    lines = {
        name: " ".join(
            f"{width * time / end:.1f},{height * (1 - reached):.1f}"
            for time, reached in zip(times, measures.share_reached(plan, times, None), strict=True)
        )
        for name, plan in plans.items()
    }
    ticks = [
        (width * time / end, f"{time / unit:,.6g}") for time in np.arange(0, 1.001 * end, step)
    ]
    return {
        "size": _CHART,
        "title": title,
        "lines": lines,
        "ticks": ticks,
        "target": width * within / end,
    }
