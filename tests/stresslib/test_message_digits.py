"""Messages have the digits that matter, and the bounds that they offer can be used."""

import ast
import math
import re

import numpy as np
import pytest
from scipy import stats

import stresslib as sl
from stresslib import dynamic, mechanisms
from tests.conftest import ROOT
from tests.released.surface import PACKAGES

A, B = np.random.default_rng(1).gamma([2, 3], 1000 / 3, size=(2000, 2)).T
BOOK = sl.Scenarios({"a": A, "b": B, "total": A + B})
NUMBER = r"[-+]?\d[\d,]*(?:\.\d+)?"
FAR, LOW = sl.VaR("total", 0.99, by=3), sl.VaR("total", 0.9, by=-0.5)


def refusal(call, *given, **options):
    with pytest.raises(sl.StressError) as raised:
        call(*given, **options)
    return str(raised.value)


def numbers(pattern, text):
    found = re.search(pattern.replace("#", f"({NUMBER})"), text)
    return [float(one.replace(",", "")) for one in found.groups()]


MESSAGES = {
    "out of reach": lambda: refusal(sl.stress, BOOK, FAR),
    "conflict": lambda: refusal(sl.stress, BOOK, sl.Mean("total", by=0.5), LOW),
    "gap": lambda: " ".join(sl.stress(BOOK, sl.VaR("total", 0.999, by=0.03)).cautions),
    "wasserstein": lambda: refusal(
        sl.stress, BOOK, sl.ES("total", 0.99, by=0.1), FAR, divergence="wasserstein"
    ),
    "mechanism": lambda: refusal(mechanisms.mixture, BOOK, ["a"], target=sl.Mean("b", by=9)),
    "calibrated": lambda: repr(mechanisms.mixture(BOOK, ["a"], target=sl.Mean("a", by=0.1))),
    "process": lambda: repr(dynamic.CompoundPoisson(5 / 3, stats.gamma(2))),
    "treaty": lambda: sl.treaties.Layer(attachment=A.mean(), limit=B.mean()).describe(),
    "diagnostics": lambda: repr(sl.stress(BOOK, sl.Mean("a", by=0.1)).diagnostics),
    "position": lambda: repr(sl.capital.position(BOOK, "total", own_funds=3000)),
}


@pytest.mark.parametrize("name", MESSAGES)
def test_no_computed_figure_has_more_than_four_digits(name):
    text = MESSAGES[name]()
    decimals = [x for x in re.findall(NUMBER, text) if "." in x]
    digits = [re.sub(r"\D", "", x.removesuffix(".0")).lstrip("0") for x in decimals]
    assert re.search(r"\d", text) and all(len(one) <= 4 for one in digits)


def test_the_reach_is_the_samples_ends_rounded_inwards():
    low, high = numbers("between # and #", refusal(sl.stress, BOOK, FAR))
    assert (low, high) == (math.ceil(10 * min(A + B)) / 10, math.floor(max(A + B)))


def test_the_largest_change_on_offer_can_be_asked_for():
    _, most = numbers("change of #% to #%", refusal(sl.stress, BOOK, sl.Mean("total", by=9)))
    stressed = sl.stress(BOOK, sl.Mean("total", by=most / 100), divergence="chi2")
    assert stressed.mean("total") == pytest.approx((1 + most / 100) * (A + B).mean())


@pytest.mark.parametrize("divergence", ["chi2", "wasserstein"])
def test_the_budget_that_is_said_to_be_needed_is_enough(divergence):
    def pushed(budget):
        return sl.worst_case(BOOK, "a", sl.Mean("a", by=0.1), budget=budget, divergence=divergence)

    move = 0.1 * A.mean()
    exact = (move / A.std()) ** 2 if divergence == "chi2" else move
    (needed,) = numbers("alone need a [a-zW ]+ of #", refusal(pushed, 0.001))
    assert exact <= needed <= 1.001 * exact
    assert pushed(needed).mean("a") == pytest.approx(1.1 * A.mean())


@pytest.mark.parametrize(("factor", "most"), [(0.85, 6.666), (0.95, 20)])
def test_the_largest_severity_on_offer_is_taken(factor, most):
    shock = sl.Scale("a", factor)
    assert numbers("severities to # at most", refusal(shock.times, 30)) == [most]
    assert shock.times(most).factor >= 0


def test_a_target_just_out_of_reach_is_told_from_the_end():
    text = refusal(sl.stress, BOOK, sl.Mean("total", to=max(A + B) + 0.01))
    asked, _, high = numbers(r"set to #\. .* between # and #", text)
    assert high <= max(A + B) < asked


def test_the_users_own_numbers_are_echoed_whole():
    text = refusal(sl.stress, BOOK, sl.VaR("total", 0.99995, to=1234567.891))
    assert '99.995% VaR of "total" set to 1,234,567.891' in text


def test_no_error_formats_a_number_by_a_rule_of_its_own():
    own = []
    for path in (path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        raises = (node for node in ast.walk(tree) if isinstance(node, ast.Raise))
        for node in (node for one in raises for node in ast.walk(one)):
            spec = getattr(node, "format_spec", None)
            if spec and re.search(r"\.([5-9]|\d\d)[gf]", ast.unparse(spec)):
                own.append(f"{path.relative_to(ROOT)}:{node.lineno}")
    assert own == []
