"""This module warns where the delay ``queue`` leaves out much of what responders would meet.

That delay caps a responder's time on a link by the vehicles that the link holds. The rest of the
queue stands on the roads before it, where the static model has none.
"""

from collections.abc import Iterator

import numpy as np

from frndp.reports.cautions import PlanWarning
from frndp.reports.roads import reserved_links
from frndp.reports.words import amount, road_name, short_road_name, time_unit
from instances.roads import roads_with
from instances.types import Floats
from instances.units import METRES
from models.problem import QUEUE_DELAY
from models.routing.trips import full_link_times
from models.runtime.result import Result
from models.runtime.routes import link_record


def spillback_warnings(result: Result) -> Iterator[PlanWarning]:
    """Warn of the queue that overflows most, if that could double the mean round trip.

    Also warn if the links have lengths that the cap could not use.
    """
    settings = result.settings
    if (settings["responders"], settings["delay"]) != ("in-traffic", QUEUE_DELAY):
        return
    network = result.instance
    if (network.length_unit or "").lower() not in METRES and (network.length > 0).any():
        message = (
            f"{network.name}: the lengths have no known unit, so the queue that a link can hold "
            "goes by its time at 50 km/h; set length_unit in instance.json"
        )
        yield PlanWarning(message, "the lengths have no known unit, so queues go by driving time")
    if result.mean_round_trip is None:
        return
    overflow = np.max([_overflow(result, k) for k in range(len(result.scenarios))], axis=0)
    link = int(overflow.argmax())
    if overflow[link] > result.mean_round_trip:
        message = (
            f"the queue for {road_name(network, link_record(network, link))} does not fit on it, "
            f"and could add {amount(overflow[link])}{time_unit(result)} to the mean round trip on "
            "the roads before it, which the model does not count; run frndp simulate --refine"
        )
        street = short_road_name(network, link)
        line = f"a queue overflows {street}, and may delay responders; run frndp simulate --refine"
        yield PlanWarning(message, line)


def _overflow(result: Result, number: int) -> Floats:
    """Return, by link, what its wait beyond the cap would add to one scenario's mean round trip."""
    instance = result.instances[number]
    scenario = result.scenarios[number]
    trips = scenario.get("round_trips", result.round_trips)
    shares = np.zeros(instance.n_links)
    for trip in trips:
        for way in filter(None, (trip["way_in"], trip["way_back"])):
            shares[[instance.link_index[link] for link in way["links"]]] += trip["priority"]
    shares /= sum(trip["priority"] for trip in trips) or 1.0
    has_lane = roads_with(instance.road_of, reserved_links(result))[instance.road_of]
    times = np.nan_to_num(np.array(scenario["time"], dtype=float))
    return shares * ~has_lane * (times - full_link_times(instance)).clip(0)
