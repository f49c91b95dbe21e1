"""What is on offer: the bundled studies, the kinds of problem and the methods, read from the code."""

import inspect
import tomllib
from dataclasses import MISSING, fields
from itertools import groupby
from textwrap import indent
from typing import Any

from hilbert.algorithms import Method
from hilbert.algorithms.methods.base import METHODS
from hilbert.algorithms.notation.text.typeset import aligned
from hilbert.algorithms.problems.base import KINDS
from hilbert.experiments.display.tables import wrapped
from hilbert.experiments.study.source import bundled

_FAMILIES = {
    "fixed_point": "Fixed points",
    "projections": "Projections onto several sets",
    "extragradient": "Extragradient",
    "contraction": "Projection and contraction",
    "gradient": "Gradient projection",
    "splitting": "Splitting and proximal",
    "split": "Split problems",
    "hierarchical": "Hierarchical and split",
}


def catalogue() -> dict[str, list[dict[str, Any]]]:
    studies = [{"name": name, "title": tomllib.loads(text)["title"]} for name, text in bundled().items()]
    problems = [
        {
            "kind": kind,
            "class": problem.__name__,
            "keys": [each.name for each in fields(problem) if each.default is MISSING],
            "optional": [
                each.name for each in fields(problem) if each.default is not MISSING and each.name in problem.roles()
            ],
            "description": inspect.cleandoc(problem.__doc__ or ""),
        }
        for kind, problem in KINDS.items()
    ]
    order = list(_FAMILIES.values())
    methods = sorted(map(described, METHODS.values()), key=lambda method: order.index(method["family"]))
    return {"studies": studies, "problems": problems, "methods": methods}


def described(method: type[Method]) -> dict[str, Any]:
    return {
        "name": method.name,
        "class": method.__name__,
        "family": _FAMILIES[method.__module__.rpartition(".")[2]],
        "solves": (method.stated_for or method.solves).kind,
        "convergence": method.theorem.convergence,
        "to": method.theorem.to,
        "source": method.theorem.source,
        "points": method.points(),
        "parameters": {each.name: str(each.default) for each in fields(method) if each.init},
        "steps": method.class_script().steps.text,
        "latex": aligned(method.class_script()),
        "description": inspect.cleandoc(method.__doc__ or ""),
        "hypotheses": list(dict.fromkeys(map(str, method.theorem.hypotheses))),
    }


def as_text() -> str:
    found = catalogue()
    groups = {
        "Bundled studies": [each["name"] for each in found["studies"]],
        "Kinds of problem": [each["kind"] for each in found["problems"]],
    }
    for family, methods in groupby(found["methods"], lambda method: method["family"]):
        groups[family] = [each["name"] for each in methods]
    lines = [wrapped(f"{head}: {', '.join(names)}", "", "  ") for head, names in groups.items()]
    more = "For a kind's keys or a method's lines: hilbert list NAME"
    return "\n".join([lines[0], "", lines[1], "", "Methods", *lines[2:], "", more])


def kind_as_text(problem: dict[str, Any]) -> str:
    methods = [each["name"] for each in catalogue()["methods"] if each["solves"] == problem["kind"]]
    lines = [f"{problem['kind']}, with the keys {_keys(problem)}", " ".join(problem["description"].split())]
    return "\n".join(map(wrapped, [*lines, *[f"Its own methods: {', '.join(methods)}."] * bool(methods)]))


def method_as_text(method: dict[str, Any]) -> str:
    paragraphs = [wrapped(" ".join(part.split())) for part in method["description"].split("\n\n")]
    hypotheses = "\n".join(wrapped(each, "  - ", "    ") for each in method["hypotheses"])
    return "\n\n".join([_summary(method), indent(method["steps"], "    "), *paragraphs, f"Hypotheses:\n{hypotheses}"])


def as_markdown() -> str:
    """Return the manual's page on problems and methods."""
    found = catalogue()
    lines = [
        "# Problems and methods",
        "",
        "This page is generated from the code by `hilbert list --markdown`. In defaults, `L` is a Lipschitz",
        "constant of the problem's operator or gradient, and `M` is the squared norm of a split problem's linear map:",
        "see [studies](studies.md). Each method is shown by [the lines](notation.md) that run.",
        "",
        "## Problems",
        "",
        "| Kind and class | Keys (optional) | Meaning |",
        "| --- | --- | --- |",
        *(f"| `{p['kind']}`, `{p['class']}` | {_keys(p)} | {_markdown(p['description'])} |" for p in found["problems"]),
    ]
    for family, methods in groupby(found["methods"], lambda method: method["family"]):
        lines += ["", f"## {family}"]
        for method in methods:
            listed = ", ".join(f"`{key} = {value}`" for key, value in method["parameters"].items()) or "none"
            lines += [
                "",
                f"### `{method['name']}`",
                "",
                f"```text\n{method['steps']}\n```\n",
                *(_markdown(part) + "\n" for part in method["description"].split("\n\n")),
            ]
            lines += [
                f"- `{method['class']}` solves `{method['solves']}`, from {('x0', 'x0 and x1')[method['points'] - 1]}.",
                f"- Source: {method['source']}. Convergence: {method['convergence']}"
                + (f", to `{method['to']}`." if method["to"] else "."),
                f"- Parameters: {listed}.",
                f"- Hypotheses: {_markdown('; '.join(method['hypotheses']))}.",
            ]
    return "\n".join(lines)


def _summary(method: dict[str, Any]) -> str:
    listed = ", ".join(f"{key}={value}" for key, value in method["parameters"].items())
    lines = [wrapped(f"{method['name']} ({method['convergence']}) for {method['solves']}", "  ", "      ")]
    return "\n".join(lines + [wrapped(line, "      ") for line in (method["source"], listed) if line])


def _keys(problem: dict[str, Any]) -> str:
    return ", ".join(problem["keys"]) + (f" ({', '.join(problem['optional'])})" if problem["optional"] else "")


def _markdown(text: str) -> str:
    return " ".join(text.split()).replace("*", r"\*").replace("|", r"\|").replace("<", r"\<")
