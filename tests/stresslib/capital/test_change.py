"""The split of a move in capital. Expected values are closed forms for normal parts."""

import math

import numpy as np
import pytest
from scipy import stats

import stresslib as sl
from stresslib.capital import Basis, change
from stresslib.charts.change import waterfall_steps
from stresslib.errors import DifferentUnits

Z = stats.norm.ppf(0.995)
WITH_MEAN = Basis(less_mean=False)
PARTS = ["a", "b", "c"]


def normal(seed, rows=200_000, sds=(3, 4), means=(0, 0), rho=0.0):
    first, second = np.random.default_rng(seed).standard_normal((2, rows))
    second = rho * first + math.sqrt(1 - rho**2) * second
    return sl.Scenarios({"a": means[0] + sds[0] * first, "b": means[1] + sds[1] * second})


def mixed(seed, rows=10_000, rho=0.3, spread=1.0, shift=0.0, skew=0.4, extra=False):
    """A normal, a lognormal and a part that is mostly zero."""
    rng = np.random.default_rng(seed)
    z = math.sqrt(rho) * rng.standard_normal(rows) + math.sqrt(1 - rho) * rng.standard_normal(
        (3, rows)
    )
    skewed = stats.lognorm(skew)
    columns = {
        "a": 50 + shift + 10 * spread * z[0],
        "b": 30 + 9 * (np.exp(skew * z[1]) - skewed.mean()) / skewed.std(),
        "c": 15 * np.maximum(z[2] - 1, 0),
    }
    return sl.Scenarios(columns | ({"d": rng.gamma(2, 10, rows)} if extra else {}))


def assert_near(piece, truth):
    assert piece.value == pytest.approx(truth, abs=3.5 * piece.std_error)
    assert piece.std_error < 0.1


def test_a_rise_in_correlation_is_all_dependence():
    moved = change(normal(1), normal(2, rho=0.5), ["a", "b"])
    assert_near(moved.other_steps["dependence"], 2.78901)
    for part in moved.parts.values():
        assert_near(part.whole, 0)
    assert [one.name for one in moved.causes] == ["dependence"]


def test_two_parts_that_both_widen_get_their_aumann_shapley_shares():
    # Along (3 + 3t, 4 + t), the SD's derivative in a is 3 (3 + 3t) / SD.
    t = (np.arange(10_000) + 0.5) / 10_000
    sd = np.hypot(3 + 3 * t, 4 + t)
    moved = change(normal(1), normal(2, 150_000, sds=(6, 5)), ["a", "b"])
    assert_near(moved.parts["a"].spread, Z * np.mean(3 * (3 + 3 * t) / sd))
    assert_near(moved.parts["b"].spread, Z * np.mean((4 + t) / sd))
    assert_near(moved.other_steps["dependence"], 0)


def test_the_same_holds_for_an_expected_shortfall():
    basis = Basis("expected_shortfall", 0.99)
    moved = change(normal(1), normal(2, sds=(6, 4)), ["a", "b"], basis=basis)
    per_sd = stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01
    assert_near(moved.parts["a"].whole, per_sd * (math.sqrt(52) - 5))
    assert_near(moved.parts["b"].whole, 0)


def test_an_added_amount_moves_capital_only_if_the_mean_counts():
    before = mixed(1)
    after = sl.shock(before, sl.Add("b", 7))
    moved = change(before, after, PARTS)
    assert not moved.table["value"].any() and moved.main_cause is None
    moved = change(before, after, PARTS, basis=WITH_MEAN)
    assert moved.by_part.to_dict() == pytest.approx({"a": 0, "b": 7, "c": 0})
    assert (moved.parts["b"].mean.value, moved.parts["b"].spread.value) == pytest.approx((7, 0))
    assert moved.paired and moved.dependence == 0


