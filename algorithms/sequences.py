"""Exact answers about a sequence in n: its sign, its limits, and whether its series converges.

A function raises where neither SymPy nor a rule can decide.
"""

from functools import lru_cache

import numpy as np
import sympy as sp

from hilbert.formula.nodes import Expr, Given, N
from hilbert.formula.numeric import values_at
from hilbert.formula.printing import as_text
from hilbert.operators.checks.attempts import attempt
from hilbert.operators.checks.intervals import Undecidable, sign
from hilbert.operators.checks.ranges import bounds, jumps

_REAL = sp.Dummy("n", positive=True)
_SCANNED = np.concatenate([np.arange(1, 2001), np.round(np.geomspace(2001, 1e15, 400))])
# A function built from these is in the end monotone (Hardy), which is what the tests below rest on.
_TAME = (sp.Add, sp.Mul, sp.Pow, sp.exp, sp.log, sp.Max, sp.Min, sp.Abs)


def first_failure(margin: Expr, strict: bool) -> int | None:
    """Return an n at which margin > 0 (or ≥ 0) fails. It is found in floating point, and confirmed exactly."""
    points = _SCANNED[:2000] if margin.has(Given) else _SCANNED
    values = values_at(margin, N, points)
    for n in points[~(values > 1e-14)][:12]:
        if margin.has(Given):
            if values[int(n) - 1] < -1e-12:
                return int(n)
        elif n < 1e5 or not any(power.exp.has(N) for power in margin.atoms(sp.Pow)):
            found = attempt(sign, margin.subs(N, int(n)))
            if found is not None and found < strict:
                return int(n)
    return None


@lru_cache(maxsize=1024)
def stays_positive(margin: Expr, strict: bool) -> bool:
    """Tell whether margin > 0 (or ≥ 0) is proved for every n ≥ 1."""
    if margin.has(Given):
        return False
    if not margin.has(N):
        return sign(margin) >= strict
    if len(parts := _by_parity(margin)) > 1:
        return all(stays_positive(part, strict) for part in parts)
    shifted = margin.subs(N, sp.Dummy(nonnegative=True, integer=True) + 1)
    if any(
        form.is_positive if strict else form.is_nonnegative for form in (shifted, sp.factor_terms(sp.together(shifted)))
    ):
        return True
    if margin.is_rational_function(N):
        ratio = sp.cancel(shifted)
        if ratio.is_positive if strict else ratio.is_nonnegative:
            return True
    if any(jumps(node) for node in sp.preorder_traversal(margin)):
        return False
    for start in (1, 4, 64):
        span = attempt(bounds, margin.subs(N, _REAL), {_REAL: (sp.S(start), sp.oo)})
        if span is not None and sign(span.lo) >= strict:
            return all(sign(margin.subs(N, n)) >= strict for n in range(1, start))
    return False


@lru_cache(maxsize=1024)
def limits(sequence: Expr) -> tuple[Expr, ...]:
    """Return the limit, or with (−1)ⁿ in the formula the limits along odd and even n."""
    found = []
    for part in _by_parity(sequence):
        if leading := _leading(part):
            factor, power = leading
            found.append(sp.S.Zero if power < 0 else factor if power == 0 else sp.sign(factor) * sp.oo)
        else:
            found.append(_limit(part))
    return tuple(dict.fromkeys(found))


def series(sequence: Expr) -> tuple[bool, str]:
    """Tell whether Σ|aₙ| is finite, and why."""
    answers = [_series(part) for part in _by_parity(sequence)]
    return min(answers, key=lambda answer: answer[0])


def variation(sequence: Expr) -> tuple[bool, str]:
    """Tell whether Σ|aₙ₊₁ − aₙ| is finite, and why."""
    if len(_by_parity(sequence)) > 1:
        return series(sequence.subs(N, N + 1) - sequence)
    _require_tame(sequence)
    (limit,) = limits(sequence)
    return bool(limit.is_finite), f"The sequence is in the end monotone, and tends to {as_text(limit)}"


