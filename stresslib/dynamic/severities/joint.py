"""What one claim costs each line: the joint severity of lines that jump together."""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from stresslib._arrays import Floats
from stresslib._checks import checked_probabilities, checked_table, unknown_column
from stresslib._format import figure, listing
from stresslib.copulas import Copula, Independent, StudentT
from stresslib.dynamic.severities.claim_tables import TOTAL, lines_of
from stresslib.dynamic.severities.cubature import weighted_levels
from stresslib.dynamic.severities.jumps import Jumps
from stresslib.dynamic.severities.past_labels import PastLabels
from stresslib.dynamic.severities.severity import Severity
from stresslib.errors import InvalidInput, UnknownColumn


class JointSeverity(ABC):
    """The amounts of one claim, one for each line. ``severities`` are the lines' own."""

    #: Whether there are several lines, and no claim hits two of them.
    hits_one_line = False
    #: Set only where every claim repeats a past one that has labels.
    past_labels: PastLabels | None = None

    def __init__(self, severities: Mapping[str, Any]) -> None:
        self.severities = {
            name: given if isinstance(given, Severity) else Severity(given)
            for name, given in severities.items()
        }
        self.lines = tuple(self.severities)
        if not self.lines or not all(isinstance(name, str) and name for name in self.lines):
            raise InvalidInput("Give at least one line, and name each line with text.")
        if TOTAL in self.lines and len(self.lines) > 1:
            raise InvalidInput(f'"{TOTAL}" is the sum of the lines. Give that line another name.')
        self.columns = tuple(dict.fromkeys([*self.lines, TOTAL]))
        self._jumps: dict[str, Jumps] = {}

    @property
    def _is_thread_safe(self) -> bool:
        """Whether several threads may ``sample`` at once."""
        return False

    @abstractmethod
    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        """``n`` claims from ``rng``: a row for each, and a column for each line."""

    @abstractmethod
    def _with(self, severities: dict[str, Severity]) -> JointSeverity:
        """The same dependence between capped versions of the lines."""

    @abstractmethod
    def _cloud(self) -> tuple[Floats, Floats]: ...

    @abstractmethod
    def _total(self) -> Jumps: ...

    def _line(self, line: str) -> Jumps:
        return Jumps.of(self.severities[line])

    @functools.cached_property
    def cloud(self) -> tuple[Floats, Floats]:
        """Claims and their probabilities, fine enough to integrate over, far tails included."""
        return self._cloud()

    def check(self, column: str) -> str:
        """``column``, if it is a line or the total. Otherwise ``UnknownColumn`` is raised."""
        if column not in self.columns:
            raise unknown_column(column, self.columns)
        return column

    def jumps(self, column: str) -> Jumps:
        """The distribution of what a claim adds to ``column``, a line or the total."""
        if self.check(column) not in self._jumps:
            line = self.lines[0] if len(self.lines) == 1 else column
            self._jumps[column] = self._line(line) if line in self.lines else self._total()
        return self._jumps[column]

    def amounts(self, claims: Floats, column: str) -> Floats:
        """The ``column`` of ``claims``, a line or the total. The lines lie along the last axis."""
        if len(self.lines) == 1:
            return claims[..., 0]
        if column == TOTAL:
            return np.asarray(claims @ np.ones(len(self.lines)))
        return claims[..., self.lines.index(column)]

    def limited(self, limit: float | Mapping[str, float]) -> JointSeverity:
        """The same claims capped at ``limit``: one amount for every line, or amounts by name."""
        limits = limit if isinstance(limit, Mapping) else dict.fromkeys(self.lines, limit)
        for line in limits:
            if line not in self.lines:
                raise UnknownColumn(f'A limit names "{line}". The lines are {listing(self.lines)}.')
        capped = {line: self.severities[line].limited(amount) for line, amount in limits.items()}
        return self._with(self.severities | capped)

    def _summed(self, cloud: tuple[Floats, Floats], twin: Jumps | None = None) -> Jumps:
        total = Severity(cloud[0].sum(axis=1), probabilities=cloud[1])
        return Jumps((((1.0, total),),), tuple(self.severities.values()), twin)


