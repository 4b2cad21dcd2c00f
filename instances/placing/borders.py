"""This module finds where roads leave and enter an area, or the whole of a map."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import shapely

from instances.cutting import Cut, cut_at, cut_roads
from instances.errors import InputError
from instances.formats.geometry import WGS84
from instances.formats.log import Log
from instances.formats.road_types import is_small
from instances.formats.survey import Survey
from instances.instance import Instance
from instances.merging import only_links
from instances.places import name_nodes
from instances.placing.areas import Area
from instances.placing.carriageways import core_nodes
from instances.placing.snapping import FAR_METRES, RoadMap
from instances.priorities import priorities_after
from instances.reach import drivable, reaches, strong_parts
from instances.types import Floats, Id, Ints, Mask

_SLACK_METRES = 2.0  # A node this near the boundary is on it.
_RIM_METRES = 25.0  # A node this near the outline of a map is at its edge.
_DETOUR_METRES = 500.0  # Roads are kept this far around the way to a site outside.
_RIM_SHARE = 0.05  # of a map's diagonal: how near its outline a lesser road must end to leave it
# Roads of these types end only where the map does.
_NEVER_END = ("motorway", "trunk", "primary", "motorway_link", "trunk_link")


class Border(NamedTuple):
    """A border lists the nodes that lead out, that lead in, and that lead in on major roads."""

    exits: list[Id]
    inbound: list[Id]
    major: list[Id]

    def core(self, instance: Instance, *, has_other_exits: bool) -> Mask:
        """Mark the nodes that are reached from outside and lead back, on one-way streets too."""
        ways_in = instance.node_mask(self.inbound)
        ways_out = instance.node_mask(self.exits)
        public = instance.capacity > 0
        is_reached = reaches(instance, public, ways_in, turned=True)
        between = is_reached & reaches(instance, public, ways_out)
        return between | core_nodes(instance) if has_other_exits or not between.any() else between


def is_major(instance: Instance) -> Mask:
    """Mark the major links by type, whatever their lanes, or by class if the type is unknown."""
    types = np.array(instance.road_types)
    is_wide = ~instance.minor & (instance.road_class == "reserve")
    is_untyped = np.isin(types, ("", "connector"))
    return np.where(is_untyped, is_wide, ~is_small(types)) & (instance.capacity > 0)


def clip(
    instance: Instance,
    area: Area,
    given_ends: Callable[[RoadMap], Floats],
    survey: Survey,
    log: Log,
) -> tuple[Instance, Border]:
    """Cut the roads at an area's boundary, and return the network inside it and its border.

    Roads outside stay if they lead nowhere else, as a bend or a dead end does. So do those that lie
    towards the network's hospitals, and towards the user's exits, entry points and hospitals, which
    ``given_ends`` locates in the roads' plane.
    """
    roads = _road_map(instance)
    zone, wkt = area.on(roads, log)
    shapely.prepare(zone)
    if not shapely.intersects(zone, roads.lines).any():
        gap = float(np.nanmin(shapely.distance(zone, roads.lines)))
        far = f"{gap / 1000:,.1f} km" if roads.unit and gap > 1000 else f"{gap:,.3g}{roads.unit}"
        raise InputError(
            f"{area.layer.source}: the area misses the roads of {instance.name} by {far}; check "
            "its coordinate system, and the order of its coordinates"
        )
    outliers = shapely.points(given_ends(roads))
    outliers = outliers[~shapely.dwithin(zone, outliers, _RIM_METRES * roads.metre)]
    hospitals = shapely.points(roads.nodes[instance.is_hospital])
    outliers = np.r_[outliers, hospitals[~shapely.intersects(zone, hospitals)]]
    instance = cut_roads(instance, _boundary_cuts(roads, zone))[0]
    roads = RoadMap(instance, roads.plane)
    middles = shapely.line_interpolate_point(roads.lines, 0.5, normalized=True)
    inside = shapely.dwithin(zone, middles, 0.1 * roads.metre)[instance.road_of]
    if not inside.any():
        raise InputError(f"{area.layer.source}: the area holds no road of {instance.name}")
    away = ~shapely.dwithin(zone, shapely.points(roads.nodes), FAR_METRES * roads.metre)
    away |= _at_the_rim(roads, _RIM_METRES * roads.metre) | _known(instance, survey.edge_nodes)
    away |= _dead_ends(instance, np.ones_like(inside)) & _touched(instance, is_major(instance))
    away &= ~_touched(instance, inside)
    border = _border(instance, inside, away)
    part = strong_parts(instance, ~inside, directed=False)
    kept = inside | ~np.isin(part, part[away])[instance.tail]
    kept &= inside | np.isin(part, part[_touched(instance, inside)])[instance.tail]
    if len(outliers):
        hull = shapely.GeometryCollection([zone, *outliers]).convex_hull
        kept |= shapely.dwithin(hull, roads.lines, _DETOUR_METRES * roads.metre)[instance.road_of]
    log.note(f"the area holds {len(set(instance.road_of[inside].tolist())):,} pieces of road")
    return only_links(_without_outsiders(instance, inside, log).replace(area=wkt), kept), border


def _road_map(instance: Instance) -> RoadMap:
    if not instance.has_coordinates:
        raise InputError(f"--area needs coordinates for all the nodes of {instance.name}")
    return RoadMap(instance)


def _boundary_cuts(roads: RoadMap, zone: Any) -> list[Cut]:
    cuts = []
    slack = _SLACK_METRES * roads.metre
    edge = shapely.union_all(shapely.boundary(shapely.get_parts(zone)))
    shapely.prepare(edge)
    for road in np.flatnonzero(shapely.intersects(edge, roads.lines)).tolist():
        line = roads.lines[road]
        last = 0.0
        points = shapely.points(shapely.get_coordinates(shapely.intersection(line, edge)))
        for along in np.sort(shapely.line_locate_point(line, points)).tolist():
            if last + slack < along < line.length - slack:
                cuts.append(
                    cut_at(roads.instance, road, along / line.length, slack / 4 / line.length)
                )
                last = along
    return cuts


def _border(instance: Instance, inside: Mask, away: Mask) -> Border:
    """Find the border of the links ``inside``, given the nodes that are well ``away`` from them.

    An exit has a link towards it inside, and a path outside to such a node. A node that leads in
    has the reverse.
    """
    public = (instance.capacity > 0) & ~instance.closed
    for_responders = drivable(instance) & ~instance.closed
    leads_out = reaches(instance, public & ~inside, away)
    leads_in = reaches(instance, for_responders & ~inside, away, turned=True)
    major = is_major(instance) & for_responders
    on_major = _marked(instance, instance.head[major & ~inside])
    exits = leads_out & _marked(instance, instance.head[public & inside])
    inbound = leads_in & _marked(instance, instance.tail[for_responders & inside])
    return Border(instance.ids(exits), instance.ids(inbound), instance.ids(inbound & on_major))


def _without_outsiders(instance: Instance, inside: Mask, log: Log) -> Instance:
    """Drop the demand and targets outside the area, with a warning."""
    is_in = _touched(instance, inside)
    if vehicles := instance.demand[~is_in].sum():
        log.warn(f"{vehicles:,.0f} vehicles of {instance.name} start outside the area: left out")
    if (targets := instance.is_target & ~is_in).any():
        log.warn(f"the targets {name_nodes(instance, targets)} are outside the area: left out")
    return instance.replace(
        demand=instance.demand * is_in,
        is_target=instance.is_target & is_in,
        priority=priorities_after(instance, is_in),
    )


def edge_of_map(instance: Instance, survey: Survey) -> Border:
    """Find the border of a whole map.

    It is where the extract cuts a way, a main road ends, or a lesser one ends at the map's outline.
    Failing those, it is where a major road ends at the outline, or else any road.
    """
    roads = _road_map(instance)
    types = np.array(instance.road_types)
    major = is_major(instance)
    public = instance.capacity > 0
    core = core_nodes(instance)
    ends = _dead_ends(instance, public)
    leads_out = reaches(instance, public & ~instance.closed, core, turned=True)
    leads_in = reaches(instance, drivable(instance) & ~instance.closed, core)
    is_near = _at_the_rim(roads, max(_RIM_SHARE * roads.span, _RIM_METRES * roads.metre))
    is_past = np.zeros(instance.n_nodes, dtype=bool)
    if survey.bounds and instance.crs == WGS84:
        is_past = ~shapely.contains_xy(shapely.box(*survey.bounds), instance.x, instance.y)
        is_past &= _touched(instance, public & ~np.isin(types, ("service", "track")))
    stops = ends & is_near & _touched(instance, major | (types == "tertiary"))
    stops |= ends & _touched(instance, public & np.isin(types, _NEVER_END))
    rim = _at_the_rim(roads, _RIM_METRES * roads.metre)
    for edge in (
        _known(instance, survey.edge_nodes) | stops | (ends & is_past),
        _dead_ends(instance, major) & rim,
        ends & rim,
        rim,
    ):
        exits = edge & leads_out & _marked(instance, instance.head[public])
        if exits.any():
            break
    inbound = edge & leads_in & _marked(instance, instance.tail[drivable(instance)])
    on_major = _marked(instance, instance.tail[major])
    return Border(instance.ids(exits), instance.ids(inbound), instance.ids(inbound & on_major))


def _marked(instance: Instance, nodes: Ints) -> Mask:
    return np.bincount(nodes, minlength=instance.n_nodes) > 0


def _touched(instance: Instance, links: Mask) -> Mask:
    return _marked(instance, np.r_[instance.tail[links], instance.head[links]])


def _known(instance: Instance, ids: set[Id]) -> Mask:
    return instance.node_mask(ids & instance.node_index.keys())


def _dead_ends(instance: Instance, links: Mask) -> Mask:
    """Mark the nodes that the links join to only one other node."""
    pairs = np.unique(np.sort([instance.tail[links], instance.head[links]], axis=0), axis=1)
    return np.bincount(pairs.ravel(), minlength=instance.n_nodes) == 1


def _at_the_rim(roads: RoadMap, within: float) -> Mask:
    """Mark the nodes near the outline of the map, which is the convex hull of its nodes."""
    hull = shapely.multipoints(roads.nodes).convex_hull
    outline = hull.boundary if hull.area else shapely.multipoints(shapely.get_coordinates(hull))
    return np.asarray(shapely.dwithin(outline, shapely.points(roads.nodes), within))
