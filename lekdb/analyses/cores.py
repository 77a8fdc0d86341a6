"""How many chains can run side by side."""

import os


def cores() -> int:
    """Those that this process may use, which on a shared server can be far fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
