"""Kind ``weights``."""

from __future__ import annotations

from data_contracts.analyses.weights import WeightsSpec
from stresslib._format import listing
from tasks.analyses import analysis
from tasks.findings import Outcome
from tasks.findings import stress as stress_findings
from tasks.findings.context import Context
from tasks.findings.moves import reversed_in
from tasks.findings.quantities import number


@analysis(WeightsSpec)
def perform(spec: WeightsSpec, context: Context) -> Outcome:
    book, total = context.book, context.roles.total
    file = spec.read(book)
    tail = spec.reweighted(book, file)
    source, lined_up, cautions = f'"{spec.column}"', "", []
    if file is not None and spec.file is not None:
        source = f'in column "{file.column}" of {spec.file.name}'
        if file.agreeing:
            lined_up = f" The file's rows agree with the scenarios on {listing(file.agreeing)}."
        else:
            cautions.append(
                f"The {spec.meaning} were matched to the scenarios by their order alone. Add "
                f'"{total}" to the file, and the match will be checked.'
            )
    if file is None and (note := reversed_in(context, str(spec.column))):
        cautions.append(f"The {spec.meaning} are worked out on losses. {note}")
    moved = stress_findings.mean_moved(context, tail, total)
    verb = "multiply" if spec.meaning == "weights" else "replace"
    return Outcome(
        question=f"What does the model show under the {spec.meaning} {source}?",
        answer=(
            f'The mean of "{total}" {moved} That is at a '
            f"{stress_findings.divergence_words(tail)} of {number(tail.divergence, digits=3)}."
        ),
        results=list(stress_findings.results(context, tail)),
        tables=stress_findings.tables(tail),
        cautions=cautions,
        method=(
            f"The {spec.meaning} {verb} the model's probabilities, and are scaled to add up to "
            f"one.{lined_up} Standard errors take them as given, not as fitted to these scenarios."
        ),
        stressed=tail,
        targets=[] if spec.column is None or file is not None else [str(spec.column)],
    )
