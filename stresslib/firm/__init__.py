"""A firm and its entities: own funds, requirement and coverage through a chain of events."""

from stresslib.firm.balance import Firm
from stresslib.firm.funds import Funding, Loss
from stresslib.firm.severities import Crossing, SeverityCurve, severity_curve

__all__ = ["Crossing", "Firm", "Funding", "Loss", "SeverityCurve", "severity_curve"]
