"""Each kind of table, under other headers: what `init` takes a row for, and what a plan is told."""

import re

import numpy as np
import pandas as pd
import pytest

from data_contracts import BadPlan, DropRefused, read_plan
from data_contracts.plan.draft import draft
from data_contracts.plan.draft_text import questions_in
from data_contracts.reading import arrange, enforce, read_drop, spec_of

N = 240
RNG = np.random.default_rng(1)
LOSS = RNG.lognormal(5, 1, N).round(2)
OTHER = RNG.lognormal(4, 1, N).round(2)
DAYS = pd.Timestamp("2011-01-01") + pd.to_timedelta(np.sort(RNG.integers(0, 3652, N)), unit="D")
PERIOD = np.sort(RNG.integers(1, 201, N))
EVENT = RNG.permutation(9000)[:N] + 1000
RATE = RNG.lognormal(-7, 1.5, N).round(8)
AGE = RNG.integers(18, 90, N)
SIM = np.arange(1, N + 1)
EVENTS = {"Year": PERIOD, "EventId": EVENT, "Loss": LOSS}
AS_EVENTS = {"layout": "events", "scenarios": 200, "total": "Loss"}


class Desk:
    def __init__(self, folder):
        self.path, self.plan = folder / "drop.csv", folder / "plan.yaml"
        self.above = ""

    def save(self, table):
        self.path.write_text(self.above + pd.DataFrame(table).to_csv(index=False))

    def init(self, table, **options):
        """The draft, and the keys that it asks for."""
        self.save(table)
        drafted = draft(self.path, self.plan, **options)
        self.plan.write_text(drafted.text)
        return drafted, [question.key for question in questions_in(drafted.text)]

    def read(self, table, **options):
        """The drop, and its warnings."""
        self.save(table)
        spec = spec_of(options)
        drop = arrange(read_drop(self.path, spec), spec)
        return drop, enforce(drop)


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


def mean_of(drafted):
    figure = re.search(r"annual mean of .* is (-?[\d,.]*\d)", drafted.reading[1])[1]
    return pytest.approx(float(figure.replace(",", "")), rel=1e-4)


@pytest.mark.parametrize(
    "table",
    [
        {"Schadenjahr": DAYS.year, "Schadenhöhe": LOSS},
        {"Montant": LOSS[::-1], "Exercice": DAYS.year[::-1]},
        {"AY": DAYS.year, "Policy No": EVENT * 1001, "Paid": LOSS, "Age": AGE},
        {"Fecha": DAYS.strftime("%d/%m/%Y"), "Poliza": EVENT, "Importe": LOSS},
        {"OCC_DT": DAYS.strftime("%d%b%Y").str.upper(), "POLNUM": EVENT + 700_000, "X": LOSS},
        {"LossDate": DAYS.strftime("%Y%m%d"), "ClaimId": EVENT, "Incurred": LOSS},
        {"Date": DAYS, "Period": DAYS.year - 2010, "Loss": LOSS},
        {"Year": DAYS.year, "Event": RNG.choice(["Storm", "Flood"], N), "Cost": LOSS},
        {"Date": DAYS, "Age": np.where(AGE > 80, "unknown", AGE), "Amount": LOSS},
    ],
    ids=lambda table: "-".join(table),
)
def test_a_listing_of_claims(desk, table):
    drafted, asked = desk.init(table)
    assert (read_plan(desk.plan).drop.layout, asked, drafted.warnings) == ("claims", [], ())
    assert "each past claim" in drafted.reading[0] and mean_of(drafted) == LOSS.sum() / 10


@pytest.mark.slow
@pytest.mark.parametrize(
    "table",
    [
        {"Periode": PERIOD, "Ereignis": EVENT, "Schaden": LOSS},
        {"Trial_Yr": PERIOD, "Date": DAYS, "Loss": LOSS},
        {
            "Loss": LOSS,
            "LossDate": DAYS.map(lambda d: d.replace(year=2020)),
            "Period": PERIOD[::-1],
        },
        {"Period": RNG.permutation(PERIOD), "EventId": EVENT, "Date": DAYS, "Loss": LOSS},
        {"k": PERIOD, "EventId": EVENT, "Loss": LOSS},
        EVENTS | {"Rate": RATE},
        EVENTS | {"Exposure": OTHER * 1e3, "Magnitude": np.where(AGE > 50, "NA", AGE / 10)},
        EVENTS | {"Peril": RNG.choice(["WS", "EQ"], N), "Typ": RNG.choice(["Sturm", "Hagel"], N)},
    ],
    ids=lambda table: "-".join(table),
)
def test_a_table_of_simulated_events(desk, table):
    assert desk.init(table)[1] == ["scenarios"]
    drafted, asked = desk.init(table, scenarios=200)
    assert (read_plan(desk.plan).drop.layout, asked, drafted.warnings) == ("events", [], ())
    assert mean_of(drafted) == LOSS.sum() / 200


