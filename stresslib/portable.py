"""A stress as plain arrays, so that one process can solve it and others can measure it.

The arrays hold numbers and text only: ``np.savez(file, allow_pickle=False, **arrays)`` stores them.
They include whatever was worked out from the views' own columns, which need not be loaded again.
"""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stresslib import views
from stresslib.diagnostics import Diagnostics, Outcome, TailSupport
from stresslib.errors import InvalidInput
from stresslib.response import RankEffect, Response
from stresslib.scenarios import Scenarios
from stresslib.stressed import Stressed, ValidProbabilities, require_stress

__all__ = ["from_arrays", "to_arrays"]

_FORMAT = 1
_RESPONSE_ARRAYS = ("shifts", "influences", "divergence", "crossing")


def to_arrays(stressed: Stressed) -> dict[str, NDArray[Any]]:
    """Everything about a stress but its baseline.

    Args:
        stressed: The stress. Its diagnostics and response are worked out now if they were not.

    Returns:
        Arrays by name, for ``from_arrays``. ``"probabilities"`` holds the new ones.

    Raises:
        InvalidInput: ``stressed`` is no stress. A shock is saved by pickling it.
    """
    require_stress(stressed)
    response, diagnostics = stressed.response, stressed.diagnostics
    record = {
        "format": _FORMAT,
        "floor": stressed.floor,
        "objective": stressed.objective,
        "cautions": stressed.cautions,
        "withheld": response.withheld,
        "thresholds": response.thresholds,
        "is_weak": response.is_weak,
        "ranks": len(response.ranks),
        "diagnostics": vars(diagnostics)
        | {
            "views": [vars(o) | {"view": _written(o.view)} for o in diagnostics.views],
            "held": [_written(view) for view in diagnostics.held],
            "tails": [vars(tail) for tail in diagnostics.tails],
        },
    }
    arrays: dict[str, NDArray[Any] | None] = {
        "probabilities": stressed.probabilities,
        "record": np.frombuffer(json.dumps(record, default=lambda x: x.item()).encode(), np.uint8),
        "output": stressed.output,
    }
    arrays |= {f"response_{name}": getattr(response, name) for name in _RESPONSE_ARRAYS}
    for k, effect in enumerate(response.ranks):
        arrays |= {f"ranks_{k}": effect.ranks, f"rank_slopes_{k}": effect.slopes}
    return {name: array for name, array in arrays.items() if array is not None}


def from_arrays(baseline: Scenarios, arrays: Mapping[str, NDArray[Any]]) -> Stressed:
    """The stress that ``to_arrays`` saved.

    Args:
        baseline: The baseline that it had, in the same row order. Only its length is checked.
        arrays: The result of ``to_arrays``, or of ``np.load`` on a file of it.

    Returns:
        A stress with the same probabilities, diagnostics, cautions and standard errors.

    Raises:
        InvalidInput: The arrays are no saved stress, are in another format, or do not fit the
            baseline.
    """
    if "record" not in arrays or "probabilities" not in arrays:
        raise InvalidInput("These arrays are not a saved stress. Make them with to_arrays.")
    record = json.loads(arrays["record"].tobytes())
    if record["format"] != _FORMAT:
        raise InvalidInput(
            f"The stress was saved in format {record['format']}, and this version reads {_FORMAT}."
        )
    probabilities = np.array(arrays["probabilities"], dtype=np.float64)
    if probabilities.shape != (len(baseline),):
        raise InvalidInput(
            f"The stress was saved for {probabilities.size:,} scenarios, not {len(baseline):,}. "
            "Give it the baseline that it was made from."
        )
    saved = record["diagnostics"]
    saved["views"] = tuple(Outcome(**o | {"view": _read(o["view"])}) for o in saved["views"])
    saved["held"] = tuple(_read(view) for view in saved["held"])
    saved["tails"] = tuple(TailSupport(**tail) for tail in saved["tails"])
    diagnostics = Diagnostics(**saved)
    optional: dict[str, Any] = {name: arrays.get(f"response_{name}") for name in _RESPONSE_ARRAYS}
    tail = Stressed(
        baseline,
        ValidProbabilities(probabilities),
        divergence=diagnostics.divergence_name,
        floor=record["floor"],
        views=[outcome.view for outcome in diagnostics.views],
        objective=record["objective"],
        response=Response(
            ranks=tuple(
                RankEffect(arrays[f"ranks_{k}"], arrays[f"rank_slopes_{k}"])
                for k in range(record["ranks"])
            ),
            withheld=record["withheld"],
            is_weak=record.get("is_weak", False),
            thresholds=tuple(tuple(entry) for entry in record["thresholds"]),
            **optional,
        ),
    )
    tail.diagnostics, tail.outcomes, tail.held = diagnostics, diagnostics.views, diagnostics.held
    tail.divergence, tail.cautions = diagnostics.divergence, tuple(record["cautions"])
    tail.output = arrays.get("output")
    return tail


def _written(view: views.View) -> dict[str, Any]:
    return {"measure": view.measure} | dataclasses.asdict(view)


def _read(fields: dict[str, Any]) -> views.View:
    kind: type[views.View] = next(kind for kind in views.KINDS if kind.measure == fields["measure"])
    return kind(**{name: value for name, value in fields.items() if name != "measure"})
