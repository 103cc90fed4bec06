"""Kind ``reverse_stress``."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from data_contracts.analyses.reverse_stress import ReverseStressSpec
from data_contracts.lake.results import AMOUNT, Result
from stresslib._format import counted, joined
from stresslib.capital import ReverseStress, reverse_stress
from stresslib.capital.reverse import WORST_YEARS
from stresslib.charts import failing_year
from stresslib.diagnostics import FEW_IN_TAIL, FEW_MOVERS
from stresslib.estimates.estimator import Estimator
from stresslib.estimates.intervals import Estimate
from tasks.analyses import analysis
from tasks.findings import Cell, Chart, Context, KeyPoint, Outcome, ReportTable, paragraph, weak_if
from tasks.findings.drivers import is_clear
from tasks.findings.moves import in_own_sign
from tasks.findings.quantities import adding_up, estimated, number, one_in, share, short_of_one

_METHOD = (
    "The stress makes every failing year more likely by one factor, and every other year less "
    "likely by another, which is the least change under any divergence. The probability's interval "
    "is Clopper and Pearson's (1934), and takes the failing loss as known."
)
_BY_DESIGN = (
    "The stressed VaR is the least loss among the failing years, so coverage under this stress is "
    "at most 100% by design, and well under it if the losses leave a gap there."
)


@dataclass(frozen=True)
class ReverseFindings:
    """The test, and what is unusual about the years that fail it.

    Attributes:
        usual: Means in all years: the total, the parts, then the factors, most extreme first.
        failing: Means in the failing years.
        shares: Each part's share of the total's excess over an average year, the largest first.
        causes: The parts that are worse in the failing years by more than the error of so few.
    """

    test: ReverseStress
    weak: bool
    usual: dict[str, Estimate]
    failing: dict[str, Estimate]
    shares: dict[str, float]
    causes: list[str]


@analysis(ReverseStressSpec)
def perform(spec: ReverseStressSpec, context: Context) -> Outcome:
    failure = _failure(spec)
    question = f"How likely is a year that {failure}, and what is the most probable way to it?"
    if spec.threshold is None and context.own_funds is None:
        return Outcome(question, _withheld(context), cautions=["No reverse stress test was made."])
    found = _compute(spec, context)
    return Outcome(
        question,
        _answer(found, spec, context),
        results=list(_rows(found, context)),
        tables=[_table(found)],
        charts=[_chart(found.test, context)],
        cautions=[_caution(found.test)] if found.weak else [],
        own_cautions_only=found.weak,
        method=_method(found.test, spec, context),
        stressed=found.test.stressed,
        headline=_headline(found, spec, context),
    )


def _compute(spec: ReverseStressSpec, context: Context) -> ReverseFindings:
    book, roles, basis = context.book, context.roles, context.plan.capital.basis
    funds = context.own_funds if spec.threshold is None else None
    test = reverse_stress(book, roles.total, own_funds=funds, threshold=spec.threshold, basis=basis)
    year, weak = test.failing_year, test.effective_scenarios < FEW_IN_TAIL
    excess, shares = year["failing"] - year["baseline"], {}
    if (whole := excess[roles.total]) > 0:
        shares = dict((excess[list(roles.parts)] / whole).sort_values(ascending=False))
    failing = {
        x: Estimate(row["failing"], row["std_error"], row["lower"], row["upper"], weak_if(weak))
        for x, row in year.iterrows()
    }
    draws = test.effective_scenarios or WORST_YEARS
    causes = [
        x
        for x, part in shares.items()
        # A handful of years can all come from one of several equally likely causes.
        if part > 0
        and round(draws) >= FEW_MOVERS
        and is_clear(Result(x, "", excess[x], std_error=failing[x].std_error), len(shares), draws)
    ]
    # A constant is no more extreme in a failing year than in any other.
    varying = [x for x in roles.factors if book.sd(x) > 0]
    factors = (year.loc[varying, "percentile"] - 0.5).abs().sort_values(ascending=False).index
    shown = (roles.total, *(shares or roles.parts), *factors)
    estimator = Estimator(book)
    usual = {x: estimator.estimates(x, [])["mean", None] for x in shown}
    return ReverseFindings(test, weak, usual, failing, shares, causes)


def _rows(found: ReverseFindings, context: Context) -> Iterator[Result]:
    test, total, status = found.test, context.roles.total, weak_if(found.weak)
    chance = Estimate(test.probability, test.std_error, test.lower, test.upper, status)
    yield Result(total, "threshold", test.threshold, unit=AMOUNT)
    yield Result.of(total, "ruin_probability", chance)
    yield Result(total, "failing_scenarios", test.failing_scenarios, unit="scenarios")
    point = "worst years" if test.beyond_sample else "failing year"
    for x, mean in found.failing.items():
        yield Result.of(x, "mean", mean, unit=context.unit(x), point=point)
    for x, part in found.shares.items():
        yield Result(x, "share_of_excess", part, status=status, point=point)


def _failure(spec: ReverseStressSpec) -> str:
    return "exhausts own funds" if spec.threshold is None else "reaches the plan's threshold"


def _withheld(context: Context) -> str:
    quarter = context.plan.as_of or "this run"
    return (
        f"The test is withheld, because the plan gives no own funds for {quarter}. Add them under "
        "capital.own_funds, or give a threshold."
    )


def _answer(found: ReverseFindings, spec: ReverseStressSpec, context: Context) -> str:
    said = f"{_loss(found.test, spec, context)} {_likelihood(found.test, context)}"
    if causes := _causes(found):
        said += f" In {_year(found.test)}, the loss above an average year {causes}."
    return said


def _loss(test: ReverseStress, spec: ReverseStressSpec, context: Context) -> str:
    said = f"A loss of {context.money(test.threshold)} or more {_failure(spec)}."
    if spec.threshold is None and (context.own_funds or 0) < 0:
        said = (
            "Own funds are already below zero. They stay there if the year's loss is "
            f"{context.money(test.threshold)} or more."
        )
    return paragraph(said, in_own_sign(context, context.roles.total, test.threshold))


def _likelihood(test: ReverseStress, context: Context) -> str:
    if test.beyond_sample:
        return (
            f"That is beyond the sample: the largest of {counted(len(context.book), 'scenario')} "
            f"is {context.money(test.largest_loss)}. If the model is right, such a year is rarer "
            f"than {one_in(test.upper)} with 97.5% confidence. No reweighting can reach it."
        )
    said = (
        f"In the model that is a {one_in(test.probability)} year (95% interval: "
        f"{one_in(test.upper)} to {one_in(test.lower)}), seen in "
        f"{counted(test.failing_scenarios, 'scenario')}."
    )
    if test.probability >= test.target * (1 - 1e-9):
        return (
            f"{said} That is already as often as the {one_in(test.target)} that the capital level "
            "allows, or more, so no stress is needed."
        )
    factor = number(test.target / test.probability, digits=2)
    return f"{said} To be {one_in(test.target)}, it would have to be {factor} times as likely."


def _year(test: ReverseStress) -> str:
    return "the worst simulated years" if test.beyond_sample else "a failing year"


def _causes(found: ReverseFindings) -> str:
    """Where the excess comes from. A lone part is the total, and explains nothing."""
    shares = found.shares
    if len(shares) < 2:
        return ""
    if not found.causes:
        return "cannot be laid to any one line on so few years"
    largest = found.causes[:1] + [x for x in found.causes[1:3] if shares[x] > 0.05]
    named = joined([f"{x} ({_printed(shares)[x]})" for x in largest])
    if sum(shares[x] for x in largest) > 2 / 3:
        return f"comes mainly from {named}"
    if largest[0] == next(iter(shares)):
        return f"is spread over the lines, led by {named}"
    return f"comes in part from {named}, and the rest cannot be placed on so few years"


def _printed(shares: dict[str, float]) -> dict[str, Cell]:
    parts = [share(part) for part in shares.values()]
    return dict(zip(shares, adding_up(parts, share(sum(shares.values()))), strict=True))


def _table(found: ReverseFindings) -> ReportTable:
    year, printed, rows = found.test.failing_year, _printed(found.shares), []
    for x, usual in found.usual.items():
        row: list[Cell] = [x, estimated(usual), estimated(found.failing[x])]
        if found.shares:
            row.append(printed.get(x))
        median, rank = number(year.at[x, "median"], weak=found.weak), year.at[x, "percentile"]
        rows.append([*row, median, short_of_one(rank)])
    which = "the worst years" if found.test.beyond_sample else "failing years"
    headers = ["Variable", "Mean in all years", f"Mean in {which}"]
    if found.shares:
        headers.append("Share of the excess")
    title = "The worst simulated years" if found.test.beyond_sample else "A typical failing year"
    note = (
        "The percentile is the share of all years in which the variable is below that median, "
        "counting ties as half."
    )
    return ReportTable.of(title, [*headers, f"Median in {which}", "Its percentile"], rows, note)


def _chart(test: ReverseStress, context: Context) -> Chart:
    data = test.failing_year.loc[list(context.roles.parts or [context.roles.total])]
    figure = failing_year(data, unit=context.plan.amount_unit, name=_year(test).capitalize())
    title = f"The loss in {_year(test)}"
    if 0 < test.failing_scenarios < FEW_IN_TAIL:
        title += f", from only {counted(test.failing_scenarios, 'scenario')}"
    return Chart(title, figure, data)


def _caution(test: ReverseStress) -> str:
    if test.beyond_sample:
        return (
            "No simulated year fails, so the table shows the years that come closest. A real "
            "failure may have causes that the model does not hold."
        )
    years = counted(max(round(test.effective_scenarios), 1), "independent year")
    return (
        f"This loss is reached in only {years}, in effect, so its probability and its drivers are "
        "weakly supported. Simulate more years."
    )


def _method(test: ReverseStress, spec: ReverseStressSpec, context: Context) -> str:
    if test.beyond_sample:
        return ""
    by_var = spec.threshold is None and context.plan.capital.measure == "value_at_risk"
    return f"{_METHOD} {_BY_DESIGN}" if by_var and test.probability < test.target else _METHOD


def _headline(found: ReverseFindings, spec: ReverseStressSpec, context: Context) -> KeyPoint:
    test, text = found.test, _loss(found.test, spec, context)
    if test.beyond_sample:
        text += " That is beyond the sample: no simulated year is so bad."
        return KeyPoint(topic="Reverse stress", text=text)
    text += f" That is a {one_in(test.probability)} year"
    if too_often := test.probability > test.target * (1 + 1e-9):
        text += f", where capital allows {one_in(test.target)}"
    if found.weak:
        text += f", seen in only {counted(test.failing_scenarios, 'scenario')}"
    if causes := _causes(found):
        text += f". Its excess over an average year {causes}"
    return KeyPoint(topic="Reverse stress", text=f"{text}.", alert=too_often)
