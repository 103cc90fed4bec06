"""The layout elt. Expected values are worked out by hand, or are those of ../shared."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from data_contracts import BadPlan, DropRefused, read_event_set, read_plan, read_scenarios
from data_contracts.plan.draft import draft
from data_contracts.plan.draft_text import questions_in

PLAIN = "EventId,Rate,Loss\n1,0.1,2\n2,0.02,5\n3,0.05,7\n"
RMS = "EVENTID,RATE,PERSPVALUE,STDDEVI,STDDEVC,EXPVALUE\n1,0.5,10,3,1,100\n2,0.2,40,5,5,200\n"
OTHER = RMS.splitlines()[0] + "\n3,0.1,5,0,0,10\n1,0.5,30,4,20,300\n"
TOGETHER = math.sqrt(0.5 * (40**2 + 26**2) + 0.2 * 1700 + 0.1 * 25)
MELT = """\
EventId,SummaryId,SampleType,EventRate,ChanceOfLoss,MeanLoss,SDLoss,MaxLoss,FootprintExposure
1,1,1,0.5,0,11,0,100,900
1,1,2,0.5,0.8,10,4,100,900
1,2,1,0.5,0,33,0,300,900
1,2,2,0.5,0.9,30,24,300,900
2,1,1,0.2,0,44,0,200,900
2,1,2,0.2,1,40,10,200,900
"""
SELT = """\
EventId,SummaryId,SampleId,Loss,ImpactedExposure
1,1,-1,11,900
1,1,-5,100,900
1,1,1,10,900
1,1,3,20,900
1,2,3,60,900
2,1,-1,44,900
2,1,2,40,900
"""
RATES = "event_id,rate\n2,0.2\n9,0.9\n1,0.5\n"


@pytest.fixture
def saved(tmp_path):
    def save(text, name="elt.csv"):
        """A file, or a folder if ``text`` is a dict of files."""
        if isinstance(text, dict):
            (tmp_path / "tables").mkdir()
            for file, each in text.items():
                save(each, f"tables/{file}.csv")
            return tmp_path / "tables"
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return save


def read(path, **options):
    """The event set, and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return read_event_set(path, **options), [str(each.message) for each in caught]


def drafted(path, **options):
    """The plan that init writes, or else its questions, and the draft."""
    plan = path.parent / "plan.yaml"
    found = draft(path, plan, **options)
    plan.write_text(found.text)
    return questions_in(found.text) or read_plan(plan), found


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("EventId,Rate,Loss", {}),
        ("id,annual frequency,Mean Loss", {}),
        ("Event,lambda,total", {}),
        ("Nr,Taux,Perte", {"columns": {"event": "Nr", "rate": "Taux", "loss": "Perte"}}),
        ("Event,Rate,Gross", {"total": "Gross"}),
    ],
)
def test_headers(saved, header, options):
    events, said = read(saved(PLAIN.replace("EventId,Rate,Loss", header)), **options)
    assert (events.mean(), events.sd() ** 2, said) == (pytest.approx(0.65), pytest.approx(3.35), [])


def test_the_sd_is_the_sum_of_its_two(saved):
    events, said = read(saved(RMS))
    assert (events.sd() ** 2, said) == (pytest.approx(0.5 * 116 + 0.2 * 1700), [])


def test_return_periods_are_read_only_when_the_plan_says_so(saved):
    path = saved("EventId,ReturnPeriod,Loss\n1,10,2\n2,50,5\n3,20,7\n")
    with pytest.raises(DropRefused, match="does not say how often.*return_period"):
        read(path)
    assert read(path, columns={"return_period": "ReturnPeriod"})[0].mean() == pytest.approx(0.65)
    (question,), _ = drafted(path)
    assert "{return_period: ReturnPeriod}" in question.text


def test_a_folders_files_are_parts_that_strike_together(saved):
    events, said = read(saved({"homes": RMS, "shops": OTHER}))
    assert (events.parts, events.sd(), said) == (("homes", "shops"), pytest.approx(TOGETHER), [])


def test_numbered_files_are_parts_if_they_share_events(saved):
    assert read(saved({"treaty1": RMS, "treaty2": OTHER}))[0].parts == ("treaty1", "treaty2")


