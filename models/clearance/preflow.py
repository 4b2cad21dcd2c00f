"""A maximum flow from all origins to the exits, by waves of pushes.

SciPy's takes whole numbers only, and cannot start from an earlier flow.
"""

import numpy as np

from instances.types import Floats, Ints, Mask
from models.equilibrium.graph import Graph, summed
from models.equilibrium.jit import kernel, lean

_NOISE = 1e-13  # of all the demand


@kernel
def drain(graph: Graph, demand: Floats, room: Floats, flow: Floats) -> Mask:
    """Push the demand towards the exits within ``room``, from any ``flow``, which is changed.

    Returns the nodes that are left with no way to an exit, if they hold vehicles; else none.
    """
    tail, head, out_start, out_links, in_start, in_links, is_exit = graph
    excess, noise = demand.copy(), _NOISE * summed(demand)
    for link in out_links:
        flow[link] = min(flow[link], room[link])
        excess[tail[link]] -= flow[link]
        excess[head[link]] += flow[link]
    moved, steps, order = True, np.zeros(len(demand), np.int64), np.empty(len(demand), np.int64)
    while moved:
        moved = False
        # A node that sends on more than it gets can take that much in, as an exit does.
        for node in range(len(demand)):
            steps[node] = 0 if is_exit[node] or excess[node] < -noise else -1
        for place in range(_steps_to_sinks(graph, room, flow, noise, steps, order) - 1, -1, -1):
            node = order[place]
            if not steps[node] or excess[node] <= noise:
                continue
            moved = True
            for slot in range(out_start[node], out_start[node + 1]):
                link = out_links[slot]
                if steps[head[link]] == steps[node] - 1:
                    amount = min(excess[node], room[link] - flow[link])
                    flow[link] += amount
                    excess[node] -= amount
                    excess[head[link]] += amount
            for slot in range(in_start[node], in_start[node + 1]):
                link = in_links[slot]
                if steps[tail[link]] == steps[node] - 1:
                    amount = min(excess[node], flow[link])
                    flow[link] -= amount
                    excess[node] -= amount
                    excess[tail[link]] += amount
    is_stuck, cut_off = False, np.zeros(len(demand), np.bool_)
    for node in range(len(demand)):
        is_stuck |= steps[node] < 0 and excess[node] > noise
    for node in range(len(demand)):
        cut_off[node] = is_stuck and steps[node] < 0
    return cut_off


@lean
def _steps_to_sinks(
    graph: Graph, room: Floats, flow: Floats, noise: float, steps: Ints, order: Ints
) -> int:
    """From 0 at the sinks, ``steps`` stays -1 where no residual path leads.

    ``order`` gets the rest, nearest first, and their number is returned.
    """
    size = 0
    for node in range(len(steps)):
        if not steps[node]:
            order[size], size = node, size + 1
    for done in range(len(steps)):
        if done == size:
            break
        node = order[done]
        for slot in range(graph.in_start[node], graph.in_start[node + 1]):
            link = graph.in_links[slot]
            if steps[graph.tail[link]] < 0 and room[link] - flow[link] > noise:
                steps[graph.tail[link]] = steps[node] + 1
                order[size], size = graph.tail[link], size + 1
        for slot in range(graph.out_start[node], graph.out_start[node + 1]):
            link = graph.out_links[slot]
            if steps[graph.head[link]] < 0 and flow[link] > noise:
                steps[graph.head[link]] = steps[node] + 1
                order[size], size = graph.head[link], size + 1
    return size
