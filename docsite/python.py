"""The pages of the Python interface: a list of names, and what mkdocstrings fills in."""

import inspect
import json
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from docsite.markup import summary, table
from tests.released import surface

_PIPELINE = "What a program that runs or extends the pipeline may import from the other packages."


@dataclass(frozen=True)
class PublicName:
    """One way to import an object."""

    module: str
    name: str
    thing: Any

    @property
    def topic(self) -> str:
        package, *inside = self.module.split(".")
        return (inside or [package])[0] if package == "stresslib" else "pipeline"

    @property
    def is_constant(self) -> bool:
        return not (inspect.isclass(self.thing) or inspect.isfunction(self.thing))

    @property
    def source(self) -> str:
        """Where it is defined. The public path may be that of a module too."""
        if self.is_constant:
            return f"{self.module}.{self.name}"
        return f"{self.thing.__module__}.{self.thing.__name__}"


def pages() -> dict[str, Iterator[str]]:
    names = [
        PublicName(path.partition(":")[0], path.partition(":")[2], getattr(thing, "fn", thing))
        for path, thing in surface.public_names()
        if "._" not in path
    ]
    # An object is given in full at the top if it is there, or else in the topic that defines it.
    homes: dict[str, PublicName] = {}
    for x in sorted(names, key=lambda x: (x.module != "stresslib", x.module not in x.source)):
        homes.setdefault(x.source, x)
    topics = {topic: list(found) for topic, found in groupby(names, lambda x: x.topic)}
    found = {f"{topic}.md": _topic(topic, own, homes) for topic, own in topics.items()}
    return {"index.md": _index(topics), **found}


def _index(topics: dict[str, list[PublicName]]) -> Iterator[str]:
    yield "# The Python interface"
    yield (
        "After `import stresslib as sl`, the commonest names are at the top, such as "
        "`sl.read_scenarios`, `sl.stress` and `sl.preview`. The rest are in topics, such as "
        "`sl.capital.position`. A name that is not on these pages may move."
    )
    yield table(["Topic", "Holds"], ([f"[{x}]({x}.md)", _purpose(x)] for x in topics))


def _module_of(topic: str) -> str:
    return topic if topic in ("stresslib", "pipeline") else f"stresslib.{topic}"


def _purpose(topic: str) -> str:
    return _PIPELINE if topic == "pipeline" else summary(sys.modules[_module_of(topic)].__doc__)


def _topic(topic: str, names: list[PublicName], homes: dict[str, PublicName]) -> Iterator[str]:
    yield f"# {_module_of(topic)}"
    yield _purpose(topic)
    yield table(["Name", "What it is"], (_row(x, homes[x.source]) for x in names))
    yield "In Python, `help(...)` on any of these gives its full description."
    for module, own in groupby(names, lambda x: x.module):
        is_main = module == _module_of(topic)
        shown = [x for x in own if homes[x.source] is x]
        if shown and not is_main:
            yield f"## {module}"
        if (shown or is_main) and "\n\n" in (inspect.getdoc(sys.modules[module]) or ""):
            yield _directive(module, members=False, show_root_heading=False)
        for name in shown:
            options: dict[str, object] = {} if is_main else {"heading_level": 3}
            if inherited := _inherited(name.thing, homes):
                options["inherited_members"] = inherited
            yield _directive(name.source, **options)


def _row(name: PublicName, home: PublicName) -> list[str]:
    path = f"{name.module}.{name.name}".removeprefix(f"{_module_of(name.topic)}.")
    said = "A constant." if name.is_constant else summary(name.thing.__doc__)
    return [f"`{path}`" if home.topic == name.topic else f"[`{path}`]({home.topic}.md)", said]


def _inherited(thing: Any, homes: dict[str, PublicName]) -> list[str]:
    """The members that a class has from bases which have no entry of their own."""
    if not inspect.isclass(thing):
        return []
    bases = [base for base in thing.__mro__[1:] if f"{base.__module__}.{base.__name__}" in homes]
    elsewhere = [member for base in bases for member in surface.members(base).items()]
    own = {*vars(thing), *inspect.get_annotations(thing)}
    return [x[0] for x in surface.members(thing).items() if x[0] not in own and x not in elsewhere]


def _directive(path: str, **options: object) -> str:
    return f"::: {path}" + (f"\n    options: {json.dumps(options)}" if options else "")
