"""Rules for nonlinear maps of ℝⁿ. An inequality for the Jacobian all over a convex set holds for its increments."""

import heapq
from collections.abc import Callable, Iterator
from itertools import combinations, product
from typing import Any

import numpy as np
import sympy as sp

from hilbert.formula.domains import all_restrictions, is_nonnegative
from hilbert.formula.nodes import Binder, Expr, Integral, Norm, Unknown, X, rational, rewrite, substitute
from hilbert.formula.scope import Axis
from hilbert.formula.survey import switches
from hilbert.operators.checks.matrices import written_out
from hilbert.operators.checks.pencils import Forms, exact_profile, floats, semidefinite_rank, simple_number
from hilbert.operators.checks.ranges import Box, bounds, may_jump
from hilbert.operators.checks.regions import Region
from hilbert.operators.checks.sectors import Profile, Sector, slopes_in
from hilbert.symbolic.attempts import Undecidable, attempt
from hilbert.symbolic.comparisons import cancels
from hilbert.symbolic.enclosures import Cell, hull, loosely
from hilbert.symbolic.reals import sign

LARGEST = 8
_MOST_EXACT, _MOST_VERTICES, _MOST_MINORS, _BISECTIONS = 8, 256, 4, 100
_HULL = "The Jacobian lies in the convex hull of a few matrices."


def in_coordinates(expr: Expr, axis: Axis, region: Region) -> tuple[list[Expr], Box]:
    """Return an operator's coordinates, or a functional alone, in a real variable for each x(j), and their ranges."""
    if not (axis.discrete and axis.upper < LARGEST):
        raise Undecidable("the dimension is too large")
    size = int(axis.upper) + 1
    box = {sp.Dummy(f"x{j}", real=True): (each.lo, each.hi) for j, each in enumerate(region.coordinates(axis))}
    names = list(box)

    def root(node: Expr) -> Expr:
        return sp.sqrt(Integral.over(node.args[0] ** 2, *node.args[1:])) if isinstance(node, Norm) else node

    def named(node: Expr) -> Expr:
        return (names[node.args[0]] if 0 <= node.args[0] < size else sp.S.Zero) if isinstance(node, X) else node

    rows = [substitute(expr, axis.variable, sp.S(k)) for k in range(size)] if expr.free_symbols else [expr]
    return [rewrite(written_out(rewrite(row, root), size), named) for row in rows], box


def require_continuous(functions: list[Expr], box: Box) -> None:
    """Refuse formulas that may jump, or may have a pole or no real value, on a box."""
    for function in functions:
        if function.has(Binder, Unknown) or may_jump(function):
            raise Undecidable("a coordinate may jump")
        for each in all_restrictions(function):
            values = bounds(each.margin, box)
            allowed = values.avoids_zero if each.kind == "divisor" else sign(values.lo) >= (each.kind == "log")
            if not allowed:
                raise Undecidable("a coordinate may not be defined")


def jacobian_profile(expr: Expr, axis: Axis, region: Region) -> Profile:
    """Return the profile of a map of ℝⁿ."""
    rows, box = in_coordinates(expr, axis, region)
    rows = rows * len(box) if len(rows) < len(box) else rows
    require_continuous(rows, box)
    jacobian = sp.Matrix(rows).jacobian(list(box))
    profile = Profile(gradient=all(cancels(entry) for entry in jacobian - jacobian.T))
    profile |= attempt(_by_vertices, jacobian, box, all(each.sharp for each in region.coordinates(axis))) or Profile()
    if any(sector.sharp_for for sector in profile.sectors) or profile.reached:
        return profile
    for rule in (_by_minors, _by_cells):
        profile |= attempt(rule, jacobian, box) or Profile()
    return profile


def _by_vertices(jacobian: Any, box: Box, is_box: bool) -> Profile:
    """The matrix is affine in its varying terms, and each inequality is convex in the matrix."""
    terms: dict[Expr, Any] = {}
    for place in np.ndindex(jacobian.shape):
        entry = jacobian[place]
        for term in sp.Add.make_args(
            entry if len(entry.free_symbols) == 1 and entry.has(sp.Pow) else sp.expand_mul(entry)
        ):
            number, core = term.as_independent(*box, as_Add=False)
            terms.setdefault(core, sp.zeros(*jacobian.shape))[place] += number
    fixed, grouped = terms.pop(sp.S.One, sp.zeros(*jacobian.shape)), dict[Any, Expr]()
    for core, matrix in terms.items():  # terms that stand in the same places vary as one
        if first := next((entry for entry in matrix if entry), 0):
            key = sp.ImmutableMatrix(matrix / first)
            grouped[key] = grouped.get(key, 0) + first * core
    spans = {matrix: bounds(core, box) for matrix, core in grouped.items()}
    apart = all(not one.free_symbols & other.free_symbols for one, other in combinations(grouped.values(), 2))
    sharp = is_box and apart and all(each.sharp for each in spans.values())
    options = [[end * matrix for end in (each.lo, each.hi) if end.is_finite] for matrix, each in spans.items()]
    options = [each or [0 * fixed] for each in options]
    rays = [sign(end) * matrix for matrix, each in spans.items() for end in (each.lo, each.hi) if end.is_infinite]
    if np.prod([len(each) for each in options]) > _MOST_VERTICES:
        raise Undecidable("the Jacobian has too many terms")
    vertices = [sum(choice, fixed) for choice in product(*options)]
    symmetric = all(each == each.T for each in (*vertices, *rays))
    is_simple = len(vertices) <= _MOST_EXACT and (
        sharp or all(entry.is_Rational for each in vertices for entry in each)
    )
    if is_simple:
        found = exact_profile([Forms.of(each, sp.eye(each.rows)) for each in vertices], symmetric, _HULL)
    else:
        found, sharp = _rough_hull(vertices), False
    if not rays:
        return found if sharp else found.without_limits()
    sectors = []
    for side in (1, -1):
        if all(semidefinite_rank(side * (each + each.T)) is not None for each in rays):
            end = max(found.sectors, key=lambda each: float(each.lo if side > 0 else -each.hi))
            ends = (end.lo, sp.oo) if side > 0 else (-sp.oo, end.hi)
            is_sharp = sharp and side > 0 and bool(end.sharp_for or any(each.p == end.lo for each in found.reached))
            why = f"Up to terms of one sign, the Jacobian lies in the hull of a few matrices: {slopes_in(*ends)}."
            sectors.append(Sector(*ends, (why,), "strongly-monotone" * is_sharp))
    unbounded = [Sector(-sp.oo, sp.oo, ("The Jacobian is unbounded.",), "lipschitz")] * sharp
    return Profile((*sectors, *unbounded))


