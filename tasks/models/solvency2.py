"""The Solvency II model of a drop of volumes, and its capital beside the formula's."""

from __future__ import annotations

from typing import TYPE_CHECKING

from data_contracts.lake.results import AMOUNT, Result
from data_contracts.models.solvency2 import Solvency2Spec
from stresslib.capital.requirement import Basis, capital
from stresslib.estimates.intervals import Estimate
from tasks.findings import Chart, Outcome, ReportTable
from tasks.findings.quantities import Quantity, estimated, share
from tasks.models import BuiltModel, ModelInput, model

if TYPE_CHECKING:
    from tasks.findings.context import Context

# With fewer scenarios than this beyond the VaR, it moves by several per cent from seed to seed.
_FEW_BEYOND = 100


@model(Solvency2Spec)
def build(spec: Solvency2Spec, drop: ModelInput | None) -> BuiltModel:
    from stresslib.solvency2 import PremiumReserveModel

    assert drop is not None
    built = PremiumReserveModel(
        drop.table, marginal=spec.marginal, copula=spec.copula, df=spec.df, **spec.assumptions()
    )
    return BuiltModel(
        built,
        simulate=lambda n, seed, executor: built.simulate(n, seed),
        describe=describe,
        parts=tuple(built.segments),
    )


def describe(context: Context) -> Outcome:
    from stresslib.charts.solvency2 import formula_against_model
    from stresslib.solvency2.regulation import CAPITAL_LEVEL

    built, book = context.model, context.book
    formula = built.standard_formula()

    def less_mean(x: str) -> Estimate:
        return capital(book, x, None, Basis(level=CAPITAL_LEVEL)).requirement.estimate()

    def beside(found: Estimate, scr: float) -> Quantity:
        return share(found.value / scr - 1, found.std_error / scr, signed=True)

    required, sd = less_mean("total"), book.sd("total")
    gap = required.value / formula.scr - 1
    few = len(book) * (1 - CAPITAL_LEVEL) < _FEW_BEYOND
    copula = "a Gaussian copula" if built.df is None else f"a t copula (df = {built.df:g})"
    families = f"{built.marginal.replace('_', '-')} factors and {copula}"
    alone = formula.segments["standalone"].sort_values(ascending=False)
    rows = [
        (x, scr, estimated(found), beside(found, scr))
        for x, scr in {"total": formula.scr, **alone}.items()
        for found in [less_mean(x)]
    ]
    results = [
        Result("total", "scr", formula.scr, unit=AMOUNT),
        Result.of("total", "value_at_risk_less_mean", required, CAPITAL_LEVEL, unit=AMOUNT),
    ]
    # The report opens with the simulated requirement, which a reader could take for the SCR.
    not_the_scr = (
        "Capital and coverage in this report are measured on the stochastic model. The standard "
        f"formula's SCR for premium and reserve risk is {context.money(formula.scr)}"
    )
    if (funds := context.plan.own_funds) is not None:
        results.append(Result("total", "scr_coverage_ratio", funds / formula.scr))
        not_the_scr += f", and own funds cover {share(funds / formula.scr)} of it"
    cautions = [f"{not_the_scr}.", *formula.notes]
    if few:
        cautions.append(
            f"Only {len(book) * (1 - CAPITAL_LEVEL):.0f} scenarios lie beyond the 99.5% VaR. "
            "Raise the model's `scenarios` to 100,000 or more."
        )
    return Outcome(
        question="What is the standard formula's SCR, and does a stochastic model bear it out?",
        answer=(
            f"The standard formula's SCR for premium and reserve risk is "
            f"{context.money(formula.scr)}. With {families}, the 99.5% VaR less the mean is "
            f"{context.money(estimated(required))}, which is {share(abs(gap))} "
            f"{'more' if gap > 0 else 'less'}. The formula holds three standard deviations; the "
            f"model's 1-in-200 loss lies {required.value / sd:.1f} of its own above the mean."
        ),
        results=results,
        tables=[
            ReportTable.of(
                "The model beside the formula",
                ("Segment", "Formula", "99.5% VaR less mean", "Difference"),
                rows,
                note="A segment's figures are for it alone, so they do not add up to the total.",
            )
        ],
        charts=[Chart("The model's tail and the SCR", formula_against_model(formula, book))],
        cautions=cautions,
        method=(
            f"Each segment's loss is its premium and its reserve volume times random factors of "
            f"mean 1, with the formula's standard deviations ({len(built.factors)} factors, "
            f"{len(book):,} scenarios). Their correlations are the Kronecker product of the "
            "segments' matrix and 0.5 between premium and reserve (Makam, 2023, section 3.3), so "
            "segments are somewhat less correlated than in the formula. Neither figure includes "
            "catastrophe, lapse, market or any other risk."
        ),
    )
