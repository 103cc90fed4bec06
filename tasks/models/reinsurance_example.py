"""Makam's four-factor reinsurance portfolio as a plan's model."""

from __future__ import annotations

from typing import TYPE_CHECKING

from data_contracts.models.reinsurance_example import ReinsuranceExampleSpec
from tasks.findings import Outcome, ReportTable
from tasks.models import BuiltModel, ModelInput, model

if TYPE_CHECKING:
    from tasks.findings.context import Context


@model(ReinsuranceExampleSpec)
def build(spec: ReinsuranceExampleSpec, drop: ModelInput | None) -> BuiltModel:
    from stresslib.bootstrap import ReinsurancePortfolio

    built = ReinsurancePortfolio(**spec.model_dump(exclude={"kind", "scenarios"}))
    return BuiltModel(built, lambda n, seed, executor: built.simulate(n, seed), describe)


def describe(context: Context) -> Outcome:
    built = context.model
    return Outcome(
        question="Where do the scenarios come from?",
        answer=(
            f"They are {len(context.book):,} simulated years of an example: two lines under common "
            f"inflation, reinsured for {context.money(built.limit)} above "
            f"{context.money(built.deductible)}, by a reinsurer that pays less in bad years."
        ),
        tables=[
            ReportTable.of(
                "The risk factors",
                ("Factor", "Meaning", "Distribution", "Mean", "SD"),
                [
                    ("Z1", "First line", "Lognormal", *built.z1),
                    ("Z2", "Second line", "Gamma", *built.z2),
                    ("Z3", "Inflation", "Lognormal", *built.z3),
                    ("Z4", "Share of the recovery that is lost", "Beta", *built.z4),
                ],
            )
        ],
        method=(
            "The gross loss is (Z1 + Z2) × Z3. Z4 is joined to it by a Gaussian copula with "
            f"correlation {built.correlation:g} (Makam, 2023, section 2.4.1)."
        ),
    )
