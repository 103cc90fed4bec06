"""Scenario aggregation by least divergence (Cambou and Filipović, 2013, section 4)."""

from __future__ import annotations

import numpy as np

from stresslib._format import written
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
    """The model nearest to a book that gives each scenario at least its probability.

    The events may overlap. The best weights are constant on each of their atoms (Cambou and
    Filipović, 2013, Proposition 4.5), and that is where the solver works.

    Args:
        book: The baseline.
        scenarios: The least probability of each event, or a list of ``Scenario`` or of their
            fields as dicts.
        divergence: As for ``stress``.

    Returns:
        The stress. A model that already complies keeps its probabilities.

    Raises:
        InvalidInput: An argument is invalid, or a scenario has no event or shares its name.
        InfeasibleStress: A scenario occurs in no simulated year, or the scenarios conflict.
        SolverFailure: As for ``stress``.

    Example:
        >>> book = sl.Scenarios({"loss": [1, 2, 3, 4]})
        >>> aggregate(book, {"loss >= 4": 0.4, "loss <= 2": 0.1}).probabilities.round(6).tolist()
        [0.2, 0.2, 0.2, 0.4]
    """
    require_scenarios(book)
    views = []
    for scenario in listed(scenarios):
        view = Probability(_event(scenario), at_least=scenario.probability)
        if scenario.probability > 0 and book.probability(view.event) == 0:
            error = InfeasibleStress(
                f'Scenario "{scenario.name}" needs a probability of '
                f"{written(scenario.probability)}, but occurs in none of the {len(book):,} "
                "simulated years, so only 0 can be reached. Widen the event, simulate more, or "
                "state its impact and use the Swiss Solvency Test's method."
            )
            error.views, error.reachable = (view,), (0.0, 0.0)
            raise error
        views.append(view)
    return stress(book, *views, divergence=divergence)


def atoms(stressed: Stressed, scenarios: Prescribed) -> pd.DataFrame:
    """How an aggregation weights each combination of the scenarios that occurs.

    Args:
        stressed: The result of ``aggregate``.
        scenarios: Those that it was given.

    Returns:
        A row for each combination, indexed by the tuple of its names, the likeliest in the
        baseline first. It has the number of simulated ``scenarios`` in it, its ``baseline`` and
        ``stressed`` probabilities, and their ratio, the ``weight``.

    Raises:
        InvalidInput: A scenario is invalid, or has no event.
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
