"""Which inputs matter most."""

from __future__ import annotations

import math
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import asdict, dataclass, fields
from typing import Literal

from stresslib._checks import checked_choice, checked_level, checked_measure, checked_number
from stresslib._lazy import pd
from stresslib._parallel import Progress, spread
from stresslib.divergences import Divergence, named
from stresslib.errors import InfeasibleStress, InvalidInput
from stresslib.estimates.estimator import Estimator
from stresslib.estimates.intervals import Estimate
from stresslib.scenarios import Scenarios
from stresslib.stressed import Stressed, require_scenarios
from stresslib.stressing import stress, worst_case
from stresslib.stressing.questions import Direction
from stresslib.views import Mean


def ranked(table: pd.DataFrame | pd.Series, by: str | None = None) -> pd.DataFrame:
    """A table of sensitivities in order of size: a driver of −0.9 matters as much as one of 0.9.

    Args:
        table: A row for each input.
        by: The column to rank by, by default the first that holds numbers. ``"ES"`` finds
            ``expected_shortfall``, and so on.

    Returns:
        The table, sorted, with its signs kept and a ``rank`` column. Sizes that agree to nine
        digits share a rank. Undefined values come last, unranked.

    Raises:
        InvalidInput: The table has no such column of numbers.
    """
    frame = pd.DataFrame(table).drop(columns="rank", errors="ignore")
    measures = list(frame.select_dtypes("number").columns)
    by = measures[0] if by is None and measures else by
    if not measures:
        raise InvalidInput("There is no measure to rank by: the table has no column of numbers.")
    if by not in measures:
        by = checked_measure(by, measures)
    # Rounding must not part inputs that are equally important, nor depend on the order of rows.
    rounded = pd.Series([float(f"{abs(score):.9g}") for score in frame[by].astype(float)])
    ranks = rounded.rank(method="min", ascending=False).astype("Int64")
    return frame.assign(rank=ranks.array).sort_values("rank", kind="stable")


@dataclass(frozen=True)
class _RankingRow:
    """The output under the stress of one input."""

    direction: str = ""
    mean: float = math.nan
    sd: float = math.nan
    value_at_risk: float = math.nan
    expected_shortfall: float = math.nan
    change: float = math.nan
    std_error: float = math.nan
    change_std_error: float = math.nan
    divergence: float = math.nan
    effective_sample_size: float = math.nan
    weak: bool = False
    note: str = ""
    withheld: bool = False
    lower: float = math.nan
    upper: float = math.nan
    change_lower: float = math.nan
    change_upper: float = math.nan


