"""Comparing and showing exact numbers, which may be infinite. No comparison is guessed."""

from collections.abc import Iterable
from functools import reduce

import sympy as sp

from hilbert.formula.nodes import Binder, Expr
from hilbert.formula.printing import as_text
from hilbert.symbolic.enclosures import Cell, Interval, enclose, loosely
from hilbert.symbolic.reals import sign, vanishes


def cancels(expr: Expr) -> bool:
    """Tell whether algebra shows an expression to be 0. False is no proof that it is not."""
    if expr != 0 and not expr.has(Binder) and loosely(expr, _somewhere(expr)).side:
        return False
    if expr == 0 or (expanded := sp.expand(expr)) == 0:
        return True
    if expanded.is_number:
        return vanishes(expanded)
    return not (expanded.is_polynomial() or expanded.has(Binder)) and bool(sp.simplify(expanded) == 0)


def _somewhere(expr: Expr) -> Cell:
    names = sorted(expr.free_symbols, key=str)
    return {name: Interval(3 + at if name.is_integer else 0.37 + at / 7) for at, name in enumerate(names)}


def compare(one: Expr, other: Expr) -> int:
    """Return the sign of `one` − `other`. Either may be infinite."""
    one, other = sp.S(one), sp.S(other)
    if one == other:
        return 0
    if one.is_infinite or other.is_infinite:
        return sign(one) if one.is_infinite else -sign(other)
    return sign(one - other)


def least(numbers: Iterable[Expr]) -> Expr:
    return reduce(lambda best, other: other if compare(other, best) < 0 else best, map(sp.S, numbers))


def greatest(numbers: Iterable[Expr]) -> Expr:
    return reduce(lambda best, other: other if compare(other, best) > 0 else best, map(sp.S, numbers))


def times(one: Expr, other: Expr) -> Expr:
    """Multiply two bounds. A factor 0 is exact, and an infinite one is only approached, so 0·∞ = 0."""
    if one.is_infinite or other.is_infinite:
        return sp.S.Zero if (side := sign(one) * sign(other)) == 0 else side * sp.oo
    return one * other


def approximately(number: Expr) -> float:
    """Return an exact number as a float, for showing and for steering a search."""
    return float(number) if number.is_Number else float(enclose(number))


def shown(number: Expr, decimals: bool = False) -> str:
    """Write a number exactly if that is short, and otherwise to ten digits.

    With `decimals`, only a fraction is kept, and not if it has a decimal that ends, as what a user typed does.
    """
    if number.is_infinite:
        return "∞" if number > 0 else "-∞"
    if decimals and number.is_Rational and 10**15 % number.q == 0:
        return f"{float(number):.15g}"
    text = as_text(number)
    if decimals:
        return text if number.is_Rational and number.q < 1000 else f"{approximately(number):.10g}"
    return text if len(text) <= 20 and not number.has(sp.CRootOf) else f"{approximately(number):.10g}…"
