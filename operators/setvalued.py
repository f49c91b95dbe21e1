"""Set-valued monotone operators whose resolvents have a closed form, or are found point by point."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp

from hilbert.errors import InnerSolveError, ResolutionError
from hilbert.formula import calculus
from hilbert.formula.nodes import Expr, X
from hilbert.formula.numeric import evaluate
from hilbert.formula.printing import as_latex
from hilbert.operators.callables import handed, returned
from hilbert.operators.inner import Resolver
from hilbert.operators.maps import FormulaOperator
from hilbert.operators.sets import Box, ConvexSet
from hilbert.part import Counter, Part, uncounted
from hilbert.space import Discretization, Space
from hilbert.spaces.nodal import NodalGrid
from hilbert.vectors import Array, Vector, inner


class SetValued(Part):
    """One set-valued term of a monotone operator. Bound to a grid, it is the map (x, r) ↦ (I + rB)⁻¹x."""

    # Whether it acts at each point separately, and whether it is maximal monotone by its construction.
    pointwise, monotone = False, True

    def bind(self, on: Discretization, name: str = "", count: Counter = uncounted) -> Resolver:
        return self.resolver(on)

    @abstractmethod
    def resolver(self, on: Discretization) -> Resolver: ...


class NormalCone(SetValued):
    def __init__(self, of: ConvexSet) -> None:
        self.of, self.pointwise = of, isinstance(of, Box)

    def resolver(self, on: Discretization) -> Resolver:
        project = self.of.projector(on)
        return lambda x, step: project(x)

    def latex(self) -> str:
        return f"N_{{{self.of.latex()}}}(x)"


class Support(SetValued):
    """The subdifferential of x ↦ sup ⟨x − center, y⟩ over y in `of`: of a norm for a ball, of an L¹ norm for a box."""

    def __init__(self, of: ConvexSet, center: Any, shown: Expr) -> None:
        self.of, self.center, self.shown = of, of.space.point(center), shown
        self.pointwise = isinstance(of, Box)

    def resolver(self, on: Discretization) -> Resolver:
        project, center = self.of.projector(on), self.center.bind(on)
        return lambda x, step: x - step * project((x - center) / step) if step else x  # Moreau's identity

    def latex(self) -> str:
        return as_latex(self.shown)


class Ridge(SetValued):
    """x ↦ direction·sign(reading(x)) for an affine functional, as from |⟨a, x⟩ − b|."""

    def __init__(self, space: Space, direction: Expr, reading: Expr) -> None:
        self.space, self.direction, self.reading = space, space.point(direction), reading
        self.normal = space.point(calculus.gradient(reading, space.axis))
        self.monotone = bool(sp.cancel(direction / self.normal.expr).is_positive)

    def resolver(self, on: Discretization) -> Resolver:
        direction, read = self.direction.bind(on), self.space.grid(on).compile(self.reading, None)
        slope = inner(direction, self.normal.bind(on))
        return lambda x, step: x - max(-step, min(step, read(x) / slope)) * direction if slope else x

    def latex(self) -> str:
        return as_latex(self.direction.expr * sp.sign(self.reading))


class Graph(SetValued):
    """A rising function of x(t), with its jumps filled in. The resolvent is bracketed at each node."""

    pointwise, monotone = True, False

    def __init__(self, space: Space, expr: Expr) -> None:
        self.operator = FormulaOperator(space, expr)

    def resolver(self, on: Discretization) -> Resolver:
        grid, expr = self.operator.domain.grid(on), self.operator.expr
        variable = grid.space.axis.variable
        if not isinstance(grid, NodalGrid):
            if not hasattr(grid, "transform"):
                raise ResolutionError(f"the resolvent of {self.operator} has no closed form")
            return lambda x, step: grid.transform(
                x, lambda points, values: self._solve(expr, variable, points, values, step)
            )
        return lambda x, step: grid.scale * self._solve(expr, variable, grid.nodes, x * grid.unscale, step)

    def latex(self) -> str:
        return self.operator.latex()

    @staticmethod
    def _solve(expr: Expr, variable: Expr, points: Array, x: Array, step: float) -> Array:
        """Solve z + step·a(z) = x. If a rises, z lies between any start and that start less its excess.

        Where a is not real, as log is not below 0, it counts as infinite.
        """

        def plain_excess(z: Array) -> Array:
            return np.asarray(z - x + step * evaluate(expr, {variable: points, X(variable): z}))

        def excess(z: Array) -> Array:
            value = plain_excess(z)
            unreal = np.isnan(value)
            return np.where(unreal, (z - start) * np.inf, value) if unreal.any() else value

        start = x
        for guess in (0.5, -0.5, 1e3, -1e3):
            if not (outside := np.isnan(plain_excess(start))).any():
                break
            start = np.where(outside & np.isfinite(x), guess, start)
        far = start - np.clip(excess(start), -1e150, 1e150)
        low, high = np.minimum(start, far), np.maximum(start, far)
        below, above = excess(low), excess(high)
        slack = 1e-12 * (np.abs(low) + np.abs(high))
        if not np.all((below <= slack) & (above >= -slack)):
            raise InnerSolveError("a pointwise resolvent has no bracket: the operator is not monotone there")
        for turn in range(1200):
            # |excess| bounds the error, since the excess rises at least as fast as z.
            done = (
                np.minimum(high - low, np.minimum(-below, above))
                <= 2e-16 * np.maximum(np.abs(x), np.minimum(np.abs(low), np.abs(high))) + 1e-300
            )
            if done.all():
                break
            secant = np.nan_to_num(below / (below - above), nan=0.5) if turn % 2 == 0 else 0.5
            middle = np.where((low < 0) & (high > 0), 0, np.clip(low + secant * (high - low), low, high))
            value = excess(middle)
            low, below = np.where(value <= 0, middle, low), np.where(value <= 0, value, below)
            high, above = np.where(value >= 0, middle, high), np.where(value >= 0, value, above)
        return np.asarray(np.where(-below < above, low, high))


class ByResolvent(SetValued):
    """An operator that is known by its resolvent, a Python function of x and the step."""

    monotone = False

    def __init__(self, space: Space, resolvent: Callable[[Any, float], Any]) -> None:
        self.space, self.resolvent = space, resolvent

    def resolver(self, on: Discretization) -> Resolver:
        grid = self.space.grid(on)

        def resolve(x: Vector, step: float) -> Vector:
            return returned(self.resolvent(handed(grid, x), step), grid)

        return resolve
