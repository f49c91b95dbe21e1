"""The cases that a study asks for: each method, with each swept value, from each start."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import MISSING, dataclass, fields, replace
from random import Random
from typing import Any

from hilbert import limits
from hilbert.algorithms import Problem, find
from hilbert.algorithms.limits import require_an_element
from hilbert.algorithms.measures import read_measure
from hilbert.algorithms.methods.own import OwnMethod
from hilbert.algorithms.problems.base import KINDS
from hilbert.algorithms.result import Stop
from hilbert.algorithms.task import Task
from hilbert.errors import InputError, known_name, located
from hilbert.experiments.study.method_tables import MethodTable
from hilbert.experiments.study.paper_claims import Claim, read_claims
from hilbert.experiments.study.randomness import random_point
from hilbert.experiments.study.schema import (
    Document,
    PaperSection,
    SpaceSection,
    StartSection,
    StopSection,
    known_keys,
    section_of,
)
from hilbert.experiments.study.setting import read_space
from hilbert.experiments.study.sweeps import as_label, choices_in, combinations, count_of
from hilbert.experiments.study.values import Values
from hilbert.formula.parse import constant
from hilbert.formula.scope import defining
from hilbert.operators import Functional
from hilbert.space import Discretization, Space


@dataclass(frozen=True)
class Case:
    """One method, with one value for each swept parameter, from one start. `entry` numbers its [[method]] table.

    `own` is what sets its runs apart from those of the study's other cases, whatever it is called. `setting`
    names the values of the swept definitions.
    """

    method: str
    start: str
    task: Task
    entry: int
    swept: Mapping[str, str]
    paper: int | None
    measures: Mapping[str, Functional]
    given: Mapping[str, str]
    paper_error: float | None
    own: str
    setting: str


@dataclass(frozen=True)
class _Variant:
    """One [[method]] table with one value for each swept key, and its task from each start."""

    entry: int
    name: str
    swept: dict[str, str]
    parameters: dict[str, Any]
    tasks: list[Task]
    measures: dict[str, Functional]
    stated: Any
    setting: str


@dataclass(frozen=True)
class CaseReader:
    """Reads the problem, the starts and the methods of a study whose space and ladder are known."""

    document: Document
    values: Values
    space: Space
    range: Space | None
    ladder: Sequence[Discretization] | None

    def read(self) -> tuple[Problem, list[Claim], list[Case]]:
        """Return the problem and the claims for the first values of the definitions, and the cases for all values."""
        document = self.document
        with located("define"):
            defined = choices_in(document.define, ())
        functions = self.values.functions(defined)
        variants: list[_Variant] = []
        for values, swept in combinations(defined):
            with defining(self.values.definitions(values, functions)):
                with located("problem"):
                    problem = self._problem()
                if not variants:
                    first, claims, tables = problem, self._claims(problem), self._tables(problem, count_of(defined))
                measures = self._measures(problem.space)
                points = [each for index in range(len(document.start)) for each in self._starts(index, problem.space)]
                unread: dict[str, list[InputError]] = {name: [] for name in measures}
                for index, table in enumerate(tables):
                    for parameters, own in combinations(table.choices):
                        task = self._task(index, table, parameters, problem, points[0][0], measures, unread)
                        tasks = [replace(task, x0=x0, x1=x1 or x0 if task.fit.points == 2 else x0) for x0, x1 in points]
                        name = document.method[index].label or table.name
                        at_the_end = {key: each for key, each in measures.items() if not isinstance(each, str)}
                        section = document.method[index].model_dump(exclude={"label", "paper", *table.choices})
                        stated = values, section, parameters
                        variants.append(
                            _Variant(
                                index,
                                name,
                                swept | own,
                                parameters,
                                tasks,
                                at_the_end,
                                stated,
                                " ".join(map("=".join, swept.items())),
                            )
                        )
                for errors in unread.values():
                    if len(errors) == sum(count_of(table.choices) for table in tables):
                        raise errors[0]
        return first, claims, list(self._cases(sorted(variants, key=lambda each: each.entry)))

    def doubts(self, cases: Sequence[Case]) -> list[InputError]:
        found = []
        for entry, case in {case.entry: case for case in cases}.items():
            for doubt in case.task.doubts():
                doubt.keys[:0] = ["method", entry]
                found.append(doubt)
        return found

    def _cases(self, variants: list[_Variant]) -> Iterator[Case]:
        starts = _distinct([name for at, each in enumerate(self.document.start) for name in _start_labels(each, at)])
        drawn = itertools.count()
        points = [
            next(drawn) if each.random else (each.x0, each.x1)
            for each in self.document.start
            for _ in range(each.random or 1)
        ]
        labels = _distinct([" ".join([each.name, *map("=".join, each.swept.items())]) for each in variants])
        for label, each in zip(labels, variants, strict=True):
            given = {key: as_label(value) for key, value in each.parameters.items()}
            paper = self.document.method[each.entry].paper or PaperSection()
            for at, (start, task) in enumerate(zip(starts, each.tasks, strict=True)):
                count, error = (
                    paper.iterations[at] if paper.iterations else None,
                    paper.error[at] if paper.error else None,
                )
                own = repr((each.stated, points[at]))
                yield Case(
                    label, start, task, each.entry, each.swept, count, each.measures, given, error, own, each.setting
                )

    def _tables(self, problem: Problem, definitions: int) -> list[MethodTable]:
        tables, starts = [], sum(each.random or 1 for each in self.document.start)
        for index, section in enumerate(self.document.method):
            with located("method", index):
                tables.append(MethodTable.of(section, problem, self.values))
                with located("paper"):
                    paper = section.paper or PaperSection()
                    for what, listed in (("count", paper.iterations), ("error", paper.error)):
                        if listed is not None and len(listed) != starts:
                            raise InputError(f"give one {what} for each of the {starts} starts")
        count = definitions * sum(count_of(table.choices) for table in tables)
        limits.require(count * starts * (len(self.ladder) if self.ladder else 3), limits.RUNS, "runs")
        return tables

    def _problem(self) -> Problem:
        section = self.document.problem
        if (section.kind is None) == (section.find is None):
            raise InputError(
                "'kind' is missing: name a kind of problem, or else list its conditions under 'find'"
                if section.find is None
                else "give either 'kind' or 'find', not both"
            )
        if section.find is not None:
            given = {
                key: _with_spaces(key, each, self.space.first_index)
                for key, each in (section.model_extra or {}).items()
            }
            for key in given.keys() & {"space", "range"}:
                with located(key):
                    raise InputError(f"the {key} is a table of its own, [{key}]")
            parts = self.values.prepared(given | {"solution": section.solution}, respell=False)
            return find(section.find, space=self.space, range=self.range, **parts)
        with located("kind"):
            kind = KINDS[known_name(section.kind, KINDS, "kind of problem")]
        given = known_keys(section.model_extra or {}, [*kind.roles(), "kind", "solution"])
        needed = [each.name for each in fields(kind) if each.default is MISSING]
        if missing := [key for key in needed if key not in given]:
            raise InputError(f"'{missing[0]}' is missing: a {kind.kind} problem needs {', '.join(needed)}")
        parts = self.values.prepared(given | {"solution": section.solution}, respell=False)
        return kind(**parts, space=self.space, range=self.range)  # type: ignore[arg-type]

    def _claims(self, problem: Problem) -> list[Claim]:
        with located("claim"):
            return read_claims(self.document.claim, problem, self.values.prepared)

    def _measures(self, space: Space) -> dict[str, Functional | str]:
        measures = {}
        for name, definition in self.document.measure.items():
            with located("measure", name):
                measures[name] = read_measure(space, self.values.prepared(definition))
        return measures

    def _starts(self, index: int, space: Space) -> list[list[Any]]:
        """Return x0 and x1 of each start of a table. A random start stays the same when more are asked for."""
        if (count := self.document.start[index].random) is None:
            return [self._start(index, space)]
        earlier = sum(each.random or 0 for each in self.document.start[:index])
        draws = (Random(f"{self.values.seed} start {earlier + at}") for at in range(count))
        with defining({}):
            return [[space.point(random_point(space, each)) for _ in range(2)] for each in draws]

    def _start(self, index: int, space: Space) -> list[Any]:
        points = []
        for key in ("x0", "x1"):
            with located("start", index, key):
                value = self.values.prepared(getattr(self.document.start[index], key))
                points.append(None if value is None else space.point(value))
                if points[-1] and self.ladder and self.ladder[0].name not in ("adaptive", "exact"):
                    points[-1].bind(self.ladder[0])
        return points

    def _stop(self, index: int, problem: Problem) -> Stop:
        section = self.document.method[index]
        with located("method", index, "stop") if section.stop else located("stop"):
            given = section.stop or self.document.stop
            until = {}
            for name, value in known_keys(
                given.model_extra or {}, [*self.document.measure, *StopSection.model_fields]
            ).items():
                with located(name):
                    until[name] = float(constant(value, "a number"))
            stop = Stop.of(until=until, **{key: getattr(given, key) for key in StopSection.model_fields})
            if stop.error is not None and problem.solution is None and section.solution is None:
                with located("error"):
                    raise InputError("to stop on the error, give the solution in [problem]")
        return stop

    def _task(
        self,
        index: int,
        table: MethodTable,
        parameters: dict[str, Any],
        problem: Problem,
        x0: Any,
        measures: Mapping[str, Functional | str],
        unread: dict[str, list[InputError]],
    ) -> Task:
        """A measure of another method's sequences is left out, with its error in `unread`, unless it is the stop."""
        section, stop = self.document.method[index], self._stop(index, problem)
        recorded = {name: each for name, each in measures.items() if isinstance(each, str) or name in stop.measures}
        with located("method", index):
            if section.solution is not None:
                problem = replace(problem, solution=self.values.prepared(section.solution))
            method = table.make(**self.values.prepared(parameters, respell=False))
        while True:
            try:
                return _with_a_sound_theorem(Task.of(problem, method, x0, None, stop, recorded))
            except InputError as error:
                if error.keys[:1] != ["measure"]:
                    error.keys[:0] = (
                        [] if error.keys[:1] == ["define"] else ["method", index, *["name"] * (not error.keys)]
                    )
                    raise
                if not error.message.startswith(("nothing defines", "no line")):
                    raise
                if (name := str(error.keys[1])) in stop.measures:
                    error.message += (
                        f" Method {index + 1}, {table.name}, is to stop on this: give it a stop of its own."
                    )
                    raise
                unread[name].append(error)
                del recorded[name]


