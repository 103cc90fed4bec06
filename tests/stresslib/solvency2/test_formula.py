import math

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from stresslib.errors import InvalidInput
from stresslib.solvency2 import CORRELATION, REGIONS, SEGMENTS, standard_formula


def rows(*entries):
    return [
        dict(zip(("segment", "premium", "reserve", "region"), e, strict=False)) for e in entries
    ]


def test_parameters_are_the_regulations(reference):
    assert CORRELATION.tolist() == reference["correlation"]
    assert list(REGIONS) == reference["regions"]
    for ours, theirs in zip(SEGMENTS, reference["segments"], strict=True):
        assert ours.geographic_diversification != theirs.pop("no_geographic_diversification")
        assert {key: getattr(ours, key) for key in theirs} == theirs


@pytest.mark.parametrize("table", [list, pd.DataFrame, pa.Table.from_pylist])
def test_lloyds_template(reference, table):
    example = reference["lloyds_example"]
    result = standard_formula(table(example["volumes"]))
    assert result.scr == pytest.approx(20_447.9098, abs=5e-5)
    assert (result.sigma, result.volume) == pytest.approx((example["sigma"], example["volume"]))


def test_makams_volumes(reference):
    result = standard_formula(reference["makam_example"]["volumes"])
    assert result.scr == pytest.approx(1_370.349, abs=5e-4)
    assert "legal_expenses" not in result.segments.index


def test_a_contribution_is_the_derivative_of_the_scr_in_the_segments_size(reference):
    volumes = pd.DataFrame(reference["lloyds_example"]["volumes"])
    result = standard_formula(volumes)
    for number, contribution in result.segments[["number", "contribution"]].to_numpy():
        grown = volumes.copy()
        grown.loc[grown["segment"] == number, ["premium", "reserve"]] *= 1 + 1e-7
        slope = (standard_formula(grown).scr - result.scr) / 1e-7
        assert contribution == pytest.approx(slope, rel=1e-5)
    assert result.segments["contribution"].sum() == pytest.approx(result.scr)


def test_diversification_between_segments():
    result = standard_formula(rows((2, 100, 0), (3, 100, 0)))
    assert result.diversification == pytest.approx(24 + 45 - math.sqrt(24**2 + 45**2 + 24 * 45 / 2))


@pytest.mark.parametrize(
    "name",
    [4, 4.0, "4", " 4.0", np.int64(4), "fire_property", "FIRE PROPERTY", SEGMENTS[3].name],
)
def test_a_segment_has_many_names_and_the_non_proportional_factor_applies(name):
    assert standard_formula(rows((name, 100, 0))).scr == pytest.approx(3 * 0.8 * 8)


@pytest.mark.parametrize(
    ("assumptions", "sd"),
    [
        ({"non_proportional_factor": 1}, 0.10),
        ({"non_proportional_factor": {1: 0.9}}, 0.09),
        ({"premium_sd": {"motor_liability": 0.05}}, 0.05),
        ({"gross_premium_sd": {1: 0.05}}, 0.04),
        ({"premium_sd": {2: 0.05}}, 0.08),
    ],
)
def test_own_premium_parameters(assumptions, sd):
    assert standard_formula(rows((1, 100, 0)), **assumptions).scr == pytest.approx(300 * sd)


@pytest.mark.parametrize(
    ("segment", "assumptions", "expected"),
    [
        (2, {}, 3 * 0.08 * 200 * 0.875),
        (2, {"reserve_sd": {2: 0.05}}, 3 * 0.05 * 200),
        (2, {"premium_sd": {2: 0.05}}, 3 * 0.08 * 200),
        (2, {"geographic_diversification": False}, 3 * 0.08 * 200),
        (6, {}, 3 * 0.172 * 200),
        (12, {}, 3 * 0.2 * 200),
        (12, {"geographic_diversification": {"np_property": True}}, 3 * 0.2 * 200 * 0.875),
    ],
)
def test_regions_and_their_exceptions(segment, assumptions, expected):
    volumes = rows((segment, 0, 100, "oceania"), (segment, 0, 100, 1))
    assert standard_formula(volumes, **assumptions).scr == pytest.approx(expected)


