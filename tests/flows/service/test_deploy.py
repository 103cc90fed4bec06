"""prefect.yaml on a team's own server and worker, with S3 and an outside Dask cluster."""

import signal
from datetime import UTC, datetime
from pathlib import Path

import pytest
from prefect.client.orchestration import SyncPrefectClient
from prefect.events import DeploymentEventTrigger
from prefect.settings import PREFECT_API_URL, temporary_settings
from prefect.states import Scheduled
from ruamel.yaml import YAML

from flows.commands.serve import serve
from flows.service.runner import deployments
from flows.service.settings import Settings
from stresslib.errors import InvalidInput
from tasks.operations.monitor import LakeMonitor
from tasks.storage.lake import Lake
from tests.flows import books

pytestmark = pytest.mark.slow

PREFECT_YAML = Path(__file__).parents[3] / "prefect.yaml"
# The worker may open nothing of the test's but its own folder, and notes each task that it does.
APART = """
import os, sys
from distributed import WorkerPlugin

HOME = os.getcwd()

def keep_apart(event, arguments):
    path = str(arguments[0]) if event == "open" else ""
    if path.startswith(os.path.dirname(HOME)) and not path.startswith(HOME):
        raise PermissionError(path)

class Diary(WorkerPlugin):
    def transition(self, key, start, finish, **_):
        if finish == "memory":
            print("did", key, flush=True)

async def dask_setup(worker):
    sys.addaudithook(keep_apart)
    await worker.plugin_add(Diary(), name="diary")
"""


def test_the_file_gives_the_same_deployments_as_serve():
    written = YAML(typ="safe").load(PREFECT_YAML)["deployments"]
    drop, close = deployments(Settings(plans=(), inbox="inbox", **serve.__kwdefaults__))
    assert [(one["name"], one["entrypoint"]) for one in written] == [
        (one.name, one.entrypoint) for one in (drop, close)
    ]
    trigger = DeploymentEventTrigger(**written[0]["triggers"][0])
    assert trigger.model_dump() == drop.triggers[0].model_dump()
    [schedule], served = written[1]["schedules"], close.schedules[0].schedule
    assert (schedule["cron"], schedule["timezone"]) == (served.cron, served.timezone)


@pytest.mark.timeout(1200)
def test_a_drop_on_s3_is_published_by_a_worker_whose_cluster_shares_only_the_lake(
    start, prefect_api, bucket, plan, tmp_path, monkeypatch
):
    inbox, lake, port = bucket / "inbox", Lake(bucket / "lake"), books.free_port()
    # Long past, so that its close is due whatever the machine's clock says.
    plan.write_text(plan.read_text().replace("2026Q3", "2020Q3"))
    books.write_plan(plan.parent, "marine")
    for name in ("project", "cluster", "worker"):
        (tmp_path / name).mkdir()
    in_tokyo = PREFECT_YAML.read_text().replace("timezone: UTC", "timezone: Asia/Tokyo")
    (tmp_path / "project/prefect.yaml").write_text(in_tokyo)
    (tmp_path / "cluster/apart.py").write_text(APART)
    team = {"PREFECT_API_URL": prefect_api, "TMPDIR": str(tmp_path / "worker")}
    far = {"cwd": tmp_path / "cluster", "TMPDIR": str(tmp_path / "cluster")}
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    scheduler = f"tcp://127.0.0.1:{port}"

    worker = start(
        *("prefect", "worker", "start", "--pool", "stresslib", "--type", "process"),
        *("--install-policy", "never"),
        cwd=tmp_path / "worker",
        PREFECT_WORKER_QUERY_SECONDS="1",
        **team,
    )
    start("dask", "scheduler", "--port", port, *local, **far)
    books.eventually(lambda: books.accepts(port))
    options = ("--no-nanny", "--nthreads", 1, "--preload", "apart.py")
    cluster = start("dask", "worker", scheduler, *options, *local, **far)
    with SyncPrefectClient(prefect_api) as api:
        books.eventually(lambda: api.read_work_pools(), worker.log)
        deploy = start(
            *("prefect", "--no-prompt", "deploy", "--all"),
            cwd=tmp_path / "project",
            STRESSLIB_PLANS=str(plan.parent),
            STRESSLIB_INBOX=inbox.url,
            STRESSLIB_LAKE=lake.root.url,
            **team,
        )
        assert deploy.wait(600) == 0, deploy.log()
        with temporary_settings({PREFECT_API_URL: prefect_api}), monkeypatch.context() as patch:
            patch.setattr(signal, "signal", lambda *_: None)
            with pytest.raises(InvalidInput, match="belong to a work pool"):
                serve([plan], inbox=inbox.url, lake=lake.root.url, port=0)
        # It arrives while nothing is watching.
        inbox.write("motor/2020Q3/drop.csv", books.losses())
        service = start(
            *("stresslib", "serve", plan.parent, "--inbox", inbox, "--lake", lake.root),
            *("--scheduler", scheduler, "--watch-only", "--port", 0, "--settle", 0.3, "--poll", 2),
            **team,
        )

        def logs():
            return service.log() + worker.log() + cluster.log()

        def ended():
            return service.poll() or any(
                f"drop.csv: {state}" in service.log() for state in ("published", "failed")
            )

        books.eventually(ended, logs)
        assert "drop.csv: published" in service.log(), logs()
        [commit] = lake.history()
        assert lake.manifest(commit).headlines[0].coverage_ratio == pytest.approx(800 / 399.5)
        assert "did _perform" in cluster.log() and "did _measure" in cluster.log()

        close = api.read_deployment_by_name("quarter-close/stresslib")
        assert close.schedules[0].active and close.work_pool_name == "stresslib"
        # As a schedule would have made it, and picked up late. In Tokyo it is 1 October.
        due = Scheduled(scheduled_time=datetime(2020, 9, 30, 21, tzinfo=UTC))
        run = api.create_flow_run_from_deployment(close.id, state=due)

        def closed():
            state = api.read_flow_run(run.id).state
            return state.is_final() and state.message

        message = books.eventually(closed, logs)
        assert "motor: published already" in message and "marine: late" in message, logs()
        [late] = LakeMonitor(lake).look().problems
        assert (late.kind, late.book, late.as_of) == ("late", "marine", "2020Q3")
        for name in ("quarterly-run", "quarter-close"):
            api.delete_deployment(api.read_deployment_by_name(f"{name}/stresslib").id)
    service.send_signal(signal.SIGINT)
    assert service.wait(300) == 0
