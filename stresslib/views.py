"""Views: what a stress is asked to make true.

A view is a plain record. It names a statistic and gives it a value (``to``), a change from the
baseline as a share (``by``) or as an amount (``plus``), or bounds (``at_least``, ``at_most``). It
knows nothing of any one model, so the same view can stress a set of scenarios or a loss process.
"""

import math
from dataclasses import dataclass, field, fields, replace
from typing import ClassVar, Literal, Self

import numpy as np

from stresslib._arrays import Floats
from stresslib._checks import checked_number
from stresslib._format import figure, percentage
from stresslib._utility import Utility
from stresslib.distortions import Distortion, checked_distortion
from stresslib.errors import InvalidInput
from stresslib.scenarios import Scenarios

__all__ = [
    "ES",
    "SD",
    "Correlation",
    "DistortedMean",
    "ExpectedUtility",
    "Kurtosis",
    "Mean",
    "Probability",
    "RankCorrelation",
    "Skewness",
    "VaR",
    "View",
]

MeasureName = Literal["mean", "value_at_risk", "expected_shortfall"]


@dataclass(frozen=True, kw_only=True, repr=False)
class View:
    """The part common to every view: its target.

    Give one of ``to``, ``by`` and ``plus``, or one or both of ``at_least`` and ``at_most``.

    Args:
        to: The statistic's value.
        by: Its change, as a share of the baseline's absolute value: 0.1 is always 10% upward.
        plus: Its change, as an amount.
        at_least, at_most: Its bounds.
        at: The time at which a view on a loss process holds. A set of scenarios has no time.
        since: An earlier time. The view is then on the loss between ``since`` and ``at``.
        confidence: The probability that the view is right, above 0 and by default 1. Only
            ``stress`` takes it, and mixes the probabilities with the view and without.

    Raises:
        InvalidInput: There is no target or more than one, or a number is not finite or is outside
            the range that it can have.
    """

    to: float | None = None
    by: float | None = None
    plus: float | None = None
    at_least: float | None = None
    at_most: float | None = None
    at: float | None = None
    since: float | None = None
    confidence: float | None = None

    #: The statistic's name in a plan and in the lake.
    measure: ClassVar[str]
    #: Whether the statistic is an amount of its variable, as a mean is and a correlation is not.
    is_amount: ClassVar[bool] = True
    #: The values that the statistic can take in any model.
    _domain: ClassVar[tuple[float, float]] = (-math.inf, math.inf)

    def __post_init__(self) -> None:
        kind = type(self).__name__
        for one in fields(self):
            value = getattr(self, one.name)
            if one.name in ("x", "y", "event"):
                if not isinstance(value, str) or not value.strip():
                    raise InvalidInput(
                        f"{kind} needs a column's name or an expression as text, not {value!r}."
                    )
            elif one.name == "distortion":
                checked_distortion(value)
            elif value is not None or not one.kw_only:
                object.__setattr__(self, one.name, checked_number(value, f"{kind}: {one.name}"))
        self._check_target()
        if self.confidence is not None:
            what = f"The confidence in the view on {self.subject}"
            checked_number(self.confidence, what, above=0, at_most=1, remedy="Write 60% as 0.6.")

    def _check_target(self) -> None:
        given = sum(x is not None for x in (self.to, self.by, self.plus)) + self.is_bound
        if given != 1:
            raise InvalidInput(
                f"The view on {self.subject} has {'no target' if not given else 'several targets'}."
                " Give one of to= (a value), by= (a relative change, 0.1 for +10%), plus= (an "
                "amount to add), or at_least= and/or at_most=."
            )
        if self.at_least is not None and self.at_most is not None and self.at_least > self.at_most:
            raise InvalidInput(
                f"The view on {self.subject} has at_least={figure(self.at_least)} above "
                f"at_most={figure(self.at_most)}. Swap them, or drop one."
            )
        low, high = self._domain
        for name in ("to", "at_least", "at_most"):
            value = getattr(self, name)
            if value is not None and not low <= value <= high:
                rule = f"lies in [{low:g}, {high:g}]"
                if high == math.inf:
                    rule = f"is never under {low:g}" if low else "is never negative"
                raise InvalidInput(
                    f"The view on {self.subject} has {name}={figure(value)}, but a "
                    f"{self.measure.replace('_', ' ')} {rule}."
                )
        if self.at is not None:
            checked_number(self.at, f"The time at= of the view on {self.subject}", above=0)
        if self.since is not None and not 0 <= self.since < (self.at or 0):
            raise InvalidInput(
                f"The view on {self.subject} has since={figure(self.since)}, so it needs a later "
                "time at=, and neither is negative. The second half-year is since=0.5, at=1."
            )

    @property
    def variable(self) -> str:
        """The column, expression or event that the view is about (the first, of a pair)."""
        raise NotImplementedError

    @property
    def subject(self) -> str:
        """The statistic in words, such as ``the 99.5% VaR of "total"``."""
        raise NotImplementedError

    @property
    def is_bound(self) -> bool:
        """Whether the view is an inequality."""
        return self.at_least is not None or self.at_most is not None

    @property
    def is_change(self) -> bool:
        """Whether the target is measured from the baseline, and so shares its sampling error."""
        return self.by is not None or self.plus is not None

    @property
    def variables(self) -> tuple[str, ...]:
        """``variable``, and the second of a pair."""
        return (self.variable,)

    @property
    def is_certain(self) -> bool:
        """Whether it is held with full confidence."""
        return self.confidence in (None, 1)

    def slope(self, baseline: float) -> float:
        """How far the target moves when the statistic's ``baseline`` value moves by one."""
        if self.by is not None:
            return 1 + self.by * math.copysign(1, baseline)
        return float(self.is_change)

    def bounded(self, at_least: float | None = None, at_most: float | None = None) -> Self:
        """The view on the same statistic, with ``at_least`` and ``at_most`` as its target."""
        return replace(self, to=None, by=None, plus=None, at_least=at_least, at_most=at_most)

    def interval(self, baseline: float) -> tuple[float, float]:
        """The least and the greatest value allowed, given the statistic's baseline value.

        The two are equal for ``to``, ``by`` and ``plus``. A missing bound is infinite.
        """
        if self.to is not None:
            return self.to, self.to
        if self.plus is not None:
            return baseline + self.plus, baseline + self.plus
        if self.by is not None:
            if baseline == 0:
                raise InvalidInput(
                    f"The view asks to move {self.subject} by {percentage(self.by)}, but its "
                    "baseline is zero, and any share of zero is zero. Give a value with to=, or "
                    "an amount to add with plus=."
                )
            target = baseline + self.by * abs(baseline)
            return target, target
        return (
            -math.inf if self.at_least is None else self.at_least,
            math.inf if self.at_most is None else self.at_most,
        )

    def describe(self) -> str:
        """The view in words, such as ``the 99.5% VaR of "total" up by 10%``."""
        if self.to is not None:
            target = f"set to {figure(self.to)}"
        elif self.is_change:
            change = self.by or self.plus or 0.0
            size = percentage(abs(change)) if self.by else figure(abs(change))
            move = f"{'up' if change > 0 else 'down'} by {size}"
            target = move if change else "held at its baseline"
        elif self.at_least is not None and self.at_most is not None:
            target = f"between {figure(self.at_least)} and {figure(self.at_most)}"
        elif self.at_least is not None:
            target = f"at least {figure(self.at_least)}"
        else:
            target = f"at most {figure(self.at_most or 0.0)}"
        when = "" if self.at is None else f" at time {figure(self.at)}"
        if self.since and self.at:
            when = f" between times {figure(self.since)} and {figure(self.at)}"
        sure = "" if self.is_certain else f" (with {percentage(self.confidence or 1)} confidence)"
        return f"{self.subject}{when} {target}{sure}"

    def __repr__(self) -> str:
        positional = [repr(getattr(self, f.name)) for f in fields(self) if not f.kw_only]
        keywords = [
            f"{f.name}={getattr(self, f.name)!r}"
            for f in fields(self)
            if f.kw_only and getattr(self, f.name) is not None
        ]
        return f"{type(self).__name__}({', '.join(positional + keywords)})"


