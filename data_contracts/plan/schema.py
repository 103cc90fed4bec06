"""The plan: one book's drop, model, capital, limits and analyses."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from data_contracts.analyses import ANALYSIS_SPECS, AnalysisSpec, ReweightingSpec
from data_contracts.formats.names import NameLookup
from data_contracts.lake.results import BASELINE, RESERVED_ANALYSES
from data_contracts.layouts import LAYOUTS
from data_contracts.layouts.spec import DropSpec
from data_contracts.models import MODEL_SPECS, ModelSpec
from data_contracts.plan.capital import CapitalSpec, LimitSpec
from data_contracts.plan.chains import BrokenChain, needed_by
from data_contracts.plan.respelling import respelt, underived, with_variables
from data_contracts.plan.yaml_text import MAX_ANALYSES
from data_contracts.spec import (
    EITHER_TAGS,
    Either,
    Level,
    Name,
    NamedVariable,
    Prose,
    Quarter,
    Spec,
    Variable,
    Whole,
    find_all,
    one_of,
)
from stresslib._format import listing, suggestion
from stresslib.scenarios import LEVELS
from stresslib.scenarios.nodes import PartLabels

if TYPE_CHECKING:
    AnyAnalysis = AnalysisSpec
    AnyModel = ModelSpec
else:
    AnyAnalysis = one_of(ANALYSIS_SPECS)
    AnyModel = one_of(MODEL_SPECS)

PROSE_KEYS = ("commentary", "assumptions")


class SectionConflict(ValueError):
    """A fault found by comparing sections. ``keys`` lead to where it should be mended."""

    def __init__(self, problem: str, *keys: str) -> None:
        super().__init__(problem)
        self.keys = keys


def _book_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_.-]{0,63}", name):
        raise ValueError(
            f'"{name}" cannot name a book: start with a letter, then use up to 63 letters, '
            "digits, dots, dashes and underscores"
        )
    return name


ProseByQuarter = Annotated[
    Annotated[Prose, Tag(EITHER_TAGS[0])] | Annotated[dict[Quarter, Prose], Tag(EITHER_TAGS[1])],
    Discriminator(lambda given: EITHER_TAGS[isinstance(given, dict)]),
]


class Plan(Spec):
    """What to do with each quarter's drop of one book.

    ```yaml
    book: motor
    as_of: 2026Q4
    drop: {path: losses.csv, parts: [damage, injury]}
    capital: {own_funds: {2026Q4: 505}}
    limits:
      Risk appetite: {measure: coverage_ratio, at_least: 1.4}
    analyses:
      large-claim: {kind: shock, add: {injury: 80}}
    ```

    Unknown keys are errors, and paths are relative to the plan. Only numbers, ``true``, ``false``
    and ``null`` are read as anything but text, so a column called ``no`` or ``007`` needs no
    quotes. No analysis may be called ``baseline``, ``model`` or ``limits``. An expression may have
    10,000 characters and 200 levels of nesting, where each term of a sum is a level.

    Commentary, assumptions and each rationale may have 20,000 characters. Markdown and HTML are not
    read, a blank line starts a paragraph, and line breaks are kept.

    A plan with no ``analyses`` gets the standard set below, and any that its model adds. The
    stresses are sized to each quarter's sample, and left out if it cannot bear them. To keep one
    the same from quarter to quarter, write it into the plan.

    | Name | What it is |
    |---|---|
    | ``mean-up`` | The total's mean rises by 10%, 5%, 2% or 1%, or else by a quarter of an SD. |
    | ``tail-up`` | Its VaR rises by one of those percentages. |
    | ``worst-case`` | The largest mean within a chi-squared divergence of 0.1. |
    | ``breakdown`` | The capital table, if the parts have labels. |
    | ``allocation`` | Euler's allocation of the requirement, if there are several parts. |
    | ``exceedance`` | The exceedance curves, for a drop of events or an event loss table. |
    | ``reverse`` | The reverse stress test, if the quarter has own funds. |
    | ``stability`` | The convergence of the requirement. |

    ``mean-up`` takes the largest rise that is under 0.6 SD. ``tail-up`` takes the largest that
    leaves 30 scenarios beyond the VaR, at the capital's level or else at the nearest of 0.99, 0.95,
    0.9 and 0.75.
    """

    book: Annotated[str, AfterValidator(_book_name)] = Field(description="The book's short name.")
    title: Name | None = Field(None, description="The report's heading. The book by default.")
    as_of: Quarter | None = Field(None, description="The quarter, unless the command gives it.")
    commentary: ProseByQuarter | None = Field(
        None, description="The author's words to the committee: text, or {2026Q4: text}."
    )
    assumptions: ProseByQuarter | None = Field(
        None, description="What the figures rest on: text, a list, or either by quarter."
    )
    seed: Whole = Field(
        0,
        ge=0,
        lt=2**63,
        description="The seed of every random stream. That of an analysis also rests on its name.",
    )
    currency: Name | None = Field(None, description="The currency of amounts, such as EUR.")
    unit: Name | None = Field(None, description="Their unit, such as thousands. Only a label.")
    levels: tuple[Level, ...] = Field(
        LEVELS,
        min_length=1,
        max_length=50,
        description="The levels of VaR and ES to publish, beside those of the capital, views "
        "and limits.",
    )
    drop: DropSpec | None = Field(None, description="How to read and check the dropped file.")
    model: AnyModel | None = Field(None, description="The model that simulates the scenarios.")
    derive: dict[Name, Either[Variable, tuple[Variable, ...]]] = Field(
        default_factory=dict, description="More variables, each an expression or a list to add up."
    )
    capital: CapitalSpec = Field(
        default_factory=CapitalSpec, description="The capital requirement and own funds."
    )
    limits: dict[Name, LimitSpec] = Field(
        default_factory=dict, description="Bounds on published figures, by name."
    )
    analyses: dict[Name, AnyAnalysis] | None = Field(
        None,
        max_length=MAX_ANALYSES,
        description="The analyses, by name. Without it a standard set runs.",
    )

    @model_validator(mode="before")
    @classmethod
    def _sections_implied(cls, given: Any) -> Any:
        """No drop and no model means a drop with every default; a layout may imply its model."""
        if not isinstance(given, dict):
            return given
        # A section whose lines are all commented out is no section.
        optional = ("derive", "capital", "limits")
        given = {k: v for k, v in given.items() if v is not None or k not in optional}
        if given.get("model") is not None:
            return given
        drop = given.get("drop")
        if drop is None:
            return given | {"drop": {}}
        layout = drop.get("layout") if isinstance(drop, dict) else getattr(drop, "layout", None)
        for kind, spec in MODEL_SPECS.items():
            if layout is not None and layout in spec.layouts and LAYOUTS[layout].model == kind:
                return given | {"model": {"kind": kind}}
        return given

    @model_validator(mode="after")
    def _model_suits_the_drop(self) -> Self:
        if self.model is None:
            return self
        layout = None if self.drop is None else self.drop.layout
        if layout not in self.model.layouts:
            needs = [f"a drop of layout {x}" if x else "no drop" for x in self.model.layouts]
            raise SectionConflict(f"a {self.model.kind} model takes {' or '.join(needs)}", "model")
        try:
            self.model.check(layout)
        except ValueError as error:
            raise SectionConflict(str(error), "model") from None
        return self

    @model_validator(mode="after")
    def _analyses_suit_the_plan(self) -> Self:
        for name, analysis in (self.analyses or {}).items():
            try:
                if name.casefold() in RESERVED_ANALYSES:
                    raise ValueError(f"the results use the name {name} themselves: choose another")
                analysis.check(self)
            except ValueError as error:
                raise SectionConflict(str(error), "analyses", name) from None
            try:
                needed_by(name, self.analyses or {})
            except BrokenChain as error:
                raise SectionConflict(str(error), "analyses", *error.place) from None
        known = [BASELINE, *(["model"] if self.model else []), *(self.analyses or ())]
        for name, limit in self.limits.items():
            if self.analyses is not None and limit.analysis not in known:
                raise SectionConflict(
                    f'there is no analysis "{limit.analysis}".{suggestion(limit.analysis, known)} '
                    f"Allowed are {listing(known)}",
                    *("limits", name, "analysis"),
                )
        return self

    @property
    def amount_unit(self) -> str:
        """Currency and unit together, such as ``EUR thousands``. Empty if the plan has neither."""
        return " ".join(word for word in (self.currency, self.unit) if word)

    @property
    def own_funds(self) -> float | None:
        """This quarter's own funds. Another quarter's are never used in their place."""
        return self.capital.own_funds.get(self.as_of or "")

    def prose(self) -> dict[str, str]:
        """This quarter's commentary and assumptions, by key. Another quarter's are never used."""
        given = {key: getattr(self, key) for key in PROSE_KEYS}
        own = {k: x.get(self.as_of) if isinstance(x, dict) else x for k, x in given.items()}
        return {key: text for key, text in own.items() if text}

    def variables(self) -> list[str]:
        """The columns, nodes, expressions and events that the drop has to give."""
        named = [str(x) for x in find_all([self.derive, self.analyses], NamedVariable)]
        entities = [x if "=" in x else f"entity={x}" for x in self.capital.entities]
        derived = NameLookup(self.derive)
        return list(dict.fromkeys([*(y for x in named for y in underived(x, derived)), *entities]))

    def spelt_for(self, columns: Iterable[str], labels: PartLabels | None = None) -> Plan:
        """The plan with variables spelt as ``columns`` are, and the nodes of ``labels`` in full."""
        known = NameLookup([*columns, *self.derive])

        def spelt(text: str) -> str:
            return respelt(text, known, labels)

        def of_limit(limit: LimitSpec) -> LimitSpec:
            # A limit finds its column among the results, in any spelling.
            is_column = limit.variable is None or known.find(limit.variable) is not None
            variable = limit.variable if is_column else spelt(str(limit.variable))
            return limit.model_copy(update={"variable": variable})

        update = {key: with_variables(getattr(self, key), spelt) for key in ("derive", "analyses")}
        limits = {name: of_limit(limit) for name, limit in self.limits.items()}
        return self.model_copy(update=update | {"limits": limits})

    def reweighting(self, name: str) -> ReweightingSpec:
        """The stress called ``name``, for an analysis that builds on it, or ``ValueError``."""
        analyses = self.analyses or {}
        stresses = {n: a for n, a in analyses.items() if isinstance(a, ReweightingSpec)}
        if name not in stresses:
            raise ValueError(
                f'"{name}" is not a stress of this plan.{suggestion(name, stresses)} '
                + (f"Allowed are {listing(stresses)}" if stresses else "Add one under `analyses`")
            )
        if (start := stresses[name].after) is not None:
            raise ValueError(
                f'"{name}" starts after "{start}", which `stress` would leave out. Write '
                f"`after: {name}` in its place"
            )
        if not stresses[name].applies_alone:
            raise ValueError(
                f'"{name}" moves amounts or reads other analyses, so `stress` cannot apply it '
                f"again. Write `after: {name}` in its place"
            )
        return stresses[name]
