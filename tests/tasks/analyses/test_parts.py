"""The parts of an analysis, each alone: rows and presentation are given findings made by hand."""

import math
import pickle
import subprocess
import sys

import pandas as pd
import pytest

import stresslib as sl
from data_contracts import Plan
from data_contracts.analyses import ANALYSIS_SPECS, ReweightingSpec, Roles
from data_contracts.models import MODEL_SPECS
from stresslib.estimates.intervals import Estimate
from tasks.analyses import (
    PERFORMERS,
    REWEIGHTERS,
    default_probabilities,
    max_loss,
    resample,
    stress_named,
)
from tasks.findings import Context
from tasks.findings.stress import StressFigures
from tasks.models import BUILDERS, solvency2

BOOK = sl.Scenarios({"total": [1.0, 2.0, 3.0, 4.0]})


def context_of(profits=(), **keys):
    plan = Plan.model_validate({"book": "toy", "currency": "EUR", **keys})
    return Context("one", plan, BOOK, Roles("total", (), ()), None, profits=profits)


def shown(table):
    return [[str(cell) for cell in row] for row in table.rows]


def test_specs_and_the_functions_that_carry_them_out_match_one_to_one():
    assert list(PERFORMERS) == list(ANALYSIS_SPECS)
    assert list(BUILDERS) == list(MODEL_SPECS)
    stresses = [kind for kind, spec in ANALYSIS_SPECS.items() if issubclass(spec, ReweightingSpec)]
    # A pool reads the results of other analyses, so no `stress` key can apply it again.
    assert list(REWEIGHTERS) == [kind for kind in stresses if kind != "pool"]


@pytest.mark.parametrize("kind", ANALYSIS_SPECS)
def test_a_kind_is_found_in_the_modules_of_its_name(kind):
    assert ANALYSIS_SPECS[kind].__module__ == f"data_contracts.analyses.{kind}"
    assert PERFORMERS[kind].perform.__module__ == f"tasks.analyses.{kind}"


def test_a_named_stress_survives_the_trip_to_a_worker():
    context = context_of(analyses={"up": {"kind": "weights", "column": "total"}})
    apply = pickle.loads(pickle.dumps(stress_named("up", context)))
    assert apply(BOOK).probabilities == pytest.approx([0.1, 0.2, 0.3, 0.4])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"method": "frailty", "distribution": {"name": "norm"}}, "positive"),
        ({"method": "frailty", "distribution": {"name": "gama"}}, 'no distribution "gama"'),
        ({"method": "gaussian", "correlation": [[1, 2], [2, 1]]}, "correlation"),
    ],
)
def test_the_librarys_checks_refuse_a_mechanism_when_the_plan_is_read(keys, message):
    with pytest.raises(ValueError, match=message):
        context_of(analyses={"one": {"kind": "mechanism", **keys}})


