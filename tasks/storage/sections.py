"""An analysis's outcome at rest: its part of the report, its files, and its stress."""

from __future__ import annotations

import io
import re
import threading
import warnings
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from data_contracts.lake.records import Record
from stresslib import Stressed
from stresslib.portable import to_arrays
from tasks.findings import Chart, KeyPoint, Outcome, ReportTable
from tasks.storage.folder import Folder

# matplotlib's settings are global, and a worker may have several threads.
_DRAWING = threading.Lock()


class Picture(Record):
    title: str
    svg: str
    wide: bool = True


class Section(Record):
    """One part of the report: the question, the answer, the evidence, and how far to trust it.

    An analysis's has its ``name`` in the plan and the lake, and the plan's ``rationale`` for it.
    """

    title: str
    name: str = ""
    rationale: str = ""
    question: str = ""
    answer: str = ""
    closing: str = ""
    pictures: tuple[Picture, ...] = ()
    tables: tuple[ReportTable, ...] = ()
    cautions: tuple[str, ...] = ()
    method: str = ""
    failure: str | None = None
    headline: KeyPoint | None = None


def slug(text: str) -> str:
    """A user's text as part of a file's name. It need not be unique: put a number before it."""
    return re.sub(r"[^a-z0-9]+", "-", text.lower())[:40].strip("-") or "unnamed"


def keep(outcome: Outcome, title: str, folder: Folder) -> Section:
    """Store an outcome's files and chart data in ``folder``, and draw its charts."""
    for name, frame in outcome.files.items():
        write_table(folder, f"exports/{name}", frame)
    return Section(
        title=title,
        question=outcome.question,
        answer=outcome.answer,
        closing=outcome.closing,
        pictures=tuple(
            draw(chart, folder, f"chart-{n}") for n, chart in enumerate(outcome.charts, 1)
        ),
        tables=tuple(outcome.tables),
        cautions=tuple(outcome.cautions),
        method=outcome.method,
        headline=outcome.headline,
    )


def prepare_to_draw() -> None:
    """Load the fonts and modules that a process's first chart would otherwise wait for."""
    from stresslib.charts.style import new_figure

    new_figure()[0].savefig(io.StringIO(), format="svg")


def draw(chart: Chart, folder: Folder, name: str) -> Picture:
    """The chart as SVG to put inside a page. Its data is stored in ``folder``."""
    import matplotlib

    name = f"{name}-{slug(chart.title)}"
    if chart.data is not None:
        write_table(folder, f"{name}.parquet", chart.data)
    text = io.StringIO()
    # Text stays text, and the salt makes the ids repeatable, yet different from other charts'.
    settings = {"svg.fonttype": "none", "svg.hashsalt": f"{folder.url.rsplit('/')[-1]}/{name}"}
    with _DRAWING, matplotlib.rc_context(settings), warnings.catch_warnings():  # type: ignore[arg-type]
        # The reader's browser supplies the letters that matplotlib's own font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        _lay_out(chart.figure)
        chart.figure.savefig(text, format="svg", metadata=dict.fromkeys(_SVG_METADATA))
    svg = text.getvalue()
    svg = re.sub(r"<(?:svg|g) [^>]*>", _plain_tag, svg[svg.index("<svg") :])
    return Picture(title=chart.title, svg=svg, wide=chart.figure.get_figwidth() > 5)


def _lay_out(figure: Any) -> None:
    """Place the panels as ``savefig`` would, without its trial drawing of all that they hold."""
    from matplotlib.backends.backend_svg import FigureCanvasSVG

    if (engine := figure.get_layout_engine()) is not None:
        FigureCanvasSVG(figure)
        figure.set_dpi(FigureCanvasSVG.fixed_dpi)
        engine.execute(figure)
        figure.set_layout_engine(None)


_SVG_METADATA = ("Creator", "Date", "Format", "Type")


def _plain_tag(tag: re.Match[str]) -> str:
    """Group ids would repeat from chart to chart, and HTML needs no namespaces."""
    return re.sub(r' (?:id|xmlns(?::xlink)?)="[^"]*"', "", tag[0])


def write_table(folder: Folder, name: str, frame: Any) -> None:
    """Store a DataFrame as CSV or Parquet, with its index if that says anything."""
    if any(frame.index.names) or frame.index.dtype.kind != "i":
        frame = frame.reset_index(allow_duplicates=True)
    names = [" ".join(map(str, c)) if isinstance(c, tuple) else str(c) for c in frame.columns]
    with folder.writing(name) as stream:
        if name.endswith(".csv"):
            frame.to_csv(stream, index=False, header=[_not_a_formula(name) for name in names])
        else:
            columns = [pa.Array.from_pandas(column) for _, column in frame.items()]
            pq.write_table(pa.Table.from_arrays(columns, names), stream)


def _not_a_formula(header: str) -> str:
    """A spreadsheet would run a cell that starts so. The apostrophe marks it as text."""
    return f"'{header}" if header.startswith(("=", "+", "-", "@", "\t", "\r")) else header


def keep_weights(stressed: Stressed, published: Folder, work: Folder) -> None:
    """Publish the weights, in the order of the scenarios, and keep all that measuring needs."""
    table = pa.table({"weight": stressed.weights, "probability": stressed.probabilities})
    with published.writing("weights.parquet") as stream:
        pq.write_table(table, stream)
    with work.writing("stress.npz") as stream:
        np.savez(stream, allow_pickle=False, **to_arrays(stressed))
