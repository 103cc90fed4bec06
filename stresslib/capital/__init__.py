"""The capital requirement and its coverage, the reverse stress test, and the figure's stability."""

from stresslib.capital.requirement import Basis, Position, position
from stresslib.capital.reverse import ReverseStress, reverse_stress
from stresslib.capital.sample_size import Stability, stability

__all__ = [
    "Basis",
    "Position",
    "ReverseStress",
    "Stability",
    "position",
    "reverse_stress",
    "stability",
]
