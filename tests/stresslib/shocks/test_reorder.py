"""Reordering, against SciPy's rank correlations and the Gaussian copula's closed forms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import spearmanr

import stresslib as sl


def normals(matrix, size=20_000):
    values = np.random.default_rng(1).multivariate_normal(np.zeros(len(matrix)), matrix, size)
    names = "abcd"[: len(matrix)]
    return sl.Scenarios(dict(zip(names, values.T, strict=True))).derive({"total": list(names)})


@pytest.fixture(scope="module")
def book():
    return normals([[1, 0.1, 0.6], [0.1, 1, 0.6], [0.6, 0.6, 1]])


def test_the_pair_is_set_and_the_values_and_other_pairs_are_kept(book):
    hit = sl.shock(book, sl.Reorder(["a", "b"], correlation=0.5, rng=1))
    before, after = (spearmanr(x.to_frame(list("abc"))).statistic for x in (book, hit))
    assert after[0, 1] == pytest.approx(0.5, abs=1e-4)
    assert_allclose(after[2], before[2], atol=0.005)
    assert_array_equal(np.sort(hit["b"]), np.sort(book["b"]))
    assert hit["a"] is book["a"] and hit["c"] is book["c"] and hit.cautions == ()
    assert hit.sd("total") ** 2 == pytest.approx(3 + 2.4 + 4 * np.sin(np.pi / 12), rel=0.03)
    row = sl.shocks.rank_correlations(hit).iloc[0].tolist()
    assert row == ["a", "b", pytest.approx(before[0, 1]), 0.5, pytest.approx(after[0, 1])]


def test_asking_for_the_present_correlation_changes_nothing(firm):
    present = spearmanr(firm["Reserve"], firm["Cat"]).statistic
    hit = sl.shock(firm, sl.Reorder(["Reserve", "Cat"], present))
    assert all(hit[x] is firm[x] for x in firm)


def test_a_matrix_is_read_in_order_or_by_its_labels(book):
    matrix = np.array([[1, -0.3, 0.2], [-0.3, 1, 0.7], [0.2, 0.7, 1]])
    frame = pd.DataFrame(matrix, index=list("abc"), columns=list("abc"))
    for shock in (sl.Reorder(list("abc"), matrix), sl.Reorder(list("cab"), frame)):
        found = spearmanr(sl.shock(book, shock).to_frame(list("abc"))).statistic
        assert_allclose(found, matrix, atol=1e-4)


def test_parts_and_bases_move_as_a_block(firm, raw):
    hit = sl.shock(firm, sl.Reorder(["FR", "DE"], 0.7, rng=1))
    block = ["DE_Reserve", "DE_Cat_gross", "DE_Cat_ceded", "DE_Cat_net"]
    assert sorted(hit.to_frame(block).values.tolist()) == sorted(
        firm.to_frame(block).values.tolist()
    )
    assert spearmanr(hit["FR"], hit["DE"]).statistic == pytest.approx(0.7, abs=1e-4)
    assert_allclose(hit["total"], hit["DE"] + raw["FR_Reserve"] + raw["FR_Market"])


@pytest.mark.parametrize("asked", [-1, 0, 1])
def test_columns_in_the_same_order_can_be_parted_or_reversed(asked):
    values = np.random.default_rng(1).random(2_000)
    hit = sl.shock(
        sl.Scenarios({"a": values, "b": values**2}), sl.Reorder(["a", "b"], asked, rng=1)
    )
    assert spearmanr(hit["a"], hit["b"]).statistic == pytest.approx(asked, abs=1e-3)


def test_a_mostly_zero_column_goes_as_far_as_its_ties_allow():
    rng = np.random.default_rng(1)
    storm = rng.pareto(3, 10_000) * (np.arange(10_000) % 10 == 0)
    book = sl.Scenarios({"motor": rng.normal(size=10_000), "storm": storm})
    near, again, far = (
        sl.shock(book, sl.Reorder(["motor", "storm"], asked, rng=1)) for asked in (0.3, 0.3, 0.8)
    )
    assert spearmanr(near["motor"], near["storm"]).statistic == pytest.approx(0.3, abs=1e-3)
    assert_array_equal(near["storm"], again["storm"])
    # With a share p of ties, Spearman's correlation is at most √(1 − p³).
    assert spearmanr(far["motor"], far["storm"]).statistic == pytest.approx(0.271**0.5, abs=1e-3)
    assert "achieved" not in " ".join(near.cautions)
    assert "achieved 0.521" in far.cautions[0] and "90% of the scenarios" in far.cautions[0]


def test_a_target_that_the_other_parts_rule_out_gives_the_range(book):
    # Given their correlations r and s with "c", that of the scores is rs ± √((1 − r²)(1 − s²)).
    r, s = (np.corrcoef(book[x], book["c"])[0, 1] for x in "ab")
    least = 6 / np.pi * np.arcsin((r * s - np.sqrt((1 - r * r) * (1 - s * s))) / 2)
    with pytest.raises(sl.InvalidInput, match="not be positive definite") as refusal:
        sl.shock(book, sl.Reorder(["a", "b"], -0.5))
    stated = float(str(refusal.value).split("Ask for one from ")[1].split()[0])
    assert stated == pytest.approx(least, abs=0.015)
    hit = sl.shock(book, sl.Reorder(["a", "b"], stated))
    assert spearmanr(hit["a"], hit["b"]).statistic == pytest.approx(stated, abs=1e-3)
    matrix = np.eye(4)
    matrix[0, 3] = matrix[3, 0] = matrix[1, 3] = matrix[3, 1] = 0.6
    asked = [[1, -0.8, 0], [-0.8, 1, 0], [0, 0, 1]]
    with pytest.raises(sl.InvalidInput, match=r"can go 3\d% of the way"):
        sl.shock(normals(matrix), sl.Reorder(list("abc"), asked))


def test_a_link_that_a_block_cannot_keep_is_cautioned():
    matrix = np.eye(4)
    matrix[1, 3] = matrix[3, 1] = 0.8
    book = normals(matrix, 5_000).derive({"bc": ["b", "c"]})
    assert "also moved" in sl.shock(book, sl.Reorder(["a", "bc"], 0.3)).cautions[0]
    assert sl.shock(book, sl.Reorder(["bc", "a"], 0.3)).cautions == ()


def test_unequal_probabilities_are_refused_until_resampled(firm):
    tail, shock = sl.stress(firm, sl.Mean("total", by=0.05)), sl.Reorder(["FR", "DE"], 0.5, rng=1)
    with pytest.raises(sl.InvalidInput, match="Use resample first"):
        sl.shock(tail, shock)
    copies = tail.resample(6_000, rng=1)
    hit = sl.shock(copies, shock)
    assert spearmanr(hit["FR"], hit["DE"]).statistic == pytest.approx(0.5, abs=1e-3)
    # The total's mean is what it was, and copies of a row are still one draw.
    found, expected = (sl.estimates.estimates(x, "total", []).std_error[0] for x in (hit, copies))
    assert found == pytest.approx(expected)


def test_a_thousand_parts_keep_their_places():
    rng = np.random.default_rng(1)
    data = {f"x{k}": rng.normal(size=3_000) for k in range(1_000)}
    book = sl.Scenarios(data).derive({"total": list(data)})
    hit = sl.shock(book, sl.Reorder(["x1", "x2"], 0.4))
    assert spearmanr(hit["x1"], hit["x2"]).statistic == pytest.approx(0.4, abs=1e-3)
    assert [x for x in book if hit[x] is not book[x]] == ["x2", "total"]


def test_what_is_kept_or_set_has_no_error(book):
    hit = sl.shock(book, sl.Reorder(["a", "b"], 0.5))
    found = sl.estimates.changes(hit, ["b", "total"], [0.99]).set_index(["variable", "measure"])
    assert not found.loc["b", ["value", "std_error"]].to_numpy().any()
    assert (found.loc["total", "std_error"] > 0).tolist() == [False, True, True, True]
    after, change, before = (
        sl.estimates.correlations(x, ["a", "b"], "spearman", change=is_change).iloc[0]
        for x, is_change in ((hit, False), (hit, True), (book, False))
    )
    assert (after.std_error, after.status) == (0, "imposed")
    assert change.std_error == pytest.approx(before.std_error)


@pytest.mark.parametrize(
    ("columns", "correlation", "words"),
    [
        ("DE", 0.5, "two or more"),
        (["DE", "FR"], 50, "Write 50% as 0.5"),
        (["DE", "FR"], [[1, 0.5], [0.4, 1]], "the other way round"),
        (["DE", "FR"], [[0.5, 0.5], [0.5, 1]], "with itself"),
        (["DE", "FR"], [0.5], "a row and a column for each"),
        (["Cat", "Market", "Reserve"], 1.9 * np.eye(3) - 0.9, "negative eigenvalue"),
        (["Cat", "Market", "Reserve"], -0.9, r"from -0\.4\d to"),
        (["DE", "Reserve"], 0.5, 'both move "DE_Reserve"'),
        (["DE_Cat_gross", "DE_Cat_ceded"], 0.5, "count as one part"),
        (["DE", "fee"], 0.5, "the same in every scenario"),
    ],
)
def test_a_bad_reordering_names_the_remedy(columns, correlation, words, firm):
    with pytest.raises(sl.InvalidInput, match=words):
        sl.shock(firm.with_columns({"fee": "0 * DE"}), sl.Reorder(columns, correlation))
