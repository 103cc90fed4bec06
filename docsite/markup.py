"""Docstrings and tables as Markdown that reads the same on GitHub and in the site."""

import inspect
import re
from collections.abc import Iterable, Sequence

_CODE = re.compile(r"(``.+?``|`[^`]+`)", re.DOTALL)
_BLOCK = r"(?ms)^```.+?^```|^[^\n].*?(?=\n\n|\Z)"
_ITEM = r"- |1\. |\| "


def inline(text: str) -> str:
    """Running text, in which all but code is shown as it was typed."""

    def plain(words: str) -> str:
        return re.sub(r"([\\*\[]|\b_|_\b)", r"\\\1", words).replace("<", "&lt;")

    def code(span: str) -> str:
        return span if "`" in span.strip("`") else f"`{span.strip('`')}`"

    return "".join(code(x) if n % 2 else plain(x) for n, x in enumerate(_CODE.split(text)))


def prose(docstring: str | None) -> str:
    """A docstring's paragraphs, lists and tables, with its indented blocks left as they are."""
    blocks = []
    for block in re.findall(_BLOCK, inspect.cleandoc(docstring or "")):
        if block.startswith(">>> "):
            blocks.append(f"```pycon\n{block}\n```")
        elif block.startswith(("    ", "```")):
            blocks.append(block)
        elif re.match(_ITEM, block):
            blocks.append(inline(block))
        else:
            # The site, unlike GitHub, needs an empty line before a list or a table.
            blocks.append(inline(re.sub(rf"\n(?={_ITEM})", "\n\n", block, count=1)))
    return "\n\n".join(blocks)


def summary(docstring: str | None) -> str:
    """The first paragraph of a docstring, on one line."""
    return " ".join(prose(docstring).partition("\n\n")[0].split())


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table of cells that are Markdown already, or nothing if it has no rows."""
    body = [[" ".join(cell.replace("|", r"\|").split()) for cell in row] for row in rows]
    lines = [headings, ["---"] * len(headings), *body] if body else []
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def listing(names: Iterable[object], conjunction: str) -> str:
    """Names as code, such as "`a`, `b` or `c`"."""
    *others, last = (f"`{name}`" for name in names)
    return f"{', '.join(others)} {conjunction} {last}" if others else last


def link(heading: str, page: str = "") -> str:
    """A link to a heading of plain words."""
    return f"[{heading}]({page}#{heading.lower().replace(' ', '-')})"
