"""What reinsuring one line does to every line's allocation."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from stresslib._format import listing, suggestion
from stresslib._lazy import pd
from stresslib.allocation.capital import METHODS, Allocation, allocate, allocation_under
from stresslib.allocation.portfolio import Portfolio
from stresslib.allocation.treaties import Layer, QuotaShare
from stresslib.errors import InvalidInput
from stresslib.scenarios import Scenarios
from stresslib.stressed import Checked, Stressed


@dataclass(frozen=True, eq=False)
class WhatIf:
    """Allocations by method, ``before`` and ``after`` the treaty, and the ``net`` scenarios.

    ``net`` has the lines and their ``total``. Other columns may rest on the gross line, so go.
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
        sides = {"before": self.before, "after": self.after}
        table = pd.DataFrame(
            {
                side: pd.concat({method: one.table["allocated"] for method, one in each.items()})
                for side, each in sides.items()
            }
        )
        table["change"] = table["after"] - table["before"]
        return table.rename_axis(["method", "line"])

    def _repr_html_(self) -> str:
        return str(self.table.to_html(float_format="{:,.6g}".format))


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
    """Apply ``treaty`` to ``line``, and allocate before and after by each of ``methods``.

    Euler's weights follow the portfolio's tail, so they are found again and every line moves. A
    mechanism's weights are held at those of the gross portfolio, so only ``line`` moves. With
    ``afresh`` they are computed from the net lines at the same θ, which changes nothing unless the
    treaty makes new ties (Millossovich, Tsanakas and Wang, 2024, section 5.3).
    """
    gross = Portfolio(book, lines, measure, level)
    if line not in gross.lines:
        raise InvalidInput(
            f'The reinsured line "{line}" is not one of {listing(gross.lines)}.'
            f"{suggestion(str(line), gross.lines)}"
        )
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
            q, response = Checked(old.stressed.probabilities), old.stressed.response
            after[method] = allocation_under(
                method, net, Stressed(net.book, q, response=response), old.theta
            )
    return WhatIf(line, treaty, book.mean(line) - net.book.mean(line), net.book, before, after)


def _net_book(gross: Portfolio, line: str, treaty: QuotaShare | Layer) -> Scenarios:
    book = gross.book
    lines = {name: book[name] for name in gross.lines} | {line: treaty.net(book[line])}
    total = {} if "total" in lines else {"total": sum(lines.values())}
    return _on_rows_of(book, lines | total)


def _on_rows_of(book: Scenarios, columns: dict[str, Any]) -> Scenarios:
    """A stress stays a stress, so that its errors carry over."""
    if not isinstance(book, Stressed):
        return Scenarios(columns, book.probabilities, book.cluster)
    # The views are on columns that are now gone or net.
    response = replace(book.response, thresholds=())
    baseline = _on_rows_of(book.baseline, columns)
    return Stressed(baseline, Checked(book.probabilities), response=response)
