"""What selfish routing adds to the system-optimal bound.

An equilibrium minimises the Beckmann function, so its value is at most that of any other flow,
the *witness*. For a fixed witness that limit is linear in the design.
"""

import numpy as np

from heuristics.duality import LinearBound
from instances.types import Floats
from models.equilibrium.solver import EquilibriumSolver

_TOLERANCE = 1e-9


def witness_bound(solver: EquilibriumSolver, witness: Floats, ceiling: float) -> LinearBound:
    """``Beckmann(x, y) <= constant + prices @ y`` at equilibria with a total under ``ceiling``.

    The Beckmann value never exceeds the total time, so the ceiling also prices a road whose
    reservation would close a link that the witness uses.
    """
    instance, used = solver.instance, np.flatnonzero(witness > 0)
    flow, power, lanes = witness[used], instance.power[used], instance.lanes[used]
    steady = instance.free_flow_time[used] * flow
    queueing = (
        steady * instance.alpha[used] * (flow / instance.capacity[used]) ** power / (power + 1)
    )
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        rise = np.where(lanes > 1, queueing * ((lanes / (lanes - 1)) ** power - 1), np.inf)
    constant, prices = float(steady.sum() + queueing.sum()), np.zeros(instance.n_roads)
    np.add.at(prices, instance.road_of[used], np.nan_to_num(rise, nan=np.inf, posinf=np.inf))
    return LinearBound(constant, np.minimum(prices, max(ceiling - constant, 0.0)))


def value_function_bound(
    solver: EquilibriumSolver, design: Floats, ceiling: float, start: Floats | None
) -> tuple[LinearBound, Floats]:
    """The witness bound that is tightest at a fractional design, and its witness."""
    instance = solver.instance
    share, single = design[instance.road_of], instance.lanes == 1
    growth = (instance.lanes / np.where(single, 1, instance.lanes - 1)) ** instance.power
    delay = solver.delay(None, 1 + share * (growth - 1))
    # A toll keeps the witness off the links that the design closes, unless it has no choice.
    delay.base[single] += share[single] * ceiling / max(instance.demand.sum(), 1e-100) * 1e3
    witness = solver.balance(delay, start, _TOLERANCE, 30).flows
    return witness_bound(solver, witness, ceiling), witness
