"""What moved between two runs, and whether sampling error alone could have moved it."""

from __future__ import annotations

import math
from dataclasses import dataclass

from data_contracts.formats.names import NameLookup
from data_contracts.lake.manifest import AnalysisRecord, LimitVerdict
from data_contracts.lake.results import BASELINE, Result
from stresslib._format import joined, sentence_case
from stresslib.estimates.influences import Z95
from tasks.findings import Cell, ReportTable, drivers, paragraph
from tasks.findings.by_risk import basis_of
from tasks.findings.figures import is_share, measure_words, quantity
from tasks.findings.quantities import Quantity, difference, marked, movement, number, share
from tasks.findings.run_figures import RunFigures, unit_key
from tasks.report.limits import verdict_figure
from tasks.storage.sections import Section

WITHIN, BEYOND = "Within sampling error", "Beyond sampling error"
_DRIVERS = 3


@dataclass(frozen=True)
class Move:
    """One figure in both runs, whose samples are taken as independent unless ``same_sample``."""

    before: float
    after: float
    std_error: float | None
    percent: bool
    same_sample: bool

    @property
    def reading(self) -> str:
        if math.isclose(self.before, self.after, rel_tol=1e-9):
            return "Unchanged"
        if self.same_sample:
            return "Changed on the same scenarios"
        if self.std_error is None:
            return "Changed; its error is unknown"
        if self.std_error == 0:
            return "Changed"
        return WITHIN if abs(self.after - self.before) <= Z95 * self.std_error else BEYOND

    @property
    def change(self) -> Quantity:
        std_error = None if self.same_sample else self.std_error
        return (share if self.percent else number)(self.after - self.before, std_error)


def _turn(before: LimitVerdict, after: LimitVerdict) -> str:
    said = f"“{after.limit}” from {before.outcome} to {after.outcome}"
    return f"{said} (the limit itself was changed)" if _is_redrawn(before, after) else said


def _is_redrawn(one: LimitVerdict, two: LimitVerdict) -> bool:
    # A figure that was not found is named less fully, which is no change to the limit.
    named = "unknown" not in (one.outcome, two.outcome) and one.figure != two.figure
    return named or (one.at_least, one.at_most) != (two.at_least, two.at_most)


def _basis(allocation: AnalysisRecord) -> str:
    basis = basis_of(allocation)
    return measure_words(basis.measure, basis.confidence, basis.less_mean)


def _overtaken(variable: str, first: Result, ranked: list[Result]) -> bool:
    """Whether ``variable`` has lost first place by more than sampling error could explain."""
    rival = next((row for row in ranked if row.variable == variable), None)
    if rival is None:
        return False
    lead = abs(first.value or 0) - abs(rival.value or 0)
    return lead > Z95 * math.hypot(first.std_error or 0, rival.std_error or 0)


