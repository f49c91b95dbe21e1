"""Rules for linear integral operators: Gram matrices, symmetric parts, and the Hilbert–Schmidt and Schur bounds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import sympy as sp

from hilbert.budget import within
from hilbert.formula.domains import all_restrictions
from hilbert.formula.nodes import Binder, Expr, Integral, Unknown, fresh, rational, substitute
from hilbert.formula.numeric import values_at
from hilbert.formula.scope import Axis, over_axis
from hilbert.formula.survey import switches
from hilbert.operators.checks.classical import decay_profile, homogeneous_profile
from hilbert.operators.checks.definite import is_convex_in_gap, is_definite
from hilbert.operators.checks.pencils import Forms, exact_profile, pivots
from hilbert.operators.checks.ranges import Span, bounds, roots
from hilbert.operators.checks.sectors import Profile, Reach, Sector
from hilbert.symbolic.attempts import Undecidable, attempt
from hilbert.symbolic.closed_form import closed_form
from hilbert.symbolic.comparisons import cancels, compare, shown
from hilbert.symbolic.enclosures import enclose, hull, rounded
from hilbert.symbolic.kernels import terms
from hilbert.symbolic.reals import sign

_S = {False: sp.Dummy("s", real=True), True: sp.Dummy("j", integer=True, nonnegative=True)}
_HIGHEST_RANK = 12
_POWER_STEPS, _WEIGHT_DEGREE = 8, 16
_SECONDS_FOR_A_BOUND = 2.0

COMPACT = Reach.slope(sp.S.Zero, "The integral is compact, so on some unit vectors it is as small as one likes.")


@dataclass(frozen=True)
class Kernel:
    """The kernel k(t, s) of an integral over the whole axis: `below` where s < t, and `above` where s > t."""

    axis: Axis
    below: Expr = sp.S.Zero
    above: Expr = sp.S.Zero

    @property
    def s(self) -> Expr:
        return _S[self.axis.discrete]

    @property
    def transposed(self) -> "Kernel":
        swap = {self.axis.variable: self.s, self.s: self.axis.variable}
        return Kernel(self.axis, self.above.xreplace(swap), self.below.xreplace(swap))

    def __add__(self, other: "Kernel") -> "Kernel":
        return Kernel(self.axis, self.below + other.below, self.above + other.above)

    def each(self, function: Callable[[Expr], Expr]) -> "Kernel":
        return Kernel(self.axis, function(self.below), function(self.above))

    def __call__(self, function: Expr) -> Expr:
        """Apply the operator, exactly."""
        t, s = self.axis.variable, self.s
        there = substitute(function, t, s)
        parts = (self.below, self.axis.lower, t), (self.above, t, self.axis.upper)
        if all(each.is_polynomial() for each in (self.below, self.above, there)):
            primitives = ((sp.Poly(part * there, s).integrate().as_expr(), *ends) for part, *ends in parts)
            return sp.expand(sum(each.subs(s, upper) - each.subs(s, lower) for each, lower, upper in primitives))
        return closed_form(sp.Add(*(Integral.over(part * there, s, *ends) for part, *ends in parts)), self.axis)


def kernels_of(factor: Expr, integral: Expr, axis: Axis) -> Iterator[tuple[Expr, Kernel]]:
    """Write factor·integral as a sum of linear integral operators, each applied to some formula in x."""
    t, s = axis.variable, _S[axis.discrete]
    if isinstance(integral, Unknown):  # one coordinate of a sequence
        unit = factor * sp.Piecewise((1, sp.Eq(s, integral.args[0])), (0, True))
        yield integral.func(t), Kernel(axis, unit, unit)
        return
    for term in terms(integral, axis, axis):
        weight, argument = term.inner.as_independent(Unknown, as_Add=False)
        if (whole := term.outer * term.kernel).has(Unknown):
            raise Undecidable("the integrand is no product of a kernel and a function of x")
        value = substitute(factor * whole * weight, term.variable, s)
        value = closed_form(value, axis) if value.has(Binder) else value
        if axis.discrete and (term.lower, term.upper) != (axis.lower, axis.upper):
            raise Undecidable("a sum does not run over all indices")
        ends = ((1, 1), (0, 0)) if axis.discrete else (_before(term.upper, axis), _before(term.lower, axis))
        below, above = (value * (upper - lower) for upper, lower in zip(*ends, strict=True))
        yield substitute(argument, term.variable, t), Kernel(axis, below, above)


def kernel_profile(kernel: Kernel, shift: Expr = sp.S.Zero) -> Profile:
    """Return the profile of shift·I plus an integral operator."""
    if (exact := attempt(_finite_rank, kernel, shift)) is not None:
        return exact
    if kernel.axis.discrete:
        raise Undecidable("the sum is not of finite rank")
    transposed = kernel.transposed
    profile = Profile(gradient=cancels(kernel.below - transposed.below))
    for rule in (_homogeneous, _schur_weights, _hilbert_schmidt, _schur):
        seconds = _SECONDS_FOR_A_BOUND / (3 if profile.is_bounded else 1)
        profile |= attempt(within, seconds, partial(rule, kernel)) or Profile()
        if any(reach.q != 0 for reach in profile.reached):
            break
    if not profile.is_bounded:
        return Profile(gradient=profile.gradient)
    symmetric = (kernel + transposed).each(lambda part: part / 2)
    for sign_rule in (_symmetric_part, _covariance, _definite):
        profile |= attempt(sign_rule, symmetric) or Profile()
    profile |= attempt(decay_profile, kernel.below, kernel.above, kernel.s, kernel.axis) or Profile()
    return profile.mapped(sp.S.One, shift)


def _before(limit: Expr, axis: Axis) -> tuple[Expr, Expr]:
    """Return the indicator of s < limit, on either side of the diagonal."""
    if limit == axis.variable:
        return sp.S.One, sp.S.Zero
    if not limit.is_number or compare(limit, axis.lower) < 0 or compare(limit, axis.upper) > 0:
        raise Undecidable("a limit of integration is neither t nor a point of the interval")
    inside = sp.Piecewise((1, limit > _S[False]), (0, True))
    value = sp.S.Zero if limit == axis.lower else sp.S.One if limit == axis.upper else inside
    return value, value


def _products(value: Expr, t: Expr, s: Expr) -> dict[Expr, Expr]:
    """Write a function of two variables as Σ g(t)·w(s), and return the w of each g."""
    left, right = sp.factor_terms(value).as_independent(s, as_Add=False)
    summands = [left * right] if not right.has(t) else sp.Add.make_args(sp.expand(value, trig=True))
    found: dict[Expr, Expr] = {}
    for summand in summands:
        left, right = summand.as_independent(s, as_Add=False)
        if right.has(t):
            raise Undecidable("the kernel is not of finite rank")
        number, left = left.as_independent(t, as_Add=False)
        found[left] = found.get(left, sp.S.Zero) + number * substitute(right, s, t)
    return found


def _finite_rank(kernel: Kernel, shift: Expr) -> Profile:
    """The operator and its adjoint preserve the span of the kernel's factors, and are shift·I on the rest."""
    axis = kernel.axis
    if not cancels(kernel.below - kernel.above):
        raise Undecidable("the kernel has a kink")
    pairs = _products(kernel.below, axis.variable, kernel.s)
    basis = list(dict.fromkeys([*pairs, *pairs.values()]))
    if len(pairs) > _HIGHEST_RANK or (axis.discrete and axis.upper < len(basis)):
        raise Undecidable("the rank is too high")
    gram = sp.Matrix([[closed_form(over_axis(one * other, axis), axis) for other in basis] for one in basis])
    matrix = shift * sp.eye(len(basis))
    for left, right in pairs.items():
        matrix[basis.index(left), :] += gram[basis.index(right), :]
    keep, whole = pivots(gram), Forms.of(matrix, gram)
    blocks = [Forms(*(form[keep, keep] for form in (whole.norm, whole.inner, whole.image)))] if keep else []
    symmetric = not any(sign(entry) for entry in gram * matrix - matrix.T * gram)
    rest = "" if shift == 0 else f"{shown(shift)}·I plus an operator "
    subject = f"The linear part is {rest}of finite rank, so a Gram matrix of order {len(keep)} describes it exactly."
    profile = exact_profile([*blocks, Forms.of(sp.Matrix([shift]), sp.eye(1))], symmetric, subject)
    return profile | Profile(reached=(COMPACT.mapped(sp.S.One, shift),))


