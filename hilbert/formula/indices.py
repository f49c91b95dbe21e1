"""Refusing indices and lists that do not fit their space, which would otherwise be cut or padded in silence."""

import sympy as sp

from hilbert.errors import FormulaError
from hilbert.formula.nodes import Entries, Expr
from hilbert.formula.scope import Axis


def require_index(index: Expr, axis: Axis) -> None:
    """Refuse a fixed index that the space does not have."""
    if axis.discrete and index.is_number and not (index.is_integer and axis.lower <= index <= axis.upper):
        raise FormulaError(f"there is no index {index}: {_counted(axis)}")


def require_limits(lower: Expr, upper: Expr, axis: Axis, outer: Axis | None) -> None:
    """Refuse a sum that leaves the indices. Limits that move with the variable of `outer` are tried at its ends."""
    places = [{outer.variable: end} for end in (outer.lower, outer.upper) if end.is_finite] if outer else []
    for place in ({}, *places):
        first, last = lower.subs(place), upper.subs(place)
        if (first.is_number and first < axis.lower) or (last.is_number and last > axis.upper):
            raise FormulaError(f"a sum cannot run from {lower} to {upper}: {_counted(axis)}")


def require_length(expr: Expr, variable: Expr, axis: Axis | None) -> None:
    """Refuse a list in `variable` that does not have one entry for each coordinate of ℝⁿ."""
    if axis is None or not axis.discrete or axis.upper is sp.oo:
        return
    for index, *entries in (each.args for each in expr.atoms(Entries)):
        if index == variable and len(entries) != axis.upper + 1:
            raise FormulaError(f"this list has {len(entries)} entries, but the space has dimension {axis.upper + 1}")


def _counted(axis: Axis) -> str:
    return "coordinates are counted from 0" + ("" if axis.upper is sp.oo else f" to {axis.upper}")
