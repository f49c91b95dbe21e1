"""A [[method]] table: a built-in method with its parameters, or a user's own lines with their keys."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

from hilbert.algorithms import Method, Problem, method
from hilbert.algorithms.methods.base import METHODS
from hilbert.algorithms.methods.own import OwnMethod
from hilbert.algorithms.problems.roles import role_of
from hilbert.errors import InputError, known_name, located
from hilbert.experiments.study.schema import MethodSection, known_keys, whole
from hilbert.experiments.study.sweeps import choices_in
from hilbert.experiments.study.toml_text import fold
from hilbert.experiments.study.values import Values
from hilbert.formula.names import canonical
from hilbert.spaces import L2, Sequences

_OF_THE_LINES = {
    "steps": "steps",
    "solves": "solves",
    "iterate": "iterate",
    "counter": "counter",
    "n-from": "n_from",
    "theorem": "theorem",
}


@dataclass(frozen=True)
class MethodTable:
    """`make` takes one of the `choices` for each key."""

    name: str
    make: Callable[..., Method]
    choices: dict[str, list[Any]]

    @classmethod
    def of(cls, section: MethodSection, problem: Problem, values: Values) -> MethodTable:
        given = dict(section.model_extra or {})
        steps = next((value for key, value in given.items() if fold(key) == "steps"), None)
        if steps is not None and (section.name is None or "=" in str(steps)):
            return cls._own(section, given, problem, values)
        with located("name"):
            if section.name is None:
                raise InputError("'name' is missing: name a built-in method, or give the steps of your own")
            built_in = METHODS[known_name(section.name, METHODS, "method")]
        with located("theorem"):
            if "theorem" in given:
                raise InputError(
                    f"a built-in method has its theorem. To state another: hilbert new --method {built_in.name}"
                )
        roles = {each.name: role_of(each) for each in fields(built_in) if each.init}
        respelled = {
            key if key.isascii() or canonical(key) in given else canonical(key): each for key, each in given.items()
        }
        # A list is a value of its own for a set or a point, and for an operator on ℝⁿ or on a product.
        listed = ("Parameter", "float", *(["Operator"] if isinstance(problem.space, L2 | Sequences) else []))
        keys = known_keys(respelled, [*roles, *MethodSection.model_fields])
        return cls(built_in.name, built_in, choices_in(keys, [key for key, role in roles.items() if role in listed]))

    @classmethod
    def _own(cls, section: MethodSection, given: dict[str, Any], problem: Problem, values: Values) -> MethodTable:
        options = {_OF_THE_LINES[fold(key)]: given.pop(key) for key in list(given) if fold(key) in _OF_THE_LINES}
        with located("n_from"):
            options |= {"n_from": whole(options["n_from"])} if "n_from" in options else {}
        make = partial(method, **options, label=section.name or "own")
        first = make(**values.prepared({key: each[0] for key, each in choices_in(given, ()).items()}, respell=False))
        assert isinstance(first, OwnMethod)
        try:
            return cls(first.name, make, choices_in(given, first.swept(problem)))
        except InputError as error:
            error.keys = error.keys or ["solves"]
            raise
