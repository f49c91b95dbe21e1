"""Fixed points, and what the rules say of the pairs in which y is one."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy as sp

from hilbert.formula.nodes import Expr, X
from hilbert.formula.printing import as_text
from hilbert.operator import Operator
from hilbert.operators.checks.elements import Formulas, axes_of, from_point, image, inner, is_zero, written, zero
from hilbert.operators.checks.formulas import radial_form
from hilbert.operators.checks.pointwise import in_z, ratio_profile
from hilbert.operators.checks.profiles import is_affine, is_opaque, parts_of, profile
from hilbert.operators.checks.search import search_of
from hilbert.operators.checks.sectors import Profile, Reach
from hilbert.operators.convex.resolvents import Resolvent
from hilbert.operators.convex.sets import Ball, Box, HalfSpace, Projection, Remainder
from hilbert.space import Space
from hilbert.symbolic import calculus
from hilbert.symbolic.attempts import attempt
from hilbert.symbolic.closed_form import closed_form
from hilbert.symbolic.integrability import is_member
from hilbert.symbolic.pieces import vanishes_on_a_piece
from hilbert.symbolic.reals import sign

_MOST_POINTS = 6


@dataclass(frozen=True)
class Existence:
    """Whether there is a fixed point, or None if that is not known, and why."""

    holds: bool | None
    why: str


@lru_cache(maxsize=512)
def keeps_zero_inside(operator: Operator) -> bool | None:
    """Tell whether T0 is in the space, or None if that is not proved. If T is Lipschitz, so it is for every Tx."""
    if operator.is_linear or isinstance(operator, Projection | Remainder | Resolvent):
        return True
    if (parts := parts_of(operator)) and all(map(keeps_zero_inside, parts)):
        return True
    at_zero = attempt(image, operator, zero(operator.domain))
    return None if at_zero is None else lies_in(operator.range, at_zero)


def lies_in(space: Space, x: Formulas) -> bool | None:
    """Tell whether formulas give an element of the space, or None if that is not proved."""
    found = {
        value.is_number or None if axis is None else is_member(value, axis)
        for value, axis in zip(x, axes_of(space), strict=True)
    }
    return False if False in found else None if None in found else True


@lru_cache(maxsize=512)
def existence(operator: Operator) -> Existence:
    """Decide whether the operator has a fixed point."""
    space, known = operator.domain, profile(operator)
    if fixes(operator, zero(space)):
        return Existence(True, "0 is a fixed point.")
    if isinstance(operator, Projection) and isinstance(operator.onto, Ball | Box | HalfSpace):
        return Existence(True, "The fixed points are the points of the set.")
    if known.avoids_slope_one and known.is_bounded and keeps_zero_inside(operator):
        return Existence(True, "I − T or T − I is Lipschitz and strongly monotone, so there is one fixed point.")
    if known.gradient and is_affine(operator) and attempt(_drifts, operator):
        why = "There is no fixed point: Tx = Ax + b with A self-adjoint and Ab = b ≠ 0, so ⟨Tx − x, b⟩ = ‖b‖² always."
        return Existence(False, why)
    if outside := fixed_only_outside(operator):
        return Existence(False, outside)
    if not is_opaque(operator) and (points := fixed_points(operator)):
        return Existence(True, f"{written(space, points[0]):.100} is a fixed point.")
    return Existence(None, "No fixed point was found, and the definition needs one.")


def fixed_only_outside(operator: Operator) -> str | None:
    """Say so, if a map m·x + b is proved to fix only a function that is not in the space."""
    space = operator.domain
    if (only := attempt(_pointwise_solution, operator)) is None or is_member(only, space.axis) is not False:
        return None
    return f"Only {as_text(only, space.first_index):.100} could be a fixed point, and it is not in {space}."


def fixes(operator: Operator, x: Formulas) -> bool:
    """Tell whether Tx = x is confirmed exactly."""
    return bool(attempt(lambda: is_zero(operator.domain, image(operator, x) - x)))


@lru_cache(maxsize=128)
def fixed_points(operator: Operator) -> list[Formulas]:
    """Return some fixed points. Each is confirmed exactly, or for a Python function only on the search grid."""
    space, guesses = operator.domain, [*(attempt(_solved, operator) or ()), *(attempt(_seen, operator) or ())]
    distinct = {tuple(guess): guess for guess in guesses}.values()
    return [guess for guess in distinct if is_opaque(operator) or (lies_in(space, guess) and fixes(operator, guess))]


@lru_cache(maxsize=512)
def anchored_profile(operator: Operator) -> Profile:
    """Return a profile whose sectors hold for every fixed point y, and whose reaches have a fixed point for y."""
    known = profile(operator)
    if is_affine(operator):
        return known
    if isinstance(operator, Projection) and isinstance(operator.onto, Ball | HalfSpace):
        return Profile(known.sectors, (Reach.slope(sp.S.Zero, "A point outside the set has the image y = Ty."),))
    chords = attempt(_chords, operator) or Profile()
    return Profile(known.sectors + (chords.sectors if chords.avoids_slope_one else ()), chords.reached)


def _chords(operator: Operator) -> Profile | None:
    """For a pointwise or a radial map that fixes 0, compare Tx with x. If Tx/x is never 1, nothing else is fixed."""
    axis, expr = operator.domain.axis, operator.expr
    if not fixes(operator, zero(operator.domain)):
        return None
    subject = "The map fixes 0, and another point only if Tx/x is 1 there"
    if calculus.is_pointwise(expr, axis.variable):
        return ratio_profile(in_z(expr, X(axis.variable)), axis, subject)
    function, center = radial_form(expr, axis)
    return ratio_profile(function, axis, subject) if center == 0 else None


def _pointwise_solution(operator: Operator) -> Expr:
    """Return b/(1 − m) for the map m·x + b, if 1 − m is 0 on no piece, or else None."""
    axis, expr = operator.domain.axis, operator.expr
    if expr is None or not (calculus.is_affine(expr) and calculus.is_pointwise(expr, axis.variable)):
        return None
    gap = closed_form(1 - calculus.multiplier(expr, axis.variable), axis)
    if vanishes_on_a_piece(gap, axis):
        return None
    return calculus.at_zero(expr) / gap


def _drifts(operator: Operator) -> bool:
    space = operator.domain
    offset = image(operator, zero(space))
    return not is_zero(space, offset) and is_zero(space, image(operator, offset) - 2 * offset)


def _solved(operator: Operator) -> list[Formulas]:
    """Guess from T0: itself, the multiple of it that an affine map may fix, and the solution at each point."""
    space = operator.domain
    offset = image(operator, zero(space))
    if is_zero(space, offset) or not is_affine(operator):
        return [offset]
    if (solution := attempt(_pointwise_solution, operator)) is not None:
        return [from_point(space, solution)]
    pull = inner(space, 2 * offset - image(operator, offset), offset)
    return [offset * (inner(space, offset, offset) / pull)] if sign(pull) else []


def _seen(operator: Operator) -> list[Formulas]:
    """Return the simple elements that are fixed on the search grid."""
    search = search_of(operator)
    turns = (search.directions[0] * (sp.pi * half / 2) for half in (1, -1, 2, -2, 4, -4))
    near = [
        probe
        for probe in (*search.bases, *turns, *search.directions)
        if np.linalg.norm(search.value(probe) - probe.vector) <= 1e-14 * np.linalg.norm(probe.vector)
    ]
    return [probe.formulas() for probe in near[:_MOST_POINTS]]
