"""Numbers and durations in a log, where a few bad cells cost their rows and not the whole file."""

import re

import numpy as np
import pandas as pd

from graphfl.base.arrays import Floats, Labels
from graphfl.errors import InputError
from graphfl.inputs.tables import numbers
from graphfl.inputs.tables.sheet import Sheet
from graphfl.inputs.tables.units import SECONDS, unit_in_name

_CLOCK = re.compile(r"(-?)(?:(\d+) days?,? )?(?:(\d+):)?(\d+):([0-5]\d(?:[.,]\d+)?)")
_WORDS = re.compile(
    r"(?:pt)?(?:([\d.]+) ?h[a-z]*)? ?(?:([\d.]+) ?(?:m[a-z]*|'))? ?(?:([\d.]+) ?(?:s[a-z]*|\"))?"
)


def without_junk(cells: Labels) -> Labels:
    """Empty the cells that are not numbers, in a column that is mostly numbers."""
    codes, distinct = pd.factorize(cells)
    is_junk = [all(numbers.parse(str(cell), mark) is None for mark in ".,") for cell in distinct]
    junk = np.array([*is_junk, False])[codes]
    return np.where(junk, "", cells) if 0 < 2 * junk.sum() < len(cells) else cells


def duration_seconds(sheet: Sheet, column: int) -> Floats:
    """Read m:ss, h:mm:ss, 4m 30s, or numbers in the unit that the column's name states."""
    cells, name = sheet.cells[column], sheet.names[column]
    if cells.dtype.kind == "O":
        codes, distinct = pd.factorize(cells)
        written = np.array([*map(_written, distinct), np.nan])[codes]
        if 2 * np.isfinite(written).sum() > (codes >= 0).sum() - (cells == "").sum():
            sheet.chooser.given("unit", "as written")
            return np.asarray(written)
    unit = unit_in_name(name)
    sheet.chooser.guessed("unit", unit or "s")
    try:
        return sheet.numbers(column) * SECONDS[unit or "s"]
    except InputError:
        return sheet.numbers(column, without_junk(cells)) * SECONDS[unit or "s"]


def _written(cell: object) -> float:
    """Read a duration that carries its own units."""
    if hasattr(cell, "total_seconds"):
        return float(cell.total_seconds())
    if isinstance(cell, np.timedelta64):
        return float(cell / np.timedelta64(1, "s"))
    text = str(cell).strip().lower().replace(",", ".")
    if found := _CLOCK.fullmatch(text):
        days, hours, minutes, seconds = (float(part or 0) for part in found.groups()[1:])
        return (-1 if found[1] else 1) * (((days * 24 + hours) * 60 + minutes) * 60 + seconds)
    if (found := _WORDS.fullmatch(text)) and any(found.groups()):
        hours, minutes, seconds = (
            numbers.parse(part or "0", ".") or 0.0 for part in found.groups()
        )
        return (hours * 60 + minutes) * 60 + seconds
    return np.nan
