"""Keep the servers' answers in the user's cache folder. A bad entry counts as none."""

import gzip
import hashlib
import json
import os
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import platformdirs

from graphfl.base.atomic import replacing
from graphfl.errors import warn


def cached(question: str, fetch: Callable[[], Any], *, refresh: bool) -> Any:
    """Return the stored answer to `question`, or fetch it and store it."""
    folder = Path(os.environ.get("GRAPHFL_CACHE_DIR") or platformdirs.user_cache_dir("graphfl"))
    digest = hashlib.sha256(question.encode(errors="replace")).hexdigest()
    path = folder / f"osm-{digest[:32]}.json.gz"
    if not refresh:
        try:
            return json.loads(gzip.decompress(path.read_bytes()))["answer"]
        except (OSError, EOFError, ValueError, KeyError, TypeError, zlib.error):
            pass
    answer = fetch()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with replacing(path) as draft:
            draft.write_bytes(gzip.compress(json.dumps({"answer": answer}).encode(), 3))
    except OSError as error:
        warn(
            f"The download could not be kept in {folder} ({error.strerror}), so it will be "
            "repeated next time. Set GRAPHFL_CACHE_DIR to a folder that you can write to."
        )
    return answer
