"""The Solvency II model of a drop of volumes, and its capital beside the formula's."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from data_contracts.lake.results import AMOUNT, Result
from data_contracts.models.solvency2 import Solvency2Spec
from stresslib.capital.requirement import Basis, capital
from stresslib.charts.solvency2 import formula_against_model
from stresslib.estimates.intervals import Estimate
from stresslib.solvency2 import PremiumReserveModel, StandardFormula
from stresslib.solvency2.amendment import amendment_cautions, may_understate, regime
from stresslib.solvency2.regulation import CAPITAL_LEVEL
from tasks.findings import Chart, Context, KeyPoint, Outcome, ReportTable
from tasks.findings.quantities import estimated, share
from tasks.models import BuiltModel, ModelInput, model

# With fewer scenarios than this beyond the VaR, it moves by several per cent from seed to seed.
_FEW_BEYOND = 100
_TOO_LOW = KeyPoint(
    topic="Regulation",
    text=(
        "The SCR may be too low. Since 30 January 2027 its 20% credit on the premium risk of motor "
        "liability, fire and general liability needs non-proportional reinsurance. Have the plan "
        "confirm which of them has such cover."
    ),
    alert=True,
)


@dataclass(frozen=True)
class Solvency2Findings:
    """``beside`` has the formula's SCR and the model's VaR less the mean, for the total and then
    each segment alone. ``sds`` is the total's in SDs. ``coverage`` is own funds over the SCR."""

    formula: StandardFormula
    beside: dict[str, tuple[float, Estimate]]
    sds: float
    coverage: float | None


@model(Solvency2Spec)
def build(spec: Solvency2Spec, drop: ModelInput | None) -> BuiltModel:
    assert drop is not None
    built = PremiumReserveModel(
        drop.table, marginal=spec.marginal, copula=spec.copula, df=spec.df, **spec.assumptions()
    )
    parts = tuple(built.segments)
    return BuiltModel(built, lambda n, seed, executor: built.simulate(n, seed), describe, parts)


def describe(context: Context) -> Outcome:
    found = _compute(context)
    quarter = context.plan.as_of
    figure = formula_against_model(found.formula, context.book)
    return Outcome(
        "What is the standard formula's SCR, and does a stochastic model bear it out?",
        _answer(found, context),
        results=list(_rows(found)),
        tables=[_table(found)],
        charts=[Chart("The model's tail and the SCR", figure)],
        cautions=list(_cautions(found, context)),
        method=_method(found, context),
        headline=_TOO_LOW if may_understate(found.formula.not_reflected, quarter) else None,
    )


def _compute(context: Context) -> Solvency2Findings:
    book, funds, formula = context.book, context.plan.own_funds, context.model.standard_formula()
    alone = formula.segments["standalone"].sort_values(ascending=False)
    beside = {
        x: (scr, capital(book, x, None, Basis(level=CAPITAL_LEVEL)).requirement.estimate())
        for x, scr in {"total": formula.scr, **alone}.items()
    }
    sds = beside["total"][1].value / book.sd("total")
    return Solvency2Findings(formula, beside, sds, None if funds is None else funds / formula.scr)


def _rows(found: Solvency2Findings) -> Iterator[Result]:
    scr, required = found.beside["total"]
    yield Result("total", "scr", scr, unit=AMOUNT)
    yield Result.of("total", "value_at_risk_less_mean", required, CAPITAL_LEVEL, unit=AMOUNT)
    if found.coverage is not None:
        yield Result("total", "scr_coverage_ratio", found.coverage)


def _answer(found: Solvency2Findings, context: Context) -> str:
    built, (scr, required) = context.model, found.beside["total"]
    gap = required.value / scr - 1
    copula = "a Gaussian copula" if built.df is None else f"a t copula (df = {built.df:g})"
    return (
        f"The standard formula's SCR for premium and reserve risk is {context.money(scr)}. With "
        f"{built.marginal.replace('_', '-')} factors and {copula}, the 99.5% VaR less the mean is "
        f"{context.money(estimated(required))}, which is {share(abs(gap))} "
        f"{'more' if gap > 0 else 'less'}. The formula holds three standard deviations; the "
        f"model's 1-in-200 loss lies {found.sds:.1f} of its own above the mean."
    )


def _table(found: Solvency2Findings) -> ReportTable:
    rows = [
        (x, scr, estimated(own), share(own.value / scr - 1, own.std_error / scr, signed=True))
        for x, (scr, own) in found.beside.items()
    ]
    headers = ("Segment", "Formula", "99.5% VaR less mean", "Difference")
    note = "A segment's figures are for it alone, so they do not add up to the total."
    return ReportTable.of("The model beside the formula", headers, rows, note)


def _cautions(found: Solvency2Findings, context: Context) -> Iterator[str]:
    # The report opens with the simulated requirement, which a reader could take for the SCR.
    not_the_scr = (
        "Capital and coverage in this report are measured on the stochastic model. The standard "
        f"formula's SCR for premium and reserve risk is {context.money(found.formula.scr)}"
    )
    if found.coverage is not None:
        not_the_scr += f", and own funds cover {share(found.coverage)} of it"
    yield f"{not_the_scr}."
    yield from amendment_cautions(found.formula.not_reflected, context.plan.as_of)
    yield from found.formula.notes
    if (beyond := len(context.book) * (1 - CAPITAL_LEVEL)) < _FEW_BEYOND:
        yield (
            f"Only {beyond:.0f} scenarios lie beyond the 99.5% VaR. Raise the model's `scenarios` "
            "to 100,000 or more."
        )


def _method(found: Solvency2Findings, context: Context) -> str:
    return (
        "Each segment's loss is its premium and its reserve volume times random factors of mean 1, "
        f"with the formula's standard deviations ({len(context.model.factors)} factors, "
        f"{len(context.book):,} scenarios). Their correlations are the Kronecker product of the "
        "segments' matrix and 0.5 between premium and reserve (Makam, 2023, section 3.3), so "
        "segments are somewhat less correlated than in the formula. Neither figure includes "
        "catastrophe, lapse, market or any other risk. "
        f"{regime(found.formula.not_reflected, context.plan.as_of)}"
    )
