"""A supervisor's scenarios and back-tests, after Cambou and Filipović (2013)."""

from stresslib.regulatory.aggregation import aggregate, atoms
from stresslib.regulatory.backtesting import Backtest, backtest
from stresslib.regulatory.comparison import compare_capital
from stresslib.regulatory.prescribed import Scenario
from stresslib.regulatory.swiss import ShiftedMixture, shifted_mixture

__all__ = [
    "Backtest",
    "Scenario",
    "ShiftedMixture",
    "aggregate",
    "atoms",
    "backtest",
    "compare_capital",
    "shifted_mixture",
]
