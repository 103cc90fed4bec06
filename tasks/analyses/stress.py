"""Kind ``stress``."""

from __future__ import annotations

from data_contracts.analyses import Roles
from data_contracts.analyses.stress import StressSpec
from stresslib import Scenarios, Stressed, WassersteinStress, stress
from stresslib._format import joined, written
from tasks.analyses import analysis
from tasks.analyses._by_views import solving
from tasks.findings import Context, Outcome
from tasks.findings.severities import with_severities
from tasks.findings.stress import StressFigures, divergence_name

_MOST_SPELT_OUT = 4
_CONFIDENCE = (
    " A view holds with the probability of its confidence: the result mixes the stresses with it "
    "and without it."
)


@analysis(StressSpec)
def perform(spec: StressSpec, context: Context) -> Outcome:
    found = StressFigures.of(_solved(spec, context.book, context.roles))
    outcome = Outcome(
        _question(found, spec),
        _answer(found, context),
        results=list(found.rows(context)),
        tables=list(found.tables()),
        method=_method(spec),
        output=None if spec.output is None else str(spec.output),
    )
    views, options = found.stressed.views, spec.model_dump(include={"divergence", "floor"})
    return with_severities(
        found.told(outcome, context),
        context,
        spec.severities,
        lambda severity: context.firm.stressed(*views, severity=severity, **options),
    )


@solving(StressSpec)
def _solved(spec: StressSpec, book: Scenarios, roles: Roles) -> Stressed | WassersteinStress:
    views = [view.view(roles.total) for view in spec.views]
    return stress(book, *views, divergence=spec.divergence, floor=spec.floor)


def _question(found: StressFigures, spec: StressSpec) -> str:
    asked = _shortened([view.describe() for view in found.stressed.views], "{} more views")
    way = "most plausible way to have" if spec.applies_alone else "least change in the amounts with"
    return f"What is the {way} {joined(asked, len(asked))}?"


def _answer(found: StressFigures, context: Context) -> str:
    moves = [one.moved(context) for one in found.views]
    sentences = _shortened(moves, "The table shows the other {} views.")
    if found.stressed.held:
        held = ", ".join(dict.fromkeys(f'"{view.variable}"' for view in found.stressed.held))
        sentences.append(f"Lower moments of {held} with no view of their own are held in place.")
    if isinstance(found.stressed, Stressed) and found.stressed.divergence == 0:
        sentences.append("No probability had to change.")
    return " ".join(sentences)


def _shortened(texts: list[str], rest: str) -> list[str]:
    """Of many texts the first few, and then ``rest`` with the count of the others."""
    if len(texts) <= _MOST_SPELT_OUT:
        return texts
    kept = _MOST_SPELT_OUT - 1
    return [*texts[:kept], rest.format(len(texts) - kept)]


def _method(spec: StressSpec) -> str:
    floor = f", with no weight under {written(spec.floor)}" if spec.floor else ""
    is_certain = all(view.confidence in (None, 1) for view in spec.views)
    return (
        "The scenarios keep their values and get new probabilities: those of least "
        f"{divergence_name(spec.divergence)} from the model's that meet the views{floor} "
        "(Makam, 2023). Standard errors allow for the probabilities having been found on the "
        f"same scenarios.{'' if is_certain else _CONFIDENCE}"
    )
