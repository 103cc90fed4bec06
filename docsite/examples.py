"""The examples in the manual's pages, for its tests to follow and its pictures to show."""

import re
from pathlib import Path

MANUAL = Path(__file__).resolve().parent.parent / "docs"
_SECTION = r"(?ms)^(\w+):.*?(?=^\w+:|\Z)"


def blocks(page: Path) -> list[tuple[str, str]]:
    """The language and the text of each fenced block."""
    return re.findall(r"(?ms)^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"))


def written_in(language: str, page: Path) -> list[str]:
    return [text for own, text in blocks(page) if own == language]


def edited(plan: str, block: str) -> str:
    """``plan`` after a tutorial's edit: indented lines go at its end, and sections replace."""
    if block.startswith(" "):
        return plan + block
    sections = {
        found[1]: found[0] for text in (plan, block) for found in re.finditer(_SECTION, text)
    }
    return "".join(sections.values())
