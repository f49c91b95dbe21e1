"""The profile of an operator, read from its formula."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, reduce
from operator import add

import sympy as sp

from hilbert.formula.nodes import Binder, Expr, Integral, Norm, Unknown, X, rewrite, substitute
from hilbert.formula.printing import as_text
from hilbert.formula.scope import Axis, over_axis
from hilbert.formula.survey import switches
from hilbert.operators.checks.integral_operators import COMPACT, Kernel, kernel_profile, kernels_of
from hilbert.operators.checks.pointwise import Z, in_z, slope_profile
from hilbert.operators.checks.ranges import span
from hilbert.operators.checks.sectors import Profile, Reach
from hilbert.symbolic import calculus
from hilbert.symbolic.attempts import Undecidable, attempt
from hilbert.symbolic.calculus import scaled_offset
from hilbert.symbolic.closed_form import closed_form
from hilbert.symbolic.comparisons import cancels, greatest, shown

_RADIUS = sp.Dummy("r", nonnegative=True)


@lru_cache(maxsize=1024)
def formula_profile(expr: Expr, axis: Axis) -> Profile:
    """Return what the rules say of the operator x ↦ `expr`, from a space to itself. It may be nothing."""
    expr = expr.as_independent(Unknown, as_Add=True)[1] if expr.is_Add else expr
    if not expr.has(Unknown):
        return Profile.scalar(sp.S.Zero)
    expr = attempt(_with_numbers, expr, axis) or expr
    for rule in (_pointwise, _radial, _affine, _sum, _multiple):
        if (profile := attempt(rule, expr, axis)) is not None:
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


def outermost(expr: Expr) -> Iterator[Expr]:
    """Yield the parts of a formula that hold x, each before its own parts, but nothing from inside an integral."""
    if expr.has(Unknown):
        yield expr
        for part in () if isinstance(expr, Binder | Unknown) else expr.args:
            yield from outermost(part)


def _with_numbers(expr: Expr, axis: Axis) -> Expr:
    """Work out the integrals that hold neither x nor a variable."""

    def rule(node: Expr) -> Expr:
        constant = isinstance(node, Binder) and not node.has(Unknown) and not node.free_symbols
        return closed_form(node, axis) if constant else node

    return rewrite(expr, rule) if expr.has(Binder) else expr


def _pointwise(expr: Expr, axis: Axis) -> Profile | None:
    if not calculus.is_pointwise(expr, axis.variable):
        return None
    if calculus.is_affine(expr):
        factor = calculus.multiplier(expr, axis.variable)
        if factor.is_number:
            return Profile.scalar(factor)
        return slope_profile(factor * Z, axis, f"Increments are multiplied by {as_text(factor, axis.first):.80}")
    return slope_profile(
        in_z(expr, X(axis.variable)), axis, f"{as_text(expr, axis.first):.80} acts at each point separately"
    )


def _radial(expr: Expr, axis: Axis) -> Profile:
    function = radial_form(expr, axis)[0]
    text = as_text(substitute(function, Z, sp.Symbol("z", real=True)))
    return slope_profile(function, axis, f"The map is radial, and is z ↦ {text:.80} on each line through its centre")


def _summands(expr: Expr) -> Iterator[tuple[Expr, Expr]]:
    """Yield the terms that hold x, each as a factor that is free of x and the rest."""
    factor, core = expr.as_independent(Unknown, as_Add=False)
    if core.is_Add:
        yield from ((factor * inner, rest) for term in core.args for inner, rest in _summands(term))
    elif core.has(Unknown):
        yield factor, core


def _affine(expr: Expr, axis: Axis) -> Profile | None:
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
        return _changes_of_variable(moved, axis) + _integrals(integrals, axis) + multiplier
    shift = calculus.multiplier(local, x.args[0])
    if shift.is_number:
        return _integrals(integrals, axis, shift)
    rest = _integrals(integrals, axis)
    compact = not axis.discrete and COMPACT in rest.reached
    # Narrow functions see only the multiplier.
    return (multiplier + rest) | Profile(reached=multiplier.reached if compact else ())


def _integrals(summands: list[tuple[Expr, Expr]], axis: Axis, shift: Expr = sp.S.Zero) -> Profile:
    """Return the profile of shift·I plus integrals. Each is a linear one after some other map (Hammerstein)."""
    kernels: dict[Expr, Kernel] = {}
    for factor, integral in summands:
        for argument, kernel in kernels_of(factor, integral, axis):
            if argument.has(Unknown):
                kernels[argument] = kernels.get(argument, Kernel(axis)) + kernel
    plain = kernels.pop(X(axis.variable), None)
    first = Profile.scalar(shift) if plain is None else kernel_profile(plain, shift)
    return reduce(add, (kernel_profile(each).after(formula_profile(key, axis)) for key, each in kernels.items()), first)


def _changes_of_variable(summands: list[tuple[Expr, Expr]], axis: Axis) -> Profile:
    t = axis.variable
    if not all(isinstance(core, Unknown) for _, core in summands):
        raise Undecidable("a term is neither an integral nor a change of variable")
    profile = reduce(
        add,
        (formula_profile(factor * X(t), axis).after(_moved(core.args[0], axis)) for factor, core in summands),
    )
    steps = [(core.args[0] - t, factor) for factor, core in summands]
    if axis.upper is not sp.oo or not all(step.is_Integer and factor.is_number for step, factor in steps):
        return profile
    why = "Long constant or alternating stretches come as near as one likes to eigenvectors of the shifts."
    reached = (Reach.slope(sp.Add(*(factor * side**step for step, factor in steps)), why) for side in (1, -1))
    symmetric = cancels(sp.Add(*(factor * (Z**step - Z**-step) for step, factor in steps)))
    return profile | Profile((), tuple(reached), symmetric)


def _moved(point: Expr, axis: Axis) -> Profile:
    """Return the profile of x ↦ x(point), for a strictly monotone point."""
    t, text = axis.variable, as_text(X(point), axis.first)
    if not axis.discrete and cancels(point + t - axis.lower - axis.upper):
        why = f"{text} is a reflection: a self-adjoint isometry, with the eigenvalues 1 and −1."
        return Profile(
            Profile.lipschitz(sp.S.One, why).sectors, tuple(Reach.slope(sp.S(end), why) for end in (1, -1)), True
        )
    if any(switches(node) for node in sp.preorder_traversal(point)):
        raise Undecidable("the change of variable has a kink")
    real = substitute(point, t, Z)
    rate = span(real.diff(Z), {Z: (axis.lower, axis.upper)})
    if not (rate.avoids_zero and rate.lo.is_finite and rate.hi.is_finite):
        raise Undecidable("the change of variable may not be one-to-one")
    if axis.discrete:
        return Profile.lipschitz(sp.S.One, f"{text} takes each coordinate at most once, so its norm is at most 1.")
    size = 1 / sp.sqrt(greatest([rate.lo, -rate.hi]))
    return Profile.lipschitz(size, f"By substitution in the integral, {text} has a norm of at most {shown(size)}.")


def _sum(expr: Expr, axis: Axis) -> Profile | None:
    """Keep together the terms that one rule can take at once."""
    if not expr.is_Add:
        return None
    local = [term for term in expr.args if calculus.is_pointwise(term, axis.variable)]
    local = [] if all(map(calculus.is_affine, local)) else local
    affine = [term for term in expr.args if calculus.is_affine(term) and term not in local]
    groups = [sp.Add(*local), sp.Add(*affine), *(term for term in expr.args if term not in local + affine)]
    return reduce(add, (formula_profile(group, axis) for group in (expr.args if expr in groups else groups)))


def _multiple(expr: Expr, axis: Axis) -> Profile | None:
    """Take the outermost layer off a term: a factor, an integral, a norm or a function of one value."""
    t = axis.variable
    factor, core = expr.as_independent(Unknown, as_Add=False)
    if factor.is_number and factor != 1 and t in core.free_symbols:
        return formula_profile(core, axis).mapped(factor)
    if isinstance(core, Integral):
        return _integrals([(factor, core)], axis)
    if isinstance(core, Norm):
        length = sp.sqrt(closed_form(over_axis(factor**2, axis), axis))
        why = f"The norm is nonexpansive, and it multiplies a function of norm {shown(length)}."
        return Profile.lipschitz(length, why).after(formula_profile(core.opened(t)[0], axis), same_space=False)
    whole = core if not core.free_symbols else expr
    inners = [part for part in outermost(whole) if isinstance(part, sp.Expr) and not in_z(whole, part).has(Unknown)]
    if (inner := inners[-1]) == whole:
        return None
    subject = f"As a function of {as_text(inner, axis.first):.60}, the formula acts at each point separately"
    outer = slope_profile(in_z(whole, inner), axis, subject)
    if core.free_symbols:
        return outer.after(formula_profile(inner, axis))
    # A fixed function times a function of one number: increments are multiples of those of factor·inner.
    base = formula_profile(factor * inner, axis)
    profile = base.stretched(outer.sectors[0])
    if not calculus.is_affine(inner):
        return profile
    slopes = [slope.p for slope in outer.reached if slope.p.is_finite]
    reached = (reach.mapped(slope, sp.S.Zero) for slope in slopes for reach in base.reached)
    return replace(profile, reached=tuple(reached), gradient=base.gradient)
