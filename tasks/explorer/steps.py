"""A scenario's steps, as the address has them and as a plan would.

A step is written ``KIND~NUMBERS~NAME``. The kind is ``plan`` for one of the plan's analyses, or a
word of the menu with the variable that it is on. The numbers are its dials', parted by ``_``.
"""

from __future__ import annotations

import itertools
import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from data_contracts.analyses import ANALYSIS_SPECS, AnalysisSpec
from data_contracts.plan.chains import chain_to
from data_contracts.spec import PLAIN_NUMBERS, find_all
from stresslib import InvalidInput, StressError
from stresslib._format import counted, sentence_case, suggestion
from tasks.explorer import menu
from tasks.explorer.books import OpenBook
from tasks.explorer.dials import Dial, dials_of, turned
from tasks.findings.titles import titles_of
from tasks.storage.sections import slug

PLAN = "plan"
MOST_STEPS = 8
# Words that may be untrue of other numbers, and what would only be worked out and not shown.
_LEFT_OUT = {"title", "rationale", "after", "severities", "budgets", "both_ways", "weights_against"}
_LARGEST = 1e18


class StepFault(InvalidInput):
    """What is wrong with the step at ``place``, and with which of its dials if that is known."""

    def __init__(self, problem: str, place: int, dial: int | None = None) -> None:
        super().__init__(problem)
        self.place, self.dial = place, dial


@dataclass(frozen=True)
class ScenarioStep:
    """``texts`` are the numbers as typed. With a ``fault``, it has no keys and no dials."""

    kind: str
    name: str
    texts: Sequence[str]
    title: str
    keys: dict[str, Any] = field(default_factory=dict)
    dials: Sequence[Dial] = ()
    fault: str = ""

    @classmethod
    def read(cls, text: str, opened: OpenBook) -> ScenarioStep:
        """With no numbers, it has those of the plan or the menu."""
        kind, numbers, name = (*text.split("~", 2), "", "")[:3]
        texts = numbers.split("_") if numbers else []
        try:
            title, spec = _planned(name, opened) if kind == PLAN else _built(kind, name, opened)
            keys = _keys_of(spec)
            dials = dials_of(spec, keys, opened.context)
            if texts and len(texts) != len(dials):
                raise InvalidInput(
                    f"The address gives it {counted(len(texts), 'number')}, but it has "
                    f"{len(dials)}. The plan may have changed: remove this step, and add it again."
                )
        except StressError as error:
            return cls(kind, name, texts, name[:120] or "An unknown step", fault=str(error))
        return cls(kind, name, texts or [x.shown(x.written) for x in dials], title, keys, dials)

    def __str__(self) -> str:
        return f"{self.kind}~{'_'.join(self.texts)}~{self.name}"

    def values(self, place: int) -> list[float]:
        """The dials' numbers in the plan's terms."""
        if self.fault:
            raise StepFault(self.fault, place)
        found = []
        for at, (dial, text) in enumerate(zip(self.dials, self.texts, strict=True)):
            try:
                shown = float(text.replace("−", "-").removesuffix("%" * (dial.unit == "%")))
            except ValueError:
                shown = math.nan
            if not abs(shown) < _LARGEST:
                example = dial.shown(dial.written)
                raise StepFault(f"Give a number such as {example}, {PLAIN_NUMBERS}.", place, at)
            found.append(dial.meant(shown))
        return found

    def keys_at(self, values: Sequence[float]) -> dict[str, Any]:
        keys = self.keys
        for dial, value in zip(self.dials, values, strict=True):
            keys = turned(keys, dial.path, value)
        return keys


@dataclass(frozen=True)
class NamedStep:
    """A step as an analysis of a plan. If the plan has it already, it is not ``new``."""

    step: ScenarioStep
    name: str
    title: str
    keys: dict[str, Any]
    spec: AnalysisSpec
    new: bool


def with_its_chain(name: str, steps: Sequence[ScenarioStep], opened: OpenBook) -> list[str]:
    """The steps to add for one of the plan's analyses: itself, after any that it starts from."""
    there = {one.name for one in steps if one.kind == PLAN}
    before = chain_to(name, opened.analyses)[:-1] if name in opened.analyses else []
    return [f"{PLAN}~~{one}" for one in (*(x for x in before if x not in there), name)]


