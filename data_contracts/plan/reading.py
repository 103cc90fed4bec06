"""Reading a plan, and saying exactly where it is wrong."""

from __future__ import annotations

import functools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError
from pydantic.json_schema import GenerateJsonSchema

from data_contracts.errors import BadPlan
from data_contracts.layouts.spec import DropSpec
from data_contracts.plan.draft_text import questions_in
from data_contracts.plan.schema import Plan, SectionConflict
from data_contracts.plan.yaml_text import Keys, PlanDocument, plan_text
from data_contracts.spec import EITHER_TAGS, Quarter
from stresslib._checks import MEASURE_ALIASES
from stresslib._format import suggestion

_MOST_FAULTS = 10
# Reading the drop asks for these itself, unless another key has settled them.
_COUNTS = ("scenarios", "periods", "samples")
_BOUNDS = {"gt": "exclusiveMinimum", "ge": "minimum", "lt": "exclusiveMaximum", "le": "maximum"}


def read_plan(path: str | os.PathLike[str]) -> Plan:
    r"""Read and check a plan.

    Args:
        path: A YAML file. The files that it names are looked for beside it.

    Returns:
        The plan, with every default filled in.

    Raises:
        BadPlan: The file cannot be read, or is wrong. Each fault has its key, line and remedy.

    Example:
        >>> _ = Path("plan.yaml").write_text("book: motor\nas_of: Q4 2026\n")
        >>> plan = read_plan("plan.yaml")
        >>> plan.as_of, plan.drop.layout
        ('2026Q4', 'scenarios')
    """
    path = Path(path)
    return answered_plan(plan_text(path), path)


def checked_quarter(text: str) -> str:
    try:
        return TypeAdapter(Quarter).validate_python(text)
    except ValidationError:
        raise BadPlan(f'"{text}" is not a quarter. Write it like 2026Q4.') from None


def drop_address(drop: DropSpec, path: Path) -> str:
    """Where the file lies that the plan at ``path`` names."""
    if not drop.path:
        raise BadPlan(f"{path.name} names no drop. Add `path` under `drop`, or pass --drop.")
    if "://" in drop.path:
        return drop.path
    # A plan saved on Windows writes its paths with backslashes.
    return str(path.parent / Path(drop.path.replace("\\", "/")).expanduser())


def answered_plan(text: str, path: Path) -> Plan:
    """The plan in ``text``, read from ``path``, unless it leaves open what `init` asked."""
    plan = parse_plan(text, name=path.name, folder=path.parent)
    asked = questions_in(text)
    if any(question.key not in _COUNTS for question in asked):
        document = PlanDocument.parse(text, path.name)
        if unanswered := _unanswered(document, text):
            faults = (
                f"{path.name}, line {document.lines[keys]}, {'.'.join(map(str, keys))} is still to "
                f"be answered: {question.rstrip('.')}{'' if question.endswith('?') else '.'}"
                for keys, question in unanswered.items()
            )
            raise BadPlan("\n".join(faults))
    return plan


def _unanswered(document: PlanDocument, text: str) -> dict[Keys, str]:
    """The keys that have an ASK and no value, with their questions."""
    asked = {question.line: question.text for question in questions_in(text)}
    return {
        keys: asked[line]
        for keys, line in document.lines.items()
        if line in asked and len(keys) == 2 and isinstance(section := document.data[keys[0]], dict)
        if section.get(keys[1], "") is None
    }


def parse_plan(text: str, *, name: str = "plan", folder: Path = Path()) -> Plan:
    """As ``read_plan``, for text. The files that it names are looked for in ``folder``.

    A key that `init` asked for and that is still empty counts as absent, so a draft can be checked.
    """
    document = PlanDocument.parse(text, name)
    if not isinstance(document.data, dict):
        raise document.fault(
            1, "a plan is a list of keys, such as `book: motor`. `stresslib init DROP` writes one"
        )
    if ("drop", "layout") in (unanswered := _unanswered(document, text)):
        # What the other keys may be depends on it.
        kept = {key: value for key, value in document.data.items() if key not in ("drop", "model")}
        document.data, unanswered = kept, {keys: "" for keys in unanswered if keys[0] in kept}
    for section, key in unanswered:
        del document.data[section][key]
    try:
        return Plan.model_validate(document.data, context={"folder": folder})
    except ValidationError as error:
        faults = list(dict.fromkeys(_explain(fault, document) for fault in _causes(error)))
    if len(faults) > _MOST_FAULTS:
        faults[_MOST_FAULTS:] = [f"There are {len(faults) - _MOST_FAULTS:,} more."]
    raise BadPlan("\n".join(faults))


@functools.cache
def plan_schema() -> dict[str, Any]:
    """What an editor needs to complete and check a plan.

    Returns:
        The plan's JSON Schema.
    """
    schema = Plan.model_json_schema(schema_generator=_EditorSchema)
    return {"$schema": _EditorSchema.schema_dialect, **schema}


