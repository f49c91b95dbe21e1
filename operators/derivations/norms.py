"""The norm of a linear operator from its formula: exactly where a rule gives it, and else between proved bounds."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import sympy as sp

from hilbert.errors import FormulaError, ResolutionError
from hilbert.formula.nodes import Expr, Integral, Norm, fresh, substitute
from hilbert.formula.scope import Axis, over_axis
from hilbert.operators.checks.ranges import bounds
from hilbert.symbolic import calculus
from hilbert.symbolic.affine import AffineForm, affine_form, gram
from hilbert.symbolic.attempts import Undecidable
from hilbert.symbolic.closed_form import closed_form, square_root
from hilbert.symbolic.enclosures import loosely
from hilbert.symbolic.pieces import entry, pieces, regions
from hilbert.symbolic.reals import approximate, sign
from hilbert.symbolic.roots import ordered, roots

_FAILURES = (FormulaError, ResolutionError, Undecidable)
_FIRST_ENTRIES = 64


@dataclass(frozen=True)
class Bound:
    """lower ≤ ‖A‖ ≤ upper, and why."""

    lower: Expr
    upper: Expr
    reason: str

    @property
    def is_sharp(self) -> bool:
        return bool(self.lower == self.upper)


def norm_bounds(expr: Expr, domain: Axis, range_: Axis) -> Iterator[Bound]:
    """Yield what each rule that applies proves of a linear formula, the exact and the quick ones first."""
    form = affine_form(expr, domain, range_)
    for rule in (_multiplier, _finite_rank, _green, _hilbert_schmidt, _schur) if form else ():
        with suppress(*_FAILURES):
            yield from rule(form)  # type: ignore[arg-type]
    for other in () if form else (_by_square, _triangle):
        with suppress(*_FAILURES):
            yield from other(expr, domain, range_)
    with suppress(*_FAILURES):
        probe = 2**-domain.variable if domain.discrete else sp.S.One
        image = calculus.plug(expr, calculus.restricted(probe, domain), domain)
        ratio = closed_form(over_axis(image, range_, Norm) / over_axis(probe, domain, Norm), range_)
        yield Bound(ratio, sp.oo, "‖Ax‖/‖x‖ for one x")


def _multiplier(form: AffineForm) -> Iterator[Bound]:
    if form.kernel == 0 and not form.images:
        yield Bound(*_supremum(form.multiplier, form.range), "a multiplier's norm is its essential supremum")
    elif form.multiplier != 0 and not form.range.discrete and _double_integral(form.whole_kernel**2, form).is_number:
        yield Bound(_supremum(form.multiplier, form.range)[0], sp.oo, "a compact part cannot lower a multiplier's norm")


def _finite_rank(form: AffineForm) -> Iterator[Bound]:
    """For A = m·I + Σ aᵢ⊗bᵢ, the operator A*A − m² has finite rank, and its eigenvalues are those of a matrix."""
    m, rank, axis = form.multiplier, len(form.images), form.domain
    if form.kernel != 0 or not rank or not m.is_number or (m != 0 and axis.discrete and axis.upper < 2 * rank):
        return
    weights, span = gram(form.images, form.images, form.range), form.readings
    if m != 0:
        weights = sp.BlockMatrix([[sp.zeros(rank), m * sp.eye(rank)], [m * sp.eye(rank), weights]]).as_explicit()
        span = form.images + form.readings
    matrix, value = weights * gram(span, span, axis), sp.Dummy("z", real=True)
    characteristic = sp.expand((value * sp.eye(matrix.rows) - matrix).det(method="berkowitz"))
    beyond = sp.Integer(math.ceil(2 * sum(abs(approximate(each)) for each in matrix)) + 1)
    largest = [sp.S.Zero, *roots(characteristic, Axis(value, sp.S.Zero, beyond))][-1]
    norm = square_root(m**2 + largest)
    yield Bound(norm, norm, "the largest eigenvalue of A*A, from the Gram matrices of the part of finite rank")


def _green(form: AffineForm) -> Iterator[Bound]:
    """Recognize A or A*A as an inverse of −d²/dt², whose eigenvalues are known."""
    axis, s, t = form.domain, form.inner, form.range.variable
    if form.multiplier != 0 or form.kernel == 0 or axis.discrete or axis != form.range:
        return
    a, b, span = axis.lower, axis.upper, Axis(s, axis.lower, axis.upper)
    halves = {region[:4]: sp.expand(region.expr) for region in regions(form.whole_kernel, span, axis, span)}
    if halves.keys() != {(a, b, a, t), (a, b, t, b)} or not all(half.is_polynomial(s, t) for half in halves.values()):
        return
    below, above, u = halves[a, b, a, t], halves[a, b, t, b], fresh(t)
    if (norm := _norm_of_green(below, above, s, axis)) is not None:
        yield Bound(norm, norm, "A inverts a multiple of −d²/dt², whose least eigenvalue is known")
    square = sp.S.Zero  # the kernel ∫ k(u, t)·k(u, s) du of A*A, for s < t
    for of_t, of_s, start, end in ((above, above, a, s), (above, below, s, t), (below, below, t, b)):
        primitive = sp.Poly(of_t.xreplace({t: u, s: t}) * of_s.xreplace({t: u}), u).integrate().as_expr()
        square += sp.expand(primitive.xreplace({u: end}) - primitive.xreplace({u: start}))
    if (norm := _norm_of_green(square, square.xreplace({s: t, t: s}), s, axis)) is not None:
        yield Bound(sp.sqrt(norm), sp.sqrt(norm), "A*A inverts a multiple of −d²/dt², whose least eigenvalue is known")


def _norm_of_green(below: Expr, above: Expr, s: Expr, axis: Axis) -> Expr:
    """Return the norm for a kernel that makes u'' = −c·x, with u or u' zero at each end, or None."""
    t = axis.variable

    def at(expr: Expr, place: Expr) -> Expr:
        return sp.expand(expr.xreplace({t: place}))

    jump = at((above - below).diff(t), s)
    if below.diff(t, 2) != 0 or above.diff(t, 2) != 0 or at(above - below, s) != 0 or not jump.is_number:
        return None
    ends = ((above, axis.lower), (below, axis.upper))
    fixed, free = (sum(at(half.diff(t, order), end) == 0 for half, end in ends) for order in (0, 1))
    if not fixed or not all(at(half, end) == 0 or at(half.diff(t), end) == 0 for half, end in ends) or fixed + free > 2:
        return None
    return abs(jump) * (2 * (axis.upper - axis.lower) / (fixed * sp.pi)) ** 2


