"""What a model must offer for its parameter uncertainty to be measured.

=========================  ====================================================================
``simulate(n, rng)``       ``n`` equally likely scenarios
``fit(data)``              a new model of the same kind, estimated from ``data``
``log_density(data)``      for re-weighting only: one value for each scenario. ``density(data)``
                           serves too, but underflows in many dimensions
=========================  ====================================================================

``data`` is what ``simulate`` returned. A model that is estimated from something other than its
scenarios (underlying factors, or a listing of claims) says so with two more methods:

=========================  ====================================================================
``observe(m, rng)``        ``m`` observations (years, say), in any form: this is then ``data``
``aggregate(data)``        for re-weighting only: the ``m`` scenarios that they amount to
=========================  ====================================================================
"""

from __future__ import annotations

from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from stresslib.scenarios import Scenarios


@runtime_checkable
class Model(Protocol):
    """A parametric model that can be simulated and estimated again.

    It needs no base class. It must take all its randomness from ``rng``, and be picklable to run on
    workers. A ``StressError`` from either method fails that replicate alone. It may have a
    ``minimum_sample_size``, a ``sample_size``, which is a plan's default ``m``, and once fitted,
    ``repairs``, a sentence for each estimate that was mended.
    """

    def simulate(self, n: int, /, *, rng: np.random.Generator) -> Scenarios:
        """Draw ``n`` equally likely scenarios from ``rng``."""
        ...

    def fit(self, data: Any, /) -> Model:
        """Return a new model with its parameters estimated from ``data``."""
        ...


@runtime_checkable
class ModelWithDensity(Model, Protocol):
    """A model whose alternatives can be had by re-weighting one set of scenarios."""

    def log_density(self, data: Any, /) -> ArrayLike:
        """The log density of each observation in ``data``, up to terms free of the parameters."""
        ...


@runtime_checkable
class ModelWithObservations(Model, Protocol):
    """A model that is estimated from something other than its scenarios.

    To be re-weighted it also needs ``aggregate(data)``, the scenarios that such data amounts to.
    """

    def observe(self, m: int, /, *, rng: np.random.Generator) -> Any:
        """Draw ``m`` observations from ``rng``, in the form that ``fit`` takes."""
        ...
