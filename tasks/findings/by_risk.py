"""The requirement's allocation by risk or by part, for a plan whose analyses do not give it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from data_contracts.analyses.allocation import AllocationSpec
from data_contracts.lake.manifest import AnalysisRecord
from data_contracts.lake.records import BookRecord
from data_contracts.lake.results import AMOUNT, Result
from stresslib import Scenarios, StressError
from stresslib.allocation import breakdown
from stresslib.allocation.node_tree import dividing_dimensions
from stresslib.capital.requirement import Basis

RISK = "risk"
#: Each part is sorted once more, which a plan has to ask for if there are more than this.
MOST_PARTS_UNASKED = 60


def basis_of(allocation: AnalysisRecord) -> Basis:
    """What an analysis of that kind shares out. Its definition leaves out the defaults."""
    keys = {name: field.default for name, field in AllocationSpec.model_fields.items()}
    keys |= allocation.definition
    return Basis(keys["measure"], keys["level"], keys["less_mean"])


def risk_dimension(book: BookRecord) -> str | None:
    """As the drop spells it, if the parts differ in it."""
    labels = [book.labels.get(part, {}) for part in book.parts]
    named = (one for own in labels for one in own if one.casefold() == RISK)
    return next((one for one in named if len({own.get(one) for own in labels}) > 1), None)


def of_the_whole_book(analyses: Iterable[AnalysisRecord], kind: str) -> list[AnalysisRecord]:
    """Those of a kind that divide the baseline's total, and not some other sum."""
    return [
        one
        for one in analyses
        if one.kind == kind and one.after is None and one.failure is None
        if not one.definition.keys() & {"column", "parts", "lines", "distortion"}
    ]


def is_on(allocation: AnalysisRecord, basis: Basis) -> bool:
    own = basis_of(allocation)
    return all(getattr(own, x) == getattr(basis, x) for x in ("measure", "confidence", "less_mean"))


def unallocated(book: BookRecord, analyses: Iterable[AnalysisRecord], basis: Basis) -> bool:
    """Whether the baseline has to allocate the requirement itself."""
    analyses = list(analyses)
    if len(book.parts) < 2 or book.total in book.parts or of_the_whole_book(analyses, "breakdown"):
        return False
    if risk_dimension(book):
        return True
    by_euler = (
        one
        for one in of_the_whole_book(analyses, "allocation")
        if "euler" in str(one.definition.get("methods", "euler"))
    )
    return len(book.parts) <= MOST_PARTS_UNASKED and not any(is_on(x, basis) for x in by_euler)


def allocation_results(book: Scenarios, total: str, basis: Basis) -> Iterator[Result]:
    """The rows that a breakdown would give. There are none if it would fail."""
    try:
        risks = [one for one in dividing_dimensions(book, total) if one.casefold() == RISK]
        parts = None if risks else book.variables.summands(total)
        found = breakdown(book, total, risks or None, parts=parts, basis=basis, gross=False)
    except StressError:
        return
    point = f"by {risks[0] if risks else 'part'}"
    for node in found.level(1):
        yield Result.of(
            node.name,
            "allocated_capital",
            node.allocated,
            basis.confidence,
            unit=AMOUNT,
            point=point,
        )