def shortfall_ranking(
    book: Scenarios,
    output: str,
    columns: Iterable[str] | None = None,
    *,
    budget: float | None = None,
    by: float | None = None,
    level: float = 0.95,
    divergence: str | Divergence = "kl",
    direction: Direction | Literal["both"] = "both",
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Rank inputs by the ES of an output when each alone is stressed (Makam, 2023, section 4.5).

    Args:
        book: The baseline.
        output: A column or an expression.
        columns: The inputs, by default all other columns.
        budget: Move each input's mean as far as this divergence allows.
        by: Or move it by this share.
        level: That of the output's ES and VaR.
        divergence: As for ``stress``.
        direction: The thesis only raises a mean, which is ``"up"``. ``"both"`` also lowers it and
            keeps the worse result, so that an input which hurts by falling is not ranked last.
        executor: Runs the inputs in parallel.
        progress: Called with the number of inputs done and the number in all.

    Returns:
        A row for each input: the ``direction`` kept, the output's statistics under it, the
        ``change`` in its ES, the standard errors and 95% intervals of both, and the ``rank``.
        ``weak`` marks a stress that rests on too few scenarios or too long a tail. ``withheld``
        marks one that puts the tail on about one scenario, whose ES is then only that scenario's
        value. ``note`` explains either, or a move that cannot be made.

    Raises:
        InvalidInput: Not exactly one of ``budget`` and ``by`` is given as a positive number, or
            another argument is invalid.
        SolverFailure: As for ``stress``.

    Example:
        Raising the mean of ``a`` by 20% gives the totals 0, 1, 10 and 11 the probabilities 0.2,
        0.2, 0.3 and 0.3, and their worst three quarters a mean of 8.6.

        >>> book = sl.Scenarios({"a": [0, 0, 10, 10], "b": [0, 1, 0, 1]})
        >>> table = shortfall_ranking(book, "a + b", by=0.2, level=0.25)
        >>> table["expected_shortfall"].round(6).to_dict()
        {'a': 8.6, 'b': 7.4}
    """
    study = _InputStresses.of(book, output, budget, by, level, divergence, direction)
    own = book.variables.full_name(output)
    inputs = [x for x in book.columns if x != own] if columns is None else book.chosen(columns)
    outcomes = spread(study.worst, inputs, executor=executor, progress=progress)
    table = pd.DataFrame(
        map(asdict, outcomes),
        index=pd.Index(inputs, name="variable"),
        columns=[field.name for field in fields(_RankingRow)],
    )
    return ranked(table.astype({"change": float}), "change")


def shortfall_lead(
    book: Scenarios,
    output: str,
    first: str,
    second: str,
    *,
    budget: float | None = None,
    by: float | None = None,
    level: float = 0.95,
    divergence: str | Divergence = "kl",
    direction: Direction | Literal["both"] = "both",
) -> Estimate:
    """By how much more one input moves the ES than another, in a ``shortfall_ranking``.

    Both are stressed on the same scenarios, so their errors do not add up as independent ones do.

    Args:
        book, output, budget, by, level, divergence, direction: As for ``shortfall_ranking``.
        first, second: The two inputs.

    Returns:
        The size of the first's change less that of the second's, with its paired standard error.
        Sampling error could swap the two if the 95% interval holds zero.

    Raises:
        InvalidInput: An argument is invalid.
        InfeasibleStress: One of the inputs cannot be moved.
        SolverFailure: As for ``stress``.

    Example:
        >>> book = sl.Scenarios({"a": [0, 0, 10, 10], "b": [0, 1, 0, 1]})
        >>> round(shortfall_lead(book, "a + b", "a", "b", by=0.2, level=0.25).value, 6)
        1.2
    """
    study = _InputStresses.of(book, output, budget, by, level, divergence, direction)
    measure = ("expected_shortfall", study.level)
    [usual], sizes = Estimator(book).chosen(output, measure), []
    for x in (first, second):
        found, notes = study.possible(x)
        if not found:
            raise InfeasibleStress(f'"{x}" has no place in the ranking. {" ".join(notes)}')
        [stressed] = Estimator(found[study.worse_way(found)]).chosen(output, measure)
        sizes.append((stressed - usual) * math.copysign(1, stressed.value - usual.value))
    return sizes[0].change_from(sizes[1])


@dataclass(frozen=True)
class _InputStresses:
    book: Scenarios
    output: str
    level: float
    baseline: float
    divergence: Divergence
    size: float
    is_budget: bool
    ways: tuple[Direction, ...]

    @classmethod
    def of(
        cls,
        book: Scenarios,
        output: str,
        budget: float | None,
        by: float | None,
        level: float,
        divergence: str | Divergence,
        direction: Direction | Literal["both"],
    ) -> _InputStresses:
        if (budget is None) == (by is None):
            raise InvalidInput(
                "Give either budget= (a divergence) or by= (a share of each input's mean), as a "
                f"positive number. They are {budget!r} and {by!r}."
            )
        name, given = ("budget=", budget) if by is None else ("by=", by)
        size = checked_number(given, name, above=0)
        checked_choice(direction, "direction", ("up", "down", "both"))
        require_scenarios(book)
        level = checked_level(level)
        baseline = book.expected_shortfall(output, level)
        ways: tuple[Direction, ...] = ("up", "down") if direction == "both" else (direction,)
        return cls(book, output, level, baseline, named(divergence), size, by is None, ways)

    def stressed(self, x: str, way: Direction) -> Stressed:
        if self.is_budget:
            return worst_case(
                self.book, x, budget=self.size, divergence=self.divergence, direction=way
            )
        view = Mean(x, by=self.size if way == "up" else -self.size)
        return stress(self.book, view, divergence=self.divergence)

    def possible(self, x: str) -> tuple[dict[Direction, Stressed], list[str]]:
        """The stresses of ``x`` that can be made, and why the others cannot."""
        if not self.is_budget and abs(self.book.mean(x)) <= 1e-12 * self.book.sd(x):
            return {}, ["Its mean is zero, so it cannot be moved by a share. Use a budget."]
        if self.book.sd(x) == 0:
            return {}, ["It is constant, so no stress can move it."]
        found, notes = {}, []
        for way in self.ways:
            try:
                found[way] = self.stressed(x, way)
            except InfeasibleStress as error:
                notes.append(str(error))
        return found, notes

    def worse_way(self, found: dict[Direction, Stressed]) -> Direction:
        return max(found, key=lambda way: found[way].expected_shortfall(self.output, self.level))

    def worst(self, x: str) -> _RankingRow:
        found, notes = self.possible(x)
        if not found:
            return _RankingRow(note=" ".join(notes))
        model = found[way := self.worse_way(found)]
        value = model.expected_shortfall(self.output, self.level)
        estimator, es = Estimator(model), ("expected_shortfall", self.level)
        figures = estimator.estimates(self.output, [self.level])
        shortfall, change = figures[es], estimator.changes(self.output, [self.level])[es]
        if shortfall.status == "withheld":
            notes.append("Its stress puts the whole tail on about one scenario.")
        elif change.status != "ok" and not model.doubts:
            notes.append("The ES rests on few scenarios or a long tail, so its error is too small.")
        return _RankingRow(
            direction=way,
            mean=model.mean(self.output),
            sd=model.sd(self.output),
            value_at_risk=figures["value_at_risk", self.level].value,
            expected_shortfall=value,
            change=value - self.baseline,
            std_error=shortfall.std_error,
            change_std_error=change.std_error,
            divergence=model.divergence,
            effective_sample_size=model.effective_sample_size,
            weak=bool(model.doubts) or change.status != "ok",
            note=" ".join([*notes, *model.doubts]),
            withheld=shortfall.status == "withheld",
            lower=shortfall.lower,
            upper=shortfall.upper,
            change_lower=change.lower,
            change_upper=change.upper,
        )
