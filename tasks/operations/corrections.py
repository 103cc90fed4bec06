"""What has been corrected on purpose since a run was published, and so may differ when repeated.

Each rule is as narrow as the correction. A value is excused only where the method that gave it has
changed, and is then still held to the weights that were published with it.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Sequence

import numpy as np

from data_contracts.analyses import AnalysisSpec
from data_contracts.analyses.views import ViewSpec
from data_contracts.lake.manifest import AnalysisRecord
from data_contracts.lake.results import Result, ResultKey
from data_contracts.spec import find_all
from stresslib import SD, Correlation, Mean, Scenarios, Stressed
from stresslib.estimates.influences import Z95
from stresslib.mechanisms.ranks import is_sample
from stresslib.stressed import ValidProbabilities
from tasks.findings.measures import column_results, total_results
from tasks.models import build_model
from tasks.steps.chain import ChainedResults
from tasks.steps.reweight import Performed
from tasks.storage.folder import Folder
from tasks.storage.run import Run
from tasks.storage.scenarios import read_frame

INTERVAL = "Intervals allow for skewness"
NEW_ERROR = "Correlations have standard errors"
WEAK = "Weak figures are marked by one rule everywhere"
WITHHELD = "A tail that a stress puts on about one scenario is withheld"
MULTIPLIER = "A multiplier allows for the moments that are held beside it"
VAR_BOUND = "A floor on a VaR is met with the least divergence"
REVERSE = "The reverse stress test's VaR reaches the failing years"
MECHANISM = "A mechanism on a weighted table gives the distribution's exact value"
PROCESS = "A loss process meets its bounds with the least divergence, also on an atom or in a gap"
LIMIT = "Limits are judged on the corrected figures"
ALLOCATION = (
    "The standard set now shares out the requirement. This run shared out the ES, and was checked "
    "on that basis"
)

_CORRELATIONS = (
    "correlation",
    "spearman",
    "kendall",
    "spearman_correlation",
    "kendall_correlation",
)
_BY_MECHANISM = ("mechanism", "importance", "allocation", "reinsurance")
# The reverse stress has gained a probability of 4e-10, beside a tail of 1e-4 or more.
_REVERSE_WEIGHTS = 1e-5


@dataclasses.dataclass(frozen=True)
class Corrections:
    """For a run of the first revision, published in ``stored`` and just repeated as ``run``."""

    run: Run
    stored: Folder
    published: dict[ResultKey, Result]
    tolerance: float
    _measured: dict[str, dict[ResultKey, Result]] = dataclasses.field(default_factory=dict)

    def reasons(self, was: Result, now: Result | None, fields: Sequence[str]) -> dict[str, str]:
        """The corrections that explain why ``fields`` of a row differ, each with a field to show.

        It is empty unless they explain every one.
        """
        if (method := self.of_stress(was.analysis)) and self._rests_on_stress(was):
            is_explained = self._suits_its_weights(was) and (
                method != REVERSE or _is_near(was, now)
            )
            return {method: fields[0]} if is_explained else {}
        if now is None:
            return {}
        found = {self._of_field(field, was, now): field for field in fields}
        if None in found:
            return {}
        return {WITHHELD: "value"} if WITHHELD in found else {k: v for k, v in found.items() if k}

    def of_stress(self, analysis: str) -> str | None:
        """The correction that changes the probabilities of an analysis, if one does."""
        return self._stresses.get(analysis)

    def allows_weights(self, analysis: str, was: np.ndarray, now: np.ndarray) -> bool:
        if self.of_stress(analysis) == REVERSE:
            return np.allclose(was, now, rtol=_REVERSE_WEIGHTS, atol=0)
        return self.of_stress(analysis) is not None

    def notes(self) -> list[str]:
        """Corrections that change no figure of the run, because it is repeated as it was asked."""
        is_standard = self.run.plan.analyses is None and "allocation" in self._performed
        return [ALLOCATION] if is_standard else []

    def _of_field(self, field: str, was: Result, now: Result) -> str | None:
        # The Solvency II model stated its requirement a second time, by a rule of its own.
        is_restated = was.measure == "value_at_risk_less_mean" and was.status == "weak"
        if is_restated and (field == "status" or (field != "value" and now.std_error is None)):
            return WEAK
        # One scenario shows no spread, so a withheld figure may no longer have an error at all.
        is_lost = field in ("std_error", "lower", "upper") and now.std_error is None
        if now.status == "withheld" and (field == "status" or is_lost):
            return WITHHELD
        if field == "status" and was.status in ("ok", "weak"):
            kind = self._performed[was.analysis].kind if was.analysis in self._performed else ""
            return (
                WEAK if now.status == "weak" or (now.status, kind) == ("ok", "importance") else None
            )
        if field in ("std_error", "lower", "upper") and was.std_error is None and was.lower is None:
            if was.measure in _CORRELATIONS:
                return NEW_ERROR
            return WEAK if was.status == "weak" else None
        if field in ("lower", "upper") and _is_symmetric(was):
            return INTERVAL
        # A corrected process may be solved on another grid.
        is_regridded = was.measure == "unstressed" and self.of_stress(was.analysis) == PROCESS
        if is_regridded and math.isclose(was.value or 0, now.value or 0, rel_tol=1e-4):
            return PROCESS
        if field == "value" and was.measure == "multiplier" and self._is_beside_held_moment(was):
            return MULTIPLIER
        return None

    @functools.cached_property
    def _performed(self) -> dict[str, AnalysisRecord]:
        return {one.name: one for one in self.run.record("sensitivity", Performed).analyses}

    @functools.cached_property
    def _chain(self) -> ChainedResults:
        return ChainedResults(self.run, ())

    @functools.cached_property
    def _stresses(self) -> dict[str, str]:
        found = {name: self._of_method(one) for name, one in self._performed.items()}
        for name, spec in (self.run.plan.analyses or {}).items():
            for part in (spec, *getattr(spec, "variants", {}).values()):
                found[name] = found[name] or found.get(getattr(part, "stress", None) or "")
        return {name: reason for name, reason in found.items() if reason}

    def _of_method(self, one: AnalysisRecord) -> str | None:
        spec: AnalysisSpec | None = (self.run.plan.analyses or {}).get(one.name)
        if one.kind == "reverse_stress":
            return REVERSE
        if one.kind in _BY_MECHANISM and not is_sample(self._chain.opening.book):
            return MECHANISM
        views = list(find_all(spec, ViewSpec))
        if one.kind in ("dynamic_stress", "what_if"):
            return PROCESS if self._is_uneven(one, views) else None
        if not any(v.measure == "value_at_risk" and v.at_least is not None for v in views):
            return None
        if one.kind == "stress" and isinstance(tail := self._stress(one.name), Stressed):
            floors = (o for o in tail.outcomes if o.view.measure == "value_at_risk")
            if not any(o.binding and o.view.at_least is not None for o in floors):
                return None
        return VAR_BOUND

    def _is_uneven(self, one: AnalysisRecord, views: list[ViewSpec]) -> bool:
        """Whether a process's views meet an atom or a gap of the loss, or are of a mended pair."""
        measures = [view.measure for view in views]
        bounds = [v for v in views if v.at_least is not None or v.at_most is not None]
        if "sd" in measures and any(view.measure in ("mean", "sd") for view in bounds):
            return True
        if measures.count("expected_shortfall") > 1:
            return True
        assert self.run.plan.model is not None
        claims = build_model(self.run.plan.model, self.run).model.claims
        # The total of continuous lines is held as many atoms, which stand for none.
        is_discrete = all(severity.is_discrete for severity in claims.severities.values())
        columns = claims.columns if is_discrete else claims.lines
        sizes = np.concatenate([claims.jumps(x).atoms[0] for x in columns])
        rows = [row for row in self.published.values() if row.analysis == one.name]
        achieved, asked = ([r.value for r in rows if r.measure == m] for m in ("achieved", "asked"))
        floors = [view for view in bounds if view.measure == "value_at_risk"]
        is_free_es = "expected_shortfall" in measures and one.kind == "dynamic_stress"
        is_searched = "value_at_risk" in measures and one.kind == "what_if"
        if not (floors or is_free_es or is_searched):
            targets = [*asked, *(view.to for view in views)] if "value_at_risk" in measures else []
            return any(_is_sum_of(sizes[sizes != 0], target) for target in targets if target)
        in_gap = bool(floors) and not np.allclose(achieved, asked, rtol=1e-6)  # type: ignore[arg-type]
        at_zero = any(0 in (view.at_least, view.at_most, view.to) for view in views)
        return bool(sizes.any()) or in_gap or at_zero

    def _rests_on_stress(self, row: Result) -> bool:
        if self.of_stress(row.analysis) == REVERSE:
            return row.key in self._from_weights(row.analysis)
        is_euler = row.point.startswith("euler") or row.measure == "capital_to_allocate"
        if row.measure == "asked":
            return self.of_stress(row.analysis) == PROCESS
        return not (row.point == "baseline" or row.measure in ("unstressed", "time") or is_euler)

    def _suits_its_weights(self, row: Result) -> bool:
        """Whether it is what the published weights give, if it is a figure that they give."""
        again = self._from_weights(row.analysis).get(row.key)
        # A floor's forward sensitivities are now of reaching the VaR, and were of exceeding it.
        if again is None or row.measure == "forward":
            return True
        if row.value is None or again.value is None:
            return row.value == again.value
        return math.isclose(row.value, again.value, rel_tol=self.tolerance, abs_tol=self.tolerance)

    def _stress(self, analysis: str) -> Scenarios:
        return self._chain.result(self._performed[analysis]).book

    def _from_weights(self, analysis: str) -> dict[ResultKey, Result]:
        """The figures that every stress gets, under the probabilities that were published."""
        if analysis not in self._measured:
            self._measured[analysis] = {
                (analysis, *row.key[1:]): row for row in self._measure(self._performed[analysis])
            }
        return self._measured[analysis]

    def _measure(self, one: AnalysisRecord) -> list[Result]:
        name, now = f"analyses/{one.folder}/weights", self._stress(one.name)
        if not (isinstance(now, Stressed) and self.stored.exists(f"{name}.parquet")):
            return []
        q = np.array(read_frame(self.stored, name)["probability"])
        opening, roles = self._chain.opening, self.run.roles()
        book = opening.book
        was = Stressed(book, ValidProbabilities(q), divergence=now.measured_by, floor=now.floor)
        was.output = now.output
        rows = [row for row in self.published.values() if row.analysis == one.name]
        levels = sorted({row.level for row in rows if row.level and row.measure == "value_at_risk"})
        return [
            *column_results(was, book, book.columns, levels, roles, one.output),
            *total_results(opening.under(was), opening),
        ]

    def _is_beside_held_moment(self, row: Result) -> bool:
        tail = self._stress(row.analysis)
        if not isinstance(tail, Stressed) or not row.point.startswith("view "):
            return False
        view = tail.views[int(row.point.removeprefix("view ")) - 1]
        if not isinstance(view, Mean | SD):
            return False
        is_held = view.is_bound and any(type(h) is type(view) and h.x == view.x for h in tail.held)
        scales = any(isinstance(v, Correlation) and view.x in (v.x, v.y) for v in tail.views)
        return is_held or (isinstance(view, SD) and scales)


