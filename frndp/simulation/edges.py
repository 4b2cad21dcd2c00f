"""This module turns a design into SUMO edges that keep each link's capacity and free-flow time.

SUMO spaces the vehicles that enter an edge, and holds the rest back on the edge before. So a link
is two edges: one to drive and queue on, and then a short gate with the headway of its capacity.
The first is a single lane, as long as all of the link's together and as much faster.
"""

from typing import NamedTuple

import numpy as np

from frndp.reports.layout import Picture
from frndp.simulation.setting import Case
from frndp.simulation.ways import Step
from instances import Instance
from instances.types import Floats

SPACING = 7.5  # metres of lane for a queued vehicle
_LEAST_SECONDS = 0.01  # the least time on an edge
_HEADROOM = 1.5  # a link holds at least so many times the vehicles that are on it at capacity
# SUMO's rerouting times a queue by its own edge's headway, which also limits how fast it can fill.
_QUEUE_HEADWAY = 0.5  # as a share of the gate's headway
_LEAST_SPEED = 0.1  # metres a second; SUMO drives no slower than half of this


class Edge(NamedTuple):
    """An edge is a single lane between two of SUMO's nodes.

    ``allow`` lists the vehicle classes that may use it, and ``headway`` is the least time between
    vehicles, in seconds. ``link`` is -1 for the stubs on which vehicles start and end.
    """

    start: str
    end: str
    allow: str
    seconds: float = _LEAST_SECONDS
    vehicles: float = 2.0  # the most that it can hold
    headway: float = 0.0
    link: int = -1
    is_against: bool = False

    @property
    def feeds_a_junction(self) -> bool:
        """Tell whether the edge is a gate, or the stub of an origin or a target."""
        return self.start.startswith(("stop", "home", "target"))

    @property
    def length(self) -> float:
        """Return a length in metres that holds the vehicles and allows the least speed."""
        return max(self.vehicles * SPACING, 2 * SPACING, _LEAST_SPEED * self.seconds)

    @property
    def speed(self) -> float:
        """Return the speed, in metres a second, at which the edge takes its free-flow time."""
        return self.length / max(self.seconds, _LEAST_SECONDS)


class Roads(NamedTuple):
    """This tuple holds what all designs share: each link's time and length, and the map."""

    instance: Instance
    seconds: Floats
    metres: Floats
    picture: Picture


def evacuee_edges(link: int) -> str:
    """Return the names of a link's two edges, as they stand in a route."""
    return f"link{link} gate{link}"


def responder_edges(case: Case, step: Step) -> str:
    """Return the names of the edges that a responder drives for one step of its way.

    It has an edge of its own where a lane is reserved, or where no evacuee can drive that way.
    """
    if step.is_against:
        return f"against{step.link}"
    is_own = case.has_lane[step.link] or not case.capacity[step.link]
    return f"lane{step.link}" if is_own else evacuee_edges(step.link)


def responder_route(instance: Instance, case: Case, target: int) -> list[str]:
    """Return the names of the edges of a target's round trip, or nothing if it has no way in.

    SUMO cannot start one vehicle when another arrives. So both ways are one route, which turns on
    two stubs at the target, and the time at which it leaves the first is that of its arrival there.
    """
    way_in, way_back, _ = case.trips[target]
    if way_in is None:
        return []
    entry = way_in[0].ends(instance)[0] if way_in else target
    parts = [f"enter{entry}", *(responder_edges(case, step) for step in way_in), f"reach{target}"]
    if way_back:
        end = way_back[-1].ends(instance)[1]
        parts += [f"turn{target}", *(responder_edges(case, step) for step in way_back)]
        parts.append(f"reach{end}")
    return " ".join(parts).split()


def make_edges(roads: Roads, case: Case) -> dict[str, Edge]:
    """Return a design's edges by name: links, responders' lanes, and stubs at the sites."""
    instance = roads.instance
    edges = {}
    for link in np.flatnonzero((case.capacity > 0) & (instance.tail != instance.head)).tolist():
        queue, gate = _queue_and_gate(roads, case.capacity[link], link)
        edges[f"link{link}"] = queue
        edges[f"gate{link}"] = gate
    room = 8 * len(case.trips)  # All the responders could wait on one stub.
    for target, trip in case.trips.items():
        if trip.way_in is None:
            continue
        steps = [*trip.way_in, *(trip.way_back or ())]
        for step in steps:
            name = responder_edges(case, step)
            if name != evacuee_edges(step.link):
                edges[name] = _own_lane(roads, step, len(case.trips))
        entry = steps[0].ends(instance)[0] if steps else target
        end = steps[-1].ends(instance)[1] if steps else target
        edges[f"enter{entry}"] = Edge(f"entry{entry}", f"n{entry}", "emergency", vehicles=room)
        for node in (target, end):
            edges[f"reach{node}"] = Edge(f"n{node}", f"target{node}", "emergency", vehicles=room)
        edges[f"turn{target}"] = Edge(f"target{target}", f"n{target}", "emergency", vehicles=room)
    for node in np.flatnonzero(case.demand).tolist():
        edges[f"start{node}"] = Edge(
            f"home{node}", f"n{node}", "passenger", vehicles=case.demand[node] + 2
        )
    for node in np.flatnonzero(instance.is_exit).tolist():
        edges[f"leave{node}"] = Edge(f"n{node}", f"exit{node}", "passenger")
    return edges


def _queue_and_gate(roads: Roads, capacity: float, link: int) -> tuple[Edge, Edge]:
    instance = roads.instance
    headway = 3600 / capacity
    seconds = max(roads.seconds[link] - _LEAST_SECONDS, _LEAST_SECONDS)
    lanes = instance.lanes[link] * capacity / instance.capacity[link]
    vehicles = max(roads.metres[link] * lanes / SPACING, _HEADROOM * seconds / headway + 1)
    allow = "passenger emergency" if instance.evacuee_links[link] else "emergency"
    return (
        Edge(
            f"n{instance.tail[link]}",
            f"stop{link}",
            allow,
            seconds,
            vehicles,
            _QUEUE_HEADWAY * headway,
            link,
        ),
        Edge(f"stop{link}", f"n{instance.head[link]}", allow, headway=headway, link=link),
    )


def _own_lane(roads: Roads, step: Step, responders: int) -> Edge:
    """Make a responders' lane with so much room that those sent together do not queue."""
    start, end = (f"n{node}" for node in step.ends(roads.instance))
    seconds = roads.seconds[step.link]
    room = responders * (4 + seconds)
    return Edge(start, end, "emergency", seconds, room, link=step.link, is_against=step.is_against)
