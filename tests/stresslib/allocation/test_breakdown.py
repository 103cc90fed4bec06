"""The capital table, against closed forms, plain NumPy and repeated simulations."""

import gc
import math
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from scipy.stats import norm

import stresslib as sl
from stresslib.allocation import breakdown
from stresslib.allocation.euler_shares import euler_figures
from stresslib.capital import Basis
from stresslib.charts.breakdown import waterfall, waterfall_steps
from stresslib.scenarios.columns import Columns
from tests.stresslib.allocation.firms import (
    MEANS,
    SDS,
    firm,
    labelled,
    parts,
    spread_against_errors,
    var,
)

VAR, ES = "value_at_risk", "expected_shortfall"
BASES = [Basis(measure, 0.99, less_mean) for measure in (VAR, ES) for less_mean in (True, False)]


def by_name(found):
    return {node.name: node for node in found.nodes}


@pytest.mark.parametrize("basis", BASES, ids=str)
def test_normal_parts_are_allocated_in_proportion_to_their_variances(basis):
    z = norm.ppf(0.99)
    k = z if basis.measure == VAR else norm.pdf(z) / 0.01
    found = by_name(breakdown(firm(200_000), "total", basis=basis))
    for name, own in {
        "entity=DE": ["DE_Cat", "DE_Market"],
        "entity=FR/risk=Cat": ["FR_Cat"],
    }.items():
        variance = sum(SDS[x] ** 2 for x in own)
        mean = 0 if basis.less_mean else sum(MEANS[x] for x in own)
        alone, share = k * variance**0.5, k * variance / math.hypot(*SDS.values())
        expected = (alone + mean, share + mean, alone - share)
        node = found[name]
        figures = (node.stand_alone, node.allocated, node.diversification)
        for figure, truth in zip(figures, expected, strict=True):
            assert figure.value == pytest.approx(truth, abs=3.5 * figure.std_error)
            assert 0 < figure.std_error < 0.1


def test_an_es_breakdown_is_each_node_s_mean_in_the_worst_years():
    data = parts(10_000, 2)
    worst = np.argsort(sum(data.values()))[-100:]
    cat = data["DE_Cat"] + data["FR_Cat"]
    found = breakdown(labelled(data), "total", "risk", basis=Basis(ES, 0.99, False))
    row = found.table.loc["risk=Cat"]
    assert row["allocated_capital"] == pytest.approx(cat[worst].mean(), rel=1e-9)
    assert row["stand_alone_capital"] == pytest.approx(np.sort(cat)[-100:].mean(), rel=1e-9)
    assert row["mean"] == pytest.approx(cat.mean())


@pytest.mark.parametrize("basis", BASES, ids=str)
@pytest.mark.parametrize("step", ["none", "stress", "shock", "both"])
def test_every_level_adds_up_to_the_requirement_though_the_total_is_rounded(basis, step):
    data = parts(5_000, 3)
    book = labelled(data, total=sum(data.values()).round(2))
    if step in ("shock", "both"):
        book = sl.shock(book, sl.Spread("risk=Cat", 1.3), sl.Add("entity=DE", 4))
    if step in ("stress", "both"):
        book = sl.stress(book, sl.Mean("total", by=0.05))
    found = breakdown(book, "total", basis=basis)
    required = sl.capital.position(book, "total", basis=basis)
    assert found.requirement[:2] == (required.requirement, required.requirement_std_error)
    assert found.rounding != 0
    for depth, total in enumerate(found.totals, 1):
        nodes = found.level(depth)
        assert sum(n.allocated.value for n in nodes) == pytest.approx(required.requirement, 1e-13)
        assert sum(n.stand_alone.value for n in nodes) == pytest.approx(total.stand_alone.value)
        credits = sum(n.diversification.value for n in nodes)
        assert credits == pytest.approx(total.diversification.value, 1e-11)
    for entity in found.level(1):
        own = [node for node in found.level(2) if node.labels[0] == entity.labels[0]]
        assert sum(n.allocated.value for n in own) == pytest.approx(entity.allocated.value, 1e-13)
        credits = sum(n.diversification.value for n in own)
        assert credits == pytest.approx(entity.subtotal.diversification.value, 1e-11)


def _fitted(book):
    return sl.shock(book, sl.Add("entity=DE", 60), sl.Spread("risk=Market", 0.0))


STARTS = {
    "plain": lambda book: book,
    "fitted": _fitted,
    "stressed": lambda book: sl.stress(book, sl.Mean("total", by=0.1)),
    "pinned": lambda book: sl.stress(book, sl.VaR("total", 0.95, to=19.5)),
}


