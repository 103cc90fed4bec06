"""Listings of past claims, from a drafted plan to its figures, and the counts of their model."""

import html

import numpy as np
import pandas as pd
import pytest

import stresslib as sl
from data_contracts import read_scenarios
from data_contracts.errors import BadPlan
from data_contracts.plan.draft import draft
from data_contracts.plan.reading import parse_plan
from stresslib.dynamic.simulation import path_claims
from tasks.preview import preview

HEAD = "book: b\nas_of: 2026Q4\n"
MODEL = "kind: compound_poisson, intensity: 5, severity: {claims: [1, 2, 7]}, scenarios: 2000"
COUNTS = "counts: negative_binomial, dispersion: 3"
VIEW = "{measure: mean, by: 0.1}"
RECOVERY = 3_334_761.86


def run(folder, text):
    (folder / "plan.yaml").write_text(text)
    summary = preview(folder / "plan.yaml", out=folder / "out")
    rows = {(r.analysis, r.variable, r.measure): r for r in summary.results if not r.point}
    return summary, rows, html.unescape((folder / "out/report.html").read_text())


def drafted(shared, folder, name, **options):
    return draft(shared / "data/history" / name, folder / "plan.yaml", **options).text


def within_error(row, wanted):
    return abs(row.value - wanted) < 3 * row.std_error < 0.02 * wanted


@pytest.mark.parametrize(
    ("name", "column", "years", "mean"),
    [("auscathist", "NormCost2014", 48, 1_235.27), ("besecura", "Loss", 14, 59_112_675.21)],
)
def test_a_history_has_its_mean_as_a_process_and_as_events(shared, name, column, years, mean):
    path = shared / f"data/history/{name}.csv"
    table = pd.read_csv(path)
    process = sl.dynamic.fit_claims(table[column], dates=table.Year)
    ignored = list({"NormCost2011"} & set(table))
    book = read_scenarios(
        path, layout="events", scenario="Year", scenarios=years, total=column, ignore=ignored
    )
    assert (process.mean("total"), book.mean(column)) == pytest.approx((mean, mean), abs=0.005)


def test_secura_s_layer_recovers_the_same_from_the_process_and_from_the_events(shared):
    path = shared / "data/history/besecura.csv"
    table = pd.read_csv(path)
    upto = [sl.dynamic.fit_claims(table.Loss, dates=table.Year, limit=x) for x in (5e6, 3e6)]
    assert upto[0].mean("total") - upto[1].mean("total") == pytest.approx(RECOVERY, abs=0.005)
    book = read_scenarios(path, layout="events", scenario="Year", scenarios=14, total="Loss")
    net = sl.shock(book, sl.treaties.Layer(3e6, 2e6, per="event").on("Loss"))
    assert book.mean("Loss") - net.mean("Loss") == pytest.approx(RECOVERY, abs=0.005)


@pytest.mark.slow
def test_secura_from_its_drafted_plan_with_a_layer_on_each_claim(shared, tmp_path):
    layer = "{per: event, attachment: 3e6, limit: 2e6}"
    summary, rows, page = run(
        tmp_path,
        drafted(shared, tmp_path, "besecura.csv")
        + f"analyses: {{xl: {{kind: reinsurance, line: total, layer: {layer}}}}}\n",
    )
    assert not summary.failures
    assert within_error(rows["baseline", "total", "mean"], 59_112_675.21)
    assert within_error(rows["xl", "total", "expected_recovery"], RECOVERY)
    assert "give the model `counts: negative_binomial`" in page


@pytest.mark.slow
def test_australia_from_its_drafted_plan_with_more_cyclones(shared, tmp_path):
    summary, rows, _ = run(
        tmp_path,
        drafted(shared, tmp_path, "auscathist.csv", total="NormCost2014")
        + "analyses: {warmer: {kind: frequency, factors: {Type: {Cyclone: 1.5}}}}\n",
    )
    table = pd.read_csv(shared / "data/history/auscathist.csv")
    cyclones = table.NormCost2014[table.Type == "Cyclone"]
    assert not summary.failures
    assert within_error(rows["baseline", "total", "mean"], 1_235.27)
    assert within_error(rows["warmer", "Type=Cyclone", "rate_before"], len(cyclones) / 48)
    assert within_error(rows["warmer", "total", "mean"], 1_235.27 + 0.5 * cyclones.sum() / 48)


