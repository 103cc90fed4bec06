"""What reinsuring one line does to every line's allocation."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from stresslib._checks import checked_choice
from stresslib._format import listing
from stresslib._lazy import pd
from stresslib._notebook import Rounded, captioned
from stresslib.allocation.capital import METHODS, Allocation, allocate, allocation_under
from stresslib.allocation.distorted_portfolio import portfolio_of
from stresslib.allocation.portfolio import Portfolio
from stresslib.distortions import Distortion
from stresslib.errors import InvalidInput
from stresslib.mechanisms.result import held_at
from stresslib.mechanisms.specification import Mechanism
from stresslib.scenarios import Scenarios
from stresslib.shocks import shock
from stresslib.shocks.replaying import since_treaties
from stresslib.stressed import Stressed, ValidProbabilities, on_rows_of
from stresslib.treaties import Cession, Layer, QuotaShare
from stresslib.treaties.ceding import Ceding


@dataclass(frozen=True, eq=False)
class WhatIf(Rounded):
    """The allocations before and after a treaty.

    Attributes:
        line, treaty: As they were asked for.
        expected_recovery: What the reinsurers pay in an average year.
        net: The lines after the treaty, and their ``total``. Other columns may rest on the gross
            line, so they are left out.
        before, after: The allocations by method.
    """

    line: str
    treaty: QuotaShare | Layer | Sequence[Cession]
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
    treaty: QuotaShare | Layer | Sequence[Cession],
    *,
    methods: Iterable[str | Mechanism] = tuple(METHODS),
    level: float = 0.995,
    measure: str | Distortion = "expected_shortfall",
    theta: float | None = None,
    afresh: bool = False,
) -> WhatIf:
    """Reinsure one line, and allocate the capital before and after.

    Euler's weights follow the portfolio's tail, so they are found again and every line moves. A
    mechanism's weights are held at those of the gross portfolio, so only the reinsured line moves
    (Millossovich, Tsanakas and Wang, 2024, section 5.3).

    Args:
        book, lines, level, measure: As for ``euler``.
        line: What is reinsured: one of ``lines``, or a declared sum or a node of them.
        treaty: Its cover, or a programme of treaties that are each ``on`` their own line.
        methods: Any of ``"euler"``, ``"mixture"`` and ``"spearman"``, or a ``Mechanism``.
        theta: As for ``mixture``. Euler's allocation and a ``Mechanism`` ignore it.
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
    gross = portfolio_of(book, lines, measure, level)
    cessions = [treaty.on(line)] if isinstance(treaty, QuotaShare | Layer) else treaty
    is_listed = isinstance(cessions, Sequence) and len(cessions) > 0
    if not (is_listed and all(isinstance(one, Cession) for one in cessions)):
        raise InvalidInput(f"A treaty is a QuotaShare or a Layer, not {treaty!r}.")
    methods = [methods] if isinstance(methods, str | Mechanism) else list(methods)
    if not methods:
        raise InvalidInput(f"Name at least one of the methods {listing(METHODS)}.")
    net_book, recovery = _net_book(gross, cessions)
    net = portfolio_of(net_book, gross.lines, measure, level)
    found = [allocate(method, gross, theta) for method in dict.fromkeys(methods)]
    before = {one.method: one for one in found}
    if len(before) < len(found):
        names = listing(one.method for one in found)
        raise InvalidInput(f"Two of the methods {names} share a name. Give each Mechanism its own.")
    after = {method: _reallocated(old, net, afresh) for method, old in before.items()}
    return WhatIf(line, treaty, recovery, net.book, before, after)


def _reallocated(old: Allocation, net: Portfolio, afresh: bool) -> Allocation:
    if old.mechanism is None:
        return allocate("euler", net, None)
    if afresh and old.theta:
        stressed = held_at(old.mechanism.family(net.book, net.lines), old.theta)
    else:
        q, response = ValidProbabilities(old.stressed.probabilities), old.stressed.response
        stressed = Stressed(net.book, q, response=response)
    return allocation_under(old.method, net, stressed, old.theta, old.mechanism)


def _allocated(by_method: Mapping[str, Allocation]) -> pd.Series:
    return pd.concat({method: one.table["allocated"] for method, one in by_method.items()})


def is_simple(book: Scenarios, lines: Sequence[str], cessions: Sequence[Cession]) -> bool:
    """Whether it is one treaty on one line's annual loss, which need be no part of any total."""
    first = cessions[0]
    is_annual = first.treaty.applies_to != "event" and not first.where
    return len(cessions) == 1 and first.x in lines and is_annual and not since_treaties(book)


def _net_book(gross: Portfolio, cessions: Sequence[Cession]) -> tuple[Scenarios, float]:
    """The net lines as a book of their own, since they may be expressions, and the recovery."""

    def lines_of(book: Scenarios) -> Scenarios:
        summed = {} if "total" in gross.lines else {"total": list(gross.lines)}
        return on_rows_of(book, {name: book[name] for name in gross.lines}, summed)

    if is_simple(gross.book, gross.lines, cessions):
        hit = shock(lines_of(gross.book), *cessions)
        net: Scenarios = hit
    else:
        for one in cessions:
            if one.x not in gross.book:
                checked_choice(one.x, "reinsured line", gross.lines)
        hit = shock(gross.book, *cessions)
        if not any(map(hit.moves, gross.lines)):
            checked_choice(cessions[0].x, "reinsured line", gross.lines)
        net = lines_of(hit)
    steps = (step.change for step in hit.steps())
    paid = (one.recoveries.annual for one in steps if isinstance(one, Ceding))
    return net, float(sum(hit.probabilities @ annual for annual in paid))
