"""Kind ``shock``: changed amounts, losses that have happened, and management actions."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self, TypeAlias

from pydantic import BeforeValidator, Field, PrivateAttr, model_serializer, model_validator

from data_contracts.analyses import ANALYSIS_SPECS, AnalysisSpec
from data_contracts.analyses._events import EventChoice
from data_contracts.analyses._severities import Severities
from data_contracts.spec import Either, NotNegative, Number, Spec, Variable
from stresslib._format import percentage, rounded_down, written

#: The keys that change the year ahead.
YEAR_AHEAD = ("add", "scale", "spread", "replace", "reorder")


def _not_a_cut(factor: object) -> object:
    if isinstance(factor, float) and -1 < factor < 0:
        raise ValueError(
            f"this is a factor, so it cannot be negative. To cut by {percentage(-factor)}, write "
            f"{written(1 + factor)}"
        )
    return factor


ShockFactor: TypeAlias = Annotated[NotNegative, BeforeValidator(_not_a_cut)]
ShockAmounts: TypeAlias = Either[Number, dict[Variable, Number]]
ShockFactors: TypeAlias = Either[ShockFactor, dict[Variable, ShockFactor]]
SpearmanTarget: TypeAlias = Annotated[Number, Field(ge=-1, le=1)]


class LossSpec(Spec):
    """A loss that is read from the model.

    A default's ``share`` is of the ceded VaR with no mean deducted, or of the ceded mean if there
    is no ``return_period``. No recovery is deducted from a loss on a gross node.
    """

    return_period: Annotated[Number, Field(gt=1)] | None = Field(
        None, description="Its rarity in years: 200 is the 99.5% VaR, less the mean if capital is."
    )
    share: Annotated[Number, Field(gt=0, le=1)] | None = Field(
        None, description="The share of ceded amounts that a default loses: 0.4."
    )

    @model_validator(mode="after")
    def _says_how_much(self) -> Self:
        if self.return_period is None and self.share is None:
            raise ValueError("give `return_period`, `share` or both, or just an amount")
        return self


class ReorderSpec(Spec):
    """Another dependence between variables that each keep their values."""

    columns: tuple[Variable, ...] = Field(min_length=2, description="The columns or nodes.")
    correlation: Either[SpearmanTarget, tuple[tuple[SpearmanTarget, ...], ...]] = Field(
        description="Their rank correlation: for every pair, or as a matrix."
    )


@ANALYSIS_SPECS.add
class ShockSpec(AnalysisSpec):
    """Other amounts in the same scenarios, and what has already come off own funds or joined them.

    ```yaml
    reserves: {kind: shock, add: {risk=Reserve: 100}, severities: [0.5, 1, 2]}
    ```

    A bare number under ``add``, ``scale`` or ``spread`` is for the total. Large is bad, even where
    the drop holds profits. Wherever they are written, ``loss`` is read first and ``own_funds`` is
    added last. A shock to the year ahead fails if it does not reach the total.

    A shock to gross moves net by the same amount, and no treaty responds. A plain ``scale`` after a
    treaty multiplies what the treaty leaves. Even with ``per: event``, ceded amounts that came in
    the drop stay as they are.

    At the severity k, amounts, losses and new funds are multiplied by k, and a factor s becomes 1 +
    k(s − 1). A crossing is looked for up to 64 times the largest severity. It has no value if
    coverage stays above the limit, and is 0 if it stays below.

    - The total and each entity have ``loss`` and ``own_funds_added``. Each listed loss also has a
      point, such as ``loss 1``.
    - A point such as ``step 1`` has the ``mean_change`` of that step alone.
    - ``follow`` gives ``slope`` and ``r_squared``. ``reorder`` gives ``asked`` and ``achieved``, at
      the point ``reorder``.
    - A point such as ``severity 0.5`` has ``capital_requirement``, ``own_funds`` and
      ``coverage_ratio``. The point ``100%``, or a limit's name, has ``critical_severity``.
    """

    can_be_followed: ClassVar[bool] = True

    kind: Literal["shock"]
    add: ShockAmounts | None = Field(None, description="Amounts to add in every year: {motor: 20}.")
    scale: ShockFactors | None = Field(None, description="Factors on every value: {fire: 1.1}.")
    spread: ShockFactors | None = Field(
        None, description="Factors on the deviations from the mean."
    )
    replace: dict[Variable, Variable] | None = Field(
        None, description='New values, as expressions: {fire: "min(fire, 100)"}.'
    )
    reorder: ReorderSpec | None = Field(None, description="A new rank correlation.")
    follow: Literal["linear"] | None = Field(
        None, description="Move every other column by its regression on the shocked ones."
    )
    per: Literal["event"] | None = Field(
        None, description="Scale each gross event, which then passes through the treaties again."
    )
    where: EventChoice
    loss: Either[Number, dict[Variable, Either[Number, LossSpec]]] | None = Field(
        None, description="What has happened: {risk=Cat: {return_period: 200}}, {DE: 90} or 133."
    )
    own_funds: ShockAmounts | None = Field(None, description="Added to own funds: 50 or {DE: 50}.")
    severities: Severities = ()

    _written: tuple[str, ...] = PrivateAttr(())

    @model_validator(mode="wrap")
    @classmethod
    def _keep_the_order(cls, given: Any, check: Callable[[Any], Self]) -> Self:
        spec = check(given)
        if isinstance(given, Mapping):
            spec._written = tuple(key for key in given if key in YEAR_AHEAD)
        return spec

    @model_serializer(mode="wrap")
    def _in_order(self, dump: Callable[[Self], dict[str, Any]]) -> Any:
        """Shocks apply in the order given, so the stored plan and its fingerprint keep it."""
        keys = dump(self)
        last = [key for key in self.year_ahead if key in keys]
        return {key: keys[key] for key in (*(key for key in keys if key not in last), *last)}

    @model_validator(mode="after")
    def _asks_for_something(self) -> Self:
        if not self.year_ahead and self.loss in (None, {}) and self.own_funds in (None, {}):
            keys = ", ".join(f"`{key}`" for key in (*YEAR_AHEAD, "loss", "own_funds"))
            raise ValueError(f"a shock needs at least one of {keys}")
        if self.follow and not self.year_ahead:
            raise ValueError("`follow` needs something to follow, such as `add`: or remove it")
        if self.reads_events and (self.year_ahead != ["scale"] or self.follow):
            raise ValueError(
                "`per: event` and `where` are for `scale` alone. Make any other shock an analysis "
                "of its own, and start it `after` this one"
            )
        for key in ("replace", "reorder"):
            if self.severities and getattr(self, key):
                raise ValueError(
                    f"`{key}` has no milder or harsher form, so it takes no `severities`. Make it "
                    "an analysis of its own, and start this one `after` it"
                )
        for given in (self.scale, self.spread):
            least = min(given.values(), default=1) if isinstance(given, dict) else given
            if least is not None and 1 + max(self.severities, default=0) * (least - 1) < -1e-12:
                raise ValueError(
                    f"at severity {written(max(self.severities))} the factor {written(least)} "
                    "turns negative: keep `severities` to "
                    f"{rounded_down((1 + 1e-13) / (1 - least))} at most"
                )
        return self

    @property
    def reads_events(self) -> bool:
        return bool(self.per or self.where)

    @property
    def year_ahead(self) -> list[str]:
        """The keys that change the year ahead, in the order in which they apply."""
        keys = dict.fromkeys((*self._written, *YEAR_AHEAD))
        return [key for key in keys if getattr(self, key) not in (None, {})]
