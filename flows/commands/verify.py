"""``stresslib verify``."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from flows.commands import COMMANDS
from flows.commands._terminal import progress, say

if TYPE_CHECKING:
    from data_contracts.lake.manifest import Manifest
    from tasks.operations.standing import RunStanding

_TRIGGERS = {
    "hand": "by hand",
    "inbox": "from the inbox",
    "schedule": "at the scheduled close",
    "refresh": "because the run before it was stale",
}
_MOST_DIFFERENCES = 50
_MOST_EXAMPLES = 3


@COMMANDS.add
def verify(
    run_id: str,
    /,
    *,
    lake: str = "lake",
    tolerance: float = 1e-9,
    checksums_only: bool = False,
    execute_model: bool = False,
) -> int:
    """Check a run's checksums, and compute it again from its stored drop and plan.

    Exits with 1 if anything differs, or if an approval is not of the files as they now are. A
    ``python`` model stops it after the checksums, with 2, unless you add ``--execute-model``.

    For a run of the first release, it lists and excuses what these corrections change:

    - Intervals now allow for skewness, correlations have errors, and one rule marks weak figures.
      Values and standard errors are still checked.
    - A tail that rests on about one scenario is now withheld. The published value is still checked.
    - Multipliers now allow for held moments.
    - The weights have changed for a floor on a VaR, the reverse stress test, and mechanisms on a
      weighted table. The figures are checked against the published weights instead, though most of
      their errors are not.
    - A loss process has changed if its views meet an atom or a gap, set several ES, or pair an SD
      with a bound on a moment. Its unstressed figures must still agree to 0.01%.
    - The standard set now allocates the requirement. The run's allocation of the ES is repeated,
      and checked in full.

    Limits and headlines are checked against the run's own figures, and a verdict that would now
    differ is listed.

    Args:
        run_id: A run's id, the start of one, or BOOK/QUARTER for that quarter's current run.
        lake: A folder, or s3://bucket/prefix.
        tolerance: The relative difference allowed, for the last bits vary between processors.
        checksums_only: Compute nothing.
        execute_model: Allow the Python file of a `python` model, as stored in the lake, to be
            executed with your rights.
    """
    from stresslib._checks import checked_number
    from tasks.operations import verify as verification
    from tasks.operations.standing import RunStanding
    from tasks.runtime.execution import Execution
    from tasks.runtime.versions import code_version, library_versions
    from tasks.storage.lake import Lake

    checked_number(tolerance, "--tolerance", at_least=0, below=1, remedy="It is a share: 1e-9.")
    store = Lake.existing(lake)
    commit = store.find(run_id)
    manifest, damage = store.manifest(commit), verification.damage(store, commit)
    say(f"Run {commit.run_id}: {commit.book} {commit.as_of}, in {store.attempt(commit)}")
    standing = RunStanding.of(store, commit)
    _tell(manifest, standing)
    _list([*(f"{name} {fault}." for name, fault in damage.items()), *standing.voided()])
    if not damage:
        say(f"All {len(manifest.files):,} files match their checksums.")
    differs = bool(damage or standing.void)
    if any(name.startswith(("plan/", "input/")) for name in damage):
        say("Nothing was computed, because the stored drop or plan is not the published one.")
    elif not checksums_only:
        if (executed := verification.files_executed(store, commit)) and not execute_model:
            say(
                f"Nothing was computed, because that would execute {', '.join(executed)} with your "
                "rights. Read the file, and then add --execute-model.",
                error=True,
            )
            return 1 if differs else 2
        then = {"stresslib": manifest.code_version, **manifest.libraries}
        for name, version in {"stresslib": code_version(), **library_versions()}.items():
            if then.get(name, version) != version:
                say(f"Note: it was made with {name} {then[name]}, and this is {version}.")
            for theirs in sorted({one.get(name, version) for one in manifest.worker_libraries}):
                if theirs != version:
                    say(f"Note: Dask workers had {name} {theirs}, and this is {version}.")
        with progress() as observer:
            again = verification.recompute(store, commit, Execution(observer=observer), tolerance)
        _list_corrections(again.corrections)
        _list(again.differences)
        differs = differs or bool(again.differences)
        if not again.differences:
            same = f"{again.identical:,} of them to the last bit"
            agree = "and agree"
            if again.corrected:
                agree = f"and, but for the {again.corrected:,} corrected, agree"
            say(f"All {again.figures:,} figures were computed again {agree}, {same}.")
        if again.added and not again.differences:
            say(f"This version gives {again.added:,} more, which the run never had.")
    say("NOT verified." if differs else "Intact." if checksums_only else "Verified.")
    return int(differs)


def _tell(manifest: Manifest, standing: RunStanding) -> None:
    if manifest.started_by:
        say(f"Started by {manifest.started_by}, {_TRIGGERS[manifest.trigger or 'hand']}.")
    if standing.state in ("current", "superseded"):
        say(f"It is {standing.state}.")
    for line in (*standing.warnings(), *standing.sign_offs()):
        say(line)
    if not standing.approvals:
        say("It is not approved.")


def _list(lines: Sequence[str]) -> None:
    for line in lines[:_MOST_DIFFERENCES]:
        say(f"Differs: {line}")
    if len(lines) > _MOST_DIFFERENCES:
        say(f"... and {len(lines) - _MOST_DIFFERENCES:,} more.")


def _list_corrections(corrections: Mapping[str, Sequence[str]]) -> None:
    for reason, lines in corrections.items():
        say(f"Corrected since: {reason}.")
        # Changed values matter most, and a changed interval is only ever one of hundreds.
        values = [line for line in lines if ": value " in line or line.startswith("limit ")]
        shown = values[:_MOST_DIFFERENCES] or lines[:_MOST_EXAMPLES]
        for line in shown:
            say(f"  {line}")
        if len(lines) > len(shown):
            say(f"  ... and {len(lines) - len(shown):,} more.")
