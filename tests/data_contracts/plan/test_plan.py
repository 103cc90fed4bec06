import contextlib
import json

import jsonschema
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from data_contracts import BadPlan, plan_schema, read_plan
from data_contracts.plan.reading import parse_plan
from data_contracts.plan.yaml_text import MAX_PLAN_BYTES, PlanDocument

PLAN = """\
book: credit
as_of: 2026Q4
drop:
  path: drops/credit.parquet
  total: L
  parts: [L1, L2, L3]
analyses:
  tail-up:
    kind: stress
    divergence: kl
    views:
      - {measure: value_at_risk, column: L, level: 0.9, by: 0.20}
      - {measure: probability, event: "H3 > 0.1", at_least: 0.06}
"""


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("  total:", "  totl:", ["line 5", "drop.totl", 'Did you mean "total"', "parts"]),
        ("divergence:", "divergense:", ["line 10", "tail-up.divergense", "views"]),
        ("column: L", "colum: L", ["line 12", "views[1].colum", "at_least"]),
        ("kind: stress", "kind: stres", ["line 9", "kind", 'Did you mean "stress"', "worst_case"]),
        ("    kind: stress\n", "", ["line 8", "'kind' is missing", "stress"]),
        ("kl", "kullback", ["line 10", "divergence", "chi2"]),
        ("value_at_risk", "median", ["line 12", "measure", "expected_shortfall"]),
        ("level: 0.9", "level: 99.5", ["line 12", "level", "0.995"]),
        ("by: 0.20", "by: 20%", ["line 12", "as 0.2"]),
        ("by: 0.20", "by: true", ["line 12", "give a number"]),
        ("by: 0.20", "by: 0.2, to: 5", ["line 12", "several targets"]),
        ("by: 0.20", "to: 1,000", ["line 12", "000"]),
        ("level: 0.9, ", "", ["line 12", "needs `level`"]),
        ("book: credit", "book: ../credit", ["line 1", "start with a letter"]),
        ("book: credit\n", "", ["line 1", "`book` is missing"]),
        ("2026Q4", "2026Q5", ["line 2", "as_of", "like 2026Q4"]),
        ("[L1, L2, L3]", "L1", ["line 6", "parts", "a list"]),
        ("[L1, L2, L3]", "[L1, L2", ["line 7", "not valid YAML"]),
        ("  total", "\ttotal", ["line 5", "tabs"]),
        ("drops/credit.parquet", '"C:\\drops\\q"', ["line 4", "single quotes"]),
        ("  total: L", "  total: L\n  total: M", ["line 6", "already given on line 5"]),
        ("tail-up:", "baseline:", ["line 8", "choose another"]),
        (
            "analyses:",
            "limits:\n  a: {analysis: tail_up, measure: mean, at_most: 1}\nanalyses:",
            ["line 8", 'Did you mean "tail-up"'],
        ),
        ("analyses:", "limits: {a: {measure: VaR, at_most: 1}}\nanalyses:", ["line 7", "`level`"]),
        ("analyses:", "capital: {own_funds: {2026: 5}}\nanalyses:", ["line 7", "not a quarter"]),
    ],
)
def test_a_bad_plan_names_the_key_the_line_and_what_is_allowed(old, new, expected):
    with pytest.raises(BadPlan) as caught:
        parse_plan(PLAN.replace(old, new), name="credit.yaml")
    message = str(caught.value)
    assert message.startswith("credit.yaml, line") and "\n" not in message
    assert [words for words in expected if words not in message] == [], message


@pytest.mark.parametrize("alias", ["ES", "TVaR", "CVaR", "expected_shortfall"])
def test_a_measure_has_one_name_whatever_the_plan_calls_it(alias):
    plan = parse_plan(PLAN.replace("value_at_risk", alias))
    assert plan.analyses["tail-up"].views[0].measure == "expected_shortfall"
    assert plan.variables() == ["L", "H3 > 0.1"]