def test_numbered_files_with_no_event_in_common_are_pieces(saved):
    events, _ = read(saved({"elt_1": RMS, "elt_2": OTHER.replace("\n1,", "\n4,")}))
    assert (events.parts, events.mean()) == ((), pytest.approx(28.5))


def long_table(column, first="homes", second="shops"):
    header, *rows = RMS.splitlines()
    rows = [f"{row},{first}" for row in rows] + [f"{x},{second}" for x in OTHER.splitlines()[1:]]
    return "\n".join([f"{header},{column}", *rows, ""])


def test_a_column_may_name_the_parts(saved):
    assert read(saved(long_table("LOB")))[0].sd() == pytest.approx(TOGETHER)
    plan, found = drafted(saved(long_table("Region")))
    assert plan.drop.columns == {"part": "Region"} and "is 28.5." in found.reading[1]


def test_columns_of_losses_are_parts_that_must_add_up(saved):
    text = "EventId,Rate,Homes,Shops,Loss\n1,0.1,1,1,2\n2,0.02,5,0,5\n3,0.05,3,4,7\n"
    events, _ = read(saved(text), parts=["Homes", "Shops"])
    assert (events.mean("Homes"), events.mean()) == pytest.approx((0.35, 0.65))
    with pytest.raises(DropRefused, match='line 4, column "Loss": the total is 70'):
        read(saved(text.replace(",7\n", ",70\n")), parts=["Homes", "Shops"])


def test_init_finds_the_columns_of_losses_and_their_rows_with_no_beta(saved):
    rows = [f"{n},0.0{n},{n}.25,{n * n % 7}.5,{n * n}0,100" for n in range(1, 9)]
    plan, found = drafted(saved("\n".join(["EventId,Rate,Homes,Shops,SD,Exposure", *rows])))
    assert (plan.drop.parts, plan.drop.if_no_beta) == (("Homes", "Shops"), "raise_exposure")
    assert found.refusals == ()


def test_text_becomes_labels_of_the_events(saved):
    text = "EventId,Peril,Rate,Loss\nA1,Wind,1,2\nA2,wind,0.2,5\nB1,,0.5,7\n"
    events = read(saved(text))[0].simulate(200, rng=1).events
    assert events.label("peril").values == ("(none)", "Wind")
    assert np.array_equal(events.where({"Peril": "Wind"}), events.ids != "B1")


def test_a_melt_is_read_by_its_sampled_moments_and_largest_losses(saved):
    path = saved(MELT)
    events, (said,) = read(path, summaries={1: "Homes"})
    assert (events.parts, events.mean()) == (("Homes", "summary_2"), pytest.approx(28))
    assert events.sd() ** 2 == pytest.approx(0.5 * (40**2 + 28**2) + 0.2 * 1700)
    k = 40 * 360 / 28**2 - 1
    often = 0.5 * stats.beta(0.1 * k, 0.9 * k).sf(210 / 400)
    assert events.occurrence_probability(210) == pytest.approx(1 - math.exp(-often))
    assert "their SDs were added" in said
    events, said = read(path, columns={"sd_independent": "SDLoss"})
    assert (events.sd() ** 2, said) == (pytest.approx(0.5 * (1600 + 16 + 576) + 340), [])
    events, (said,) = read(path, sample_type="analytical")
    assert events.mean() == pytest.approx(30.8) and "understates the tail" in said


def test_a_melt_with_unknown_rates_takes_them_from_a_file(saved):
    path = saved(MELT.replace(",0.5,", ",nan,").replace(",0.2,", ",nan,"))
    with pytest.raises(DropRefused, match="Name a file of event ids and annual rates with"):
        read(path)
    assert [question.key for question in drafted(path)[0]] == ["event_rates"]
    rates = saved(RATES, "rates.csv")
    assert read(path, event_rates=rates)[0].mean() == pytest.approx(28)
    plan, found = drafted(path, event_rates=rates, scenarios=500)
    assert (plan.drop.event_rates, plan.model.scenarios) == (rates, 500)
    assert "is 28." in found.reading[1]


