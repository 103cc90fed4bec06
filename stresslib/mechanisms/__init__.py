"""Stresses that depend only on ranks (Millossovich, Tsanakas and Wang, 2024).

One specification applies alike to every line and every model, whatever its units or its tails.
"""

from stresslib.mechanisms.dependence import frailty, gaussian, kendall
from stresslib.mechanisms.separable import marginal, mixture, product, spearman

__all__ = ["frailty", "gaussian", "kendall", "marginal", "mixture", "product", "spearman"]
