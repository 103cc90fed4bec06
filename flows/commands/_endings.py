"""How a command ends: its exit status, and an error in words without a traceback."""

from __future__ import annotations

from dataclasses import dataclass

from data_contracts.errors import DropRefused
from flows.commands._terminal import say
from stresslib.errors import InvalidInput, StressError
from tasks.runtime.faults import explained, is_transient


@dataclass(frozen=True)
class Ending:
    """An exit status, its name in ``--json``, and the line that introduces its reasons."""

    status: int
    name: str
    heading: str


FAILED = Ending(1, "failed", "")


BAD_USAGE = Ending(2, "bad_plan", "")


REFUSED = Ending(3, "refused", "The drop was refused, and nothing was published.")


ANALYSIS_FAILED = Ending(4, "analysis_failed", "")


def ending(error: Exception) -> Ending:
    if isinstance(error, DropRefused):
        return REFUSED
    return BAD_USAGE if isinstance(error, InvalidInput) else FAILED


def report_error(error: Exception) -> int:
    """Say what went wrong, and return the exit status."""
    end = ending(error)
    lines = [end.heading, explained(error)]
    if isinstance(error, OSError) or is_transient(error):
        lines.append("Mend that, and run again.")
    elif not isinstance(error, StressError):
        lines.append("Run again with STRESSLIB_DEBUG=1 to see where it arose.")
    say("\n".join(filter(None, [*lines, *getattr(error, "__notes__", ())])), error=True)
    return end.status
