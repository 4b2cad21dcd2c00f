"""This module finds the water, buildings and place names of an OpenStreetMap file."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import shapely

from instances.backdrop import Backdrop, PlaceName
from instances.formats.geometry import DEGREE_METRES
from instances.formats.log import Log
from instances.formats.osm import shores
from instances.formats.osm.features import Member, Trace
from instances.formats.osm.file import OsmFile
from instances.formats.osm.scan import Extract
from instances.formats.osm.thinning import building_shapes, water_shapes
from instances.formats.survey import Box
from instances.types import Floats

MARGIN_METRES = 1000.0  # around the roads
MOST_PLACES = 2000
_RANKS = {
    "city": 1,
    "town": 2,
    **dict.fromkeys(("borough", "suburb", "village"), 3),
    **dict.fromkeys(("quarter", "neighbourhood", "hamlet", "island"), 4),
    **dict.fromkeys(("locality", "isolated_dwelling", "farm", "islet"), 5),
}
_WATER = (
    ("natural", "water"),
    ("waterway", "riverbank"),
    ("waterway", "dock"),
    ("landuse", "reservoir"),
)
_DRY_POINTS = 20_000  # at most, which tell land from water


class Label(NamedTuple):
    """A label says how a feature is drawn, if it is, and which place it names, if any."""

    kind: str  # building, water, river, coast, or nothing
    name: str = ""
    rank: int = 0
    population: int = 0


_BUILDING = Label("building")


class BackdropCollector:
    """This collects the features of a backdrop, and then makes it."""

    node_keys: tuple[str, ...] = ("place",)
    keys: tuple[str, ...] = ("building", "natural", "waterway", "landuse", "place")

    def __init__(self) -> None:
        self._nodes: dict[int, tuple[Label, tuple[float, float]]] = {}
        self._ways: dict[int, tuple[Label, Trace]] = {}
        self._relations: dict[int, tuple[Label, list[Member]]] = {}

    def label(self, tags: Any) -> Label | None:
        """Return what a feature's tags mean for the backdrop, or None if they mean nothing."""
        try:
            return _label(tags)
        except UnicodeDecodeError:
            return None

    def add_node(self, number: int, label: Label, point: tuple[float, float]) -> None:
        """Take a node."""
        if label.name:
            self._nodes[number] = (label, point)

    def add_way(self, number: int, label: Label, trace: Trace) -> None:
        """Take a way."""
        self._ways[number] = (label, trace)

    def add_relation(self, number: int, label: Label, members: list[Member]) -> None:
        """Take a relation."""
        self._relations[number] = (label, members)

    def backdrop(self, file: OsmFile, extract: Extract, log: Log) -> Backdrop | None:
        """Return the backdrop around the roads of an extract, or None if there is nothing there."""
        if not (extract.points and (self._nodes or self._ways or self._relations)):
            return None
        self._find_missing_nodes(file)
        ground = _Ground(file, extract)
        waters = list(self._waters(ground))
        rivers = [run for trace in self._traces("river") for run in ground.lines(trace)]
        layers = {
            "water": [polygon for found in waters for polygon in found.polygons],
            "rivers": rivers,
            "shores": [line for found in waters for line in found.shores],
        }
        shapes = {
            layer: water_shapes(parts, ground.box, ground.scale, are_polygons=layer == "water")
            for layer, parts in layers.items()
        }
        shapes["buildings"] = building_shapes(
            self._buildings(ground), ground.box, ground.scale, log
        )
        texts = {layer: found.encoded() for layer, found in shapes.items() if len(found)}
        places = self._places(ground)
        return Backdrop(texts, places) if texts or places else None

    def _traces(self, kind: str) -> list[Trace]:
        return [trace for label, trace in self._ways.values() if label.kind == kind]

    def _members(self, kind: str) -> list[list[Member]]:
        return [members for label, members in self._relations.values() if label.kind == kind]

    def _find_missing_nodes(self, file: OsmFile) -> None:
        """Fill in nodes that osmium's index lacks: those after their ways, or with negative ids.

        Overpass writes the former, and editors the latter.
        """
        traces = [trace for _, trace in self._ways.values()]
        traces += [m.trace for _, members in self._relations.values() for m in members if m.trace]
        wanted = {node for trace in traces for node in trace.missing.values()}
        if not wanted or not (file.is_xml or min(wanted) < 0):
            return
        points = {
            node.id: (node.lon, node.lat)
            for node in file.scan("NODE")
            if node.id in wanted and node.location.valid()
        }
        for trace in traces:
            for k in [k for k, node in trace.missing.items() if node in points]:
                trace.coordinates[2 * k], trace.coordinates[2 * k + 1] = points[
                    trace.missing.pop(k)
                ]

    def _waters(self, ground: "_Ground") -> Iterator[shores.Waters]:
        """Yield the sea, and each lake or riverbank."""
        if coasts := [line for trace in self._traces("coast") for line in ground.lines(trace)]:
            yield _or_shores(partial(shores.sea, coasts, ground.land), coasts)
        relations = self._members("water")
        # An outer way may repeat the tags of its relation, and would cover the islands.
        outlines = {way.id for members in relations for way in members if way.role != "inner"}
        lakes = [
            [Member(number, "outer", trace)]
            for number, (label, trace) in self._ways.items()
            if label.kind == "water" and number not in outlines
        ]
        for members in (*lakes, *relations):
            outer = ground.member_lines(way for way in members if way.role != "inner")
            inner = ground.member_lines(way for way in members if way.role == "inner")
            # In an extract of unknown reach, a missing bank may belong anywhere.
            is_cut = any(way.trace is None or way.trace.missing for way in members)
            land = ground.land if ground.has_bounds or not is_cut else None
            yield _or_shores(partial(shores.lake, outer, inner, land), outer + inner)

    def _buildings(self, ground: "_Ground") -> Any:
        """Return the buildings as polygons. One that the extract cuts keeps its known corners."""
        rings = [
            trace.coordinates
            for trace in self._traces("building")
            if len(trace.coordinates) >= 2 * (len(trace.missing) + 4)
        ]
        points = np.frombuffer(b"".join(rings)).reshape(-1, 2)
        sizes = np.array([len(ring) // 2 for ring in rings], dtype=int)
        ring_of = np.repeat(np.arange(len(rings)), sizes)
        is_known = ~np.isnan(points[:, 0])
        outlines = shapely.linearrings(points[is_known] * ground.scale, indices=ring_of[is_known])
        blocks = []
        for members in self._members("building"):
            lines = ground.member_lines(way for way in members if way.role != "part")
            with suppress(shapely.errors.GEOSException):
                blocks.append(shores.enclosed(lines))
        return np.array([*shapely.polygons(outlines), *blocks], dtype=object)

    def _places(self, ground: "_Ground") -> tuple[PlaceName, ...]:
        """Return the most important places. An area counts only if no node has its name."""
        found = list(self._nodes.values())
        names = {label.name for label, _ in found}
        areas = [(label, [trace]) for label, trace in self._ways.values() if label.name]
        areas += [
            (label, [way.trace for way in members if way.trace])
            for label, members in self._relations.values()
            if label.name and all(way.trace for way in members)
        ]
        for label, traces in areas:
            if label.name not in names and all(trace.is_whole for trace in traces):
                points = [point for trace in traces for point in trace.points()]
                names.add(label.name)
                found.append((label, shapely.MultiPoint(points).convex_hull.centroid.coords[0]))
        whole = shapely.box(*ground.box)
        found = [one for one in found if shapely.intersects_xy(whole, *(one[1] * ground.scale))]
        found.sort(key=lambda one: (one[0].rank, -one[0].population, one[0].name))
        return tuple(
            PlaceName(label.name, label.rank, round(lon, 5), round(lat, 5))
            for label, (lon, lat) in found[:MOST_PLACES]
        )


class _Ground:
    """The ground is the ``box`` that a backdrop covers. Metres are degrees times ``scale``."""

    def __init__(self, file: OsmFile, extract: Extract) -> None:
        self._file = file
        self._extract = extract
        points = np.array(list(extract.points.values()))
        low = points.min(axis=0)
        high = points.max(axis=0)
        squeeze = max(math.cos(math.radians((low[1] + high[1]) / 2)), 0.01)
        self.scale: Floats = DEGREE_METRES * np.array([squeeze, 1])
        margin = MARGIN_METRES / self.scale
        around = _overlap((*(low - margin), *(high + margin)), (-180, -90, 180, 90))
        self._degrees = _overlap(around, file.window)
        self.box = self._in_metres(self._degrees)
        self.has_bounds = file.bounds is not None

    @cached_property
    def land(self) -> shores.Land:
        """Return what tells land from water. Roads on bridges or in tunnels say nothing."""
        points = self._extract.points
        ways = [way for way in self._extract.ways.values() if way.profile.frontage]
        nodes = [node for way in ways for node in way.nodes if node in points]
        dry = np.array([points[node] for node in nodes[:: len(nodes) // _DRY_POINTS + 1]])
        dry = dry.reshape(-1, 2) * self.scale
        box = self._in_metres(_overlap(self._degrees, self._file.bounds))
        dry = dry[((dry >= box[:2]) & (dry <= box[2:])).all(axis=1)]
        return shores.Land(box, shapely.STRtree(shapely.points(dry)))

    def lines(self, trace: Trace) -> list[Any]:
        """Return the stretches of a way between its missing nodes, as lines in metres."""
        points = np.array(trace.coordinates).reshape(-1, 2) * self.scale
        gaps = sorted(trace.missing)
        runs = zip([-1, *gaps], [*gaps, len(points)], strict=True)
        return [shapely.LineString(points[a + 1 : b]) for a, b in runs if b - a > 2]

    def member_lines(self, members: Iterable[Member]) -> list[Any]:
        """Return the lines of some ways of a relation, each way once."""
        traces = {member.id: member.trace for member in members if member.trace}
        return [line for trace in traces.values() for line in self.lines(trace)]

    def _in_metres(self, box: Box) -> Box:
        west, south, east, north = (np.array(box) * np.tile(self.scale, 2)).tolist()
        return west, south, east, north


def _label(tags: Any) -> Label | None:
    if tags.get("building", "no") != "no":
        return None if tags.get("location") == "underground" else _BUILDING
    kind = _kind_of_water(tags)
    rank = _RANKS.get(tags.get("place"))
    if rank and (name := " ".join(tags.get("name", "").split())):
        population = tags.get("population", "")[:12]
        return Label(kind, name, rank, int(population) if population.isdecimal() else 0)
    return Label(kind) if kind else None


def _kind_of_water(tags: Any) -> str:
    """Return "coast", "water" or "river" for water that is always in sight, and otherwise ""."""
    if tags.get("natural") == "coastline":
        return "coast"
    if any(tags.get(key) == value for key, value in _WATER):
        kind = "water"
    elif tags.get("waterway") in ("river", "canal"):
        kind = "river"
    else:
        return ""
    is_hidden = any(tags.get(key, "no") != "no" for key in ("tunnel", "covered", "intermittent"))
    return "" if is_hidden or tags.get("location") == "underground" else kind


def _or_shores(find: Callable[[], shores.Waters], lines: list[Any]) -> shores.Waters:
    """Call ``find``. If a shape is too broken for that, its lines are drawn as they are."""
    try:
        return find()
    except shapely.errors.GEOSException:
        return shores.Waters([], lines)


def _overlap(box: Box, other: Box | None) -> Box:
    """Return what two boxes share, or the first if they share nothing."""
    if other is None:
        return box
    west, south = np.maximum(box[:2], other[:2]).tolist()
    east, north = np.minimum(box[2:], other[2:]).tolist()
    return (west, south, east, north) if west < east and south < north else box
