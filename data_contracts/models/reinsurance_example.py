"""Model ``reinsurance_example``: Makam's four-factor portfolio, which needs no drop."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from data_contracts.models import MODEL_SPECS, ModelSpec
from data_contracts.spec import Number


@MODEL_SPECS.add
class ReinsuranceExampleSpec(ModelSpec):
    """Two lines under common inflation, with a layer of reinsurance that may not be paid.

    ```yaml
    model: {kind: reinsurance_example, deductible: 400}
    ```

    It needs no drop (Makam, 2023, section 2.4.1). The gross loss is (Z1 + Z2) × Z3, and the total
    is net of the layer, of whose recovery the share Z4 is lost.
    """

    kind: Literal["reinsurance_example"]
    z1: tuple[Number, Number] = Field((150, 35), description="Mean and SD of the first line.")
    z2: tuple[Number, Number] = Field((200, 20), description="Mean and SD of the second line.")
    z3: tuple[Number, Number] = Field((1.05, 0.05), description="Mean and SD of inflation.")
    z4: tuple[Number, Number] = Field((0.1, 0.2), description="Mean and SD of the unpaid share.")
    correlation: Number = Field(0.6, description="Between that share and the gross loss.")
    deductible: Number = Field(380, description="Where the layer starts.")
    limit: Number = Field(30, description="The most that it pays.")
