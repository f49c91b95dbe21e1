"""Tidying formulas in x, for showing them and for comparing them."""

from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache

import sympy as sp

from hilbert.errors import ResolutionError
from hilbert.formula.nodes import Binder, Expr, Given, Integral, Norm, Unknown, X, operands, rewrite, substitute
from hilbert.formula.scope import Axis
from hilbert.symbolic.branches import Z, branches
from hilbert.symbolic.calculus import at_zero, is_affine
from hilbert.symbolic.closed_form import closed_form
from hilbert.symbolic.enclosures import Enclosed
from hilbert.symbolic.pieces import pieces
from hilbert.symbolic.reals import length

# Up to this dimension sums are written out, and linear maps are taken apart coordinate by coordinate.
SMALL = 12


def tidied(expr: Expr, axis: Axis) -> Expr:
    """Return an equal formula with constants outside integrals, and with no condition that `axis` settles.

    Integrals that hold no x are worked out where they can be.
    """
    plain = _tidied(expr, {axis.variable: axis})
    parts = {part: sp.Dummy(real=True) for part in operands(plain)}
    flat = plain.xreplace(parts)
    if not is_affine(plain) or flat.has(sp.Piecewise):
        return plain
    groups = sp.collect(sp.expand(flat, power_exp=False), list(parts.values()), evaluate=False)
    gathered = sp.Add(*(min(sp.factor(factor), factor, key=length) * part for part, factor in groups.items()))
    return min(gathered, flat, key=length).xreplace({dummy: part for part, dummy in parts.items()})


def coordinates(expr: Expr, axis: Axis) -> list[Expr] | None:
    """Return a formula for each coordinate, if `axis` is that of a space of small dimension."""
    if not (axis.discrete and _are_few(axis.lower, axis.upper)):
        return None
    return [tidied(substitute(expr, axis.variable, sp.Integer(index)), axis) for index in range(axis.upper + 1)]


def normal_form(expr: Expr, axis: Axis) -> Expr:
    """Return an equal formula, multiplied out so that terms cancel wherever algebra can make them."""

    def rule(node: Expr) -> Expr:
        if isinstance(node, Binder):
            body, *rest = node.opened()
            if isinstance(node, Norm):
                return sp.sqrt(_spread(sp.expand(body**2), *rest))
            return _spread(sp.expand(body), *rest) if node.has(Unknown) else node
        if isinstance(node, sp.Piecewise) and node.has(Unknown) and not any(t.has(Unknown) for _, t in node.args):
            tests = [test for _, test in node.args]
            masks = (sp.Piecewise(*((int(test is own), test) for test in tests)) for own in tests)
            return sp.Add(*(value * mask for (value, _), mask in zip(node.args, masks, strict=True)))
        return node

    plain = sp.expand(_tidied(rewrite(expr, rule), {axis.variable: axis}))
    if is_affine(plain):
        return plain
    with suppress(ResolutionError):
        if (graph := branches(plain, axis.variable)) and (formula := graph.only_formula) is not None:
            plain = formula.xreplace({Z: X(axis.variable)})
    parts = {part: sp.Dummy(real=True) for part in operands(plain)}
    flat = plain.xreplace(parts)
    if not flat.has(sp.Piecewise, sp.Max, sp.Min):
        shorter = sp.expand(sp.cancel(sp.trigsimp(flat))).xreplace({dummy: part for part, dummy in parts.items()})
        plain = shorter if is_affine(shorter) else plain
    return plain


@lru_cache(maxsize=1024)
def standard_form(expr: Expr, axis: Axis) -> Expr:
    """Return an equal formula in the one spelling that rules look for.

    No integral over s holds x(t) as a factor. One that is a plain number is worked out, and the integral of a square
    is the square of a norm.
    """

    def rule(node: Expr) -> Expr:
        if not isinstance(node, Binder):
            return node
        body, variable, lower, upper = node.opened()
        if not node.has(Unknown):
            return node if node.free_symbols or (closed := _worked_out(node, axes)) is None else closed
        if not axis.discrete and body.atoms(Unknown) == {X(variable)} and at_zero(body) == 0:
            lower, upper = _clipped(lower, axis), _clipped(upper, axis)
            node = node.over(body, variable, lower, upper)
        number, core = sp.factor_terms(body).as_independent(Unknown, variable, *node.free_symbols, as_Add=False)
        if isinstance(node, Norm):
            return abs(number) * Norm.over(core, variable, lower, upper) if core.is_Function else node
        if core.is_Pow and core.exp == 2 and (lower, upper) == (axis.lower, axis.upper) and not node.free_symbols:
            return number * Norm.over(core.base, variable, lower, upper) ** 2
        outside = [part for part in operands(body) if part.has(Unknown) and variable not in part.free_symbols]
        if not outside:
            return node
        names = {part: sp.Dummy(real=True) for part in outside}
        spread = _spread(sp.expand_mul(body.xreplace(names)), variable, lower, upper)
        known = {part: _worked_out(part, axes) for part in operands(spread) if isinstance(part, Binder)}
        spread = spread.xreplace({part: value for part, value in known.items() if value is not None})
        return spread.xreplace({name: part for part, name in names.items()})

    axes = {axis.variable: axis}
    return rewrite(expr, rule) if expr.has(Binder) else expr