@dataclass(frozen=True, repr=False)
class _OnAmount(View):
    x: str

    @property
    def variable(self) -> str:
        return self.x


@dataclass(frozen=True, repr=False)
class _OnTail(_OnAmount):
    level: float

    def __post_init__(self) -> None:
        super().__post_init__()
        what = f'{type(self).__name__} of "{self.x}": the level'
        checked_number(self.level, what, above=0, below=1, remedy="Write 99.5% as 0.995.")


@dataclass(frozen=True, repr=False)
class Mean(_OnAmount):
    """A view on a mean. ``View`` describes the target.

    Args:
        x: A column or an expression.

    Example:
        >>> tail = sl.stress(sl.Scenarios({"loss": [0, 10]}), sl.Mean("loss", by=0.2))
        >>> tail.probabilities.round(6).tolist()
        [0.4, 0.6]
    """

    measure = "mean"

    @property
    def subject(self) -> str:
        return f'the mean of "{self.x}"'


@dataclass(frozen=True, repr=False)
class SD(_OnAmount):
    """A view on a standard deviation. ``View`` describes the target.

    Args:
        x: A column or an expression. Its mean is held at its own view's target, or else at the
            baseline.

    Example:
        >>> tail = sl.stress(sl.Scenarios({"result": [-1, 0, 1]}), sl.SD("result", to=0.5))
        >>> tail.probabilities.round(6).tolist()
        [0.125, 0.75, 0.125]
    """

    measure = "sd"
    _domain = (0.0, math.inf)

    @property
    def subject(self) -> str:
        return f'the SD of "{self.x}"'


