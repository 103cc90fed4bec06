"""Oasis's period loss tables, against Oasis's own average losses and exceedance curves."""

import numpy as np
import pandas as pd
import pytest

from data_contracts import DropRefused, read_scenarios
from data_contracts.reading import DropWarning

pytestmark = pytest.mark.filterwarnings("ignore:.*understates the tail")

SMALL = """Period,PeriodWeight,EventId,SummaryId,SampleId,Loss
1,0.333333,7,1,-1,99
1,0.333333,7,1,1,1
1,0.333333,7,2,1,2
1,0.333333,8,2,1,2.5
3,0.333333,9,1,2,4
"""


@pytest.fixture
def oasis(shared):
    return shared / "data/oasis"


@pytest.fixture
def small(tmp_path):
    def small(text=SMALL, **options):
        (tmp_path / "splt.csv").write_text(text)
        options = {"periods": 3, "samples": 2} | options
        return read_scenarios(tmp_path / "splt.csv", layout="ord", **options)

    return small


def read(path, **options):
    return read_scenarios(path, layout="ord", **({"periods": 1000} | options))


@pytest.mark.parametrize(
    ("name", "options", "sample_type"),
    [
        ("gul_S1_splt.csv", {}, 2),
        ("parquet/gul_S1_splt.parquet", {"samples": 10}, 2),
        ("gul_S1_splt.csv", {"sample_type": "analytical"}, 1),
        ("gul_S1_mplt.csv", {"sample_type": "analytical"}, 1),
    ],
)
def test_mean_and_sd_match_oasis_palt(oasis, name, options, sample_type):
    book = read(oasis / name, **options)
    palt = pd.read_csv(oasis / "gul_S1_palt.csv").set_index("SampleType").loc[sample_type]
    # Oasis works in single precision, and divides by n - 1.
    assert book.mean("total") == pytest.approx(palt.MeanLoss, rel=2e-7)
    assert np.std(book["total"], ddof=1) == pytest.approx(palt.SDLoss, rel=2e-7)


@pytest.mark.parametrize(("sample_type", "code"), [("analytical", 1), (None, 2)])
def test_legacy_pltcalc_matches_aalcalc(oasis, sample_type, code):
    book = read(oasis / "legacy/gul_S1_pltcalc.csv", sample_type=sample_type)
    aal = pd.read_csv(oasis / "legacy/gul_S1_aalcalc.csv").set_index("type")["mean"][code]
    assert book.mean("total") == pytest.approx(aal, rel=1e-8)


@pytest.mark.parametrize(
    ("name", "options", "calculation"),
    [
        ("gul_S1_splt.csv", {}, 2),
        ("parquet/gul_S1_splt.parquet", {}, 2),
        ("gul_S1_splt.csv", {"sample_type": "analytical"}, 1),
        ("gul_S1_mplt.csv", {}, 4),
    ],
)
def test_curves_match_oasis_ept(oasis, name, options, calculation):
    book = read(oasis / name, **options)
    ept = pd.read_csv(oasis / "gul_S1_ept.csv").query("EPCalc == @calculation")
    # Between whole ranks Oasis interpolates, which we never do.
    points = ept[(len(book) / ept.ReturnPeriod) % 1 == 0]
    if calculation == 4:
        # There Oasis averages each sample's largest event, which a table of means cannot give.
        points = points[points.EPType > 2]
    assert len(points) >= 20
    for point in points.itertuples():
        column = "largest_event" if point.EPType <= 2 else "total"
        level = 1 - 1 / point.ReturnPeriod
        if point.EPType in (1, 3):
            ours = book.value_at_risk(column, level + 0.5 / len(book))
        else:
            ours = book.expected_shortfall(column, level)
        assert ours == pytest.approx(point.Loss, rel=1e-6, abs=0.01), point