@pytest.mark.slow
def test_reading_plans_and_watching_the_lake_load_no_slow_library():
    script = (
        "import sys, data_contracts.plan.reading, tasks.storage.lake, tasks.operations.monitor; "
        "print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert {"matplotlib", "scipy.stats"}.isdisjoint(loaded)


def test_default_probabilities_are_listed_as_given_and_shown_likeliest_first():
    worst = {"AA": [0.001, 0.01, 0.05], "B": [0.04, 0.2, 0.5]}
    found = default_probabilities.DefaultFindings([1, 2], worst, ["B", "AA"], ["AA"], None)
    rows = [(r.variable, r.point, r.value, r.status) for r in default_probabilities._rows(found)]
    assert rows[:2] == [("AA", "0", 0.001, "weak"), ("AA", "1", 0.01, "weak")]
    assert rows[3:] == [("B", "0", 0.04, "ok"), ("B", "1", 0.2, "ok"), ("B", "2", 0.5, "ok")]
    assert default_probabilities._answer(found) == (
        'At a radius of 2, "B" could go from 4% to 50%, and "AA" could go from 0.1% to 5%.'
    )
    assert shown(default_probabilities._table(found))[0] == ["B", "4%", "20%", "50%"]
    assert ['"AA"' in text for text in default_probabilities._cautions(found)] == [True]


def test_max_loss_names_the_first_weak_radius_and_an_infinite_prior():
    sampled = {1: Estimate(120, 2, 116, 124), 2: Estimate(150, 9, 130, 170, "weak")}
    endless = dict.fromkeys([1, 2], Estimate(math.inf, math.nan, math.nan, math.nan))
    worst = {"scenarios": sampled, "lognormal": endless}
    found, context = max_loss.MaxLossFindings("total", 100.0, [1, 2], worst, None), context_of()
    assert [(r.point, r.value, r.lower, r.unit) for r in max_loss._rows(found, context)][1:3] == [
        ("scenarios 2", 150, 130, "amount"),
        ("lognormal 1", math.inf, None, "amount"),
    ]
    assert max_loss._answer(found, context) == (
        "In the scenarios the mean is EUR 100. At a radius of 2 it could reach EUR 150† under the "
        "scenarios. Under a lognormal prior it has no limit, at any radius."
    )
    # The budget is half the square of the radius.
    assert shown(max_loss._table(found)) == [["1", "0.5", "120", "∞"], ["2", "2", "150", "∞"]]
    assert next(max_loss._cautions(found)).startswith("From a radius of 2,")


@pytest.mark.parametrize("x", ["total", "total + 0"])
@pytest.mark.parametrize(("target", "achieved"), [(995, "995"), (1500, "withheld")])
def test_a_view_does_not_show_a_var_that_is_withheld(x, target, achieved):
    # Any target from 1,000 to 2,000 puts the whole tail on the last year.
    book = sl.Scenarios({"total": [*range(1, 1001), 2000]})
    views, _ = StressFigures.of(sl.stress(book, sl.VaR(x, 0.99, to=target))).tables()
    assert shown(views)[0][views.headers.index("Achieved")] == achieved


def test_a_resample_shows_no_withheld_figure_and_mentions_the_sign_only_for_profits():
    frame = pd.DataFrame({"total": [1.0, 4.0, 4.0], "source_row": [1, 4, 4]})
    figures = [("mean", None, 2.5, 3.0, "ok"), ("value_at_risk", 0.99, 4.0, 4.0, "withheld")]
    found, context = resample.ResampleFindings(BOOK, frame, 2, figures), context_of()
    assert [(r.point, r.value, r.status) for r in resample._rows(found, context)][1:] == [
        ("resampled", 3, "ok"),
        ("weighted", 4, "withheld"),
        ("resampled", 4, "withheld"),
        ("", 2, "ok"),
    ]
    assert shown(resample._table(found, context)) == [
        ["Mean", "2.5", "3", "+0.50"],
        ["99% VaR", "withheld", "withheld", "withheld"],
    ]
    assert resample._answer(found, "a.csv", context).endswith("from 2 different scenarios.")
    assert "Losses are positive" in resample._answer(found, "a.csv", context_of(("total",)))


def test_the_solvency2_model_is_set_beside_the_formula():
    beside = {"total": (200.0, Estimate(170.0, 4.0, 162.0, 178.0))}
    found = solvency2.Solvency2Findings(None, beside, 2.6, 1.5)
    assert [(row.measure, row.value) for row in solvency2._rows(found)] == [
        ("scr", 200),
        ("value_at_risk_less_mean", 170),
        ("scr_coverage_ratio", 1.5),
    ]
    # 170 is 15% under 200, and an error of 4 is 2% of it.
    gap = solvency2._table(found).rows[0][3]
    assert (gap.value, gap.std_error) == pytest.approx((-0.15, 0.02))


def test_a_context_with_no_start_has_the_plans_own_firm():
    capital = {"own_funds": {"2026Q4": 400}}
    context = context_of(drop={"total": "total"}, as_of="2026Q4", capital=capital)
    assert context.firm.book is BOOK
    assert context.own_funds == 400
