"""Read the codes by which tables say which way a street may be driven."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from graphfl.base.arrays import Flags
from graphfl.errors import InputError
from graphfl.inputs.tables.names import key, squashed
from graphfl.inputs.tables.sheet import Sheet

_BOTH, _FORWARD, _BACKWARD, _CLOSED = (True, True), (True, False), (False, True), (False, False)
_SPELLINGS = {
    _BOTH: "0 no false b both bothways twoway tw bi bidirectional bd alternating none null nan na "
    "nein non",
    _FORWARD: "1 + yes y true ft fromto forward forwards with positive oneway ja oui si",
    _BACKWARD: "-1 - tf tofrom backward backwards reverse reversed against negative",
    _CLOSED: "closed nv reversible",
}
_CODES = {"": _BOTH} | {code: way for way, codes in _SPELLINGS.items() for code in codes.split()}
_NAMES = ("oneway", "isoneway", "onewaydir", "onewaycode", "einbahn", "sensunique")
_VAGUE_NAMES = ("direction", "dir", "dirtravel", "traveldir", "trafdir", "trafficdirection")
_RECODE = "If so, write the column as yes, no and -1."


class Ways(NamedTuple):
    """For each row: whether it may be driven from its start to its end, and the other way."""

    forward: Flags
    backward: Flags


def _code(cell: object) -> str:
    text = str(cell).strip().replace("\u2212", "-")
    if text in ("", "+", "-"):
        return text
    try:
        return f"{float(text.replace(',', '.')):g}"
    except ValueError:
        return squashed(text)


def _letters(sheet: Sheet, column: int, counts: dict[str, int]) -> dict[str, tuple[bool, bool]]:
    """Settle N, T and F, whose meaning depends on the codes beside them."""
    chooser, name, role = sheet.chooser, sheet.names[column], "one-way code"
    has_both = any(_CODES.get(code) == _BOTH for code in counts if code)
    found = {"n": _BOTH, "t": _FORWARD, "f": _BOTH}
    if "n" in counts and counts.keys() & {"ft", "tf"} and "y" not in counts:
        # ArcGIS closes a street with N, and leaves the usual two-way street as B or empty.
        if has_both or counts.get("", 0) >= counts["n"]:
            found["n"] = _CLOSED
            chooser.guessed(role, "N is closed")
        else:
            chooser.guessed(role, "N is two-way", ["N is closed"], "If so, remove those rows.")
    if counts.keys() & {"t", "f"}:
        from_to, true_false = "F is forward and T backward", "T is true and F false"
        if has_both or squashed(name) in _VAGUE_NAMES:  # as Geofabrik and HERE write them
            found |= {"f": _FORWARD, "t": _BACKWARD}
            chooser.guessed(role, from_to)
        else:
            chooser.guessed(role, true_false, [from_to] if "" in counts else [], _RECODE)
    return found


def _codes(sheet: Sheet, column: int) -> tuple[list[str], np.ndarray]:
    """Return the column's distinct codes, and each row's position among them."""
    which, distinct = pd.factorize(sheet.cells[column], use_na_sentinel=False)
    return ["" if pd.isna(cell) else _code(cell) for cell in distinct], which


def read_oneway(sheet: Sheet, column: int) -> Ways:
    """Read a column of yes/no/-1, true/false, 1/0, B/FT/TF/N, B/F/T, T/F or the like."""
    codes, which = _codes(sheet, column)
    counts: dict[str, int] = {}
    for code, count in zip(codes, np.bincount(which).tolist(), strict=True):
        counts[code] = counts.get(code, 0) + count
    meanings = _CODES | _letters(sheet, column, counts)
    for at, code in enumerate(codes):
        if code not in meanings:
            line = int(np.argmax(which == at))
            raise InputError(
                f"{sheet.at(line)}: {sheet.names[column]!r} is "
                f"{sheet.cells[column].item(line)!r:.60}, which is no one-way code. Write yes or "
                "FT for forward only, -1 or TF for backward only, and no or B for both ways."
            )
    forward, backward = np.array([meanings[code] for code in codes])[which].T
    return Ways(forward, backward)


def likely_oneway(sheet: Sheet) -> int | None:
    """Find a column that has the name and the codes of a one-way column. Nothing is recorded."""
    for names in (_NAMES, _VAGUE_NAMES):
        for column, name in enumerate(sheet.names):
            if squashed(name) in names or (names is _NAMES and "oneway" in key(name).split()[-1:]):
                codes = set(_codes(sheet, column)[0])
                if codes <= {*_CODES, "n", "t", "f"} and codes != {""}:
                    return column
    return None
