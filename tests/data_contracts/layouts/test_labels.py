"""A drop's labelled parts, and the checks of its structure. Expected values are pandas' sums."""

import numpy as np
import pandas as pd
import pytest

from data_contracts import DropRefused, DropWarning, read_scenarios
from data_contracts.errors import BadPlan
from data_contracts.reading import arrange, enforce, read_drop, spec_of
from tests.data_contracts.firms import firm, flat, long, summed, without

pytestmark = pytest.mark.filterwarnings("error::data_contracts.DropWarning")

FIRM = firm()
PATTERNS = ["{entity}_{risk}_{basis}", "{entity}_{risk}"]
ROLES = {
    "total": "Total",
    "factors": ["Inflation"],
    "subtotals": {"DE_Total": "entity=DE", "FR_Total": "FR"},
}
COLUMNS = {"entity": "Company", "risk": "Risk", "basis": "Basis"}
ROWS = ["entity", "risk", "basis"]


@pytest.fixture
def read(tmp_path):
    def read(frame, **options):
        frame.to_csv(tmp_path / "firm.csv", index=frame.columns.nlevels > 1)
        keys = {"labels": PATTERNS, **ROLES, **options}
        return read_scenarios(tmp_path / "firm.csv", **{k: x for k, x in keys.items() if x})

    return read


def assert_is_the_firm(book, total="Total"):
    nodes = {
        "entity=DE": {"entity": "DE"},
        "Cat": {"risk": "Cat"},
        "entity=FR/risk=Market": {"entity": "FR", "risk": "Market"},
        "basis=gross": {"basis": "Gross"},
        "risk=Cat/basis=ceded": {"risk": "Cat", "basis": "Ceded"},
        total: {},
    }
    for node, labels in nodes.items():
        # Each of up to ten cells is rounded to a cent.
        assert book[node] == pytest.approx(summed(FIRM, **labels), abs=0.05), node
    assert book.variables.derived[total] == book.labels.parts and len(book.labels.parts) == 6


def test_patterns_label_the_parts_and_subtotals_are_declared(read):
    book = read(flat(FIRM))
    assert_is_the_firm(book)
    assert book["DE_Total"].tolist() == FIRM["DE", "Total", ""].tolist()
    parts = ["FR_Premium_Net", "FR_Cat_Net", "FR_Market"]
    assert book.variables.terms("FR_Total") == dict.fromkeys(parts, 1)


def test_a_total_without_labels_is_declared_too(read):
    frame = pd.DataFrame({"a": [1.5, 2], "b": [3.5, 7]})
    book = read(frame, labels=None, subtotals=None, factors=None, parts=["a", "b"])
    assert book.variables.derived == {"Total": ("a", "b")} and not book.labels


@pytest.mark.parametrize("absent", ["Gross", "Ceded", "Net"])
def test_any_two_of_gross_ceded_and_net_give_the_third(read, absent):
    assert_is_the_firm(read(flat(without(FIRM, absent))))
    assert_is_the_firm(read(flat(without(FIRM, absent, "Total")), subtotals=None))


def test_labels_that_differ_only_in_case_are_one(read):
    frame = flat(FIRM).rename(columns={"DE_Cat_Net": "de_CAT_NET"})
    assert_is_the_firm(read(frame))


def test_sign_profit_flips_gross_ceded_and_subtotals_but_no_factor(read):
    frame = flat(-FIRM)
    book = read(frame, sign="profit")
    assert_is_the_firm(book)
    assert book["Inflation"].tolist() == frame.Inflation.tolist()


@pytest.mark.parametrize("merged", [False, True])
def test_header_rows_give_labels(tmp_path, merged):
    rows = FIRM.columns.to_frame(index=False)
    if merged:
        rows = rows.mask((rows == rows.shift()).cummin(axis=1), "")
    header = "".join(",".join(rows[n]) + "\n" for n in range(3))
    (tmp_path / "firm.csv").write_text(header + FIRM.to_csv(index=False, header=False))
    assert_is_the_firm(read_scenarios(tmp_path / "firm.csv", header_labels=ROWS, **ROLES))


def test_a_workbook_s_merged_header_gives_labels(tmp_path):
    FIRM.rename_axis(index="Sim").to_excel(tmp_path / "firm.xlsx")
    assert_is_the_firm(read_scenarios(tmp_path / "firm.xlsx", header_labels=ROWS, **ROLES))


def test_a_header_row_gives_labels_though_it_tells_no_names_apart(tmp_path):
    (tmp_path / "a.csv").write_text("DE,,FR\nMotor,Fire,Marine\n1.5,2,4\n5,1.5,3\n7,1,9.5\n")
    book = read_scenarios(tmp_path / "a.csv", header_labels=["entity", "line"])
    assert book["DE"].tolist() == [3.5, 6.5, 8] and book["Marine"].tolist() == [4, 3, 9.5]


