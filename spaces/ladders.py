"""The ladders that are climbed when no discretization is given."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import sympy as sp

from hilbert.element import Element
from hilbert.formula.nodes import Given
from hilbert.formula.survey import distinct, last_feature
from hilbert.part import Feature
from hilbert.resolution import Ladder
from hilbert.space import Discretization
from hilbert.spaces.coordinates import Coordinates, Truncation
from hilbert.spaces.interval_grids import PanelGrid
from hilbert.spaces.kinks import Automatic
from hilbert.spaces.meshing import ORDER, can_split, mesh_for
from hilbert.spaces.rules import Panels
from hilbert.vectors import Array, norm

MOST_NODES = 2**18
MOST_LEVELS = 16


def choose_ladder(features: Sequence[Feature]) -> Ladder:
    """Return the ladder for work on the axes that `features` lie on."""
    unique = list(dict.fromkeys(features))
    if any(not axis.discrete for axis, _ in unique):
        return PanelLadder([feature for feature in unique if not feature[0].discrete])
    if any(axis.upper is sp.oo for axis, _ in unique):
        return TruncationLadder([feature for feature in unique if feature[0].upper is sp.oo])
    return WholeLadder()


class WholeLadder(Ladder):
    """In finite dimension there is one level, and it is exact."""

    on, complete = Coordinates(), True

    def climb(self, watched: Sequence[tuple[Element, float]]) -> bool:
        return False


class TruncationLadder(Ladder):
    """Doubles the truncation, from one that reaches past the last thing that happens in a formula."""

    def __init__(self, features: Sequence[Feature]) -> None:
        reach = [last_feature(expr, axis) for axis, expr in features if not expr.is_number]
        reach += [int(end) for _, expr in features for known in expr.atoms(Given) for end in known.breakpoints]
        self.size = self.first = max(8, 2 ** max(reach, default=0).bit_length())
        self.on = Truncation(self.size)

    def climb(self, watched: Sequence[tuple[Element, float]]) -> bool:
        if self.size >= MOST_NODES:
            return False
        self.size *= 2
        self.on = Truncation(self.size)
        return True

    def defect(self, element: Element) -> float:
        return element.grid.roughness(element.vector) * element.norm()

    def cuts(self) -> list[Discretization]:
        return [Truncation(max(self.first, 128) * 2**level) for level in range(10) if self.first << level <= 2**20]


class PanelLadder(Ladder):
    """Gauss panels. They start from the formulas, and are cut where results are rough or kinks were made.

    The order changes from each level to the next, so that two levels share no node and cannot share a blind spot.
    """

    on: Automatic

    def __init__(self, features: Sequence[Feature]) -> None:
        meshes = [mesh_for(expr, axis) for axis, expr in features if not expr.is_number]
        self.ends = sorted({end for axis, _ in features for end in axis.ends})
        self.length = self.ends[-1] - self.ends[0]
        self.unresolved = sorted({place for mesh in meshes for place in mesh.unresolved})
        self.fixed = {edge for mesh in meshes for edge in mesh.edges}
        self.level, self.memory, self.was_rough, self.idle = 0, 2, False, False
        self._settle([])

    def climb(self, watched: Sequence[tuple[Element, float]]) -> bool:
        kinks = self._kinks
        cuts: list[float] = []
        for index, (element, target) in enumerate(watched):
            last = index == len(watched) - 1
            for grid, tails in _tails(element):
                rough = tails > target / np.sqrt(len(tails))
                if last and rough.any() and self.was_rough and kinks:
                    self.memory = min(4 * self.memory, 512)  # older kinks are still there
                self.was_rough = bool(rough.any()) if last else self.was_rough
                cuts += self._cuts(grid, rough, tails > 1e5 * target, kinks if last or not self.level else [])
        moved = len(kinks) != len(self.kinks) or not np.allclose(kinks, self.kinks, rtol=0, atol=1e-9 * self.length)
        was_idle, self.idle = self.idle, not cuts and not moved
        if was_idle and self.idle:  # a higher order alone did not help, and nothing shows where to cut
            cuts = [cut for grid in self.on.grids for cut in self._cuts(grid, True, False, [])]
        if self.level >= MOST_LEVELS or (len(self.fixed) + len(set(cuts)) + len(kinks)) * 32 > MOST_NODES:
            return False
        self.level += 1
        self.fixed.update(cuts)
        self._settle(kinks)
        return True

    def defect(self, element: Element) -> float:
        return norm(np.array([norm(tails) for _, tails in _tails(element)]))

    def freeze(self) -> None:
        for grid in self.on.grids:
            grid.freeze()

    def has_kinks(self) -> bool:
        return any(grid.kinks(recent=False) for grid in self.on.grids)

    def cuts(self) -> list[Discretization]:
        if not self.unresolved:
            return []
        levels: list[Discretization] = []
        edges, places = np.array(sorted(self.fixed)), np.array(self.unresolved)[:, None]
        unit = 2.0 ** np.floor(np.log2(self.length))
        for depth in range(9, 25, 2):
            near = np.abs(edges - places).min(axis=0) < unit * 2.0**-9
            steps = unit * 2.0 ** -np.arange(9, depth + 1)
            levels.append(Panels(ORDER, np.append(edges[~near], places + np.r_[0, steps, -steps]).tolist()))
        return levels

    @cached_property
    def _kinks(self) -> list[float]:
        found = [kink for grid in self.on.grids for kink in grid.kinks(recent=True)]
        # Kinks this close to a later one add less to the error than any tolerance that can be met.
        kept = {round(kink / self.length * 1e9): kink for kink in reversed(found)}
        return sorted(kept.values())

    def _settle(self, kinks: list[float]) -> None:
        self.kinks = kinks
        self.__dict__.pop("_kinks", None)
        fixed = sorted(self.fixed)
        apart = [kink for kink in kinks if np.abs(np.array([*self.ends, *fixed]) - kink).min() > 1e-12 * self.length]
        edges = np.array(sorted([*fixed, *distinct(apart, self.length)]))
        wide = np.diff(edges, prepend=-np.inf) > 2.0**-41 * np.abs(edges)
        order = ORDER + 4 * min(self.level, 4 - self.level % 2)
        self.on = Automatic(order, tuple(edges[wide].tolist()), memory=self.memory)

    def _cuts(self, grid: PanelGrid, rough: object, very: object, kinks: list[float]) -> list[float]:
        """Halve the rough panels, and quarter the very rough ones, but not those that a new kink explains."""
        left, right = grid.edges[:-1], grid.edges[1:]
        width = right - left
        explained = np.searchsorted(kinks, right - 1e-9 * width) > np.searchsorted(kinks, left + 1e-9 * width)
        split = np.asarray(rough) & ~explained & can_split(left, right, self.length)
        quarter = split & np.asarray(very) & can_split(left, left + width / 2, self.length)
        points = [(left + width / 2)[split], (left + width / 4)[quarter], (right - width / 4)[quarter]]
        return [float(point) for point in np.concatenate(points)]


def _tails(element: Element) -> list[tuple[PanelGrid, Array]]:
    """Return for each factor that is held on panels the size of each panel's last two modes."""
    if len(element.space.axes) > 1:
        return [pair for part in element.grid.parts(element.vector) for pair in _tails(part)]
    if not isinstance(element.grid, PanelGrid):
        return []
    with np.errstate(all="ignore"):
        return [(element.grid, np.nan_to_num(np.abs(element.grid.modes(element.vector)[:, -2:]).max(axis=1)))]