@pytest.mark.parametrize(
    "table",
    [
        {"total": LOSS},
        {"Loss": LOSS},
        {"Sim": SIM, "Date": DAYS, "total": LOSS},
        {"Sim": SIM, "Rate": LOSS / 1e4, "total": LOSS},
        {"Event": SIM % 2, "rate": AGE / 1e3, "exposure": OTHER, "total": LOSS},
        {"Event": EVENT, "Prob": 1 / N, "total": LOSS},
        {"id": SIM, "rate": RNG.normal(0.03, 0.005, N), "total": LOSS},
        {"Year": SIM + 1780, "total": LOSS},
        {"Year": SIM, "total": LOSS, "storms": np.sort(RNG.poisson(2, N))},
        {"Run": SIM % 4, "total": LOSS, "Valuation date": "2026-09-30"},
        {"One year loss": LOSS, "PolicyNumber": EVENT},
    ],
    ids=lambda table: "-".join(table),
)
def test_simulated_years_raise_no_question(desk, table):
    drafted, asked = desk.init(table)
    assert (read_plan(desk.plan).drop.layout, asked, drafted.warnings) == ("scenarios", [], ())
    assert mean_of(drafted) == LOSS.mean()


@pytest.mark.parametrize(
    ("table", "key"),
    [
        ({"Claim amount": LOSS, "Age": AGE}, "layout"),
        ({"Loss": LOSS[:217]}, "layout"),
        ({"ClaimNo": EVENT, "Amount": LOSS}, "years"),
        ({"EventId": EVENT, "Loss": LOSS}, "years"),
        ({"vuosi": DAYS.year, "total": LOSS}, "layout"),
        ({"k": PERIOD, "total": LOSS}, "layout"),
        ({"Date": pd.date_range("2001-01-01", periods=N, freq="MS"), "Loss": LOSS}, "layout"),
        ({"id": EVENT, "Frequency": RATE, "Loss": LOSS}, "factors"),
        ({"Scenario": SIM, "Rate": RATE, "Loss": LOSS}, "factors"),
        ({"Date": DAYS, "Paid": OTHER, "Incurred cost": LOSS}, "total"),
        ({"Sim": SIM, "Gross": LOSS + OTHER, "Ceded": OTHER, "Net": LOSS}, "total"),
        ({"Year": PERIOD, "GrossLoss": LOSS + OTHER, "NetLoss": LOSS}, "total"),
        (EVENTS | {"Katalog": SIM % 2}, "where"),
    ],
)
def test_a_plan_does_not_run_while_its_reading_is_in_doubt(desk, table, key):
    assert key in desk.init(table)[1]
    with pytest.raises(BadPlan, match=rf"line \d+, \w+\.{key} is still to be answered"):
        read_plan(desk.plan)


def test_two_totals_and_no_grand_total_are_asked_about(desk):
    lines = {"Motor": LOSS, "Fire": OTHER, "Total": LOSS + OTHER}
    table = {("DE", k): x for k, x in lines.items()} | {
        ("FR", k): x[::-1] for k, x in lines.items()
    }
    assert desk.init(table)[1] == ["total"]
    drop, _ = desk.read(table, parts=["DE Total", "FR Total"])
    assert drop["total"].sum() == pytest.approx(2 * (LOSS + OTHER).sum())


def test_a_count_of_years_makes_a_history_a_table_of_events(desk):
    drafted, asked = desk.init({"Year": DAYS.year, "EventId": EVENT, "Loss": LOSS}, scenarios=12)
    assert (asked, mean_of(drafted)) == ([], LOSS.sum() / 12)


def test_each_plausible_reading_is_shown_with_its_mean(desk):
    drafted, _ = desk.init({"vuosi": DAYS.year, "total": LOSS})
    (question,) = questions_in(drafted.text)
    assert f"{LOSS.sum() / 10:,.2f}" in question.text and f"{LOSS.mean():,.2f}" in question.text
    desk.plan.write_text(drafted.text.replace("layout:       ", "layout: claims"))
    assert read_plan(desk.plan).drop.columns == {"date": "vuosi"}


