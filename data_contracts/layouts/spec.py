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
    """How to read and check a drop. Column names match whatever their case or spacing.

    The fixed text of a pattern under ``labels`` must have the file's own letter case. A part that
    lacks a dimension has the label ``(none)`` on it. For other words than gross, ceded and net, fix
    the label, as in ``{match: "{line}_Brutto", basis: gross}``. A part with only a gross or only a
    net has no cover.

    ``where`` matches text whatever its case, and ``''`` matches a blank. Counts such as
    ``scenarios`` are of the rows that it keeps. Rows that differ by peril, region, line or entity
    are added up, since they divide one loss. Gross beside net, a total beside its pieces, and a
    stochastic catalogue beside a historical one are refused, or only warned of in ``ord``,
    ``claims`` and ``volumes``. Versions, vendors, currencies and time steps give a warning. If a
    warning doubts a column that is as you intend, list it under ``ignore``.

    Without ``tolerance``, a sum may miss by half a unit in the last written place of each value,
    plus one part in a million. Rounding never excuses more than 2% of the row's amounts, or of a
    typical total if that is larger.
    """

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
