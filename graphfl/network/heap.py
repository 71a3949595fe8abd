"""A binary min-heap of numbered items whose keys can be lowered. Ties go to the lowest item."""

from typing import NamedTuple

import numpy as np

from graphfl.base.arrays import Floats, Ints
from graphfl.network.jit import inner_kernel


class Heap(NamedTuple):
    """The heap's arrays. Kernels carry its size in a local, and leave it empty."""

    key: Floats
    item: Ints
    place: Ints  # by item: its position plus one, or 0 when it is not in the heap


def new_heap(capacity: int) -> Heap:
    """Return an empty heap for the items below `capacity`."""
    return Heap(np.empty(capacity), np.empty(capacity, np.uint32), np.zeros(capacity, np.uint32))


@inner_kernel
def _before(key: float, item: int, other_key: float, other_item: int) -> bool:
    return (key < other_key) | ((key == other_key) & (item < other_item))


@inner_kernel
def _put(heap: Heap, at: int, key: float, item: int) -> None:
    heap.key[np.uint64(at)] = key
    heap.item[np.uint64(at)] = item
    heap.place[np.uint64(item)] = at + 1


@inner_kernel
def push(heap: Heap, size: int, key: float, item: int) -> int:
    """Insert `item`, or lower its key if that is higher, and return the new size."""
    at = int(heap.place[item]) - 1
    if at < 0:
        at = size
        size += 1
    elif heap.key[at] <= key:
        return size
    while at > 0:
        parent = (at - 1) >> 1
        if not _before(key, item, heap.key[parent], heap.item[parent]):
            break
        _put(heap, at, heap.key[parent], heap.item[parent])
        at = parent
    _put(heap, at, key, item)
    return size


@inner_kernel
def pop(heap: Heap, size: int) -> tuple[float, int, int]:
    """Remove the least item, and return its key, the item and the new size."""
    least_key, least = heap.key[0], heap.item[0]
    size -= 1
    key, item = heap.key[size], heap.item[size]
    at, child = 0, 1
    while child < size:
        # The slot at `size` still holds the item being sifted, so child + 1 is safe to read.
        child += _before(
            heap.key[child + 1], heap.item[child + 1], heap.key[child], heap.item[child]
        )
        if not _before(heap.key[child], heap.item[child], key, item):
            break
        _put(heap, at, heap.key[child], heap.item[child])
        at, child = child, 2 * child + 1
    _put(heap, at, key, item)
    heap.place[least] = 0
    return least_key, least, size
