"""Elements with no grid, and operators applied to them: the arithmetic in which witnesses are confirmed.

An element is an array of expressions: one for each coordinate of a factor ℝⁿ, and one formula for any other factor.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import sympy as sp

from hilbert.budget import within
from hilbert.formula.domains import all_restrictions
from hilbert.formula.nodes import Binder, Entries, Expr, K, Y, substitute, unknown
from hilbert.formula.printing import as_text
from hilbert.formula.scope import Axis, over_axis
from hilbert.operator import Adjoint, Combination, Composition, Operator
from hilbert.operators.checks.matrices import dimension, exact_matrix
from hilbert.operators.checks.pointwise import in_z, outermost
from hilbert.operators.convex.sets import ProductSet, Projection, Remainder
from hilbert.operators.maps import (
    Alias,
    Constant,
    Factor,
    FormulaOperator,
    Matrix,
    Readings,
    Scalar,
    Stack,
    argument_of,
)
from hilbert.space import Space
from hilbert.spaces import Product
from hilbert.symbolic import calculus
from hilbert.symbolic.attempts import Undecidable, attempt
from hilbert.symbolic.closed_form import closed_form
from hilbert.symbolic.enclosures import Interval, loosely
from hilbert.symbolic.reals import sign

Formulas: TypeAlias = Any

_SECONDS_FOR_AN_INTEGRAL = 1.0


class NotDefined(Undecidable):
    """An operator has no real value at an element, or `divides` by 0 there, if only `in_a_branch`."""

    def __init__(self, value: Expr) -> None:
        super().__init__("the operator is not defined there")
        self.divides, self.in_a_branch = not value.has(sp.I), value.has(sp.Piecewise)


def width(space: Space) -> int:
    """Return how many expressions an element has."""
    return sum(int(axis.upper) + 1 if is_finite(axis) else 1 for axis in space.axes)


def is_finite(axis: Axis) -> bool:
    return axis.discrete and axis.upper is not sp.oo


def zero(space: Space) -> Formulas:
    return np.full(width(space), sp.S.Zero, dtype=object)


def split(space: Product, x: Formulas) -> list[Formulas]:
    return np.split(x, np.cumsum([width(factor) for factor in space.factors])[:-1])


def from_point(space: Space, expr: Any) -> Formulas:
    """Return the element that a `Point` holds as `expr`."""
    if isinstance(space, Product):
        return np.concatenate([from_point(*pair) for pair in zip(space.factors, expr, strict=True)])
    indices = range(width(space))
    values = [substitute(expr, K, sp.S(index)) for index in indices] if is_finite(space.axis) else [expr]
    return np.array([_closed(value, space.axis) for value in values], dtype=object)


def to_point(space: Space, x: Formulas) -> Any:
    if isinstance(space, Product):
        return tuple(to_point(*pair) for pair in zip(space.factors, split(space, x), strict=True))
    return Entries(K, *x) if is_finite(space.axis) and len(x) > 1 else x[0]


def written(space: Space, x: Formulas) -> str:
    """Return an element in the formula language."""
    if isinstance(space, Product):
        return f"({', '.join(written(*pair) for pair in zip(space.factors, split(space, x), strict=True))})"
    return as_text(to_point(space, x), space.first_index) if any(value != 0 for value in x) else "0"


def inner(space: Space, x: Formulas, y: Formulas) -> Expr:
    """Return ⟨x, y⟩. An integral with no closed form stays in it, for interval arithmetic to enclose."""
    terms = (
        one * other if axis is None else _function_inner(one, other, axis)
        for axis, one, other in zip(axes_of(space), x, y, strict=True)
    )
    return sp.Add(*terms)


def is_zero(space: Space, x: Formulas) -> bool:
    """Tell whether an element is 0. An error is raised if that cannot be settled."""
    if all(value == 0 for value in x):
        return True
    for value, axis in zip(x, axes_of(space), strict=True):
        if axis is not None and not (axis.discrete or value.has(Binder)):
            start = axis.ends[0] + 0.37 * (axis.ends[1] - axis.ends[0])
            if loosely(value, {axis.variable: Interval(start, start + 1e-9 * (axis.ends[1] - start))}).side:
                return False
    if any(value.has(Binder) for value in x):  # no enclosure shows that an integral is 0
        pairs = zip(x, axes_of(space), strict=True)
        x = np.array([_closed(value, axis or space.axes[0], at_any_cost=True) for value, axis in pairs], dtype=object)
        if all(value == 0 or sp.expand(value) == 0 for value in x):
            return True
    return sign(inner(space, x, x)) == 0


def image(operator: Operator, x: Formulas) -> Formulas:
    """Return Tx."""
    domain, range_ = operator.domain, operator.range
    match operator:
        case Alias():
            return image(operator.original, x)
        case Scalar():
            return x * operator.factor
        case Constant():
            return from_point(range_, operator.value.expr)
        case Matrix() | Adjoint() if dimension(domain) and dimension(range_):
            return exact_matrix(operator) @ x
        case Combination():
            return sum(image(term, x) * factor for factor, term in operator.terms)
        case Composition():
            return image(operator.outer, image(operator.inner, x))
        case Stack():
            return np.concatenate([image(part, x) for part in operator.parts])
        case Factor():
            return split(operator.product, x)[operator.index]
        case Remainder():
            return x - image(operator.onto.project, x)
        case Projection(onto=ProductSet() as onto):
            pairs = zip(onto.sets, split(onto.product, x), strict=True)
            return np.concatenate([image(each.project, part) for each, part in pairs])
        case Readings():
            return np.array([value_of(expr, domain, x) for expr in operator.exprs], dtype=object)
    expr = operator.formula.expr if isinstance(operator, FormulaOperator) else operator.expr
    if expr is None:
        raise Undecidable(f"{operator} has no formula")
    return from_point(range_, _plugged(expr, domain, x))


def value_of(functional: Expr, space: Space, x: Formulas, y: Formulas = None) -> Expr:
    """Return the value of a formula at x, or of a bifunction's at x and y."""
    functional = functional if y is None else calculus.plug(functional, to_point(space, y), space.axis, Y)
    return _closed(_plugged(functional, space, x), space.axes[0])


