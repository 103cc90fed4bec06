"""Event loss tables: one row for each possible event, with its annual rate and its loss."""

from data_contracts.layouts import LAYOUTS, Layout
from data_contracts.layouts.elt.arranging import arrange
from data_contracts.layouts.elt.drafting import outcome, suggest, weigh
from data_contracts.layouts.elt.roles import ROLES

LAYOUTS.add(
    Layout(
        name="elt",
        summary="one row for each possible event, with its annual rate",
        arrange=arrange,
        roles=ROLES,
        weigh=weigh,
        suggest=suggest,
        covers={"scenarios", "claims"},
        outcome=outcome,
        keys={
            *("parts", "tolerance", "event_rates", "if_no_beta"),
            *("samples", "sample_type", "summaries"),
        },
        model="event_set",
        precedence=95,
    )
)
