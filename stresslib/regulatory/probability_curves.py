"""Capital against a scenario's probability (Cambou and Filipović, 2013, Figures 2 and 4)."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias, get_args

from stresslib._checks import checked_choice, checked_level, checked_numbers
from stresslib._lazy import pd
from stresslib.capital.requirement import Basis, capital
from stresslib.divergences import Divergence, named
from stresslib.errors import InfeasibleStress, InvalidInput
from stresslib.estimates.estimator import Estimator
from stresslib.estimates.intervals import UNDEFINED, Estimate
from stresslib.regulatory.aggregation import aggregate
from stresslib.regulatory.prescribed import Prescribed, Scenario, listed
from stresslib.regulatory.swiss import ImpactRule, ShiftedMixture, shifted_mixture
from stresslib.scenarios import Scenarios
from stresslib.stressed import require_scenarios

BASELINE, AGGREGATED, SWISS = "baseline", "aggregated", "swiss_solvency_test"
LossModel: TypeAlias = Scenarios | ShiftedMixture
_INDEX = ["scenario", "method", "measure", "probability"]


def capital_by_probability(
    book: Scenarios,
    x: str,
    scenarios: Prescribed,
    probabilities: Iterable[float],
    *,
    alone: bool = False,
    level: float = 0.99,
    divergence: str | Divergence = "kl",
    impact: ImpactRule = "excess",
    basis: Basis | None = None,
    own_funds: float | None = None,
) -> pd.DataFrame:
    """``compare_capital`` as one scenario at a time is given each of some probabilities.

    These are Figures 2 and 4 of Cambou and Filipović (2013).

    Args:
        book, x, scenarios, level, divergence, impact: As for ``compare_capital``.
        probabilities: From 0 to 1.
        alone: Leave out the other scenarios, which otherwise keep their own probabilities.
        basis, own_funds: With either, add the figures of ``capital.position``.

    Returns:
        A row for each ``scenario``, ``method``, ``measure`` and ``probability``, with the
        ``value``, ``std_error``, ``lower``, ``upper`` and ``status``. The methods are ``baseline``,
        ``swiss_solvency_test`` and, if every scenario has an event, ``aggregated``. A figure is NaN
        if it is withheld, or if the method cannot give that probability, when ``note`` says why.

    Raises:
        InvalidInput: An argument is invalid.
        SolverFailure: As for ``stress``.

    Example:
        A loss of 4 or more has the probability 0.25, so a lower minimum changes nothing.

        >>> book = sl.Scenarios({"loss": [1, 2, 3, 4]})
        >>> table = capital_by_probability(book, "loss", {"loss >= 4": 0.3}, [0.1, 0.25, 0.4])
        >>> table.loc["loss >= 4", "aggregated", "mean"]["value"].round(6).to_dict()
        {0.1: 2.5, 0.25: 2.5, 0.4: 2.8}
    """
    require_scenarios(book)
    given, level = listed(scenarios), checked_level(level)
    checked_choice(impact, "impact", get_args(ImpactRule))
    has_events = all(scenario.event is not None for scenario in given)
    curves = ProbabilityCurves(book, x, given, impact, named(divergence) if has_events else None)

    def figures_of(model: LossModel) -> dict[str, Estimate]:
        found = statistics(model, x, level)
        if basis is not None or own_funds is not None:
            if isinstance(model, Scenarios):
                found |= capital(model, x, own_funds, basis or Basis()).estimates()
            else:
                found |= model.capital(own_funds, basis or Basis()).estimates()
        return found

    return curves.table(probabilities, alone, figures_of)


def statistics(model: LossModel, x: str, level: float) -> dict[str, Estimate]:
    """The mean, the VaR and the ES of a book's ``x``, or of a mixture."""
    wanted = (("mean", None), ("value_at_risk", level), ("expected_shortfall", level))
    if isinstance(model, Scenarios):
        found = Estimator(model).estimates(x, [level])
    else:
        found = {key: model.figure(*key).estimate() for key in wanted}
    return {key[0]: found[key] for key in wanted}


@dataclass(frozen=True)
class ProbabilityCurves:
    """Scenarios whose probabilities are to vary. With no ``divergence`` they are not aggregated."""

    book: Scenarios
    x: str
    scenarios: Sequence[Scenario]
    impact: ImpactRule
    divergence: Divergence | None

    def table(
        self,
        probabilities: Iterable[float],
        alone: bool,
        figures_of: Callable[[LossModel], Mapping[str, Estimate]],
        *,
        own_too: bool = False,
    ) -> pd.DataFrame:
        """That of ``capital_by_probability``, with any figures of each model.

        With ``own_too``, each scenario's curve also passes through its own probability.
        """
        chances = checked_numbers(probabilities, "A probability", at_least=0, at_most=1)
        for event in filter(None, (scenario.event for scenario in self.scenarios)):
            # A faulty event is an error, and not a gap in the curves.
            self.book.event(event)
        usual, rows = figures_of(self.book), []
        for scenario in self.scenarios:
            others = [] if alone else [one for one in self.scenarios if one is not scenario]
            for chance in {*chances, scenario.probability} if own_too else chances:
                models = self._models([replace(scenario, probability=chance), *others])
                for method, model in [(BASELINE, self.book), *models]:
                    if isinstance(model, str):
                        found, note = dict.fromkeys(usual, UNDEFINED), model
                    else:
                        found, note = dict(usual if method == BASELINE else figures_of(model)), ""
                    rows += [
                        (scenario.name, method, measure, chance, *figure.supported(), note)
                        for measure, figure in found.items()
                    ]
        table = pd.DataFrame(rows, columns=[*_INDEX, *Estimate._fields, "note"])
        return table.set_index(_INDEX).sort_index()

    def _models(self, scenarios: list[Scenario]) -> Iterator[tuple[str, LossModel | str]]:
        """Each method's model, or why it has none."""
        if self.divergence is not None:
            try:
                yield AGGREGATED, aggregate(self.book, scenarios, divergence=self.divergence)
            except InfeasibleStress as error:
                yield AGGREGATED, str(error)
        try:
            yield SWISS, shifted_mixture(self.book, self.x, scenarios, impact=self.impact)
        except InvalidInput as error:
            yield SWISS, str(error)
