import pytest

from data_contracts import reading
from data_contracts.errors import DropRefused
from data_contracts.plan.reading import parse_plan
from tests.data_contracts.drafts import draft_plan

HEAD = "segment,region,premium,reserve\n"


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (path := tmp_path / "volumes.csv").write_text(text)
        spec = reading.spec_of({"layout": "volumes", **options})
        drop = reading.arrange(reading.read_drop(path, spec), spec)
        reading.enforce(drop)
        return drop

    return read


def test_names_become_official_and_usual_headers_are_found(read):
    drop = read("LoB;Geography;Net premium;Claims provision\n4;oceania;1,5;2\nOther motor;;3;4\n")
    assert drop["segment"].tolist() == ["fire_property", "other_motor"]
    assert drop["region"].tolist() == ["Oceania", ""]
    assert drop["premium"].tolist() == [1.5, 3]


def test_an_unused_column_that_looks_like_a_volume_is_questioned(read):
    text = "segment,Net,reserve,Gross premium\n1,1,2,3\n"
    assert "Gross premium" in read(text, columns={"premium": "Net"}).cautions[0]
    assert read(text, columns={"premium": "Net"}, ignore=["Gross premium"]).cautions == ()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + "1,1,1,1\nmarine,1,1,1\n", 'line 3, column "segment".*nearest is "'),
        (
            HEAD + "other_motor,Oceania,1,2\nHealth,,5,6\n",
            '"Health" is not a Solvency II non-life segment',
        ),
        (HEAD + "1,Ociania,1,1\n", 'line 2, column "region".*"Oceania"'),
        (HEAD + "1,1,1,1\n,1,1,1\n", "line 3.*blank"),
        (HEAD + "1,1,1,1\n1,,1,1\n", "line 3.*region is blank"),
        (HEAD + "1,1,1,1\n2,1,-4,1\n", 'line 3, column "premium".*4'),
        (HEAD + "1,1,1,1\n2,1,4,\n", 'line 3, column "reserve".*blank'),
        (HEAD + "1,1,0,0\n", "Every volume is zero"),
        ("segment,regoin,premium,reserve\n1,1,1,1\n", 'Did you mean "region"'),
        ("segment,premium,fp_future,reserve\n1,1,1,1\n", "count twice"),
        ("segment,premium_next,reserve\n1,1,1\n", "premium_last"),
        ("segment,premium,reserve,reserve_sd\n1,1,1,0.1\n", "an assumption"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(DropRefused, match=message):
        read(text)


def test_init_recognises_volumes(tmp_path):
    (path := tmp_path / "volumes.csv").write_text(HEAD + "1,1,1,1\n2,1,4,3\n")
    plan = parse_plan(draft_plan(path, tmp_path / "plan.yaml"), folder=tmp_path)
    assert (plan.drop.layout, plan.model.kind) == ("volumes", "solvency2")


def by_code(header, codes):
    return f"{header},premium,reserve\n" + "".join(f"{code},1,2\n" for code in codes)


# Annex I of Delegated Regulation (EU) 2015/35.
LINES = {4: "motor_liability", 5: "other_motor", 7: "fire_property", 8: "general_liability"}
REINSURED = {16: "motor_liability", 24: "miscellaneous", 26: "np_casualty", 28: "np_property"}


@pytest.mark.parametrize("header", ["LoB", "Line of business", "Geschäftsbereich", "LoB segment"])
def test_numbers_that_may_be_lines_of_business_are_asked_about(read, header):
    text, columns = by_code(header, LINES), {"segment": header}
    with pytest.raises(DropRefused, match="line 4 is motor_liability, but segment 4 is fire_prop"):
        read(text, columns=columns)
    as_lines = read(text, columns=columns, numbering="lines_of_business")
    assert as_lines["segment"].tolist() == list(LINES.values())
    assert read(text, columns=columns, numbering="segments")["segment"][0] == "fire_property"


def test_numbers_that_settle_their_own_meaning(read):
    lines = LINES | REINSURED
    assert read(by_code("LoB", lines))["segment"].tolist() == list(lines.values())
    named = read(by_code("LoB,Name", [f"{code},{name}" for code, name in LINES.items()]))
    assert (named["segment"].tolist(), named.cautions) == (list(LINES.values()), ())
    assert read(by_code("Segment", LINES)).cautions == ()
    assert "were read as segments" in read(by_code("LoB", [1, 4])).cautions[0]
    with pytest.raises(DropRefused, match="line 2.*line of business 2 is health"):
        read(by_code("LoB", [2, 16]))


def test_numbers_under_another_header_are_segments_with_a_warning(read):
    drop = read(by_code("Class", LINES), columns={"segment": "Class"})
    assert drop["segment"][0] == "fire_property" and "were read as segments" in drop.cautions[0]


def test_a_fault_is_named_by_the_files_own_header(read):
    with pytest.raises(DropRefused, match='column "Net premium": the cell is blank'):
        read("segment,Net premium,reserve\n1,1,1\n2,,1\n")
