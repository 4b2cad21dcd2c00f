"""This module builds an instance from a reader's links, with defaults for what they leave out."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from instances.checks import MAX_LINKS, MAX_VALUE, check_size
from instances.errors import some
from instances.formats.log import Log
from instances.formats.options import ReadOptions
from instances.formats.road_types import ROAD_TYPES, too_narrow, type_name, usual_lanes
from instances.instance import Instance, Line, Shared
from instances.roads import pairing_keys
from instances.types import Floats, Id, Ints, Mask

Points = Mapping[Any, tuple[float, float]]
_USUAL_LANE = 1800.0  # vehicles an hour, for guessing lanes from a capacity
_NUMBERS = ("length", "lanes", "lanes_kept", "speed", "time", "capacity", "lane_capacity")


class Link(NamedTuple):
    """A link is one direction of a road, as a source describes it.

    Its units are metres, km/h, minutes and vehicles an hour, and NaN stands for a number that is
    not given. ``start`` and ``end`` are node ids. The two directions of a road have equal keys in
    ``road``. ``lanes_kept`` counts the lanes that are kept for buses and the like, which come off a
    guessed number of lanes.

    ``kind`` is a road type, ``connector``, or blank. ``role`` is a road class, ``minor``,
    ``emergency`` for a link that is the responders' alone, or blank to go by type and lanes.
    """

    start: Any
    end: Any
    road: Any
    kind: str
    length: float
    geometry: Line = ()
    name: str = ""
    lanes: float = math.nan
    lanes_kept: int = 0
    speed: float = math.nan
    time: float = math.nan
    capacity: float = math.nan
    lane_capacity: float = math.nan
    role: str = ""
    frontage: bool = True
    via: tuple[Id, ...] = ()
    id: Any = None
    way: str = ""
    alpha: float = 0.15
    power: float = 4.0
    closed: bool = False
    failure_probability: float = math.nan


def type_names(texts: Sequence[str], source: str, options: ReadOptions, log: Log) -> list[str]:
    """Return the road type that each text names, and warn of the texts that name none."""
    log.used.add("road_type")
    mapped = {theirs.lower(): ours for theirs, ours in options.pairs("road_type")}
    counts = Counter(texts)
    names = {text: type_name(text, mapped) for text in counts}
    if unknown := [repr(text[:30]) for text, _ in counts.most_common() if text and not names[text]]:
        log.warn(
            f"{source}: the road types {some(unknown, 8)} are unknown, so they take the defaults "
            "of road; say what they are with --road-type THEIRS=primary and the like"
        )
    if absent := mapped.keys() - {text.lower() for text in counts}:
        log.warn(f"{source} has no road of type {some(sorted(absent))}; check --road-type")
    return [names[text] for text in texts]


def paired(links: Sequence[Link], labels: Iterable[Any] | None = None) -> list[Link]:
    """Return the links with ``road`` set, so that opposite links form one road.

    Among links with the same label, the k-th from u to v is paired with the k-th from v to u.
    """
    starts = [str(link.start) for link in links]
    ends = [str(link.end) for link in links]
    roads = pairing_keys(starts, ends, labels)
    return [link._replace(road=road) for link, road in zip(links, roads, strict=True)]


def assemble(
    links: Iterable[Link],
    points: Points,
    source: str,
    log: Log,
    *,
    index: dict[Any, int] | None = None,
    **fields: Any,
) -> Instance:
    """Build an instance from links, after raising any faults that the log holds.

    ``points`` has the coordinates of each node, and ``fields`` are further keywords of
    ``Instance``. Nodes are in the order of ``index``, or else as the links name them. A road can be
    reserved if it has two lanes in each direction, and no type says that it is minor.
    """
    rows: list[Link] = []
    for link in links:
        rows.append(link)
        if len(rows) > MAX_LINKS:
            check_size(source, links=len(rows))
    log.raise_problems()
    if not rows:
        raise log.error(f"{source}: there are no roads that cars can use")
    given: dict[str, Any] = {name: [row[k] for row in rows] for k, name in enumerate(Link._fields)}
    index = {} if index is None else index
    ends = np.array([index.setdefault(node, len(index)) for row in rows for node in row[:2]])
    del rows
    road_numbers: dict[Any, int] = {}
    road_of = np.array([road_numbers.setdefault(road, len(road_numbers)) for road in given["road"]])
    kind = np.array(given["kind"])
    role = np.array(given["role"], dtype="U9")
    stated = {name: np.array(given[name], dtype=float) for name in _NUMBERS}
    is_two_way = np.bincount(road_of)[road_of] > 1
    measures = _measures(stated, kind, role == "emergency", is_two_way, log)
    x, y = np.array([points[node] for node in index], dtype=float).T
    is_fast = np.isin(kind, ("motorway", "motorway_link", "trunk_link", "connector"))
    defaults: dict[str, Any] = {"time_unit": "min", "length_unit": "m", "routes": "both"}
    return Instance(
        **defaults | fields,
        **measures,
        **_classes(kind, role, measures["lanes"], road_of, log),
        alpha=given["alpha"],
        closed=given["closed"],
        failure_probability=given["failure_probability"],
        power=given["power"],
        node_ids=index,
        x=x,
        y=y,
        tail=ends[::2],
        head=ends[1::2],
        road_of=road_of,
        link_ids=_unique(given["id"]),
        link_names=given["name"],
        road_types=Shared(given["kind"]),
        way_ids=Shared(given["way"]),
        geometry=Shared(given["geometry"]),
        via=Shared(given["via"]),
        frontage=np.array(given["frontage"]) & ~is_fast,
    )


def _measures(
    stated: dict[str, Floats], kind: Any, is_emergency: Mask, is_two_way: Mask, log: Log
) -> dict[str, Any]:
    """Return the links' lanes, capacities, times and lengths, with defaults by road type."""
    names, at = np.unique(kind, return_inverse=True)
    table = np.array([ROAD_TYPES.get(name, ROAD_TYPES["road"])[2:] for name in names.tolist()])
    usual_capacity, usual_speed = table[at].T
    is_connector = kind == "connector"
    lacks = {name: np.isnan(column) for name, column in stated.items()}
    by_capacity = np.round(stated["capacity"] / _USUAL_LANE).clip(1, 6)
    usual = np.where((kind == "") & ~lacks["capacity"], by_capacity, usual_lanes(kind, is_two_way))
    lanes = np.where(lacks["lanes"], usual - stated["lanes_kept"], stated["lanes"]).clip(1)
    usual_capacity = np.where(is_connector, 1e5, usual_capacity)  # A connector is no bottleneck.
    per_lane = np.where(lacks["lane_capacity"], usual_capacity, stated["lane_capacity"])
    capacity = np.where(lacks["capacity"], lanes * per_lane, stated["capacity"])
    time = stated["length"] / 1000 / np.where(lacks["speed"], usual_speed, stated["speed"]) * 60
    counts = {
        "lanes": lacks["lanes"].sum(),
        "speed": (lacks["speed"] & lacks["time"]).sum(),
        "capacity": (lacks["capacity"] & lacks["lane_capacity"]).sum(),
    }
    if guesses := [f"{number:,} their {name}" for name, number in counts.items() if number]:
        log.note(
            f"the source leaves figures out, so of {len(kind):,} directions of road, these take a "
            f"default by road type: {', '.join(guesses)}"
        )
    return {
        "lanes": lanes,
        "guessed_lanes": lacks["lanes"] & ~is_connector & ~is_emergency,
        "capacity": np.where(is_emergency, 0.0, np.minimum(capacity, MAX_VALUE)),
        "free_flow_time": np.where(lacks["time"], time, stated["time"]),
        "length": stated["length"],
    }


