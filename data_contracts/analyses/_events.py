"""The key by which an analysis picks events."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from data_contracts.layouts.options import Wanted
from data_contracts.spec import Name

EventChoice = Annotated[
    dict[Name, Wanted],
    Field(default_factory=dict, description="Only these events, as in {Peril: [Wind, Hail]}."),
]