@pytest.mark.parametrize(
    "table",
    [
        {"Ereignis-Nr": EVENT, "Eintrittsrate": RATE, "Schaden": LOSS},
        {"ID": EVENT, "RATE": RATE, "PERSPVALUE": LOSS, "STDDEVI": OTHER},
        {"Loss": LOSS, "Annual Probability": RATE, "Event": EVENT},
        {"EventId": EVENT, "ReturnPeriod": 1 / RATE, "Loss": LOSS},
        {"event_id": np.repeat(EVENT[:120], 2), "lambda": np.repeat(RATE[:120], 2), "total": LOSS},
    ],
    ids=lambda table: "-".join(table),
)
def test_an_event_loss_table_is_told_and_not_read_as_anything_else(desk, table):
    assert "layout: elt" in desk.init(table)[0].text
    for layout in ("scenarios", "events", "claims"):
        with pytest.raises(DropRefused, match="is an event loss table.* Set `layout: elt`"):
            desk.read(table, layout=layout)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "options", "warning", "column"),
    [
        ({"Jahr": DAYS.year, "total": LOSS}, {}, "`layout: claims`", "Jahr"),
        ({"Date": DAYS, "total": LOSS}, {}, "`layout: claims`", "Date"),
        ({"Periode": PERIOD, "total": LOSS}, {}, "`layout: events`", "Periode"),
        ({"Freq": RATE, "total": LOSS}, {}, "event loss table", "Freq"),
        (EVENTS, {"layout": "claims", "columns": {"event": "EventId"}}, "`layout: events`", "Year"),
        (
            {"Sim": SIM, "Date": DAYS, "Loss": LOSS},
            {"layout": "claims"},
            "layout: scenarios",
            "Sim",
        ),
        (EVENTS | {"Source": RNG.choice(["A", "B"], N)}, AS_EVENTS, "where: {Source: ", "Source"),
        (EVENTS | {"Yr": SIM % 5}, AS_EVENTS | {"scenario": "Year"}, "together", "Yr"),
        (EVENTS | {"ModelVersion": 18 + SIM % 2}, AS_EVENTS, "alternatives", "ModelVersion"),
        (EVENTS | {"Währung": RNG.choice(["EUR", "CHF"], N)}, AS_EVENTS, "together", "Währung"),
        (
            {"Date": DAYS, "Basis": RNG.choice(["Gross", "Net"], N), "Loss": LOSS},
            {"layout": "claims"},
            '"Net"',
            "Basis",
        ),
        ({"Sim": SIM, "total": LOSS, "Vendor": RNG.choice(["X", "Y"], N)}, {}, "where", "Vendor"),
    ],
)
def test_a_plan_that_the_file_contradicts_is_warned(desk, table, options, warning, column):
    (said,) = desk.read(table, **options)[1]
    assert warning in said and f'"{column}"' in said
    assert desk.read(table, **options, ignore=[column])[1] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "step", "steps"),
    [
        ("Pfad", "Zeitschritt", [0, 1, 2, 3]),
        ("Trial", "Year", [2026, 2027, 2028, 2029]),
        ("Scenario", "h", [0.25, 0.5, 0.75, 1.0]),
        ("Sim", "Date", ["2026-12-31", "2027-12-31", "2028-12-31", "2029-12-31"]),
        ("Sim", "Timestep", ["t0", "t1", "t2", "t3"]),
    ],
)
def test_time_steps_are_not_added_up(desk, path, step, steps):
    table = {step: np.repeat(steps, 60), path: np.tile(SIM[:60], 4), "Loss": LOSS}
    assert desk.init(table)[1] == ["where"]
    drafted, asked = desk.init(table, where={step: steps[3]})
    assert (asked, drafted.warnings, mean_of(drafted)) == ([], (), LOSS[180:].mean())
    warnings = desk.read(table, **AS_EVENTS | {"scenarios": 60, "scenario": path})[1]
    assert "look like time steps" in warnings[0]


@pytest.mark.parametrize("kinds", [("Stochastic", "Historical"), ("stochastisch", "RDS")])
def test_catalogues_are_chosen_with_where(desk, kinds):
    table = EVENTS | {"Set": np.where(SIM < N, *kinds)}
    with pytest.raises(DropRefused, match=f"line 241.*separate catalogues.*Set: {kinds[0]}"):
        desk.read(table, **AS_EVENTS)
    drop, warnings = desk.read(table, **AS_EVENTS, where={"set": kinds[0].upper()})
    assert (drop["Loss"].sum(), warnings) == (pytest.approx(LOSS[:-1].sum()), [])


def test_where_takes_lists_and_keeps_the_lines_of_the_file(desk):
    table = {"Kind": SIM % 3, "Flag": SIM % 2 == 0, "total": np.where(SIM == 8, np.nan, LOSS)}
    drop, warnings = desk.read(table, where={"Kind": [0, 1.0, 7], "Flag": True})
    assert drop["total"].tolist() == LOSS[(SIM % 3 < 2) & (SIM % 2 == 0)].tolist()
    assert drop.variables == ("total",) and 'no row has "7"' in warnings[0]
    with pytest.raises(DropRefused, match='line 9, column "total"'):
        desk.read(table, where={"Kind": 2})
    with pytest.raises(DropRefused, match='no row has "5", which `where` asks for. It has "1"'):
        desk.read(table, where={"Kind": 5})
    with pytest.raises(DropRefused, match='no column "Sort", which `where`'):
        desk.read(table, where={"Sort": 5})


def test_where_serves_a_models_input(desk):
    volumes = {"Year": [2025, 2026], "segment": 1, "premium": [5, 7], "reserve": 1}
    assert '"2025" (1), "2026" (1)' in desk.read(volumes, layout="volumes")[1][0]
    drop, warnings = desk.read(volumes, layout="volumes", where={"Year": 2026})
    assert (drop["premium"].tolist(), warnings) == ([7], [])


