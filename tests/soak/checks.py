"""Reading the lake as its users do, and holding what they would see against the model."""

import hashlib
import io
import json
from collections import defaultdict

import pyarrow.parquet as pq
import pytest

from tasks.storage.folder import Folder
from tests.conftest import BLOCKED
from tests.flows.life.conftest import manual_query
from tests.soak.actions import read_plan
from tests.soak.model import FAR, QUARTERS, ModelRun

REQUIREMENT, LEAST_COVERAGE = 399.5, 1.5


def same(what, found, expected):
    assert found == expected, f"{what}:\n  found    {found}\n  expected {expected}"


class Auditor:
    """Remembers each run as first seen. ``listed`` is ``runs --json`` by book and quarter."""

    def __init__(self, firm):
        self.firm, self.root, self.looks = firm, firm.lake.root, 0
        self.copy = self.root if self.root.is_local else Folder.at(firm.home / "copy")
        self.manifests, self.origins, self.moves, self.stamps, self.checksums = {}, {}, {}, {}, {}
        self.listed, self.opened, self.changed = defaultdict(list), {}, {}

    def look(self):
        """Checks whatever needs no model."""
        assert not BLOCKED.exists(), BLOCKED.read_text()
        status, said = self.firm.command("runs", "--json")
        assert status == 0, said[-2000:]
        runs, self.listed, self.looks = json.loads(said), defaultdict(list), self.looks + 1
        for run in runs:
            self.listed[run["book"], run["as_of"]].append(run)
            self.opened.setdefault((run["book"], run["as_of"]), self.looks)
            if run["run_id"] not in self.manifests:
                self._meet(run)
        same("ids", sorted(run["run_id"] for run in runs), sorted(self.manifests))
        for place, line in self.listed.items():
            ids = [run["run_id"] for run in line]
            same("supersedes", [self.manifests[x]["supersedes"] for x in ids], [None, *ids[:-1]])
            current = [run["run_id"] for run in line if run["current"]]
            if place not in self.changed or self.changed[place][0] != current:
                self.changed[place] = current, self.looks
        self._check_files(runs)

    def lines(self, name):
        """The book's runs, in the model's terms."""
        return {q: [self._as_model(x) for x in self.listed[name, q]] for q in (*QUARTERS, FAR)}

    def check(self, model):
        """What follows from the runs, once they are known to be the model's."""
        currents = {(n, q): x for n, b in model.items() for q in b.lines if (x := b.current(q))}
        for name, book in model.items():
            for q, line in book.lines.items():
                for run, shown in zip(line, self.listed[name, q], strict=True):
                    is_current = run is book.current(q)
                    flags = is_current, is_current and book.is_stale(q)
                    same(
                        f"current, stale of {shown}",
                        (shown["current"], bool(shown["stale"])),
                        flags,
                    )
                    move = [REQUIREMENT * (run.drop - run.compared[1])] if run.compared else []
                    same(f"move of {shown}", self.moves[shown["run_id"]], pytest.approx(move))
        requirements = {place: REQUIREMENT * run.drop for place, run in currents.items()}
        rows = manual_query(self.copy) if self.manifests else []
        same("rows of the SQL", len(rows), len(currents))
        same("the SQL", {row[:2]: row[2] for row in rows}, pytest.approx(requirements))
        samples = self.firm.samples()

        def metric(name, **labels):
            return {
                (one.labels["book"], one.labels["as_of"]): one.value
                for one in samples
                if one.name == f"stresslib_{name}" and labels.items() <= one.labels.items()
            }

        same(
            "metrics",
            metric("capital_requirement", analysis="baseline"),
            pytest.approx(requirements),
        )
        same("run_approved", metric("run_approved"), {k: x.approved for k, x in currents.items()})
        same(
            "run_stale", metric("run_stale"), {k: 1 for k in currents if model[k[0]].is_stale(k[1])}
        )
        self._check_breaches(currents, metric("limit", outcome="breached"))

    def check_checksums(self):
        """Every published byte, where a look goes by sizes and times."""
        same("altered files", [x for x in self.checksums if self._is_altered(x)], [])

    def _check_breaches(self, currents, raised):
        breached = {
            place
            for place, run in currents.items()
            if run.plan[1] < LEAST_COVERAGE * REQUIREMENT * run.drop
        }
        same("false breaches", raised.keys() - breached, set())
        for name, q in breached:
            latest = max((p for n, p in currents if n == name and p != FAR), default=FAR)
            since = self.changed[name, q][1] - self.opened[name, latest]
            # Within one look, the order of the two is not known.
            if q >= latest or since != 0:
                same(f"breach of {name} {q} raised", (name, q) in raised, q >= latest or since > 0)

    def _meet(self, run):
        run_id = run["run_id"]
        folder = run["report"].removeprefix(f"{self.root}/").removesuffix("/report.html")
        text = self.root.read(f"{folder}/manifest.json")
        manifest = self.manifests[run_id] = json.loads(text)
        files = {f"{folder}/{name}": checksum for name, checksum in manifest["files"].items()}
        files[f"{folder}/manifest.json"] = hashlib.sha256(text).hexdigest()
        self.checksums |= files | {_results_file(run): manifest["files"]["results.parquet"]}
        plan = read_plan(self.root.read(f"{folder}/plan/as-written.yaml"), run["as_of"])
        self.origins[run_id] = run["as_of"], round(run["requirement"] / REQUIREMENT, 9), plan
        rows = pq.read_table(io.BytesIO(self.root.read(_results_file(run)))).to_pylist()
        move = ("change", "move", "")
        self.moves[run_id] = [
            row["value"] for row in rows if (row["analysis"], row["measure"], row["point"]) == move
        ]

    def _as_model(self, run):
        _, drop, plan = self.origins[run["run_id"]]
        change = self.manifests[run["run_id"]]["change"]
        compared = self.origins[change["since"]] if change else None
        return ModelRun(drop, plan, compared, bool(run["approvals"]), bool(run["withdrawn"]))

    def _check_files(self, runs):
        found = {entry.name: (entry.size, entry.modified) for entry in self.root.entries()}
        results = sorted(name for name in found if name.startswith("results/"))
        same("files under results/", results, sorted(map(_results_file, runs)))
        decided = [x for x in found if x.startswith(("approvals/", "withdrawals/"))]
        for name in [*self.checksums, *(x for x in decided if x.endswith(".json"))]:
            assert name in found, f"{name} has vanished"
            if name not in self.stamps:
                self.stamps[name] = found[name]
                if self.copy != self.root and name.startswith(("results/", "withdrawals/")):
                    # DuckDB would have to download an extension to read S3.
                    self.copy.write(name, self.root.read(name))
        same("changed files", [x for x, was in self.stamps.items() if found.get(x) != was], [])

    def _is_altered(self, name):
        return hashlib.sha256(self.root.read(name)).hexdigest() != self.checksums[name]


def _results_file(run):
    return f"results/book={run['book']}/as_of={run['as_of']}/{run['run_id']}.parquet"
