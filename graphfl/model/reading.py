"""The record of how a problem's inputs were read, as rows and as brief lines."""

from collections.abc import Iterable
from typing import NamedTuple


class Choice(NamedTuple):
    """What one input was taken to say on one matter."""

    input: str  # the keyword that it was given for: "demand", "edges"
    source: str  # its file's name, or "" for something in memory
    role: str  # "id", "position", "weight", "time", "unit", "crs", "layer" and so on
    taken: str
    how: str  # "given" by the caller or by the file itself, or "guessed"
    rivals: str = ""  # what else could have been meant


def reading_rows(choices: Iterable[Choice]) -> list[dict[str, str]]:
    """Return a row of plain text for each choice, for a table or for JSON."""
    return [choice._asdict() for choice in choices]


def reading_lines(choices: Iterable[Choice]) -> list[str]:
    """Return a line for each input. It holds users' text, so escape it for where it is shown."""
    parts: dict[str, list[str]] = {}
    for choice in choices:
        title = f"{choice.input} ({choice.source})" if choice.source else choice.input
        part = f"{choice.role} = {choice.taken}"
        if choice.how == "guessed":
            part += f" (guessed, not {choice.rivals})" if choice.rivals else " (guessed)"
        parts.setdefault(title, []).append(part)
    return [f"{title}: {'; '.join(found)}" for title, found in parts.items()]