def _is_sum_of(sizes: np.ndarray, amount: float) -> bool:
    """Whether claims of one of the ``sizes``, or any two of them, make up ``amount``."""
    sizes = np.unique(sizes)
    others = sizes[np.minimum(np.searchsorted(sizes, amount * (1 - 1e-9) - sizes), len(sizes) - 1)]
    sums = np.append(np.round(amount / sizes) * sizes, sizes + others)
    return bool(np.isclose(sums, amount, rtol=1e-9, atol=0).any())


def _is_near(was: Result, now: Result | None) -> bool:
    """Whether a reverse stress's figure that has no level has moved only as its weights did."""
    if was.level is not None or now is None:
        return True
    pairs = ((was.value, now.value), (was.std_error, now.std_error))
    return all(
        a is None or b is None or math.isclose(a, b, rel_tol=3 * _REVERSE_WEIGHTS, abs_tol=1e-7)
        for a, b in pairs
    )


def _is_symmetric(row: Result) -> bool:
    """Whether its interval is the figure ± 1.96 errors, cut off at zero for an SD."""
    if row.value is None or row.std_error is None or row.lower is None or row.upper is None:
        return False
    lower, upper = row.value - Z95 * row.std_error, row.value + Z95 * row.std_error
    lower = max(lower, 0.0) if row.measure == "sd" else lower
    return math.isclose(row.lower, lower, rel_tol=1e-12) and math.isclose(
        row.upper, upper, rel_tol=1e-12
    )
