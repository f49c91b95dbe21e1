"""Derivations on formulas that need no integration: affine parts, compositions, adjoints and gradients."""

from functools import lru_cache

import sympy as sp

from hilbert.errors import FormulaError
from hilbert.formula.domains import kept
from hilbert.formula.nodes import (
    Binder,
    Expr,
    Integral,
    Norm,
    Unknown,
    X,
    fresh,
    operands,
    rewrite,
    substitute,
    unknown,
)
from hilbert.formula.printing import as_text
from hilbert.formula.scope import Axis

COTANGENT = unknown("w")
DIRECTION = unknown("h")


@lru_cache(maxsize=4096)
def is_affine(expr: Expr) -> bool:
    """Tell whether `expr` is affine in its unknowns by its very form. False is no proof that it is not."""
    if isinstance(expr, Unknown) or not expr.has(Unknown):
        return True
    if expr.is_Add:
        return all(map(is_affine, expr.args))
    if expr.is_Mul:
        varying = [factor for factor in expr.args if factor.has(Unknown)]
        return len(varying) == 1 and is_affine(varying[0])
    if isinstance(expr, sp.Piecewise):
        return all(is_affine(value) and not test.has(Unknown) for value, test in expr.args)
    return isinstance(expr, Integral) and is_affine(expr.args[0])


@lru_cache(maxsize=4096)
def at_zero(expr: Expr) -> Expr:
    """Return `expr` with every unknown set to 0."""
    return rewrite(expr, lambda node: sp.S.Zero if isinstance(node, Unknown) else node)


def linear_part(expr: Expr) -> Expr:
    """Return an affine expression without its constant term."""
    if not expr.has(Unknown):
        return sp.S.Zero
    if expr.is_Add:
        return sp.Add(*map(linear_part, expr.args))
    if expr.is_Mul:
        return sp.Mul(*(linear_part(factor) if factor.has(Unknown) else factor for factor in expr.args))
    if isinstance(expr, sp.Piecewise):
        return sp.Piecewise(*((linear_part(value), test) for value, test in expr.args))
    if isinstance(expr, Integral):
        body, *rest = expr.opened()
        return Integral.over(linear_part(body), *rest)
    return expr


def multiplier(expr: Expr, variable: Expr) -> Expr:
    """Return the m of an expression m·x(t) + b."""
    return linear_part(expr).xreplace({X(variable): sp.S.One})


def is_pointwise(expr: Expr, variable: Expr) -> bool:
    """Tell whether the value at a point depends on x at that point alone."""
    spread = any(binder.has(Unknown) for binder in expr.atoms(Binder))
    return not spread and expr.atoms(Unknown) <= {X(variable)}


def scaled_offset(expr: Expr, variable: Expr) -> tuple[Expr, Expr] | None:
    """Return (m, c) if `expr` is m·(x − c) at each point, with m and c free of x."""
    if not (expr.has(Unknown) and is_affine(expr) and is_pointwise(expr, variable)):
        return None
    slope = multiplier(expr, variable)
    return slope, -at_zero(expr) / slope


def plug(expr: Expr, value: Expr, axis: Axis, name: Expr = X) -> Expr:
    """Put the function `value` for the unknown `name`. Like x, it counts as 0 outside `axis`."""

    def rule(node: Expr) -> Expr:
        if not isinstance(node, name):
            return node
        (point,) = node.args
        there = substitute(value, axis.variable, point)
        return there if stays_inside(point, axis) else _where(there, _between(point, axis))

    return rewrite(confined(expr, axis, name), rule)


