"""Deciding one claim about an operator."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from operator import sub

import sympy as sp

from hilbert.formula.nodes import Binder, Expr, Integral, Norm, Unknown
from hilbert.formula.printing import as_text
from hilbert.operator import Operator
from hilbert.operators.checks import witnesses
from hilbert.operators.checks.anchors import fixed_points, keeps_zero_inside
from hilbert.operators.checks.answer import Check, Witness
from hilbert.operators.checks.claims import (
    ANCHORED,
    DEFINITIONS,
    LIPSCHITZ,
    MONOTONE,
    PSEUDOCONTRACTIVE,
    Claim,
    Definition,
    read_claim,
)
from hilbert.operators.checks.elements import image, is_zero, zero
from hilbert.operators.checks.formulas import formula_profile, outermost
from hilbert.operators.checks.matrices import dimension
from hilbert.operators.checks.pointwise import in_z
from hilbert.operators.checks.profiles import is_affine, is_opaque, profile
from hilbert.operators.checks.search import Trial
from hilbert.operators.checks.sectors import Reasons
from hilbert.operators.checks.sharp import Knowledge, anchors, last_within, require_operator
from hilbert.operators.checks.totality import undefined_somewhere
from hilbert.symbolic.attempts import attempt
from hilbert.symbolic.comparisons import approximately, shown
from hilbert.symbolic.reals import sign

_SEARCHED = "Steps of many sizes, narrow bumps, waves and extremal eigenfunctions gave no confirmed witness."
_OPAQUE = "Part of the operator has no formula, as a Python function has none. It can be refuted, but never proved."


def check(operator: Operator, claim: str, seconds: float = 10) -> Check:
    """Prove or refute a claim such as "lipschitz(2/pi)" in the space itself, or leave it undecided.

    A claim with no constant, such as "strongly-monotone", means: for some admissible constant.
    """
    read = read_claim(claim)
    require_operator(operator, read.name, needs_one_space(read.name))
    answer, interruption = last_within(
        seconds, partial(_answers, operator, read, seconds), Check(str(read), "undecided")
    )
    if answer.status == "undecided":
        answer = replace(
            answer, argument=(*answer.argument, *[_OPAQUE] * is_opaque(operator), interruption or _SEARCHED)
        )
    return answer


def needs_one_space(name: str) -> bool:
    """Tell whether a property makes sense only for a map of a space to itself."""
    definition = DEFINITIONS[name]
    return name != "linear" and (definition is None or definition.measure is not LIPSCHITZ)


def _answers(operator: Operator, claim: Claim, seconds: float) -> Iterator[Check]:
    """Yield ever better answers, so that there is one to give whenever the time runs out."""
    if (definition := DEFINITIONS[claim.name]) is not None:
        answers = _measured(operator, claim, definition, seconds)
    else:
        deciders = {"linear": _linear, "self-adjoint": _self_adjoint, "positive": _positive}
        answers = deciders.get(claim.name, _pseudomonotone)(operator, seconds)
    if (gap := attempt(undefined_somewhere, operator)) is not None and gap.status == "refuted":
        yield replace(gap, claim=str(claim))
        return
    for answer in answers:
        answer = gap if gap is not None and answer.status == "proved" else answer
        caveat = _caveat(operator) if answer.status == "proved" else ()
        yield replace(answer, claim=str(claim), argument=(*answer.argument, *caveat))


def _caveat(operator: Operator) -> Reasons:
    if dimension(operator.domain) or (profile(operator).is_bounded and keeps_zero_inside(operator)):
        return ()
    return (f"The operator may not map all of {operator.domain} into {operator.range}: this holds wherever it does.",)


def _measured(operator: Operator, claim: Claim, definition: Definition, seconds: float) -> Iterator[Check]:
    measure, name = definition.measure, claim.name
    inadmissible = claim.constant is not None and not definition.admits(claim.constant)
    if inadmissible:
        reason = f"The definition needs {definition.between(definition.lo, definition.closed, definition.hi)}."
        yield Check(name, "refuted", (reason,))
    known = Knowledge.of(operator, measure, seconds)
    summary = _summary(known, definition, name)
    best = approximately(known.proved) if known.proved != measure.worst else None
    if inadmissible:
        yield Check(name, "refuted", (reason, *summary), best=best)
        return

    # With no constant, the claim is that the measure is strictly better than the end of its admissible range.
    target = claim.constant if definition.fixed is None else definition.fixed
    strict = target is None
    target = (definition.hi if measure.side > 0 else definition.lo) if strict else target

    def meets(value: Expr) -> bool | None:
        return None if (order := attempt(measure.better, value, target)) is None else order >= strict

    if meets(known.proved):
        yield Check(name, "proved", (*known.proof, *summary), best=best)
        return
    if meets(known.limit) is False:
        yield (answer := Check(name, "refuted", (*known.obstacle, *summary), best=best))
        if measure in ANCHORED and known.limit is sp.oo:
            return
    else:
        yield (answer := Check(name, "undecided", (*known.proof, *(summary or ("No rule gives a bound.",))), best=best))
    seen: list[float] = []
    for round_ in witnesses.trials(operator, measure, anchors(operator, measure)):
        for trial in witnesses.promising(round_, measure, approximately(target), strict) if target.is_finite else ():
            if witness := attempt(_confirmed, operator, definition, trial, target, strict):
                lines = (*_without_anchor(operator, definition), *summary)
                yield Check(name, "refuted", lines, witness, best if known.is_sharp else trial.estimate)
                return
        seen += [trial.estimate for trial in round_]
        if seen and answer.status == "undecided":
            worst = max(seen) if measure.side > 0 else min(seen)
            line = f"The pairs that were tried allow {measure.letter} = {worst:.6g}, which is no proof."
            yield replace(answer, argument=(*answer.argument, line), best=worst)


def _summary(known: Knowledge, definition: Definition, name: str) -> Reasons:
    """Say for which constants the property holds, as far as the rules tell."""
    measure, letter = known.measure, known.measure.letter
    if known.is_sharp and definition.fixed is not None:
        return (f"The sharp constant ({measure.name}) is {letter} = {shown(known.proved)}.",)
    if known.is_sharp:
        holds = definition.as_good_as(known.proved)
        verdict = f"exactly for {holds}" if holds else f"for no admissible {letter}"
        return (f"The sharp constant is {letter} = {shown(known.proved)}, so '{name}' holds {verdict}.",)
    lines = []
    if known.proved != measure.worst:
        lines.append(f"The best constant that is proved ({measure.name}) is {letter} = {shown(known.proved)}.")
    if known.obstacle and (definition.fixed is None or known.limit != definition.fixed):
        lines.append(f"No {letter} {'below' if measure.side > 0 else 'above'} {shown(known.limit)} will do.")
    return tuple(lines)


def _without_anchor(operator: Operator, definition: Definition) -> Reasons:
    if definition.measure in ANCHORED and not fixed_points(operator):
        return ("The map is affine: if it has a fixed point p, the pair below acts as x − y + p and p do.",)
    return ()


def _confirmed(operator: Operator, definition: Definition, trial: Trial, target: Expr, strict: bool) -> Witness | None:
    measure, found = definition.measure, witnesses.pair_evidence(operator, trial)
    if _without_anchor(operator, definition):
        measure = PSEUDOCONTRACTIVE
    left, right = measure.sides(target, *found.values)
    excess = found.sign_of(lambda *values: measure.side * sub(*measure.sides(target, *values)))
    # A tie refutes a strict claim only if the constant does matter for this pair.
    tie = strict and excess == 0 and not found.noise and measure.better(found.limit(measure), target) == 0
    if excess != 1 and not tie:
        return None
    text = as_text(target)
    inequality = measure.inequality.format(text if target.is_Integer and target >= 0 else f"({text})")
    inequality = inequality.replace("≤", "<").replace("≥", ">") if strict else inequality
    return found.witness(inequality, left, right)


def _linear(operator: Operator, seconds: float) -> Iterator[Check]:
    if is_affine(operator) and (operator.is_linear or attempt(_keeps_zero, operator)):
        yield Check("", "proved", ("It is made of sums, multiples and integrals of x, and has no constant term.",))
    elif witness := attempt(witnesses.not_linear, operator):
        yield Check("", "refuted", (), witness)
    elif (factor := profile(operator).factor) is not None and attempt(_keeps_zero, operator):
        yield Check("", "proved", (f"All its slopes are {shown(factor)}, and T0 = 0.",))
    else:
        yield Check("", "undecided", ("It is not linear by its form.",))


def _keeps_zero(operator: Operator) -> bool:
    return is_zero(operator.range, image(operator, zero(operator.domain)))


def _self_adjoint(operator: Operator, seconds: float) -> Iterator[Check]:
    (linear,) = _linear(operator, seconds)
    if linear.status == "refuted":
        yield replace(linear, argument=("It is not linear.",))
    elif linear.status == "proved" and (known := profile(operator)).gradient:
        why = "It is linear, and symmetric by its structure:"
        yield Check("", "proved", (why, *(known.sectors[0].why if known.sectors else ())))
    else:
        witness = attempt(witnesses.not_symmetric, operator)
        yield Check("", "refuted", (), witness) if witness else Check("", "undecided", ("No rule shows symmetry.",))


def _positive(operator: Operator, seconds: float) -> Iterator[Check]:
    (linear,) = _linear(operator, seconds)
    if linear.status == "refuted":
        yield replace(linear, argument=("It is not linear.",))
        return
    for answer in _measured(operator, Claim("monotone"), Definition(MONOTONE, sp.S.Zero), seconds):
        if answer.status == "proved" and linear.status != "proved":
            yield linear
        else:
            meaning = "Positive means linear with ⟨Tx, x⟩ ≥ 0, whether self-adjoint or not."
            yield replace(answer, argument=(meaning, *answer.argument))


def _pseudomonotone(operator: Operator, seconds: float) -> Iterator[Check]:
    known = Knowledge.of(operator, MONOTONE, seconds)
    if attempt(sign, known.proved) in (0, 1):
        yield Check("", "proved", (*known.proof, "So it is monotone, and a monotone map is pseudomonotone."))
    elif why := attempt(_rescaled, operator):
        yield Check("", "proved", why)
    else:
        yield Check("", "undecided", ("It is not known to be monotone, nor a positive multiple of a monotone map.",))
        if witness := attempt(witnesses.not_pseudomonotone, operator):
            yield Check("", "refuted", (), witness)


def _rescaled(operator: Operator) -> Reasons:
    """A positive number that depends on x changes the sign of no inner product."""
    axis = operator.domain.axis
    scale, core = sp.factor_terms(operator.expr).as_independent(axis.variable, as_Add=False)
    flat = scale
    for part in outermost(scale):
        if isinstance(part, Binder | Unknown):
            square = (
                isinstance(part, Integral) and part.args[0].is_nonnegative and part.args[2:] == (axis.lower, axis.upper)
            )
            flat = in_z(
                flat, part, sp.Dummy(nonnegative=True) if square or isinstance(part, Norm) else sp.Dummy(real=True)
            )
    side = 1 if flat.is_positive else -1 if flat.is_negative else 0
    modulus, why = MONOTONE.proved(formula_profile(side * core, axis))
    if not side or sign(modulus) < 0:
        return ()
    text = as_text(side * core, axis.first)
    return *why, f"So {text:.80} is monotone, and T is that times a positive number that depends on x."
