"""This module works out a result's figures on round trips in traffic, and puts them into words.

An older result has no round trips, and nothing is said of them.
"""

from collections.abc import Sequence

import numpy as np

from frndp.reports.roads import is_in_traffic
from frndp.reports.words import against, amount, count, node_names, rough, time_unit
from models.runtime.result import Result, Row

_WAYS = {"way_in": "way in", "way_back": "way back"}
_SLOWER = 1.001  # A time counts as slower from this multiple of that with nothing reserved.
Statements = list[tuple[str, str]]


def trips_in(result: Result, scenario: int) -> Sequence[Row]:
    """Return the round trips of one scenario."""
    return result.scenarios[scenario].get("round_trips", result.round_trips)


def way_time(trip: Row, way: str) -> float | None:
    """Return the time of a round trip's way, such as ``way_back``, or None if it has none."""
    return trip[way]["time"] if trip.get(way) else None


def mean_way(result: Result, way: str) -> float:
    """Return the mean time of a way such as ``way_in_before``, if the round trips have a mean.

    Targets and scenarios count as they do in that mean, so that the two ways add up to it.
    """
    served = [number for number in range(len(result.scenarios)) if trips_in(result, number)]
    weights = [result.scenarios[number]["weight"] for number in served]
    if result.settings.get("objective") == "worst" or not any(weights):
        key = "mean_round_trip_before" if way.endswith("_before") else "mean_round_trip"
        scenarios: Sequence[Row] = result.scenarios
        return _mean_by_priority(
            trips_in(result, max(served, key=lambda k: scenarios[k][key])), way
        )
    means = [_mean_by_priority(trips_in(result, number), way) for number in served]
    return float(np.average(means, weights=weights))


def _mean_by_priority(trips: Sequence[Row], way: str) -> float:
    total = sum(trip["priority"] * trip[way]["time"] for trip in trips)
    return float(total / (sum(trip["priority"] for trip in trips) or 1.0))


def way_back_ends(result: Result) -> str:
    """Name the places where a way back may end."""
    has_hospitals = {bool(instance.is_hospital.any()) for instance in result.instances}
    if len(has_hospitals) > 1:
        return "a hospital if the scenario has one"
    return "a hospital" if True in has_hospitals else "an exit or entry point"


def effect_statements(result: Result) -> Statements:
    """Say what a plan for responders in traffic buys and costs, or why it reserves nothing."""
    if not is_in_traffic(result):
        return []
    if reason := result.details.get("no_lane_pays"):
        return [("Effect", f"Nothing is reserved, because {reason}.")]
    if not result.reserved:
        return []
    sentences = []
    mean = result.mean_round_trip
    if mean is not None and (before := result.mean_round_trip_before) is not None:
        sentences.append(
            f"The responders' mean round trip takes {amount(mean)}{time_unit(result)}, "
            f"{against(mean, before)} with nothing reserved."
        )
    elif result.nothing_reserved is not None and (lacking := _lacking(result, "_before")):
        sentences.append(f"The lanes are needed: without them, {lacking}.")
    if result.evacuation_time is not None and result.nothing_reserved:
        cost = against(result.evacuation_time, result.nothing_reserved)
        sentences.append(f"The evacuees' total time is {cost} with nothing reserved.")
    return [("Effect", " ".join(sentences))] if sentences else []


def round_trip_statements(result: Result) -> Statements:
    """State the round trips and their two ways, with the plan and with nothing reserved."""
    if not result.round_trips:
        return []
    if result.mean_round_trip is None:
        return [("Round trip", _why_no_mean(result))]
    unit = time_unit(result)
    trips = result.round_trips
    mean = (
        "on average" if len({trip["priority"] for trip in trips}) == 1 else "on average by priority"
    )
    opening = "" if is_in_traffic(result) else "By the fastest legal roads in traffic, "
    text = (
        f"{opening}{amount(result.mean_round_trip)}{unit} {mean} and "
        f"{amount(result.worst_round_trip)}{unit} at worst, over {count(len(trips), 'target')}. "
        f"Of that mean, {amount(mean_way(result, 'way_in'))} is the way in and "
        f"{amount(mean_way(result, 'way_back'))} the way back"
    )
    has_hospital = any(instance.is_hospital.any() for instance in result.instances)
    text += f" to {way_back_ends(result)}." if has_hospital else "."
    if result.reserved and result.mean_round_trip_before is not None:
        text += (
            f" With nothing reserved: {amount(result.mean_round_trip_before)} on average "
            f"({amount(mean_way(result, 'way_in_before'))} in, "
            f"{amount(mean_way(result, 'way_back_before'))} back) and "
            f"{amount(result.worst_round_trip_before)} at worst.{_what_is_slower(result)}"
        )
    elif result.reserved and (lacking := _lacking(result, "_before")):
        text += f" With nothing reserved, {lacking}."
    return [("Round trip", text)]


def _why_no_mean(result: Result) -> str:
    """Name the targets that have no round trip, and give the slowest of the others'."""
    times = [trip["round_trip"] for trip in result.round_trips if trip["round_trip"] is not None]
    if not times:
        return f"None: {_lacking(result, '')}."
    return (
        f"There is no mean, since {_lacking(result, '')}. The slowest of the others takes "
        f"{amount(max(times))}{time_unit(result)} in traffic."
    )


def _lacking(result: Result, suffix: str) -> str:
    """Say which targets have no legal way in or back, or return "" if the traffic is not known."""
    if suffix and result.nothing_reserved is None:
        return ""
    clauses = []
    for way, name in _WAYS.items():
        targets = dict.fromkeys(
            trip["target"] for trip in all_trips(result) if trip[way + suffix] is None
        )
        if targets:
            names = node_names(result.instance, targets, 3)
            who = f"target {names} has" if len(targets) == 1 else f"targets {names} have"
            clauses.append(f"{who} no legal {name}")
    return ", and ".join(clauses)


def all_trips(result: Result) -> list[Row]:
    """Return the round trips of every scenario."""
    return [trip for number in range(len(result.scenarios)) for trip in trips_in(result, number)]


def _what_is_slower(result: Result) -> str:
    """Return a sentence on the figures, or else the targets, that the plan makes slower."""
    pairs = {
        "the mean round trip": (result.mean_round_trip, result.mean_round_trip_before),
        "the worst round trip": (result.worst_round_trip, result.worst_round_trip_before),
    }
    for way, name in _WAYS.items():
        pairs[f"the {name}"] = (mean_way(result, way), mean_way(result, f"{way}_before"))
    slower = [name for name, (now, then) in pairs.items() if (now or 0) > _SLOWER * (then or 0)]
    if slower:
        listed = " and ".join(filter(None, [", ".join(slower[:-1]), slower[-1]]))
        return f" The plan makes {listed} slower."
    delayed = [
        trip
        for trip in all_trips(result)
        if trip["round_trip"] > _SLOWER * trip["round_trip_before"]
    ]
    if not delayed:
        return ""
    targets = count(len({trip["target"] for trip in delayed}), "target")
    most = max(trip["round_trip"] - trip["round_trip_before"] for trip in delayed)
    return f" The plan makes it slower for {targets}, by up to {rough(most)}{time_unit(result)}."
