"""What every view has: a target, and the words for it."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import ClassVar, Literal, Self

from stresslib._checks import checked_number
from stresslib._format import percentage, written
from stresslib.distortions import checked_distortion
from stresslib.errors import InvalidInput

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
                f"The view on {self.subject} has "
                f"at_least={written(self.at_least, against=[self.at_most])} above "
                f"at_most={written(self.at_most, against=[self.at_least])}. Swap them, or drop one."
            )
        low, high = self._domain
        for name in ("to", "at_least", "at_most"):
            value = getattr(self, name)
            if value is not None and not low <= value <= high:
                rule = f"lies in [{written(low)}, {written(high)}]"
                if high == math.inf:
                    rule = f"is never under {written(low)}" if low else "is never negative"
                raise InvalidInput(
                    f"The view on {self.subject} has "
                    f"{name}={written(value, against=self._domain)}, but a "
                    f"{self.measure.replace('_', ' ')} {rule}."
                )
        if self.at is not None:
            checked_number(self.at, f"The time at= of the view on {self.subject}", above=0)
        if self.since is not None and not 0 <= self.since < (self.at or 0):
            raise InvalidInput(
                f"The view on {self.subject} has since={written(self.since)}, so it needs a later "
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

    def describe(self, *, against: Sequence[float] = ()) -> str:
        """The view in words, such as ``the 99.5% VaR of "total" up by 10%``.

        A target gets the digits that tell it from the numbers ``against``.
        """
        shown = functools.partial(written, against=against)
        if self.to is not None:
            target = f"set to {shown(self.to)}"
        elif self.is_change:
            change = self.by or self.plus or 0.0
            size = percentage(abs(change)) if self.by else written(abs(change))
            move = f"{'up' if change > 0 else 'down'} by {size}"
            target = move if change else "held at its baseline"
        elif self.at_least is not None and self.at_most is not None:
            target = f"between {shown(self.at_least)} and {shown(self.at_most)}"
        elif self.at_least is not None:
            target = f"at least {shown(self.at_least)}"
        else:
            target = f"at most {shown(self.at_most or 0.0)}"
        when = "" if self.at is None else f" at time {written(self.at)}"
        if self.since and self.at:
            when = f" between times {written(self.since)} and {written(self.at)}"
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
