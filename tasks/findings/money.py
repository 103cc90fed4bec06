"""An amount for a sentence, in a plan's currency and unit."""

from __future__ import annotations

from data_contracts.plan.schema import Plan
from tasks.findings.quantities import MILLION, Quantity, marked

_MULTIPLES = ("thousands", "millions", "billions")


def money(plan: Plan, figure: Quantity) -> str:
    """``EUR 170 thousand`` or ``EUR 2.174 million``, from the currency and the unit thousands."""
    return _money(figure, plan.currency, plan.unit)


def in_unit(figure: Quantity, amount_unit: str) -> str:
    """The same with no plan, from a manifest's currency and unit together."""
    currency, _, unit = amount_unit.rpartition(" ")
    if unit in _MULTIPLES:
        return _money(figure, currency, unit)
    return f"{marked(figure)} {amount_unit}".strip()


def _money(figure: Quantity, currency: str | None, unit: str | None) -> str:
    size = abs(figure.rounded)
    if figure.value is None:
        return str(figure)
    text = str(figure)
    if (unit is None and size >= MILLION) or (unit == "thousands" and size >= 1000):
        unit, text = "million", str(figure.divided(6 if unit is None else 3))
        # Some would read 12.000 million as twelve thousand million.
        text = text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text
    elif unit in _MULTIPLES:
        unit = unit[:-1]
    return " ".join(word for word in (currency, text, unit) if word) + figure.warning
