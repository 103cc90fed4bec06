"""Event loss tables: one row for each possible event, with its annual rate and its loss.

Only ``rate`` and ``loss``, the event's mean loss, are needed. An SD adds secondary uncertainty: the
loss then has a beta distribution from 0 to the ``exposure``, whose SD is the independent plus the
correlated one. A lone ``sd`` counts as correlated. Text and codes become labels of the events,
provided that each event has one value.

``event_rates`` names a file with the columns ``event_id`` and ``rate``, which replaces any rates in
the table and must list every event. A ``return_period``, which is one over the rate, is read only
if ``columns`` names it, because an exceedance curve has return periods too.

No beta with the mean m and the exposure E has an SD s above √(m(E − m)), but real tables often have
such rows. ``if_no_beta: raise_exposure`` raises E to m + s²/m, and so keeps the annual mean and SD.
``lower_sd`` lowers s to the bound, and still refuses a mean above the exposure.

Several tables become parts of the total. Give them as a folder with a file for each, as one table
with a ``part`` column, or as columns under ``parts``. Rows with one id strike together, so they
need one rate. The event's loss is drawn once and shared in proportion to the parts' means, so a
part keeps its table's mean but not always its SD. For one part's own tail, run its table alone.

In Oasis's tables each ``SummaryId`` is a part.

- A melt or eltcalc gives a beta with ``MeanLoss`` and ``SDLoss``, up to ``MaxLoss``.
  ``ChanceOfLoss`` is not applied, since those moments already count the samples with no loss. The
  SDs of an event's summaries are added, or added in squares with ``columns: {sd_independent:
  SDLoss}``.
- In a selt each sample is an equally likely outcome of its event, and no beta is assumed.
- ``sample_type: analytical`` reads means that have no SD, and so understates the tail.
"""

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
