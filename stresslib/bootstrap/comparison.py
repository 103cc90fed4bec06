"""Several bootstraps side by side: variants of a model, or a sweep over the sample size."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any, Literal, Unpack

from stresslib._checks import checked_choice, checked_measure
from stresslib._lazy import pd
from stresslib._notebook import captioned
from stresslib._parallel import streams
from stresslib.bootstrap.alternatives import Resimulation
from stresslib.bootstrap.methods import SCENARIOS, Options, resimulate, reweight
from stresslib.bootstrap.protocol import Model
from stresslib.bootstrap.replicates import Stress
from stresslib.bootstrap.uncertainty import SensitivityName, Uncertainty
from stresslib.errors import InvalidInput


class Comparison(Mapping[Any, Uncertainty]):
    """A mapping of bootstrap results, as ``compare`` and ``sweep`` return it.

    Args:
        results: At least one, by name or by sample size.
        by: What the keys are: ``"variant"`` or ``"m"``.
    """

    def __init__(self, results: Mapping[Any, Uncertainty], by: str = "variant") -> None:
        if not results or not all(isinstance(x, Uncertainty) for x in results.values()):
            raise InvalidInput(
                "A comparison takes a dict from names to the results of resimulate, reweight or "
                "resample, with at least one entry."
            )
        self._results: dict[Any, Uncertainty] = dict(results)
        self.by = by

    def __getitem__(self, name: Hashable) -> Uncertainty:
        return self._results[name]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        return f"<Comparison by {self.by}: {', '.join(map(str, self))}>"

    def _repr_html_(self) -> str:
        return captioned(self.stability()) + captioned(self.table())

    @property
    def cautions(self) -> tuple[str, ...]:
        """Each result's cautions, under its name."""
        prefix = "m = " if self.by == "m" else ""
        return tuple(
            f"{prefix}{name}: {caution}"
            for name, result in self.items()
            for caution in result.cautions
        )

    def table(self, statistic: str = "mean", measure: SensitivityName = "reverse") -> pd.DataFrame:
        """The column ``statistic`` of each result's summary of ``measure``, side by side."""
        summaries = {name: result.summary(measure) for name, result in self.items()}
        statistic = checked_measure(statistic, next(iter(summaries.values())).columns, "statistic")
        columns = {name: summary[statistic] for name, summary in summaries.items()}
        return pd.concat(columns, axis=1, sort=False).rename_axis(columns=self.by)

    def stability(self, measure: SensitivityName = "reverse") -> pd.DataFrame:
        """A row for each result: how its replicates agree on ``measure``, and how many fail."""
        rows = {
            name: {
                "rank_correlation": result.rank_correlation(measure),
                "median_cv": result.summary(measure)["cv"].median(),
                "replicates": len(result.replicates),
                "infeasible": result.infeasible,
                "failed": result.failed,
                "repaired": result.repaired,
                "least_effective_sample_size": result.effective_sample_size.min(),
            }
            for name, result in self.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis(self.by)


def compare(results: Mapping[str, Uncertainty]) -> Comparison:
    """Put named results side by side.

    Args:
        results: Bootstraps by name. Run them with one ``rng``, so that they share their luck.

    Returns:
        The same results, with tables across them.

    Raises:
        InvalidInput: If there is none, or one is not the result of a bootstrap.
    """
    return Comparison(results)


def sweep(
    model: Model,
    stress: Stress,
    *,
    m: Iterable[int],
    n: int = SCENARIOS,
    method: Literal["resimulate", "reweight"] = "resimulate",
    **options: Unpack[Options],
) -> Comparison:
    """A bootstrap for each of several sample sizes: how much data would settle the ranking?

    Args:
        model, stress, n, **options: As for ``resimulate``. All sizes share one seed.
        m: The sample sizes.
        method: Which bootstrap to run.

    Returns:
        The results by ascending sample size.

    Raises:
        InvalidInput: If the method is unknown or there is no size, or as the method does.
        InfeasibleStress, SolverFailure: As ``resimulate`` does.
    """
    checked_choice(method, "method", ("resimulate", "reweight"))
    sizes = list(m) if isinstance(m, Iterable) else []
    if not sizes or None in sizes:
        raise InvalidInput(f"A sweep takes a list of sample sizes, such as [20, 100], not {m!r}.")
    for size in sizes:
        Resimulation(model, size, n)  # refuses a bad size before any time is spent
    if not isinstance(options.get("rng"), int):
        options["rng"] = streams(options.get("rng"), 1)[0]
    if isinstance(columns := options.get("columns"), Iterator):
        options["columns"] = list(columns)
    run = resimulate if method == "resimulate" else reweight
    return Comparison(
        {int(size): run(model, stress, m=size, n=n, **options) for size in sorted(set(sizes))},
        by="m",
    )
