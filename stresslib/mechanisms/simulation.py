"""Fresh years from a model under a marginal or a mixture stress, with no weights.

Such a stress changes the law of one factor's rank, and leaves all else as it was given that rank.
A mixture picks the factor at random for each year (Millossovich, Tsanakas and Wang, 2024, Examples
1 and 2). So the years reach as far as the stress does, which those of a baseline sample do not.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Protocol, runtime_checkable

import numpy as np

from stresslib._arrays import Floats, Seed
from stresslib._checks import checked_choice, checked_count
from stresslib._format import listing, written
from stresslib.errors import InfeasibleStress, InvalidInput
from stresslib.mechanisms.separable import Mixture, Separable
from stresslib.mechanisms.specification import Mechanism, require_mechanism
from stresslib.scenarios import Scenarios

# The normal score of a probability of 1e-89. Further out, quantile functions lose their accuracy.
_FARTHEST = 20.0


@runtime_checkable
class ConditionalModel(Protocol):
    """A model that can be simulated given the rank of any one of its ``factors``.

    Nothing checks that ``simulate_given`` draws from the same model as the baseline.
    """

    @property
    def factors(self) -> list[str]:
        """The names of what can be stressed."""
        ...

    def simulate_given(self, factor: str, scores: Floats, /, rng: np.random.Generator) -> Scenarios:
        """A year from ``rng`` for each of ``scores``, which are Φ⁻¹ of the rank of ``factor``."""
        ...


def simulate(
    model: ConditionalModel,
    mechanism: Mechanism,
    columns: Iterable[str] | None = None,
    *,
    n: int = 100_000,
    rng: Seed = None,
) -> Scenarios:
    """``n`` independent, equally likely years of ``model`` under a marginal or a mixture stress.

    There are no weights, and so no divergence or sensitivities. The years are independent of the
    baseline's, so a small change is known less well than by reweighting. Proportional hazards
    multiplies a Pareto tail's exponent by 1 − θ, which can leave no finite mean, and is refused
    above about θ = 0.93.

    Args:
        model: A ``CopulaModel``, a ``PremiumReserveModel``, or your own ``ConditionalModel``.
        mechanism: A ``marginal`` or a ``mixture`` of any shapes, with its ``theta``.
        columns: The model's factors to stress, by default all.
        n: The number of years.
        rng: The seed.

    Returns:
        Plain scenarios, with the columns that the model gives.

    Raises:
        InvalidInput: The model or the mechanism is not of these kinds, a factor is unknown, or an
            option is out of range.
        InfeasibleStress: θ is so near its limit that a year lies beyond all accuracy.

    Example:
        Under θ = 0.5 an exponential's mean doubles.

        >>> from scipy import stats
        >>> model = sl.mechanisms.CopulaModel({"motor": stats.expon()})
        >>> years = simulate(model, Mechanism("marginal", 0.5), "motor", rng=1)
        >>> round(years.mean("motor"), 1)
        2.0
    """
    family, thetas = _checked_family(model, mechanism, columns)
    n, generator = checked_count(n, "The number of scenarios"), np.random.default_rng(rng)
    counts = generator.multinomial(n, family.shares if isinstance(family, Mixture) else [1.0])
    names, drawn = family.factors.names, []
    for at in np.flatnonzero(counts):
        shape, count, theta = family.shapes[at], int(counts[at]), thetas[at]
        scores = shape.draw(theta, count, generator) if theta else generator.standard_normal(count)
        if np.abs(scores).max() > _FARTHEST:
            raise InfeasibleStress(
                f'With theta = {written(theta)}, "{names[at]}" reaches years that the model gives '
                "a probability under 1e-88, where its quantiles cannot be trusted. Lower theta."
            )
        sign = 1 if family.factors.directions[at] == "up" else -1
        drawn.append(_years(model, names[at], sign * scores, generator))
    return _shuffled(drawn, generator)


def factors_of(model: object) -> list[str]:
    """What ``model`` can be simulated given, or an error that says which models can."""
    if not isinstance(model, ConditionalModel):
        raise InvalidInput(
            "Exact simulation needs a model that can be drawn given one factor's rank: a "
            "CopulaModel, the Solvency II model, or your own with `factors` and "
            "simulate_given(factor, scores, rng). Otherwise reweight its scenarios."
        )
    return list(model.factors)


def _checked_family(
    model: ConditionalModel, mechanism: Mechanism, columns: Iterable[str] | None
) -> tuple[Separable, list[float]]:
    """The mechanism on a token book, which checks its options as any book's would be."""
    known = factors_of(model)
    require_mechanism(mechanism)
    if mechanism.method not in ("marginal", "mixture"):
        raise InvalidInput(
            "Only a marginal or a mixture stress can be simulated exactly, not "
            f"{mechanism.method}. Reweight the model's scenarios instead."
        )
    token = Scenarios({name: [0.0, 1.0] for name in known})
    remedy = "Exact simulation stresses the model's own factors."
    names = [checked_choice(x, "factor", known, remedy=remedy) for x in token.chosen(columns)]
    family = mechanism.family(token, names)
    assert isinstance(family, Separable)
    theta = family.chosen(mechanism.theta, False)
    if theta is None or (mechanism.budget, mechanism.target) != (None, None):
        raise InvalidInput(
            "Exact simulation needs theta, and takes no budget or target. Calibrate theta on the "
            "model's scenarios first, and give that."
        )
    thetas = family.thetas(family.checked(theta))
    terms = zip(names, family.shapes, thetas, strict=True)
    if steep := [name for name, shape, own in terms if own and shape.is_cut_off(own)]:
        raise InvalidInput(
            f"The density of {listing(steep)} grows too steeply towards 0 or 1 to be drawn from. "
            "Use a named shape, or a bounded density."
        )
    return family, thetas


def _years(
    model: ConditionalModel, factor: str, scores: Floats, rng: np.random.Generator
) -> Scenarios:
    years = model.simulate_given(factor, scores, rng=rng)
    years = years if isinstance(years, Scenarios) else Scenarios(years)
    if len(years) != len(scores) or not years.equally_likely or years.cluster is not None:
        raise InvalidInput(
            f"simulate_given returned {len(years):,} scenarios for {len(scores):,} scores of "
            f'"{factor}". It must return one for each, independent and equally likely.'
        )
    return years


def _shuffled(drawn: list[Scenarios], rng: np.random.Generator) -> Scenarios:
    """In a random order, so that any run of the rows is a sample of the mixture too."""
    if len(drawn) == 1:
        return drawn[0]
    order, variables = rng.permutation(sum(map(len, drawn))), drawn[0].variables
    columns = {x: np.concatenate([one[x] for one in drawn])[order] for x in variables.stored}
    return Scenarios(columns).structured(variables.structure)