def test_largest_events_averaged_over_samples_match_oasis_ept(oasis):
    book = read(oasis / "gul_S1_splt.csv")
    by_period = pd.Series(book["largest_event"]).groupby(book.cluster).mean()
    ept = pd.read_csv(oasis / "gul_S1_ept.csv").set_index(["EPCalc", "EPType", "ReturnPeriod"])
    assert by_period.nlargest(100).iloc[-1] == pytest.approx(ept.Loss[4, 1, 10], rel=1e-6)


def test_the_period_is_the_cluster(oasis):
    book = read(oasis / "gul_S1_splt.csv")
    periods = pd.Series(book["total"]).groupby(book.cluster).mean()
    assert periods.sem() == pytest.approx(18_400, abs=50)


@pytest.mark.parametrize("view", ["il", "ri"])
def test_insured_and_net_views_match_pandas(oasis, view):
    rows = pd.read_csv(oasis / f"{view}_S1_splt.csv").query("SampleId > 0")
    book = read(oasis / f"{view}_S1_splt.csv")
    assert book.mean("total") == pytest.approx(rows.Loss.sum() / 10_000, rel=1e-12)


@pytest.mark.parametrize("listed", [True, False])
def test_unequal_period_weights(oasis, listed):
    path, periods = oasis / "weighted/py_splt.parquet", oasis / "weighted/periods.csv"
    book = read(path, periods=None, period_weights=periods) if listed else read(path)
    weights = pd.read_csv(periods).set_index("period_no").weighting
    rows = pd.read_parquet(path).query("SampleId > 0")
    mean = (rows.Loss.astype(float) * rows.Period.map(weights)).sum() / 100
    assert len(book) == 100_000
    assert book.mean("total") == pytest.approx(mean, rel=1e-12 if listed else 1e-7)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("gul_S1_splt.csv", {"periods": None}, "cannot tell how many years.*`periods`"),
        ("gul_S1_splt.csv", {"periods": 10_000}, "about 1,000 years, but `periods` declares"),
        ("gul_S1_splt.csv", {"periods": 500}, "past the 500 that `periods` declares"),
        ("gul_S1_splt.csv", {"samples": 5}, "past the 5 that `samples` declares"),
        ("gul_S1_splt.csv", {"samples": 100}, "samples 1 to 10 and none in any other"),
        ("gul_S1_splt.csv", {"scenarios": 1000}, "make 10,000 scenarios"),
        ("gul_S1_splt.csv", {"periods": 49_000_000}, "the limit is 50,000,000"),
        ("gul_S1_qplt.csv", {}, "quantiles of single events"),
        ("gul_S1_ept.csv", {}, "exceedance curve"),
        ("gul_S1_palt.csv", {}, "no periods"),
    ],
)
def test_what_cannot_be_read_says_why(oasis, name, options, message):
    with pytest.raises(DropRefused, match=message):
        read(oasis / name, **options)


def test_weights_of_another_run_are_refused(oasis):
    with pytest.raises(DropRefused, match="line 2.*periods.csv gives 0.0015"):
        read(oasis / "gul_S1_splt.csv", period_weights=oasis / "weighted/periods.csv")


def test_a_mean_table_warns_that_it_has_no_tail(oasis):
    with pytest.warns(DropWarning, match="understates the tail"):
        read(oasis / "gul_S1_mplt.csv")


def test_each_summary_is_a_part_and_an_event_spans_them(small):
    book = small(summaries={1: "Homes"})
    assert book["Homes"].tolist() == [1, 0, 0, 0, 0, 4]
    assert book["summary_2"].tolist() == [4.5, 0, 0, 0, 0, 0]
    assert book["total"].tolist() == [5.5, 0, 0, 0, 0, 4]
    assert book["largest_event"].tolist() == [3, 0, 0, 0, 0, 4]
    assert book.equally_likely


def test_parts_pick_the_summaries_of_the_total(small):
    book = small(parts=["summary_2"])
    assert (book["total"][0], book["largest_event"][0], book["summary_1"][0]) == (4.5, 2.5, 1)


def test_a_named_summary_with_no_rows_is_zero_with_a_warning(small):
    with pytest.warns(DropWarning, match='no rows for "Ships"'):
        assert not small(summaries={3: "Ships"})["Ships"].any()


