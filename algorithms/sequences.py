"""Exact answers about a sequence in n: its sign, its limits, and whether its series converges.

Two facts carry the rules. A *tame* formula, built from powers, exp, log and their kin, is in the end monotone
(Hardy). And a formula that is affine in sin n, or in another bounded factor, lies between the tame ones that put
that factor's extremes in its place. A function raises where no rule decides.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache

import numpy as np
import sympy as sp

from hilbert.formula.nodes import Expr, Given, N, rewrite
from hilbert.formula.numeric import values_at
from hilbert.formula.printing import as_text
from hilbert.formula.survey import switches
from hilbert.operators.checks.attempts import attempt
from hilbert.operators.checks.intervals import Undecidable, compare, enclose, iv, sign, vanishes
from hilbert.operators.checks.ranges import Span, bounds, branch, jumps, roots

_REAL = sp.Dummy("n", positive=True)
_ONE_BY_ONE = 2000
_SCANNED = np.concatenate([np.arange(1, _ONE_BY_ONE), np.round(np.geomspace(_ONE_BY_ONE, 1e15, 400))])
_TAME = (sp.Add, sp.Mul, sp.exp, sp.log, sp.atan, sp.tanh, sp.sinh, sp.cosh, sp.erf)


def failure(margin: Expr, strict: bool) -> int | None:
    """Return an n at which margin > 0 (or ≥ 0) fails: as a rule the first. It is exact, but for a Python function."""
    if margin.has(Given):
        failed = np.flatnonzero(values_at(margin, N, _SCANNED[:_ONE_BY_ONE]) < -1e-12)
        return int(failed[0]) + 1 if failed.size else None
    if (decisive := _decisive(margin)) is not None:
        return next((n for n in decisive if _fails(margin, strict, n)), None)
    values = values_at(margin, N, _SCANNED)
    for index in sorted({*np.flatnonzero(~(values > 1e-14))[:12], *np.flatnonzero(values < 0)[:12]}):
        if _fails(margin, strict, bad := int(_SCANNED[index])):
            good = int(_SCANNED[index - 1]) if index else 0
            while (middle := (good + bad) // 2) > good:
                good, bad = (good, middle) if _fails(margin, strict, middle) else (middle, bad)
            return bad
    return None


@lru_cache(maxsize=1024)
def stays_positive(margin: Expr, strict: bool) -> bool:
    """Tell whether margin > 0 (or ≥ 0) is proved for every n ≥ 1."""
    if margin.has(Given):
        return False
    if (decisive := _decisive(margin)) is not None:
        return all(_holds(margin, strict, n) for n in decisive)
    if len(parts := _by_parity(margin)) > 1:
        return all(stays_positive(part, strict) for part in parts)
    if (terms := _as_extreme(margin)) is not None:
        return terms[0](stays_positive(term, strict) for term in terms[1])
    shifted = margin.subs(N, sp.Dummy(nonnegative=True, integer=True) + 1)
    for form in (shifted, sp.factor_terms(sp.together(shifted))):
        if form.is_positive if strict else form.is_nonnegative:
            return True
    if (around := attempt(_envelope, margin) or [margin]) != [margin] and all(
        stays_positive(each, strict) for each in around
    ):
        return True
    if any(jumps(node) for node in sp.preorder_traversal(margin)):  # `bounds` overlooks single points
        return False
    for start in (1, 4, 64):
        span = attempt(bounds, margin.subs(N, _REAL), {_REAL: (sp.S(start), sp.oo)})
        if span is not None and sign(span.lo) >= strict:
            return all(_holds(margin, strict, n) for n in range(1, start + 1))
    return False


@lru_cache(maxsize=1024)
def limits(sequence: Expr) -> tuple[Span, ...]:
    """Enclose the limit points: in one span, or with (−1)ⁿ in the formula in one for odd and one for even n."""
    return tuple(Span.of([_limit(each) for each in _envelope(part)]) for part in _by_parity(sequence))


def tendency(sequence: Expr) -> str:
    """Say what a sequence does in the limit, as the rest of a sentence that begins with its name."""
    ends = [
        f"tends to {_shown(span.lo)}"
        if span.lo == span.hi
        else f"has its limit points between {_shown(span.lo)} and {_shown(span.hi)}"
        for span in limits(sequence)
    ]
    return ends[0] if ends[0] == ends[-1] else f"{ends[0]} for odd n and {ends[1]} for even n"


def series(sequence: Expr) -> tuple[bool, str]:
    """Tell whether Σaₙ converges absolutely (True) or is +∞ (False), and what the terms do that decides it."""
    divergent = [(side, why) for side, why in map(_absolute_series, _by_parity(sequence)) if side]
    if any(side < 0 for side, _ in divergent):
        raise Undecidable("the negative terms have no finite sum")
    return (False, divergent[0][1]) if divergent else (True, _absolute_series(_by_parity(sequence)[0])[1])


def variation(sequence: Expr) -> tuple[bool, str]:
    """Tell whether Σ|aₙ₊₁ − aₙ| is finite, and what the sequence does that decides it."""
    if len(parts := _by_parity(sequence)) > 1:
        odd, even = parts
        steps = [_absolute_series(step) for step in (even - odd, odd.subs(N, N + 1) - even)]
        side, why = max(steps, key=lambda step: abs(step[0]))
        return not side, f"alternates, and its step {why}"
    (span,) = limits(sequence)
    if len(around := _envelope(sequence)) == 1:
        return bool(span.lo.is_finite), f"is in the end monotone, and {tendency(sequence)}"
    if span.lo.is_finite and not any(_tame_series(each - around[0])[0] for each in around[1:]):
        return True, "differs by a summable amount from a sequence that is bounded and in the end monotone"
    raise Undecidable("the sequence may oscillate")


def corners(expr: Expr, box: Mapping[Expr, tuple[Expr, Expr]]) -> list[Expr]:
    """Return the values, at the corners of a box, of an expression that is affine in each of the box's variables.

    It is nonnegative on the box if they all are. For an infinite end, the rate of growth towards it is given.
    """
    found = [expr]
    for variable, ends in box.items():
        if not all(each.is_polynomial(variable) and not each.diff(variable).has(variable) for each in found):
            raise Undecidable("the expression is not affine")
        points = [end for end in ends if end.is_finite] or [sp.S.Zero]
        rates = [sign(end) * each.diff(variable) for each in found for end in ends if end.is_infinite]
        found = [*(each.subs(variable, point) for each in found for point in points), *rates]
    return list(dict.fromkeys(found))


def is_unwieldy(sequence: Expr, n: int) -> bool:
    """Tell whether the exact term is too long to write: 2⁻ⁿ fills memory, and for n^1.001 SymPy factors n^1001."""
    exponents = [power.exp for power in sequence.atoms(sp.Pow) if power.has(N)]
    return any(n > _ONE_BY_ONE if each.has(N) else n > 1 and each.is_Rational and each.q > 12 for each in exponents)


def _shown(limit: Expr) -> str:
    return as_text(limit).replace("inf", "∞")


def _holds(margin: Expr, strict: bool, n: int) -> bool:
    return attempt(_sign_at, margin, n) in ((1,) if strict else (0, 1))


def _fails(margin: Expr, strict: bool, n: int) -> bool:
    return attempt(_sign_at, margin, n) in ((-1, 0) if strict else (-1,))


def _sign_at(margin: Expr, n: int) -> int:
    if not is_unwieldy(margin, n):
        return sign(margin.subs(N, n))
    if len(parts := _by_parity(margin)) > 1:
        return _sign_at(parts[1 - n % 2], (n + 1) // 2)
    value = enclose(margin, {N: iv.mpf(n)})
    if value.a <= 0 <= value.b:
        raise Undecidable("a term is too near 0 to tell")
    return 1 if value.a > 0 else -1


def _decisive(margin: Expr) -> list[int] | None:
    """For a rational function, return the n that show every sign it takes: 1, and those beside a zero or a pole."""
    if not margin.has(N):
        return [1]
    if not margin.is_rational_function(N):
        return None
    cuts = roots(sp.Mul(*margin.subs(N, _REAL).as_numer_denom()), _REAL, sp.S.Zero, sp.oo)
    return None if cuts is None else sorted({1, *(int(sp.floor(cut)) + step for cut in cuts for step in (0, 1))} - {0})


def _as_extreme(margin: Expr) -> tuple[Callable[[Iterator[bool]], bool], list[Expr]] | None:
    """Write a margin as the least or the greatest of simpler ones. Return them after `all` or `any` accordingly."""
    for node in sorted(margin.atoms(sp.Min, sp.Max), key=str):
        flat = margin.xreplace({node: _REAL})
        if flat.is_polynomial(_REAL) and (rate := flat.diff(_REAL)).is_number and rate:
            return all if isinstance(node, sp.Min) == (sign(rate) > 0) else any, [
                flat.subs(_REAL, each) for each in node.args
            ]
    return None


def _by_parity(sequence: Expr) -> list[Expr]:
    """Split a sequence into its odd and its even terms, if that removes every negative base."""

    def alternates(node: Expr) -> bool:
        return bool(node.is_Pow and node.base.is_negative and node.exp.has(N))

    def split(node: Expr) -> Expr:
        return (-1) ** sp.expand(node.exp) * (-node.base) ** node.exp if alternates(node) else node

    if not sequence.find(alternates):
        return [sequence]
    parts = [rewrite(sequence.subs(N, index), split) for index in (2 * N - 1, 2 * N)]
    return [sequence] if any(part.find(alternates) for part in parts) else parts


def _envelope(sequence: Expr) -> list[Expr]:
    """Return formulas with no sin n or cos n, between the least and the greatest of which every term lies."""
    box: dict[Expr, tuple[Expr, Expr]] = {}

    def rule(node: Expr) -> Expr:
        if isinstance(node, sp.sin | sp.cos) and node.has(N) and not attempt(_settles, node.args[0]):
            lowest = -1
        elif (isinstance(node, sp.Abs) or (node.is_Pow and node.exp == 2)) and node.args[0] in box:
            lowest = 0
        else:
            return node
        box[wave := sp.Dummy(real=True)] = (sp.S(lowest), sp.S.One)
        return wave

    return corners(rewrite(sequence, rule), box)


def _settles(sequence: Expr) -> bool:
    return bool(_limit(sequence).is_finite)


def _tail(sequence: Expr) -> Expr:
    """Return a tame formula that equals a sequence for all large n, with each kink and jump resolved."""
    for node in sp.postorder_traversal(sequence):
        if node == N or not node.has(N):
            continue
        if switches(node) and not isinstance(node, sp.floor | sp.ceiling):
            chosen = {node: branch(node, _final_sign(switches(node)[0]))}
            return _tail(rewrite(sequence, lambda old: chosen.get(old, old)))  # noqa: B023
        if node.is_Pow:
            tame = node.exp.is_Integer or _final_sign(node.base) > 0
        elif isinstance(node, sp.sin | sp.cos):
            tame = _settles(node.args[0])
        elif isinstance(node, sp.log):
            tame = _final_sign(node.args[0]) > 0
        else:
            tame = isinstance(node, _TAME)
        if not tame:
            raise Undecidable("the sequence may oscillate")
    return sequence


def _final_sign(sequence: Expr) -> int:
    """Return the sign that a tame sequence has for all large n."""
    if not sequence.has(N):
        return sign(sequence)
    if leading := _leading(sequence):
        return sign(leading[0])
    if sequence.is_positive:
        return 1
    return 0 if vanishes(sequence) else sign(_limit(sequence)) or sign(_limit(1 / sequence))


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


@lru_cache(maxsize=1024)
def _limit(sequence: Expr) -> Expr:
    """Return the limit of a tame sequence. SymPy's is taken only if far terms do not move away from it."""
    sequence = _tail(sequence)
    if not sequence.has(N):
        return sequence
    if leading := _leading(sequence):
        factor, power = leading
        return sp.S.Zero if power < 0 else factor if power == 0 else sign(factor) * sp.oo
    limit = sp.limit(sequence.subs(N, _REAL), _REAL, sp.oo)
    if not limit.is_comparable or isinstance(limit, sp.AccumBounds):
        raise Undecidable("no limit was found")
    gap = abs(sequence - limit) if limit.is_finite else -sign(limit) * sequence
    near, far = (attempt(enclose, gap, {N: iv.mpf(10**digits)}) for digits in (9, 18))
    if near is not None and far is not None and far.a > near.b:
        raise Undecidable("the symbolic limit could not be confirmed numerically")
    return limit


