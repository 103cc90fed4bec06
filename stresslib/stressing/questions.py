"""The two questions: the nearest model that meets some views, and the worst within a budget."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any, Literal, overload

import numpy as np

from stresslib._arrays import dot
from stresslib._checks import checked_choice, checked_measure, checked_number
from stresslib._format import figure, rounded_up, written
from stresslib._lazy import pd
from stresslib.diagnostics import Outcome
from stresslib.distortions import Distortion
from stresslib.divergences import Divergence, named
from stresslib.errors import InfeasibleStress, InvalidInput, SolverFailure
from stresslib.estimates.view_figures import view_estimate
from stresslib.scenarios import Scenarios
from stresslib.scenarios.distribution import reached_at
from stresslib.shocks.suggestions import shocks_for, suggestion_of
from stresslib.solver import Unreachable, least_divergence, most_adverse
from stresslib.stressed import Stressed, ValidProbabilities, require_scenarios
from stresslib.stressing.conflicts import infeasibility
from stresslib.stressing.constraints import Translation
from stresslib.stressing.linearisation import linearised
from stresslib.stressing.multipliers import multipliers
from stresslib.stressing.pooling import with_confidence
from stresslib.stressing.search import SearchResult, search
from stresslib.views import (
    ES,
    DistortedMean,
    ExpectedUtility,
    Mean,
    StandardisedMoment,
    VaR,
    View,
    statistic,
)
from stresslib.wasserstein.functionals import LinearView
from stresslib.wasserstein.questions import WassersteinStress, is_wasserstein, nearest, worst

Direction = Literal["up", "down"]

#: A result meets its views to this share of the column's SD, or it is not returned.
TOLERANCE = 1e-9


@overload
def stress(  # type: ignore[overload-overlap]
    book: Scenarios, *views: View, divergence: Literal["wasserstein"]
) -> WassersteinStress: ...
@overload
def stress(
    book: Scenarios, *views: View, divergence: str | Divergence = "kl", floor: float = 0.0
) -> Stressed: ...
def stress(
    book: Scenarios, *views: View, divergence: str | Divergence = "kl", floor: float = 0.0
) -> Stressed | WassersteinStress:
    """The probabilities of least divergence from a book that meet every view.

    Minimises E[f(w)] over weights w ≥ ``floor`` with E[w] = 1 (Makam, 2023, Problem II).

    If the book is itself a stress, ``by``, the weights and the divergence all refer to that stress.
    A lower moment that is held, and has only bounds of its own, stays at the allowed value nearest
    to the baseline. A target at the very end of its range gets zero weights, under every divergence
    but ``Alpha(a)`` with a ≤ 0.

    Views with the confidences 0.8 and 0.3 both hold with probability 0.3, the first alone with 0.5,
    and neither with 0.2. Any number are nested in that way, from the most confident down.

    Args:
        book: The baseline, which may itself be a stress.
        *views: What is to hold. At least one.
        divergence: The f, as ``divergences.named`` reads it. With ``"wasserstein"``, the amounts of
            the views' one variable move as little as they can, and no probability does.
        floor: The least weight, from 0 to under 1.

    Returns:
        The stress. A book that already meets the views keeps its probabilities. Under
        ``"wasserstein"`` it is a ``Shocked``, whose ``divergence`` is W₂.

    Raises:
        InvalidInput: An argument is invalid, or a view does not suit this book.
        InfeasibleStress: No probabilities meet the views. It has the range that can be reached,
            the views that conflict, and any shocks that would meet them.
        SolverFailure: The views were not met to within 1e-9 SD.

    Example:
        The divergence is 0.2 ln 0.4 + 0.8 ln 1.6.

        >>> tail = sl.stress(sl.Scenarios({"loss": [0, 10]}), sl.Mean("loss", to=8))
        >>> tail.probabilities.round(6).tolist(), round(tail.divergence, 4)
        ([0.2, 0.8], 0.1927)
    """
    require_scenarios(book)
    if not views:
        raise InvalidInput('A stress needs at least one view, such as Mean("total", by=0.1).')
    if _moves_amounts(divergence, floor):
        return nearest(book, views)
    cost, floor = named(divergence), _checked_floor(floor)
    if all(isinstance(view, View) for view in views) and not all(v.is_certain for v in views):
        return with_confidence(
            book, views, lambda *sure: stress(book, *sure, divergence=cost, floor=floor), cost
        )
    try:
        translation = Translation(book, views)
        if all(_met_already(translation, at) for at in range(len(views))):
            return _verified(translation, None, cost, floor)
        found = search(translation, lambda c: least_divergence(book, c, cost, floor))
    except Unreachable:
        raise infeasibility(book, views, cost, floor) from None
    return _verified(translation, found, cost, floor)


@overload
def worst_case(  # type: ignore[overload-overlap]
    book: Scenarios,
    x: str,
    *views: View,
    budget: float,
    divergence: Literal["wasserstein"],
    direction: Direction = "up",
    measure: str | Distortion = "mean",
    level: float | None = None,
) -> WassersteinStress: ...
@overload
def worst_case(
    book: Scenarios,
    x: str,
    *views: View,
    budget: float,
    divergence: str | Divergence = "kl",
    direction: Direction = "up",
    floor: float = 0.0,
    measure: str | Distortion = "mean",
    level: float | None = None,
) -> Stressed: ...
def worst_case(
    book: Scenarios,
    x: str,
    *views: View,
    budget: float,
    divergence: str | Divergence = "kl",
    direction: Direction = "up",
    floor: float = 0.0,
    measure: str | Distortion = "mean",
    level: float | None = None,
) -> Stressed | WassersteinStress:
    """The probabilities within a budget of divergence that give a variable its largest mean.

    This is Problem III of Makam (2023), and MaxLoss of Breuer and Csiszár (2009) under KL.

    Args:
        book: The baseline.
        x: A column or an expression.
        *views: Views that hold as well, and are paid for from the same budget.
        budget: The most divergence to spend, zero or more.
        divergence, floor: As for ``stress``.
        direction: ``"down"`` seeks the least mean.
        measure, level: Under ``"wasserstein"``, what is pushed in place of the mean:
            ``"value_at_risk"`` or ``"expected_shortfall"`` at a level, or a distortion.
            The budget is then an amount.

    Returns:
        The stress. A budget larger than the extreme scenario needs is not spent: its
        ``divergence`` says how much was, and a caution says why.

    Raises:
        InvalidInput: An argument is invalid, or a view does not suit this book.
        InfeasibleStress: The views cannot be met, or not within the budget.
        SolverFailure: The views or the budget were not met to the promised accuracy.

    Example:
        Under chi-squared the mean rises by SD × √budget, while no weight is zero.

        >>> book = sl.Scenarios({"loss": [0, 10]})
        >>> round(sl.worst_case(book, "loss", budget=0.36, divergence="chi2").mean("loss"), 6)
        8.0
    """
    require_scenarios(book)
    sign, objective = checked_sign(direction), objective_of(x, measure, level)
    budget = checked_number(budget, "The budget", at_least=0)
    if _moves_amounts(divergence, floor):
        return worst(book, objective, views, budget, sign)
    cost, floor = named(divergence), _checked_floor(floor)
    if not isinstance(objective, Mean):
        raise InvalidInput(
            f'The worst case of {objective.subject} needs the divergence "wasserstein". Under any '
            "other, only a mean is pushed."
        )
    values = book[x] if sign > 0 else -book[x]
    try:
        translation = Translation(book, views)
        found = search(translation, lambda c: most_adverse(book, c, values, budget, cost, floor))
    except Unreachable:
        needed = stress(book, *views, divergence=cost, floor=floor).divergence
        error = InfeasibleStress(
            f'The views alone need a divergence of {rounded_up(needed)} ("{cost.name}"), which is '
            f"more than the budget of {written(budget)}: "
            f"{'; '.join(v.describe() for v in views)}. Raise the budget, or ease the views."
        )
        error.views, error.reachable = views, (needed, math.inf)
        raise error from None
    remarks = []
    name = book.variables.full_name(x)
    if any(isinstance(view, Mean) and view.x == name for view in translation.held_views()):
        remarks.append(
            f'A view on a higher moment holds the mean of "{x}" in place, so it cannot be pushed. '
            "Leave that view out."
        )
    elif math.isinf(found.solution.multipliers[-1]):
        limit = "these scenarios allow" if not views else "these scenarios and the views allow"
        end = "largest" if sign > 0 else "least"
        remarks.append(
            f"The budget of {written(budget)} is enough for the {end} "
            f'mean of "{x}" that {limit}. The result shows where the sample ends, not how far the '
            "model could go."
        )
    tail = _verified(translation, found, cost, floor, x, remarks)
    if tail.divergence > budget + TOLERANCE * max(budget, 1):
        spent = figure(tail.divergence, against=[budget])
        raise SolverFailure(
            f'The worst case of "{x}" came out at a divergence of {spent}, over its '
            f'budget of {written(budget)}. Try "kl" or "chi2", and please report this as a fault.'
        )
    return tail


def worst_case_curve(
    book: Scenarios,
    x: str,
    *views: View,
    budgets: Iterable[float],
    divergence: str | Divergence = "kl",
    direction: Direction = "up",
    floor: float = 0.0,
    measure: str | Distortion = "mean",
    level: float | None = None,
) -> pd.DataFrame:
    """The worst-case mean of a variable against the budget.

    Args:
        book, x, *views, divergence, direction, floor, measure, level: As for ``worst_case``.
        budgets: At least one.

    Returns:
        A row for each budget: the ``mean``, its ``std_error``, the ``divergence`` that was spent,
        the ``effective_sample_size``, ``weak``, which is true where few scenarios or a long tail
        weaken the result, and the ``lower`` and ``upper`` ends of the mean's 95% interval.
        Another measure has its own name in place of ``mean``.

    Raises:
        InvalidInput: ``budgets`` is no list of budgets, or as for ``worst_case``.
        InfeasibleStress, SolverFailure: As for ``worst_case``, at any of the budgets.

    Example:
        >>> book = sl.Scenarios({"loss": [0, 10]})
        >>> curve = sl.worst_case_curve(book, "loss", budgets=[0.04, 0.36], divergence="chi2")
        >>> curve["mean"].round(6).to_dict()
        {0.04: 6.0, 0.36: 8.0}
    """
    if isinstance(budgets, str) or not isinstance(budgets, Iterable) or not (budgets := [*budgets]):
        raise InvalidInput("Give the budgets as a list of numbers, such as [0.01, 0.05, 0.1].")
    rows, objective = [], objective_of(x, measure, level)
    options: dict[str, Any] = {"direction": direction, "measure": measure, "level": level}
    for budget in budgets:
        tail = worst_case(
            book, x, *views, budget=budget, divergence=divergence, floor=floor, **options
        )
        found = view_estimate(tail, objective).supported()
        weak = (isinstance(tail, Stressed) and bool(tail.doubts)) or found.status == "weak"
        spent, size = tail.divergence, tail.effective_sample_size
        rows.append((found.value, found.std_error, spent, size, weak, found.lower, found.upper))
    columns = ["std_error", "divergence", "effective_sample_size", "weak", "lower", "upper"]
    columns.insert(0, objective.measure)
    return pd.DataFrame(rows, index=pd.Index(budgets, dtype=float, name="budget"), columns=columns)


def objective_of(x: str, measure: str | Distortion, level: float | None) -> LinearView:
    """A view that names the figure which a worst case pushes."""
    kinds: dict[str, type[VaR | ES]] = {kind.measure: kind for kind in (VaR, ES)}
    if not isinstance(measure, Distortion):
        measure = checked_measure(measure, ["mean", *kinds])
    if (measure in kinds) != (level is not None):
        raise InvalidInput(
            "A VaR or an ES needs a `level`, such as 0.995, and no other measure has one."
        )
    if isinstance(measure, Distortion):
        return DistortedMean(x, measure, plus=0)
    return Mean(x, plus=0) if level is None else kinds[measure](x, level, plus=0)


def _moves_amounts(divergence: object, floor: float) -> bool:
    if is_wasserstein(divergence) and floor:
        raise InvalidInput("A Wasserstein stress changes no weight, so it takes no floor.")
    return is_wasserstein(divergence)


def checked_sign(direction: str) -> int:
    checked_choice(direction, "direction", ("up", "down"))
    return 1 if direction == "up" else -1


def _checked_floor(floor: float) -> float:
    return checked_number(floor, "The floor", at_least=0, below=1, remedy="Weights have mean 1.")


def _met_already(translation: Translation, at: int) -> bool:
    baseline, (low, high) = translation.baselines[at], translation.intervals[at]
    if at in translation.thresholds:
        return translation.thresholds[at] == baseline
    rounding = 2 * math.ulp(baseline)
    return low - rounding <= baseline <= high + rounding


def _verified(
    translation: Translation,
    found: SearchResult | None,
    cost: Divergence,
    floor: float,
    objective: str | None = None,
    remarks: Sequence[str] = (),
) -> Stressed:
    """The stress, once each view has been measured on it afresh. None changes no probability."""
    book, views, baselines = translation.book, translation.views, translation.baselines
    stressed = functools.partial(
        Stressed,
        book,
        divergence=cost,
        floor=floor,
        views=views,
        objective=objective,
        cautions=remarks,
    )
    if found is None or not found.solution.multipliers.any():
        tail = stressed(ValidProbabilities(book.probabilities))
        tail.outcomes = tuple(map(Outcome.of, views, baselines, baselines, itertools.repeat(0.0)))
        tail.held = translation.held_views()
        return tail
    response = functools.partial(linearised, translation, found)
    tail = stressed(ValidProbabilities(found.solution.probabilities), response=response)
    if objective is None:
        tail.alternative = functools.partial(_alternative, book, views)
    achieved = [_achieved(translation, at, tail) for at in range(len(views))]
    for at, view in enumerate(views):
        v = translation.thresholds.get(at)
        low, high = translation.intervals[at] if v is None else (v, v)
        _require_met(tail, view, achieved[at], low, high)
    slopes = multipliers(translation, found, achieved)
    tail.outcomes = tuple(map(Outcome.of, views, baselines, achieved, slopes))
    tail.held = translation.held_views()
    for view in tail.held:
        _require_met(tail, view, statistic(tail, view), *view.interval(1.0))
    return tail


def _alternative(book: Scenarios, views: Sequence[View]) -> str:
    return suggestion_of(shocks_for(book, views))


def _achieved(translation: Translation, at: int, tail: Stressed) -> float:
    """A view's statistic under the stress, with no sort where its VaR only needs confirming."""
    view, q = translation.views[at], tail.probabilities
    if isinstance(view, VaR) and at in translation.thresholds:
        v, values = translation.thresholds[at], tail[view.x]
        reached = 1 - q[np.flatnonzero(values > v)].sum()
        if reached - q[values == v].sum() < reached_at(view.level) <= reached:
            return v
    if isinstance(view, ES) and translation.pinned_by(view) is not None:
        term = next(term for term in translation.terms if term.view == at)
        return term.shift + dot(q, term.constraint.values)
    return statistic(tail, view)


