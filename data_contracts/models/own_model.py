"""Model ``python``: a user's own, in a file that the run executes."""

from __future__ import annotations

from typing import ClassVar, Literal

from pydantic import Field, JsonValue

from data_contracts.models import MODEL_SPECS, ModelSpec
from data_contracts.spec import Name, PlanFile


@MODEL_SPECS.add
class OwnModelSpec(ModelSpec):
    """A model of your own, in a Python file that is executed.

    ```yaml
    model: {kind: python, execute: my_model.py, parts: [motor, home]}
    ```

    Running or verifying the plan executes the file with your rights, here and on every worker.
    Reading the plan does not. The file is stored with the run and enters its fingerprint. What it
    imports or reads is not recorded, and must be present on the workers.

    The class needs no base, and must take all its randomness from ``rng``, a NumPy generator.
    ``examples/own_model/`` has one.

    - ``simulate(n, rng)`` is always needed. It returns ``n`` equally likely years, as ``Scenarios``
      or a dict of columns that includes the total.
    - ``fit(data)`` returns a new model estimated from such years. ``parameter_uncertainty`` needs
      it, and for ``method: reweight`` also ``log_density(data)``, with one value for each year.
    - ``observe(m, rng)`` draws the data for ``fit``, if that is not years. To reweight,
      ``aggregate(data)`` turns it into years.
    - ``exact: true`` needs ``factors``, a list of names, and
      ``simulate_given(factor, scores, rng)``. That returns a year for each score, which is Φ⁻¹ of
      the factor's rank.
    """

    draws_given_ranks: ClassVar[bool] = True

    kind: Literal["python"]
    execute: PlanFile = Field(
        description="A Python file. It is EXECUTED with your rights, so name only one you trust."
    )
    factory: Name = Field("Model", description="The class or function in it that makes the model.")
    parameters: dict[str, JsonValue] = Field(
        default_factory=dict, description="Keyword arguments for the factory."
    )
    total: Name = Field("total", description="The simulated column that is the total loss.")
    parts: tuple[Name, ...] = Field((), description="The columns that add up to it.")
