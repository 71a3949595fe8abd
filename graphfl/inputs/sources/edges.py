"""Problems from tables of edges."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from graphfl.base import checks
from graphfl.base.arrays import Floats, Ints
from graphfl.base.labels import Index, label_array
from graphfl.errors import InputError
from graphfl.inputs.placing.assemble import Request, assemble, graph_network, state_names
from graphfl.inputs.placing.placer import matching_column
from graphfl.inputs.tables.coordinates import check_range, coordinates
from graphfl.inputs.tables.read import read_table
from graphfl.inputs.tables.sheet import Sheet
from graphfl.model.geography import Geography, straight_streets
from graphfl.model.instance import About, Attributes
from graphfl.problem import Problem


def from_edges(
    table: Any,
    *,
    weight: str | Sequence[str] = "travel_time",
    source: str = "source",
    target: str = "target",
    directed: bool = True,
    nodes: Any = None,
    probabilities: Sequence[float] | Mapping[str, float] | None = None,
    demand: Any = None,
    demand_weight: str | Sequence[str] | None = None,
    candidates: Any = None,
    existing: Any = None,
    direction: str = "from_facility",
    max_time: float | None = None,
    snap_distance: float | None = None,
) -> Problem:
    """Build a problem from a table with a row for each edge.

    Parameters
    ----------
    table : DataFrame, file or Table
    weight : str or list of str
        The column of travel times, or one for each state. ``inf`` closes an edge.
    source, target : str
        The columns of the edge's two nodes.
    directed : bool
        If false, each edge can be travelled both ways.
    nodes : DataFrame, file or Table, optional
        A row for each node, with its id, its coordinates and any other attributes.
    demand : optional
        As for `from_networkx`. It may also name a column of `nodes`, or a column of `table` that
        repeats each target's weight.
    probabilities, demand_weight, candidates, existing, direction, max_time, snap_distance
        As for `from_networkx`.

    Examples
    --------
    >>> import graphfl, pandas as pd
    >>> edges = pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "travel_time": [3, 4]})
    >>> graphfl.solve(graphfl.from_edges(edges, directed=False), n_facilities=1).sites
    ['b']
    """
    request = Request(
        demand=demand,
        demand_weight=demand_weight,
        candidates=candidates,
        existing=existing,
        direction=direction,
        max_time=max_time,
        snap_distance=snap_distance,
    )
    sheet, names = read_table(table, "edges"), state_names(weight, "weight")
    index, tail, head = _ends(sheet, source, target)
    time = np.stack([_times(sheet, name) for name in names])
    attributes: Attributes = {}
    geography = None
    if nodes is not None:
        listing = read_table(nodes, "nodes")
        index, line = _node_lines(listing, index)
        attributes = {
            name: values if isinstance(values, str) else np.append(values, np.nan)[line]
            for name, values in listing.attributes().items()
        }
        geography = _geography(listing, index, line, tail, head)
    if isinstance(demand, str) and demand not in attributes and sheet.find([demand]) is not None:
        attributes[demand] = _by_target(sheet, demand, index, head)
    network = graph_network(
        index,
        (tail, head, time),
        names,
        probabilities,
        directed=directed,
        geography=geography,
        attributes=attributes,
    )
    name = "Network" if isinstance(sheet.table.source, pd.DataFrame) else Path(sheet.where).name
    return assemble(network, request, About(name, demand="1 at every node"))


def _ends(sheet: Sheet, source: str, target: str) -> tuple[Index, Ints, Ints]:
    """Number the nodes in the order in which the table first mentions them."""
    labels = sheet.labels(sheet.column(source, "source"), sheet.column(target, "target"))
    codes, distinct = pd.factorize(labels.reshape(2, -1).T.ravel())
    if (codes < 0).any():
        line, end = divmod(int(codes.argmin()), 2)
        raise InputError(f"{sheet.at(line)}: {(source, target)[end]!r} is empty. Name the node.")
    return Index(distinct), codes[::2], codes[1::2]


def _times(sheet: Sheet, name: str) -> Floats:
    times = sheet.numbers(sheet.column(name, "weight"))
    return checks.amounts(times, lambda line: f"{sheet.at(line)}: {name!r}", closable=True)


def _node_lines(listing: Sheet, index: Index) -> tuple[Index, Ints]:
    """Put the nodes that have no edge after the others, and return each node's line, or -1."""
    column, node = matching_column(listing, index)
    if (node < 0).all():
        raise InputError(
            f"{listing.where} has no column of node ids such as {index[0]!r}. "
            "Name it with nodes=graphfl.Table(file, id=...)."
        )
    labels = listing.rows if column is None else listing.labels(column)
    if (flawed := pd.Index(labels, tupleize_cols=False).duplicated() | pd.isna(labels)).any():
        line = int(flawed.argmax())
        raise InputError(
            f"{listing.at(line)}: the id {labels.item(line)!r} is empty or repeated. "
            "Give each node one row."
        )
    if (alone := node < 0).any():
        node[alone] = len(index) + np.arange(alone.sum())
        index = Index(label_array([*index.labels.tolist(), *labels[alone].tolist()]))
    lines = np.full(len(index), -1)
    lines[node] = np.arange(len(node))
    return index, lines


def _geography(
    listing: Sheet, index: Index, line: Ints, tail: Ints, head: Ints
) -> Geography | None:
    if (found := coordinates(listing)) is None:
        return None
    check_range(listing, found)
    xy = np.vstack([found.xy, [np.nan, np.nan]])[line]
    if (lacking := np.isnan(xy).any(axis=1)).any():
        raise InputError(
            f"{listing.where} has no coordinates for node {index[int(lacking.argmax())]!r} "
            f"({lacking.sum():,} such nodes in all). Add them, or leave nodes out."
        )
    return Geography(xy, found.crs, straight_streets(xy, tail, head))


def _by_target(sheet: Sheet, name: str, index: Index, head: Ints) -> Floats:
    """Read a weight that a long-form table repeats on every row of its target."""
    values = sheet.numbers(sheet.column(name, "demand"))
    checks.amounts(values, lambda line: f"{sheet.at(line)}: {name!r}")
    weight = np.zeros(len(index))
    weight[head] = values
    if (differs := weight[head] != values).any():
        line = int(differs.argmax())
        raise InputError(
            f"{sheet.at(line)}: {name!r} of {index[head[line]]!r} is {values[line]:g} here and "
            f"{weight[head[line]]:g} further down. Give each target one weight."
        )
    return weight
