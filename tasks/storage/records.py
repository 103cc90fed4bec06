"""Reading and writing the lake's single files: tables of results, and records in JSON."""

from __future__ import annotations

import contextlib
import json
import os
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import IO, Any, TypeVar

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from data_contracts.lake.manifest import FORMAT, Comparand, Trigger
from data_contracts.lake.records import Record
from data_contracts.lake.results import Result, from_table, to_table
from stresslib.errors import StressError
from tasks.storage.folder import Folder

RESULTS = "results.parquet"
MANIFEST = "manifest.json"
WORK = "work"
ATTEMPT = f"{WORK}/attempt"
_COMMIT_KEY = b"stresslib"
_Record = TypeVar("_Record", bound=Record)


class UnreadableLake(StressError):
    """The lake holds a file that this version cannot read."""


class NewerFormat(UnreadableLake):
    """A later version has written to the lake."""


class Commit(Record):
    """What a results file says of itself, in its Parquet metadata."""

    format: int = FORMAT
    book: str
    as_of: str
    run_id: str
    attempt: str
    fingerprint: str
    published_at: datetime
    compared_with: tuple[Comparand, ...] | None = None
    trigger: Trigger | None = None


def write_results(folder: Folder, name: str, results: list[Result]) -> None:
    with folder.writing(name) as stream:
        pq.write_table(to_table(results, "", None), stream)


def stamp_results(source: Folder, target: Folder, commit: Commit) -> None:
    """Write the results in ``source`` as those of ``commit``."""
    with _parquet(source, RESULTS) as stream:
        table = table_in(stream)
    for place, value in enumerate((commit.run_id, commit.published_at)):
        field = table.field(place)
        table = table.set_column(place, field, pa.array([value] * len(table), field.type))
    with target.writing(RESULTS) as stream:
        said = {_COMMIT_KEY: commit.model_dump_json()}
        pq.write_table(table.replace_schema_metadata(said), stream)


def read_results(folder: Folder, name: str = RESULTS, **equal: str) -> list[Result]:
    """Its rows, or without building all the rest, those whose columns are ``equal`` to these."""
    with _parquet(folder, name) as stream:
        table = table_in(stream)
        for column, value in equal.items():
            table = table.filter(pc.equal(table[column], value))
        return from_table(table)


def table_in(stream: IO[bytes], columns: Sequence[str] | None = None) -> Any:
    """Read on this thread alone: one of Arrow's, left with the stream, can abort Python's exit."""
    return pq.ParquetFile(stream, pre_buffer=False).read(columns, use_threads=False)


def read_commit(folder: Folder, name: str) -> Commit:
    with _parquet(folder, name) as stream:
        said = json.loads(pq.read_metadata(stream).metadata[_COMMIT_KEY])
        _check_format(said["format"], folder.address(name))
        return Commit.model_validate(said)


def is_results_file(name: str) -> bool:
    """A file manager may leave hidden companions beside it, such as ``._r1.parquet``."""
    return name.endswith(".parquet") and not os.path.basename(name).startswith(".")


def damaged_results(address: str, copy: str = f"{RESULTS} in its run's folder") -> UnreadableLake:
    return UnreadableLake(f"{address} is damaged. Restore it from {copy}, or from a backup.")


@contextlib.contextmanager
def _parquet(folder: Folder, name: str) -> Iterator[Any]:
    with folder.reading(name) as stream:
        try:
            yield stream
        except (KeyError, TypeError, ValueError, pa.ArrowNotImplementedError):
            raise damaged_results(folder.address(name)) from None
        except OSError as error:
            # pyarrow reports garbled bytes as it would a fault of the storage, but with no number.
            if type(error) is OSError and error.errno is None:
                raise damaged_results(folder.address(name)) from None
            raise


def read_record(folder: Folder, name: str, *kinds: type[_Record]) -> _Record:
    """A JSON file of the lake, as the first of the ``kinds`` that it fits.

    Its format is asked first: a newer one may have any keys.
    """
    try:
        content = folder.read(name)
        _check_format(json.loads(content)["format"], folder.address(name))
        for kind in kinds[:-1]:
            with contextlib.suppress(ValueError):
                return kind.model_validate_json(content)
        return kinds[-1].model_validate_json(content)
    except (FileNotFoundError, KeyError, TypeError, ValueError):
        raise UnreadableLake(
            f"{folder.address(name)} is missing or damaged. Restore it from a backup."
        ) from None


def _check_format(version: int, address: str) -> None:
    if version > FORMAT:
        raise NewerFormat(
            f"{address} has lake format {version}, and this version reads up to {FORMAT}. "
            "Upgrade stresslib. Nothing was changed."
        )
