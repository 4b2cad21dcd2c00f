"""Defaults by road type, for whatever a map leaves out. docs/formats.md prints this table."""

from typing import NamedTuple


class RoadType(NamedTuple):
    """Lanes are for each direction; capacity is vehicles an hour in one lane; speed is km/h."""

    major: bool
    lanes: int
    lane_capacity: float
    speed: float


ROAD_TYPES = {
    "motorway": RoadType(True, 2, 2000, 100),
    "trunk": RoadType(True, 2, 1800, 80),
    "primary": RoadType(True, 2, 1200, 50),
    "secondary": RoadType(True, 2, 1000, 50),
    "motorway_link": RoadType(True, 1, 1500, 60),
    "trunk_link": RoadType(True, 1, 1300, 50),
    "primary_link": RoadType(True, 1, 1000, 40),
    "secondary_link": RoadType(True, 1, 900, 40),
    "tertiary": RoadType(False, 1, 800, 40),
    "tertiary_link": RoadType(False, 1, 700, 30),
    "unclassified": RoadType(False, 1, 600, 30),
    "road": RoadType(False, 1, 600, 30),
    "residential": RoadType(False, 1, 600, 30),
    "living_street": RoadType(False, 1, 300, 10),
    "service": RoadType(False, 1, 300, 20),
    "track": RoadType(False, 1, 200, 15),
}
_SYNONYMS = {
    "freeway": "motorway",
    "highway": "trunk",
    "arterial": "primary",
    "collector": "tertiary",
    "local": "road",
}


def known_type(name: str) -> RoadType | None:
    """The defaults for an OpenStreetMap or GMNS type."""
    return ROAD_TYPES.get(_SYNONYMS.get(name.lower(), name.lower()))


def road_type(name: str) -> RoadType:
    """The same, or those of ``road`` if it is unknown."""
    return known_type(name) or ROAD_TYPES["road"]
