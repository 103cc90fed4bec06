"""Makam's four-factor reinsurance portfolio as a plan's model."""

from __future__ import annotations

from data_contracts.models.reinsurance_example import ReinsuranceExampleSpec
from stresslib._format import written
from stresslib.bootstrap import ReinsurancePortfolio
from tasks.findings import Context, Outcome, ReportTable
from tasks.models import BuiltModel, ModelInput, model


@model(ReinsuranceExampleSpec)
def build(spec: ReinsuranceExampleSpec, drop: ModelInput | None) -> BuiltModel:
    built = ReinsurancePortfolio(**spec.model_dump(exclude={"kind", "scenarios"}))
    return BuiltModel(built, lambda n, seed, executor: built.simulate(n, seed), describe)


def describe(context: Context) -> Outcome:
    built = context.model
    return Outcome(
        "Where do the scenarios come from?",
        f"They are {len(context.book):,} simulated years of an example: two lines under common "
        f"inflation, reinsured for {context.money(built.limit)} above "
        f"{context.money(built.deductible)}, by a reinsurer that pays less in bad years.",
        tables=[_table(built)],
        method="The gross loss is (Z1 + Z2) × Z3. Z4 is joined to it by a Gaussian copula with "
        f"correlation {written(built.correlation)} (Makam, 2023, section 2.4.1).",
    )


def _table(built: ReinsurancePortfolio) -> ReportTable:
    rows = [
        ("Z1", "First line", "Lognormal", *built.z1),
        ("Z2", "Second line", "Gamma", *built.z2),
        ("Z3", "Inflation", "Lognormal", *built.z3),
        ("Z4", "Share of the recovery that is lost", "Beta", *built.z4),
    ]
    headers = ("Factor", "Meaning", "Distribution", "Mean", "SD")
    return ReportTable.of("The risk factors", headers, rows)