def test_text_stays_text_and_numbers_are_numbers():
    plan = parse_plan(
        PLAN.replace("L1, L2, L3", "no, 007, 2026, 1.10").replace("by: 0.20", "to: 1e6")
    )
    assert plan.drop.parts == ("no", "007", "2026", "1.10")
    assert plan.analyses["tail-up"].views[0].to == 1_000_000


def test_anchors_repeat_a_section():
    plan = parse_plan(
        PLAN.replace("tail-up:", "tail-up: &up") + "  again: {<<: *up, divergence: chi2}"
    )
    assert plan.analyses["again"].views == plan.analyses["tail-up"].views
    assert plan.analyses["again"].divergence == "chi2"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_plan_saved_on_windows_reads_the_same(tmp_path, encoding):
    text = PLAN + "title: Kraftfahrt-Haftpflicht für Österreich, in €\n"
    (tmp_path / "plan.yaml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert read_plan(tmp_path / "plan.yaml") == parse_plan(text)


@pytest.mark.slow
def test_the_schema_takes_a_good_plan_and_refuses_an_unknown_key():
    data = PlanDocument.parse(PLAN.replace("value_at_risk", "VaR"), "plan").data
    jsonschema.validate(data, plan_schema())
    for fault in ({"bok": 1}, {"seed": -1}):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(data | fault, plan_schema())


def test_a_key_spelt_like_its_kind_does_not_take_the_blame():
    with pytest.raises(BadPlan, match=r"line 12, analyses\.tail-up\.views\[1\]\.level"):
        parse_plan(PLAN.replace("divergence:", "stress:").replace("0.9,", "9,"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: " + "[" * 50_000, "nested"),
        ("a: &a [*a]", "nested"),
        (
            "a0: &a0 [1]\n"
            + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(9)),
            "values at most",
        ),
        ("#" * (MAX_PLAN_BYTES + 1), "larger than"),
        ("", "list of keys"),
        ("book: !!python/name:os.getcwd ''", "cannot name a book"),
    ],
    ids=["deep", "endless", "aliases", "large", "empty", "python"],
)
def test_a_plan_past_the_limits_is_refused(tmp_path, text, message):
    (tmp_path / "plan.yaml").write_text(text)
    with pytest.raises(BadPlan, match=message):
        read_plan(tmp_path / "plan.yaml")


@pytest.mark.slow
@settings(max_examples=300)
@given(
    st.integers(0, len(PLAN)),
    st.integers(0, 30),
    st.text("[]{}:,-&*!|>'\"%@`#?\\\n \t\0x1.é") | st.text(),
)
def test_an_arbitrary_edit_gives_a_plan_or_our_own_error(start, length, inserted):
    with contextlib.suppress(BadPlan):
        assert parse_plan(PLAN[:start] + inserted + PLAN[start + length :]).book


def keys_of(schema):
    return sorted(
        {key for part in [schema, *schema["$defs"].values()] for key in part.get("properties", ())}
    )


values = st.recursive(
    st.sampled_from(
        [None, True, 0, -1, 0.5, 1e300, 10**30, "", "x", "volumes", "claims", "stress"]
    ),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(keys_of(plan_schema())), inner, max_size=3)
    ),
    max_leaves=6,
)


@pytest.mark.slow
@settings(max_examples=400)
@given(st.data())
def test_arbitrary_values_under_real_keys_give_a_plan_or_our_own_error(data):
    sections = [part for part in plan_schema()["$defs"].values() if "properties" in part]
    keys = data.draw(st.sampled_from(sections))["properties"]
    section = data.draw(st.dictionaries(st.sampled_from(sorted(keys)), values, max_size=4))
    section |= {"kind": keys["kind"]["const"]} if "const" in keys.get("kind", ()) else {}
    for plan in ({"analyses": {"a": section}}, {"model": section}, {"drop": section}, section):
        with contextlib.suppress(BadPlan):
            assert parse_plan(json.dumps(plan | {"book": "b"})).book == "b"


@pytest.mark.slow
@given(st.binary())
def test_arbitrary_bytes_are_no_plan(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "bytes.yaml"
    path.write_bytes(content)
    with pytest.raises(BadPlan):
        read_plan(path)
