"""Kind ``stress``."""

from __future__ import annotations

from data_contracts.analyses.stress import StressSpec
from tasks.analyses import analysis
from tasks.findings import Outcome
from tasks.findings import stress as stress_findings
from tasks.findings.context import Context

_MOST_SPELT_OUT = 4


@analysis(StressSpec)
def perform(spec: StressSpec, context: Context) -> Outcome:
    tail = spec.apply(context.book, context.roles)
    asked = [view.describe() for view in tail.views]
    sentences = [
        stress_findings.moved(context, tail, outcome) for outcome in tail.outcomes[:_MOST_SPELT_OUT]
    ]
    if len(asked) > _MOST_SPELT_OUT:
        rest = len(asked) - _MOST_SPELT_OUT + 1
        asked = [*asked[: _MOST_SPELT_OUT - 1], f"{rest} more views"]
        sentences = [*sentences[: _MOST_SPELT_OUT - 1], f"The table shows the other {rest} views."]
    if tail.held:
        held = ", ".join(dict.fromkeys(f'"{view.variable}"' for view in tail.held))
        sentences.append(f"Lower moments of {held} with no view of their own are held in place.")
    if tail.divergence == 0:
        sentences.append("No probability had to change.")
    listed = asked[0] if len(asked) == 1 else f"{', '.join(asked[:-1])} and {asked[-1]}"
    floor = f", with no weight under {spec.floor:g}" if spec.floor else ""
    return Outcome(
        question=f"What is the most plausible way to have {listed}?",
        answer=" ".join(sentences),
        results=list(stress_findings.results(context, tail)),
        tables=stress_findings.tables(tail),
        method=(
            "The scenarios keep their values and get new probabilities: those of least "
            f"{stress_findings.divergence_words(tail)} from the model's that meet the views{floor} "
            "(Makam, 2023). Standard errors allow for the probabilities having been found on the "
            "same scenarios."
        ),
        stressed=tail,
        output=None if spec.output is None else str(spec.output),
    )