@pytest.mark.slow
def test_only_what_all_rows_of_a_claim_share_is_a_label(tmp_path):
    claims = np.arange(40).repeat(2)
    pd.DataFrame(
        {
            "Claim ID": claims,
            "Year": 2001 + claims % 8,
            "Line": ["Fire", "Motor"] * 40,
            "Cause": np.where(claims % 4, "Storm", "Theft"),
            "Handler": ["Ann", "Bo"] * 40,
            "Amount": np.where(claims % 4, 1.5, 10.5),
        }
    ).to_csv(tmp_path / "claims.csv", index=False)
    summary, rows, _ = run(
        tmp_path,
        f"""{HEAD}drop: {{path: claims.csv, layout: claims}}
model: {{kind: compound_poisson, scenarios: 50000}}
analyses:
  safe: {{kind: frequency, factors: {{Cause: {{Theft: 0}}}}}}
  staff: {{kind: frequency, factors: {{Handler: {{Ann: 2}}}}}}
""",
    )
    assert within_error(rows["safe", "total", "mean"], 30 * 3 / 8)
    assert 'They are labelled by "Cause"' in summary.failures["staff"]


@pytest.mark.slow
def test_the_danish_counts_as_negative_binomial_under_the_standard_set(shared, tmp_path):
    drop = f"{{path: {shared / 'data/danish/danishmulti.csv'}, layout: claims}}"
    summary, rows, page = run(
        tmp_path,
        f"{HEAD}drop: {drop}\n"
        "model: {kind: compound_poisson, counts: negative_binomial, scenarios: 10000}\n",
    )
    assert not summary.failures and "through-time" not in {key[0] for key in rows}
    assert rows["model", "", "model_dispersion"].value == pytest.approx(971 / 197, abs=0.005)
    assert rows["model", "", "intensity"].std_error == pytest.approx((971 / 11) ** 0.5, abs=0.01)
    assert "claims with negative binomial counts" in page and "too dispersed" not in page


@pytest.mark.slow
def test_the_bootstrap_compares_negative_binomial_counts_with_poisson_ones(tmp_path):
    summary, rows, _ = run(
        tmp_path,
        f"""{HEAD}model: {{{MODEL}, {COUNTS}}}
analyses:
  more: {{kind: frequency, factor: 1.1}}
  fit:
    kind: parameter_uncertainty
    stress: more
    replicates: 4
    variants: {{plain: {{model: {{counts: poisson, dispersion: null}}}}}}
""",
    )
    assert not summary.failures
    # The variance of a compound sum is E[N] Var(Y) + Var(N) E[Y]².
    sd = (5 * np.var([1, 2, 7]) + 15 * np.mean([1, 2, 7]) ** 2) ** 0.5
    found = rows["baseline", "total", "sd"]
    assert abs(found.value - sd) < 3 * found.std_error


@pytest.mark.parametrize(
    ("keys", "analysis", "message"),
    [
        ("dispersion: 3", "kind: stability", "needs `counts: negative_binomial`"),
        ("counts: negative_binomial", "kind: stability", "need `dispersion`.*no claims"),
        ("counts: negative_binomial, dispersion: 1", "kind: stability", "model.dispersion"),
        (COUNTS, f"kind: dynamic_stress, views: [{VIEW}]", "Poisson counts.*`kind: stress`"),
        (COUNTS, f"kind: what_if, line: total, at: 0.5, target: {VIEW}", "needs Poisson counts"),
        (COUNTS, "kind: parameter_uncertainty, method: reweight", "`method: resimulate`"),
        (
            "horizon: 1",
            "kind: parameter_uncertainty, method: reweight, stress: more",
            '"more" needs the claims of each year',
        ),
    ],
)
def test_what_the_counts_do_not_allow_is_refused_as_the_plan_is_read(keys, analysis, message):
    analyses = f"{{more: {{kind: frequency, factor: 1.1}}, a: {{{analysis}}}}}"
    with pytest.raises(BadPlan, match=message):
        parse_plan(f"{HEAD}model: {{{MODEL}, {keys}}}\nanalyses: {analyses}\n")


@pytest.mark.slow
def test_more_claims_than_memory_holds_are_refused_only_if_they_are_needed(tmp_path, monkeypatch):
    monkeypatch.setattr(path_claims, "room", lambda: 100_000)
    plan = f"{HEAD}model: {{{MODEL}}}\nanalyses: "
    assert not run(tmp_path, plan + "{a: {kind: stability}}")[0].failures
    with pytest.raises(BadPlan, match="2,000 simulated paths have .* Simulate about 200 scenarios"):
        run(tmp_path, plan + "{a: {kind: frequency, factor: 1.1}}")
