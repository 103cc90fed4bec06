"""Kind ``standard_formula``."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from data_contracts.analyses.standard_formula import StandardFormulaSpec
from data_contracts.lake.results import AMOUNT, Result
from data_contracts.models.variants import varied
from stresslib.charts.solvency2 import contributions
from stresslib.solvency2 import StandardFormula
from stresslib.solvency2.amendment import amendment_cautions, regime
from tasks.analyses import analysis
from tasks.findings import Cell, Chart, Context, Outcome, ReportTable
from tasks.findings.quantities import Quantity, adding_up, difference, number, share

_TOTALS = ("scr", "volume", "sigma", "diversification", "geographic_diversification")
_RATIOS = ("sigma", "regional_factor", "premium_sd", "reserve_sd", "share")


@dataclass(frozen=True)
class FormulaFindings:
    """``planned`` is the formula before this analysis's ``changes`` to the model's keys. ``own``
    are all the keys that depart from the regulation."""

    formula: StandardFormula
    planned: StandardFormula
    changes: list[str]
    own: list[str]

    @property
    def change(self) -> float:
        return self.formula.scr - self.planned.scr


@analysis(StandardFormulaSpec)
def perform(spec: StandardFormulaSpec, context: Context) -> Outcome:
    found = _compute(spec, context)
    formula = found.formula
    return Outcome(
        _question(found),
        _answer(found, context),
        results=list(_rows(found)),
        tables=list(_tables(formula)),
        charts=[Chart("Each segment's part in the SCR", contributions(formula), formula.segments)],
        cautions=[
            *amendment_cautions(formula.not_reflected, context.plan.as_of),
            *(note for note in formula.notes if note not in found.planned.notes),
        ],
        method=_method(found, context),
    )


def _compute(spec: StandardFormulaSpec, context: Context) -> FormulaFindings:
    assert context.plan.model is not None
    planned, changes = context.model.standard_formula(), spec.changes()
    model = varied(context.plan.model, changes)
    formula = context.model_from(model).standard_formula() if changes else planned
    given = model.model_dump(exclude_none=True)
    own = [key for key in StandardFormulaSpec.model_fields if key != "kind" and key in given]
    return FormulaFindings(formula, planned, list(changes), own)


def _rows(found: FormulaFindings) -> Iterator[Result]:
    def row(variable: str, measure: str, value: float) -> Result:
        return Result(variable, measure, value, unit="" if measure in _RATIOS else AMOUNT)

    yield from (row("total", name, getattr(found.formula, name)) for name in _TOTALS)
    for segment, figures in found.formula.segments.drop(columns="number").iterrows():
        yield from (row(segment, name, value) for name, value in figures.items())
    if found.changes:
        yield row("total", "scr_change", found.change)


def _question(found: FormulaFindings) -> str:
    asked = "What does the Solvency II standard formula require for premium and reserve risk"
    if found.changes:
        asked += f", with other assumptions ({', '.join(found.changes)})"
    return f"{asked}?"


def _answer(found: FormulaFindings, context: Context) -> str:
    formula, planned = found.formula, found.planned.scr
    shares = _printed(formula, "share", share(1.0))
    text = (
        f"The SCR is {context.money(formula.scr)}: three times a standard deviation of "
        f"{share(formula.sigma)} on a volume of {context.money(formula.volume)}."
    )
    if len(shares) > 1:
        first, second, *_ = (f"{segment} ({part})" for segment, part in shares.items())
        text += (
            f" The largest contribution comes from {first}, then {second}. Diversification "
            f"between segments saves {context.money(formula.diversification)}, or "
            f"{share(formula.diversification / (formula.scr + formula.diversification))} of their "
            "requirements on their own."
        )
    if formula.geographic_diversification > 0:
        text += (
            " Without the credit for regions, the SCR would be "
            f"{context.money(formula.geographic_diversification)} higher."
        )
    if found.changes:
        text += (
            f" Against the plan's own assumptions ({context.money(planned)}), the SCR moves by "
            f"{share(found.change / planned, signed=True)}."
        )
    return text


def _printed(formula: StandardFormula, column: str, total: Quantity) -> dict[str, Quantity]:
    """A column that adds up to ``total``, the segment that contributes most first."""
    values = formula.segments.sort_values("contribution", ascending=False)[column]
    parts = [Quantity(value=value, percent=total.percent) for value in values]
    return dict(zip(values.index, adding_up(parts, total), strict=True))


def _tables(formula: StandardFormula) -> Iterator[ReportTable]:
    lines = list(formula.segments.sort_values("contribution", ascending=False).itertuples())
    volume, scr, credit = map(number, (formula.volume, formula.scr, -formula.diversification))
    totals = {"volume": volume, "standalone": difference(credit, scr), "contribution": scr}
    columns = [_printed(formula, *one) for one in (*totals.items(), ("share", share(1.0)))]
    columns.insert(1, {x.Index: share(x.sigma) for x in lines})
    rows: list[tuple[Cell | float, ...]] = [(x, *(c[x] for c in columns)) for x in columns[0]]
    rows.append(("Diversification", None, None, credit, None, None))
    rows.append(("SCR", volume, share(formula.sigma), scr, scr, share(1)))
    headers = ("Segment", "Volume", "SD", "On its own", "Contribution", "Share")
    yield ReportTable.of("The requirement by segment", headers, rows)
    rows = [
        (x.Index, x.premium, x.reserve, x.regional_factor, share(x.premium_sd), share(x.reserve_sd))
        for x in lines
    ]
    headers = ("Segment", "Premium", "Reserve", "Regional factor", "Premium SD", "Reserve SD")
    note = "The premium SD is after the factor for non-proportional reinsurance."
    yield ReportTable.of("Volumes and parameters", headers, rows, note)


def _method(found: FormulaFindings, context: Context) -> str:
    said = (
        "SCR = 3 × σ × V. It is exact, with no simulation. Contributions are Euler's, and add up "
        "to the SCR. It covers non-life premium and reserve risk only. "
        f"{regime(found.formula.not_reflected, context.plan.as_of)}"
    )
    if found.own:
        said += f" The plan sets its own {', '.join(found.own)}, in place of the regulation's."
    return said