@dataclass(frozen=True, repr=False)
class VaR(_OnTail):
    """A view on a value at risk. ``View`` describes the target.

    A target q achieves v, the largest scenario value not above q, by setting Q(X ≤ v) to the level.
    A bound asks only that the VaR be within it, which can take far less.

    Args:
        x: A column or an expression.
        level: Strictly between 0 and 1.

    Example:
        >>> tail = sl.stress(sl.Scenarios({"loss": [1, 2, 3, 4]}), sl.VaR("loss", 0.4, to=3.5))
        >>> tail.value_at_risk("loss", 0.4)
        3.0
        >>> round(tail.probability("loss <= 3"), 6)
        0.4
    """

    measure = "value_at_risk"

    @property
    def subject(self) -> str:
        return f'the {percentage(self.level)} VaR of "{self.x}"'

    @property
    def margin(self) -> float:
        """How far under the level counts as less than it: further than rounding can carry."""
        return min(1e-8, 1e-2 * self.level, 1e-2 * (1 - self.level))


@dataclass(frozen=True, repr=False)
class ES(_OnTail):
    """A view on an expected shortfall. ``View`` describes the target.

    Args:
        x: A column or an expression.
        level: Strictly between 0 and 1. The VaR there is free, unless it has a view of its own.

    Example:
        The worst half averages 8 when four fifths of it is the loss of 10.

        >>> book = sl.Scenarios({"loss": [0, 10]}, probabilities=[0.9, 0.1])
        >>> sl.stress(book, sl.ES("loss", 0.5, to=8)).probabilities.round(6).tolist()
        [0.6, 0.4]
    """

    measure = "expected_shortfall"

    @property
    def subject(self) -> str:
        return f'the {percentage(self.level)} ES of "{self.x}"'


@dataclass(frozen=True, repr=False)
class Probability(View):
    """A view on the probability of an event. ``View`` describes the target.

    Args:
        event: A condition, such as ``"2000 < L <= 2500 and H1 > 0.001"``.

    Example:
        >>> book = sl.Scenarios({"loss": [1, 2, 3, 4]})
        >>> sl.stress(book, sl.Probability("loss > 3", to=0.4)).probabilities.round(6).tolist()
        [0.2, 0.2, 0.2, 0.4]
    """

    event: str

    measure = "probability"
    is_amount = False
    _domain = (0.0, 1.0)

    @property
    def variable(self) -> str:
        return self.event

    @property
    def subject(self) -> str:
        return f'the probability of "{self.event}"'


@dataclass(frozen=True, repr=False)
class _OnPair(_OnAmount):
    y: str

    is_amount = False
    _domain = (-1.0, 1.0)

    @property
    def variables(self) -> tuple[str, ...]:
        return self.x, self.y

    @property
    def subject(self) -> str:
        return f'the {self.measure.replace("_", " ")} of "{self.x}" and "{self.y}"'