class _EditorSchema(GenerateJsonSchema):
    def generate(self, schema: Any, mode: Any = "validation") -> dict[str, Any]:
        made: dict[str, Any] = _standard_bounds(super().generate(schema, mode))
        return made

    def literal_schema(self, schema: Any) -> dict[str, Any]:
        made = super().literal_schema(schema)
        if "enum" in made:
            made["enum"] += [
                alias for alias, full in MEASURE_ALIASES.items() if full in made["enum"]
            ]
        return made


def _standard_bounds(schema: Any) -> Any:
    """pydantic leaves a bound that follows a validator under its own name, which no tool knows."""
    if isinstance(schema, dict):
        return {_BOUNDS.get(key, key): _standard_bounds(value) for key, value in schema.items()}
    return [_standard_bounds(item) for item in schema] if isinstance(schema, list) else schema


def _causes(error: ValidationError) -> list[Any]:
    """The faults, less each list that is too short only because its items were refused."""
    faults = error.errors()
    parents = {fault["loc"][:n] for fault in faults for n in range(len(fault["loc"]))}
    return [f for f in faults if f["type"] != "too_short" or f["loc"] not in parents]


def _explain(fault: Mapping[str, Any], document: PlanDocument) -> str:
    context = fault.get("ctx", {})
    cause = context.get("error")
    location: Keys = (*fault["loc"], *(cause.keys if isinstance(cause, SectionConflict) else ()))
    keys: Keys = ()
    for depth, key in enumerate(location):
        # pydantic's location also names the member of a union, which is no key of the file.
        if (*keys, key) in document.lines and key not in _tags(location[:depth]):
            keys = (*keys, key)
    match fault["type"]:
        case "extra_forbidden":
            problem = f"this key {_misplaced(str(location[-1]), location[:-1])}"
        case "missing":
            problem = f"the key `{location[-1]}` is missing"
        case "union_tag_not_found":
            tags = ", ".join(_tags(location))
            problem = f"the key {context['discriminator']} is missing. Allowed are {tags}"
        case "union_tag_invalid":
            keys = (*keys, context["discriminator"].strip("'"))
            problem = f'"{context["tag"][:80]}" {_unknown(context["tag"], _tags(location))}'
        case "value_error":
            problem = str(cause)
        case "tuple_type" | "list_type":
            problem = "give a list, such as [a, b]"
        case "dict_type" | "model_type" | "model_attributes_type":
            problem = "give keys with their values, indented below it or as {key: value}"
        case _:
            wanted = fault["msg"].replace("Input should be", "it must be")
            problem = f"{wanted}; it is {_shown(fault['input'])}"
    path = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys)[1:]
    line = document.lines.get(keys, document.lines[keys[:-1]])
    where = f"{document.name}, line {line}" + (f", {path}" if path else "")
    return f"{where}: {problem.rstrip('.')}."


def _misplaced(key: str, location: Keys) -> str:
    allowed = _keys_allowed(location)
    homes = [f"`{one}`" for one in allowed if key in _keys_allowed((*location, one))]
    where = f". If it is meant, it goes under {' or '.join(homes)}" if homes else ""
    return _unknown(key, allowed) + where


def _unknown(name: str, allowed: list[str]) -> str:
    return f"is unknown.{suggestion(name, allowed)} Allowed are {', '.join(allowed)}"


def _shown(value: object) -> str:
    text = "empty" if value is None else f'"{value}"' if isinstance(value, str) else str(value)
    return text if len(text) <= 80 else text[:80] + "…"


def _keys_allowed(location: Keys) -> list[str]:
    found = (key for schema in _schemas_at(location) for key in schema.get("properties", ()))
    return list(dict.fromkeys(found))


def _tags(location: Keys) -> list[str]:
    unions = (schema for schema in _schemas_at(location) if "discriminator" in schema)
    return sorted(tag for union in unions for tag in union["discriminator"]["mapping"])


def _schemas_at(location: Keys) -> list[dict[str, Any]]:
    """The JSON Schemas that a value at ``location`` may follow."""
    schemas = [plan_schema()]
    for key in (key for key in location if key not in EITHER_TAGS):
        inner = [found for schema in schemas for found in _alternatives(_inside(schema, key))]
        schemas = inner or schemas
    return schemas


def _inside(schema: dict[str, Any], key: str | int) -> Any:
    if "discriminator" in schema and key in schema["discriminator"]["mapping"]:
        return {"$ref": schema["discriminator"]["mapping"][key]}
    if isinstance(key, int):
        return schema.get("items")
    return schema.get("properties", {}).get(key) or schema.get("additionalProperties")


def _alternatives(schema: Any) -> list[dict[str, Any]]:
    if not isinstance(schema, dict):
        return []
    if "$ref" in schema:
        return _alternatives(plan_schema()["$defs"][schema["$ref"].rsplit("/", 1)[-1]])
    members = () if "discriminator" in schema else schema.get("anyOf") or schema.get("oneOf", ())
    return [one for member in members for one in _alternatives(member)] or [schema]
