"""LeBlanc's Frank-Wolfe method is the paper's approximate solver of the inner model."""

import numpy as np

from instances.types import Floats, Mask
from models.equilibrium.delay import Delay, best_step, link_times
from models.equilibrium.newton import Network
from models.equilibrium.solver import EquilibriumSolver, total_time
from models.kernels.graph import load_tree, shortest_tree
from models.kernels.jit import kernel

TOLERANCE = 1e-3  # The method stops at this relative gap.
_ITERATIONS = 1000  # It also stops after so many iterations.


def leblanc(
    solver: EquilibriumSolver, design: Mask, start: Floats | None = None
) -> tuple[float, Floats]:
    """Return the total time and the flows of a design, at a relative gap of ``TOLERANCE``.

    The total is infinite if evacuees are stranded.
    """
    delay = solver.delay(design)
    if solver.stranded(delay).any():
        return np.inf, np.zeros(len(delay.base))
    if start is None or start[delay.base == np.inf].any() or not start.any():
        graph = solver.network.graph
        start = load_tree(graph, shortest_tree(graph, delay.base), solver.network.demand)
    solver.count_solve()
    flows = _frank_wolfe(solver.network, delay, start.copy())
    return total_time(flows, link_times(delay, flows)), flows


@kernel
def _frank_wolfe(network: Network, delay: Delay, flow: Floats) -> Floats:
    for _ in range(_ITERATIONS):
        times = link_times(delay, flow)
        direction = load_tree(network.graph, shortest_tree(network.graph, times), network.demand)
        total = 0.0
        saving = 0.0
        for link in range(len(flow)):
            direction[link] -= flow[link]
            if times[link] < np.inf:
                total += flow[link] * times[link]
                saving -= direction[link] * times[link]
        if saving <= TOLERANCE * total:
            break
        links = np.flatnonzero(direction)
        step = best_step(delay, flow, links, direction[links], 1.0, 0.0)
        for moved in links:
            flow[moved] += step * direction[moved]
    return flow
