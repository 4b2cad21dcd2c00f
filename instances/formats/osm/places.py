"""This module finds hospitals, schools and the like, and buildings, in an OpenStreetMap file."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from instances.formats.osm.features import Member, Trace
from instances.formats.osm.file import OsmFile
from instances.formats.place_kinds import KEYS, kinds_of
from instances.formats.survey import Place, Survey

Points = list[tuple[float, float]]
_NO_HOMES = {
    "no",
    "garage",
    "garages",
    "carport",
    "parking",
    "shed",
    "hut",
    "roof",
    "greenhouse",
    "barn",
    "stable",
    "silo",
    "storage_tank",
    "service",
    "transformer_tower",
    "ruins",
    "construction",
    "bridge",
    "bunker",
    "toilets",
    "kiosk",
}
_SAME_PLACE = 0.002  # degrees, about 200 m, within which two of a kind with one name are one


class Label(NamedTuple):
    """A label has the wanted kinds of place that a feature is, and says if it may be a home."""

    name: str
    kinds: list[str]
    is_home: bool


class PlaceCollector:
    """This collects the places and homes that a survey asks for, as nodes, ways or relations."""

    def __init__(self, file: OsmFile, survey: Survey) -> None:
        self._file = file
        self._survey = survey
        self.node_keys: tuple[str, ...] = KEYS if survey.kinds else ()
        self.keys = (*self.node_keys, "building") if survey.wants_buildings else self.node_keys
        self._places: dict[Any, Place] = {}
        self._rings: dict[int, Points] = {}
        self._blocks: dict[int, Any] = {}

    def label(self, tags: Any) -> Label | None:
        """Return what a feature's tags say, or None if it is neither a wanted place nor a home."""
        survey = self._survey
        kinds = [kind for kind in kinds_of(tags) if kind in survey.kinds] if survey.kinds else []
        is_home = survey.wants_buildings and tags.get("building", "no") not in _NO_HOMES
        if not (kinds or is_home):
            return None
        name = (tags.get("name") or tags.get("official_name") or "") if kinds else ""
        return Label(name, kinds, is_home)

    def add_node(self, number: int, label: Label, point: tuple[float, float]) -> None:
        """Take a node."""
        for kind in label.kinds:
            self._places["node", number, kind] = Place(kind, label.name, shapely.Point(point))

    def add_way(self, number: int, label: Label, trace: Trace) -> None:
        """Take a way."""
        points = self._points(trace)
        if label.is_home and len(points) > 3:
            self._rings[number] = points
        for kind in label.kinds if points else ():
            self._places["way", number, kind] = Place(kind, label.name, _area([points]))

    def add_relation(self, number: int, label: Label, members: list[Member]) -> None:
        """Take a relation. It is no home if one of its ways already is."""
        parts = [points for member in members if (points := self._points(member.trace))]
        if parts and not self._file.misses([point for part in parts for point in part]):
            shape = _area(parts)
            for kind in label.kinds:
                self._places["relation", number, kind] = Place(kind, label.name, shape)
            if label.is_home and not any(member.id in self._rings for member in members):
                self._blocks[number] = shape

    def fill_in(self) -> None:
        """Put what was found into the survey."""
        homes = [*_polygons(list(self._rings.values())), *self._blocks.values()]
        self._survey.places = _distinct(list(self._places.values()))
        self._survey.buildings = np.array(homes, dtype=object)

    def _points(self, trace: Trace | None) -> Points:
        return [] if trace is None or self._file.are_far(trace.ends()) else trace.points()


def _polygons(rings: list[Points]) -> Any:
    if not rings:
        return []
    ring_of = np.repeat(np.arange(len(rings)), list(map(len, rings)))
    return shapely.polygons(
        shapely.linearrings([point for ring in rings for point in ring], indices=ring_of)
    )


def _area(parts: list[Points]) -> Any:
    """Return the shape that some ways enclose, or their hull if the extract has cut them open."""
    lines = shapely.MultiLineString([part for part in parts if len(part) > 1])
    area = shapely.build_area(shapely.node(lines))
    return (
        area
        if area.area
        else shapely.MultiPoint([point for part in parts for point in part]).convex_hull
    )


def _distinct(places: list[Place]) -> list[Place]:
    """Return the places without those that are mapped twice.

    A hospital is often mapped as its grounds, and again as a building or a point in them.
    """
    places = sorted(places, key=lambda place: -place.shape.area)
    tree = shapely.STRtree([place.shape for place in places])
    kept: dict[int, Place] = {}
    for k, place in enumerate(places):
        near = sorted(set(tree.query(place.shape, "dwithin", _SAME_PLACE).tolist()) & kept.keys())
        for other in (at for at in near if kept[at].kind == place.kind):
            name = kept[other].name
            is_inside = kept[other].shape.covers(place.shape.centroid)
            if is_inside or (name and name == place.name):
                kept[other] = kept[other]._replace(name=name or place.name)
                break
        else:
            kept[k] = place
    return list(kept.values())
