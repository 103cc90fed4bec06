"""What an operator is told when a Dask cluster fails."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from concurrent.futures import CancelledError

from stresslib.errors import StressError

SCHEDULER_LOST = (
    "The Dask scheduler was lost during the run. Start it again: the next run resumes the "
    "finished steps."
)


class ClusterUnavailable(StressError):
    """The cluster cannot be used, or was lost during a run."""


class ClusterFault(Exception):
    """The same, on its way out of a step.

    It is no ``StressError``, which an analysis would take for its own failure and publish.
    """


@contextlib.contextmanager
def cluster_faults() -> Iterator[None]:
    """Says what an operator can do about workers that die, or a scheduler that goes away."""
    try:
        yield
    except ClusterFault as fault:
        raise ClusterUnavailable(str(fault)) from None
    except CancelledError:
        raise ClusterUnavailable(SCHEDULER_LOST) from None
    except Exception as error:
        # By name, for the cluster's thread may still be importing Dask.
        if type(error).__name__ != "KilledWorker":
            raise
        raise ClusterUnavailable(
            "Every Dask worker that took one piece of the run died, most often for want of "
            "memory. Give the workers more, or start fewer and name them with --scheduler."
        ) from None
