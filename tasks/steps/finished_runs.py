"""A published run or a preview, as a later run or a comparison reads it."""

from __future__ import annotations

import contextlib
import math
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass

from data_contracts.lake.manifest import Identity, Manifest
from data_contracts.lake.results import Result
from data_contracts.lake.snapshots import SnapshotRecord
from data_contracts.models.own_model import OwnModelSpec
from data_contracts.spec import find_all
from stresslib.capital import Basis, position
from stresslib.errors import InvalidInput, StressError
from tasks.findings.figures import Figures
from tasks.findings.run_figures import RunFigures
from tasks.runtime.execution import Execution
from tasks.steps.ingest import ingest
from tasks.steps.simulate import simulate
from tasks.storage.drop_source import DropSource
from tasks.storage.folder import Folder, file_checksum
from tasks.storage.lake import Lake
from tasks.storage.records import RESULTS, Commit, read_record, read_results
from tasks.storage.run import Run
from tasks.storage.snapshots import CURRENT, RECORD, SNAPSHOTS, Snapshot

#: A preview's folder is the user's, where a ``manifest.json`` may be another program's.
PREVIEW_MANIFEST = f"{SNAPSHOTS}/preview.json"


class NoScenarios(StressError):
    """A run's scenarios cannot be had. The message is a clause that says why."""


class ModelNotExecuted(NoScenarios):
    """They could be had only by executing the user's Python file, to which nobody has agreed."""


@dataclass(frozen=True)
class FinishedRun:
    """``commit`` is None unless it lies in a ``lake``."""

    manifest: Manifest
    folder: Folder
    lake: Lake | None = None
    commit: Commit | None = None

    @classmethod
    def published(cls, lake: Lake, commit: Commit) -> FinishedRun:
        return cls(lake.manifest(commit), lake.attempt(commit), lake, commit)

    @classmethod
    def previewed(cls, folder: Folder) -> FinishedRun:
        if not folder.exists(PREVIEW_MANIFEST):
            raise InvalidInput(
                f"{folder} holds no preview that can be compared, since {PREVIEW_MANIFEST} is "
                "missing. Write one there with `stresslib preview PLAN --out FOLDER`."
            )
        manifest = read_record(folder, PREVIEW_MANIFEST, Manifest)
        found = cls(manifest, folder)
        if found.damaged(RESULTS):
            raise InvalidInput(f"{folder.address(RESULTS)} is not this preview's. Preview again.")
        return found

    @classmethod
    def named(cls, text: str, lake: str) -> FinishedRun:
        """The preview in the folder ``text``, or else the run of ``lake`` that it names."""
        if text.strip() and (folder := Folder.at(text)).exists(RESULTS):
            return cls.previewed(folder)
        store = Lake.existing(lake)
        return cls.published(store, store.find(text))

    @property
    def folder_name(self) -> str:
        return self.folder.url.rpartition("/")[2]

    @property
    def name(self) -> str:
        """What a sentence calls it."""
        if self.commit is None:
            return f"the preview in “{self.folder_name}”"
        return f"the run of {self.commit.as_of}"

    def figures(self) -> RunFigures:
        return RunFigures(self.manifest, self.manifest, Figures(self.results()))

    def results(self) -> list[Result]:
        if self.lake and self.commit:
            return self.lake.results(self.commit)
        return read_results(self.folder)

    def damaged(self, *prefixes: str) -> str | None:
        """The first of its files under ``prefixes`` that is missing or not as it was written."""
        for name, checksum in self.manifest.files.items():
            if name.startswith(prefixes) and not (
                self.folder.exists(name) and file_checksum(self.folder, name) == checksum
            ):
                return name
        return None

    def without_scenarios(self, reason: str) -> SnapshotRecord:
        said = self.manifest
        basis = Basis(said.capital_measure, said.capital_level, said.capital_less_mean)
        identity = said.model_dump(include={"book", "as_of", "run_id", "unit"})
        return SnapshotRecord(**identity, basis=basis, withheld=reason)

    @contextlib.contextmanager
    def snapshot(self) -> Iterator[Snapshot]:
        """Its baseline. A run that kept none gives it again from its stored drop and plan.

        Raises:
            NoScenarios: Its files are damaged, a user's model would have to be executed, or the
                scenarios no longer come out as they were published.
        """
        if f"{CURRENT}/{RECORD}" in self.manifest.files:
            self._require_whole(f"{CURRENT}/")
            yield Snapshot.at(self.folder / CURRENT)
            return
        with tempfile.TemporaryDirectory(prefix="stresslib-") as scratch:
            run = self.staged_again(Folder.at(scratch))
            yield Snapshot.taken(run, run.folder / CURRENT)

    def _require_whole(self, *prefixes: str) -> None:
        if name := self.damaged(*prefixes):
            raise NoScenarios(f"the file {name} of {self.name} is missing or damaged")

    def begin_again(self, scratch: Folder, *names: str) -> Run:
        """A run in ``scratch``, with this one's plan and drop, and its folders of these names."""
        for name in ("plan", "input", *names):
            if any(file.startswith(f"{name}/") for file in self.manifest.files):
                DropSource(self.folder, name).copy(scratch)
        return Run(Identity(**dict(self.manifest)), scratch)

    def staged_again(self, scratch: Folder, *, execute_model: bool = False) -> Run:
        """A run in ``scratch`` that has this one's scenarios, from its stored drop and plan.

        Raises:
            NoScenarios: As for ``snapshot``. ``ModelNotExecuted`` unless ``execute_model``.
        """
        self._require_whole("plan/", "input/")
        try:
            run = self.begin_again(scratch)
            if any(find_all(run.plan.model, OwnModelSpec)) and not execute_model:
                raise ModelNotExecuted(
                    f"{self.name} kept no scenarios, and making them again would execute its own "
                    "Python model"
                )
            if run.plan.drop is not None:
                run.finish("ingest", ingest(run, Execution()), 0)
            if run.plan.model is not None:
                # A cluster's workers may be on machines that cannot reach this temporary folder.
                run.finish("simulate", simulate(run, Execution()), 0)
            again = position(run.book(), run.staged().total, basis=run.plan.capital.basis)
        except NoScenarios:
            raise
        except StressError as error:
            why = " ".join(str(error).split()).rstrip(".")
            raise NoScenarios(f"the drop of {self.name} can no longer be read ({why})") from None
        published = self.manifest.headlines[0].requirement
        if published is None or not math.isclose(again.requirement, published, rel_tol=1e-9):
            raise NoScenarios(
                f"the stored drop and plan of {self.name} no longer give its published requirement"
            )
        return run
