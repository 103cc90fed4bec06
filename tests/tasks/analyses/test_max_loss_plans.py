"""MaxLoss in plans: a prior of claims, given factors, and the errors that a radius covers."""

import html
import math

import pytest

from data_contracts.errors import BadPlan
from data_contracts.plan.reading import parse_plan
from tasks.preview import preview

HEAD = """
book: b
as_of: 2026Q4
model: {kind: compound_poisson, intensity: 4, severity: exponential, scenarios: 2000}
analyses:
"""
FACTORS = "{name: z, mean: 100, loss_per_unit: 1%s}, {name: a, mean: 50, loss_per_unit: -2%s}"
ANALYSES = f"""
  own: {{kind: max_loss, priors: [compound_poisson], radii: [1, 2]}}
  given:
    kind: max_loss
    priors: [compound_poisson]
    intensity: 9
    severity: {{distribution: exponential, parameters: {{scale: 10}}}}
  heavy:
    kind: max_loss
    priors: [compound_poisson]
    intensity: 9
    severity: {{distribution: lognormal, parameters: {{mean: 1, sd: 1}}}}
  errors:
    kind: max_loss
    priors: [normal, scenarios]
    mean: 100
    sd: 10
    radii: [1]
    covers: {{sd_factors: [2, 1], true_correlations: [0.6]}}
  by-sd: {{kind: worst_point, factors: [{FACTORS % (", sd: 20", ", sd: 10")}], correlation: 0.5}}
  by-matrix:
    kind: worst_point
    factors: [{FACTORS % ("", "")}]
    covariance: [[400, 100], [100, 100]]
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("max_loss")
    (folder / "plan.yaml").write_text(HEAD + ANALYSES)
    summary = preview(folder / "plan.yaml", out=folder / "out")
    assert not summary.failures
    assert len({row.key for row in summary.results}) == len(summary.results)
    rows = {(r.analysis, r.point or r.variable, r.measure): r for r in summary.results}
    return rows, html.unescape((folder / "out/report.html").read_text())


@pytest.mark.slow
def test_exponential_claims_have_a_max_loss_in_closed_form(run):
    # With κ claims of mean m it is m (√κ + k/√2)².
    rows, page = run
    for name, claims, mean in [("own", 4, 1), ("given", 9, 10)]:
        row = rows[name, "compound_poisson 2", "max_loss"]
        assert row.value == pytest.approx(mean * (math.sqrt(claims) + math.sqrt(2)) ** 2, rel=1e-5)
        assert row.std_error is None
    assert rows["heavy", "compound_poisson 0.5", "max_loss"].value == math.inf
    assert "because the claims have a heavy tail and no cap" in page


@pytest.mark.slow
def test_a_radius_is_translated_both_ways(run):
    rows, page = run
    k = math.sqrt(3 - 2 * math.log(2))
    most = math.sqrt(1 - math.exp(-1))
    assert rows["errors", "1", "greatest_correlation"].value == pytest.approx(most)
    ratio = rows["errors", "1", "least_sd_factor"].value
    assert ratio < 1 and ratio**2 - 1 - 2 * math.log(ratio) == pytest.approx(1)
    assert rows["errors", "sd 2", "required_radius"].value == pytest.approx(k)
    assert rows["errors", "normal sd 2", "max_loss"].value == pytest.approx(100 + 10 * k)
    assert rows["errors", "normal sd 1", "max_loss"].value == 100
    budget = rows["errors", "correlation 0.6", "required_budget"].value
    assert budget == pytest.approx(-math.log(0.8))
    assert "To allow for a true SD 100% above the model's takes a radius of 1.27." in page


@pytest.mark.slow
@pytest.mark.parametrize("name", ["by-sd", "by-matrix"])
def test_given_factors_move_as_the_paper_s_second_example_says(run, name):
    # Σa = (200, −100) and aᵀΣa = 400, so at a radius of 2 the point moves by Σa / 10.
    rows, _ = run
    assert [rows[name, x, "worst_point"].value for x in "za"] == pytest.approx([120, 40])
    assert (rows[name, "", "max_loss"].value, rows[name, "", "max_loss"].std_error) == (
        pytest.approx(40),
        None,
    )


POINT = "kind: worst_point, factors: [%s]"
WITH_SDS = POINT % (FACTORS % (", sd: 1", ", sd: 1"))
BARE = POINT % (FACTORS % ("", ""))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (WITH_SDS, "0 if they are independent"),
        (f"{WITH_SDS}, correlation: 50", "from -1 to 1"),
        (f"{WITH_SDS}, covariance: [[1, 0], [0, 1]]", "not both"),
        (f"{BARE}, covariance: [[1, 0]]", "2 rows of 2 numbers"),
        (f"{BARE}, covariance: [[1, 2], [2, 1]]", "positive semi-definite"),
        ("kind: worst_point, correlation: 0.5", "belong to `factors`"),
        ("kind: max_loss, intensity: 3, priors: [compound_poisson]", "together"),
        ("kind: max_loss, intensity: 3, severity: exponential", "among `priors`"),
        ("kind: max_loss, priors: [compound_poisson], after: s", "remove `after`"),
        ("kind: max_loss, covers: {true_correlations: [1]}", "true_correlations"),
    ],
)
def test_a_prior_that_is_not_whole_is_refused_when_the_plan_is_read(keys, words, tmp_path):
    stress = "  s: {kind: stress, views: [{measure: mean, by: 0.1}]}\n"
    with pytest.raises(BadPlan, match=words):
        parse_plan(f"{HEAD}{stress}  a: {{{keys}}}", folder=tmp_path)
