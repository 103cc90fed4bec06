"""The comparison gives every function of SWIM an equivalent that runs, or says there is none."""

import re

import numpy as np
import pytest

import stresslib as sl
from docsite.examples import MANUAL

PAGE = (MANUAL / "comparison.md").read_text()

# The functions and S3 methods in the manual of SWIM 1.0.0.
SWIM = """
    ES_stressed VaR_stressed cdf cdf_stressed convert_SWIMw_to_SWIM cor_stressed get_data get_specs
    get_weights get_weightsfun importance_rank mean_stressed merge.SWIM merge.SWIMw plot_cdf
    plot_hist plot_quantile plot_sensitivity plot_weights quantile_stressed rename sd_stressed
    sensitivity stress stress_HARA_RM_w stress_RM_mean_sd_w stress_RM_w stress_VaR stress_VaR_ES
    stress_mean stress_mean_sd stress_mean_sd_w stress_mean_w stress_moment stress_prob stress_user
    stress_wass summary.SWIM summary.SWIMw summary_weights var_stressed
"""


def code_in(text):
    return re.findall(r"`([^`]+)`", text)


ROWS = re.findall(r"^\| (`.+?) \| (.+) \|$", PAGE, re.MULTILINE)
EQUIVALENTS = {name: ours for theirs, ours in ROWS for name in code_in(theirs)}


@pytest.fixture(scope="module")
def example():
    (block,) = re.findall(r"^```python\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)
    names = {}
    exec(block, names)
    return names


def test_every_function_of_swim_has_one_row():
    assert sorted(name for theirs, _ in ROWS for name in code_in(theirs)) == sorted(SWIM.split())


@pytest.mark.parametrize("cell", [ours for _, ours in ROWS], ids=[code_in(r[0])[0] for r in ROWS])
def test_the_equivalent_runs(cell, example):
    assert code_in(cell) or cell.startswith("There is none.")
    for expression in code_in(cell):
        assert eval(expression, example) is not None


def test_the_wasserstein_views_combine_as_the_rows_say(example):
    sd, es, utility = (
        eval(*code_in(EQUIVALENTS[name]), example)
        for name in ("stress_mean_sd_w", "stress_RM_mean_sd_w", "stress_HARA_RM_w")
    )
    mean = sl.Mean("total", to=165)
    for views in ([mean, sd], [mean, sd, es], [es, utility]):
        moved = sl.stress(example["book"], *views, divergence="wasserstein")
        achieved = [outcome.achieved for outcome in moved.outcomes]
        assert achieved == pytest.approx([outcome.asked for outcome in moved.outcomes])
        assert not hasattr(moved, "weights")
        with pytest.raises(sl.InvalidInput):
            sl.sensitivity.measures(moved)


def test_our_side_of_the_differences():
    book = sl.Scenarios({"x": [-40, -30, -20, -10]})
    assert sl.stress(book, sl.Mean("x", by=-0.1)).mean("x") == pytest.approx(1.1 * -25)
    assert book.value_at_risk("x", 0.6) == -20
    assert book.expected_shortfall("x", 0.6) == pytest.approx(-20 + 0.25 * 10 / 0.4)
    assert book.sd("x") == pytest.approx(np.std(book["x"], ddof=0))
