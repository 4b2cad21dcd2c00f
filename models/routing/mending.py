"""This module adds the cheapest roads that a design lacks, and drops those that it can spare."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from instances.types import Floats, Ints, Mask
from models.kernels.graph import Graph, shortest_tree
from models.kernels.jit import kernel
from models.routing.cheapest import Timing, cheapest_path
from models.routing.dominators import UNREACHED, Dominators, dominates, dominators
from models.routing.forest import Forest


class _Roads(NamedTuple):
    """This tuple holds the parts of a forest that the kernels need."""

    graph: Graph
    timing: Timing
    road_of: Ints
    shared: Mask
    targets: Ints
    limits: Floats


def serves(forests: Iterable[Forest], design: Mask) -> bool:
    """Tell whether a design serves every target of every forest."""
    return not any(forest.failing(design).any() for forest in forests)


def essential_forests(forests: Sequence[Forest]) -> list[Forest]:
    """Return the backups, and then the forests that ask for more than a backup gives anyway."""
    backups = [forest for forest in forests if forest.unavoidable is not None]

    def is_implied(forest: Forest) -> bool:
        is_plain = not len(forest.gate) and bool(np.isinf(forest.limits).all())
        return is_plain and any(backup.graph is forest.graph for backup in backups)

    others = [forest for forest in forests if forest.unavoidable is None]
    return backups + [forest for forest in others if not is_implied(forest)]


def mend(forests: Iterable[Forest], design: Mask, prices: Floats, budget: float = np.inf) -> bool:
    """Add roads to ``design`` until it serves the forests, and tell whether the budget sufficed.

    Prices must be positive; an infinite one bars its road. Gates count as open.
    """
    for forest in forests:
        roads = _Roads(
            forest.graph,
            forest.timing,
            forest.road_of,
            forest.shared,
            forest.targets,
            forest.limits,
        )
        if forest.unavoidable is None:
            budget -= _mend_routes(roads, design, prices, budget)
        else:
            budget -= _mend_backup(roads, forest.unavoidable, design, prices, budget)
        if not budget >= 0:
            return False
    return True


@kernel
def _mend_routes(roads: _Roads, design: Mask, prices: Floats, budget: float) -> float:
    """Buy each late target its cheapest route in time. Return the cost, or infinity on failure."""
    graph = roads.graph
    timing = roads.timing
    spent = 0.0
    usable, cost = _link_costs(roads, design, prices)
    for _ in range(len(roads.targets) + 1):
        times = shortest_tree(graph, np.where(usable, timing.link_time, np.inf)).distance
        late = -1
        for target in roads.targets:
            if times[target] == np.inf or times[target] > roads.limits[target]:
                late = target
        if late < 0:
            return spent
        path = cheapest_path(graph, timing, cost, times, late, roads.limits[late], budget - spent)
        if not len(path):
            break
        spent += _buy(roads, path, design, prices)
        usable, cost = _link_costs(roads, design, prices)
    return np.inf


@kernel
def _mend_backup(
    roads: _Roads, whole: Dominators, design: Mask, prices: Floats, budget: float
) -> float:
    """Buy ways round the avoidable bridges. Return the cost, or infinity on failure.

    A bridge is a link that all of a target's paths take, and ``whole`` holds those that no design
    avoids. In each round, the target with the most avoidable bridges gets a way round them all, or
    else round the last.
    """
    graph = roads.graph
    spent = 0.0
    while True:
        usable, cost = _link_costs(roads, design, prices)
        tree = dominators(graph, usable)
        weakest = -1
        most = 0
        for target in roads.targets:
            if tree.bridges[target] - whole.bridges[target] > most:
                weakest = target
                most = tree.bridges[target] - whole.bridges[target]
        if weakest < 0:
            return spent
        onward = np.zeros(len(tree.size))
        detour_cost = cost.copy()
        node = weakest
        last = -1
        while node >= 0:
            link = tree.bridge[node]
            if link >= 0 and not (whole.bridge[node] == link and dominates(whole, node, weakest)):
                detour_cost[link] = np.inf
                last = node
            node = tree.above[node]
        for node in range(len(onward)):
            if tree.bridges[node] == UNREACHED or (last >= 0 and dominates(tree, last, node)):
                onward[node] = np.inf
        left = budget - spent
        path = cheapest_path(graph, roads.timing, detour_cost, onward, weakest, np.inf, left)
        if not len(path) and last >= 0:
            cost[tree.bridge[last]] = np.inf
            path = cheapest_path(graph, roads.timing, cost, onward, weakest, np.inf, left)
        if not len(path):
            return np.inf
        spent += _buy(roads, path, design, prices)


@kernel
def _link_costs(roads: _Roads, design: Mask, prices: Floats) -> tuple[Mask, Floats]:
    """Return the links that are usable already, and the price of using each link."""
    usable = np.empty(len(roads.road_of), np.bool_)
    cost = np.empty(len(roads.road_of))
    for link, road in enumerate(roads.road_of):
        usable[link] = roads.shared[link] or design[road]
        cost[link] = 0.0 if usable[link] else prices[road]
    return usable, cost


@kernel
def _buy(roads: _Roads, path: Ints, design: Mask, prices: Floats) -> float:
    """Add the roads of a path to ``design``, and return the price of those that were new."""
    spent = 0.0
    for link in path:
        road = roads.road_of[link]
        if not (roads.shared[link] or design[road]):
            design[road] = True
            spent += prices[road]
    return spent


def stretches(forests: Sequence[Forest], usable: Mask, among: Mask) -> list[Ints]:
    """Group the roads in ``among`` into stretches, of which a route takes all or nothing.

    Two roads are joined at a node where no other usable road meets them, unless it is a target or a
    root.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    network = forests[0].network
    roads = np.flatnonzero(among[: network.n_roads])
    ends = np.array([network.tail, network.head])[:, network.road_link]
    degree = np.bincount(ends[:, usable[: network.n_roads]].ravel(), minlength=network.n_nodes)
    is_inner = degree == 2
    for forest in forests:
        is_inner &= ~(forest.is_target | forest.graph.is_root)
    side, at = np.nonzero(is_inner[ends[:, roads]])
    joins = (np.ones(len(at)), (at, len(roads) + ends[side, roads[at]]))
    size = len(roads) + network.n_nodes  # The graph has a vertex for each road and each node.
    _, labels = connected_components(coo_array(joins, (size, size)))
    labels = labels[: len(roads)]
    order = np.argsort(labels, kind="stable")
    return np.split(roads[order], np.flatnonzero(np.diff(labels[order])) + 1) if len(roads) else []


def design_stretches(forests: Sequence[Forest], design: Mask, among: Mask) -> list[Ints]:
    """Group those of a design's roads that are in ``among`` into stretches."""
    first = forests[0].network.road_link
    shared = np.any([forest.shared[first] for forest in forests], axis=0)
    return stretches(forests, design[: len(first)] | shared, design & among)


def prune(
    forests: Sequence[Forest],
    design: Mask,
    among: Mask,
    prices: Floats | None = None,
    stop: Callable[[], bool] = lambda: False,
) -> Mask:
    """Return the design less the stretches of ``among`` that it can spare, the dearest first.

    Those that have not been tried by ``stop`` stay.
    """
    candidates = design_stretches(forests, design, among)
    if prices is not None:
        candidates.sort(key=lambda stretch: -prices[stretch].sum())
    design = design.copy()
    for stretch in candidates:
        if stop():
            break
        design[stretch] = False
        design[stretch] = not serves(forests, design)
    return design
