"""An analysis of change in words, tables and charts."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from stresslib._format import joined, sentence_case
from stresslib.capital import Basis, CapitalChange, Cause
from stresslib.capital.moves.sides import REST
from stresslib.charts.change import waterfall, waterfall_steps
from stresslib.scenarios.nodes import NO_LABEL
from tasks.change.compute import Explanation
from tasks.change.rows import point_of
from tasks.change.tables import (
    coverage_table,
    moves_table,
    printed,
    printed_coverage,
    printed_whole,
)
from tasks.findings import Chart, KeyPoint, Outcome, paragraph
from tasks.findings.figures import measure_words
from tasks.findings.quantities import Quantity, number

TITLE, TOPIC = "Why capital moved", "Why it moved"
_MOST_NAMED = 3
# A cause is called the main one from this share of the move.
_LEAST_SHARE = 0.25
_METHOD = (
    "Each part keeps its ranks and moves to its distribution in the other book, and gets its "
    "Euler share of what that does to the requirement (Aumann and Shapley, 1974). This is done on "
    "the years of each book, and the two are averaged. What the parts leave is due to their "
    "dependence. Two samples of one unchanged model show some piece as beyond noise about once "
    "in twenty times."
)


@dataclass(frozen=True)
class Wording:
    """``names`` are those of the two runs, and ``money`` writes an amount for a sentence."""

    found: Explanation
    names: tuple[str, str]
    money: Callable[[Quantity], str]

    def outcome(self, levels: Sequence[CapitalChange] = (), *, charts: bool = True) -> Outcome:
        """With a table for each of ``levels``, by default all."""
        levels = levels or self.found.levels
        tables = [moves_table(self.found, one, is_first=one is levels[0]) for one in levels]
        headline = paragraph(*self._causes(), self._regrouping(), self._coverage())
        return Outcome(
            question(self.names[0]),
            paragraph(headline, self._offsetting()),
            tables=[tables[0], *coverage_table(self.found), *tables[1:]],
            charts=[self._chart(levels[0])] if charts else [],
            cautions=list(self._cautions()),
            method=_METHOD,
            headline=KeyPoint(topic=TOPIC, text=headline),
        )

    def _chart(self, level: CapitalChange) -> Chart:
        title = f"From {self.names[0]} to {self.names[1]}, {point_of(level)}"
        figure = waterfall(level, names=self.names, unit=self.found.after.unit)
        return Chart(title, figure, waterfall_steps(level, self.names))

    def _causes(self) -> list[str]:
        found, moved = self.found, self.found.moved
        if (main := found.main_cause) is None:
            return [self._no_cause()]
        lead = "The main cause"
        if moved.total and main.value / moved.total < _LEAST_SHARE:
            lead = "No one cause explains much of the move. The largest that stands out from noise"
        said = [f"{lead} is {self._subject(main)}, which {self._effect(main)}."]
        said.append(self._within(main))
        others = [
            one
            for one in self._sizeable(main)
            if one != main and (one.name == main.name or not self._is_offset(one))
        ]
        if named := [f"{self._subject(x)} {self._effect(x)}" for x in others[: _MOST_NAMED - 1]]:
            said.append(sentence_case(f"{', and '.join(named)}."))
        rest = moved.total - math.fsum(one.value for one in found.causes)
        if abs(rest) >= max(abs(moved.total), abs(main.value)) / 4:
            amount = self._size(number(rest).model_copy(update={"places": self._places}))
            way = "add" if rest > 0 else "take away"
            said.append(f"Pieces that could each be sampling noise {way} {amount} in all.")
        return said

    def _regrouping(self) -> str:
        moved = self.found.moved
        if not self.found.is_regrouped:
            return ""
        return (
            f"The place of {joined(moved.gone)} is taken by {joined(moved.new)}, with no effect "
            "beyond noise."
        )

    def _sizeable(self, main: Cause) -> list[Cause]:
        return [one for one in self.found.causes if abs(one.value) >= abs(main.value) / 10]

    def _is_offset(self, cause: Cause) -> bool:
        """Whether it is a mean or a spread, and both are beyond noise while their sum is not."""
        is_half = cause.kind in ("mean", "spread")
        return is_half and len(self.found.level_of(cause.name).parts[cause.name].causes) == 2

    def _offsetting(self) -> str:
        if (main := self.found.main_cause) is None:
            return ""
        names = dict.fromkeys(one.name for one in self._sizeable(main) if self._is_offset(one))
        said = [_named(self.found.level_of(name), name) for name in names if name != main.name]
        return f"In {joined(said)}, the mean and the spread offset each other." if said else ""

    def _no_cause(self) -> str:
        moved = self.found.moved
        if not moved.table["value"].any():
            return "Nothing that the requirement rests on has changed."
        if math.isnan(moved.whole.std_error):
            return "No cause can be named, as too few years were simulated to tell it from noise."
        if not moved.whole.beyond_noise:
            return "No cause stands out from noise: two samples of one model can differ as much."
        return "No single cause stands out from sampling noise, though the move as a whole does."

    def _subject(self, cause: Cause) -> str:
        found, rises = self.found, cause.value > 0
        if cause.kind == "basis":
            was, now = map(_basis_words, (found.before.basis, found.after.basis))
            return f"the change of basis from the {was} to the {now}"
        if cause.kind == "dependence":
            return f"{'stronger' if rises else 'weaker'} dependence between the parts in bad years"
        level = found.level_of(cause.name)
        name, part = _named(level, cause.name), level.parts[cause.name]
        if cause.name in (*level.new, *level.gone):
            return f"the {'arrival' if cause.name in level.new else 'removal'} of {name}"
        larger = max(part[1:], key=lambda one: abs(one.value))
        is_mostly = larger.beyond_noise and abs(larger.value) >= 2 * min(
            abs(x.value) for x in part[1:]
        )
        kind = larger.kind if cause.kind == "part" and is_mostly else cause.kind
        if kind == "mean":
            return f"a {'worse' if rises else 'better'} expected result in {name}"
        changed = "spread and shape" if kind == "spread" else "distribution"
        return f"a change in the {changed} of {name}"

    def _effect(self, cause: Cause) -> str:
        return f"{'adds' if cause.value > 0 else 'takes away'} {self._size(self._figure(cause))}"

    def _within(self, main: Cause) -> str:
        """The part that makes up most of a node's move, if one does."""
        found = self.found
        if (
            main.kind in ("basis", "dependence")
            or not (level := found.level_of(main.name)).rolled_by
        ):
            return ""
        inside = [x for name, x in found.moved.parts.items() if level.node_of(name) == main.name]
        most = [x for part in inside for x in part.causes if 0.75 <= x.value / main.value <= 1.5]
        return f"Most of that lies in {most[0].name}." if inside[1:] and len(most) == 1 else ""

    def _coverage(self) -> str:
        figures = printed_coverage(self.found)
        whole = figures.pop("total", None)
        subjects = {"basis": "the change of basis", "own_funds": "own funds"}
        said = [
            f"{subjects.get(kind, 'the requirement')} {'added' if x.rounded > 0 else 'took away'} "
            + _points(x)
            for kind, x in figures.items()
            if x.rounded
        ]
        if whole is None or not said:
            return ""
        return sentence_case(f"in coverage, {joined(said)}.")

    def _figure(self, cause: Cause) -> Quantity:
        """As its table prints it, unless that is as zero."""
        is_step = cause.kind in ("basis", "dependence")
        level = self.found.levels[0] if is_step else self.found.level_of(cause.name)
        shown = printed(cause, level, printed_whole(level).decimals)
        return shown if shown.rounded else number(cause.value, digits=2)

    @property
    def _places(self) -> int:
        return printed_whole(self.found.levels[0]).decimals

    def _size(self, figure: Quantity) -> str:
        return self.money(_unsigned(figure))

    def _cautions(self) -> Iterator[str]:
        found, moved = self.found, self.found.moved
        if found.is_whole:
            yield (
                "The two books have no part in common, so the total is taken as one. List the same "
                "`parts` or `labels` under `drop` in both, to see which of them moved."
            )
        if moved.new and moved.gone and not found.is_regrouped:
            yield (
                f"Gone are {joined(moved.gone)}, and new are {joined(moved.new)}. If parts were "
                "only renamed or regrouped, read their pieces together."
            )
        if REST in moved.parts:
            yield f"The parts do not add up to the total, and “{REST}” is what they leave."
        if found.before.unit != found.after.unit and not (found.before.unit and found.after.unit):
            yield "Only one of the two runs states its unit. The other is taken to be the same."
        if moved.weak:
            yield "Few scenarios or a long tail make the estimate of the noise only a guide."
        if moved.paired:
            yield "The two books rest on the same random numbers, so most of their noise cancels."


