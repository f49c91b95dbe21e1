"""Affine maps between spaces of finite dimension: exact linear algebra if they are small, and verified if large."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from hilbert.formula.nodes import Expr, Integral, Unknown, rational, substitute, unknown
from hilbert.operator import Adjoint, Combination, Composition, Operator
from hilbert.operators.checks.pencils import (
    Forms,
    exact,
    exact_profile,
    floats,
    least_ratio,
    semidefinite_rank,
    simple_number,
    verified_spectrum,
)
from hilbert.operators.checks.sectors import Profile, Sector, slopes_in
from hilbert.operators.maps import Constant, Factor, FormulaOperator, Matrix, Readings, Scalar, Stack, argument_of
from hilbert.space import Space
from hilbert.symbolic import calculus
from hilbert.symbolic.attempts import Undecidable
from hilbert.symbolic.comparisons import shown
from hilbert.symbolic.reals import sign

_EXACT_UP_TO = 8
_ELIMINATED_UP_TO = 100
_LARGEST = 1500
_WRITTEN_OUT_UP_TO = 100


def dimension(space: Space) -> int | None:
    """Return the dimension of a space, or None if it is infinite."""
    finite = all(axis.discrete and axis.upper.is_finite for axis in space.axes)
    return sum(int(axis.upper) + 1 for axis in space.axes) if finite else None


def matrix_profile(operator: Operator) -> Profile:
    """Return the profile of an affine operator from its matrix."""
    height, width = _shape(operator)
    square = operator.domain == operator.range
    if max(height, width) > _EXACT_UP_TO:
        return _verified_profile(operator, square)
    matrix, subject = sp.Matrix(exact_matrix(operator)), f"The linear part is a {height} × {width} matrix."
    if square:
        symmetric = not any(sign(entry) for entry in matrix - matrix.T)
        return exact_profile([Forms.of(matrix, sp.eye(width))], symmetric, subject)
    return gram_profile(matrix.T * matrix, subject)


def gram_profile(gram: Any, subject: str) -> Profile:
    """Return the profile of a linear map A into another space, from the exact matrix of A*A or of AA*."""
    square, sharp = least_ratio(-gram, sp.eye(gram.rows))
    size = sp.sqrt(-square)
    return Profile(
        (
            Sector(
                -size,
                size,
                (f"{subject} Its norm is {'' if sharp else 'at most '}{shown(size)}.",),
                "lipschitz" * sharp,
            ),
        )
    )


@lru_cache(maxsize=32)
def exact_matrix(operator: Operator) -> Any:
    """Return the matrix of an affine operator's linear part, as an array of exact numbers."""
    return _assemble(operator, lambda entries: np.vectorize(exact, otypes=[object])(entries))


def _verified_profile(operator: Operator, square: bool) -> Profile:
    matrix = _assemble(operator, floats)
    # Rounding moves each entry by a small multiple of what it would be if nothing cancelled.
    magnitude = float(np.linalg.norm(_assemble(operator, lambda entries: np.abs(floats(entries)))))
    error = magnitude * _roundings(operator) * float(np.finfo(float).eps)
    subject = "The linear part is a {} × {} matrix. Eigenvalues with verified error bounds give".format(*matrix.shape)
    if not magnitude:
        return Profile.scalar(sp.S.Zero)

    def distance(center: float) -> Expr:
        """Bound ‖M − center·I‖."""
        shifted = matrix - center * np.eye(*matrix.shape)
        rounding = max(matrix.shape) * np.finfo(float).eps * np.linalg.norm(shifted) ** 2
        _, top, slack = verified_spectrum(shifted.T @ shifted, float(rounding) + (1e-20 * magnitude) ** 2)
        return rational(np.sqrt(top + slack) * (1 + 1e-14) + 2 * error + 1e-14 * abs(center))

    size = distance(0)
    profile = Profile.lipschitz(size, f"{subject} a norm of at most {shown(size)}.")
    if not square:
        return profile
    lowest, highest, slack = verified_spectrum((matrix + matrix.T) / 2, error)
    lo, hi = rational(lowest - slack), rational(highest + slack)
    center = rational((lowest + highest) / 2)
    radius, symmetric = distance(float(center)), False
    if len(matrix) <= _ELIMINATED_UP_TO:
        exact = sp.Matrix(exact_matrix(operator))
        part, symmetric = (exact + exact.T) / 2, exact == exact.T
        lo, hi = _tightened(lo, part, lowest, magnitude), -_tightened(-hi, -part, -highest, magnitude)
    elif isinstance(operator, Matrix) and isinstance(operator.rows, np.ndarray):
        symmetric = np.array_equal(operator.rows, operator.rows.T)
    sectors = ((lo, sp.oo), (-sp.oo, hi), (center - radius, center + radius))
    return profile | Profile(
        tuple(Sector(*ends, (f"{subject} {slopes_in(*ends)}.",)) for ends in sectors), (), symmetric
    )


