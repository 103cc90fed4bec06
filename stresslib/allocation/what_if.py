"""What reinsuring one line does to every line's allocation."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from stresslib._checks import checked_choice
from stresslib._format import listing
from stresslib._lazy import pd
from stresslib._notebook import captioned
from stresslib.allocation.capital import METHODS, Allocation, allocate, allocation_under
from stresslib.allocation.portfolio import Portfolio
from stresslib.errors import InvalidInput
from stresslib.scenarios import Scenarios
from stresslib.shocks import shock
from stresslib.stressed import Stressed, ValidProbabilities, on_rows_of
from stresslib.treaties import Layer, QuotaShare


@dataclass(frozen=True, eq=False)
class WhatIf:
    """The allocations before and after a treaty.

    Attributes:
        line, treaty: As they were asked for.
        expected_recovery: The fall in the line's mean.
        net: The lines after the treaty, and their ``total``. Other columns may rest on the gross
            line, so they are left out.
        before, after: The allocations by method.
    """

    line: str
    treaty: QuotaShare | Layer
    expected_recovery: float
    net: Scenarios
    before: Mapping[str, Allocation]
    after: Mapping[str, Allocation]

    @property
    def table(self) -> pd.DataFrame:
        """``before``, ``after`` and ``change``: a row for each method and line."""
        table = pd.DataFrame({"before": _allocated(self.before), "after": _allocated(self.after)})
        table["change"] = table["after"] - table["before"]
        return table.rename_axis(["method", "line"])

    def _repr_html_(self) -> str:
        return captioned(self.table)


def reinsurance(
    book: Scenarios,
    lines: Iterable[str],
    line: str,
    treaty: QuotaShare | Layer,
    *,
    methods: Iterable[str] = tuple(METHODS),
    level: float = 0.995,
    measure: str = "expected_shortfall",
    theta: float | None = None,
    afresh: bool = False,
) -> WhatIf:
    """Reinsure one line, and allocate the capital before and after.

    Euler's weights follow the portfolio's tail, so they are found again and every line moves. A
    mechanism's weights are held at those of the gross portfolio, so only the reinsured line moves
    (Millossovich, Tsanakas and Wang, 2024, section 5.3).

    Args:
        book, lines, level, measure: As for ``euler``.
        line: The one of ``lines`` that is reinsured.
        treaty: Its cover. No premium is charged.
        methods: Any of ``"euler"``, ``"mixture"`` and ``"spearman"``.
        theta: As for ``mixture``. Euler's allocation ignores it.
        afresh: Compute a mechanism's weights from the net lines, at the same θ. That changes
            nothing unless the treaty makes new ties.

    Returns:
        Both allocations by each method, and the net scenarios.

    Raises:
        InvalidInput: If the line, the treaty or a method is unknown, or as the methods do.
        SolverFailure: If a calibration falls short of its accuracy.

    Example:
        >>> book = sl.Scenarios({"motor": [1, 2, 3, 10], "fire": [4, 1, 1, 2]})
        >>> half = QuotaShare(0.5)
        >>> ceded = reinsurance(book, book.columns, "motor", half, methods=["euler"], level=0.5)
        >>> ceded.table.loc["euler", "change"].round(6).to_dict()
        {'motor': -2.75, 'fire': 0.0}
    """
    gross = Portfolio(book, lines, measure, level)
    checked_choice(line, "reinsured line", gross.lines)
    if not isinstance(treaty, QuotaShare | Layer):
        raise InvalidInput(f"A treaty is a QuotaShare or a Layer, not {treaty!r}.")
    methods = [methods] if isinstance(methods, str) else list(methods)
    if not methods:
        raise InvalidInput(f"Name at least one of the methods {listing(METHODS)}.")
    net = Portfolio(_net_book(gross, line, treaty), gross.lines, measure, level)
    before = {method: allocate(method, gross, theta) for method in methods}
    after = {}
    for method, old in before.items():
        if method == "euler" or (afresh and old.theta):
            after[method] = allocate(method, net, old.theta)
        else:
            q, response = ValidProbabilities(old.stressed.probabilities), old.stressed.response
            after[method] = allocation_under(
                method, net, Stressed(net.book, q, response=response), old.theta
            )
    return WhatIf(line, treaty, book.mean(line) - net.book.mean(line), net.book, before, after)


def _allocated(by_method: Mapping[str, Allocation]) -> pd.Series:
    return pd.concat({method: one.table["allocated"] for method, one in by_method.items()})


def _net_book(gross: Portfolio, line: str, treaty: QuotaShare | Layer) -> Scenarios:
    # The lines may be expressions, so they are made the columns of a book of their own.
    lines = {name: gross.book[name] for name in gross.lines}
    summed = {} if "total" in lines else {"total": list(lines)}
    return shock(on_rows_of(gross.book, lines, summed), treaty.on(line))
