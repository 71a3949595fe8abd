"""Turn what the user gave as `candidates` or `existing` into sites."""

import os
from collections.abc import Iterable
from itertools import chain, count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from graphfl.base.arrays import Floats, Ints
from graphfl.base.labels import Index, label_array
from graphfl.errors import InputError, listed
from graphfl.inputs.placing.placer import Placer, name_column
from graphfl.inputs.tables.read import read_table
from graphfl.inputs.tables.sheet import Sheet, Table
from graphfl.model.instance import Attributes, Instance, Network, Sites

_SAME_SPOT = 1.0  # metres; coordinates lose a little on the way through a file


def sites_at(network: Network, place: Ints) -> Sites:
    """Make a site of each of these nodes, or columns of a matrix."""
    size, geography = len(network.site_places), network.geography
    xy = np.full((size, 2), np.nan) if geography is None else geography.xy
    none = np.full(size, None)
    every = Sites(
        network.site_places.labels, np.arange(size), none.astype(bool), none, xy, network.attributes
    )
    return every.take(place)


def _as_table(given: Any, known: Index) -> Any:
    """Return `given` if it is a table, points as a table, or None for labels."""
    if isinstance(given, str) and known.position(given) >= 0 and not Path(given).suffix:
        return None
    if isinstance(given, str | os.PathLike | Table | pd.DataFrame):
        return given
    if isinstance(given, pd.Series) and hasattr(given, "geom_type"):
        return given.to_frame("geometry")
    if isinstance(given, list | tuple) and given and all(hasattr(one, "wkt") for one in given):
        return pd.DataFrame({"id": [f"point {n + 1}" for n in range(len(given))], "wkt": given})
    return None


def _as_labels(given: Any, known: Index) -> list[Any]:
    is_one = not isinstance(given, Iterable) or (
        isinstance(given, str | tuple) and known.position(given) >= 0
    )
    return [given] if is_one else given.tolist() if hasattr(given, "tolist") else list(given)


def read_sites(placer: Placer, given: Any, keyword: str) -> Sites:
    """Read nodes, points, or a table of either."""
    network = placer.network
    if (table := _as_table(given, network.site_places)) is not None:
        return _from_table(placer, read_table(table, keyword, placer.reading), keyword)
    labels = _as_labels(given, network.site_places)
    place = network.site_places.find(labels)
    if (place < 0).any():
        points = " Points go in a table with lon and lat columns." * (network.geography is not None)
        raise InputError(
            f"{keyword} lists {listed(label_array(labels)[place < 0])}, which the network does not "
            f"have. Use its own labels, such as {network.site_places[0]!r}.{points}"
        )
    return sites_at(network, pd.unique(place))


def _from_table(placer: Placer, sheet: Sheet, keyword: str) -> Sites:
    network = placer.network
    placed = placer.place(sheet, keyword, np.full(len(sheet), np.nan))
    label, place = label_array(placed.label.tolist()), placed.place.copy()
    xy = sites_at(network, place).xy if placed.xy is None else placed.xy
    if placed.xy is not None:
        # A point with a node's id at that node's spot is the node, as in a saved plan.
        node = network.site_places.find(label)
        same = (node >= 0) & _coincide(network, xy, sites_at(network, node).xy)
        label[same], place[same] = network.site_places.labels[node[same]].tolist(), node[same]
    names = name_column(sheet)
    name = np.full(len(sheet), None) if names is None else sheet.labels(names).astype(object)
    taken: set[Any] = set()
    for line, own in enumerate(label):
        label[line] = _distinct(f"row {sheet.rows[line]}" if own is None else own, taken)
    attributes = sites_at(network, place).attributes | sheet.attributes()
    return Sites(label, place, np.zeros(len(sheet), bool), name, xy, attributes).take(place >= 0)


def _coincide(network: Network, xy: Floats, other: Floats) -> Any:
    geography = network.geography
    if geography is None:
        return np.ones(len(xy), bool)
    tolerance = _SAME_SPOT if geography.crs else 1e-9 * np.ptp(geography.xy)
    with np.errstate(invalid="ignore"):
        return np.hypot(*(geography.flat(xy) - geography.flat(other)).T) <= tolerance


def _distinct(label: Any, taken: set[Any]) -> Any:
    """Take the label or, if another site has it, the label as text or with a number."""
    options = chain([label, str(label)], (f"{label} ({n})" for n in count(2)))
    found = next(option for option in options if option not in taken)
    taken.add(found)
    return found


def _match(network: Network, known: Sites, given: Sites) -> Ints:
    """Find each given site among the known ones: the same label at the same spot. Else -1."""
    if not len(known.label):
        return np.full(len(given.label), -1)
    found = Index(known.label).find(given.label.tolist())
    same = (known.place[found] == given.place) & _coincide(network, known.xy[found], given.xy)
    return np.where(same, found, -1)


def _joined(first: Sites, second: Sites) -> Sites:
    if not len(second.label):
        return first
    taken = set(first.label.tolist())
    label = label_array(
        [*first.label.tolist(), *(_distinct(one, taken) for one in second.label.tolist())]
    )
    blank = np.full(len(second.label), np.nan)
    attributes: Attributes = {}
    for name, values in first.attributes.items():
        more = second.attributes.get(name, blank)
        more = blank if isinstance(more, str) else more
        attributes[name] = values if isinstance(values, str) else np.append(values, more)
    place, existing, names, xy = map(np.concatenate, zip(first[1:5], second[1:5], strict=True))
    return Sites(label, place, existing, names, xy, attributes)


def with_existing(network: Network, candidates: Sites, existing: Sites) -> Sites:
    """Mark the candidates that exist already, and append the other existing sites."""
    found = _match(network, candidates, existing)
    flags, names = candidates.existing.copy(), candidates.name.copy()
    flags[found[found >= 0]] = True
    named = (found >= 0) & pd.notna(existing.name)
    names[found[named]] = existing.name[named]
    others = existing._replace(existing=np.ones(len(found), bool)).take(found < 0)
    return _joined(candidates._replace(existing=flags, name=names), others)


def chosen_sites(instance: Instance, given: Any) -> tuple[Sites, Ints]:
    """Read the sites of a plan. Return the problem's sites with any others after, and which."""
    network, known, placer = instance.network, instance.sites, Placer(instance.network)
    if (table := _as_table(given, instance.site_index)) is not None:
        others = read_sites(placer, table, "sites")
        found = _match(network, known, others)
        others = others.take(found < 0)
    else:
        labels = label_array(_as_labels(given, instance.site_index))
        found = instance.site_index.find(labels)
        others = read_sites(placer, list(labels[found < 0]), "sites")
    added = len(known.label) + np.arange(len(others.label))
    return _joined(known, others), np.append(pd.unique(found[found >= 0]), added)
