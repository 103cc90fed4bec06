"""The standard formula's SCR, each segment's contribution, and the diversification."""

from __future__ import annotations

from typing import TYPE_CHECKING

from data_contracts.analyses.standard_formula import StandardFormulaSpec
from data_contracts.lake.results import AMOUNT, Result
from data_contracts.models.variants import varied
from tasks.analyses import analysis
from tasks.findings import Chart, Outcome, ReportTable
from tasks.findings.context import Context
from tasks.findings.quantities import share

if TYPE_CHECKING:
    from stresslib.solvency2 import StandardFormula

_TOTALS = ("scr", "volume", "sigma", "diversification", "geographic_diversification")
_RATIOS = ("sigma", "regional_factor", "premium_sd", "reserve_sd", "share")


@analysis(StandardFormulaSpec)
def perform(spec: StandardFormulaSpec, context: Context) -> Outcome:
    from stresslib.charts.solvency2 import contributions

    assert context.plan.model is not None
    formula = planned = context.model.standard_formula()
    model = varied(context.plan.model, changes := spec.changes())
    if changes:
        formula = context.model_from(model).standard_formula()
    results = [_result("total", name, getattr(formula, name)) for name in _TOTALS]
    for key, row in formula.segments.drop(columns="number").iterrows():
        results += [_result(key, name, value) for name, value in row.items()]
    answer = _answer(formula, context)
    if changes:
        change = formula.scr - planned.scr
        results.append(_result("total", "scr_change", change))
        answer += (
            f" Against the plan's own assumptions ({context.money(planned.scr)}), the SCR moves "
            f"by {share(change / planned.scr, signed=True)}."
        )
    given = model.model_dump(exclude_none=True)
    own = [key for key in StandardFormulaSpec.model_fields if key != "kind" and key in given]
    return Outcome(
        question="What does the Solvency II standard formula require for premium and reserve risk"
        + (f", with other assumptions ({', '.join(changes)})?" if changes else "?"),
        answer=answer,
        results=results,
        tables=_tables(formula),
        charts=[Chart("Each segment's part in the SCR", contributions(formula), formula.segments)],
        cautions=[note for note in formula.notes if note not in planned.notes],
        method=(
            "SCR = 3 × σ × V, by Articles 115 to 117 of Delegated Regulation (EU) 2015/35 as "
            "amended in 2019. It is exact, with no simulation. Contributions are Euler's, and add "
            "up to the SCR. It covers non-life premium and reserve risk only. "
            + (
                f"The plan sets its own {', '.join(own)}, in place of the regulation's."
                if own
                else ""
            )
        ).strip(),
    )


def _result(variable: str, measure: str, value: float) -> Result:
    return Result(variable, measure, value, unit="" if measure in _RATIOS else AMOUNT)


def _answer(formula: StandardFormula, context: Context) -> str:
    shares = formula.segments["share"].sort_values(ascending=False)
    text = (
        f"The SCR is {context.money(formula.scr)}: three times a standard deviation of "
        f"{share(formula.sigma)} on a volume of {context.money(formula.volume)}."
    )
    if len(shares) > 1:
        text += (
            f" The largest contribution comes from {shares.index[0]} ({share(shares.iloc[0])}), "
            f"then {shares.index[1]} ({share(shares.iloc[1])}). Diversification between segments "
            f"saves {context.money(formula.diversification)}, or "
            f"{share(formula.diversification / (formula.scr + formula.diversification))} of their "
            "requirements on their own."
        )
    if formula.geographic_diversification > 0:
        text += (
            " Without the credit for regions, the SCR would be "
            f"{context.money(formula.geographic_diversification)} higher."
        )
    return text


def _tables(formula: StandardFormula) -> list[ReportTable]:
    lines = list(formula.segments.sort_values("contribution", ascending=False).itertuples())
    return [
        ReportTable.of(
            "The requirement by segment",
            ("Segment", "Volume", "SD", "On its own", "Contribution", "Share"),
            [
                *(
                    (
                        x.Index,
                        x.volume,
                        share(x.sigma),
                        x.standalone,
                        x.contribution,
                        share(x.share),
                    )
                    for x in lines
                ),
                ("Diversification", None, None, -formula.diversification, None, None),
                ("SCR", formula.volume, share(formula.sigma), formula.scr, formula.scr, share(1)),
            ],
        ),
        ReportTable.of(
            "Volumes and parameters",
            ("Segment", "Premium", "Reserve", "Regional factor", "Premium SD", "Reserve SD"),
            [
                (
                    x.Index,
                    x.premium,
                    x.reserve,
                    x.regional_factor,
                    share(x.premium_sd),
                    share(x.reserve_sd),
                )
                for x in lines
            ],
            note="The premium SD is after the factor for non-proportional reinsurance.",
        ),
    ]
