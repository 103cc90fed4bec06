"""A commented plan for a file seen for the first time: what ``stresslib init`` writes."""

from __future__ import annotations

import os
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from data_contracts.checks.drop_data import DropData
from data_contracts.errors import BadPlan, DropRefused
from data_contracts.formats import FormatOptions, Table
from data_contracts.formats.wording import printable
from data_contracts.layouts import LAYOUTS, Layout, ranked_layouts
from data_contracts.layouts.columns.selection import selected
from data_contracts.layouts.doubts.evidence import Evidence
from data_contracts.layouts.doubts.rates import refuse_event_loss_table
from data_contracts.layouts.spec import DropSpec
from data_contracts.layouts.suggestions import LayoutSupport, Strength, Suggestion, as_yaml
from data_contracts.plan.draft_text import comment, examples, rendered
from data_contracts.plan.reading import parse_plan
from data_contracts.plan.yaml_text import MAX_PLAN_BYTES
from data_contracts.reading import arrange, enforce, read_drop, spec_of
from data_contracts.spec import QUARTER_IN_A_NAME, quarters_named
from stresslib._format import amount, counted, sentence_case
from stresslib.scenarios.nodes import NO_LABEL

_ROOM_FOR_PARTS = 0.9 * MAX_PLAN_BYTES
_ELSEWHERE = {"less_mean": "capital.less_mean", "years": "model.years"}


@dataclass(frozen=True)
class Draft:
    """A plan's ``text``, and what its reader must be told of it.

    Attributes:
        reading: What one row is taken to be, and what follows from that.
        checks: The guesses that it marks CHECK, but for the quarter.
        warnings: What a run of it will warn of, and ``refusals`` why it would refuse the file.
    """

    text: str
    reading: tuple[str, ...]
    checks: tuple[str, ...]
    warnings: tuple[str, ...]
    refusals: tuple[str, ...]


@dataclass(frozen=True)
class _Reading:
    """The table in one layout: the plan's lines by key, and what a trial of them gave."""

    layout: Layout
    support: LayoutSupport
    lines: dict[str, Suggestion]
    outcome: str = ""
    warnings: tuple[str, ...] = ()
    refusals: tuple[str, ...] = ()
    entities: tuple[str, ...] = ()


def draft(
    drop: Path,
    plan_path: Path,
    *,
    book: str | None = None,
    as_of: str | None = None,
    **options: Any,
) -> Draft:
    """A plan for ``drop``, to be saved at ``plan_path``.

    ``options`` are what the user has already settled: ``drop`` keys, ``less_mean`` and ``years``.
    A key that the file cannot tell is left empty, with a comment that starts ASK, and the plan
    does not run until it is filled in. A guess has a comment with CHECK.
    """
    options = {key: value for key, value in options.items() if value is not None}
    others = {_ELSEWHERE[key]: options.pop(key) for key in _ELSEWHERE if key in options}
    if "event_rates" in options:
        options.setdefault("layout", "elt")
    _simulated_if(options.get("layout"), options, others)
    opening = _opening_spec(options)
    table = read_drop(drop, opening)
    evidence = Evidence(table, opening)
    layout = options.get("layout") or ranked_layouts(evidence)[0][0].name
    if layout != "elt":
        refuse_event_loss_table(evidence)
    _simulated_if(layout, options, others)
    chosen, *rivals = _readings(evidence, options, others, plan_path)
    lines = chosen.lines
    head = [
        Suggestion("book", book or _book_name(drop), "names the book in the lake"),
        Suggestion("as_of", as_of, "the quarter") if as_of else _quarter(drop),
    ]
    source = [
        Suggestion("path", _relative(drop, plan_path), "the drop; --drop overrides it"),
        _layout_line(chosen, rivals),
    ]
    ordered = sorted(lines.values(), key=_place_in_schema)
    reading = _in_words(table, chosen)
    text = [
        *comment(f"A stress-testing plan for {table.name}."),
        *(f"# {printable(sentence)}" for sentence in reading),
        *comment("Answer any line marked ASK, read any marked CHECK, then: stresslib preview"),
        *rendered(head, ""),
        "# title: The report's heading",
        "# currency: EUR",
        "# unit: thousands",
        "",
        "drop:",
        *rendered([*source, *(line for line in ordered if "." not in line.key)], "  "),
    ]
    for section in ("model", "capital"):
        if own := [line for line in ordered if line.key.startswith(f"{section}.")]:
            text += ["", f"{section}:", *rendered(own, "  ")]
    total = lines["total"].value if "total" in lines and chosen.layout.model is None else None
    text += examples(
        str(total or "total"),
        str(head[1].value),
        chosen.entities,
        has_capital="capital.less_mean" in lines,
    )
    if chosen.refusals:
        said = ["CHECK: as they stand, this plan refuses the file.", *chosen.refusals]
        text[:0] = [*(line for reason in said for line in comment(reason)), "#"]
    plan = "\n".join(text) + "\n"
    parse_plan(plan, name=plan_path.name, folder=plan_path.parent)
    checks = [
        f"{line.key}: {_brief(line.value)} ({line.comment.partition('CHECK: ')[2]})"
        for line in ordered
        if "CHECK: " in line.comment
    ]
    return Draft(plan, reading, tuple(checks), chosen.warnings, chosen.refusals)


