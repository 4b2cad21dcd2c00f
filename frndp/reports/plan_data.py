"""This module turns a plan into the data that its page's scripts show and edit it by."""

from typing import Any

import numpy as np

from frndp.reports.control_points import ControlPoint, control_points
from frndp.reports.corridors import Bottleneck, Corridor, bottlenecks, corridors, in_words
from frndp.reports.network_data import digits, positions, short, sides
from frndp.reports.roads import (
    SCENARIO_FIGURES,
    RoadView,
    Traffic,
    clearance_of,
    is_in_traffic,
    is_one_sided,
    load_class,
)
from frndp.reports.round_trips import trips_in
from frndp.reports.stress import Tested, rankings
from instances import Instance
from instances.places import Places
from models.runtime.result import Row

_STRESSED_ROADS = 100
_WORST_OF_A_KIND = 3


def plan_data(view: RoadView) -> dict[str, Any]:
    """Return what the page's scripts need to show one plan."""
    result = view.result
    network = view.network
    places = Places(network)
    lanes = sides(network, view.reserved_links)
    found = corridors(view)
    return {
        "isOneSided": is_one_sided(result),
        "lanes": {road: int(lanes[road]) for road in positions(view.reserved)},
        "corridors": [_corridor(network, corridor) for corridor in found],
        "controlPoints": [_control_point(point) for point in control_points(view, found)],
        "guessed": positions(view.guessed & view.reserved),
        "backup": positions(view.backup),
        "spare": positions(view.spare),
        "closing": positions(view.closing()),
        "weakest": positions(view.weakest),
        "inTraffic": positions(view.in_traffic),
        "critical": [
            _named_road(network, places, road, len(road["cut_off"]))
            for road in result.critical_roads
        ],
        "serves": {road: int(view.serves[road]) for road in positions(view.serves > 0)},
        "scenarios": [_scenario(view, number) for number in range(len(result.scenarios))],
        "editing": _editing(view),
    }


def stress_data(tested: Tested) -> dict[str, Any]:
    """Return the roads whose loss does most harm, and each target's chance of being reached."""
    network = tested.result.instance
    places = Places(network)
    worst = {  # The very worst of each kind come first, so that the table opens with them all.
        row["link"]: row
        for most in (_WORST_OF_A_KIND, _STRESSED_ROADS)
        for ranked in rankings(tested.roads).values()
        for row in ranked[:most]
    }
    harmful = [row for row in tested.roads if row["cut_off"] or row["delay"]]
    has_round_trips = is_in_traffic(tested.result)
    delays = ("delay", "delay_after_rerouting") if has_round_trips else ("delay",)
    figures = (*delays, "stranded_vehicles", "added_evacuation_time")
    return {
        "weakest": [int(network.road_of[network.link_index[row["link"]]]) for row in harmful[:1]],
        "delays": ["Round trip's delay", "After rerouting"] if has_round_trips else ["Worst delay"],
        "roads": [
            _named_road(network, places, row, len(row["cut_off"]), *(row[key] for key in figures))
            for row in worst.values()
        ],
        "targets": [
            [
                network.node_index[row["target"]],
                100 * row["chance"],
                100 * row["chance_on_any_road"],
            ]
            for row in tested.targets
        ],
    }


def _named_road(network: Instance, places: Places, record: Row, *figures: Any) -> dict[str, Any]:
    """Return a table's row for a record's road, which has the name that the terminal gives it."""
    link = network.link_index[record["link"]]
    return {"roads": [int(network.road_of[link])], "cells": [places.link(link), *figures]}


def _corridor(network: Instance, corridor: Corridor) -> dict[str, Any]:
    return {
        "number": corridor.number,
        "measure": corridor.measure,
        "direction": corridor.direction,
        "role": corridor.role,
        "targets": corridor.targets,
        "text": in_words(network, corridor.stretch),
        "steps": [
            [road, int(network.road_link[road] == link)]
            for road, link in zip(corridor.roads, corridor.stretch.links, strict=True)
        ],
        "guessed": corridor.is_guessed,
    }


def _control_point(point: ControlPoint) -> dict[str, Any]:
    corridor_numbers = ", ".join(map(str, point.corridors))
    cells = [point.label, point.name, " ".join(point.actions), corridor_numbers, point.vehicles]
    return {"nodes": point.nodes, "cells": cells}


