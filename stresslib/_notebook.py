"""How scenarios and results display in a notebook."""

from __future__ import annotations

import dataclasses
import functools
import html
import numbers
from collections.abc import Iterable

from stresslib._format import figure, ungrouped
from stresslib._lazy import pd

_six_digits = functools.partial(figure, digits=6)


class Rounded:
    """A dataclass of results, whose repr has no more digits than a message would."""

    def __init_subclass__(cls) -> None:
        # A dataclass keeps the repr that it finds in the class itself, but not one it inherits.
        if "__repr__" not in vars(cls):
            cls.__repr__ = cls.__repr__  # type: ignore[method-assign]

    def __repr__(self) -> str:
        if not dataclasses.is_dataclass(self):
            return super().__repr__()
        return record_repr(self, (one.name for one in dataclasses.fields(self) if one.repr))


class Tabular(Rounded):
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


def brief_repr(value: object) -> str:
    """``repr``, in which a computed float, alone or in a plain container, is cut to a figure."""
    if isinstance(value, float):
        is_short = float(f"{value:.6g}") == value
        text = ungrouped(_six_digits(value) if is_short else figure(value))
        return f"{text}.0" if value.is_integer() and "e" not in text else text
    if type(value) is dict:
        return "{" + ", ".join(f"{key!r}: {brief_repr(x)}" for key, x in value.items()) + "}"
    if type(value) is tuple and len(value) > 1:
        return f"({', '.join(map(brief_repr, value))})"
    return repr(value)


def record_repr(record: object, names: Iterable[str]) -> str:
    """A result as ``Name(field=value, ...)``."""
    fields = ", ".join(f"{name}={brief_repr(getattr(record, name))}" for name in names)
    return f"{type(record).__name__}({fields})"


def captioned(table: pd.DataFrame, lines: Iterable[str] = (), *, index: bool = True) -> str:
    """The HTML of a table, under a paragraph for each of ``lines``."""
    caption = "".join(f"<p>{html.escape(line)}</p>" for line in lines)
    return caption + str(table.to_html(float_format=_six_digits, index=index))