@pytest.mark.slow
@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("basis", [Basis(VAR, 0.95, False), Basis(ES, 0.95)], ids=str)
def test_standard_errors_are_the_spread_of_repeated_simulations(start, basis):
    runs = [
        breakdown(STARTS[start](firm(4_000, seed)), "total", basis=basis) for seed in range(120)
    ]
    figures = {
        "allocated": lambda run: by_name(run)["entity=DE/risk=Cat"].allocated,
        "diversification": lambda run: by_name(run)["entity=FR"].diversification,
        "sum": lambda run: run.totals[1].stand_alone,
        "total credit": lambda run: run.totals[1].diversification,
        "subtotal": lambda run: by_name(run)["entity=DE"].subtotal.diversification,
    }
    ratios = {name: spread_against_errors(map(pick, runs)) for name, pick in figures.items()}
    assert ratios == pytest.approx(dict.fromkeys(figures, 1.0), abs=0.22)


@pytest.mark.parametrize("measure", [VAR, ES])
def test_a_line_that_is_spread_to_its_mean_is_allocated_that_mean_with_its_error(measure):
    data = parts(10_000, 4)
    hit = sl.shock(labelled(data), sl.Spread("DE_Market", 0.0))
    row = sl.allocation.euler(hit, list(data), measure=measure).table.loc["DE_Market"]
    assert row["allocated"] == pytest.approx(data["DE_Market"].mean())
    assert row["std_error"] == pytest.approx(data["DE_Market"].std(ddof=1) / 100)


@pytest.mark.parametrize("method", [sl.allocation.euler, partial(sl.allocation.mixture, theta=0.2)])
def test_the_capital_of_shocked_lines_has_the_error_of_the_slope_that_moved_them(method):
    data = parts(10_000, 5)
    factor = np.random.default_rng(6).normal(size=10_000)
    hit = sl.shock(sl.Scenarios(data | {"factor": factor}), sl.Add("factor", 500), follow="linear")
    found = method(hit, list(data), level=0.9)
    assert found.capital_std_error == pytest.approx(500 * math.hypot(*SDS.values()) / 100, 0.05)
    assert found.table.at["DE_Cat", "std_error"] == pytest.approx(500 * 3 / 100, 0.05)


def test_a_node_s_var_is_shared_among_its_own_pieces():
    data = parts(10_000, 7)
    pieces = ["entity=DE/risk=Cat", "FR_Cat"]
    found = euler_figures(labelled(data), "Cat", pieces, VAR, 0.99)
    whole = var(data["DE_Cat"] + data["FR_Cat"], 0.99)
    assert sum(share.value for share in found.values()) == pytest.approx(whole, 1e-13)
    share = found["FR_Cat"].estimate()
    assert share.value == pytest.approx(5 + 0.2 * (whole - 15), abs=3 * share.std_error)
    assert euler_figures(labelled(data), "Cat", ["FR_Cat"], VAR, 0.99)["FR_Cat"].value == (
        pytest.approx(share.value)
    )


def test_gross_stands_beside_net_and_a_part_with_no_cover_is_its_own_gross():
    data = parts(5_000, 8)
    gross = data.pop("DE_Cat")
    data |= {"DE_Cat_Gross": gross, "DE_Cat_Ceded": np.maximum(gross - 12, 0)}
    book = sl.Scenarios(data).with_labels(["{entity}_{risk}_{basis}", "{entity}_{risk}"], total="t")
    found = breakdown(book, "t", basis=Basis(less_mean=False))
    rest = data["DE_Market"] + data["FR_Cat"] + data["FR_Market"]
    assert found.requirement.value == pytest.approx(var(rest + np.minimum(gross, 12)))
    alone = found.gross.table["stand_alone_capital"]
    assert alone["basis=gross"] == pytest.approx(var(rest + gross))
    assert alone["entity=DE/risk=Cat/basis=gross"] == var(gross)
    assert alone["entity=FR/risk=Cat/basis=gross"] == var(data["FR_Cat"])
    assert breakdown(book, "entity=FR").gross is None
    assert breakdown(book, "t", gross=False).gross is None


def test_the_default_is_entity_and_risk_or_the_first_two_that_divide_or_the_parts():
    rng = np.random.default_rng(9)
    data = {name: rng.normal(size=200) for name in ("a_x_p", "a_y_q", "b_x_q")}

    def default(pattern):
        return breakdown(sl.Scenarios(data).with_labels([pattern], total="t"), "t").by

    assert default("{line}_{risk}_{entity}") == ("entity", "risk")
    assert default("{region}_{line}_{risk}") == ("region", "risk")
    assert default("{region}_{line}_{year}") == ("region", "line")
    assert breakdown(firm(200), "DE").by == ("risk",)
    plain = breakdown(sl.Scenarios(data).derive({"t": list(data)}), "t")
    assert (plain.by, list(plain.table.index)) == ((), ["t", *data])


