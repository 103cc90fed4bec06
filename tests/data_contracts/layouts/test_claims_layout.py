from types import SimpleNamespace

import pyarrow as pa
import pytest

from data_contracts import reading
from data_contracts.errors import DropRefused
from data_contracts.models.compound_poisson import CompoundPoissonSpec
from tasks.models import BUILDERS

WIDE = "Date,Fire,Theft,Total\n2024-03-01,1,2,3\n2025-10-05,4,0,4\n"


@pytest.fixture
def fit(tmp_path):
    def fit(text, model=(), **options):
        (path := tmp_path / "claims.csv").write_text(text)
        spec = reading.spec_of({"layout": "claims", **options})
        drop = reading.arrange(reading.read_drop(path, spec), spec)
        reading.enforce(drop)
        given = CompoundPoissonSpec(kind="compound_poisson", **dict(model))
        return (
            BUILDERS[given.kind]
            .build(given, SimpleNamespace(table=pa.table(dict(drop.held))))
            .model
        )

    return fit


def test_a_column_for_each_line(fit):
    process = fit(WIDE, parts=["fire", "Theft"])
    assert process.columns == ["fire", "Theft", "total"]
    assert (process.intensity, process.mean("fire"), process.mean("total")) == (1, 2.5, 3.5)


def test_the_long_form_adds_up_the_rows_of_a_claim(fit):
    process = fit("Claim ID,Year,LoB,Amount\n1,2024,a,1\n1,2024,b,2\n2,2025,a,4\n2,2025,a,1\n")
    assert (process.intensity, process.mean("a"), process.mean("b")) == (1, 3, 1)


def test_amounts_alone_need_their_years(fit):
    assert fit("loss\n1\n2\n6\n", {"years": 1.5}).mean("total") == pytest.approx(6)
    with pytest.raises(DropRefused, match="how many years"):
        fit("loss\n1\n2\n6\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (WIDE.replace(",4\n", ",9\n"), "line 3.*add up to 4"),
        (WIDE.replace(",0,", ",,"), 'line 3, column "Theft"'),
        (WIDE.replace("2025-10-05", ""), 'line 3, column "Date".*blank'),
        (WIDE.replace("Theft", "Thft"), 'no column "Theft"'),
    ],
)
def test_faults_are_named(fit, text, message):
    with pytest.raises(DropRefused, match=message):
        fit(text, parts=["Fire", "Theft"])


def test_unnamed_columns_are_never_added_up(fit):
    with pytest.raises(DropRefused, match="`parts`"):
        fit("Date,Fire,Theft\n2024-03-01,1,2\n")


def warnings_of(tmp_path, **options):
    spec = reading.spec_of({"layout": "claims", **options})
    return reading.enforce(reading.arrange(reading.read_drop(tmp_path / "claims.csv", spec), spec))


def listing(header, rows):
    return header + "\n" + "".join(f"{when},{label},10\n" for when, label in rows)


STORMS = [("2021-05-01", "Hagel"), ("2021-05-03", "Hagel"), ("2023-11-01", "Hagel")]
RESTARTED = [("2021-03-01", 1), ("2021-09-01", 2), ("2023-03-01", 1), ("2023-09-01", 2)]


@pytest.mark.parametrize(
    ("header", "rows", "claims", "warning"),
    [
        ("date,Event,loss", STORMS, 3, "names no one claim"),
        ("year,Event,loss", [(2021, "Storm"), (2021, "Storm"), (2022, "Storm")], 3, "no one claim"),
        ("date of loss,Claim No,loss", RESTARTED, 4, "names no one claim"),
        ("date,Claim No,loss", RESTARTED, 2, "right for payments on one claim"),
        ("date,Event,loss", [*STORMS[:2], ("2023-11-01", "Ciaran")], 2, None),
        ("date,Claim No,loss", [("2021-03-01", 1), ("2021-09-01", 1), ("2023-03-01", 2)], 2, None),
        (
            "date,Event Id,loss",
            [("2021-03-01", "NA"), ("2022-01-01", ""), ("2023-01-01", "NA")],
            3,
            None,
        ),
    ],
)
def test_rows_are_one_claim_only_if_their_dates_allow(fit, tmp_path, header, rows, claims, warning):
    process = fit(listing(header, rows), {"years": 4})
    assert (process.intensity, process.mean("total")) == (
        claims / 4,
        pytest.approx(2.5 * len(rows)),
    )
    assert [warning in said for said in warnings_of(tmp_path)] == ([True] if warning else [])


def test_a_line_is_one_in_any_case_or_spacing(fit):
    text = "year,line,amount\n2024,BUILDING,1\n2024,Building ,2\n2025,Contents,4\n2025,building,5\n"
    process = fit(text, {"lines": {"Building": {"limit": 4}}})
    assert (process.columns, process.mean("BUILDING")) == (["BUILDING", "Contents", "total"], 3.5)


def test_a_fault_is_named_by_the_files_own_header(fit):
    with pytest.raises(DropRefused, match='line 3, column "Amount": the cell is blank'):
        fit("year,Amount\n2024,1\n2025,\n2025,3\n")
