"""The capital requirement and its coverage, why they moved, the reverse test, and stability."""

from stresslib.capital.moves.explain import change
from stresslib.capital.moves.result import CapitalChange, Cause, PartMove
from stresslib.capital.requirement import Basis, Position, position
from stresslib.capital.reverse import ReverseStress, reverse_stress
from stresslib.capital.sample_size import Stability, stability

__all__ = [
    "Basis",
    "CapitalChange",
    "Cause",
    "PartMove",
    "Position",
    "ReverseStress",
    "Stability",
    "change",
    "position",
    "reverse_stress",
    "stability",
]