def _symmetric_part(symmetric: Kernel) -> Profile:
    lo, hi = next((sector.lo, sector.hi) for sector in _finite_rank(symmetric, sp.S.Zero).sectors)
    why = (
        f"The symmetric part (K + K*)/2 of the integral has finite rank, and eigenvalues in [{shown(lo)}, {shown(hi)}]."
    )
    return Profile((Sector(lo, sp.oo, (why,)), Sector(-sp.oo, hi, (why,))))


def _covariance(symmetric: Kernel) -> Profile:
    """u(min)·v(max) is v(s)·v(t)·min(r(s), r(t)) for a rising r = u/v ≥ 0, and so is positive semidefinite."""
    axis, t = symmetric.axis, symmetric.axis.variable
    pairs = _products(symmetric.below, t, symmetric.s)
    if len(pairs) == 1 and not any(switches(node) for node in sp.preorder_traversal(symmetric.below)):
        ((v, u),) = pairs.items()
        box = {t: (axis.lower, axis.upper)}
        sides = [_side(bounds(part, box)) for part in (v, u, sp.expand(u.diff(t) * v - u * v.diff(t)))]
        if (side := sides[0] * sides[1]) and sides[2] == side:
            why = (
                "The symmetric part of the kernel is ±u(min(s, t))·v(max(s, t)), with u, v ≥ 0 and u/v rising. "
                f"That is a covariance, so ⟨u, Ku⟩ {'≥' if side > 0 else '≤'} 0."
            )
            return Profile((Sector(*((sp.S.Zero, sp.oo) if side > 0 else (-sp.oo, sp.S.Zero)), (why,)),))
    raise Undecidable("the kernel is no known covariance")