@dataclass(frozen=True, repr=False)
class Correlation(_OnPair):
    """A view on a Pearson correlation. ``View`` describes the target.

    Args:
        x, y: Columns or expressions. Both means and both SDs are held at their own views'
            targets, or else at the baseline.

    Example:
        >>> book = sl.Scenarios({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]})
        >>> sl.stress(book, sl.Correlation("a", "b", to=0.6)).probabilities.round(6).tolist()
        [0.4, 0.1, 0.1, 0.4]
    """

    measure = "correlation"


@dataclass(frozen=True, repr=False)
class RankCorrelation(_OnPair):
    """A view on Spearman's correlation, with ranks under the stress. ``View`` describes the target.

    Args:
        x, y: Columns or expressions. Their means and SDs are held, as for ``Correlation``.

    Example:
        >>> book = sl.Scenarios({"a": [0, 0, 1, 1], "b": [0, 9, 0, 9]})
        >>> sl.stress(book, sl.RankCorrelation("a", "b", to=0.6)).probabilities.round(6).tolist()
        [0.4, 0.1, 0.1, 0.4]
    """

    measure = "rank_correlation"


@dataclass(frozen=True, repr=False)
class StandardisedMoment(_OnAmount):
    """The mean of a ``power`` of the standard scores, less the ``normal`` distribution's."""

    is_amount = False
    power: ClassVar[int]
    normal: ClassVar[float]

    @property
    def subject(self) -> str:
        return f'the {"excess " * bool(self.normal)}{self.measure} of "{self.x}"'


@dataclass(frozen=True, repr=False)
class Skewness(StandardisedMoment):
    """A view on a skewness. ``View`` describes the target.

    Args:
        x: A column or an expression. Its mean and SD are held at their own views' targets, or else
            at the baseline.

    Example:
        >>> book = sl.Scenarios({"loss": [-2, -1, 0, 1, 2]})
        >>> tail = sl.stress(book, sl.Skewness("loss", to=0.3))
        >>> [round(tail.skewness("loss"), 6), round(tail.sd("loss") ** 2, 6)]
        [0.3, 2.0]
    """

    measure, power, normal = "skewness", 3, 0.0


@dataclass(frozen=True, repr=False)
class Kurtosis(StandardisedMoment):
    """A view on an excess kurtosis, which is 0 for a normal. ``View`` describes the target.

    Args:
        x: A column or an expression. Its mean and SD are held, as for ``Skewness``.

    Example:
        The variance stays at 2, and the fourth moment goes to 7.

        >>> book = sl.Scenarios({"loss": [-2, -1, 0, 1, 2]})
        >>> sl.stress(book, sl.Kurtosis("loss", to=-1.25)).probabilities.round(6).tolist()
        [0.208333, 0.166667, 0.25, 0.166667, 0.208333]
    """

    measure, power, normal = "kurtosis", 4, 3.0
    _domain = (-2.0, math.inf)


@dataclass(frozen=True, repr=False)
class DistortedMean(_OnAmount):
    """A view on a distortion risk measure, for a Wasserstein stress. ``View`` describes the target.

    Args:
        x: A column, a declared sum or a node.
        distortion: One of ``sl.distortions``.

    Example:
        The worse of two years is the larger loss three times in four, so that one moves most.

        >>> view = sl.DistortedMean("loss", sl.distortions.DualPower(2), plus=5)
        >>> hit = sl.stress(sl.Scenarios({"loss": [0, 10]}), view, divergence="wasserstein")
        >>> hit["loss"].round(6).tolist()
        [2.0, 16.0]
    """

    distortion: Distortion

    measure = "distorted_mean"

    @property
    def subject(self) -> str:
        return f'the {self.distortion.describe()} of "{self.x}"'


