"""Whether a problem and a method's parameters meet the hypotheses of the method's theorem."""

from __future__ import annotations

import html
import time
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import Any

import sympy as sp

from hilbert.algorithms import sequences
from hilbert.algorithms.hypotheses import (
    BoundedVariation,
    Diverges,
    Has,
    Holds,
    Hypothesis,
    InTheLimit,
    OfSequence,
    Tends,
)
from hilbert.algorithms.method import Fit, Method, number
from hilbert.algorithms.problem import Problem
from hilbert.algorithms.roles import is_neutral, role_of
from hilbert.budget import within
from hilbert.errors import BudgetError, InputError, suggest
from hilbert.formula.nodes import Expr, N, rewrite
from hilbert.formula.numeric import values_at
from hilbert.formula.parse import parse
from hilbert.formula.printing import as_text
from hilbert.formula.scope import Scope, defining
from hilbert.operator import Operator
from hilbert.operators import Check, Functional, Monotone, checks
from hilbert.operators.checks.answer import Status
from hilbert.operators.checks.attempts import attempt
from hilbert.operators.checks.intervals import sign
from hilbert.operators.maps import Scalar

# For these a larger constant says more. For the others a smaller one does.
_THE_LARGER_THE_BETTER = ("strongly-monotone", "inverse-strongly-monotone")
_ORDER: tuple[Status, ...] = ("refuted", "undecided", "proved")


@dataclass(frozen=True, repr=False)
class Audit:
    """A check for each hypothesis of the theorem in `source`. Iterate over it for the checks."""

    source: str
    checks: tuple[Check, ...]

    @property
    def status(self) -> Status:
        """The worst status among the checks."""
        return min((check.status for check in self.checks), key=_ORDER.index, default="undecided")

    def __iter__(self) -> Iterator[Check]:
        return iter(self.checks)

    def __repr__(self) -> str:
        return "\n".join([self.source, *map(str, self.checks)])

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><td>{check.status}</td><td style="text-align:left">{html.escape(check.claim)}</td>'
            f'<td style="text-align:left">{html.escape(" ".join(check.lines()))}</td></tr>'
            for check in self.checks
        )
        return f"<table><caption>{html.escape(self.source)}</caption>{rows}</table>"


def audit(problem: Problem, method: Method, seconds: float = 10) -> Audit:
    """Examine each hypothesis of the method's theorem, for at most `seconds` each."""
    fit = method.fit(problem)
    return Audit(method.theorem.source, tuple(examine(fit, each, seconds) for each in hypotheses_of(fit)))


def hypotheses_of(fit: Fit) -> list[Hypothesis]:
    return list(dict.fromkeys(fit.method.theorem.hypotheses))


def examine(fit: Fit, hypothesis: Hypothesis, seconds: float) -> Check:
    """Answer one hypothesis within a time budget."""
    claim, examiner = str(hypothesis), _Examiner(fit, time.monotonic() + 0.9 * seconds)
    try:
        return replace(within(seconds, lambda: examiner.answer(hypothesis)), claim=claim)
    except BudgetError as error:
        return Check(claim, "undecided", (f"Not decided: {error}.",))


