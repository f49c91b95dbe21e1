"""Exact arithmetic: the discretization with no grid."""

import math
from dataclasses import dataclass
from numbers import Real

from hilbert.errors import InputError
from hilbert.space import Discretization, Grid, Space


@dataclass(frozen=True)
class Exact(Discretization):
    """Elements as formulas, and inner products as exact integrals or sums.

    One symbolic operation may take `seconds`, and past that raises `BudgetError`. What has no closed form, or has
    grown too long, raises `ResolutionError`.
    """

    seconds: float = 10.0
    name = "exact"

    def __post_init__(self) -> None:
        if not isinstance(self.seconds, Real) or not 0 < self.seconds < math.inf:
            raise InputError(f"the time budget must be a positive number of seconds, not {self.seconds!r}")

    def grid(self, space: Space) -> Grid:
        from hilbert.spaces.exact_grid import ExactGrid

        return ExactGrid(space, self, self.seconds)
