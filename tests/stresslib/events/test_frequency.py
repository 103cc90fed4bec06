"""Changed rates of events."""

import itertools
import math
import pickle
import runpy

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stresslib as sl
from stresslib.estimates.estimator import Estimator
from stresslib.events import frequency
from stresslib.events.overdispersion import tested_counts as count_test
from stresslib.events.rate_groups import GroupCounts


def book_of(counts, losses=None, probabilities=None, cluster=None):
    """Years with these ``counts`` of events, by peril. Each event costs its peril's loss, or 1."""
    years = [np.repeat(np.arange(len(n)) + 1, n) for n in counts.values()]
    sizes = [len(one) for one in years]
    table = {
        "year": np.concatenate(years),
        "Peril": np.repeat(list(counts), sizes),
        "loss": np.repeat(losses or [1.0] * len(sizes), sizes),
    }
    count = len(next(iter(counts.values())))
    book = sl.events.from_table(
        table, scenario="year", scenarios=count, parts="loss", labels="Peril"
    )
    return sl.Scenarios({"loss": book["loss"]}, probabilities, cluster).with_events(book.events)


def poisson_book(size=20_000, seed=1, **rates):
    rng = np.random.default_rng(seed)
    return book_of({peril: rng.poisson(rate, size) for peril, rate in rates.items()})


def test_five_rates_have_the_exact_mean_divergence_and_effective_share():
    """The book is every combination of counts, with its Poisson probability."""
    rates, losses = [0.71, 0.40, 0.36, 0.17, 0.025], [2.28, 4.46, 13, 43.8, 46.5]
    factors = dict(zip("abcde", [1.011, 1.095, 1.134, 1.179, 1.236], strict=True))
    grid = np.array(list(itertools.product(*map(range, (11, 9, 9, 7, 5)))))
    p = stats.poisson.pmf(grid, rates).prod(axis=1)
    book = book_of(dict(zip("abcde", grid.T, strict=True)), losses, p)
    warmer = frequency(book, factors={"Peril": factors})
    assert warmer.is_poisson
    assert (book.mean("loss"), warmer.mean("loss")) == pytest.approx((16.6913, 19.1129), abs=5e-5)
    assert (warmer.divergence, warmer.exact_divergence) == pytest.approx([0.0081111] * 2, abs=5e-8)
    shares = 1 / (book.probabilities @ warmer.weights**2), warmer.exact_effective_share
    assert shares == pytest.approx([0.98314] * 2, abs=5e-6)
    assert list(warmer.rates.achieved) == pytest.approx(list(warmer.rates.asked), rel=1e-5)


def test_more_hurricanes_move_the_groups_var_from_331_to_about_338(shared):
    draw = runpy.run_path(str(shared / "cases/group/make.py"))["draw_events"]
    rng = np.random.default_rng(4)
    rng.normal(size=(5, 20_000))  # The quarter's risk factors are drawn first.
    table = draw(rng, 1.04)
    book = sl.events.from_table(
        table, scenario="Year", scenarios=20_000, parts="GrossLoss", labels="Peril"
    )
    warmer = frequency(book, factors={"peril": {"hurricane": 1.15}})
    assert book.value_at_risk("total", 0.995) == pytest.approx(330.994, abs=5e-4)
    assert warmer.value_at_risk("total", 0.995) == pytest.approx(338, abs=1)
    assert warmer.is_poisson and not warmer.cautions
    assert list(warmer.rates.index) == ["Peril=Hurricane", "other events"]


@pytest.mark.slow
def test_all_us_hurricane_rates_up_15_per_cent_give_the_fft_s_var(shared):
    table = pd.read_csv(shared / "data/elt/UShurricane.csv.gz", sep=";")
    book = sl.events.EventSet(table, rate="Rate", loss="Loss").simulate(400_000, rng=7)
    warmer = frequency(book, 1.15)
    found = Estimator(warmer).estimates("total", [0.995])
    var, mean = found["value_at_risk", 0.995], found["mean", None]
    assert warmer.is_poisson
    assert abs(var.value - 28_588_750) < 3 * var.std_error < 0.015 * var.value
    assert abs(mean.value - 1.15 * 6_309_377.06) < 3 * mean.std_error
    kl = 6.892886 * (1.15 * math.log(1.15) - 0.15)
    assert warmer.exact_divergence == pytest.approx(kl, rel=0.002)


def test_negative_binomial_counts_are_tilted_to_another_negative_binomial():
    """Least KL gives weights θᴺ, which keep the shape and change the mean."""
    shape, mean, counts = 4, 6, np.arange(200)
    pmf = stats.nbinom.pmf(counts, shape, shape / (shape + mean))
    # Each count comes many times over, so that the book is a large sample.
    rows = np.ceil(pmf * 2000).astype(int)
    book = book_of({"a": np.repeat(counts, rows)}, probabilities=np.repeat(pmf / rows, rows))
    more = frequency(book, 1.25)
    wanted = stats.nbinom.pmf(counts, shape, shape / (shape + 1.25 * mean))
    assert not more.is_poisson and math.isnan(more.exact_divergence)
    assert more.test.statistic == pytest.approx(1 + mean / shape)
    assert "2.5 times a Poisson's variance" in more.describe()
    assert np.bincount(book["loss"].astype(int), more.probabilities) == pytest.approx(wanted)
    assert more.divergence == pytest.approx(stats.entropy(wanted, pmf))


