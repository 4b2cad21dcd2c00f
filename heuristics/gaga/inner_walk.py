"""The paper's inner GAMA: whole evacuees move by unit Graver steps to lower the Beckmann value."""

from collections.abc import Callable

import numpy as np

from heuristics.graver.elements import Elements
from heuristics.paths.yen import Path
from instances.types import Floats, Ints, Mask
from models.compiled import inlined, kernel
from models.equilibrium.delay import Delay, congestion, link_times
from models.equilibrium.solver import EquilibriumSolver, total_time

_ENTRIES_PER_CALL = 3e7


class InnerWalk:
    """One step moves ``unit`` vehicles, which is the same as dividing demand and capacity by it."""

    def __init__(
        self,
        solver: EquilibriumSolver,
        paths: dict[int, list[Path]],
        basis: Elements,
        unit: float,
        tolerance: float,
        stop: Callable[[], bool],
    ) -> None:
        self._solver, self._paths, self._basis = solver, paths, basis
        self._unit, self._tolerance, self._stop = unit, tolerance, stop
        demand = solver.network.demand
        self._evacuees = np.where(demand > 0, np.maximum(np.round(demand / unit), 1), 0).astype(int)
        slowest = link_times(solver.delay(None), np.full(solver.instance.n_links, demand.sum()))
        self._closure_toll = 1e3 * (1.0 + slowest[slowest < np.inf].sum())

    def __call__(
        self, design: Mask, start: Floats | None, rng: np.random.Generator
    ) -> tuple[float, Floats]:
        """Total time and flows in vehicles; infinite if the basis cannot clear a closed link."""
        counts = (
            self._random_counts(rng)
            if start is None
            else np.round(start / self._unit).astype(np.int64)
        )
        delay = self._solver.delay(design)
        closed = delay.base == np.inf
        delay.base[closed] = self._closure_toll
        stepped = delay._replace(inverse_capacity=delay.inverse_capacity * self._unit)
        passes = 1 + int(_ENTRIES_PER_CALL / (len(self._basis.links) + 1))
        while not _walk(self._basis, stepped, closed, counts, self._tolerance, passes):
            if self._stop():
                break
        flows = counts * self._unit
        return np.inf if counts[closed].any() else total_time(
            flows, link_times(delay, flows)
        ), flows

    def _random_counts(self, rng: np.random.Generator) -> Ints:
        """Each evacuee takes one of its node's paths at random."""
        counts = np.zeros(self._solver.instance.n_links, dtype=np.int64)
        for node, paths in self._paths.items():
            shares = rng.multinomial(self._evacuees[node], np.full(len(paths), 1 / len(paths)))
            for path, share in zip(paths, shares, strict=True):
                counts[list(path)] += share
        return counts


@inlined
def _beckmann(base: float, scale: float, inverse: float, power: float, count: int) -> float:
    return count * (base + congestion(scale, count * inverse, power) / (power + 1.0))


@kernel
def _walk(
    basis: Elements, delay: Delay, closed: Mask, counts: Ints, tolerance: float, passes: int
) -> bool:
    """Pass over the basis, taking each step that helps. True once a pass gains too little."""
    start, links, signs = basis
    change = np.empty((len(counts), 3))  # of the objective, in columns 0 and 2 for -1 and +1
    value = 0.0
    for link in range(len(counts)):
        value += _price(delay, counts[link], link, change)
    for _ in range(passes):
        before = value
        for element in range(len(start) - 1):
            forward = backward = 0.0
            for slot in range(start[element], start[element + 1]):
                forward += change[links[slot], 1 + signs[slot]]
                backward += change[links[slot], 1 - signs[slot]]
                if forward == np.inf and backward == np.inf:
                    break
            if min(forward, backward) < -1e-12 * value:
                value += min(forward, backward)
                for slot in range(start[element], start[element + 1]):
                    link = links[slot]
                    counts[link] += signs[slot] if forward < backward else -signs[slot]
                    _price(delay, counts[link], link, change)
        if value == before or (before - value <= tolerance * value and not counts[closed].any()):
            return True
    return False


@inlined
def _price(delay: Delay, count: int, link: int, change: Floats) -> float:
    """Note what one evacuee fewer or more would change on a link, and return its own term."""
    base, scale, power = delay.base[link], delay.scale[link], delay.power[link]
    inverse = delay.inverse_capacity[link]
    own = _beckmann(base, scale, inverse, power, count)
    change[link, 0] = _beckmann(base, scale, inverse, power, count - 1) - own if count else np.inf
    change[link, 2] = _beckmann(base, scale, inverse, power, count + 1) - own
    return own