class CopulaSeverity(JointSeverity):
    """Lines whose amounts in one claim are joined by a copula."""

    def __init__(self, severities: Mapping[str, Any], copula: Copula | None = None) -> None:
        super().__init__(severities)
        self.copula = Independent(len(self.lines)) if copula is None else copula
        if not isinstance(self.copula, Copula):
            raise InvalidInput(f"The copula must come from stresslib.copulas, not be {copula!r}.")
        if self.copula.dimension != len(self.lines):
            raise InvalidInput(
                f"The copula joins {self.copula.dimension} risks, but the lines are "
                f"{listing(self.lines)}. Give it dimension={len(self.lines)}."
            )

    def __str__(self) -> str:
        copula = self.copula
        if isinstance(copula, Independent):
            return "one line" if len(self.lines) == 1 else "independent amounts within a claim"
        parts = [f"θ {figure(copula.theta)}"] if hasattr(copula, "theta") else []
        if hasattr(copula, "correlation") and len(self.lines) > 1:
            pairs = copula.correlation[np.triu_indices(len(self.lines), 1)]
            ends = dict.fromkeys(figure(end, 3) for end in (pairs.min(), pairs.max()))
            parts.append(f"correlation {' to '.join(ends)}")
        if hasattr(copula, "df"):
            parts.append(f"{figure(copula.df, 3)} degrees of freedom")
        name = "t" if isinstance(copula, StudentT) else type(copula).__name__
        return f"a {name} copula" + (f" ({', '.join(parts)})" if parts else "")

    @property
    def _is_thread_safe(self) -> bool:
        # A copula needs quantiles, which change the process's warning filters for a moment.
        safe = all(severity._is_thread_safe for severity in self.severities.values())
        return safe and isinstance(self.copula, Independent)

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        if not isinstance(self.copula, Independent):
            return self._at(self.copula.sample(n, rng))
        draws = [severity.sample(n, rng) for severity in self.severities.values()]
        return draws[0][:, None] if len(draws) == 1 else np.column_stack(draws)

    def _at(self, levels: Floats) -> Floats:
        pairs = zip(self.severities.values(), levels.T, strict=True)
        return np.column_stack([severity.quantile(level) for severity, level in pairs])

    def _with(self, severities: dict[str, Severity]) -> JointSeverity:
        return CopulaSeverity(severities, self.copula)

    def _cloud(self, seed: int = 0) -> tuple[Floats, Floats]:
        if len(self.lines) == 1:
            values, masses = self.severities[self.lines[0]].points()
            return values[:, None], masses / masses.sum()
        levels, masses = weighted_levels(self.copula, seed)
        claims = self._at(levels)
        # A very heavy line keeps part of its mean beyond the rule's last point.
        for index, severity in enumerate(self.severities.values()):
            last, (values, shares) = claims[claims[:, index].argmax()].copy(), severity.points()
            beyond = values > last[index]
            part = values[beyond] @ shares[beyond]
            if severity.has_mean and part > 1e-7 * (np.abs(values) @ shares):
                last[index] = part / shares[beyond].sum()
                claims, masses = np.vstack([claims, last]), np.append(masses, shares[beyond].sum())
        return claims, masses

    def _total(self) -> Jumps:
        severities = tuple(self.severities.values())
        if isinstance(self.copula, Independent):
            return Jumps(tuple(((1.0, severity),) for severity in severities), severities)
        return self._summed(self.cloud, twin=self._summed(self._cloud(seed=1)))


