"""The released commit, unpacked beside us, as the peer of whole jobs."""

import compileall
import io
import subprocess
import tarfile
from pathlib import Path

COMMIT = "bd755ab"
ROOT = Path(__file__).resolve().parents[1]
NAME = f"the released commit {COMMIT}"
MISSING = f"no ratio: it needs git, and a clone that has {NAME}"
_PACKAGES = ("stresslib", "data_contracts", "tasks", "flows")


def unpack(folder):
    """Its source under ``folder``, to go first on PYTHONPATH. None where it cannot be had."""
    try:
        command = ["git", "archive", COMMIT, *_PACKAGES]
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return None
    source = folder / "released"
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(source, filter="data")
    # An installed package has its bytecode already, whatever PYTHONDONTWRITEBYTECODE says.
    for package in _PACKAGES:
        for root in (source, ROOT):
            compileall.compile_dir(root / package, quiet=1)
    return source
