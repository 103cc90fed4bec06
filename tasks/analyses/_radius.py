"""What the analyses that ask for a radius share."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

RADIUS = "A radius k allows a Kullback-Leibler divergence of k²/2 (Breuer and Csiszár, 2009)."


def curves(
    largest: float, subjects: Mapping[str, Any], worst: Callable[..., float]
) -> pd.DataFrame:
    """``worst(subject, radius=k)`` for each named subject, from no radius to the largest."""
    radii = pd.Index(np.linspace(0, largest, 21), name="radius")
    values = {name: [worst(one, radius=k) for k in radii] for name, one in subjects.items()}
    return pd.DataFrame(values, radii)
