"""What OpenStreetMap's tags say about one direction of a street."""

import ast
import math
import re
from collections.abc import Mapping
from typing import Any

from instances.formats.options import KMH
from instances.formats.road_types import ROAD_TYPES, RoadType

Tags = Mapping[str, Any]
_ZONE_SPEEDS = {"urban": 50.0, "rural": 90.0, "trunk": 100.0, "motorway": 120.0}
_ZONE_SPEEDS |= {"living_street": 10.0, "walk": 6.0}
_PERMITTED = {"yes", "designated", "official", "permissive", "destination"}
# The road type whose speed emergency vehicles keep on ways that are not built for cars.
_CAR_FREE = dict.fromkeys(("pedestrian", "footway", "cycleway", "path"), "living_street")
_CAR_FREE["busway"] = "residential"
_SPEED = re.compile(r"(?:[a-z-]+:)?(?:zone:?)?(\d{1,3}(?:\.\d+)?)\s*([a-z/]*)")


def values(tags: Tags, key: str) -> list[str]:
    """A tag's values: OSMnx makes lists of them, and mappers join them with ``;`` or ``|``."""
    value = tags.get(key)
    if isinstance(value, str) and value.startswith("["):
        try:
            value = ast.literal_eval(value)
        except (ValueError, SyntaxError, RecursionError, MemoryError):
            return []
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return []
    items = value if isinstance(value, list | tuple) else [value]
    return [part.strip() for item in items for part in re.split(r"[;|]", str(item)) if part.strip()]


def type_of(tags: Tags) -> RoadType | None:
    """The street's least type, or None if cars cannot use it."""
    types = [ROAD_TYPES[name] for name in values(tags, "highway") if name in ROAD_TYPES]
    if not types or _access(tags) == ["no"] or values(tags, "area") == ["yes"]:
        return None
    return min(types)


def is_for_emergencies(tags: Tags) -> bool:
    """Whether emergency vehicles, and no other cars, may use a way."""
    kinds = set(values(tags, "highway"))
    if values(tags, "area") == ["yes"] or not kinds & {*ROAD_TYPES, *_CAR_FREE}:
        return False
    if "emergency_access" in values(tags, "service") or _access(tags) == ["emergency"]:
        return True
    return type_of(tags) is None and bool(_PERMITTED & set(values(tags, "emergency")))


def emergency_type(tags: Tags) -> RoadType:
    """The type of a way for emergency vehicles; one built for people on foot is slow."""
    kinds = (
        name if name in ROAD_TYPES else _CAR_FREE.get(name) for name in values(tags, "highway")
    )
    return min(ROAD_TYPES[name] for name in kinds if name)


def _access(tags: Tags) -> list[str]:
    return values(tags, "motorcar") or values(tags, "motor_vehicle") or values(tags, "access")


def direction(tags: Tags) -> int:
    """1 for one-way, -1 for one-way against the drawing, and 0 for two-way."""
    stated = {value.lower() for value in values(tags, "oneway")}
    if stated & {"-1", "-1.0", "reverse"}:
        return -1
    if stated:
        return int(bool(stated & {"yes", "true", "1", "1.0"}))
    circular = {"roundabout", "circular"} & set(values(tags, "junction"))
    return int(bool(circular) or "motorway" in values(tags, "highway"))


def lanes(tags: Tags, side: str, two_way: bool) -> int | None:
    """The lanes in one direction (``forward`` or ``backward``); of several values, the least."""

    def count(key: str) -> int | None:
        found = [int(float(v)) for v in values(tags, key) if re.fullmatch(r"\d\d?(\.\d+)?", v)]
        return min(found, default=None)

    own, total = count(f"lanes:{side}"), count("lanes")
    opposite = count("lanes:backward" if side == "forward" else "lanes:forward")
    if own is None and total is not None:
        own = total if not two_way else total // 2 if opposite is None else total - opposite
    return None if own is None else max(own, 1)


def speed(tags: Tags, side: str) -> float | None:
    """The speed limit in km/h; of several values, their mean."""
    speeds = []
    for value in values(tags, f"maxspeed:{side}") or values(tags, "maxspeed"):
        if (match := _SPEED.fullmatch(value.lower())) and (match[2] or "kph") in KMH:
            speeds.append(float(match[1]) * KMH[match[2] or "kph"])
        else:
            speeds.append(_ZONE_SPEEDS.get(value.lower().rpartition(":")[2], 0.0))
    speeds = [value for value in speeds if value >= 1]
    return sum(speeds) / len(speeds) if speeds else None
