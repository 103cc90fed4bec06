"""Has mkdocstrings read a docstring as the rest of the reference does. mkdocs.yml names it."""

from typing import Any

import griffe

from docsite.markup import prose


class AsTyped(griffe.Extension):
    """Keeps the ``<``, ``*`` and ``[`` of a formula from being taken for markup."""

    def on_object(self, *, obj: griffe.Object, **kwargs: Any) -> None:
        for section in obj.docstring.parsed if obj.docstring else ():
            if isinstance(section, griffe.DocstringSectionText):
                section.value = prose("\n" + section.value)
            elif not isinstance(section, griffe.DocstringSectionExamples):
                for item in section.value if isinstance(section.value, list) else [section.value]:
                    item.description = prose(item.description)
                    # In "lower, upper: The bounds.", griffe takes the second name for a type.
                    if getattr(item, "name", "").endswith(","):
                        item.name += " " + str(item.annotation).strip("()")
                        item.annotation = None
