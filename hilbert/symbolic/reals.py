"""Exact real numbers: their signs, and short names for long ones."""

import math
from functools import lru_cache
from itertools import combinations

import sympy as sp

from hilbert.errors import ResolutionError
from hilbert.formula.nodes import Binder, Expr
from hilbert.symbolic.enclosures import Enclosed, loosely

_LONGEST_PROOF = 4000


class Named(Enclosed):
    """`Named(box, number)` stands for a long expression, so that what is built on it stays short."""


class Zero(Enclosed):
    """`Zero(box, function, variable)` is the only zero of a function in `box`."""


@lru_cache(maxsize=65536)
def named(number: Expr) -> Expr:
    """Return an atom that equals `number`."""
    return Named(loosely(number), number)


@lru_cache(maxsize=65536)
def length(expr: Expr) -> int:
    """Measure an expression by its nodes. A long rational counts as many."""
    if expr.is_Rational:
        return int(1 + (expr.p.bit_length() + expr.q.bit_length()) // 32)
    return 1 + sum(map(length, expr.args))


def unfolded(expr: Expr, most: int) -> Expr:
    """Return `expr` with every `Named` number written out, if its length then is `most` or less."""
    written = expr
    while names := written.atoms(Named):
        written = written.xreplace({name: name.definition[0] for name in names})
        if length(written) > most:
            return expr
    return written


def sign(number: Expr) -> int:
    """Return −1, 0 or 1, or raise `ResolutionError` if the number is too near 0 to tell and is not proved 0."""
    number = sp.S(number)
    if number.is_Rational:
        return int(number.p > 0) - int(number.p < 0)
    box = loosely(number)
    if box.side or box.lo == box.hi or (not number.has(Binder) and vanishes(number)):
        return box.side
    raise ResolutionError("the sign of a number could not be decided exactly")


def vanishes(number: Expr) -> bool:
    """Tell whether a number is proved to be 0. Names are written out newest first, and only as far as needed."""
    if number == 0 or 0 not in loosely(number):
        return bool(number == 0)
    while length(number) <= _LONGEST_PROOF:
        for one, other in combinations(number.atoms(Zero), 2):
            number = number.xreplace({other: one}) if _coincide(one, other) else number
        factors = sp.Mul.make_args(sp.numer(sp.together(number)))
        number = sp.expand(sp.Mul(*(factor for factor in factors if 0 in loosely(factor))))
        if number == 0 or any(_is_multiple(number, root) for root in number.atoms(Zero, sp.CRootOf)):
            return True
        if not (names := number.atoms(Named)):
            return bool(length(number) < 200 and not number.has(Zero) and sp.simplify(number) == 0)
        newest = max(names, key=lambda name: name.serial)
        number = number.xreplace({newest: newest.definition[0]})
    return False


def floated(expr: Expr) -> Expr:
    """Return `expr` with floats for the constants that only SymPy can evaluate, such as `CRootOf`s."""
    special = (node for node in expr.atoms(sp.Function, sp.CRootOf) if node.is_number)
    return expr.xreplace({node: sp.Float(approximate(node)) for node in special})


def approximate(number: Expr) -> float:
    """Return the float nearest a number, or NaN if it is not known to be real."""
    return math.nan if number.has(Binder) else float(loosely(number))


def _coincide(one: Expr, other: Expr) -> bool:
    """Tell whether two `Zero`s are both zeros of one function that is monotone between them."""
    function, variable = other.definition
    if 0 not in one.box - other.box or 0 in loosely(function.diff(variable), {variable: one.box | other.box}):
        return False
    return _is_multiple(function.xreplace({variable: one}), one)


def _is_multiple(number: Expr, root: Expr) -> bool:
    """Tell whether `number` is a multiple of the function that vanishes at `root`."""
    function, variable = root.definition if isinstance(root, Zero) else (root.poly.as_expr(), root.poly.gen)
    quotient = sp.cancel(number.xreplace({root: variable}) / function)
    return 0 not in loosely(sp.denom(quotient), {variable: loosely(root)})