def test_spreading_every_part_by_a_tenth_adds_a_tenth_and_no_dependence():
    before = mixed(1)
    moved = change(before, sl.shock(before, *(sl.Spread(x, 1.1) for x in PARTS)), PARTS)
    total = sum(before[x] for x in PARTS)
    required = np.sort(total)[9949] - total.mean()
    assert (moved.before, moved.by_part.sum()) == pytest.approx((required, 0.1 * required))
    assert moved.dependence == pytest.approx(0, abs=1e-9)


def test_reordered_parts_have_not_moved_at_all():
    before = mixed(1)
    after = sl.shock(before, sl.Reorder(["a", "b"], correlation=0.8, rng=1))
    moved = change(before, after, PARTS)
    assert not moved.by_part.any() and moved.dependence == pytest.approx(moved.total)


@pytest.fixture(scope="module")
def unlike():
    """Books with other numbers of rows, weights and clusters. One part goes, and one comes."""
    first, second = mixed(1, 6000), mixed(2, 9000, rho=0.5, spread=1.4, shift=3, extra=True)
    weights = np.random.default_rng(3).uniform(0.2, 1, 9000)
    return (
        sl.Scenarios({x: first[x] for x in PARTS}, cluster=np.arange(6000) // 3),
        sl.Scenarios({x: second[x] for x in "abd"}, weights / weights.sum()),
    )


@pytest.mark.parametrize("basis", [Basis(), WITH_MEAN, Basis("expected_shortfall", 0.95)])
def test_the_pieces_add_up_to_the_difference_of_the_requirements(unlike, basis):
    moved = change(*unlike, list("abcd"), basis=basis)
    was, now = (
        sl.capital.position(book, "+".join(book.columns), basis=basis).requirement
        for book in unlike
    )
    assert moved.by_part.sum() + moved.dependence == pytest.approx(now - was, rel=1e-10)
    assert (moved.new, moved.gone) == (("d",), ("c",))
    for part in moved.parts.values():
        assert part.mean.value + part.spread.value == pytest.approx(part.whole.value)


def test_the_order_of_parts_and_of_rows_has_no_say(unlike):
    before, after = unlike
    rows = np.random.default_rng(4).permutation(len(after))
    shuffled = sl.Scenarios({x: after[x][rows] for x in "dba"}, after.probabilities[rows])
    one, two = change(before, after, list("abcd")), change(before, shuffled, list("dcba"))
    assert two.by_part.to_dict() == pytest.approx(one.by_part.to_dict(), rel=1e-9)


def test_the_way_back_is_the_way_there_with_its_signs_reversed(unlike):
    there, back = (change(*books, list("abcd")) for books in (unlike, unlike[::-1]))
    assert (-back.by_part).to_dict() == pytest.approx(there.by_part.to_dict(), rel=1e-9)


def test_a_new_part_gets_all_that_it_adds():
    before = sl.Scenarios({"a": normal(1)["a"]})
    moved = change(before, normal(2, rho=0.5), ["a", "b"])
    assert_near(moved.parts["b"].whole, Z * (math.sqrt(37) - 3))
    assert moved.dependence == 0


def test_a_stress_is_split_like_a_book_that_was_simulated_under_it():
    # The least relative entropy moves a normal's mean and nothing else.
    before = normal(1)
    moved = change(before, sl.stress(before, sl.Mean("a", plus=1)), ["a", "b"], basis=WITH_MEAN)
    assert moved.parts["a"].mean.value == pytest.approx(1)
    assert_near(moved.parts["a"].spread, 0)
    assert [one.name for one in moved.causes] == ["a"]


def test_a_change_of_basis_is_a_step_of_its_own():
    book = sl.Scenarios({"a": np.arange(1, 1001), "b": np.zeros(1000)})
    moved = change(book, book, ["a", "b"], earlier_basis=Basis(level=0.9))
    assert (moved.before, moved.basis, moved.after) == pytest.approx((399.5, 95, 494.5))
    assert not moved.by_part.any() and moved.main_cause.kind == "basis"


def test_coverage_is_split_into_own_funds_and_the_requirement():
    before = sl.Scenarios({"a": np.arange(1, 1001)})
    after = sl.shock(before, sl.Scale("a", 2))
    moved = change(before, after, ["a"], basis=Basis(level=0.9), own_funds=(799, 1598))
    # Own funds first: from 2 to 4 and back to 2. The requirement first: from 2 to 1 and back.
    assert {kind: one.value for kind, one in moved.coverage.items()} == pytest.approx(
        {"own_funds": 1.5, "requirement": -1.5, "total": 0}
    )


def labelled(seed, reserves):
    names = [f"{entity}_{risk}" for entity in ("DE", "FR") for risk in ("Premium", "Reserve")]
    draws = np.random.default_rng(seed).standard_normal((4, 20_000))
    columns = {
        x: one * (reserves if "Reserve" in x else 1) for x, one in zip(names, draws, strict=True)
    }
    return sl.Scenarios(columns).with_labels(["{entity}_{risk}"], total="total")


def test_the_parts_roll_up_by_any_dimension():
    moved = change(labelled(1, 1), labelled(2, 1.5))
    by_risk = moved.by("Risk")
    reserves = moved.by_part[["DE_Reserve", "FR_Reserve"]].sum()
    assert by_risk.by_part["risk=Reserve"] == pytest.approx(reserves)
    assert_near(by_risk.main_cause, Z * (math.sqrt(6.5) - 2))
    assert by_risk.main_cause.name == "risk=Reserve"
    for level in (by_risk, moved.by("entity"), moved.by("risk", "entity")):
        assert level.by_part.sum() + level.dependence == pytest.approx(moved.total)
    with pytest.raises(sl.InvalidInput, match="entity"):
        moved.by("region")


def test_the_waterfall_leads_from_one_requirement_to_the_other():
    rng = np.random.default_rng(1)
    books = [sl.Scenarios({f"p{k}": rng.normal(0, sd, 4000) for k in range(20)}) for sd in (1, 2)]
    moved = change(*books, books[0].columns, earlier_basis=Basis(level=0.99))
    steps = waterfall_steps(moved, ("then", "now"))
    assert steps["step"].iloc[[0, 1, -3, -2, -1]].tolist() == [
        *("then", "Change of basis", "9 others", "Dependence", "now")
    ]
    ends = (steps["start"] + steps["amount"]).to_numpy()
    assert steps["start"].iloc[1:-1].to_numpy() == pytest.approx(ends[:-2])
    assert ends[-2] == pytest.approx(moved.after)


def test_what_a_total_holds_beyond_its_parts_is_one_more_part():
    before, after = (one.derive({"total": "a + b"}) for one in (normal(1), normal(2, sds=(3, 8))))
    moved = change(before, after, ["a"], total="total")
    assert moved.main_cause.name == "(rest of the total)"
    assert_near(moved.main_cause, Z * (math.sqrt(73) - 5))


@pytest.mark.slow
def test_two_samples_of_one_model_show_a_cause_in_about_one_trial_in_twenty():
    found = [
        change(mixed(2 * k), mixed(2 * k + 1, 8000), PARTS, basis=WITH_MEAN) for k in range(300)
    ]
    least, most = stats.binom(300, 0.05).interval(0.995)
    assert least <= sum(bool(one.causes) for one in found) <= most
    for name in ("a", "b", "c"):
        pieces = np.array([one.parts[name].whole[2:4] for one in found])
        assert pieces[:, 1].mean() == pytest.approx(pieces[:, 0].std(), rel=0.25)


@pytest.mark.parametrize(
    ("planted", "name", "half"),
    [
        ({"shift": 5}, "a", "mean"),
        ({"spread": 1.3}, "a", "spread"),
        ({"spread": 0.7}, "a", "spread"),
        ({"skew": 0.9}, "b", "spread"),
        ({"rho": 0.7}, "dependence", None),
        ({"rho": 0.0}, "dependence", None),
        ({"extra": True}, "d", "mean"),
    ],
)
def test_each_planted_change_is_found_as_the_main_cause(planted, name, half):
    for seed in range(5):
        after = mixed(100 + seed, 20_000, **planted)
        moved = change(mixed(seed, 20_000), after, after.columns, basis=WITH_MEAN)
        assert moved.main_cause.name == name
        if half:
            assert max(moved.parts[name][1:], key=lambda one: abs(one.value)).kind == half


@pytest.mark.slow
@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: (100.0 * (rng.random(5000) < 0.005), rng.normal(0, 10, 5000)),
        lambda rng: 10.0 * rng.poisson([[1], [2.13]], (2, 5000)),  # 0.5% lie above 80
    ],
    ids=["a default at the level", "counts"],
)
def test_a_var_that_jumps_between_samples_is_no_cause(draw):
    rng = np.random.default_rng(1)
    books = [sl.Scenarios(dict(zip("ab", draw(rng), strict=True))) for _ in range(200)]
    found = [change(*books[k : k + 2], ["a", "b"]) for k in range(0, 200, 2)]
    assert sum(abs(one.total) > 9 for one in found) > 25
    assert sum(bool(one.causes) for one in found) <= stats.binom(100, 0.05).ppf(0.99)


