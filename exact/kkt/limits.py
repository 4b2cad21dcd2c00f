"""Big-M values, derived from the data and the best known total time."""

from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from instances.types import Floats, Mask
from models.equilibrium.delay import Delay, link_times
from models.equilibrium.solver import EquilibriumSolver
from models.graph import shortest_tree
from models.problem import Problem

_MARGIN = 1.01  # Limits that the best design only just meets make solvers lose it.
_LEAST_FLOW = 1e-6  # of all vehicles: a smaller limit would drown in a solver's tolerance


class Limits(NamedTuple):
    """What no equilibrium within the ceiling exceeds. ``flow`` has rows for free and reserved."""

    flow: Floats
    potential: Floats
    slack: Floats


def derive_limits(
    problem: Problem, solver: EquilibriumSolver, block: Any, ceiling: float
) -> Limits:
    """No link carries more than everyone, nor alone costs more than the ceiling.

    A potential is at most the time of a path that no design closes, at the slowest link times,
    and at most the ceiling over the node's demand. A used link is no slower than its tail's
    potential, which limits its flow again.
    """
    instance, graph, demand = solver.instance, solver.network.graph, solver.network.demand
    delays = [solver.delay(None), solver.delay(problem.allowed)]
    flow = np.array([np.where(delay.base < np.inf, demand.sum(), 0.0) for delay in delays])
    flow[1] *= problem.allowed[instance.road_of]
    potential = np.full(instance.n_nodes, np.inf)
    idle = delays[0].base
    for _ in range(1 if problem.has_edited_times else 3):
        if problem.has_edited_times:
            idle = slowest = _declared_slowest(problem, block, instance.n_links, demand.sum())
        else:
            for delay, most in zip(delays, flow, strict=True):
                most[:] = _most_flow(delay, most, ceiling * _MARGIN, potential[instance.tail])
            times = [link_times(delay, most) for delay, most in zip(delays, flow, strict=True)]
            slowest = np.where(problem.closable, times[0], np.maximum(*times))
        longest = np.sort(slowest[slowest < np.inf])[::-1][: instance.n_nodes].sum()
        certain = shortest_tree(graph, np.where(problem.closable, np.inf, slowest)).distance
        with np.errstate(divide="ignore", invalid="ignore"):
            share = np.where(demand > 0, ceiling / demand, np.inf)
        potential = np.minimum(np.minimum(certain, longest), share) * _MARGIN
    return Limits(flow, potential, idle + potential[instance.head])


def _most_flow(delay: Delay, start: Floats, ceiling: float, time: Floats) -> Floats:
    """By bisection, an upper end for the flow that keeps within both limits."""
    low, high = np.zeros_like(start), start
    for _ in range(50):
        middle = (low + high) / 2
        times = np.where(high > 0, link_times(delay, middle), 0.0)
        within: Mask = (middle * times <= ceiling) & (times <= time)
        low, high = np.where(within, middle, low), np.where(within, high, middle)
    return np.where(delay.base <= time, np.maximum(high, _LEAST_FLOW * start), 0.0)


def _declared_slowest(problem: Problem, block: Any, links: int, vehicles: float) -> Floats:
    reserved, slowest = block.model().outer.reserved, np.full(links, np.inf)
    for link, flow in block.flow.items():
        choice, times = reserved[problem.network.road_of[link]], []
        flow.value, before = float(vehicles), choice.value
        for taken in [before] if choice.fixed else (0, 1):
            choice.set_value(taken, skip_validation=True)
            times.append(pyo.value(block.time[link]))
        flow.value, choice.value, slowest[link] = None, before, max(times)
    return slowest
