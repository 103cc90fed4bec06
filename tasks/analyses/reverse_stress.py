"""The reverse stress test of a plan."""

from __future__ import annotations

from data_contracts.analyses.reverse_stress import ReverseStressSpec
from data_contracts.lake.results import AMOUNT, Result, Status
from stresslib._format import counted, joined
from stresslib.capital import ReverseStress, reverse_stress
from stresslib.capital.reverse import WORST_YEARS
from stresslib.diagnostics import FEW_IN_TAIL
from stresslib.estimates.estimator import Estimator
from stresslib.estimates.intervals import Estimate
from tasks.analyses import analysis
from tasks.findings import Cell, Chart, KeyPoint, Outcome, ReportTable
from tasks.findings.context import Context
from tasks.findings.drivers import is_clear
from tasks.findings.moves import in_own_sign
from tasks.findings.quantities import Quantity, adding_up, estimated, number, one_in, share

_METHOD = (
    "The stress makes every failing year more likely by one factor, and every other year less "
    "likely by another, which is the least change under any divergence. The probability's interval "
    "is Clopper and Pearson's (1934), and takes the failing loss as known."
)
_BY_DESIGN = (
    "The stressed VaR is the least loss among the failing years, so coverage under this stress is "
    "at most 100% by design, and well under it if the losses leave a gap there."
)


@analysis(ReverseStressSpec)
def perform(spec: ReverseStressSpec, context: Context) -> Outcome:
    plan, own_funds = context.plan, context.plan.own_funds
    failure = "exhausts own funds" if spec.threshold is None else "reaches the plan's threshold"
    question = f"How likely is a year that {failure}, and what is the most probable way to it?"
    if spec.threshold is None and own_funds is None:
        answer = (
            f"The test is withheld, because the plan gives no own funds for "
            f"{plan.as_of or 'this run'}. Add them under capital.own_funds, or give a threshold."
        )
        return Outcome(question, answer, cautions=["No reverse stress test was made."])
    found = reverse_stress(
        context.book,
        context.roles.total,
        own_funds=own_funds if spec.threshold is None else None,
        threshold=spec.threshold,
        basis=plan.capital.basis,
    )
    weak = found.effective_scenarios < FEW_IN_TAIL
    by_var = spec.threshold is None and plan.capital.measure == "value_at_risk"
    to_the_brink = by_var and found.probability < found.target
    method = f"{_METHOD} {_BY_DESIGN}" if to_the_brink else _METHOD
    loss = f"A loss of {context.money(found.threshold)} or more {failure}."
    loss = f"{loss} {in_own_sign(context, context.roles.total, found.threshold)}".strip()
    return Outcome(
        question,
        " ".join(filter(None, [loss, _likelihood(found, context), _drivers(found, context)])),
        results=_results(found, context, "weak" if weak else "ok"),
        tables=[_table(found, context, weak)],
        charts=[_chart(found, context)],
        cautions=_cautions(found) if weak else (),
        own_cautions_only=weak,
        method="" if found.beyond_sample else method,
        stressed=found.stressed,
        headline=_headline(found, context, loss),
    )


def _headline(found: ReverseStress, context: Context, loss: str) -> KeyPoint:
    if found.beyond_sample:
        text = f"{loss} That is beyond the sample: no simulated year is so bad."
        return KeyPoint(topic="Reverse stress", text=text)
    too_often = found.probability > found.target * (1 + 1e-9)
    allowed = f", where capital allows {one_in(found.target)}" * too_often
    causes = _causes(found, context)
    text = f"{loss} That is a {one_in(found.probability)} year{allowed}"
    if found.effective_scenarios < FEW_IN_TAIL:
        text += f", seen in only {counted(found.failing_scenarios, 'scenario')}"
    text += f". Its excess over an average year {causes}." if causes else "."
    return KeyPoint(topic="Reverse stress", text=text, alert=too_often)


def _likelihood(found: ReverseStress, context: Context) -> str:
    if found.beyond_sample:
        return (
            f"That is beyond the sample: the largest of {counted(len(context.book), 'scenario')} "
            f"is {context.money(found.largest_loss)}. If the model is right, such a year is rarer "
            f"than {one_in(found.upper)} with 97.5% confidence. No reweighting can reach it."
        )
    said = (
        f"In the model that is a {one_in(found.probability)} year (95% interval: "
        f"{one_in(found.upper)} to {one_in(found.lower)}), seen in "
        f"{counted(found.failing_scenarios, 'scenario')}."
    )
    if found.probability >= found.target * (1 - 1e-9):
        return (
            f"{said} That is already as often as the {one_in(found.target)} that the capital level "
            "allows, or more, so no stress is needed."
        )
    factor = number(found.target / found.probability, digits=2)
    return f"{said} To be {one_in(found.target)}, it would have to be {factor} times as likely."


def _shares(found: ReverseStress, context: Context) -> dict[str, float]:
    """Each part's share of the total's excess over an average year, the largest first."""
    excess = found.failing_year["failing"] - found.failing_year["baseline"]
    whole = excess[context.roles.total]
    if whole <= 0:
        return {}
    return dict((excess[list(context.roles.parts)] / whole).sort_values(ascending=False))


