"""A commented plan for a file seen for the first time: what ``stresslib init`` writes."""

from __future__ import annotations

import json
import os
import re
import textwrap
import unicodedata
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from data_contracts.drop import DropSpec
from data_contracts.errors import DropRefused
from data_contracts.formats import FormatOptions, Table
from data_contracts.layouts import Layout, Suggestion, layout_named, layout_names
from data_contracts.plan_reading import parse_plan
from data_contracts.reading import arrange, enforce, read_drop, spec_of

_QUARTER = re.compile(r"(?<!\d)(20\d\d)[ _-]?Q([1-4])(?!\d)|Q([1-4])[ _-]?(20\d\d)(?!\d)", re.I)
_PLAIN = re.compile(r"[A-Za-z_][A-Za-z0-9_./-]*")
_YAML_WORDS = frozenset({"y", "n", "yes", "no", "on", "off", "true", "false", "null"})
_WIDTH = 100
_COMMENT_AT = 32


def draft_plan(
    drop: Path,
    plan_path: Path,
    *,
    book: str | None = None,
    as_of: str | None = None,
    **options: Any,
) -> str:
    """The YAML of a plan for ``drop``, to be saved at ``plan_path``.

    ``options`` are ``drop`` keys that the user has already settled. A key that the file cannot
    tell is left empty, with a comment that starts ASK. A guess has a comment with CHECK.
    """
    options = {key: value for key, value in options.items() if value is not None}
    opening = _opening_spec(options)
    table = read_drop(drop, opening)
    layout, found = _recognised(table, opening, options.get("layout"))
    settled = spec_of(options | {"layout": layout.name})
    lines = {line.key: line for line in found}
    for key in options.keys() - {"layout", "path"}:
        lines[key] = Suggestion(key, _plain(getattr(settled, key), plan_path), "as you gave it")
    ordered = sorted(lines.values(), key=_place_in_schema)
    head = [
        Suggestion("book", book or _book_name(drop), "names the book in the lake"),
        Suggestion("as_of", as_of, "the quarter") if as_of else _quarter(drop),
    ]
    source = [
        Suggestion("path", _relative(drop, plan_path), "the drop; --drop overrides it"),
        Suggestion("layout", layout.name, layout.summary),
    ]
    body = [line for line in ordered if not line.key.startswith("model.")]
    model = [line for line in ordered if line.key.startswith("model.")]
    total = lines["total"].value if "total" in lines else None
    text = [
        *_comment(f"A stress-testing plan for {table.name}, which has {table.rows:,} rows."),
        *_comment("Answer any line marked ASK, read any marked CHECK, then: stresslib preview"),
        *_rendered(head, ""),
        "# currency: EUR",
        "# unit: thousands",
        "",
        "drop:",
        *_rendered(source + body, "  "),
    ]
    if model:
        text += ["", "model:", *_rendered(model, "  ")]
    quarter = head[1].value
    text += ["", *_examples(str(total or settled.total), str(quarter))]
    plan = "\n".join(text) + "\n"
    if open_questions(plan):
        # The rest cannot be checked until it is answered, but the book and the quarter can.
        parse_plan("\n".join(_rendered(head, "")))
        return plan
    return "".join(f"{line}\n" for line in _objections(plan, plan_path, table)) + plan


def open_questions(plan: str) -> list[str]:
    """What a drafted plan still asks, each as ``key: question``."""
    joined = re.sub(rf"\n {{{_COMMENT_AT}}}# ", " ", plan)
    return [f"{key}: {ask}" for key, ask in re.findall(r"(?m)^ *(\w+): +# ASK: (.*)$", joined)]


def _opening_spec(options: dict[str, Any]) -> DropSpec:
    """The options, less those that only make sense once the layout is known."""
    if "layout" in options:
        return spec_of(options)
    general = {"total", "ignore", *FormatOptions.model_fields, *layout_named("scenarios").keys}
    later = DropSpec.model_fields.keys() - general
    return spec_of({key: value for key, value in options.items() if key not in later})


