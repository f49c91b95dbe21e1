"""Sharp constants of a linear map in finite dimensions: extreme eigenvalues of pairs of quadratic forms."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import sympy as sp

from hilbert.formula.nodes import Expr, rational
from hilbert.formula.parse import constant
from hilbert.operators.checks.sectors import Profile, Reach, Sector, slopes_in
from hilbert.symbolic import reals
from hilbert.symbolic.attempts import Undecidable
from hilbert.symbolic.comparisons import approximately, least, shown
from hilbert.symbolic.reals import sign
from hilbert.vectors import Array

_ROOTS_UP_TO, _LONGEST = 8, 150
_EIGENVALUE = sp.Dummy()


@dataclass(frozen=True)
class Forms:
    """The exact matrices of the quadratic forms ‖u‖², ⟨u, Tu⟩ and ‖Tu‖² on a subspace that T and T* preserve."""

    norm: Any
    inner: Any
    image: Any

    @classmethod
    def of(cls, matrix: Any, gram: Any) -> "Forms":
        """`matrix` acts on the coefficients of vectors whose inner products are `gram`."""
        mixed = gram * matrix
        return cls(gram, (mixed + mixed.T) / 2, matrix.T * mixed)


def exact_profile(blocks: Sequence[Forms], symmetric: bool, subject: str) -> Profile:
    """Return the profile of a map that acts on mutually orthogonal blocks."""

    def smallest(form: tuple[int, int, int], base: tuple[int, int, int]) -> tuple[Expr, bool]:
        found = [least_ratio(_mix(block, form), _mix(block, base)) for block in blocks]
        value = least(value for value, _ in found)
        return value, (value, True) in found

    (lo, lo_sharp), (minus_hi, hi_sharp) = smallest((0, 1, 0), (1, 0, 0)), smallest((0, -1, 0), (1, 0, 0))
    if symmetric:
        why = f"{subject} It is self-adjoint, and its least and greatest eigenvalues give {slopes_in(lo, -minus_hi)}."
        ends = [end for end, sharp in ((lo, lo_sharp), (-minus_hi, hi_sharp)) if sharp]
        reached = tuple(Reach.slope(end, f"{subject} It has the eigenvalue {shown(end)}.") for end in ends)
        return Profile((Sector(lo, -minus_hi, (why,)),), reached, True)

    def sector(lo: Expr, hi: Expr, inequality: str, measure: str, sharp: bool) -> Sector:
        return Sector(lo, hi, (f"{subject} An eigenvalue problem gives {inequality}.",), measure if sharp else "")

    square, sharp = smallest((0, 0, -1), (1, 0, 0))
    size = sp.sqrt(-square)
    sectors = [
        sector(-size, size, f"the norm {shown(size)}", "lipschitz", sharp),
        sector(lo, sp.oo, f"⟨u, Tu⟩ ≥ ({shown(lo)})·‖u‖²", "strongly-monotone", lo_sharp),
        sector(-sp.oo, -minus_hi, f"⟨u, Tu⟩ ≤ ({shown(-minus_hi)})·‖u‖²", "", False),
    ]
    ratio, sharp = smallest((0, 1, 0), (0, 0, 1))
    if sign(ratio) > 0:
        inequality = f"⟨u, Tu⟩ ≥ ({shown(ratio)})·‖Tu‖²"
        sectors.append(sector(sp.S.Zero, 1 / ratio, inequality, "inverse-strongly-monotone", sharp))
    ratio, sharp = smallest((1, -1, 0), (1, -2, 1))
    if sign(ratio) > 0:
        inequality = f"⟨u, u − Tu⟩ ≥ ({shown(ratio)})·‖u − Tu‖²"
        sectors.append(sector(1 - 1 / ratio, sp.S.One, inequality, "strictly-pseudocontractive", sharp))
    return Profile(tuple(sectors))


def least_ratio(form: Any, base: Any) -> tuple[Expr, bool]:
    """Return a λ with form ≥ λ·base, for a semidefinite base, and whether it is the greatest."""
    if base.rows > 2 and not all(entry.is_Rational for entry in base) and np.linalg.cond(floats(base)) > 1e13:
        return -sp.oo, False  # an exact null space of such a matrix is out of reach
    keep = pivots(base)
    if not keep:
        return sp.oo, True
    top, bottom = form[keep, keep], base[keep, keep]
    if len(keep) < base.rows:
        lift = bottom.LDLsolve(base[keep, :]) if len(keep) > 1 else base[keep, :] / bottom[0]
        if any(sign(entry) for entry in form - lift.T * top * lift):
            return -sp.oo, True  # the form changes sign beside a null vector of the base
    if len(keep) == 1:
        return sp.cancel(top[0] / bottom[0]), True
    if len(keep) <= _ROOTS_UP_TO and all(entry.is_Rational for entry in (*top, *bottom)):
        return bottom.LUsolve(top).charpoly(_EIGENVALUE).real_roots()[0], True
    if len(keep) == 2:
        if sum(map(reals.length, (*top, *bottom))) > _LONGEST:
            return _least_of_two(top.applyfunc(_short), bottom.applyfunc(_short)), True
        ratio = bottom.adjugate() * top / bottom.det()
        spread = sp.expand((ratio[0, 0] - ratio[1, 1]) ** 2 + 4 * ratio[0, 1] * ratio[1, 0])
        return sp.cancel(ratio.trace()) / 2 - (sp.sqrt(sp.factor(spread)) / 2 if sign(spread) else 0), True
    from scipy.linalg import eigh

    values = eigh(floats(top), floats(bottom), eigvals_only=True)
    simple = simple_number(values[0], np.abs(values).max())
    if simple is not None and (rank := semidefinite_rank(top - simple * bottom)) is not None:
        return simple, rank < len(keep)
    safe = rational(float(f"{values[0] - 1e-9 * np.abs(values).max():.11e}"))
    return (safe if semidefinite_rank(top - safe * bottom) is not None else -sp.oo), False


def _least_of_two(top: Any, bottom: Any) -> Expr:
    """Solve det(top − λ·bottom) = 0 with no attempt to simplify, which long entries would not repay."""
    (a, b, _, c), (p, q, _, r) = top, bottom
    square, mixed, last = p * r - q**2, a * r + c * p - 2 * b * q, a * c - b**2
    spread = _short(mixed**2 - 4 * square * last)
    found = _short((mixed - (sp.sqrt(spread) if sign(spread) else 0)) / (2 * square))
    return found if sign(found) else sp.S.Zero


def simple_number(value: float, scale: float) -> Expr:
    """Return the fraction with a small denominator that a computed number appears to be, or None."""
    guess = Fraction(float(value)).limit_denominator(1000)
    return sp.Rational(guess) if abs(guess - value) <= 1e-11 * scale else None


def pivots(matrix: Any) -> list[int]:
    """Return a largest set of independent columns of a symmetric matrix, and refuse it if it is not semidefinite."""
    rows, found = [list(map(_short, row)) for row in matrix.tolist()], []
    for index, row in enumerate(rows):
        side, later = sign(row[index]), range(index + 1, len(rows))
        if side < 0 or (side == 0 and any(sign(row[column]) for column in later)):
            raise Undecidable("a matrix is not positive semidefinite")
        found += [index] * side
        for below in later if side else ():
            if (ratio := row[below] / row[index]) != 0:
                pairs = zip(rows[below][below:], row[below:], strict=True)
                rows[below][below:] = [_short(mine - ratio * theirs) for mine, theirs in pairs]
    return found


def semidefinite_rank(matrix: Any) -> int | None:
    """Return the rank of a symmetric matrix that exact elimination shows to be positive semidefinite."""
    try:
        return len(pivots(matrix))
    except Undecidable:
        return None


def verified_spectrum(matrix: Array, error: float) -> tuple[float, float, float]:
    """Return the extreme eigenvalues of a symmetric matrix known to within `error`, and a rigorous bound on theirs.

    The computed decomposition VΛVᵀ is checked afterwards. Weyl's theorem accounts for its residual, and
    Ostrowski's for V not being quite orthogonal. The last term bounds the rounding in that check itself.
    """
    values, vectors = np.linalg.eigh(matrix)
    size, radius = len(matrix), np.abs(values).max()
    residual = np.linalg.norm(matrix - (vectors * values) @ vectors.T)
    skew = np.linalg.norm(vectors.T @ vectors - np.eye(size))
    slack = 2 * (error + residual + radius * (skew + 2 * size * (size + 2) * np.finfo(float).eps))
    if not (skew < 0.01 and 1e-140 < radius + error < 1e140):
        raise Undecidable("the entries of the matrix are too large or too small")
    return float(values[0]), float(values[-1]), float(slack)


def _short(number: Expr) -> Expr:
    """Give a long expression a name, so that elimination does not swell."""
    return number if number.is_Rational or reals.length(number) < 12 else reals.named(number)


def _mix(block: Forms, weights: tuple[int, int, int]) -> Any:
    return weights[0] * block.norm + weights[1] * block.inner + weights[2] * block.image


def floats(entries: Any) -> Array:
    """Return a matrix or a list of exact numbers in floating point."""
    if isinstance(entries, np.ndarray) and entries.dtype != object:
        return entries.astype(float)
    listed = entries.tolist() if isinstance(entries, sp.MatrixBase) else entries
    return np.asarray(np.vectorize(lambda entry: approximately(exact(entry)), otypes=[float])(listed))


def exact(entry: Any) -> Expr:
    if isinstance(entry, sp.Basic):
        return entry
    return rational(entry) if isinstance(entry, float) else constant(entry)
