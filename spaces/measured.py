"""Measured data as a function."""

from typing import Any

import numpy as np

from hilbert.errors import InputError, suggest
from hilbert.formula.nodes import Expr, T, given
from hilbert.vectors import Array

INTERPOLATIONS = ("linear", "cubic", "pchip", "previous", "nearest")


def data(t: Any, values: Any, interpolation: str) -> Expr:
    """Return the function through the points (t, values), to be used wherever a formula is.

    `interpolation` is "linear", "cubic" (a not-a-knot spline), "pchip" (a cubic with no overshoot), "previous" (a step
    at each point) or "nearest". The points must span the interval: nothing is extrapolated.
    """
    if interpolation not in INTERPOLATIONS:
        raise InputError(f"unknown interpolation {interpolation!r}. {suggest(str(interpolation), INTERPOLATIONS)}")
    try:
        t, values = np.array(t, dtype=float), np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError("data must be two arrays of real numbers") from None
    if t.ndim != 1 or t.shape != values.shape or t.size < 2:
        raise InputError(
            f"data needs two equally long lists of at least 2 numbers, not shapes {t.shape} and {values.shape}"
        )
    if not np.isfinite([t, values]).all():
        raise InputError(
            f"entry {np.flatnonzero(~np.isfinite([t, values]).all(axis=0))[0] + 1} of the data is not finite"
        )
    t, values = np.sort(t), values[np.argsort(t)]
    if not np.diff(t).all():
        raise InputError(f"the data has two values at t = {t[np.diff(t).argmin()]:g}")
    cuts = (t[1:] + t[:-1]) / 2 if interpolation == "nearest" else t[1:-1]
    inside = _interpolant(t, values, cuts, interpolation)

    def function(points: Array) -> Array:
        # Ends that were rounded when they were written down, as 6.283185 is, still count as reaching the end.
        beyond = np.abs(points - np.clip(points, t[0], t[-1])) > 1e-6 * (t[-1] - t[0])
        if beyond.any():
            needed = np.asarray(points)[beyond]
            far = needed[np.abs(needed - t.mean()).argmax()]
            raise InputError(f"the data runs from t = {t[0]:g} to {t[-1]:g}, but a value at t = {far:.6g} is needed")
        return np.asarray(inside(np.clip(points, t[0], t[-1])))

    return given(function, cuts.tolist(), "data")(T)


def _interpolant(t: Array, values: Array, cuts: Array, interpolation: str) -> Any:
    if interpolation == "linear":
        return lambda points: np.interp(points, t, values)
    if interpolation in ("previous", "nearest"):
        return lambda points: values[np.searchsorted(cuts, points, side="right")]
    from scipy.interpolate import CubicSpline, PchipInterpolator

    return (CubicSpline if interpolation == "cubic" else PchipInterpolator)(t, values)
