"""A queue that gives out numbered items in roughly the order of their keys.

It has none of a heap's comparisons, which a processor cannot foresee. A search that uses it has to
be ready to visit a node again.
"""

from typing import NamedTuple

import numpy as np

from graphfl.base.arrays import Floats, Ints
from graphfl.network.jit import inner_kernel

_RING = 512  # buckets; a key further ahead than these reach goes in the last
_NOT_QUEUED = 0


class Buckets(NamedTuple):
    """A ring of first-in, first-out lists. After entry 0 come their heads, then the items."""

    next: Ints
    previous: Ints
    state: Ints  # the number of items, and how many buckets the front has passed
    scale: Floats  # the key at which the first bucket starts, and buckets for each unit of key


def new_buckets(capacity: int) -> Buckets:
    """Return an empty queue for the items below `capacity`."""
    following, previous = np.zeros((2, 1 + _RING + capacity), np.uint32)
    following[: 1 + _RING] = previous[: 1 + _RING] = np.arange(1 + _RING)
    return Buckets(following, previous, np.zeros(2, np.int64), np.zeros(2))


def bucket_width(time: Floats) -> float:
    """Return a typical edge's time. Wider buckets mean second visits, and narrower empty ones."""
    some = time[:: 1 + len(time) // 1000]
    some = some[(some > 0) & np.isfinite(some)]
    return max(float(np.median(some)), 1e-200) if len(some) else 1.0


@inner_kernel
def restart(queue: Buckets, least: float, width: float) -> None:
    """Make an empty queue ready for keys from `least` on."""
    queue.state[1], queue.scale[0], queue.scale[1] = 0, least, 1 / width


@inner_kernel
def _unlink(queue: Buckets, entry: int) -> None:
    after, before = queue.next[entry], queue.previous[entry]
    queue.next[before], queue.previous[after] = after, before


@inner_kernel
def put(queue: Buckets, key: float, item: int) -> None:
    """Queue an item, or move it if it is queued."""
    entry, front = np.uint32(item + 1 + _RING), queue.state[1]
    if queue.next[entry] == _NOT_QUEUED:
        queue.state[0] += 1
    else:
        _unlink(queue, entry)  # type: ignore[arg-type]
    ahead = min(max((key - queue.scale[0]) * queue.scale[1] - front, 0.0), _RING - 1.0)
    head = np.uint32(1 + ((front + int(ahead)) & (_RING - 1)))
    last = queue.previous[head]
    queue.next[last], queue.previous[entry] = entry, last
    queue.next[entry], queue.previous[head] = head, entry


@inner_kernel
def take(queue: Buckets) -> int:
    """Remove the next item from a queue that is not empty."""
    head = np.uint32(1 + (queue.state[1] & (_RING - 1)))
    while queue.next[head] == head:
        queue.state[1] += 1
        head = np.uint32(1 + (queue.state[1] & (_RING - 1)))
    entry = queue.next[head]
    _unlink(queue, entry)
    queue.next[entry] = _NOT_QUEUED
    queue.state[0] -= 1
    return int(entry) - 1 - _RING


@inner_kernel
def is_empty(queue: Buckets) -> bool:
    """Say whether no item is left."""
    return bool(queue.state[0] == 0)