@pytest.mark.parametrize("placeholder", ["None", "NA", "", "-", "NULL", "no event", "-1"])
def test_a_quiet_year_may_have_any_placeholder(desk, placeholder):
    quiet = {"Year": [201, 202], "EventId": placeholder, "Loss": 0.0, "Set": placeholder}
    table = pd.concat([pd.DataFrame(EVENTS | {"Set": "A"}), pd.DataFrame(quiet)])
    drafted, _ = desk.init(table, scenarios=202)
    assert (drafted.warnings, mean_of(drafted)) == ((), LOSS.sum() / 202)
    assert (
        desk.read(table, **AS_EVENTS | {"scenarios": 202})[0]["largest_event"].max() == LOSS.max()
    )


def test_a_gap_in_a_column_that_is_no_loss(desk):
    gaps = {"Wind": np.where(AGE > 80, "calm", AGE / 3), "Depth": np.where(AGE > 60, np.nan, OTHER)}
    drop, (warning,) = desk.read(EVENTS | gaps, **AS_EVENTS)
    assert drop.variables == ("Loss", "largest_event") and '"Wind", "Depth"' in warning
    drafted, _ = desk.init(gaps | {"total": LOSS})
    assert (read_plan(desk.plan).drop.ignore, mean_of(drafted)) == (("Wind", "Depth"), LOSS.mean())


@pytest.mark.parametrize("header", ["Group_Result", "Jahresergebnis", "Résultat net", "NetResult"])
def test_a_result_is_asked_about(desk, header):
    table = {"Sim": SIM, header: 300 - LOSS}
    assert desk.init(table)[1] == ["sign", "less_mean"]
    drafted, asked = desk.init(table, sign="profit", less_mean=False)
    assert (asked, mean_of(drafted)) == ([], LOSS.mean() - 300)
    assert not read_plan(desk.plan).capital.less_mean
    assert "headed like a result" in desk.read(table, total=header)[1][0]
    assert desk.read(table, total=header, sign="loss")[1] == []


LINES = {"motor": LOSS, "fire": OTHER}
LONG = {"Sim": np.repeat(SIM, 2), "Line": ["motor", "fire"] * N}
BY_LINE = {"parts": ["motor", "fire"]}
AS_LONG = {"scenario": "Sim", "columns": {"variable": "Line", "value": "Profit"}} | BY_LINE


@pytest.mark.parametrize(
    ("above", "table", "options"),
    [
        ("Profit,\n", LINES, BY_LINE),
        ("Underwriting result by line 2026\n", LINES, BY_LINE),
        ("Profit and loss\n\n", LINES | {"Total": (LOSS + OTHER).round(2)}, {"total": "Total"}),
        ("Sim,Gewinn,\n", {"": SIM} | LINES, BY_LINE),
        ("", LONG | {"Profit": np.column_stack([LOSS, OTHER]).ravel()}, AS_LONG),
    ],
)
def test_amounts_under_a_caption_of_profit_are_asked_about(desk, above, table, options):
    desk.above = above
    assert desk.init(table)[1] == ["sign", "less_mean"]
    drafted, asked = desk.init(table, sign="profit", less_mean=False)
    assert (asked, mean_of(drafted)) == ([], -(LOSS + OTHER).mean())
    assert "but was read as a loss" in desk.read(table, **options)[1][0]
    assert desk.read(table, **options, sign="loss")[1] == []


@pytest.mark.parametrize(
    "above", ["Model results", "Equity risk", "Own funds,500", "Loss of profit", "Annual losses"]
)
def test_other_titles_leave_the_sign_alone(desk, above):
    desk.above, table = f"{above}\n\n", LINES | {"marine": OTHER[::-1]}
    assert (desk.init(table)[1], desk.read(table, parts=list(table))[1]) == ([], [])


def test_a_total_summed_from_results_is_warned_of(desk):
    table = {"Motor result": 300 - LOSS, "Fire result": 100 - OTHER}
    assert "headed like a result" in desk.read(table, parts=list(table))[1][0]
    covers = {"Building": LOSS, "Profits": OTHER}
    assert desk.read(covers, parts=list(covers))[1] == []


def test_a_loss_that_is_mostly_a_gain_may_be_a_result(desk):
    drafted, asked = desk.init({"Loss": LOSS - 600})
    assert asked == [] and drafted.checks[0].startswith("capital.less_mean: true")


ACCOUNT = {"DE_Income": 500, "FR_Income": 200, "motor": LOSS, "fire": OTHER}
ACCOUNT["Result"] = (700 - LOSS - OTHER).round(2)
PARTS = {"total": "Result", "parts": list(ACCOUNT)[:4]}


@pytest.mark.parametrize("options", [{}, {"sign": "profit"}, {"profits": ["Result"]}])
def test_parts_that_add_up_with_other_signs_get_that_advice(desk, options):
    advice = 'large is good in "Result", write `profits: ["Result", "DE_Income", "FR_Income"]`'
    with pytest.raises(DropRefused, match=re.escape(advice)):
        desk.read(ACCOUNT, **PARTS, **options)


