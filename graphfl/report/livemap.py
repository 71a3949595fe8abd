"""The interactive map: an empty Bokeh plot, and the data that the page's script fills it with.

The streets' shapes are stored once. Each view adds one byte a street: its band of time in the low
four bits, and its catchment's colour in the high four.
"""

import base64
from typing import Any

import numpy as np
import shapely
from bokeh.embed import json_item
from bokeh.models import (  # type: ignore[attr-defined]
    ColumnDataSource,
    DataRange1d,
    HoverTool,
    ScaleBar,
    WheelZoomTool,
)
from bokeh.plotting import figure
from numpy.typing import NDArray

from graphfl.base.arrays import Ints
from graphfl.model.allotted import AllottedPlan
from graphfl.model.fleet import ScoredFleet
from graphfl.model.geography import Rank, Streets
from graphfl.model.scored import ScoredPlan
from graphfl.report import loads, scene
from graphfl.report.backdrop import NAME, SHORE, WATER, backdrop_of
from graphfl.report.scene import INK, NEW, NO_STATION, PAST_NEAREST, TIME_COLOURS, UNSERVED, Scene

# Okabe and Ito's colours for colour-blind readers, with an indigo for their faint yellow.
CATCHMENT_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#332288")
_DETAIL = 1 / 20_000  # of the map's width: bends smaller than this are dropped
_DETAILS = {"title": "Station", "status": "Status", "street": "Street", "load": "Demand"}
_PLAN_DETAILS = _DETAILS | {"mean": "Mean time", "longest": "Longest time"}
_FLEET_DETAILS = _DETAILS | {"mean": "Mean time", "vehicles": "Vehicles", "busy": "Busy"}
_CAPACITY_DETAILS = _PLAN_DETAILS | {"full": "Peak load", "past": "Sent past a nearer station"}


def _details(result: ScoredPlan) -> dict[str, str]:
    """Return the columns that hovering over a station shows, with their headings."""
    if isinstance(result, AllottedPlan):
        return _CAPACITY_DETAILS
    return _FLEET_DETAILS if isinstance(result, ScoredFleet) else _PLAN_DETAILS


def _packed(values: NDArray[Any], dtype: str) -> str:
    return base64.b64encode(np.ascontiguousarray(values, dtype).tobytes()).decode()


def live_map(shown: Scene, plans: list[tuple[ScoredPlan, list[dict[str, Any]]]]) -> dict[str, Any]:
    """Gather what the script needs for each plan, which comes with its stations' details."""
    streets = shown.streets
    width = max(shown.box[1] - shown.box[0], shown.box[3] - shown.box[2])
    lines = shapely.simplify(
        scene.lines_of(streets), min(width * _DETAIL, 3.0), preserve_topology=False
    )
    origin = np.array(shown.box[::2])
    details = _details(plans[0][0])
    return {
        "plot": json_item(_plot(shown, details)),
        "xy": _packed(shapely.get_coordinates(lines) - origin, "<f4"),
        "size": _packed(shapely.get_num_coordinates(lines), "<u4"),
        "main": _packed(streets.rank <= Rank.MAIN, "u1"),
        "origin": origin.tolist(),
        "colours": {
            "time": [*TIME_COLOURS, NO_STATION],
            "catchment": [*CATCHMENT_COLOURS, NO_STATION],
            "diverted": [PAST_NEAREST, INK],  # on each of those two
        },
        "plans": [_views(result, shown, rows, details) for result, rows in plans],
    }


def _views(
    result: ScoredPlan, shown: Scene, rows: list[dict[str, Any]], details: dict[str, str]
) -> dict[str, Any]:
    """Describe a plan for all states together, and then for each."""
    time = scene.street_values(result, shown.streets, shown.within)
    site = scene.along_streets(result, shown.streets)[1]
    colour = _catchment_colours(result, shown.streets)[site]
    likeliest = int(result.instance.network.probabilities.argmax())
    views = [(None, scene.pooled(result, time), colour[likeliest])]
    each = zip(range(len(time)), time, colour, strict=True)
    xy = np.concatenate([shown.stations(result.sites), shown.stations(result.closed)])
    columns = {name: [row.get(name, "-") for row in rows] for name in ("number", *details)}
    if isinstance(result, ScoredFleet):
        columns["number"] = [row["vehicles"] if row["status"] != "closed" else "" for row in rows]
    return {
        "stations": {**columns, "x": xy[:, 0].tolist(), "y": xy[:, 1].tolist()},
        "views": [
            {
                "streets": _packed(shown.band(times) + 16 * colours, "u1"),
                "unserved": _packed(
                    scene.unserved_points(result, shown, state) - shown.box[::2], "<f4"
                ),
                "diverted": _packed(
                    scene.diverted_points(result, shown, state) - shown.box[::2], "<f4"
                ),
                "loads": loads.labels(result, state),
            }
            for state, times, colours in (*views, *each)
        ],
    }


