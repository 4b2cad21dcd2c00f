"""This module turns a result, or a stress test, into tidy tables."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from frndp.reports.bottlenecks import bottlenecks
from frndp.reports.control_points import ControlPoint, control_points
from frndp.reports.corridors import Corridor, corridors
from frndp.reports.roads import (
    SCENARIO_FIGURES,
    RoadView,
    clearance_of,
    is_in_traffic,
    is_one_sided,
)
from frndp.reports.round_trips import trips_in, way_time
from frndp.reports.stress import Tested
from frndp.reports.stretches import Stretch, in_words
from instances import InputWarning, Instance
from instances.designs import FORWARD
from instances.formats.files import check_writable, write_csv
from instances.roads import joined_ways
from models.runtime.result import Result, Row

Columns = dict[str, list[Any]]
_SCENARIO_COLUMNS = (
    *SCENARIO_FIGURES,
    "least_clearance",
    "least_clearance_before",
    "equilibrium_clearance",
    "worst_origin",
    "worst_origin_time",
)
# Older results lack these figures of a scenario and of a route, so that their tables do too.
_ROUND_TRIP_FIGURES = (
    "mean_round_trip",
    "worst_round_trip",
    "mean_round_trip_before",
    "worst_round_trip_before",
)
_WAY_OUT_TIMES = ("way_out_time", "way_out_direct_time")


def result_tables(result: Result) -> dict[str, Columns]:
    """Return a result's tables by name. ``links`` has a row for each link in each scenario."""
    view = RoadView(result)
    network = view.network
    routes: Sequence[Row] = result.routes
    if routes and "response_time_in_traffic" not in routes[0]:
        routes = view.routes
    first = [network.link_index[road["link"]] for road in result.reserved]
    reserved = _columns(result.reserved, ("from", "to", "link", "spare", "required", "targets"))
    found = corridors(view)
    numbers = {road: corridor.number for corridor in found for road in corridor.roads}
    reserved |= {
        "name": [network.link_names[k] for k in first],
        "length": network.length[first].tolist(),
        "backup": view.backup[network.road_of[first]].tolist(),
        "guessed_lanes": view.guessed[network.road_of[first]].tolist(),
        "corridor": [numbers[road] for road in network.road_of[first].tolist()],
        "way_ids": [network.way_ids[k] for k in first],
    }
    if is_one_sided(result):
        reserved["lane_side"] = [FORWARD] * len(first)
        reserved["closed_to_public"] = view.shut_sides[first].tolist()
    scenarios = [clearance_of(result, number) for number in range(len(result.scenarios))]
    optional = {name: build(view) for name, build in _OPTIONAL_TABLES.items()}
    return {
        "reserved": reserved,
        "routes": _routes(result, routes),
        "corridors": _corridors(view, found),
        "control_points": control_point_table(view, control_points(view, found)),
        "bottlenecks": _bottlenecks(view),
        **{name: table for name, table in optional.items() if any(table.values())},
        "links": _links(view),
        "scenarios": _columns(scenarios, _SCENARIO_COLUMNS)
        | _known_columns(scenarios, _ROUND_TRIP_FIGURES),
        "history": {
            name: [point[k] for point in result.history]
            for k, name in enumerate(("seconds", "objective", "lower_bound"))
        },
    }


def _stretch_columns(stretches: list[Stretch]) -> Columns:
    return {
        "street": [stretch.street for stretch in stretches],
        "from": [stretch.start for stretch in stretches],
        "to": [stretch.end for stretch in stretches],
        "length": [stretch.length for stretch in stretches],
    }


def _id_columns(network: Instance, stretches: list[Stretch]) -> Columns:
    """Return the columns of way ids and node ids of some stretches."""
    nodes = (
        network.ids([network.tail[stretch.links[0]], *network.head[stretch.links]])
        for stretch in stretches
    )
    return {
        "way_ids": [
            joined_ways(network.way_ids[k] for k in stretch.links) for stretch in stretches
        ],
        "nodes": [" > ".join(map(str, ids)) for ids in nodes],
    }


def _corridors(view: RoadView, found: list[Corridor]) -> Columns:
    network = view.network
    stretches = [corridor.stretch for corridor in found]
    closing = {"closed_to_public": [corridor.is_closing for corridor in found]}
    return {
        "corridor": [corridor.number for corridor in found],
        "description": [corridor.in_words(network) for corridor in found],
        **_stretch_columns(stretches),
        **{
            key: [getattr(corridor, key) for corridor in found]
            for key in ("lanes", "direction", "role", "targets")
        },
        "guessed_lanes": [corridor.is_guessed for corridor in found],
        **(closing if is_one_sided(view.result) else {}),
        **_id_columns(network, stretches),
        "instruction": [corridor.instruction for corridor in found],
        "remarks": [" ".join(corridor.remarks) for corridor in found],
    }