def test_a_few_rows_are_enough_for_that_advice(desk):
    table = {"Gross": [10, 25, 70], "Ceded": [1, 7, 30], "Net": [9, 18, 40]}
    with pytest.raises(DropRefused, match=re.escape('bad in "Net", write `profits: ["Ceded"]`')):
        desk.read(table, total="Net", parts=["Gross", "Ceded"])


def test_profits_are_flipped_by_name_or_pattern(desk):
    drop, warnings = desk.read(ACCOUNT, **PARTS, profits=["result", "*_income"])
    assert (drop.profits, warnings) == (("DE_Income", "FR_Income", "Result"), [])
    np.testing.assert_allclose(drop["Result"], LOSS + OTHER - 700)
    with pytest.raises(DropRefused, match=r'no column "\*_Revenue", which `profits`'):
        desk.read(ACCOUNT, total="Result", profits=["*_Revenue"])
    assert desk.init(ACCOUNT)[1] == ["profits", "less_mean"]
    assert mean_of(desk.init(ACCOUNT, sign="profit")[0]) == (LOSS + OTHER).mean() - 700


def test_profits_in_the_long_form_of_events(desk):
    table = {"Year": 1, "Event": [7, 7, 8], "Line": ["fire", "RI", "fire"], "Value": [10, 9, 4]}
    drop, _ = desk.read(table, layout="events", scenarios=2, parts=["fire", "RI"], profits=["RI"])
    assert (drop["total"].tolist(), drop["largest_event"].tolist()) == ([5, 0], [4, 0])


def test_a_policy_number_among_the_parts_is_warned_of(desk):
    table = {"Date": DAYS, "Policy Number": EVENT, "fire": LOSS}
    for options in ({"layout": "claims"}, {"ignore": ["Date"]}):
        (warning,) = desk.read(table, parts=["Policy Number", "fire"], **options)[1]
        assert '"Policy Number" looks like a reference number' in warning


@pytest.mark.slow
def test_init_finds_the_total_of_a_very_wide_file(desk):
    values = RNG.gamma(2, 5, (10, 2100)).round(2)
    table = pd.DataFrame(values).add_prefix("c").assign(rate=0.03, all=values.sum(axis=1).round(2))
    desk.init(table)
    drop = read_plan(desk.plan).drop
    assert (drop.total, len(drop.parts)) == ("all", 2100)
    # A plan could not hold these names, and does without its parts.
    desk.init(table.rename(columns=lambda name: name.replace("c", "c" * 480)))
    drop = read_plan(desk.plan).drop
    assert (drop.total, drop.parts) == ("all", ())


PREMIUM = (900 + AGE).astype(float)
BOOK = {"motor": LOSS, "fire": OTHER, "total": (LOSS + OTHER).round(2)}
BY_PARTS = {"parts": ["motor", "fire"]}
INTEREST = (0.02 + AGE / 1e4).round(4)


@pytest.mark.parametrize(
    ("income", "total"), [("premium", "Total"), ("premium", "Net"), ("Revenue", "Saldo")]
)
def test_a_sum_of_mixed_signs_is_asked_about(desk, income, total):
    table = {"sim": SIM, income: PREMIUM, "claims": LOSS, "expenses": OTHER}
    table[total] = (PREMIUM - LOSS - OTHER).round(2)
    drafted, asked = desk.init(table)
    assert asked == ["profits", "less_mean"] and "suggest a profit" in str(
        questions_in(drafted.text)
    )
    assert mean_of(drafted) == (LOSS + OTHER - PREMIUM).mean()


def test_the_headers_may_suggest_that_a_mixed_sum_is_a_loss(desk):
    total = (LOSS + OTHER - PREMIUM).round(2)
    drafted, asked = desk.init({"premium": PREMIUM, "claims": LOSS, "tax": OTHER, "Total": total})
    assert (asked, mean_of(drafted)) == (["profits", "less_mean"], total.mean())


@pytest.mark.parametrize("header", ["PBT", "Margin", "Change in BOF"])
def test_a_total_of_both_signs_is_asked_about(desk, header):
    assert desk.init({"sim": SIM, header: AGE - 25.5})[1] == ["sign", "less_mean"]
    assert desk.init({"sim": SIM, "Loss": AGE - 25.5})[1] == []


@pytest.mark.parametrize(
    ("column", "kept", "other"),
    [
        ("EventSetName", "50K", "10K"),
        ("Scenario Name", "Baseline", "RCP8.5"),
        ("Loss Description", "Before RI", "After RI"),
        ("Risk Measure", "first", "second"),
        ("Risk", "Mean", "SD"),
        ("IsHistorical", "0", "1"),
        ("Catalog", "", "Historical"),
        ("Portfolio", "Current", "Plan"),
        ("Peril", "WS", "WS_HIST"),
    ],
)
def test_alternatives_are_never_pooled_in_silence(desk, column, kept, other):
    table = EVENTS | {column: np.where(SIM <= 230, kept, other)}
    (warning,) = desk.read(table, **AS_EVENTS)[1]
    assert f"where: {{{column}: {kept or repr('')}}}" in warning
    drop, _ = desk.read(table, **AS_EVENTS, where={column: kept})
    assert drop["Loss"].sum() == pytest.approx(LOSS[:230].sum())