@lru_cache(maxsize=1024)
def confined(expr: Expr, axis: Axis, name: Expr = Unknown) -> Expr:
    """Spell out that x is 0 beyond `axis`, in the integrals and sums whose limits may lie there."""

    def strays(node: Expr) -> bool:
        return (
            isinstance(node, Integral) and node.has(name) and not all(stays_inside(end, axis) for end in node.args[2:])
        )

    def rule(node: Expr) -> Expr:
        if not strays(node):
            return node
        body, variable, lower, upper = node.opened()
        values = (each for each in body.atoms(name) if each.args[0] == variable)
        return Integral.over(
            body.xreplace({x: _where(x, _between(variable, axis)) for x in values}), variable, lower, upper
        )

    return rewrite(expr, rule) if any(map(strays, expr.atoms(Integral))) else expr


def restricted(function: Expr, axis: Axis) -> Expr:
    """Return a function that is 0 outside `axis`, for any value of its variable."""
    return _where(function, _between(axis.variable, axis))


def stays_inside(point: Expr, axis: Axis) -> bool:
    """Tell whether `point` is sure to lie on `axis` while its variable does."""
    if point.is_Symbol:
        return True
    if len(point.free_symbols) != 1:
        return bool(point.is_number and _between(point, axis) is sp.true)
    (variable,) = point.free_symbols
    if variable.is_integer != axis.variable.is_integer or not point.is_polynomial(variable):
        return False
    slope = point.diff(variable)
    if slope.has(variable) and not (axis.lower.is_nonnegative and len(sp.Add.make_args(slope)) == 1):
        return False
    ends = (point.subs(variable, end) for end in (axis.lower, axis.upper))
    return all(_between(end, axis) is sp.true for end in ends)


def straightened(integral: Expr) -> tuple[Expr, Expr, Expr, Expr]:
    """Open an integral, with ∫ k(s) x(t − s) ds rewritten as ∫ k(t − s) x(s) ds."""
    body, variable, lower, upper = integral.opened()
    points = {value.args[0] for value in body.atoms(Unknown) if value.has(variable)}
    if len(points) == 1 and len((point := points.pop()).free_symbols) > 1:
        slope = point.diff(variable)
        if slope in (1, -1):
            ends = [point.subs(variable, end) for end in (lower, upper)[:: int(slope)]]
            return (
                substitute(body, variable, slope * (variable - point.subs(variable, 0))),
                variable,
                ends[0],
                ends[1],
            )
    return body, variable, lower, upper


def derivative(expr: Expr) -> Expr:
    """Return the derivative of an operator or a functional at x, applied to `DIRECTION`."""
    if not expr.has(X):
        return sp.S.Zero
    if isinstance(expr, X):
        return DIRECTION(*expr.args)
    if isinstance(expr, Norm):
        return derivative(_square(expr)) / (2 * expr)
    if isinstance(expr, Integral):
        body, *rest = expr.opened()
        return Integral.over(derivative(body), *rest)
    return sp.Add(*(slope * derivative(part) for part, slope in _partials(expr, X)))


def gradient(functional: Expr, axis: Axis, name: Expr = X) -> Expr:
    """Return the Riesz representative of the derivative of `functional` in the unknown `name`.

    At a kink this takes one element of the subdifferential: sign(0) = 0 for |·|.
    """
    if not functional.has(name):
        return sp.S.Zero
    if isinstance(functional, name):  # one coordinate of a sequence
        return _where(sp.S.One, sp.Eq(axis.variable, functional.args[0]))
    if isinstance(functional, Norm):
        return gradient(_square(functional), axis, name) / (2 * functional)
    if isinstance(functional, Integral):
        body, variable, lower, upper = functional.opened()
        return pull_back(body, sp.S.One, Axis(variable, lower, upper), axis, name)
    return sp.Add(*(slope * gradient(part, axis, name) for part, slope in _partials(functional, name)))


def adjoint(expr: Expr, domain: Axis, range_: Axis, name: Expr = X, argument: Expr = X) -> Expr:
    """Return the adjoint of a linear expression in the unknown `name`, applied to `argument`."""
    variable = fresh(range_.variable)
    body = substitute(expr, range_.variable, variable)
    pulled = pull_back(body, COTANGENT(variable), Axis(variable, range_.lower, range_.upper), domain, name)
    return rewrite(pulled, lambda node: argument(*node.args) if isinstance(node, COTANGENT) else node)


