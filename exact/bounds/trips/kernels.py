"""These kernels solve the parts of the relaxation: the responders' paths, and the links."""

from typing import Annotated, NamedTuple

import numpy as np

from instances.types import Floats, Ints, Mask
from models.kernels.graph import Graph, heap_drop, heap_push
from models.kernels.jit import Table, inner, kernel

Cube = Annotated[Floats, 3]
_LEAST_DRIFT = 0.02  # A toll of 0 that drifts up by less is dropped from its list.


class Roads(NamedTuple):
    """Roads hold the arcs of every scenario and way, in one graph.

    Attributes
    ----------
    times
        Each arc takes at least this long.
    to_end
        Each node's way takes at least this long.
    gate
        Each arc needs this choice, or none if this is -1.
    link, factor
        An arc without a gate also takes the factor times the wait on this link.
    scale
        This is the size of a step in each arc's toll, in units of time.
    """

    graph: Graph
    times: Floats
    to_end: Floats
    gate: Ints
    link: Ints
    factor: Floats
    scale: Floats


class Tolls(NamedTuple):
    """Tolls hold a list for each trip: the first ``count`` entries of its row in the other arrays.

    Attributes
    ----------
    arcs, amounts
        The trip pays these amounts on these arcs, and nothing on any other.
    drift
        This is the running mean of each toll's subgradient.
    is_driven
        This marks the arcs of the trip's cheapest path.
    """

    count: Ints
    arcs: Annotated[Ints, 2]
    amounts: Table
    drift: Table
    is_driven: Annotated[Mask, 2]


@kernel
def cheapest_paths(
    roads: Roads, is_open: Mask, starts: Ints, weights: Floats, tolls: Tolls
) -> tuple[Floats, Floats, int]:
    """Find each trip's cheapest path by A*, and put its arcs on the trip's list if they fit.

    Return the paths' costs, their times on empty roads, and the number of nodes that were scanned.
    """
    graph = roads.graph
    n = len(graph.is_root)
    slot_of = np.full(len(roads.times), -1)
    cost = np.empty(n)
    came_by = np.empty(n, np.int64)
    reached = np.full(n, -1)
    scanned = np.full(n, -1)
    keys = np.empty(len(roads.times) + 1)
    nodes = np.empty(len(roads.times) + 1, np.int64)
    costs = np.full(len(starts), np.inf)
    times = np.zeros(len(starts))
    scans = 0
    for trip, start in enumerate(starts):
        weight = weights[trip]
        for slot in range(tolls.count[trip]):
            slot_of[tolls.arcs[trip, slot]] = slot
            tolls.is_driven[trip, slot] = False
        cost[start] = 0.0
        reached[start] = trip
        size = heap_push(keys, nodes, 0, 0.0, start)
        node = start
        while size:
            node = nodes[0]
            size = heap_drop(keys, nodes, size)
            if graph.is_root[node]:
                costs[trip] = cost[node]
                break
            if scanned[node] == trip:
                continue
            scanned[node] = trip
            scans += 1
            for arc in graph.out_links[graph.out_start[node] : graph.out_start[node + 1]]:
                head = graph.head[arc]
                if not is_open[arc] or scanned[head] == trip or roads.to_end[head] == np.inf:
                    continue
                through = cost[node] + weight * roads.times[arc]
                if slot_of[arc] >= 0:
                    through += tolls.amounts[trip, slot_of[arc]]
                if reached[head] != trip or through < cost[head]:
                    reached[head] = trip
                    cost[head] = through
                    came_by[head] = arc
                    size = heap_push(keys, nodes, size, through + weight * roads.to_end[head], head)
        while node != start and costs[trip] < np.inf:
            arc = came_by[node]
            times[trip] += roads.times[arc]
            _mark_driven(roads, tolls, trip, arc, slot_of[arc])
            node = graph.tail[arc]
        for slot in range(tolls.count[trip]):
            slot_of[tolls.arcs[trip, slot]] = -1
    return costs, times, scans


@inner
def _mark_driven(roads: Roads, tolls: Tolls, trip: int, arc: int, slot: int) -> None:
    """Mark an arc of a trip's path. A new one joins the list if a toll on it could be of use."""
    if slot < 0:
        slot = tolls.count[trip]
        if slot == tolls.arcs.shape[1] or (roads.gate[arc] < 0 and roads.factor[arc] == 0.0):
            return
        tolls.count[trip] += 1
        tolls.arcs[trip, slot] = arc
        tolls.amounts[trip, slot] = 0.0
        tolls.drift[trip, slot] = 0.0
    tolls.is_driven[trip, slot] = True


class Links(NamedTuple):
    """Links hold the evacuees' links of every scenario.

    Attributes
    ----------
    flows, times
        These are the corners of ``tables.py``, by state, link and corner.
    least_times
        A link's wait is its time beyond this.
    weights
        The objective multiplies each link's total time by this.
    """

    flows: Cube
    times: Cube
    least_times: Floats
    weights: Floats


