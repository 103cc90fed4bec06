from types import SimpleNamespace

import pyarrow as pa
import pytest

from data_contracts import reading
from data_contracts.errors import DropRefused
from data_contracts.models.compound_poisson import CompoundPoissonSpec
from tasks.models import build_model

WIDE = "Date,Fire,Theft,Total\n2024-03-01,1,2,3\n2025-10-05,4,0,4\n"


@pytest.fixture
def fit(tmp_path):
    def fit(text, model=(), **options):
        (path := tmp_path / "claims.csv").write_text(text)
        spec = reading.spec_of({"layout": "claims", **options})
        drop = reading.arrange(reading.read_drop(path, spec), spec)
        reading.enforce(drop)
        given = CompoundPoissonSpec(kind="compound_poisson", **dict(model))
        return build_model(given, SimpleNamespace(table=pa.table(dict(drop.held)))).model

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
