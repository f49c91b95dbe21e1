"""The methods of a study as they are stored with its results: their lines, keys and theorems, typeset."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import sympy as sp

from hilbert.algorithms.methods.base import Fit
from hilbert.algorithms.methods.own import OwnMethod
from hilbert.algorithms.methods.parameters import Parameter, number
from hilbert.algorithms.notation.text.terms import Term
from hilbert.algorithms.notation.text.typeset import aligned, inline, rows
from hilbert.experiments.storage.elements_json import Json
from hilbert.formula.names import canonical
from hilbert.formula.nodes import Expr, N
from hilbert.formula.printing import as_latex
from hilbert.operator import Operator
from hilbert.symbolic.attempts import attempt

if TYPE_CHECKING:
    from hilbert.experiments.study.study import Study

_MOST_VALUES, _LONGEST = 6, 300


def described_methods(study: Study) -> list[Json]:
    """Return one for each [[method]] table. A swept key is listed with its values."""
    fits: dict[int, dict[str, Fit]] = {}
    for case in study.cases:
        fits.setdefault(case.entry, {}).setdefault(case.method, case.task.fit)
    described = []
    for entry, variants in fits.items():
        fit, values = next(iter(variants.values())), dict[str, dict[str, None]]()
        for name, value in (pair for each in variants.values() for pair in _keys(each)):
            values.setdefault(name, {})[value] = None
        script = fit.method.script(fit.form)
        described.append(
            {
                "label": study.document.method[entry].label or fit.method.name,
                "lines": rows(script),
                "aligned": aligned(script),
                "keys": [f"{name} = {_listed([*each])}" for name, each in values.items()],
            }
            | _dump_theorem(fit)
        )
    return described


def _listed(values: list[str]) -> str:
    return r",\ ".join(values if len(values) <= _MOST_VALUES else [*values[:2], r"\ldots", values[-1]])


def _keys(fit: Fit) -> Iterator[tuple[str, str]]:
    """Yield the two sides of each key that the lines use, in the order in which the method has them."""
    assert fit.plan is not None
    script, order = fit.plan.script, [canonical(each) for each in fit.method.parameters()]
    refs = [ref for ref in fit.plan.values if ref.owner in ("field", "key", "definition")]
    for ref in sorted(refs, key=lambda ref: ((*order, ref.key).index(ref.key), ref.member or 0)):
        value, (key, _, below) = fit.plan.values[ref], ref.key.partition("_")
        indices = [below] if below else [] if ref.member is None else [str(ref.member + 1)]
        indices += [script.steps.counter] * (key in script.indexed and not below and ref.role == "number")
        name = attempt(
            inline, Term("name", tuple(Term("number" if i.isdigit() else "name", text=i) for i in indices), key)
        )
        if ref.role == "number":
            expr = value.expr if isinstance(value, Parameter) else number(value)
            latex = attempt(_in_decimals, expr.subs(N, sp.Symbol(script.steps.counter)))
        else:
            latex = attempt(value.latex)
        if name and latex and len(latex) < _LONGEST:
            yield name + "(x)" * isinstance(value, Operator), latex


def _in_decimals(expr: Expr) -> str:
    """Write a constant such as 0.35 so, and not as a fraction."""
    if not expr.is_Rational or expr.is_Integer or (10**6 % expr.q and expr.q <= 10**4):
        return as_latex(expr)
    digits, _, power = f"{float(expr):.6g}".partition("e")
    return rf"{digits} \times 10^{{{int(power)}}}".removeprefix(r"1 \times ") if power else digits


def _dump_theorem(fit: Fit) -> Json:
    """Return a theorem that the study states, in its own words, and the LaTeX of each text that has some."""
    method, theorem = fit.method, fit.method.theorem
    if not isinstance(method, OwnMethod) or not theorem.hypotheses:
        return {}
    stated = {
        "assumes": list(theorem.assumes),
        "convergence": theorem.convergence,
        "to": theorem.to,
        "lemmas": list(theorem.lemmas),
    }
    return {"theorem": stated | {"latex": method.theorem_in_latex(fit.form)}}
