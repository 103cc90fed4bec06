"""The one solver behind every view and every worst case. It knows rows of numbers, not views.

``problem`` puts linear constraints in standard form, and ``dual`` takes Newton's steps on them.
``nearest`` meets the constraints, ``budget`` moves one target until a divergence is spent, and
``reach`` decides by linear programming what can be met at all.
"""

from stresslib.solver.budget import most_adverse
from stresslib.solver.nearest import least_divergence
from stresslib.solver.problem import Constraint, Solution, Unreachable
from stresslib.solver.reach import extreme

__all__ = ["Constraint", "Solution", "Unreachable", "extreme", "least_divergence", "most_adverse"]
