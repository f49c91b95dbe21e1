"""The study that `hilbert new --method` writes: a built-in method's lines, to be edited into a variant."""

from dataclasses import Field, fields
from typing import Any

from hilbert.algorithms import Method
from hilbert.algorithms.problems.roles import ZERO, role_of
from hilbert.experiments.study.writing import lines_of, theorem_table

# A part for each role. All of them have t as a solution, and 1 − t as its image in a split problem.
_PARTS = {
    "Operator": '"x(t) - {0}"',
    "Operators": '["(x(t) + {0})/2"]',
    "ConvexSet": '"norm(x) <= 1"',
    "Set": '"norm(x - ({0})) <= 0"',
    "Sets": '["norm(x) <= 1", "x(t) >= {0}", "inner(x, 1) <= 1/2"]',
    "Monotone": '"x(t) - {0}"',
    "Functional": '"norm(x - {0})^2/2"',
    "Bifunction": '"inner(x - {0}, y - x)"',
    "LinearMap": '"x(1 - t)"',
}
_SPLIT_EQUALITY = {"C": '"x(t) >= t"', "A": '"x(1 - t)"', "Q": '"y(t) <= t"', "B": '"y(1 - t)"'}
_WITH_FIXED_POINTS = '"(x(t) + {0})/2"'


def study_with(method: type[Method]) -> str:
    """Return a study that runs a copy of a method's lines beside the method itself."""
    kind, theorem = method.stated_for or method.solves, method.theorem
    script, stated = method.class_script(), theorem_table(theorem)
    named = {term.text for line in script.lines for term in line.walk()} | {"accuracy"}
    said = theorem.names if stated else set()
    keys = {each.name: _default(each) for each in fields(method) if each.name in named | said and role_of(each)}
    iterate = method.iterates if method.iterates[1:] else None
    parts = [
        f"{key} = {_part(kind.kind, key, role)}" for key, role in kind.roles().items() if key not in method.ignores
    ]
    return "\n".join(
        [
            "# Edit the problem and the steps, then run this file: hilbert run FILE",
            f'title = "A variant of {method.name}"',
            "",
            "[problem]                  # in L²[0, 1]. For another space, add [space]",
            f'kind = "{kind.kind}"',
            *parts,
            'solution = "t"',
            "",
            "[[start]]",
            'x0 = "t^2 - 2t + 3"',
            "",
            f"[[method]]                 # from {theorem.source}",
            'label = "my variant"',
            f'solves = "{method.solves.kind}"',
            *lines_of({"steps": method.printed_lines(), "iterate": iterate} | keys),
            "",
            *["[method.theorem]", *lines_of(stated), ""] * bool(stated),
            "[[method]]                 # the original, to compare with",
            f'name = "{method.name}"',
            "",
            "[stop]",
            "error = 1e-2",
            "max_iterations = 5000",
            "",
        ]
    )


def _default(key: Field[Any]) -> Any:
    """As a bare number, the zero map would be no operator to the hypotheses."""
    return (
        {"constant": 0}
        if key.default is ZERO
        else key.default
        if type(key.default) in (int, float)
        else str(key.default)
    )


def _part(kind: str, key: str, role: str) -> str:
    if kind == "split-equality":
        return _SPLIT_EQUALITY[key]
    form = _WITH_FIXED_POINTS if key in "STUW" and role.endswith("Operator") else _PARTS[role.removeprefix("Range")]
    return form.format("(1 - t)" if role.startswith("Range") else "t").replace("((1 - t))", "(1 - t)")
