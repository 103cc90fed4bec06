"""The plan's model with some of its keys changed, for an analysis that compares them."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from data_contracts.models import ModelSpec
from stresslib.errors import InvalidInput, listing, suggestion


def varied(model: ModelSpec, changes: Mapping[str, Any]) -> ModelSpec:
    """``model`` with each of ``changes`` in place of the key of that name."""
    # Only a file that the model itself names is stored with the run.
    fixed = {"kind", "scenarios", *(key for key, value in model if isinstance(value, Path))}
    allowed = [key for key in type(model).model_fields if key not in fixed]
    for key in changes:
        if key not in allowed:
            raise InvalidInput(
                f'"{key}" is not a key of a {model.kind} model that can be varied.'
                f"{suggestion(key, allowed)} Allowed are {listing(allowed)}"
            )
    try:
        return type(model).model_validate(model.model_dump(exclude_unset=True) | dict(changes))
    except ValidationError as error:
        first = error.errors()[0]
        where = "".join(f"`{key}`: " for key in first["loc"][:1])
        raise InvalidInput(where + first["msg"].removeprefix("Value error, ")) from None
