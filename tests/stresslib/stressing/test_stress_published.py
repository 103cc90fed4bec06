"""Figures of Makam (2023) and of the R package SWIM."""

import json

import numpy as np
import pytest
from scipy import special

import stresslib as sl

INPUTS = ["Z1", "Z2", "Z3", "Z4"]
SWIM_CASES = [
    "var90_up20",
    "var90_down10",
    "var_es90_abs",
    "mean_L_up10",
    "mean_sd_L",
    "moment_H2_H3",
    "prob_one_threshold",
]


@pytest.fixture(scope="module")
def swim(shared):
    return json.loads((shared / "reference/swim.json").read_text())["cases"]


def view_of(entry):
    kinds = {kind.measure: kind for kind in (sl.Mean, sl.SD, sl.VaR, sl.ES, sl.Probability)}
    arguments = [entry[key] for key in ("column", "event", "level") if key in entry]
    return kinds[entry["measure"]](*arguments, **{k: entry[k] for k in ("to", "by") if k in entry})


@pytest.mark.parametrize("name", SWIM_CASES)
def test_swim_stresses_of_the_credit_data(credit, swim, name):
    assert list(swim) == SWIM_CASES
    case, close = swim[name], {"rel": 1e-8, "abs": 0}
    tail = sl.stress(credit, *map(view_of, case["views"]))
    assert tail.divergence == pytest.approx(case["divergence"], **close)
    assert tail.effective_sample_size == pytest.approx(case["effective_sample_size"], **close)
    assert {x: tail.mean(x) for x in case["mean"]} == pytest.approx(case["mean"], **close)
    risk = case["risk"]
    assert [tail.value_at_risk(risk["column"], a) for a in risk["levels"]] == risk["value_at_risk"]
    shortfalls = [tail.expected_shortfall(risk["column"], a) for a in risk["levels"]]
    assert shortfalls == pytest.approx(risk["expected_shortfall"], **close)
    found = sl.sensitivity.measures(tail)
    assert found["gamma"].to_dict() == pytest.approx(case["gamma"], abs=1e-8)
    for measure in ("kolmogorov", "wasserstein"):
        assert found[measure].to_dict() == pytest.approx(case[measure], **close)


def test_swim_vignette_asks_for_2174_25_and_achieves_2173_75(credit):
    (outcome,) = sl.stress(credit, sl.VaR("L", 0.9, by=0.2)).diagnostics.views
    assert (outcome.asked, outcome.achieved) == (pytest.approx(2174.25), 2173.75)
    assert not outcome.material_gap


def test_es_alone_on_heavy_ties_leaves_the_var_inside_its_atom(credit):
    tail = sl.stress(credit, sl.ES("L1", 0.9, by=0.05))
    assert tail.divergence == pytest.approx(0.00059, abs=5e-6)
    assert tail.value_at_risk("L1", 0.9) == 60
    asked = 1.05 * credit.expected_shortfall("L1", 0.9)
    assert tail.expected_shortfall("L1", 0.9) == pytest.approx(asked, rel=1e-11)


def test_makam_table_2_3_chi_squared(makam_portfolio):
    tail = sl.stress(makam_portfolio, sl.Mean("Y", by=0.1), divergence="chi2")
    found = sl.sensitivity.reverse_forward(tail, INPUTS)
    assert found["reverse"].tolist() == pytest.approx([0.794, 0.433, 0.370, 0.568], abs=0.012)
    assert found["forward"].tolist() == pytest.approx([0.800, 0.451, 0.374, 0.551], abs=0.012)


def test_makam_table_2_3_kl_within_three_errors_of_table_2_4(makam_portfolio):
    found = sl.sensitivity.reverse_forward(sl.stress(makam_portfolio, sl.Mean("Y", by=0.1)), INPUTS)
    published = [[0.809, 0.389, 0.356, 0.570], [0.806, 0.417, 0.346, 0.580]]
    errors = np.array([[0.004, 0.010, 0.019, 0.005], [0.006, 0.005, 0.004, 0.006]])
    assert (np.abs(found.to_numpy().T - published) <= 3 * errors).all()


