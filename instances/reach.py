"""This module finds the evacuees and targets that the roads leave without a path.

A *way* is a trip that responders must be able to make for each target: ``in`` from an entry point,
``out`` to an entry point, or ``back`` to an entry point or an exit after driving in. The way to a
``hospital`` ends a round trip where there is one, and needs no route of reserved lanes.
"""

import numpy as np

from instances.instance import Instance
from instances.places import name_nodes, name_places
from instances.priorities import priorities_after
from instances.types import Ints, Mask

__all__ = ["drop_unreachable"]

# What a target lacks if it has no such way.
MISSING_WAY = {
    "out": "no route to an entry point",
    "in": "no route from an entry point",
    "back": "no way back to an entry point or an exit",
}


def drivable(instance: Instance) -> Mask:
    """Mark the links that responders could be given: minor ones, and those not ``never``."""
    return (instance.road_class != "never") | instance.minor


def is_symmetric(instance: Instance) -> bool:
    """Tell whether all roads for responders are two-way and alike, so that routes can reverse."""
    links = np.flatnonzero(drivable(instance) & (instance.tail != instance.head))
    reverse = instance.reverse_link[links]
    columns = (instance.free_flow_time, instance.closed)
    return bool(
        (reverse >= 0).all() and all((column[reverse] == column[links]).all() for column in columns)
    )


def ways(instance: Instance) -> tuple[str, ...]:
    """List the ways that need routes of their own.

    The first, ``out`` or ``in``, gives the response time. ``back`` follows if it takes other roads.
    """
    if instance.routes != "both":
        return (instance.routes,)
    return ("in",) if is_symmetric(instance) else ("in", "back")


def way_ends(instance: Instance, way: str) -> Mask:
    """Mark the nodes at the far end of a target's way."""
    if way == "hospital":
        return instance.is_hospital
    return instance.is_entry | instance.is_exit if way == "back" else instance.is_entry


def way_links(instance: Instance, way: str) -> Mask:
    """Mark the drivable links that a way could use, closed ones included."""
    return instance.links_towards(way_ends(instance, way), turned=way == "in") & drivable(instance)


def reaches(instance: Instance, links: Mask, ends: Mask, *, turned: bool = False) -> Mask:
    """Mark the nodes with a path over ``links`` to one of ``ends`` or, if ``turned``, from one."""
    near = instance.head if turned else instance.tail
    far = instance.tail if turned else instance.head
    heads = far[links]
    order = np.argsort(heads, kind="stable")
    tails = near[links][order].tolist()
    start = np.searchsorted(heads[order], np.arange(instance.n_nodes + 1)).tolist()
    seen = ends.tolist()
    stack = np.flatnonzero(ends).tolist()
    while stack:
        node = stack.pop()
        for tail in tails[start[node] : start[node + 1]]:
            if not seen[tail]:
                seen[tail] = True
                stack.append(tail)
    return np.array(seen, dtype=bool)


