"""Which lines matter: each one's own stress against the mixture of them all."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from stresslib._arrays import Seed
from stresslib._checks import ABBREVIATIONS, checked_level, checked_measure
from stresslib._format import apart, listing, percentage
from stresslib._lazy import pd
from stresslib._notebook import Rounded, captioned
from stresslib.allocation.capital import common_theta
from stresslib.diagnostics import FEW_IN_TAIL, tail_count
from stresslib.estimates.estimator import Estimator
from stresslib.mechanisms.ranks import distinct_columns
from stresslib.mechanisms.simulation import ConditionalModel, simulate
from stresslib.mechanisms.specification import Mechanism
from stresslib.scenarios import Scenarios
from stresslib.scenarios.long_tails import long_measures
from stresslib.stressed import require_scenarios

MOST_CORRELATED = 30
_NO_EXCESSES = dict.fromkeys(
    ("threshold", "excess_baseline", "excess_mixture", "excess_own", "excess_scenarios"), math.nan
)


@dataclass(frozen=True, eq=False)
class Importance(Rounded):
    """The ``measure`` of ``output`` at ``level``, under each line's stress and under the mixture.

    Attributes:
        output, measure, level, theta: As they were asked for.
        baseline: The figure with no stress.
        benchmark: The figure under ``mixture``.
        mixture: The equal mixture of the lines' stresses. With a model, it is fresh scenarios.
        table: A row for each line, largest first. ``stressed`` is the figure under its own stress,
            with its ``std_error``, its interval from ``lower`` to ``upper``, its ``status`` as in
            ``estimates`` and the effective ``tail_scenarios`` behind it; ``important``
            says whether it beats the benchmark. ``excess_baseline``, ``excess_mixture`` and
            ``excess_own`` are the line's mean excess ratios over ``threshold``, the last of them
            resting on ``excess_scenarios``. ``long_tailed`` says that the line's own tail is too
            long for those to be relied on.
        correlations: Spearman's correlation of each pair of the first 30 lines: ``baseline``,
            ``mixture`` and ``change``.
    """

    output: str
    measure: str
    level: float
    theta: float
    baseline: float
    benchmark: float
    mixture: Scenarios
    table: pd.DataFrame
    correlations: pd.DataFrame

    @property
    def cautions(self) -> tuple[str, ...]:
        """Plain sentences on what weakens the ranking. Empty when nothing does."""
        counts = self.table["tail_scenarios"]
        thin = counts[counts < FEW_IN_TAIL]
        long = self.table.index[(self.table["status"] != "ok") & (counts >= FEW_IN_TAIL)]
        tail = f'the {percentage(self.level)} tail of "{self.output}"'
        found = []
        if not thin.empty:
            found.append(
                f"Under the own stress of {listing(thin.index, 5)}, {tail} rests on as few as "
                f"{thin.min():.0f} scenarios in effect, so lines near the benchmark could change "
                "sides. Lower theta or the level, or simulate more."
            )
        if not long.empty:
            found.append(
                f"Under the own stress of {listing(long, 5)}, {tail} leans on a long tail or on a "
                "few heavy scenarios. Another simulation could move it by more than its error says."
            )
        return tuple(found)

    def _repr_html_(self) -> str:
        baseline, benchmark = apart(self.baseline, self.benchmark)
        lines = (f"Baseline {baseline}, benchmark {benchmark}", *self.cautions)
        return captioned(self.table, lines)


def importance(
    book: Scenarios,
    lines: Iterable[str],
    output: str = "total",
    *,
    theta: float = 0.5,
    level: float = 0.99,
    measure: str = "value_at_risk",
    model: ConditionalModel | None = None,
    rng: Seed = None,
) -> Importance:
    """Give each line the same proportional hazards stress, and see what it does to ``output``.

    A line is important if its own stress moves the output more than the mixture of all does. Its
    mean excess ratio is E[X / t − 1 | X > t], with t its baseline VaR at ``level``; that is NaN
    if t is not positive or nothing exceeds it (Millossovich, Tsanakas and Wang, 2024, section 5.2).

    Args:
        book: The baseline.
        lines: The columns to stress, one at a time.
        output: The column or expression that is measured.
        theta: The strength of each stress, strictly between 0 and 1.
        level: The measure's level, strictly between 0 and 1.
        measure: ``"value_at_risk"`` (VaR) or ``"expected_shortfall"`` (ES).
        model: The model that ``book`` came from. Each stress is then simulated exactly, with as
            many years as the book has, and ``lines`` are among its factors. One that is no column
            of the book has no mean excess ratios or correlations.
        rng: The seed of those simulations.

    Returns:
        The lines in order of their effect, and the benchmark.

    Raises:
        InvalidInput: If a column is unknown, a line is repeated, or an option is out of range.

    Example:
        >>> motor, fire = np.random.default_rng(1).exponential([10, 1], (10_000, 2)).T
        >>> book = sl.Scenarios({"motor": motor, "fire": fire, "total": motor + fire})
        >>> importance(book, ["motor", "fire"]).table["important"].to_dict()
        {'motor': True, 'fire': False}
    """
    require_scenarios(book)
    names = distinct_columns(book, lines) if model is None else book.chosen(lines)
    level = checked_level(level)
    measure, theta = checked_measure(measure, ABBREVIATIONS), common_theta(theta)
    generator = np.random.default_rng(rng)

    def risk(scenarios: Scenarios) -> float:
        return float(getattr(scenarios, measure)(output, level))

    def under(method: str, columns: list[str]) -> Scenarios:
        mechanism = Mechanism(method, theta)
        if model is None:
            return mechanism(book, columns)
        return simulate(model, mechanism, columns, n=len(book), rng=generator)

    baseline, mixture = risk(book), under("mixture", names)
    benchmark, rows = risk(mixture), {}
    measured = [x for x in names if model is None or (x in book and x in mixture)]
    for line in names:
        own = under("marginal", [line])
        stressed, found = risk(own), Estimator(own).estimates(output, [level])[measure, level]
        rows[line] = {
            "stressed": stressed,
            "std_error": found.std_error,
            "tail_scenarios": tail_count(own, output, own.value_at_risk(output, level)),
            "important": stressed > benchmark + 1e-12 * abs(benchmark),
            **(_excesses(book, mixture, own, line, level) if line in measured else _NO_EXCESSES),
            "lower": found.lower,
            "upper": found.upper,
            "status": found.status,
            "long_tailed": line in measured and "expected_shortfall" in long_measures(own, line),
        }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("line")
    table = table.sort_index().sort_values("stressed", ascending=False, kind="stable")
    pairs = _correlations(
        book, mixture, [x for x in table.index if x in measured][:MOST_CORRELATED]
    )
    return Importance(output, measure, level, theta, baseline, benchmark, mixture, table, pairs)


def _excesses(
    book: Scenarios, mixture: Scenarios, own: Scenarios, line: str, level: float
) -> dict[str, float]:
    threshold = book.value_at_risk(line, level)
    ratios = (_excess_ratio(one, line, threshold) for one in (book, mixture, own))
    return dict(
        zip(_NO_EXCESSES, (threshold, *ratios, tail_count(own, line, threshold)), strict=True)
    )


def _excess_ratio(book: Scenarios, line: str, threshold: float) -> float:
    beyond = (book[line] > threshold) & (book.probabilities > 0)
    if threshold <= 0 or not beyond.any():
        return math.nan
    masses = book.probabilities[beyond]
    return float(masses @ (book[line][beyond] / threshold - 1) / masses.sum())


def _correlations(book: Scenarios, mixture: Scenarios, lines: list[str]) -> pd.DataFrame:
    before, after = (
        one.correlations(lines, method="spearman").to_numpy() if lines else np.empty((0, 0))
        for one in (book, mixture)
    )
    rows = [
        (lines[i], lines[j], before[i, j], after[i, j], after[i, j] - before[i, j])
        for i, j in itertools.combinations(range(len(lines)), 2)
    ]
    names = ["line", "other_line", "baseline", "mixture", "change"]
    return pd.DataFrame(rows, columns=names).set_index(names[:2]).astype(float)
