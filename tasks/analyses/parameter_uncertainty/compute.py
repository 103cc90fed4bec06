"""Running a bootstrap for each variant and each sample size."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from data_contracts.analyses.parameter_uncertainty import BASE, ParameterUncertaintySpec, Setting
from data_contracts.plan.capital import CapitalSpec
from stresslib import Scenarios, Stressed, VaR, bootstrap, sensitivity, stress
from stresslib._parallel import Progress
from stresslib.bootstrap import Uncertainty
from stresslib.bootstrap.methods import Options
from stresslib.bootstrap.uncertainty import MEASURES, SensitivityName
from stresslib.errors import InfeasibleStress, SolverFailure
from tasks.analyses import stress_named
from tasks.findings import Context

_CAPITAL = "capital_requirement"
# Makam's choice: twenty years of experience.
_DEFAULT_M = 20
# Ranking more than this in every replicate costs much and tells a reader nothing.
MOST_COLUMNS = 50


@dataclass(frozen=True)
class Ranking:
    """What a bootstrap's ``result`` comes to, for each measure.

    ``capital`` is the replicates' requirement: its mean, its SD, and the ends of the middle 95%.
    """

    result: Uncertainty
    summaries: dict[SensitivityName, pd.DataFrame]
    rank_correlations: dict[SensitivityName, float]
    capital: tuple[float, float, float, float]

    @classmethod
    def of(cls, result: Uncertainty) -> Ranking:
        capital = result.replicates[_CAPITAL]
        return cls(
            result,
            {measure: result.summary(measure) for measure in MEASURES},
            {measure: result.rank_correlation(measure) for measure in MEASURES},
            (capital.mean(), capital.std(), capital.quantile(0.025), capital.quantile(0.975)),
        )

    @property
    def leader(self) -> str:
        return str(self.summaries["reverse"].index[0])


@dataclass(frozen=True)
class BootstrapRun:
    """One bootstrap: a variant at one sample size. With no ranking, ``failure`` says why."""

    setting: Setting
    m: int | None
    ranking: Ranking | None
    failure: str = ""

    @property
    def name(self) -> str:
        """Its ``point`` in the lake: empty for the analysis itself, unless that is a sweep."""
        words = [] if self.setting.name == BASE else [self.setting.name]
        if len(self.setting.m) > 1:
            words.append(f"m={self.m}")
        return ", ".join(words)

    @property
    def label(self) -> str:
        return self.name or BASE


@dataclass(frozen=True)
class UncertaintyFindings:
    """``is_cut`` says that only the variables that the stress moves most were ranked."""

    runs: list[BootstrapRun]
    is_cut: bool

    @property
    def done(self) -> list[tuple[BootstrapRun, Ranking]]:
        """The runs that gave a result, of which there is at least one."""
        return [(run, run.ranking) for run in self.runs if run.ranking is not None]


def _capital(spec: CapitalSpec, total: str, book: Scenarios, stressed: Stressed) -> float:
    """The plan's capital requirement in an alternative model, before its stress."""
    risk: float = getattr(book, spec.measure)(total, spec.confidence)
    return risk - book.mean(total) if spec.less_mean else risk


def compute(spec: ParameterUncertaintySpec, context: Context) -> UncertaintyFindings:
    settings = spec.settings(context.plan)
    columns, is_cut = _columns(spec, settings[0], context)
    jobs = [
        (setting, model, m)
        for setting in settings
        for model in [_model(setting, context)]
        for m in setting.m or [_default_m(model)]
    ]
    runs = []
    for done, (setting, model, m) in enumerate(jobs):
        options: Options = {
            "replicates": spec.replicates,
            "columns": columns,
            "total": context.roles.total,
            "statistics": {_CAPITAL: partial(_capital, context.plan.capital, context.roles.total)},
            # One seed for all, so that variants differ by what was changed and not by luck.
            "rng": context.seed,
            "executor": context.executor,
            "progress": _part_of(context.progress, done, len(jobs), spec.replicates),
        }
        try:
            result = _bootstrap(setting, model, m, context, options)
            runs.append(BootstrapRun(setting, m, Ranking.of(result)))
        except (InfeasibleStress, SolverFailure) as error:
            if len(jobs) == 1:
                raise
            runs.append(BootstrapRun(setting, m, None, str(error)))
    if all(run.ranking is None for run in runs):
        raise InfeasibleStress(runs[0].failure)
    return UncertaintyFindings(runs, is_cut)


def _bootstrap(
    setting: Setting, model: Any, m: int | None, context: Context, options: Options
) -> Uncertainty:
    apply = _stress(setting, context)
    if setting.method == "resample":
        return bootstrap.resample(context.book, apply, m=m, **options)
    assert m is not None and setting.scenarios is not None
    run = bootstrap.resimulate if setting.method == "resimulate" else bootstrap.reweight
    with warnings.catch_warnings():
        # The report carries it as a caution.
        warnings.simplefilter("ignore", bootstrap.CollapseWarning)
        result = run(model, apply, m=m, n=setting.scenarios, **options)
    if setting.model is not None:
        return result
    # The run's own scenarios stand for the model as given, so that the report has one figure.
    try:
        stressed = apply(context.book)
    except InfeasibleStress:
        return result
    output = context.roles.total if stressed.output is None else None
    reference = sensitivity.reverse_forward(stressed, list(result.reverse), output)
    return replace(result, reference=reference)


def _stress(setting: Setting, context: Context) -> Callable[[Scenarios], Stressed]:
    if setting.stress is None:
        return partial(_makams_stress, total=context.roles.total)
    return stress_named(setting.stress, context)


def _makams_stress(book: Scenarios, total: str) -> Stressed:
    return stress(book, VaR(total, 0.95, by=0.10), divergence="chi2")


def _model(setting: Setting, context: Context) -> Any:
    if setting.method == "resample":
        return None
    model = context.model if setting.model is None else context.model_from(setting.model)
    if setting.estimate_correlation:
        model = copy.copy(model)
        model.estimate_correlation = True
    return model


def _default_m(model: Any) -> int | None:
    return None if model is None else int(getattr(model, "sample_size", None) or _DEFAULT_M)


def _columns(
    spec: ParameterUncertaintySpec, base: Setting, context: Context
) -> tuple[list[str], bool]:
    """What to rank, and whether some variables had to be left out."""
    if spec.columns is not None:
        return [str(x) for x in spec.columns], False
    book, drivers = context.book, list(context.roles.drivers) or [context.roles.total]
    if len(drivers) <= MOST_COLUMNS:
        return drivers, False
    stressed = _stress(base, context)(book)
    moved = {x: abs(stressed.mean(x) - book.mean(x)) / (book.sd(x) or 1) for x in drivers}
    return sorted(drivers, key=lambda x: -moved[x])[:MOST_COLUMNS], True


def _part_of(progress: Progress | None, before: int, parts: int, size: int) -> Progress | None:
    """One bar, counting replicates, for several bootstraps in a row."""
    if progress is None:
        return None
    return lambda done, total: progress(before * size + done * size // total, parts * size)