class _Examiner:
    def __init__(self, fit: Fit, deadline: float) -> None:
        self.fit, self.deadline = fit, deadline
        roles = {each.name: role_of(each) for each in fields(fit.method)}
        self.values = {key: getattr(fit.method, key).expr for key, role in roles.items() if role == "Parameter"}
        self.values |= {key: number(getattr(fit.method, key)) for key, role in roles.items() if role == "float"}

    @property
    def seconds(self) -> float:
        return max(self.deadline - time.monotonic(), 0.01)

    def answer(self, hypothesis: Hypothesis) -> Check:
        if isinstance(hypothesis, Has):
            return self._property(hypothesis)
        if isinstance(hypothesis, Holds):
            return self._relation(hypothesis)
        if isinstance(hypothesis, OfSequence):
            sequence = self._filled(_template(hypothesis.sequence, tuple(self.values), (), False))
            found = attempt(_of_sequence, hypothesis, sequence)
            return (
                Check("", "undecided", (f"No rule decides this for {as_text(sequence)}.",)) if found is None else found
            )
        return Check("", "undecided", ("This is assumed: it cannot be examined.",))

    def _property(self, hypothesis: Has) -> Check:
        name, _, constant = hypothesis.claim.rstrip(")").partition("(")
        claim = f"{name}({as_text(self.values[constant])})" if constant in self.values else hypothesis.claim
        operators, whole = self._operators(hypothesis.subject)
        found = [_checked(each, claim, self.seconds) for each in operators]
        worst = min(found, key=lambda check: _ORDER.index(check.status), default=None)
        if worst is None or (whole is None and worst.status == "proved"):
            built = "Normal cones and the subdifferentials of norms are maximal monotone."
            return (
                Check("", "proved", (built,))
                if whole is not None
                else Check("", "undecided", ("A part of it is known only by its resolvent.",))
            )
        if worst.status == "refuted" and not whole:
            return Check("", "undecided", ("One term fails it, but the sum might not.", *worst.argument))
        if worst.status == "refuted" and not is_neutral(getattr(self.fit.form, "C", ())):
            return replace(worst, argument=(*worst.argument, "This is for the whole space. It may still hold on C."))
        return worst

    def _operators(self, subject: str) -> tuple[list[Operator], bool | None]:
        """Return the operators that stand behind a key, and whether they are all of it; None if a part is opaque."""
        owner: Any = self.fit.form if subject in self.fit.form.roles() else self.fit.method
        if not hasattr(owner, subject):
            raise InputError(
                f"a hypothesis names '{subject}', which is no key. {suggest(subject, self.fit.form.roles())}"
            )
        part = getattr(owner, subject)
        part = part.subdifferential if isinstance(part, Functional) else part
        if not isinstance(part, Monotone):
            return list(part) if isinstance(part, tuple) else [part], True
        doubtful = [term for term in part.backward if not term.monotone]
        operators = [each for each in (part.forward, *(getattr(term, "operator", None) for term in doubtful)) if each]
        if not all(hasattr(term, "operator") for term in doubtful):
            return operators, None
        return operators or ([] if part.backward else [Scalar(part.space, 0)]), len(part.backward) + bool(
            part.forward
        ) < 2

    def _relation(self, hypothesis: Holds) -> Check:
        """Prove it with constants that are proved. Refute it with the best that they could possibly be."""
        names = tuple(name for name, _ in hypothesis.constants)
        template = _template(hypothesis.relation, tuple(key for key in self.values if key not in names), names, True)
        eventually, notes = isinstance(hypothesis, InTheLimit), []
        for hopeful in (False, True):
            constants = {name: self._constant(meaning, hopeful) for name, meaning in hypothesis.constants}
            notes = [f"{name} {'is at best' if hopeful else '='} {as_text(value)}" for name, value in constants.items()]
            given = {sp.Symbol(name, real=True): value for name, value in constants.items()}
            answers = [
                attempt(self._link, link, given, eventually) or ("undecided", f"{as_text(link)} could not be decided")
                for link in sp.And.make_args(template)
            ]
            status = min((status for status, _ in answers), key=_ORDER.index)
            if status == ("refuted" if hopeful or not constants else None) or (status == "proved" and not hopeful):
                reasons = [reason for each, reason in answers if each == status]
                return Check("", status, ("; ".join(dict.fromkeys([*notes, *reasons])) + ".",))
        return Check("", "undecided", ("; ".join([*notes, "neither a proof nor a counterexample was found"]) + ".",))

    def _link(self, link: Expr, given: dict[Expr, Expr], eventually: bool) -> tuple[Status, str]:
        """Answer one relation, such as the first half of 0 < beta < 1."""
        left, right = (self._filled(side).xreplace(given) for side in link.args)
        relation = link.rel_op.replace("==", "=")
        strict = relation in ("<", ">")
        margins = {">": [left - right], "<": [right - left], "=": [left - right, right - left]}[relation[0]]
        if eventually:
            lowest = [
                (sign(limit), index) for margin in margins for index, limit in enumerate(sequences.limits(margin))
            ]
            worst, index = min(lowest)
            sides = (as_text((ends := sequences.limits(side))[min(index, len(ends) - 1)]) for side in (left, right))
            shown = f" {relation} ".join(sides)
            return (
                ("proved", f"in the limit {shown}")
                if worst >= strict
                else ("refuted", f"in the limit {shown} is false")
            )
        for margin in margins:
            if (n := sequences.first_failure(margin, strict)) is not None:
                shown = f" {relation} ".join(f"{float(values_at(side, N, n)):.6g}" for side in (left, right))
                return "refuted", f"{f'at n = {n}, ' * margin.has(N)}{shown} is false"
        if all(sequences.stays_positive(margin, strict) for margin in margins):
            return "proved", f"{as_text(left)} {relation} {as_text(right)}{' for all n' * margins[0].has(N)}"
        return "undecided", f"no n was found at which {as_text(left)} {relation} {as_text(right)} fails"

    def _constant(self, meaning: str, hopeful: bool) -> Expr:
        name, subject = meaning.split()
        larger, operators = name in _THE_LARGER_THE_BETTER, self._operators(subject)[0]
        if not hopeful:
            ends = [checks.proved_bound(each, name, self.seconds / 3) for each in operators]
        else:
            found = [checks.best_constant(each, name, self.seconds / 2) for each in operators]
            ends = [each.upper if larger else each.lower for each in found]
        return sp.Min(*ends) if larger else sp.Max(*ends)

    def _filled(self, template: Expr) -> Expr:
        """Put the method's parameters into a formula that names them."""

        def rule(node: Expr) -> Expr:
            name = type(node).__name__
            return self.values[name].subs(N, node.args[0]) if node.is_Function and name in self.values else node

        return rewrite(template, rule)


