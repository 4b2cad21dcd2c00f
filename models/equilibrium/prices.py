"""Sensitivity of the equilibrium's total time to the lanes of each link."""

import numpy as np

from instances.types import Floats
from models.compiled import kernel
from models.equilibrium.delay import Delay, congestion, ratio_at
from models.equilibrium.laplacian import solve_laplacian
from models.equilibrium.newton import Network


@kernel
def lane_worth(
    network: Network, full: Delay, delay: Delay, lanes_left: Floats, flow: Floats, potential: Floats
) -> Floats:
    """The total time that one lane of each link saves; negative under Braess's paradox.

    Linearising the equilibrium gives ``flow * (p[tail] - p[head]) / lanes``, where p solves the
    Laplacian with conductances 1 / t'(x) and the demand as supply. A link that the design closes
    has no derivative, and is valued by the traffic that today's potentials would draw onto it.
    """
    tail, head, vehicles = network.graph.tail, network.graph.head, network.demand.sum()
    _, scale, inverse, power = delay
    used = np.flatnonzero(flow)
    weight, queueing = np.empty(len(used)), 1e-100
    for k, link in enumerate(used):
        extra = congestion(scale[link], flow[link] * inverse[link], power[link])
        weight[k] = power[link] * extra / flow[link]
        queueing += extra * flow[link]
    for k in range(len(used)):
        weight[k] = 1.0 / max(weight[k], 1e-9 * queueing / vehicles**2)
    pressure = solve_laplacian(network.graph, network.pattern, used, weight, network.demand)
    worth = np.zeros(len(flow))
    for link in network.graph.out_links:
        if flow[link] > 0.0:
            drop = pressure[tail[link]] - pressure[head[link]]
            worth[link] = flow[link] * drop / max(lanes_left[link], 1.0)
        elif delay.base[link] == np.inf:
            saving = potential[tail[link]] - potential[head[link]] - full.base[link]
            if 0.0 < saving < np.inf:
                drawn = vehicles
                if full.scale[link] > 0.0:
                    ratio = ratio_at(full.scale[link], saving, full.power[link])
                    drawn = min(drawn, ratio / full.inverse_capacity[link])
                worth[link] = saving * drawn
    return worth
