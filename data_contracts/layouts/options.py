"""The keys of a plan's ``drop``: how a file is laid out, and what it must satisfy."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    field_validator,
    model_validator,
)

from data_contracts.checks.declared import Changes, DeclaredCheck
from data_contracts.formats import FormatOptions
from data_contracts.limits import MAX_SCENARIOS
from data_contracts.spec import PlanFile, plain_count
from stresslib.errors import InvalidInput
from stresslib.scenarios.patterns import LabelPattern

ColumnName = Annotated[str, Field(min_length=1)]
Count = Annotated[int, Field(ge=1, le=MAX_SCENARIOS)]


def _as_labels(given: object) -> object:
    """One value or several, each as a file would spell it."""
    values = given if isinstance(given, list | tuple) else [given]
    if any(value is None for value in values):
        raise ValueError("give the value of the rows to keep, or a list of values")
    return [str(value) if isinstance(value, int | float | date) else value for value in values]


_Value = str | float | bool
Wanted = Annotated[
    tuple[str, ...],
    Field(min_length=1),
    BeforeValidator(_as_labels, json_schema_input_type=_Value | list[_Value]),
]


def _as_pattern(given: object) -> object:
    """A pattern alone is one under ``match``, with no fixed labels."""
    if isinstance(given, dict) and given and all(value is None for value in given.values()):
        raise ValueError('put a pattern in quotes, as in "{entity}_{risk}"')
    return {"match": given} if isinstance(given, str) else given


def _checked_pattern(pattern: dict[str, str]) -> dict[str, str]:
    try:
        LabelPattern.of(pattern)
    except InvalidInput as error:
        raise ValueError(str(error).removesuffix(".")) from None
    return pattern


def _one_or_more(given: object) -> object:
    return [given] if isinstance(given, str | dict) else given


def _dimension(name: str) -> str:
    if not name.isidentifier():
        raise ValueError(f'"{name}" cannot name a dimension: give one word, such as entity or risk')
    return name.lower()


Dimension = Annotated[str, AfterValidator(_dimension)]
Pattern = Annotated[
    dict[str, str],
    BeforeValidator(_as_pattern, json_schema_input_type=str | dict[str, str | int]),
    AfterValidator(_checked_pattern),
]
Patterns = Annotated[
    tuple[Pattern, ...],
    BeforeValidator(_one_or_more, json_schema_input_type=Pattern | list[Pattern]),
]


class DropOptions(FormatOptions):
    """What a layout is told. ``DropSpec`` adds the checks that need to know the layouts."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    path: str | None = Field(
        None, description="The file, or folder of part files, relative to the plan."
    )
    layout: str = "scenarios"
    total: ColumnName = Field(
        "total", description="The total loss. Summed from `parts` when the file lacks it."
    )
    parts: tuple[ColumnName, ...] = Field(
        (), description="The columns that add up to the total. Other numbers are risk factors."
    )
    labels: Patterns = Field(
        (),
        description='Patterns such as "{entity}_{risk}". A column that fits one is a part, with '
        "those labels. With `match`, a pattern also carries fixed labels.",
    )
    header_labels: tuple[Dimension | None, ...] = Field(
        (),
        max_length=6,
        description="The dimension that each row of the header gives, from the top, as in "
        "[entity, risk]. null stands for a row that gives none.",
    )
    label_columns: dict[Dimension, ColumnName] = Field(
        default_factory=dict,
        description="The column of a long table that gives each dimension, as in "
        "{entity: Company, risk: Risk}.",
    )
    subtotals: dict[ColumnName, ColumnName] = Field(
        default_factory=dict,
        description="Columns that must equal a node, as in {DE_Result: entity=DE}.",
    )
    factors: tuple[ColumnName, ...] = Field(
        (), description="Risk factors that must be there, and are kept even if they look like ids."
    )
    ignore: tuple[ColumnName, ...] = Field((), description="Columns to leave unread.")
    where: dict[ColumnName, Wanted] = Field(
        default_factory=dict,
        description="Keeps the rows with these values, as in {Catalog: Stochastic, Time: [1, 2]}.",
    )
    probability: ColumnName | None = Field(
        None,
        description="The column of probabilities or weights, which are scaled to add up to 1.",
    )
    scenario: ColumnName | None = Field(
        None, description="The column that numbers the scenarios: the year, for `events`."
    )
    cluster: ColumnName | None = Field(
        None, description="The column whose equal values mark rows that are not independent."
    )
    columns: dict[str, ColumnName] = Field(
        default_factory=dict,
        description="The file's own names for a layout's columns, as in {value: GrossLoss}.",
    )
    scenarios: Count | None = Field(
        None, description="How many scenarios were simulated, those with no loss included."
    )
    periods: Count | None = Field(None, description="How many periods were simulated (`ord`).")
    samples: Count | None = Field(
        None, description="How many samples each period (`ord`) or event (`elt`) has."
    )
    sample_type: Literal["sampled", "analytical"] | None = Field(
        None, description="Which losses of an Oasis table to read. Sampled, if it has them."
    )
    summaries: dict[str, ColumnName] = Field(
        default_factory=dict, description="Names for Oasis's summaries, as in {1: Property}."
    )
    period_weights: PlanFile | None = Field(
        None, description="A file of every period's number and weight (`ord` and `events`)."
    )
    event_rates: PlanFile | None = Field(
        None, description="A file of each event's id and annual rate (`elt`)."
    )
    if_no_beta: Literal["refuse", "raise_exposure", "lower_sd"] = Field(
        "refuse", description="For an event whose mean or SD is too large for its exposure (`elt`)."
    )
    sign: Literal["loss", "profit"] = Field(
        "loss", description="What a positive amount is. `profit` flips the total and the parts."
    )
    profits: tuple[ColumnName, ...] = Field(
        (), description="The columns in which large is good, and so are flipped. * fits any text."
    )
    numbering: Literal["segments", "lines_of_business"] | None = Field(
        None,
        description="What the numbers of `volumes` are: Annex II's segments or Annex I's lines.",
    )
    tolerance: float | None = Field(
        None,
        ge=0,
        allow_inf_nan=False,
        description="How far a row's parts may miss its total. By default, the file's rounding.",
    )
    checks: tuple[DeclaredCheck, ...] = Field((), description="Checks beyond the built-in ones.")
    changes: Changes = Field(
        default_factory=Changes,
        description="What to do when the drop differs from the last published one.",
    )

    @field_validator("scenarios", "periods", "samples", mode="before")
    @classmethod
    def _count_is_plain(cls, count: object) -> object:
        if isinstance(count, bool):
            raise ValueError("give a whole number, not true or false")
        return plain_count(count)

    @field_validator("path")
    @classmethod
    def _path_has_no_escape(cls, path: str | None) -> str | None:
        if path is not None and any(letter < " " for letter in path):
            raise ValueError(
                "in double quotes a backslash starts an escape. Put a Windows path in 'single "
                "quotes', or write it with /"
            )
        return path

    @model_validator(mode="after")
    def _each_column_has_one_use(self) -> Self:
        uses: dict[str, str] = {}
        for key, name in self._uses() + [("ignore", name) for name in self.ignore]:
            folded = " ".join(name.casefold().split())
            if folded in uses:
                where = "twice" if uses[folded] == key else f"and in `{key}`"
                raise ValueError(
                    f'column "{name}" is named in `{uses[folded]}` {where}: give it one use'
                )
            uses[folded] = key
        if len(set(self.summaries.values())) < len(self.summaries):
            raise ValueError("`summaries` gives two summaries the same name: make them differ")
        return self

    @model_validator(mode="after")
    def _labels_are_usable(self) -> Self:
        named = list(filter(None, self.header_labels))
        if self.header_labels and (len(self.header_labels) < 2 or not named):
            raise ValueError(
                "`header_labels` names the dimensions of two or more rows of header. For one row, "
                'give `labels` a pattern such as "{entity}_{risk}"'
            )
        if len(set(named)) < len(named):
            raise ValueError("`header_labels` gives one dimension twice: give each row its own")
        if self.header_labels and self.label_columns:
            raise ValueError(
                "`header_labels` is for a wide table and `label_columns` for a long one: keep one"
            )
        if self.subtotals and not self.is_labelled:
            raise ValueError(
                "`subtotals` are checked against nodes, which need labelled parts: add `labels`, "
                "or list the subtotals under `ignore`"
            )
        return self

    @model_validator(mode="after")
    def _counts_agree(self) -> Self:
        count = (self.periods or 0) * (self.samples or 1)
        if count > MAX_SCENARIOS:
            raise ValueError(
                f"`periods` times `samples` is {count:,}, past the limit of {MAX_SCENARIOS:,} "
                "scenarios: check both"
            )
        return self

    def with_factors(self, names: Iterable[str]) -> Self:
        return self.model_copy(update={"factors": (*self.factors, *names)})

    @property
    def is_labelled(self) -> bool:
        return bool(self.labels or self.header_labels or self.label_columns)

    @property
    def header_depth(self) -> int:
        return len(self.header_labels) or 1

    @property
    def has_parts(self) -> bool:
        """Whether the plan says which columns add up to the total, by name or by their labels."""
        return bool(self.parts) or self.is_labelled

    @property
    def named_variables(self) -> tuple[str, ...]:
        return (self.total, *self.parts, *self.subtotals, *self.factors)

    @property
    def named_columns(self) -> list[str]:
        return [name for _, name in self._uses()]

    def _uses(self) -> list[tuple[str, str]]:
        """Each column that the plan gives a use, as (key, name)."""
        single = {"total": self.total, "probability": self.probability, "scenario": self.scenario}
        named = [(key, name) for key, name in single.items() if name is not None]
        if self.cluster is not None and self.cluster != self.scenario:
            named.append(("cluster", self.cluster))
        named += [("parts", name) for name in self.parts]
        named += [("subtotals", name) for name in self.subtotals]
        named += [("factors", name) for name in self.factors]
        # A long table's column of values may well share its name with the total made from it.
        named += [(f"columns.{r}", name) for r, name in self.columns.items() if name != self.total]
        variable = self.columns.get("variable")
        return named + [("label_columns", x) for x in self.label_columns.values() if x != variable]
