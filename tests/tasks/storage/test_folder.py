"""A folder behaves alike on a disk, on MinIO and on moto."""

import errno
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Barrier

import psutil
import pytest

from stresslib.errors import InvalidInput, StressError
from tasks.runtime.faults import is_transient
from tasks.storage.folder import Folder
from tests.flows.books import contents

pytestmark = pytest.mark.slow

everywhere = pytest.mark.parametrize("store", ["disk", "s3", "moto"], indirect=True)


@everywhere
def test_a_second_create_loses_even_with_the_same_bytes(store):
    store.write("a", "first")
    store.write("b", "second")
    assert [store.create("deep/c", store, source) for source in "aab"] == [True, False, False]
    assert store.read("deep/c") == b"first"


def test_one_of_many_rivals_creates_a_file_and_the_others_see_it_at_once(store):
    rivals, start = "abcdefgh", Barrier(8)

    def race(rival):
        store.write(rival, rival * 10_000)
        seen = []
        for turn in range(5):
            start.wait(60)
            won = (folder := store / f"turn-{turn}").create("prize", store, rival)
            seen.append((won, folder.read("prize"), folder.names()))
        return seen

    with ThreadPoolExecutor(8) as pool:
        turns = list(zip(*pool.map(race, rivals), strict=True))
    for turn in turns:
        [winner] = [rival for rival, (won, *_) in zip(rivals, turn, strict=True) if won]
        assert [seen for _, *seen in turn] == [[winner.encode() * 10_000, ["prize"]]] * 8


@everywhere
def test_checks_made_at_once_pass_and_leave_nothing(store):
    store.write("kept", "1")
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(Folder.check_exclusive_create, [store, store / "new/lake"] * 2))
    assert store.names() == ["kept"]


@pytest.mark.parametrize("number", [errno.EPERM, errno.ENOTSUP, errno.ENOSYS])
def test_a_disk_without_hard_links_is_found_out(number, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(os, "link", refuse)
    with pytest.raises(StressError, match="no hard links.*on NFS or on S3"):
        Folder.at(tmp_path).check_exclusive_create()
    assert not list(tmp_path.iterdir())


def test_a_disk_whose_links_replace_a_file_is_found_out(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "link", lambda old, new: Path(new).write_bytes(Path(old).read_bytes()))
    with pytest.raises(StressError, match="can replace a file"):
        Folder.at(tmp_path).check_exclusive_create()
    assert not list(tmp_path.iterdir())


def test_a_lake_beneath_a_file_is_found_out(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(StressError, match="file/lake cannot hold a lake"):
        Folder.at(tmp_path / "file/lake").check_exclusive_create()


def test_awkward_names_are_written_listed_copied_and_removed(store):
    for name in ("a b+c%20d", "Q4 [x]*?#", "ü€😀", " a. ", "a\tb\x01", "&<>'\";=::"):
        path = f"{name}/{name}"
        (store / "in").write(path, name)
        (store / "out").duplicate(path, store / "in")
        assert (store / "out").names() == (store / f"out/{name}").names() == [name]
        assert contents(store / "out") == {path: name.encode()}
        store.remove(f"in/{name}")
        store.remove(f"out/{path}")
        assert store.entries() == []
        store.remove("out")


def test_a_name_is_not_taken_for_the_start_of_a_longer_one(store):
    for name in ("run/a", "run-2/a", "run.txt"):
        store.write(name, "1")
    assert not store.exists("ru") and (store / "run.txt").names() == []
    for name in ("run", "ru", "run.txt/beneath"):
        store.remove(name)
    assert list(contents(store)) == ["run-2/a", "run.txt"]


@pytest.mark.parametrize("store", ["s3", "moto"], indirect=True)
def test_a_file_and_a_folder_of_one_name_are_listed_once_and_removed_together(store):
    for name in ("a/b/c", "a/b", "a"):
        store.write(name, "1")
    assert store.names() == ["a"]
    store.remove("a")
    assert store.names() == [] and not store.exists("a/b/c")


@pytest.mark.parametrize("store", ["s3", "moto"], indirect=True)
def test_a_consoles_empty_folders_hold_no_files_and_can_be_removed(store):
    for key in ("in/", "in/empty/", "in/full/", "in/full/a"):
        store.filesystem.call_s3("put_object", Bucket=store.url[5:], Key=key)
    assert (store / "in").names() == ["empty", "full"]
    assert list(contents(store / "in")) == ["full/a"]
    store.remove("in")
    assert store.names() == []


def test_a_listing_goes_on_beyond_its_first_page(bucket, monkeypatch):
    names = ["a", "b/1", "b/2", "c", "d/1"]
    for name in names:
        bucket.write(name, "")
    monkeypatch.setattr(bucket.filesystem, "s3_additional_kwargs", {"MaxKeys": 2})
    assert len(bucket.filesystem.call_s3("list_objects_v2", Bucket=bucket.url[5:])["Contents"]) == 2
    assert bucket.names() == ["a", "b", "c", "d"]
    assert [entry.name for entry in bucket.entries()] == names


def test_a_name_that_s3_cannot_keep_is_refused_for_good(bucket):
    with pytest.raises(InvalidInput, match="versionId"):
        bucket.write("a?versionId=1", "1")
    for name in ("x" * 256, ".. /a"):
        with pytest.raises(OSError, match="XMinioInvalid") as raised:
            bucket.write(name, "1")
        assert not is_transient(raised.value)
    assert bucket.names() == []


def test_a_file_for_s3_is_closed_before_it_is_opened_again_as_windows_requires(bucket, monkeypatch):
    put, sent = bucket.filesystem.put_file, []

    def put_unless_open(path, address):
        assert os.path.realpath(path) not in [one.path for one in psutil.Process().open_files()]
        sent.append(path)
        put(path, address)

    monkeypatch.setattr(bucket.filesystem, "put_file", put_unless_open)
    bucket.write("a", "whole")
    assert bucket.read("a") == b"whole"
    assert [os.path.exists(path) for path in sent] == [False]


def test_removing_from_a_bucket_that_keeps_versions_hides_nothing_written_later(bucket):
    kept = {"Bucket": bucket.url[5:], "VersioningConfiguration": {"Status": "Enabled"}}
    bucket.filesystem.call_s3("put_bucket_versioning", **kept)
    bucket.check_exclusive_create()
    bucket.remove("run/work")
    for _ in range(2):
        bucket.write("run/work/a", "1")
        assert [bucket.create("run/work/b", bucket, "run/work/a") for _ in "12"] == [True, False]
        assert list(contents(bucket)) == ["run/work/a", "run/work/b"]
        bucket.remove("run/work")
        assert bucket.entries() == [] and not bucket.exists("run/work/a")