def _year(found: ReverseStress) -> str:
    return "the worst simulated years" if found.beyond_sample else "a failing year"


def _causes(found: ReverseStress, context: Context) -> str:
    """Where the excess comes from. A lone part is the total, and explains nothing."""
    shares = _shares(found, context)
    if len(shares) < 2:
        return ""
    clear = [(x, part) for x, part in shares.items() if part > 0 and _stands_out(found, x, shares)]
    if not clear:
        return "cannot be laid to any one line on so few years"
    largest = clear[:1] + [(x, part) for x, part in clear[1:3] if part > 0.05]
    printed = _printed(shares)
    named = joined([f"{x} ({printed[x]})" for x, _ in largest])
    if sum(part for _, part in largest) > 2 / 3:
        return f"comes mainly from {named}"
    if largest[0][0] == next(iter(shares)):
        return f"is spread over the lines, led by {named}"
    return f"comes in part from {named}, and the rest cannot be placed on so few years"


def _stands_out(found: ReverseStress, x: str, shares: dict[str, float]) -> bool:
    """Whether a line is worse in the failing years by more than the error of so few."""
    year = found.failing_year.loc[x]
    excess = Result(x, "", year["failing"] - year["baseline"], std_error=year["std_error"])
    return is_clear(excess, len(shares), found.effective_scenarios or WORST_YEARS)


def _printed(shares: dict[str, float]) -> dict[str, Quantity]:
    parts = [share(part) for part in shares.values()]
    return dict(zip(shares, adding_up(parts, share(sum(shares.values()))), strict=True))


def _drivers(found: ReverseStress, context: Context) -> str:
    causes = _causes(found, context)
    return causes and f"In {_year(found)}, the loss above an average year {causes}."


def _table(found: ReverseStress, context: Context, weak: bool) -> ReportTable:
    year, shares, roles = found.failing_year, _shares(found, context), context.roles
    # A constant is no more extreme in a failing year than in any other.
    varying = [x for x in roles.factors if context.book.sd(x) > 0]
    factors = (year.loc[varying, "percentile"] - 0.5).abs().sort_values(ascending=False)
    printed, means = _printed(shares), {row.variable: row for row in _means(found, context, weak)}
    usual = Estimator(context.book)
    rows: list[list[Cell]] = [
        [
            x,
            estimated(usual.estimates(x, [])["mean", None]),
            estimated(means[x]),
            *([printed.get(x)] if shares else []),
            number(year.at[x, "median"], weak=weak),
            share(year.at[x, "percentile"], digits=5 if year.at[x, "percentile"] > 0.999 else 3),
        ]
        for x in (roles.total, *(shares or roles.parts), *factors.index)
    ]
    which = "the worst years" if found.beyond_sample else "failing years"
    headers = ["Variable", "Mean in all years", f"Mean in {which}"]
    headers += ["Share of the excess"] * bool(shares) + [f"Median in {which}", "Its percentile"]
    title = "The worst simulated years" if found.beyond_sample else "A typical failing year"
    note = (
        "The percentile is the share of all years in which the variable is below that median, "
        "counting ties as half."
    )
    return ReportTable.of(title, headers, rows, note)


def _chart(found: ReverseStress, context: Context) -> Chart:
    from stresslib.charts import failing_year

    data = found.failing_year.loc[list(context.roles.parts or [context.roles.total])]
    figure = failing_year(data, unit=context.plan.amount_unit, name=_year(found).capitalize())
    return Chart(f"The loss in {_year(found)}", figure, data)


def _cautions(found: ReverseStress) -> list[str]:
    if found.beyond_sample:
        return [
            "No simulated year fails, so the table shows the years that come closest. A real "
            "failure may have causes that the model does not hold."
        ]
    years = counted(max(round(found.effective_scenarios), 1), "independent year")
    return [
        f"This loss is reached in only {years}, in effect, so its probability and its drivers are "
        "weakly supported. Simulate more years."
    ]


def _results(found: ReverseStress, context: Context, status: Status) -> list[Result]:
    total = context.roles.total
    interval = (found.std_error, found.lower, found.upper)
    rows = [
        Result(total, "threshold", found.threshold, unit=AMOUNT),
        Result(total, "ruin_probability", found.probability, None, *interval, status=status),
        Result(total, "failing_scenarios", found.failing_scenarios, unit="scenarios"),
    ]
    rows += _means(found, context, status == "weak")
    for x, part in _shares(found, context).items():
        rows.append(Result(x, "share_of_excess", part, status=status, point=_point(found)))
    return rows


def _point(found: ReverseStress) -> str:
    return "worst years" if found.beyond_sample else "failing year"


def _means(found: ReverseStress, context: Context, weak: bool) -> list[Result]:
    year, point = found.failing_year[["failing", "std_error", "lower", "upper"]], _point(found)
    means = {
        x: Estimate(*row)._replace(status="weak" if weak else "ok") for x, row in year.iterrows()
    }
    return [
        Result.of(x, "mean", mean, unit=context.unit(x), point=point) for x, mean in means.items()
    ]
