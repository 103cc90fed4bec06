"""A heading for each analysis: the plan's own, or else its question in a few words."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from data_contracts.analyses import AnalysisSpec
from data_contracts.analyses.shock import LossSpec, ShockSpec
from data_contracts.analyses.views import ViewSpec
from data_contracts.plan.schema import Plan
from data_contracts.spec import NamedVariable, find_all
from stresslib._format import counted, joined, percentage, sentence_case
from tasks.findings.figures import measure_words, plain_name
from tasks.findings.money import money
from tasks.findings.quantities import exactly

MODEL_TITLE = "The model"
_LONGEST, _MOST_CLAUSES = 64, 8
# A kind that is not here goes by its own name, in words.
_KINDS = {
    "allocation": "Capital by line",
    "backtest": "Back-test",
    "breakdown": "Breakdown of the requirement",
    "comparison": "Scenarios compared",
    "default_probabilities": "Worst-case default probabilities",
    "dynamic_stress": "Stress through the year",
    "exceedance": "Exceedance curves",
    "frequency": "Changed rates of events",
    "importance": "The lines that matter most",
    "max_loss": "Largest plausible loss",
    "mechanism": "Rank-based stress",
    "pool": "Pooled stresses",
    "programmes": "Reinsurance programmes compared",
    "resample": "Resampled years",
    "reverse_stress": "Reverse stress test",
    "scenario_aggregation": "Prescribed scenarios",
    "shortfall_ranking": "The inputs that move the tail most",
    "stability": "Stability of the capital figure",
    "standard_formula": "The standard formula",
    "swiss_solvency_test": "Swiss Solvency Test scenarios",
    "tornado": "The risks that matter most",
    "validation": "Validation of the model",
    "weights": "Imported stress",
    "what_if": "How hard a line must be hit",
    "worst_point": "Worst plausible risk factors",
}


def titles_of(plan: Plan, profits: Collection[str] = ()) -> dict[str, str]:
    """By name, and no two alike. ``profits`` are the columns whose sign was reversed on reading.

    A name with a space in it was written to be read, and is its own title.
    """
    specs, brief = plan.analyses or {}, _Brief(plan, profits)
    given = {n: x.title or n for n, x in specs.items() if x.title or " " in n}
    titles = {name: given.get(name) or brief.of(spec) for name, spec in specs.items()}
    reserved = ["Baseline", *[MODEL_TITLE] * bool(plan.model)]
    chosen = Counter(title.casefold() for title in (*given.values(), *reserved))
    every = Counter(title.casefold() for title in (*titles.values(), *reserved))
    return {
        name: f"{title} ({name})" if (chosen if name in given else every)[title.casefold()] > 1
        else title
        for name, title in titles.items()
    }  # fmt: skip


def asked_in_full(plan: Plan, spec: AnalysisSpec, profits: Collection[str] = ()) -> str:
    """What the analysis asks, with the sizes that a title of the plan's own may leave out."""
    brief = _Brief(plan, profits)
    return brief.opening(spec, joined(brief.clauses(spec), _MOST_CLAUSES))


