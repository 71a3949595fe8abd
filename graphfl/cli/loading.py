"""Build the problem that the flags describe."""

import inspect
import io
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import graphfl
from graphfl.cli import parsing, times
from graphfl.cli.options import Source
from graphfl.errors import InputError
from graphfl.inputs.files import existing_file, plain_suffix, reading, unpacked
from graphfl.inputs.osm.source import MAP_SUFFIXES, is_path

_FLAGS = {
    "states": "state",
    "speeds": "speed",
    "probabilities": "probability",
    "directed": "undirected",
    "source": "source_column",
    "target": "target_column",
}


def load(flags: Source) -> graphfl.Problem:
    """Call the reader that suits the source, with the keywords that were given."""
    tables = _tables(flags)
    keywords = {
        name: value for name, value in _keywords(flags, tables).items() if value is not None
    }
    reader, kind, arguments = _reader(flags, tables["edges"])
    accepted = inspect.signature(reader).parameters
    for name in keywords:
        if name not in accepted or accepted[name].kind != inspect.Parameter.KEYWORD_ONLY:
            flag = _FLAGS.get(name, name).replace("_", "-")
            raise InputError(f"--{flag} does not apply to {kind}. Leave it out.")
    problem = reader(*arguments, **keywords)
    # The unit of the times may be known only now, from the names of their columns.
    limit = times.in_unit({"max_time": times.typed(flags.max_time, "--max-time")}, problem)
    if limit["max_time"] == keywords.get("max_time"):
        return problem
    return graphfl.Problem(replace(problem._instance, **limit))


def _reader(flags: Source, edges: Any) -> tuple[Callable[..., graphfl.Problem], str, list[Any]]:
    if flags.source == "sample":
        return graphfl.sample, "the sample city", []
    if not is_path(flags.source):
        return graphfl.from_osm, "a place name", [flags.source]
    path = existing_file(flags.source)
    if plain_suffix(path) not in MAP_SUFFIXES:
        return graphfl.from_edges, "an edge table", [edges]
    if plain_suffix(path) == ".graphml" and flags.weight:
        import networkx as nx

        with reading(path, "GraphML"):
            graph = nx.read_graphml(io.BytesIO(unpacked(path)))
        return graphfl.from_networkx, "a graph with --weight", [graph]
    return graphfl.from_osm, "OpenStreetMap roads", [path]


def _tables(flags: Source) -> dict[str, Any]:
    """Pair each file with its directions from --read."""
    tables: dict[str, Any] = {
        n: getattr(flags, n) for n in ("demand", "existing", "candidates", "nodes")
    }
    tables["edges"] = flags.source
    directions: dict[str, dict[str, Any]] = {}
    for text in flags.read or []:
        name, key, value = parsing.direction_for_table(text, "--read")
        if tables[name] is None:
            raise InputError(f"--read {text!r} is about a file that is not given. Add --{name}.")
        directions.setdefault(name, {})[key] = value
    return tables | {name: graphfl.Table(tables[name], **keys) for name, keys in directions.items()}


def _keywords(flags: Source, tables: dict[str, Any]) -> dict[str, Any]:
    """Translate the flags. Those that were not given are None."""
    same = (
        "demand_weight",
        "direction",
        "snap_distance",
        "profile",
        "boundary",
        "radius",
        "buffer",
        "weight",
        "oneway",
        "reverse",
        "unreachable",
        "unit",
    )
    return {
        **{name: getattr(flags, name) for name in same},
        **{name: table for name, table in tables.items() if name != "edges"},
        "max_time": flags.max_time and parsing.duration(flags.max_time, "--max-time"),
        "timeout": flags.timeout and parsing.duration(flags.timeout, "--timeout"),
        "states": [graphfl.State(*parsing.state(s, "--state")) for s in flags.state or []] or None,
        "speeds": dict(parsing.speed(text, "--speed") for text in flags.speed or []) or None,
        "refresh": flags.refresh or None,
        "probabilities": flags.probability,
        "source": flags.source_column,
        "target": flags.target_column,
        "directed": False if flags.undirected else None,
    }
