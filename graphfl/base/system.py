"""What differs between Linux, macOS and Windows. No other file asks which of them it is on."""

import os
import subprocess
import sys
from typing import Any

import psutil


def usable_cores() -> int:
    """Count the cores that this process may run on."""
    allowed = getattr(os, "sched_getaffinity", None)
    return len(allowed(0)) if allowed else os.cpu_count() or 1


def address_space_left() -> int | None:
    """Return the bytes that `ulimit -v` leaves, if there is such a limit and it is enforced."""
    if sys.platform == "linux":
        process = psutil.Process()
        limit = process.rlimit(psutil.RLIMIT_AS)[0]
        if limit != psutil.RLIM_INFINITY:
            return int(limit - process.memory_info().vms)
    return None


def out_of_the_terminal() -> dict[str, Any]:
    """Return the `Popen` keywords for a child that Ctrl-C does not reach and that has no window."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
    return {"start_new_session": True}