def _clipped(limit: Expr, axis: Axis) -> Expr:
    """Move a limit of integration that never lies inside an interval to its end."""
    t = axis.variable
    if limit.free_symbols - {t} or not limit.diff(t).is_number:
        return limit
    ends = [limit.subs(t, end) for end in (axis.lower, axis.upper)]
    return axis.lower if max(ends) <= axis.lower else axis.upper if min(ends) >= axis.upper else limit


def _tidied(expr: Expr, axes: Mapping[Expr, Axis]) -> Expr:
    if isinstance(expr, Binder):
        body, variable, lower, upper = expr.opened()
        if isinstance(expr, Integral) and variable.is_integer and _are_few(lower, upper):
            terms = (substitute(body, variable, sp.Integer(index)) for index in range(lower, upper + 1))
            return _tidied(sp.Add(*terms), axes)
        span = _span(variable, lower, upper, axes)
        body = _tidied(body, {**axes, variable: span} if span else axes)
        whole = expr.over(body, variable, lower, upper)
        if (closed := _worked_out(whole, axes)) is not None:
            return closed
        if isinstance(expr, Norm):
            return whole
        spread = _spread(body, variable, lower, upper)
        done = {part: _worked_out(part, axes) for part in operands(spread) if part != whole}
        return spread.xreplace({part: value for part, value in done.items() if value is not None})
    if expr.is_Relational and (axis := _own_axis(expr, axes)) and not expr.has(Binder):
        with suppress(ResolutionError):
            first, *others = pieces(sp.Piecewise((1, expr), (0, True)), axis)
            return expr if others else sp.S(first.expr == 1)
    arguments = tuple(_tidied(argument, axes) for argument in expr.args)
    if arguments == expr.args:
        return expr
    return expr.func(*arguments, evaluate=False) if isinstance(expr, sp.Max | sp.Min) else expr.func(*arguments)


def _are_few(lower: Expr, upper: Expr) -> bool:
    return bool(lower.is_Integer and upper.is_Integer and upper - lower < SMALL)


def _span(variable: Expr, lower: Expr, upper: Expr, axes: Mapping[Expr, Axis]) -> Axis | None:
    """Return a range that holds a bound variable, if its limits are numbers or bare variables."""
    if not all(limit.is_number or limit in axes for limit in (lower, upper)):
        return None
    ends = [end for x in (lower, upper) for end in ((axes[x].lower, axes[x].upper) if x in axes else (x,))]
    return Axis(variable, min(ends), max(ends))


def _own_axis(expr: Expr, axes: Mapping[Expr, Axis]) -> Axis | None:
    """Return the axis of the only variable of a formula that has no x in it."""
    free = expr.free_symbols
    return None if expr.has(Unknown, Given) or len(free) > 1 else axes.get(next(iter(free or axes)))


def _worked_out(expr: Expr, axes: Mapping[Expr, Axis]) -> Expr:
    """Return the closed form of an integral with no x, if it has one that can be written down, or else None."""
    if (axis := _own_axis(expr, axes)) is not None:
        with suppress(ResolutionError):
            closed = closed_form(expr, axis)
            return None if closed.has(Enclosed) else closed
    return None


def _spread(body: Expr, variable: Expr, lower: Expr, upper: Expr) -> Expr:
    """Return an integral term by term, with the constants of each term in front."""
    total = sp.S.Zero
    for term in sp.Add.make_args(body):
        inside = [factor for factor in sp.Mul.make_args(term) if variable in factor.free_symbols]
        outside = sp.Mul(*(factor for factor in sp.Mul.make_args(term) if factor not in inside))
        if (index := _only_index(inside, variable, lower, upper)) is not None:
            total += substitute(term, variable, index)
        elif len(inside) == 1 and inside[0].is_Add:
            total += outside * _spread(inside[0], variable, lower, upper)
        else:
            total += outside * Integral.over(sp.Mul(*inside), variable, lower, upper)
    return total


def _only_index(factors: list[Expr], variable: Expr, lower: Expr, upper: Expr) -> Expr:
    """Return the index of a sum outside which one of its factors is 0, if there is such an index."""
    for factor in factors if variable.is_integer else ():
        match factor.args if isinstance(factor, sp.Piecewise) else ():
            case (first, otherwise) if otherwise.args == (0, sp.true) and isinstance(first.cond, sp.Eq):
                name, index = first.cond.args
                if name == variable and index.is_Integer and sp.And(lower <= index, index <= upper) is sp.true:
                    return index
    return None
