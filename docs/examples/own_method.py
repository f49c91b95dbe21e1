"""A new method against two known ones, on a variational inequality with a kinked solution."""

from collections.abc import Iterator
from dataclasses import dataclass

from hilbert import Vector, norm
from hilbert.algorithms import Extragradient, GoldenRatio, Method, Parameter, VariationalInequality
from hilbert.experiments import refine
from hilbert.spaces import L2


@dataclass(frozen=True)
class AdaptiveExtragradient(Method):
    """The extragradient method with a step that only ever shrinks, and needs no Lipschitz constant."""

    safety: Parameter
    solves = VariationalInequality

    def iterate(self, problem: VariationalInequality, x: Vector) -> Iterator[Vector]:
        A, project, step = problem.A, problem.C.project, 1.0
        for safety in self.safety:
            y = project(x - step * (Ax := A(x)))
            x, before = project(x - step * (Ay := A(y))), x
            if turn := norm(Ax - Ay):
                step = min(step, safety * norm(before - y) / turn)
            yield x


problem = VariationalInequality("x + integral(x(s), s, 0, t) - sin(5t)", "0 <= x(t) <= 1/2", space=L2(0, 1))
for method in (AdaptiveExtragradient(safety=0.7), Extragradient(), GoldenRatio()):
    study = refine(problem, method, x0="t² − 2t + 3", residual=1e-8)
    print(
        f"{method!s:24}{study.result.iterations:4} iterations, {study.result.evaluations['A']:4} of A: {study.verdict}"
    )
