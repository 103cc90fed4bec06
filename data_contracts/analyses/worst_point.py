"""Kind ``worst_point``: MaxLoss as one point, for normal risk factors."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from data_contracts.analyses import ANALYSIS_SPECS, AnalysisSpec
from data_contracts.analyses.views import Radius
from data_contracts.spec import Name, Number, Spec, Variable
from stresslib.maxloss import worst_point

_Matrix = tuple[tuple[Number, ...], ...]
_MOST_FACTORS = 200


class FactorSpec(Spec):
    """A normal risk factor that the plan gives, and that need not be in the drop."""

    name: Name = Field(description="What the report calls it.")
    mean: Number = Field(0, description="Its mean.")
    sd: Annotated[Number, Field(ge=0)] | None = Field(
        None, description="Its standard deviation, unless there is a `covariance`."
    )
    loss_per_unit: Number = Field(description="The loss from a rise of one in it.")


@ANALYSIS_SPECS.add
class WorstPointSpec(AnalysisSpec):
    """The worst point of the Mahalanobis ellipsoid, for a linear loss and normal risk factors.

    ```yaml
    ellipsoid: {kind: worst_point, radius: 3}
    ```

    The means and covariances are those of the scenarios, unless ``factors`` give them. It publishes
    ``max_loss``, and each factor's ``worst_point`` and ``contribution``. The first belongs to the
    total, or to no variable with ``loss_per_unit`` or ``factors``.
    """

    kind: Literal["worst_point"]
    loss_per_unit: dict[Variable, Number] | None = Field(
        None,
        min_length=1,
        description="The loss from a rise of one in each column. By default 1 for each part.",
    )
    radius: Radius = Field(2, description="The Mahalanobis distance of the point from the mean.")
    factors: tuple[FactorSpec, ...] = Field(
        (), max_length=_MOST_FACTORS, description="Given factors, in place of the scenarios'."
    )
    correlation: Number | _Matrix | None = Field(
        None, description="Of the `factors`: one number for every pair, or a matrix in their order."
    )
    covariance: _Matrix | None = Field(
        None, description="Their covariance matrix, in place of each `sd` and `correlation`."
    )

    @model_validator(mode="after")
    def _factors_have_one_distribution(self) -> Self:
        if not self.factors:
            if (self.correlation, self.covariance) != (None, None):
                raise ValueError("`correlation` and `covariance` belong to `factors`: list them")
            return self
        if self.loss_per_unit is not None or self.after is not None:
            raise ValueError(
                "`factors` take the place of the scenarios: remove `after` and the analysis's own "
                "`loss_per_unit`"
            )
        names = [one.name for one in self.factors]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f'the factor "{twice[0]}" is listed twice: keep one')
        worst_point([0] * len(names), self.covariance_matrix(), [0] * len(names), radius=0)
        return self

    def covariance_matrix(self) -> list[list[float]]:
        """Σ of the ``factors``, in their order."""
        sds, n = [one.sd for one in self.factors if one.sd is not None], len(self.factors)
        if self.covariance is not None:
            if sds or self.correlation is not None:
                raise ValueError("give `covariance`, or each `sd` with `correlation`, and not both")
            return _square(self.covariance, n, "covariance")
        if len(sds) < n or (self.correlation is None and n > 1):
            raise ValueError(
                "give each factor an `sd` and all a `correlation` (0 if they are independent), or "
                "give `covariance`"
            )
        if isinstance(self.correlation, tuple):
            matrix = _square(self.correlation, n, "correlation")
        else:
            matrix = [
                [1.0 if i == j else self.correlation or 0.0 for j in range(n)] for i in range(n)
            ]
        if any(row[i] != 1 or max(map(abs, row)) > 1 for i, row in enumerate(matrix)):
            raise ValueError("a `correlation` lies from -1 to 1, and is 1 on a matrix's diagonal")
        return [[r * sds[i] * sds[j] for j, r in enumerate(row)] for i, row in enumerate(matrix)]


def _square(matrix: _Matrix, size: int, key: str) -> list[list[float]]:
    if len(matrix) != size or any(len(row) != size for row in matrix):
        raise ValueError(f"`{key}` needs {size} rows of {size} numbers, one for each of `factors`")
    return [list(row) for row in matrix]
