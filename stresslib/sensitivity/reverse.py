"""Reverse and forward sensitivities."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from stresslib._arrays import Floats, dot
from stresslib._lazy import pd
from stresslib.divergences import KL
from stresslib.errors import InvalidInput
from stresslib.scenarios.batches import ordinary_columns, standard
from stresslib.sensitivity.batched import batched
from stresslib.sensitivity.tilts import exponential_tilt
from stresslib.sensitivity.worst_cases import Pushed, WorstCases, capped, centred_on
from stresslib.stressed import Stressed, require_stress
from stresslib.stressing.questions import Direction, checked_sign


def reverse_forward(
    stressed: Stressed,
    columns: Iterable[str] | None = None,
    output: str | None = None,
    *,
    errors: bool = False,
    direction: Direction | None = None,
    both_ways: bool = False,
) -> pd.DataFrame:
    """Reverse and forward sensitivity of each column (Makam, 2023, Definition 2.3.1).

    Reverse is the shift in a column's mean under the stress, over the largest shift that the same
    divergence could give it. Forward is the shift in the output when the column is given that
    largest shift, over the output's own largest shift.

    A lone mean or ES view has its variable as the output, and a probability view its event. An SD,
    a skewness or a kurtosis has that power of the deviation, a correlation the product of the two
    deviations, and a utility its negative. With several views, name the ``output``.

    Args:
        stressed: The stress.
        columns: Columns or expressions, by default all columns.
        output: A column or an expression. A lone view or a worst case supplies it by default: for
            a VaR view, the event of exceeding it.
        errors: Add a standard error for each, and ``weak``, which is true where few scenarios or
            a long tail make those too small.
        direction: Where the largest shifts are sought: by default, the way the output moved.
        both_ways: Also push each column the other way, for one that hurts by falling (Remark
            2.3.7). That adds ``forward_opposite``, which has the same divisor as ``forward``, and
            ``forward_largest``, the larger of their two sizes.

    Returns:
        A row for each column. Neither ``reverse`` nor ``forward`` exceeds 1, though either may be
        below −1. Both are 0 where nothing can shift.

    Raises:
        InvalidInput: ``stressed`` is no stress or has an infinite divergence, there is no output,
            or a column or the direction is unknown.
        SolverFailure: A largest shift was not found.

    Example:
        Under chi-squared, while no weight is zero, both are the correlation with the output.

        >>> book = sl.Scenarios({"a": [0, 0, 3, 3], "b": [0, 4, 0, 4]})
        >>> reverse_forward(sl.stress(book, sl.Mean("a + b", by=0.1), divergence="chi2")).round(6)
                  reverse  forward
        variable
        a             0.6      0.6
        b             0.8      0.8

        A hedge that is pushed down raises the output as far as it lowers it when pushed up.

        >>> tail = sl.stress(book, sl.Mean("a - b", plus=0.2), divergence="chi2")
        >>> reverse_forward(tail, ["b"], both_ways=True).round(6).loc["b"].to_dict()
        {'reverse': -0.8, 'forward': -0.8, 'forward_opposite': 0.8, 'forward_largest': 0.8}
    """
    y = _output(stressed, output)
    direction = direction_of(stressed, output) if direction is None else direction
    chosen = stressed.chosen(columns)
    names = ["reverse", "forward", *(["forward_opposite", "forward_largest"] if both_ways else [])]
    if errors:
        names += [*(f"{name}_std_error" for name in names), "weak"]
    cases = WorstCases(stressed, y, output is None, direction, errors)
    along = _pushed(cases, chosen, y, cases.sign)
    rows = [one._asdict() for one in along]
    if both_ways:
        rows = list(map(_both_ways, along, _pushed(cases, chosen, y, -cases.sign)))
    table = pd.DataFrame(rows, index=pd.Index(chosen, name="variable"), columns=names, dtype=float)
    return table.astype({"weak": bool}) if errors else table


def reverse_alone(
    stressed: Stressed, columns: Iterable[str], output: str | None = None
) -> dict[str, float]:
    """The ``reverse`` of ``reverse_forward``. Under KL it needs no worst case's weights."""
    book, names = stressed.baseline, stressed.chosen(columns)
    sign = checked_sign(direction_of(stressed, output))
    found, change = {}, stressed.probabilities - book.probabilities
    is_plain = stressed.measured_by == KL and not stressed.floor
    for x in ordinary_columns(book, names) if is_plain else ():
        if (tilt := exponential_tilt(book, x, stressed.divergence, sign)) is not None:
            mean, sd = standard(book, x)
            found[x] = capped(dot(change, book[x] - mean) / sd / tilt.shift)
    if rest := [x for x in names if x not in found]:
        found |= reverse_forward(stressed, rest, output)["reverse"].to_dict()
    return {x: found[x] for x in names}


def direction_of(stressed: Stressed, output: str | None = None) -> Direction:
    """The way that a stress moves the mean of its output. A move that is only rounding is up."""
    y, p = _output(stressed, output), stressed.baseline.probabilities
    change, y = stressed.probabilities - p, centred_on(y, p)
    return "down" if dot(change, y) < -1e-9 * dot(np.abs(change), np.abs(y)) else "up"


def _output(stressed: Stressed, output: str | None) -> Floats:
    require_stress(stressed)
    y = stressed.output if output is None else stressed[output]
    if y is None:
        raise InvalidInput(
            "Forward sensitivity needs an output, and only a lone view or a worst case supplies "
            'one. Name it, as in output="total".'
        )
    return y


def _pushed(cases: WorstCases, columns: list[str], y: Floats, sign: float) -> list[Pushed]:
    # The output goes the way that its own largest shift went, so that its ratio is exactly 1.
    known = batched(cases, [x for x in columns if cases.tail[x] is not y], sign)
    return [known.get(x) or cases.pushed(cases.tail[x], sign) for x in columns]


def _both_ways(along: Pushed, against: Pushed) -> dict[str, float]:
    larger = max(along, against, key=lambda one: abs(one.forward))
    if math.isclose(abs(along.forward), abs(against.forward), rel_tol=1e-9):
        larger = max(along, against, key=lambda one: one.forward_std_error)
    return along._asdict() | {
        "forward_opposite": against.forward,
        "forward_opposite_std_error": against.forward_std_error,
        "forward_largest": abs(larger.forward),
        "forward_largest_std_error": larger.forward_std_error,
        "weak": along.weak or against.weak,
    }
