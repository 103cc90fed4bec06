"""Kind ``comparison``."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from data_contracts.analyses.comparison import ComparisonSpec
from data_contracts.lake.results import BASELINE, Result
from stresslib import InvalidInput, Scenarios, Stressed
from stresslib._format import joined, sentence_case
from stresslib.charts import stresses
from stresslib.estimates.estimator import Estimator
from stresslib.estimates.influences import Measure
from stresslib.estimates.intervals import Estimate
from stresslib.sensitivity import sides, stochastic_order
from tasks.analyses import analysis
from tasks.findings import Cell, Chart, Context, Outcome, ReportTable, paragraph, weak_if
from tasks.findings.figures import measure_words
from tasks.findings.moves import reversed_in
from tasks.findings.quantities import estimated, number
from tasks.findings.weighting import WeightsAgainst

_CHARTS = {
    "exceedance": ("{} by return period", stresses.exceedance, stresses.return_periods),
    "cumulative": ("The distribution function of {}", stresses.cumulative, stresses.cdf_points),
    "distribution": ("The distribution of {}", stresses.distribution, stresses.histogram),
    "quantiles": ("The VaR of {} at each level", stresses.quantiles, stresses.quantile_points),
}
# Each order, as a measure in the lake, with the stronger orders that imply it.
_IMPLIED_BY = {
    "first_order": ("first_order",),
    "stop_loss_order": ("first_order", "convex", "stop_loss"),
    "convex_order": ("convex",),
}
_WORSE = {
    "first_order": "at every return period",
    "convex": "in its spread, with the same mean",
    "stop_loss": "in its mean and its ES at every level, though not at every return period",
}
# An order that the simulated years do not show exactly is only one that they do not contradict.
_UNCONTRADICTED = {
    "first_order": "on some measures, and clearly better on none",
    "convex": "in its spread, with no clear difference in the mean",
    "stop_loss": "on some measures, and clearly better by no ES",
}
_METHOD = (
    "One stress is worse at every return period (first order) if its VaR is nowhere lower. If its "
    "ES is nowhere lower, it is worse in stop-loss order, and with the same mean in convex order "
    "(Makam, 2023, section 4.4). The answer counts only differences beyond sampling error, in the "
    "mean and at twelve levels from 0.5% to 99.9%. The table also gives the exact order on the "
    "simulated years, which a single year can spoil."
)


@dataclass(frozen=True)
class ComparisonFindings:
    """All are by title. ``names`` and ``figures`` have the baseline too, and ``books`` has not."""

    x: str
    names: Mapping[str, str]
    books: Mapping[str, Scenarios]
    figures: Mapping[str, Mapping[Measure, Estimate]]
    orders: pd.DataFrame
    weights: list[WeightsAgainst]


@analysis(ComparisonSpec)
def perform(spec: ComparisonSpec, context: Context) -> Outcome:
    found = _compute(spec, context)
    return Outcome(
        _question(found),
        _answer(found, context),
        results=list(_rows(found, spec, context)),
        tables=[*_tables(found, context), *(one.table() for one in found.weights)],
        charts=[*_charts(found, spec, context), *(one.chart(context) for one in found.weights)],
        cautions=list(_cautions(found, spec, context)),
        method=_METHOD,
    )


def _compute(spec: ComparisonSpec, context: Context) -> ComparisonFindings:
    x, names = context.column(spec.column), _by_title(spec, context)
    books = {title: context.result_of(name).book for title, name in names.items()}
    unweighted = [names[title] for title, book in books.items() if not isinstance(book, Stressed)]
    if spec.weights_against and unweighted:
        raise InvalidInput(
            f'"{unweighted[0]}" does not reweight the scenarios, so it has no weights to draw. '
            "Remove `weights_against`, or compare only stresses with it."
        )
    every = {sides.BASELINE: context.book, **books}
    levels = [context.plan.capital.confidence]
    return ComparisonFindings(
        x,
        {sides.BASELINE: spec.after or BASELINE, **names},
        books,
        {title: Estimator(book).estimates(x, levels) for title, book in every.items()},
        stochastic_order(books, x, baseline=context.book),
        [WeightsAgainst.of(books, str(y), context) for y in dict.fromkeys(spec.weights_against)],
    )


def _by_title(spec: ComparisonSpec, context: Context) -> dict[str, str]:
    """The names of the analyses by their titles, or by themselves if titles would be confused."""
    titles = [context.title_of(name) for name in spec.of]
    is_confusing = max(Counter([sides.BASELINE, *titles]).values()) > 1
    return dict(zip(spec.of if is_confusing else titles, spec.of, strict=True))


def _rows(found: ComparisonFindings, spec: ComparisonSpec, context: Context) -> Iterator[Result]:
    x, unit = found.x, context.unit(found.x)
    for title, figures in found.figures.items():
        for (measure, level), one in figures.items():
            yield Result.of(x, measure, one, level, unit=unit, point=found.names[title])
    for pair in found.orders.itertuples():
        first, second = pair.Index
        point, status = f"{found.names[second]} against {found.names[first]}", weak_if(pair.weak)
        exact, clear = (pair.order, pair.larger), (pair.clear_order, pair.clear_larger)
        for prefix, (order, larger) in (("", exact), ("clear_", clear)):
            for measure, orders in _IMPLIED_BY.items():
                sign = (1 if larger == second else -1) if order in orders else 0
                yield Result(x, prefix + measure, sign, point=point, status=status)
    for weights in found.weights:
        yield from weights.rows(spec.of, context)


def _called(title: str) -> str:
    return "the baseline" if title == sides.BASELINE else f"“{title}”"


def _question(found: ComparisonFindings) -> str:
    *others, last = map(_called, found.names)
    return f'Which is worse for "{found.x}": {", ".join(others)} or {last}?'


def _answer(found: ComparisonFindings, context: Context) -> str:
    """Of two stresses it tells every pair. Of more, the worst, or two that vie for that."""
    pairs = list(found.orders.itertuples())
    beaten = {side for p in pairs if p.clear_larger for side in p.Index if side != p.clear_larger}
    worst = [t for t in found.names if sum(p.clear_larger == t for p in pairs) == len(found.books)]
    if len(found.books) <= 2:
        said = [_told(pair) for pair in reversed(pairs)]
    elif worst:
        said = [_the_worst(worst[0], [pair for pair in pairs if worst[0] in pair.Index])]
    else:
        rivals = [pair for pair in reversed(pairs) if beaten.isdisjoint(pair.Index)]
        said = ["None is clearly the worst throughout.", *map(_told, rivals[:1])]
    exception = _not_in_the_tail(found, worst[0], context) if worst else ""
    levels = _at_capital_level(found, context)
    return paragraph(*said, exception, levels, reversed_in(context, found.x))


def _the_worst(title: str, pairs: list[Any]) -> str:
    is_first_order = all(pair.clear_order == "first_order" for pair in pairs)
    who = sentence_case(_called(title))
    if not all(map(_is_exact, pairs)):
        how = _UNCONTRADICTED["first_order" if is_first_order else "stop_loss"]
        return f"{who} is clearly worse than each of the others {how}."
    how = "at every return period" if is_first_order else "by the ES at every level"
    return f"{who} is the worst {how}."


def _is_exact(pair: Any) -> bool:
    return bool((pair.order, pair.larger) == (pair.clear_order, pair.clear_larger))


def _not_in_the_tail(found: ComparisonFindings, worst: str, context: Context) -> str:
    """Where capital is set errors are wide, so a large difference can go unproved."""
    for name in ("value_at_risk", "expected_shortfall"):
        measure = (name, context.plan.capital.confidence)
        figures = {title: one[measure].supported().value for title, one in found.figures.items()}
        own = figures[worst]
        if above := [_called(t) for t, value in figures.items() if value > own + 1e-9 * abs(own)]:
            return (
                f"{sentence_case(_called(worst))} may not be the worst for capital: the sample "
                f"gives {joined(above, 6)} a higher {measure_words(*measure)}."
            )
    return ""


def _told(pair: Any) -> str:
    first, second = map(_called, pair.Index)
    if pair.order == "same":
        return f"{sentence_case(first)} and {second} have the same distribution."
    if pair.clear_order == "same":
        return f"The sample cannot tell {first} from {second}."
    if pair.clear_order == "none":
        return f"Whether {first} or {second} is worse depends on the return period."
    worse, better = (first, second) if pair.clear_larger == pair.Index[0] else (second, first)
    if _is_exact(pair):
        return f"{sentence_case(worse)} is worse than {better} {_WORSE[pair.clear_order]}."
    how = _UNCONTRADICTED[pair.clear_order]
    return f"{sentence_case(worse)} is clearly worse than {better} {how}."


def _at_capital_level(found: ComparisonFindings, context: Context) -> str:
    measure = ("value_at_risk", context.plan.capital.confidence)
    amounts = [
        f"{context.amount(found.x, estimated(figures[measure]))} "
        f"{'in' if title == sides.BASELINE else 'under'} {_called(title)}"
        for title, figures in found.figures.items()
    ]
    return f"The {measure_words(*measure)} is {joined(amounts, len(amounts))}."


def _verdict(order: str, larger: str, alike: str) -> str:
    if not larger:
        return alike if order == "same" else "Neither throughout"
    return f"{larger}, in {order.replace('_order', '').replace('_', '-')} order"


def _clear_verdict(pair: Any) -> str:
    if pair.order == "same":
        return "The same"
    return _verdict(pair.clear_order, pair.clear_larger, "Cannot tell") + ("†" if pair.weak else "")


def _tables(found: ComparisonFindings, context: Context) -> Iterator[ReportTable]:
    measures = list(found.figures[sides.BASELINE])
    headers = ["Under", *(sentence_case(measure_words(*measure)) for measure in measures)]
    rows: list[list[Cell]] = [
        [title, *map(estimated, one.values())] for title, one in found.figures.items()
    ]
    yield ReportTable.of(f"{context.axis_title(found.x)} under each", headers, rows)
    pairs = [
        (
            *pair.Index,
            _clear_verdict(pair),
            _verdict(pair.order, pair.larger, "The same"),
            number(pair.crossings),
        )
        for pair in found.orders.itertuples()
    ]
    headers = ["One", "Other", "Worse, beyond sampling error", "Worse, exactly", "Crossings"]
    note = "Crossings are those of the two distribution functions, on the simulated years."
    yield ReportTable.of("Which of each pair is worse", headers, pairs, note)


def _charts(found: ComparisonFindings, spec: ComparisonSpec, context: Context) -> Iterator[Chart]:
    x, unit = found.x, context.shown_unit(found.x)
    for title, chart, data in map(_CHARTS.__getitem__, dict.fromkeys(spec.charts)):
        figure = chart(found.books, x, baseline=context.book, unit=unit)
        yield Chart(title.format(f'"{x}"'), figure, data(found.books, x, context.book))


def _cautions(found: ComparisonFindings, spec: ComparisonSpec, context: Context) -> Iterator[str]:
    for name in spec.of:
        title, firm = context.title_of(name), context.result_of(name)
        start = (context.plan.analyses or {})[name].after
        if start != spec.after and start not in spec.of:
            begins = "at the model" if start is None else f"after “{context.title_of(start)}”"
            yield f"“{title}” starts {begins}, and the baseline of this comparison does not."
        if firm.lost or firm.added:
            yield f"“{title}” changes own funds, which a comparison of the year ahead leaves out."
    if found.orders["weak"].any():
        yield "The orders marked † rest on few scenarios or a long tail, and could miss a crossing."
