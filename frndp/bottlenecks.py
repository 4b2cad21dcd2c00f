"""This module warns of a plan's bottlenecks that the BPR function hardly charges for.

BPR's delay is a multiple of a link's free-flow time, so a short link stays cheap at any load. A
real queue does not depend on the link's length. If x vehicles arrive within an hour at a link that
passes c an hour, they wait (x / c - 1) / 2 hours on average.
"""

from typing import NamedTuple

import numpy as np

from frndp.reports.cautions import PlanWarning
from frndp.reports.words import amount, count, duration, road_name, short_road_name
from instances import Instance, read_design
from instances.types import Floats, Mask
from instances.units import per_hour
from models.problem import QUEUE_DELAY
from models.runtime.capacity import capacity_left
from models.runtime.result import Result, Row
from models.runtime.routes import link_record

_LEAST_WAIT = 0.1  # the hours that a plan must add to a queue, which a load of 1.2 makes
_LEAST_FACTOR = 4.0  # how many times longer than BPR's added delay that wait must be
_LEAST_SHARE = 0.05  # of the total time, that the waiting which BPR leaves out must come to


class Bottleneck(NamedTuple):
    """A bottleneck is a link in a scenario, with the hours that the plan adds to it."""

    scenario: int
    link: int
    flow: float
    capacity: float
    wait: float  # in a queue
    charged: float  # by BPR


def bottleneck_warnings(result: Result) -> list[PlanWarning]:
    """Warn of the worst queue that a plan makes and BPR hardly counts, if there is one."""
    found = hidden_bottlenecks(result)
    if not found:
        return []
    worst = max(found, key=lambda one: one.flow * (one.wait - one.charged))
    network = result.instances[worst.scenario]
    road = road_name(network, link_record(network, worst.link))
    where = f" in {network.name}" if len(result.instances) > 1 else ""
    others = len({int(network.road_of[one.link]) for one in found}) - 1
    likewise = f", and likewise on {count(others, 'other road')}" if others else ""
    message = (
        f"the plan leaves {road} a capacity of {worst.capacity:,.0f} an hour for "
        f"{worst.flow:,.0f} vehicles{where}, which adds about {60 * worst.wait:,.0f} min of "
        f"queueing where BPR adds {amount(round(60 * worst.charged, 2))} min{likewise}; "
        f"to count queues, use --delay {QUEUE_DELAY}"
    )
    street = short_road_name(network, worst.link)
    wait = duration(worst.wait, "h")
    line = f"the times miss a queue of {wait} at {street}; use --delay {QUEUE_DELAY}"
    return [PlanWarning(" ".join(message.split()), line)]


def hidden_bottlenecks(result: Result) -> list[Bottleneck]:
    """List the links on which a plan adds a long queue, and BPR adds far less delay.

    There are none under another delay function, or if the unit of time is unknown.
    """
    settings = result.settings
    hour = per_hour(result.instance.time_unit)
    is_bpr = settings.get("delay") == "bpr" and not settings.get("edited_travel_time")
    if not (is_bpr and hour and result.scenarios):
        return []
    roads = read_design(result.instance, result.reserved)
    return [
        bottleneck
        for number, scenario in enumerate(result.scenarios)
        for bottleneck in _in_scenario(number, result.instances[number], scenario, roads, hour)
    ]


def _in_scenario(
    number: int, instance: Instance, scenario: Row, roads: Mask, hour: float
) -> list[Bottleneck]:
    """List one scenario's bottlenecks. ``hour`` is an hour in the instance's unit of time."""
    if scenario["flow_before"] is None:
        return []
    flow = np.array(scenario["flow"])
    capacity = capacity_left(instance, scenario, roads)
    capacity_before = capacity_left(instance, scenario, roads, before=True)
    wait = _wait(flow, capacity) - _wait(np.array(scenario["flow_before"]), capacity_before)
    time = np.array(scenario["time"], dtype=float)
    time_before = np.array(scenario["time_before"], dtype=float)
    charged = np.nan_to_num(time - time_before).clip(0) / hour
    is_hidden = (wait >= _LEAST_WAIT) & (wait >= _LEAST_FACTOR * charged)
    matters = flow * (wait - charged) >= _LEAST_SHARE * scenario["total"] / hour
    return [
        Bottleneck(number, link, flow[link], capacity[link], wait[link], charged[link])
        for link in np.flatnonzero(is_hidden & matters).tolist()
    ]


def _wait(flow: Floats, capacity: Floats) -> Floats:
    """Return the mean hours of waiting in each link's queue."""
    load = np.divide(flow, capacity, out=np.zeros(len(flow)), where=capacity > 0)
    return (load - 1).clip(0) / 2
