"""The nearest distribution that meets some views, and the worst within a distance."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Sequence

import numpy as np

from stresslib._format import apart, figure, listing, percentage, rounded_up, written
from stresslib.diagnostics import FEW, Outcome
from stresslib.errors import InfeasibleStress, InvalidInput
from stresslib.estimates.intervals import Estimate, Figure
from stresslib.scenarios import Scenarios
from stresslib.shocked import Shocked
from stresslib.shocks.applying import unanswered, unfollowed
from stresslib.shocks.base import ShockTarget
from stresslib.solver import Unreachable
from stresslib.views import ES, SD, ExpectedUtility, Mean, VaR, View, require_view
from stresslib.wasserstein.dual import Optimum
from stresslib.wasserstein.functionals import Linear, LinearView, density_of
from stresslib.wasserstein.problem import QuantileProblem, check_kinds
from stresslib.wasserstein.reach import infeasibility
from stresslib.wasserstein.tracing import Tracing
from stresslib.wasserstein.transport import Transport

WASSERSTEIN = "wasserstein"
# A row is heavy if it holds this share of a view's tail, or of the squared distance.
_HEAVY = 0.1


class WassersteinStress(Shocked):
    """A shock that moves one variable's amounts as little as its views allow, keeping their order.

    ``stress`` and ``worst_case`` return one. The arguments are for them.

    All its views are on one column, declared sum or node. For several, stress one after another.
    Other factors do not move, and no view takes a confidence. A VaR view moves only the scenarios
    between the old and the new VaR. It has these limits:

    - A higher ES makes the amounts jump at its level. If that cuts a scenario, the VaR is weak.
    - Tied scenarios may be parted, in a fixed order that looks random.
    - One scenario is never split, so a short table of probabilities moves further than it need. Use
      ``resample`` first.
    - Under proportional hazards with an exponent of 0.5 or less, the answer never settles as
      scenarios are added.
    - One huge scenario could lower a utility at almost no distance. The smooth move is given
      instead, and a fall that none reaches is refused.
    - A floor on an SD is not convex, so it can be refused where the other views leave it little
      room.

    Args:
        change: The solution, as a step from the baseline.
        cautions: Sentences on what the shock leaves out, or may not mean.
        objective: For a worst case, a view that names the figure which it pushes.

    Attributes:
        divergence, divergence_name: W₂, the root of the mean squared move, and ``"wasserstein"``.
        variable: The full name of what was stressed.
        views, outcomes: The views, and what became of each. A multiplier is the rise in W₂ for a
            unit rise in the target.
        held: The mean, if an SD held it and it had no target of its own.

    Example:
        The worst half rises by 4, so W₂ is 4 √0.5.

        >>> book = sl.Scenarios({"loss": [1, 2, 3, 4]})
        >>> hit = sl.stress(book, sl.ES("loss", 0.5, plus=4), divergence="wasserstein")
        >>> hit["loss"].round(9).tolist(), round(hit.divergence**2, 9)
        ([1.0, 2.0, 7.0, 8.0], 8.0)
    """

    divergence_name = WASSERSTEIN

    def __init__(
        self, change: Transport, cautions: Sequence[str] = (), objective: View | None = None
    ) -> None:
        super().__init__(change, cautions=cautions)
        self._tracing = tracing = change.tracing
        problem, self.divergence = tracing.problem, tracing.distance
        self.variable, self.views, self.objective = problem.x, problem.asked, objective
        self.held = problem.views[len(problem.asked) :]
        self.outcomes = tuple(
            Outcome.of(view, problem.baselines[at], tracing.achieved(at), tracing.multiplier(at))
            for at, view in enumerate(problem.asked)
        )

    @property
    def levels(self) -> tuple[float, ...]:
        """The levels of the VaR and ES views, and of a worst case's measure, ascending."""
        views = (*self.views, self.objective)
        return tuple(sorted({view.level for view in views if isinstance(view, VaR | ES)}))

    def distance(self) -> Estimate:
        """``divergence``, with its standard error and its 95% interval."""
        rows = self._tracing.of_distance()
        is_weak = self._tracing.top_share > _HEAVY
        found = Figure.of(self, self.divergence, rows, "weak" if is_weak else "ok").estimate()
        return found._replace(lower=max(found.lower, 0.0))


def is_wasserstein(divergence: object) -> bool:
    """Whether ``divergence`` names this distance."""
    return isinstance(divergence, str) and divergence.strip().lower() == WASSERSTEIN


def nearest(book: Scenarios, views: Sequence[View]) -> WassersteinStress:
    """What ``stress`` gives for ``book`` and ``views`` under this distance."""
    target, problem = _posed(book, views[0], views)
    return _result(target, Tracing(*_nearest(problem)))