def _definite(symmetric: Kernel) -> Profile:
    axis, smooth = symmetric.axis, cancels(symmetric.below - symmetric.above)
    box = dict.fromkeys((axis.variable, symmetric.s), (axis.lower, axis.upper))
    for side in (1, -1):
        if smooth and is_definite(side * symmetric.below, box):
            why = "is built of semidefinite ones, by sums, products, power series and mixtures"
        elif attempt(is_convex_in_gap, side * symmetric.below, box):
            why = "is, up to its sign, a positive, falling and convex function of |t − s| (Pólya)"
        else:
            continue
        why = f"The symmetric part of the kernel {why}, so ⟨u, Ku⟩ {'≥' if side > 0 else '≤'} 0."
        return Profile((Sector(*((sp.S.Zero, sp.oo) if side > 0 else (-sp.oo, sp.S.Zero)), (why,)),))
    raise Undecidable("the kernel is not known to be semidefinite")


def _homogeneous(kernel: Kernel) -> Profile:
    return homogeneous_profile(kernel.below, kernel.above, kernel.s, kernel.axis)


def _side(values: Span) -> int:
    return 1 if sign(values.lo) >= 0 else -1 if sign(values.hi) <= 0 else 0


def _hilbert_schmidt(kernel: Kernel) -> Profile:
    axis, one = kernel.axis, sp.S.One

    def exactly() -> Expr:
        return sp.sqrt(closed_form(over_axis(kernel.each(lambda part: part**2)(one) * one, axis), axis))

    is_plain = all(
        attempt(_products, part, axis.variable, kernel.s) for part in (kernel.below, kernel.above) if part != 0
    )
    size = attempt(within, _SECONDS_FOR_A_BOUND / 2, exactly) if is_plain or all_restrictions(kernel.below) else None
    if size is None:
        square = dict.fromkeys((axis.variable, kernel.s), hull(axis.lower, axis.upper))
        if not all(enclose(part, square).is_bounded for part in (kernel.below, kernel.above)):
            raise Undecidable("the kernel may not be bounded")
        variable = fresh(axis.variable)
        sides = (kernel.below, axis.lower, variable), (kernel.above, variable, axis.upper)
        rows = (Integral.over(substitute(part, axis.variable, variable) ** 2, kernel.s, *ends) for part, *ends in sides)
        size = rounded(enclose(sp.sqrt(Integral.over(sp.Add(*rows), variable, axis.lower, axis.upper))), 6)[1]
    if size is sp.oo:
        raise Undecidable("the kernel may not be square-integrable")
    why = f"The kernel is square-integrable, so the norm is at most {shown(size)} (Hilbert–Schmidt)."
    return replace(Profile.lipschitz(size, why), reached=(COMPACT,))