class RunComparison:
    """The two go by their books or quarters, or if those are the same by ``names`` or their ids."""

    def __init__(
        self, before: RunFigures, after: RunFigures, names: tuple[str, str] | None = None
    ) -> None:
        self.before, self.after = before, after
        one, two = before.identity, after.identity
        if one.book != two.book:
            self.names = f"{one.book} {one.as_of}".strip(), f"{two.book} {two.as_of}".strip()
        elif one.as_of != two.as_of and one.as_of and two.as_of:
            self.names = one.as_of, two.as_of
        else:
            self.names = names or (one.run_id, two.run_id)
        simulated = any(side.contents.drop != side.contents.scenarios for side in (before, after))
        self.same_unit = unit_key(before.contents.unit) == unit_key(after.contents.unit)
        self.same_sample = one.checksum == two.checksum and not simulated

    @property
    def since(self) -> str:
        """The earlier run for a committee, which knows a quarter and not a run's id."""
        is_other = self.before.identity.as_of not in ("", self.after.identity.as_of)
        return self.before.identity.as_of if is_other else "the earlier run"

    def move(self, before: Result | None, after: Result | None) -> Move | None:
        if before is None or after is None or before.value is None or after.value is None:
            return None
        std_errors = [
            0.0 if row.std_error is None and row.status == "imposed" else row.std_error
            for row in (before, after)
        ]
        std_error = None if None in std_errors else math.hypot(*(e or 0.0 for e in std_errors))
        return Move(before.value, after.value, std_error, is_share(after.measure), self.same_sample)

    def section(self) -> Section:
        tables = [self._capital(), self._limits(), self._drivers()]
        return Section(
            title=f"Change since {self.names[0]}",
            question=f"What has moved since {self.names[0]}, and is it more than sampling noise?",
            answer=self.sentences(),
            tables=tuple(table for table in tables if table.rows),
            cautions=tuple(self._cautions()),
            method=(
                f"Run {self.after.identity.run_id} against run {self.before.identity.run_id}. A "
                "move is within sampling error if it is under 1.96 times the two standard errors "
                "combined as independent. If the model reuses its random numbers, smaller moves "
                "than that can be real. A change in a percentage is in percentage points."
            ),
        )

    def sentences(self) -> str:
        said = [self._sentence("capital_requirement"), self._sentence("coverage_ratio")]
        old = {verdict.limit: verdict for verdict in self.before.contents.limits}
        turned = [
            _turn(old[v.limit], v)
            for v in self.after.contents.limits
            if old.get(v.limit, v).outcome != v.outcome
        ]
        if turned:
            said.append(f"Limits that moved: {joined(turned)}.")
        for name, stress in self._common_stresses().items():
            was, now = (drivers.clear(side, name) for side in (self.before, self.after))
            alike = stress.definition == self.before.adverse()[name].definition
            if not (alike and was and now and was[0].measure == now[0].measure):
                continue
            if _overtaken(was[0].variable, now[0], drivers.ranked(self.after, name)):
                said.append(
                    f"Under “{stress.title}” the strongest driver is now {now[0].variable}, "
                    f"not {was[0].variable}."
                )
                break
        said += [f"The two runs are not like for like: {why}" for why in self.unlike()[:1]]
        return paragraph(*said, *self._rebased())

    def _sentence(self, measure: str) -> str:
        rows = self.before.total(BASELINE, measure), self.after.total(BASELINE, measure)
        move = self.move(*rows)
        if move is None:
            return ""
        subject = f"the {measure_words(measure)}"
        if move.reading == "Unchanged":
            return sentence_case(f"{subject} is unchanged since {self.names[0]}.")
        if move.percent:
            was, now = (marked(figure) for row in rows if (figure := quantity(row)))
        else:
            # Only the later run's plan is at hand to word amounts, and it suits only its own unit.
            alike = self.before.contents.unit == self.after.contents.unit
            was = (self.after if alike else self.before).money(rows[0])
            now = self.after.money(rows[1])
        told = was != now and move.reading in (WITHIN, BEYOND) and (move.percent or self.same_unit)
        noise = f", which is {move.reading.lower()}" if told else ""
        when = "" if move.percent else f"Since {self.names[0]} "
        moved = movement(was, now, move.after > move.before, past=True)
        if not move.percent and not self.same_unit and self.before.contents.unit:
            moved = f"went from {was} to {now}, in another unit"
        return sentence_case(f"{when}{subject} {moved}{noise}.")

    def _cells(self, before: Result | None, after: Result | None) -> list[Cell]:
        move = self.move(before, after)
        was, now = quantity(before), quantity(after)
        if was is None or now is None:
            return [was, now, None, "In one run only"]
        units = self.before.contents.unit, self.after.contents.unit
        if move is None or (all(units) and not (move.percent or self.same_unit)):
            return [was, now, None, "Cannot be compared"]
        return [was, now, difference(was, now, move.change), move.reading]

    def _common_stresses(self) -> dict[str, AnalysisRecord]:
        return {n: a for n, a in self.after.adverse().items() if n in self.before.adverse()}

    def _capital(self) -> ReportTable:
        tail = ("value_at_risk", "expected_shortfall", "capital_requirement")
        wanted = [(BASELINE, m, "") for m in ("mean", *tail, "own_funds", "coverage_ratio")]
        for name, stress in self._common_stresses().items():
            measures = ("capital_requirement", "coverage_ratio")
            wanted += [(name, m, f" under “{stress.title}”") for m in measures]
        rows = []
        for analysis, measure, under in wanted:
            pair = self.before.total(analysis, measure), self.after.total(analysis, measure)
            words = sentence_case(measure_words(measure, self.after.contents.capital_level))
            rows += [[words + under, *self._cells(*pair)]] if any(pair) else []
        unit = self.after.contents.unit
        note = f"Amounts are in {unit}." if unit and unit == self.before.contents.unit else ""
        return ReportTable.of(
            "Capital and coverage", ["Figure", *self.names, "Change", "Reading"], rows, note
        )

    def _limits(self) -> ReportTable:
        sides = [{v.limit: v for v in side.contents.limits} for side in (self.before, self.after)]
        rows: list[list[Cell]] = []
        for name in sides[1] | sides[0]:
            pair = [side.get(name) for side in sides]
            move = self.move(
                *(Result("", "", v.value, std_error=v.std_error) if v else None for v in pair)
            )
            reading = move.reading if move else None
            if pair[0] and pair[1] and _is_redrawn(pair[0], pair[1]):
                reading = "The limit was changed"
            verdicts = [sentence_case(v.outcome) if v else "Not set" for v in pair]
            values = [verdict_figure(v) if v else None for v in pair]
            rows.append([name, values[0], verdicts[0], values[1], verdicts[1], reading])
        headers = ["Limit", self.names[0], "Verdict then", self.names[1], "Verdict now", "Reading"]
        return ReportTable.of("Limits then and now", headers, rows)

    def _drivers(self) -> ReportTable:
        rows: list[list[Cell]] = []
        for name, stress in self._common_stresses().items():
            sides = self.before, self.after
            was, now = ({row.variable: row for row in drivers.ranked(s, name)} for s in sides)
            if len({row.measure for row in (*was.values(), *now.values())}) > 1:
                was = {}
            named = [
                *drivers.clear(self.after, name)[:_DRIVERS],
                *(drivers.clear(self.before, name)[:1] if was else ()),
            ]
            for variable in dict.fromkeys(row.variable for row in named):
                ranks = [
                    str(list(s).index(variable) + 1) if variable in s else "–" for s in (was, now)
                ]
                pair = was.get(variable), now.get(variable)
                shown, reading = map(drivers.strength, pair), self._cells(*pair)[-1]
                rows.append([stress.title, variable, " → ".join(ranks), *shown, reading])
        headers = ["Stress", "Driver", "Rank", *self.names, "Reading"]
        note = "A number is a reverse sensitivity, and a percentage the change in an SD."
        return ReportTable.of("Strongest drivers", headers, rows, note)

    def _rebased(self) -> list[str]:
        """A sentence for each allocation that shares out something else than it did."""
        was, now = (
            {one.name: one for one in side.contents.analyses if one.kind == "allocation"}
            for side in (self.before, self.after)
        )
        return [
            f"“{one.title}” changed its basis from the {_basis(was[name])} to the {_basis(one)}, "
            "so its shares cannot be compared."
            for name, one in now.items()
            if _basis(was.get(name, one)) != _basis(one)
        ]

    def unlike(self) -> list[str]:
        """Each reason why the two requirements do not measure the same thing."""
        one, two = self.before.contents, self.after.contents
        found = []
        if not self.same_unit:
            units = f"“{one.unit or 'none'}” to “{two.unit or 'none'}”"
            found.append(f"the unit changed from {units}, and no amount was converted.")
        totals = one.scenarios.total, two.scenarios.total
        if NameLookup.key(totals[0]) != NameLookup.key(totals[1]):
            found.append("the total changed from “{}” to “{}”.".format(*totals))
        bases = [(c.capital_measure, c.capital_level, c.capital_less_mean) for c in (one, two)]
        if bases[0] != bases[1]:
            found.append("the requirement's measure, level or treatment of the mean changed.")
        return found

    def _cautions(self) -> list[str]:
        found = [sentence_case(text) for text in self.unlike()]
        if self.before.identity.revision != self.after.identity.revision:
            found.append(
                "Some methods were corrected between the two runs, which can move an interval, a "
                "verdict or a stress. `stresslib verify` lists what that does to the older run."
            )
        was, now = self.before.adverse(), self.after.adverse()
        redefined = [
            f"“{a.title}”" for n, a in now.items() if was.get(n, a).definition != a.definition
        ]
        if redefined:
            found.append(f"Defined differently in the two runs: {joined(redefined, 10)}.")
        lone = [f"“{a.title}”" for n, a in (was | now).items() if (n in was) != (n in now)]
        if lone:
            found.append(f"Left out, as only one run has them: {joined(lone, 10)}.")
        return found
