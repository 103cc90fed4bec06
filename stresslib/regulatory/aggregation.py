"""Scenario aggregation by least divergence (Cambou and Filipović, 2013, section 4)."""

from __future__ import annotations

import numpy as np

from stresslib._lazy import pd
from stresslib.divergences import Divergence
from stresslib.errors import InfeasibleStress, InvalidInput
from stresslib.regulatory.prescribed import Prescribed, Scenario, listed
from stresslib.scenarios import Scenarios
from stresslib.stressed import Stressed, require_scenarios
from stresslib.stressing import stress
from stresslib.views import Probability


def aggregate(
    book: Scenarios, scenarios: Prescribed, *, divergence: str | Divergence = "kl"
) -> Stressed:
    """The model nearest to ``book`` that gives each scenario at least its probability.

    The events may overlap. The best weights are constant on each of their atoms (Proposition 4.5),
    and that is where the solver works. A model that already complies comes back unchanged.
    """
    require_scenarios(book)
    views = []
    for scenario in listed(scenarios):
        view = Probability(_event(scenario), at_least=scenario.probability)
        if scenario.probability > 0 and book.probability(view.event) == 0:
            error = InfeasibleStress(
                f'Scenario "{scenario.name}" needs a probability of {scenario.probability:.6g}, '
                f"but occurs in none of the {len(book):,} simulated years, so only 0 can be "
                "reached. Widen the event, simulate more, or state its impact and use the Swiss "
                "Solvency Test's method."
            )
            error.views, error.reachable = (view,), (0.0, 0.0)
            raise error
        views.append(view)
    return stress(book, *views, divergence=divergence)


def atoms(stressed: Stressed, scenarios: Prescribed) -> pd.DataFrame:
    """A row for each combination of the scenarios that occurs, indexed by the tuple of their names.

    It has the number of simulated ``scenarios`` in it, its ``baseline`` and ``stressed``
    probabilities, and their ratio, the ``weight``. The likeliest in the baseline comes first.
    """
    given, p = listed(scenarios), stressed.baseline.probabilities
    possible = p > 0
    occurs = [stressed.baseline.event(_event(scenario))[possible] for scenario in given]
    atom = np.zeros(possible.sum(), dtype=np.intp)
    for rows in occurs:
        atom = pd.factorize(2 * atom + rows)[0]
    _, examples, counts = np.unique(atom, return_index=True, return_counts=True)
    names = [
        tuple(scenario.name for scenario, rows in zip(given, occurs, strict=True) if rows[row])
        for row in examples
    ]
    table = pd.DataFrame(
        {
            "scenarios": counts,
            "baseline": np.bincount(atom, p[possible]),
            "stressed": np.bincount(atom, stressed.probabilities[possible]),
        },
        index=pd.Index(names, name="occurring", tupleize_cols=False),
    )
    table["weight"] = table["stressed"] / table["baseline"]
    return table.sort_values("baseline", ascending=False, kind="stable")


def _event(scenario: Scenario) -> str:
    if scenario.event is None:
        raise InvalidInput(
            f'Scenario "{scenario.name}" has no event, so there is nothing to make more likely. '
            "Give it one, or use the Swiss Solvency Test's method, which needs only its impact."
        )
    return scenario.event