def control_point_table(view: RoadView, points: list[ControlPoint]) -> Columns:
    """Tabulate control points. ``x`` and ``y`` are in the network's own coordinates."""
    network = view.network
    middles = [point.nodes[0] for point in points]
    positions = [point.position or (np.nan, np.nan) for point in points]
    return {
        "point": [point.number for point in points],
        "name": [point.name for point in points],
        "action": [" ".join(point.actions) for point in points],
        "vehicles": [point.vehicles for point in points],
        "scenario": [view.result.instances[point.scenario].name for point in points],
        **{
            key: ["; ".join(map(str, getattr(point, key))) for point in points]
            for key in ("corridors", "starting", "ending")
        },
        "latitude": [latitude for latitude, _ in positions],
        "longitude": [longitude for _, longitude in positions],
        "x": network.x[middles].tolist(),
        "y": network.y[middles].tolist(),
        "nodes": ["; ".join(map(str, network.ids(point.nodes))) for point in points],
    }


def _bottlenecks(view: RoadView) -> Columns:
    network = view.network
    names = [instance.name for instance in view.result.instances]
    rows = [
        (name, bottleneck) for k, name in enumerate(names) for bottleneck in bottlenecks(view, k)
    ]
    stretches = [bottleneck.stretch for _, bottleneck in rows]
    figures = ("vehicles", "load", "load_before", "time", "reserved")
    return {
        "scenario": [name for name, _ in rows],
        "description": [in_words(network, stretch, stretch.heading) for stretch in stretches],
        **_stretch_columns(stretches),
        "direction": [stretch.heading for stretch in stretches],
        **{key: [getattr(bottleneck, key) for _, bottleneck in rows] for key in figures},
        **_id_columns(network, stretches),
    }


def _columns(records: Sequence[Row], names: tuple[str, ...]) -> Columns:
    return {name: [record[name] for record in records] for name in names}


def _known_columns(records: Sequence[Row], names: tuple[str, ...]) -> Columns:
    """Return those of the columns ``names`` that any record has, with None where one lacks it."""
    known = (name for name in names if any(name in record for record in records))
    return {name: [record.get(name) for record in records] for name in known}


def _target_names(network: Instance, records: Sequence[Row]) -> list[str]:
    return [network.node_names[network.node_index[record["target"]]] for record in records]


def _routes(result: Result, routes: Sequence[Row]) -> Columns:
    """Tabulate routes, each with the time of the fastest way back in traffic in its scenario."""
    network = result.instance
    table = _columns(routes, ("target", "response_time", "direct_time")) | {
        "name": _target_names(network, routes),
        "entry": [route["nodes"][-1] for route in routes],
        "nodes": [_path(route) for route in routes],
        **_columns(routes, ("response_time_in_traffic",)),
    }
    kind = "both" if is_in_traffic(result) else network.routes
    ways = {"out": (), "in": ("way_in",), "both": ("way_in", "way_out")}[kind]
    table |= {way: [_path(route[way]) for route in routes] for way in ways}
    table |= _known_columns(routes, _WAY_OUT_TIMES)
    if result.round_trips:
        times = {
            (number, trip["target"]): way_time(trip, "way_back")
            for number in range(len(result.scenarios))
            for trip in trips_in(result, number)
        }
        keys = ((route.get("scenario", 0), route["target"]) for route in routes)
        table["way_back_time"] = [times.get(key) for key in keys]
    return table


def _path(way: Row | None) -> str:
    return " > ".join(map(str, way["nodes"] if way else ()))


def _of_each_scenario(result: Result, field: str) -> tuple[Columns, list[Row]]:
    """Return a column of the scenarios' names, and all the rows that they have in a field."""
    scenarios: Sequence[Row] = result.scenarios
    rows = [
        row | {"scenario": number}
        for number, scenario in enumerate(scenarios)
        for row in scenario.get(field, ())
    ]
    return {"scenario": [scenarios[row["scenario"]]["name"] for row in rows]}, rows


def _scenario_routes(view: RoadView) -> Columns:
    names, routes = _of_each_scenario(view.result, "routes")
    return names | _routes(view.result, routes)


