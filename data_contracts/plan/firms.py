"""The firm that a plan describes: its book, with its capital basis and this quarter's own funds."""

from __future__ import annotations

import os
import warnings
from pathlib import Path

from data_contracts.errors import BadPlan
from data_contracts.plan.deriving import derived
from data_contracts.plan.reading import checked_quarter, drop_address, read_plan
from data_contracts.plan.schema import Plan
from data_contracts.reading import DropWarning, checked_book
from stresslib import Scenarios
from stresslib.firm import Firm


def read_firm(
    plan: str | os.PathLike[str],
    *,
    drop: str | os.PathLike[str] | None = None,
    as_of: str | None = None,
) -> Firm:
    r"""Read a plan's drop as a run would, and put the plan's capital behind it.

    Args:
        plan: The path of the book's plan.
        drop: The file to read, in place of the plan's own.
        as_of: The quarter whose own funds apply, in place of the plan's own.

    Returns:
        The baseline, whose ``book`` has the plan's labels and derived variables. Each doubt about
        the drop is given as a ``DropWarning``.

    Raises:
        BadPlan: The plan is wrong, names no drop, or has a model that simulates its scenarios.
        DropRefused: The drop cannot be used.

    Example:
        >>> _ = Path("drop.csv").write_text("total\n10\n30\n")
        >>> _ = Path("plan.yaml").write_text(
        ...     "{book: b, drop: {path: drop.csv}, capital: {own_funds: {2026Q4: 25}}}"
        ... )
        >>> read_firm("plan.yaml", as_of="2026Q4").position().coverage_ratio
        2.5
    """
    path, read = Path(plan), read_plan(plan)
    if as_of is not None:
        read = read.model_copy(update={"as_of": checked_quarter(as_of)})
    if read.drop is None or read.model is not None:
        raise BadPlan(
            f"{path.name} simulates its scenarios from a model. Use preview, or build that model "
            "in Python."
        )
    source = Path(drop_address(read.drop, path) if drop is None else drop).expanduser()
    book, data, doubts = checked_book(source, read.drop, read.variables())
    for warning in doubts:
        warnings.warn(warning, DropWarning, stacklevel=2)
    definitions = read.spelt_for(book.columns, book.labels).derive
    return opening_firm(read, derived(book, definitions) if definitions else book, data.total)


def opening_firm(plan: Plan, book: Scenarios, total: str) -> Firm:
    """The baseline, with this quarter's own funds."""
    entities, basis = plan.capital.entity_funds(plan.as_of), plan.capital.basis
    return Firm(book, total, own_funds=plan.own_funds, entities=entities, basis=basis)
