"""Running rules as Great Expectations suites."""

from __future__ import annotations

from collections.abc import Sequence

from data_contracts.checks.drop_data import DropData
from data_contracts.checks.gx import validate
from data_contracts.checks.rules import Rule, SuiteExpectation
from data_contracts.lake.records import OUTCOMES, CheckResult


def run_suite(drop: DropData, rules: Sequence[Rule]) -> list[CheckResult]:
    """Validate ``rules``, whose frames must have one length, as one suite: a result for each."""
    frames = [rule.frame(drop) for rule in rules]
    merged = {name: values for frame in frames for name, values in frame.items()}
    built = [rule.expectations() for rule in rules]
    detailed = any(isinstance(rule, SuiteExpectation) for rule in rules)
    verdicts = iter(validate([each for some in built for each in some], merged, detailed=detailed))
    results = []
    for rule, frame, expectations in zip(rules, frames, built, strict=True):
        own = [next(verdicts) for _ in expectations]
        if isinstance(rule, SuiteExpectation):
            reason = rule.told(drop, own[0])
        else:
            reason = rule.explain(drop, frame)
        failed = [
            e.type for e, verdict in zip(expectations, own, strict=True) if not verdict.success
        ]
        if reason is None and failed:
            reason = f"{drop.name} fails {failed[0]}, of the check: {rule.title}."
        results.append(
            CheckResult(
                check=rule.title,
                outcome="passed" if reason is None else OUTCOMES[rule.action],
                detail=rule.seen(drop, frame) if reason is None else reason,
                expectations=len(expectations),
            )
        )
    return results