def _catchment_colours(result: ScoredPlan, streets: Streets) -> Ints:
    """Colour each site unlike its neighbours. The entry after the last is for no site."""
    count, choices = len(result.sites.place), len(CATCHMENT_COLOURS)
    pairs = result.at_places.site[:, streets.ends].reshape(-1, 2)
    pairs = np.unique(pairs[(pairs[:, 0] != pairs[:, 1]) & (pairs >= 0).all(axis=1)], axis=0)
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for one, other in pairs.tolist():
        neighbours[one].append(other)
        neighbours[other].append(one)
    colour, uses = np.full(count + 1, choices), np.zeros(choices)
    for site in sorted(range(count), key=lambda site: -len(neighbours[site])):
        clashes = np.bincount(colour[neighbours[site]], minlength=choices + 1)[:choices]
        colour[site] = np.lexsort((uses, clashes))[0]
        uses[colour[site]] += 1
    return colour


def _source(name: str, *columns: str) -> ColumnDataSource:
    return ColumnDataSource({column: [] for column in ("x", "y", *columns)}, name=name)


def _plot(shown: Scene, details: dict[str, str]) -> Any:
    zoom = WheelZoomTool(zoom_on_axis=False)
    plot: Any = figure(
        tools=["pan", zoom, "zoom_in", "zoom_out", "reset", "save"],
        sizing_mode="stretch_both",
        match_aspect=True,
        x_axis_type=None,
        y_axis_type=None,
        outline_line_color=None,
        min_border=0,
        toolbar_location="above",
    )
    plot.toolbar.logo = None
    frame = plot.scatter(shown.box[:2], shown.box[2:], alpha=0)
    plot.x_range = DataRange1d(renderers=[frame], range_padding=0)
    plot.y_range = DataRange1d(renderers=[frame], range_padding=0)
    backdrop = backdrop_of(shown)
    if backdrop is not None:
        xs, ys = (
            [[[ring[:, axis].round() for ring in rings]] for rings in backdrop.water]
            for axis in (0, 1)
        )
        plot.multi_polygons(xs, ys, fill_color=WATER, line_color=None)
        plot.line(*backdrop.lines.T.astype(np.float32), line_color=SHORE)
    width = float(np.clip(130 / np.sqrt(1 + len(shown.streets.ends)), 0.7, 3))
    for is_main in (0, 1):
        for colour in range(len(TIME_COLOURS) + 1):
            name = f"roads {is_main} {colour}"
            plot.line(
                source=_source(name), line_width=width * (1 + 0.9 * is_main), name=f"{name} line"
            )
    dots = {"size": 2 + 2 * width, "fill_color": PAST_NEAREST, "line_color": None}
    plot.scatter(source=_source("diverted"), name="diverted dots", **dots)
    if backdrop is not None:
        places = ColumnDataSource(
            {"x": backdrop.xy[:, 0], "y": backdrop.xy[:, 1], "text": backdrop.names}
        )
        halo = {"background_fill_color": "white", "background_fill_alpha": 0.75, "padding": 1}
        plot.text(source=places, anchor="center", text_font_size="11px", text_color=NAME, **halo)
    plot.scatter(source=_source("unserved"), marker="x", size=7, color=UNSERVED, line_width=1.5)
    styles = {
        "closed": ("inverted_triangle", "#5b6670", "white", "white"),
        "existing": ("square", "white", INK, INK),
        "new": ("circle", NEW, "white", "white"),
    }
    markers = []
    for status, (marker, fill, edge, ink) in styles.items():
        source = _source(status, "number", "size", *details)
        style = {"fill_color": fill, "line_color": edge, "line_width": 1.5}
        markers.append(plot.scatter(source=source, marker=marker, size="size", **style))
        font = {"text_font_size": "11px", "text_font_style": "bold", "text_color": ink}
        plot.text(source=source, text="number", anchor="center", **font)
    tag = {"text_font_size": "11px", "text_color": INK, "background_fill_color": "white"}
    plot.text(source=_source("loads", "text"), text="text", anchor="top_center", y_offset=12, **tag)
    tips = [(name, f"@{column}") for column, name in details.items()]
    plot.add_tools(HoverTool(renderers=markers, tooltips=tips, visible=False))
    if shown.geography.crs is not None:
        plot.add_layout(
            ScaleBar(range=plot.x_range, unit="m", location="bottom_left", bar_length=0.15)
        )
    return plot
