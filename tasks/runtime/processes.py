"""Naming a process so that another can tell, later, whether it has died."""

from __future__ import annotations

import contextlib
import functools
import os
import socket
from datetime import UTC, datetime, timedelta
from pathlib import Path

import psutil

_SILENCE = timedelta(minutes=5)


def cause_of_death(machine: object, process: str, beat: datetime) -> str | None:
    """None while it may be alive. One on another machine is judged by its last heartbeat."""
    if machine == this_machine() and process:
        pid = int(process.partition("@")[0])
        is_there = process_name(pid) in (process, "unknown")
        return None if is_there else f"Its process, {pid}, has died."
    silent = datetime.now(UTC) - beat > _SILENCE
    return f"It has given no sign of life since {beat:%Y-%m-%d %H:%M} UTC." if silent else None


def process_name(pid: int) -> str:
    """Ids are reused, so a process is named with its start too."""
    try:
        process = psutil.Process(pid)
        if process.status() == psutil.STATUS_ZOMBIE:
            return ""
        if psutil.LINUX:
            # In ticks since boot. psutil's own figure moves whenever the clock is set.
            return f"{pid}@{Path(f'/proc/{pid}/stat').read_text().rpartition(')')[2].split()[19]}"
        return f"{pid}@{process.create_time():.0f}"
    except (psutil.NoSuchProcess, FileNotFoundError, ProcessLookupError):
        return ""
    except (psutil.AccessDenied, PermissionError):
        return "unknown"


@functools.cache
def this_machine() -> str:
    """Where process ids mean the same. Containers may share a host's name, but not its ids."""
    place = [socket.gethostname()]
    with contextlib.suppress(OSError):
        place.append(Path("/proc/sys/kernel/random/boot_id").read_text().strip())
        place.append(os.readlink("/proc/self/ns/pid"))
    return " ".join(place)
