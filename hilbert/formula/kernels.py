"""Taking an integral apart into terms that a grid can apply quickly."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import sympy as sp

from hilbert.formula.calculus import straightened
from hilbert.formula.nodes import Expr, Unknown, rewrite
from hilbert.formula.numeric import evaluate, graded_rule
from hilbert.formula.scope import Axis
from hilbert.formula.survey import switches
from hilbert.vectors import Array

_MOST_SPLITS = 3


@dataclass(frozen=True)
class Term:
    """outer · ∫ kernel · inner, over `variable` from `lower` to `upper`.

    `outer` is free of the variable, and `inner` has no other variable. `kernel` is what cannot be separated.
    """

    outer: Expr
    kernel: Expr
    inner: Expr
    variable: Expr
    lower: Expr
    upper: Expr

    def rule(self, here: dict[Expr, Array], first: Array, last: Array, size: int) -> tuple[dict[Expr, Array], Array]:
        """Return what the kernel needs at the nodes of a rule from `first` to `last`, and the weights.

        A sum such as t − s that vanishes at a limit is given too, since beside that limit it would cancel to 0.
        """
        ahead, behind, weights = ((last - first) * part for part in graded_rule(size))
        offsets = first - evaluate(self.lower, here) + ahead, last - evaluate(self.upper, here) - behind
        gaps = {node: slope * offsets[side] for node, slope, side in self._gaps}
        return here | gaps | {self.variable: first + ahead}, weights

    @cached_property
    def _gaps(self) -> list[tuple[Expr, float, int]]:
        return [
            (node, float(slope), side)
            for node in self.kernel.atoms(sp.Add)
            if not node.has(Unknown) and (slope := node.diff(self.variable)).is_number
            for side, limit in enumerate((self.lower, self.upper))
            if node.subs(self.variable, limit) == 0
        ]


@lru_cache(maxsize=1024)
def terms(integral: Expr, axis: Axis, outer: Axis | None) -> tuple[Term, ...]:
    """Split an integral over `axis` at the kinks of its kernel, and factor each part.

    `outer` is the range of the integral's free variable.
    """
    body, variable, lower, upper = straightened(integral)
    inside = outer is not None and bool(outer.lower >= axis.lower) and bool(outer.upper <= axis.upper)
    pieces = _smooth_pieces(body, variable, lower, upper, axis if inside else None, _MOST_SPLITS)
    found = []
    for piece, start, end in pieces:
        for summand in _summands(piece, variable):
            groups: tuple[list[Expr], ...] = [], [], []
            for factor in sp.Mul.make_args(summand):
                free = factor.free_symbols
                groups[0 if variable not in free else 2 if free == {variable} else 1].append(factor)
            found.append(Term(*(sp.Mul(*group) for group in groups), variable, start, end))  # type: ignore[call-arg]
    return tuple(found)


def _summands(body: Expr, variable: Expr) -> list[Expr]:
    """Multiply out the sums that mix x with both variables, as in K(t, s)·(x(s) − t)."""

    def mixed(part: Expr) -> bool:
        return bool(part.is_Add and part.has(Unknown) and part.free_symbols > {variable})

    if mixed(body):
        return [summand for term in body.args for summand in _summands(term, variable)]
    factors = sp.Mul.make_args(body)
    for index, factor in enumerate(factors):
        if mixed(factor):
            rest = sp.Mul(*factors[:index], *factors[index + 1 :])
            return [summand for term in factor.args for summand in _summands(rest * term, variable)]
    return [body] if body != 0 else []


def _smooth_pieces(
    body: Expr, variable: Expr, lower: Expr, upper: Expr, axis: Axis | None, splits: int
) -> Iterator[tuple[Expr, Expr, Expr]]:
    """Cut the range where a kernel such as min(s, t) or |t − s| has its kink."""
    for node in sp.preorder_traversal(body) if splits and not variable.is_integer else ():
        for switch in switches(node):
            if switch.has(Unknown) or not body.free_symbols >= switch.free_symbols > {variable}:
                continue
            if not (slope := switch.diff(variable)).is_number or len(node.args) > 2:
                continue
            root = -switch.subs(variable, 0) / slope
            for side, pick in ((-1, sp.Min), (1, sp.Max)):
                branch = _branch(node, side * sp.sign(slope))
                smooth = rewrite(body, lambda part: branch if part == node else part)  # noqa: B023
                start, end = (_extreme(pick, limit, root, axis) for limit in (lower, upper))
                if start != end:
                    yield from _smooth_pieces(smooth, variable, start, end, axis, splits - 1)
            return
    yield body, lower, upper


def _branch(node: Expr, sign: Expr) -> Expr:
    """Return what a kinked node equals where its switch has the given sign."""
    if isinstance(node, sp.Max | sp.Min):
        return node.args[0 if (sign > 0) == isinstance(node, sp.Max) else 1]
    if node.is_Relational:
        return node.func(sign, 0)
    return sign * node.args[0] if isinstance(node, sp.Abs) else node.func(sign)


def _extreme(pick: Expr, limit: Expr, root: Expr, axis: Axis | None) -> Expr:
    if axis is not None and root.is_Symbol and limit in (axis.lower, axis.upper):
        return limit if (limit == axis.lower) == (pick is sp.Min) else root
    return pick(limit, root)
