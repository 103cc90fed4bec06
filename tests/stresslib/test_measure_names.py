"""A measure has the same names wherever Python or a plan takes one."""

import functools
import inspect
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stresslib as sl
from data_contracts.analyses.views import ViewSpec
from data_contracts.plan.capital import CapitalSpec, LimitSpec
from stresslib import allocation, bootstrap, charts, dynamic, regulatory
from stresslib.charts import bootstrap as bootstrap_charts
from stresslib.charts.regulatory import against_probability
from stresslib.charts.worst_case import against_budget
from tests.released.surface import function_of, is_ours, members, public_names

SPELLINGS = {
    "value_at_risk": ["VaR", "var", "Value_At_Risk"],
    "expected_shortfall": ["ES", "TVaR", "cvar", "EXPECTED_SHORTFALL"],
    "mean": ["Mean"],
    "sd": ["SD"],
    "forward": ["Forward"],
}
TAIL = ("value_at_risk", "expected_shortfall")
LINES, LEVEL = ["a", "b"], 0.9
A, B = np.random.default_rng(1).gamma([2, 3], size=(400, 2)).T
BOOK = sl.Scenarios({"a": A, "b": B, "total": A + B})
STORM = regulatory.Scenario(name="storm", probability=0.1, impact=5)
BARS = pd.DataFrame({"value": [1.0, 2.0], "std_error": 0.1, "weak": False})


@functools.cache
def swept():
    model, stress = bootstrap.ReinsurancePortfolio(), sl.Mean("total", by=0.05)
    return bootstrap.sweep(model, stress, m=[100, 200], n=500, replicates=3, rng=1)


def level_of(measure):
    return None if measure.lower() in ("mean", "sd") else LEVEL


def allocated(method, *more):
    def call(measure):
        found = method(BOOK, LINES, *more, level=LEVEL, measure=measure)
        return found.measure, found.capital, found.table

    return call


def mixed(method):
    mixture = regulatory.shifted_mixture(BOOK, "total", [STORM])
    return lambda measure: getattr(mixture, method)(measure, level_of(measure))


def pushed(measure):
    return {"measure": measure, "level": level_of(measure), "divergence": "wasserstein"}


def imposed(measure):
    views = sl.Mean("a", by=0.01), sl.VaR("a", LEVEL, by=0.05), sl.ES("a", LEVEL, by=0.06)
    assert sl.stress(BOOK, *views).imposes("a", measure, level_of(measure))


def what_if(measure):
    process, target = dynamic.CompoundPoisson(5, stats.gamma(2)), sl.Mean("total", by=0)
    options = {"line": "total", "at": 0.5, "level": level_of(measure), "paths": 200, "rng": 1}
    return dynamic.what_if(process, target, measure=measure, **options).stressed.views


def important(measure):
    found = allocation.importance(BOOK, LINES, level=LEVEL, measure=measure)
    return found.measure, found.table


def reinsured(measure):
    options = {"methods": ["euler"], "level": LEVEL, "measure": measure}
    return allocation.reinsurance(BOOK, LINES, "a", allocation.QuotaShare(0.5), **options).table


def by_probability(measure):
    table = regulatory.capital_by_probability(BOOK, "total", [STORM], [0.1, 0.2], level=LEVEL)
    return against_probability(table, measures={measure: "Title"})


def of_replicates(method):
    return lambda measure: getattr(swept()[100], method)(measure)


