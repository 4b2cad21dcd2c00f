"""This module finds the user equilibrium and the system optimum for any design of an instance."""

import copy
import threading
import warnings
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from instances.errors import InputError
from instances.instance import Instance
from instances.types import Floats, Mask
from models.equilibrium.delay import Delay, link_times, make_delay
from models.equilibrium.interior import approach, first_point, used_flows
from models.equilibrium.laplacian import make_pattern
from models.equilibrium.newton import Network, iterate
from models.equilibrium.prices import pressures, reopening_worth
from models.kernels.graph import evacuee_graph, shortest_tree

TIGHT = 1e-10  # the relative gap that a solve aims for by default
USABLE = 1e-6  # a solve that stalls or is stopped within this gap still gives a design its value
_NEWTON_ITERATIONS = 9  # past this, the interior-point method is quicker
# Each stage is (accuracy, most iterations). Where a few jams hold nearly all of the total time, an
# accuracy that is ample elsewhere leaves the links in use unsettled in the rest of the network.
_INTERIOR_STAGES = ((1e-9, 150), (1e-12, 15), (1e-14, 10), (1e-16, 10))
_LINK_ITERATIONS_PER_CALL = 300_000  # about a tenth of a second between looks at the clock
_LEAST_PATIENCE = 6  # iterations in which a usable gap must halve
_SHIFT_COST = 10  # an iteration that shifts paths takes about so many times as long as another
_LEAST_CAPTIVE_LANES = 1.5  # keeps the factors of a single lane finite
_LEAST_CAPTIVE_POWER = 1e-3  # keeps the factors of a constant time defined
_COUNTING = threading.Lock()  # No solver holds a lock of its own, so that it can be pickled.


class ConvergenceWarning(UserWarning):
    """This warning says that an equilibrium solve ended above its tolerance.

    Examples
    --------
    >>> import warnings
    >>> from instances import town
    >>> from models.equilibrium import ConvergenceWarning, EquilibriumSolver
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", ConvergenceWarning)
    ...     found = EquilibriumSolver(town(200)).solve(max_iterations=1)
    >>> print(caught[0].message)
    equilibrium stopped at a relative gap of ..., not 1e-10
    """


class Equilibrium(NamedTuple):
    """An equilibrium holds the evacuees' flows under one design, and the times that they take.

    Attributes
    ----------
    flows : ndarray of float
        The evacuee flow on each link.
    times : ndarray of float
        The time of each link at its flow. A closed link's time is infinite.
    potentials : ndarray of float
        The least time from each node to an exit. For a system optimum these are marginal times.
    total : float
        The total travel time, or infinity if some evacuees have no way out.
    gap : float
        The relative gap reached: the share of the total that evacuees would save by each taking a
        fastest path, by the times that they choose by. It is infinite if ``total`` is.
    iterations : int
        The number of Newton steps and sweeps of path shifts. Interior-point steps are not counted.

    Examples
    --------
    >>> from instances import four_node
    >>> from models.equilibrium import EquilibriumSolver
    >>> instance = four_node()
    >>> found = EquilibriumSolver(instance).solve()
    >>> found.gap <= 1e-10
    True
    >>> round(float(instance.demand @ found.potentials) / found.total, 6)
    1.0
    """

    flows: Floats
    times: Floats
    potentials: Floats
    total: float
    gap: float
    iterations: int


