"""Charts of a loss process's fit to its claims, and of the what-if search."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import scipy
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter

from stresslib.charts import style
from stresslib.dynamic import FittedProcess, WhatIf
from stresslib.errors import InvalidInput

__all__ = ["counts", "severity_fit", "what_if"]

_MOST_PANELS = 8


def counts(fitted: FittedProcess) -> Figure:
    """The claims of each period, beside the range in which the model keeps 95% of them.

    Args:
        fitted: The result of ``dynamic.fit_claims``.

    Returns:
        The counts against time.

    Raises:
        InvalidInput: If the claims have no dates, or too short a span.
    """
    if (check := fitted.check.counts) is None:
        raise InvalidInput("The claims have no dates, or too short a span, to count by period.")
    figure, axes = style.new_figure(height=2.6)
    name, law = "Poisson", scipy.stats.poisson(check.mean)
    if check.assumed > 1:
        shape = check.mean / (check.assumed - 1)
        name, law = "Negative binomial", scipy.stats.nbinom(shape, 1 / check.assumed)
    low, high = law.interval(0.95)
    axes.axhspan(low, high, color=style.BASELINE, alpha=0.18, lw=0, label=f"{name}, 95% of periods")
    axes.axhline(check.mean, ls="--", color=style.BASELINE, lw=1)
    axes.plot(check.starts, check.counts, "o-", color=style.BLUE, lw=1, ms=4, label="Observed")
    axes.set(xlabel=f"Start of the {check.period}", ylabel="Claims")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_locator(MaxNLocator(nbins=6, integer=True))
    axes.ticklabel_format(axis="x", useOffset=False)
    style.legend(figure)
    return figure


def severity_fit(fitted: FittedProcess) -> Figure:
    """Each line's claims against the model's quantiles. A good fit follows the diagonal.

    Args:
        fitted: The result of ``dynamic.fit_claims``.

    Returns:
        A quantile plot for each of the first eight lines with claims.
    """
    lines = [one for one in fitted.check.lines if len(one.observed)][:_MOST_PANELS]
    rows = 2 if len(lines) > 4 else 1
    columns = max(-(-len(lines) // rows), 1)
    figure, panels = style.new_figure(rows, columns, height=2.5 * rows, squeeze=False)
    for axes, one in zip(panels.flat, lines, strict=False):
        size = len(one.observed)
        shown = np.union1d(
            np.linspace(0, size - 1, 120).astype(np.intp), np.arange(max(size - 60, 0), size)
        )
        model, seen = one.fitted[shown], one.observed[shown]
        ends = [min(model[0], seen[0]), max(model[-1], seen[-1])]
        axes.plot(ends, ends, color=style.BASELINE, lw=1)
        axes.plot(model, seen, ".", color=style.BLUE, ms=4)
        axes.set_xlabel(f"Model: {style.label(one.line, 18)}")
        if ends[0] > 0 and ends[1] > 100 * ends[0]:
            axes.set(xscale="log", yscale="log")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_minor_formatter(NullFormatter())
            style.amounts(axis)
    for axes in panels.flat[len(lines) :]:
        axes.set_visible(False)
    panels[0, 0].set_ylabel("Claims")
    return figure


def what_if(searches: Mapping[str, WhatIf]) -> Figure:
    """The portfolio's measure against the size of the stress on a line.

    Args:
        searches: Results of ``dynamic.what_if`` that share a target, by name.

    Returns:
        A curve for each search, with its answer marked.
    """
    figure, axes = style.new_figure(height=3.1)
    for name, found in searches.items():
        (curve,) = axes.plot(*zip(*found.tried, strict=True), lw=1.3, label=style.label(name))
        axes.plot(found.by, found.achieved, "o", color=curve.get_color(), ms=5)
    first = next(iter(searches.values()))
    axes.axhline(first.threshold, ls="--", color=style.INK, lw=1, label="Threshold")
    axes.set(xlabel="Rise in the line's measure", ylabel="The portfolio's measure")
    style.percentages(axes.xaxis)
    style.amounts(axes.yaxis)
    style.legend(figure)
    return figure
