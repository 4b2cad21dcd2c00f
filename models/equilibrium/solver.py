"""User equilibrium and system optimum for any design of one instance."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from instances.errors import InputError
from instances.instance import Instance
from instances.types import Floats, Mask
from models.equilibrium.delay import Delay, make_delay
from models.equilibrium.interior import approach, first_point, used_flows
from models.equilibrium.laplacian import make_pattern
from models.equilibrium.newton import Network, iterate
from models.equilibrium.prices import lane_worth
from models.graph import make_graph, shortest_tree

TIGHT = 1e-10
_WARM_ITERATIONS = 9  # past this, starting afresh is quicker
_INTERIOR_ITERATIONS = 150
_LINK_ITERATIONS_PER_CALL = 300_000  # about a tenth of a second between looks at the clock


class ConvergenceWarning(UserWarning):
    """An equilibrium solve ended above its tolerance."""


class Equilibrium(NamedTuple):
    """Link flows and times, node potentials, total travel time, and the relative gap reached.

    Where some evacuees have no way out, ``total`` and ``gap`` are infinite.
    """

    flows: Floats
    times: Floats
    potentials: Floats
    total: float
    gap: float
    iterations: int


class EquilibriumSolver:
    """The compiled solver of the inner model. One solver may be used from many threads."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        graph = make_graph(instance, instance.evacuee_links, instance.is_exit)
        demand = np.where(instance.is_exit, 0.0, instance.demand)
        self.network = Network(graph, make_pattern(graph), demand)
        self._capacity = np.where(instance.evacuee_links, instance.capacity, 0.0)
        self._free_flow_time = instance.free_flow_time.copy()
        self._alpha, self._power = instance.alpha.copy(), instance.power.copy()
        self._open = self.delay(None)

    def capacity(self, design: Mask | Floats | None) -> Floats:
        """What is left to evacuees. A road may be reserved in part, as in a relaxation."""
        if design is None:
            return self._capacity
        return self._capacity * (1.0 - design[self.instance.road_of] / self.instance.lanes)

    def delay(self, design: Mask | Floats | None, factor: Floats | float = 1.0) -> Delay:
        """The link times under a design, with congestion weighted by ``factor``."""
        capacity = self.capacity(design)
        return make_delay(self._free_flow_time, self._alpha * factor, self._power, capacity)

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
        """Route the evacuees, warm-started from any flows ``start``.

        The potentials of a system optimum are marginal times. A solve that misses ``tolerance``
        warns, unless ``stop`` ended it.
        """
        delay = self.delay(design, self._power + 1.0 if system_optimum else 1.0)
        found = self.balance(delay, start, tolerance, max_iterations, stop)
        if tolerance < found.gap < np.inf and not (stop and stop()):
            message = f"equilibrium stopped at a relative gap of {found.gap:.1e}, not {tolerance:g}"
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        if system_optimum and found.gap < np.inf:
            with np.errstate(invalid="ignore"):
                extra = np.nan_to_num((found.times - delay.base) / (self._power + 1.0))
            times = delay.base + extra
            return found._replace(times=times, total=total_time(found.flows, times))
        return found

    def balance(
        self,
        delay: Delay,
        start: Floats | None = None,
        tolerance: float = TIGHT,
        max_iterations: int = 300,
        stop: Callable[[], bool] | None = None,
    ) -> Equilibrium:
        """The equilibrium under any link times, without a warning.

        Newton's method tries the warm start; failing that, an interior-point solve finds the
        links in use and Newton's method finishes.
        """
        network, stop = self.network, stop or _never
        chunk = max(1, _LINK_ITERATIONS_PER_CALL // len(delay.base))
        flows = np.zeros(len(delay.base)) if start is None else np.maximum(start, 0.0, dtype=float)
        gap, iterations, times, potentials = iterate(
            network, delay, flows, tolerance, 0 if start is None else _WARM_ITERATIONS, False
        )
        if not gap < np.inf and self.stranded(delay).any():
            return Equilibrium(flows, times, potentials, np.inf, np.inf, 0)
        if not gap <= tolerance:
            point = first_point(network, delay)
            for _ in range(0, min(_INTERIOR_ITERATIONS, max_iterations), chunk):
                allowed = min(chunk, _INTERIOR_ITERATIONS, max_iterations)
                if approach(network, delay, point, allowed) or stop():
                    break
            flows, left = used_flows(network, point), max_iterations
            while True:
                allowed = 0 if stop() else min(max(2, chunk), left)
                gap, done, times, potentials = iterate(
                    network, delay, flows, tolerance, allowed, True
                )
                iterations, left = iterations + done, left - done
                if not tolerance < gap < np.inf or allowed == 0:
                    break
        if not gap < np.inf:
            raise InputError(
                f"{self.instance.name}: travel times overflow; "
                "check that demand and capacity are in the same units"
            )
        return Equilibrium(flows, times, potentials, total_time(flows, times), gap, iterations)

    def stranded(self, delay: Delay) -> Mask:
        """The nodes whose evacuees have no open path to an exit."""
        distance = shortest_tree(self.network.graph, delay.base).distance
        return np.isinf(distance) & (self.network.demand > 0)

    def road_prices(self, design: Mask, found: Equilibrium) -> Floats:
        """To first order, what a lane of each road is worth in total time at this equilibrium."""
        road_of = self.instance.road_of
        lanes_left = self.instance.lanes - design[road_of]
        worth = lane_worth(
            self.network, self._open, self.delay(design), lanes_left, found.flows, found.potentials
        )
        prices = np.zeros(len(design))
        np.add.at(prices, road_of, worth)
        return prices


def _never() -> bool:
    return False


def total_time(flows: Floats, times: Floats) -> float:
    """Flow times time, summed over the links in use; a closed link's time is infinite."""
    return float((flows * np.where(flows > 0.0, times, 0.0)).sum())
