"""``stresslib init``."""

import re
import shlex
from pathlib import Path
from typing import Literal

from flows.commands import COMMANDS
from flows.commands._terminal import say

_FORMAT_KEYS = "sheet|delimiter|decimal|encoding|dates|header_row|footer_rows|allow_full_sheet"
_FLAGS = (
    "layout",
    "scenarios",
    "periods",
    "samples",
    "total",
    "where",
    "sign",
    "less_mean",
    "years",
    "event_rates",
    "numbering",
)


@COMMANDS.add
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
    years: float | None = None,
    event_rates: Path | None = None,
    total: str | None = None,
    where: list[str] | None = None,
    ignore: list[str] | None = None,
    sign: Literal["loss", "profit"] | None = None,
    less_mean: Literal["true", "false"] | None = None,
    numbering: Literal["segments", "lines_of_business"] | None = None,
    sheet: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    dates: str | None = None,
    header_row: int | None = None,
    footer_rows: int | None = None,
    allow_full_sheet: bool = False,
) -> int:
    """Write a commented plan for a file, say how it reads the file, and ask what it cannot tell.

    Args:
        drop: The file, or a folder of part files.
        out: Where to write the plan. An existing file is never replaced.
        book: The book's name. By default it is made from the file's name.
        as_of: The quarter, such as 2026Q4.
        layout: What one row is, in place of what the file suggests.
        scenarios: How many years were simulated, or are to be from an event loss table.
        periods: How many periods were simulated, for an Oasis table.
        samples: How many samples each of those periods has, or each event of an Oasis selt.
        years: How many years a listing of claims covers.
        event_rates: A file of event ids and annual rates, for an event loss table that has none.
        total: The column of the total loss, or of a claim's amount.
        where: Keep only the rows with this value, as in Catalog=STC. May be given again.
        ignore: A column to leave unread. May be given again.
        sign: Whether a positive total is a loss or a profit.
        less_mean: Whether capital is measured from the mean: false if the total is a result.
        numbering: What the numbers in a table of Solvency II volumes are.
        sheet: The sheet of a workbook.
        delimiter: What separates the cells, if the file leaves it in doubt.
        decimal: The decimal mark, if the file leaves it in doubt.
        encoding: The text's encoding, if the file leaves it in doubt.
        dates: day-first, month-first or excel, if the file leaves it in doubt.
        header_row: The line or row of the columns' names, counted from 1.
        footer_rows: How many rows at the end are not data.
        allow_full_sheet: Accept data that end on Excel's last row.
    """
    from data_contracts.errors import DropRefused
    from data_contracts.plan.draft import draft
    from data_contracts.plan.draft_text import questions_in
    from data_contracts.plan.reading import checked_quarter
    from stresslib.errors import InvalidInput

    if out.exists():
        raise InvalidInput(f"{out} exists already. Move it, or name another file with --out.")
    if not drop.exists():
        raise InvalidInput(f"There is no file {drop}.")
    try:
        drafted = draft(
            drop,
            out,
            book=book,
            as_of=as_of and checked_quarter(as_of),
            layout=layout,
            scenarios=scenarios,
            periods=periods,
            samples=samples,
            years=years,
            event_rates=event_rates,
            total=total,
            where=_conditions(where or []) or None,
            ignore=ignore or None,
            sign=sign,
            less_mean=None if less_mean is None else less_mean == "true",
            numbering=numbering,
            sheet=sheet,
            delimiter=delimiter,
            decimal=decimal,
            encoding=encoding,
            dates=dates,
            header_row=header_row,
            footer_rows=footer_rows,
            allow_full_sheet=allow_full_sheet or None,
        )
    except DropRefused as refusal:
        raise DropRefused(*map(_with_flags, refusal.reasons)) from None
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_text(drafted.text, encoding="utf-8")
    say("\n".join([f"Wrote {out}.", *drafted.reading]))
    for check in drafted.checks:
        say(f"CHECK {check}")
    for warning in drafted.warnings:
        say(f"Warning: {warning}", error=True)
    if drafted.refusals:
        say("\n".join(["As it stands the plan would refuse this file.", *drafted.refusals]))
    questions = questions_in(drafted.text)
    for question in questions:
        say(f"ASK on line {question.line}, {question}")
    run = f"stresslib preview {shlex.quote(str(out))}"
    if not questions:
        say(f"Read it through, then: {run}")
        return 0
    flags = [f"--{each.key.replace('_', '-')}" for each in questions if each.key in _FLAGS]
    again = f", or delete it and start again with {' and '.join(flags)}" if flags else ""
    say(f"The plan does not run until each ASK is answered. Fill it in{again}. Then: {run}")
    return 0


def _conditions(where: list[str]) -> dict[str, list[str]]:
    from stresslib.errors import InvalidInput

    wanted: dict[str, list[str]] = {}
    for condition in where:
        column, equals, value = condition.partition("=")
        if not equals:
            raise InvalidInput(f'--where "{condition}" has no value. Write it like Catalog=STC.')
        wanted.setdefault(column.strip(), []).append(value.strip())
    return wanted


def _with_flags(reason: str) -> str:
    """A refusal whose remedies are flags, since there is no plan yet in which to set a key."""

    def flagged(remedy: re.Match[str]) -> str:
        def flag(key: re.Match[str]) -> str:
            return f"--{key[1].replace('_', '-')}{' ' if key[2] else ''}"

        text = re.sub(rf"(?<![-\w])({_FORMAT_KEYS})\b(?:: true|(: ))?", flag, remedy[2])
        return f"{remedy[1]} {text}"

    keys = rf"\b([Ss]et|Correct) ((?:{_FORMAT_KEYS})\b.{{0,60}}?)(?: under drop)? in the plan"
    reason = re.sub(keys, flagged, reason)
    reason = re.sub(rf"\(({_FORMAT_KEYS}): ", r"(--\1 ", reason)
    reason = re.sub(r'list ("[^"]*") under `ignore`', r"pass --ignore \1", reason)
    return reason.replace("`where`", "--where").replace("Set `layout: elt`", "Pass --layout elt")
