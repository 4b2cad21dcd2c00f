"""Which nodes the roads leave without a way out."""

import numpy as np

from instances.errors import some
from instances.instance import Instance
from instances.types import Mask

__all__ = ["drop_unreachable"]


def reaches(instance: Instance, links: Mask, ends: Mask) -> Mask:
    """The nodes with a path over ``links`` to one of ``ends``."""
    heads = instance.head[links]
    order = np.argsort(heads, kind="stable")
    tails = instance.tail[links][order].tolist()
    start = np.searchsorted(heads[order], np.arange(instance.n_nodes + 1)).tolist()
    seen, stack = ends.tolist(), np.flatnonzero(ends).tolist()
    while stack:
        node = stack.pop()
        for tail in tails[start[node] : start[node + 1]]:
            if not seen[tail]:
                seen[tail] = True
                stack.append(tail)
    return np.array(seen, dtype=bool)


def cut_off(instance: Instance) -> tuple[Mask, Mask]:
    """The nodes whose evacuees reach no exit, and the targets that reach no entry point."""
    return (
        (instance.demand > 0) & ~reaches(instance, instance.evacuee_links, instance.is_exit),
        instance.is_target & ~reaches(instance, instance.responder_links, instance.is_entry),
    )


def cut_off_problems(instance: Instance, *, responders: bool = True) -> list[str]:
    """A sentence for the stranded evacuees and one for the stranded targets, if any."""
    evacuees, targets = cut_off(instance)
    remedy = "; connect them, or leave them out with --drop-unreachable"
    problems = []
    if evacuees.any():
        problems.append(f"evacuees at nodes {some(instance.ids(evacuees))} reach no exit{remedy}")
    if responders and targets.any():
        problems.append(f"targets {some(instance.ids(targets))} reach no entry point{remedy}")
    return problems


def drop_unreachable(instance: Instance) -> Instance:
    """A copy without the demand and targets that are cut off, with a note that names them."""
    evacuees, targets = cut_off(instance)
    notes = list(instance.notes)
    if evacuees.any():
        vehicles = instance.demand[evacuees].sum()
        notes.append(f"dropped {vehicles:g} cut-off vehicles at {some(instance.ids(evacuees))}")
    if targets.any():
        notes.append(f"dropped the cut-off targets {some(instance.ids(targets))}")
    return instance.replace(
        demand=np.where(evacuees, 0, instance.demand),
        is_target=instance.is_target & ~targets,
        notes=notes,
    )
