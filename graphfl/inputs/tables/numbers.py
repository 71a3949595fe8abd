"""Read numbers as people write them: 1,234.5 and 1.234,5 and 1 234,5."""

import math
import re
from collections.abc import Iterable

import numpy as np

from graphfl.base.arrays import Ints, Labels

_SPACING = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'\u2019](?=\d{3}(?!\d))")
_CURRENCY = "$€£¥ \t\u00a0"
_EMPTY = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "\u2013", "\u2014"}
_FORMS = {
    decimal: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{2,3}})*[{group}]\d{{3}})(?:[{decimal}]\d*)?"
        rf"|[{decimal}]\d+)(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for decimal, group in (".,", ",.")
}


def _tidy(text: str) -> str:
    return _SPACING.sub("", text.strip().strip(_CURRENCY)).replace("\u2212", "-")


def parse(text: str, decimal: str) -> float | None:
    """Return the number, NaN for an empty cell, or None for anything else."""
    text = _tidy(text)
    if _FORMS[decimal].fullmatch(text):
        return float(text.replace("," if decimal == "." else ".", "").replace(",", "."))
    if text.lower() in _EMPTY:
        return math.nan
    return float(text) if re.fullmatch(r"[+-]?inf(inity)?", text, re.I | re.A) else None


def whole_numbers(cells: Labels) -> Ints | None:
    """Return text as whole numbers, quickly, if every cell is just how its number is written."""
    try:
        data = "\n".join(cells).encode("ascii")
    except (TypeError, UnicodeError):
        return None
    if data.translate(None, b"0123456789\n") or not data:
        return None
    characters = np.frombuffer(data + b"\n", np.uint8)
    ends = np.flatnonzero(characters == ord("\n"))
    digits = np.diff(ends, prepend=-1) - 1
    has_zero_first = (characters[ends - digits] == ord("0")) & (digits > 1)
    if len(ends) != len(cells) or digits.min() < 1 or digits.max() > 18 or has_zero_first.any():
        return None
    return np.fromstring(data, np.int64, sep="\n")


def decimal_mark(texts: Iterable[str]) -> tuple[str | None, str | None]:
    """Return the mark that the first telling number uses, or a number that could use either."""
    doubtful = None
    for text in texts:
        if "." in text or "," in text:
            fits = [mark for mark in _FORMS if _FORMS[mark].fullmatch(_tidy(text))]
            if len(fits) == 1:
                return fits[0], None
            doubtful = doubtful or (text if fits else None)
    return None, doubtful
