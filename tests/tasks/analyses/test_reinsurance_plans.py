"""Treaties on events, from a plan to the lake. Expected values are the cases' and the data's."""

import runpy

import numpy as np
import pandas as pd
import pytest

from data_contracts.errors import BadPlan
from data_contracts.plan.reading import parse_plan
from tasks.preview import preview


def run(folder, drop, analyses, head=""):
    text = f"book: b\nas_of: 2026Q4\n{head}drop: {{{drop}}}\nanalyses:\n{analyses}"
    (folder / "plan.yaml").write_text(text)
    summary = preview(folder / "plan.yaml", out=folder / "out")
    rows = {row.key: row.value for row in summary.results}
    assert len(rows) == len(summary.results)

    def value(analysis, variable, measure, level=None, point=""):
        return rows[analysis, point, variable, "", measure, level]

    return value, summary.failures, (folder / "out/report.html").read_text()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("layer: {attachment: 1, limit: 1, reinstatements: 1}", "Set `per` to event"),
        ("layer: {per: claim, attachment: 1}", r"layer\.per"),
        ("layer: {attachment: 1, premium: 1}, premium: 1", "once, among its own keys"),
        ("layers: [{attachment: 1, limit: 5}, {attachment: 5}]", "overlap above 5"),
        ("line: x, treaties: [{quota_share: 0.5}]", "move it under `treaties`"),
        ("treaties: [{quota_share: 0.5}, {line: x}]", r"treaties.*exactly one of"),
    ],
)
def test_bad_terms_are_a_bad_plan(tmp_path, keys, message):
    with pytest.raises(BadPlan, match=message):
        parse_plan(f"book: b\nanalyses:\n  x: {{kind: reinsurance, {keys}}}\n", folder=tmp_path)


def test_only_a_scale_can_be_on_each_event(tmp_path):
    with pytest.raises(BadPlan, match="are for `scale` alone"):
        parse_plan("book: b\nanalyses:\n  x: {kind: shock, add: 1, per: event}\n", folder=tmp_path)


@pytest.mark.slow
def test_the_case_of_a_layer_on_each_event(shared, tmp_path):
    path = shared / "cases/layer-per-event/drop.csv"
    xl = "kind: reinsurance, line: wind, level: 0.99, layer: {attachment: 50, limit: 100"
    value, failures, page = run(
        tmp_path,
        f"path: {path}, layout: events, scenario: year, scenarios: 300, parts: [wind, flood]",
        f"""\
  each: {{{xl}, per: event}}}}
  once: {{{xl}, per: event, reinstatements: 1}}}}
  year: {{{xl}}}, methods: [euler]}}
  more: {{kind: shock, add: {{wind: 5}}}}
  late: {{{xl}, per: event}}, after: more}}
  hail: {{{xl}, per: event}}, where: {{peril: Hail}}}}
""",
    )
    recoveries = [value(x, "wind", "expected_recovery") for x in ("each", "once", "year")]
    assert recoveries == pytest.approx([16.5990, 16.5980, 36.0967], abs=5e-5)
    net = [("mean", None), ("value_at_risk", 0.99), ("expected_shortfall", 0.99)]
    found = [value("each", "total", *one) for one in net]
    assert found == pytest.approx([96.4020, 332.6, 380.1333], abs=5e-5)
    allocated = value("each", "total", "capital_to_allocate", 0.99, "euler net")
    assert allocated == pytest.approx(380.1333, abs=5e-5)
    assert page.count("to the annual sum of the losses") == 1
    assert list(failures) == ["late", "hail"]
    assert "follows a shock to the annual sums" in failures["late"]
    assert 'no label "peril"' in failures["hail"]


@pytest.mark.slow
def test_a_layer_on_the_total_of_each_event_of_five_lines(shared, tmp_path):
    layer = "kind: reinsurance, line: total, layer: {per: event, attachment: 1e7, limit: 1e7"
    lines = ["Motor", "Property", "Liability", "Marine", "Aviation"]
    path = shared / "data/cat/cat_ylt.csv"
    value, failures, _ = run(
        tmp_path,
        f"path: {path}, layout: events, scenario: sim, scenarios: 10000, parts: {lines}",
        f"  free: {{{layer}}}}}\n  once: {{{layer}, reinstatements: 1}}}}\n",
    )
    recoveries = [value(x, "total", "expected_recovery") for x in ("free", "once")]
    assert not failures and recoveries == pytest.approx([11_060_128.52, 9_393_747.63], abs=0.005)
    events = pd.read_csv(path)
    total = events[lines].sum(axis=1)
    kept = events.Marine * (1 - (total - 1e7).clip(0, 1e7) / total)
    assert value("free", "Marine", "mean") == pytest.approx(kept.sum() / 10_000)


