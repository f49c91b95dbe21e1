"""What a method may do with a vector: add, scale, and take `norm` and `inner`.

On a grid a vector is a bare array of values, each times the root of its weight, so that the inner product
is one `dot`. Any other vector has `inner` and `norm` methods of its own.
"""

from collections.abc import Callable
from math import inf, sqrt
from typing import Any, TypeAlias

import numpy as np
from numpy import ndarray
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Vector: TypeAlias = Any
VectorMap: TypeAlias = Callable[[Vector], Vector]

_TINY, _HUGE = 1e-280, 1e280


def inner(x: Vector, y: Vector) -> float:
    """Return ⟨x, y⟩."""
    product: float = float(x.dot(y)) if type(x) is ndarray else x.inner(y)
    return product


def norm(x: Vector) -> float:
    """Return ‖x‖, even where its square would overflow or underflow."""
    if type(x) is not ndarray:
        length: float = x.norm()
        return length
    square = float(x.dot(x))
    if _TINY < square < _HUGE:
        return sqrt(square)
    if not square and not np.count_nonzero(x):
        return 0.0
    largest = float(np.abs(x).max())
    if not largest < inf:
        return largest
    scaled = x / largest
    return largest * sqrt(scaled.dot(scaled))


def component(x: Vector, direction: Vector) -> float:
    """Return ⟨x, d⟩/‖d‖² for d = `direction`, at any scale, and 0 if d = 0."""
    square = inner(direction, direction)
    if _TINY < square < _HUGE:
        return inner(x, direction) / square
    length = norm(direction)
    return inner(x, direction / length) / length if length else 0
