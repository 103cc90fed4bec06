import json

import pytest


@pytest.fixture
def reference(shared):
    return json.loads((shared / "reference" / "solvency2.json").read_text())
