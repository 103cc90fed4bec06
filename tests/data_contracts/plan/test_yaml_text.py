"""Plans that are refused by counting, before they are built."""

import pytest

from data_contracts import BadPlan
from data_contracts.plan.yaml_text import refuse_oversized

LONG = "[" + "0.9," * 2000 + "]"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (f"levels: {LONG}", "line 2: `levels` may hold 50"),
        (
            f"analyses:\n  a: {{kind: worst_case, budgets: {LONG}}}",
            "line 3: `budgets` may hold 100",
        ),
    ],
    ids=["levels", "budgets"],
)
def test_a_list_far_past_its_limit(tmp_path, text, said):
    (plan := tmp_path / "plan.yaml").write_text(f"book: b\n{text}\n")
    with pytest.raises(BadPlan, match=said):
        refuse_oversized(plan)


def test_a_list_with_no_limit_of_its_own_passes(tmp_path):
    (plan := tmp_path / "plan.yaml").write_text(f"drop: {{where: {{levels: {LONG}}}}}\n")
    refuse_oversized(plan)
