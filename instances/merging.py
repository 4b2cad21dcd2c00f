"""This module merges the pieces of a street between junctions, and cuts out parts of networks."""

import itertools
from typing import Any

import numpy as np

from instances.cutting import drawn, shares_along, time_along
from instances.instance import LINK_FIELDS, NODE_FIELDS, Instance, Shared
from instances.roads import joined_ways
from instances.types import Ints, Mask

_ALIKE = ("lanes", "capacity", "alpha", "power", "road_class", "minor", "closed")
_LONG_NAMELESS_METRES = 100.0  # A shorter piece without a name is taken for part of its street.


def only_links(instance: Instance, links: Mask, changes: dict[int, Any] | None = None) -> Instance:
    """Keep only some links and the nodes that they touch. ``changes`` has new fields by link."""
    kept = np.flatnonzero(links)
    fields = {name: _picked(getattr(instance, name), kept) for name in LINK_FIELDS}
    for link, changed in (changes or {}).items():
        row = np.searchsorted(kept, link)
        for name, value in changed.items():
            fields[name][row] = value
    nodes, ends = np.unique([fields["tail"], fields["head"]], return_inverse=True)
    fields["tail"], fields["head"] = ends.reshape(2, -1)
    fields |= {name: _picked(getattr(instance, name), nodes) for name in NODE_FIELDS}
    fields |= {name: Shared(column) for name, column in fields.items() if type(column) is list}
    return instance.replace(**fields)


def _picked(column: Any, rows: Ints) -> Any:
    return column[rows] if isinstance(column, np.ndarray) else [column[k] for k in rows.tolist()]


def joints(instance: Instance) -> tuple[Mask, Ints]:
    """Mark the nodes at which a road merely goes on, and give each link into one its link out.

    Only where capacity and lanes stay the same is the sum of the pieces' times one link's time,
    under any design and delay function. A site, or a change of name, keeps its node too.
    """
    size = instance.n_nodes
    first = instance.road_link
    reverse = instance.reverse_link
    is_joint = np.bincount(np.r_[instance.tail[first], instance.head[first]], minlength=size) == 2
    is_joint &= np.bincount(instance.tail, minlength=size) == np.bincount(
        instance.head, minlength=size
    )
    is_site = instance.is_exit | instance.is_entry | instance.is_target | instance.is_hospital
    is_joint &= ~is_site & (instance.demand == 0) & instance.through
    is_joint[instance.tail[instance.tail == instance.head]] = False
    links = np.flatnonzero(is_joint[instance.head])
    leaving = np.bincount(instance.tail, np.arange(instance.n_links), size).astype(np.int64)
    onward = np.full(instance.n_links, -1)
    # The numbers of the links out of a joint add up to the onward link's and the reverse's.
    following = leaving[instance.head[links]] - np.maximum(reverse[links], 0)
    onward[links] = following
    differs = [
        getattr(instance, name)[links] != getattr(instance, name)[following] for name in _ALIKE
    ]
    differs.append(np.isnan(instance.failure_probability[[links, following]]).sum(axis=0) == 1)
    names = np.array(instance.link_names, dtype=object)
    before = names[links]
    after = names[following]
    differs.append((before != after) & (before != "") & (after != ""))
    is_joint[instance.head[links[np.any(differs, axis=0)]]] = False
    return is_joint, onward


def merge_pieces(instance: Instance) -> Instance:
    """Merge each run of pieces into one road.

    The joints stay in the road's ``via``, so that a design for the pieces still reads.
    """
    is_joint, onward = joints(instance)
    first = instance.road_link[instance.road_of]
    head = instance.head
    for run in _runs(instance, is_joint, onward):
        names = [instance.link_names[link] for link in run]
        named = [k for k, name in enumerate(names) if name]
        stops = [b for a, b in itertools.pairwise(named) if names[a] != names[b]]
        if not stops and instance.tail[run[0]] == head[run[-1]]:  # A loop could not be driven.
            stops = [1 + int(np.argmin(head[run[:-1]]))]
        if first[min(run, key=first.__getitem__)] in run:  # Once for a road's two directions.
            is_joint[instance.tail[[run[k] for k in stops]]] = False
    links = np.ones(instance.n_links, dtype=bool)
    changes = {}
    for run in _runs(instance, is_joint, onward):
        links[run] = False
        kept = min(run)
        links[kept] = True
        changes[kept] = _joined(instance, run)
    return only_links(instance, links, changes) if changes else instance


def _runs(instance: Instance, is_joint: Mask, onward: Ints) -> list[list[int]]:
    """List the runs of links that lead from one junction through joints to the next."""
    goes_on = is_joint[instance.head].tolist()
    following = onward.tolist()
    runs = [
        [k] for k in np.flatnonzero(is_joint[instance.head] & ~is_joint[instance.tail]).tolist()
    ]
    for run in runs:
        while goes_on[run[-1]]:
            run.append(following[run[-1]])
    return runs


def _joined(instance: Instance, run: list[int]) -> dict[str, Any]:
    """Return the fields of the one link that replaces a run of links."""
    points = [drawn(instance, run[0])[0][0]]
    via = []
    for link in run:
        line, inner = drawn(instance, link)
        points += line[1:]
        via += [*inner, instance.node_ids[instance.head[link]]]
    time = instance.free_flow_time[run]
    length = instance.length[run]
    shares: list[float] = []
    is_even = np.allclose(time * length.sum(), length * time.sum(), rtol=1e-9, atol=0)
    speed_varies = not is_even or any(instance.time_shares[link] for link in run)
    if time.sum() > 0 and speed_varies:
        for link, before in zip(run, np.cumsum(time) - time, strict=True):
            along = time_along(instance, link, shares_along(drawn(instance, link)[0], instance.crs))
            shares += ((before + instance.free_flow_time[link] * along[1:]) / time.sum()).tolist()
    return {
        "tail": instance.tail[run[0]],
        "head": instance.head[run[-1]],
        "road_of": instance.road_of[run].min(),
        "free_flow_time": time.sum(),
        "length": length.sum(),
        "link_names": _joined_name(instance, run),
        "geometry": tuple(points),
        "via": tuple(via[:-1]),
        "time_shares": tuple(shares[:-1]),
        "way_ids": joined_ways(instance.way_ids[link] for link in run),
        "guessed_lanes": instance.guessed_lanes[run].any(),
        "frontage": instance.frontage[run].all(),
        "failure_probability": 1 - np.prod(1 - instance.failure_probability[run]),
    }


def _joined_name(instance: Instance, run: list[int]) -> str:
    """Name a run after its street, and say so if a long part of it has no name."""
    name = max(instance.link_names[link] for link in run)
    nameless = instance.length[[link for link in run if not instance.link_names[link]]].sum()
    is_partly_nameless = instance.length_unit == "m" and nameless > _LONG_NAMELESS_METRES
    return f"{name} and an unnamed road" if name and is_partly_nameless else name
