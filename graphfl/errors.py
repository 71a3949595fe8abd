"""The errors and the warning that graphfl raises."""

import sys
import warnings
from pathlib import Path


class GraphFLError(Exception):
    """Base class of every error that graphfl raises on purpose."""


class InputError(GraphFLError, ValueError):
    """An argument or a file cannot be used. The message says where, and what to do."""


class InfeasibleError(GraphFLError, ValueError):
    """No plan meets the request. The message says why, and what to relax."""


class DownloadError(GraphFLError):
    """A server gave no answer, or one that cannot be trusted."""


class TooLargeError(InputError):
    """The request needs more memory than there is."""


class GraphFLWarning(UserWarning):
    """The result stands, but something was left out or assumed that you should know of."""


def warn(message: str) -> None:
    """Issue a `GraphFLWarning` that points at the caller's line, not at ours."""
    package = str(Path(__file__).parent)
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GraphFLWarning, stacklevel=level)
