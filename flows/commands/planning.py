"""The commands that help to write a plan."""

import json
import shlex
from pathlib import Path


def init(
    drop: Path,
    /,
    *,
    out: Path = Path("plan.yaml"),
    book: str | None = None,
    as_of: str | None = None,
    layout: str | None = None,
    scenarios: int | None = None,
    periods: int | None = None,
    samples: int | None = None,
    sheet: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> int:
    """Write a commented plan for a file.

    Args:
        drop: The file, or a folder of part files.
        out: Where to write the plan. An existing file is never replaced.
        book: The book's name. By default it is made from the file's name.
        as_of: The quarter, such as 2026Q4.
        layout: What one row is, in place of what the file suggests.
        scenarios: How many years were simulated, for a table of events.
        periods: How many periods were simulated, for an Oasis table.
        samples: How many samples each of those periods has.
        sheet: The sheet of a workbook.
        delimiter: What separates the cells, if the file leaves it in doubt.
        decimal: The decimal mark, if the file leaves it in doubt.
        encoding: The text's encoding, if the file leaves it in doubt.
    """
    from data_contracts.draft import draft_plan, open_questions
    from flows.terminal import say
    from stresslib.errors import InvalidInput
    from tasks.intake import checked_quarter

    if out.exists():
        raise InvalidInput(f"{out} exists already. Move it, or name another file with --out.")
    if not drop.exists():
        raise InvalidInput(f"There is no file {drop}.")
    options = {"layout": layout, "scenarios": scenarios, "periods": periods, "samples": samples}
    options |= {"sheet": sheet, "delimiter": delimiter, "decimal": decimal, "encoding": encoding}
    text = draft_plan(drop, out, book=book, as_of=as_of and checked_quarter(as_of), **options)
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_text(text, encoding="utf-8")
    say(f"Wrote {out}.")
    for question in open_questions(text):
        say(f"The file cannot tell this, so fill it in. {question}")
    if text.startswith("# CHECK"):
        say("As it stands the plan would refuse this file. Its first lines say why.")
    say(f"Read it through, then: stresslib preview {shlex.quote(str(out))}")
    return 0


def schema() -> int:
    """Print the plan's JSON Schema, for an editor to check and complete plans with."""
    from data_contracts import plan_schema
    from flows.terminal import say

    say(json.dumps(plan_schema(), indent=2))
    return 0


COMMANDS = (init, schema)
