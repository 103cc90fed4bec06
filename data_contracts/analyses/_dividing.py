"""The key ``by``, which ``breakdown`` and ``tornado`` share."""

from __future__ import annotations

from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from data_contracts.spec import Name
from stresslib.scenarios.nodes import BASIS


def _as_list(given: object) -> object:
    return [given] if isinstance(given, str) else given


def _divide_a_total(dimensions: tuple[str, ...]) -> tuple[str, ...]:
    folded = [one.casefold() for one in dimensions]
    for one in (one for one in dimensions if not one.isidentifier()):
        raise ValueError(f'"{one}" is not a dimension: give single words, as in [entity, risk]')
    if len(set(folded)) < len(folded):
        raise ValueError("list each dimension once")
    if BASIS in folded:
        raise ValueError("gross, ceded and net do not add up to the total: leave out `basis`")
    return dimensions


ByDimensions = Annotated[
    tuple[Name, ...],
    Field(min_length=1),
    BeforeValidator(_as_list, json_schema_input_type=str | list[str]),
    AfterValidator(_divide_a_total),
]
