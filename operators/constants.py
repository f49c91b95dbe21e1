"""Lipschitz constants and moduli of monotonicity, for default steps and for the bounds of inner solves."""

import math
from functools import lru_cache

import numpy as np

from hilbert.formula.survey import extremes
from hilbert.operator import Combination, Composition, Operator, linear_norm
from hilbert.operators import checks
from hilbert.operators.convex.resolvents import Resolvent
from hilbert.operators.convex.sets import ConvexSet, Projection, Remainder
from hilbert.operators.maps import Constant, Scalar
from hilbert.symbolic import calculus

_SECONDS = 2


@lru_cache(maxsize=256)
def lipschitz(operator: Operator) -> float:
    """Return a Lipschitz constant: the computed norm of an affine operator, else a proved bound, else ∞."""
    if isinstance(operator, Scalar):
        return abs(float(operator.factor))
    if isinstance(operator, Constant):
        return 0.0
    if operator.is_affine:
        return linear_norm(operator)
    if isinstance(operator, Projection | Remainder | Resolvent):
        return 1.0
    if isinstance(operator, Combination):
        return sum(abs(float(factor)) * lipschitz(term) for factor, term in operator.terms)
    if isinstance(operator, Composition):
        return lipschitz(operator.outer) * lipschitz(operator.inner)
    return float(checks.proved_bound(operator, "lipschitz", _SECONDS))


@lru_cache(maxsize=256)
def lipschitz_near(operator: Operator, C: object) -> float:
    """Return a Lipschitz constant for the whole space, or if none is known one for C, where that is a set."""
    whole = lipschitz(operator)
    if math.isfinite(whole) or not isinstance(C, ConvexSet) or C.space != operator.domain:
        return whole
    return float(checks.proved_bound(operator, "lipschitz", _SECONDS, within=C))


@lru_cache(maxsize=256)
def monotonicity(operator: Operator) -> float:
    """Return an m with ⟨Ax − Ay, x − y⟩ ≥ m‖x − y‖², found as `lipschitz` finds its constant, or −∞."""
    if isinstance(operator, Scalar):
        return float(operator.factor)
    if not operator.is_affine:
        return max(-lipschitz(operator), float(checks.proved_bound(operator, "strongly-monotone", _SECONDS)))
    if operator.expr is not None and calculus.is_pointwise(operator.expr, (axis := operator.domain.axis).variable):
        return extremes(calculus.multiplier(operator.expr, axis.variable), axis)[0]
    ladder = operator.domain.ladder(operator.features())
    for _ in range(3):
        ladder.climb([])
    matrix = operator.matrix(ladder.on)
    return float(np.linalg.eigvalsh((matrix + matrix.T) / 2)[0])
