"""Simulated outcomes with their probabilities: their storage, expressions and statistics."""

from stresslib.scenarios.book import LEVELS, Scenarios

__all__ = ["LEVELS", "Scenarios"]
