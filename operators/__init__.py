"""Linear and nonlinear maps, convex sets, functionals and resolvents."""

from hilbert.operators.definitions import convex_set, functional, monotone, operator
from hilbert.operators.functionals import Bifunction, Functional, Indicator, SquaredDistance, normal_cone
from hilbert.operators.maps import Matrix
from hilbert.operators.resolvents import Monotone
from hilbert.operators.sets import (
    Ball,
    Box,
    ConvexSet,
    HalfSpace,
    Hyperplane,
    Intersection,
    ProductSet,
    WholeSpace,
)

__all__ = [
    "Ball",
    "Bifunction",
    "Box",
    "ConvexSet",
    "Functional",
    "HalfSpace",
    "Hyperplane",
    "Indicator",
    "Intersection",
    "Matrix",
    "Monotone",
    "ProductSet",
    "SquaredDistance",
    "WholeSpace",
    "convex_set",
    "functional",
    "monotone",
    "normal_cone",
    "operator",
]
