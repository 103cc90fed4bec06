"""Columns that follow a shock by their least-squares slopes on what was shocked."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stresslib._arrays import Floats, dot, dots
from stresslib._format import figure, listing
from stresslib._notebook import Rounded
from stresslib.errors import InvalidInput
from stresslib.estimates.influences import of_mean, standard_error
from stresslib.estimates.intervals import Estimate, Figure
from stresslib.scenarios.change import Change, Pull
from stresslib.scenarios.moments import possible
from stresslib.scenarios.structure import Terms, combined
from stresslib.shocked import Shocked
from stresslib.shocks.base import ShockTarget

# A fit is poor that explains less of the variance than this.
_POOR = 0.1
# A curve matters if it gives a move that differs by this share, and by this many standard errors.
_CURVED, _SURE = 0.25, 3.0
# The share of the shocked years that may lie outside the simulated range without remark.
_OUTSIDE = 0.1
_COLLINEAR = 1e-10


@dataclass(frozen=True)
class LinearFit(Rounded):
    """The regression by which a variable followed a shock.

    Attributes:
        x: The variable. Only its parts that were not themselves shocked are regressed.
        slopes: Its move for a unit move in each shocked variable, with the sampling error.
        r_squared: The share of its variance that they explain. NaN if it does not vary.
        cautions: Sentences on a fit that is poor, curved or taken beyond the simulated years.
    """

    x: str
    slopes: Mapping[str, Estimate]
    r_squared: float
    cautions: tuple[str, ...]


def fit(shocked: Shocked, x: str) -> LinearFit:
    """The regression by which ``x`` followed a shock.

    Args:
        shocked: The result of ``shock`` with ``follow="linear"``.
        x: A column, a declared sum or a node.

    Returns:
        The slopes, how much they explain, and any cautions.

    Raises:
        InvalidInput: The shock was not followed, or ``x`` is unknown.

    Example:
        >>> book = sl.Scenarios({"rate": [0, 1, 2, 3], "loss": [1, 3, 5, 7]})
        >>> found = fit(sl.shock(book, sl.Add("rate", 1), follow="linear"), "loss")
        >>> round(found.slopes["rate"].value, 9), round(found.r_squared, 9)
        (2.0, 1.0)
    """
    if not isinstance(following := getattr(shocked, "change", None), Following):
        raise InvalidInput('Only a shock with follow="linear" has a fit. Pass the result of one.')
    return following.fit(shocked.variables.checked(x))


class Following(Change):
    """After the shocks in ``hit``, every column that they left alone moves by its slopes."""

    is_fitted = True

    def __init__(self, hit: Shocked, targets: Sequence[ShockTarget]) -> None:
        self.start, self.targets = hit.baseline, tuple(targets)
        variables, steps = hit.variables, list(hit.steps())
        moved = {x for step in steps for x in step.change.moves}
        moved |= {x for target in targets for x in target.columns}
        # The held one of gross, ceded and net stays held.
        moved |= {x for column in moved for x in hit.labels.cover_of(column) or ()}
        super().__init__(hit, [x for x in hit if x not in moved and x not in variables.derived])
        self.is_constant = all(step.change.is_constant for step in steps)
        self._before = np.array([target.added_up(target.terms) for target in targets])
        self._moves = np.array([hit.added_up(target.terms) for target in targets]) - self._before
        self._regression = _Regression(self._before, self.start.probabilities)
        self._known_slopes: dict[tuple[tuple[str, float], ...], Floats] = {}
        self._last_sum: tuple[Terms, Floats] | None = None
        if not self._regression.is_determined:
            raise InvalidInput(
                f"No slopes can be found on {listing(target.name for target in targets)}: one of "
                "them never varies, or is a sum of the others. Leave it out, or do not follow."
            )

    def _slopes(self, terms: Terms) -> Floats:
        key = tuple(terms.items())
        if key not in self._known_slopes:
            self._known_slopes[key] = self._regression.slopes(self._added_up(terms))
        return self._known_slopes[key]

    def _added_up(self, terms: Terms) -> Floats:
        """Every figure of one variable asks for the same sum, so the last is kept."""
        if (last := self._last_sum) is None or last[0] != terms:
            last = self._last_sum = terms, self.start.added_up(terms)
        return last[1]

    def delta(self, terms: Terms) -> Floats | float:
        slopes = self._slopes(terms)
        if self.is_constant:
            return float(slopes @ (self._moves @ self.start.probabilities))
        return slopes @ self._moves

    def effects(self, terms: Terms, slopes: Floats) -> Floats:
        return self._regression.effects(self._added_up(terms), self._moves @ slopes)

    def pulls(self, terms: Terms, slopes: Floats) -> Iterator[Pull]:
        factors = self._slopes(terms)
        shocked = combined(zip(factors, (target.terms for target in self.targets), strict=True))
        yield Pull(self.book, shocked, slopes)
        yield Pull(self.start, combined([(-1, shocked)]), slopes)

    def fit(self, x: str) -> LinearFit:
        book, regression = self.start, self._regression
        terms = book.variables.terms(x)
        values = book.added_up({name: c for name, c in terms.items() if name in self.moves})
        slopes = {}
        units = np.eye(len(self.targets))
        for target, slope, unit in zip(self.targets, regression.slopes(values), units, strict=True):
            influence = of_mean(book, regression.effects(values, unit))
            slopes[target.name] = Figure.of(book, float(slope), influence).estimate()
        explained = regression.r_squared(values)
        return LinearFit(x, slopes, explained, tuple(self._doubts(x, values, explained)))

    def _doubts(self, x: str, values: Floats, explained: float) -> Iterator[str]:
        if math.isnan(explained):
            return
        names, p = listing(target.name for target in self.targets), self.start.probabilities
        if explained < _POOR:
            is_whole = self.start.variables.terms(x).keys() <= self.moves.keys()
            what = f'"{x}"' if is_whole else f'the rest of "{x}"'
            yield (
                f"The fit is poor: {names} explains only {explained:.1%} of the variance of "
                f"{what}, so the model's years show little of how it would respond. Shock it "
                "directly if you know how it would."
            )
        straight = float(self._regression.slopes(values) @ (self._moves @ p))
        if (curved := self._curved_move(values, straight)) is not None:
            yield (
                f'"{x}" does not follow {names} in a straight line. The line moves its mean by '
                f"{figure(straight)}, where a curve would give {figure(curved)}. Check it against "
                "a stress, or shock it directly."
            )
        for target, before, move in zip(self.targets, self._before, self._moves, strict=True):
            seen, after = possible(before, self.start)[0], before + move
            if (outside := p[(after < seen.min()) | (after > seen.max())].sum()) > _OUTSIDE:
                yield (
                    f'The shock takes "{target.name}" beyond anything simulated in {outside:.0%} '
                    "of the years, so the fitted line is used where nothing tests it."
                )

    def _curved_move(self, values: Floats, straight: float) -> float | None:
        """The mean's move with squares in the fit too, if it clearly differs from the line's."""
        book, line = self.start, self._regression
        p, before, after = book.probabilities, line.centred, line.centred + self._moves
        curve = _Regression(np.vstack([before, before**2]), p)
        if not curve.is_determined:
            return None
        moves = np.append(self._moves @ p, (after**2 - before**2) @ p)
        curved = float(curve.slopes(values) @ moves)
        effects = curve.effects(values, moves) - line.effects(values, self._moves @ p)
        noise = standard_error(book, of_mean(book, effects))
        gap = abs(curved - straight)
        return curved if gap > _SURE * noise and gap > _CURVED * abs(straight) else None


class _Regression:
    """Least squares with an intercept on the rows of ``regressors``, under probabilities ``p``."""

    def __init__(self, regressors: Floats, p: Floats) -> None:
        # Taking off one of the values first is exact, so a constant has no variance at all.
        self._likeliest = int(p.argmax())
        shifted = regressors - regressors[:, [self._likeliest]]
        self.p, self.centred = p, shifted - dots(shifted, p)[:, None]
        self._weighted = self.centred * p
        covariance = np.array([dots(self.centred, row) for row in self._weighted])
        sds = np.sqrt(np.diag(covariance))
        scales = np.outer(sds, sds)
        self.is_determined = bool(
            sds.min() > 0 and np.linalg.eigvalsh(covariance / scales)[0] > _COLLINEAR
        )
        self._inverse = (
            np.linalg.inv(covariance / scales) / scales if self.is_determined else scales
        )

    def slopes(self, values: Floats) -> Floats:
        return np.asarray(self._inverse @ dots(self._weighted, self._deviations(values)))

    def effects(self, values: Floats, factors: Floats) -> Floats:
        """Values whose mean has the influence of factors · slopes (White, 1980)."""
        residuals = self._deviations(values)
        residuals -= self._combined(self._inverse @ dots(self._weighted, residuals))
        residuals *= self._combined(factors @ self._inverse)
        return residuals

    def _combined(self, factors: Floats) -> Floats:
        """BLAS is slow at a product with one row."""
        rows = self.centred
        return np.asarray(factors[0] * rows[0] if len(rows) == 1 else factors @ rows)

    def r_squared(self, values: Floats) -> float:
        variance = float(self.p @ np.square(self._deviations(values)))
        fitted = float(self.p @ np.square(self.slopes(values) @ self.centred))
        return min(fitted / variance, 1.0) if variance > 0 else math.nan

    def _deviations(self, values: Floats) -> Floats:
        shifted: Floats = values - values[self._likeliest]
        shifted -= dot(self.p, shifted)
        return shifted
