"""A user's table of claims, as an array of amounts for each line."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from stresslib._arrays import Floats
from stresslib._checks import checked_floats
from stresslib._format import figure, listing, written
from stresslib.errors import InvalidInput

#: The column that is the sum of the lines.
TOTAL = "total"


def lines_of(columns: Mapping[str, Any]) -> dict[str, Floats]:
    """The amounts by line. A total beside its lines is left out, or it would count twice."""
    lines = {name: checked_floats(x, f'The line "{name}"') for name, x in columns.items()}
    sizes = {len(amounts) for amounts in lines.values()}
    if len(sizes) != 1 or 0 in sizes:
        raise InvalidInput(
            "Give at least one claim, and the same number of amounts on each line, with 0 where "
            "a claim misses a line."
        )
    name = next((name for name in lines if name.strip().casefold() == TOTAL), None)
    if name is not None and len(lines) > 1:
        total, parts = lines.pop(name), np.column_stack(list(lines.values()))
        wrong = np.abs(parts.sum(axis=1) - total) > 1e-3 * np.abs(parts).sum(axis=1)
        if wrong.any():
            at = int(wrong.argmax())
            summed = parts[at].sum()
            raise InvalidInput(
                f'"{name}" is {written(total[at], against=[summed])} at position {at:,}, but '
                f"{listing(lines)} add up to {figure(summed, against=[total[at]])}. The total is "
                "always the sum of the lines: give only the lines, or rename that column."
            )
    return lines
