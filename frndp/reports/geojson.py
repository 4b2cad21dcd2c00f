"""This module turns a result, or an instance, into GeoJSON."""

import json
import math
import os
import warnings
from collections.abc import Callable
from operator import itemgetter
from typing import Any

import numpy as np

from frndp.reports.control_points import control_points
from frndp.reports.corridors import corridors
from frndp.reports.layout import credit, geographic
from frndp.reports.roads import RoadView, is_one_sided, own_entries
from frndp.reports.round_trips import way_time
from frndp.reports.tables import control_point_table
from instances import InputWarning, Instance
from instances.designs import FORWARD, REVERSE
from instances.formats.files import write_text
from instances.roads import roads_with
from instances.types import Mask
from models.runtime.result import Result, Row


def feature_collection(result: Result) -> dict[str, Any]:
    """Return a result's roads, and then its sites, as a GeoJSON feature collection.

    The fields of later scenarios end in ``_2``, ``_3`` and so on.
    """
    view = RoadView(result)
    network = view.network
    first = view.network.road_link
    numbers = {road: corridor.number for corridor in corridors(view) for road in corridor.roads}
    columns: dict[str, Any] = {
        "reserved": view.reserved,
        "spare": view.spare,
        "backup": view.backup,
        "weakest": view.weakest,
        "critical": view.critical,
        "targets": view.serves,
        "corridor": list(map(numbers.get, range(network.n_roads))),
        **(_sides(view) if is_one_sided(result) else {}),
    }
    for number in range(len(result.scenarios)):
        suffix = f"_{number + 1}" if number else ""
        columns[f"closed{suffix}"] = view.closed(number)
        columns[f"in_cut{suffix}"] = view.cut(number)
        for before in (False, True):
            ending = f"_before{suffix}" if before else suffix
            for name, values in view.traffic(number, before=before)._asdict().items():
                columns[f"{name}{ending}"] = values[first]
                columns[f"reverse_{name}{ending}"] = np.append(values, np.nan)[view.reverse_link]
    times = {  # Each target keeps the time of its slowest scenario, which is sorted last.
        key: {route["target"]: route[key] for route in sorted(view.routes, key=itemgetter(key))}
        for key in ("response_time", "response_time_in_traffic")
    }
    trips = {trip["target"]: trip for trip in result.round_trips}

    def own_fields(kind: str, node: int) -> dict[str, Any]:
        if kind != "target":
            return {}
        target = network.node_ids[node]
        own = {key: by_target.get(target) for key, by_target in times.items()}
        return own | (_trip_fields(trips.get(target, {})) if trips else {})

    sites = {"exit": network.is_exit, "entry": own_entries(network), "target": view.is_target}
    sites["hospital"] = np.any([instance.is_hospital for instance in result.instances], axis=0)
    return _collection(network, columns, sites, own_fields)


def control_point_features(result: Result) -> list[dict[str, Any]]:
    """Return a result's control points as features, for a layer of their own.

    They are no part of the feature collection, whose readers may take every point for a site.
    """
    view = RoadView(result)
    points = control_points(view)
    table = control_point_table(view, points)
    fields = [name for name in table if name not in ("latitude", "longitude", "x", "y")]
    spots = geographic(view.network).points if points else np.empty((0, 2))
    return [
        _feature("Point", spots[point.nodes[0]].tolist(), {key: table[key][row] for key in fields})
        for row, point in enumerate(points)
    ]


def _sides(view: RoadView) -> dict[str, Any]:
    """Return the columns that say which side of a road has the lane, and that identify each."""
    network = view.network
    sides = np.where(view.reserved_links[network.road_link], FORWARD, REVERSE)
    return {
        "lane_side": np.where(view.reserved, sides, ""),
        "closed_to_public": view.closing(),
        "reverse_link": [network.link_ids[k] if k >= 0 else None for k in view.reverse_link],
        "reverse_length": np.append(network.length, np.nan)[view.reverse_link],
    }


def _trip_fields(trip: Row) -> dict[str, Any]:
    fields = {"priority": trip.get("priority")}
    for suffix in ("", "_before"):
        fields[f"round_trip{suffix}"] = trip.get(f"round_trip{suffix}")
        for way in ("way_in", "way_back"):
            fields[f"{way}_time{suffix}"] = way_time(trip, way + suffix)
    return fields


