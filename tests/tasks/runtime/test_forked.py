"""A preview's helper processes end with their block, and with their parent."""

import os
import subprocess
import sys

import psutil
import pytest

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="nothing is forked here"
)

START = """
import multiprocessing, os, time
from tasks.runtime.forked import forked_helpers
with forked_helpers(int) as helpers:
    print(*(one.pid for one in multiprocessing.active_children()), flush=True)
    input()
    helpers.submit(time.sleep, 600)
"""


@pytest.mark.parametrize(
    ("ending", "said"),
    [
        ("raise KeyboardInterrupt", "KeyboardInterrupt"),
        ("os.kill(os.getpid(), 9)", ""),
        ("helpers.submit(os._exit, 1).result()", "A helper process was ended"),
    ],
)
def test_no_helper_is_left_behind(ending, said):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [sys.executable, "-c", f"{START}    {ending}"]
    with subprocess.Popen(command, text=True, **pipes) as parent:
        helpers = [int(pid) for pid in parent.stdout.readline().split()]
        assert len(helpers) > 1 and all(map(psutil.pid_exists, helpers))
        # The helpers hold the same pipes, which so close only when the last of them has ended.
        assert said in parent.communicate("\n", timeout=60)[1]