def _simulated_if(layout: str | None, options: dict[str, Any], others: dict[str, Any]) -> None:
    """The years of an event loss table are yet to be simulated, so their count is the model's."""
    if layout == "elt" and "scenarios" in options:
        others["model.scenarios"] = options.pop("scenarios")


def _opening_spec(options: dict[str, Any]) -> DropSpec:
    """The options, less those that only make sense once the layout is known."""
    if "layout" in options:
        return spec_of(options)
    general = {"total", "ignore", "where", *FormatOptions.model_fields}
    later = DropSpec.model_fields.keys() - general - set(LAYOUTS["scenarios"].keys)
    return spec_of({key: value for key, value in options.items() if key not in later})


def _readings(
    evidence: Evidence, options: dict[str, Any], others: dict[str, Any], plan_path: Path
) -> list[_Reading]:
    """The reading with the most support, then any other that comes near it."""
    ranked = ranked_layouts(evidence)
    if "layout" in options:
        ranked = [each for each in ranked if each[0].name == options["layout"]]
    best = ranked[0][1].strength
    near = [
        (layout, support)
        for layout, support in ranked[1:]
        if best > Strength.NONE
        and best - support.strength <= 1
        and (support.strength > Strength.NONE or layout.name == "scenarios")
        and not ranked[0][0].is_standard
        and not (best == Strength.CERTAIN and layout.name in ranked[0][0].covers)
    ]
    # A count of simulated years, given with a table that may be of claims, says that it is not.
    candidates = [ranked[0], *near]
    suited = [each for each in candidates if _takes(each[0], [*options, *others])]
    if not suited and "scenarios" in options and "layout" not in options:
        name = "scenarios" if options["scenarios"] == evidence.table.rows else "events"
        suited = [(LAYOUTS[name], LayoutSupport())]
    first, *rest = suited or candidates[:1]
    found = [_tried(*first, evidence, options, others, plan_path)]
    for layout, support in rest:
        try:
            found.append(_tried(layout, support, evidence, options, others, plan_path))
        except DropRefused:
            found.append(_Reading(layout, support, {}))
    return found


def _takes(layout: Layout, keys: Iterable[str]) -> bool:
    own = {*layout.keys, *(["model.years"] if layout.name == "claims" else [])}
    return own.issuperset({"scenarios", "periods", "samples", "sign", "model.years"} & {*keys})


def _tried(
    layout: Layout,
    support: LayoutSupport,
    evidence: Evidence,
    options: dict[str, Any],
    others: dict[str, Any],
    plan_path: Path,
) -> _Reading:
    """The lines for one layout, and what they give with each question answered as assumed."""
    table, given = evidence.table, options | {"layout": layout.name}
    if "model.years" in others and layout.name != "claims":
        raise BadPlan(
            f"--years is for a listing of claims, but {table.name} has {layout.summary}. Give the "
            "number of simulated years with --scenarios, or pass --layout claims."
        )
    settled = spec_of(given)
    lines = _merged(layout.suggest(evidence))
    for key in options.keys() - {"layout", "path"}:
        line = Suggestion(key, _plain(getattr(settled, key), plan_path), "as you gave it")
        lines = _merged([*lines.values(), line])
    lines |= {key: Suggestion(key, value, "as you gave it") for key, value in others.items()}
    if "profits" in lines and "profits" not in options:
        lines.pop("sign", None)
    if "parts" in lines and _size(lines["parts"]) > _ROOM_FOR_PARTS:
        del lines["parts"]
        ask = "which column holds the total loss? The file has too many parts for a plan to list"
        lines.setdefault("total", Suggestion("total", None, ask))
    reading = _Reading(layout, support, lines)
    of_drop = {key: line for key, line in lines.items() if "." not in key}
    asked = {key: line.assumed for key, line in of_drop.items() if line.value is None}
    if None in asked.values():
        return reading
    keys = {key: line.value for key, line in of_drop.items()} | asked
    for key, value in given.items():
        if isinstance(value, Path) or key in ("layout", "checks"):
            keys[key] = value
    spec = spec_of(keys)
    try:
        drop = arrange(selected(table, spec.where) if "where" in asked else table, spec)
        warnings = tuple(enforce(drop))
    except DropRefused as refusal:
        return replace(reading, refusals=refusal.reasons[:3])
    outcome = (layout.outcome or _annual_mean)(drop, others.get("model.years"))
    if asked and outcome:
        answers = " and ".join(f"`{key}: {_brief(value)}`" for key, value in asked.items())
        outcome = f"with {answers}, {outcome}"
    entities = tuple(x for x in drop.part_labels.labels_on("entity") if x != NO_LABEL)
    return replace(reading, outcome=outcome, warnings=warnings, entities=entities)