@pytest.mark.parametrize(
    ("column", "kinds"),
    [
        ("Landfall", ["FL", "TX", "LA"]),
        ("Business", ["Household", "SME", "Agri"]),
        ("Line of business name", ["A", "B"]),
        ("Event name", ["Lothar", "Kyrill"]),
        ("Comment", ["", "checked"]),
    ],
)
def test_labels_that_divide_a_loss_are_added_up(desk, column, kinds):
    assert desk.read(EVENTS | {column: np.resize(kinds, N)}, **AS_EVENTS)[1] == []


def test_the_names_of_a_folders_files_are_labels(tmp_path):
    def read(*names):
        (folder := tmp_path / names[0]).mkdir()
        for at, name in enumerate(names):
            pd.DataFrame(EVENTS)[at::2].to_csv(folder / f"ylt_{name}.csv", index=False)
        spec = spec_of(AS_EVENTS)
        return enforce(arrange(read_drop(folder, spec), spec))

    with pytest.raises(DropRefused, match="separate catalogues"):
        read("stochastic", "historical")
    assert "counted together" in read("air", "rms")[0]
    assert read("wind", "flood") == read("part-1", "part-2") == []


@pytest.mark.parametrize("labels", [("Total", "Max"), ("VaR 99.5%", "1 in 200")])
def test_summaries_labelled_right_of_the_numbers_are_skipped(desk, labels):
    table = {"total": [*LOSS, *LOSS, 9e4, 8e4], "label": [""] * 2 * N + [*labels]}
    drop, (warning,) = desk.read(table)
    assert drop["total"].tolist() == [*LOSS, *LOSS] and labels[0] in warning


def test_a_remark_right_of_the_numbers_is_no_summary(desk):
    drop, warnings = desk.read({"total": LOSS, "note": np.where(SIM == 9, "max loss year", "")})
    assert (drop.rows, warnings) == (N, [])


def with_subtotals(table, by, **marks):
    rows = pd.DataFrame(table)
    sums = rows.groupby(by, as_index=False).Loss.sum().round(2).assign(**marks)
    return pd.concat([rows, sums]).sort_values(by, kind="stable")


@pytest.mark.parametrize("label", ["Subtotal", "2015 Total", "Fire"])
def test_yearly_subtotals_among_claims_are_refused(desk, label):
    table = with_subtotals({"Year": DAYS.year, "Line": "Fire", "Loss": LOSS}, "Year", Line=label)
    first = np.count_nonzero(DAYS.year == 2011) + 2
    with pytest.raises(DropRefused, match=rf"line {first}\b.*subtotal.*`where`"):
        desk.read(table, layout="claims")
    assert desk.read(table, layout="claims", footer_rows=0)[0].rows == N + 10


def test_subtotals_with_no_event_are_refused_but_other_losses_with_none_are_read(desk):
    table = with_subtotals(EVENTS, "Year", EventId="")
    with pytest.raises(DropRefused, match='"EventId": a blank marks a subtotal'):
        desk.read(table, **AS_EVENTS)
    attritional = with_subtotals(EVENTS, "Year", EventId="", Loss=7.0)
    drop, warnings = desk.read(attritional, **AS_EVENTS)
    assert (drop["Loss"].sum(), warnings) == (pytest.approx(LOSS.sum() + 7 * len({*PERIOD})), [])


def test_a_line_that_is_only_called_a_summary_is_warned_of(desk):
    table = {"Year": DAYS.year, "Line": np.where(SIM % 50, "Fire", "Average"), "Loss": LOSS}
    assert '"Average" may label a summary' in desk.read(table, layout="claims")[1][0]


@pytest.mark.parametrize("dates", [{"EventDate": DAYS}, {"Year": DAYS.year}])
def test_an_event_loss_table_may_date_its_events(desk, dates):
    table = {"EventID": EVENT, **dates, "Rate": RATE, "Loss": LOSS}
    drafted, asked = desk.init(table)
    assert (asked, "layout: elt" in drafted.text) == ([], True)
    assert "ignore" in desk.init(table | {"Rate": 0.001})[1]


@pytest.mark.parametrize(
    ("column", "values"),
    [("Annual probability", RATE), ("Prob", RATE), ("Return Period", 1 / RATE), ("ARI", 1 / RATE)],
)
def test_chances_are_evidence_with_no_event_header(desk, column, values):
    assert desk.init({"Scenario": SIM, column: values, "Loss": LOSS})[1] == ["factors"]


def test_a_rows_place_in_the_sample_is_no_chance(desk):
    table = {"Sim": SIM, "Return period": (N / SIM).round(1), "Loss": np.sort(LOSS)[::-1]}
    assert desk.init(table)[1] == []