def test_an_selts_samples_are_its_events_outcomes_and_absent_ones_have_no_loss(saved):
    path, rates = saved(SELT), saved(RATES, "rates.csv")
    events, said = read(path, event_rates=rates, samples=4)
    assert (len(events), said) == (2, [])
    assert events.mean() == pytest.approx(0.5 * 90 / 4 + 0.2 * 40 / 4)
    assert events.sd() ** 2 == pytest.approx(0.5 * (100 + 6400) / 4 + 0.2 * 1600 / 4)
    assert events.occurrence_probability(80) == pytest.approx(1 - math.exp(-0.5 / 4))
    assert read(path, event_rates=rates, sample_type="analytical")[0].mean() == pytest.approx(14.3)
    with pytest.raises(DropRefused, match="Declare the number with `samples`"):
        read(path, event_rates=rates)


@pytest.mark.parametrize(
    ("rates", "words"),
    [
        ("event_id,rate\n1,0.5\n", r'line 4, column "EventId": event 3 is not in rates.csv'),
        ("event_id,rate\n1,0.5\n2,-1\n", 'rates.csv, line 3, column "rate".* is no rate'),
        ("event_id,rate\n1,0.5\n1,0.4\n", "rates.csv, line 3.* differs from an earlier row"),
        ("a,b\n1,0.5\n", 'Head the ids "event_id"'),
    ],
)
def test_a_bad_file_of_rates(saved, rates, words):
    with pytest.raises(DropRefused, match=words):
        read(saved("EventId,Loss\n1,2\n1,5\n3,7\n"), event_rates=saved(rates, "rates.csv"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PLAIN.replace("0.02", "-0.02"), 'line 3, column "Rate": -0.02 breaks .* Give each event'),
        (PLAIN.replace("0.02", ""), 'line 3, column "Rate": the cell is blank'),
        (PLAIN.replace(",7", ",-7"), 'line 4, column "Loss": -7'),
        (PLAIN.replace("\n3,", "\n1,"), "line 4.* event 1 was already listed at line 2.*columns:"),
        (PLAIN.replace("\n3,", "\n,"), "line 4.* Every row needs its event id"),
        (PLAIN.replace("Loss", "X"), "no column for the events' losses"),
        (RMS.replace("5,5,200", "5,95,200"), 'line 3, column "STDDEVI": no beta.* raise_exposure'),
        (RMS.replace(",200", ",39"), "line 3.* mean loss 40 is above the exposure of 39"),
        (RMS.replace("EXPVALUE", "X"), "line 2.* no exposure"),
        (RMS.replace("STDDEVC", "SD"), 'both "SD", as the sd, and "STDDEVI"'),
        (long_table("LOB").replace("0.5,30", "0.4,30"), "line 5.* rate 0.4, but 0.5 at line 2"),
        (long_table("LOB", "Gross", "Net"), "views of one loss"),
        (long_table("LOB", "Total", "shops"), "totals of the others"),
        ({"elt_gross": RMS, "elt_net": OTHER}, "views of one loss"),
        ({"part-1": RMS, "part-2": OTHER}, "part-2.csv, line 3.* already listed at .*part-1.csv"),
        (MELT.replace("EventRate", "Period"), "set `layout: ord`"),
    ],
)
def test_a_fault_is_named_with_its_line_and_remedy(saved, text, words):
    with pytest.raises(DropRefused, match=words):
        read(saved(text))


def test_a_part_that_is_the_sum_of_the_others_is_refused(saved):
    rows = [f"{e},0.1,{e * n},{x}" for e in (1, 2) for x, n in (("a", 1), ("b", 2), ("group", 3))]
    with pytest.raises(DropRefused, match='"group" is the sum of the other parts'):
        read(saved("\n".join(["EventId,Rate,Loss,Portfolio", *rows])))


MANY = pd.DataFrame({"EventId": range(20), "Rate": 0.01, "Loss": np.arange(20) + 1.5})


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (MANY.assign(Sigma=1), {}, '"Sigma" looks like an SD, but was not read'),
        (MANY.assign(Rate=100), {}, "If these are return periods"),
        (MANY.assign(Rate=MANY.Loss), {"columns": {"return_period": "Rate"}}, "exceedance curve"),
        (MANY.assign(Catalog=["STC", "HIST"] * 10), {}, "If they are alternatives"),
        (MANY.assign(Line=["a", "b"] * 10), {"ignore": ["EventId"]}, "no event in common"),
        (MANY.assign(Exposure=20), {"if_no_beta": "raise_exposure"}, "line 21.* 1 row"),
    ],
)
def test_a_doubt_is_warned_of(saved, table, options, words):
    (said,) = read(saved(table.to_csv(index=False)), **options)[1]
    assert pd.Series([said]).str.contains(words).all(), said


