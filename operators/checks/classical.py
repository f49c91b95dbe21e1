"""The operators of Hardy, Cesàro and Hilbert, and their kin. None is compact, and their norms are known exactly."""

from dataclasses import replace

import sympy as sp

from hilbert.formula.nodes import Expr, Integral, Unknown, X, substitute
from hilbert.formula.scope import Axis, over_axis
from hilbert.operators.checks.ranges import bounds
from hilbert.operators.checks.sectors import Profile, Reach, Sector, slopes_in
from hilbert.symbolic.attempts import Undecidable, attempt
from hilbert.symbolic.closed_form import closed_form
from hilbert.symbolic.comparisons import cancels, compare, shown
from hilbert.symbolic.reals import sign

_SCALE, _RATIO = sp.Dummy(positive=True), sp.Dummy("u", positive=True)
_WAVES = Reach.slope(sp.S.Zero, "On fast waves, the operator is as small as one likes.")


def homogeneous_profile(below: Expr, above: Expr, s: Expr, axis: Axis) -> Profile:
    """A kernel of degree −1 on [0, b] is part of a convolution in log t. If k ≥ 0, its norm is ∫k(1, u)/√u du."""
    t = axis.variable
    lower, upper = (sp.simplify(part.xreplace({t: _SCALE, s: _SCALE * _RATIO}) * _SCALE) for part in (below, above))
    if axis.lower != 0 or (lower + upper).has(_SCALE) or lower.has(_SCALE):
        raise Undecidable("the kernel is not homogeneous")
    halves = [lower, sp.simplify(upper.subs(_RATIO, 1 / _RATIO) / _RATIO)]  # the second is that of the adjoint
    spans = [bounds(half, {_RATIO: (sp.S.Zero, sp.S.One)}) for half in halves]
    if not (all(sign(each.lo) >= 0 for each in spans) or all(sign(each.hi) <= 0 for each in spans)):
        raise Undecidable("the kernel may change sign")
    unit = Axis(t, sp.S.Zero, sp.S.One)
    top = sp.simplify(closed_form(over_axis(2 * sp.Add(*halves).subs(_RATIO, t**2), unit), unit))
    if any(half == 0 for half in halves) and sp.cancel(_RATIO * sp.log(sp.Add(*halves)).diff(_RATIO)).is_number:
        return _disc(top, "This is Hardy's operator, its adjoint, or one of them with a power for a weight")
    why = f"The kernel has one sign and is homogeneous of degree −1, so the norm is {shown(abs(top))} (Schur)."
    return replace(Profile.lipschitz(abs(top), why), reached=(Reach.slope(top, why), _WAVES))


def decay_profile(below: Expr, above: Expr, s: Expr, axis: Axis) -> Profile:
    """The kernel c·exp(−a·(t − s)), for s < t, is part of a convolution whose symbol c/(a + iξ) runs round a circle."""
    t, kernel = axis.variable, below + above
    rate = sp.cancel(kernel.diff(s if above == 0 else t) / kernel)
    height = sp.simplify(kernel.subs(s, t))
    if 0 not in (below, above) or not (rate.is_number and height.is_number and sign(rate) > 0):
        raise Undecidable("the kernel is no decaying exponential")
    return _disc(height / rate, "The kernel is a one-sided exponential").without_limits()


def sum_profile(factor: Expr, core: Expr, axis: Axis) -> Profile:
    """Return the profile of factor·Σ a(k, j)·x(j) on ℓ²."""
    if axis.upper is not sp.oo or not isinstance(core, Integral):
        raise Undecidable("this is no sum in ℓ²")
    k, (body, j, lower, upper) = axis.variable, core.opened()
    weight, value = body.as_independent(Unknown, as_Add=False)
    if value == X(k - j) and (lower, upper) == (0, k):
        weight, value = substitute(weight, j, k - j), X(j)
    if value != X(j):
        raise Undecidable("the sum is not linear in x(j)")
    entry = factor * weight
    for ends, index in (((0, k), k), ((k, sp.oo), j)):
        if (lower, upper) == ends and (number := sp.cancel(entry * (index + 1))).is_number:
            return _disc(2 * number, "This is Cesàro's operator or its adjoint (Brown, Halmos and Shields)")
    if (lower, upper) == (0, sp.oo) and (found := attempt(_hilbert, sp.cancel(1 / entry), k, j)):
        return found
    if (lower, upper) in ((0, k), (0, k - 1), (k, sp.oo), (k + 1, sp.oo)):
        step = sp.Dummy(integer=True, nonnegative=True)
        gap = k - step - (k - upper) if lower == 0 else lower + step
        if (taps := sp.simplify(substitute(entry, j, gap))).free_symbols <= {step}:
            return _convolution(taps.xreplace({step: k}), axis)
    rows = Integral.over(entry**2, j, lower, upper)
    size = sp.sqrt(closed_form(over_axis(rows, axis), axis))
    why = f"The entries are square-summable, so the norm is at most {shown(size)} (Hilbert–Schmidt)."
    symmetric = (lower, upper) == (0, sp.oo) and cancels(entry - entry.xreplace({j: k, k: j}))
    return Profile(Profile.lipschitz(size, why).sectors, (_WAVES,), symmetric)


def _disc(top: Expr, subject: str) -> Profile:
    ends = (sp.S.Zero, top) if sign(top) > 0 else (top, sp.S.Zero)
    why = f"{subject}: it has {slopes_in(*ends)}."
    return Profile((Sector(*ends, (why,)),), tuple(Reach.slope(end, why) for end in ends))


def _hilbert(reciprocal: Expr, k: Expr, j: Expr) -> Profile:
    rate = reciprocal.diff(k)
    offset = sp.cancel(reciprocal / rate - k - j)
    if not (rate.is_number and offset.is_number and compare(offset, sp.S.Half) >= 0):
        raise Undecidable("this is no Hilbert matrix")
    return replace(_disc(sp.pi / rate, "This is Hilbert's matrix, a multiple of moments (Magnus)"), gradient=True)


def _convolution(taps: Expr, axis: Axis) -> Profile:
    size, total = (closed_form(over_axis(each, axis), axis) for each in (abs(taps), taps))
    why = f"This is a convolution, whose norm is at most the sum of its weights' sizes, {shown(size)} (Young)."
    reach = Reach.slope(total, f"A long constant stretch is multiplied by as nearly {shown(total)} as one likes.")
    return replace(Profile.lipschitz(size, why), reached=(reach,))
