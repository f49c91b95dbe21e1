"""An operator on a set: which elements belong to the set, and one that lies well inside it."""

from collections.abc import Iterator
from functools import cached_property, lru_cache

import numpy as np
import sympy as sp

from hilbert.formula.nodes import Expr, K, rational
from hilbert.operator import Operator
from hilbert.operators.checks.elements import Formulas, from_point, image, inner, is_zero, split, value_of, width, zero
from hilbert.operators.checks.matrices import dimension
from hilbert.operators.checks.ranges import bounds
from hilbert.operators.checks.regions import EVERYWHERE, Region
from hilbert.operators.convex.sets import (
    Ball,
    Box,
    ConvexSet,
    HalfSpace,
    Hyperplane,
    Intersection,
    ProductSet,
    WholeSpace,
)
from hilbert.operators.convex.sublevels import Preimage, Sublevel
from hilbert.operators.maps import Alias
from hilbert.spaces.grids.coordinates import Coordinates
from hilbert.symbolic.attempts import attempt
from hilbert.symbolic.pieces import vanishes_on_a_piece
from hilbert.symbolic.reals import sign


class Restricted(Alias):
    """An operator whose arguments range over the set `C` alone."""

    def __init__(self, original: Operator, C: ConvexSet) -> None:
        super().__init__(original)
        self.C = C

    @cached_property
    def region(self) -> Region:
        sets = factors_of(self.C)
        center = center_of(self.C) if len(self.domain.axes) == 1 else None
        return Region(sets, center is not None and _is_deep(sets, center))


@lru_cache(maxsize=512)
def restricted(operator: Operator, C: ConvexSet | None) -> Operator:
    """Return the operator on a set: the same object each time, so that what is known of it is kept."""
    return Restricted(operator, C) if C is not None and factors_of(C) else operator


def set_of(operator: Operator) -> ConvexSet | None:
    return operator.C if isinstance(operator, Restricted) else None


def region_of(operator: Operator) -> Region:
    return operator.region if isinstance(operator, Restricted) else EVERYWHERE


def unrestricted(operator: Operator) -> Operator:
    return operator.original if isinstance(operator, Restricted) else operator


def origin_of(operator: Operator) -> Formulas:
    """Return 0, or a point of the operator's set, or None if none was found."""
    return center_of(operator.C) if isinstance(operator, Restricted) else zero(operator.domain)


def admits(operator: Operator, *elements: Formulas) -> bool:
    """Tell whether elements are shown to lie in the operator's set."""
    return not isinstance(operator, Restricted) or all(attempt(contains, operator.C, x) for x in elements)


def factors_of(C: ConvexSet) -> tuple[ConvexSet, ...]:
    """Return the sets that a set is the intersection of."""
    return tuple(each for each in (C.sets if isinstance(C, Intersection) else [C]) if not isinstance(each, WholeSpace))


def contains(C: ConvexSet, x: Formulas) -> bool:
    """Tell exactly whether an element lies in a set. An error is raised if that cannot be settled."""
    if isinstance(C, Intersection | WholeSpace):
        return all(contains(each, x) for each in factors_of(C))
    if isinstance(C, ProductSet):
        return all(map(contains, C.sets, split(C.product, x)))
    if isinstance(C, Preimage):
        return contains(C.Q, image(C.A, x))
    if (excess := excess_of(C, x)) is not None:
        return sign(excess) in ((0,) if isinstance(C, Hyperplane) else (0, -1))
    if isinstance(C, Box) and C.lower is not None and C.lower == C.upper:
        return is_zero(C.space, x - from_point(C.space, C.lower))
    if isinstance(C, Box) and not C.space.axis.discrete:
        box = {C.space.axis.variable: (C.space.axis.lower, C.space.axis.upper)}
        gaps = [side * (x[0] - end) for side, end in ((1, C.lower), (-1, C.upper)) if end is not None]
        if attempt(lambda: all(sign(bounds(gap, box).lo) >= 0 for gap in gaps)):
            return True
    return is_zero(C.space, image(C.project, x) - x)


