"""The plan: one book's drop, model, capital, limits and analyses."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from data_contracts.analyses import ANALYSIS_SPECS, AnalysisSpec, ReweightingSpec
from data_contracts.formats.names import NameLookup
from data_contracts.lake.results import BASELINE, RESERVED_ANALYSES
from data_contracts.layouts import LAYOUTS
from data_contracts.layouts.spec import DropSpec
from data_contracts.models import MODEL_SPECS, ModelSpec
from data_contracts.plan.capital import CapitalSpec, LimitSpec
from data_contracts.plan.respelling import respelt, with_variables
from data_contracts.plan.yaml_text import MAX_ANALYSES
from data_contracts.spec import Level, Name, NamedVariable, Quarter, Spec, Whole, find_all, one_of
from stresslib._format import listing, suggestion
from stresslib.scenarios import LEVELS

if TYPE_CHECKING:
    AnyAnalysis = AnalysisSpec
    AnyModel = ModelSpec
else:
    AnyAnalysis = one_of(ANALYSIS_SPECS)
    AnyModel = one_of(MODEL_SPECS)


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


class Plan(Spec):
    """What to do with each quarter's drop of one book."""

    book: Annotated[str, AfterValidator(_book_name)] = Field(description="The book's short name.")
    title: Name | None = Field(None, description="The report's heading. The book by default.")
    as_of: Quarter | None = Field(None, description="The quarter, unless the command gives it.")
    seed: Whole = Field(0, ge=0, lt=2**63, description="The seed of every random stream.")
    currency: Name | None = Field(None, description="The currency of amounts, such as EUR.")
    unit: Name | None = Field(None, description="Their unit, such as thousands. Only a label.")
    levels: tuple[Level, ...] = Field(
        LEVELS, min_length=1, max_length=50, description="The levels of VaR and ES to publish."
    )
    drop: DropSpec | None = Field(None, description="How to read and check the dropped file.")
    model: AnyModel | None = Field(None, description="The model that simulates the scenarios.")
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
        given = {k: v for k, v in given.items() if v is not None or k not in ("capital", "limits")}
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

    def variables(self) -> list[str]:
        """The columns, expressions and events that the analyses name."""
        return list(dict.fromkeys(str(x) for x in find_all(self.analyses, NamedVariable)))

    def spelt_for(self, columns: Iterable[str]) -> Plan:
        """The plan with its analyses' variables in the case and spacing of ``columns``."""
        known = NameLookup(columns)
        analyses = with_variables(self.analyses, lambda text: respelt(text, known))
        return self.model_copy(update={"analyses": analyses})

    def reweighting(self, name: str) -> ReweightingSpec:
        """The stress called ``name``, for an analysis that builds on it, or ``ValueError``."""
        analyses = self.analyses or {}
        stresses = {n: a for n, a in analyses.items() if isinstance(a, ReweightingSpec)}
        if name not in stresses:
            raise ValueError(
                f'"{name}" is not a stress of this plan.{suggestion(name, stresses)} '
                + (f"Allowed are {listing(stresses)}" if stresses else "Add one under `analyses`")
            )
        return stresses[name]
