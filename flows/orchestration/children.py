"""The processes that a service starts."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

_SECONDS_BETWEEN_STARTS = 15
_SECONDS_TO_PROVE = 120


class Child:
    """A module, run from a folder of our own, where no user's ``tasks.py`` can shadow ours."""

    def __init__(
        self, title: str, arguments: Sequence[str], folder: Path, environment: Mapping[str, str]
    ) -> None:
        self.title = title
        self._arguments, self._folder, self._environment = arguments, folder, environment
        self._process: subprocess.Popen[bytes] | None = None
        self._started = -float("inf")
        self._short_lived = False

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    @property
    def may_start(self) -> bool:
        """One that keeps dying is not started again at once."""
        return not self.running and time.monotonic() - self._started > _SECONDS_BETWEEN_STARTS

    @property
    def keeps_stopping(self) -> bool:
        """After a short life it stays so until it has lasted, or no alarm would ever fall due."""
        return not self.running or (self._short_lived and self._is_young())

    def _is_young(self) -> bool:
        return time.monotonic() - self._started < _SECONDS_TO_PROVE

    def start(self) -> None:
        self.stop()
        lifeline = Path(__file__).with_name("lifeline.py")
        self._short_lived, self._started = self._is_young(), time.monotonic()
        self._process = subprocess.Popen(
            [sys.executable, "-P", lifeline, sys.executable, "-m", *self._arguments],
            cwd=self._folder,
            env=os.environ | dict(self._environment),
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            # Ctrl-C must reach the service alone, which stops its children in the right order.
            start_new_session=True,
        )

    def stop(self) -> None:
        if self._process is not None:
            self._process.communicate()
            self._process = None
