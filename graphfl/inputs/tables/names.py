"""Compare the names of columns as a person would."""

import re
import unicodedata


def key(name: object) -> str:
    """Reduce a column's name to lower-case words, so that "Station_ID " is "station id"."""
    text = unicodedata.normalize("NFKC", str(name)).casefold()
    return " ".join(re.findall(r"[^\W_]+|#", text)) or text


def squashed(name: object) -> str:
    """Reduce a name to its letters, so that "nodeID" and "node_id" are the same."""
    return key(name).replace(" ", "")


def words(name: object) -> list[str]:
    """Split a name into its words, also where only a capital parts them, as in "DriveMinutes"."""
    return key(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))).split()
