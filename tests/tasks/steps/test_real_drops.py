"""A catastrophe table and Oasis's files, from a plan to the results table."""

import json

import pandas as pd
import pytest

from tasks.preview import preview


@pytest.fixture
def baseline(shared, tmp_path):
    def baseline(name, **drop):
        plan = {"book": "cat", "as_of": "2026Q4", "drop": drop, "analyses": {}}
        (tmp_path / "plan.yaml").write_text(json.dumps(plan))
        preview(tmp_path / "plan.yaml", drop=shared / "data" / name, out=tmp_path / "out")
        results = pd.read_parquet(tmp_path / "out/results.parquet").fillna({"level": 0})
        rows = results.query("analysis == 'baseline' and variable == 'total'")
        return rows.set_index(["measure", "level"]).sort_index()

    return baseline


@pytest.mark.slow
def test_catastrophe_table(baseline):
    lines = ["Motor", "Property", "Liability", "Marine", "Aviation"]
    figures = baseline("cat/cat_ylt.csv", layout="events", scenarios=10_000, parts=lines).value
    assert figures["mean", 0] == pytest.approx(74_849_155.39, abs=0.005)
    assert figures["value_at_risk", 0.995] == pytest.approx(589_727_203.94, abs=0.005)
    assert figures["expected_shortfall", 0.995] == pytest.approx(735_263_315.19, abs=0.005)


@pytest.mark.slow
def test_oasis_sample_period_loss_table(baseline):
    figures = baseline("oasis/gul_S1_splt.csv", layout="ord", periods=1000, samples=10)
    assert figures.value["mean", 0] == pytest.approx(232_122.91, abs=0.005)
    assert figures.value["expected_shortfall", 0.995] == pytest.approx(4_483_965, abs=0.5)
    # Independent rows would give 6,200.
    assert figures.std_error["mean", 0] == pytest.approx(18_400, abs=50)
