"""Separation of directed cuts: every set that holds a target and no entry point has an arc out."""

import numpy as np

from instances.types import Floats, Ints, Mask
from models.compiler.compiled import CompiledProblem
from models.equilibrium.graph import Graph, reverse, shortest_tree
from models.equilibrium.jit import kernel

_VIOLATION = 1e-3


def admissible_links(problem: CompiledProblem) -> Mask:
    """For each target, a row that marks the links of the routes within its response limit."""
    network, graph = problem.network, problem.graph
    usable = np.zeros(network.n_links, dtype=bool)
    usable[graph.out_links] = True
    rows, time = np.tile(usable, (len(problem.targets), 1)), network.free_flow_time.copy()
    for row, target in zip(rows, problem.targets.tolist(), strict=True):
        if (limit := problem.response_limits[target]) < np.inf:
            there = shortest_tree(reverse(graph, target), time).distance
            row &= there[network.tail] + time + problem.best_times[network.head] <= limit
    return rows


@kernel
def violated_cuts(graph: Graph, targets: Ints, admissible: Mask, arcs: Floats) -> tuple[Ints, Ints]:
    """Cuts that carry less than one arc, in compressed rows; for each target, a few nested ones."""
    start, members = [0], [0][:0]
    via = np.empty(len(graph.is_root), np.int64)
    for number, target in enumerate(targets):
        room, flow = arcs * admissible[number], np.zeros(len(arcs))
        carried, found = 0.0, 0
        while carried < 1.0 - _VIOLATION and found < 3:
            end = _augmenting_path(graph, target, room, flow, via)
            if end >= 0:
                carried += _augment(graph, target, end, room, flow, via)
                continue
            for link in graph.out_links:
                crosses = via[graph.tail[link]] != -1 and via[graph.head[link]] == -1
                if crosses and admissible[number, link]:
                    members.append(link)
                    room[link] = 1.0
            start.append(len(members))
            found += 1
    return np.array(start), np.array(members)


@kernel
def _augmenting_path(graph: Graph, source: int, room: Floats, flow: Floats, via: Ints) -> int:
    """Breadth-first search for a root. ``via`` gets each node's link, or -2 - link if backwards."""
    tail, head, out_start, out_links, in_start, in_links, is_root = graph
    queue = np.empty(len(via), np.int64)
    for node in range(len(via)):
        via[node] = -1
    queue[0], via[source], done, size = source, 0, 0, 1
    while done < size:
        node = queue[done]
        done += 1
        if is_root[node]:
            return node
        for slot in range(out_start[node], out_start[node + 1]):
            link = out_links[slot]
            if via[head[link]] == -1 and room[link] - flow[link] > 1e-7:
                via[head[link]], queue[size] = link, head[link]
                size += 1
        for slot in range(in_start[node], in_start[node + 1]):
            link = in_links[slot]
            if via[tail[link]] == -1 and flow[link] > 1e-7:
                via[tail[link]], queue[size] = -2 - link, tail[link]
                size += 1
    return -1


@kernel
def _augment(graph: Graph, source: int, end: int, room: Floats, flow: Floats, via: Ints) -> float:
    amount = 1.0
    for sending in (False, True):
        node = end
        while node != source:
            forward = via[node] >= 0
            link = via[node] if forward else -2 - via[node]
            if sending:
                flow[link] += amount if forward else -amount
            else:
                amount = min(amount, room[link] - flow[link] if forward else flow[link])
            node = graph.tail[link] if forward else graph.head[link]
    return amount
