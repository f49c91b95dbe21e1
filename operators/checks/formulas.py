"""The profile of an operator, read from its formula."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial, reduce
from operator import add

import sympy as sp

from hilbert.formula.nodes import Binder, Expr, Integral, Norm, Unknown, X, substitute
from hilbert.formula.printing import as_text
from hilbert.formula.scope import Axis, over_axis
from hilbert.operators.checks.classical import sum_profile
from hilbert.operators.checks.integral_operators import COMPACT, Kernel, kernel_profile, kernels_of
from hilbert.operators.checks.pointwise import Z, in_z, outermost, slope_profile
from hilbert.operators.checks.ranges import LINE, Span
from hilbert.operators.checks.regions import EVERYWHERE, Region
from hilbert.operators.checks.scalings import scaled_profile
from hilbert.operators.checks.sectors import Profile
from hilbert.operators.checks.substitutions import substitution_profile
from hilbert.symbolic import calculus
from hilbert.symbolic.attempts import Undecidable, attempt
from hilbert.symbolic.calculus import scaled_offset
from hilbert.symbolic.closed_form import closed_form
from hilbert.symbolic.comparisons import shown
from hilbert.symbolic.simplification import standard_form

_RADIUS = sp.Dummy("r", nonnegative=True)


@lru_cache(maxsize=1024)
def formula_profile(expr: Expr, axis: Axis, region: Region = EVERYWHERE) -> Profile:
    """Return what the rules say of x ↦ `expr`, from a region of a space to that space. It may be nothing."""
    expr = expr.as_independent(Unknown, as_Add=True)[1] if expr.is_Add else expr
    if not expr.has(Unknown):
        return Profile.scalar(sp.S.Zero)
    expr = attempt(standard_form, expr, axis) or expr
    if region.sets and calculus.is_affine(expr):
        whole = formula_profile(expr, axis)
        return whole if region.is_solid else whole.without_limits()
    for rule in (_pointwise, _radial, _affine, _scaled, _sum, _multiple):
        if (profile := attempt(rule, expr, axis, region)) is not None:
            return profile
    return Profile()


def radial_form(expr: Expr, axis: Axis) -> tuple[Expr, Expr]:
    """Write an operator as φ(‖x − c‖)·(x − c) plus a constant. Return z·φ(|z|), which it is on each line, and c."""
    length, *others = [binder for binder in expr.atoms(Binder) if binder.has(Unknown)] or [None]
    if length is None or others:
        raise Undecidable("the operator is not radial")
    body, _, lower, upper = length.opened(axis.variable)
    base, power = (body, 1) if isinstance(length, Norm) else body.as_base_exp()
    form = scaled_offset(base, axis.variable)
    whole = (lower, upper) == (axis.lower, axis.upper) and not length.free_symbols
    if not (whole and form and form[0].is_number and (isinstance(length, Norm) or power == 2)):
        raise Undecidable("the operator is not radial")
    frozen = in_z(expr, length, (abs(form[0]) * _RADIUS) ** power)
    flat = in_z(frozen, X(axis.variable), Z + form[1])
    if flat.has(Unknown) or not calculus.is_affine(frozen):
        raise Undecidable("the operator is not radial")
    factor, rest = flat.diff(Z), flat.xreplace({Z: sp.S.Zero})
    if factor.free_symbols - {_RADIUS} or (rest.has(_RADIUS) and sp.expand(rest).has(_RADIUS)):
        raise Undecidable("the operator is not radial")
    return Z * substitute(factor, _RADIUS, sp.Abs(Z)), form[1]


def _pointwise(expr: Expr, axis: Axis, region: Region) -> Profile | None:
    if not calculus.is_pointwise(expr, axis.variable):
        return None
    if calculus.is_affine(expr):
        factor = calculus.multiplier(expr, axis.variable)
        if factor.is_number:
            return Profile.scalar(factor)
        return slope_profile(factor * Z, axis, f"Increments are multiplied by {as_text(factor, axis.first):.80}")
    subject = f"{as_text(expr, axis.first):.80} acts at each point separately"
    return slope_profile(in_z(expr, X(axis.variable)), axis, subject, region.values(axis))


def _radial(expr: Expr, axis: Axis, region: Region) -> Profile:
    function, center = radial_form(expr, axis)
    text, radii = as_text(substitute(function, Z, sp.Symbol("z", real=True))), region.radii(center, axis)
    subject = f"The map is radial, and is z ↦ {text:.80} on each line through its centre"
    return slope_profile(function, axis, subject, Span(-radii.hi, radii.hi, radii.sharp))


def _scaled(expr: Expr, axis: Axis, region: Region) -> Profile:
    return scaled_profile(expr, axis, region, lambda core: formula_profile(core, axis, region))


def _summands(expr: Expr) -> Iterator[tuple[Expr, Expr]]:
    """Yield the terms that hold x, each as a factor that is free of x and the rest."""
    factor, core = expr.as_independent(Unknown, as_Add=False)
    if core.is_Add:
        yield from ((factor * inner, rest) for term in core.args for inner, rest in _summands(term))
    elif core.has(Unknown):
        yield factor, core


def _affine(expr: Expr, axis: Axis, region: Region) -> Profile | None:
    """A multiplier, plus integrals, plus changes of variable."""
    if not calculus.is_affine(expr):
        return None
    x, local = X(axis.variable), sp.S.Zero
    integrals: list[tuple[Expr, Expr]] = []
    moved: list[tuple[Expr, Expr]] = []
    for factor, core in _summands(calculus.linear_part(expr)):
        if calculus.is_pointwise(core, axis.variable):
            local += factor * core
        elif isinstance(core, Integral) or (isinstance(core, Unknown) and core.args[0].is_number):
            integrals.append((factor, core))
        else:
            moved.append((factor, core))
    multiplier = formula_profile(local, axis)
    if moved:
        elsewhere = substitution_profile(moved, axis, partial(formula_profile, axis=axis))
        return elsewhere + _integrals(integrals, axis) + multiplier
    shift = calculus.multiplier(local, x.args[0])
    if shift.is_number:
        return _integrals(integrals, axis, shift)
    rest = _integrals(integrals, axis)
    compact = not axis.discrete and COMPACT in rest.reached
    # Narrow functions see only the multiplier.
    return (multiplier + rest) | Profile(reached=multiplier.reached if compact else ())


def _integrals(
    summands: list[tuple[Expr, Expr]], axis: Axis, shift: Expr = sp.S.Zero, region: Region = EVERYWHERE
) -> Profile:
    """Return the profile of shift·I plus integrals. Each is a linear one after some other map (Hammerstein)."""
    try:
        kernels: dict[Expr, Kernel] = {}
        for factor, integral in summands:
            for argument, kernel in kernels_of(factor, integral, axis):
                if argument.has(Unknown):
                    kernels[argument] = kernels.get(argument, Kernel(axis)) + kernel
        plain = kernels.pop(X(axis.variable), None)
        first = Profile.scalar(shift) if plain is None else kernel_profile(plain, shift)
    except Undecidable:
        return reduce(add, (sum_profile(*each, axis) for each in summands), Profile.scalar(shift))
    others = (kernel_profile(each).after(formula_profile(key, axis, region)) for key, each in kernels.items())
    return reduce(add, others, first if region.is_solid else first.without_limits())


def _sum(expr: Expr, axis: Axis, region: Region) -> Profile | None:
    """Keep together the terms that one rule can take at once."""
    if not expr.is_Add:
        return None
    local = [term for term in expr.args if calculus.is_pointwise(term, axis.variable)]
    local = [] if all(map(calculus.is_affine, local)) else local
    affine = [term for term in expr.args if calculus.is_affine(term) and term not in local]
    groups = [sp.Add(*local), sp.Add(*affine), *(term for term in expr.args if term not in local + affine)]
    parts = (formula_profile(group, axis, region) for group in (expr.args if expr in groups else groups))
    return reduce(add, parts)


def _multiple(expr: Expr, axis: Axis, region: Region) -> Profile | None:
    """Take the outermost layer off a term: a factor, an integral, a norm or a function of one value."""
    t = axis.variable
    factor, core = expr.as_independent(Unknown, as_Add=False)
    if factor.is_number and factor != 1 and t in core.free_symbols:
        return formula_profile(core, axis, region).mapped(factor)
    if isinstance(core, Integral):
        return _integrals([(factor, core)], axis, region=region)
    if isinstance(core, Norm):
        length = sp.sqrt(closed_form(over_axis(factor**2, axis), axis))
        why = f"The norm is nonexpansive, and it multiplies a function of norm {shown(length)}."
        return Profile.lipschitz(length, why).after(formula_profile(core.opened(t)[0], axis, region), same_space=False)
    whole = core if not core.free_symbols else expr
    inners = [part for part in outermost(whole) if isinstance(part, sp.Expr) and not in_z(whole, part).has(Unknown)]
    if (inner := inners[-1]) == whole:
        return None
    subject = f"As a function of {as_text(inner, axis.first):.60}, the formula acts at each point separately"
    is_value = isinstance(inner, Unknown) and inner.free_symbols and axis.discrete
    values = region.values(axis) if is_value else LINE if inner.free_symbols else region.number(inner, axis)
    if region.sets and inner.free_symbols:  # x counts as 0 outside its axis
        values = Span.of([values.lo, values.hi, sp.S.Zero], False)
    outer = slope_profile(in_z(whole, inner), axis, subject, values)
    if core.free_symbols:
        return outer.after(formula_profile(inner, axis, region))
    # A fixed function times a function of one number: increments are multiples of those of factor·inner.
    base = formula_profile(factor * inner, axis, region)
    profile = base.stretched(outer.sectors[0])
    if not calculus.is_affine(inner):
        return profile
    slopes = [slope.p for slope in outer.reached if slope.p.is_finite]
    reached = (reach.mapped(slope, sp.S.Zero) for slope in slopes for reach in base.reached)
    return replace(profile, reached=tuple(reached), gradient=base.gradient)