def test_poisson_groups_that_are_correlated_are_matched_and_the_others_held():
    rng = np.random.default_rng(2)
    common = rng.poisson(0.3, 20_000)
    book = book_of({x: common + rng.poisson(0.7, 20_000) for x in ("wind", "surge")})
    more = frequency(book, factors={"Peril": {"wind": 1.2}})
    assert more.test.groups == ("events of Peril wind", "other events")
    assert more.test.statistic == pytest.approx(0.3, abs=0.02)
    assert list(more.rates.achieved / more.rates.before) == pytest.approx([1.2, 1])
    wind = more.groups[0]
    assert wind.achieved.std_error == pytest.approx(1.2 * wind.before.std_error)


def test_the_other_events_need_not_be_poisson():
    rng = np.random.default_rng(3)
    book = book_of({"a": rng.poisson(1, 5000), "b": rng.negative_binomial(1, 0.3, 5000)})
    assert frequency(book, factors={"Peril": {"a": 1.2}}).is_poisson
    assert not frequency(book, factors={"Peril": {"b": 1.2}}).is_poisson


def test_a_correlation_is_found_among_many_groups():
    rng = np.random.default_rng(4)
    counts = {f"p{k}": rng.poisson(0.5, 5000) for k in range(12)}
    counts["rare"] = rng.binomial(counts["p0"], 0.2)
    factors = dict.fromkeys(counts, 1.0) | {"rare": 1.5}
    assert (
        frequency(book_of(counts), factors={"Peril": factors}).test.groups[1] == "all other events"
    )


YEARS = 1000
SAMPLES = {
    "rare": lambda rng: (rng.poisson(0.02, YEARS), None, None),
    "frequent": lambda rng: (rng.poisson(3, YEARS), None, None),
    "weighted": lambda rng: (rng.poisson(0.3, YEARS), rng.lognormal(0, 1, YEARS), None),
    "reweighted": lambda rng: (n := rng.poisson(0.5, YEARS), 2.0**n, None),
    "clustered": lambda rng: (rng.poisson(0.3, 200).repeat(5), None, np.arange(YEARS) // 5),
}


@pytest.mark.slow
@pytest.mark.parametrize("sample", SAMPLES)
def test_poisson_counts_are_rejected_no_more_often_than_the_level_says(sample):
    rng, p_values = np.random.default_rng(5), []
    for _ in range(600):
        counts, weights, cluster = SAMPLES[sample](rng)
        book = book_of({"a": counts}, None, weights, cluster)
        p_values.append(count_test(book, GroupCounts(book.events, 2, None)).p_value)
    for level in (0.05, 0.01):
        assert np.less(p_values, level).sum() <= stats.binom.ppf(0.99, 600, level)


def test_one_crowded_year_among_rare_events_is_not_poisson():
    counts = np.random.default_rng(6).poisson(0.02, 5000)
    counts[0] = 8
    assert not frequency(book_of({"a": counts}), 2).is_poisson


PIECES = {
    "year": [1, 1, 1, 2, 3],
    "id": [7, 7, 8, 9, 10],
    "Peril": ["Wind", "Wind", "Hail", "Wind", "Hail"],
    "Region": ["North", "South", "North", "North", "South"],
    "Basin": ["Sea", "Sea", "Sea", "Land", "Land"],
    "loss": [1, 2, 3, 4, 5],
}


@pytest.fixture
def pieces():
    labels = ["Peril", "Region", "Basin"]
    return sl.events.from_table(
        PIECES, scenario="year", scenarios=4, parts="loss", event="id", labels=labels
    )


def relative(stressed):
    return list(stressed.weights / stressed.weights[-1])


def test_an_event_counts_once_and_the_factors_of_several_labels_multiply(pieces):
    assert relative(frequency(pieces, 2)) == pytest.approx([4, 2, 2, 1])
    both = frequency(pieces, factors={"Peril": {"Wind": 2}, "Basin": {"Sea": 3}})
    assert relative(both) == pytest.approx([18, 2, 1, 1])
    assert both.rates.factor.to_dict() == {
        "Peril=Wind/Basin=Sea": 6,
        "Peril=Wind/Basin=other": 2,
        "Peril=other/Basin=Sea": 3,
        "other events": 1,
    }
    alike = frequency(pieces, factors={"Region": {"North": 2, "South": 2}})
    assert relative(alike) == pytest.approx([4, 2, 2, 1])


def test_a_severity_scales_each_factor_before_they_multiply(pieces):
    factors = {"Peril": {"Wind": 2}, "Basin": {"Sea": 3}}
    assert relative(frequency(pieces, factors=factors, severity=0.5)) == pytest.approx(
        [1.5 * 2 * 2, 1.5, 1, 1]
    )
    assert frequency(pieces, factors=factors, severity=0).divergence == 0


@pytest.mark.parametrize("draw", ["poisson", "geometric"])
def test_a_factor_of_zero_leaves_the_years_without_such_events(draw):
    rng = np.random.default_rng(7)
    counts = rng.poisson(0.5, 5000) if draw == "poisson" else rng.geometric(0.5, 5000) - 1
    none = frequency(book_of({"a": counts}), 0)
    assert none.is_poisson == (draw == "poisson")
    assert none.probabilities == pytest.approx((counts == 0) / (counts == 0).sum())
    assert none.groups[0].achieved.value == 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "either a factor"),
        ({"factor": 2, "factors": {"Peril": {"Wind": 2}}}, "either a factor"),
        ({"factor": -0.15}, "A rise of 15% is 1.15"),
        ({"factor": {"Peril": {"Wind": 2}}}, "use factors="),
        ({"factors": {"Peril": 2}}, "Give each label a factor"),
        ({"factors": {"Perl": {"Wind": 2}}}, 'no label "Perl". Did you mean "Peril"'),
        ({"factors": {"Peril": {"Quake": 2}}}, 'No event has the Peril "Quake"'),
        ({"factors": {"Peril": {"Wind": math.nan}}}, 'factor on the Peril "Wind"'),
        ({"factors": {"Peril": {"Wind": 2, "wind": 3}}}, "given twice"),
        ({"factors": {"Peril": {"Wind": 2}, "peril": {"Hail": 3}}}, "given twice"),
        ({"factors": {"Region": {"South": 2}}}, r'scenario 1 .* "North" \(factor 1\) and "South"'),
        ({"factor": 0.5, "severity": 3}, "Keep the severity to 2 at most"),
    ],
)
def test_a_faulty_change_is_refused(pieces, keys, message):
    with pytest.raises(sl.InvalidInput, match=message):
        frequency(pieces, **keys)