def _trips(network: Instance, trips: Sequence[Row]) -> Columns:
    """Tabulate round trips: first their times, and then the nodes of their ways."""
    table = _columns(trips, ("target",)) | {"name": _target_names(network, trips)}
    table |= _columns(trips, ("priority",))
    for suffix in ("", "_before"):
        table |= _columns(trips, (f"round_trip{suffix}",))
        for way in ("way_in", "way_back"):
            table[f"{way}_time{suffix}"] = [way_time(trip, way + suffix) for trip in trips]
    table["direct_round_trip"] = [trip.get("direct_round_trip") for trip in trips]
    for way in ("way_in", "way_back", "way_in_before", "way_back_before"):
        table[way] = [_path(trip[way]) for trip in trips]
    return table


def _round_trips(view: RoadView) -> Columns:
    result = view.result
    table = _trips(view.network, result.round_trips)
    if len(result.scenarios) > 1:
        numbers = (trip["scenario"] for trip in result.round_trips)
        table["scenario"] = [result.scenarios[number]["name"] for number in numbers]
    return table


def _scenario_round_trips(view: RoadView) -> Columns:
    names, trips = _of_each_scenario(view.result, "round_trips")
    return names | _trips(view.network, trips)


def _critical_roads(view: RoadView) -> Columns:
    return _roads(view.network, view.result.critical_roads, ("cut_off",))


def _variables(view: RoadView) -> Columns:
    variables = view.result.variables
    return {"name": list(variables), "value": list(variables.values())}


# A plan has each of these tables only if the table has rows.
_OPTIONAL_TABLES = {
    "critical_roads": _critical_roads,
    "round_trips": _round_trips,
    "scenario_routes": _scenario_routes,
    "scenario_round_trips": _scenario_round_trips,
    "variables": _variables,
}


def _roads(network: Instance, roads: Sequence[Row], names: tuple[str, ...]) -> Columns:
    """Tabulate roads with the columns ``names``.

    ``cut_off`` becomes a count of targets, and their ids go into a last column.
    """
    table = _columns(roads, ("from", "to", "link"))
    table["name"] = [network.link_names[network.link_index[link]] for link in table["link"]]
    table |= _columns(roads, names)
    listed = ["; ".join(map(str, targets)) for targets in table["cut_off"]]
    return table | {"cut_off": list(map(len, table["cut_off"])), "cut_off_targets": listed}


def stress_tables(tested: Tested) -> dict[str, Columns]:
    """Return a stress test's table of roads, and that of targets if damage was sampled."""
    network = tested.result.instance
    targets = tested.targets
    figures = (
        "reserved",
        "cut_off",
        "delay",
        "vehicles",
        "stranded_vehicles",
        "added_evacuation_time",
        *(["delay_after_rerouting"] if is_in_traffic(tested.result) else []),
    )
    chances = _columns(targets, ("target", "chance", "chance_on_any_road"))
    chances["name"] = _target_names(network, targets)
    tables = {"roads": _roads(network, tested.roads, figures)}
    return tables | ({"targets": chances} if targets else {})


def _links(view: RoadView) -> Columns:
    table: Columns = {}
    for number, instance in enumerate(view.result.instances):
        after = view.traffic(number)
        before = view.traffic(number, before=True)
        cut = [
            instance.link_index[link["link"]] for link in clearance_of(view.result, number)["cut"]
        ]
        columns: dict[str, Any] = {
            "scenario": [instance.name] * instance.n_links,
            "from": instance.ids(instance.tail),
            "to": instance.ids(instance.head),
            "link": instance.link_ids,
            "name": instance.link_names,
            "reserved": view.reserved_links,
            "free_flow_time": instance.free_flow_time,
            "capacity": instance.capacity,
            **after._asdict(),
            **{f"{name}_before": values for name, values in before._asdict().items()},
            "closed": instance.closed,
            "guessed_lanes": instance.guessed_lanes,
            "in_cut": np.isin(np.arange(instance.n_links), cut),
        }
        if is_one_sided(view.result):
            columns["lane_side"] = np.where(view.reserved_links, FORWARD, "")
        for name, values in columns.items():
            table.setdefault(name, []).extend(
                values.tolist() if isinstance(values, np.ndarray) else values
            )
    return table


def write_tables(tables: dict[str, Columns], folder: str | os.PathLike[str]) -> None:
    """Write a CSV file for each table, and warn of a table left there by another plan."""
    check_writable(folder, folder=True)
    for name, columns in tables.items():
        write_csv(Path(folder, f"{name}.csv"), columns)
    if "reserved" not in tables:  # These are a stress test's tables, not a plan's.
        return
    for name in _OPTIONAL_TABLES:
        stale = Path(folder, f"{name}.csv")
        if name not in tables and stale.exists():
            message = f"{stale} is left from another plan; this one has no such table"
            warnings.warn(message, InputWarning, stacklevel=3)
