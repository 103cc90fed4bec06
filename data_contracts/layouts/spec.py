"""The plan's ``drop`` section, checked against the layout that it names."""

from __future__ import annotations

from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from data_contracts.formats import FormatOptions
from data_contracts.layouts import LAYOUTS
from data_contracts.layouts.options import DropOptions

_KEYS_OF_EVERY_LAYOUT = frozenset(
    {"path", "layout", "total", "columns", "ignore", "where", "checks", "changes"}
    | FormatOptions.model_fields.keys()
)


def _list_layouts(schema: dict[str, Any]) -> None:
    schema["enum"] = list(LAYOUTS)


class DropSpec(DropOptions):
    """How to read and check a drop. Column names match whatever their case or spacing."""

    layout: str = Field(
        "scenarios", description="What one row of the file is.", json_schema_extra=_list_layouts
    )

    @field_validator("layout")
    @classmethod
    def _layout_exists(cls, name: str) -> str:
        if name not in LAYOUTS:
            raise ValueError(f'"{name}" is not a layout; use one of {", ".join(LAYOUTS)}')
        return name

    @model_validator(mode="after")
    def _keys_suit_the_layout(self) -> Self:
        layout = LAYOUTS[self.layout]
        for key, field in type(self).model_fields.items():
            if key in _KEYS_OF_EVERY_LAYOUT or key in layout.keys:
                continue
            if getattr(self, key) != field.get_default(call_default_factory=True):
                users = [name for name in LAYOUTS if key in LAYOUTS[name].keys]
                raise ValueError(
                    f"`{key}` has no meaning for layout {self.layout}: remove it, "
                    f"or set `layout` to {' or '.join(users)}"
                )
        if self.layout != "scenarios" and any(c.check == "unique_ids" for c in self.checks):
            raise ValueError("the check `unique_ids` is for layout scenarios only: remove it")
        for role in self.columns:
            if role not in layout.roles:
                raise ValueError(
                    f'`columns` names "{role}", which layout {self.layout} does not have; '
                    f"it has {', '.join(layout.roles)}"
                )
        return self
