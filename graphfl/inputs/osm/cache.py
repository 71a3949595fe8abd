"""Keep the servers' answers in the user's cache folder. A bad entry counts as none."""

import gzip
import hashlib
import json
import math
import os
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import platformdirs

from graphfl.base.atomic import replacing
from graphfl.errors import warn


def _path(question: str) -> Path:
    folder = Path(os.environ.get("GRAPHFL_CACHE_DIR") or platformdirs.user_cache_dir("graphfl"))
    digest = hashlib.sha256(question.encode(errors="replace")).hexdigest()
    return folder / f"osm-{digest[:32]}.json.gz"


def recall(question: str, max_age: float = math.inf) -> Any:
    """Return the answer that was stored in the last `max_age` seconds, or None."""
    path = _path(question)
    with suppress(OSError, EOFError, ValueError, KeyError, TypeError, zlib.error):
        if time.time() - path.stat().st_mtime <= max_age:
            return json.loads(gzip.decompress(path.read_bytes()))["answer"]
    return None


def store(question: str, answer: Any) -> None:
    """Keep an answer, or warn that it cannot be kept."""
    path = _path(question)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as draft:
            draft.write_bytes(gzip.compress(json.dumps({"answer": answer}).encode(), 3))
    except OSError as error:
        warn(
            f"The download could not be kept in {path.parent} ({error.strerror}), so it will be "
            "repeated next time. Set GRAPHFL_CACHE_DIR to a folder that you can write to."
        )


def forget(question: str) -> None:
    """Remove an answer, if there is one."""
    with suppress(OSError):
        _path(question).unlink()


def cached(question: str, fetch: Callable[[], Any], *, refresh: bool) -> Any:
    """Return the stored answer to `question`, or fetch it and store it."""
    answer = None if refresh else recall(question)
    if answer is None:
        store(question, answer := fetch())
    return answer
