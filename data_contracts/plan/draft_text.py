"""A drafted plan as commented YAML, and the questions that such a text still asks."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from data_contracts.formats.wording import printable
from data_contracts.layouts.suggestions import Suggestion, as_yaml
from stresslib._format import sentence_case

_WIDTH = 100
_COMMENT_AT = 32
_ASK = re.compile(rf"(?m)^ *(\w+): +# ASK: (.*(?:\n {{{_COMMENT_AT}}}# .*)*)")


@dataclass(frozen=True)
class OpenQuestion:
    """A key that is still empty under its ASK, on a ``line`` counted from 1."""

    line: int
    key: str
    text: str

    def __str__(self) -> str:
        return f"{self.key}: {self.text}"


def questions_in(plan: str) -> list[OpenQuestion]:
    found, line, start = [], 1, 0
    for ask in _ASK.finditer(plan) if "# ASK: " in plan else ():
        line, start = line + plan.count("\n", start, ask.start()), ask.start()
        found.append(OpenQuestion(line, ask[1], re.sub(r"\r?\n +# ", " ", ask[2]).strip()))
    return found


def comment(text: str, indent: str = "") -> list[str]:
    lines = textwrap.wrap(
        printable(text), _WIDTH - len(indent) - 2, break_on_hyphens=False, break_long_words=False
    )
    return [f"{indent}# {line}" for line in lines]


def rendered(lines: Sequence[Suggestion], indent: str) -> list[str]:
    text: list[str] = []
    for line in lines:
        key = f"{indent}{line.key.rpartition('.')[2]}:"
        entry = key if line.value is None else f"{key} {as_yaml(line.value)}"
        remark = f"ASK: {line.comment}" if line.value is None else line.comment
        if len(entry) < _COMMENT_AT:
            first, *rest = comment(remark, " " * _COMMENT_AT) or [""]
            text += [(entry.ljust(_COMMENT_AT) + first.lstrip()).rstrip(), *rest]
            continue
        text += comment(sentence_case(remark), indent)
        if len(entry) > _WIDTH and isinstance(line.value, list):
            text += [key, *(f"{indent}  - {as_yaml(each)}" for each in line.value)]
        elif len(entry) > _WIDTH and isinstance(line.value, dict):
            text += [key, *(f"{indent}  {as_yaml(k)}: {as_yaml(v)}" for k, v in line.value.items())]
        else:
            text.append(entry)
    return text


def examples(total: str, quarter: str, entities: Sequence[str], *, has_capital: bool) -> list[str]:
    """Comments to try. With ``has_capital`` they carry on the section that stands above them."""
    funds = [f"own_funds: {{{quarter}: 1000000}}"]
    if entities:
        funds += ["entities:", *(f"  {as_yaml(name)}: {{{quarter}: 1000000}}" for name in entities)]
    why = "# With own funds, in the drop's unit, the report shows how well capital is covered."
    opening, mark = ([f"  {why}"], "  # ") if has_capital else (["", why, "# capital:"], "#   ")
    return [
        *opening,
        *(mark + line for line in funds),
        "",
        "# A standard set of analyses runs unless you choose your own, like this.",
        "# analyses:",
        "#   tail-up:",
        "#     kind: stress",
        "#     views:",
        f"#       - {{measure: value_at_risk, column: {as_yaml(total)}, level: 0.99, by: 0.10}}",
    ]