def instance_collection(network: Instance) -> dict[str, Any]:
    """Return an instance as a feature collection, with nothing reserved and origins as sites."""
    first = network.road_link
    columns = {
        "reserved": [False] * network.n_roads,
        "road_class": np.where(network.minor, "minor", network.road_class)[first],
        **{key: getattr(network, key)[first] for key in ("alpha", "power", "failure_probability")},
        "closed": roads_with(network.road_of, network.closed),
    }

    def own_fields(kind: str, node: int) -> dict[str, Any]:
        if kind != "target":
            return {"demand": float(network.demand[node])} if kind == "demand" else {}
        fields = {}
        if np.isfinite(limit := network.max_response_time[node]):
            fields["max_response_time"] = float(limit)
        if "priority" not in network.unused_fields:
            fields["priority"] = float(network.priority[node])
        return fields

    sites = {"exit": network.is_exit, "entry": own_entries(network), "target": network.is_target}
    sites |= {"hospital": network.is_hospital, "demand": network.demand > 0}
    return _collection(network, columns, sites, own_fields)


def _collection(
    network: Instance,
    more: dict[str, Any],
    sites: dict[str, Mask],
    own_fields: Callable[[str, int], dict[str, Any]],
) -> dict[str, Any]:
    """Build the collection, with ``more`` columns for roads and ``own_fields`` for each site."""
    first = network.road_link
    picture = geographic(network)
    reverse = network.reverse_link[first]
    columns: dict[str, Any] = {
        "kind": ["road"] * network.n_roads,
        "from": network.ids(network.tail[first]),
        "to": network.ids(network.head[first]),
        "link": [network.link_ids[k] for k in first],
        "name": [network.link_names[k] for k in first],
        "road_class": network.road_class[first],
        **more,
        "oneway": reverse < 0,
        "guessed_lanes": roads_with(network.road_of, network.guessed_lanes),
        "way_ids": [network.way_ids[k] for k in first],
        "length": network.length[first],
    }
    for name in ("lanes", "free_flow_time", "capacity"):
        values = getattr(network, name)
        columns |= {name: values[first], f"reverse_{name}": np.append(values, np.nan)[reverse]}
    rows = zip(
        *(v.tolist() if isinstance(v, np.ndarray) else v for v in columns.values()), strict=True
    )
    features = [
        _feature("LineString", line.tolist(), dict(zip(columns, row, strict=True)))
        for line, row in zip(picture.lines, rows, strict=True)
    ]
    for kind, nodes in sites.items():
        for k in np.flatnonzero(nodes).tolist():
            properties = {"kind": kind, "node": network.node_ids[k], "name": network.node_names[k]}
            features.append(
                _feature("Point", picture.points[k].tolist(), properties | own_fields(kind, k))
            )
    description = picture.note or "Coordinates are WGS84 longitude and latitude."
    return {
        "type": "FeatureCollection",
        "name": network.name,
        "description": f"{description} {credit(network)}".strip(),
        "features": features,
    }


def _feature(kind: str, coordinates: Any, properties: dict[str, Any]) -> dict[str, Any]:
    known = {
        k: None if isinstance(v, float) and math.isnan(v) else v for k, v in properties.items()
    }
    return {
        "type": "Feature",
        "geometry": {"type": kind, "coordinates": coordinates},
        "properties": known,
    }


def write_geojson(result: Result, path: str | os.PathLike[str]) -> None:
    """Write a result as a GeoJSON file."""
    collection = feature_collection(result)
    is_on_earth(collection, result.instance, path)
    write_text(path, json.dumps(collection, ensure_ascii=False, allow_nan=False))


def is_on_earth(
    collection: dict[str, Any], network: Instance, path: str | os.PathLike[str]
) -> bool:
    """Tell whether the coordinates are longitudes and latitudes, and warn if they are not."""
    is_known = "WGS84" in collection["description"]
    if not is_known:
        advice = " If you know it, solve with --crs." if network.has_coordinates else ""
        warnings.warn(f"{path}: {collection['description']}{advice}", InputWarning, stacklevel=4)
    return is_known
