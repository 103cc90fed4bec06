"""What analyses and reports share to say what was found: outcomes, rounded figures and wording."""

from tasks.findings.context import Context
from tasks.findings.outcome import Cell, Chart, KeyPoint, Outcome, ReportTable
from tasks.findings.outcome import paragraph as paragraph
from tasks.findings.outcome import weak_if as weak_if

__all__ = ["Cell", "Chart", "Context", "KeyPoint", "Outcome", "ReportTable"]
