"""Simulated outcomes with their probabilities, and every statistic of them."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from stresslib._arrays import Flags, Floats, Indices, Seed, dot, frozen, running_sum
from stresslib._checks import (
    checked_choice,
    checked_count,
    checked_level,
    checked_probabilities,
    checked_table,
)
from stresslib._format import figure, listing
from stresslib._lazy import pd
from stresslib._notebook import captioned
from stresslib.distortions import Distortion, checked_distortion
from stresslib.errors import InvalidInput, UnknownColumn
from stresslib.scenarios import correlation_matrices, expressions
from stresslib.scenarios.caching import per_book
from stresslib.scenarios.columns import Columns, Ordering
from stresslib.scenarios.distribution import Distribution, equally_likely_quantile
from stresslib.scenarios.events import Events, LazyEvents
from stresslib.scenarios.moments import (
    possible,
    standardised_moment,
    weighted_mean,
    weighted_sd,
)
from stresslib.scenarios.nodes import PartLabels
from stresslib.scenarios.patterns import labels_from
from stresslib.scenarios.structure import Structure, Terms, Variables

LEVELS = (0.9, 0.95, 0.99, 0.995)
_MOST_SHOWN = 20
# A total may miss the sum of its parts by this share of its largest value, for rounding.
_ROUNDING = 0.005


class Scenarios:
    """A model's output: one row for each simulated year, one column for each variable.

    Wherever a method takes ``x``, it is a column, a node such as ``"entity=DE"`` or an expression
    such as ``"motor + fire"``. An unknown name, an expression that has no finite value in a
    possible row, and a level outside (0, 1) raise ``InvalidInput``.

    Large values are bad. A row of probability zero influences nothing, and the order of the rows
    does not matter. One seed gives the same bits on one machine, with any number of workers, but
    the last digits can differ between processors.

    Args:
        data: A DataFrame, an Arrow table or a dict of arrays, all finite numbers. It is copied.
        probabilities: One for each row, on any scale. By default they are equal.
        cluster: A label for each row. Rows that share one are not independent draws. This and
            ``probabilities`` may name a column of ``data``, which is then no variable.

    Raises:
        InvalidInput: There are no rows or no named columns, lengths differ, a value is not a
            finite number, or the probabilities are negative or all zero.

    Example:
        >>> book = sl.Scenarios({"loss": [10, 20, 30, 100]}, probabilities=[0.4, 0.3, 0.2, 0.1])
        >>> round(book.mean("loss"), 9), book.value_at_risk("loss", 0.8)
        (26.0, 30.0)
        >>> round(book.expected_shortfall("loss", 0.8), 9)
        65.0
    """

    _events = LazyEvents(None)

    def __init__(
        self,
        data: Any,
        probabilities: ArrayLike | str | None = None,
        cluster: ArrayLike | str | None = None,
    ) -> None:
        if not isinstance(data, Columns):
            named = _by_name(data)
            taken = [x for x in (probabilities, cluster) if isinstance(x, str)]
            for name in taken:
                if name not in named:
                    raise UnknownColumn(f'There is no column "{name}" among {listing(named)}.')
            probabilities = (
                named[probabilities] if isinstance(probabilities, str) else probabilities
            )
            cluster = named[cluster] if isinstance(cluster, str) else cluster
            data = Columns.of({name: x for name, x in named.items() if name not in taken})
        self._data: Columns = data
        if probabilities is None:
            self.support, self.equally_likely = None, True
        else:
            self._probabilities = checked_probabilities(probabilities, data.size)
        self._cluster = None if cluster is None else _cluster_codes(cluster, data.size)
        # Expressions need a value on these rows only. A stress keeps its baseline's.
        self._domain: Flags | None = None if probabilities is None else self.support

    @property
    def columns(self) -> list[str]:
        return list(self._data.names)

    @property
    def variables(self) -> Variables:
        """How the columns, declared sums and nodes follow from one another."""
        return self._data.variables

    @property
    def labels(self) -> PartLabels:
        """The labels of the parts. It is false if they have none."""
        return self._data.variables.labels

    @property
    def events(self) -> Events | None:
        """The events that the years are sums of. None if they are not known."""
        return self._events()

    @property
    def probabilities(self) -> Floats:
        return self._probabilities

    @functools.cached_property
    def _probabilities(self) -> Floats:
        """Equal ones are written out only when they are asked for."""
        return frozen(np.full(len(self), 1 / len(self)))

    @property
    def cluster(self) -> Indices | None:
        """Each row's cluster, numbered from 0, or None when the rows are independent."""
        return self._cluster

    @functools.cached_property
    def support(self) -> Flags | None:
        """Which rows have a positive probability, or None when all do."""
        return None if self._probabilities.min() > 0 else frozen(self._probabilities > 0)

    @functools.cached_property
    def equally_likely(self) -> bool:
        p = self._probabilities
        return bool(p[0] == p[-1] and p.min() == p.max())

    @property
    def effective_sample_size(self) -> float:
        """How many equally likely scenarios carry as much information: 1 / Σp² (Kish, 1965)."""
        return 1 / dot(self._probabilities, self._probabilities)

    def __len__(self) -> int:
        return self._data.size

    def __iter__(self) -> Iterator[str]:
        return iter(self._data.names)

    def __contains__(self, name: object) -> bool:
        return name in self._data

    def __getitem__(self, x: str) -> Floats:
        return self._data.values(x, self._domain)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self):,} scenarios of {listing(self.columns, 8)}>"

    def _repr_html_(self) -> str:
        lines = self._caption()
        if len(self.columns) > _MOST_SHOWN:
            lines.append(f"The first {_MOST_SHOWN} columns are shown; summary() gives all.")
        return captioned(self.summary(self.columns[:_MOST_SHOWN], levels=(0.995,)), lines)

    def _caption(self) -> list[str]:
        return [repr(self).strip("<>")]

    def event(self, condition: str) -> Flags:
        """The rows in which ``condition`` holds. A column of zeros and ones is a condition too."""
        values = self[condition]
        if condition in self._data:
            is_event = bool(np.isin(possible(values, self)[0], (0, 1)).all())
        else:
            is_event = expressions.parse(condition).is_condition
        if not is_event:
            raise InvalidInput(
                f'"{condition}" is an amount, not an event. Compare it, as in "x > 0".'
            )
        return np.equal(values, 1)

    def ordering(self, x: str) -> Ordering:
        """The sort order and ties of ``x``, found once for a baseline and all its stresses."""
        return self._data.ordering(x, self._domain)

    def is_sorted(self, x: str) -> bool:
        """Whether the ``ordering`` of ``x`` is at hand, and so costs nothing."""
        return self._data.is_sorted(x)

    def distribution(self, x: str) -> Distribution:
        """The distinct values that ``x`` can take, ascending, with their probabilities."""
        return Distribution.of(self.ordering(x), self._probabilities)

    def probability(self, event: str) -> float:
        """The probability of ``event``, a condition such as ``"total > 100"``."""
        return min(float(self._probabilities[self.event(event)].sum()), 1.0)

    def mean(self, x: str) -> float:
        """The mean of ``x``: Σ p x."""
        return weighted_mean(self[x], self, self._data.known_sums.get(x))

    def sd(self, x: str) -> float:
        """The standard deviation of ``x``: √Σ p (x − mean)², with no n − 1 correction."""
        return weighted_sd(self[x], self)

    def skewness(self, x: str) -> float:
        """The third standardised moment of ``x``. NaN for a constant."""
        return standardised_moment(*possible(self[x], self), 3)

    def kurtosis(self, x: str, *, excess: bool = True) -> float:
        """The fourth standardised moment of ``x``, less 3 if ``excess``. NaN for a constant."""
        return standardised_moment(*possible(self[x], self), 4) - (3 if excess else 0)

    @overload
    def quantile(self, x: str, level: float) -> float: ...
    @overload
    def quantile(self, x: str, level: Sequence[float] | Floats) -> Floats: ...
    def quantile(self, x: str, level: float | Sequence[float] | Floats) -> float | Floats:
        """The VaR of ``x`` at one ``level`` or several. 0 and 1 give its least and largest."""
        for one in np.ravel(level).tolist():
            if one not in (0, 1):
                checked_level(one)
        found = self.distribution(x).quantile(level)
        return found if np.ndim(level) else float(found)

    @overload
    def cdf(self, x: str, at: float) -> float: ...
    @overload
    def cdf(self, x: str, at: Sequence[float] | Floats) -> Floats: ...
    def cdf(self, x: str, at: float | Sequence[float] | Floats) -> float | Floats:
        """P(``x`` ≤ ``at``), for one point or each of several."""
        points = np.asarray(at)
        if points.dtype.kind not in "fiu" or np.isnan(points).any():
            raise InvalidInput(f"The distribution function is taken at numbers, not at {at!r}.")
        found = self.distribution(x).cdf(points)
        return found if points.ndim else float(found)

    def value_at_risk(self, x: str, level: float) -> float:
        """The least v for which P(``x`` ≤ v) ≥ ``level``. Nothing is interpolated."""
        return self._least_reaching(x, checked_level(level))

    def expected_shortfall(self, x: str, level: float) -> float:
        """The mean of the worst ``1 - level`` of the outcomes of ``x`` (Acerbi and Tasche, 2002).

        Written as VaR plus the mean excess, which stays exact when scenarios tie at the VaR.
        """
        var = self.value_at_risk(x, level)
        tail = np.flatnonzero(self[x] > var)
        p = np.full(len(tail), 1 / len(self)) if self.equally_likely else self._probabilities[tail]
        return var + dot(p, self[x][tail] - var) / (1 - level)

    def distorted_mean(self, x: str, distortion: Distortion) -> float:
        """The mean of ``x`` with g(P(x > v)) in place of P(x > v), for the ``distortion`` g.

        >>> book = sl.Scenarios({"loss": [0, 10, 100]}, probabilities=[0.75, 0.21, 0.04])
        >>> round(book.distorted_mean("loss", sl.distortions.ProportionalHazards(0.5)), 9)
        23.0
        """
        return self.distribution(x).distorted_mean(checked_distortion(distortion))

    def correlation(self, x: str, y: str, method: str = "pearson") -> float:
        """The correlation of ``x`` and ``y``. ``method`` is pearson, spearman or kendall.

        Ranks are taken under these probabilities. It is NaN if either is constant.
        """
        return float(self._correlation_matrix([x, y], method)[0, 1])

    def correlations(
        self, columns: Iterable[str] | None = None, method: str = "pearson"
    ) -> pd.DataFrame:
        """The matrix of ``correlation`` by ``method`` between ``columns``, by default all."""
        names = self.chosen(columns)
        return pd.DataFrame(self._correlation_matrix(names, method), index=names, columns=names)

    def summary(
        self, columns: Iterable[str] | None = None, levels: Sequence[float] = LEVELS
    ) -> pd.DataFrame:
        """Mean, SD, skewness, excess kurtosis, and VaR and ES at ``levels``, of ``columns``."""
        levels = [checked_level(level) for level in levels]
        rows = {}
        for x in self.chosen(columns):
            law = self.distribution(x)
            row = {"mean": self.mean(x), "sd": self.sd(x)}
            row |= {"skewness": self.skewness(x), "kurtosis": self.kurtosis(x)}
            row |= {f"value_at_risk {a:g}": float(law.quantile(a)) for a in levels}
            rows[x] = row | {f"expected_shortfall {a:g}": law.expected_shortfall(a) for a in levels}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("variable")

    def chosen(self, columns: Iterable[str] | None) -> list[str]:
        """An argument ``columns`` as a list: None picks all, and a string picks one."""
        if columns is None:
            return self.columns
        return [columns] if isinstance(columns, str) else list(columns)

    def to_frame(self, columns: Iterable[str] | None = None) -> pd.DataFrame:
        """The values of ``columns``, by default all. The probabilities are not among them."""
        return pd.DataFrame({x: self[x] for x in self.chosen(columns)})

    def with_columns(self, columns: Mapping[str, ArrayLike | str]) -> Scenarios:
        """The same rows and probabilities, with ``columns`` (arrays or expressions) set."""
        more = {name: self[x] if isinstance(x, str) else x for name, x in columns.items()}
        data = self._data.adding(Columns.of(_by_name(more)))
        book = Scenarios(data, self._probabilities, self._cluster)
        if more.keys().isdisjoint(self.variables.stored):
            book._events = self._events
        return book

    def with_events(self, events: Events | Callable[[], Events]) -> Scenarios:
        """The same book with its ``events``, or a function that gives them when they are needed."""
        book = self.structured(self.variables.structure)
        book._events = LazyEvents(events)
        return book

    def derive(self, definitions: Mapping[str, Sequence[str] | str]) -> Scenarios:
        """The same book with ``definitions``, sums (lists) and expressions that follow every shock.

        One that is already a column keeps its values, and a shock moves it by the change in what
        it is derived from. Definitions that form a loop raise ``InvalidInput``.

        >>> book = sl.Scenarios({"a": [1, 2], "b": [3, 4]}).derive({"total": ["a", "b"]})
        >>> book["total"].tolist()
        [4.0, 6.0]
        """
        return self.structured(self.variables.structure.deriving(definitions))

    def with_labels(
        self,
        labels: Sequence[str | Mapping[str, str]] | Mapping[str, Mapping[str, str]] | str,
        *,
        total: str | None = None,
        ignore: Iterable[str] = (),
    ) -> Scenarios:
        """The same book with labelled parts, whose nodes then work wherever a column does.

        ``labels`` is a list of patterns as in a plan, or the labels of each column. Patterns pass
        over derived columns and those in ``ignore``. ``total`` is declared as the sum of the parts.
        If it is a column that they do not add up to, that raises ``InvalidInput``.

        >>> book = sl.Scenarios({"DE_Cat": [1, 2], "DE_Market": [3, 4], "FR_Cat": [5, 6]})
        >>> book.with_labels(["{entity}_{risk}"], total="total")["risk=Cat"].tolist()
        [6.0, 8.0]
        """
        if not isinstance(labels, Mapping):
            ignored = map(self.variables.checked, self.chosen(ignore))
            taken = {total, *self.variables.derived, *ignored}
            patterns = [labels] if isinstance(labels, str) else labels
            labels = labels_from(patterns, [x for x in self.variables.stored if x not in taken])
        labelled = Structure(PartLabels(labels)).deriving(self.variables.derived)
        if total is None:
            return self.structured(labelled)
        book = self.structured(labelled.deriving({total: labelled.labels.parts}))
        gaps = np.abs(book[total] - book.added_up(book.variables.terms(total)))
        if gaps.max() > _ROUNDING * np.abs(book[total]).max():
            raise InvalidInput(
                f'The parts miss "{total}" by {figure(gaps.max())} at position {gaps.argmax():,}. '
                f"They are {listing(labelled.labels.parts)}. Put subtotals and risk factors in "
                "ignore, and give every amount the same sign convention."
            )
        return book

    def structured(self, structure: Structure) -> Scenarios:
        """The same book with ``structure`` in place of its own labels and definitions."""
        book = Scenarios(self._data.structured(structure))
        kept = ("_probabilities", "support", "equally_likely", "_cluster", "_domain", "_events")
        for name in kept:
            vars(book).pop(name, None)
        vars(book).update({name: value for name, value in vars(self).items() if name in kept})
        return book

    def added_up(self, terms: Terms) -> Floats:
        """A new array with the sum of ``terms``, which give the factor of each variable."""
        return self._data.added_up(terms, self._domain)

    def take(self, rows: ArrayLike, columns: Iterable[str] | None = None) -> Scenarios:
        """``rows`` (positions or a mask) of ``columns``, with probabilities normalised again."""
        picked = np.arange(len(self))[np.asarray(rows)]
        return Scenarios(
            self._on_rows(picked, columns),
            self._probabilities[picked],
            None if self._cluster is None else self._cluster[picked],
        )

    def resampled_rows(self, size: int | None = None, *, rng: Seed = None) -> Indices:
        """The positions of the rows that ``resample`` draws for this ``size`` and ``rng``."""
        size = len(self) if size is None else checked_count(size, "The size")
        generator = np.random.default_rng(rng)
        shuffled = generator.permutation(np.flatnonzero(self._probabilities))
        points = (np.arange(size) + generator.random()) / size
        found = np.searchsorted(running_sum(self._probabilities[shuffled]), points, side="right")
        return generator.permutation(shuffled[np.minimum(found, len(shuffled) - 1)])

    def resample(self, size: int | None = None, *, rng: Seed = None) -> Scenarios:
        """``size`` equally likely rows with this distribution, for tools that take no weights.

        The draw is systematic, seeded by ``rng``: a row of probability p appears size × p times,
        rounded up or down. Copies of a row share a cluster, so standard errors do not count them
        as new evidence.
        """
        rows = self.resampled_rows(size, rng=rng)
        cluster = rows if self._cluster is None else self._cluster[rows]
        return Scenarios(self._on_rows(rows), cluster=cluster)

    def _on_rows(self, rows: Indices, columns: Iterable[str] | None = None) -> Columns:
        """Only the whole book keeps its structure, which may need any column."""
        data = Columns.of(_by_name({x: self[x][rows] for x in self.chosen(columns)}))
        return data.structured(self.variables.structure) if columns is None else data

    @per_book
    def _least_reaching(self, x: str, level: float) -> float:
        """``distribution(x).quantile(level)``, without a sort where that can be spared."""
        values = self[x]
        if self.equally_likely and not self.is_sorted(x):
            return equally_likely_quantile(values, level)
        return float(self.distribution(x).quantile(level))

    def _correlation_matrix(self, names: Sequence[str], method: str) -> Floats:
        checked_choice(method, "correlation", ("pearson", "spearman", "kendall"))
        rows = slice(None) if self.support is None else self.support
        p = self._probabilities[rows]
        if method == "pearson":
            return correlation_matrices.pearson((self[x][rows] for x in names), len(names), p)
        ranks = (self.ordering(x).places()[rows].astype(np.int64) for x in names)
        if method == "spearman":
            return correlation_matrices.spearman(ranks, len(names), p)
        return correlation_matrices.kendall(list(ranks), p)


def _by_name(data: Any) -> dict[str, Any]:
    if (named := checked_table(data)) is None:
        raise InvalidInput(
            f"Scenarios need named columns, which a {type(data).__name__} does not have. Give a "
            'DataFrame, an Arrow table or a dict such as {"total": values}.'
        )
    return named


def _cluster_codes(cluster: ArrayLike, size: int) -> Indices:
    labels = np.asarray(cluster)
    if labels.shape != (size,):
        raise InvalidInput(f"The clusters have shape {labels.shape}. Give {size:,}: one a row.")
    codes = pd.factorize(labels, sort=labels.dtype.kind != "O")[0]
    if codes.min() < 0:
        raise InvalidInput(f"The row at position {codes.argmin():,} has no cluster. Give it one.")
    return frozen(np.asarray(codes, dtype=np.intp))
