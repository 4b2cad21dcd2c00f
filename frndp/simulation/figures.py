"""This module computes the figures of one run of SUMO, and their means over several seeds."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, Final, TypedDict

import numpy as np

from frndp.simulation.runs import Journeys
from frndp.simulation.setting import Case
from frndp.simulation.vehicles import DISPATCHES, Vehicle, origin_counts
from instances import Instance
from instances.types import Floats, Id

_AVERAGED: Final = (
    "arrived",
    "stuck",
    "clearance",
    "mean_time",
    "p90_time",
    "mean_response_time",
    "worst_response_time",
    "mean_way_back",
    "worst_way_back",
    "mean_round_trip",
    "worst_round_trip",
    "objective",
)


class ResponseTime(TypedDict):
    """This row holds the simulated response time of one target.

    Attributes
    ----------
    target : int or str
        The target's node id.
    time : float or None
        The mean minutes on the way in. It is None if a responder never arrived.
    """

    target: Id
    time: float | None


class RoundTripTime(TypedDict):
    """This row holds the simulated round trip of one target, as means over its responders.

    Attributes
    ----------
    target : int or str
        The target's node id.
    priority : float
        Its weight in the means.
    way_in, way_back, round_trip : float or None
        The minutes of each way, and of both. Each is None if a responder never arrived, or if the
        design leaves no such way.
    """

    target: Id
    priority: float
    way_in: float | None
    way_back: float | None
    round_trip: float | None


class SeedFigures(TypedDict):
    """This row holds the figures of one design under one seed.

    A time is None if a vehicle that it depends on never arrived, or if there is no such vehicle.

    Attributes
    ----------
    seed : int
        The run's seed.
    arrived, stuck : int
        The evacuees' vehicles that got out, and those caught in a gridlock.
    clearance : float or None
        The hours until the last evacuee is out. It is 0 if none sets out.
    mean_time, p90_time : float or None
        The mean and the 90th percentile of the minutes from an evacuee's departure to an exit.
    mean_response_time, worst_response_time : float or None
        The plain mean of the targets' times on the way in, and the slowest single drive, in
        minutes.
    mean_way_back, worst_way_back, mean_round_trip, worst_round_trip : float or None
        The mean of the targets' times by priority, and the slowest single drive, in minutes.
    objective : float or None
        The ``mean_time``, plus the response weight times the ``mean_round_trip``.
    response_times : list of ResponseTime
        Each target's response time.
    round_trips : list of RoundTripTime
        The round trip of each target that counts in the means.
    """

    seed: int
    arrived: int
    stuck: int
    clearance: float | None
    mean_time: float | None
    p90_time: float | None
    mean_response_time: float | None
    worst_response_time: float | None
    mean_way_back: float | None
    worst_way_back: float | None
    mean_round_trip: float | None
    worst_round_trip: float | None
    objective: float | None
    response_times: list[ResponseTime]
    round_trips: list[RoundTripTime]


class RunFigures(TypedDict):
    """This row holds the figures of one design, as means over the seeds.

    A mean is None if any seed's figure is None.

    Attributes
    ----------
    vehicles : int
        All the demand, in whole vehicles: ``arrived + stuck + stranded``.
    stranded : int
        The vehicles that have no way out, and so do not set out.
    arrived, stuck : float
        The vehicles that got out, and those caught in a gridlock.
    clearance : float or None
        The hours until the last evacuee is out.
    mean_time, p90_time : float or None
        The mean and the 90th percentile of the minutes from an evacuee's departure to an exit.
    mean_response_time, worst_response_time : float or None
        The plain mean of the targets' times on the way in, and the slowest single drive, in
        minutes.
    mean_way_back, worst_way_back, mean_round_trip, worst_round_trip : float or None
        The mean of the targets' times by priority, and the slowest single drive, in minutes.
    objective : float or None
        The ``mean_time``, plus the response weight times the ``mean_round_trip``.
    gridlocks : int
        The number of seeds that ended in a gridlock.
    response_times : list of ResponseTime
        Each target's response time.
    round_trips : list of RoundTripTime
        The round trip of each target that counts in the means.
    spread : dict
        The ``[least, greatest]`` over the seeds of each figure from ``arrived`` to
        ``objective``, or None where its mean is None.
    least_clearance : float or None
        The static model's lower bound on the clearance, in hours.
    static_mean_time : float
        The static model's mean time of an evacuee, in minutes.
    seeds : list of SeedFigures
        The figures of each seed.
    """

    vehicles: int
    stranded: int
    arrived: float
    stuck: float
    clearance: float | None
    mean_time: float | None
    p90_time: float | None
    mean_response_time: float | None
    worst_response_time: float | None
    mean_way_back: float | None
    worst_way_back: float | None
    mean_round_trip: float | None
    worst_round_trip: float | None
    objective: float | None
    gridlocks: int
    response_times: list[ResponseTime]
    round_trips: list[RoundTripTime]
    spread: dict[str, list[float] | None]
    least_clearance: float | None
    static_mean_time: float
    seeds: list[SeedFigures]


def evacuee_arrivals(vehicles: list[Vehicle], arrivals: Floats) -> Floats:
    """Select the evacuees' entries of an array that has one for each vehicle."""
    return arrivals[[vehicle.kind != "responder" for vehicle in vehicles]]


