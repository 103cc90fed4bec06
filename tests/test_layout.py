"""What keeps the source easy to find one's way in, beyond the layers that import-linter holds."""

import ast
import graphlib
import subprocess
import sys
from collections import Counter

import grimp
import pytest

from tests.conftest import ROOT
from tests.released.surface import PACKAGES

TREES = {
    path.relative_to(ROOT).as_posix(): ast.parse(path.read_text(encoding="utf-8"))
    for package in PACKAGES
    for path in (ROOT / package).rglob("*.py")
}


def test_no_modules_import_each_other_in_a_circle():
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    # The one exception: the shortcuts, such as ``sl.preview``, which only type checkers import.
    typed = grimp.build_graph(*PACKAGES, cache_dir=None, exclude_type_checking_imports=True)
    for home in ("data_contracts", "tasks.preview"):
        assert not typed.direct_import_exists(importer="stresslib", imported=home)
        graph.remove_import(importer="stresslib", imported=home)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(TREES)


def defined(node):
    """The name of a class, or of an alias for a type."""
    if isinstance(node, ast.ClassDef):
        return node.name
    target = node.targets[0] if isinstance(node, ast.Assign) else getattr(node, "target", None)
    name = getattr(target, "id", "")
    return name if name[:1].isupper() and not name.isupper() else None


def test_a_type_s_name_is_used_once_unless_a_release_gave_it_out_twice():
    names = Counter(filter(None, (defined(node) for tree in TREES.values() for node in tree.body)))
    assert {name: count for name, count in names.items() if count > 1} == {
        "Outcome": 2,
        "WhatIf": 2,
    }


@pytest.mark.parametrize("package", PACKAGES)
def test_a_package_says_that_it_has_types(package):
    assert (ROOT / package / "py.typed").is_file()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "slow"),
    [
        ("flows.cli", {"numpy", "pydantic", "prefect"}),
        ("stresslib", {"pandas", "scipy.optimize", "scipy.stats", "matplotlib"}),
        ("data_contracts.plan.yaml_text", {"pyarrow", "stresslib.dynamic"}),
        ("data_contracts.plan.reading", {"scipy.stats", "matplotlib", "great_expectations"}),
        ("tasks.operations.run_list", {"matplotlib", "great_expectations", "dask", "prefect"}),
    ],
)
def test_slow_libraries_are_loaded_only_by_what_needs_them(module, slow):
    program = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert module in loaded and slow.isdisjoint(loaded), slow.intersection(loaded)
