"""The capital figures of the two ways to aggregate scenarios, side by side."""

from __future__ import annotations

from stresslib._lazy import pd
from stresslib.divergences import Divergence
from stresslib.regulatory.aggregation import aggregate
from stresslib.regulatory.prescribed import Prescribed, listed
from stresslib.regulatory.swiss import ImpactRule, shifted_mixture
from stresslib.scenarios import Scenarios


def compare_capital(
    book: Scenarios,
    x: str,
    scenarios: Prescribed,
    *,
    level: float = 0.99,
    divergence: str | Divergence = "kl",
    impact: ImpactRule = "excess",
) -> pd.DataFrame:
    """The figures of a loss under both ways to aggregate scenarios (Cambou and Filipović, 2013).

    Args:
        book, scenarios, divergence: As for ``aggregate``.
        x, impact: As for ``shifted_mixture``.
        level: That of the VaR and the ES.

    Returns:
        The ``mean``, ``value_at_risk`` and ``expected_shortfall``, in the rows ``baseline``,
        ``aggregated`` and ``swiss_solvency_test``.

    Raises:
        InvalidInput, InfeasibleStress, SolverFailure: As for those two functions.
    """
    given = listed(scenarios)
    aggregated = aggregate(book, given, divergence=divergence)
    mixture = shifted_mixture(book, x, given, impact=impact)
    rows = {
        name: (model.mean(x), model.value_at_risk(x, level), model.expected_shortfall(x, level))
        for name, model in (("baseline", book), ("aggregated", aggregated))
    }
    rows["swiss_solvency_test"] = (
        mixture.mean(),
        mixture.value_at_risk(level),
        mixture.expected_shortfall(level),
    )
    columns = ["mean", "value_at_risk", "expected_shortfall"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("method")
