"""This module finds the roads that suit a site, given the one-way roads at a map's fringe."""

from typing import NamedTuple

import numpy as np

from instances.errors import some
from instances.formats.log import Log
from instances.instance import Instance
from instances.reach import drivable, reaches, strong_parts
from instances.roads import roads_with
from instances.types import Mask


class Suitable(NamedTuple):
    """This marks the roads and nodes that a site may move to.

    A site that is given exactly at one of the ``exact`` nodes may stay there.
    """

    roads: Mask
    nodes: Mask
    exact: Mask


def is_street_map(instance: Instance) -> bool:
    """Tell whether a network has minor roads or routes inwards, as street maps do."""
    return bool(instance.minor.any() or instance.routes != "out")


def in_area(instance: Instance) -> Mask:
    """Mark the nodes in the area to evacuate, or all nodes if there is no area."""
    if not instance.area:
        return np.ones(instance.n_nodes, dtype=bool)
    import shapely

    return np.asarray(
        shapely.intersects_xy(shapely.from_wkt(instance.area), instance.x, instance.y)
    )


def core_nodes(instance: Instance, links: Mask | None = None) -> Mask:
    """Mark the nodes of the large strongly connected components, or all if there are none.

    An extract is fringed with one-way stubs and car parks, from which a site could not get out.
    By default, the ``links`` that connect are the public ones.
    """
    part = strong_parts(instance, instance.capacity > 0 if links is None else links)
    sizes = np.bincount(part)
    core = (sizes >= min(sizes.max(), max(10, sizes.max() / 5)))[part]
    is_meaningful = sizes.max() > 1 and (is_street_map(instance) or core.mean() > 0.5)
    return core if is_meaningful else np.ones(instance.n_nodes, dtype=bool)


def suitable(instance: Instance, core: Mask, role: str) -> Suitable:
    """Find the roads and nodes that suit a site with this role.

    An ``exit`` is reached from the core, and an ``entry`` reaches it. A ``target`` or a ``home`` is
    in the core, on a road that serves the places beside it. A ``hospital`` is on such a road too,
    which responders reach from the core, though it may be closed to the public.
    """
    tail = instance.tail
    head = instance.head
    public = instance.capacity > 0
    if role in ("exit", "entry"):
        links = public if role == "exit" else drivable(instance)
        nodes = reaches(instance, links, core, turned=role == "exit")
    elif role == "hospital":
        links = drivable(instance)
        starts = core & core_nodes(instance, links)
        nodes = reaches(instance, links, starts if starts.any() else core, turned=True)
    else:
        nodes = core
        links = public & (drivable(instance) | (role == "home"))
    links = links & nodes[tail] & nodes[head]
    exact = nodes if is_street_map(instance) else np.ones(instance.n_nodes, dtype=bool)
    if role in ("target", "home", "hospital") and (links & instance.frontage).any():
        links &= instance.frontage
    on_links = np.isin(np.arange(instance.n_nodes), [tail[links], head[links]])
    links &= instance.through[tail] & instance.through[head]
    roads = roads_with(instance.road_of, links)
    return Suitable(roads, on_links | ~instance.through if on_links.any() else exact, exact)


def pair_entries(instance: Instance, log: Log) -> Instance:
    """Add an entry point beside each exit that leads only out, if the exits are the entries.

    It is on the nearest inbound carriageway, or else on the nearest road that leads in at all.
    """
    if instance.routes == "out" or (instance.is_entry != instance.is_exit).any():
        return instance
    if not (instance.is_target.any() and instance.crs and instance.has_coordinates):
        return instance
    leads_in = reaches(instance, drivable(instance), instance.is_target)
    exits = np.flatnonzero(instance.is_exit & ~leads_in)
    if not len(exits):
        return instance
    from instances.placing.snapping import FAR_METRES, Landing, RoadMap

    served = reaches(instance, drivable(instance), instance.is_target, turned=True)
    inward = drivable(instance) & leads_in[instance.head]
    inbound = inward & ~served[instance.tail] & ~(instance.minor & instance.frontage)
    roads = RoadMap(instance)
    no_nodes = np.zeros(instance.n_nodes, dtype=bool)
    on_inbound, on_inward = (
        roads.land(roads.nodes[exits], roads_with(instance.road_of, links), no_nodes)
        for links in (inbound, inward)
    )
    landing = on_inward.replaced_where(on_inbound.distance <= FAR_METRES, on_inbound)
    paired = landing.distance <= FAR_METRES
    if not paired.any():
        return instance
    instance, entries = roads.cut(Landing._make(column[paired] for column in landing))
    pairs = zip(instance.ids(entries), instance.ids(exits[paired]), strict=True)
    beside = some(f"{entry} beside {node}" for entry, node in pairs)
    log.note(f"some exits lead only out, so responders come in at node {beside}")
    is_entry = instance.is_entry.copy()
    is_entry[exits[paired]] = False
    is_entry[entries] = True
    return instance.replace(is_entry=is_entry)
