"""Setting any two runs or previews side by side."""

from __future__ import annotations

from collections.abc import Sequence

from tasks.change.compute import check_units, explained
from tasks.change.presentation import Wording, withheld
from tasks.findings import Outcome
from tasks.findings.money import in_unit
from tasks.findings.quantities import Quantity
from tasks.report.changes import RunComparison
from tasks.runtime.execution import Execution
from tasks.steps.finished_runs import FinishedRun, NoScenarios


def comparison(before: FinishedRun, after: FinishedRun) -> RunComparison:
    """What moved. A preview goes by its folder's name, where quarters do not tell the two apart."""
    one, two = (run.manifest.run_id if run.commit else run.folder_name for run in (before, after))
    return RunComparison(before.figures(), after.figures(), (one, two) if one != two else None)


def causes(
    before: FinishedRun,
    after: FinishedRun,
    names: tuple[str, str],
    by: Sequence[str] | None,
    execution: Execution,
) -> Outcome:
    """Why it moved, or why that cannot be said. The same as the later run's report would give.

    Raises:
        DifferentUnits: The two are in different units.
        InvalidInput: ``by`` names a dimension that the parts do not have.
    """
    check_units(before.manifest.unit, after.manifest.unit)
    try:
        with before.snapshot() as was, after.snapshot() as now:
            found = explained(was, now, execution.progress("explain"))
    except NoScenarios as lack:
        return withheld(names[0], str(lack))

    def money(figure: Quantity) -> str:
        return in_unit(figure, after.manifest.unit)

    levels = [found.moved.by(*by)] if by else []
    return Wording(found, names, money).outcome(levels, charts=False)
