"""How scenarios and results display in a notebook."""

from __future__ import annotations

import html
import numbers
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stresslib.scenarios import Scenarios

_MOST_COLUMNS = 20
_FORMAT = "{:,.6g}".format


class Tabular:
    """A result whose numbers display as one table, followed by each of its DataFrames."""

    def _repr_html_(self) -> str:
        import pandas as pd

        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        plain = {
            name: _FORMAT(value) if isinstance(value, float) else str(value)
            for name, value in public.items()
            if isinstance(value, numbers.Number | str)
        }
        tables = [pd.DataFrame({type(self).__name__: plain})]
        tables += [value for value in public.values() if isinstance(value, pd.DataFrame)]
        return "".join(table.to_html(float_format=_FORMAT, max_rows=60) for table in tables)


def overview(scenarios: Scenarios) -> str:
    """A caption, any cautions, and the summary of the first few columns."""
    lines = [repr(scenarios).strip("<>"), *getattr(scenarios, "cautions", ())]
    if len(scenarios.columns) > _MOST_COLUMNS:
        lines.append(f"The first {_MOST_COLUMNS} columns are shown; summary() gives all.")
    table = scenarios.summary(scenarios.columns[:_MOST_COLUMNS], levels=(0.995,))
    caption = "".join(f"<p>{html.escape(line)}</p>" for line in lines)
    return caption + str(table.to_html(float_format=_FORMAT))
