"""Maps that are one function of a real variable, at each point or along each ray, and the values that it fixes."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import sympy as sp

from hilbert.formula.nodes import Expr, Norm, X
from hilbert.operator import Operator
from hilbert.operators.checks.curves import zeros
from hilbert.operators.checks.formulas import radial_form
from hilbert.operators.checks.jacobians import in_coordinates
from hilbert.operators.checks.pointwise import Z, edge_values, in_z, smooth_cases
from hilbert.operators.checks.profiles import formula_of
from hilbert.operators.checks.ranges import Case, Span
from hilbert.operators.checks.restriction import region_of
from hilbert.symbolic import calculus
from hilbert.symbolic.attempts import Undecidable
from hilbert.symbolic.comparisons import cancels
from hilbert.symbolic.roots import ordered


@dataclass(frozen=True)
class Curve:
    """A map as a `function` of z among `values`. A radial one has a `center`, from which z is the distance."""

    function: Expr
    values: Span
    center: Expr = None

    @cached_property
    def cases(self) -> list[Case]:
        """The branches of a function that is the same for every t."""
        found = smooth_cases(self.function, {Z: (self.values.lo, self.values.hi)}) if self.is_even else []
        if not (found and all(case.exact for case in found)):
            raise Undecidable("the branches of the function were not located")
        return found

    @property
    def is_even(self) -> bool:
        return bool(self.function.free_symbols <= {Z})

    def jumps(self) -> list[tuple[Expr, Expr, Expr]]:
        """Return each place where the function is not continuous, with a limit and the value there."""
        edges = edge_values(self.function, self.cases)
        return [(edge, limit, value) for _, edge, _, limit, value in edges if not cancels(limit - value)]

    def fixed(self) -> tuple[list[Expr], list[tuple[Expr, Expr]]]:
        """Return in order the values that are fixed, but for those inside the open intervals that follow."""
        points, intervals = [], []
        for case in self.cases:
            if cancels(case.expr - Z):
                intervals.append(case.box[Z])
            elif (case.expr - Z).has(Z):
                points += zeros(case.expr - Z, Z, *case.box[Z])
        points += [edge for _, edge, _, _, value in edge_values(self.function, self.cases) if cancels(value - edge)]
        return ordered(points), intervals


@lru_cache(maxsize=256)
def curve_of(operator: Operator) -> Curve:
    """Return the function behind a pointwise map, or behind a radial one that fixes its centre."""
    expr, axis, region = formula_of(operator), operator.domain.axis, region_of(operator)
    if axis.upper == 0 and not calculus.is_pointwise(expr, axis.variable):
        (row,), box = in_coordinates(expr, axis, region)
        return Curve(row.xreplace(dict.fromkeys(box, Z)), region.values(axis))
    if calculus.is_pointwise(expr, axis.variable):
        return Curve(in_z(expr, X(axis.variable)), region.values(axis))
    function, center = radial_form(expr, axis)
    frozen = expr.xreplace(dict.fromkeys(expr.atoms(Norm), sp.Dummy(positive=True)))
    if not cancels(in_z(frozen, X(axis.variable), center) - center):
        raise Undecidable("the map moves its centre")
    radii = region.radii(center, axis)
    return Curve(function, Span(-radii.hi, radii.hi, radii.sharp), center)
