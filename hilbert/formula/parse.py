"""The way into the formula language, from text, a number, a SymPy expression or a Python function."""

import math
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from numbers import Integral as Whole
from numbers import Rational, Real
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from hilbert import limits
from hilbert.budget import within
from hilbert.errors import BudgetError, FormulaError, InputError, LimitError, NotInSpaceError
from hilbert.formula import functions
from hilbert.formula.grammar import syntax_tree
from hilbert.formula.latex import has_latex, plain
from hilbert.formula.lexer import tokenize
from hilbert.formula.nodes import Expr, Integral, K, N, T, fresh, given, rational, unknown
from hilbert.formula.python_functions import vectorized
from hilbert.formula.reader import FUNCTIONS, Reader
from hilbert.formula.scope import Formula, Scope, definitions, is_applicable


def parse(source: Any, scope: Scope) -> Formula:
    """Read `source` as the formula that `scope` describes. Text is never handed to `eval` or to SymPy."""
    if isinstance(source, str):
        limits.require(len(source), limits.FORMULA_LENGTH, "characters in a formula")
        source = plain(source).stripped().text if has_latex(source) else source
        return _parse_text(source, scope, tuple(definitions.get({}).items()))
    if isinstance(source, sp.Basic):
        expr = _adopt(source, scope)
        if expr.is_Matrix or isinstance(expr, sp.Expr) == scope.condition:
            raise FormulaError(f"{scope.what} needs a {'condition' if scope.condition else 'value'}, not {expr!s:.60}")
        return Formula(expr if scope.condition else functions.checked(expr))
    if isinstance(source, Real) and not isinstance(source, bool) and not scope.condition:
        return Formula(_number(source))
    if callable(source) and scope.variable is not None and not scope.unknowns:
        first = scope.first if scope.variable == K else 0
        return Formula(given(vectorized(source, bool(scope.variable.is_integer), first))(scope.variable))
    raise FormulaError(f"{scope.what} cannot be made from {type(source).__name__} {source!r:.60}")


def constant(source: Any, what: str = "a constant") -> Expr:
    """Read a number, or a formula without variables such as "2pi"."""
    return parse(source, Scope(what)).expr


def _number(value: Any) -> Expr:
    if isinstance(value, Whole | Rational):
        return functions.checked(sp.Rational(int(value.numerator), int(value.denominator)))
    if not math.isfinite(value):
        raise NotInSpaceError(f"{value} is not a finite number")
    return rational(value)


def words_of(text: str, defined: Iterable[str]) -> set[str]:
    """Return the names that a run of letters in a formula may be made of, but for those of its scope."""
    integrated = re.findall(r",\s*([A-Za-z]\w*)\s*,", text)
    return {*FUNCTIONS, *defined, *functions.CONSTANTS, *"tkn", *integrated}


@lru_cache(maxsize=1024)
def _parse_text(text: str, scope: Scope, defined: tuple[tuple[str, Expr], ...]) -> Formula:
    names = dict(defined)
    callables = {
        *({*FUNCTIONS} - names.keys()),
        *scope.unknowns,
        *(name for name, expr in defined if is_applicable(expr)),
    }
    words = {*words_of(text, names), *scope.unknowns, *(symbol.name for symbol in scope.symbols)}
    tokens = tokenize(text, callables, words)
    for at, token in enumerate(tokens):
        # A bracket after a sequence holds an index only if it looks like one: α(n + 1), but not α(1 − α).
        if token.type == "CALL" and N in getattr(names.get(token), "free_symbols", ()) and not names[token].has(T, K):
            index = re.match(r"\((?:\d*n(?:[-+]\d+)?|\d+)\)", "".join(tokens[at + 1 : at + 8]))
            token.type = (
                "CALL" if (index and not token.endswith("_n")) or isinstance(names[token], AppliedUndef) else "NAME"
            )
    tree, reader = syntax_tree(text, tokens), Reader(text, scope, names)

    def read() -> Expr:
        return (reader.condition if scope.condition else reader.value)(tree)

    try:
        seconds = limits.FORMULA_SECONDS + len(tokens) / limits.TOKENS_PER_SECOND
        return Formula(within(seconds, read), text, reader.spans)
    except (RecursionError, BudgetError, OverflowError, MemoryError):
        raise LimitError("this formula is too large or nested too deeply to be read", text) from None
    except InputError:
        raise
    except AttributeError:  # SymPy fails in this way while it reports that it cannot compare two numbers
        raise LimitError("the numbers in this formula are too large to be compared", text) from None
    except (ArithmeticError, TypeError, ValueError, NotImplementedError) as error:
        # SymPy refuses some comparisons and limits in ways of its own.
        raise FormulaError(f"this formula has no real value ({error})", text) from None


def _adopt(expr: Expr, scope: Scope, bound: Mapping[Expr, Expr] | None = None) -> Expr:
    """Translate a user's SymPy expression: its symbols and functions count by their names.

    Our own k and x count from 0 already, and the user's from the first index of the space.
    """
    bound = bound or {}
    if expr in bound:
        return bound[expr]
    if expr.is_Float:
        return _number(float(expr))
    if expr.is_Symbol:
        for symbol in (scope.variable, *scope.symbols):
            if symbol is not None and symbol.name == expr.name:
                return symbol + (scope.first if symbol == K != expr else 0)
        if expr.name in scope.unknowns and scope.variable is not None:
            return unknown(expr.name)(scope.variable)
        raise FormulaError(f"{scope.what} cannot depend on '{expr}'")
    if isinstance(expr, sp.Integral | sp.Sum):
        if scope.axis is None or len(expr.limits[-1]) != 3:
            raise FormulaError(f"{scope.what} cannot hold {expr}")
        variable, lower, upper = expr.limits[-1]
        body = expr.func(expr.function, *expr.limits[:-1]) if expr.limits[:-1] else expr.function
        new, first = fresh(scope.axis.variable), scope.axis.first
        ends = _adopt(lower, scope, bound) - first, _adopt(upper, scope, bound) - first
        return Integral.over(_adopt(body, scope, {**bound, variable: new + first}), new, *ends)
    if hasattr(expr, "opened"):
        bound = {**bound, expr.args[1]: expr.args[1]}
    arguments = [_adopt(argument, scope, bound) for argument in expr.args]
    if isinstance(expr, AppliedUndef):
        if expr.name not in scope.unknowns or len(arguments) != 1:
            raise FormulaError(f"{scope.what} cannot depend on '{expr}'")
        return unknown(expr.name)(arguments[0] - (scope.axis.first if scope.axis else 0))
    return expr.func(*arguments) if tuple(arguments) != expr.args else expr
