"""The sampling error that a shock adds by using the sample: a mean, a share or a slope.

A figure's slopes in the shocked values are followed back through each step. Wherever a step used a
fitted number, that number's influence joins the figure's. A later slope or SD is taken not to
depend on an earlier one, which is exact where the earlier step moved all rows alike.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from stresslib._arrays import Floats
from stresslib.scenarios import Scenarios, expressions
from stresslib.scenarios.altered import Altered
from stresslib.scenarios.change import Pull, Tracer
from stresslib.scenarios.structure import combined
from stresslib.shocked import Shocked

# An expression is differenced over this share of an input's SD.
_STEP = 1e-5


def rests_on_fit(book: Scenarios, x: str) -> bool:
    """Whether the values of ``x`` may depend on a number that a shock found from the sample."""
    x, has_moved = book.variables.full_name(x), False
    for step in chain(book):
        if isinstance(step, Shocked):
            has_moved = has_moved or step.changed.moves(x)
            if has_moved and step.change.is_fitted:
                return True
    return False


def same_law(book: Scenarios, x: str) -> Scenarios:
    """The book before any last steps that left ``x`` alone or only put it in other rows."""
    x = book.variables.full_name(x)
    while isinstance(book, Shocked) and (not book.changed.moves(x) or book.change.rearranges(x)):
        book = book.change.book
    return book


def tracer_of(book: Scenarios, x: str) -> Tracer | None:
    """That of the step which gave ``x`` its distribution, if the step has one."""
    book = same_law(book, x)
    return book.change.tracer(book.variables.full_name(x)) if isinstance(book, Shocked) else None


def fitted_effects(book: Scenarios, x: str, slopes: Floats) -> Iterator[tuple[Scenarios, Floats]]:
    """Books and values whose means together have the influence of Σ slopes × x through fits."""
    steps = list(chain(book))
    while steps and not (isinstance(last := steps[-1], Shocked) and last.change.is_fitted):
        steps.pop()
    waiting: dict[object, list[Pull]] = defaultdict(list)
    # A stress has its baseline's values, so what pulls on one pulls on the other.
    waiting[book._data].append(Pull(book, {x: 1.0}, slopes))
    for step in (step for step in steps if isinstance(step, Shocked)):
        change = step.change
        for pull in _merged(itertools.chain(*map(_opened, waiting.pop(step._data, [])))):
            earlier = [pull._replace(book=change.book)]
            if direct := step.changed.direct(pull.terms):
                if (effects := change.effects(direct, pull.slopes)) is not None:
                    yield change.book, effects
                earlier += change.pulls(direct, pull.slopes)
            for one in earlier:
                waiting[one.book._data].append(one)


def chain(book: Scenarios) -> Iterator[Altered]:
    """Every stress and every step of a shock that led to ``book``, from the last to the first."""
    while isinstance(book, Altered):
        yield book
        book = book.change.book if isinstance(book, Shocked) else book.baseline


def _merged(pulls: Iterable[Pull]) -> list[Pull]:
    """One for each array of slopes, or their number would double at every step."""
    alike: dict[int, list[Pull]] = defaultdict(list)
    for pull in pulls:
        alike[id(pull.slopes)].append(pull)
    return [
        group[0]._replace(terms=combined((1, one.terms) for one in group))
        for group in alike.values()
    ]


def _opened(pull: Pull) -> Iterator[Pull]:
    """The same pull, on underived columns alone."""
    book, variables = pull.book, pull.book.variables
    terms = combined((c, variables.terms(variables.full_name(x))) for x, c in pull.terms.items())
    for x in list(terms):
        if (formula := variables.formula(x)) is not None:
            factor = terms.pop(x)
            for name in expressions.parse(formula).names:
                slopes = pull.slopes * _partial(book, formula, name)
                yield from _opened(Pull(book, {name: factor}, slopes))
    yield pull._replace(terms=terms)


def near_edge(book: Scenarios, event: str) -> Floats:
    """Row weights that add up to 1 over the rows near the edge of an event, if there are any."""
    near = np.zeros(len(book))
    if (formula := book.variables.formula(event)) is not None:
        for name in expressions.parse(formula).names:
            near += book.probabilities * (_partial(book, formula, name) != 0)
    return near / (near.sum() or 1.0)


def _partial(book: Scenarios, formula: str, name: str) -> Floats:
    """The slope of an expression in one of its inputs, in each row."""
    expression = expressions.parse(formula)
    share = len(book) ** -0.25 if expression.is_condition else _STEP
    step = share * (book.sd(name) or abs(book.mean(name)) or 1.0)

    def at(move: float) -> Floats:
        return expression.evaluate(lambda x: book[x] + (move if x == name else 0), len(book))

    with np.errstate(invalid="ignore"):
        here = at(0)
        above, below = (at(step) - here) / step, (here - at(-step)) / step
    if expression.is_condition:
        # An event has a slope only on average, over the rows that lie near its edge.
        return np.asarray(np.nan_to_num((above + below) / 2))
    # A jump on one side of a row is no slope.
    return np.nan_to_num(np.where(np.abs(above) < np.abs(below), above, below), posinf=0, neginf=0)
