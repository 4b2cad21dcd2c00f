"""This module says in plain words what a result means for responders."""

import numpy as np

from frndp.reports.roads import all_routes, is_in_traffic, weakest_road
from frndp.reports.round_trips import round_trip_statements
from frndp.reports.words import amount, count, distance, node_names, road_name, time_unit
from instances.errors import some
from instances.types import Id
from models.runtime.result import Result, Row

_LONG_DETOUR = 2.0
_JAMMED = 1.1  # times the free-flow time, from which a target is named
Statements = list[tuple[str, str]]


def responder_statements(result: Result) -> Statements:
    """State the round trips and, on lanes, response times, detours, wrong ways and weak roads."""
    if is_in_traffic(result) or not result.routes:
        return round_trip_statements(result)
    return [
        ("Responders", _times(result) + _jams(result)),
        *_ways_out(result),
        *round_trip_statements(result),
        *_detours(result),
        *_wrong_way(result),
        *_weakest(result),
        *_critical(result),
    ]


def _closures_differ(result: Result) -> bool:
    return len({instance.closed.tobytes() for instance in result.instances}) > 1


def _times(result: Result) -> str:
    unit = time_unit(result)
    times = np.array(result.response_times)
    direct = np.array([route["direct_time"] for route in result.routes])
    which = ", each in its slowest scenario" if _closures_differ(result) else ""
    return (
        f"Response time {amount(times.mean())}{unit} on average and {amount(times.max())}{unit} "
        f"at worst, over {count(len(times), 'target')}{which}; "
        f"direct routes would take {amount(direct.mean())} and {amount(direct.max())}."
    )


def _jams(result: Result) -> str:
    """Describe the response times with the jams on shared roads, if the jams change them.

    Each target counts with its slowest scenario. Reserved lanes have no jams.
    """
    jammed = {}
    for route in sorted(all_routes(result), key=lambda route: route["response_time_in_traffic"]):
        jammed[route["target"]] = route["response_time_in_traffic"], route["response_time"]
    target, (slow, free) = max(jammed.items(), key=lambda item: item[1][0] - item[1][1])
    if amount(slow) == amount(free):
        return ""
    unit = time_unit(result)
    times = np.array([time for time, _ in jammed.values()])
    text = (
        f" That is at free flow. With the jams on shared roads it is {amount(times.mean())}{unit} "
        f"on average and {amount(times.max())}{unit} at worst"
    )
    name = node_names(result.instance, [target])
    if slow > _JAMMED * free:
        text += f"; target {name} waits {amount(slow)} instead of {amount(free)}"
    return f"{text}."


def _ways_out(result: Result) -> Statements:
    """State the free-flow times of the planned ways out, each in its target's slowest scenario."""
    timed = [route for route in all_routes(result) if "way_out_time" in route]
    slowest: dict[object, Row] = {
        route["target"]: route for route in sorted(timed, key=lambda route: route["way_out_time"])
    }
    if not slowest:
        return []
    unit = time_unit(result)
    times = np.array([route["way_out_time"] for route in slowest.values()])
    direct = np.array([route["way_out_direct_time"] for route in slowest.values()])
    text = (
        f"The planned way out takes {amount(times.mean())}{unit} on average and "
        f"{amount(times.max())}{unit} at worst; direct routes would take {amount(direct.mean())} "
        f"and {amount(direct.max())}."
    )
    if (times > _LONG_DETOUR * direct).any() and result.settings.get("max_detour") is None:
        text += " Limit this with --max-detour."
    return [("Way out", text)]


def long_detours(result: Result) -> list[Row]:
    """Return the routes that take over twice the direct time, unless a rule limits them."""
    if any(result.settings.get(name) is not None for name in ("max_response_time", "max_detour")):
        return []
    return [
        one for one in result.routes if one["response_time"] > _LONG_DETOUR * one["direct_time"]
    ]


def _detours(result: Result) -> Statements:
    """Count the long detours, and name the worst."""
    if not (long := long_detours(result)):
        return []
    worst = max(long, key=lambda route: route["response_time"] - route["direct_time"])
    name = node_names(result.instance, [worst["target"]])
    text = (
        f"For {count(len(long), 'target')} the route takes over twice the direct time; target "
        f"{name} waits {amount(worst['response_time'])}{time_unit(result)} instead "
        f"of {amount(worst['direct_time'])}. "
        "Limit this with --max-response-time or --max-detour."
    )
    return [("Detours", text)]


def wrong_ways(result: Result) -> list[tuple[Id, list[int]]]:
    """Return each target whose route is planned as a way out, with its one-way links if any."""
    network = result.instance
    if network.routes != "out":
        return []
    one_way = {network.link_ids[k]: k for k in np.flatnonzero(network.reverse_link < 0).tolist()}
    against = []
    for route in all_routes(result):
        links = [one_way[link] for link in route["links"] if link in one_way]
        if links:
            against.append((route["target"], links))
    return against


def _wrong_way(result: Result) -> Statements:
    """Warn if responders must come in against one-way traffic."""
    network = result.instance
    if not (against := wrong_ways(result)):
        return []
    lengths = [network.length[links].sum() for _, links in against]
    if np.isfinite(lengths).all():
        far = distance(network, max(lengths))
    else:
        longest = max(network.free_flow_time[links].sum() for _, links in against)
        far = f"{amount(longest)}{time_unit(result)} in driving time"
    text = (
        f"To come in on these routes, responders to {count(len(dict(against)), 'target')} must "
        f"drive against one-way traffic, for up to {far}. For a legal way in, use --routes both."
    )
    return [("Wrong way", text)]


def _weakest(result: Result) -> Statements:
    """Say what the loss of the plan's weakest road would do."""
    if (road := weakest_road(result)) is None:
        return []
    network = result.instance
    total = len(result.routes)
    if cut_off := road["cut_off"]:
        harm = f"cuts off {len(cut_off):,} of {count(total, 'target')}"
        if _closures_differ(result):
            harm += " in some scenario"
        harm += f": {node_names(network, cut_off, 3)}."
        if not result.settings.get("backup") and result.method != "evaluate":
            harm += " --backup plans a way round, where the network has one."
    else:
        harm = "cuts off no target, and delays none"
        if road["delay"] > 0:
            harm += f" by more than {amount(road['delay'])}{time_unit(result)}"
        harm += "."
    return [("Weakest", f"The loss of road {road_name(network, road)} {harm}")]


def _critical(result: Result) -> Statements:
    """Name the roads that no plan has a way round."""
    if not (roads := result.critical_roads):
        return []
    named = (
        f"{road_name(result.instance, road)} for {count(len(road['cut_off']), 'target')}"
        for road in roads[:6]
    )
    text = f"No plan has a way round {count(len(roads), 'road')}: {some([*named, *roads[6:]], 6)}."
    return [("Strengthen", text)]
