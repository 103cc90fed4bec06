"""A supervisor's scenarios (Cambou and Filipović, 2013), back-tests and named scenarios."""

from stresslib.regulatory.aggregation import aggregate, atoms
from stresslib.regulatory.backtesting import Backtest, backtest
from stresslib.regulatory.comparison import compare_capital
from stresslib.regulatory.named_scenarios import NamedScenario, ReturnPeriod, return_periods
from stresslib.regulatory.past_years import PastYear
from stresslib.regulatory.prescribed import Scenario
from stresslib.regulatory.probability_curves import capital_by_probability
from stresslib.regulatory.series import NodeBacktest, SeriesBacktest, backtest_series
from stresslib.regulatory.swiss import ShiftedMixture, shifted_mixture

__all__ = [
    "Backtest",
    "NamedScenario",
    "NodeBacktest",
    "PastYear",
    "ReturnPeriod",
    "Scenario",
    "SeriesBacktest",
    "ShiftedMixture",
    "aggregate",
    "atoms",
    "backtest",
    "backtest_series",
    "capital_by_probability",
    "compare_capital",
    "return_periods",
    "shifted_mixture",
]