def _classes(kind: Any, role: Any, lanes: Floats, road_of: Ints, log: Log) -> dict[str, Any]:
    """Return each link's ``road_class`` and ``minor``.

    A role that one direction states holds for the other too.
    """
    if (is_emergency := role == "emergency").any():
        log.note(
            f"{len(set(road_of[is_emergency].tolist())):,} roads are for emergency vehicles only"
        )
    role = np.where(is_emergency | ((role == "") & (kind == "connector")), "shared", role)
    of_road = np.full(road_of.max() + 1, "", dtype=role.dtype)
    of_road[road_of[role != ""]] = role[role != ""]
    role = np.where(role == "", of_road[road_of], role)
    is_narrow = too_narrow(kind, lanes, road_of)
    minor = (role == "minor") | ((role == "") & is_narrow)
    classes = np.where(minor, "shared", np.where(role == "", "reserve", role))
    return {"minor": minor, "road_class": classes}


def _unique(ids: list[Any]) -> list[Any] | None:
    """Make the link ids unique, or return None if no link has one.

    Later links with the same id get ``:2``, ``:3`` and so on. A link with no id gets its number.
    """
    if ids.count(None) == len(ids):
        return None
    ids = [k if link_id is None else link_id for k, link_id in enumerate(ids)]
    taken = set(ids)
    seen = Counter[Any]()
    for k, link_id in enumerate(ids):
        seen[link_id] += 1
        if seen[link_id] > 1:
            while f"{link_id}:{seen[link_id]}" in taken:
                seen[link_id] += 1
            ids[k] = f"{link_id}:{seen[link_id]}"
    return ids
