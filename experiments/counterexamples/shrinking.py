"""Making a failing specimen as simple as it can be while it still fails."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from random import Random

from hilbert.experiments.counterexamples.bodies import Body
from hilbert.experiments.counterexamples.brief import Blank
from hilbert.experiments.counterexamples.draws import Draws
from hilbert.experiments.counterexamples.maps import Map
from hilbert.experiments.counterexamples.numerals import ONE, ZERO, Tuple, plus, simpler_than
from hilbert.experiments.counterexamples.sequences import Values
from hilbert.experiments.counterexamples.specimen import Piece, Place, Specimen, neutral
from hilbert.experiments.counterexamples.trials import starts_inside
from hilbert.experiments.counterexamples.worlds import LINE

_IN_A_LOWER_WORLD, _MOST_RUNS, _RETUNINGS = 30, 220, 4


def shrunk(specimen: Specimen, draws: Draws, random: Random, fails: Callable[[Specimen], bool]) -> Specimen:
    """Return the simplest specimen that is found to fail too: part by part, and then in a lower space."""
    specimen = _simplified(specimen, draws, random, fails)
    for world in draws.worlds[: draws.worlds.index(specimen.world)][:2]:
        fresh = filter(None, (draws.fresh(random, world, True) for _ in range(_IN_A_LOWER_WORLD)))
        alike = filter(None, (draws.tuned(replace(each, numbers=specimen.numbers), random) for each in fresh))
        if lower := next(filter(fails, alike), None):
            return _simplified(lower, draws, random, fails)
    return specimen


def _simplified(specimen: Specimen, draws: Draws, random: Random, fails: Callable[[Specimen], bool]) -> Specimen:
    runs, before = iter(range(_MOST_RUNS)), None
    while specimen is not before:
        before = specimen
        for move in _moves(before):
            simpler = (one for each in move(specimen) for one in _admitted(each, specimen, draws, random))
            specimen = next((each for _, each in zip(runs, simpler, strict=False) if fails(each)), specimen)
    return specimen


def _admitted(specimen: Specimen, before: Specimen, draws: Draws, random: Random) -> Iterator[Specimen]:
    """Yield it if it is simpler and meets the hypotheses. With another map, it may need other parameters."""
    if specimen.intricacy >= before.intricacy or not draws.has_properties(specimen) or not starts_inside(specimen):
        return
    if draws.is_tuned(specimen):
        yield specimen
    elif specimen.pieces != before.pieces:
        tuned = filter(None, (draws.tuned(specimen, random) for _ in range(_RETUNINGS)))
        yield from (each for each in tuned if each.intricacy < before.intricacy)


def _moves(specimen: Specimen) -> Iterator[Callable[[Specimen], Iterator[Specimen]]]:
    """Yield, for each thing that can be simplified, a function that yields the specimens with only that changed."""
    yield _onto_the_line
    yield from (partial(_of_a_push, at) for at in range(len(specimen.pushes)))
    yield from (partial(_of_a_piece, blank) for blank in specimen.pieces)
    yield from (partial(_of_a_number, key) for key in specimen.numbers)
    yield from (partial(_of_a_place, blank) for blank in specimen.free)
    yield from (_of_the_solution, _of_the_starts)


def _onto_the_line(old: Specimen) -> Iterator[Specimen]:
    """Keep one coordinate."""

    def piece(whole: Piece, at: int) -> Piece:
        if isinstance(whole, Body):
            return whole._replace(direction=(whole.direction[at] or ONE,))
        is_kept = whole.kink is not None and LINE in whole.kink.worlds
        return Map.multiple(LINE, whole.matrix[at][at], whole.kink, whole.weight * is_kept)

    for at in range(old.world.width):
        yield replace(
            old,
            world=LINE,
            solution=(old.solution[at],),
            pushes=tuple((each[at],) for each in old.pushes),
            pieces={blank: piece(each, at) for blank, each in old.pieces.items()},
            free={blank: Place((each.at[at],), (each.value[at],)) for blank, each in old.free.items()},
            starts=((old.starts[0][at],), (old.starts[1][at],)),
        )


def _of_a_push(at: int, old: Specimen) -> Iterator[Specimen]:
    return (replace(old, pushes=(*old.pushes[:at], each, *old.pushes[at + 1 :])) for each in _points(old.pushes[at]))


def _of_a_piece(blank: Blank, old: Specimen) -> Iterator[Specimen]:
    maps = [] if blank.role == "ConvexSet" else Map.multiple(old.world, ZERO).simpler(old.world)
    pieces = dict.fromkeys([neutral(old.brief, blank, old.world), *maps, *old.pieces[blank].simpler(old.world)])
    return (replace(old, pieces={**old.pieces, blank: each}) for each in pieces)


def _of_a_number(key: str, old: Specimen) -> Iterator[Specimen]:
    if isinstance(values := old.numbers[key], Values):
        yield from (replace(old, numbers={**old.numbers, key: each}) for each in values.simpler())


def _of_a_place(blank: Blank, old: Specimen) -> Iterator[Specimen]:
    return (
        replace(old, free={**old.free, blank: Place(old.world.origin, each)}) for each in _points(old.free[blank].value)
    )


def _of_the_solution(old: Specimen) -> Iterator[Specimen]:
    """Move it with the starts, or without."""
    for solution in _points(old.solution):
        first, second = (plus(plus(each, old.solution, -1), solution) for each in old.starts)
        yield replace(old, solution=solution, starts=(first, second))
        yield replace(old, solution=solution)


def _of_the_starts(old: Specimen) -> Iterator[Specimen]:
    yield from (replace(old, starts=(each, each)) for each in (*old.starts, *_points(old.starts[0])))
    if old.brief.points == 2:
        yield from (replace(old, starts=(old.starts[0], each)) for each in _points(old.starts[1]))


def _points(point: Tuple) -> Iterator[Tuple]:
    yield (ZERO,) * len(point)
    for at, entry in enumerate(point):
        yield from ((*point[:at], each, *point[at + 1 :]) for each in simpler_than(entry)[:4])
