"""Finding a stress: nearest to some views, worst within a budget, or from given weights."""

from stresslib.stressing.questions import stress, worst_case, worst_case_curve

__all__ = ["stress", "worst_case", "worst_case_curve"]
