"""Numerical confirmation of symbolic integrals and sums. SymPy's are sometimes wrong, with no warning."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp
from mpmath import MPContext
from mpmath.libmp import NoConvergence

from hilbert.errors import FormulaError, ResolutionError
from hilbert.formula.nodes import Expr
from hilbert.formula.printing import as_text
from hilbert.formula.reals import approximate, enclose, floated
from hilbert.formula.scope import Axis
from hilbert.formula.survey import landmarks

_AGREEMENT = 1e-14
# Digits of the rule, further digits for an integrand that cancels, and panels. A strong pole needs the last.
_EFFORTS = ((20, 0, 1), (20, 150, 1), (20, 20, 32), (280, 0, 1))
_NAMES = {"Abs": "fabs", "ceiling": "ceil"}
_LONGEST_SUM = 100_000


def confirm(value: Expr, function: Expr, axis: Axis) -> None:
    """Raise `ResolutionError` unless `value` is the integral, or the sum, of a function with no kink on `axis`."""
    with suppress(ArithmeticError, ValueError, NoConvergence):
        for context, estimate, scale in (_sums if axis.discrete else _integrals)(function, axis):
            if abs(estimate - _number(value, context)) <= _AGREEMENT * scale:
                return
    raise ResolutionError(f"SymPy's value for {described(function, axis)} is not confirmed numerically")


def described(function: Expr, axis: Axis) -> str:
    """Name an integral or a sum for a message."""
    shown = as_text(function.xreplace({axis.variable: sp.Symbol("j" if axis.discrete else "s")}))
    return f"the {'sum' if axis.discrete else 'integral'} of {shown:.80}"


@cache
def _context(digits: int) -> Any:
    """Return an arithmetic of our own, so that the user's setting of mpmath is neither used nor changed."""
    context = MPContext()
    context.dps = digits
    return context


def _integrals(function: Expr, axis: Axis) -> Iterator[tuple[Any, Any, Any]]:
    """Yield ever more careful estimates, each with the size against which its error is judged."""
    for digits, spare, panels in _EFFORTS:
        context, wide = _context(digits), _context(digits + spare)
        f, (a, b) = _compiled(function, wide), (_number(end, context) for end in (axis.lower, axis.upper))
        cuts = context.linspace(a, b, panels + 1)
        if panels > 1:
            with suppress(FormulaError):
                cuts = sorted({*cuts, *map(context.mpf, landmarks(floated(function), axis).points[:100])})
        yield context, *_quadrature(f, cuts, context)


def _quadrature(f: Callable[[Any], Any], cuts: list[Any], context: Any) -> tuple[Any, Any]:
    """Return ∫f, and roughly ∫|f| without what lies very near a cut. mpmath's aim is absolute, so f is scaled."""
    shares = np.linspace(0.0137, 0.9871, 13)
    size = context.fsum(abs(f(a + (b - a) * share)) * (b - a) for a, b in pairwise(cuts) for share in shares)
    size = size / len(shares) or context.one
    return size * context.quad(lambda s: context.convert(f(s)) / size, cuts, maxdegree=6), size


def _sums(function: Expr, axis: Axis) -> Iterator[tuple[Any, Any, Any]]:
    """Yield estimates by adding up, or by three ways to take the tail of a series."""
    context = _context(30)
    f, first = _compiled(function, context), int(axis.lower)
    stop = int(axis.upper) + 1 if axis.upper - first < _LONGEST_SUM else first + 200
    head = [f(context.mpf(index)) for index in range(first, stop)]
    total, size = context.fsum(head), context.fsum(head, absolute=True)
    if stop > axis.upper:
        yield context, total, size
    elif axis.upper is not sp.oo:
        yield context, total + context.sumem(f, [stop, int(axis.upper)]), max(size, abs(f(int(axis.upper))))
    else:
        yield context, total, size
        for method in ("richardson+shanks", "levin", "euler-maclaurin"):
            yield context, context.nsum(lambda k: f(k) / size, [first, context.inf], method=method) * size, size


def _compiled(function: Expr, context: Any) -> Callable[[Any], Any]:
    """Return a function of one variable in mpmath's arithmetic. At a pole, which a rule may hit, it gives 0."""

    def build(node: Expr) -> Callable[[Any], Any]:
        if node.is_Symbol:
            return lambda point: point
        if not node.free_symbols:
            constant = int(node) if node.is_Integer else _number(node, context)
            return lambda point: constant
        parts, name = [build(argument) for argument in node.args], type(node).__name__
        if node.is_Add or node.is_Mul:
            fold = context.fsum if node.is_Add else context.fprod
            return lambda point: fold(part(point) for part in parts)
        head = context.power if node.is_Pow else getattr(context, _NAMES.get(name, name), None)
        if head is None:
            raise ValueError(name)
        return lambda point: head(*(part(point) for part in parts))

    built = build(function)

    def guarded(point: Any) -> Any:
        with suppress(ZeroDivisionError):
            if not context.isinf(value := built(context.convert(point))):
                return value
        return context.zero

    return guarded


def _number(number: Expr, context: Any) -> Any:
    if np.isnan(approximate(number)):
        raise ValueError("not a real number")
    return +context.make_mpf(enclose(number).mid._mpi_[0])