def _editing(view: RoadView) -> dict[str, Any]:
    """Return what keeps each road from being switched, and what a design must not break.

    A road's digit in ``locks`` is 0 if it is free, and otherwise counts along ``reasons``.
    """
    network = view.network
    settings = view.result.settings
    first = network.road_link

    def listed(rule: str) -> Any:
        return view.roads({"link": link} for *_, link in settings.get(rule, ()))

    is_minor = network.minor[first] & ~network.reservable
    reasons = {
        "The plan's rules require this lane, so it stays.": listed("require"),
        "The plan's rules forbid a lane here.": listed("forbid"),
        "It ends where it starts, so no route can use it.": (network.tail == network.head)[first],
        "It is guessed to have no lane to spare.": is_minor & view.guessed,
        "It is a minor road, with no lane to spare.": is_minor,
        "It is classed as closed to responders.": network.road_class[first] == "never",
        "It is classed as shared: responders drive it with no lane.": ~network.reservable,
    }
    return {
        "reasons": list(reasons),
        "locks": digits(np.select(list(reasons.values()), list(range(1, len(reasons) + 1)))),
        "singleLanes": digits(sides(network, network.lanes <= 1)),
        "origins": digits(np.any([one.demand > 0 for one in view.result.instances], axis=0)),
        "mostRoads": settings.get("max_roads"),
        "mostLength": settings.get("max_length"),
        "isCustomized": bool(settings.get("customize")),
    }


def _scenario(view: RoadView, number: int) -> dict[str, Any]:
    result = view.result
    scenario: Row = result.scenarios[number]
    return {key: scenario[key] for key in SCENARIO_FIGURES} | {
        "targets": _targets(view, number),
        "hospitals": positions(result.instances[number].is_hospital),
        "roundTrips": [scenario.get("mean_round_trip"), scenario.get("mean_round_trip_before")],
        "bottlenecks": [_bottleneck(view.network, found) for found in bottlenecks(view, number)],
        "cut": positions(view.cut(number)),
        "clearance": clearance_of(result, number)["least_clearance"],
        "closed": positions(view.closed(number)),
        "after": _traffic(view, view.traffic(number)),
        "before": scenario["flow_before"] and _traffic(view, view.traffic(number, before=True)),
    }


def _bottleneck(network: Instance, bottleneck: Bottleneck) -> dict[str, Any]:
    loads = (100 * bottleneck.load, 100 * bottleneck.load_before)
    figures = short(np.array([bottleneck.vehicles, *loads, bottleneck.time]))
    text = in_words(network, bottleneck.stretch, bottleneck.stretch.heading)
    return {"roads": bottleneck.roads, "cells": [text, *figures, bottleneck.reserved]}


def _targets(view: RoadView, scenario: int) -> list[dict[str, Any]]:
    """Return each target's route on the lanes, and its round trips, in one scenario."""
    network = view.network
    routes = {route["target"]: route for route in view.routes_in(scenario)}
    trips = {trip["target"]: trip for trip in trips_in(view.result, scenario)}
    is_own = view.result.instances[scenario].is_target
    targets = []
    for node in positions(view.is_target):
        route = routes.get(network.node_ids[node])
        trip = trips.get(network.node_ids[node], {})
        if route or is_own[node]:
            targets.append(
                {
                    "node": node,
                    "priority": trip.get("priority"),
                    "route": None if is_in_traffic(view.result) else route and _route(view, route),
                    "after": _round_trip(view, trip, ""),
                    "before": _round_trip(view, trip, "_before"),
                }
            )
    return targets


def _route(view: RoadView, route: Row) -> dict[str, Any]:
    return {
        "time": route["response_time"],
        "jammed": route.get("response_time_in_traffic"),
        "direct": route.get("direct_time"),
        "wayOut": route.get("way_out_time"),
        "entry": view.network.node_index[route["nodes"][-1]],
        "roads": list(dict.fromkeys(view.roads_of(route) + view.roads_of(route.get("way_out")))),
    }


def _round_trip(view: RoadView, trip: Row, suffix: str) -> dict[str, Any] | None:
    """Return a round trip under the plan or ``_before`` it, or None if there is none."""
    if trip.get(f"round_trip{suffix}") is None:
        return None
    way_in = trip[f"way_in{suffix}"]
    way_back = trip[f"way_back{suffix}"]
    return {
        "times": [trip[f"round_trip{suffix}"], way_in["time"], way_back["time"]],
        "entry": view.network.node_index[way_in["nodes"][0]],
        "end": view.network.node_index[way_back["nodes"][-1]],
        "wayIn": view.roads_of(way_in),
        "wayBack": view.roads_of(way_back),
    }


def _traffic(view: RoadView, traffic: Traffic) -> dict[str, Any]:
    """Return the traffic in each road's busier direction."""
    links = view.busier(traffic)
    return {
        "flow": short(traffic.flow[links]),
        "time": short(traffic.time[links]),
        "load": short(traffic.load[links].round(2)),
        "classes": digits(load_class(traffic.load[links])),
        "reversed": digits(links != view.network.road_link),
    }