def seed_figures(
    instance: Instance, case: Case, seed: int, vehicles: list[Vehicle], journeys: Journeys
) -> SeedFigures:
    """Compute the figures of one run from its vehicles' journeys."""
    minutes = (journeys.arrivals - [vehicle.depart for vehicle in vehicles]) / 60
    times = evacuee_arrivals(vehicles, minutes)
    out = evacuee_arrivals(vehicles, journeys.arrivals)
    ways_in, ways_back = _drives(case, vehicles, journeys)
    priorities = case.priorities
    round_trips = {target: ways_in[target] + ways_back[target] for target in priorities}
    mean_round_trip = _weighted_mean(round_trips, priorities)
    objective = times.mean() if len(times) else 0.0
    if priorities:
        objective += np.inf if mean_round_trip is None else case.response_weight * mean_round_trip
    return {
        "seed": seed,
        "arrived": int((out < np.inf).sum()),
        "stuck": int((out == np.inf).sum()),
        "clearance": _known(out.max(initial=0.0) / 3600),
        "mean_time": _known(times.mean()) if len(times) else None,
        "p90_time": _known(np.quantile(times, 0.9, method="inverted_cdf")) if len(times) else None,
        "mean_response_time": _weighted_mean(ways_in, dict.fromkeys(ways_in, 1.0)),
        "worst_response_time": _slowest(ways_in.values()),
        "mean_way_back": _weighted_mean(ways_back, priorities),
        "worst_way_back": _slowest(ways_back[target] for target in priorities),
        "mean_round_trip": mean_round_trip,
        "worst_round_trip": _slowest(round_trips.values()),
        "objective": _known(objective),
        "response_times": [
            {"target": instance.node_ids[target], "time": _known(drives.mean())}
            for target, drives in ways_in.items()
        ],
        "round_trips": [
            {
                "target": instance.node_ids[target],
                "priority": priority,
                "way_in": _known(ways_in[target].mean()),
                "way_back": _known(ways_back[target].mean()),
                "round_trip": _known(round_trips[target].mean()),
            }
            for target, priority in priorities.items()
        ],
    }


