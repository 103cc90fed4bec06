"""Expressions and conditions over columns, such as ``H2 * H3`` or ``2000 < L <= 2500``.

Python's parser builds the tree, which is then checked against the operations listed here and
walked by this module. Nothing reaches ``eval``.

A condition is 1 or 0, or NaN where it is undefined, so that ``log(x) > 1`` is refused for a
negative ``x`` rather than counted as false, while ``x > 0 and log(x) > 1`` works.
"""

from __future__ import annotations

import ast
import functools
import itertools
import keyword
import math
import re
import warnings
from collections.abc import Callable, Container
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from stresslib._arrays import Floats
from stresslib._format import suggestion
from stresslib.errors import InvalidInput

MAX_LENGTH = 10_000
MAX_DEPTH = 200

_Lookup: TypeAlias = Callable[[str], Floats]
_Term: TypeAlias = Callable[[_Lookup], Any]


def _where(condition: Any, yes: Any, no: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, yes, no))


def _both(left: Any, right: Any) -> Any:
    return np.where((left == 0) | (right == 0), 0.0, left * right)


def _either(left: Any, right: Any) -> Any:
    return 1.0 - _both(1.0 - left, 1.0 - right)


_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
# Each with its number of arguments; None stands for two or more.
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
    "abs": (np.abs, 1),
    "exp": (np.exp, 1),
    "log": (np.log, 1),
    "sqrt": (np.sqrt, 1),
    "min": (lambda *terms: functools.reduce(np.minimum, terms), None),
    "max": (lambda *terms: functools.reduce(np.maximum, terms), None),
    "where": (_where, 3),
}
_HINTS = {"^": "Write a power as **.", "&": 'Write "and".', "|": 'Write "or".'}
_ALLOWED = (
    "Allowed are numbers, columns, + - * / **, comparisons, and, or, not, and the functions "
    f"{', '.join(_FUNCTIONS)}. Put an awkward column name between `backticks`."
)


class ExpressionTooLarge(InvalidInput):
    """An expression is past a limit, whatever its columns may be."""


@dataclass(frozen=True)
class Expression:
    """A checked expression. ``names`` are the columns that it reads."""

    names: tuple[str, ...]
    is_condition: bool
    _term: _Term

    def evaluate(self, lookup: _Lookup, size: int) -> Floats:
        """One value for each scenario: not finite wherever the expression is undefined."""
        with np.errstate(all="ignore"):
            return np.array(np.broadcast_to(self._term(lookup), size), dtype=np.float64)


@functools.lru_cache(maxsize=256)
def parse(text: str) -> Expression:
    """Check ``text`` against the allowed operations, or raise ``InvalidInput``."""
    if len(text) > MAX_LENGTH:
        raise ExpressionTooLarge(
            f"An expression has {len(text):,} characters, and the limit is {MAX_LENGTH:,}. "
            "Add it to the data as a column."
        )
    return _Parser(text).parse()


def quoted(name: str) -> str:
    """A column's name as it is written inside an expression. A backtick in it is doubled."""
    plain = name.isidentifier() and not keyword.iskeyword(name)
    return name if plain else f"`{name.replace('`', '``')}`"