@dataclass(frozen=True)
class _Brief:
    plan: Plan
    profits: Collection[str]

    def of(self, spec: AnalysisSpec) -> str:
        kind = _KINDS.get(spec.kind, spec.kind.replace("_", " "))
        return self.opening(spec, _within_reach(self.clauses(spec)) or kind)

    def clauses(self, spec: AnalysisSpec) -> list[str]:
        return [" ".join(one.split()) for one in self._clauses(spec)]

    def opening(self, spec: AnalysisSpec, said: str) -> str:
        """A column's name keeps its case, since another may differ from it in that alone."""
        is_named = any(said.startswith(x) for x in self._columns(spec))
        return said if is_named else sentence_case(said)

    @staticmethod
    def _columns(spec: AnalysisSpec) -> Iterator[str]:
        return (plain_name(x) for x in find_all(spec, NamedVariable))

    def _clauses(self, spec: Any) -> Iterator[str]:
        match spec.kind:
            case "stress":
                yield from map(self._view, spec.views)
            case "dynamic_stress":
                yield from (f"{self._view(one)}, through the year" for one in spec.views[:1])
            case "shock":
                yield from self._shock(spec)
            case "worst_case":
                pushed = "risk" if spec.distortion else measure_words(spec.measure, spec.level)
                case = "worst" if spec.direction == "up" else "best"
                yield f"{case} case for the {pushed}{self._of(spec.column)}"
            case "frequency":
                by_label = (pair for x in (spec.factors or {}).values() for pair in x.items())
                for label, factor in by_label if spec.factor is None else [("event", spec.factor)]:
                    yield f"{label} frequency {_by(factor - 1)}"
            case "breakdown" if spec.by or spec.column:
                yield f"capital{self._of(spec.column)} by {joined(spec.by or ['part'])}"
            case "reinsurance":
                yield self._treaty(spec)
            case "reverse_stress" if spec.threshold is not None:
                yield f"reverse stress test to a loss of {self._money(spec.threshold)}"

    def _of(self, x: str | None) -> str:
        return f" of {self._subject(x)}" if x else ""

    def _subject(self, x: str | None) -> str:
        """What goes up when things get worse, which for a column of profits is not the column."""
        if x is None:
            return "losses"
        name = plain_name(x)
        if any(re.search(rf"(?<!\w){re.escape(one)}(?!\w)", x) for one in self.profits):
            return f"the loss on {name}"
        return name if name == x else f"{name} losses"

    def _money(self, amount: float) -> str:
        return money(self.plan, exactly(amount))

    def _view(self, view: ViewSpec) -> str:
        is_chance = view.measure == "probability"
        what = measure_words(view.measure, view.level) + self._of(view.column)
        if is_chance:
            what = f"chance of {view.event}"
        elif view.other_column:
            what += f" with {self._subject(view.other_column)}"
        elif what == "mean":
            what = "mean loss"
        if view.by is not None:
            return f"{what} {_by(view.by)}"
        if view.plus is not None:
            return f"{what} {_way(view.plus)} {exactly(abs(view.plus))}"
        targets = {"at": view.to, "at least": view.at_least, "at most": view.at_most}
        said = [f"{k} {exactly(x, percent=is_chance)}" for k, x in targets.items() if x is not None]
        return f"{what} {' and '.join(said)}".strip()

    def _shock(self, spec: ShockSpec) -> Iterator[str]:
        for x, loss in _each(spec.loss):
            where = f" in {plain_name(x)}" if x else ""
            if not isinstance(loss, LossSpec):
                yield f"a {'loss' if loss >= 0 else 'gain'} of {self._money(abs(loss))}{where}"
            elif loss.share is not None:
                yield f"default on {percentage(loss.share)} of recoveries"
            else:
                yield f"a 1-in-{exactly(loss.return_period or 0)} loss{where}"
        for key in spec.year_ahead:
            if key == "reorder" and spec.reorder:
                names = [plain_name(x) for x in spec.reorder.columns]
                yield f"new dependence between {joined(names)}"
                continue
            for x, value in _each(getattr(spec, key)):
                yield self._change(key, x, value, spec)
        for x, amount in _each(spec.own_funds):
            whose = f" of {plain_name(x)}" if x else ""
            yield f"own funds{whose} {_way(amount)} {self._money(abs(amount))}"

    def _change(self, key: str, x: str | None, value: Any, spec: ShockSpec) -> str:
        subject = self._subject(x)
        if key == "add":
            # A plain column may be a risk factor, which is not money.
            size = exactly(abs(value)) if subject == x else self._money(abs(value))
            return f"{subject} {_way(value)} {size}"
        if key == "scale":
            if spec.reads_events:
                events = f"{'some' if spec.where else 'all'} events{self._of(x)}"
                return f"size of {events} {_by(value - 1)}"
            # Up or down would be untrue of a line that makes a profit in most years.
            return f"{plain_name(x) if x else 'the total'} scaled by {exactly(value)}"
        return f"spread of {subject} {_by(value - 1)}" if key == "spread" else f"{subject} replaced"

    def _treaty(self, spec: Any) -> str:
        if spec.treaties and all(one.name for one in spec.treaties):
            return joined([one.name for one in spec.treaties])
        if spec.treaties:
            return f"reinsurance by {counted(len(spec.treaties), 'treaty', 'treaties')}"
        on = f" on {plain_name(spec.line)}" if spec.line else ""
        if spec.quota_share:
            return f"{percentage(spec.quota_share)} quota share{on}"
        if spec.layer is None:
            return f"reinsurance in {counted(len(spec.layers), 'layer')}{on}"
        if spec.layer.name or spec.layer.attachment is None:
            return str(spec.layer.name or f"excess of loss{on}")
        return f"cover above {self._money(spec.layer.attachment)}{on}"


def _each(given: Any) -> list[tuple[str | None, Any]]:
    """By variable, where a bare amount is of the total."""
    if isinstance(given, Mapping):
        return [(str(x), value) for x, value in given.items()]
    return [] if given is None else [(None, given)]


def _way(change: float) -> str:
    return "down" if change < 0 else "up"


def _by(change: float) -> str:
    return (
        f"{_way(change)} {exactly(round(abs(change), 10), percent=True)}" if change else "unchanged"
    )


def _within_reach(clauses: Sequence[str]) -> str:
    """As many as fit, and how many more there are. An expression of many lines makes no title."""
    if not clauses or len(clauses[0]) > 3 * _LONGEST:
        return ""
    for count in range(min(len(clauses), 3), 0, -1):
        rest = [counted(len(clauses) - count, "more change")] * (count < len(clauses))
        said = joined([*clauses[:count], *rest], count + 1)
        if len(said) <= _LONGEST:
            break
    return said
