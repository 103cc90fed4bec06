"""Kind ``dynamic_stress``."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

import stresslib as sl
from data_contracts.analyses.dynamic_stress import DynamicStressSpec
from stresslib import Scenarios, Stressed, StressError, VaR
from stresslib._format import percentage
from stresslib._parallel import streams
from tasks.analyses import analysis
from tasks.findings import Chart, Outcome
from tasks.findings.context import Context, named_seed

if TYPE_CHECKING:
    import pandas as pd

    from stresslib.dynamic import Paths, StressedProcess

_CLAIMS = 10_000_000
# A VaR of the scenarios stands for the exact one if it is within this many SDs of it.
_NEAR = 0.1


@analysis(DynamicStressSpec, spreads=True)
def perform(spec: DynamicStressSpec, context: Context) -> Outcome:
    from stresslib.charts.dynamic import view_level
    from stresslib.dynamic.spillover import compared
    from tasks.findings import dynamic as findings

    process = context.model
    stressed = process.stress(*(view.view(context.roles.total) for view in spec.views))
    claims = process.intensity * process.horizon
    size = spec.paths or int(np.clip(round(_CLAIMS / claims, -3), 2_000, 100_000))
    drawing, charting = streams(context.seed, 2)
    paths = stressed.simulate(
        size, rng=drawing, executor=context.executor, progress=context.progress
    )
    under = _at_horizon(stressed, paths, context)
    level = view_level(stressed)
    spill = compared(stressed, context.book, under, level)
    period = spec.forecast.period or process.horizon / 4
    given = [(state.time, state.loss) for state in spec.states]
    moments = findings.moments(stressed, given, period, spec.forecast.level or level)
    parts = [
        findings.views(context, stressed, paths),
        findings.dynamics(context, stressed, moments),
        findings.spill_over(context, stressed, under, spill, level),
    ]
    asked = [view.describe() for view in stressed.views]
    listed = asked[0] if len(asked) == 1 else f"{', '.join(asked[:-1])} and {asked[-1]}"
    source = "the model's own, reweighted" if under is not paths else "those paths"
    return Outcome(
        question=f"How would claims have to arrive, to have {listed}?",
        answer=" ".join(sentence for part in parts for sentence in part.sentences),
        results=[result for part in parts for result in part.results],
        tables=[table for part in parts for table in part.tables],
        charts=_charts(stressed, spill, period, spec.forecast.level or level, charting),
        cautions=[*stressed.cautions, *_missed_values_at_risk(stressed, under, context)],
        method=(
            "The stressed process is the one of least Kullback-Leibler divergence "
            f"({stressed.divergence:.4g}) that meets the views (Kroell, Pesenti and Jaimungal, "
            f"2023). It was solved by Fourier space time-stepping on {stressed.grid.nodes:,} "
            f"nodes, with an estimated relative error of {stressed.grid.error:.1g}, and checked "
            f"on {len(paths):,} exact stressed paths. Its figures are the model's own, so its "
            "baselines differ a little from those of the simulated scenarios. The stressed "
            f"scenarios at the horizon are {source}."
        ),
        stressed=under,
        files={"dynamics.csv": moments.table},
    )


def _at_horizon(stressed: StressedProcess, paths: Paths, context: Context) -> Scenarios:
    """The stress on the book where its scenarios reach far enough, since shared rows make the
    changes far more precise. Otherwise the stressed paths themselves."""
    from stresslib.dynamic.spillover import can_reweight

    process, book = stressed.baseline, context.book
    at_horizon = all(one.time == process.horizon for one in stressed.outcomes)
    whole = book
    if not at_horizon:
        # The same seed draws the book's years again, this time with their claims.
        seed = named_seed(context.plan.seed, "model")
        whole = process.simulate(len(book), rng=seed, executor=context.executor)
    same_years = np.allclose(whole[stressed.column], book[stressed.column], rtol=1e-9, atol=0)
    if not same_years or not can_reweight(stressed, whole):
        return paths
    if at_horizon:
        # This density has the same form, and meets the targets on the scenarios exactly.
        views = [
            replace(
                one.view,
                at=None,
                **({"by": None, "plus": None, "to": one.asked[0]} if one.view.is_change else {}),
            )
            for one in stressed.outcomes
        ]
        try:
            tail = sl.stress(book, *views)
        except StressError:
            return paths
        pairs = zip(tail.outcomes, stressed.outcomes, strict=True)
        gaps = [abs(a.achieved - b.achieved) / b.scale for a, b in pairs if isinstance(b.view, VaR)]
        return tail if max(gaps, default=0) < _NEAR else paths
    return Stressed(book, stressed.density(whole))


def _missed_values_at_risk(
    stressed: StressedProcess, under: Scenarios, context: Context
) -> Iterator[str]:
    """A stress leaves the level at the very edge of a gap, and a sample falls on either side."""
    for one in stressed.outcomes:
        if isinstance(one.view, VaR) and one.time == stressed.baseline.horizon:
            sampled = under.value_at_risk(one.view.x, one.view.level)
            if abs(sampled - one.achieved) >= _NEAR * one.scale:
                yield (
                    f"In the stressed scenarios {one.view.subject} is {context.money(sampled)}, "
                    f"but its exact value is {context.money(one.achieved)}: few outcomes lie "
                    "between the two, so sampling error carries it across. Rely on the exact "
                    "value, not on the scenarios' VaR or on capital at that level."
                )


def _charts(
    stressed: StressedProcess,
    spill: pd.DataFrame,
    period: float,
    level: float,
    seed: np.random.SeedSequence,
) -> list[Chart]:
    from stresslib.charts import dynamic as charts

    tail = percentage(charts.view_level(stressed))
    drawn = [
        Chart(
            "How fast claims arrive, by the time and the loss so far", charts.intensity(stressed)
        ),
        Chart("Stressed paths, and the intensity along them", charts.path_fan(stressed, rng=seed)),
        Chart("The size of the next claim", charts.severities(stressed)),
        Chart(
            "Forecasts of the next period's loss along the same paths",
            charts.forecasts(stressed, period=period, level=level, rng=seed),
        ),
    ]
    if len(stressed.baseline.columns) > 2:
        drawn.insert(
            0,
            Chart(
                f"The spill-over to every line, with VaR and ES at {tail}",
                charts.spill_over(spill),
                spill.reset_index(),
            ),
        )
    return drawn