def named(steps: Sequence[ScenarioStep], opened: OpenBook) -> list[NamedStep]:
    """Each after the one before, under the name that seeds it here and in a run alike."""
    found: list[NamedStep] = []
    for place, step in enumerate(steps):
        values, after = step.values(place), found[-1].name if found else None
        keys = step.keys_at(values) | ({"after": after} if after else {})
        is_moved = values != [dial.written for dial in step.dials]
        is_own = step.kind == PLAN and not is_moved and opened.analyses[step.name].after == after
        name = (
            step.name if is_own else _new_name(step, [*opened.analyses, *(x.name for x in found)])
        )
        try:
            spec = checked(keys)
        except ValidationError as error:
            raise _fault_in(error, step, place) from None
        title = step.title if step.kind == PLAN and not is_moved else _title(step, spec, opened)
        found.append(NamedStep(step, name, title, keys, spec, not is_own))
    return found


def _title(step: ScenarioStep, spec: AnalysisSpec, opened: OpenBook) -> str:
    """The plan's own words may hold a number, which is then no longer true."""
    alone = opened.plan.model_copy(update={"analyses": {"step": spec}})
    said = titles_of(alone, opened.contents.scenarios.profits)["step"]
    is_titled = step.kind == PLAN and (opened.analyses[step.name].title or " " in step.name)
    return f"{step.title} (changed)" if is_titled or said == step.title else said


def checked(keys: dict[str, Any]) -> AnalysisSpec:
    return ANALYSIS_SPECS[keys["kind"]].model_validate(keys)


def plan_lines(chain: Sequence[NamedStep], opened: OpenBook) -> str:
    """YAML for the end of the plan's ``analyses``, or else that whole section."""
    wanted = [one for one in chain if one.new or not opened.names_analyses]
    if not wanted:
        return ""
    section = {one.name: _as_written(one, opened) for one in wanted}
    whole = section if opened.indent else {"analyses": _plain(opened.written) | section}
    text = yaml.safe_dump(whole, sort_keys=False, allow_unicode=True, default_flow_style=None)
    return textwrap.indent(text, " " * opened.indent)


def _as_written(one: NamedStep, opened: OpenBook) -> dict[str, Any]:
    """A file is named as the plan names it, and not where the run keeps its copy."""
    return {
        key: opened.written[one.step.name][key] if any(find_all(value, Path)) else _plain(value)
        for key, value in one.keys.items()
    }


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {_plain(key): _plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < 1e15 else float(value)
    return str(value) if isinstance(value, str) else value


def _keys_of(spec: AnalysisSpec) -> dict[str, Any]:
    keys = spec.model_dump(exclude_unset=True, exclude_none=True)
    return {"kind": spec.kind} | {key: x for key, x in keys.items() if key not in _LEFT_OUT}


def _planned(name: str, opened: OpenBook) -> tuple[str, AnalysisSpec]:
    if (spec := opened.analyses.get(name)) is None or not spec.can_be_followed:
        raise InvalidInput(
            f'The plan has no stress or shock "{name[:120]}".'
            f"{suggestion(name[:120], menu.planned(opened))} Remove this step."
        )
    return opened.titles[name], spec


def _built(kind: str, x: str, opened: OpenBook) -> tuple[str, AnalysisSpec]:
    if (recipe := menu.recipes(opened).get(kind)) is None:
        raise InvalidInput(f'The menu has no "{kind[:40]}". Remove this step.')
    known = [name for names in menu.variables(opened).values() for name in names]
    if x not in known:
        raise InvalidInput(
            f'The book has no variable "{x[:120]}".{suggestion(x[:120], known)} Remove this step.'
        )
    return f"{recipe.words} {x}", checked(recipe.keys(x))


def _new_name(step: ScenarioStep, taken: Sequence[str]) -> str:
    stem = slug(step.name if step.kind == PLAN else f"{step.kind} {step.name}")
    names = (f"{stem}-{count}" for count in itertools.count(2 if step.kind == PLAN else 1))
    return next(name for name in names if name not in taken)


def _fault_in(error: ValidationError, step: ScenarioStep, place: int) -> StepFault:
    fault = error.errors()[0]
    path = tuple(key for key in fault["loc"] if not str(key).startswith("<"))
    meant = [at for at, dial in enumerate(step.dials) if dial.path[: len(path)] == path]
    dial = meant[0] if len(meant) == 1 else None
    problem, context = fault["msg"].replace("Input should be", "It must be"), fault.get("ctx", {})
    for bound in (x for key, x in context.items() if key in ("gt", "ge", "lt", "le")):
        if dial is not None and step.dials[dial].unit == "%":
            problem = f"{problem.rpartition(' ')[0]} {step.dials[dial].shown(float(bound))}%"
    return StepFault(
        f"{sentence_case(str(context.get('error', problem))).rstrip('.')}.", place, dial
    )
