"""A specimen made into a problem and a method, ready to run."""

from __future__ import annotations

import json
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from itertools import product
from typing import Any

from hilbert.algorithms import FixedPoint, Method, Problem, find, method
from hilbert.algorithms.hypotheses import MapsInto, StartsIn
from hilbert.algorithms.lemmas import sides_in, with_constants
from hilbert.algorithms.loop import Run
from hilbert.algorithms.problems.equality import SplitEquality
from hilbert.algorithms.problems.listed import Listed
from hilbert.algorithms.problems.roles import IDENTITY, read_part
from hilbert.algorithms.recording import Recording
from hilbert.algorithms.result import Stop
from hilbert.algorithms.task import Task
from hilbert.experiments.counterexamples.numerals import fractions, plus
from hilbert.experiments.counterexamples.specimen import Specimen
from hilbert.space import Discretization, Space
from hilbert.vectors import Vector, norm

SOLVED = 1e-10  # the residual of a solution, as rounding leaves it


@dataclass(frozen=True, eq=False)
class Trial:
    """The parts are read from the definitions that a study of the specimen has."""

    specimen: Specimen
    on: Discretization

    @cached_property
    def problem(self) -> Problem:
        specimen, brief, space = self.specimen, self.specimen.brief, self.specimen.world.space
        parts = specimen.parts(
            {blank: _read(blank.role, space, each) for blank, each in specimen.definitions.items() if blank.of_problem}
        )
        parts |= {"space": space, "solution": specimen.stated_solution}
        return find([each.text for each in brief.clauses], **parts) if brief.kind is Listed else brief.kind(**parts)

    @cached_property
    def method(self) -> Method:
        brief, keys = self.specimen.brief, self.specimen.keys()
        if not brief.is_own:
            return type(brief.method)(**keys)
        steps = brief.steps
        return method(steps.text, iterate=steps.iterate, counter=steps.counter, n_from=steps.first, **keys)

    @cached_property
    def task(self) -> Task:
        x0, x1 = map(self.specimen.point, self.specimen.starts)
        theorem = self.specimen.brief.theorem
        made = with_constants(self.method.fit(self.problem), theorem) if theorem.lemmas else self.method
        return Task.of(self.problem, made, x0, x1, Stop(), sides_in(theorem.lemmas))

    @cached_property
    def solution(self) -> Vector:
        return self.problem.solution.bind(self.on)

    @cached_property
    def size(self) -> float:
        """The scale of the starts and the solution."""
        return max(1.0, *(norm(each.bind(self.on)) for each in (self.task.x0, self.task.x1, self.problem.solution)))

    @cached_property
    def _gauge(self) -> Any:
        return self.problem.gauge(self.on, self.task.x0.bind(self.on))

    def residual(self, x: Vector) -> float:
        return float(self._gauge(x))

    def is_planted(self) -> bool:
        """Tell whether the point that the parts were placed around does solve the problem."""
        return float(self.problem.gauge(self.on, self.solution)(self.solution)) <= SOLVED

    def run(self, on: Discretization | None = None) -> Run:
        """Return a run that spends nothing on residuals, which can be costly."""
        task = replace(self.task, fit=replace(self.task.fit, judged=_anything(self.problem.space)))
        return Run(task, on or self.on, Recording(1, 1))


def starts_inside(specimen: Specimen) -> bool:
    """Tell whether the starts lie in each set that is named for them, is solved over, or is mapped into itself."""
    brief, world = specimen.brief, specimen.world
    confining = {name for each in brief.clauses if each.terms and not each.image for name in each.sets}
    confining |= {each.on for each in brief.hypotheses if isinstance(each, StartsIn)}
    confining |= {each.into for each in brief.hypotheses if isinstance(each, MapsInto) and each.on == each.into}
    if brief.kind is SplitEquality or not confining:
        return True
    sets = [
        each for blank, each in specimen.definitions.items() if blank.role == "ConvexSet" and blank.key in confining
    ]
    projectors = [_read("ConvexSet", world.space, each).projector(world.grids[0]) for each in sets]
    starts = [world.space.point(world.value(each)).bind(world.grids[0]) for each in set(specimen.starts)]
    return all(norm(project(x) - x) <= SOLVED for project in projectors for x in starts)


def keeps_its_sets(specimen: Specimen) -> bool:
    """Tell whether each map that is to take one set into another does so at a few points."""
    world, on = specimen.world, specimen.world.grids[0]

    def parts(key: str | None, role: str) -> list[Any]:
        found = (each for blank, each in specimen.definitions.items() if blank.key == key)
        return [_read(role, world.space, each) for each in found]

    for asked in (each for each in specimen.brief.hypotheses if isinstance(each, MapsInto)):
        directions = product(fractions("-7 0 7"), repeat=world.width)
        points = [world.space.point(world.value(plus(specimen.solution, each))).bind(on) for each in directions]
        for C in parts(asked.on, "ConvexSet"):
            points = list(map(C.projector(on), points))
        images = [T.act(on)(x) for T in parts(asked.subject, "Operator") for x in points]
        if any(norm(C.projector(on)(y) - y) > SOLVED for C in parts(asked.into, "ConvexSet") for y in images):
            return False
    return True


def _read(role: str, space: Space, definition: Any) -> Any:
    return _read_once(role, space, json.dumps(definition))


@lru_cache(maxsize=4096)
def _read_once(role: str, space: Space, definition: str) -> Any:
    return read_part(role, space, json.loads(definition))


@cache
def _anything(space: Space) -> Problem:
    return FixedPoint(IDENTITY, space=space)
