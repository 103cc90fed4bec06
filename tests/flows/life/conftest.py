"""A firm's desk: the commands, the manual's SQL and the metrics, all on one lake."""

import io
import json
import re
from contextlib import redirect_stderr, redirect_stdout
from datetime import UTC, datetime

import duckdb
import pytest
from prometheus_client.parser import text_string_to_metric_families

from flows.cli import main
from flows.dashboard.metrics import exposition
from flows.inbox.arrivals import SettleTimer
from flows.inbox.books import PlanCatalog
from flows.inbox.watcher import InboxStatus, RetryPolicy, Watcher
from tasks.operations.monitor import LakeMonitor
from tasks.storage.folder import Folder
from tests.conftest import ROOT
from tests.flows import books


def manual_query(root):
    """The rows that the manual's SQL gives for a lake on a disk."""
    [query] = re.findall(r"```sql\n(.*?)```", (ROOT / "docs/lake.md").read_text(), re.DOTALL)
    with duckdb.connect() as database:
        return database.execute(query.replace("'lake/", f"'{root}/")).fetchall()


class Firm:
    """It serves every plan in the folder of ``plan``."""

    def __init__(self, lake, plan, home, inbox=None):
        self.lake, self.plan, self.home = lake, plan, home
        self.inbox, self.runs = inbox or Folder.at(home / "inbox"), books.InProcess(lake)
        self.inbox.write(".keep", b"")
        self.restart()

    def restart(self, settling=None, **policy):
        catalog = PlanCatalog([self.plan.parent], self.lake)
        parts = (self.inbox, self.lake, self.runs, settling or SettleTimer(0))
        self.watcher = Watcher(catalog, *parts, RetryPolicy(**policy))

    def serve(self):
        """Lets the service come to rest, and returns the quarters that it ran."""
        asked = [len(self.runs.asked)]
        while len(asked) < 3 or asked[-3] != asked[-1]:
            assert len(asked) < 50, f"The service never rests: {self.runs.asked[-1]}"
            self.watch = self.watcher.scan()
            assert self.watch.faults == ()
            asked.append(len(self.runs.asked))
        return [entry.as_of for entry in self.runs.asked[asked[0] :]]

    def prepare(self, quarter, scale):
        drop = books.write_drop(self.home / f"x{scale}.csv", scale)
        return books.prepare(self.plan, drop, quarter, self.lake)

    def publish(self, quarter, scale):
        drop = books.write_drop(self.home / f"x{scale}.csv", scale)
        return books.run_to_lake(self.plan, drop, quarter, self.lake)

    def edit(self, old, new):
        assert old in self.plan.read_text()
        self.plan.write_text(self.plan.read_text().replace(old, new))

    def command(self, *arguments):
        with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as errors:
            status = main([*map(str, arguments), "--lake", str(self.lake.root)])
        return status, out.getvalue() + errors.getvalue()

    def listed(self):
        with redirect_stdout(io.StringIO()) as out:
            main(["runs", "--json", "--lake", str(self.lake.root)])
        return json.loads(out.getvalue())

    def scales(self):
        """The current drop of each quarter, as ``runs`` has it."""
        current = (one for one in self.listed() if one["current"])
        return {one["as_of"]: round(one["requirement"] / 399.5, 6) for one in current}

    def queried(self):
        """The same, by the manual's SQL."""
        return {row[1]: round(row[2] / 399.5, 6) for row in manual_query(self.lake.root)}

    def current(self, quarter):
        return self.lake.manifest(self.lake.current("motor", quarter))

    def problems(self):
        return [(one.kind, one.as_of) for one in LakeMonitor(self.lake).look().problems]

    def samples(self):
        text = exposition(LakeMonitor(self.lake).look(), InboxStatus()).decode()
        return [one for family in text_string_to_metric_families(text) for one in family.samples]

    def metric(self, name, **labels):
        """Its value for each quarter."""
        return {
            sample.labels["as_of"]: sample.value
            for sample in self.samples()
            if sample.name == f"stresslib_{name}" and labels.items() <= sample.labels.items()
        }

    def breached(self):
        return sorted(self.metric("limit", outcome="breached"))


@pytest.fixture
def firm(lake, plan, tmp_path):
    """Its lake starts with 2026Q3 at scale 1, and 2026Q4 at scale 2, which is in breach."""
    return Firm(lake, plan, tmp_path)


@pytest.fixture
def firm_anywhere(filled, store, plan, tmp_path):
    return Firm(filled(store / "lake"), plan, tmp_path)


@pytest.fixture
def far():
    return f"{datetime.now(UTC).year + 35}Q4"