def _drives(
    case: Case, vehicles: list[Vehicle], journeys: Journeys
) -> tuple[dict[int, Floats], dict[int, Floats]]:
    """Return the minutes of each target's responders on the way in, and on the way back.

    A drive that never ended, or that has no way, takes an infinite time.
    """
    responders = defaultdict(list)
    for k, vehicle in enumerate(vehicles):
        if vehicle.kind == "responder":
            responders[vehicle.node].append(k)
    never = np.full(DISPATCHES, np.inf)
    ways_in = {}
    ways_back = {}
    for target, trip in case.trips.items():
        if sent := responders[target]:
            turns = journeys.turns[sent]
            ways_in[target] = (turns - [vehicles[k].depart for k in sent]) / 60
            # One who is stuck on the way in has an infinite arrival, and so no way back either.
            back = (journeys.arrivals[sent] - np.where(turns < np.inf, turns, 0.0)) / 60
            ways_back[target] = never if trip.way_back is None else back
        elif target in case.priorities:
            ways_in[target] = never
            ways_back[target] = never
    return ways_in, ways_back


def _weighted_mean(drives: dict[int, Floats], weights: dict[int, float]) -> float | None:
    """Return the mean time of the targets that have a weight, or None if any is unknown."""
    means = np.array([drives[target].mean() for target in weights])
    if not len(means) or means.max() == np.inf:
        return None
    return float(means @ list(weights.values())) / (sum(weights.values()) or 1.0)


def _slowest(drives: Iterable[Floats]) -> float | None:
    return _known(max(map(np.max, drives), default=np.inf))


def run_figures(case: Case, seeds: list[SeedFigures], minutes_per_unit: float) -> RunFigures:
    """Average a design's figures over the seeds, and add those of the static model."""
    counts, stranded = origin_counts(case)
    columns: dict[str, list[Any]] = {key: [seed[key] for seed in seeds] for key in _AVERAGED}
    responses = zip(*(seed["response_times"] for seed in seeds), strict=True)
    round_trips = zip(*(seed["round_trips"] for seed in seeds), strict=True)
    return {
        "vehicles": int(counts.sum()) + stranded,
        "stranded": stranded,
        "arrived": _mean(columns["arrived"]),
        "stuck": _mean(columns["stuck"]),
        "clearance": _mean_if_known(columns["clearance"]),
        "mean_time": _mean_if_known(columns["mean_time"]),
        "p90_time": _mean_if_known(columns["p90_time"]),
        "mean_response_time": _mean_if_known(columns["mean_response_time"]),
        "worst_response_time": _mean_if_known(columns["worst_response_time"]),
        "mean_way_back": _mean_if_known(columns["mean_way_back"]),
        "worst_way_back": _mean_if_known(columns["worst_way_back"]),
        "mean_round_trip": _mean_if_known(columns["mean_round_trip"]),
        "worst_round_trip": _mean_if_known(columns["worst_round_trip"]),
        "objective": _mean_if_known(columns["objective"]),
        "gridlocks": sum(seed["stuck"] > 0 for seed in seeds),
        "response_times": [
            {"target": rows[0]["target"], "time": _mean_if_known([row["time"] for row in rows])}
            for rows in responses
        ],
        "round_trips": [
            {
                "target": rows[0]["target"],
                "priority": rows[0]["priority"],
                "way_in": _mean_if_known([row["way_in"] for row in rows]),
                "way_back": _mean_if_known([row["way_back"] for row in rows]),
                "round_trip": _mean_if_known([row["round_trip"] for row in rows]),
            }
            for rows in round_trips
        ],
        "spread": {
            key: None if None in values else [min(values), max(values)]
            for key, values in columns.items()
        },
        "least_clearance": _known(case.least_clearance),
        "static_mean_time": minutes_per_unit * case.static_total / (case.demand.sum() or 1.0),
        "seeds": seeds,
    }


def _known(value: Any) -> float | None:
    """Return a finite value as a float, and None for an infinite one."""
    return float(value) if value < np.inf else None


def _mean(values: list[float]) -> float:
    return values[0] if len(set(values)) == 1 else sum(values) / len(values)


def _mean_if_known(values: list[Any]) -> float | None:
    return None if None in values else _mean(values)
