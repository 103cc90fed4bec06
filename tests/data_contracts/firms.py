"""A small firm's export, whose parts have known labels, in each form that a model writes it."""

import numpy as np
import pandas as pd

ENTITIES = ("DE", "FR")
COVERED = ("Premium", "Cat")


def firm(rows=400, seed=1):
    """Losses to two decimals, under (entity, risk, basis). Market risk has no cover."""
    rng = np.random.default_rng(seed)
    columns = {}
    for entity in ENTITIES:
        for risk in COVERED:
            gross = rng.lognormal(4, 0.6, rows)
            ceded = 0.2 * gross + 0.5 * np.maximum(gross - 80, 0)
            for basis, values in (("Gross", gross), ("Ceded", ceded), ("Net", gross - ceded)):
                columns[entity, risk, basis] = values
        columns[entity, "Market", ""] = rng.normal(0, 20, rows)
    exact = pd.DataFrame(columns)
    sums = {(entity, "Total", ""): summed(exact, entity=entity) for entity in ENTITIES}
    others = {("Total", "", ""): summed(exact), ("Inflation", "", ""): rng.normal(2, 1, rows)}
    return pd.concat([exact, pd.DataFrame(sums | others)], axis=1).round(2)


def summed(frame, entity=None, risk=None, basis="Net"):
    """A node, added up by pandas."""
    bases = (basis,) if basis == "Ceded" else (basis, "")
    picked = [
        (e, r, b)
        for e, r, b in frame.columns
        if e in ENTITIES
        and r != "Total"
        and entity in (None, e)
        and risk in (None, r)
        and b in bases
    ]
    return frame[picked].sum(axis=1).to_numpy()


def flat(frame, name=lambda cells: "_".join(cells)):
    """With one row of header, and a column of ids."""
    named = frame.set_axis([name([x for x in cells if x]) for cells in frame.columns], axis=1)
    return named.set_axis(pd.RangeIndex(1, len(frame) + 1, name="Sim")).reset_index()


def long(frame):
    """With a row for each simulation and column."""
    pieces = [
        pd.DataFrame({"Sim": frame.index + 1, "Company": e, "Risk": r, "Basis": b, "Value": values})
        for (e, r, b), values in frame.items()
    ]
    return pd.concat(pieces).sort_values("Sim", kind="stable")


def without(frame, *cells):
    """Less the columns that have one of ``cells``."""
    return frame[[name for name in frame.columns if not set(cells) & set(name)]]