def _with_a_sound_theorem(task: Task) -> Task:
    if isinstance(task.fit.method, OwnMethod) and (theorem := task.fit.method.theorem).hypotheses:
        from hilbert.algorithms.auditing.examiner import require_examinable
        from hilbert.algorithms.lemmas import require_readable

        require_examinable(task.fit)
        require_readable(task)
        if theorem.to:
            require_an_element(task, theorem.to)
    return task


def _with_spaces(key: str | int, value: Any, k_from: int) -> Any:
    """Read the space of each map that is given as { map = …, range = … }."""
    with located(key):
        if isinstance(value, list):
            return [_with_spaces(*entry, k_from) for entry in enumerate(value)]
        if not isinstance(value, dict):
            return value
        if "map" in value and "range" in value:
            with located("range"):
                return value | {"range": read_space(section_of(SpaceSection, value["range"]), k_from)}
        return {name: _with_spaces(name, entry, k_from) for name, entry in value.items()}


def _start_labels(start: StartSection, index: int) -> list[str]:
    if start.random is not None:
        return [f"{start.name or 'random'} {at + 1}" for at in range(start.random)]
    label = as_label(start.x0) if start.x1 is None else f"{as_label(start.x0)}; {as_label(start.x1)}"
    return [start.name or (label if len(label) <= 48 else f"start {index + 1}")]


def _distinct(labels: list[str]) -> list[str]:
    """Number the labels that repeat."""
    seen: dict[str, int] = {}
    found = []
    for label in labels:
        seen[label] = seen.get(label, 0) + 1
        found.append(label if seen[label] == 1 else f"{label} ({seen[label]})")
    return found
