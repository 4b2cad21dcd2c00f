"""In the paper's inner GAMA, whole evacuees take unit Graver steps to lower Beckmann's sum."""

from collections.abc import Callable

import numpy as np

from heuristics.elements import Elements
from heuristics.paths.yen import Path
from instances.types import Floats, Ints, Mask
from models.equilibrium.delay import Delay, congestion, link_times
from models.equilibrium.solver import EquilibriumSolver, total_time
from models.kernels.jit import inlined, kernel

_ENTRIES_PER_CALL = 3e7  # The kernel reads about so many entries between two looks at the stop.
_CLOSURE_FACTOR = 1e3  # A closed link takes so many times as long as all the others together.
_ROUNDING = 1e-12  # A step must gain more than this share of the value.


class InnerWalk:
    """An inner walk approximates the equilibrium of a design by Graver steps on the flows.

    One step moves ``unit`` vehicles, which is the same as dividing demand and capacity by it.
    """

    def __init__(
        self,
        solver: EquilibriumSolver,
        paths: dict[int, list[Path]],
        basis: Elements,
        unit: float,
        tolerance: float,
        stop: Callable[[], bool],
    ) -> None:
        self._solver = solver
        self._paths = paths
        # Entry 2 * link + 1 adds an evacuee and 2 * link takes one. Small types keep it in cache.
        self._start = basis.start.astype(np.uint32)
        self._entries = (2 * basis.links + (basis.signs > 0)).astype(np.uint16)
        self._unit = unit
        self._tolerance = tolerance
        self._stop = stop
        demand = solver.network.demand
        self._evacuees = np.where(demand > 0, np.maximum(np.round(demand / unit), 1), 0).astype(int)
        slowest = link_times(solver.delay(None), np.full(solver.instance.n_links, demand.sum()))
        self._closure_toll = _CLOSURE_FACTOR * (1.0 + slowest[slowest < np.inf].sum())

    def __call__(
        self, design: Mask, start: Floats | None, rng: np.random.Generator
    ) -> tuple[float, Floats]:
        """Return the total time and the flows, in vehicles.

        The total is infinite if the basis cannot clear a closed link.
        """
        if start is None:
            counts = self._random_counts(rng)
        else:
            counts = np.round(start / self._unit).astype(np.int64)
        self._solver.count_solve()
        delay = self._solver.delay(design)
        closed = delay.base == np.inf
        delay.base[closed] = self._closure_toll
        delay_by_count = delay._replace(inverse_capacity=delay.inverse_capacity * self._unit)
        passes = 1 + int(_ENTRIES_PER_CALL / (len(self._entries) + 1))
        while not _walk(
            self._start, self._entries, delay_by_count, closed, counts, self._tolerance, passes
        ):
            if self._stop():
                break
        flows = counts * self._unit
        if counts[closed].any():
            return np.inf, flows
        return total_time(flows, link_times(delay, flows)), flows

    def _random_counts(self, rng: np.random.Generator) -> Ints:
        """Send each evacuee along a random path from its node, and count them by link."""
        counts = np.zeros(self._solver.instance.n_links, dtype=np.int64)
        for node, paths in self._paths.items():
            shares = rng.multinomial(self._evacuees[node], np.full(len(paths), 1 / len(paths)))
            for path, share in zip(paths, shares, strict=True):
                counts[list(path)] += share
        return counts


@inlined
def _changes(
    base: float, scale: float, inverse: float, power: float, count: int
) -> tuple[float, float, float]:
    """Return a link's Beckmann term, and its change with one evacuee fewer and one more."""
    share = 1.0 / (power + 1.0)
    term = count * congestion(scale, count * inverse, power) * share
    fewer = (count - 1) * congestion(scale, (count - 1) * inverse, power) * share - term - base
    more = (count + 1) * congestion(scale, (count + 1) * inverse, power) * share - term + base
    return term + count * base, fewer if count else np.inf, more


@kernel
def _walk(
    start: np.ndarray,
    entries: np.ndarray,
    delay: Delay,
    closed: Mask,
    counts: Ints,
    tolerance: float,
    passes: int,
) -> bool:
    """Pass over the basis, and take each step that helps. Return True once a pass gains little."""
    base, scale, inverse, power = delay[:4]
    change = np.empty(2 * len(counts))
    value = 0.0
    opposite = np.uint16(1)
    for k in range(len(counts)):
        term, change[2 * k], change[2 * k + 1] = _changes(
            base[k], scale[k], inverse[k], power[k], counts[k]
        )
        value += term
    for _ in range(passes):
        before = value
        element = 0
        while element < len(start) - 1:
            forward = 0.0
            backward = 0.0
            for slot in range(np.uint64(start[element]), np.uint64(start[element + 1])):
                forward += change[entries[slot]]
                backward += change[entries[slot] ^ opposite]
            if not min(forward, backward) < -_ROUNDING * value:
                element += 1  # An element that helped is tried again before the next.
                continue
            value += min(forward, backward)
            for slot in range(start[element], start[element + 1]):
                k = entries[slot] // 2
                counts[k] += 1 if (entries[slot] % 2 == 1) == (forward < backward) else -1
                term, change[2 * k], change[2 * k + 1] = _changes(
                    base[k], scale[k], inverse[k], power[k], counts[k]
                )
        if value == before or (before - value <= tolerance * value and not counts[closed].any()):
            return True
    return False