@dataclass(frozen=True, repr=False)
class ExpectedUtility(_OnAmount):
    """A view on the mean utility of a loss, where more is better. ``View`` describes the target.

    With τ the ``tolerance``, a loss x has the utility τ (1 − exp(x / τ)). With a ``wealth`` w as
    well, it has w ((1 − x / w)^(1 − γ) − 1) / (1 − γ), where γ = w / τ. A small loss has about −x.

    Args:
        x: A column or an expression.
        tolerance: One over the absolute risk aversion at no loss, as a positive amount.
        wealth: An amount that every loss stays under.

    Example:
        >>> book = sl.Scenarios({"loss": [0, 75]})
        >>> view = sl.ExpectedUtility("loss", 200, wealth=100, to=-80)  # 75 has the utility −100
        >>> sl.stress(book, view).probabilities.round(6).tolist()
        [0.2, 0.8]
    """

    tolerance: float
    wealth: float | None = field(default=None, kw_only=True)

    measure = "expected_utility"
    is_amount = False

    def __post_init__(self) -> None:
        super().__post_init__()
        checked_number(self.tolerance, f'The risk tolerance for "{self.x}"', above=0)
        if self.wealth is not None:
            checked_number(self.wealth, f'The wealth behind "{self.x}"', above=0)

    @property
    def subject(self) -> str:
        return f'the expected utility of "{self.x}"'

    @property
    def utility(self) -> Utility:
        """The function of a loss whose mean this is."""
        return Utility(self.tolerance, self.wealth)

    def utilities(self, book: Scenarios) -> Floats:
        """That of each row of ``book``, or 0 if it has no probability."""
        losses = book[self.x] if book.support is None else np.where(book.support, book[self.x], 0)
        if not (largest := float(losses.max())) < self.utility.limit:
            which = "`wealth`" if largest >= (self.wealth or math.inf) else "`tolerance`"
            raise InvalidInput(
                f'"{self.x}" reaches {figure(largest)}, but the utility is known only for losses '
                f"under {figure(self.utility.limit)}. Raise its {which}."
            )
        return self.utility(losses)


def statistic(book: Scenarios, view: View) -> float:
    """The figure that a view is about, in ``book``."""
    match view:
        case Mean() | SD() | Skewness() | Kurtosis():
            return float(getattr(book, view.measure)(view.x))
        case VaR() | ES():
            return float(getattr(book, view.measure)(view.x, view.level))
        case Probability():
            return book.probability(view.event)
        case Correlation():
            return book.correlation(view.x, view.y)
        case RankCorrelation():
            return book.correlation(view.x, view.y, "spearman")
        case DistortedMean():
            return book.distorted_mean(view.x, view.distortion)
        case ExpectedUtility():
            return float(book.probabilities @ view.utilities(book))
    raise InvalidInput(f"{view!r} is not one of Mean, SD, VaR, ES and the other views.")


def baseline_of(book: Scenarios, view: View) -> float:
    """The ``statistic`` of a view that is to be met for certain, on scenarios that have no time."""
    if not isinstance(view, View):
        hint = " Write stress(book, *views)." if isinstance(view, list | tuple) else ""
        raise InvalidInput(f'{view!r} is not a view, such as Mean("total", by=0.1).{hint}')
    if view.at is not None:
        raise InvalidInput(
            f"The view on {view.subject} has at={view.at:g}, but scenarios have no time. "
            "Leave at= out: it is for the stress of a loss process."
        )
    require_certain(view)
    if math.isnan(value := statistic(book, view)):
        which = "one of the two" if view.variables[1:] else "it"
        raise InvalidInput(f"There is no view on {view.subject}: {which} is constant.")
    if isinstance(view, Mean) and view.by:
        # A mean that is zero but for rounding has no share either.
        least, largest = span(book, view.x)
        if least < 0 < largest and abs(value) < 1e-15 * book.sd(view.x):
            return 0.0
    return value


def factors_of(view: View) -> tuple[str, ...]:
    """The variables whose deviations a view on a central moment multiplies. Others have none."""
    if isinstance(view, SD | StandardisedMoment):
        return (view.x,) * (2 if isinstance(view, SD) else view.power)
    return view.variables if isinstance(view, Correlation) else ()


def holds_moments(view: View) -> bool:
    """Whether a view holds lower moments of its variables in place."""
    return bool(factors_of(view)) or isinstance(view, RankCorrelation)


def require_certain(view: View) -> None:
    if not view.is_certain:
        raise InvalidInput(
            f"The view on {view.subject} has a confidence, which only a stress that reweights "
            "scenarios by its views can take. Leave it out, and ask for a milder target."
        )


def span(book: Scenarios, x: str) -> tuple[float, float]:
    """The least and the largest value of ``x`` that has a positive probability."""
    values = book[x] if book.support is None else book[x][book.support]
    return float(values.min()), float(values.max())
