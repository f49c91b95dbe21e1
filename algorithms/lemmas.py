"""The lemmas of a theorem, tested along one run with the stated solution for p."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hilbert.algorithms.loop import Run
from hilbert.algorithms.notation.typed.program import OF_A_LEMMA
from hilbert.algorithms.recording import Recording
from hilbert.algorithms.result import Result, Stop
from hilbert.algorithms.statements import sides_of
from hilbert.algorithms.task import Task
from hilbert.errors import InputError
from hilbert.vectors import norm

_MOST_STEPS = 5000
_ROUNDING, _ARRIVED = 1e-8, 1e-6


def require_readable(task: Task) -> None:
    """Refuse a lemma whose sides are no numbers of the method's step."""
    for index, lemma in enumerate(task.fit.method.theorem.lemmas):
        try:
            _measuring(task, lemma)
        except InputError as error:
            error.keys = ["theorem", "lemmas", index]
            raise


def tested(task: Task, result: Result) -> Iterator[str]:
    """Yield a sentence on each lemma, from a run like the one that gave `result`."""
    for lemma in task.fit.method.theorem.lemmas:
        if task.solution is None and _names_a_solution(task, lemma):
            yield f"The lemma {lemma} is not tested, since no solution is stated."
        else:
            yield f"The lemma {lemma} {_course(task, lemma, result)}."


def _names_a_solution(task: Task, lemma: str) -> bool:
    try:
        _measuring(task, lemma, stand_in=False)
    except InputError:
        return True
    return False


def _measuring(task: Task, lemma: str, stand_in: bool = True) -> Task:
    """Return the task with each side as a measure. To be read, a lemma needs some element for p."""
    problem = task.fit.problem
    problem = replace(problem, solution=task.x0) if problem.solution is None and stand_in else problem
    sides = {OF_A_LEMMA + side: side for left, _, right in sides_of(lemma) for side in (left, right)}
    return Task.of(problem, task.fit.method, task.x0, task.x1, Stop(), sides)


def _course(task: Task, lemma: str, result: Result) -> str:
    run = Run(_measuring(task, lemma), result.x.on.unwatched(), Recording())
    found = run.advance(Stop(max_iterations=min(result.iterations, _MOST_STEPS)))
    size = max(float(norm(task.x0.bind(result.x.on))), float(found.x.norm()))
    miss = 0.0
    if task.solution is not None:  # on the grid p is a solution only so nearly
        miss = float(run.gauge(run.solution))
        if miss > 1e-4 * max(size, 1):
            return f"is not tested, since the stated solution has a residual of {miss:.2g}"
    # Nearer to the limit, a quotient or a root of a distance would show only rounding.
    left_to_go = np.maximum.accumulate(found.history.change[::-1])[::-1]
    left_to_go = left_to_go if found.history.error is None else np.maximum(left_to_go, found.history.error)
    steps = max(1, int((left_to_go > max(_ARRIVED * size, 1000 * miss)).sum()))
    breaches = []
    for left, sign, right in sides_of(lemma):
        one, other = (found.history.measures[OF_A_LEMMA + side][:steps] for side in (left, right))
        excess = np.abs(one - other) if sign == "=" else one - other if "<" in sign else other - one
        slack = _ROUNDING * (np.abs(one) + np.abs(other)) + (1e-13 * size + 100 * miss) * max(size, 1)
        breaches += [(int(at), one[at], other[at]) for at in np.flatnonzero(excess > slack)[:1]]
    first = task.measured.plan.script.steps.first if task.measured.plan else 1
    if not breaches:
        return f"holds up to n = {first + min(steps, found.iterations) - 1}, to within rounding (numerical evidence)"
    at, one, other = min(breaches)
    return f"FAILS, first at n = {first + at}: the left side is {one:.10g} and the right side {other:.10g}"
