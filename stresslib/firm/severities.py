"""Coverage as a shock or a stress grows, and the severity at which it crosses each limit."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import scipy

from stresslib._checks import checked_number
from stresslib._lazy import pd
from stresslib._notebook import Rounded, captioned
from stresslib.errors import InfeasibleStress, InvalidInput, SolverFailure
from stresslib.estimates.intervals import UNDEFINED, Estimate
from stresslib.firm.balance import Firm

FULL = "100%"
# The search goes on past the largest severity listed, doubling it this many times.
_DOUBLINGS = 6
# Where a severity cannot be reached, the gap to the last one that can is halved this many times.
_HALVINGS = 5
# Up to the largest severity listed, a crossing is looked for in this many equal steps too.
_STEPS = 8
# The slope of the surplus is taken over this share of the critical severity, on each side.
_WINDOW = 0.1
_OUT_OF_REACH = (InfeasibleStress, SolverFailure, InvalidInput)


@dataclass(frozen=True)
class Crossing(Rounded):
    """The least severity at which coverage is at a limit.

    Attributes:
        x, limit, coverage: Whose coverage, the limit's name, and its level, where 1 is 100%.
        severity: With its sampling error. It is 0 if coverage starts below the limit and never
            regains it, and NaN if it stays above.
        starts_below: Whether coverage is under the limit at severity 0.
        searched: The largest severity that was tried.
    """

    x: str
    limit: str
    coverage: float
    severity: Estimate
    starts_below: bool
    searched: float


@dataclass(frozen=True)
class SeverityCurve(Rounded):
    """The firm at each of several severities, and where its coverage crosses each limit.

    Attributes:
        figures: By severity and variable, the requirement, own funds and coverage.
        crossings: One for each limit of each variable whose own funds are known.
        refused: The reason for each listed severity that the scenarios cannot reach.
    """

    figures: Mapping[tuple[float, str], Mapping[str, Estimate]]
    crossings: tuple[Crossing, ...]
    refused: Mapping[float, str]

    def to_frame(self) -> pd.DataFrame:
        """A row for each severity, variable and measure, with its error and interval."""
        rows = [
            (severity, x, measure, *found.supported())
            for (severity, x), by_measure in self.figures.items()
            for measure, found in by_measure.items()
        ]
        return pd.DataFrame(rows, columns=["severity", "variable", "measure", *Estimate._fields])

    def _repr_html_(self) -> str:
        return captioned(self.to_frame())


def severity_curve(
    firm_at: Callable[[float], Firm],
    severities: Iterable[float],
    *,
    limits: Mapping[str, float | tuple[str, float]] | None = None,
    entities: Iterable[str] | None = None,
) -> SeverityCurve:
    """Coverage at each severity, and the severity at which it crosses 100% and each limit.

    A crossing is the root of own funds − limit × requirement. Its error is that of this surplus,
    over the surplus's slope. It is looked for beyond the listed severities too.

    The search goes up to 64 times the largest severity, or as far as the scenario can.

    Args:
        firm_at: The firm at a severity, where 0 is the start and 1 is the scenario as written.
        severities: Those to list. 0 and 1 are always among them.
        limits: Levels of coverage by name, each the group's or a pair of an entity and its level.
        entities: Those to follow beside the group. By default all that have own funds.

    Returns:
        The figures at each severity, and the crossings.

    Raises:
        InvalidInput: A severity is negative, or the scenario has no form at that severity.

    Example:
        >>> book = sl.Scenarios({"loss": np.arange(1, 1001)})
        >>> firm = Firm(book, "loss", own_funds=1495, basis=sl.capital.Basis(less_mean=False))
        >>> curve = severity_curve(lambda k: firm.after(sl.Add("loss", 200), severity=k), [1, 2])
        >>> round(curve.crossings[0].severity.value, 6)  # (1,495 − 995) / 200
        2.5
    """
    listed = sorted({0.0, 1.0, *(checked_number(k, "A severity", at_least=0) for k in severities)})
    start = firm_at(0.0)
    full_name = start.book.variables.full_name
    followed = [start.total, *map(full_name, start.entities if entities is None else entities)]
    figures: dict[tuple[float, str], Mapping[str, Estimate]] = {}
    refused = {}
    for severity in listed:
        try:
            firm = firm_at(severity)
        except (InfeasibleStress, SolverFailure) as error:
            refused[severity] = str(error)
        else:
            figures |= {(severity, x): firm.figures(x).estimates() for x in followed}
    bounds = [(x, FULL, 1.0) for x in followed]
    for name, limit in (limits or {}).items():
        x, level = limit if isinstance(limit, tuple) else (start.total, limit)
        bounds.append((full_name(x), name, checked_number(level, f'The limit "{name}"')))
    as_written = start if 1.0 in refused else firm_at(1.0)
    known = [one for one in bounds if as_written.surplus(one[0]) is not None]
    search = _CrossingSearch(firm_at, listed, [(x, level) for x, _, level in known])
    return SeverityCurve(figures, tuple(search.crossing(*one) for one in known), refused)


class _CrossingSearch:
    """Looks at all bounds together on one grid, since building the firm is what takes time."""

    def __init__(
        self,
        firm_at: Callable[[float], Firm],
        listed: Sequence[float],
        bounds: Sequence[tuple[str, float]],
    ) -> None:
        self._firm_at = firm_at
        self._grid: list[float] = []
        self._surpluses: dict[tuple[str, float], list[float]] = {bound: [] for bound in bounds}
        even = sorted({*listed, *(listed[-1] * step / _STEPS for step in range(_STEPS))})
        for severity in (*even, *(listed[-1] * 2.0 ** (n + 1) for n in range(_DOUBLINGS))):
            if all(self._bracket(bound) for bound in bounds):
                break
            if not self._extend(severity):
                self._approach(severity)
                break

    def crossing(self, x: str, name: str, level: float) -> Crossing:
        below, searched = self._surpluses[x, level][0] < 0, self._grid[-1]
        if (bracket := self._bracket((x, level))) is None:
            found = Estimate(0.0, 0.0, 0.0, 0.0) if below else UNDEFINED
            return Crossing(x, name, level, found, below, searched)

        def surplus(severity: float) -> float:
            return self._firm_at(severity).surplus(x, level) or 0.0

        try:
            root = float(scipy.optimize.brentq(surplus, *bracket, xtol=1e-12, rtol=1e-9))
            reach = _WINDOW * (root or bracket[1])
            low, high = max(root - reach, 0.0), min(root + reach, searched)
            found = self._estimate(x, level, root, (surplus(high) - surplus(low)) / (high - low))
        except _OUT_OF_REACH:
            found = UNDEFINED._replace(status="withheld")
        return Crossing(x, name, level, found, below, searched)

    def _estimate(self, x: str, level: float, root: float, slope: float) -> Estimate:
        there = self._firm_at(root).figures(x)
        assert there.own_funds is not None
        surplus = (there.own_funds - there.requirement * level).estimate()
        if not slope:
            return UNDEFINED._replace(value=root, status="weak")
        # A surplus that is truly higher by d reaches zero later by d over the rate of its fall.
        lower, upper = sorted(root - (end - surplus.value) / slope for end in surplus[2:4])
        lower = lower if math.isnan(lower) else max(lower, 0.0)
        return Estimate(root, surplus.std_error / abs(slope), lower, upper, surplus.status)

    def _bracket(self, bound: tuple[str, float]) -> tuple[float, float] | None:
        for (low, was), (high, now) in itertools.pairwise(
            zip(self._grid, self._surpluses[bound], strict=True)
        ):
            if (was < 0) != (now < 0):
                return low, high
        return None

    def _extend(self, severity: float) -> bool:
        try:
            firm = self._firm_at(severity)
        except _OUT_OF_REACH:
            return False
        self._grid.append(severity)
        for (x, level), surpluses in self._surpluses.items():
            surpluses.append(firm.surplus(x, level) or 0.0)
        return True

    def _approach(self, beyond: float) -> None:
        for _ in range(_HALVINGS):
            middle = (self._grid[-1] + beyond) / 2
            if not self._extend(middle):
                beyond = middle
