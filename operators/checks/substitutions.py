"""Rules for changes of variable, as x(1 − t) and x(t²), and for the weighted shifts of ℓ²."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from operator import add

import sympy as sp

from hilbert.formula.nodes import Expr, N, Unknown, X, substitute
from hilbert.formula.printing import as_text
from hilbert.formula.scope import Axis
from hilbert.formula.survey import switches
from hilbert.operators.checks.curves import breaks
from hilbert.operators.checks.pointwise import Z, slope_profile
from hilbert.operators.checks.ranges import Span, bounds, span
from hilbert.operators.checks.sectors import Profile, Reach, Sector
from hilbert.symbolic.asymptotics import limit
from hilbert.symbolic.attempts import Undecidable, attempt
from hilbert.symbolic.calculus import stays_inside
from hilbert.symbolic.comparisons import cancels, greatest, shown
from hilbert.symbolic.reals import sign


def substitution_profile(summands: list[tuple[Expr, Expr]], axis: Axis, rules: Callable[[Expr], Profile]) -> Profile:
    """Return the profile of a sum of weights times values of x elsewhere. `rules` gives that of a multiplier."""
    t = axis.variable
    if not all(isinstance(core, Unknown) for _, core in summands):
        raise Undecidable("a term is neither an integral nor a change of variable")

    def term(weight: Expr, point: Expr) -> Profile:
        rough = attempt(lambda: rules(weight * X(t)).after(_moved(point, axis))) or Profile()
        return (attempt(_weighted_shift if axis.discrete else _weighted, weight, point, axis) or Profile()) | rough

    profile = reduce(add, (term(weight, core.args[0]) for weight, core in summands))
    steps = [(core.args[0] - t, weight) for weight, core in summands]
    if axis.upper is not sp.oo or not all(step.is_Integer for step, _ in steps):
        return profile
    adjoint = ((-step, substitute(weight, t, t - step)) for step, weight in steps)
    symmetric = cancels(sp.Add(*(weight * Z**step for step, weight in steps), *(-w * Z**s for s, w in adjoint)))
    if all(weight.is_number for _, weight in steps):
        profile |= attempt(_by_symbol, steps) or Profile()
    far = [(step, attempt(limit, substitute(weight, t, N))) for step, weight in steps]
    if not all(weight is not None and weight.is_finite for _, weight in far):
        return profile | Profile((), (), symmetric)
    why = "Long constant or alternating stretches far out come as near as one likes to eigenvectors of the shifts."
    reached = (Reach.slope(sp.Add(*(weight * side**step for step, weight in far)), why) for side in (1, -1))
    return profile | Profile((), tuple(reached), symmetric)


def _by_symbol(steps: list[tuple[Expr, Expr]]) -> Profile:
    """With constant weights the sum is part of a convolution, whose symmetric part multiplies by a sum of cosines."""
    real = span(sp.Add(*(weight * sp.chebyshevt(abs(step), Z) for step, weight in steps)), {Z: (-sp.S.One, sp.S.One)})
    why = (f"The real part of the shifts' symbol lies between {shown(real.lo)} and {shown(real.hi)}.",)
    return Profile((Sector(real.lo, sp.oo, why), Sector(-sp.oo, real.hi, why)))


def _weighted_shift(weight: Expr, point: Expr, axis: Axis) -> Profile:
    """Unit vectors go to orthogonal ones, so the norm is the greatest weight that meets a coordinate."""
    k = axis.variable
    if axis.upper is not sp.oo or not (step := point - k).is_Integer or weight.is_number:
        raise Undecidable("this is no weighted shift")
    weights = slope_profile(substitute(weight, k, k + max(0, -step)) * Z, axis, "")
    size = weights.widest.hi
    why = f"The weights of the shift are at most {shown(size)} in size, and so is its norm."
    sizes = [abs(reach.p) for reach in weights.reached]
    if sp.oo in sizes:
        return Profile((Sector(-sp.oo, sp.oo, ("The weights of the shift are unbounded.",), "lipschitz"),))
    reached = (
        Reach(sp.S.Zero, each**2, f"The shift has weights as near to ±{shown(each)} as one likes.") for each in sizes
    )
    return replace(Profile.lipschitz(size, why), reached=tuple(reached))


def _weighted(weight: Expr, point: Expr, axis: Axis) -> Profile:
    """By substitution in the integral, the square of the norm is the supremum of weight²/|point′|."""
    t, rate = axis.variable, _rate(point, axis)
    found = bounds(weight**2 / (sign(rate.lo + rate.hi) * point.diff(t)), {t: (axis.lower, axis.upper)})
    size, sharp = sp.sqrt(found.hi), found.sharp and stays_inside(point, axis)
    if size.is_infinite and not sharp:
        raise Undecidable("the norm may be infinite")
    text = as_text(weight * X(point))
    why = f"By substitution in the integral, {text:.80} has a norm of {'at most ' * (not sharp)}{shown(size)}."
    return Profile((Sector(-size, size, (why,), "lipschitz" * sharp),))


def _moved(point: Expr, axis: Axis) -> Profile:
    """Return the profile of x ↦ x(point), for a strictly monotone point."""
    t, text = axis.variable, as_text(X(point), axis.first)
    if not axis.discrete and cancels(point + t - axis.lower - axis.upper):
        why = f"{text} is a reflection: a self-adjoint isometry, with the eigenvalues 1 and −1."
        return Profile(
            Profile.lipschitz(sp.S.One, why).sectors, tuple(Reach.slope(sp.S(end), why) for end in (1, -1)), True
        )
    if not (rate := _rate(point, axis)).avoids_zero:
        raise Undecidable("the change of variable may be singular")
    if axis.discrete:
        return Profile.lipschitz(sp.S.One, f"{text} takes each coordinate at most once, so its norm is at most 1.")
    size = 1 / sp.sqrt(greatest([rate.lo, -rate.hi]))
    return Profile.lipschitz(size, f"By substitution in the integral, {text} has a norm of at most {shown(size)}.")


def _rate(point: Expr, axis: Axis) -> Span:
    """Bound the derivative of a change of variable, which is refused unless it is smooth and one-to-one."""
    if any(switches(node) for node in sp.preorder_traversal(point)):
        raise Undecidable("the change of variable has a kink")
    real = substitute(point, axis.variable, Z)
    rate = span(real.diff(Z), {Z: (axis.lower, axis.upper)})
    if breaks(real, Z, axis.lower, axis.upper) or sign(rate.lo) < 0 < sign(rate.hi) or rate.lo == rate.hi == 0:
        raise Undecidable("the change of variable may not be one-to-one")
    return rate