def test_neither_the_batches_nor_the_workers_change_a_figure():
    book = _fitted(firm(2_000))
    whole = breakdown(book, "total")

    class Pickling(ThreadPoolExecutor):
        def submit(self, work, unit):
            return super().submit(lambda: pickle.loads(pickle.dumps(work(unit))))

    for batch in (1, 2, 4):
        here = breakdown(book, "total", batch=batch)
        with Pickling(3) as executor:
            assert breakdown(book, "total", batch=batch, executor=executor).nodes == here.nodes
        assert here.table.equals(whole.table)
        for a, b in zip(here.nodes[:2], whole.nodes, strict=False):
            assert a.subtotal.diversification[:4] == pytest.approx(b.subtotal.diversification[:4])


@pytest.mark.parametrize(
    ("total", "keys", "message"),
    [
        ("total", {"by": ["entity", "rsk"]}, 'no dimension "rsk". Did you mean "risk"'),
        ("total", {"by": ["risk", "Risk"]}, "repeats a dimension"),
        ("total", {"by": "basis"}, "cannot hold basis"),
        ("total", {"by": []}, "one or more dimensions"),
        ("total", {"by": "risk", "parts": ["DE"]}, "either by dimensions or by parts"),
        ("total", {"parts": ["DE", "FR_Cat"]}, "whose sum misses it"),
        ("total", {"parts": ["DE", "entity=DE"]}, "listed more than once"),
        ("DE_Cat", {}, "whose sum misses it"),
        ("DE", {"by": "entity"}, "is one entity already"),
        ("totl", {}, 'Did you mean "total"'),
    ],
)
def test_what_cannot_be_broken_down_is_refused(total, keys, message):
    with pytest.raises(sl.InvalidInput, match=message):
        breakdown(firm(200), total, **keys)


def test_a_declared_total_that_its_parts_miss_is_said_to():
    data = parts(20_000, 10)
    book = sl.Scenarios(data | {"t": 1.02 * sum(data.values())}).derive({"t": list(data)})
    found = breakdown(book, "t")
    assert found.rounding == pytest.approx(found.requirement.value * 0.02 / 1.02)
    assert "a part is missing or counted twice" in found.cautions[0]


def test_few_scenarios_are_weak_and_a_tail_of_one_is_withheld():
    few = breakdown(firm(2_000), "total")
    assert few.table["weak"].all() and "rests on about" in few.cautions[0]
    book = firm(2_000)
    weights = np.where(book["total"] == book["total"].max(), 100.0, 1.0)
    found = breakdown(sl.Stressed(book, weights), "total")
    assert found.table["allocated_capital"].isna().all()
    assert {node.allocated.status for node in found.nodes} == {"withheld"}
    assert "withheld" in found.cautions[0]


def test_rare_losses_that_no_part_s_own_var_shows_are_a_penalty_and_said_to_be():
    rng = np.random.default_rng(11)
    data = {name: 100.0 * (rng.random(50_000) < 0.004) for name in "ab"}
    found = breakdown(
        sl.Scenarios(data).derive({"t": list(data)}), "t", basis=Basis(less_mean=False)
    )
    assert found.totals[0].diversification.value == pytest.approx(-100)
    assert "above the sum of its parts' own" in found.cautions[-1]


def test_the_waterfall_s_steps_join_up_and_end_at_the_requirement():
    rng = np.random.default_rng(12)
    data = {f"E{at % 3}_$R{at}$": rng.normal(size=500) for at in range(30)}
    found = breakdown(labelled(data), "total")
    steps = waterfall_steps(found)
    ends = (steps["start"] + steps["amount"]).to_numpy()
    assert steps["step"][15] == "15 others"
    assert ends[15] == pytest.approx(sum(var(x) - x.mean() for x in data.values()))
    assert ends[[15, 17, 19]] == pytest.approx(ends[[16, 18, 20]])
    assert ends[-1] == found.requirement.value
    assert r"\$R" in waterfall(found).axes[0].get_yticklabels()[0].get_text()


@pytest.mark.parametrize("analyse", [breakdown, sl.allocation.tornado])
def test_a_worker_that_keeps_its_finished_units_keeps_none_of_their_columns(analyse):
    size, kept = 50_000, []
    columns = Columns(list(SDS), size, load=partial(_loaded, size))
    book = _fitted(sl.Scenarios(columns).with_labels(["{entity}_{risk}"], total="total"))

    class Keeping(ThreadPoolExecutor):
        def submit(self, work, unit):
            kept.append(pickle.loads(pickle.dumps(unit)))
            return super().submit(work, kept[-1])

    analyse(book, "total")
    tracemalloc.start()
    try:
        with Keeping(1) as executor:
            analyse(book, "total", ["entity", "risk"], batch=1, executor=executor)
        gc.collect()
        held = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    # Each has its own probabilities. Its cache would be some fifteen columns more.
    assert held < 3 * len(kept) * 8 * size


def _loaded(size, name):
    return parts(size, 1)[name]