def test_makam_tables_2_1_and_2_2(makam_portfolio):
    def changes(tail, x):
        figures = [
            [b.mean(x), b.sd(x), b.value_at_risk(x, 0.95), b.expected_shortfall(x, 0.95)]
            for b in (tail, makam_portfolio)
        ]
        return 100 * (np.divide(*figures) - 1)

    tail = sl.stress(makam_portfolio, sl.Mean("Y", by=0.1), divergence="chi2")
    # The paper's figures are one simulation's, in per cent.
    assert changes(tail, "Y") == pytest.approx([10.0, -1.31, 11.17, 10.90], abs=1)
    assert changes(tail, "Z1") == pytest.approx([17.44, 8.67, 15.38, 14.79], abs=1)
    for x, published in {"Z1": [8.00, 2.46, 9.41, 9.21], "Z4": [5.51, 17.94, 8.80, 8.41]}.items():
        worst = sl.worst_case(makam_portfolio, x, budget=tail.divergence, divergence="chi2")
        assert changes(worst, "Y") == pytest.approx(published, abs=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "reverse", "forward"),
    [
        (1_000, [0.013, 0.028, 0.029, 0.029], [0.012, 0.027, 0.029, 0.026]),
        (10_000, [0.004, 0.009, 0.009, 0.009], [0.004, 0.008, 0.009, 0.008]),
        (100_000, [0.001, 0.003, 0.003, 0.003], [0.001, 0.003, 0.003, 0.003]),
    ],
)
def test_chi_squared_errors_match_makam_table_2_4(simulate_makam, n, reverse, forward):
    tables = []
    for seed in range(max(20_000 // n, 1)):
        tail = sl.stress(simulate_makam(n, seed), sl.Mean("Y", by=0.1), divergence="chi2")
        tables.append(sl.sensitivity.reverse_forward(tail, INPUTS, errors=True))
    found = sum(tables) / len(tables)
    # The table has three decimals, and each entry is the SD of only 1,000 simulations.
    assert found["reverse_std_error"].tolist() == pytest.approx(reverse, rel=0.1, abs=0.0007)
    assert found["forward_std_error"].tolist() == pytest.approx(forward, rel=0.1, abs=0.0007)


@pytest.mark.parametrize(
    ("by", "divergence", "published"),
    [
        (0.05, "kl", [37.76, 225.86, 250.99]),
        (0.10, "kl", [40.58, 239.55, 266.22]),
        (0.15, "kl", [43.45, 253.02, 281.07]),
        (0.05, "chi2", [36.86, 224.19, 248.13]),
        (0.10, "chi2", [37.10, 232.30, 256.68]),
        (0.15, "chi2", [36.18, 239.39, 263.36]),
    ],
)
def test_makam_table_4_2(by, divergence, published):
    variance = np.log1p((35 / 150) ** 2)
    normals = special.ndtri((np.arange(100_000) + 0.5) / 100_000)
    book = sl.Scenarios({"X": 150 * np.exp(np.sqrt(variance) * normals - variance / 2)})
    tail = sl.stress(book, sl.Mean("X", by=by), divergence=divergence)
    found = [tail.sd("X"), tail.value_at_risk("X", 0.95), tail.expected_shortfall("X", 0.95)]
    assert found == pytest.approx(published, rel=0.015)


def test_makam_table_4_3(makam_portfolio):
    cases = [
        sl.worst_case(makam_portfolio, z, budget=0.5, divergence=sl.Alpha(1.5)) for z in INPUTS
    ]
    shortfalls = [tail.expected_shortfall("Y", 0.95) for tail in cases]
    assert shortfalls == pytest.approx([513.79, 481.12, 479.73, 503.20], rel=0.015)


def test_makam_proposition_2_3_1_in_its_three_cases():
    x, p = np.array([1.0, 2, 4, 7]), np.array([0.4, 0.3, 0.2, 0.1])
    book, mean = sl.Scenarios({"x": x}, p), p @ x

    def weights(t):
        return sl.stress(book, sl.Mean("x", to=t), divergence="chi2").weights

    assert weights(3) == pytest.approx(1 + (3 - mean) / (p @ (x - mean) ** 2) * (x - mean))
    # At 6.2 only the two largest keep a weight, and the two constraints then fix both.
    assert weights(6.2).tolist() == [0, 0, pytest.approx(4 / 3), pytest.approx(22 / 3)]
    assert weights(7).tolist() == [0, 0, 0, pytest.approx(10)]


def test_makam_remark_2_3_6_a_floor_is_a_mixture_with_the_baseline():
    book = sl.Scenarios({"x": np.random.default_rng(1).gamma(2, size=300)})
    mean, floor, t = book.mean("x"), 0.3, 3.5
    inner = sl.stress(book, sl.Mean("x", to=(t - floor * mean) / (1 - floor)), divergence="chi2")
    tail = sl.stress(book, sl.Mean("x", to=t), divergence="chi2", floor=floor)
    assert tail.weights == pytest.approx(floor + (1 - floor) * inner.weights, abs=1e-10)
    assert tail.weights.min() == pytest.approx(floor) and tail.weights.min() >= floor
