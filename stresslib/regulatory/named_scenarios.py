"""The return period that a model gives to a named scenario, beside the one that is expected."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

from stresslib._checks import checked_number
from stresslib._notebook import Rounded, Tabular
from stresslib.errors import InvalidInput
from stresslib.regulatory.chances import Chance, tied_with
from stresslib.regulatory.verdicts import Verdict, judged
from stresslib.scenarios import Scenarios
from stresslib.stressed import require_scenarios


@dataclass(frozen=True)
class NamedScenario(Rounded):
    """A loss or an event, and how often experts expect it.

    Args:
        x: With ``loss``, a column, a node or an expression. Without it, a condition such as
            ``"inflation > 0.05"``.
        expected: The return period in years, which is one over the chance in a year.
        loss: The scenario is a year in which ``x`` is at least this. Large is bad.

    Raises:
        InvalidInput: ``expected`` is not above 1, or ``loss`` is no finite number.
    """

    x: str
    expected: float
    loss: float | None = None

    def __post_init__(self) -> None:
        remedy = "For a chance of 0.5% a year write 200."
        checked_number(self.expected, "The expected return period", above=1, remedy=remedy)
        if self.loss is not None:
            checked_number(self.loss, "A scenario's loss")


@dataclass(frozen=True)
class ReturnPeriod(Tabular):
    """How rare a model makes a scenario.

    Attributes:
        expected: The return period that was expected.
        probability: The model's chance of the scenario in a year.
        years: Its inverse. None beyond the sample, where no simulated year is as bad.
        interval: The 95% interval of ``years``. Beyond the sample it is a bound and infinity.
        verdict: Whether that interval lies within the tolerance of ``expected``.
    """

    expected: float
    probability: float
    years: float | None
    interval: tuple[float, float]
    verdict: Verdict


def return_periods(
    book: Scenarios, scenarios: Mapping[str, NamedScenario], *, within: float = 2.0
) -> dict[str, ReturnPeriod]:
    """The return period of each scenario, and whether it agrees with the one that is expected.

    A scenario passes if its whole 95% interval agrees. It fails if none of an interval does that
    is widened to hold for all the scenarios at once, so that a long list does not fail by chance.

    Args:
        book: The model.
        scenarios: By name.
        within: The factor by which the two may differ, either way.

    Returns:
        Each scenario's return period, by name.

    Raises:
        InvalidInput: A name is unknown, a scenario with no loss is no condition, or ``within`` is
            not above 1.

    Example:
        >>> book = sl.Scenarios({"loss": np.arange(1, 10_001)})
        >>> storm, comet = NamedScenario("loss", 150, loss=9951), NamedScenario("loss > 1e5", 500)
        >>> found = return_periods(book, {"storm": storm, "comet": comet})
        >>> round(found["storm"].years), found["storm"].verdict
        (200, 'passed')
        >>> found["comet"].years, round(found["comet"].interval[0]), found["comet"].verdict
        (None, 2711, 'failed')
    """
    require_scenarios(book)
    within = checked_number(within, "`within`", above=1, remedy="For half to double write 2.")
    if not isinstance(scenarios, Mapping) or not all(
        isinstance(one, NamedScenario) for one in scenarios.values()
    ):
        raise InvalidInput('Give the scenarios by name, as in {"storm": NamedScenario(...)}.')
    found = {}
    for name, one in scenarios.items():
        chance = _chance(book, name, one)
        interval, widened = _periods(chance.interval()), _periods(chance.interval(len(scenarios)))
        least, most = one.expected / within, one.expected * within
        verdict = judged(interval, at_least=least, at_most=most, widened=widened)
        years = 1 / chance.value if chance.value else None
        found[name] = ReturnPeriod(float(one.expected), chance.value, years, interval, verdict)
    return found


def _chance(book: Scenarios, name: str, one: NamedScenario) -> Chance:
    try:
        rows = book.event(one.x) if one.loss is None else book[one.x] >= tied_with(one.loss)[0]
    except InvalidInput as error:
        raise type(error)(f'Scenario "{name}": {error}') from None
    return Chance.of(book, rows)


def _periods(chances: tuple[float, float]) -> tuple[float, float]:
    low, high = chances
    return 1 / high, 1 / low if low else math.inf
