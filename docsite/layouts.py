"""The page of the layouts that a drop may have."""

import sys
from collections.abc import Iterator

from data_contracts.layouts import LAYOUTS
from docsite.markup import inline, link, listing, prose, table

_HEADERS_SHOWN = 6


def page() -> Iterator[str]:
    layouts = sorted(LAYOUTS.values(), key=lambda x: (x.name != "scenarios", x.model is not None))
    yield "# Layouts"
    yield "The key `layout` of a plan's [drop](plan.md#drop) says what the file's rows are."
    yield table(
        ["Layout", "The file has", "Default model"],
        (
            [link(x.name), inline(x.summary), link(x.model, "models.md") if x.model else ""]
            for x in layouts
        ),
    )
    for layout in layouts:
        # A layout is one module of the package, or one package inside it.
        module = sys.modules[".".join(layout.arrange.__module__.split(".")[:3])]
        keys = listing(sorted(layout.keys), "and")
        yield f"## {layout.name}"
        yield prose(module.__doc__)
        yield f"Beside the [keys](plan.md#drop) of every drop, it reads {keys}."
        yield table(
            ["Role under `columns`", "Found without it under headers such as"],
            ([f"`{role}`", ", ".join(x[:_HEADERS_SHOWN])] for role, x in layout.roles.items()),
        )
