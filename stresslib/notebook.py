"""How scenarios display in a notebook."""

from __future__ import annotations

import html
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stresslib.scenarios import Scenarios

_MOST_COLUMNS = 20


def overview(scenarios: Scenarios) -> str:
    """A caption, any cautions, and the summary of the first few columns."""
    lines = [repr(scenarios).strip("<>"), *getattr(scenarios, "cautions", ())]
    if len(scenarios.columns) > _MOST_COLUMNS:
        lines.append(f"The first {_MOST_COLUMNS} columns are shown; summary() gives all.")
    table = scenarios.summary(scenarios.columns[:_MOST_COLUMNS], levels=(0.995,))
    caption = "".join(f"<p>{html.escape(line)}</p>" for line in lines)
    return caption + str(table.to_html(float_format="{:,.6g}".format))
