"""From tagged streets to an instance, for OpenStreetMap files and OSMnx graphs alike."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from instances.checks import check_size
from instances.formats import osm_tags
from instances.formats.log import Log
from instances.formats.options import ReadOptions, Version1Options
from instances.formats.road_types import RoadType
from instances.instance import Instance, Line


class Street(NamedTuple):
    """A stretch between two junctions, in the direction that it was drawn."""

    start: Any
    end: Any
    tags: osm_tags.Tags
    length: float
    geometry: Line


def street_type(tags: osm_tags.Tags, options: ReadOptions) -> tuple[RoadType | None, bool]:
    """A way's type, or None if nobody drives it; and whether only emergency vehicles do."""
    if not isinstance(options, Version1Options) and osm_tags.is_for_emergencies(tags):
        return osm_tags.emergency_type(tags)._replace(lane_capacity=0.0), True
    return osm_tags.type_of(tags), False


def from_streets(
    streets: Iterable[Street],
    points: Mapping[Any, tuple[float, float]],
    source: str,
    options: ReadOptions,
    log: Log,
    **about: Any,
) -> Instance:
    """A major road with two lanes or more in each of its directions can be reserved.

    A road for emergency vehicles is shared, and has no capacity for evacuees.
    """
    index: dict[Any, int] = {}
    rows: list[tuple[Any, ...]] = []
    guessed_lanes = guessed_speeds = for_emergencies = 0
    for road, (start, end, tags, length, geometry) in enumerate(streets):
        kind, is_theirs = street_type(tags, options)
        if kind is None:
            continue
        for_emergencies += is_theirs
        way = osm_tags.direction(tags)
        sides = {1: ["forward"], -1: ["backward"], 0: ["forward", "backward"]}[way]
        lanes = [osm_tags.lanes(tags, side, way == 0) for side in sides]
        minor = not kind.major or min(count or kind.lanes for count in lanes) < 2
        role = minor and not is_theirs, "shared" if minor or is_theirs else "reserve"
        u, v = (index.setdefault(node, len(index)) for node in (start, end))
        name = "; ".join(osm_tags.values(tags, "name") or osm_tags.values(tags, "ref"))
        for side, count in zip(sides, lanes, strict=True):
            speed = osm_tags.speed(tags, side)
            guessed_lanes += count is None
            guessed_speeds += speed is None
            ends = (u, v, geometry) if side == "forward" else (v, u, geometry[::-1])
            time, count = length / 1000 / (speed or kind.speed) * 60, count or kind.lanes
            rows.append((*ends, time, count, count * kind.lane_capacity, *role, road, length, name))
        check_size(source, links=len(rows))
    if not rows:
        raise log.error(f"{source}: there are no roads that cars can use")
    log.note(
        f"of {len(rows):,} links, {guessed_lanes:,} take their lanes and {guessed_speeds:,} their "
        "speed from their road type, and all their capacity"
    )
    if for_emergencies:
        log.note(f"{for_emergencies:,} roads are for emergency vehicles only")
    fields = ("tail", "head", "geometry", "free_flow_time", "lanes", "capacity", "minor")
    fields += ("road_class", "road_of", "length", "link_names")  # type: ignore[assignment]
    links: dict[str, Any] = dict(zip(fields, zip(*rows, strict=True), strict=True))
    x, y = np.array([points[node] for node in index], dtype=float).T
    about.setdefault("routes", "out" if isinstance(options, Version1Options) else "both")
    return Instance(
        node_ids=index,
        x=x,
        y=y,
        time_unit="min",
        length_unit="m",
        **links,
        **about,
    )
