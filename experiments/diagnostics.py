"""Measures that tell weak from strong convergence, and a resolved grid from an unresolved one."""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np
import sympy as sp

from hilbert.element import Element
from hilbert.formula.membership import poles
from hilbert.formula.nodes import Entries, Expr, K, T
from hilbert.formula.numeric import values_at
from hilbert.formula.printing import as_text
from hilbert.formula.scope import Axis
from hilbert.formula.survey import last_feature
from hilbert.part import Feature
from hilbert.space import Grid
from hilbert.spaces import L2, Panels
from hilbert.spaces.meshing import ORDER, mesh_for
from hilbert.spaces.nodal import NodalGrid
from hilbert.vectors import Vector, inner, norm

TEST_FUNCTIONS = 4


def weak_size(x: Element) -> float:
    """Return the norm of x's part along the first Legendre polynomials, or the first coordinates."""
    if len(x.space.axes) > 1:
        return math.hypot(*map(weak_size, x.grid.parts(x.vector)))
    return math.hypot(*(float(inner(x.vector, test)) for test in _test_vectors(x.grid)))


def missed_feature(features: Iterable[Feature], grid: Grid) -> str | None:
    """Name a part of a formula that the grid all but misses, if there is one."""
    if grid.on.name == "automatic":
        return None
    for axis, function in features:
        for nodal in (each for each in _factors(grid) if each.space.axis == axis):
            if axis.discrete:
                if axis.upper is sp.oo and not function.is_number and last_feature(function, axis) > nodal.nodes.size:
                    return as_text(function)
                continue
            for part in _narrow_parts(function, axis):
                seen, true = _norm_on(part, nodal), _true_norm(part, axis)
                if true and not 0.75 < seen / true < 1.3:
                    return as_text(part)
    return None


def _factors(grid: Grid) -> list[NodalGrid]:
    if isinstance(grid, NodalGrid):
        return [grid]
    return [each for factor in getattr(grid, "factors", ()) for each in _factors(factor)]


def _narrow_parts(function: Expr, axis: Axis) -> Iterator[Expr]:
    """Yield the bounded parts of a function that one panel does not resolve. A condition counts as 0 or 1."""
    for node in dict.fromkeys(sp.preorder_traversal(function)):
        if node.free_symbols == {axis.variable} and (node.is_Function or node.is_Pow or node.is_Relational):
            for part in (
                [node] if isinstance(node, sp.Expr) else [sp.Piecewise((v, node), (1 - v, True)) for v in (0, 1)]
            ):
                if mesh_for(part, axis).edges and all(pole.bounded for pole in poles(part, axis)):
                    yield part


def _norm_on(function: Expr, grid: NodalGrid) -> float:
    with np.errstate(all="ignore"):
        return norm(np.nan_to_num(values_at(function, T, grid.nodes), posinf=0, neginf=0) * grid.scale)


@lru_cache(maxsize=256)
def _true_norm(function: Expr, axis: Axis) -> float:
    (grid,) = _factors(L2(axis.lower, axis.upper).grid(Panels(ORDER, mesh_for(function, axis).edges)))
    return _norm_on(function, grid)


@lru_cache(maxsize=16)
def _test_vectors(grid: Grid) -> list[Vector]:
    axis = grid.space.axis
    if axis.discrete:
        return [grid.sample(Entries(K, *[0] * index, 1)) for index in range(TEST_FUNCTIONS)]
    length = axis.upper - axis.lower
    unit = (2 * T - axis.lower - axis.upper) / length
    return [grid.sample(sp.sqrt((2 * j + 1) / length) * sp.legendre(j, unit)) for j in range(TEST_FUNCTIONS)]
