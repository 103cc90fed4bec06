"""The claims of simulated paths, as the book's events."""

import pickle

import numpy as np
import pytest
from scipy import stats

import stresslib as sl
from stresslib.dynamic import CompoundPoisson, IndependentMixture, Severity, fit_claims
from stresslib.dynamic.simulation import path_claims
from stresslib.dynamic.simulation import paths as paths_module
from stresslib.scenarios.event_amounts import event_losses

LINES = {"fire": stats.gamma(2), "motor": stats.expon()}
PROCESSES = {
    "one line": lambda: CompoundPoisson(3, stats.gamma(2), 2),
    "joint": lambda: CompoundPoisson(3, LINES, 2),
    "mixture": lambda: CompoundPoisson(3, IndependentMixture(LINES, [0.25, 0.75]), 2),
    "stressed": lambda: CompoundPoisson(3, LINES, 2).stress(
        sl.Mean("fire", by=0.5, at=1), tolerance=1e-2
    ),
}


@pytest.mark.parametrize("kept", [True, False])
@pytest.mark.parametrize("name", PROCESSES)
def test_the_events_are_each_paths_claims_in_order_of_time(name, kept, monkeypatch):
    monkeypatch.setattr(paths_module, "_BATCH_PATHS", 300)
    if not kept:
        monkeypatch.setattr(paths_module, "_KEPT_BYTES", 0)
    paths = pickle.loads(pickle.dumps(PROCESSES[name]().simulate(700, rng=1)))
    assert np.array_equal(np.bincount(paths.events.scenario, minlength=700), paths.counts)
    for book, time in ((paths, 2), (pickle.loads(pickle.dumps(paths.at(0.7))), 0.7)):
        events = book.events
        for x in book.columns:
            assert events.by_year(event_losses(book, events, x)) == pytest.approx(book[x])
        for path in (0, 299, 300, 699):
            own = event_losses(book, events, "total")[events.scenario == path]
            assert own == pytest.approx(paths.claims(path).loc[:time, "total"].to_numpy())


def test_no_claim_is_gathered_until_the_events_are_asked_for(monkeypatch):
    monkeypatch.setattr(path_claims, "room", lambda: 10_000)
    paths = CompoundPoisson(3, LINES).simulate(1000, rng=1)
    hit = sl.shock(sl.stress(paths, sl.Mean("total", by=0.1)), sl.Scale("fire", 2))
    assert hit["total"] == pytest.approx(2 * paths["fire"] + paths["motor"])
    assert paths.at(0.5).mean("total") > 0
    with pytest.raises(sl.InvalidInput, match=r"1,000 simulated paths have .* about 30 scenarios"):
        _ = paths.events


def test_paths_without_a_claim_have_no_events():
    paths = CompoundPoisson(1e-9, IndependentMixture(LINES)).simulate(10, rng=1)
    assert len(paths.events) == 0 and paths.events.scenarios == 10


def test_the_rate_of_one_line_of_a_mixture_can_be_changed():
    paths = CompoundPoisson(4, IndependentMixture(LINES, [0.25, 0.75])).simulate(50_000, rng=2)
    more = sl.events.frequency(paths, factors={"line": {"fire": 1.5}})
    assert more.is_poisson
    assert (more.mean("fire"), more.mean("motor")) == pytest.approx((1.5 * 2, 3), rel=0.015)


def test_past_claims_that_each_hit_one_line_are_labelled_by_it_too():
    apart = CompoundPoisson(5, {"a": [1, 0, 0], "b": [0, 2, 0]})
    assert not apart.simulate(10, rng=1).events.labels
    claims = sl.dynamic.EmpiricalJoint({"a": [1, 0, 0], "b": [0, 2, 0]})
    events = CompoundPoisson(5, claims).simulate(100, rng=1).events
    label = events.label("line")
    pairs = zip(np.array(label.values)[label.codes], events.summed({"a": 1, "b": 1}), strict=True)
    assert set(pairs) == {("a", 1), ("b", 2), ("(none)", 0)}


def test_a_layer_on_each_claim_of_a_line_reaches_the_total():
    paths = CompoundPoisson(4, {"fire": Severity([1, 5]), "motor": [2]}).simulate(500, rng=3)
    net = sl.shock(paths, sl.treaties.Layer(1, 10, per="event").on("fire"))
    assert net["total"] == pytest.approx(3 * paths.counts)


PAST = {"a": [1, 1, 1, 9, 0], "b": [0, 0, 0, 2, 4], "Cause": ["x", "x", "y", "z", "w"]}


def test_a_simulated_claim_has_the_labels_of_a_past_claim_with_its_amounts():
    fitted = fit_claims(PAST, years=1, labels="Cause", limit={"a": 5})
    paths = fitted.simulate(4000, rng=4)
    plain = fit_claims({x: PAST[x] for x in "ab"}, years=1, limit={"a": 5}).simulate(4000, rng=4)
    assert np.array_equal(paths["total"], plain["total"])
    label = paths.events.label("Cause")
    causes = np.array(label.values)[label.codes]
    totals = paths.events.summed({"a": 1, "b": 1})
    assert set(zip(causes, totals, strict=True)) == {("x", 1), ("y", 1), ("z", 7), ("w", 4)}
    assert np.mean(causes[totals == 1] == "y") == pytest.approx(1 / 3, abs=0.015)
    early = paths.at(0.5).events
    own = early.label("Cause").codes[early.scenario == 7]
    assert own.tolist() == label.codes[paths.events.scenario == 7][: len(own)].tolist()


def test_the_claims_that_a_stress_adds_have_labels_too():
    fitted = fit_claims({"a": [1.1, 2.3, 7.7], "Cause": list("xyz")}, years=1, labels="Cause")
    events = fitted.stress(sl.Mean("total", by=2), tolerance=1e-2).simulate(300, rng=5).events
    assert np.array_equal(
        np.array([1.1, 2.3, 7.7])[events.label("Cause").codes], events.summed({"a": 1})
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"labels": "Cause", "dependence": "independent"}, "only if it repeats a past one"),
        ({"labels": "Couse"}, 'Did you mean "Cause"'),
    ],
)
def test_labels_that_no_simulated_claim_could_have_are_refused(keys, message):
    with pytest.raises(sl.InvalidInput, match=message):
        fit_claims(PAST, years=1, **keys)