def _absolute_series(sequence: Expr) -> tuple[int, str]:
    """Return 0 if Σ|aₙ| is finite, or else the sign of all late terms, and what the terms do that decides it."""
    answers = [_tame_series(each) for each in _envelope(sequence)]
    if len({side for side, _ in answers}) > 1:
        raise Undecidable("the terms oscillate too widely")
    side, why = answers[0]
    return side, f"is bounded by sequences whose sums are all {'in' * abs(side)}finite" if answers[1:] else why


@lru_cache(maxsize=1024)
def _tame_series(sequence: Expr) -> tuple[int, str]:
    """Compare with the powers of n, then with those of log n and of log log n, as Bertrand's test does."""
    sequence = _tail(sequence)
    if not (side := _final_sign(sequence)):
        return 0, "is 0 for all large n"
    if leading := _leading(sequence):
        factor, power = leading
        return side * bool(power >= -1), f"behaves like {as_text(factor * N**power)}" if power else tendency(sequence)
    edge, scale = sp.S.One, N
    for _ in range(3):
        power = _limit(sp.log(side * sequence / edge) / sp.log(scale))
        if order := compare(power, -1):
            nearby = -2 if power is -sp.oo else 0 if power is sp.oo else (power - 1) / 2
            than = as_text(edge * scale**nearby)
            return side * (order > 0), f"is in the end {'larger' if order > 0 else 'smaller'} in size than {than}"
        edge, scale = edge / scale, sp.log(scale)
        if sign(_limit(sequence / edge)):
            return side, f"falls no faster than a multiple of {as_text(edge)}"
    raise Undecidable("the series is too near the edge of convergence")
