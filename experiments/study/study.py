"""A study, read and checked, which knows the line that each of its errors belongs to."""

from __future__ import annotations

import hashlib
import json
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from hilbert.algorithms.compiled.pace import LEVELS, Pace
from hilbert.errors import InputError, located
from hilbert.experiments.release import release
from hilbert.experiments.study.cases import CaseReader
from hilbert.experiments.study.schema import Document, validated
from hilbert.experiments.study.setting import read_ladder, read_space
from hilbert.experiments.study.source import Source, find_source
from hilbert.experiments.study.toml_text import parse_toml, place
from hilbert.experiments.study.values import Values
from hilbert.resolution import TOLERANCE


class Study:
    """A study file, read and checked. `load_study` makes one. Its `cases` are ordered by method, then by start.

    `warnings` name the lines and keys of a method that are never used.
    """

    def __init__(self, source: Source) -> None:
        self.source = source
        with self.blamed():
            self._table = parse_toml(source.text)
            self.document: Document = validated(self._table)
            with located("space"):
                self.space = read_space(self.document.space)
            with located("range"):
                range_ = read_space(self.document.range, self.space.first_index) if self.document.range else None
            with located("refine"):
                self.ladder = read_ladder(self.document.refine, self.space)
            with located("refine", "tolerance"):
                if not 0 < self.tolerance < 1:
                    raise InputError("the tolerance must lie between 0 and 1")
            with located("refine"):
                loop = Pace.of(self.document.refine.loop).loop
            values = Values(source, (self.space, range_ or self.space), self.document.seed or 0)
            reader = CaseReader(self.document, values, self.space, range_, self.ladder)
            self.problem, self.claims, cases = reader.read()
            runs = Counter(case.entry for case in cases for _ in self.ladder or range(LEVELS))
            self.cases = [replace(case, task=case.task.paced(source.loop or loop, runs[case.entry])) for case in cases]
            self.space = self.problem.space  # some kinds seek several elements of the stated one
        for doubt in (doubts := reader.doubts(self.cases)):
            place(doubt, source.text, source.name)
        self.warnings = list(dict.fromkeys(map(str, doubts)))

    def with_loop(self, loop: str | None) -> Study:
        return self if loop is None else Study(replace(self.source, loop=Pace.of(loop).loop))

    @property
    def title(self) -> str:
        return self.document.title or Path(self.source.name).stem

    @property
    def tolerance(self) -> float:
        return TOLERANCE if self.document.refine.tolerance is None else self.document.refine.tolerance

    @property
    def digest(self) -> str:
        """Changes whenever the results could: with the content, the data or the release, but not with a comment."""
        content = json.dumps([release(), self._table, self.source.data, self.source.loop], sort_keys=True, default=str)
        return hashlib.sha256(content.encode()).hexdigest()

    @cached_property
    def case_digests(self) -> list[str]:
        """One for each case, which changes whenever its runs could, and not when another case is edited."""
        shared = self.document.model_dump(include={"seed", "space", "range", "problem", "stop", "refine", "measure"})
        common = hashlib.sha256(repr([release(), shared, self.source.data, self.source.loop]).encode()).hexdigest()
        return [hashlib.sha256(f"{common}{case.own}".encode()).hexdigest()[:24] for case in self.cases]

    @contextmanager
    def blamed(self, *keys: str | int) -> Iterator[None]:
        """Give any `InputError` of the block its file and line."""
        try:
            with located(*keys):
                yield
        except InputError as error:
            place(error, self.source.text, self.source.name)
            raise

    def __repr__(self) -> str:
        return f"<study {self.title!r}: {len(self.cases)} cases in {self.space}>"


def load_study(study: str | Path) -> Study:
    """Read a study file, or the bundled study of that name."""
    return Study(find_source(study))