class EquilibriumSolver:
    """An equilibrium solver routes the evacuees of one instance, under any design.

    It solves the inner model with BPR times, in compiled kernels. Build it once and call
    :meth:`solve` for each design. One solver may be used from many threads.

    Parameters
    ----------
    instance : Instance
        The network, with its demand and exits.

    Examples
    --------
    >>> from instances import four_node, read_design
    >>> from models.equilibrium import EquilibriumSolver
    >>> instance = four_node()
    >>> solver = EquilibriumSolver(instance)
    >>> round(solver.solve(read_design(instance, [(0, 1), (1, 3)])).total, 3)
    246.737
    """

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        graph, demand = evacuee_graph(instance)
        self.network = Network(graph, make_pattern(graph), demand)
        self._capacity = np.where(instance.evacuee_links, instance.capacity, 0.0)
        self._free_flow_time = instance.free_flow_time.copy()
        self._alpha = instance.alpha.copy()
        self._power = instance.power.copy()
        self._open = self.delay(None)
        self.solves = 0

    def count_solve(self) -> None:
        """Add one to ``solves``. Every method that routes this instance's evacuees calls this."""
        with _COUNTING:
            self.solves += 1

    def capacity(self, design: Mask | Floats | None) -> Floats:
        """Return the capacity left to evacuees. A relaxation may reserve a road in part."""
        if design is None:
            return self._capacity
        return self._capacity * (1.0 - design[self.instance.road_of] / self.instance.lanes)

    def delay(self, design: Mask | Floats | None, factor: Floats | float = 1.0) -> Delay:
        """Return the link times under a design, with congestion weighted by ``factor``."""
        capacity = self.capacity(design)
        return make_delay(self._free_flow_time, self._alpha * factor, self._power, capacity)

    def marginal_delay(self, design: Mask | Floats | None) -> Delay:
        """Return the marginal times t(x) + x t'(x), whose equilibrium is the system optimum."""
        return self.delay(design, self._power + 1.0)

    def true_times(self, design: Mask | Floats | None, flows: Floats) -> Floats:
        """Return the time that each link really takes at these flows."""
        return link_times(self.delay(design), flows)

    def solve(
        self,
        design: Mask | Floats | None = None,
        *,
        system_optimum: bool = False,
        start: Floats | None = None,
        tolerance: float = TIGHT,
        max_iterations: int = 300,
        stop: Callable[[], bool] | None = None,
    ) -> Equilibrium:
        """Route the evacuees under a design.

        Parameters
        ----------
        design : ndarray of bool or float, optional
            A value for each road: true or 1 if it is reserved, or a fraction to reserve a part of
            a lane. By default nothing is reserved.
        system_optimum : bool, default False
            If true, find the flows of least total time in place of the user equilibrium.
        start : ndarray of float, optional
            Link flows to start from, such as those of a similar design. They need not be feasible.
        tolerance : float, default 1e-10
            The relative gap at which to stop.
        max_iterations : int, default 300
            The limit on the iterations of each stage of the method.
        stop : callable, optional
            A function of no arguments that is polled during the solve, and returns true to end it.

        Returns
        -------
        Equilibrium
            The flows with the least gap found, in true times. The potentials of a system optimum
            are marginal times. If some evacuees have no way out, the total is infinite.

        Raises
        ------
        InputError
            If the travel times overflow.

        Warns
        -----
        ConvergenceWarning
            If the solve misses ``tolerance``, unless ``stop`` ended it.

        Examples
        --------
        >>> from instances import four_node, read_design
        >>> from models.equilibrium import EquilibriumSolver
        >>> instance = four_node()
        >>> solver = EquilibriumSolver(instance)
        >>> design = read_design(instance, [(0, 3)])
        >>> selfish = solver.solve(design)
        >>> round(selfish.total, 3)
        510.877
        >>> guided = solver.solve(design, system_optimum=True, start=selfish.flows)
        >>> guided.total <= selfish.total
        True
        """
        delay = self.marginal_delay(design) if system_optimum else self.delay(design)
        found = self.balance(delay, start, tolerance, max_iterations, stop)
        if tolerance < found.gap < np.inf and not (stop and stop()):
            message = f"equilibrium stopped at a relative gap of {found.gap:.1e}, not {tolerance:g}"
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return self.in_true_times(design, found) if system_optimum else found

    def in_true_times(self, design: Mask | Floats | None, found: Equilibrium) -> Equilibrium:
        """Return flows that were steered by other times, with their true times and total."""
        if found.total == np.inf:
            return found
        times = self.true_times(design, found.flows)
        return found._replace(times=times, total=total_time(found.flows, times))

    def attempt(
        self, design: Mask, start: Floats | None, tolerance: float, stop: Callable[[], bool] | None
    ) -> Equilibrium:
        """Return the user equilibrium without a warning, for a caller that judges the gap."""
        return self.balance(self.delay(design), start, tolerance, stop=stop)

    def balance(
        self,
        delay: Delay,
        start: Floats | None = None,
        tolerance: float = TIGHT,
        max_iterations: int = 300,
        stop: Callable[[], bool] | None = None,
    ) -> Equilibrium:
        """Return the equilibrium under any link times, without a warning.

        Newton's method tries the warm start. Failing that, an interior-point solve finds the links
        in use, ever more exactly until Newton's method can finish. The closest flows are returned.
        """
        stop = stop or _never
        flows = np.zeros(len(delay.base)) if start is None else np.maximum(start, 0.0, dtype=float)
        best = self._improve(delay, flows, tolerance, 0 if start is None else _NEWTON_ITERATIONS)
        if best.gap == np.inf and self.stranded(delay).any():
            return best
        self.count_solve()
        used = best.iterations
        if best.gap > tolerance:
            for flows in self._interior_flows(delay, max_iterations, stop):
                allowed = 0 if stop() else min(_NEWTON_ITERATIONS, max_iterations)
                found = self._improve(delay, flows, tolerance, allowed)
                best = min(best, found, key=_gap)
                used = used + found.iterations
                if best.gap <= tolerance or stop():
                    break
        best = best._replace(iterations=used)
        if tolerance < best.gap < np.inf:
            best = self._persist(delay, best, tolerance, max_iterations, stop)
        if best.gap == np.inf:
            raise InputError(
                f"{self.instance.name}: travel times overflow; "
                "check that demand and capacity are in the same units"
            )
        return best

    def _improve(
        self, delay: Delay, flows: Floats, tolerance: float, iterations: int, persist: bool = False
    ) -> Equilibrium:
        """Run Newton's method on ``flows``, in place. Overflow gives an infinite gap."""
        gap, done, times, potentials = iterate(
            self.network, delay, flows, tolerance, iterations, persist
        )
        if not gap < np.inf:
            return Equilibrium(flows, times, potentials, np.inf, np.inf, done)
        return Equilibrium(flows, times, potentials, total_time(flows, times), gap, done)

    def _interior_flows(
        self, delay: Delay, max_iterations: int, stop: Callable[[], bool]
    ) -> Iterator[Floats]:
        """Yield the flows of one interior-point solve, at each stage of accuracy."""
        point = first_point(self.network, delay)
        chunk = max(1, _LINK_ITERATIONS_PER_CALL // len(delay.base))
        for accuracy, most in _INTERIOR_STAGES:
            for left in range(min(most, max_iterations), 0, -chunk):
                if approach(self.network, delay, point, accuracy, min(chunk, left)) or stop():
                    break
            yield used_flows(self.network, point)

    def _persist(
        self,
        delay: Delay,
        best: Equilibrium,
        tolerance: float,
        max_iterations: int,
        stop: Callable[[], bool],
    ) -> Equilibrium:
        """Go on with path shifts where Newton's step fails, until a usable gap stops falling."""
        chunk = max(2, _LINK_ITERATIONS_PER_CALL // (_SHIFT_COST * len(delay.base)))
        found = best
        used = best.iterations
        halved = best.gap
        halved_at = used
        while tolerance < found.gap < np.inf and used < max_iterations and not stop():
            allowed = min(chunk, max_iterations - used)
            found = self._improve(delay, found.flows.copy(), tolerance, allowed, persist=True)
            best = min(best, found, key=_gap)
            used = used + max(found.iterations, 1)
            if best.gap < halved / 2:
                halved = best.gap
                halved_at = used
            elif best.gap <= USABLE and used - halved_at >= _LEAST_PATIENCE:
                break
        return best._replace(iterations=used)

    def stranded(self, delay: Delay) -> Mask:
        """Mark the nodes whose evacuees have no open path to an exit."""
        distance = shortest_tree(self.network.graph, delay.base).distance
        return np.isinf(distance) & (self.network.demand > 0)

    def without(self, nodes: Mask) -> "EquilibriumSolver":
        """Return a solver that leaves out the evacuees of some nodes."""
        other = copy.copy(self)
        other.network = self.network._replace(demand=self.network.demand * ~nodes)
        return other

    def road_prices(
        self,
        design: Mask,
        found: Equilibrium,
        weight: float = 1.0,
        tolls: Floats | None = None,
        caution: float = 0.0,
    ) -> Floats:
        """Price a lane of each road, to first order, in ``weight * total + tolls @ flows``.

        A price is negative under Braess's paradox. With a ``caution`` of 1, a positive price is
        that of a link whose traffic has no other way: there a lane less costs more than the first
        order says, and a lane more gains less.
        """
        road_of = self.instance.road_of
        delay = self.delay(design)
        flows = found.flows
        tolls = np.zeros(len(flows)) if tolls is None else tolls
        lanes_left = self.instance.lanes - design[road_of]
        worth = self._pressures(delay, flows, weight, tolls) * flows
        worth /= np.where(lanes_left > 0, lanes_left, 1.0)
        if caution:
            to_reserve, to_free = self._captive_factors
            factors = np.where(design[road_of], to_free, to_reserve)
            worth *= np.where(worth > 0, factors, 1) ** caution
        worth += weight * reopening_worth(self.network, self._open, delay, found.potentials)
        return np.bincount(road_of, worth, len(design)).astype(float)

    @cached_property
    def _captive_factors(self) -> Floats:
        """Return the true change in congestion at a fixed flow, over its first-order estimate.

        The first row is for reserving a lane of each link, and the second for freeing one.
        """
        lanes = self.instance.lanes.clip(_LEAST_CAPTIVE_LANES)
        power = self._power.clip(_LEAST_CAPTIVE_POWER)
        left = (1 - 1 / lanes) ** power
        return np.array([(1 / left - 1) * lanes, (1 - left) * (lanes - 1)]) / power

    def _pressures(self, delay: Delay, flows: Floats, weight: float, tolls: Floats) -> Floats:
        return pressures(self.network, delay, flows, weight, tolls)


def _gap(found: Equilibrium) -> float:
    return found.gap


def _never() -> bool:
    return False


def total_time(flows: Floats, times: Floats) -> float:
    """Sum flow times time over the links in use, leaving out the infinite times of closed ones."""
    return float((flows * np.where(flows > 0.0, times, 0.0)).sum())
