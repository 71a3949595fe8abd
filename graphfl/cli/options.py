"""The flags that the commands share, in groups that become keywords of the library."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import wraps
from typing import Annotated, Any

from typer import Argument, Option


def flags_in(panel: str) -> Callable[..., Any]:
    """Return the maker of flags that `--help` lists under one heading."""

    def option(metavar: str | None, text: str, *names: str) -> Any:
        return Option(*names, metavar=metavar, help=text, rich_help_panel=panel)

    return option


_data, _osm, _edges = flags_in("Your data"), flags_in("Roads"), flags_in("Edge tables and pairs")
_lines = flags_in("Street centrelines")
goal, _search, _output = flags_in("The question"), flags_in("The search"), flags_in("Output")
Text = str | None
Texts = list[str] | None


@dataclass
class Source:
    """Where the problem comes from."""

    source: Annotated[
        str, Argument(help='A place name, a file of roads, lines, edges or pairs, or "sample".')
    ]
    demand: Annotated[Text, _data("FILE", "Calls or people: points, polygons or a raster.")] = None
    demand_weight: Annotated[Texts, _data("COLUMN", "Its weights; or once for each state.")] = None
    existing: Annotated[Text, _data("FILE", 'Today\'s stations, or "osm" for those mapped.')] = None
    candidates: Annotated[Text, _data("FILE", "Where stations may go. Default: any junction.")] = (
        None
    )
    direction: Annotated[Text, _data("WAY", "from_facility (default) or to_facility.")] = None
    max_time: Annotated[
        Text, _data("TIME", 'Further demand is unserved. 1h for OSM; or "none".')
    ] = None
    snap_distance: Annotated[
        float | None, _data("METRES", "Points further from a road are left out. Default: 500.")
    ] = None
    read: Annotated[
        Texts, _data("TABLE.KEY=VALUE", "How to read a file: demand.x=Ost, existing.crs=EPSG:3776.")
    ] = None
    calibration: Annotated[Text, _data("FILE", "Times fitted by graphfl calibrate.")] = None

    state: Annotated[
        Texts, _osm("NAME:P:FACTOR", "A traffic state, as in rush:0.2:0.6. Repeat it.")
    ] = None
    startup: Annotated[
        Texts,
        _osm("TIME", "Lost on every trip. Once, or once for each state. Default states: 45s."),
    ] = None
    spread: Annotated[
        list[float] | None, _osm("X", "How trips scatter, as in 0.3. Once, or once for each state.")
    ] = None
    profile: Annotated[Text, _osm("NAME", "ambulance (default) or car.")] = None
    speed: Annotated[
        Texts,
        _osm(
            "CLASS=KMH", "residential=30, where no limit is mapped. For lines also 40, or a column."
        ),
    ] = None
    boundary: Annotated[Text, _osm("FILE", "Keep the default demand and candidates inside it.")] = (
        None
    )
    radius: Annotated[float | None, _osm("METRES", "Take a circle around the place's centre.")] = (
        None
    )
    buffer: Annotated[
        float | None, _osm("METRES", "Roads around a downloaded place. Default: 2000.")
    ] = None
    refresh: Annotated[bool, _osm(None, "Download again, even if it is cached.", "--refresh")] = (
        False
    )
    timeout: Annotated[Text, _osm("TIME", "How long to wait for a server. Default: 3min.")] = None

    weight: Annotated[
        Texts, _edges("COLUMN", "Travel times; once for each state. Default: travel_time.")
    ] = None
    probability: Annotated[
        list[float] | None, _edges("P", "Once for each state. Default: equal.")
    ] = None
    source_column: Annotated[Text, _edges("COLUMN", "Where an edge starts. Default: source.")] = (
        None
    )
    target_column: Annotated[Text, _edges("COLUMN", "Where it ends. Default: target.")] = None
    undirected: Annotated[bool, _edges(None, "Every edge runs both ways.", "--undirected")] = False
    oneway: Annotated[Text, _edges("COLUMN", "Which ways each street runs: yes, no, -1...")] = None
    reverse: Annotated[Texts, _edges("COLUMN", "Times of the way back; once for each state.")] = (
        None
    )
    unreachable: Annotated[
        Texts, _edges("VALUE", "A time that means no route; nan for empty cells. Repeat it.")
    ] = None
    unit: Annotated[Text, _edges("UNIT", "Of the times: s, min or h.")] = None
    nodes: Annotated[Text, _edges("FILE", "The nodes' coordinates.")] = None
    site_column: Annotated[Text, _edges("COLUMN", "In a long table of pairs: the site.")] = None
    place_column: Annotated[Text, _edges("COLUMN", "In such a table: the demand.")] = None

    class_column: Annotated[Text, _lines("COLUMN", "The classes for --speed CLASS=KMH.")] = None
    speed_unit: Annotated[Text, _lines("UNIT", "km/h or mph.")] = None
    default_speed: Annotated[Text, _lines("SPEED", "For lines that have none.")] = None
    level: Annotated[
        Texts, _lines("COLUMN", 'Of bridges and tunnels; twice for ends; or "none".')
    ] = None
    tolerance: Annotated[float | None, _lines("METRES", "Ends this near join. Default: 1.")] = None
    join_crossings: Annotated[
        bool, _lines(None, "Lines meet wherever they cross.", "--join-crossings")
    ] = False


@dataclass
class Scoring:
    """What a plan is judged on."""

    opening_cost: Annotated[Text, goal("X", "The cost of a new station, or a column of costs.")] = (
        None
    )
    capacity: Annotated[Text, goal("X", "The most demand at a station, or a column of that.")] = (
        None
    )
    cover_within: Annotated[
        Text, goal("TIME", "Aim at the demand reached in time: 480, 480s, 8min.")
    ] = None
    delay: Annotated[str, goal("TIME", "Dispatch and turnout, added to travel time.")] = "0"


@dataclass
class Search:
    """How to look for a plan."""

    max_moves: Annotated[str, goal("N", 'How many existing stations may close, or "any".')] = "0"
    method: Annotated[str, _search("NAME", "auto, exact, ap, add, drop or hybrid.")] = "auto"
    gap: Annotated[str, _search("SHARE", "Stop once proved this close to the best.")] = "0.1%"
    time_limit: Annotated[str, _search("TIME", 'Then take the best so far; or "none".')] = "5min"
    seed: Annotated[int, _search("N", "The same seed gives the same plan.")] = 0
    workers: Annotated[int | None, _search("N", "Threads. Default: all cores.")] = None
    scheduler: Annotated[Text, _search("ADDRESS", "Search on this Dask cluster.")] = None
    damping: Annotated[float, _search("X", "Of affinity propagation.")] = 0.9
    max_iter: Annotated[int, _search("N", "Of affinity propagation.")] = 1000
    convergence_iter: Annotated[int, _search("N", "Of affinity propagation.")] = 100


@dataclass
class Output:
    """What to write."""

    output: Annotated[
        Texts,
        _output("FILE", "The suffix sets the format. Repeat it for several.", "--output", "-o"),
    ] = None
    json: Annotated[bool, _output(None, "Print one JSON object, not the summary.", "--json")] = (
        False
    )
    within: Annotated[
        Text, _output("TIME", "Report the share reached in this time. Default: 8min.")
    ] = None
    name: Annotated[Text, _output("TEXT", "The place's name, for titles.")] = None
    progress: Annotated[bool, _output(None, "Show progress on standard error.")] = True


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each field of a command's dataclass parameters as a flag of its own."""
    own = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {p.name: p.annotation for p in own if is_dataclass(p.annotation)}
    fields = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @wraps(command)
    def spread(**flags: Any) -> None:
        built = {n: group(**{k: flags.pop(k) for k in fields[n]}) for n, group in groups.items()}
        command(**built, **flags)

    flat = [
        field.replace(kind=field.KEYWORD_ONLY)
        for p in own
        for field in (fields[p.name].values() if p.name in groups else [p])
    ]
    spread.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    spread.__annotations__ = {field.name: field.annotation for field in flat}
    return spread
