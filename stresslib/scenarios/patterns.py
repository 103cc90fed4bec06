"""Labels read from the names of columns, by patterns such as ``{entity}_{risk}``."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from stresslib._format import listing
from stresslib.errors import InvalidInput
from stresslib.scenarios.nodes import BASES, BASIS

_FIELD = re.compile(r"\{([^{}]*)\}")
_EXAMPLE = '"{entity}_{risk}"'


@dataclass(frozen=True)
class LabelPattern:
    """A name with ``{dimension}`` for each label and ``*`` for any text, and labels to add."""

    text: str
    fixed: Mapping[str, str]
    dimensions: tuple[str, ...]
    _regex: re.Pattern[str]

    @classmethod
    def of(cls, written: str | Mapping[str, str]) -> LabelPattern:
        """From a pattern, or a mapping with the pattern under ``match`` beside fixed labels."""
        fixed = dict(written) if isinstance(written, Mapping) else {"match": written}
        text = fixed.pop("match", None)
        if not isinstance(text, str) or not text:
            raise InvalidInput(
                f"{written!r} is no pattern. Write one such as {_EXAMPLE}, or give it as match "
                "beside fixed labels."
            )
        pieces = _FIELD.split(text)
        literals, dimensions = pieces[::2], tuple(name.strip() for name in pieces[1::2])
        _check(text, literals, [*dimensions, *fixed])
        # A label ends at the first separator, so that a name can be read in one way only.
        barred = "|".join(map(re.escape, _separators(literals))) or "(?!)"
        label = f"((?:(?!{barred}).)+)"
        regex = label.join(".*".join(map(re.escape, one.split("*"))) for one in literals)
        return cls(text, {k: str(v) for k, v in fixed.items()}, dimensions, re.compile(regex))

    def labels(self, name: str) -> dict[str, str] | None:
        """The labels of the column ``name``, or None if it does not fit."""
        if (found := self._regex.fullmatch(name)) is None:
            return None
        read = [label.strip() for label in found.groups()]
        return (
            dict(zip(self.dimensions, read, strict=True)) | dict(self.fixed) if all(read) else None
        )


def labels_from(
    patterns: Iterable[str | Mapping[str, str]], names: Sequence[str]
) -> dict[str, dict[str, str]]:
    """The labels of each of ``names`` that fits a pattern, from the first that fits.

    A name whose ``{basis}`` is not gross, ceded or net goes to a later pattern if one fits.

    >>> labels_from(["{entity}_{risk}"], ["DE_Cat", "Inflation"])
    {'DE_Cat': {'entity': 'DE', 'risk': 'Cat'}}
    """
    found: dict[str, dict[str, str]] = {}
    settled: set[str] = set()
    for pattern in map(LabelPattern.of, patterns):
        fitting = {name: labels for name in names if (labels := pattern.labels(name)) is not None}
        if not fitting:
            raise InvalidInput(
                f'The pattern "{pattern.text}" fits none of the columns that can be parts: '
                f"{listing(names)}. A label cannot hold the pattern's separators, so give one "
                "{name} for each piece of a column's name. Correct the pattern, or remove it."
            )
        if fitting.keys() <= settled:
            raise InvalidInput(
                f'The pattern "{pattern.text}" fits only columns that an earlier one has labelled: '
                f"{listing(fitting)}. The first that fits is used, so move it up or remove it."
            )
        found |= {name: labels for name, labels in fitting.items() if name not in settled}
        settled |= {name for name, labels in fitting.items() if _has_no_odd_basis(labels)}
    return {name: found[name] for name in names if name in found}


def _has_no_odd_basis(labels: Mapping[str, str]) -> bool:
    return all(
        label.casefold() in BASES for one, label in labels.items() if one.casefold() == BASIS
    )


def _separators(literals: Sequence[str]) -> list[str]:
    """The punctuation and spaces that touch a label."""
    before = (re.search(r"(?:[^\w*]|_)*$", text) for text in literals[:-1])
    after = (re.match(r"(?:[^\w*]|_)*", text) for text in literals[1:])
    return sorted({found[0] for found in (*before, *after) if found and found[0]})


def _check(text: str, literals: Sequence[str], dimensions: Sequence[str]) -> None:
    if any(brace in literal for literal in literals for brace in "{}"):
        problem = "has a brace that is not paired"
    elif not dimensions:
        problem = "gives no label"
    elif bad := [name for name in dimensions if not str(name).isidentifier()]:
        problem = f"has {listing(bad)} for a dimension, whose name must be one word"
    elif len(set(dimensions)) < len(dimensions):
        problem = "gives one dimension twice"
    elif not all(literal.strip("*") for literal in literals[1:-1]):
        problem = "has two labels with nothing between them to tell them apart"
    else:
        return
    raise InvalidInput(f'The pattern "{text}" {problem}. Write it as in {_EXAMPLE}.')
