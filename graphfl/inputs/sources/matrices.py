"""Problems from matrices of travel times."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from graphfl.base import checks, memory
from graphfl.base.arrays import Floats, Ints, Labels
from graphfl.base.labels import Index, label_array
from graphfl.errors import InputError
from graphfl.inputs.placing.assemble import Request, assemble, state_names, state_probabilities
from graphfl.inputs.tables.numbers import parse
from graphfl.inputs.tables.read import read_table
from graphfl.inputs.tables.sheet import Table
from graphfl.model.instance import About, Network
from graphfl.network.matrix import Matrix
from graphfl.network.timing import no_timing
from graphfl.problem import Problem


class _Layer(NamedTuple):
    """The matrix of one state."""

    times: Any  # a 2-D array, or a SciPy sparse matrix
    rows: Labels | None = None
    columns: Labels | None = None


def from_matrix(
    times: Any,
    *,
    probabilities: Sequence[float] | Mapping[str, float] | None = None,
    demand: Any = None,
    demand_weight: str | Sequence[str] | None = None,
    existing: Any = None,
    max_time: float | None = None,
) -> Problem:
    """Build a problem from travel times, with a row for each demand and a column for each site.

    Parameters
    ----------
    times : array, DataFrame, SciPy sparse matrix or file
        Or one for each state: a list, a mapping by state, or a 3-D array. Labels are kept. ``inf``,
        or an entry missing from a sparse matrix, forbids the pair; a stored zero is free.
    demand : array, mapping, Series, table or file, optional
        The weight of each row, 1 by default. An array may be (states, rows).
    existing : labels of columns, optional
    probabilities, demand_weight, max_time
        As for `from_networkx`.

    Examples
    --------
    >>> import graphfl
    >>> problem = graphfl.from_matrix({"quiet": [[1, 5], [4, 2]], "rush": [[9, 6], [8, 3]]})
    >>> graphfl.solve(problem, n_facilities=1).sites
    [1]
    """
    request = Request(
        demand=demand, demand_weight=demand_weight, existing=existing, max_time=max_time
    )
    given = _by_state(times)
    layers = {state: _layer(one, state) for state, one in given.items()}
    first = next(iter(layers.values()))
    rows, columns = (
        Index(np.arange(size) if labels is None else labels)
        for labels, size in zip(first[1:], first.times.shape, strict=True)
    )
    aligned = [_aligned(layer, state, rows, columns) for state, layer in layers.items()]
    matrix, states = _joined(aligned), tuple(given)

    def describe(at: int) -> str:
        line = int(np.searchsorted(matrix.start, at, "right")) - 1
        state, row = divmod(line, len(rows))
        column = int(matrix.site[at] if len(matrix.site) else at - matrix.start[line])
        which = f" of state {states[state]!r}" * (len(states) > 1)
        return f"The time in row {rows[row]!r}, column {columns[column]!r}{which}"

    checks.amounts(matrix.time, describe, closable=True)
    chances = state_probabilities(states, probabilities)
    network = Network(matrix, rows, columns, states, chances, no_timing(len(states)))
    return assemble(network, request, About("Matrix", demand="1 for each row"))


def _by_state(times: Any) -> dict[str, Any]:
    if isinstance(times, Mapping):
        return dict(zip(map(str, state_names(list(times), "times")), times.values(), strict=True))
    is_list = isinstance(times, list | tuple) and len(times) > 0
    if getattr(times, "ndim", 0) == 3 or (is_list and _is_matrix(times[0])):
        return {str(state): one for state, one in enumerate(times)} or {"0": []}
    return {"travel_time": times}


def _is_matrix(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return len(value) > 0 and np.iterable(value[0]) and not isinstance(value[0], str)
    return isinstance(value, str | os.PathLike | Table) or getattr(value, "ndim", 0) == 2


def _layer(given: Any, state: str) -> _Layer:
    if isinstance(given, str | os.PathLike | Table):
        layer = _from_file(given)
    elif isinstance(given, pd.DataFrame):
        corner = given.iloc[0, 0] if given.size else None
        if isinstance(corner, str) and parse(corner, ".") is None:  # labels that are still a column
            given = given.set_index(given.columns[0])
        rows, columns = (axis.tolist() for axis in given.axes)
        times = _numbers(given.to_numpy(), (rows, columns))
        layer = _Layer(times, label_array(rows), label_array(columns))
    else:
        layer = _Layer(given if sparse.issparse(given) else _numbers(given))
    if len(layer.times.shape) != 2 or 0 in layer.times.shape:
        raise InputError(
            f"The matrix of {state!r} has the shape {layer.times.shape}. "
            "Give a row for each demand and a column for each site."
        )
    for labels in (axis for axis in layer[1:] if axis is not None):
        if (repeated := pd.Index(labels, tupleize_cols=False).duplicated()).any():
            label = labels.item(int(repeated.argmax()))
            raise InputError(f"The matrix has the label {label!r} twice. Make its labels distinct.")
    return layer


def _numbers(given: Any, labels: tuple[Sequence[Any], ...] = ()) -> Floats:
    try:
        return np.asarray(
            np.ma.filled(given.astype(float), np.inf) if np.ma.isMA(given) else given, float
        )
    except (TypeError, ValueError):
        cells = np.array(given, object)
    if cells.ndim != 2:
        raise InputError(f"times={given!r:.60} is not a matrix. Give rows of equal length.")
    rows, columns = labels or map(range, cells.shape)
    width = cells.shape[1]
    found = checks.floats(
        cells.flat,
        lambda at: f"The time in row {rows[at // width]!r}, column {columns[at % width]!r}",
    )
    return found.reshape(cells.shape)


def _from_file(source: Any) -> _Layer:
    sheet = read_table(source, "times")
    if sheet.names[0] and parse(str(sheet.names[0]), ".") is not None:
        raise InputError(
            f"{sheet.where} starts with the number {sheet.names[0]}. Put the sites' names in its "
            "first row, and the demand's in its first column."
        )
    ids = 0 if sheet.table.id is None else sheet.column(sheet.table.id, "id")
    others = [column for column in range(len(sheet.names)) if column != ids]
    times = np.array([sheet.numbers(column) for column in others]).T
    return _Layer(times, sheet.labels(ids), label_array(sheet.names[column] for column in others))


def _aligned(layer: _Layer, state: str, rows: Index, columns: Index) -> Any:
    """Return the layer's times with its rows and columns in the first state's order."""
    if layer.times.shape != (len(rows), len(columns)):
        raise InputError(
            f"The matrix of state {state!r} is {layer.times.shape}, and the first is "
            f"{(len(rows), len(columns))}. Give every state the same rows and columns."
        )
    if layer.rows is None or layer.columns is None or layer.rows is rows.labels:
        return layer.times
    order: list[Ints] = []
    for own, wanted in ((layer.rows, rows), (layer.columns, columns)):
        order.append(Index(own).find(wanted.labels.tolist()))
        if (order[-1] < 0).any():
            raise InputError(
                f"The matrix of state {state!r} lacks the label "
                f"{wanted[int(order[-1].argmin())]!r}. "
                "Give every state the same rows and columns."
            )
    return layer.times[np.ix_(*order)]


def _joined(layers: list[Any]) -> Matrix:
    """Copy the states' matrices into one, a state after the other."""
    n_rows, n_sites = layers[0].shape
    size = sum(layer.size for layer in layers)
    memory.require(8 * size, f"A copy of the {size:,} times", "Use a sparse matrix, or a graph.")
    if not any(map(sparse.issparse, layers)):
        time = np.empty((len(layers), n_rows, n_sites))
        np.stack(layers, out=time)
        return Matrix(
            n_sites * np.arange(len(layers) * n_rows + 1),
            np.empty(0, np.uint32),
            time.ravel(),
            n_sites,
        )
    parts = [_entries(layer) for layer in layers]
    line = np.concatenate([row + state * n_rows for state, (row, _, _) in enumerate(parts)])
    site, time = (np.concatenate([part[at] for part in parts]) for at in (1, 2))
    order = np.lexsort((site, line))
    start = np.searchsorted(line[order], np.arange(len(layers) * n_rows + 1))
    return Matrix(start, site[order].astype(np.uint32), time[order].astype(float), n_sites)


def _entries(layer: Any) -> tuple[Ints, Ints, Floats]:
    if not sparse.issparse(layer):
        row, column = np.nonzero(layer != np.inf)
        return row, column, layer[row, column]
    entries = layer.tocoo(copy=True)
    entries.sum_duplicates()
    return entries.row.astype(np.int64), entries.col, entries.data
