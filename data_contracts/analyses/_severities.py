"""The key that ``shock`` and ``stress`` share."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from data_contracts.spec import NotNegative

Severities = Annotated[
    tuple[NotNegative, ...],
    Field(
        max_length=25,
        description="Multiples of it, for a curve of coverage: 0 is its start and 1 as written.",
    ),
]