@pytest.mark.parametrize("text", [PLAIN, RMS, MELT, "Rate,Loss\n0.1,2\n0.02,5\n0.05,7\n"])
def test_init_writes_a_plan_that_needs_no_answer(saved, text):
    plan, found = drafted(saved(text))
    assert (plan.drop.layout, plan.model.kind, found.refusals) == ("elt", "event_set", ())


def test_init_knows_a_table_with_a_bad_rate_for_what_it_is(saved):
    plan, found = drafted(saved(PLAIN.replace("0.02", "-0.02")))
    assert plan.drop.layout == "elt" and "line 3" in found.refusals[0]


@pytest.mark.parametrize("text", [PLAIN, MELT, SELT])
@pytest.mark.parametrize("layout", ["scenarios", "events"])
def test_read_as_years_it_is_refused_with_the_way_out(saved, text, layout):
    with pytest.raises(DropRefused, match="Set `layout: elt`"):
        read_scenarios(saved(text), layout=layout)


def test_the_other_readers_point_here(saved):
    with pytest.raises(DropRefused, match="Set `layout: elt`"):
        read_scenarios(saved(MELT), layout="ord")
    with pytest.raises(BadPlan, match="read_event_set"):
        read_scenarios(saved(MELT), layout="elt")


@pytest.mark.parametrize(
    ("name", "rate", "mean", "sd"),
    [
        ("data/elt/UShurricane.csv.gz", "6.892886", "6309377.06", "5116657.73"),
        ("data/elt/eltr_example_elt.csv", "1.22", "470.000", "846.109"),
        ("data/elt/plttools_eltA.csv", None, "33.497749", None),
        ("data/elt/plttools_eltB.csv", None, "117.898770", None),
        ("cases/elt-read-as-years/drop.csv", None, "66.2233", "85.8952"),
    ],
)
def test_the_shared_tables_to_their_last_digit(shared, name, rate, mean, sd):
    events, _ = read(shared / name, if_no_beta="raise_exposure")
    for found, given in ((events.rate, rate), (events.mean(), mean), (events.sd(), sd)):
        assert given is None or f"{found:.{len(given.partition('.')[2])}f}" == given


def test_the_hurricanes_exact_tail(shared):
    events, _ = read(shared / "data/elt/UShurricane.csv.gz")
    process = events.process()
    assert events.occurrence_loss(0.995) == 16_200_000
    # The figures are from a grid with a step of 250.
    assert process.value_at_risk("total", 0.995) == pytest.approx(26_618_000, abs=250)
    assert process.expected_shortfall("total", 0.995) == pytest.approx(30_657_900, abs=250)


def test_oasis_moments_give_the_mean_of_its_own_samples(shared, saved):
    """A melt is an mplt's events, each once, with the rate at which they fall in its periods."""
    periods = pd.read_csv(shared / "data/oasis/gul_S1_mplt.csv")
    keys, kept = ["EventId", "SummaryId", "SampleType"], list(periods.columns[10:])
    melt = periods.assign(EventRate=periods.groupby(keys).Period.transform("size") / 1000)
    melt = melt.drop_duplicates(keys)[[*keys, "EventRate", *kept]]
    events, _ = read(saved(melt.to_csv(index=False)), if_no_beta="raise_exposure")
    assert events.mean() == pytest.approx(232_122.91, abs=0.05)


def test_oasis_samples_give_its_own_mean(shared, saved):
    periods = pd.read_csv(shared / "data/oasis/gul_S1_splt.csv")
    rates = periods.query("SampleId == -1").groupby("EventId").size() / 1000
    keys = ["EventId", "SummaryId", "SampleId"]
    selt = periods.drop_duplicates(keys)[[*keys, "Loss", "ImpactedExposure"]]
    file = saved(rates.rename("rate").to_csv(), "rates.csv")
    events, said = read(saved(selt.to_csv(index=False)), event_rates=file)
    assert (events.mean(), said) == (pytest.approx(232_122.91, abs=0.01), [])
