"""Kind ``stress``."""

from __future__ import annotations

from data_contracts.analyses import Roles
from data_contracts.analyses.stress import StressSpec
from stresslib import Scenarios, Stressed, stress
from stresslib._format import joined
from tasks.analyses import analysis, reweighting
from tasks.findings import Context, Outcome
from tasks.findings.severities import with_severities
from tasks.findings.stress import StressFigures, divergence_name

_MOST_SPELT_OUT = 4


@analysis(StressSpec)
def perform(spec: StressSpec, context: Context) -> Outcome:
    found = StressFigures.of(apply(spec, context.book, context.roles))
    outcome = Outcome(
        _question(found),
        _answer(found, context),
        results=list(found.rows(context)),
        tables=list(found.tables()),
        method=_method(spec),
        stressed=found.stressed,
        output=None if spec.output is None else str(spec.output),
    )
    views, options = found.stressed.views, spec.model_dump(include={"divergence", "floor"})
    return with_severities(
        outcome,
        context,
        spec.severities,
        lambda severity: context.firm.stressed(*views, severity=severity, **options),
    )


@reweighting(StressSpec)
def apply(spec: StressSpec, book: Scenarios, roles: Roles) -> Stressed:
    views = [view.view(roles.total) for view in spec.views]
    return stress(book, *views, divergence=spec.divergence, floor=spec.floor)


def _question(found: StressFigures) -> str:
    asked = _shortened([view.describe() for view in found.stressed.views], "{} more views")
    return f"What is the most plausible way to have {joined(asked, len(asked))}?"


def _answer(found: StressFigures, context: Context) -> str:
    moves = [one.moved(context) for one in found.views]
    sentences = _shortened(moves, "The table shows the other {} views.")
    if found.stressed.held:
        held = ", ".join(dict.fromkeys(f'"{view.variable}"' for view in found.stressed.held))
        sentences.append(f"Lower moments of {held} with no view of their own are held in place.")
    if found.stressed.divergence == 0:
        sentences.append("No probability had to change.")
    return " ".join(sentences)


def _shortened(texts: list[str], rest: str) -> list[str]:
    """Of many texts the first few, and then ``rest`` with the count of the others."""
    if len(texts) <= _MOST_SPELT_OUT:
        return texts
    kept = _MOST_SPELT_OUT - 1
    return [*texts[:kept], rest.format(len(texts) - kept)]


def _method(spec: StressSpec) -> str:
    floor = f", with no weight under {spec.floor:g}" if spec.floor else ""
    return (
        "The scenarios keep their values and get new probabilities: those of least "
        f"{divergence_name(spec.divergence)} from the model's that meet the views{floor} "
        "(Makam, 2023). Standard errors allow for the probabilities having been found on the "
        "same scenarios."
    )