def _function_inner(one: Expr, other: Expr, axis: Axis) -> Expr:
    """Sequences that are made of lists, perhaps shifted, end somewhere. Those are simply added up."""
    product = one * other
    lists = product.atoms(Entries)
    ends = [len(each.args) - (each.args[0] - K) for each in lists]
    shifted = ends and all(end.is_Integer for end in ends) and not product.has(Binder)
    if shifted and product.xreplace(dict.fromkeys(lists, sp.S.Zero)) == 0:
        return sp.Add(*(product.xreplace({K: sp.S(index)}) for index in range(max(ends))))
    is_nested = not axis.discrete and any(each.free_symbols for each in product.atoms(Binder))
    return over_axis(product, axis) if is_nested else _closed(over_axis(product, axis), axis)


def _plugged(expr: Expr, space: Space, x: Formulas) -> Expr:
    """Put an element for x. Norms and inner products go first, so that they settle the conditions they stand in."""
    axis, names = argument_of(space)
    for part in dict.fromkeys(outermost(expr)):
        if isinstance(part, Binder) and not part.free_symbols and part != expr:
            expr = in_z(expr, part, _closed(_plugged(part, space, x), axis))
    values = to_point(space, x) if isinstance(space, Product) else [to_point(space, x)]
    for name, value in zip(names, values, strict=True):
        expr = calculus.plug(expr, value, axis, unknown(name))
    return expr


def _closed(expr: Expr, axis: Axis, at_any_cost: bool = False) -> Expr:
    if expr.has(sp.nan, sp.zoo, sp.I):
        raise NotDefined(expr)
    if not expr.has(Binder):
        return expr
    closed = attempt(within, _SECONDS_FOR_AN_INTEGRAL, partial(closed_form, expr, axis))
    return expr if closed is None or (not (axis.discrete or at_any_cost) and _is_harder(closed, expr)) else closed


def _is_harder(closed: Expr, integral: Expr) -> bool:
    """Tell whether a closed form is harder to integrate again than an integral that Arb can work with."""
    divides = [any(each.kind == "divisor" for each in all_restrictions(part)) for part in (closed, integral)]
    return bool(closed.free_symbols and not divides[1] and (divides[0] or closed.has(sp.erf, sp.erfi)))


def axes_of(space: Space) -> Iterator[Axis | None]:
    """Yield for each expression of an element the axis that it is a function on, or None for a coordinate."""
    for axis in space.axes:
        yield from [None] * (int(axis.upper) + 1) if is_finite(axis) else [axis]