def test_a_book_of_sums_alone_is_refused():
    with pytest.raises(sl.InvalidInput, match="needs the events"):
        frequency(sl.Scenarios({"loss": [1, 2]}), 1.1)


def test_rates_that_no_year_can_give_are_infeasible():
    one_each = book_of({"a": np.ones(500, dtype=int)})
    with pytest.raises(sl.InfeasibleStress, match=r"1\.2 a year for all events, from 1\)"):
        frequency(one_each, 1.2)
    with pytest.raises(sl.InfeasibleStress, match=r"\(0 a year for all events"):
        frequency(poisson_book(100, a=30), 0)


def test_the_weights_are_the_same_after_a_shock_and_multiply_after_another_change():
    book = poisson_book(a=1)
    more = frequency(book, 1.2)
    after = frequency(sl.shock(book, sl.Replace("loss", "min(loss, 2)")), 1.2)
    assert after.mean("loss") == pytest.approx(more.probabilities @ np.minimum(book["loss"], 2))
    twice = pickle.loads(pickle.dumps(frequency(more, 1.25)))
    assert twice.probabilities == pytest.approx(frequency(book, 1.5).probabilities)


def test_a_reordering_parts_the_losses_from_their_events_and_is_refused():
    book = poisson_book(500, a=3)
    other = np.random.default_rng(8).normal(size=500)
    book = sl.Scenarios({"loss": book["loss"], "other": other}).with_events(book.events)
    mixed = sl.shock(book, sl.Reorder(["other", "loss"], 0.5, rng=1), sl.Add("other", 1))
    with pytest.raises(sl.InvalidInput, match="A reordering has moved the losses"):
        frequency(mixed, 1.1)


def test_a_change_that_the_sample_cannot_bear_is_weak_and_says_so():
    """The weights of 1.5 to the power of 2,000 would overflow, but for the logarithms."""
    more = frequency(poisson_book(500, a=2000), 1.5)
    assert any("The sample cannot bear this change" in text for text in more.cautions)
    mean = Estimator(more).estimates("loss", [])["mean", None]
    assert mean.status == "weak" and math.isnan(mean.std_error) and 2000 < mean.value < 3000


@pytest.mark.slow
@pytest.mark.parametrize("dispersion", [1, 2])
def test_the_standard_error_of_a_changed_mean_is_its_spread_over_simulations(dispersion):
    rng, found = np.random.default_rng(9), []
    for _ in range(200):
        rates = 2.0 if dispersion == 1 else rng.gamma(2, 1, 2000)
        book = book_of({"a": rng.poisson(rates, 2000), "b": rng.poisson(1, 2000)})
        more = frequency(book, factors={"Peril": {"a": 1.3}})
        found.append(Estimator(more).estimates("loss", [])["mean", None][:2])
    values, errors = np.transpose(found)
    assert values.mean() == pytest.approx(1.3 * 2 + 1, abs=3 * values.std() / math.sqrt(200))
    assert errors.mean() == pytest.approx(values.std(), rel=0.15)