def _series(sequence: Expr) -> tuple[bool, str]:
    if not _leading(sequence) and sp.simplify(sequence) == 0:
        return True, "Every term is 0"
    if leading := _leading(sequence):
        factor, power = leading
        return bool(power < -1), f"The terms are asymptotic to {as_text(factor * N**power)}"
    _require_tame(sequence)
    size = sequence if _limit(sp.sign(sequence)) > 0 else -sequence
    scale, name = sp.log(N), "n"
    for _ in range(2):  # against the powers of n, then against those of log n
        power = _limit(sp.log(size) / scale, check=False)
        if power != -1:
            return bool(power < -1), f"The terms fall like {name}^p with p = {as_text(power)}"
        size, scale, name = size * sp.exp(scale), sp.log(scale), "(1/n)·log(n)"
        if (rest := _limit(size, check=False)) != 0:
            return (
                False,
                f"The terms are no smaller than a multiple of {as_text(sequence / size)}, by the limit {as_text(rest)}",
            )
    raise Undecidable("the series is too near the edge of convergence")


def _by_parity(sequence: Expr) -> list[Expr]:
    alternating = any(power.base.is_negative and power.exp.has(N) for power in sequence.atoms(sp.Pow))
    return (
        [sequence.subs(N, 2 * N - 1), sequence.subs(N, 2 * N)]
        if alternating and not _even_powers(sequence)
        else [sequence]
    )


def _even_powers(sequence: Expr) -> bool:
    """Tell whether splitting by parity would leave a negative base in place."""
    return any(power.base.is_negative and power.exp.has(N) for power in sequence.subs(N, 2 * N).atoms(sp.Pow))


def _leading(expr: Expr) -> tuple[Expr, Expr] | None:
    """Return (c, p) with expr ~ c·nᵖ, if its form shows that."""
    if not expr.has(N):
        return (expr, sp.S.Zero) if expr.is_number and sign(expr) else None
    if expr == N:
        return sp.S.One, sp.S.One
    if expr.is_Pow and expr.exp.is_Rational and (base := _leading(expr.base)) and (base[0] > 0 or expr.exp.is_Integer):
        return base[0] ** expr.exp, base[1] * expr.exp
    parts = [found for part in expr.args if (found := _leading(part))] if expr.is_Add or expr.is_Mul else []
    if not parts or len(parts) < len(expr.args):
        return None
    if expr.is_Mul:
        return sp.Mul(*(factor for factor, _ in parts)), sp.Add(*(power for _, power in parts))
    top = max(power for _, power in parts)
    factor = sp.Add(*(factor for factor, power in parts if power == top))
    if sign(factor):
        return factor, top
    return _leading(ratio) if expr.is_rational_function(N) and (ratio := sp.cancel(expr)) != expr else None


def _limit(sequence: Expr, check: bool = True) -> Expr:
    """Return SymPy's limit, unless far terms move away from it."""
    if sequence.has(Given):
        raise Undecidable("a Python function shows only finitely many terms")
    limit = sp.limit(sequence.subs(N, _REAL), _REAL, sp.oo)
    if not limit.is_comparable or isinstance(limit, sp.AccumBounds):
        raise Undecidable("no limit was found")
    if check and limit.is_finite:
        near, far = (abs((sequence - limit).evalf(20, subs={N: 10**digits}, maxn=400)) for digits in (6, 60))
        if far > max(near / 2, 1e-15):
            raise Undecidable("the symbolic limit could not be confirmed numerically")
    return limit


def _require_tame(sequence: Expr) -> None:
    for node in sp.preorder_traversal(sequence):
        wild = node.is_Pow and node.exp.has(N) and not node.base.is_positive
        if node.has(N) and node != N and (wild or not isinstance(node, _TAME)):
            raise Undecidable("the sequence may oscillate")