def pull_back(expr: Expr, weight: Expr, over: Axis, axis: Axis, name: Expr) -> Expr:
    """Return the gradient of ∫ weight·expr, taken `over` a range, with `weight` held fixed."""
    if not expr.has(name):
        return sp.S.Zero
    if not over.discrete and (over.upper - over.lower).is_negative:
        return pull_back(expr, -weight, Axis(over.variable, over.upper, over.lower), axis, name)
    if over.variable not in expr.free_symbols:
        return Integral.over(weight, over.variable, over.lower, over.upper) * gradient(expr, axis, name)
    if isinstance(expr, name):
        return _change_variable(weight, expr.args[0], over, axis)
    if isinstance(expr, Integral):
        return _exchange(expr, weight, over, axis, name)
    parts = _partials(expr, name)
    return sp.Add(*(pull_back(part, weight * slope, over, axis, name) for part, slope in parts))


def _partials(expr: Expr, name: Expr) -> list[tuple[Expr, Expr]]:
    """Return the outermost integrals, norms and values of x in `expr`, each with ∂expr/∂(that part)."""
    parts = {part: sp.Dummy(real=True) for part in operands(expr)}
    flat, back = expr.xreplace(parts), {dummy: part for part, dummy in parts.items()}
    found = []
    for part, dummy in parts.items():
        if part.has(name):
            slope = _slope(flat, dummy)
            if isinstance(part, Norm):  # by way of its square, so that ‖x‖² has no 0/0 at x = 0
                part, slope = _square(part), sp.Add(*(term / (2 * dummy) for term in sp.Add.make_args(slope)))
            # The derivative of a logarithm is a formula also where the logarithm is not defined.
            logs = [
                node.xreplace(back) for node in flat.atoms(sp.log) if node.has(dummy) and not flat.has(sp.Piecewise)
            ]
            slope = _without_steps(slope, expr).xreplace(back)
            found.append((part, kept(slope, logs, lambda lost: lost.kind == "log")))
    return found


class _Largest(sp.Function):  # type: ignore[misc]
    """A maximum whose slope at a tie is that of the first among the largest. SymPy would give each of them a half."""

    is_real = True

    def fdiff(self, argindex: int = 1) -> Expr:
        (*earlier, own), later = self.args[:argindex], self.args[argindex:]
        tests = [sp.Gt(own, each, evaluate=False) for each in earlier] + [
            sp.Ge(own, each, evaluate=False) for each in later
        ]
        return sp.Piecewise((1, sp.And(*tests)), (0, True))


def _slope(flat: Expr, variable: Expr) -> Expr:
    def marked(node: Expr) -> Expr:
        if not isinstance(node, sp.Max | sp.Min) or len(node.args) < 3:
            return node
        side = 1 if isinstance(node, sp.Max) else -1
        return side * _Largest(*(side * each for each in node.args))

    if not any(len(node.args) > 2 for node in flat.atoms(sp.Max, sp.Min)):
        return flat.diff(variable)
    return rewrite(flat, marked).diff(variable).replace(_Largest, lambda *args: sp.Max(*args, evaluate=False))


def _without_steps(slope: Expr, source: Expr) -> Expr:
    """Write the steps that `diff` makes in the formula language, and drop those beside a vanishing factor."""
    if slope.has(sp.DiracDelta, sp.Derivative, sp.Subs):
        raise FormulaError(f"{as_text(source)} has no derivative")

    def rule(node: Expr) -> Expr:
        if not node.is_Mul:
            return node
        for step in (factor for factor in node.args if isinstance(factor, sp.Heaviside)):
            vanishing = (sp.Max(0, step.args[0]), sp.Min(0, -step.args[0]))
            if any(f.as_base_exp()[0] in vanishing and f.as_base_exp()[1].is_positive for f in node.args):
                return node / step
        return node

    stepped = rewrite(slope, rule)
    return rewrite(stepped, lambda node: (1 + sp.sign(node.args[0])) / 2 if isinstance(node, sp.Heaviside) else node)


