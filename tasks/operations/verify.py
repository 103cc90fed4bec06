"""Proving a published run: its files against their checksums, its figures against a new run."""

from __future__ import annotations

import math
import tempfile
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from data_contracts.lake.manifest import ChangeRecord, Contents, Headline, LimitVerdict, Manifest
from data_contracts.lake.results import Result, ResultKey
from data_contracts.models.own_model import OwnModelSpec
from data_contracts.spec import find_all
from stresslib._format import figure
from stresslib.errors import StressError
from tasks.findings.figures import Figures
from tasks.findings.run_figures import RunFigures
from tasks.operations.corrections import LIMIT, WITHHELD, Corrections
from tasks.report.headlines import headlines
from tasks.report.limits import judge_limits
from tasks.runtime.execution import Execution
from tasks.runtime.versions import code_version
from tasks.steps.finished_runs import FinishedRun
from tasks.steps.report import gathered
from tasks.steps.sequence import steps_of
from tasks.storage.drop_source import DropSource
from tasks.storage.folder import Folder, file_checksum
from tasks.storage.lake import Lake
from tasks.storage.plans import load_plan
from tasks.storage.records import MANIFEST, RESULTS, WORK, Commit, UnreadableLake, read_results
from tasks.storage.run import Run
from tasks.storage.scenarios import read_frame
from tasks.storage.snapshots import EARLIER, FORECASTS

_FIELDS = ("value", "std_error", "lower", "upper", "unit", "status")
# A figure that is zero in theory is rounding noise in practice, on any machine.
_NOISE = 1e-12
_CAPITAL = ("capital_requirement", "coverage_ratio")


@dataclass(frozen=True)
class Recomputed:
    """``identical`` counts figures equal to the last bit, ``added`` those of a later version.

    ``corrections`` lists, by its reason, each difference that a later version makes on purpose.
    """

    figures: int = 0
    identical: int = 0
    added: int = 0
    differences: tuple[str, ...] = ()
    corrections: Mapping[str, Sequence[str]] = field(default_factory=dict)
    corrected: int = 0


def damage(lake: Lake, commit: Commit) -> dict[str, str]:
    """What is wrong with each of the run's files that is not as it was published."""
    manifest, folder = lake.manifest(commit), lake.attempt(commit)
    there = {entry.name for entry in folder.entries() if not entry.name.startswith(f"{WORK}/")}
    found = dict.fromkeys(sorted(there - {MANIFEST, *manifest.files}), "is not in the manifest")
    for name, checksum in manifest.files.items():
        if name not in there:
            found[name] = "is missing"
        elif file_checksum(folder, name) != checksum:
            found[name] = "does not match its checksum"
    published = lake.results_file(commit)
    if file_checksum(lake.root, published) != manifest.files.get(RESULTS):
        found[published] = "does not match its checksum"
    if Commit(**dict(manifest)) != commit:
        found[MANIFEST] = "describes another run than the results file does"
    intact = manifest.drop_name and not any(name.startswith("input/") for name in found)
    drop = DropSource(folder / "input", str(manifest.drop_name))
    if intact and drop.checksum() != manifest.checksum:
        found[f"input/{manifest.drop_name}"] = "is not the drop that the run was made from"
    return found


def files_executed(lake: Lake, commit: Commit) -> list[str]:
    """The Python files in the lake that recomputing this run would execute."""
    stored = lake.attempt(commit) / "plan"
    models = find_all(load_plan(stored), OwnModelSpec)
    return [stored.address("/".join(model.execute.parts[-3:])) for model in models]


def recompute(lake: Lake, commit: Commit, execution: Execution, tolerance: float) -> Recomputed:
    """Repeat every step on the stored drop, plan and earlier scenarios, in a temporary folder."""
    published = FinishedRun.published(lake, commit)
    manifest, stored = published.manifest, published.folder
    with tempfile.TemporaryDirectory(prefix="stresslib-") as scratch:
        run = published.begin_again(Folder.at(scratch), EARLIER, FORECASTS)
        try:
            for step in steps_of(run.plan):
                step.perform(run, execution)
        except StressError as error:
            return Recomputed(differences=(f"The run cannot be repeated. {error}",))
        return _Repetition(manifest, stored, _as_published(lake, commit), run, tolerance).result()


def _as_published(lake: Lake, commit: Commit) -> list[Result]:
    """If its results file is damaged, the run's own copy can still be proved."""
    try:
        return lake.results(commit)
    except UnreadableLake:
        return read_results(lake.attempt(commit))