def reaching(x: str, amount: float, columns: Container[str]) -> str:
    """The condition that ``x``, one of ``columns`` or an expression, is at least ``amount``."""
    return f"{quoted(x) if x in columns else f'({x})'} >= {amount!r}"


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.names: dict[str, None] = {}
        self.quoted: dict[str, str] = {}
        self.prefix = "_q"
        while self.prefix in text:
            self.prefix += "q"
        self.source = " ".join(re.sub(r"`((?:[^`]|``)+)`", self._stand_in, text).split())

    def _stand_in(self, match: re.Match[str]) -> str:
        name = f"{self.prefix}{len(self.quoted)}"
        self.quoted[name] = match[1].replace("``", "`")
        return f" {name} "

    def _refuse(self, problem: str) -> InvalidInput:
        shown = self.text if len(self.text) <= 200 else self.text[:200] + "…"
        hints = [hint for sign, hint in _HINTS.items() if sign in self.source]
        if re.search(r"(?<![<>=!])=(?!=)", self.source):
            hints.append("Write equality as ==.")
        return InvalidInput(" ".join([f'The expression "{shown}" {problem}.', *hints, _ALLOWED]))

    def _too_deep(self) -> ExpressionTooLarge:
        return ExpressionTooLarge(
            f'The expression "{self.text[:60]}…" cannot be read: it is nested more than '
            f"{MAX_DEPTH} deep, where each term of a sum is a level. Group the terms in brackets, "
            "as in (a + b) + (c + d), or add it to the data as a column."
        )

    def parse(self) -> Expression:
        # Python would drop the rest of the line as a comment, and read "Line #2" as "Line".
        if "#" in self.source:
            raise self._refuse('has a "#" outside backticks')
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                tree = ast.parse(self.source, mode="eval").body
        except (RecursionError, MemoryError):
            raise self._too_deep() from None
        except (SyntaxError, ValueError) as error:
            if "too many nested" in str(error):
                raise self._too_deep() from None
            raise self._refuse("cannot be read") from None
        term = self._term(tree, 0)
        return Expression(tuple(self.names), _is_condition(tree), term)

    def _term(self, node: ast.expr, depth: int) -> _Term:
        if depth > MAX_DEPTH:
            raise self._too_deep()
        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                if not abs(number) <= 1e308:
                    raise self._refuse("has a number that is too large")
                return lambda _: np.float64(number)
            case ast.Name():
                return self._column(node)
            case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
                return self._apply(_ARITHMETIC[type(op)], [left, right], depth)
            case ast.UnaryOp(op, operand) if type(op) in _ARITHMETIC:
                return self._apply(_ARITHMETIC[type(op)], [operand], depth)
            case ast.UnaryOp(ast.Not(), operand):
                return self._apply(lambda x: 1.0 - x, self._conditions([operand]), depth)
            case ast.BoolOp(op, values):
                join = _both if isinstance(op, ast.And) else _either
                return self._apply(
                    lambda *terms: functools.reduce(join, terms), self._conditions(values), depth
                )
            case ast.Compare(left, ops, rest) if all(type(op) in _COMPARISONS for op in ops):
                return self._apply(functools.partial(_chain, ops), [left, *rest], depth)
            case ast.Call(ast.Name(name), arguments, []):
                return self._apply(self._function(name, arguments), arguments, depth)
        raise self._refuse("uses something that is not allowed")

    def _column(self, node: ast.Name) -> _Term:
        # node.id is Unicode-normalised, which would turn the column "µ" into another name.
        written = self.source.encode()[node.col_offset : node.end_col_offset].decode()
        name = self.quoted.get(written, written)
        self.names[name] = None
        return lambda lookup: lookup(name)

    def _function(self, name: str, arguments: list[ast.expr]) -> Callable[..., Any]:
        if name not in _FUNCTIONS:
            shown = self.quoted.get(name, name)
            hint = suggestion(shown, _FUNCTIONS).rstrip("?").lower()
            problem = f'calls "{shown}", which is no known function'
            raise self._refuse(f"{problem}:{hint}" if hint else problem)
        function, count = _FUNCTIONS[name]
        if not (count or 2) <= len(arguments) <= (count or math.inf):
            raise self._refuse(
                f"gives {name} {len(arguments)} arguments, not {count or '2 or more'}"
            )
        if name == "where":
            self._conditions(arguments[:1])
        return function

    def _conditions(self, nodes: list[ast.expr]) -> list[ast.expr]:
        if not all(_is_condition(node) for node in nodes):
            raise self._refuse('uses a number where a comparison such as "x > 0" is needed')
        return nodes

    def _apply(self, function: Callable[..., Any], nodes: list[ast.expr], depth: int) -> _Term:
        terms = [self._term(node, depth + 1) for node in nodes]
        return lambda lookup: function(*[term(lookup) for term in terms])


def _chain(operators: list[ast.cmpop], *terms: Any) -> Any:
    links = (
        np.where(np.isnan(left) | np.isnan(right), np.nan, _COMPARISONS[type(op)](left, right))
        for op, (left, right) in zip(operators, itertools.pairwise(terms), strict=True)
    )
    return functools.reduce(_both, links)


def _is_condition(node: ast.expr) -> bool:
    negation = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    return negation or isinstance(node, ast.Compare | ast.BoolOp)
