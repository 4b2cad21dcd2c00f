"""This module puts sites on a network."""

import itertools
from typing import Any

import numpy as np
import shapely

from instances.errors import some
from instances.formats.log import Log
from instances.formats.survey import Snap, Survey
from instances.instance import Instance
from instances.places import name_nodes
from instances.placing.carriageways import Suitable, suitable
from instances.placing.site_files import ROLES, Sites
from instances.placing.snapping import FAR_METRES, Landing, RoadMap
from instances.placing.spots import Spot, spots_of
from instances.types import Floats, Ints, Mask

_OFF_THE_MAP_METRES = 5000.0  # from any road, or half the map's diagonal if that is more
_PASSED_OVER_METRES = 50.0  # A site may lie so far outside the area, or pass a nearer road by this.
_MINOR_ROAD_FACTOR = 3.0  # For an exit or an entry point, a minor road counts as so much farther.


def with_sites(
    instance: Instance, files: list[Sites], core: Mask, survey: Survey, log: Log
) -> tuple[Instance, dict[str, Any]]:
    """Cut the network where sites land, and return it with the node fields that they set."""
    has_shapes = any(shapely.is_geometry(sites.shapes).any() for sites in files)
    roads = RoadMap(instance) if has_shapes and np.isfinite(instance.x + instance.y).any() else None
    spots = [spot for sites in files for spot in spots_of(instance, sites, roads, core)]
    log.raise_problems()
    stated = {role for spot in spots for role in spot.roles}
    if any(spot.demand for spot in spots):
        stated.add("demand")
    if roads and instance.area:
        spots = _in_the_area(spots, roads, log)
    nodes = np.array([spot.node for spot in spots], dtype=np.int64)
    loose = nodes < 0
    if roads is not None and loose.any():
        points = np.array([spot.point for spot in spots])[loose]
        landing = _land([spot for spot in spots if spot.node < 0], roads, core, log)
        instance, nodes[loose] = roads.cut(landing)
        x, y = roads.plane.inverse(points).T.tolist()
        survey.snaps += map(Snap, x, y, instance.ids(nodes[loose]), landing.distance.tolist())
    fields = _fields(instance, spots, nodes, stated)
    return instance, fields | _priorities(instance, spots, nodes, log)


def _in_the_area(spots: list[Spot], roads: RoadMap, log: Log) -> list[Spot]:
    """Leave out the targets and demand outside the area. Other sites may be there."""
    points = shapely.points(np.nan_to_num([spot.point for spot in spots]).reshape(-1, 2))
    is_in = shapely.dwithin(roads.zone(), points, _PASSED_OVER_METRES * roads.metre)
    is_in |= [
        spot.node >= 0
        or spot.sites.is_found
        or spot.main_role == "hospital"
        or bool({"exit", "entry"} & {*spot.roles})
        for spot in spots
    ]
    outside = list(itertools.compress(spots, ~is_in))
    hospitals = [
        spot._replace(roles=("hospital",), demand=0.0)
        for spot in outside
        if "hospital" in spot.roles
    ]
    if outside:
        vehicles = sum(spot.demand for spot in outside)
        with_vehicles = f" with {vehicles:,.0f} vehicles" if vehicles else ""
        names = some(dict.fromkeys(spot.where for spot in outside), 3)
        log.warn(
            f"{len(outside):,} sites{with_vehicles} are outside the area, and left out: {names}"
            + ("; those that are also hospitals stay as hospitals" if hospitals else "")
        )
    return [*itertools.compress(spots, is_in), *hospitals]


def _land(spots: list[Spot], roads: RoadMap, core: Mask, log: Log) -> Landing:
    """Land each spot on the nearest road that suits it, and warn of those that move far."""
    points = np.array([spot.point for spot in spots])
    anywhere = roads.land(points, roads.is_drawn, roads.is_placed)
    _refuse_strays(spots, anywhere.distance, roads, log)
    landing = Landing._make(map(np.copy, anywhere))
    roles = [spot.main_role for spot in spots]
    for role in dict.fromkeys(roles):
        these = np.array(roles) == role
        fit = suitable(roads.instance, core, role)
        found = roads.land(points[these], *fit)
        if role in ("exit", "entry"):
            found = _prefer_major(list(itertools.compress(spots, these)), found, fit, roads, log)
        for column, values in zip(landing, found, strict=True):
            column[these] = np.where(np.isfinite(found.distance), values, column[these])
    moved = landing.distance
    nearest = anywhere.distance
    is_far = moved > FAR_METRES * roads.metre
    if is_far.any():
        worst = int(moved.argmax())
        log.warn(
            f"{spots[worst].where}: the site is {moved[worst]:,.4g}{roads.unit} from the nearest "
            f"road that suits it (sites that are far: {is_far.sum()}); check its coordinates"
        )
    passed = ~is_far & (moved - nearest > _PASSED_OVER_METRES * roads.metre)
    if passed.any():
        worst = int(np.where(passed, moved, 0).argmax())
        log.warn(
            f"{spots[worst].where}: the site moved {moved[worst]:,.4g}{roads.unit}, as the nearer "
            "roads run the wrong way, are cut off, or are motorways, bridges or tunnels "
            f"(such sites: {passed.sum()})"
        )
    farthest = f"{moved.max():,.{2 if moved.max() < 10 else 0}f}"
    log.note(f"{len(spots)} sites were moved onto roads, by at most {farthest}{roads.unit}")
    return landing


