"""Whether another layout fits a table better than the one that its plan names."""

from __future__ import annotations

from data_contracts.checks.drop_data import DropData
from data_contracts.layouts import Layout, ranked_layouts
from data_contracts.layouts.doubts.evidence import Evidence
from data_contracts.layouts.doubts.rates import annual_rates
from data_contracts.layouts.doubts.rows import long_period_cautions, time_steps
from data_contracts.layouts.suggestions import Strength


def layout_cautions(evidence: Evidence, layout: Layout, drop: DropData) -> list[str]:
    """What the file says against the layout that the plan reads it in, then the drop's own."""
    name, cautions, others = evidence.table.name, [], list(drop.cautions)
    rates = None if layout.is_standard or layout.name == "elt" else annual_rates(evidence)
    # Rates get a warning of their own.
    spared = {layout.name, *layout.covers, *(["elt"] if rates else [])}
    for rival, support in ranked_layouts(evidence, but=spared):
        # The rules see to it that no scenario's id repeats.
        is_checked = support.column == drop.scenario and rival.name == "events"
        if support.strength < Strength.LIKELY or is_checked:
            continue
        if support.strength - layout.weigh(evidence).strength >= Strength.LIKELY:
            cautions.append(
                f"{name} was read with {layout.summary}, but {support.reason}. If it has "
                f"{rival.summary}, set `layout: {rival.name}`. If the plan is right, list "
                f'"{support.column}" under `ignore`.'
            )
            break
    if rates is not None:
        keys = "`ignore`" if layout.model else "`factors` or `ignore`"
        cautions.append(
            f'{name}, column "{rates.column}" may give the annual rate of each row. Then this is '
            "an event loss table, whose rows are not years or claims, and the figures are wrong: "
            f"set `layout: elt`. If it is no such rate, list it under {keys}."
        )
    is_pooled = layout.name == "events" or (layout.name == "scenarios" and drop.scenario is None)
    if is_pooled and (steps := evidence.steps) is not None:
        place = f'{name}, column "{steps.column}":'
        others = [caution for caution in others if not caution.startswith(place)]
        cautions.append(
            f"{place} {time_steps(steps)}, and all were counted "
            f"together. Keep one, as with `where: {{{steps.column}: {steps.labels[-1]}}}`. If "
            "they are separate losses, list the column under `ignore`."
        )
    if layout.name == "events":
        cautions += long_period_cautions(evidence)
    return cautions + others
