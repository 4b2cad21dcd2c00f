"""This module reads what an OpenStreetMap file shows besides its streets.

The places, the homes and the backdrop share these passes, since each costs a reading of the file.
"""

import math
from array import array
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from instances.formats.osm.file import OsmFile

_WKB_HEADER = 18  # hexadecimal digits before the coordinates of a line


class Trace(NamedTuple):
    """A trace is the line of a way.

    ``coordinates`` has the longitude and latitude of each point in turn. They are NaN where osmium
    knows no such node, and ``missing`` has the ids of those nodes by position.
    """

    coordinates: "array[float]"
    missing: dict[int, int]

    def points(self) -> list[tuple[float, float]]:
        """List the points that are known."""
        pairs = zip(self.coordinates[0::2], self.coordinates[1::2], strict=True)
        return [point for k, point in enumerate(pairs) if k not in self.missing]

    @property
    def is_whole(self) -> bool:
        """Tell whether the trace has points, and all of them are known."""
        return bool(self.coordinates) and not self.missing

    def ends(self) -> list[tuple[float, float]]:
        """List those of the first and the last point that are known."""
        pairs = (self.coordinates[:2], self.coordinates[-2:]) if self.coordinates else ()
        return [(lon, lat) for lon, lat in pairs if not math.isnan(lon)]


_FAR = Trace(array("d"), {})


class Member(NamedTuple):
    """A member is a way of a relation. Its trace is empty if it is far, and None if absent."""

    id: int
    role: str
    trace: Trace | None


class Collector(Protocol):
    """A collector says which features it wants, and is handed those near the window."""

    node_keys: tuple[str, ...]
    keys: tuple[str, ...]  # of ways and relations

    def label(self, tags: Any) -> Any:
        """Return what is to be kept of a feature's tags, or None if the feature is not wanted."""

    def add_node(self, number: int, label: Any, point: tuple[float, float]) -> None:
        """Take a node."""

    def add_way(self, number: int, label: Any, trace: Trace) -> None:
        """Take a way."""

    def add_relation(self, number: int, label: Any, members: list[Member]) -> None:
        """Take a relation. These come last, and may lie anywhere."""


def collect(file: OsmFile, collectors: Sequence[Collector]) -> None:
    """Hand each collector the nodes, then the ways and then the relations that it wants."""
    node_keys = tuple({key for collector in collectors for key in collector.node_keys})
    keys = tuple({key for collector in collectors for key in collector.keys})
    factory = file.osmium.geom.WKBFactory()

    def takers(element: Any, what: str) -> list[tuple[Collector, Any]]:
        if not element.visible or (what, element.id) in file.marked_deleted:
            return []
        tags = element.tags
        labels = [(collector, collector.label(tags)) for collector in collectors]
        return [(collector, label) for collector, label in labels if label is not None]

    for node in file.scan("NODE", keys=node_keys):
        if node.location.valid() and not file.misses([point := (node.lon, node.lat)]):
            for collector, label in takers(node, "node"):
                collector.add_node(node.id, label, point)
    for way in file.ways(keys):
        trace = _trace(way, factory, file)
        if not _misses(trace, file):
            for collector, label in takers(way, "way"):
                collector.add_way(way.id, label, trace)
    relations = [
        (relation.id, wanted, [(way.ref, way.role) for way in relation.members if way.type == "w"])
        for relation in file.scan("RELATION", keys=keys)
        if (wanted := takers(relation, "relation"))
    ]
    ids = {number for *_, ways in relations for number, _ in ways}
    traces = {}
    for way in file.ways(ids=ids) if ids else ():
        trace = _trace(way, factory, file)
        is_far = file.are_far(trace.ends()) and _misses(trace, file)
        traces[way.id] = _FAR if is_far else trace
    for number, wanted, ways in relations:
        members = [Member(way, role, traces.get(way)) for way, role in ways]
        if any(member.trace and member.trace.coordinates for member in members):
            for collector, label in wanted:
                collector.add_relation(number, label, members)


def _trace(way: Any, factory: Any, file: OsmFile) -> Trace:
    """Return a way's trace. osmium writes a whole line far faster than Python visits its nodes."""
    try:
        line = factory.create_linestring(way, file.osmium.geom.use_nodes.ALL)
    except (RuntimeError, file.osmium.InvalidLocationError):
        trace = Trace(array("d"), {})
        for k, node in enumerate(way.nodes):
            if (at := node.location).valid():
                trace.coordinates.extend((at.lon, at.lat))
            else:
                trace.coordinates.extend((math.nan, math.nan))
                trace.missing[k] = node.ref
        return trace
    return Trace(array("d", bytes.fromhex(line[_WKB_HEADER:])), {})


def _misses(trace: Trace, file: OsmFile) -> bool:
    """Tell whether all the known points of a trace lie beyond one side of the window."""
    if file.window is None:
        return False
    if not trace.is_whole:
        return file.misses(trace.points())
    west, south, east, north = file.window
    lon = trace.coordinates[0::2]
    lat = trace.coordinates[1::2]
    return max(lon) < west or min(lon) > east or max(lat) < south or min(lat) > north
