"""Sorting the terms of a formula into the continuous ones and those with a jump, which are set-valued."""

import numpy as np
import sympy as sp

from hilbert.formula import calculus
from hilbert.formula.nodes import Expr, Norm, Unknown, X
from hilbert.formula.numeric import evaluate
from hilbert.formula.survey import extremes, switches
from hilbert.operators.constraints import scaled_offset
from hilbert.operators.maps import FormulaOperator
from hilbert.operators.resolvents import Monotone
from hilbert.operators.sets import Ball, Box
from hilbert.operators.setvalued import Graph, Ridge, SetValued, Support
from hilbert.space import Space


def filled_in(space: Space, expr: Expr) -> Monotone:
    """Return the operator of a formula, with each jump filled in: sign(0) is the whole of [−1, 1]."""
    smooth: list[Expr] = []
    jumps: list[Expr] = []
    backward: list[SetValued] = []
    for term in _terms(expr):
        known = _known_term(space, term)
        if known is not None:
            backward.append(known)
        else:
            (jumps if _jumps(space, term) else smooth).append(term)
    if jumps:
        backward.append(Graph(space, sp.Add(*jumps)))
    rest = sp.Add(*smooth) if backward else expr
    return Monotone(space, FormulaOperator(space, rest) if rest != 0 else None, tuple(backward))


def _terms(expr: Expr) -> list[Expr]:
    """Return the summands, with products multiplied out over sums that hold a sign(…)."""
    if expr.is_Add:
        return [part for term in expr.args for part in _terms(term)]
    for factor in expr.args if expr.is_Mul else ():
        if factor.is_Add and factor.has(sp.sign) and not (expr / factor).has(Unknown):
            return [part for term in factor.args for part in _terms(expr / factor * term)]
    return [expr]


def _known_term(space: Space, term: Expr) -> SetValued | None:
    """Recognize the derivative of an L¹ norm, of the norm, or of |⟨a, x⟩ − b|."""
    axis = space.axis
    weight, core = term.as_independent(Unknown, as_Add=False)
    if isinstance(core, sp.sign) and calculus.is_affine(reading := core.args[0]):
        if not reading.free_symbols:
            return Ridge(space, weight, reading)
        form = scaled_offset(reading, axis.variable)
        if form and form[0].is_number and extremes(weight := weight * sp.sign(form[0]), axis)[0] >= 0:
            return Support(Box(space, -weight, weight), form[1], term)
    for length in term.atoms(Norm):
        above = scaled_offset(term * length, axis.variable)
        below = scaled_offset(length.opened(axis.variable)[0], axis.variable)
        if above and below and sp.expand(above[1] - below[1]) == 0 and (radius := above[0] / abs(below[0])).is_number:
            return Support(Ball(space, radius), above[1], term) if radius > 0 else None
    return None


def _jumps(space: Space, term: Expr) -> bool:
    """Tell whether a pointwise term jumps as x(t) passes some value."""
    axis = space.axis
    if not calculus.is_pointwise(term, axis.variable):
        return False
    points = np.arange(min(8, axis.ends[1] + 1)) if axis.discrete else np.linspace(*axis.ends, 19)[1:-1]
    for node in sp.preorder_traversal(term):
        for switch in switches(node) if node.has(Unknown) and not isinstance(node, sp.Abs | sp.Max | sp.Min) else ():
            form = scaled_offset(switch, axis.variable)
            if form is None:
                return True
            root = evaluate(form[1], {axis.variable: points})
            near, far = (
                np.abs(
                    np.subtract(
                        *(
                            evaluate(
                                term,
                                {
                                    axis.variable: points,
                                    X(axis.variable): root + side * gap * (1 + abs(root)),
                                },
                            )
                            for side in (1, -1)
                        )
                    )
                )
                for gap in (1e-12, 1e-6)
            )
            if np.any(near > 0.5 * far + 1e-11):
                return True
    return False
