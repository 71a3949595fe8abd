"""Replace a file in one step, so that a failure leaves the old one whole."""

import os
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from graphfl.errors import InputError, listed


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


def writable(path: str | os.PathLike[str], suffixes: Collection[str]) -> Path:
    """Check that a file of a known kind can be written at `path`."""
    target = Path(path).expanduser()
    folder = target.resolve().parent
    if target.suffix.lower() not in suffixes:
        raise InputError(
            f"{target}: the suffix says what to write. Use {listed(suffixes, 20, str)}."
        )
    if not folder.is_dir():
        raise InputError(f"{target}: there is no folder {folder}. Create it, or choose another.")
    if target.is_dir():
        raise InputError(f"{target} is a folder. Give the name of a file.")
    if not os.access(folder, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
        raise InputError(f"{target} may not be written. Choose another place, or allow it.")
    return target


@contextmanager
def saving(path: str | os.PathLike[str], suffixes: Collection[str]) -> Iterator[Path]:
    """Yield the draft of a file that the user named, and say plainly why it cannot be written."""
    try:
        with replacing(writable(path, suffixes)) as draft:
            yield draft
    except OSError as error:
        raise InputError(
            f"{path} could not be written ({error.strerror or error}), and is as it was. Close it "
            "in other programs, make room, or choose another place."
        ) from error
