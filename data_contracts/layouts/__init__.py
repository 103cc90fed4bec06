"""What the rows of a drop are. Each module here adds a layout to ``LAYOUTS``."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

from data_contracts.checks.drop_data import DropData
from data_contracts.formats import Table
from data_contracts.layouts.doubts.evidence import Evidence
from data_contracts.layouts.options import DropOptions
from data_contracts.layouts.suggestions import LayoutSupport, Suggestion
from data_contracts.registry import Registry


@dataclass(frozen=True)
class Layout:
    """One way of laying out a drop.

    Attributes:
        name: The plan's ``layout``.
        summary: What one row is, as a phrase.
        arrange: Turns the file's table into scenarios, or into a model's input.
        roles: The layout's own columns, each with the headers it usually goes by. The plan's
            ``columns`` key gives any other header.
        keys: The ``drop`` keys that it reads, beyond those of every layout.
        weigh: How strongly the evidence says that a table is in this layout.
        suggest: The plan's keys for a table that is taken to be in it.
        covers: Other layouts whose tables it reads rightly too, so that they do not contradict it.
        outcome: What follows from a model's input, in words, given the model's ``years`` if any.
        model: The kind of model that reads the table by default. None if it holds scenarios.
        is_standard: Whether a standard fixes its headers, so that they leave no doubt of a row.
        precedence: Where several layouts have as much support, the highest wins.
    """

    name: str
    summary: str
    arrange: Callable[[Table, DropOptions], DropData]
    roles: Mapping[str, tuple[str, ...]]
    weigh: Callable[[Evidence], LayoutSupport]
    suggest: Callable[[Evidence], list[Suggestion]]
    covers: Collection[str] = ()
    outcome: Callable[[DropData, float | None], str] | None = None
    keys: Collection[str] = ()
    model: str | None = None
    is_standard: bool = False
    precedence: int = 50


SCENARIO_KEYS = (
    *("parts", "labels", "subtotals", "factors", "probability", "scenarios"),
    *("sign", "profits", "tolerance"),
)
"""The ``keys`` of every layout that holds scenarios."""
FILED_LABEL_KEYS = ("header_labels", "label_columns")
"""The ``keys`` of a layout whose file can give the labels itself."""

LAYOUTS: Registry[Layout] = Registry(__name__, lambda layout: layout.name)


def ranked_layouts(
    evidence: Evidence, but: Collection[str] = ()
) -> list[tuple[Layout, LayoutSupport]]:
    """Every layout with its support, the best first. With none for any, that is the default."""
    layouts = [layout for layout in LAYOUTS.values() if layout.name not in but]
    found = [(layout, layout.weigh(evidence)) for layout in layouts]

    def rank(each: tuple[Layout, LayoutSupport]) -> tuple[int, int]:
        layout, support = each
        tie_break = layout.precedence if support.strength else layout.name == "scenarios"
        return support.strength, tie_break

    return sorted(found, key=rank, reverse=True)
