"""A plan's commentary, assumptions and rationales, and the titles of untitled analyses."""

import pytest

from data_contracts.errors import BadPlan
from data_contracts.plan.reading import parse_plan
from tasks.findings.titles import titles_of
from tasks.steps.admit import resolved
from tasks.storage.plans import plan_digest, written_digest

HEAD = "book: b\ncurrency: EUR\nunit: millions\n"
UP = "analyses: {up: {kind: stress, views: [{measure: mean, by: 0.1}]%s}}\n"


@pytest.mark.parametrize(
    ("keys", "title"),
    [
        ("stress, views: [{measure: VaR, level: 0.995, by: 0.1}]", "99.5% VaR up 10%"),
        ("stress, views: [{measure: mean, column: fire, plus: -2}]", "Mean of fire down 2"),
        (
            "stress, views: [{measure: probability, event: a > 1, to: 0.2}]",
            "Chance of a > 1 at 20%",
        ),
        ("shock, add: {risk=Reserve: 180}", "Reserve losses up EUR 180 million"),
        ("shock, add: {inflation: 0.02}", "inflation up 0.02"),
        ("shock, add: {Result: 20}", "The loss on Result up EUR 20 million"),
        ("shock, loss: {risk=Cat: {return_period: 200}}", "A 1-in-200 loss in Cat"),
        (
            "shock, scale: 0.7, own_funds: 50",
            "The total scaled by 0.7 and own funds up EUR 50 million",
        ),
        (
            "shock, scale: {a: 2, b: 2, c: 2, d: 2}",
            "a scaled by 2, b scaled by 2, c scaled by 2 and 1 more change",
        ),
        ("frequency, factors: {Peril: {Flood: 1.15}}", "Flood frequency up 15%"),
        ("reinsurance, line: fire, quota_share: 0.3", "30% quota share on fire"),
        ("breakdown, by: [entity, risk]", "Capital by entity and risk"),
        ("worst_case, budget: 0.1", "Worst case for the mean"),
        ("stability", "Stability of the capital figure"),
        ("correlations", "Correlations"),
        ("stability, title: Mine", "Mine"),
    ],
)
def test_an_untitled_analysis_is_titled_by_what_it_asks(keys, title):
    plan = parse_plan(f"{HEAD}analyses: {{x: {{kind: {keys}}}}}")
    assert titles_of(plan, profits=["Result"]) == {"x": title}


def test_no_two_titles_are_alike_and_a_name_in_words_is_kept():
    plan = parse_plan(
        f"{HEAD}analyses: {{a: {{kind: tornado}}, b: {{kind: tornado}}, The 1987 storm: "
        "{kind: shock, loss: 1}, c: {kind: validation}, d: {kind: stability, title: Validation of "
        "the model}, e: {kind: stability, title: Baseline}}"
    )
    assert list(titles_of(plan).values()) == [
        "The risks that matter most (a)",
        "The risks that matter most (b)",
        "The 1987 storm",
        "Validation of the model (c)",
        "Validation of the model",
        "Baseline (e)",
    ]


def test_text_keeps_its_lines_and_a_list_is_its_paragraphs():
    plan = parse_plan(f"{HEAD}commentary: |\n  One  \n  # two\n\n  no\nassumptions: [2026, B]\n")
    assert plan.prose() == {"commentary": "One\n# two\n\nno", "assumptions": "2026\n\nB"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("commentary: " + "x" * 20_001, "line 4, commentary: it has 20,001 characters"),
        ('commentary: "a\\x00b"', "line 4, commentary: it holds U.0000"),
        ('assumptions: "12\\u202e34"', "U.202E .right-to-left override."),
        ("assumptions:\n  - Rates: flat", "Text with a colon in it needs quotes"),
        ("commentary: {soon: text}", '"soon" is not a quarter'),
        (UP % ", rationale: {a: b}", "analyses.up.rationale: give text"),
    ],
    ids=range(6),
)
def test_what_is_not_text_is_refused_at_its_line(keys, message):
    with pytest.raises(BadPlan, match=message):
        parse_plan(HEAD + keys)


@pytest.mark.parametrize("digest", [plan_digest, written_digest])
def test_only_words_that_this_quarters_report_shows_make_a_run_new(digest):
    def hashed(more="", rationale=""):
        return digest(resolved(parse_plan(HEAD + UP % rationale + more), "2026Q4"))

    assert hashed() == hashed("commentary: {2027Q1: Later.}") == hashed("", ", rationale: ''")
    assert hashed("commentary: Now.") == hashed("commentary: {2026Q4: Now., 2027Q1: Later.}")
    assert len({hashed(), hashed("commentary: Now."), hashed("", ", rationale: Why.")}) == 3
