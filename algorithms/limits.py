"""The limit that a theorem names, as in P_Ω(f(p)): the solution p that is nearest to some image of itself."""

from __future__ import annotations

import re
from dataclasses import dataclass, fields, replace

from hilbert.algorithms.measures import Recorder
from hilbert.algorithms.methods.own import OwnMethod, method
from hilbert.algorithms.result import Stop
from hilbert.algorithms.statements.theorems import projected_in
from hilbert.algorithms.task import Task
from hilbert.errors import InputError, located
from hilbert.formula.scope import defining
from hilbert.part import uncounted
from hilbert.space import Discretization
from hilbert.vectors import Vector, VectorMap

_START = r"(?<![A-Za-z]){}\s*(?:_\s*\{{?\s*|\^\s*\{{?\s*)?([01])(?!\d)(?:(?<=\{{\d)\}})?"


@dataclass(frozen=True)
class Aim:
    """The map p ↦ f(p) in P_Ω(f(p)). It is read as a method of one line, with the keys of the theorem's method."""

    task: Task

    @classmethod
    def of(cls, task: Task, to: str) -> Aim:
        stated, form = task.fit.method, task.fit.form
        if isinstance(stated, OwnMethod):
            keys, steps, defined = dict(stated.keys), stated.written, stated.defined
        else:
            keys = {each.name: getattr(stated, each.name) for each in fields(stated)}
            steps, defined = stated.script().steps, {}
        n, x = steps.counter, steps.iterate[0]
        line = re.sub(_START.format(x), lambda found: f" {('origin', 'sequel')[int(found[1])]} ", projected_in(to))
        line = re.sub(r"(?<![A-Za-z\\_])p(?![A-Za-z_])", f" {x}_{n} ", line)
        with defining(defined):
            made = method(f"{x}_{{{n}+1}} = {line}", iterate=x, counter=n, **keys, origin=task.x0, sequel=task.x1)
        return cls(Task.of(replace(form, solution=None), made, task.x0, None, Stop()))

    def act(self, on: Discretization) -> VectorMap:
        def aim(p: Vector) -> Vector:
            return next(Recorder(self.task.measured).start(self.task.fit, on, uncounted, p, p))

        return aim


def require_an_element(task: Task, to: str) -> None:
    """Refuse a limit in which what is projected cannot be read."""
    try:
        Aim.of(task, to)
    except InputError as error:
        cause = error.message.rstrip(".")
        with located("theorem", "to"):
            raise InputError(
                f'{cause}. What is projected may name p, x_0, the keys and the parts: "P_Ω(f(p))"'
            ) from None
