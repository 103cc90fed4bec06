"""The page of the command line."""

import inspect
import re
from collections.abc import Iterator

from cyclopts import Argument

from docsite.markup import inline, link, prose, summary, table
from docsite.values import default, takes
from flows.cli import app
from flows.commands import COMMANDS


def page() -> Iterator[str]:
    purpose, _, statuses = app.help.partition("Exit status:")
    yield "# Commands"
    yield f"{prose(purpose)} `stresslib COMMAND --help` prints what is below."
    yield table(["Command", "Does"], ([link(k), summary(x.__doc__)] for k, x in COMMANDS.items()))
    yield "## Exit statuses"
    yield table(["Status", "Meaning"], sorted(re.findall(r"(\d) ([^,.]+)", statuses)))
    for name, command in COMMANDS.items():
        arguments = app[name].assemble_argument_collection(parse_docstring=True)
        usage = [_usage(x) for x in arguments if x.required or x.index is not None]
        yield f"## {name}"
        yield f"```text\n{' '.join(['stresslib', name, *usage, '[OPTIONS]'])}\n```"
        yield prose(re.sub(r"(?m)^Args:\n( .*\n?)+\n?", "", inspect.getdoc(command) or ""))
        yield table(["Argument", "Takes", "Default", "Meaning"], map(_row, arguments))


def _usage(argument: Argument) -> str:
    name = argument.name
    if argument.index is None:
        return f"{name} {name.strip('-').upper()}"
    return name if argument.required else f"[{name}]"


def _row(argument: Argument) -> list[str]:
    name, meaning = f"`{argument.name}`", inline(argument.parameter.help or "")
    if argument.hint is bool:
        return [name, "no value", "", meaning]
    given = "required" if argument.required else default(argument.field_info.default)
    return [name, takes(argument.hint), given, meaning]
