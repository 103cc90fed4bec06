"""How much memory is left, so that work which cannot fit is refused before it starts."""

from __future__ import annotations

import contextlib
from pathlib import Path

import psutil

# The libraries that load later, and the threads that they start, reserve at least this.
_ADDRESSES_TO_COME = 2**29
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def room() -> int:
    """The bytes that this process may still take, by the machine's size and any limit set on it."""
    process = psutil.Process()
    used = process.memory_info()
    rooms = [psutil.virtual_memory().total + psutil.swap_memory().total - used.rss]
    for file in _CGROUP_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            rooms.append(int(Path(file).read_text()) - used.rss)
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        rooms.append(limit - used.vms - _ADDRESSES_TO_COME)
    return max(int(min(rooms)), 0)
