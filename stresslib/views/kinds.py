"""The statistics that a view can be about."""

import math
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from stresslib._arrays import Floats
from stresslib._checks import checked_number
from stresslib._format import figure, percentage, written
from stresslib._utility import Utility
from stresslib.distortions import Distortion
from stresslib.errors import InvalidInput
from stresslib.scenarios import Scenarios
from stresslib.views.base import View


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

    It is not linear in the probabilities, so the stress is a local optimum. A target can be refused
    although some distant probabilities would meet it.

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
                f'"{self.x}" reaches {figure(largest, against=[self.utility.limit])}, but the '
                "utility is known only for losses under "
                f"{written(self.utility.limit, against=[largest])}. Raise its {which}."
            )
        return self.utility(losses)
