"""The rule for maps that act at each point: bounds on the slope of f(t, z), over all t and all real z."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import combinations

import sympy as sp

from hilbert.formula.nodes import Binder, Entries, Expr, rewrite, substitute
from hilbert.formula.scope import Axis
from hilbert.formula.survey import switches
from hilbert.operators.checks.ranges import Box, Case, Span, bounds, cases, jumps, span
from hilbert.operators.checks.sectors import Profile, Reach, Sector, slopes_in
from hilbert.symbolic.attempts import Undecidable, attempt
from hilbert.symbolic.comparisons import cancels, greatest, least, shown, times
from hilbert.symbolic.reals import sign

Z = sp.Dummy("z", real=True)
LINE = {Z: (-sp.oo, sp.oo)}

_INDEX = sp.Dummy("k", positive=True)
_VALUE = sp.Dummy(real=True)
_HEAD = 16

# Bounds from one branch of a function, given the whole function too.
Measurement = Callable[[Expr, Case], Iterator[Span]]


def in_z(expr: Expr, part: Expr, value: Expr = Z) -> Expr:
    """Put the real variable z, or another value, for a part of a formula, wherever it is not inside an integral."""
    if expr == part:
        return value
    arguments = tuple(in_z(argument, part, value) for argument in expr.args)
    if arguments == expr.args or isinstance(expr, Binder):
        return expr
    return expr.func(*arguments, evaluate=False) if isinstance(expr, sp.Max | sp.Min) else expr.func(*arguments)


def slope_profile(function: Expr, axis: Axis, subject: str) -> Profile:
    """Return the profile of x ↦ function(t, x(t)). `subject` says, in the argument, what the function is."""
    spans = list(_over_axis(_centered(function), axis, _slopes))
    return _profile(spans, subject, "its derivative, with kinks and jumps accounted for, gives")


def ratio_profile(function: Expr, axis: Axis, subject: str) -> Profile:
    """Return the profile of the pairs (x, 0) alone, for a function that vanishes at z = 0."""
    return _profile(list(_over_axis(function, axis, _ratios)), subject, "its chords from 0 have")


def _profile(spans: list[Span], subject: str, how: str) -> Profile:
    lo, hi = least(each.lo for each in spans), greatest(each.hi for each in spans)
    sharp = [end for each in spans if each.sharp for end in (each.lo, each.hi)]
    ends = dict.fromkeys([least(sharp), greatest(sharp)] if sharp else [])
    reached = (Reach.slope(end, f"{subject}: it has slopes as near to {shown(end)} as one likes.") for end in ends)
    return Profile((Sector(lo, hi, (f"{subject}: {how} {slopes_in(lo, hi)}.",)),), tuple(reached), True)


def _centered(function: Expr) -> Expr:
    """Shift z by a function of t, which changes no slope, so that a switch such as z − t lies at z = 0."""
    for node in sp.preorder_traversal(function):
        for switch in switches(node):
            if switch.free_symbols > {Z} and switch.is_polynomial(Z) and (rate := switch.diff(Z)).is_number and rate:
                return substitute(function, Z, Z - switch.subs(Z, 0) / rate)
    return function


def _over_axis(function: Expr, axis: Axis, measure: Measurement) -> Iterator[Span]:
    if axis.variable not in function.free_symbols:
        yield from _over_box(function, LINE, measure)
    elif not axis.discrete:
        yield from _over_box(function, {**LINE, axis.variable: (axis.lower, axis.upper)}, measure)
    else:
        yield from _over_indices(function, axis, measure)


def _over_box(function: Expr, box: Box, measure: Measurement) -> Iterator[Span]:
    found = list(cases(function, box, Z))
    if len(found) > 1:
        _require_no_hidden_jump(function, box, found)
    for case in found:
        yield from (replace(each, sharp=each.sharp and case.exact) for each in measure(function, case))


def _over_indices(function: Expr, axis: Axis, measure: Measurement) -> Iterator[Span]:
    """Take the first indices, and those beside a switch, one by one. Bound the rest as if k were real."""
    k = axis.variable
    lists = {node: sp.S.Zero for node in function.atoms(Entries) if node.args[0] == k}
    head = max([_HEAD, *(len(node.args) for node in lists)])
    indices = set(range(head + 1))
    if axis.upper > head:
        tail = rewrite(function, lambda node: lists.get(node, node))
        signs = [power for power in tail.atoms(sp.Pow) if power.base == -1 and power.exp.is_integer]
        parities = [{power: power.subs(k, parity) for power in signs if _alternates(power, k)} for parity in (0, 1)]
        box = {**LINE, _INDEX: (sp.S(head), axis.upper)}
        for parity in parities[: 1 + bool(signs)]:
            real = substitute(tail.xreplace(parity), k, _INDEX)
            for case in cases(real, box, Z):
                edges = [end for end in case.box[_INDEX] if end.is_finite]
                indices |= {int(sp.floor(edge)) + step for edge in edges for step in (-1, 0, 1)}
                yield from attempt(list, _at_infinity(real, case, measure)) or ()
            yield from (replace(each, sharp=False) for each in _over_box(real, box, measure))
    for index in sorted(indices):
        if index <= axis.upper:
            yield from _over_box(substitute(function, k, sp.S(index)), LINE, measure)


def _alternates(power: Expr, k: Expr) -> bool:
    return bool(power.exp.free_symbols == {k} and power.exp.diff(k).is_Integer)


def _at_infinity(function: Expr, case: Case, measure: Measurement) -> Iterator[Span]:
    """Yield the limit of a multiplier that is monotone in k, which is a sharp value."""
    slope = case.expr.diff(Z)
    if case.exact and case.box[_INDEX][1] is sp.oo and function.is_polynomial(Z) and not slope.has(Z):
        values, trend = next(measure(function, case)), span(slope.diff(_INDEX), case.box)
        if values.sharp and (sign(trend.lo) >= 0 or sign(trend.hi) <= 0):
            limit = values.hi if sign(trend.lo) >= 0 else values.lo
            yield Span(limit, limit)


def _slopes(function: Expr, case: Case) -> Iterator[Span]:
    _require_continuous(case)
    yield _rate(case.expr, case.box)
    if not any(jumps(node) and node.has(Z) for node in sp.preorder_traversal(function)):
        return
    for edge, side in zip(case.box[Z], (1, -1), strict=True):
        if edge.is_finite and not cancels(step := side * (case.expr.subs(Z, edge) - substitute(function, Z, edge))):
            rise = bounds(step, case.box)
            for direction, height in ((1, rise.hi), (-1, -rise.lo)):
                if sign(height) > 0:
                    yield Span(direction * sp.oo, direction * sp.oo, rise.sharp)


def _rate(function: Expr, box: Box) -> Span:
    """Bound the derivative in z. For a function of a function, the chain rule often does better than bisection."""
    for core in sp.preorder_traversal(function):
        if core not in (function, Z) and core.has(Z) and not in_z(function, core, _VALUE).has(Z):
            if (direct := attempt(span, function.diff(Z), box)) and direct.sharp:
                return direct
            values = span(core, box)
            outer, inner = _rate(in_z(function, core), {**box, Z: (values.lo, values.hi)}), _rate(core, box)
            ends = [times(one, other) for one in (outer.lo, outer.hi) for other in (inner.lo, inner.hi)]
            direct = direct or Span(-sp.oo, sp.oo)
            return Span(greatest([least(ends), direct.lo]), least([greatest(ends), direct.hi]), False)
    return span(function.diff(Z), box)


def _ratios(function: Expr, case: Case) -> Iterator[Span]:
    _require_continuous(case)
    yield span(sp.factor_terms(case.expr) / Z, case.box)
    for edge in case.box[Z]:
        if edge.is_finite and edge != 0:
            yield bounds(substitute(function, Z, edge) / edge, case.box)


def _is_singular(node: Expr) -> bool:
    """Tell whether this one node is infinite where its argument, which holds z, is 0."""
    return bool((isinstance(node, sp.log) or (node.is_Pow and not node.exp.is_positive)) and node.args[0].has(Z))


def _require_no_hidden_jump(function: Expr, box: Box, found: list[Case]) -> None:
    """In z/|z| the pole cancels on either side, and leaves a jump that no node shows. There, branches must meet."""
    divisors = [attempt(bounds, node.args[0], box) for node in sp.preorder_traversal(function) if _is_singular(node)]
    if all(values and values.avoids_zero for values in divisors):
        return
    for one, other in combinations(found, 2):
        shared = (edge for edge in set(one.box[Z]) & set(other.box[Z]) if edge.is_finite)
        if not (one.exact and other.exact and all(cancels((one.expr - other.expr).subs(Z, edge)) for edge in shared)):
            raise Undecidable("the function may jump where it divides by 0")


def _require_continuous(case: Case) -> None:
    """Refuse a branch that may have a pole in z, as 1/z has, or may not be real."""
    for node in sp.preorder_traversal(case.expr):
        if not node.has(Z) or node.is_Symbol or node.is_Add or node.is_Mul:
            continue
        if node.is_Pow and node.exp.is_Integer and node.exp > 0:
            continue
        if _is_singular(node) and not span(node.args[0], case.box).avoids_zero:
            raise Undecidable("the function may have a pole")
        if not isinstance(node, sp.sin | sp.cos | sp.exp | sp.tanh | sp.atan | sp.erf):
            span(node, case.box)
