"""Mend where ways meet: apart at barriers, and together across the date line."""

import numpy as np

from graphfl.base.arrays import Flags, Ints
from graphfl.inputs.osm.access import stops
from graphfl.inputs.osm.extract import NO_ID, Extract

_SEAM = 2e-5  # degrees, about two metres: ends this close to 180° and to each other are one point


def joined_at_the_date_line(extract: Extract, is_driven: Flags) -> Extract:
    """Link each way that ends at 180° east to one that ends opposite it, since OSM cuts them there.

    The link is a way of no length that goes on from the first, with its tags.
    """
    lon, lat = extract.lonlat.T
    at = np.flatnonzero(np.abs(lon) > 180 - _SEAM)
    way = np.searchsorted(extract.start, at, "right") - 1
    is_last = at == extract.start[way + 1] - 1
    is_end = (is_last | (at == extract.start[way])) & is_driven[extract.tagging[way]]
    east, west = np.flatnonzero(is_end & (lon[at] > 0)), at[is_end & (lon[at] < 0)]
    is_pair = np.abs(lat[at[east], None] - lat[west]) < _SEAM
    one, other = np.nonzero(is_pair & (extract.node[at[east], None] != extract.node[west]))
    if not len(one):
        return extract
    one = east[one]
    ends = np.column_stack([at[one], west[other]])
    ends = np.where(is_last[one, None], ends, ends[:, ::-1])
    ways = np.append(np.arange(len(extract.tagging)), way[one])
    return extract._replace(
        start=np.append(extract.start, extract.start[-1] + 2 * np.arange(1, len(one) + 1)),
        node=np.append(extract.node, extract.node[ends]),
        lonlat=np.vstack([extract.lonlat, extract.lonlat[np.repeat(at[one], 2)]]),
        tagging=extract.tagging[ways],
        name=extract.name[ways],
        length=None if extract.length is None else extract.length[ways],
        speed=None if extract.speed is None else extract.speed[ways],
    )


def blocked(extract: Extract, node: Ints, way: Ints, profile: str) -> Flags:
    """Mark the points, given by node id and way, where a barrier stops the vehicle."""
    at = np.flatnonzero(np.isin(node, np.array(list(extract.barriers), np.int64)))
    passed = [
        node[one]
        for one in at
        if not stops(extract.barriers[node[one]], extract.tags[extract.tagging[way[one]]], profile)
    ]
    is_blocked = np.zeros(len(node), bool)
    is_blocked[at] = ~np.isin(node[at], np.array(passed, np.int64))
    return is_blocked


def parted(node: Ints, is_blocked: Flags) -> Ints:
    """Give each street that ends at a barrier an end of its own. The first keeps the id."""
    at = np.flatnonzero(is_blocked)
    apart = node.copy()
    apart[np.delete(at, np.unique(node[at], return_index=True)[1])] = NO_ID
    return apart
