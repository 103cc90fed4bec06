"""A book with too much of everything, and with names that differ only in their middles."""

import numpy as np
import pandas as pd
import yaml

YEARS, FUNDS = 4000, 900
TREATIES = [
    f"Property Catastrophe Excess of Loss {layer} Layer Northern European Reinsurance"
    for layer in ("First", "Second", "Third")
]
RISKS = [*TREATIES, *(f"Risk number {n}" for n in range(22))]
SCENARIOS = [
    f"Scenario {n} in which the markets fall and the reserves prove short" for n in range(36)
]
BREACHED = [f"Breached limit {n} on the coverage of the whole group" for n in range(24)]
PASSED = [f"Passed limit {n} on the mean" for n in range(40)]
SENTENCES = [f"Sentence {n} of the commentary says WHY <b>{n}</b> & more." for n in range(300)]


def losses(seed):
    scales = 20 / np.arange(1, len(RISKS) + 1)
    drawn = np.random.default_rng(seed).gamma(2, scales, (YEARS, len(RISKS)))
    return pd.DataFrame(drawn, columns=[f"Home_{risk}" for risk in RISKS])


def write(folder):
    for seed, quarter in enumerate(["2026Q3", "2026Q4"]):
        parts = losses(seed) * (1 + seed / 5)
        parts.assign(Total=parts.sum(axis=1)).to_parquet(folder / f"{quarter}.parquet")
    events = {
        f"s{n}": {
            "kind": "shock",
            "title": title,
            "loss": 24 * (n + 1),
            "rationale": f"Reason {n}.",
        }
        for n, title in enumerate(SCENARIOS)
    }
    odd = {
        "ruin": {"kind": "shock", "loss": 90_000},
        "windfall": {"kind": "shock", "own_funds": 900_000},
        "up": {"kind": "stress", "views": [{"measure": "mean", "by": 0.05}]},
        "beyond": {"kind": "stress", "views": [{"measure": "VaR", "level": 0.99, "by": 9}]},
    }
    plan = {
        "book": "big",
        "title": "The Northern and Southern Mutual Fire, Marine and General Insurance Group, "
        "with all its branches and subsidiaries",
        "as_of": "2026Q4",
        "currency": "EUR",
        "unit": "millions",
        "commentary": " ".join(SENTENCES[:250]) + "\n\n" + "\n".join(SENTENCES[250:]),
        "assumptions": [f"Assumption {n} holds." for n in range(40)],
        "drop": {"path": "2026Q4.parquet", "total": "Total", "labels": ["{entity}_{risk}"]},
        "capital": {"own_funds": {"2026Q3": FUNDS, "2026Q4": FUNDS}},
        "limits": {name: {"measure": "mean", "at_most": 1000} for name in PASSED}
        | {
            x: {"measure": "coverage_ratio", "at_least": 9 + n / 100}
            for n, x in enumerate(BREACHED)
        },
        "analyses": events | odd,
    }
    earlier = plan | {"as_of": "2026Q3", "analyses": {"s0": events["s0"]}}
    earlier["drop"] = plan["drop"] | {"path": "2026Q3.parquet"}
    for name, keys in (("earlier", earlier), ("plan", plan)):
        (folder / f"{name}.yaml").write_text(yaml.safe_dump(keys, sort_keys=False))