class Offers(NamedTuple):
    """Offers are the tolls on the links' traffic. Those of link a start at ``start[a]``.

    An offer is worth ``weight * (wait - patience)`` while the wait is below its patience, and the
    most patient come first.
    """

    start: Ints
    patience: Floats
    weight: Floats


@kernel
def collect_tolls(
    roads: Roads, weights: Floats, tolls: Tolls, n_links: int, n_choices: int
) -> tuple[Offers, Floats]:
    """Sort the tolls on traffic by link, and sum those on lanes by the choice that opens them."""
    start = np.zeros(n_links + 2, np.int64)
    on_lanes = np.zeros(n_choices)
    for trip in range(len(weights)):
        for slot in range(tolls.count[trip]):
            arc = tolls.arcs[trip, slot]
            if roads.gate[arc] >= 0:
                on_lanes[roads.gate[arc]] += tolls.amounts[trip, slot]
            elif tolls.amounts[trip, slot] > 0.0:
                start[roads.link[arc] + 2] += 1
    for link in range(n_links):
        start[link + 2] += start[link + 1]
    first = start[1:].copy()
    patience = np.empty(start[-1])
    weight = np.empty(start[-1])
    for trip in range(len(weights)):
        for slot in range(tolls.count[trip]):
            arc = tolls.arcs[trip, slot]
            if roads.gate[arc] < 0 and tolls.amounts[trip, slot] > 0.0:
                link = roads.link[arc]
                own_weight = weights[trip] * roads.factor[arc]
                own_patience = tolls.amounts[trip, slot] / own_weight
                place = start[link + 1]
                start[link + 1] += 1
                while place > first[link] and patience[place - 1] < own_patience:
                    patience[place] = patience[place - 1]
                    weight[place] = weight[place - 1]
                    place -= 1
                patience[place] = own_patience
                weight[place] = own_weight
    return Offers(start[:-1], patience, weight), on_lanes


@kernel
def best_corners(
    links: Links, prices: Floats, offers: Offers
) -> tuple[Table, Annotated[Ints, 2], int]:
    """Return, by state and link, the least cost of any corner and that corner, and count the scans.

    A corner costs its weighted total time, less the price of its flow and the offers that it wins.
    """
    n_links = len(prices)
    costs = np.full((2, n_links), np.inf)
    best = np.zeros((2, n_links), np.int64)
    scans = 0
    for link in range(n_links):
        first = offers.start[link]
        all_weight = 0.0
        all_tolls = 0.0
        for offer in range(first, offers.start[link + 1]):
            all_weight += offers.weight[offer]
            all_tolls += offers.weight[offer] * offers.patience[offer]
        for state in range(2):
            last = offers.start[link + 1] - 1
            weight = all_weight
            won = all_tolls
            for corner in range(links.flows.shape[2]):
                time = links.times[state, link, corner]
                margin = links.weights[link] * time - prices[link]
                if corner and (margin >= 0.0 or links.flows[state, link, -1] == 0.0):
                    break  # From here on, no corner is better than no flow.
                wait = max(time - links.least_times[link], 0.0)
                while last >= first and offers.patience[last] <= wait:
                    weight -= offers.weight[last]
                    won -= offers.weight[last] * offers.patience[last]
                    last -= 1
                cost = links.flows[state, link, corner] * margin
                if last >= first:
                    cost += weight * wait - won
                if cost < costs[state, link]:
                    costs[state, link] = cost
                    best[state, link] = corner
                scans += 1
    return costs, best, scans


@kernel
def move_tolls(
    roads: Roads,
    weights: Floats,
    tolls: Tolls,
    design: Mask,
    waits: Floats,
    step: float,
    memory: float,
) -> Floats:
    """Raise the tolls where a trip drives and the link did not take it, and lower the opposite.

    Return the waiting that each trip was charged on the links that took it.
    """
    charged = np.zeros(len(weights))
    for trip in range(len(weights)):
        kept = 0
        for slot in range(tolls.count[trip]):
            arc = tolls.arcs[trip, slot]
            amount = tolls.amounts[trip, slot]
            is_driven = tolls.is_driven[trip, slot]
            if roads.gate[arc] >= 0:
                is_taken = design[roads.gate[arc]] and (amount > 0.0 or is_driven)
            else:
                wait = roads.factor[arc] * waits[roads.link[arc]]
                is_taken = amount > weights[trip] * wait or (is_driven and wait == 0.0)
                charged[trip] += wait * is_taken
            drift = memory * tolls.drift[trip, slot] + (1 - memory) * (1.0 * is_driven - is_taken)
            amount = max(amount + step * weights[trip] * roads.scale[arc] * drift, 0.0)
            if amount > 0.0 or drift > _LEAST_DRIFT:
                tolls.arcs[trip, kept] = arc
                tolls.amounts[trip, kept] = amount
                tolls.drift[trip, kept] = drift
                kept += 1
        tolls.count[trip] = kept
    return charged
