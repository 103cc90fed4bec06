"""An export replaces its own files, and no others."""

import json

import pytest

from stresslib.errors import InvalidInput
from tasks.export.destination import INDEX, check_destination, replace_export
from tasks.storage.folder import Folder

FIRST = {"charts/01-a.png": b"a", "charts/02-b.png": b"b", "slides.pptx": b"first"}
SECOND = {"charts/01-c.png": b"c", "slides.pptx": b"second"}


def held(folder):
    return {x.name: folder.read(x.name) for x in folder.entries() if x.name != INDEX}


@pytest.fixture
def out(tmp_path):
    folder = Folder.at(tmp_path / "out")
    replace_export(folder, FIRST, "first", "")
    return folder


def test_the_last_export_goes_and_other_files_stay(out):
    own = {"notes.txt": b"mine", "charts/logo.png": b"mine", "charts/07-mine.png": b"mine"}
    for name, content in own.items():
        out.write(name, content)
    replace_export(out, SECOND, "second", "")
    assert held(out) == SECOND | own


@pytest.mark.parametrize(
    "name", ["slides.pptx", "charts/02-b.png", "charts/01-c.png", "charts/01-C.png"]
)
def test_a_file_that_was_edited_or_is_in_the_way_stops_it_with_nothing_touched(out, name):
    out.write(name, b"an evening's work")
    before = held(out)
    with pytest.raises(InvalidInput, match=f"written: {name}.* Nothing was written"):
        replace_export(out, SECOND, "second", "")
    assert held(out) == before


def test_without_its_index_an_earlier_export_is_neither_deleted_nor_left_beside_the_new(out):
    out.remove(INDEX)
    out.remove("slides.pptx")
    with pytest.raises(InvalidInput, match="charts/01-a.png, charts/02-b.png"):
        replace_export(out, SECOND, "second", "")
    out.write(INDEX, "{")
    with pytest.raises(InvalidInput, match="cannot be read"):
        replace_export(out, SECOND, "second", "")


def test_an_index_cannot_name_other_files_for_deletion(out):
    index = json.loads(out.read(INDEX))
    out.write("notes.txt", b"a")
    index["files"]["notes.txt"] = index["files"]["charts/01-a.png"]
    out.write(INDEX, json.dumps(index))
    replace_export(out, SECOND, "second", "")
    assert out.read("notes.txt") == b"a"


def test_an_interrupted_export_leaves_one_run_s_files_and_can_be_repeated(out, monkeypatch):
    write = Folder.write

    def failing(folder, name, content):
        if name == "slides.pptx":
            raise OSError("No space left on device")
        write(folder, name, content)

    with monkeypatch.context() as patch, pytest.raises(OSError):  # noqa: PT012
        patch.setattr(Folder, "write", failing)
        replace_export(out, SECOND, "second", "")
    assert held(out) == {"charts/01-c.png": b"c"}
    replace_export(out, FIRST, "first", "")
    assert held(out) == FIRST


def test_no_way_leads_into_a_lake(tmp_path):
    for name in ("lake", "other/runs", "other/results/book=a", "linked"):
        (tmp_path / name).mkdir(parents=True)
    (tmp_path / "link").symlink_to(tmp_path / "lake")
    (tmp_path / "linked/charts").symlink_to(tmp_path / "lake")
    lake = Folder.at(tmp_path / "lake")
    for name in ("lake", "lake/new/deep", "x/../lake/y", "link/x", "linked", "other/x"):
        with pytest.raises(InvalidInput, match="lies in the lake"):
            check_destination(Folder.at(tmp_path / name), lake)
    check_destination(Folder.at(tmp_path / "lake-slides"), lake)
    check_destination(Folder.at(tmp_path), lake)
    with pytest.raises(InvalidInput, match="lies in the lake"):
        check_destination(Folder.at("s3://firm/lake/slides"), Folder.at("s3://firm/lake/"))
    (tmp_path / "file").touch()
    with pytest.raises(InvalidInput, match="is a file"):
        check_destination(Folder.at(tmp_path / "file/x"), lake)
