"""This module checks that an instance is valid, and limits its size."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, Literal, Protocol, get_args

import numpy as np

from instances.crs_text import check_crs_text
from instances.errors import InputError, some
from instances.types import Floats, Id, Ints

Routes = Literal["in", "out", "both"]

ROAD_CLASSES = ("reserve", "shared", "never")
ROUTES: tuple[str, ...] = get_args(Routes)
MAX_NODES = 5_000_000
MAX_LINKS = 5_000_000
MAX_VALUE = 1e15
MAX_POWER = 100.0

# field: (least, greatest)
RANGES = {
    "demand": (0.0, MAX_VALUE),
    "priority": (0.0, MAX_VALUE),
    "free_flow_time": (0.0, MAX_VALUE),
    "capacity": (0.0, MAX_VALUE),
    "lanes": (1.0, MAX_VALUE),
    "alpha": (0.0, MAX_VALUE),
    "power": (0.0, MAX_POWER),
}


class Unchecked(Protocol):
    """The checks read these members of an Instance while it is being built."""

    name: str
    routes: Routes
    crs: str | None
    node_ids: tuple[Id, ...]
    link_ids: tuple[Id, ...]
    tail: Ints
    head: Ints
    road_of: Ints
    road_class: np.ndarray
    max_response_time: Floats
    length: Floats
    failure_probability: Floats
    x: Floats
    y: Floats

    @property
    def n_nodes(self) -> int:
        """Count the nodes."""

    @property
    def n_links(self) -> int:
        """Count the links."""

    @property
    def road_link(self) -> Any:
        """Return each road's first link."""

    def ids(self, nodes: Any) -> list[Id]:
        """Return the ids of some nodes."""

    def ends(self, link: int) -> tuple[Id, Id]:
        """Return the ids of a link's two ends."""


def check_size(source: str, *, nodes: int = 0, links: int = 0) -> None:
    """Refuse a network past the size limits."""
    for count, limit, what in ((nodes, MAX_NODES, "nodes"), (links, MAX_LINKS, "links")):
        if count > limit:
            raise InputError(f"{source}: more than {limit:,} {what}; cut out the area you need")


def check_instance(instance: Unchecked) -> None:
    """Raise an InputError that lists every fault of an instance, if it has any."""
    check_crs_text(str(instance.crs), instance.name)
    problems = list(_shape_problems(instance))
    if not problems:
        problems = [*_id_problems(instance), *_value_problems(instance), *_road_problems(instance)]
    if problems:
        raise InputError([f"{instance.name}: {problem}" for problem in problems])


def _shape_problems(instance: Unchecked) -> Iterator[str]:
    if not instance.n_nodes or not instance.n_links:
        yield "a network needs nodes and links"
    ends = np.concatenate([instance.tail, instance.head])
    if ((ends < 0) | (ends >= instance.n_nodes)).any():
        yield "tail and head must be positions in node_ids"
    by_link = ("link_ids", "link_names", "geometry", "via", "time_shares", "road_types", "way_ids")
    for field in ("node_names", *by_link):
        size = instance.n_nodes if field == "node_names" else instance.n_links
        if len(getattr(instance, field)) != size:
            yield f"{field} needs {size} values"


def _id_problems(instance: Unchecked) -> Iterator[str]:
    for what, ids in (("node", instance.node_ids), ("link", instance.link_ids)):
        if "" in ids:
            yield f"a {what} id is blank"
        if len(set(ids)) < len(ids):
            repeated = (name for name, count in Counter(ids).items() if count > 1)
            yield f"repeated {what} ids: {some(repeated)}"


def _value_problems(instance: Unchecked) -> Iterator[str]:
    for field, (least, greatest) in RANGES.items():
        values = getattr(instance, field)
        if len(bad := np.flatnonzero(~((values >= least) & (values <= greatest)))):
            where = instance.ids(bad) if field in ("demand", "priority") else _links(instance, bad)
            yield f"{field} must be from {least:g} to {greatest:g}, and is not at {some(where)}"
    if len(bad := np.flatnonzero(~(instance.max_response_time >= 0))):
        yield f"max_response_time is negative or not a number at {some(instance.ids(bad))}"
    if len(bad := np.flatnonzero((instance.length < 0) | np.isinf(instance.length))):
        yield f"length is negative or infinite at {some(_links(instance, bad))}"
    if len(bad := np.flatnonzero(np.isinf(instance.x) | np.isinf(instance.y))):
        yield f"coordinates are infinite at {some(instance.ids(bad))}"
    if len(bad := np.flatnonzero(np.abs(instance.failure_probability - 0.5) > 0.5)):
        yield f"failure_probability must be from 0 to 1, not so at {some(_links(instance, bad))}"
    if instance.routes not in ROUTES:
        yield f"routes must be in, out or both, not {instance.routes!r}"
    if unknown := sorted(set(instance.road_class.tolist()) - set(ROAD_CLASSES)):
        yield f"road_class must be reserve, shared or never, not {some(unknown)}"


def _road_problems(instance: Unchecked) -> Iterator[str]:
    first = instance.road_link[instance.road_of]
    second = first != np.arange(instance.n_links)
    opposite = (instance.tail == instance.head[first]) & (instance.head == instance.tail[first])
    crowded = np.bincount(instance.road_of)[instance.road_of] > 2
    if len(bad := np.flatnonzero(second & (crowded | ~opposite))):
        yield f"a road is one link or two opposite ones; not so at {some(_links(instance, bad))}"
    if len(bad := np.flatnonzero(instance.road_class != instance.road_class[first])):
        yield f"the two directions of a road differ in class at {some(_links(instance, bad))}"


def _links(instance: Unchecked, links: np.ndarray) -> list[str]:
    return ["{}->{}".format(*instance.ends(link)) for link in links]
