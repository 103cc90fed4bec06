"""Arrow reads our streams on the caller's thread. One of its own can abort Python as it exits."""

import io
import threading

import pyarrow as pa
import pytest

from data_contracts.lake.results import Result
from tasks.storage.folder import Folder
from tasks.storage.records import RESULTS, read_results, write_results
from tasks.storage.scenarios import read_frame, write_frame

ROWS = [Result(x, "mean", float(at)) for at, x in enumerate(["a", "b"] * 20_000)]
READERS = {
    "results": lambda folder: read_results(folder) == ROWS,
    "some results": lambda folder: read_results(folder, variable="b") == ROWS[1::2],
    "a frame": lambda folder: read_frame(folder, "frame", ["0"]).num_rows == 40_000,
}


@pytest.mark.parametrize("is_right", READERS.values(), ids=READERS)
def test_a_stored_table_is_read_by_the_caller_alone(is_right, tmp_path, monkeypatch):
    folder, threads = Folder.at(tmp_path), set()
    write_results(folder, RESULTS, ROWS)
    write_frame(folder, "frame", pa.table({"0": range(40_000)}))

    class Watched(io.BytesIO):
        def read(self, *size):
            threads.add(threading.get_ident())
            return super().read(*size)

    monkeypatch.setattr(Folder, "reading", lambda own, name, **_: Watched(own.read(name)))
    assert is_right(folder) and threads == {threading.get_ident()}
