"""This module decides which minor roads responders may use."""

import numpy as np

from instances.instance import Instance
from instances.reach import way_ends, way_links, ways
from instances.types import Floats, Ints, Mask

_MINOR_ROAD_FACTOR = 1e5  # a minute on minor roads counts as this many on major ones


def settle_minor_roads(instance: Instance) -> Instance:
    """Open to responders only the minor roads that they cannot do without.

    For each way that they drive, and for the way to a hospital, those lie on each target's route
    with the least time off the major roads, and on the like route from there to each other end:
    the last stretches, and gaps in the major network. If all were open, no lane would ever need
    reserving.
    """
    if not (instance.minor.any() and instance.is_target.any() and instance.is_entry.any()):
        return instance
    driven = (*ways(instance), "hospital") if instance.is_hospital.any() else ways(instance)
    used = np.any([_needed_links(instance, way) for way in driven], axis=0)
    classes = np.where(np.isin(instance.road_of, instance.road_of[used]), "shared", "never")
    return instance.replace(road_class=np.where(instance.minor, classes, instance.road_class))


def _needed_links(instance: Instance, way: str) -> Mask:
    cost = (instance.free_flow_time + 1e-9) * np.where(instance.minor, _MINOR_ROAD_FACTOR, 1.0)
    cost[instance.closed | ~way_links(instance, way)] = np.inf
    tail = instance.tail
    head = instance.head
    if way == "in":
        tail, head = head, tail
    ends = way_ends(instance, way)
    routes = _cheapest_links(head, tail, cost, ends, instance.is_target)
    on_major = np.bincount(head[routes & ~instance.minor], minlength=instance.n_nodes) > 0
    return routes | _cheapest_links(tail, head, cost, on_major, ends)


def _cheapest_links(start: Ints, end: Ints, cost: Floats, sources: Mask, goals: Mask) -> Mask:
    """Mark the links of the cheapest path to each goal from any source."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    used = np.zeros(len(cost), dtype=bool)
    links = np.flatnonzero(cost < np.inf)
    if not sources.any():
        return used
    links = links[np.argsort(-cost[links], kind="stable")]
    ends = zip(start[links].tolist(), end[links].tolist(), strict=True)
    cheapest = dict(zip(ends, links.tolist(), strict=True))  # of parallel links, the last stays
    links = np.array(list(cheapest.values()), dtype=np.int64)
    graph = csr_array((cost[links], (start[links], end[links])), shape=(len(goals),) * 2)
    found = dijkstra(
        graph, indices=np.flatnonzero(sources), min_only=True, return_predecessors=True
    )
    before = found[1].tolist()
    for node in np.flatnonzero(goals).tolist():
        while (previous := before[node]) >= 0:
            used[cheapest[previous, node]] = True
            before[node] = -1
            node = previous
    return used
