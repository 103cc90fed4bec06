"""SciPy's distributions by name, as plans and fits ask for them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import scipy

from stresslib._checks import checked_number
from stresslib._format import suggestion
from stresslib.errors import InvalidInput

_ALIASES = {
    "lognormal": "lognorm",
    "exponential": "expon",
    "weibull": "weibull_min",
    "normal": "norm",
    "generalised_pareto": "genpareto",
    "inverse_gaussian": "invgauss",
}


def scipy_family(name: str, others: Sequence[str] = ()) -> Any:
    """The family of that name, or of a usual other name. The caller takes ``others`` too."""
    known = {
        key: family
        for key, family in vars(scipy.stats).items()
        if isinstance(family, scipy.stats.rv_continuous | scipy.stats.rv_discrete)
    }
    if (found := known.get(_ALIASES.get(name.casefold(), name.casefold()))) is None:
        raise InvalidInput(
            f'There is no distribution "{name}".{suggestion(name, [*others, *_ALIASES, *known])} '
            f"Use {', '.join([*others, 'gamma', 'lognormal'])} or another of SciPy's."
        )
    return found


def with_parameters(family: Any, given: Mapping[str, float]) -> Any:
    """The member of ``family`` with SciPy's own parameters, or with a ``mean`` and an ``sd``."""
    takes_moments = family.name in ("gamma", "lognorm")
    if takes_moments and set(given) == {"mean", "sd"}:
        mean, sd = (checked_number(given[key], f"`{key}`", above=0) for key in ("mean", "sd"))
        spread = (sd / mean) ** 2
        if family.name == "gamma":
            return family(1 / spread, scale=mean * spread)
        return family(math.sqrt(math.log1p(spread)), scale=mean / math.sqrt(1 + spread))
    shapes = (family.shapes or "").replace(",", " ").split()
    optional = ["loc", "scale"] if hasattr(family, "fit") else ["loc"]
    if not set(shapes) <= set(given) <= {*shapes, *optional}:
        moments = ", or mean and sd" if takes_moments else ""
        raise InvalidInput(
            f"{family.name} takes the parameters {', '.join([*shapes, *optional])} "
            f"({' and '.join(optional)} may be left out){moments}, "
            f"not {', '.join(given) or 'none'}."
        )
    return family(**given)