def strong_parts(instance: Instance, links: Mask, *, directed: bool = True) -> Ints:
    """Label each node with its strongly connected component over ``links``."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    entries = np.ones(links.sum()), (instance.tail[links], instance.head[links])
    graph = coo_array(entries, (instance.n_nodes,) * 2)
    return np.asarray(connected_components(graph, directed, connection="strong")[1], dtype=np.int64)


def reaches_an_exit(instance: Instance, *, closures: bool = False) -> Mask:
    """Mark the nodes that evacuees can leave. Closed roads count as open, unless ``closures``."""
    links = instance.links_towards(instance.is_exit) & (instance.capacity > 0)
    return reaches(instance, links & ~(instance.closed & closures), instance.is_exit)


def cut_off(instance: Instance, *, closures: bool = False) -> tuple[Mask, dict[str, Mask]]:
    """Mark the nodes whose evacuees reach no exit and, for each way, the targets that lack it.

    Closed roads count as open, unless ``closures``: what only they cut off is no fault of the data.
    """
    is_open = ~(instance.closed & closures)
    targets = {}
    for way in ("in", "back") if instance.routes == "both" else (instance.routes,):
        links = way_links(instance, way) & is_open
        has_way = reaches(instance, links, way_ends(instance, way), turned=way == "in")
        targets[way] = instance.is_target & ~has_way
    return (instance.demand > 0) & ~reaches_an_exit(instance, closures=closures), targets


def without_hospital(instance: Instance, *, closures: bool = False) -> Mask:
    """Mark the targets with no way to any hospital, or none of them if there is no hospital.

    Closed roads count as open, unless ``closures``.
    """
    if not instance.is_hospital.any():
        return np.zeros(instance.n_nodes, dtype=bool)
    links = way_links(instance, "hospital") & ~(instance.closed & closures)
    return instance.is_target & ~reaches(instance, links, instance.is_hospital)


def unreached_hospitals(instance: Instance) -> Mask:
    """Mark the hospitals that no target has a way to, or none of them if there is no target."""
    if not (instance.is_hospital.any() and instance.is_target.any()):
        return np.zeros(instance.n_nodes, dtype=bool)
    links = drivable(instance) & (instance.through | instance.is_target)[instance.tail]
    return instance.is_hospital & ~reaches(instance, links, instance.is_target, turned=True)


def stranded_by_closures(instance: Instance) -> Mask:
    """Mark the nodes whose evacuees would reach an exit, but for the closed roads."""
    if not instance.closed.any():
        return np.zeros(instance.n_nodes, dtype=bool)
    before = reaches_an_exit(instance)
    after = reaches_an_exit(instance, closures=True)
    return (instance.demand > 0) & before & ~after


def cut_off_problems(instance: Instance, *, responders: bool = True) -> list[str]:
    """Return a sentence for any cut-off evacuees, and one for each way that targets lack."""
    evacuees, targets = cut_off(instance)
    remedy = "connect them, or leave them out with --drop-unreachable"
    problems = []
    if evacuees.any():
        problems.append(f"evacuees at {name_places(instance, evacuees)} reach no exit; {remedy}")
    sentences = {
        "out": f"reach no entry point; {remedy}",
        "in": f"have {MISSING_WAY['in']}; give --entries that lead in, {remedy}",
        "back": f"have {MISSING_WAY['back']}; plan with --routes in, {remedy}",
    }
    return problems + [
        f"targets {name_nodes(instance, nodes)} {sentences[way]}"
        for way, nodes in targets.items()
        if responders and nodes.any()
    ]


def drop_unreachable(instance: Instance) -> Instance:
    """Leave out the demand and the targets that are cut off.

    A target with no way to any hospital is cut off too, unless no target has one: then the fault
    lies with the hospitals. Hospitals are never left out.

    Parameters
    ----------
    instance : Instance
        Any instance. Its closed roads count as open.

    Returns
    -------
    Instance
        A copy without them, with notes that name them.

    Examples
    --------
    >>> from instances import four_node
    >>> from instances.reach import drop_unreachable
    >>> drop_unreachable(four_node().replace(capacity=0)).notes
    ('dropped 100 cut-off vehicles at 0',)
    """
    evacuees, by_way = cut_off(instance)
    targets = np.any(list(by_way.values()), axis=0)
    notes = list(instance.notes)
    if evacuees.any():
        vehicles = instance.demand[evacuees].sum()
        notes.append(f"dropped {vehicles:g} cut-off vehicles at {name_nodes(instance, evacuees)}")
    if targets.any():
        notes.append(f"dropped the cut-off targets {name_nodes(instance, targets)}")
    kept = instance.is_target & ~targets
    unserved = kept & without_hospital(instance)
    if unserved.any() and (kept & ~unserved).any():
        names = name_nodes(instance, unserved)
        notes.append(f"dropped the targets {names}, which reach no hospital")
        kept &= ~unserved
    return instance.replace(
        demand=np.where(evacuees, 0, instance.demand),
        is_target=kept,
        priority=priorities_after(instance, kept),
        notes=notes,
    )