def _prefer_major(
    spots: list[Spot], found: Landing, fit: Suitable, roads: RoadMap, log: Log
) -> Landing:
    """Move exits or entry points to a major road if that is little farther, and warn of others."""
    is_major = fit.roads & ~roads.instance.minor[roads.instance.road_link]
    points = np.array([spot.point for spot in spots])
    major = roads.land(points, is_major, np.zeros_like(fit.nodes))
    is_better = major.distance < _MINOR_ROAD_FACTOR * found.distance
    is_better &= found.distance > roads.metre
    is_better &= major.distance < found.distance + _PASSED_OVER_METRES * roads.metre
    found = found.replaced_where(is_better, major)
    is_unsure = (found.distance > roads.metre) & (major.distance <= FAR_METRES * roads.metre)
    is_unsure &= major.distance > found.distance + roads.metre
    for k in np.flatnonzero(is_unsure)[:3]:
        log.warn(
            f"{spots[k].where}: the {spots[k].main_role} lands on a minor road; "
            f"if you mean the major one {major.distance[k]:,.3g}{roads.unit} away, move it"
        )
    return found


def _refuse_strays(spots: list[Spot], distance: Floats, roads: RoadMap, log: Log) -> None:
    """Raise an InputError for the spots that are far off the map."""
    limit = max(_OFF_THE_MAP_METRES * roads.metre, roads.span / 2)
    for k in np.flatnonzero(distance > limit).tolist():
        advice = "check its coordinates, their order and their system"
        if not roads.unit and spots[k].sites.crs:
            advice = f"{roads.instance.name} names no coordinate system, so give it with --crs"
        far = f"{distance[k] / 1000:,.0f} km" if roads.unit else f"{distance[k]:,.4g}"
        message = f"{spots[k].where}: the site is far off the map, {far} from any road; {advice}"
        log.problem(message, spots[k].sites.table.source)
    log.raise_problems()


def _fields(instance: Instance, spots: list[Spot], nodes: Ints, stated: set[str]) -> dict[str, Any]:
    """Build the node fields of the ``stated`` roles and demand, with the limits and names."""
    size = instance.n_nodes
    fields: dict[str, Any] = {}
    for role in ROLES:
        if role in stated:
            rows = np.array([role in spot.roles for spot in spots], dtype=bool)
            fields[f"is_{role}"] = np.bincount(nodes[rows], minlength=size) > 0
    if "demand" in stated:
        fields["demand"] = np.bincount(nodes, [spot.demand for spot in spots], size)
    limits = [spot.sites.limits[spot.row] if spot.is_named else np.inf for spot in spots]
    if min(limits, default=np.inf) < np.inf:
        fields["max_response_time"] = np.full(size, np.inf)
        np.minimum.at(fields["max_response_time"], nodes, limits)
    names = list(instance.node_names)
    files = {id(spot.sites): spot.sites for spot in spots}
    site_names = {key: sites.table.texts("name") for key, sites in files.items()}
    for node, spot in zip(nodes.tolist(), spots, strict=True):
        name = site_names[id(spot.sites)][spot.row]
        if spot.is_named and name:
            names[node] = "; ".join(filter(None, dict.fromkeys([*names[node].split("; "), name])))
    return fields | {"node_names": names}


def _priorities(instance: Instance, spots: list[Spot], nodes: Ints, log: Log) -> dict[str, Floats]:
    """Build the node field ``priority``, if the sites give any. Those at one node are added.

    The node's round trip then weighs as much in the mean as theirs would have together.
    """
    priorities = np.array([spot.priority for spot in spots])
    is_given = ~np.isnan(priorities)
    if not is_given.any():
        return {}
    counts = np.bincount(nodes[is_given], minlength=instance.n_nodes)
    sums = np.bincount(nodes[is_given], priorities[is_given], instance.n_nodes)
    if (counts > 1).any():
        shared = name_nodes(instance, counts > 1)
        log.note(f"the priorities of targets that share a node are added, at {shared}")
    return {"priority": np.where(counts > 0, sums, 1.0)}
