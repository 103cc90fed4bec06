"""Regulation (EU) 2026/269: what is said of it, and how the assumptions express it."""

import math

import pytest

from stresslib.solvency2 import standard_formula
from stresslib.solvency2.amendment import amendment_cautions


def in_two_regions(segment, premium, reserve):
    """Equal halves, so that the regional factor is 0.75 + 0.25 × 0.5 = 0.875."""
    half = {"segment": segment, "premium": premium / 2, "reserve": reserve / 2}
    return [half | {"region": 1}, half | {"region": 2}]


def requirement(premium_risk, reserve_risk):
    return 3 * math.sqrt(premium_risk**2 + premium_risk * reserve_risk + reserve_risk**2)


def test_a_segment_with_no_cover_loses_the_factor_and_keeps_its_regions():
    volumes = in_two_regions("motor_liability", 100, 0)
    assert standard_formula(volumes).scr == pytest.approx(3 * 8 * 0.875)
    amended = standard_formula(volumes, non_proportional_factor={"motor_liability": 1})
    assert amended.scr == pytest.approx(3 * 10 * 0.875)


# Motor reserves of 200 are stressed by 3 × 9% to 254. A cover of 30 above 210, 80% ceded, pays
# 24 for a further premium of 6. So the factor is (54 − 24 + 6) / 54, which takes 9% to 6%.
COVERED_SD = 0.06


def test_an_adverse_development_cover_is_a_reserve_sd():
    volumes = [{"segment": 1, "premium": 100, "reserve": 200}]
    found = standard_formula(volumes, reserve_sd={1: COVERED_SD})
    assert found.scr == pytest.approx(requirement(8, 12))


@pytest.mark.parametrize("regions", [True, {1: True}])
def test_that_sd_costs_the_credit_for_regions_even_if_it_is_asked_for(regions):
    found = standard_formula(
        in_two_regions(1, 100, 200), reserve_sd={1: COVERED_SD}, geographic_diversification=regions
    )
    assert found.scr == pytest.approx(requirement(8, 12))
    assert "no credit for its regions" in found.notes[0]


@pytest.mark.parametrize(("factor", "premium_risk"), [(0.8, 8), (1, 10)])
def test_both_sds_times_the_regional_factor_restore_the_scr_but_not_the_volume(
    factor, premium_risk
):
    volumes = in_two_regions(1, 100, 200)
    g = standard_formula(volumes).segments.regional_factor["motor_liability"]
    found = standard_formula(
        volumes,
        gross_premium_sd={1: g * 0.10},
        reserve_sd={1: g * COVERED_SD},
        non_proportional_factor={1: factor},
    )
    assert found.scr == pytest.approx(0.875 * requirement(premium_risk, 12))
    assert found.volume == pytest.approx(300)


@pytest.mark.parametrize(
    ("volumes", "assumptions", "expected"),
    [
        ((1, 100, 100), {}, ["80% factor", "adverse development"]),
        ((4, 100, 0), {"gross_premium_sd": {4: 0.07}}, ['("fire_property")']),
        ((5, 100, 0), {"non_proportional_factor": {1: 1}}, ['("general_liability")']),
        ((1, 100, 0), {"non_proportional_factor": {1: 0.8}}, []),
        ((1, 100, 0), {"non_proportional_factor": 1}, []),
        ((1, 100, 0), {"premium_sd": {1: 0.07}}, []),
        ((1, 0, 100), {"reserve_sd": {1: 0.07}}, []),
        ((2, 100, 0), {}, []),
        ((11, 100, 0), {}, []),
        ((12, 100, 0), {}, ["credit for its regions"]),
        ((12, 100, 0), {"geographic_diversification": {12: True}}, []),
        ((12, 100, 0), {"premium_sd": {12: 0.1}}, []),
    ],
)
def test_only_the_changes_that_could_move_the_figure_are_listed(volumes, assumptions, expected):
    listed = standard_formula(in_two_regions(*volumes), **assumptions).not_reflected
    assert all(words in clause for words, clause in zip(expected, listed, strict=True))


@pytest.mark.parametrize(
    ("quarter", "count"), [(None, 0), ("2026Q4", 0), ("2027Q1", 1), ("2030Q2", 1)]
)
def test_the_caution_starts_with_the_first_quarter_to_end_after_30_january_2027(quarter, count):
    changes = standard_formula(in_two_regions(1, 100, 100)).not_reflected
    assert len(amendment_cautions(changes, quarter)) == count
