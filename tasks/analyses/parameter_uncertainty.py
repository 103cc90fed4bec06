"""Running the bootstraps that a ``parameter_uncertainty`` analysis asks for."""

from __future__ import annotations

import copy
import warnings
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import stresslib as sl
from data_contracts.analyses.parameter_uncertainty import ParameterUncertaintySpec, Setting
from data_contracts.plan.capital import CapitalSpec
from stresslib._parallel import Progress
from stresslib.errors import InfeasibleStress, SolverFailure
from tasks.analyses import analysis
from tasks.findings import Outcome
from tasks.findings.context import Context
from tasks.findings.uncertainty import CAPITAL, BootstrapRun, findings

if TYPE_CHECKING:
    from stresslib.bootstrap.methods import Options

# Makam's choice: twenty years of experience.
_DEFAULT_M = 20
# Ranking more than this in every replicate costs much and tells a reader nothing.
_MOST_COLUMNS = 50


@dataclass(frozen=True)
class _Capital:
    """The plan's capital requirement in an alternative model, before its stress."""

    spec: CapitalSpec
    total: str

    def __call__(self, book: sl.Scenarios, stressed: sl.Stressed) -> float:
        risk: float = getattr(book, self.spec.measure)(self.total, self.spec.confidence)
        return risk - book.mean(self.total) * self.spec.less_mean


@analysis(ParameterUncertaintySpec, spreads=True)
def perform(spec: ParameterUncertaintySpec, context: Context) -> Outcome:
    settings = spec.settings(context.plan)
    columns, cautions = _columns(spec, settings[0], context)
    jobs = [
        (setting, model, m)
        for setting in settings
        for model in [_model(setting, context)]
        for m in setting.m or [_default_m(model)]
    ]
    points = []
    for done, (setting, model, m) in enumerate(jobs):
        options: Options = {
            "replicates": spec.replicates,
            "columns": columns,
            "total": context.roles.total,
            "statistics": {CAPITAL: _Capital(context.plan.capital, context.roles.total)},
            # One seed for all, so that variants differ by what was changed and not by luck.
            "rng": context.seed,
            "executor": context.executor,
            "progress": _part_of(context.progress, done, len(jobs), spec.replicates),
        }
        try:
            points.append(BootstrapRun(setting, m, _bootstrap(setting, model, m, context, options)))
        except (InfeasibleStress, SolverFailure) as error:
            if len(jobs) == 1:
                raise
            points.append(BootstrapRun(setting, m, None, str(error)))
    if all(point.result is None for point in points):
        raise InfeasibleStress(points[0].failure)
    return findings(points, context, cautions)


def _bootstrap(
    setting: Setting, model: Any, m: int | None, context: Context, options: Options
) -> sl.bootstrap.Uncertainty:
    stress = _stress(setting, context)
    if setting.method == "resample":
        return sl.bootstrap.resample(context.book, stress, m=m, **options)
    assert m is not None and setting.scenarios is not None
    run = sl.bootstrap.resimulate if setting.method == "resimulate" else sl.bootstrap.reweight
    with warnings.catch_warnings():
        # The report carries it as a caution.
        warnings.simplefilter("ignore", sl.bootstrap.CollapseWarning)
        result = run(model, stress, m=m, n=setting.scenarios, **options)
    if setting.model is not None:
        return result
    # The run's own scenarios stand for the model as given, so that the report has one figure.
    try:
        stressed = stress(context.book)
    except InfeasibleStress:
        return result
    output = context.roles.total if stressed.output is None else None
    return replace(
        result, reference=sl.sensitivity.reverse_forward(stressed, list(result.reverse), output)
    )


def _stress(setting: Setting, context: Context) -> partial[sl.Stressed]:
    if setting.stress is None:
        return partial(_makams_stress, total=context.roles.total)
    return partial(context.plan.reweighting(setting.stress).apply, roles=context.roles)


def _makams_stress(book: sl.Scenarios, total: str) -> sl.Stressed:
    return sl.stress(book, sl.VaR(total, 0.95, by=0.10), divergence="chi2")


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
) -> tuple[list[str], list[str]]:
    """What to rank, and a caution if that is not everything."""
    if spec.columns is not None:
        return [str(x) for x in spec.columns], []
    book, drivers = context.book, list(context.roles.drivers) or [context.roles.total]
    if len(drivers) <= _MOST_COLUMNS:
        return drivers, []
    stressed = _stress(base, context)(book)
    moved = {x: abs(stressed.mean(x) - book.mean(x)) / (book.sd(x) or 1) for x in drivers}
    return sorted(drivers, key=lambda x: -moved[x])[:_MOST_COLUMNS], [
        f"Only the {_MOST_COLUMNS} of {len(drivers):,} variables that the stress moves most are "
        "ranked, so the lower ranks look steadier than they are. Choose others with `columns`."
    ]


def _part_of(progress: Progress | None, before: int, parts: int, size: int) -> Progress | None:
    """One bar, counting replicates, for several bootstraps in a row."""
    if progress is None:
        return None
    return lambda done, total: progress(before * size + done * size // total, parts * size)
