"""Views: what a stress is asked to make true.

A view is a plain record. It names a statistic and gives it a value (``to``), a change from the
baseline as a share (``by``) or as an amount (``plus``), or bounds (``at_least``, ``at_most``). It
knows nothing of any one model, so the same view can stress a set of scenarios or a loss process.
"""

import math
from dataclasses import dataclass, fields, replace
from typing import ClassVar, Literal, Self

from stresslib._checks import checked_number
from stresslib._format import figure, percentage
from stresslib.errors import InvalidInput
from stresslib.scenarios import Scenarios

__all__ = ["ES", "SD", "Correlation", "Mean", "Probability", "VaR", "View"]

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

    #: The statistic's name in a plan and in the lake.
    measure: ClassVar[str]
    #: The values that the statistic can take in any model.
    _domain: ClassVar[tuple[float, float]] = (-math.inf, math.inf)

    def __post_init__(self) -> None:
        kind = type(self).__name__
        for field in fields(self):
            value = getattr(self, field.name)
            if field.name in ("x", "y", "event"):
                if not isinstance(value, str) or not value.strip():
                    raise InvalidInput(
                        f"{kind} needs a column's name or an expression as text, not {value!r}."
                    )
            elif value is not None or field.name == "level":
                object.__setattr__(self, field.name, checked_number(value, f"{kind}: {field.name}"))
        self._check_target()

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
                rule = "is never negative" if high == math.inf else f"lies in [{low:g}, {high:g}]"
                raise InvalidInput(
                    f"The view on {self.subject} has {name}={figure(value)}, but a "
                    f"{self.measure} {rule}."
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
        return f"{self.subject}{when} {target}"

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
    _domain = (0.0, 1.0)

    @property
    def variable(self) -> str:
        return self.event

    @property
    def subject(self) -> str:
        return f'the probability of "{self.event}"'


@dataclass(frozen=True, repr=False)
class Correlation(_OnAmount):
    """A view on a Pearson correlation. ``View`` describes the target.

    Args:
        x, y: Columns or expressions. Both means and both SDs are held at their own views'
            targets, or else at the baseline.

    Example:
        >>> book = sl.Scenarios({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]})
        >>> sl.stress(book, sl.Correlation("a", "b", to=0.6)).probabilities.round(6).tolist()
        [0.4, 0.1, 0.1, 0.4]
    """

    y: str

    measure = "correlation"
    _domain = (-1.0, 1.0)

    @property
    def subject(self) -> str:
        return f'the correlation of "{self.x}" and "{self.y}"'


def statistic(book: Scenarios, view: View) -> float:
    """The figure that a view is about, in ``book``."""
    match view:
        case Mean():
            return book.mean(view.x)
        case SD():
            return book.sd(view.x)
        case VaR():
            return book.value_at_risk(view.x, view.level)
        case ES():
            return book.expected_shortfall(view.x, view.level)
        case Probability():
            return book.probability(view.event)
        case Correlation():
            return book.correlation(view.x, view.y)
    raise InvalidInput(f"{view!r} is not one of Mean, SD, VaR, ES, Probability and Correlation.")
