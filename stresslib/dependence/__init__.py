"""Tests of a model's dependence: how often nodes are bad together, and what that does to capital.

``pair_table`` lists ``joint`` exceedances beside their ``benchmarks``. ``capital_bounds`` sets the
requirement beside that of independent nodes, which it finds by ``convolution``.
"""

from stresslib.dependence.benchmarks import TailBenchmark
from stresslib.dependence.capital_bounds import DependenceBounds, RootSumOfSquares, bounds
from stresslib.dependence.joint import joint_exceedance
from stresslib.dependence.pair_table import PairExceedance, PairTable, pairs

__all__ = [
    "DependenceBounds",
    "PairExceedance",
    "PairTable",
    "RootSumOfSquares",
    "TailBenchmark",
    "bounds",
    "joint_exceedance",
    "pairs",
]
