"""Kind ``weights``."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from data_contracts.analyses import Roles
from data_contracts.analyses.weights import WeightsSpec
from data_contracts.formats.weights import WeightFile, read_weights
from stresslib import Scenarios, Stressed, reweight
from stresslib._format import listing
from stresslib.estimates.intervals import Estimate
from tasks.analyses import analysis, reweighting
from tasks.findings import Context, Outcome
from tasks.findings.moves import move, reversed_in
from tasks.findings.quantities import estimated, number
from tasks.findings.stress import StressFigures, divergence_name, means


@dataclass(frozen=True)
class WeightsFindings:
    stress: StressFigures
    file: WeightFile | None
    means: tuple[Estimate, Estimate]


@analysis(WeightsSpec)
def perform(spec: WeightsSpec, context: Context) -> Outcome:
    found = _compute(spec, context)
    return Outcome(
        _question(found, spec),
        _answer(found, context),
        results=list(found.stress.rows(context)),
        tables=list(found.stress.tables()),
        cautions=list(_cautions(found, spec, context)),
        method=_method(found, spec),
        stressed=found.stress.stressed,
        targets=[] if spec.column is None else [str(spec.column)],
    )


@reweighting(WeightsSpec)
def apply(spec: WeightsSpec, book: Scenarios, roles: Roles) -> Stressed:
    return _reweighted(spec, book)[0]


def _compute(spec: WeightsSpec, context: Context) -> WeightsFindings:
    stressed, file = _reweighted(spec, context.book)
    return WeightsFindings(StressFigures.of(stressed), file, means(stressed, context.roles.total))


def _reweighted(spec: WeightsSpec, book: Scenarios) -> tuple[Stressed, WeightFile | None]:
    file = None
    if spec.file is not None:
        file = read_weights(spec.file, book, spec.file_column, spec.match_on, spec.file_format)
    given = str(spec.column) if file is None else file.values
    if spec.meaning == "weights":
        return reweight(book, given), file
    return reweight(book, probabilities=given), file


def _question(found: WeightsFindings, spec: WeightsSpec) -> str:
    source = f'"{spec.column}"'
    if found.file is not None and spec.file is not None:
        source = f'in column "{found.file.column}" of {spec.file.name}'
    return f"What does the model show under the {spec.meaning} {source}?"


def _answer(found: WeightsFindings, context: Context) -> str:
    total, stressed = context.roles.total, found.stress.stressed
    return (
        f'The mean of "{total}" {move(context, total, *map(estimated, found.means))} That is at a '
        f"{divergence_name(stressed.divergence_name)} of {number(stressed.divergence)}."
    )


def _cautions(found: WeightsFindings, spec: WeightsSpec, context: Context) -> Iterator[str]:
    if found.file is not None and not found.file.agreeing:
        yield (
            f"The {spec.meaning} were matched to the scenarios by their order alone. Add "
            f'"{context.roles.total}" to the file, and the match will be checked.'
        )
    if found.file is None and (note := reversed_in(context, str(spec.column))):
        yield f"The {spec.meaning} are worked out on losses. {note}"


def _method(found: WeightsFindings, spec: WeightsSpec) -> str:
    verb, lined_up = "multiply" if spec.meaning == "weights" else "replace", ""
    if found.file is not None and found.file.agreeing:
        lined_up = f" The file's rows agree with the scenarios on {listing(found.file.agreeing)}."
    return (
        f"The {spec.meaning} {verb} the model's probabilities, and are scaled to add up to "
        f"one.{lined_up} Standard errors take them as given, not as fitted to these scenarios."
    )
