"""The reference shows an example of every kind of analysis and model."""

import inspect
import re

import pytest
import yaml

from data_contracts.analyses import ANALYSIS_SPECS
from data_contracts.models import MODEL_SPECS

KINDS = {**ANALYSIS_SPECS, **MODEL_SPECS}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_has_a_valid_example(kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my_model.py").touch()
    [example] = re.findall(r"(?ms)^```yaml\n(.*?)^```", inspect.cleandoc(KINDS[kind].__doc__))
    [(name, keys)] = yaml.safe_load(example).items()
    spec = KINDS[kind].model_validate(keys)
    assert (name == "model") == (kind in MODEL_SPECS)
    if kind in MODEL_SPECS:
        spec.check(spec.layouts[0])