def test_a_few_rows_cannot_tell_the_samples(small):
    with pytest.raises(DropRefused, match="Declare the number with `samples`"):
        small(samples=None)


def test_unequal_weights_rounded_to_two_digits_need_their_file(small):
    text = SMALL.replace("1,0.333333", "1,0.000013").replace("3,0.333333", "3,0.000007")
    with pytest.raises(DropRefused, match="too few digits.*`period_weights`"):
        small(text, periods=100_000)


def test_another_vendors_table_is_served_by_naming_its_columns(small):
    names = {"period": "Yr", "sample": "Draw", "summary": "LoB", "value": "Gross"}
    book = small("Yr,Draw,LoB,Gross\n1,2,Hull,5\n1,2,Cargo,1\n2,1,Hull,3\n", columns=names)
    assert book["total"].tolist() == [0, 6, 3, 0, 0, 0]
    assert book.columns == ["Cargo", "Hull", "total"]


def test_two_views_in_one_folder_are_not_added_up(oasis, tmp_path):
    for name in ("gul_S1_splt.csv", "il_S1_splt.csv"):
        (tmp_path / name).write_bytes((oasis / name).read_bytes())
    with pytest.raises(DropRefused, match="il_S1_splt.csv, line 3.*one view"):
        read(tmp_path)


def finer(table, ids):
    """The same losses shared among several summaries."""
    shares = np.arange(1, len(ids) + 1) / (len(ids) * (len(ids) + 1) / 2)
    pieces = [
        table.assign(SummaryId=k, Loss=(table.Loss * s).round(2))
        for k, s in zip(ids, shares, strict=True)
    ]
    return pd.concat(pieces).sort_index(kind="stable")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("names", "ids"),
    [
        (("gul_S1_splt.csv", "gul_S2_splt.csv"), range(1, 13)),
        (("portfolio.csv", "by_line.csv"), range(1, 13)),
        (("portfolio.csv", "by_line.csv"), (2, 3)),
        (("joined.csv",), range(1, 13)),
        (("joined.csv",), (2, 3)),
    ],
)
def test_two_summary_sets_are_not_added_up(oasis, tmp_path, names, ids):
    coarse = pd.read_csv(oasis / "gul_S1_splt.csv")
    tables = [coarse, finer(coarse, ids)]
    for name, table in zip(names, tables if names[1:] else [pd.concat(tables)], strict=True):
        table.to_csv(tmp_path / name, index=False)
    with pytest.raises(DropRefused, match="twice"):
        read_scenarios(tmp_path, layout="ord", periods=1000)


@pytest.mark.slow
@pytest.mark.parametrize("by", ["SummaryId", "SampleId", "half"])
def test_one_summary_set_in_several_files_is_read(oasis, tmp_path, by):
    table = finer(pd.read_csv(oasis / "gul_S1_splt.csv"), (1, 2, 3, 4))
    for key, part in table.groupby(table.Period > 500 if by == "half" else by):
        part.to_csv(tmp_path / f"gul_S1_splt_{key}.csv", index=False)
    book = read_scenarios(tmp_path, layout="ord", periods=1000)
    assert book.mean("total") == pytest.approx(232_122.91, abs=0.01)


def test_periods_longer_than_a_year_are_refused(tmp_path):
    rows = "Period,EventId,Year,Month,SummaryId,SampleId,Loss\n1,1,1,9,1,1,10\n1,2,2,{},1,1,20\n"
    options = {"layout": "ord", "periods": 2, "samples": 1}
    (path := tmp_path / "splt.csv").write_text(rows.format(3))
    assert read_scenarios(path, **options).mean("total") == 15
    path.write_text(rows.format(12))
    with pytest.raises(DropRefused, match="period 1 lie 1.25 years apart"):
        read_scenarios(path, **options)
    assert read_scenarios(path, **options, where={"Year": 1}).mean("total") == 5
    assert read_scenarios(path, **options, ignore=["Year"]).mean("total") == 15
