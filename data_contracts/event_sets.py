"""From a file of events and their rates to a checked event set."""

from __future__ import annotations

import os
import warnings
from pathlib import Path
from typing import Any

from data_contracts.errors import BadPlan
from data_contracts.layouts.elt.staged import event_set_of
from data_contracts.reading import DropWarning, arrange, enforce, read_drop, spec_of
from stresslib.errors import InvalidInput
from stresslib.events import EventSet


def read_event_set(
    path: str | os.PathLike[str], *, dispersion: float = 1.0, **options: Any
) -> EventSet:
    r"""Read an event loss table and check it, as a run would.

    Args:
        path: A file, or a folder of tables.
        dispersion: The variance of the yearly count over its mean. 1 is Poisson.
        **options: The keys of a plan's ``drop``, for the layout ``elt``.

    Returns:
        The model of its events. Each doubt is given as a ``DropWarning``.

    Raises:
        DropRefused: The file cannot be used. Each reason names the place and the remedy.
        BadPlan: An option is unknown or wrong.
        InvalidInput: ``path`` is not a path, or the dispersion is below 1.

    Example:
        >>> _ = Path("elt.csv").write_text("EventId,Rate,Loss\n1,0.1,2\n2,0.02,5\n3,0.05,7\n")
        >>> round(read_event_set("elt.csv").mean(), 6)
        0.65
    """
    if options.setdefault("layout", "elt") != "elt":
        raise BadPlan("An event set is read from the layout elt. Leave out `layout`.")
    spec = spec_of(options)
    if not isinstance(path, str | os.PathLike) or path == "":
        raise InvalidInput(
            "read_event_set takes the path of a file or folder. For a table that is already in "
            "memory, use stresslib.events.EventSet(table)."
        )
    drop = arrange(read_drop(Path(os.path.expanduser(path)), spec), spec)
    for warning in enforce(drop):
        warnings.warn(warning, DropWarning, stacklevel=2)
    return event_set_of(drop.held, dispersion)