RANKS = pd.DataFrame({"value_at_risk": [1, 2, 3], "expected_shortfall": [3, 1, 2]})
# By function and parameter: the measures that it knows, and a call that is given one of them.
CALLS = {
    "Basis(measure)": (TAIL, sl.capital.Basis),
    "Stressed.imposes(measure)": ((*TAIL, "mean"), imposed),
    "worst_case(measure)": (
        (*TAIL, "mean"),
        lambda m: sl.worst_case(BOOK, "a", budget=0.1, **pushed(m))["a"],
    ),
    "worst_case_curve(measure)": (
        (*TAIL, "mean"),
        lambda m: sl.worst_case_curve(BOOK, "a", budgets=[0.1], **pushed(m)),
    ),
    "influence(measure)": (
        (*TAIL, "mean", "sd"),
        lambda m: sl.estimates.influence(BOOK, "a", m, level_of(m)),
    ),
    "euler(measure)": (TAIL, allocated(allocation.euler)),
    "mixture(measure)": (TAIL, allocated(allocation.mixture)),
    "spearman(measure)": (TAIL, allocated(allocation.spearman)),
    "by_mechanism(measure)": (
        TAIL,
        allocated(allocation.by_mechanism, sl.mechanisms.Mechanism("mixture", 0.5)),
    ),
    "importance(measure)": (TAIL, important),
    "reinsurance(measure)": (TAIL, reinsured),
    "what_if(measure)": ((*TAIL, "mean"), what_if),
    "ranked(by)": (TAIL, lambda m: sl.sensitivity.ranked(RANKS, m)),
    "against_probability(measures)": (TAIL, by_probability),
    **{
        f"ShiftedMixture.{name}(measure)": ((*TAIL, "mean"), mixed(name))
        for name in ("figure", "influence", "is_weak", "standard_error")
    },
    **{
        f"Uncertainty.{name}(measure)": (["forward"], of_replicates(name))
        for name in ("sensitivities", "summary", "ranks", "rank_frequencies", "rank_correlation")
    },
    "Comparison.table(statistic)": (["mean", "sd"], lambda m: swept().table(m)),
    "Comparison.table(measure)": (["forward"], lambda m: swept().table("mean", m)),
    "Comparison.stability(measure)": (["forward"], lambda m: swept().stability(m)),
    "rank_stability(measure)": (
        ["forward"],
        lambda m: bootstrap_charts.rank_stability(swept()[100], m),
    ),
    "sweep(measure)": (["forward"], lambda m: bootstrap_charts.sweep(swept(), m)),
    "variants(measure)": (["forward"], lambda m: bootstrap_charts.variants(swept(), m)),
}
# These take any words, for an axis.
LABELS = {
    "against_budget(measure)": (TAIL, lambda m: against_budget(BARS, "a", measure=m)),
    "capital_by_stress(measure)": (TAIL, lambda m: charts.capital_by_stress(BARS, measure=m)),
}
# Results, which only the functions above make, and a `by` that names labels.
NO_MEASURE_GIVEN = {
    "Allocation(measure)",
    "Importance(measure)",
    "Comparison(by)",
    "Exceedance(by)",
    "exceedance(by)",
}


def parameters_that_may_name_a_measure():
    for path, thing in public_names():
        if not (path.startswith("stresslib") and is_ours(thing) and callable(thing)):
            continue
        own = members(thing).values() if inspect.isclass(thing) else ()
        for function in filter(None, [thing, *(function_of(x) for x in own if x is not None)]):
            if inspect.isclass(function) and not is_ours(function.__init__):
                continue
            for name, parameter in inspect.signature(function).parameters.items():
                hint = str(parameter.annotation)
                is_one_name = name == "by" and re.fullmatch(r"str( \| None)?", hint)
                if re.search("measure|statistic|metric", name) or "Measure" in hint or is_one_name:
                    yield f"{function.__qualname__}({name})"


def comparable(found):
    if isinstance(found, tuple):
        return [comparable(one) for one in found]
    if isinstance(found, pd.DataFrame):
        return found.to_dict("split")
    if hasattr(found, "savefig"):
        return [
            [axes.get_xlabel(), axes.get_ylabel(), *(line.get_xydata() for line in axes.lines)]
            for axes in found.axes
        ]
    return tuple(found.estimate()) if hasattr(found, "estimate") else found


def test_every_public_parameter_that_names_a_measure_is_tried_here():
    assert set(parameters_that_may_name_a_measure()) == {*CALLS, *LABELS, *NO_MEASURE_GIVEN}


@pytest.mark.parametrize("name", CALLS | LABELS)
def test_every_spelling_gives_what_the_full_name_gives(name):
    measures, call = (CALLS | LABELS)[name]
    for measure in measures:
        expected = comparable(call(measure))
        for spelling in SPELLINGS[measure]:
            np.testing.assert_equal(comparable(call(spelling)), expected, err_msg=spelling)


@pytest.mark.parametrize("name", CALLS)
def test_an_unknown_name_is_refused_with_all_that_are_allowed(name):
    measures, call = CALLS[name]
    with pytest.raises(sl.InvalidInput, match='"varr"') as refusal:
        call("varr")
    short = ["VaR", "ES", "TVaR", "CVaR"] if TAIL[0] in measures else []
    assert all(f'"{one}"' in str(refusal.value) for one in [*measures, *short])


@pytest.mark.parametrize(("full", "spelling"), [(x, y) for x in TAIL for y in SPELLINGS[x]])
def test_a_plan_and_python_both_hold_the_full_name(full, spelling):
    given = {"measure": spelling, "level": LEVEL}
    holders = [
        sl.capital.Basis(**given),
        allocation.euler(BOOK, LINES, **given),
        CapitalSpec(**given),
        LimitSpec(**given, at_most=1),
        ViewSpec(**given, by=0.1),
    ]
    assert {one.measure for one in holders} == {full}


def test_the_short_names_mean_the_quantile_and_the_mean_beyond_it():
    worst = np.sort(A + B)[359:]
    found = [allocation.euler(BOOK, LINES, level=LEVEL, measure=x).capital for x in ("VaR", "TVaR")]
    assert found == pytest.approx([worst[0], worst[1:].mean()])


def test_a_window_goes_with_any_name_of_the_var():
    short, full = (
        allocation.euler(BOOK, LINES, level=LEVEL, measure=x, window=0.05).table
        for x in ("VaR", "value_at_risk")
    )
    pd.testing.assert_frame_equal(short, full)
