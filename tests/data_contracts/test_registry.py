"""A new piece is one new file."""

import importlib
import sys

import pytest

HEAD = """\
from data_contracts.registry import Registry
PIECES = Registry(__name__, lambda piece: piece.__name__)
"""
PIECE = "from pieces import PIECES\n@PIECES.add\ndef {}(): return {}\n"


@pytest.fixture
def package(tmp_path, monkeypatch):
    def write(**modules):
        (tmp_path / "pieces").mkdir()
        for name, text in {"__init__": HEAD, **modules}.items():
            (tmp_path / "pieces" / f"{name}.py").write_text(text)
        monkeypatch.syspath_prepend(tmp_path)
        return importlib.import_module("pieces").PIECES

    yield write
    for name in [name for name in sys.modules if name.partition(".")[0] == "pieces"]:
        del sys.modules[name]


def test_pieces_are_found_on_first_use_in_the_order_of_their_names(package):
    pieces = package(a=PIECE.format("storm", 1), b=PIECE.format("fire", 2), _shared="1 / 0")
    assert "pieces.a" not in sys.modules
    assert [(name, piece()) for name, piece in pieces.items()] == [("fire", 2), ("storm", 1)]
    assert "flood" not in pieces


def test_two_pieces_of_one_name_are_refused_however_often_they_are_asked_for(package):
    pieces = package(a=PIECE.format("storm", 1), b=PIECE.format("storm", 2))
    for _ in range(2):
        with pytest.raises(ValueError, match='two pieces called "storm"'):
            pieces["storm"]
