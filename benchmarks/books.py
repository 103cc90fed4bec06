"""The scenarios, drops and plans that the cases share."""

import json

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import stresslib as sl
from data_contracts.analyses.views import ViewSpec


def lines(rows, count, seed=1):
    """Lognormal lines near 10, by name, whose logarithms have SD 0.25 and correlation 0.36."""
    rng = np.random.default_rng(seed)
    common = 0.6 * rng.standard_normal(rows)
    return {
        f"line_{n}": 10 * np.exp(0.25 * (common + 0.8 * rng.standard_normal(rows)))
        for n in range(1, count + 1)
    }


def write_drop(path, rows, columns):
    """A Parquet file of that many columns: lines, and their total."""
    parts = lines(rows, columns - 1)
    table = pa.table({"total": sum(parts.values()), **parts})
    pq.write_table(table, path, compression="none", use_dictionary=False)


def ten_stresses(total, first, second, event, scale=1.0):
    """Every kind of view but a correlation, under both of the usual divergences."""

    def view(measure, column, by, level=None):
        at = {} if level is None else {"level": level}
        return {"measure": measure, "column": column, "by": by * scale, **at}

    var, es = "value_at_risk", "expected_shortfall"
    asked = {
        "mean": ("kl", [view("mean", total, 0.05)]),
        "mean-chi2": ("chi2", [view("mean", total, 0.05)]),
        "var": ("kl", [view(var, total, 0.10, 0.9)]),
        "var-chi2": ("chi2", [view(var, total, 0.05, 0.95)]),
        "var-es": ("kl", [view(var, total, 0.05, 0.9), view(es, total, 0.07, 0.9)]),
        "es": ("kl", [view(es, total, 0.05, 0.99)]),
        "sd": ("chi2", [view("sd", total, 0.10)]),
        "one-line": ("kl", [view("mean", first, 0.10)]),
        "two-lines": ("chi2", [view("mean", first, 0.05), view("mean", second, 0.05)]),
        "event": ("kl", [{"measure": "probability", "event": event, "by": 0.5 * scale}]),
    }
    return {
        name: {"kind": "stress", "divergence": divergence, "views": views}
        for name, (divergence, views) in asked.items()
    }


def ten_of(book):
    """The ten stresses of a book of ``lines`` and their total."""
    return [
        sl.stress(
            book,
            *(ViewSpec.model_validate(view).view("total") for view in spec["views"]),
            divergence=spec["divergence"],
        )
        for spec in line_stresses().values()
    ]


def line_stresses(count=10):
    """That many stresses of a ``write_drop`` file: the ten, then the ten again but milder."""
    rounds = (ten_stresses("total", "line_1", "line_2", "line_3 > 15", 0.9**n) for n in range(50))
    every = [(f"{name}-{n}", spec) for n, ten in enumerate(rounds) for name, spec in ten.items()]
    return dict(every[:count])


def write_plan(path, drop, analyses, **more):
    plan = {"book": "bench", "as_of": "2026Q4", "drop": drop, "analyses": analyses}
    path.write_text(json.dumps(plan | more))
    return path


def write_firm_book(folder, rows, parts):
    """A drop whose parts are labelled by ten entities, ten risks and a line, and its plan."""
    named = {
        f"E{at % 10}_R{at // 10 % 10}_L{at // 100}": values
        for at, values in enumerate(lines(rows, parts).values())
    }
    table = pa.table({"total": sum(named.values()), **named})
    pq.write_table(table, folder / "drop.parquet", compression="none", use_dictionary=False)
    drop = {"path": "drop.parquet", "total": "total", "labels": ["{entity}_{risk}_{line}"]}
    by = ["entity", "risk", "line"]
    analyses = {kind: {"kind": kind, "by": by} for kind in ("breakdown", "tornado")}
    return write_plan(folder / "plan.yaml", drop, analyses)


def write_line_book(folder, rows, columns, stresses):
    """A drop of lines and its plan, whose path is returned."""
    write_drop(folder / "drop.parquet", rows, columns)
    parts = [f"line_{n}" for n in range(1, columns)]
    drop = {"path": "drop.parquet", "total": "total", "parts": parts}
    return write_plan(folder / "plan.yaml", drop, line_stresses(stresses))
