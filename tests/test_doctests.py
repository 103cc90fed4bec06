"""The examples in docstrings run, and print what they say."""

import doctest

import numpy as np
import pandas as pd
import pytest

import stresslib as sl
from tests.released import surface

EXAMPLES = [
    example
    for module in surface.modules()
    for example in doctest.DocTestFinder().find(module, extraglobs={"np": np, "pd": pd, "sl": sl})
    if example.examples
]


@pytest.mark.slow
@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_the_example_prints_what_it_says(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    said = []
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    assert runner.run(example, out=said.append).failed == 0, "".join(said)
