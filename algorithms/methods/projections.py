"""Projection methods for several sets."""

from __future__ import annotations

from dataclasses import dataclass

from hilbert.algorithms.methods.base import Method
from hilbert.algorithms.methods.wordings import SOLVABLE, stated
from hilbert.algorithms.problems.kinds import BestApproximation, Feasibility


@dataclass(frozen=True)
class AlternatingProjections(Method):
    """Project onto each set in turn. One iteration is a sweep through them all."""

    steps = """
        y_{n,0} = x_n
        y_{n,i} = P_{C_i}(y_{n,i−1}) for i = 1..len(C)
        x_{n+1} = y_{n,len(C)}
    """
    solves = Feasibility
    theorem = stated("von Neumann (1933), Bregman (1965)", "weak", (SOLVABLE,))


@dataclass(frozen=True)
class Dykstra(Method):
    """Alternating projections that first add back what the same set took away in the last sweep.

    The limit is the point of the intersection nearest to x₀. x can stand still while the corrections move, so stop
    on the residual and not on the change.
    """

    steps = """
        y_{n,0} = x_n
        y_{n,i} = P_{C_i}(y_{n,i−1} + q_{n−1,i}) for i = 1..len(C)
        q_{n,i} = y_{n,i−1} + q_{n−1,i} − y_{n,i} for i = 1..len(C)
        q_{0,i} = 0 for i = 1..len(C)
        x_{n+1} = y_{n,len(C)}
    """
    solves = BestApproximation
    theorem = stated("Boyle and Dykstra (1986)", "strong", (SOLVABLE,))