def _square(norm: Expr) -> Expr:
    body, *rest = norm.opened()
    return Integral.over(body**2, *rest)


def _change_variable(weight: Expr, point: Expr, over: Axis, axis: Axis) -> Expr:
    """Return the g with ∫ weight(s) x(point(s)) ds = ⟨g, x⟩."""
    here, variable = axis.variable, over.variable
    if point == variable:
        return _where(substitute(weight, variable, here), _covers(over, axis))
    if point.free_symbols != {variable}:
        raise FormulaError(f"no formula is known for the adjoint of {as_text(X(point), axis.first)}")
    if axis.discrete and point.diff(variable) not in (1, -1):
        return Integral.over(_where(weight, sp.Eq(point, here)), variable, over.lower, over.upper)
    total = sp.S.Zero
    whole = _covers(over, axis) is sp.true
    for inverse in _inverses(point, over, here):
        inside = sp.true if whole and stays_inside(inverse, axis) else _between(inverse, over)
        total += _where(substitute(weight, variable, inverse) * sp.Abs(inverse.diff(here)), inside)
    return total


def _inverses(point: Expr, over: Axis, here: Expr) -> list[Expr]:
    variable = over.variable
    slope = point.diff(variable)
    if slope.is_number:
        return [(here - point.subs(variable, 0)) / slope]
    base, exponent = point.as_base_exp()
    if base == variable and exponent.is_number:
        root = here ** (1 / exponent)
        return [root, -root] if exponent.is_even and not over.lower.is_nonnegative else [root]
    raise FormulaError(f"no formula is known for the adjoint of x({as_text(point)})")


def _exchange(integral: Expr, weight: Expr, over: Axis, axis: Axis, name: Expr) -> Expr:
    """Pull back through an integral, by changing the order of integration."""
    body, inner, lower, upper = straightened(integral)
    outer, start, end = over.variable, over.lower, over.upper
    same = (start, end) == (axis.lower, axis.upper)
    if outer not in lower.free_symbols | upper.free_symbols:
        span, factor = Axis(inner, lower, upper), sp.S.One
    elif same and (lower, upper) == (axis.lower, outer):
        span, factor, start = Axis(inner, axis.lower, axis.upper), sp.S.One, inner
    elif same and (lower, upper) == (outer, axis.upper):
        span, factor, end = Axis(inner, axis.lower, axis.upper), sp.S.One, inner
    else:
        span = Axis(inner, axis.lower, axis.upper)
        factor = _where(sp.S.One, _between(inner, Axis(inner, lower, upper)))
        if not axis.discrete:
            factor = _where(sp.S.One, inner <= upper) - _where(sp.S.One, inner <= lower)
    total = sp.S.Zero
    for part, slope in _partials(body, name):
        if outer not in part.free_symbols:
            inside = Integral.over(weight * slope * factor, outer, start, end)
            total += pull_back(part, inside, span, axis, name)
        elif inner not in part.free_symbols:
            total += pull_back(part, weight * Integral.over(slope, inner, lower, upper), over, axis, name)
        else:
            raise FormulaError(f"no formula is known for the adjoint of {as_text(integral)}")
    return total


def _between(point: Expr, axis: Axis) -> Expr:
    return sp.And(point >= axis.lower, sp.true if axis.upper is sp.oo else point <= axis.upper)


def _covers(over: Axis, axis: Axis) -> Expr:
    here = axis.variable
    return sp.And(
        sp.true if over.lower == axis.lower else here >= over.lower,
        sp.true if over.upper == axis.upper else here <= over.upper,
    )


def _where(value: Expr, condition: Expr) -> Expr:
    return sp.Piecewise((value, condition), (0, True))
