"""Servers and lakes for the tests of unattended running."""

import logging
import os
import subprocess
import uuid

import pytest

from tasks.storage.folder import Folder
from tasks.storage.lake import Lake
from tests.conftest import require
from tests.flows import books
from tests.minio import S3Access, minio_program, minio_server


@pytest.fixture(scope="session")
def moto():
    from moto.server import ThreadedMotoServer

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    yield S3Access(f"http://127.0.0.1:{server.get_host_and_port()[1]}", "testing", "testing")
    server.stop()


@pytest.fixture(scope="session")
def minio():
    require(minio_program(), "minio, from conda-forge's minio-server package,")
    with minio_server() as access:
        yield access


@pytest.fixture
def connect(monkeypatch):
    """Points this process, and those that it starts, at an S3 server with the given keys."""
    import s3fs

    def use(access):
        for name, value in access.environment.items():
            monkeypatch.setenv(name, value)
        s3fs.S3FileSystem.clear_instance_cache()

    yield use
    s3fs.S3FileSystem.clear_instance_cache()


def _new_bucket():
    folder = Folder.at(f"s3://test-{uuid.uuid4().hex}")
    folder.filesystem.mkdir(folder.url)
    return folder


@pytest.fixture
def bucket(minio, connect):
    connect(minio)
    return _new_bucket()


@pytest.fixture
def moto_bucket(moto, connect):
    """moto words its answers as AWS does, where MinIO's differ."""
    connect(moto)
    return _new_bucket()


@pytest.fixture(params=["disk", "s3"])
def store(request, tmp_path):
    """An empty folder, once on a disk and once on MinIO. A test may also ask for ``moto``."""
    if request.param == "disk":
        return Folder.at(tmp_path / "store")
    return request.getfixturevalue({"s3": "bucket", "moto": "moto_bucket"}[request.param])


@pytest.fixture
def plan(tmp_path):
    return books.write_plan(tmp_path / "plans")


@pytest.fixture(scope="session")
def _two_quarters(tmp_path_factory):
    home = tmp_path_factory.mktemp("two-quarters")
    plan, lake = books.write_plan(home), Lake.at(home / "lake")
    for quarter, scale in (("2026Q3", 1), ("2026Q4", 2)):
        books.run_to_lake(plan, books.write_drop(home / "drop.csv", scale), quarter, lake)
    return books.contents(lake.root)


@pytest.fixture
def filled(_two_quarters):
    """Fills a folder with a lake: coverage is 800 / 399.5 in 2026Q3, and 500 / 799 in 2026Q4."""

    def fill(folder):
        for name, content in _two_quarters.items():
            folder.write(name, content)
        return Lake(folder)

    return fill


@pytest.fixture
def lake(filled, tmp_path):
    return filled(Folder.at(tmp_path / "lake"))


@pytest.fixture
def webhook(monkeypatch):
    with books.Webhook() as server:
        monkeypatch.setenv("STRESSLIB_WEBHOOK_URL", server.url)
        yield server
        server.shutdown()


@pytest.fixture
def start(tmp_path):
    """Starts a program, whose output ``.log()`` gives. What is left at the end is killed."""
    started = []

    def begin(name, *arguments, cwd=tmp_path, **environment):
        path = tmp_path / f"{len(started)}-{name}.log"
        with path.open("w") as log:
            process = subprocess.Popen(
                [books.script(name), *map(str, arguments)],
                cwd=cwd,
                env=os.environ | environment | {"MARK": str(tmp_path)},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                process_group=0,
            )
        process.log = path.read_text
        started.append(process)
        return process

    yield begin
    books.cut_power(str(tmp_path))
    for process in started:
        process.wait()