def _require_met(tail: Stressed, view: View, achieved: float, low: float, high: float) -> None:
    miss = max(low - achieved, achieved - high) - 16 * math.ulp(achieved)
    if miss <= 0:
        return
    if view.is_amount:
        scale = _sd_at_least(tail.baseline, view.variable, miss / TOLERANCE)
    else:
        # A higher moment magnifies what the lower ones miss by.
        scale = max(abs(achieved), 1.0) * (10 if isinstance(view, StandardisedMoment) else 1)
        scale += tail.baseline.sd(view.x) if isinstance(view, ExpectedUtility) else 0.0
    if not miss <= TOLERANCE * scale:
        reached = figure(achieved, against=[achieved - miss, achieved + miss])
        raise SolverFailure(
            f"The solver reached {reached} for the view: {view.describe()}. That is not within "
            f'{TOLERANCE:g} SD. Try a milder view, or "kl" or "chi2", and please report this as a '
            "fault."
        )


def _sd_at_least(book: Scenarios, x: str, enough: float) -> float:
    """The SD of ``x``, or a lower bound on it from a few rows if that is ``enough``."""
    values = book[x][:4096]
    p = np.full(len(values), 1 / len(book)) if book.equally_likely else book.probabilities[:4096]
    if p.sum() > 0 and abs(values).max() < 1e150:
        bound = math.sqrt(p @ (values - p @ values / p.sum()) ** 2)
        if bound >= enough:
            return bound
    return book.sd(x)