@lru_cache(maxsize=1024)
def _template(text: str, parameters: tuple[str, ...], constants: tuple[str, ...], condition: bool) -> Expr:
    symbols = tuple(sp.Symbol(name, real=True) for name in constants)
    with defining({name: sp.Function(name, real=True)(N) for name in parameters}):
        return parse(text, Scope("a hypothesis", N, symbols=symbols, condition=condition)).expr


_DECIDED: dict[tuple[Operator, str], Check] = {}


def _checked(operator: Operator, claim: str, seconds: float) -> Check:
    """Check a claim once, however many methods of a study rest on it."""
    if (operator, claim) in _DECIDED:
        return _DECIDED[operator, claim]
    found = checks.check(operator, claim, seconds)
    if found.status != "undecided":
        if len(_DECIDED) > 1000:
            _DECIDED.clear()
        _DECIDED[operator, claim] = found
    return found


def _of_sequence(hypothesis: OfSequence, sequence: Expr) -> Check:
    if isinstance(hypothesis, Tends):
        found = sequences.limits(sequence)
        holds = all(limit.is_finite and not sign(limit - hypothesis.limit) for limit in found)
        reason = f"{as_text(sequence)} tends to {' and to '.join(map(as_text, found))}"
    elif isinstance(hypothesis, BoundedVariation):
        holds, reason = sequences.variation(sequence)
    else:
        finite, reason = sequences.series(sequence)
        holds = finite != isinstance(hypothesis, Diverges)
        if not finite and not sequences.stays_positive(sequence.subs(N, N + 63), strict=False):
            return Check("", "undecided", ("The terms may change sign.",))
    return Check("", "proved" if holds else "refuted", (f"{reason}.",))
