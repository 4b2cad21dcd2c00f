"""Where the one-way roads at the fringe of a street map leave room for exits and entry points."""

import numpy as np

from instances.errors import some
from instances.formats.geometry import on_earth
from instances.formats.log import Log
from instances.instance import Instance
from instances.reach import drivable, reaches
from instances.types import Mask

FAR_METRES = 250.0


def mainland(instance: Instance) -> Mask:
    """On a street map, the largest part in which all nodes reach one another; else all nodes.

    An extract is fringed with one-way stubs and car parks, from which a site could not get out.
    """
    if not instance.minor.any():
        return np.ones(instance.n_nodes, dtype=bool)
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    public = instance.capacity > 0
    links = (np.ones(public.sum()), (instance.tail[public], instance.head[public]))
    part = connected_components(coo_array(links, (instance.n_nodes,) * 2), connection="strong")[1]
    return part == np.bincount(part).argmax()


def with_carriageways(instance: Instance, core: Mask, *, inbound: bool) -> Mask:
    """Some nodes, and those of the major roads that lead out from them, or in."""
    return reaches(instance, ~instance.minor & (instance.capacity > 0), core, turned=not inbound)


def pair_entries(instance: Instance, log: Log) -> Instance:
    """Where the exits are the entry points, add one beside each exit that leads only out.

    It is the nearest node of an inbound carriageway, or else the nearest that leads in at all.
    """
    if instance.routes == "out" or (instance.is_entry != instance.is_exit).any():
        return instance
    if not (instance.is_target.any() and instance.crs and instance.has_coordinates):
        return instance
    leads_in = reaches(instance, drivable(instance), instance.is_target)
    if not len(exits := np.flatnonzero(instance.is_exit & ~leads_in)):
        return instance
    served = reaches(instance, drivable(instance), instance.is_target, turned=True)
    on_major = np.bincount(instance.tail[~instance.minor], minlength=instance.n_nodes) > 0
    points, added = on_earth(instance.x, instance.y, instance.crs), {}
    for node in exits.tolist():
        distance = np.linalg.norm(points - points[node], axis=1)
        near = np.flatnonzero(leads_in & ~instance.is_target & (distance <= FAR_METRES))
        if len(near):
            added[node] = near[np.lexsort((distance[near], served[near] | ~on_major[near]))[0]]
    if not added:
        return instance
    ids = instance.node_ids
    pairs = some(f"{ids[entry]} beside {ids[node]}" for node, entry in added.items())
    log.note(f"some exits lead only out, so responders come in at node {pairs}")
    is_entry = instance.is_entry.copy()
    is_entry[list(added)], is_entry[list(added.values())] = False, True
    return instance.replace(is_entry=is_entry)
