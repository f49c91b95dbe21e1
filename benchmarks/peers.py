"""The same iterations in ODL, ChebPy, SymPy and PyProximal. Each returns the norm of its last iterate."""

from collections.abc import Callable
from math import sqrt
from typing import Any

import numpy as np
from by_hand import Loop, gauss

Map = Callable[[Any], Any]


def algorithm_1(previous: Any, x: Any, iterations: int, inner: Callable[[Any, Any], float], A: Map, T: Map) -> float:
    """Example 3, on any vectors that add and scale."""

    def norm(v: Any) -> float:
        return sqrt(inner(v, v))

    change = norm(stride := x - previous)
    for n in range(1, iterations + 1):
        w = x + min((n - 1) / (n - 0.999), 1 / (n + 1) / change) * stride if n > 1 else x
        Aw, step = A(w), 1.0
        while True:
            y = w - step * Aw
            y = y * (1 / length) if (length := norm(y)) > 1 else y
            gap, turn = w - y, Aw - A(y)
            if step * norm(turn) <= 0.48 * norm(gap):
                break
            step *= 0.01
        direction = gap - step * turn
        square = inner(direction, direction)
        z = w - 1.75 * inner(gap, direction) / square * direction if square else w
        u = z - 1e-3 * (z - T(z))
        delta, theta, zeta = 1 / sqrt(n + 1), 3 * n / (7 * n + 9), 2 * n / (5 * n + 1)
        new = (delta / 2 + theta) * x + (1 - theta - delta) * ((1 - zeta) * u + zeta * T(u))
        stride, x = new - x, new
        change = norm(stride)
    return norm(x)


def odl_example_3(nodes: int) -> Loop:
    import odl

    t, w = gauss(nodes)
    space = odl.rn(nodes, weighting=w)
    one, zero = space.one(), space.zero()

    def loop(iterations: int) -> float:
        starts = space.element(t**2 - 2 * t + 3), space.element((2 * t + 1) ** 3)
        return algorithm_1(
            *starts, iterations, space.inner, lambda x: odl.maximum(x, zero), lambda x: x.inner(one) / 2 * one
        )

    return loop


def chebpy_example_3(iterations: int) -> float:
    from chebpy import chebfun

    starts = (chebfun(f, [0, 1]) for f in (lambda t: t**2 - 2 * t + 3, lambda t: (2 * t + 1) ** 3))
    previous, x = starts
    return algorithm_1(previous, x, iterations, lambda u, v: u.dot(v), lambda v: v.maximum(0), lambda v: v.sum() / 2)


def sympy_example_3(iterations: int) -> float:
    """In Case I the first iterates are positive, so max(0, x) is x. SymPy is spared finding that out."""
    import sympy as sp

    t = sp.Symbol("t")
    sp.core.cache.clear_cache()

    def integral(f: Any) -> float:
        return float(sp.integrate(sp.expand(f), (t, 0, 1)))

    starts = t**2 - 2 * t + 3, (2 * t + 1) ** 3
    return algorithm_1(*starts, iterations, lambda u, v: integral(u * v), sp.expand, lambda v: integral(v) / 2)


def pyproximal_volterra(nodes: int) -> Loop:
    """The CQ method is PyProximal's proximal gradient method for half the squared distance from Ax to Q."""
    import pylops
    import pyproximal

    h = 1 / nodes
    t = h * (np.arange(nodes) + 0.5)
    A = pylops.CausalIntegration(nodes, sampling=h, kind="half")
    ball = pyproximal.EuclideanBall(np.sin(t) / 2, 0.001 / sqrt(h))

    class Proximity(pyproximal.ProxOperator):  # type: ignore[misc]
        def __call__(self, x: Any) -> float:
            return 0.0

        def grad(self, x: Any) -> Any:
            image = A.matvec(x)
            return A.rmatvec(image - ball.prox(image, 1.0))

    def loop(iterations: int) -> float:
        solver = pyproximal.optimization.primal.ProximalGradient
        x = solver(Proximity(None, True), pyproximal.Box(-1, 1), np.cos(3 * t), tau=1.0, niter=iterations)
        return sqrt(h * x.dot(x))

    return loop