class IndependentMixture(JointSeverity):
    """Each claim hits one line only, so the lines are independent processes.

    This is Example 4.11 of Kroell, Pesenti and Jaimungal (2023).

    Args:
        severities: By line, a ``Severity`` or what one is made from.
        probabilities: Each line's share of the claims, by name or in the lines' order. They are
            normalised, and equal by default.

    Raises:
        InvalidInput: If a severity is unusable, or a line has no positive probability.
    """

    def __init__(self, severities: Mapping[str, Any], probabilities: Any = None) -> None:
        super().__init__(severities)
        self.hits_one_line = len(self.lines) > 1
        if isinstance(probabilities, Mapping):
            if set(probabilities) != set(self.lines):
                raise InvalidInput(
                    f"The probabilities are for {listing(probabilities)}, but the lines are "
                    f"{listing(self.lines)}. Give one for each line."
                )
            probabilities = [probabilities[line] for line in self.lines]
        given = np.ones(len(self.lines)) if probabilities is None else probabilities
        if np.shape(given) != (len(self.lines),):
            raise InvalidInput(f"Give one probability for each of {listing(self.lines)}.")
        self.probabilities = checked_probabilities(given, len(self.lines))
        if self.probabilities.min() == 0:
            raise InvalidInput("Every line needs a positive probability. Leave out the others.")

    def __str__(self) -> str:
        return "each claim hits one line"

    @property
    def _is_thread_safe(self) -> bool:
        return all(severity._is_thread_safe for severity in self.severities.values())

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        claims = np.zeros((n, len(self.lines)))
        hit = np.searchsorted(np.cumsum(self.probabilities)[:-1], rng.random(n))
        for index, severity in enumerate(self.severities.values()):
            rows = np.flatnonzero(hit == index)
            claims[rows, index] = severity.sample(len(rows), rng)
        return claims

    def _with(self, severities: dict[str, Severity]) -> JointSeverity:
        return IndependentMixture(severities, self.probabilities)

    def _cloud(self) -> tuple[Floats, Floats]:
        parts = [severity.points() for severity in self.severities.values()]
        axes = np.eye(len(parts))
        claims = [np.outer(values, axis) for (values, _), axis in zip(parts, axes, strict=True)]
        masses = [p * mass for (_, mass), p in zip(parts, self.probabilities, strict=True)]
        return np.concatenate(claims), np.concatenate(masses)

    def _line(self, line: str) -> Jumps:
        share, severity = float(self.probabilities[self.lines.index(line)]), self.severities[line]
        return Jumps((((share, severity), (1 - share, Severity([0.0]))),), (severity,))

    def _total(self) -> Jumps:
        severities = tuple(self.severities.values())
        mixture = tuple(zip(self.probabilities.tolist(), severities, strict=True))
        return Jumps((mixture,), severities)


class EmpiricalJoint(JointSeverity):
    """Past claims as they were, each equally likely to recur.

    Args:
        claims: A DataFrame or a dict, with a row for each claim and a column for each line.

    Raises:
        InvalidInput: If it is no table of finite amounts, or has a total that is not their sum.
    """

    def __init__(self, claims: Any) -> None:
        if (named := checked_table(claims)) is None:
            raise InvalidInput("Give the claims as a DataFrame or a dict, a column for each line.")
        columns = lines_of(named)
        super().__init__(columns)
        self._claims = np.column_stack(list(columns.values()))
        most_hit = int(np.count_nonzero(self._claims, axis=1).max())
        self.hits_one_line = len(self.lines) > 1 and most_hit <= 1

    def __str__(self) -> str:
        return f"the joint amounts of {len(self._claims):,} past claims"

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        return self._claims.take(rng.integers(len(self._claims), size=n), axis=0)

    def _with(self, severities: dict[str, Severity]) -> JointSeverity:
        capped = EmpiricalJoint(dict(zip(self.lines, self._claims.T, strict=True)))
        capped._claims = np.minimum(self._claims, [one.limit for one in severities.values()])
        capped.severities = severities
        return capped

    def _cloud(self) -> tuple[Floats, Floats]:
        return self._claims, np.full(len(self._claims), 1 / len(self._claims))

    def _total(self) -> Jumps:
        return self._summed(self.cloud)
