"""Runs a command for as long as standard input is open, then ends it with all that it started.

The pipe closes however its owner ends, so even a service that is killed leaves no process behind.
This file is run as a script, and imports nothing of ours.
"""

import contextlib
import os
import signal
import subprocess
import sys
import threading

import psutil

_GRACE_SECONDS = 30


def main(command: list[str]) -> int:
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True)
    ended = threading.Event()

    def await_owner() -> None:
        os.read(0, 1)
        ended.set()

    def await_child() -> None:
        child.wait()
        ended.set()

    signal.signal(signal.SIGTERM, lambda *_: ended.set())
    for waiter in (await_owner, await_child):
        threading.Thread(target=waiter, daemon=True).start()
    ended.wait()
    family: list[psutil.Process] = []
    with contextlib.suppress(psutil.Error):
        family = psutil.Process(child.pid).children(recursive=True) if child.poll() is None else []
    child.terminate()
    with contextlib.suppress(subprocess.TimeoutExpired):
        child.wait(_GRACE_SECONDS)
    if sys.platform != "win32":
        # The group also holds those whose parent has died.
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(child.pid, signal.SIGKILL)
    child.kill()
    for process in family:
        with contextlib.suppress(psutil.Error):
            process.kill()
    psutil.wait_procs(family, timeout=5)
    return child.wait()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