def question(earlier: str) -> str:
    return f"Why has the capital requirement moved since {earlier}?"


def withheld(earlier: str, reason: str) -> Outcome:
    said = f"The move is not split into its causes. {sentence_case(reason).removesuffix('.')}."
    return Outcome(question(earlier), said, headline=KeyPoint(topic=TOPIC, text=said, alert=True))


def _named(level: CapitalChange, name: str) -> str:
    """``Reserve risk``, ``entity DE``, or a part's own name."""
    if not level.rolled_by:
        return name
    dimension, label = level.rolled_by[0], level.label(name)
    if label == NO_LABEL:
        return f"the parts with no {dimension}"
    is_risk = dimension.casefold() == "risk"
    return f"{label.removesuffix(' risk')} risk" if is_risk else f"{dimension} {label}"


def _basis_words(basis: Basis) -> str:
    return measure_words(basis.measure, basis.confidence, basis.less_mean)


def _unsigned(figure: Quantity) -> Quantity:
    size = {"value": abs(figure.rounded), "printed": None, "signed": False, "std_error": None}
    return figure.model_copy(update=size | {"places": figure.decimals})


def _points(figure: Quantity) -> str:
    size = str(_unsigned(figure)).removesuffix("%")
    return f"{size} point{'' if size == '1' else 's'}"
