"""The value of a formula such as norm(t^2)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from hilbert.errors import NotInSpaceError
from hilbert.formula.membership import require_member
from hilbert.formula.nodes import Binder, Expr, Norm
from hilbert.formula.parse import parse
from hilbert.formula.scope import Axis, Formula, Scope
from hilbert.formula.survey import coefficients
from hilbert.resolution import Accuracy, extrapolate, resolve
from hilbert.space import Discretization, Space


@dataclass(frozen=True)
class Evaluation:
    """A number, the discretization that gave it, and its `accuracy` or its `exact` form where there is one."""

    value: float
    on: Discretization
    accuracy: Accuracy | None = None
    exact: Any = None

    def __float__(self) -> float:
        return self.value


def evaluate(space: Space, formula: Any, on: Discretization | None = None, tolerance: float = 1e-12) -> Evaluation:
    """Return the value of a formula with no free variable, on `on` or to a relative `tolerance`."""
    read = parse(formula, Scope("a number to evaluate", None, space.axis))
    require_convergent(read, read.expr, space.axis)

    def compute(level: Discretization) -> Any:
        with read.blamed(), np.errstate(all="ignore"):
            value = space.grid(level).compile(read.expr, None)(None)
            if not math.isfinite(value):
                raise NotInSpaceError("the value is not a finite real number")
        return value

    if on is not None:
        space.accept(on)
        value = compute(on)
        return Evaluation(float(value), on, exact=value if isinstance(value, sp.Expr) else None)
    ladder = space.ladder(coefficients(read.expr, None, space.axis))
    cuts = ladder.cuts()
    if not cuts or space.axis.discrete:
        value, accuracy = resolve(compute, ladder, tolerance)
        if accuracy.met or not cuts:
            return Evaluation(value, ladder.on, accuracy)
    value, error = extrapolate([compute(level) for level in cuts])
    limit = None if error <= tolerance * abs(value) else "the value is extrapolated past a singularity or a slow tail"
    return Evaluation(value, cuts[-1], Accuracy(error, tolerance * abs(value), limit))


def require_convergent(formula: Formula, expr: Expr, axis: Axis) -> None:
    """Refuse a norm of what is not in the space, and an integral or a sum that does not converge absolutely."""
    for part in expr.opened()[:1] if isinstance(expr, Binder) else expr.args:
        require_convergent(formula, part, axis)
    if not isinstance(expr, Binder) or expr.free_symbols:
        return
    body, variable, lower, upper = expr.opened(axis.variable)
    if isinstance(expr, Norm):
        require_member(Formula(body, formula.text), axis)
    elif (span := np.sort([float(lower), float(upper)]))[0] < span[1] and not (axis.discrete and lower != 0):
        try:
            require_member(
                Formula(sp.sqrt(sp.Abs(body, evaluate=False), evaluate=False), formula.text),
                Axis(variable, sp.Min(lower, upper), sp.Max(lower, upper)),
            )
        except NotInSpaceError as error:
            error.message = error.message.replace(
                "this function is not in L²: its square", "the integral diverges: the integrand"
            )
            error.message = error.message.replace(
                "this sequence is not in ℓ²: the sum of its squares", "the sum of the absolute values"
            )
            raise