def _tightened(bound: Expr, matrix: Any, computed: float, scale: float) -> Expr:
    """Replace a lower bound on the eigenvalues by a simple number, such as 0, if exact elimination allows."""
    simple = simple_number(computed, scale)
    if simple is None or semidefinite_rank(matrix - simple * sp.eye(matrix.rows)) is None:
        return bound
    return sp.Max(bound, simple)


def _shape(operator: Operator) -> tuple[int, int]:
    height, width = dimension(operator.range), dimension(operator.domain)
    if height is None or width is None or max(height, width) > _LARGEST:
        raise Undecidable("there is no matrix of moderate size")
    return height, width


def _assemble(operator: Operator, convert: Callable[[Any], Any]) -> Any:
    """Build the matrix from those of the parts, with `convert` applied to every array of given numbers."""
    height, width = _shape(operator)
    match operator:
        case Matrix():
            return convert(operator.rows)
        case Scalar():
            return convert([operator.factor]) * convert(np.eye(width, dtype=int))
        case Constant():
            return convert(np.zeros((height, width), dtype=int))
        case Factor():
            start = sum(dimension(factor) or 0 for factor in operator.product.factors[: operator.index])
            return convert(np.eye(height, width, start, dtype=int))
        case Combination():
            return sum(convert([factor]) * _assemble(term, convert) for factor, term in operator.terms)
        case Composition():
            return _assemble(operator.outer, convert) @ _assemble(operator.inner, convert)
        case Adjoint():
            return _assemble(operator.original, convert).T
        case Stack():
            return np.vstack([_assemble(part, convert) for part in operator.parts])
        case Readings() if operator.is_affine:
            return convert([_row(expr, operator.domain) for expr in operator.exprs])
        case FormulaOperator() if operator.is_affine and max(height, width) <= _WRITTEN_OUT_UP_TO:
            expr, k = calculus.linear_part(operator.formula.expr), operator.range.axis.variable
            return convert([_row(substitute(expr, k, sp.S(index)), operator.domain) for index in range(height)])
    raise Undecidable(f"{operator} has no exact matrix")


def _roundings(operator: Operator) -> int:
    """Bound how many roundings an entry of the assembled matrix has been through."""
    match operator:
        case Combination():
            return 4 + sum(_roundings(term) for _, term in operator.terms)
        case Composition():
            return _shape(operator.inner)[0] + _roundings(operator.outer) + _roundings(operator.inner)
        case Adjoint():
            return _roundings(operator.original)
        case Stack():
            return max(map(_roundings, operator.parts))
    return 4


def _row(reading: Expr, space: Space) -> list[Expr]:
    """Return the coefficients of an affine functional."""
    axis, names = argument_of(space)
    size = int(axis.upper) + 1
    values = [unknown(name)(index) for name in names for index in range(size)]
    plain = written_out(reading, size)
    present = plain.atoms(Unknown)
    zeros = dict.fromkeys(present, sp.S.Zero)
    offset = plain.xreplace(zeros)
    return [plain.xreplace({**zeros, value: sp.S.One}) - offset if value in present else sp.S.Zero for value in values]


def written_out(expr: Expr, size: int) -> Expr:
    """Write out the sums in an expression with no free variable."""
    if isinstance(expr, Integral):
        body, variable, lower, upper = expr.opened()
        if not (lower.is_Integer and upper.is_Integer and lower >= 0 and upper < size):
            raise Undecidable("a sum runs beyond the coordinates")
        return sp.Add(*(written_out(substitute(body, variable, sp.S(j)), size) for j in range(lower, upper + 1)))
    return expr.func(*(written_out(part, size) for part in expr.args)) if expr.has(Integral) else expr
