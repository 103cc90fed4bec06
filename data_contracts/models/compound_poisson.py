"""Model ``compound_poisson``: claims that arrive through the year, by parameters or fitted."""

from __future__ import annotations

import datetime
import math
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from data_contracts.models import MODEL_SPECS
from data_contracts.models.counts import CountingModelSpec
from data_contracts.spec import Name, Number, Positive, Spec
from stresslib._distributions import scipy_family, with_parameters
from stresslib._format import written
from stresslib.dynamic import CompoundPoisson, EmpiricalJoint, IndependentMixture, Severity
from stresslib.dynamic.fitting.estimation import COPULAS, FROM_CLAIMS

_PARAMETERS = {"gaussian": ("correlation",), "t": ("correlation", "df")}
_PARAMETERS |= dict.fromkeys(("gumbel", "frank", "clayton"), ("theta",))


class SeveritySpec(Spec):
    """The size of a claim on one line. A name alone stands for its ``distribution``."""

    distribution: Name = Field(
        "empirical", description="A SciPy distribution such as gamma, or empirical or pareto_tail."
    )
    parameters: dict[str, Number] = Field(
        default_factory=dict,
        description="SciPy's own, as in {a: 2, scale: 1}; or mean and sd, for gamma and lognormal.",
    )
    claims: tuple[Number, ...] = Field((), description="With no drop: the empirical claims.")
    threshold: Number | None = Field(
        None, description="Where a Pareto tail starts; or in a fit, where the distribution does."
    )
    limit: Positive | None = Field(None, description="The most that one claim costs this line.")
    share: Positive | None = Field(
        None, description="With no drop: the share of the claims that hit this line."
    )

    def check_fitted(self) -> None:
        if self.parameters or self.claims or self.share is not None:
            raise ValueError(
                "a severity is estimated from the drop, so it takes no `parameters`, `claims` or "
                "`share`: remove them, or remove the drop"
            )
        if self.distribution not in FROM_CLAIMS and not hasattr(self._family(), "fit"):
            raise ValueError(f"{self.distribution} is discrete: fit a continuous distribution")
        self._check_threshold(allowed=self.distribution != "empirical")

    def _check_threshold(self, allowed: bool) -> None:
        if self.distribution == "pareto_tail" and self.threshold is None:
            raise ValueError("a pareto_tail severity needs `threshold`, where its tail starts")
        if self.threshold is not None and not allowed:
            raise ValueError(f"a {self.distribution} severity takes no `threshold` here: remove it")

    def to_severity(self, zero_share: float) -> Any:
        """The library's ``Severity``, from the plan's own numbers."""
        self._check_threshold(allowed=self.distribution == "pareto_tail")
        if self.distribution not in FROM_CLAIMS:
            if self.claims:
                raise ValueError(f"a {self.distribution} severity takes no `claims`: remove them")
            frozen = with_parameters(self._family(), self.parameters)
            return Severity(frozen, limit=self.limit, zero_share=zero_share)
        if not self.claims:
            raise ValueError(
                f"with no drop, the {self.distribution} severity needs `claims`: list them, or "
                "name a `distribution` with its `parameters`"
            )
        allowed = {"shape", "scale"} if self.threshold is not None else set()
        if set(self.parameters) - allowed:
            raise ValueError(
                f"{self.distribution} takes {' and '.join(sorted(allowed)) or 'no'} parameters"
            )
        if self.threshold is None:
            return Severity(self.claims, limit=self.limit, zero_share=zero_share)
        if zero_share:
            raise ValueError("pareto_tail takes no `share`: list the zeros among its `claims`")
        return Severity.with_pareto_tail(
            self.claims, self.threshold, limit=self.limit, **self.parameters
        )

    def _family(self) -> Any:
        return scipy_family(self.distribution, FROM_CLAIMS)


class DependenceSpec(Spec):
    """How the lines' amounts in one claim go together. A name alone stands for its ``copula``."""

    copula: Literal[
        "independent", "gaussian", "t", "gumbel", "frank", "clayton", "mixture", "empirical"
    ] = Field(description="A copula; mixture if a claim hits one line; empirical for past claims.")
    correlation: Number | tuple[tuple[Number, ...], ...] | None = Field(
        None, description="Gaussian and t: one number for every pair, or a matrix."
    )
    df: Positive | None = Field(None, description="The t copula's degrees of freedom.")
    theta: Number | None = Field(None, description="Gumbel, Frank and Clayton: the parameter.")

    def check(self, fitted: bool) -> None:
        takes = _PARAMETERS.get(self.copula, ())
        for key in ("correlation", "df", "theta"):
            given = getattr(self, key) is not None
            if given and key not in takes:
                raise ValueError(f"{self.copula} dependence takes no `{key}`: remove it")
            if given and fitted and key != "df":
                raise ValueError(f"`{key}` is estimated from the drop: remove it")
            if not given and not fitted and key in takes:
                raise ValueError(f"the {self.copula} copula needs `{key}`")

    def to_copula(self, dimension: int) -> Any:
        """The library's copula for that many lines."""
        given = {key: getattr(self, key) for key in _PARAMETERS.get(self.copula, ())}
        return COPULAS[self.copula](**given, dimension=dimension)


def _named(key: str, spec: type[Spec]) -> BeforeValidator:
    return BeforeValidator(
        lambda given: {key: given} if isinstance(given, str) else given,
        json_schema_input_type=str | spec,
    )


