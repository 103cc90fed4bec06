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
    """Mean, VaR and ES of ``x``: rows ``baseline``, ``aggregated`` and ``swiss_solvency_test``."""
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