def _rough_hull(vertices: list[Any]) -> Profile:
    """Bound the eigenvalues in floating point, and take a simple bound such as 0 if exact elimination allows it."""
    arrays = [floats(each) for each in vertices]
    size = max(map(_norm, arrays))
    ends = []
    for side in (1, -1):
        lowest = -max(_top(-side * each) for each in arrays)
        simple, unit = simple_number(lowest, size), sp.eye(vertices[0].rows)
        parts = (side * (each + each.T) / 2 - simple * unit for each in vertices)
        is_bound = simple is not None and all(semidefinite_rank(each) is not None for each in parts)
        ends.append(side * (simple if is_bound else -_above(1e-11 * size - lowest)))
    return Profile(tuple(_bounded(f"{_HULL} Their eigenvalues give", _above(size), *ends)))


def _by_minors(jacobian: Any, box: Box) -> Profile:
    """A symmetric matrix is positive semidefinite if no principal minor is negative."""
    size, part = jacobian.rows, (jacobian + jacobian.T) / 2
    if size > _MOST_MINORS or any(switches(node) for node in sp.preorder_traversal(sp.Tuple(*part))):
        raise Undecidable("the minors are too many, or have kinks")

    def is_positive(minor: Expr) -> bool:
        return is_nonnegative(minor) or is_nonnegative(minor := sp.factor(minor)) or sign(bounds(minor, box).lo) >= 0

    for shift in dict.fromkeys([min(entry.as_independent(*box, as_Add=True)[0] for entry in part.diagonal()), 0]):
        shifted = part - shift * sp.eye(size)
        chosen = (list(rows) for count in range(1, size + 1) for rows in combinations(range(size), count))
        if shift >= 0 and all(is_positive(shifted[rows, rows].det(method="berkowitz")) for rows in chosen):
            less = f", less {shift}·I," if shift else ""
            why = f"No principal minor of the Jacobian's symmetric part{less} is negative."
            return Profile((Sector(sp.S(shift), sp.oo, (why,)),))
    raise Undecidable("a minor may be negative")


def _by_cells(jacobian: Any, box: Box) -> Profile:
    """Enclose the matrix on cells, as a midpoint and a radius, and bisect the cell with the worst bound."""
    whole = {name: hull(*ends) for name, ends in box.items() if jacobian.has(name)}

    def greatest(quantity: Callable[[Any], float], matrix: Any) -> Expr:
        def bound(cell: Cell) -> float:
            entries = [loosely(entry, cell) for entry in matrix]
            middle, radius = (np.reshape([f(each) for each in entries], matrix.shape) for f in (float, _radius))
            if not np.abs([middle, radius]).max() < 1e100:
                return np.inf
            return quantity(middle) + _norm(radius) * (1 + 1e-12) + 1e-12 * _norm(np.abs(middle)) + 1e-100

        heap = [(-bound(whole), 0, 0, whole)]
        for turn in range(1, _BISECTIONS):
            _, _, level, cell = heapq.heappop(heap)
            name = list(whole)[level % len(whole)]
            for index, half in enumerate(cell[name].halves()):
                heapq.heappush(heap, (-bound(part := {**cell, name: half}), 2 * turn + index, level + 1, part))
            if heap[0][0] == -np.inf and level > 12 * len(whole):
                return sp.oo
        return _above(-heap[0][0])

    part = ((jacobian + jacobian.T) / 2).applyfunc(sp.expand_mul)
    size, lo, hi = greatest(_norm, jacobian), -greatest(_top, -part), greatest(_top, part)
    return Profile(tuple(_bounded("Interval bounds on the Jacobian, cell by cell, give", size, lo, hi)))


def _bounded(subject: str, size: Expr, lo: Expr, hi: Expr) -> Iterator[Sector]:
    for ends in ((-size, size), (lo, sp.oo), (-sp.oo, hi)):
        if any(end.is_finite for end in ends):
            yield Sector(*ends, (f"{subject} {slopes_in(*ends)}.",))


def _above(value: float) -> Expr:
    """Return a decimal of six digits that exceeds a float by far more than its rounding."""
    return sp.oo if value == np.inf else rational(float(f"{value + 1e-5 * abs(value):.6g}"))


def _radius(entry: Any) -> float:
    return float(entry.width) / 2


def _norm(matrix: Any) -> float:
    return float(np.linalg.norm(matrix, 2))


def _top(symmetric: Any) -> float:
    return float(np.linalg.eigvalsh((symmetric + symmetric.T) / 2)[-1])
