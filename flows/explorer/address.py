"""The page's state, which is all in its address, and the edits that its buttons ask for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from urllib.parse import urlencode

from starlette.datastructures import QueryParams

from stresslib.errors import InvalidInput
from tasks.explorer.books import OpenBook
from tasks.explorer.shares import divisions
from tasks.explorer.steps import MOST_STEPS, ScenarioStep, with_its_chain

_EDITS = ("use", "build", "remove", "earlier")
_TOO_MANY = f"A scenario has {MOST_STEPS} steps at most. Remove one first."


@dataclass(frozen=True)
class PageState:
    """``focus`` is the step that an edit was about, and ``refusals`` are by the edit refused."""

    steps: Sequence[ScenarioStep]
    by: str | None
    is_edited: bool = False
    focus: int | None = None
    refusals: dict[str, str] = field(default_factory=dict)
    asked: dict[str, str] = field(default_factory=dict)

    @classmethod
    def read(cls, query: QueryParams, opened: OpenBook) -> PageState:
        # One too many is kept, so that the page can say so and no step is lost in silence.
        steps = [ScenarioStep.read(x, opened) for x in query.getlist("step")[: MOST_STEPS + 1]]
        ways = divisions(opened)
        by = query["by"] if query.get("by") in ways else next(iter(ways), None)
        edit = next((one for one in _EDITS if one in query), None)
        if edit is None:
            return cls(steps, by)
        places = {str(at): at for at in range(len(steps))}
        if edit in ("remove", "earlier"):
            if (at := places.get(query[edit])) is None:
                return cls(steps, by, True)
            step, at = steps.pop(at), max(at - 1, 0)
            return cls([*steps[:at], *[step] * (edit == "earlier"), *steps[at:]], by, True, at)
        asked = {key: query.get(key, "") for key in ("what", "on")}
        texts = [f"{asked['what']}~~{asked['on']}"]
        texts = with_its_chain(query[edit], steps, opened) if edit == "use" else texts
        added = [ScenarioStep.read(text, opened) for text in texts]
        faults = [one.fault.removesuffix(" Remove this step.") for one in added if one.fault]
        if faults := faults or [_TOO_MANY] * (len(steps) + len(added) > MOST_STEPS):
            return cls(steps, by, True, refusals={edit: faults[0]}, asked=asked)
        return cls([*steps, *added], by, True, len(steps) + len(added) - 1)

    def whole(self) -> PageState:
        if len(self.steps) > MOST_STEPS:
            raise InvalidInput(_TOO_MANY)
        return self

    @property
    def address(self) -> str:
        """From the page itself. Its fragment names no element, which would take the focus."""
        pairs = [*(("step", str(one)) for one in self.steps), *[("by", self.by)] * bool(self.by)]
        return f"./?{urlencode(pairs)}" + ("" if self.focus is None else f"#edited-{self.focus}")
