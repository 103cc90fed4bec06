"""A compound Poisson process as a plan's model: from its parameters, or fitted from claims."""

from __future__ import annotations

import functools
from typing import Any

from data_contracts.errors import DropRefused
from data_contracts.formats.names import NameLookup
from data_contracts.layouts.claims import DATE, EVENT, LABEL, LINE, TOTAL
from data_contracts.models.compound_poisson import CompoundPoissonSpec, SeveritySpec
from stresslib import InvalidInput
from stresslib._format import listing, suggestion
from stresslib.dynamic import CompoundPoisson, fit_claims
from stresslib.dynamic.fitting.estimation import EMPIRICAL, SeverityEstimator, SeverityFamily
from tasks.models import BuiltModel, ModelInput, model
from tasks.models.compound_poisson.description import describe


@model(CompoundPoissonSpec)
def build(spec: CompoundPoissonSpec, drop: ModelInput | None) -> BuiltModel:
    process = spec.to_process() if drop is None else _fitted(spec, drop)
    parts = tuple(name for name in process.columns if name != TOTAL)
    return BuiltModel(
        process,
        lambda n, seed, executor: process.simulate(n, rng=seed, executor=executor),
        functools.partial(describe, process),
        parts,
    )


def _fitted(spec: CompoundPoissonSpec, drop: ModelInput) -> CompoundPoisson:
    claims, dates, labels = _by_claim(drop.table.to_pandas())
    lines = list(claims.columns)
    known = NameLookup(lines)
    for name in spec.lines:
        if known.find(name) is None:
            raise InvalidInput(
                f'`lines` has "{name}", which is no line of the claims.{suggestion(name, lines)} '
                f"They have {listing(lines)}."
            )
    given = {known.find(name): severity for name, severity in spec.lines.items()}
    chosen = {line: given.get(line, spec.severity or SeveritySpec()) for line in lines}
    copula = spec.dependence.copula if spec.dependence else None
    families = {line: SeverityFamily(one.distribution) for line, one in chosen.items()}
    if not SeverityEstimator(families, copula or EMPIRICAL).repeats_claims:
        labels = {}
    try:
        return fit_claims(
            dict(claims.items()) | labels,
            labels=list(labels),
            dates=dates,
            years=spec.years,
            start=spec.start,
            end=spec.end,
            severity={line: one.distribution for line, one in chosen.items()},
            threshold={k: one.threshold for k, one in chosen.items() if one.threshold is not None},
            limit={line: one.limit for line, one in chosen.items() if one.limit is not None},
            dependence=copula,
            df=spec.dependence.df if spec.dependence else None,
            horizon=spec.horizon,
            counts=spec.counts,
            dispersion=spec.dispersion,
        )
    except InvalidInput as error:
        raise DropRefused(f"The plan's model cannot be fitted to these claims. {error}") from None


def _by_claim(rows: Any) -> tuple[Any, Any, dict[str, Any]]:
    """A row for each claim and a column for each line, any dates, and the claims' labels."""
    described = [name for name in rows.columns if name.startswith(LABEL)]
    claim = rows.get(EVENT, rows.index)
    dates = rows[DATE].groupby(claim, sort=False).min() if DATE in rows else None
    if LINE in rows:
        amounts = rows[TOTAL].groupby([claim, rows[LINE]]).sum().unstack(fill_value=0.0)
    else:
        parts = [name for name in rows.columns if name not in (DATE, EVENT, TOTAL, *described)]
        amounts = rows[parts or [TOTAL]].groupby(claim, sort=False).sum()
    labels = {
        header: rows[name].groupby(claim).first()[amounts.index].to_numpy()
        for name in described
        if (header := name.removeprefix(LABEL)) not in amounts
    }
    return amounts, None if dates is None else dates[amounts.index].to_numpy(), labels