class _Repetition:
    """A published run beside its repetition."""

    def __init__(
        self, manifest: Manifest, stored: Folder, rows: list[Result], run: Run, tolerance: float
    ) -> None:
        self.manifest, self.stored, self.run, self.tolerance = manifest, stored, run, tolerance
        self.old = {row.key: row for row in rows}
        self.new = {row.key: row for row in read_results(run.work("report"))}
        self.earlier = (
            Corrections(run, stored, self.old, tolerance) if manifest.revision == 1 else None
        )
        self.differences: list[str] = []
        self.corrections: dict[str, list[str]] = defaultdict(list)
        self.corrected: set[ResultKey] = set()

    def result(self) -> Recomputed:
        now = self.run.record("report", Contents)
        if self.earlier is None:
            self._compare_figures(self.new)
            self._compare_summary(now.headlines, now.limits)
            self._compare_cause(now.change)
        else:
            self._compare_earlier(self.earlier, now)
        self._compare_weights()
        added = [key for key in self.new if key not in self.old]
        if self.manifest.code_version == code_version():
            self.differences += [f"{_named(key)}: computed now, but not published" for key in added]
        return Recomputed(
            figures=len(self.old),
            identical=sum(row == self.new.get(key) for key, row in self.old.items()),
            added=len(added),
            differences=tuple(self.differences),
            corrections=dict(self.corrections),
            corrected=len(self.corrected),
        )

    def _compare_earlier(self, earlier: Corrections, now: Contents) -> None:
        """Its limits and headlines are held to its own figures, and those to today's."""
        manifest, figures = self.manifest, Figures(self.old.values())
        judged = judge_limits(self.run.plan, figures, manifest.scenarios.total, manifest.failures)
        # A figure that is now withheld is still computed, so its value can be checked.
        rows = [*gathered(self.run), *(row for _, row in judged)]
        self._compare_figures({row.key: row for row in rows})
        side = RunFigures(manifest, manifest, figures)
        self._compare_summary(headlines(side), [verdict for verdict, _ in judged])
        outcomes = {verdict.limit: verdict.outcome for verdict in now.limits}
        for was in manifest.limits:
            if outcomes.get(was.limit, was.outcome) != was.outcome:
                change = f"it was {was.outcome}, and is now {outcomes[was.limit]}"
                self.corrections[LIMIT].append(f"limit {was.limit}: {change}")
        self.corrections |= {note: [] for note in earlier.notes()}

    def _compare_figures(self, expected: dict[ResultKey, Result]) -> None:
        # Only the first lines are shown, so the capital and the total lead.
        total = self.manifest.scenarios.total
        for was in sorted(
            self.old.values(), key=lambda row: (row.variable != total, row.measure not in _CAPITAL)
        ):
            now = expected.get(was.key)
            fields = [
                name
                for name in _FIELDS
                if now is None or not _agree(getattr(was, name), getattr(now, name), self.tolerance)
            ]
            if not fields:
                continue
            reasons = self.earlier and self.earlier.reasons(was, now, fields)
            if not reasons:
                self.differences.append(_told(was, now, fields[0]))
                continue
            self.corrected.add(was.key)
            for reason, name in reasons.items():
                line = _told(was, now, name)
                is_tiny = now and _agree(getattr(was, name), getattr(now, name), 1e-5)
                if is_tiny and reason != WITHHELD:
                    line = f"{_named(was.key)}: its {name} moves by under 0.001%"
                self.corrections[reason].append(line)

    def _compare_summary(self, lines: Sequence[Headline], limits: Sequence[LimitVerdict]) -> None:
        """The manifest has no checksum of its own, and the dashboard quotes these."""
        again = _summary(lines, limits, everything=True)
        for name, was in _summary(self.manifest.headlines, self.manifest.limits).items():
            if not _agree(was, again.get(name), self.tolerance):
                change = "it says {}, and is now {}".format(*_contrasted(was, again.get(name)))
                self.differences.append(f"{MANIFEST}, {name}: {change}")

    def _compare_cause(self, again: ChangeRecord | None) -> None:
        was, now = (x and x.model_dump(exclude={"text"}) for x in (self.manifest.change, again))
        if was != now:
            self.differences.append(f"{MANIFEST}, change: it says {was!r}, and is now {now!r}")

    def _compare_weights(self) -> None:
        for one in self.manifest.analyses:
            name = f"analyses/{one.folder}/weights.parquet"
            if name not in self.manifest.files:
                continue
            if not self.run.folder.exists(name):
                if not (self.earlier and self.earlier.of_stress(one.name)):
                    self.differences.append(f"{name}: published, but not computed now")
                continue
            was, now = (
                np.asarray(read_frame(folder, name.removesuffix(".parquet"))["weight"])
                for folder in (self.stored, self.run.folder)
            )
            # Weights have mean 1, which gives the tolerance a scale for those near zero.
            if was.shape == now.shape and (
                np.allclose(was, now, rtol=self.tolerance, atol=self.tolerance)
                or (self.earlier and self.earlier.allows_weights(one.name, was, now))
            ):
                continue
            self.differences.append(f"{name}: the weights differ")


def _summary(
    lines: Sequence[Headline], limits: Sequence[LimitVerdict], *, everything: bool = False
) -> dict[str, Any]:
    """What a manifest says of its figures, leaving out any keys that were added after it."""
    found = {f"limit {verdict.limit}": verdict.outcome for verdict in limits}
    for line in lines:
        said = line.model_dump(exclude_unset=not everything)
        for what, support in said.pop("support", {}).items():
            said |= {f"{what} {name}": value for name, value in support.items()}
        found |= {f"{line.analysis}, {name}": value for name, value in said.items()}
    return found


def _told(was: Result, now: Result | None, name: str) -> str:
    if now is None:
        return f"{_named(was.key)}: published, but not computed now"
    then, today = _contrasted(getattr(was, name), getattr(now.supported(), name))
    today = "withheld" if now.status == "withheld" else today
    return f"{_named(was.key)}: {name} was published as {then}, and is now {today}"


def _contrasted(*values: object) -> list[str]:
    numbers = [x for x in values if isinstance(x, float)]
    return [figure(x, against=numbers) if isinstance(x, float) else repr(x) for x in values]


def _agree(was: object, now: object, tolerance: float) -> bool:
    if isinstance(was, float) and isinstance(now, float):
        return math.isclose(was, now, rel_tol=tolerance, abs_tol=min(tolerance, _NOISE))
    return was == now


def _named(key: ResultKey) -> str:
    return ", ".join(str(part) for part in key if part)
