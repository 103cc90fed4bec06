"""The plan's model with some of its keys changed, for an analysis that compares them."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from data_contracts.models import ModelSpec
from stresslib._format import listing, suggestion
from stresslib.errors import InvalidInput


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
    keys = model.model_dump(exclude_unset=True) | dict(changes)
    try:
        return type(model).model_validate(keys)
    except ValidationError as error:
        first = error.errors()[0]
        where = "".join(f"`{key}`: " for key in first["loc"][:1])
        message = where + first["msg"].removeprefix("Value error, ")
    for key in keys:
        # The key that clashes may be one that the variant inherits and never wrote.
        if key not in changes and key not in fixed:
            with contextlib.suppress(ValidationError):
                type(model).model_validate(keys | {key: None})
                message += f" The model's `{key}` is inherited: add `{key}: null` to remove it."
    raise InvalidInput(message)