def _absolute(kernel: Kernel) -> Kernel:
    """Return ±k, whichever is nonnegative, and refuse a kernel that may change sign."""
    axis, t, share = kernel.axis, kernel.axis.variable, sp.Dummy(positive=True)
    box = {t: (axis.lower, axis.upper), share: (sp.S.Zero, sp.S.One)}
    sides = {
        _side(bounds(sp.factor(substitute(part, kernel.s, t + share * (end - t))), box))
        for part, end in ((kernel.below, axis.lower), (kernel.above, axis.upper))
        if part != 0
    }
    if len(sides) != 1 or not (side := sides.pop()):
        raise Undecidable("the kernel may change sign")
    return kernel.each(lambda part: side * part)


def _schur(kernel: Kernel) -> Profile:
    axis, size = kernel.axis, attempt(_absolute, kernel) or kernel.each(sp.Abs)
    rows, columns = (
        bounds(each(sp.S.One), {axis.variable: (axis.lower, axis.upper)}).hi for each in (size, size.transposed)
    )
    bound = sp.sqrt(rows * columns)
    return Profile.lipschitz(
        bound, f"By the integrals of |k| over s and over t, the norm is at most {shown(bound)} (Schur)."
    )


def _schur_weights(kernel: Kernel) -> Profile:
    """For k ≥ 0, K*K·w ≤ λ·w with a positive w gives ‖K‖² ≤ λ. The best w is the leading singular function."""
    axis, t = kernel.axis, kernel.axis.variable
    if not all(part.is_polynomial() for part in (kernel.below, kernel.above)):
        raise Undecidable("the kernel is no polynomial")
    forward = _absolute(kernel)
    backward, weights = forward.transposed, [sp.S.One]
    while len(weights) <= _POWER_STEPS and sp.degree(weights[-1], t) <= _WEIGHT_DEGREE:
        weights.append(backward(forward(weights[-1])))
    # The iterates may be tending to a quarter or a half wave. Then the norm is known exactly.
    angle, points = sp.pi * (t - axis.lower) / (axis.upper - axis.lower), np.linspace(*axis.ends, 6)[1:-1]
    for wave in (sp.cos(angle / 2), sp.sin(angle / 2), sp.sin(angle)):
        ratios = values_at(weights[-1] / wave, t, points)
        if np.ptp(ratios) < 1e-3 * ratios.max() and (sharp := attempt(_by_eigenfunction, kernel, wave)):
            return sharp
    inside = axis.ends[0] + np.ptp(axis.ends) * np.linspace(1e-3, 1 - 1e-3, 400)
    ratios = values_at(sp.cancel(weights[-1] / weights[-2]), t, inside)
    size = rational(float(f"{np.sqrt(ratios.max() + np.ptp(ratios) / 10) * (1 + 1e-9):.10g}"))
    slack = sp.expand(size**2 * weights[-2] - weights[-1])
    if roots(slack, t, axis.lower, axis.upper) != [] or sign(slack.subs(t, (axis.lower + axis.upper) / 2)) <= 0:
        raise Undecidable("the weight does not pass Schur's test")
    why = f"The kernel has one sign, and Schur's test with a polynomial weight bounds the norm by {shown(size)}."
    return replace(Profile.lipschitz(size, why), reached=(COMPACT,))


def _by_eigenfunction(kernel: Kernel, wave: Expr) -> Profile:
    axis, image = kernel.axis, kernel(wave)
    pairs = (wave, wave), (wave, image), (image, image)
    length, mixed, square = (closed_form(over_axis(sp.Mul(*pair), axis), axis) for pair in pairs)
    if not cancels(kernel.transposed(image) - square / length * wave):
        raise Undecidable("the wave is no singular function")
    size = sp.sqrt(square / length)
    why = f"The kernel has one sign, and K*K has a positive eigenfunction, so the norm is {shown(size)} (Schur)."
    return replace(Profile.lipschitz(size, why), reached=(Reach(mixed / length, square / length, why), COMPACT))
