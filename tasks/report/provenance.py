"""The report's closing sections: the quality of the data, and where the figures came from."""

from __future__ import annotations

from stresslib._format import counted
from tasks.findings import ReportTable
from tasks.report.inputs import ReportInput
from tasks.runtime.versions import library_versions
from tasks.storage.run import Run
from tasks.storage.sections import Section


def quality_section(inputs: ReportInput, *, checked_earlier: bool = False) -> Section:
    drop, validation = inputs.contents.drop, inputs.contents.validation
    question = "Was the input fit to use?"
    if drop is None:
        answer = "There was no drop. The scenarios were simulated from the plan's parameters."
        return Section(title="Data quality", question=question, answer=answer)
    checks = sorted(validation.checks, key=lambda check: check.outcome == "passed")
    warned = len(validation.warnings)
    outcome = f"{counted(warned, 'warning')}, and the rest passed" if warned else "no warning"
    rows = [[check.check, check.outcome.capitalize(), check.detail] for check in checks]
    tables = [ReportTable.of("Validation", ["Check", "Outcome", "What was seen"], rows)]
    if drop.notes:
        tables.append(
            ReportTable.of("Skipped or inferred on reading", ["Note"], [[n] for n in drop.notes])
        )
    expectations = sum(check.expectations for check in checks)
    when = " in an earlier preview of the same file with the same checks" if checked_earlier else ""
    row = "row" if drop.details.get("file_rows", drop.rows) == drop.rows else "scenario"
    return Section(
        title="Data quality",
        question=question,
        answer=(
            f"{inputs.identity.drop_name} gave {counted(drop.rows, row)} of "
            f"{counted(len(drop.columns), 'variable')}. Its {counted(len(checks), 'check')} "
            f"raised {outcome}. Great Expectations ran "
            f"{counted(expectations, 'expectation')}{when}."
        ),
        tables=tuple(tables),
    )


def provenance_section(inputs: ReportInput, *, published: bool) -> Section:
    run = inputs.identity
    facts = {
        "Run": run.run_id if published else "A preview, which is not published",
        "Supersedes": run.supersedes,
        "Started": f"{run.started_at:%Y-%m-%d %H:%M} UTC",
        "Drop": run.drop_name,
        "SHA-256 of the drop": run.checksum,
        "Fingerprint": run.fingerprint,
        "Seed": str(inputs.plan.seed),
        "stresslib": run.code_version,
        "Libraries": ", ".join(f"{name} {v}" for name, v in library_versions().items()),
    }
    workers = Run(run, inputs.folder).worker_libraries()
    for number, theirs in enumerate(workers, 1):
        label = "Libraries of Dask workers" + (f", set {number}" if len(workers) > 1 else "")
        facts[label] = ", ".join(f"{name} {v}" for name, v in theirs.items())
    kept = (
        f"The lake keeps the drop as received, the plan and the weights. “stresslib verify "
        f"{run.run_id}” checks them, and computes every figure again."
    )
    return Section(
        title="Provenance",
        question="Where did these figures come from?",
        answer=kept if published else "The same drop, plan and code give the same figures.",
        tables=(
            ReportTable.of("Provenance", ["Item", "Value"], [f for f in facts.items() if f[1]]),
        ),
    )