def _hilbert_schmidt(form: AffineForm) -> Iterator[Bound]:
    if form.whole_kernel != 0:
        upper = _supremum(form.multiplier, form.range)[1] + square_root(_double_integral(form.whole_kernel**2, form))
        yield Bound(sp.S.Zero, upper, "the Hilbert–Schmidt norm of the kernel")


def _schur(form: AffineForm) -> Iterator[Bound]:
    if form.whole_kernel != 0:
        size, domain, t = sp.Abs(form.whole_kernel, evaluate=False), form.domain, form.range.variable
        span, u = Axis(form.inner, domain.lower, domain.upper), fresh(t)
        rows = closed_form(Integral.over(size, form.inner, span.lower, span.upper), form.range)
        columns = closed_form(Integral.over(substitute(size, t, u), u, form.range.lower, form.range.upper), span)
        upper = sp.sqrt(_supremum(rows, form.range)[1] * _supremum(columns, span)[1])
        if not upper.has(sp.nan):
            yield Bound(sp.S.Zero, _supremum(form.multiplier, form.range)[1] + upper, "Schur's test")


def _by_square(expr: Expr, domain: Axis, range_: Axis) -> Iterator[Bound]:
    """For a weighted shift or a change of variable, A*A is a multiplier."""
    square = calculus.plug(calculus.adjoint(expr, domain, range_), expr, range_)
    if domain == range_ and (form := affine_form(square, domain, domain)) and form.whole_kernel == 0:
        lower, upper = _supremum(form.multiplier, domain)
        yield Bound(sp.sqrt(lower), sp.sqrt(upper), "A*A is a multiplier, and ‖A‖² = ‖A*A‖")


def _triangle(expr: Expr, domain: Axis, range_: Axis) -> Iterator[Bound]:
    if expr.is_Add:
        uppers = (
            min((b.upper for b in norm_bounds(term, domain, range_)), key=approximate, default=sp.oo)
            for term in expr.args
        )
        yield Bound(sp.S.Zero, sp.Add(*uppers), "the sum of the norms of the terms")


def _double_integral(body: Expr, form: AffineForm) -> Expr:
    inner = Integral.over(body, form.inner, form.domain.lower, form.domain.upper)
    return closed_form(over_axis(inner, form.range), form.range)


def _supremum(function: Expr, axis: Axis) -> tuple[Expr, Expr]:
    """Return a lower and an upper bound on the essential supremum of |function|."""
    reached, ceilings, real = [sp.S.Zero], [sp.S.Zero], sp.Dummy(real=True)
    for start, end, formula in pieces(closed_form(function, axis), axis):
        formula = formula if (size := abs(formula)).has(sp.Abs, sp.re, sp.im) else size  # drops a factor (−1)^k
        last, smooth = end - int(axis.discrete), formula.xreplace({axis.variable: real})
        span = bounds(smooth, {real: (start, last)})
        ceilings += [span.hi, -span.lo]
        if span.sharp and not (axis.discrete and smooth.has(real)):
            reached += [span.hi, -span.lo]
        elif axis.discrete:
            indices = [start + step for step in range(_FIRST_ENTRIES) if start + step <= last]
            values = [entry(formula, axis.variable, index) for index in (*indices, last) if index.is_finite]
            values += _limit(smooth, real) if last is sp.oo else []
            reached += [sign(value) * value for value in values]
    lower, upper = (sp.oo if sp.oo in numbers else ordered(numbers)[-1] for numbers in (reached, ceilings))
    return (lower, lower) if upper is not sp.oo and not sign(upper - lower) else (lower, upper)


def _limit(function: Expr, variable: Expr) -> list[Expr]:
    """Return the limit at ∞, if SymPy finds one that values far out bear out."""
    limit = sp.limit(function, variable, sp.oo)
    if not limit.is_number or limit.has(sp.AccumBounds, sp.zoo, sp.nan):
        return []
    far, farther = (loosely(function, {variable: loosely(sp.Integer(10) ** power)}) for power in (30, 60))
    borne_out = abs(farther - loosely(limit)).hi < 1e-12 if limit.is_finite else abs(farther).lo > abs(far).hi
    return [limit] if borne_out else []