def excess_of(C: ConvexSet, x: Formulas) -> Expr:
    """Return g(x), for a set that is g ≤ 0 or g = 0 with a continuous g. For any other set return None."""
    if isinstance(C, Ball):
        offset = x - from_point(C.space, C.center.expr)
        return inner(C.space, offset, offset) - C.radius**2
    if isinstance(C, HalfSpace):
        return inner(C.space, x, from_point(C.space, C.normal.expr)) - C.level
    return value_of(C.excess.formula.expr, C.space, x) if isinstance(C, Sublevel) else None


@lru_cache(maxsize=256)
def center_of(C: ConvexSet) -> Formulas:
    """Return a simple element of a set, away from its boundary if possible, or None if none was found."""
    sets, first = factors_of(C), None
    for guess in _guesses(C):
        if (x := attempt(onto_planes, C, guess)) is not None and attempt(contains, C, x):
            if _is_deep(tuple(each for each in sets if not isinstance(each, Hyperplane)), x):
                return x
            first = x if first is None else first
    return first


def onto_planes(C: ConvexSet, x: Formulas, direction: bool = False) -> Formulas:
    """Project exactly onto the hyperplanes among a set's constraints, or a `direction` onto their parallel."""
    planes = [each for each in factors_of(C) if isinstance(each, Hyperplane)]
    if not planes:
        return x
    normals = [from_point(C.space, each.normal.expr) for each in planes]
    gram = sp.Matrix([[inner(C.space, one, other) for other in normals] for one in normals])
    misses = [inner(C.space, x, a) - (0 if direction else each.level) for a, each in zip(normals, planes, strict=True)]
    return x - sum(normal * weight for normal, weight in zip(normals, gram.LUsolve(sp.Matrix(misses)), strict=True))


def _guesses(C: ConvexSet) -> Iterator[Formulas]:
    space, own = C.space, [found for each in factors_of(C) if (found := attempt(_own_center, each)) is not None]
    yield from own if len(factors_of(C)) == 1 and not isinstance(C, HalfSpace) else ()
    yield zero(space)
    yield from own
    for share in ("1/2", "1/10", "9/10", "1/100"):
        yield from (x * sp.Rational(share) + y * (1 - sp.Rational(share)) for x in own for y in [zero(space), *own])
    if dimension(space) and (project := attempt(C.projector, Coordinates())):
        draws = 3 * np.random.default_rng(0).normal(size=(40, width(space)))
        middle = np.array(attempt(list, map(project, draws)) or draws).mean(axis=0)
        for digits in (0, 1, 2, 4):
            yield np.array([rational(float(each)) for each in np.round(middle, digits)], dtype=object)


def _own_center(C: ConvexSet) -> Formulas:
    space = C.space
    if isinstance(C, Ball):
        return from_point(space, C.center.expr)
    if isinstance(C, HalfSpace):
        normal = from_point(space, C.normal.expr)
        return normal * ((C.level - 1) / inner(space, normal, normal))
    if isinstance(C, ProductSet):
        return np.concatenate([center_of(each) for each in C.sets])
    if not isinstance(C, Box):
        return None
    if space.axis.upper is sp.oo:  # a constant is no element, so the point of the box that is nearest to 0 must do
        return image(C.project, from_point(space, 0 * K))
    lower, upper = C.upper - 2 if C.lower is None else C.lower, C.lower + 2 if C.upper is None else C.upper
    return from_point(space, (lower + upper) / 2)


def _is_deep(sets: tuple[ConvexSet, ...], x: Formulas) -> bool:
    """Tell whether x lies strictly inside every set but one box, which is nowhere flat."""

    def is_roomy(C: ConvexSet) -> bool:
        if not isinstance(C, Box):
            return isinstance(C, Ball | HalfSpace | Sublevel) and sign(excess_of(C, x)) < 0
        if C.lower is None or C.upper is None or (gap := C.upper - C.lower).is_positive:
            return True
        return not (C.space.axis.discrete or vanishes_on_a_piece(gap, C.space.axis))

    return sum(isinstance(each, Box) for each in sets) < 2 and all(attempt(is_roomy, each) for each in sets)
