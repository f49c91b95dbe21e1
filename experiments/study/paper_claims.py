"""What a paper says of its operators, stated in a study so that it can be checked."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from hilbert.algorithms import Problem
from hilbert.errors import InputError, located
from hilbert.experiments.study.schema import ClaimSection
from hilbert.operator import Operator
from hilbert.operators import Check, ConvexSet, Monotone, checks, convex_set, operator
from hilbert.operators.definitions import each


@dataclass(frozen=True)
class Claim:
    """`subject` has a property, perhaps only `within` a set, or is the same as `other`."""

    label: str
    subject: Any
    has: str | None
    other: Operator | None = None
    within: ConvexSet | None = None

    def examine(self, seconds: float) -> Check:
        if self.other is None:
            return replace(checks.check(self.subject, str(self.has), seconds, within=self.within), claim=self.label)
        from hilbert.operators import same

        return replace(same(self.subject, self.other, seconds), claim=self.label)


def read_claims(sections: Sequence[ClaimSection], problem: Problem, prepared: Callable[[Any], Any]) -> list[Claim]:
    parts = problem.parts | problem.implied

    def subject(definition: Any, has: str | None = None) -> Any:
        """Read what a claim is about, which may be named by its key in the problem."""
        from hilbert.operators.checks.subjects import Subject, read_subject

        if not (isinstance(definition, str) and definition in parts):
            return (
                read_subject(problem.space, prepared(definition), has)
                if has
                else operator(problem.space, prepared(definition))
            )
        part = parts[definition]
        part = part[0] if isinstance(part, tuple) and len(part) == 1 else part
        part = part.single_valued(definition) if isinstance(part, Monotone) else part
        if not isinstance(part, Subject if has else Operator):
            raise InputError(f"'{definition}' is not a single operator")
        return part

    def property_claim(section: ClaimSection, has: str) -> Claim:
        from hilbert.operators.checks.subjects import require_sensible, space_of

        with located("is"):
            read = checks.read_claim(has)
        with located("operator"):
            first = subject(section.operator, has)
        with located("within"):
            is_key = isinstance(section.within, str) and section.within in parts
            given = parts[section.within] if is_key else None if section.within is None else prepared(section.within)
            C = None if given is None else convex_set(space_of(first), given)
        with located("is"):
            require_sensible(first, read.meaning, C is not None)
        name = section.operator if isinstance(section.operator, str) else str(first)
        where = "" if C is None else f" on {section.within if isinstance(section.within, str) else 'a set'}"
        return Claim(section.label or f"{name} is {read}{where}", first, has, within=C)

    def claim(section: ClaimSection) -> Claim:
        if (section.has is None) == (section.same_as is None):
            raise InputError("a claim needs either 'is', a property, or 'same-as', a second operator")
        if section.has is not None:
            return property_claim(section, section.has)
        if section.within is not None:
            raise InputError("'within' goes with 'is', and not with 'same-as'")
        with located("operator"):
            first = subject(section.operator)
        name = section.operator if isinstance(section.operator, str) else str(first)
        with located("same-as"):
            second = subject(section.same_as)
        return Claim(section.label or f"{name} is the same as {second}", first, None, second)

    return each(list(sections), claim) if sections else []