def test_a_blank_in_a_header_that_repeats_its_cells_is_no_label(tmp_path):
    (tmp_path / "a.csv").write_text("DE,DE,FR,\nMotor,Fire,Motor,Infl\n1,2,4,0.5\n5,1,3,0.1\n")
    with pytest.warns(DropWarning, match="Infl.* have no label"):
        book = read_scenarios(tmp_path / "a.csv", header_labels=["entity", "line"])
    assert book["total"].tolist() == [7, 9]


def test_label_columns_give_labels(read):
    assert_is_the_firm(read(long(FIRM), labels=None, label_columns=COLUMNS))


def test_a_variable_s_own_name_is_kept_beside_label_columns(read):
    names = flat(FIRM).columns[1:].str.lower().repeat(len(FIRM))
    frame = (
        long(FIRM).reset_index(drop=True).assign(Item=names.to_numpy().reshape(-1, 400).T.ravel())
    )
    book = read(frame, labels=None, label_columns=COLUMNS, columns={"variable": "Item"})
    assert_is_the_firm(book)
    assert "de_cat_net" in book.columns


@pytest.mark.parametrize("is_long", [False, True])
def test_events_are_labelled_and_their_largest_is_net(read, is_long):
    events = without(FIRM, "Net", "Total", "Inflation")
    frame = (long(events) if is_long else flat(events)).rename(columns={"Sim": "Event"})
    frame.insert(0, "Year", (frame.Event + 1) // 2)
    keys = {"labels": None, "label_columns": COLUMNS} if is_long else {}
    book = read(frame, layout="events", scenarios=200, subtotals=None, factors=None, **keys)
    net = (summed(events, basis="Gross") - summed(events, basis="Ceded")).reshape(200, 2)
    assert book["Total"] == pytest.approx(net.sum(axis=1))
    assert book["largest_event"] == pytest.approx(net.max(axis=1))
    assert book["DE"] + book["FR"] == pytest.approx(net.sum(axis=1))


def changed(column, by, frame=FIRM):
    frame = flat(frame)
    frame.loc[4, column] += by
    return frame


def negated(pattern, frame=FIRM):
    frame = flat(frame)
    frame[frame.filter(regex=pattern).columns] *= -1
    return frame


NO_TOTAL = flat(without(FIRM, "Total"))
SUMMED = {"subtotals": None}
REFUSALS = [
    (
        changed("FR_Cat_Gross", 0.05),
        {},
        r'line 6, column "FR_Cat_Net": .*"FR_Cat_Gross" is .*"FR_Cat_Ceded" is .*Correct the file',
    ),
    (negated("Ceded"), {}, 'ceded amounts have the other sign. List "DE_Premium_Ceded".*`profits`'),
    (negated("Net|Gross|Market|Total"), {"sign": "profit"}, "Leave .*_Ceded.* out of `profits`"),
    (negated("DE|FR|Total"), {"profits": ["*_Net", "*_Market", "*Total"]}, "net together"),
    (changed("DE_Total", 0.1), {}, 'line 6, column "DE_Total": the subtotal .*"entity=DE"'),
    (negated("DE_Total"), {}, 'but for the sign. List "DE_Total" under `profits`'),
    (flat(FIRM), {"subtotals": {"DE_Total": "entity=UK"}}, '"DE_Total".*No part has the entity'),
    (flat(FIRM), {"subtotals": {"DE_Total": "Germany"}}, 'No part has the label "Germany"'),
    (flat(FIRM), {"subtotals": ROLES["subtotals"] | {"X": "DE"}}, '"X", which `subtotals` asks'),
    (negated("_Total"), SUMMED, '"DE_Total" is labelled as a part.* with the other sign'),
    (negated("Ceded", without(FIRM, "Net")), {}, "add up if the ceded amounts have the other sign"),
    (flat(FIRM), SUMMED, "`subtotals: {DE_Total: entity=DE}`"),
    (flat(FIRM).drop(columns="Total"), SUMMED, '"DE_Total" .* would count twice'),
    (flat(FIRM).assign(FX_Rate=FIRM["Inflation"].values), {}, 'add up without "FX_Rate"'),
    (flat(FIRM), {"labels": ["{entity}-{risk}"]}, 'firm.csv .*"{entity}-{risk}" fits none'),
    (flat(FIRM), {"labels": ["{risk}_{basis}", PATTERNS[0]]}, 'has the basis "Market"'),
    (flat(FIRM), {"labels": ["{entity}_*_{basis}"]}, "have the same labels"),
    (flat(FIRM), {"parts": ["DE_Cat_Gross"]}, "only net enters the total"),
    (changed("DE_Cat_Gross", np.nan), {}, 'line 6, column "DE_Cat_Gross": .*blank.*no loss.$'),
    (NO_TOTAL.astype({"DE_Market": object}).replace({NO_TOTAL.DE_Market[4]: "n/a"}), SUMMED, "n/a"),
    (flat(FIRM), {"labels": None, "header_labels": ROWS}, "1 row of header, but .* names 3"),
    (long(FIRM), {"labels": None, "label_columns": {"entity": "Company"}}, "`label_columns`"),
    (long(FIRM), {"labels": None, "label_columns": {"entity": "Firm"}}, 'no column "Firm"'),
]


@pytest.mark.parametrize(("frame", "options", "reason"), REFUSALS)
def test_a_fault_is_refused_with_its_place_and_remedy(read, frame, options, reason):
    with pytest.raises(DropRefused, match=reason):
        read(frame, **options)


def test_ceded_amounts_written_as_negative_are_read_once_listed(read):
    assert_is_the_firm(read(negated("Ceded"), profits=["*_Ceded"]))


def test_a_tolerance_serves_covers_too(read):
    assert len(read(changed("FR_Cat_Gross", 0.05), tolerance=0.1)) == len(FIRM)


@pytest.mark.parametrize(
    ("frame", "warning"),
    [
        (negated("Ceded", without(FIRM, "Net", "Total")), "opposite signs"),
        (negated("Ceded", without(FIRM, "Gross", "Total")), "opposite signs"),
        (NO_TOTAL.rename(columns={"DE_Market": "DEMarket"}), '"DEMarket" have no label'),
        (NO_TOTAL.assign(DE_Income=300.0), '"DE_Income" are headed like income'),
        (NO_TOTAL.assign(Storm_Gross=NO_TOTAL.Inflation), '"Storm_Gross" are gross'),
        (NO_TOTAL.assign(DE_Result=NO_TOTAL.Inflation), '"DE_Result" are headed like sums'),
        (NO_TOTAL.drop(columns=["DE_Cat_Net", "DE_Cat_Ceded"]), '"DE_Cat_Gross" are gross'),
    ],
)
def test_what_no_sum_in_the_file_can_check_is_warned_of(read, frame, warning):
    with pytest.warns(DropWarning, match=warning):
        read(frame, **SUMMED)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"labels": ["{entity}{risk}"]}, "nothing between them"),
        ({"labels": [{"entity": None}]}, "in quotes"),
        ({"labels": [{"risk": "Cat"}]}, "is no pattern"),
        ({"labels": None}, "need labelled parts"),
        ({"header_labels": ["entity"]}, "two or more rows"),
        ({"header_labels": ["risk", "Risk"]}, "one dimension twice"),
        ({"label_columns": {"legal entity": "Company"}}, "one word"),
        ({"ignore": ["DE_Total"]}, "give it one use"),
    ],
)
def test_bad_keys_are_faults_of_the_plan(read, options, reason):
    with pytest.raises(BadPlan, match=reason):
        read(flat(FIRM), **options)


