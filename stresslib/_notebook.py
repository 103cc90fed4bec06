"""How scenarios and results display in a notebook."""

from __future__ import annotations

import functools
import html
import numbers
from collections.abc import Iterable

from stresslib._format import figure
from stresslib._lazy import pd

_six_digits = functools.partial(figure, digits=6)


class Tabular:
    """A result whose numbers display as one table, followed by each of its DataFrames."""

    def _repr_html_(self) -> str:
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        plain = {
            name: _six_digits(value) if isinstance(value, float) else str(value)
            for name, value in public.items()
            if isinstance(value, numbers.Number | str)
        }
        tables = [pd.DataFrame({type(self).__name__: plain})]
        tables += [value for value in public.values() if isinstance(value, pd.DataFrame)]
        return "".join(table.to_html(float_format=_six_digits, max_rows=60) for table in tables)


def captioned(table: pd.DataFrame, lines: Iterable[str] = (), *, index: bool = True) -> str:
    """The HTML of a table, under a paragraph for each of ``lines``."""
    caption = "".join(f"<p>{html.escape(line)}</p>" for line in lines)
    return caption + str(table.to_html(float_format=_six_digits, index=index))
