"""One row for each simulation, wide and long."""

import numpy as np
import pandas as pd
import pytest

from data_contracts import DropRefused, read_scenarios

PARTS = ["motor", "fire"]


@pytest.fixture
def frame():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.lognormal(3, 0.5, (200, 2)), columns=PARTS)
    return frame.assign(total=frame.motor + frame.fire, rate=rng.normal(0.02, 0.01, 200))


@pytest.fixture
def read(tmp_path):
    def read(frame, **options):
        frame.to_csv(tmp_path / "drop.csv", index=False)
        return read_scenarios(tmp_path / "drop.csv", **options)

    return read


def long_form(frame, names=("simulation", "variable", "value")):
    numbered = frame.assign(**{names[0]: np.arange(1, len(frame) + 1)})
    melted = numbered.melt(names[0], var_name=names[1], value_name=names[2])
    return melted.sample(frac=1, random_state=1)


def test_credit_data_gives_its_published_figures(shared):
    path = shared / "data/credit/credit_data.parquet"
    book = read_scenarios(path, total="L", parts=["L1", "L2", "L3"])
    assert book.mean("L") == pytest.approx(1102.91425, rel=1e-12)
    assert book.value_at_risk("L", 0.995) == 2913.125
    assert book.expected_shortfall("L", 0.995) == pytest.approx(3255.52375, rel=1e-12)


def test_danish_covers_add_up_within_their_rounding(shared):
    path = shared / "data/danish/danishmulti.csv"
    book = read_scenarios(path, parts=["Building", "Contents", "Profits"])
    assert book.mean("total") == pytest.approx(3.385088, abs=5e-7)


def test_a_missing_total_is_summed_from_the_parts(frame, read):
    book = read(frame.drop(columns="total"), parts=PARTS)
    np.testing.assert_allclose(book["total"], frame.total, rtol=1e-15)


def test_a_total_is_never_guessed(frame, read):
    with pytest.raises(DropRefused, match='no column "total".*`parts`'):
        read(frame.drop(columns="total"))


def test_profit_flips_the_total_and_parts_but_no_risk_factor(frame, read):
    book = read(frame, parts=PARTS, sign="profit")
    np.testing.assert_allclose(book.to_frame(), frame * [-1, -1, -1, 1], rtol=1e-15)


def test_columns_take_the_plans_spelling(frame, read):
    book = read(frame.rename(columns={"motor": " MOTOR", "total": "Total"}), parts=PARTS)
    assert book.columns == ["motor", "fire", "total", "rate"]


@pytest.mark.parametrize("header", ["Sim", "Scenario ID", "trial_no", "PolicyId", "year", "foo"])
def test_an_id_is_no_variable(frame, read, header):
    frame.insert(0, header, np.arange(1, 201))
    assert header not in read(frame)
    assert header in read(frame, factors=[header])


@pytest.mark.parametrize("header", ["index", "equity index", "claim count", "paid", "n"])
def test_whole_numbers_under_other_headers_are_risk_factors(frame, read, header):
    frame.insert(0, header, np.random.default_rng(2).integers(90, 110, 200))
    assert header in read(frame)


def test_text_and_ignored_columns_are_left_out(frame, read):
    book = read(frame.assign(currency="EUR", rate=np.nan), ignore=["rate"])
    assert book.columns == ["motor", "fire", "total"]


def test_probabilities_are_normalised(frame, read):
    weights = np.arange(200) % 3
    book = read(frame.assign(w=weights), probability="w")
    assert book.mean("total") == pytest.approx(np.average(frame.total, weights=weights))
    assert "w" not in book


def test_a_column_headed_probability_is_used_or_asked_about(frame, read):
    weights = np.arange(1, 201) / 20100
    np.testing.assert_allclose(read(frame.assign(Probability=weights)).probabilities, weights)
    with pytest.raises(DropRefused, match='"weight" may hold.*`probability`'):
        read(frame.assign(weight=weights * 7))
    assert read(frame.assign(weight=weights * 7), factors=["weight"]).equally_likely


def test_a_cluster_may_be_text(frame, read):
    book = read(frame.assign(outer=["a", "b"] * 100), cluster="outer")
    assert book.cluster.tolist() == [0, 1] * 100


def test_events_are_not_mistaken_for_years(shared):
    with pytest.raises(DropRefused, match='line 3, column "sim".*`layout: events`'):
        read_scenarios(shared / "data/cat/cat_ylt.csv", parts=["Motor", "Property"])


@pytest.mark.parametrize("layout", ["scenarios", "events"])
def test_an_oasis_table_is_refused_in_another_layout(shared, layout):
    with pytest.raises(DropRefused, match="`layout: ord`"):
        read_scenarios(shared / "data/oasis/gul_S1_splt.csv", layout=layout, total="Loss")


def test_the_long_form_needs_no_options_and_no_order(frame, read):
    book = read(long_form(frame), parts=PARTS)
    np.testing.assert_allclose(book.to_frame(frame.columns), frame, rtol=1e-15)


def test_the_long_form_under_a_vendors_names(frame, read):
    rows = long_form(frame, ("Pfad", "Knoten", "Betrag")).assign(w=lambda rows: rows.Pfad)
    names = {"variable": "Knoten", "value": "Betrag"}
    book = read(rows, scenario="Pfad", columns=names, probability="w")
    assert book.mean("fire") == pytest.approx(np.average(frame.fire, weights=range(1, 201)))


def test_a_variables_spellings_are_one_variable(frame, read):
    rows = long_form(frame)
    rows.loc[(rows.variable == "fire") & (rows.simulation > 100), "variable"] = "Fire"
    np.testing.assert_allclose(read(rows, parts=PARTS)["fire"], frame.fire, rtol=1e-15)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rows: rows.drop(index=204), 'no row of "fire" for scenario 5 '),
        (lambda rows: pd.concat([rows, rows[:1]]), 'line 802, column "variable".*given again'),
        (
            lambda rows: rows.assign(value=rows.value.mask(np.arange(800) == 9)),
            'line 11, column "value": the cell is blank',
        ),
        (
            lambda rows: rows.assign(value=rows.value.mask(rows.index == 6, 1e3)),
            'scenario 7, column "total"',
        ),
    ],
)
def test_faults_of_the_long_form_are_placed(frame, read, spoil, message):
    with pytest.raises(DropRefused, match=message):
        read(spoil(long_form(frame)), parts=PARTS)