@pytest.mark.slow
def test_the_group_s_windstorm_treaty_and_what_follows_it(shared, tmp_path):
    write = runpy.run_path(str(shared / "cases/group/make.py"))["write"]
    write(tmp_path, "2026Q4", seed=4, volume=1.04, reserves=1.08, market=1.1)
    layer = "{per: event, attachment: 40, limit: 260, reinstatements: 1"
    value, failures, page = run(
        tmp_path,
        "path: events_2026Q4.csv, layout: events, scenario: Year, scenarios: 20000, "
        "total: GrossLoss",
        f"""\
  wind: {{kind: reinsurance, where: {{Peril: Windstorm}}, layer: {layer}}}}}
  alone: {{kind: shock, after: wind, scale: 0, where: {{Peril: [Flood, Hurricane, Quake]}}}}
  larger: {{kind: shock, after: wind, scale: 1.5, per: event}}
  options:
    kind: programmes
    programmes:
      <b>Priced</b>: [{{where: {{Peril: Windstorm}}, layer: {layer}, premium: 6}}}}]
      Shared: [{{name: QS, quota_share: 0.4}}]
""",
        head="capital: {own_funds: {2026Q4: 450}}\n",
    )
    assert not failures
    assert value("wind", "GrossLoss", "expected_recovery") == pytest.approx(3.97210, abs=5e-6)
    assert value("alone", "GrossLoss", "value_at_risk", 0.995) == pytest.approx(92.424, abs=5e-4)
    events = pd.read_csv(tmp_path / "events_2026Q4.csv")
    gross = 1.5 * events.GrossLoss
    inside = (gross - 40).clip(0, 260) * (events.Peril == "Windstorm")
    summed, recovered = (np.bincount(events.Year - 1, x, 20_000) for x in (gross, inside))
    net = summed - np.minimum(recovered, 520)
    assert value("larger", "GrossLoss", "value_at_risk", 0.995) == pytest.approx(
        np.sort(net)[19_899]
    )
    # The price stays that of the treaty as it was bought.
    funds = 450 - 3.97210 - (net.mean() - events.GrossLoss.sum() / 20_000)
    assert value("larger", "GrossLoss", "own_funds") == pytest.approx(funds, abs=1e-5)
    cost = value("options", "GrossLoss", "net_cost", point="<b>Priced</b>")
    assert cost == pytest.approx(6 - 3.97210, abs=5e-6)
    required = value("options", "GrossLoss", "capital_requirement", 0.995, "Shared")
    assert required == pytest.approx(0.6 * (330.994 - events.GrossLoss.sum() / 20_000), abs=1e-3)
    assert "<b>Priced" not in page and "&lt;b&gt;Priced" in page
    assert "“Size of all events up 50%” hurts most. From where “Cover above 40” left it" in page
    assert "the baseline is net of “Cover above 40”" in page
    assert "return period, net of the treaties" in page


@pytest.mark.slow
def test_prices_and_caps_do_not_flatter(tmp_path):
    """Each of 1,000 years has one event, and the losses are 1 to 1,000."""
    years = np.arange(1, 1001)
    pd.DataFrame({"year": years, "total": years}).to_csv(tmp_path / "e.csv", index=False)
    drop = "path: e.csv, layout: events, scenario: year, scenarios: 1000"
    value, failures, page = run(
        tmp_path,
        drop,
        """\
  paid: {kind: reinsurance, quota_share: 0.5, premium: 300}
  stop: {kind: reinsurance, after: paid, layer: {per: year, attachment_level: 0.9}}
  options:
    kind: programmes
    programmes: {free: [{quota_share: 0.5}], cheap: [{quota_share: 0.5, premium: 200}]}
""",
        head="capital: {less_mean: false}\n",
    )
    assert not failures and value("stop", "total", "attachment_probability") == pytest.approx(0.1)
    assert "“cheap” leaves the lowest requirement, with the price" in page
    page = run(
        tmp_path,
        drop,
        """\
  stop: {kind: reinsurance, layer: {per: year, attachment: 800, limit: 297}}
  larger: {kind: shock, after: stop, scale: 1.1, per: event}
""",
        head="capital: {own_funds: {2026Q4: 900}}\n",
    )[2]
    assert "That is no relief" in page and "with “larger” coverage rises" not in page
