"""One choice of a problem, parameters and starts. Its parts are placed so that a chosen point is a solution."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

from hilbert.algorithms.problems.clauses import Clause
from hilbert.algorithms.problems.equality import SplitEquality
from hilbert.experiments.counterexamples.bodies import Body
from hilbert.experiments.counterexamples.brief import Blank, Brief
from hilbert.experiments.counterexamples.maps import Map
from hilbert.experiments.counterexamples.numerals import ZERO, Tuple, intricacy, plus, scaled, summed
from hilbert.experiments.counterexamples.sequences import Values
from hilbert.experiments.counterexamples.worlds import WORLDS, World

Piece: TypeAlias = Map | Body


class Place(NamedTuple):
    """A map takes this `value` at this point. A set holds the point, and has the value for an outward normal."""

    at: Tuple
    value: Tuple


@dataclass(frozen=True, eq=False)
class Specimen:
    """`pushes` has, for each condition, the value of its first term at the `solution`, which the last term cancels.

    Where that is not 0 a constraint is active. `free` places the method's own maps, sets and points.
    """

    brief: Brief
    world: World
    solution: Tuple
    pushes: tuple[Tuple, ...]
    pieces: Mapping[Blank, Piece]
    free: Mapping[Blank, Place]
    numbers: Mapping[str, Values | str]
    starts: tuple[Tuple, Tuple]

    @property
    def family(self) -> str:
        maps = [each for each in self.pieces.values() if isinstance(each, Map)]
        rarest = max(maps, key=lambda each: (each.kink is not None, each.family), default=None)
        return f"{rarest.family if rarest else 'sets'} in {self.world.name}"

    @property
    def is_periodic(self) -> bool:
        """Whether each key is the same at every other step."""
        drawn = (each for each in self.numbers.values() if isinstance(each, Values))
        return all(each.is_periodic for each in drawn) and not any(each.fades for each in self.free)

    @cached_property
    def intricacy(self) -> float:
        points = [self.solution, *self.pushes, *set(self.starts), *(one for each in self.free.values() for one in each)]
        return (
            1000 * list(WORLDS).index(self.world)
            + sum(intricacy(entry) for each in points for entry in each)
            + sum(
                each.intricacy + 2 * (each != neutral(self.brief, key, self.world)) for key, each in self.pieces.items()
            )
            + sum(each.intricacy for each in self.numbers.values() if isinstance(each, Values))
            + 3 * sum(map(any, self.pushes))
        )

    @cached_property
    def definitions(self) -> dict[Blank, Any]:
        places = {**self.free}
        for clause, push, point in zip(self.brief.clauses, self.pushes, self._points(), strict=False):
            self._place(clause, point, push, places)
        nowhere = Place(self.world.origin, self.world.origin)
        return {blank: self._defined(blank, places.get(blank, nowhere)) for blank in self.brief.blanks}

    def parts(self, definitions: Mapping[Blank, Any] | None = None) -> dict[str, Any]:
        """Return the keys of the problem, as a study holds them."""
        found = self._gathered(definitions or self.definitions, True)
        is_family = {each.key for each in self.brief.blanks if each.member is not None} - self.brief.listed
        return {key: {"each": each} if key in is_family else each for key, each in found.items()}

    def keys(self) -> dict[str, Any]:
        """Return the keys of the method, as a study holds them."""
        n = self.brief.steps.counter
        numbers = {key: each if isinstance(each, str) else each.value(n) for key, each in self.numbers.items()}
        return {**numbers, **self._gathered(self.definitions, False), **self.brief.kept}

    def point(self, point: Tuple) -> Any:
        """Return a start as a study holds it."""
        value = self.world.value(point)
        return [value, value] if self.brief.kind is SplitEquality else value

    @property
    def stated_solution(self) -> Any:
        if self.brief.kind is SplitEquality:
            return [self.world.value(each) for each in self._points()]
        return self.world.value(self.solution)

    def _points(self) -> list[Tuple]:
        """Return where each condition is to hold. In a split equality, x = Bp and y = Ap serve if A and B commute."""
        if self.brief.kind is SplitEquality:
            return [self._image(key, None, self.solution) for key in "BA"]
        return [self.solution] * len(self.brief.clauses)

    def _image(self, key: str | None, member: int | None, point: Tuple, back: bool = False) -> Tuple:
        for blank, piece in self.pieces.items():
            if blank.key == key and blank.member in (None, member or 0) and isinstance(piece, Map):
                return (piece.transposed() if back else piece).linear(point)
        return point

    def _place(self, clause: Clause, point: Tuple, push: Tuple, places: dict[Blank, Place]) -> None:
        """The first summand takes the value `push`, and the last one cancels it. A lower problem has no push."""
        zero = self.world.origin
        summands = [*(term.name for term in clause.terms), *clause.sets[:1]] if clause.terms else []
        if len(summands) + len(clause.lower) < 2 or clause.verb == "fixed":
            push = zero
        last = None if clause.lower else summands[-1] if summands[1:] else None
        inside = {term.name: term.inside for term in clause.terms}
        for blank in self.brief.blanks:
            if not blank.of_problem or blank.key not in (*inside, *clause.sets) or blank in places:
                continue
            at = self._image(clause.image, blank.member, point)
            value = scaled(push, -1) if blank.key == last else zero
            if summands and blank.key == summands[0]:
                value = self._image(inside.get(last or ""), None, push, back=True)
            at = self._image(inside.get(blank.key), blank.member, at)
            places[blank] = Place(at, plus(at, value, -1) if blank.key in self.brief.fixing else value)
        for lower in clause.lower:
            self._place(lower, self._image(clause.image, None, point), zero, places)

    def _defined(self, blank: Blank, place: Place) -> Any:
        world = self.world
        if blank.role == "Point":
            factor, text = world.term(place.value)
            fading = f"({summed([(factor, text)])})/({self.brief.steps.counter}+1)^2"
            return fading if blank.fades else world.value(place.value)
        piece = self.pieces[blank]
        if piece == Map.multiple(world, ZERO) and not blank.of_problem and self.brief.is_own:
            return {"constant": world.value(place.value)}  # as a bare number, the lines would multiply by it
        if isinstance(piece, Map):
            write = {"Functional": piece.functional, "Bifunction": piece.bifunction}.get(blank.role, piece.operator)
            return write(world, *place)
        if blank.role == "Operator":
            return {"projection": piece.definition(world, place.at, world.origin)}
        body = piece.definition(world, *place)
        return body if blank.role == "ConvexSet" else {"normal-cone" if blank.role == "Monotone" else "indicator": body}

    def _gathered(self, definitions: Mapping[Blank, Any], of_problem: bool) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for blank, definition in definitions.items():
            if blank.of_problem == of_problem:
                found[blank.key] = definition if blank.member is None else [*found.get(blank.key, ()), definition]
        return found


def neutral(brief: Brief, blank: Blank, world: World) -> Piece:
    """Return the piece that imposes nothing."""
    if blank.role == "ConvexSet":
        return Body("all", world.unit)
    is_identity = blank.role == "LinearMap" or (blank.of_problem and blank.key in brief.fixing)
    return Map.multiple(world, world.unit[0] * is_identity)
