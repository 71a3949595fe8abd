"""What differs between Linux, macOS and Windows."""

import os


def usable_cores() -> int:
    """Count the cores that this process may run on."""
    allowed = getattr(os, "sched_getaffinity", None)
    return len(allowed(0)) if allowed else os.cpu_count() or 1
