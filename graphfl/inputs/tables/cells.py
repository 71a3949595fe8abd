"""Cut delimited text into columns.

Cells stay text, since only their use tells "007" the label from 7 the number. But text is slow, so
coordinates and a leading column of ids are parsed at once, where that is sure to lose nothing.
"""

import io
import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from graphfl.base.arrays import Ints, Labels
from graphfl.inputs.tables import numbers
from graphfl.inputs.tables.names import is_coordinate, is_id
from graphfl.inputs.tables.table import Table


def _plain_coordinates(head: list[list[str]], table: Table) -> list[int]:
    """List the columns that are coordinates with a decimal point, by name and first rows."""

    def is_plain(column: int) -> bool:
        cells = [row[column] for row in head[1:] if column < len(row) and row[column]]
        is_decimal = all(re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", cell) for cell in cells)
        return is_decimal and numbers.decimal_mark(cells)[0] == "."

    named = [at for at, n in enumerate(head[0]) if is_coordinate(n) or n in (table.x, table.y)]
    named = [at for at in named if not is_id(head[0][at]) and head[0][at] != table.id]
    return [] if table.decimal == "," else list(filter(is_plain, named))


def _is_as_written(data: bytes, values: Ints) -> bool:
    """Say whether the lines after the first start with these numbers, with no sign or 0 before."""
    characters = np.frombuffer(data, np.uint8)
    starts = np.flatnonzero(characters[:-1] == ord("\n")) + 1
    if values.dtype != np.int64 or len(starts) != len(values) or values.max() >= 10**18:
        return False
    first, second = characters[starts], characters[np.minimum(starts + 1, len(data) - 1)]
    is_zero = (first == ord("0")) & ((second < ord("0")) | (second > ord("9")))
    return bool((((first > ord("0")) & (first <= ord("9"))) | is_zero).all())


def _parsed(data: bytes, plain: list[int], whole_first: bool, options: Any) -> list[Labels] | None:
    """Cut up the rows under the first; or return None if one is not as plain as the top ones."""
    types = {at: float if at in plain else object for at in options["names"][whole_first:]}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            frame = pd.read_csv(
                io.BytesIO(data),
                dtype=types,
                keep_default_na=False,
                na_values={at: [""] for at in plain},
                skiprows=1,
                **options,
            )
    except ValueError:
        return None
    if not isinstance(frame.index, pd.RangeIndex):  # a row too long, which pandas took for an index
        return None
    if whole_first and not _is_as_written(data, frame[0].to_numpy()):
        return _parsed(data, plain, False, options)
    return [frame[at].to_numpy() for at in frame]


def cut_up(
    data: bytes, delimiter: str, head: list[list[str]], top: int, table: Table
) -> list[Labels]:
    """Return the columns under row `top`, and one more for cells that no row should have."""
    options = {
        "sep": delimiter,
        "names": range(max(map(len, head)) + 1),
        "skip_blank_lines": False,
        "skipinitialspace": True,
    }
    # pandas skips rows by simpler rules than it reads them, so only a simple top is skipped.
    is_simple = top == 0 and not any("\n" in name for name in head[0])
    if is_simple and (plain := _plain_coordinates(head, table)):
        is_whole = all(row and re.fullmatch("0|[1-9][0-9]*", row[0]) for row in head[1:])
        if (columns := _parsed(data, plain, is_whole and 0 not in plain, options)) is not None:
            return columns
    frame = pd.read_csv(io.BytesIO(data), dtype=object, na_filter=False, **options)
    return [frame[at].to_numpy()[top + 1 :] for at in frame]