@pytest.mark.parametrize(
    ("factors", "warnings"),
    [
        ({"rate": INTEREST, "exposure": PREMIUM, "exposure_fire": PREMIUM[::-1]}, 0),
        ({"claim_frequency": RATE}, 0),
        ({"EventID": EVENT, "Rate": INTEREST}, 1),
        ({"Frequency": RATE}, 1),
    ],
)
def test_a_book_with_a_rate_among_its_factors_runs(desk, factors, warnings):
    drop, said = desk.read(BOOK | factors, **BY_PARTS)
    assert (drop["total"].tolist(), len(said)) == (BOOK["total"].tolist(), warnings)


@pytest.mark.parametrize(
    "dates",
    [
        *(DAYS.strftime(form) for form in ("%Y-%m", "%Y%m", "%m/%Y", "%b-%y", "FY%Y", "FY%y")),
        [f"{day.year}Q{day.quarter}" for day in DAYS],
        [f"Q{day.quarter} {day.year}" for day in DAYS],
        [f"{year}-{year - 1999}" for year in DAYS.year],
        [f"{year}/{year - 1999}" for year in DAYS.year],
    ],
    ids=lambda dates: dates[0],
)
def test_claims_may_be_dated_by_month_quarter_or_financial_year(desk, dates):
    drafted, asked = desk.init({"Period": dates, "Loss": LOSS})
    assert (asked, mean_of(drafted)) == ([], LOSS.sum() / 10)


@pytest.mark.parametrize("periods", [["Q1", "Q2", "Q3", "Q4"], [f"-{m:02}" for m in range(1, 13)]])
def test_a_busy_listing_covers_the_whole_of_its_last_period(desk, periods):
    dates = np.repeat([f"{year}{period}" for year in (2020, 2021) for period in periods], 500)
    drafted, _ = desk.init({"Period": dates, "Loss": 2.5}, layout="claims")
    assert mean_of(drafted) == 2.5 * len(dates) / 2


def test_years_of_two_digits_may_be_those_of_claims(desk):
    drafted, _ = desk.init({"Year": DAYS.year - 2000, "Loss": LOSS})
    assert "write claims" in questions_in(drafted.text)[0].text
    assert mean_of(drafted) == LOSS.sum() / 10


def test_a_claims_scenario_may_be_its_cause(desk):
    table = {"date": DAYS, "amount": LOSS, "Scenario": np.resize(["Fire", "Theft", "Water"], N)}
    assert desk.read(table, layout="claims")[1] == []


def test_a_nominal_date_with_gaps_leaves_events_as_events(desk):
    quiet = {"Year": [201, 202], "EventId": "NULL", "Loss": 0.0, "Date": "NULL"}
    table = pd.concat([pd.DataFrame(EVENTS | {"Date": "2027-03-04"}), pd.DataFrame(quiet)])
    drafted, asked = desk.init(table)
    assert (asked, mean_of(drafted)) == (["scenarios"], LOSS.sum() / 202)


def test_text_in_a_factor_that_the_plan_does_not_name(desk):
    cells = np.where(SIM == 6, "NA", INTEREST)
    drop, (warning,) = desk.read(BOOK | {"cpi": cells}, **BY_PARTS)
    assert drop.variables == tuple(BOOK) and 'line 7, column "cpi"' in warning
    for column, options in (("cpi", {}), ("w", BY_PARTS)):
        with pytest.raises(DropRefused, match=f'line 7.*list "{column}" under `ignore`'):
            desk.read(BOOK | {column: cells}, **options)
    with pytest.raises(DropRefused, match='line 7, column "cpi"'):
        desk.read(BOOK | {"cpi": cells}, **BY_PARTS, factors=["cpi"])


@pytest.mark.parametrize("unit", ["000", "₹ crore", "Rs lakh", "JPY oku"])
def test_rows_of_units(desk, unit):
    table = {"sim": ["", *SIM]} | {name: [unit, *values] for name, values in BOOK.items()}
    drop, warnings = desk.read(table, **BY_PARTS)
    assert (drop["motor"].tolist(), warnings) == (LOSS.tolist(), [])


def test_a_padded_zero_is_no_unit(desk):
    assert desk.read({"total": ["000", "012", "130", "007"]})[0]["total"].tolist() == [
        0,
        12,
        130,
        7,
    ]


def test_periods_out_of_order_under_an_unknown_header_are_asked_about(desk):
    dates = pd.Timestamp("2020-01-01") + pd.to_timedelta(EVENT % 365, unit="D")
    table = pd.DataFrame({"EventID": EVENT, "EventDate": dates, "Loss": LOSS, "Kausi": PERIOD})
    table = table.sort_values("EventID")
    assert "layout" in desk.init(table)[1]
    assert mean_of(desk.init(table, scenarios=200)[0]) == LOSS.sum() / 200
    # Over several years the same numbers are a listing's agents.
    assert desk.init({"Date": DAYS, "Agent": table.Kausi.to_numpy(), "Loss": LOSS})[1] == []


