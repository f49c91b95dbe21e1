"""Kernels whose form makes them positive semidefinite, so that ⟨u, Ku⟩ ≥ 0."""

import sympy as sp

from hilbert.formula.nodes import Expr, substitute
from hilbert.formula.survey import switches
from hilbert.operators.checks.curves import breaks
from hilbert.operators.checks.ranges import Box, bounds
from hilbert.symbolic.attempts import attempt
from hilbert.symbolic.comparisons import cancels
from hilbert.symbolic.reals import sign

_GAP = sp.Dummy("d", positive=True)
_SERIES = (sp.exp, sp.sinh, sp.cosh)  # no coefficient of their power series is negative


def is_definite(kernel: Expr, box: Box) -> bool:
    """Tell whether a kernel with no kink is built of semidefinite ones, by sums, products, series and mixtures.

    `box` holds its two variables, with the same range.
    """
    t, s = box

    def is_square(factors: Expr) -> bool:
        """g(t)·g(s), times a number that is not negative."""
        number, rest = factors.as_independent(t, s, as_Add=False)
        left, right = rest.as_independent(s, as_Add=False)
        ratio = sp.simplify(right / left.xreplace({t: s}))
        return not right.has(t) and ratio.is_number and sign(number * ratio) >= 0

    def is_conditional(exponent: Expr) -> bool:
        """h(t) + h(s) plus a semidefinite kernel. The exponential of that is semidefinite."""
        terms = sp.Add.make_args(sp.expand(exponent))
        mixed = sp.Add(*(term for term in terms if term.has(t) and term.has(s)))
        rest = sp.Add(*terms) - mixed
        return cancels(rest - rest.xreplace({t: s, s: t})) and holds(mixed)

    def holds(part: Expr) -> bool:
        if not (part.has(t) and part.has(s)):
            return bool(part.is_number and sign(part) >= 0)
        if part.is_Add:
            return all(map(holds, part.args))
        if part.is_Mul:
            mixed = [factor for factor in part.args if factor.has(t) and factor.has(s)]
            return _is_sinc(part, t, s) or (is_square(part / sp.Mul(*mixed)) and all(map(holds, mixed)))
        if isinstance(part, sp.exp) or (part.is_Pow and part.base.is_number and part.base > 0):
            return is_conditional(part.as_base_exp()[1] * sp.log(part.as_base_exp()[0]))
        if isinstance(part, sp.cos):
            left, right = sp.expand(part.args[0]).as_independent(s, as_Add=True)
            return not right.has(t) and cancels(left.xreplace({t: s}) + right)
        if part.is_Pow and part.exp.is_number and part.exp < 0:  # a mixture of the exp(−r·base), for r > 0
            return is_conditional(-part.base) and sign(bounds(part.base, box).lo) >= 0
        whole_power = part.is_Pow and part.exp.is_Integer
        return (whole_power or isinstance(part, _SERIES)) and holds(part.args[0])

    return any(attempt(holds, form) for form in dict.fromkeys([kernel, sp.powsimp(kernel), sp.expand(kernel)]))


def is_convex_in_gap(below: Expr, box: Box) -> bool:
    """Tell whether the kernel is a(|t − s|), for an a ≥ 0 that falls and is convex: a mixture of hats (Pólya)."""
    t, s = box
    function, length = sp.simplify(substitute(below, t, s + _GAP)), box[t][1] - box[t][0]
    if (
        function.has(s)
        or any(map(switches, sp.preorder_traversal(function)))
        or breaks(function, _GAP, sp.S.Zero, length)
    ):
        return False
    signs = (function, -function.diff(_GAP), function.diff(_GAP, 2))
    return all(sign(bounds(each, {_GAP: (sp.S.Zero, length)}).lo) >= 0 for each in signs)


def _is_sinc(kernel: Expr, t: Expr, s: Expr) -> bool:
    """sin(c·(t − s))/(t − s) is a mixture of cosines."""
    waves = list(kernel.atoms(sp.sin))
    if len(waves) != 1 or not sp.cancel(waves[0].args[0] / (t - s)).is_number:
        return False
    factor = sp.cancel(kernel / waves[0] * waves[0].args[0])
    return bool(factor.is_number and sign(factor) > 0)
