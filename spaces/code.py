"""Compiled expressions: small closures that are joined into larger ones, with constants folded."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hilbert.formula.nodes import Expr
from hilbert.vectors import Array

if TYPE_CHECKING:
    from hilbert.spaces.nodal import NodalGrid


@dataclass(frozen=True)
class Place:
    """The points at which an expression is wanted: an array for each variable. `grid` has them as nodes."""

    points: Mapping[Expr, Array]
    grid: NodalGrid | None = None
    lenient: bool = False

    @classmethod
    def at_nodes(cls, grid: NodalGrid, variable: Expr) -> Place:
        return cls({variable: grid.nodes}, grid)


@dataclass(frozen=True)
class Code:
    """A function of the operator's argument. If it does not depend on that, `value` is its result."""

    function: Callable[[Any], Any]
    value: Any = None


def identity(argument: Any) -> Any:
    return argument


def constant(value: Any) -> Code:
    """Wrap a known value. An array is frozen, since every call hands out the same one."""
    if isinstance(value, np.ndarray):
        value = value.view()
        value.flags.writeable = False
    return Code(lambda argument: value, value)


def combine(function: Callable[..., Any], *codes: Code) -> Code:
    """Return the code for `function` of the results of `codes`."""
    if all(code.value is not None for code in codes):
        return constant(function(*(code.value for code in codes)))
    if len(codes) == 1:
        inner = codes[0].function
        return Code(function if inner is identity else lambda x: function(inner(x)))
    if len(codes) > 2:
        parts = [code.function for code in codes]
        return Code(lambda x: function(*[part(x) for part in parts]))
    left, right = codes
    if right.value is not None and function in (operator.add, operator.mul, np.maximum, np.minimum):
        left, right = right, left
    first, second = left.function, right.function
    if left.value is None:
        return Code(lambda x: function(first(x), second(x)))
    known = left.value
    if function is operator.mul and np.all(known == 1) and np.ndim(known) == 0:
        return right
    if np.ndim(known) == 0 and isinstance(known, float):
        known = np.array(known)  # NumPy takes this form of a number quickest
    if second is identity:
        return Code(lambda x: function(known, x))
    return Code(lambda x: function(known, second(x)))


def fold(function: Callable[[Any, Any], Any], codes: Sequence[Code]) -> Code:
    """Combine any number of codes in pairs, as a balanced tree."""
    if len(codes) == 1:
        return codes[0]
    return combine(function, fold(function, codes[: len(codes) // 2]), fold(function, codes[len(codes) // 2 :]))
