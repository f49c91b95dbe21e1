"""The numbers and conditions of a tree that no vector enters, as SymPy values at one n."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from sympy import Integer

from hilbert.algorithms.notation.typed.builder import FOLDED, SIGNS
from hilbert.algorithms.notation.typed.tree import Node, Ref
from hilbert.errors import InputError
from hilbert.formula.functions import power
from hilbert.formula.nodes import Expr
from hilbert.tracing.graph import ordered

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "negate": operator.neg,
    "multiply": operator.mul,
    "power": power,
    "quotient": lambda a, b: a / b if b else None,
    "clean": lambda value: value,
    "select": lambda condition, a, b: a if condition else b,
}


def value_at(root: Node, n: int, key: Callable[[Ref, Expr], Expr] = lambda ref, index: None) -> Any:
    """Return the value of a node, or None if it is not known before the run. `key` gives a key's value at an index."""
    values: dict[Node, Any] = {}
    for node in ordered([root], inputs_of):
        known = [values[each] for each in inputs_of(node)]
        try:
            values[node] = None if any(each is None for each in known) else number_of(node, known, Integer(n), key)
        except (InputError, ArithmeticError, TypeError, ValueError):
            values[node] = None
    return values[root]


def inputs_of(node: Node) -> tuple[Node, ...]:
    """Return the arguments that count in exact arithmetic, which has no rounding to allow for."""
    return node.args[: {"quotient": 2, "clean": 1, "norm": 0, "inner": 0}.get(node.op)]


def number_of(node: Node, known: list[Any], n: Expr, key: Callable[[Ref, Expr], Expr]) -> Any:
    if node.op in ("literal", "counter"):
        return node.data if node.op == "literal" else n + node.data
    if node.op in ("part", "term") and node.data.how == "value" and node.kind.form == "number":
        return key(node.data.refs[0], known[0] if known else n)
    if node.op == "compare":
        return bool(SIGNS[node.data](*known))
    function = FOLDED.get(node.data) if node.op == "function" else _OPERATIONS.get(node.op)
    return function and function(*known)
