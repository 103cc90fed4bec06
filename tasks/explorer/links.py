"""Performing a scenario's steps, each from where the one before left the firm."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from data_contracts.lake.manifest import AnalysisRecord
from stresslib import InvalidInput, StressError
from stresslib.firm import Firm
from tasks.explorer.books import OpenBook
from tasks.explorer.steps import NamedStep, ScenarioStep, StepFault, named, with_its_chain
from tasks.findings import Context
from tasks.steps.outcomes import left_by, outcome_of


@dataclass(frozen=True)
class Link:
    """One step that has been performed, with the words that a report would have for it."""

    record: AnalysisRecord
    firm: Firm
    question: str
    answer: str
    cautions: Sequence[str]


def linked(chain: Sequence[NamedStep], opened: OpenBook) -> list[Link]:
    """The steps that an earlier request left as they are now are not performed again."""
    links: list[Link] = []
    key: tuple[object, ...] = ()
    for place, one in enumerate(chain):
        key = (*key, one.name, repr(one.keys))
        if (link := opened.recall(key)) is None:
            try:
                link = _perform(one, context_of(chain[: place + 1], links, opened))
            except StressError as error:
                only = 0 if len(one.step.dials) == 1 else None
                raise StepFault(str(error), place, only) from None
            opened.keep(key, link)
        links.append(link)
    return links


def context_of(chain: Sequence[NamedStep], before: Sequence[Link], opened: OpenBook) -> Context:
    """What the last of ``chain`` is given, once those ``before`` it have been performed."""
    specs = opened.analyses | {one.name: one.spec for one in chain if one.new}
    start = before[-1].firm if before else opened.opening
    return replace(
        opened.context,
        name=chain[-1].name,
        plan=opened.plan.model_copy(update={"analyses": specs}),
        book=start.book,
        start=start,
        result_of=partial(_as_planned, opened),
    )


def _as_planned(opened: OpenBook, name: str) -> Firm:
    steps = [ScenarioStep.read(text, opened) for text in with_its_chain(name, [], opened)]
    return linked(named(steps, opened), opened)[-1].firm


def _perform(one: NamedStep, context: Context) -> Link:
    spec = one.spec
    try:
        spec.check(context.plan)
    except ValueError as error:
        raise InvalidInput(str(error)) from None
    outcome = outcome_of(spec, context)
    blank = AnalysisRecord(
        name=one.name, kind=spec.kind, title=one.title, folder="", after=spec.after
    )
    if (firm := outcome.firm) is None:
        if outcome.stressed is None:
            raise InvalidInput(f"{outcome.answer} So it leaves nothing to show or to start from.")
        firm = context.firm.under(outcome.stressed)
    record = left_by(blank, outcome, context)
    return Link(record, firm, outcome.question, outcome.answer, outcome.cautions)
