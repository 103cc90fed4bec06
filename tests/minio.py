"""A real MinIO server on loopback, for the tests and for anything else that needs an S3."""

import http.client
import os
import secrets
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from flows.orchestration.ports import reserved

# Where .ci/run installs it.
INSTALLED = Path(__file__).resolve().parent.parent / ".minio/bin"
HOST = "127.0.0.1"
OFFLINE = {"MINIO_UPDATE": "off", "MINIO_CALLHOME_ENABLE": "off", "MINIO_BROWSER": "off"}
SECONDS_TO_START = 120


@dataclass(frozen=True)
class S3Access:
    """A server's address, and keys to it."""

    endpoint: str
    access_key: str
    secret_key: str = field(repr=False)
    token: str = field(default="", repr=False)

    @property
    def environment(self) -> dict[str, str]:
        """The variables that point stresslib at it."""
        return {
            "AWS_ENDPOINT_URL": self.endpoint,
            "AWS_ACCESS_KEY_ID": self.access_key,
            "AWS_SECRET_ACCESS_KEY": self.secret_key,
            "AWS_SESSION_TOKEN": self.token,
        }


def minio_program() -> str | None:
    return shutil.which("minio") or shutil.which("minio", path=INSTALLED)


@contextmanager
def minio_server() -> Iterator[S3Access]:
    """An empty server, with no buckets. It and its files are gone once the block ends."""
    program = minio_program()
    if program is None:
        raise FileNotFoundError("minio is not on PATH. Install conda-forge's minio-server.")
    with tempfile.TemporaryDirectory(prefix="stresslib-minio-") as home, reserved(HOST) as port:
        access = S3Access(f"http://{HOST}:{port}", "stresslib-tests", secrets.token_hex(16))
        keys = {"MINIO_ROOT_USER": access.access_key, "MINIO_ROOT_PASSWORD": access.secret_key}
        log = Path(home, "server.log")
        with log.open("w") as output:
            server = subprocess.Popen(
                [program, "server", "--quiet", "--address", f"{HOST}:{port}", f"{home}/data"],
                # The tests' guard cannot see into a Go program. So it inherits no setting, and no
                # home folder, that could name another host.
                env={"HOME": home, "PATH": os.defpath} | OFFLINE | keys,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )
        try:
            deadline = time.monotonic() + SECONDS_TO_START
            while not _is_ready(port):
                if server.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError(f"MinIO did not start:\n{log.read_text()}")
                time.sleep(0.05)
            yield access
        finally:
            server.kill()
            server.wait()


def _is_ready(port: int) -> bool:
    """It answers ``live`` and ``ready`` before it takes writes, and ``cluster`` only after."""
    connection = http.client.HTTPConnection(HOST, port, timeout=5)
    try:
        connection.request("GET", "/minio/health/cluster")
        return connection.getresponse().status == 200
    except OSError:
        return False
    finally:
        connection.close()