def test_rows_of_one_region_are_one_region():
    result = standard_formula(rows((2, 0, 100, "Oceania"), (2, 0, 100, 8), (2, 0, 0, None)))
    assert (result.scr, result.geographic_diversification) == pytest.approx((48, 0))
    assert "added up" in result.notes[0]


def test_premium_is_the_segments_larger_year_plus_future_premiums():
    volumes = {
        "Segment": [2, 2],
        "Region": [1, 2],
        "Premium last": [100, 60],
        "premium_next": [80, 90],
        "future_existing": [5, 10],
        "future_new": [1, 2],
        "reserve": [0, 0],
    }
    line = standard_formula(volumes).segments.loc["other_motor"]
    assert line["premium"] == 170 + 18
    assert line["regional_factor"] == pytest.approx(0.75 + 0.25 * (106**2 + 102**2) / 208**2)


def test_own_correlations_in_full_or_labelled():
    volumes = rows((2, 100, 0), (3, 100, 0))
    assert standard_formula(volumes, correlation=np.ones((12, 12))).scr == pytest.approx(69)
    labelled = pd.DataFrame(np.eye(2), [3, "other_motor"], [3, 2])
    assert standard_formula(volumes, correlation=labelled).scr == pytest.approx(51)


ONE = rows((1, 1, 1))
CONTRADICTORY = np.where(np.eye(12), 1, -0.5)


@pytest.mark.parametrize(
    ("volumes", "assumptions", "message"),
    [
        (rows((1, 1, 1), ("moter liability", 1, 1)), {}, 'row 2.*nearest is "motor_liability"'),
        (rows(("fire", 1, 1)), {}, 'nearest is "fire_property"'),
        (rows((13, 1, 1)), {}, "from 1 to 12"),
        (rows((-1, 1, 1)), {}, "from 1 to 12"),
        (rows((1.5, 1, 1)), {}, "from 1 to 12"),
        (rows((1, 1, 1, "Westren Europe")), {}, 'nearest name is "Western Europe"'),
        (rows((1, 1, 1, "Western USA")), {}, 'nearest name is "Western United'),
        (rows((1, 1, 1, 1), (1, 1, 1, " ")), {}, "row 2.*region is blank"),
        (rows((1, 1, -5)), {}, 'row 1, column "reserve".*-5.*negative'),
        (rows((1, math.nan, 1)), {}, "blank"),
        (rows((1, math.inf, 1)), {}, "finite"),
        (rows((1, "n/a", 1)), {}, "must be a finite number, not 'n/a'"),
        (rows((1, 0, 0), (2, 0, 0)), {}, "Every volume is zero"),
        ({"segment": [], "premium": [], "reserve": []}, {}, "no rows"),
        ({"segment": [1], "premium": [1], "reserves": [1]}, {}, 'no column "reserve".*"reserves"'),
        ([ONE[0] | {"regoin": "Oceania"}], {}, 'Did you mean "region"'),
        ([ONE[0] | {"premium_next": 1}], {}, "count twice"),
        ([ONE[0] | {"reserve_sd": 0.1}], {}, "an assumption, not a volume"),
        ({"segment": [1], "premium_next": [1], "reserve": [1]}, {}, 'no column "premium_last"'),
        ("volumes.csv", {}, "must be a table"),
        (ONE, {"reserve_sd": {1: 8}}, "Write 8% as 0.08"),
        (ONE, {"reserve_sd": 0.1}, "for each segment"),
        (ONE, {"reserve_sd": {1: 0.1, "motor_liability": 0.2}}, "twice"),
        (ONE, {"reserves_sd": {1: 0.1}}, 'Did you mean "reserve_sd"'),
        (ONE, {"premium_sd": {1: 0.1}, "non_proportional_factor": {1: 0.9}}, "already net"),
        (ONE, {"correlation": np.eye(3)}, "each of these 12"),
        (ONE, {"correlation": CONTRADICTORY}, "not positive semi-definite"),
        (ONE, {"correlation": np.tri(12)}, "row motor_liability, column other_motor.*symmetric"),
        (ONE, {"correlation": pd.DataFrame([[1]], [2], [2])}, 'lacks "motor_liability"'),
    ],
)
def test_bad_input_is_explained(volumes, assumptions, message):
    with pytest.raises(InvalidInput, match=message):
        standard_formula(volumes, **assumptions)
