"""Turn what the user gave as `demand` into weights at places."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from graphfl.base import checks
from graphfl.base.arrays import Floats, Ints
from graphfl.errors import InputError, listed, warn
from graphfl.inputs.placing.placer import Placed, Placer, id_column, matching_column
from graphfl.inputs.tables.coordinates import coordinates
from graphfl.inputs.tables.numbers import parse
from graphfl.inputs.tables.read import read_table
from graphfl.inputs.tables.sheet import Sheet, Table, key
from graphfl.model.instance import Attributes, Demand, Network

_WEIGHT_WORDS = ("weight", "demand", "pop", "calls", "count", "people", "residents", "jobs")


def attribute(attributes: Attributes, name: str, keyword: str) -> Floats:
    """Return the numbers under a node attribute or column, NaN where there is none."""
    alike = [own for own in attributes if key(own) == key(name)]
    values = attributes.get(name, attributes[alike[0]] if len(alike) == 1 else None)
    if values is None:
        raise InputError(
            f"{keyword}={name!r}: there is no such attribute or column. "
            f"Choose from: {listed(attributes, 20)}."
        )
    if isinstance(values, str):
        raise InputError(values)
    return values


def at_places(network: Network, weight: Floats) -> Demand:
    """Make demand of a weight for every place, (places) or (states, places)."""
    weight = np.broadcast_to(weight, (len(network.states), len(network.demand_places)))
    place = np.flatnonzero(weight.any(axis=0))
    return Demand(network.demand_places.labels[place], place, weight[:, place])


def read_demand(placer: Placer, demand: Any, columns: Any) -> tuple[Demand, str]:
    """Return the demand, and a few words on what its weights are."""
    network = placer.network
    names = [demand] if isinstance(demand, str) else demand
    is_names = isinstance(names, list | tuple) and names and all(isinstance(n, str) for n in names)
    if isinstance(demand, str) and demand not in network.attributes:
        is_names = bool(network.attributes) and not Path(demand).suffix
    if not is_names and isinstance(demand, str | os.PathLike | Table | pd.DataFrame):
        return _from_table(placer, read_table(demand, "demand", placer.reading), columns)
    if columns is not None:
        raise InputError(
            f"demand_weight={columns!r} names a column, but demand is not a table. "
            "Give demand a DataFrame or a file, or leave demand_weight out."
        )
    if hasattr(demand, "geom_type"):  # a GeoSeries
        return _from_table(placer, read_table(demand.to_frame("geometry"), "demand"), None)
    if is_names:
        names = _one_or_each(names, "demand", network.states)
        weight = np.stack([attribute(network.attributes, name, "demand") for name in names])
        weight, words = np.where(np.isnan(weight), 0.0, weight), ", ".join(dict.fromkeys(names))
    elif isinstance(demand, Mapping | pd.Series):
        weight, words = _from_mapping(network, demand), "weights as given"
    else:
        weight, words = _from_array(network, demand), "weights as given"
    places = network.demand_places
    checks.amounts(weight, lambda at: f"The demand at {places[at % len(places)]!r}")
    return at_places(network, weight), words


def _one_or_each(names: Any, keyword: str, states: Sequence[str]) -> list[Any]:
    if isinstance(names, Mapping) and set(map(str, names)) == set(states):
        return [{str(state): name for state, name in names.items()}[state] for state in states]
    found = list(names) if isinstance(names, list | tuple | Mapping) else [names]
    if isinstance(names, Mapping) or len(found) not in (1, len(states)):
        raise InputError(
            f"{keyword}={names!r} does not fit the {len(states)} states ({listed(states)}). "
            "Give one name, or one for each state."
        )
    return found


def _from_mapping(network: Network, demand: Any) -> Floats:
    places, labels = network.demand_places, list(demand.keys())
    place = places.find(labels)
    if (place < 0).any():
        raise InputError(
            f"demand lists {labels[place.argmin()]!r}, which is not in the network. "
            f"Use its own labels, such as {places[0]!r}."
        )
    values = checks.floats(
        (v for _, v in demand.items()), lambda at: f"The demand at {labels[at]!r}"
    )
    checks.amounts(values, lambda at: f"The demand at {labels[at]!r}")
    return np.asarray(np.bincount(place, values, len(places)), float)


def _from_array(network: Network, demand: Any) -> Floats:
    shape = (len(network.states), len(network.demand_places))
    try:
        weight = np.array(demand, float)
    except (TypeError, ValueError):
        raise InputError(
            f"demand={demand!r:.60} is not understood. Give a mapping of node to weight, an "
            "attribute's name, an array of weights, or a table."
        ) from None
    if weight.shape not in (shape, shape[1:], shape[::-1]):
        raise InputError(
            f"demand has the shape {weight.shape}. Give {shape[1]:,} weights, or {shape} for "
            "weights that differ by state."
        )
    return weight if weight.shape == shape else weight.T


def _weight_columns(placer: Placer, sheet: Sheet, names: Any) -> list[int]:
    if names is not None:
        names = _one_or_each(names, "demand_weight", placer.network.states)
        return [sheet.column(name, "demand_weight") for name in names]
    if placer.network.geography is None or coordinates(sheet) is None:
        ids = matching_column(sheet, placer.network.demand_places)[0]
        others = [column for column in range(len(sheet.names)) if column != ids]
        # An id beside one column of numbers can only be an id and its weight.
        if len(others) == 1 and any(
            parse(str(cell), mark) is not None
            for cell in sheet.cells[others[0]][:1]
            for mark in ".,"
        ):
            return others
    likely = [
        name
        for column, name in enumerate(sheet.names)
        if key(name).startswith(_WEIGHT_WORDS)
        and not key(name).startswith(("country", "county"))
        and column != id_column(sheet)
    ]
    if likely:
        warn(
            f"{sheet.where}: every row counts 1, though there is a column {likely[0]!r}. "
            f"To use it, give demand_weight={likely[0]!r}."
        )
    return []


def _from_table(placer: Placer, sheet: Sheet, names: Any) -> tuple[Demand, str]:
    network, columns = placer.network, _weight_columns(placer, sheet, names)
    weight = np.stack([sheet.numbers(column) for column in columns] or [np.ones(len(sheet))])
    is_empty = np.isnan(weight)
    weight[is_empty] = 0.0
    checks.amounts(
        weight,
        lambda at: f"{sheet.at(at % len(sheet))}: {sheet.names[columns[at // len(sheet)]]!r}",
    )
    weight = np.broadcast_to(weight, (len(network.states), len(sheet)))
    placed = placer.place(sheet, "demand", network.probabilities @ weight)
    unknown = np.full(len(sheet), np.nan)
    for column, empty in dict(zip(columns, is_empty, strict=False)).items():
        reason = f"their {sheet.names[column]!r} is empty, and counts as 0"
        placer.leave_out(
            sheet, "demand", reason, empty & (placed.place >= 0), (placed.label, unknown, unknown)
        )
    words = ", ".join(dict.fromkeys(str(sheet.names[column]) for column in columns))
    return _lines(
        network, placed, weight
    ), f"{words or '1 for each row'} in {Path(sheet.where).name}"


def _lines(network: Network, placed: Placed, weight: Floats) -> Demand:
    """Give a line to each placed row, and to each piece of a polygon."""
    whole = placed.place >= 0
    if placed.spread is not None:
        whole[placed.spread.polygon] = False
    row: Ints = np.flatnonzero(whole)
    share: Floats = np.ones(len(row))
    place, xy = placed.place[row], None if placed.xy is None else placed.xy[row]
    if placed.spread is not None and xy is not None and network.geography is not None:
        row, place = np.append(row, placed.spread.polygon), np.append(place, placed.spread.node)
        share = np.append(share, placed.spread.share)
        xy = np.concatenate([xy, network.geography.xy[placed.spread.node]])
    kept = np.flatnonzero(weight[:, row].any(axis=0))
    kept = kept[np.argsort(row[kept], kind="stable")]
    row = row[kept]
    return Demand(
        placed.label[row],
        place[kept],
        weight[:, row] * share[kept],
        None if xy is None else xy[kept],
    )
