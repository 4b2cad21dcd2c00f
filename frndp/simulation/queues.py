"""This module finds the queues of a run: how long they were, and where responders met them."""

from collections import defaultdict

import numpy as np

from frndp.simulation.edges import Edge
from frndp.simulation.runs import Journeys
from frndp.simulation.vehicles import DISPATCHES, Vehicle
from instances.types import Ints

Waits = dict[tuple[int, int], float]  # a responder's mean wait in seconds, by target and link
_STUCK_SECONDS = 3600.0  # what a wait counts for if it never ended


def queues(journeys: Journeys, count: int, step: float, frames: int) -> Ints:
    """Count the waiting vehicles by frame, and by each of ``count`` edges.

    Frame k is at k times ``step`` seconds.
    """
    changes = np.zeros((frames + 1, count), dtype=np.int64)
    for times, change in ((journeys.starts, 1), (journeys.ends, -1)):
        frame = np.ceil(times / step).clip(max=frames).astype(np.int64)
        np.add.at(changes, (frame, journeys.edges), change)
    return changes.cumsum(axis=0)[:frames]


def responder_waits(edges: dict[str, Edge], vehicles: list[Vehicle], journeys: Journeys) -> Waits:
    """Return how long each target's responders waited on the links where they had no lane.

    A responder who waits on a lane or a stub is waiting to join the traffic, so that wait counts
    for the next link that it drives in traffic.
    """
    names = list(edges)
    is_responder = np.array([vehicle.kind == "responder" for vehicle in vehicles], dtype=bool)
    waits: Waits = defaultdict(float)
    for k in np.flatnonzero(is_responder[journeys.vehicles]).tolist():
        vehicle = vehicles[journeys.vehicles[k]]
        route = vehicle.edges.split()
        ahead = route[route.index(names[journeys.edges[k]]) :]
        shared = [name for name in ahead if name.startswith(("link", "gate"))]
        if shared:
            seconds = float(journeys.ends[k] - journeys.starts[k])
            seconds = seconds if seconds < np.inf else _STUCK_SECONDS
            waits[vehicle.node, edges[shared[0]].link] += seconds / DISPATCHES
    return dict(waits)
