"""Replace a file in one step, so that a failure leaves the old one whole."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft of the same name beside `path`, and move it there if all goes well."""
    target = path.resolve()  # a link stays a link
    with tempfile.TemporaryDirectory(prefix=".graphfl-", dir=target.parent) as folder:
        draft = Path(folder) / path.name
        yield draft
        with draft.open("rb+") as stream:
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
