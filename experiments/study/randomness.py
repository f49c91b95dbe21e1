"""What a study draws from its seed: matrices, and starts. The draws are the same on every machine."""

from __future__ import annotations

import math
from collections.abc import Mapping
from random import Random
from typing import Any

import numpy as np

from hilbert import limits
from hilbert.errors import InputError, known_name, located
from hilbert.experiments.study.schema import known_keys, whole
from hilbert.formula.parse import constant
from hilbert.formula.printing import as_text
from hilbert.space import Space
from hilbert.spaces import Product

_MOST_ENTRIES, _MODES = 4_000_000, 8
_FORMS = {
    "general": lambda M: M,
    "symmetric": lambda M: np.triu(M) + np.triu(M, 1).T,
    "skew": lambda M: np.triu(M, 1) - np.triu(M, 1).T,
    "diagonal": lambda M: np.diag(np.diag(M)),
    "gram": lambda M: M @ M.T,
}


def random_array(given: Mapping[str, Any], seed: int) -> list[Any]:
    """Return the vector or the matrix of a table such as { random = [500, 500], between = [-5, 5], form = "skew" }."""
    table = known_keys(given, ("random", "between", "form", "seed"))
    with located("random"):
        shape = [whole(each) for each in (table["random"] if isinstance(table["random"], list) else [table["random"]])]
        if not 0 < len(shape) < 3 or min(shape) < 1:
            raise InputError("give the length of a vector, or the rows and columns of a matrix, as in [500, 500]")
        limits.require(max(math.prod(shape), shape[0] ** len(shape)), _MOST_ENTRIES, "entries in a random matrix")
    with located("between"):
        if not isinstance(ends := table.get("between", [-1, 1]), list) or len(ends) != 2:
            raise InputError("give the two ends of the entries, as in [-5, 5]")
        low, high = (float(constant(each, "an end")) for each in ends)
    with located("form"):
        form = known_name(table.get("form", "general"), _FORMS, "form")
        if form != "general" and (len(shape) < 2 or (form != "gram" and shape[0] != shape[1])):
            raise InputError(f"a {form} matrix is square, as [500, 500] is")
    with located("seed"):
        random = Random(f"{seed} {whole(table.get('seed', 0))} {shape} {form} {low} {high}")
    entries = np.array([random.random() for _ in range(math.prod(shape))]).reshape(shape)
    drawn: list[Any] = _FORMS[form](low + (high - low) * entries).tolist()  # type: ignore[no-untyped-call]
    return drawn


def random_point(space: Space, random: Random) -> Any:
    """Return a start as a study would state it, so that it is the same on every grid.

    Its coefficients are uniform in [−1, 1]. In L² they belong to the first cosines of the interval and in ℓ² to the
    first coordinates, and the j-th is divided by j. In ℝⁿ they are the coordinates.
    """
    if isinstance(space, Product):
        return [random_point(each, random) for each in space.factors]
    axis = space.axis
    if axis.discrete and axis.upper.is_finite:
        return [round(2 * random.random() - 1, 4) for _ in range(int(axis.upper - axis.lower) + 1)]
    weights = [round((2 * random.random() - 1) / j, 4) for j in range(1, _MODES + 1)]
    if axis.discrete:
        return weights
    angle = f"pi*(t - ({as_text(axis.lower)}))/({as_text(axis.upper - axis.lower)})"
    return " + ".join(f"({weight})*cos({j}*{angle})" for j, weight in enumerate(weights))