def _size(line: Suggestion) -> int:
    return len("\n".join(rendered([line], "  ")).encode())


def _merged(lines: Iterable[Suggestion]) -> dict[str, Suggestion]:
    """The lines by key. A later one replaces an earlier, but lists of columns are joined."""
    found: dict[str, Suggestion] = {}
    for line in lines:
        earlier = found.get(line.key)
        if earlier is not None and line.key in ("ignore", "factors", "columns") and line.value:
            old: Any = earlier.value or type(line.value)()
            new: Any = line.value
            joined = {**old, **new} if isinstance(new, Mapping) else list(dict.fromkeys(old + new))
            comments = [earlier.comment, line.comment] if old else [line.comment]
            line = Suggestion(line.key, joined, "; ".join(dict.fromkeys(comments)))
        found[line.key] = line
    return found


def _annual_mean(drop: DropData, years: float | None) -> str:
    with np.errstate(all="ignore"):
        mean = float(np.average(drop[drop.total], weights=drop.probabilities))
    what = "the total" if drop.total == "total" else f'"{drop.total}"'
    if drop.total in drop.profits:
        what += ", taken as a loss,"
    return f"the annual mean of {what} is {amount(mean)} in {counted(drop.rows, 'scenario')}"


def _brief(value: object) -> str:
    if isinstance(value, list) and len(value) > 8:
        return f"{as_yaml(value[:6])[:-1]} and {len(value) - 6:,} more]"
    return as_yaml(value)


def _in_words(table: Table, reading: _Reading) -> tuple[str, ...]:
    because = f", since {reading.support.reason}" if reading.support.reason else ""
    said = f"The file has {counted(table.rows, 'row')}, read as {reading.layout.summary}{because}."
    return (said, f"{sentence_case(reading.outcome)}.") if reading.outcome else (said,)


def _layout_line(chosen: _Reading, rivals: list[_Reading]) -> Suggestion:
    name = chosen.layout.name
    if not rivals:
        return Suggestion("layout", name, chosen.layout.summary)

    def option(reading: _Reading) -> str:
        follows = f" ({reading.outcome})" if reading.outcome else ""
        return f"If the file has {reading.layout.summary}{follows}"

    others = [f"{option(rival)}, start again with --layout {rival.layout.name}" for rival in rivals]
    return Suggestion(
        "layout", None, ". ".join([f"what is one row? {option(chosen)}, write {name}", *others])
    )


def _place_in_schema(line: Suggestion) -> int:
    keys = list(DropSpec.model_fields)
    return keys.index(line.key) if line.key in keys else len(keys)


def _book_name(drop: Path) -> str:
    stem = unicodedata.normalize(
        "NFKD", QUARTER_IN_A_NAME.sub("", drop.resolve().name.split(".")[0])
    )
    name = re.sub(r"[^a-z0-9_]+", "-", stem.encode("ascii", "ignore").decode().lower()).strip("-_")
    return (name if name[:1].isalpha() else f"book-{name}")[:64].rstrip("-_")


def _quarter(drop: Path) -> Suggestion:
    if named := quarters_named(drop.name) or quarters_named(drop.resolve().parent.name):
        return Suggestion("as_of", named[0], "from the file's path; --as-of overrides it")
    today = date.today()
    year, index = divmod(today.year * 4 + (today.month - 1) // 3 - 1, 4)
    return Suggestion("as_of", f"{year}Q{index + 1}", "CHECK: the last quarter to have ended")


def _relative(path: Path, plan_path: Path) -> str:
    """``path`` from the plan's folder, or in full if the two share only a root."""
    target, folder = path.resolve(), plan_path.resolve().parent
    if target.parts[:2] != folder.parts[:2]:
        return target.as_posix()
    return Path(os.path.relpath(target, folder)).as_posix()


def _plain(value: object, plan_path: Path) -> object:
    """An option's value as YAML can hold it."""
    if isinstance(value, Path):
        return _relative(value, plan_path)
    if isinstance(value, BaseModel):
        return {key: _plain(each, plan_path) for key, each in value if each is not None}
    return [_plain(each, plan_path) for each in value] if isinstance(value, tuple) else value