def worst(
    book: Scenarios, objective: LinearView, views: Sequence[View], budget: float, sign: int
) -> WassersteinStress:
    """The figure of ``objective`` in ``book``, pushed the way of ``sign`` as ``budget`` allows.

    The ``views`` hold as well.
    """
    target, problem = _posed(book, objective, views)
    if isinstance(objective, Mean) and any(isinstance(view, SD) for view in views):
        raise InvalidInput(
            f"A view on an SD holds the mean in place, so {objective.subject} cannot be pushed. "
            "Leave that view out: the worst mean is a shift, which keeps the SD."
        )
    problem, found = _nearest(problem) if views or not budget else (problem, None)
    needed = 0.0 if found is None else Tracing(problem, found).distance
    if needed > budget * (1 + 1e-9) + 1e-9 * problem.size:
        error = InfeasibleStress(
            f"The views alone need a Wasserstein distance of {rounded_up(needed)}, which is more "
            f"than the budget of {written(budget)}: {'; '.join(v.describe() for v in views)}. "
            "Raise the budget, or ease the views."
        )
        error.views, error.reachable = tuple(views), (needed, math.inf)
        raise error
    if found is not None and needed >= budget * (1 - 1e-9):
        return _result(target, Tracing(problem, found), objective)
    try:
        found = problem.worst(Linear(density_of(objective, problem.ladder)), sign, budget)
    except Unreachable:
        raise infeasibility(problem) from None
    tracing, remarks = Tracing(problem, found, budget), []
    if not tracing.is_spent:
        remarks.append(
            f"The views let {objective.subject} go no further, so only "
            f"{figure(tracing.distance, against=[budget])} of the budget of {written(budget)} is "
            "spent."
        )
    return _result(target, tracing, objective, remarks)


def _posed(
    book: Scenarios, first: View, views: Sequence[View]
) -> tuple[ShockTarget, QuantileProblem]:
    for view in views:
        require_view(view)
    check_kinds(views)
    names = dict.fromkeys(book.variables.full_name(view.variable) for view in (first, *views))
    if len(names) > 1:
        raise InvalidInput(
            f"A Wasserstein stress moves one variable, and these views are on {listing(names)}. "
            "Stress one, and then the result for the next. In a plan that is `after`."
        )
    target = ShockTarget.of(book, first.variable)
    return target, QuantileProblem(book, target.name, views)


def _nearest(problem: QuantileProblem) -> tuple[QuantileProblem, Optimum]:
    with contextlib.suppress(Unreachable):
        return problem, problem.nearest()
    if (parted := problem.parted()) is not None:
        with contextlib.suppress(Unreachable):
            return parted, parted.nearest()
    raise infeasibility(parted or problem)


def _result(
    target: ShockTarget,
    tracing: Tracing,
    objective: View | None = None,
    remarks: Sequence[str] = (),
) -> WassersteinStress:
    step = Transport(target, tracing)
    usual = [*unanswered(target.book, [target]), *unfollowed(target.book, [target])]
    return WassersteinStress(step, [*remarks, *_cautions(step, objective), *usual], objective)


def _cautions(step: Transport, objective: View | None) -> Iterator[str]:
    tracing = step.tracing
    problem, new = tracing.problem, tracing.new_values
    old, x = problem.ladder.values, problem.x
    if negative := step.turned_negative():
        yield f"Some scenarios are now negative in {listing(negative, 4)}, where none was before."
    for level in sorted({v.level for v in (*problem.views, objective) if isinstance(v, ES)}):
        if (ends := tracing.step_at(level)) is not None:
            foot, top = apart(*ends)
            yield (
                f'The amounts of "{x}" now jump from {foot} to {top} '
                f"at the {percentage(level)} level. The VaR there is the one scenario on that "
                "jump, and another sample could put it anywhere along it. Stress a lower level, or "
                "the VaR as well."
            )
    if tracing.top_share > _HEAVY and len(new) >= FEW:
        yield (
            f"The largest scenario alone makes up {tracing.top_share:.0%} of the squared distance. "
            "So the result depends on the number of scenarios, and need not settle as that grows. "
            "Use a measure that leans less on the far tail."
        )
    if problem.book.ordering(x).tied:
        parted = np.flatnonzero((old[1:] == old[:-1]) & (new[1:] > new[:-1] + 1e-6 * problem.size))
        if len(parted) and problem.p[old == old[parted[0]]].sum() >= 0.01:
            yield (
                f'Scenarios that all had {figure(old[parted[0]])} in "{x}" now differ. Which of '
                "them moved is arbitrary, and has no effect on its own figures."
            )
    for at in tracing.binding:
        view, price = problem.views[at], tracing.prices[at]
        if isinstance(view, VaR | ES) and price:
            if problem.p[problem.ladder.position(view.level)] > _HEAVY * (1 - view.level):
                yield (
                    f"One scenario holds much of the probability at {view.subject}, and moves as a "
                    "whole. With more scenarios the view could be met at less distance."
                )
            elif isinstance(view, VaR) and len(problem.asked) == 1:
                yield (
                    "A view on a VaR moves only the scenarios between its old and its new value, "
                    f'and leaves the rest of the tail of "{x}" alone. A view on the ES moves that.'
                )
        elif isinstance(view, ExpectedUtility) and price < 0:
            yield (
                "The utility is lowered by a smooth move that grows with the loss. Enlarging only "
                "the worst scenario could do it at less distance, but would say little."
            )