def test_bounds_hold_for_a_node(read):
    most = summed(FIRM, entity="DE").max()
    read(flat(FIRM), checks=[{"check": "bounds", "column": "DE", "at_most": most + 0.01}])
    with pytest.raises(DropRefused, match='column "entity=DE": .*at most'):
        read(flat(FIRM), checks=[{"check": "bounds", "column": "DE", "at_most": most - 0.01}])


@pytest.fixture
def want(tmp_path):
    def want(*wanted, frame=FIRM, **options):
        flat(frame).to_csv(tmp_path / "firm.csv", index=False)
        spec = spec_of(options or {"labels": PATTERNS, **ROLES})
        return enforce(arrange(read_drop(tmp_path / "firm.csv", spec), spec, wanted))

    return want


def test_a_plan_may_name_nodes(want):
    assert (
        want("entity=DE", "fr", "risk=Cat/basis=gross", "`entity=FR` - 2 * Cat > Inflation") == []
    )


UNLABELLED = {"total": "Total"}
BY_UNIT = {
    **ROLES,
    "labels": ["{unit}_{risk}_{basis}", "{unit}_{risk}"],
    "subtotals": {"DE_Total": "DE", "FR_Total": "FR"},
}


@pytest.mark.parametrize(
    ("text", "options", "reason"),
    [
        ("entity=UK", {}, 'entity "UK", which has no parts.* have parts are "DE", "FR"'),
        ("entity=DE", UNLABELLED, 'entity "DE", which has no parts.*no part has a label'),
        ("entity=DE", BY_UNIT, 'labelled by "unit", "risk", and not by "entity"'),
        ("risk=Cat", UNLABELLED, 'node "risk=Cat", but .* have no labels'),
        ("`risk=Kat` > 3", {}, 'No part has the risk "Kat".*Did you mean "Cat"'),
        ("line=Motor", {}, 'no dimension "line"'),
        ("Markets", {}, 'no variable "Markets".*labels are "DE", "FR", "Premium"'),
        ("Total=5", {}, 'no variable "Total=5"'),
    ],
)
def test_a_bad_node_in_a_plan_is_refused(want, text, options, reason):
    with pytest.raises(DropRefused, match=reason):
        want(text, **options)


def test_an_ambiguous_label_is_refused_and_a_factor_s_namesake_warned_of(want):
    frame = without(FIRM, "Total").rename(columns={"FR": "Cat", "Inflation": "Market"}, level=0)
    keys = {"labels": PATTERNS, "factors": ["Market"]}
    with pytest.raises(DropRefused, match='"Cat" is ambiguous.*"entity=Cat", "risk=Cat"'):
        want("Cat", frame=frame, **keys)
    [warning] = want("Market", frame=frame, **keys)
    assert 'write "risk=Market"' in warning