AnySeverity = Annotated[SeveritySpec, _named("distribution", SeveritySpec)]


@MODEL_SPECS.add
class CompoundPoissonSpec(CountingModelSpec):
    """Claims that arrive through the year, given by parameters or fitted to a drop of claims.

    ```yaml
    model: {kind: compound_poisson, intensity: 5,
      severity: {distribution: gamma, parameters: {mean: 2, sd: 1.5}}}
    ```

    The simulated total is always called ``total``. In a fit, ``severity`` serves every line that is
    not under ``lines``, and is empirical by default. The default ``dependence`` is then
    ``empirical`` if the severities are, ``mixture`` if no claim hits two lines, and otherwise
    ``gaussian``. A negative binomial ``dispersion`` is estimated unless you give it, which takes
    five whole years of dates.

    The analysis ``model`` has ``intensity``, each line's ``claims`` and ``mean_claim``, and for
    negative binomial counts ``model_dispersion``. A fit adds ``fit_distance``, ``dispersion`` and
    ``dispersion_p_value``.
    """

    kind: Literal["compound_poisson"]
    intensity: Positive | None = Field(None, description="With no drop: claims in a year.")
    horizon: Positive = Field(1, description="The years that a scenario covers.")
    severity: AnySeverity | None = Field(
        None, description="The one line's severity; or in a fit, that of every line."
    )
    lines: dict[Name, AnySeverity] = Field(
        default_factory=dict, max_length=50, description="Each line's severity, by its name."
    )
    dependence: Annotated[DependenceSpec, _named("copula", DependenceSpec)] | None = Field(
        None, description="Independent by default. In a fit, chosen to suit the claims."
    )
    years: Positive | None = Field(
        None, description="The years that the dropped claims cover. By default from their dates."
    )
    start: datetime.date | None = Field(None, description="The first day that the claims cover.")
    end: datetime.date | None = Field(None, description="The last day that they cover.")

    layouts: ClassVar[tuple[str | None, ...]] = (None, "claims")

    @model_validator(mode="after")
    def _span_is_given_once(self) -> Self:
        if self.start and self.end and (self.years or self.start > self.end):
            raise ValueError("give `start` before `end`, and then no `years`")
        return self

    @model_validator(mode="after")
    def _has_its_dispersion(self) -> Self:
        if self.intensity is not None:
            self.require_dispersion("when there are no claims to estimate it from")
        return self

    def check(self, layout: str | None) -> None:
        if self.dependence is not None:
            self.dependence.check(fitted=layout is not None)
        if layout is None:
            self.to_process()
            return
        if self.intensity is not None:
            raise ValueError("`intensity` is estimated from the drop: remove it, or the drop")
        severities = [*self.lines.values(), *filter(None, [self.severity])]
        for severity in severities:
            severity.check_fitted()
        empirical = self.dependence is not None and self.dependence.copula == "empirical"
        if empirical and any(one.distribution != "empirical" for one in severities):
            raise ValueError(
                "empirical dependence takes the claims as they are, so every severity must be "
                "empirical too: choose a copula"
            )

    def to_process(self) -> Any:
        """The ``CompoundPoisson`` that a plan with no drop spells. Making it checks the keys."""
        if self.intensity is None or (self.severity is None) == (not self.lines):
            raise ValueError(
                "with no drop, give `intensity` and one of `severity` (one line) and `lines`. To "
                "estimate them instead, add a `drop` with `layout: claims`"
            )
        if self.years or self.start or self.end:
            raise ValueError("`years`, `start` and `end` describe a drop of claims: remove them")
        lines = self.lines if self.severity is None else {"total": self.severity}
        if self.dependence is not None and len(lines) < 2:
            raise ValueError("`dependence` needs at least two `lines`")
        kind = self.dependence.copula if self.dependence else "independent"
        shares = [one.share for one in lines.values()]
        severities = {}
        for name, one in lines.items():
            try:
                if (one.share or 1) > 1:
                    raise ValueError(f"its `share` is {written(one.share or 0)}: write 40% as 0.4")
                severities[name] = one.to_severity(0 if kind == "mixture" else 1 - (one.share or 1))
            except ValueError as error:
                raise ValueError(f'line "{name}": {error}' if self.lines else error) from None
        claims: Any = severities
        if kind == "mixture":
            if None in shares or not math.isclose(sum(filter(None, shares)), 1, abs_tol=1e-3):
                raise ValueError("in a mixture every line needs a `share`, and they add up to 1")
            claims = IndependentMixture(severities, shares)
        elif kind == "empirical":
            if any(one.distribution != "empirical" or one.share for one in lines.values()):
                raise ValueError(
                    "empirical dependence needs only `claims`, row for row, on each line"
                )
            limits = {name: one.limit for name, one in lines.items() if one.limit}
            claims = EmpiricalJoint({name: one.claims for name, one in lines.items()})
            claims = claims.limited(limits)
        joined = self.dependence if kind in _PARAMETERS else None
        copula = None if joined is None else joined.to_copula(len(lines))
        return CompoundPoisson(
            self.intensity, claims, self.horizon, copula=copula, dispersion=self.dispersion or 1
        )

    def standard_analyses(self) -> dict[str, Any]:
        if self.counts != "poisson":
            return {}
        view = {"measure": "value_at_risk", "level": 0.99, "by": 0.1}
        title = "99% VaR up 10%, through the year"
        return {"through-time": {"kind": "dynamic_stress", "title": title, "views": [view]}}