def test_more_defaults_under_one_copula_are_not_put_down_to_dependence():
    def book(seed, rate):
        scores = normal(seed, 20_000, sds=(1, 1), rho=0.9)
        credit = 20.0 * (scores["b"] > stats.norm.isf(rate))
        return sl.Scenarios({"market": 30 * scores["a"], "credit": credit})

    for seed in range(5):
        moved = change(book(seed, 0.001), book(seed + 10, 0.01), ["market", "credit"])
        assert moved.main_cause.name == "credit"


def test_the_order_of_rows_with_one_total_has_no_say():
    rng = np.random.default_rng(1)
    before, after = (
        sl.Scenarios(dict(zip(PARTS, rng.poisson([[rate], [2], [0.5]], (3, 5000)), strict=True)))
        for rate in (1, 1.5)
    )
    shuffled = after.take(rng.permutation(5000))
    one, two = (change(before, other, PARTS).by_part.to_dict() for other in (after, shuffled))
    assert one == pytest.approx(two, rel=1e-9)


def test_a_lone_part_has_the_error_of_the_whole_move():
    moved = change(mixed(1), mixed(2), ["c"])
    errors = (sl.capital.position(mixed(seed), "c").requirement_std_error for seed in (1, 2))
    assert [moved.whole.std_error, moved.parts["c"].whole.std_error] == pytest.approx(
        [math.hypot(*errors)] * 2
    )


def test_too_few_scenarios_name_no_cause():
    moved = change(normal(1, 50), normal(2, 50, sds=(3, 5)), ["a", "b"])
    assert moved.weak and moved.main_cause is None


def test_books_in_different_units_are_refused():
    before, after = normal(1, 2000), normal(2, 2000, sds=(3000, 4000))
    with pytest.raises(DifferentUnits, match=r"later are about 1,000 times.*one unit"):
        change(before, after, ["a", "b"])
    assert change(before, after, ["a", "b"], check_units=False).total > 10_000


@pytest.mark.parametrize(
    ("parts", "options", "message"),
    [
        (["a", "z"], {}, '"z"'),
        (["a", "b", "both"], {}, 'count "a" twice'),
        (None, {}, "no labels. List them"),
        (["a", "b"], {"own_funds": 5}, "two amounts"),
        (["a", "b"], {"own_funds": {2025: 10, 2026: 20}}, "two amounts"),
        (["a", "b"], {"own_funds": (5, math.nan)}, "Own funds"),
    ],
)
def test_bad_input_is_named(parts, options, message):
    book = normal(1, 500).derive({"both": ["a", "b"]})
    with pytest.raises(sl.InvalidInput, match=message):
        change(book, book, parts, **options)
