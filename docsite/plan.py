"""The pages of a plan's keys: its own, those of its analyses and those of its models."""

import functools
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import get_args

from pydantic import BaseModel

from data_contracts.analyses import ANALYSIS_SPECS, AnalysisSpec
from data_contracts.layouts.spec import DropSpec
from data_contracts.models import MODEL_SPECS
from data_contracts.plan.capital import CapitalSpec, LimitSpec
from data_contracts.plan.schema import Plan
from docsite.markup import inline, link, prose, summary, table
from docsite.values import default, sections_in, takes

Section = type[BaseModel]

_TOP: dict[Section, str] = {DropSpec: "drop", CapitalSpec: "capital", LimitSpec: "limits"}
# What these take is on another page, or is said better than their types would say it.
_TAKES: dict[tuple[Section, str], str] = {
    (Plan, "model"): "a [model](models.md)",
    (Plan, "analyses"): "an [analysis](analyses.md) for each name",
    (DropSpec, "layout"): "a [layout](layouts.md)",
    (DropSpec, "labels"): "a pattern, or a list of patterns",
    (DropSpec, "checks"): "a list of [checks](#checks)",
    (AnalysisSpec, "kind"): "a kind from the table above",
}
_HOW_TO_READ = (
    "In the tables, a *variable* is a column's name, a node such as `risk=Cat`, or an expression. "
    '"A number for each name" is written `{motor: 10, fire: 20}`, and a list `[motor, fire]`. '
    "A key with no default may be left out, unless it is marked as required."
)


def plan_page() -> Iterator[str]:
    yield "# The plan"
    yield prose(Plan.__doc__)
    yield _HOW_TO_READ
    yield _keys(Plan, "plan.md")
    checks = list(sections_in(DropSpec.model_fields["checks"].annotation))
    for spec in _TOP:
        yield from _section(spec, "plan.md")
    yield "## checks"
    yield "Each item under the drop's `checks` is one of these, named by its key `check`."
    for spec in checks:
        yield from _section(spec, "plan.md", "###")
    yield from _nested("plan.md", but=[*_TOP, *checks])


def analyses_page() -> Iterator[str]:
    shared = AnalysisSpec.model_fields
    yield "# Analyses"
    yield "Each entry under a [plan](plan.md)'s `analyses` has a name of your own, and a `kind`."
    yield _overview(ANALYSIS_SPECS)
    yield "## Keys of every analysis"
    yield _keys(AnalysisSpec, "analyses.md")
    yield _HOW_TO_READ
    for spec in ANALYSIS_SPECS.values():
        yield from _section(spec, "analyses.md", but=shared)
    yield from _nested("analyses.md", but=ANALYSIS_SPECS.values())


def models_page() -> Iterator[str]:
    yield "# Models"
    yield "A [plan](plan.md)'s `model` simulates the scenarios. Its key `kind` is one of these."
    yield _overview(MODEL_SPECS)
    yield _HOW_TO_READ
    for spec in MODEL_SPECS.values():
        yield from _section(spec, "models.md", but=["kind"])
    yield from _nested("models.md", but=MODEL_SPECS.values())


def _overview(kinds: Mapping[str, Section]) -> str:
    return table(["Kind", "What it is"], ([link(k), summary(x.__doc__)] for k, x in kinds.items()))


def _nested(page: str, but: Iterable[Section]) -> Iterator[str]:
    here = {spec for spec, home in _homes().items() if home == page}
    for spec in sorted(here.difference(but), key=_heading):
        yield from _section(spec, page)


def _section(spec: Section, page: str, level: str = "##", but: Iterable[str] = ()) -> list[str]:
    keys = _keys(spec, page, but) or "It has no keys of its own."
    return [f"{level} {_heading(spec)}", prose(spec.__doc__), keys]


def _keys(spec: Section, page: str, but: Iterable[str] = ()) -> str:
    def linked(inner: Section) -> str:
        return link(_heading(inner), "" if _homes()[inner] == page else _homes()[inner])

    rows = [
        [
            f"`{field.alias or key}`",
            _TAKES.get((spec, key)) or takes(field.rebuild_annotation(), linked),
            "required"
            if field.is_required()
            else default(field.get_default(call_default_factory=True)),
            inline(field.description or _undescribed(field.annotation)),
        ]
        for key, field in spec.model_fields.items()
        if key not in but
    ]
    return table(["Key", "Takes", "Default", "Meaning"], rows)


def _undescribed(hint: object) -> str:
    return next((x.__doc__ or "" for x in sections_in(hint)), "What it does.")


def _heading(spec: Section) -> str:
    """The name by which a plan asks for a section, or else its class's name in words."""
    for tag in {"kind", "check"}.intersection(spec.model_fields):
        return str(get_args(spec.model_fields[tag].annotation)[0])
    words = re.sub(r"\B([A-Z])", r" \1", spec.__name__.removesuffix("Spec"))
    return _TOP.get(spec, words.capitalize())


@functools.cache
def _homes() -> dict[Section, str]:
    """The page of each section: the first that needs it."""
    homes: dict[Section, str] = {}

    def place(specs: Iterable[Section], page: str) -> None:
        for spec in specs:
            if spec not in homes:
                homes[spec] = page
                for field in spec.model_fields.values():
                    place(sections_in(field.annotation), page)

    place(_TOP, "plan.md")
    place(ANALYSIS_SPECS.values(), "analyses.md")
    place(MODEL_SPECS.values(), "models.md")
    return homes