def _recognised(table: Table, spec: DropSpec, given: str | None) -> tuple[Layout, list[Suggestion]]:
    layouts = [layout_named(name) for name in ([given] if given else layout_names())]
    for layout in sorted(layouts, key=lambda layout: -layout.precedence):
        if (found := layout.suggest(table, spec)) is not None:
            return layout, found
    return layouts[0], []


def _objections(plan: str, plan_path: Path, table: Table) -> list[str]:
    """Comments that say why the plan would refuse the file that it was written for."""
    spec = parse_plan(plan, name=plan_path.name, folder=plan_path.parent).drop or DropSpec()
    try:
        enforce(arrange(table, spec))
    except DropRefused as refusal:
        said = ["CHECK: as they stand, this plan refuses the file.", *refusal.reasons[:3]]
        return [*(line for reason in said for line in _comment(reason)), "#"]
    return []


def _place_in_schema(line: Suggestion) -> int:
    keys = list(DropSpec.model_fields)
    return keys.index(line.key) if line.key in keys else len(keys)


def _book_name(drop: Path) -> str:
    stem = unicodedata.normalize("NFKD", _QUARTER.sub("", drop.resolve().name.split(".")[0]))
    name = re.sub(r"[^a-z0-9_]+", "-", stem.encode("ascii", "ignore").decode().lower()).strip("-_")
    return (name if name[:1].isalpha() else f"book-{name}")[:64].rstrip("-_")


def _quarter(drop: Path) -> Suggestion:
    if named := _QUARTER.search(drop.name) or _QUARTER.search(drop.resolve().parent.name):
        quarter = f"{named[1] or named[4]}Q{named[2] or named[3]}"
        return Suggestion("as_of", quarter, "from the file's path; --as-of overrides it")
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


def _yaml(value: object) -> str:
    """One value on one line. Text is quoted unless no YAML reader could take it for more."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_yaml(k)}: {_yaml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_yaml, value)) + "]"
    if not isinstance(value, str):
        return json.dumps(value)
    is_plain = _PLAIN.fullmatch(value) or re.fullmatch(r"\d{4}Q\d", value)
    if is_plain and value.lower() not in _YAML_WORDS:
        return value
    quoted = json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in quoted)


def _comment(text: str, indent: str = "") -> list[str]:
    printable = "".join(c if c.isprintable() else " " for c in text)
    lines = textwrap.wrap(printable, _WIDTH - len(indent) - 2, break_on_hyphens=False)
    return [f"{indent}# {line}" for line in lines]


def _rendered(lines: Sequence[Suggestion], indent: str) -> list[str]:
    text: list[str] = []
    for line in lines:
        key = f"{indent}{line.key.removeprefix('model.')}:"
        entry = key if line.value is None else f"{key} {_yaml(line.value)}"
        remark = f"ASK: {line.comment}" if line.value is None else line.comment
        if len(entry) < _COMMENT_AT:
            first, *rest = _comment(remark, " " * _COMMENT_AT) or [""]
            text += [(entry.ljust(_COMMENT_AT) + first.lstrip()).rstrip(), *rest]
            continue
        text += _comment(remark[:1].upper() + remark[1:], indent)
        if len(entry) > _WIDTH and isinstance(line.value, list):
            text += [key, *(f"{indent}  - {_yaml(each)}" for each in line.value)]
        else:
            text.append(entry)
    return text


def _examples(total: str, quarter: str) -> list[str]:
    return [
        "# With own funds, in the drop's unit, the report shows how well capital is covered.",
        "# capital:",
        f"#   own_funds: {{{quarter}: 1000000}}",
        "",
        "# A standard set of analyses runs unless you choose your own, like this.",
        "# analyses:",
        "#   tail-up:",
        "#     kind: stress",
        "#     views:",
        f"#       - {{measure: value_at_risk, column: {_yaml(total)}, level: 0.99, by: 0.10}}",
    ]