def test_an_event_loss_table_is_known_by_its_values_alone(desk):
    assert "factors" in desk.init({"Zdarzenie": EVENT, "Czestosc": RATE, "Szkoda": LOSS})[1]
    assert desk.read({"pd": RATE, "Szkoda": LOSS}, total="Szkoda")[1] == []


@pytest.mark.parametrize("header", ["POLNO", "Numer polisy", "Policy Holder"])
def test_a_policy_number_is_known_by_its_values(desk, header):
    lines = {"Building": LOSS, "Contents": OTHER}
    drafted, _ = desk.init({"Date": DAYS, header: EVENT * 77} | lines)
    assert mean_of(drafted) == (LOSS + OTHER).sum() / 10
    assert desk.init({"Date": DAYS, header: EVENT**3} | lines)[1] == ["total"]
    assert desk.init({header: EVENT * 77} | lines)[1] == ["total"]


def test_what_is_paid_is_only_a_guess_beside_what_is_outstanding(desk):
    drafted, _ = desk.init({"Date": DAYS, "Paid": LOSS, "Outstanding": OTHER})
    assert [check.partition(" (")[0] for check in drafted.checks] == ["total: Paid"]


def test_init_dates_a_claim_by_its_first_payment_as_the_model_does(desk):
    paid = {"Date": DAYS.append(DAYS + pd.DateOffset(years=3)), "ClaimNo": [*SIM, *SIM]}
    drafted, _ = desk.init(paid | {"Amount": [*LOSS, *OTHER]})
    assert mean_of(drafted) == (LOSS + OTHER).sum() / 10


def test_paths_that_stop_early_are_still_time_steps(desk):
    rows = [(n, t) for n in range(1, 81) for t in range(1, 2 + n % 5)]
    table = pd.DataFrame(rows, columns=["Sim", "Timestep"]).assign(Loss=LOSS)
    drafted, asked = desk.init(table)
    assert (asked, mean_of(drafted)) == (["where"], table.query("Timestep == 1").Loss.mean())
    assert "time steps" in desk.read(table, **AS_EVENTS | {"scenarios": 80})[1][0]
    months = {"Sim": PERIOD // 4 + 1, "Month": AGE % 12 + 1, "Loss": LOSS}
    assert desk.init(months)[1] == ["scenarios"]


def test_time_steps_in_words_are_no_variables(desk):
    drafted, _ = desk.init({"Sim": (SIM + 2) // 3, "Step": ["Y1", "Y2", "Y3"] * 80, "Loss": LOSS})
    assert (drafted.refusals, mean_of(drafted)) == ((), LOSS[::3].mean())


@pytest.mark.parametrize(
    ("column", "kept", "other"), [("Source", 1, 2), ("TYP", 0, 1), ("Class", "Stochastic", "Named")]
)
def test_a_catalogue_under_any_header_is_warned_of(desk, column, kept, other):
    table = EVENTS | {column: np.where(SIM % 40, kept, other)}
    assert [f'column "{column}"' in said for said in desk.read(table, **AS_EVENTS)[1]] == [True]
    drop, warned = desk.read(table, where={column: kept}, **AS_EVENTS)
    assert (drop["Loss"].sum(), warned) == (pytest.approx(LOSS[SIM % 40 > 0].sum()), [])


def test_a_count_beside_events_is_no_label(desk):
    assert desk.read(EVENTS | {"Landfalls": SIM % 3, "Quarter": SIM % 4}, **AS_EVENTS)[1] == []


def test_a_label_whose_rows_add_up_the_others_is_warned_of(desk):
    shares = {"DE": LOSS, "FR": OTHER, "Konzern": LOSS + OTHER}
    frames = [pd.DataFrame(EVENTS | {"Entity": k, "Loss": x}) for k, x in shares.items()]
    assert '"Konzern" add up to all the others' in desk.read(pd.concat(frames), **AS_EVENTS)[1][0]
    assert desk.read(pd.concat(frames[:2]), **AS_EVENTS)[1] == []


@pytest.mark.parametrize(("years", "warnings"), [(1, 0), (6, 1), (60, 0)])
def test_events_dated_over_a_few_years_may_be_of_longer_periods(desk, years, warnings):
    dates = pd.Timestamp("2020-01-01") + pd.to_timedelta(EVENT * 37 % (365 * years), unit="D")
    assert len(desk.read(EVENTS | {"EventDate": dates}, **AS_EVENTS)[1]) == warnings


@pytest.mark.parametrize("rows", [N - 1, N])
def test_labels_in_a_column_that_is_blank_for_the_data(desk, rows):
    def table(*labels):
        return {"total": [*LOSS[:rows], *OTHER[: len(labels)]], "note": [""] * rows + [*labels]}

    drop, warned = desk.read(table("1 in 200"))
    assert (drop["total"].tolist(), len(warned)) == (LOSS[:rows].tolist(), 1)
    with pytest.raises(DropRefused, match='"N" may label a summary'):
        desk.read(table("N", "MEAN"))
    assert desk.read(table("N", "MEAN"), footer_rows=2)[0].rows == rows
