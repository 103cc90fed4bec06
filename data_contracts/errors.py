"""What is raised when a drop or a plan cannot be used."""

from stresslib.errors import InvalidInput, StressError

__all__ = ["BadPlan", "DropRefused"]


class DropRefused(StressError):
    """A file cannot be used.

    Attributes:
        reasons: Each names a place, a fault and a remedy.
    """

    def __init__(self, *reasons: str) -> None:
        # Exceptions are pickled as their class and ``args``, so these must be the reasons.
        super().__init__(*reasons)
        self.reasons: tuple[str, ...] = reasons

    def __str__(self) -> str:
        return "\n".join(self.reasons)


class BadPlan(InvalidInput):
    """A plan, or an option that stands for one of its keys, is wrong."""
