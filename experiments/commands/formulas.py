"""The commands on one formula. They start without the methods."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

from hilbert.errors import InputError, located
from hilbert.experiments.display.tables import check_lines, wrapped
from hilbert.experiments.display.terminal import say, say_json
from hilbert.experiments.study.schema import SpaceSection
from hilbert.experiments.study.setting import read_level, read_space
from hilbert.experiments.study.source import bundled
from hilbert.experiments.study.toml_text import fold
from hilbert.formula.printing import as_text
from hilbert.operators import Check, functional, operator
from hilbert.operators.checks.answer import finite
from hilbert.space import Space
from hilbert.spaces import evaluate


def eval_(formula: str, on: str | None, space: Space, tolerance: float, as_json: bool) -> None:
    with located("--on"):
        level = None if on is None else read_level(on)
    if not 0 < tolerance < 1:
        raise InputError("--tolerance must lie between 0 and 1")
    found = evaluate(space, formula, level, tolerance)
    accuracy, exact = found.accuracy, None if found.exact is None else as_text(found.exact)
    if as_json:
        estimate = accuracy and finite(accuracy.error)
        resolved = accuracy.met if accuracy else None
        say_json(
            {
                "value": found.value,
                "exact": exact,
                "discretization": found.on.name,
                "error_estimate": estimate,
                "resolved": resolved,
            }
        )
    else:
        say(exact or f"{found.value:.15g}")
    if accuracy and not (as_json and accuracy.met):
        say(wrapped(f"({accuracy})"), sys.stderr)


def check(
    subject: str, claim: str | None, other: str | None, within: str | None, space: Space, seconds: float, as_json: bool
) -> None:
    from hilbert import operators
    from hilbert.operators.checks.subjects import read_subject

    if not seconds > 0:
        raise InputError("--seconds must be positive")
    if (
        fold(subject) in bundled()
        or subject.lower().endswith(".toml")
        or (claim is other is None and _is_file(subject))
    ):
        if (claim, other, within) != (None, None, None):
            raise InputError("--is, --within and --same-as are for an operator. In a study, write a [[claim]]")
        from hilbert.experiments.commands.studies import audit

        return audit(subject, seconds, as_json)
    if other is not None and (claim, within) != (None, None):
        raise InputError(f"give {'--is' if claim is not None else '--within'} or --same-as, not both")
    found: Any
    if other is not None:
        found = operators.same(operator(space, subject), operator(space, other), seconds)
    else:
        A = read_subject(space, subject, claim)
        with located("--within"):
            C = None if within is None else operators.convex_set(space, within)
        found = (
            operators.properties(A, seconds, within=C)
            if claim is None
            else operators.check(A, claim, seconds, within=C)
        )
    if as_json:
        return say_json(found.as_dict())
    say("\n".join(check_lines(each) for each in ([found] if isinstance(found, Check) else found)))
    return None


def derive(formula: str, is_functional: bool, space: Space, seconds: float, latex: bool, as_json: bool) -> None:
    from hilbert import operators

    found = operators.derive((functional if is_functional else operator)(space, formula), seconds)
    if as_json:
        say_json(found.as_dict())
    else:
        say(found.latex() if latex else str(found))


def chosen_space(kind: str, interval: str | None, k_from: int | None) -> Space:
    """Read --space (L2, sequences or euclidean:5), --interval (0,2pi) and --k-from."""
    head, _, size = kind.partition(":")
    if size and not (size.isascii() and size.isdigit() and len(size) < 20):
        raise InputError("give the dimension as a number, as in --space euclidean:5")
    ends = None if interval is None else interval.strip("[] ").split(",")
    dimension = int(size) if size else None
    return read_space(SpaceSection.model_construct(kind=head, interval=ends, dimension=dimension, k_from=k_from))


def _is_file(name: str) -> bool:
    try:
        return Path(name).is_file()
    except (OSError, ValueError):
        return False
