"""Proving a published run: its files against their checksums, its figures against a new run."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from data_contracts.manifest import Contents, Identity, Manifest
from data_contracts.models.own_model import OwnModelSpec
from data_contracts.results import Key, Result
from data_contracts.spec import find_all
from stresslib.errors import StressError
from tasks.crew import Crew
from tasks.folder import Folder
from tasks.intake import Source
from tasks.lake import MANIFEST, RESULTS, WORK, Commit, Lake, read_results
from tasks.provenance import code_version, file_checksum
from tasks.run import Run
from tasks.staged import read_frame
from tasks.steps import steps_of
from tasks.stored_plan import load_plan

_FIELDS = ("value", "std_error", "lower", "upper", "unit", "status")
# A figure that is zero in theory is rounding noise in practice, on any machine.
_NOISE = 1e-12


@dataclass(frozen=True)
class Recomputed:
    """``identical`` counts figures equal to the last bit, ``added`` those of a later version."""

    figures: int = 0
    identical: int = 0
    added: int = 0
    differences: tuple[str, ...] = ()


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
    published = f"results/book={commit.book}/as_of={commit.as_of}/{commit.run_id}.parquet"
    if file_checksum(lake.root, published) != manifest.files.get(RESULTS):
        found[published] = "does not match its checksum"
    if Commit(**dict(manifest)) != commit:
        found[MANIFEST] = "describes another run than the results file does"
    intact = manifest.drop_name and not any(name.startswith("input/") for name in found)
    if intact and Source(folder / "input", str(manifest.drop_name)).checksum() != manifest.checksum:
        found[f"input/{manifest.drop_name}"] = "is not the drop that the run was made from"
    return found


def files_executed(lake: Lake, commit: Commit) -> list[str]:
    """The Python files in the lake that recomputing this run would execute."""
    stored = lake.attempt(commit) / "plan"
    models = find_all(load_plan(stored), OwnModelSpec)
    return [stored.address("/".join(model.execute.parts[-3:])) for model in models]


def recompute(lake: Lake, commit: Commit, crew: Crew, tolerance: float) -> Recomputed:
    """Repeat every step on the stored drop and plan, in a temporary folder."""
    manifest, stored = lake.manifest(commit), lake.attempt(commit)
    with tempfile.TemporaryDirectory(prefix="stresslib-") as scratch:
        run = Run(Identity(**dict(manifest)), Folder.at(scratch))
        for name in ("plan", "input"):
            if stored.exists(name):
                Source(stored, name).copy(run.folder)
        try:
            for step in steps_of(run.plan):
                step.perform(run, crew)
        except StressError as error:
            return Recomputed(differences=(f"The run cannot be repeated. {error}",))
        old = {row.key: row for row in lake.results(commit)}
        new = {row.key: row for row in read_results(run.work("report"))}
        differences = [
            *_changed_figures(old, new, tolerance),
            *_changed_summary(manifest, run.record("report", Contents), tolerance),
            *_changed_weights(manifest, stored, run.folder, tolerance),
        ]
    added = [key for key in new if key not in old]
    if manifest.code_version == code_version():
        differences += [f"{_named(key)}: computed now, but not published" for key in added]
    identical = sum(row == new.get(key) for key, row in old.items())
    return Recomputed(len(old), identical, len(added), tuple(differences))


def _changed_figures(
    old: dict[Key, Result], new: dict[Key, Result], tolerance: float
) -> Iterator[str]:
    for key, row in old.items():
        if key not in new:
            yield f"{_named(key)}: published, but not computed now"
            continue
        for field in _FIELDS:
            was, now = getattr(row, field), getattr(new[key], field)
            if not _agree(was, now, tolerance):
                yield f"{_named(key)}: {field} was published as {was!r}, and is now {now!r}"
                break


def _changed_summary(manifest: Manifest, now: Contents, tolerance: float) -> Iterator[str]:
    """The manifest has no checksum of its own, and the dashboard quotes these."""

    def summary(contents: Contents) -> dict[str, Any]:
        return {
            f"{line.analysis}, {field}": value
            for line in contents.headlines
            for field, value in line
        } | {f"limit {verdict.limit}": verdict.outcome for verdict in contents.limits}

    again = summary(now)
    for name, was in summary(manifest).items():
        if not _agree(was, again.get(name), tolerance):
            yield f"{MANIFEST}, {name}: it says {was!r}, and is now {again.get(name)!r}"


def _changed_weights(
    manifest: Manifest, stored: Folder, again: Folder, tolerance: float
) -> Iterator[str]:
    for name in manifest.files:
        if name.split("/")[::2] != ["analyses", "weights.parquet"]:
            continue
        if not again.exists(name):
            yield f"{name}: published, but not computed now"
            continue
        was, now = (
            np.asarray(read_frame(folder, name.removesuffix(".parquet"))["weight"])
            for folder in (stored, again)
        )
        # Weights have mean 1, which gives the tolerance a scale for those near zero.
        if was.shape != now.shape or not np.allclose(was, now, rtol=tolerance, atol=tolerance):
            yield f"{name}: the weights differ"


def _agree(was: object, now: object, tolerance: float) -> bool:
    if isinstance(was, float) and isinstance(now, float):
        return math.isclose(was, now, rel_tol=tolerance, abs_tol=min(tolerance, _NOISE))
    return was == now


def _named(key: Key) -> str:
    return ", ".join(str(part) for part in key if part)
