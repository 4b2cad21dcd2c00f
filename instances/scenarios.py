"""Checking that scenarios share one network."""

from collections.abc import Sequence

import numpy as np

from instances.errors import InputError
from instances.instance import Instance

_NODE_FIELDS = ("node_ids", "is_exit", "is_entry", "through")
_LINK_FIELDS = ("tail", "head", "road_of", "road_class", "lanes", "free_flow_time")


def with_common_minor_roads(scenarios: Sequence[Instance]) -> tuple[Instance, ...]:
    """On a street map, a minor road that one scenario's targets need is open in all of them."""
    if len({one.minor.tobytes() for one in scenarios}) != 1 or len(scenarios) < 2:
        return tuple(scenarios)
    needed = np.any([one.minor & (one.road_class == "shared") for one in scenarios], axis=0)
    if not needed.any():
        return tuple(scenarios)
    return tuple(
        one.replace(road_class=np.where(needed, "shared", one.road_class)) for one in scenarios
    )


def common_network(scenarios: Sequence[Instance]) -> Instance:
    """The first scenario, with the targets and the tightest response limits of all of them."""
    if not scenarios:
        raise InputError("there is no instance to solve")
    first, *others = scenarios
    for other in others:
        if difference := _difference(first, other):
            raise InputError(
                f"{other.name} differs from {first.name} in {difference}; scenarios list the same "
                "nodes and links in the same order, and differ in demand, targets or capacity"
            )
    if not others:
        return first
    limits = [np.where(one.is_target, one.max_response_time, np.inf) for one in scenarios]
    return first.replace(
        is_target=np.any([one.is_target for one in scenarios], axis=0),
        max_response_time=np.min(limits, axis=0),
    )


def _difference(first: Instance, other: Instance) -> str | None:
    if (first.n_nodes, first.n_links) != (other.n_nodes, other.n_links):
        return "the number of nodes or links"
    for field in (*_NODE_FIELDS, *_LINK_FIELDS):
        ours, theirs = (np.array(getattr(one, field), dtype=object) for one in (first, other))
        if (differs := ours != theirs).any():
            k = int(differs.argmax())
            if field in _NODE_FIELDS:
                return f"{field} at node {first.node_ids[k]}"
            return "{} at link {}->{}".format(field, *first.ends(k))
    return None
