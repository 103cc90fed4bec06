"""Why no distribution meets some views: which of them conflict, and what could be reached."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from stresslib._format import figure, sentence_case, within
from stresslib.errors import InfeasibleStress, SolverFailure, StressError
from stresslib.solver import Unreachable
from stresslib.views import SD, ExpectedUtility, Mean
from stresslib.wasserstein.dual import Optimum
from stresslib.wasserstein.problem import QuantileProblem

_FREE = (-math.inf, math.inf)
# How far, as a share, the search for the end of a reach may fall short.
_NOISE = 5e-6
_HALVINGS = 20
# A figure that can be moved by this many SDs is taken to have no limit.
_FAR = 1e3


def infeasibility(whole: QuantileProblem) -> StressError:
    """Views are dropped in turn while the rest still conflict. The range is found by bisection."""
    problem, count = whole.coarse(), len(whole.asked)
    sds = [at for at, view in enumerate(problem.views) if isinstance(view, SD)]
    means = [at for at, view in enumerate(problem.views) if isinstance(view, Mean)]

    def solved(
        kept: Sequence[int], at: int = -1, low: float = 0.0, high: float | None = None
    ) -> Optimum | None:
        has_sd = any(one in (*kept, at) for one in sds)
        wanted = {one: problem.intervals[one] for one in (*kept, *means * has_sd)}
        wanted[at] = (low, low if high is None else high)
        try:
            return problem.asking(
                [wanted.get(k, _FREE) for k in range(len(problem.views))]
            ).nearest()
        except Unreachable:
            return None

    conflicting = list(range(count))
    for at in range(count):
        if (rest := [one for one in conflicting if one != at]) and not solved(rest):
            conflicting = rest
    # An SD is taken about the mean's target, so that one cannot be varied.
    varied = [at for at in conflicting if not (at in means and set(sds) & set(conflicting))]
    # A ceiling on an SD is convex, and a floor is not. If only that fails, there is no proof.
    wide = [
        at
        for at in varied
        if at in sds and varied[1:] and solved(conflicting, at, 0.0, problem.intervals[at][1])
    ]
    at = (wide or varied)[-1]
    others = [one for one in conflicting if one != at]
    if solved(conflicting) or not (found := solved([*others, *means * (at in sds)])):
        listed = "; ".join(view.describe() for view in whole.asked)
        return SolverFailure(
            f"The Wasserstein stress was not solved: {listed}. Try milder views, and please "
            "report this as a fault."
        )
    start = problem.statistic(at, float(found.values[at + 1]))
    step = _FAR * max(problem.size, abs(start - problem.baselines[at]))
    low, high = (
        _furthest(lambda x: solved(others, at, x) is not None, start, way * step, problem.size)
        for way in (-1, 1)
    )
    error = InfeasibleStress(_message(whole, conflicting, at, (low, high), is_wide=bool(wide)))
    error.views, error.reachable = tuple(whole.views[k] for k in conflicting), (low, high)
    return error


def _furthest(reaches: Callable[[float], bool], start: float, far: float, size: float) -> float:
    if reaches(start + far):
        return math.copysign(math.inf, far)
    inside, outside = start, start + far
    for move in (far / _FAR / 4, far / _FAR * 4, far / 10):
        if not reaches(start + move):
            outside = start + move
            break
        inside = start + move
    for _ in range(_HALVINGS):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if reaches(middle) else (inside, middle)
    return 0.0 if abs(inside) < 1e-5 * size else inside


def _message(
    problem: QuantileProblem,
    conflicting: Sequence[int],
    at: int,
    ends: tuple[float, float],
    *,
    is_wide: bool,
) -> str:
    low, high = ends

    def asked(k: int) -> str:
        view = problem.views[k]
        others = ends if k == at else ()
        aim = figure(problem.intervals[k][0], against=others)
        return view.describe(against=others) + f", which is {aim}" * view.is_change

    view, views = problem.views[at], [problem.views[k] for k in conflicting]
    least, most = within(low, high, noise=_NOISE)
    reach = f"lie between about {least} and {most}"
    if math.isinf(low) or math.isinf(high) or math.isclose(low, high, rel_tol=10 * _NOISE):
        one = least if math.isinf(high) else figure(low)
        reach = f"be about {most} or less" if math.isinf(low) else f"be about {one}"
        reach += " or more" * math.isinf(high)
    if len(views) == 1:
        said = [f"No distribution meets the view: {asked(at)}."]
        said.append(sentence_case(f"{view.subject} can only {reach}."))
    else:
        listed = "; ".join(f"({n}) {asked(k)}" for n, k in enumerate(conflicting, 1))
        holding = "the others hold" if len(views) > 2 else "the other holds"
        said = [f"No distribution on these scenarios meets all these views: {listed}."]
        if is_wide:
            said = [
                f"These views ask for more spread than a nearest distribution can be found for: "
                f"{listed}. It could come only from stretching the scenarios that the others do "
                "not see, such as the best years."
            ]
        said.append(f"While {holding}, {view.subject} can only {reach}.")
    if len(problem.views) > len(problem.asked) and any(isinstance(one, SD) for one in views):
        said.append("The SD's view holds the mean in place.")
    if any(isinstance(one, ExpectedUtility) for one in views):
        said.append(
            "A utility can be lowered only so far: beyond that, the nearest way is to enlarge the "
            "one worst scenario. Stress an ES or a distortion measure in its place."
        )
    return " ".join([*said, "Ease one of them, or drop it." if views[1:] else "Ask for less."])
