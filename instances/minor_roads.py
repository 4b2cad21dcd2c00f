"""Which minor roads responders may use."""

import numpy as np

from instances.instance import Instance

_RELUCTANCE = 1e5  # a minute on minor roads counts as this many on major ones


def settle_minor_roads(instance: Instance) -> Instance:
    """Open to responders only the minor roads that a target cannot do without.

    Those are the ones on its route with the least time off the major roads: the last stretch,
    and gaps in the major network. If all were open, no lane would ever need reserving.
    """
    if not (instance.minor.any() and instance.is_target.any() and instance.is_entry.any()):
        return instance
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    opened = instance.replace(road_class=np.where(instance.minor, "shared", instance.road_class))
    cost = (instance.free_flow_time + 1e-9) * np.where(instance.minor, _RELUCTANCE, 1.0)
    links = np.flatnonzero(opened.responder_links)
    links = links[np.argsort(-cost[links], kind="stable")]
    ends = zip(instance.head[links].tolist(), instance.tail[links].tolist(), strict=True)
    cheapest = dict(zip(ends, links.tolist(), strict=True))  # of parallel links, the last stays
    links = np.array(list(cheapest.values()), dtype=np.int64)
    shape = (instance.n_nodes,) * 2
    backwards = csr_array((cost[links], (instance.head[links], instance.tail[links])), shape=shape)
    entries = np.flatnonzero(instance.is_entry)
    onward = dijkstra(backwards, indices=entries, min_only=True, return_predecessors=True)[
        1
    ].tolist()
    needed = np.zeros(instance.n_roads, dtype=bool)
    for node in np.flatnonzero(instance.is_target).tolist():
        while (following := onward[node]) >= 0:
            needed[instance.road_of[cheapest[following, node]]] = True
            onward[node], node = -1, following
    closed = instance.minor & ~needed[instance.road_of]
    return opened.replace(road_class=np.where(closed, "never", opened.road_class))
