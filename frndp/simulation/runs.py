"""This module configures one run of SUMO, watches for gridlock, and reads the journeys."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from frndp.simulation.documents import element, write_document
from frndp.simulation.edges import Edge
from frndp.simulation.network import EXTRAS, NETWORK
from frndp.simulation.programs import Sumo
from frndp.simulation.vehicles import Vehicle, write_vehicles
from instances import FrndpError
from instances.types import Floats, Ints

REROUTE_SECONDS = 300
_STANDSTILL = 3600.0  # seconds with no arrival, beyond the slowest route's, that make a gridlock


class Journeys(NamedTuple):
    """This tuple holds what became of the vehicles in one run, with times in seconds.

    ``arrivals`` has each vehicle's arrival, or infinity. ``turns`` has the time at which each
    responder reached its target, and is otherwise the same. The other arrays have an entry for each
    wait beyond an edge's free-flow time: the vehicle's number, the edge's, and when the wait starts
    and ends.
    """

    arrivals: Floats
    turns: Floats
    vehicles: Ints
    edges: Ints
    starts: Floats
    ends: Floats


def run_once(
    sumo: Sumo,
    folder: Path,
    seed: int,
    edges: dict[str, Edge],
    vehicles: list[Vehicle],
    tell: Callable[[float, int], None],
) -> Journeys:
    """Simulate the vehicles with one seed, until all have arrived or there is a gridlock.

    ``tell`` receives the simulated seconds and the arrivals so far.
    """
    name = f"seed-{seed}"
    write_vehicles(folder / f"{name}.rou.xml", vehicles)
    options = {
        "net-file": NETWORK,
        "additional-files": EXTRAS,
        "route-files": f"{name}.rou.xml",
        "mesosim": "true",
        "meso-edgelength": 1e12,
        "time-to-teleport": -1,
        "seed": seed % 2**31,
        "device.rerouting.period": REROUTE_SECONDS,
        "device.rerouting.pre-period": 0,
        "device.rerouting.with-taz": "true",
        "device.rerouting.adaptation-interval": 30,
        "device.rerouting.adaptation-steps": 4,
        "vehroute-output": f"{name}.out.xml",
        "vehroute-output.exit-times": "true",
        "vehroute-output.last-route": "true",
        "vehroute-output.write-unfinished": "true",
        "no-warnings": "true",
    }
    configuration = folder / f"{name}.sumocfg"
    _configure(configuration, options)
    routes = {vehicle.edges for vehicle in vehicles}
    slowest = max(
        (sum(edges[k].seconds + edges[k].headway for k in route.split()) for route in routes),
        default=0,
    )
    last_event = max((vehicle.depart for vehicle in vehicles), default=0.0)
    arrived_before = 0
    gridlock_at: float | None = None

    def go_on(seconds: float, arrived: int) -> bool:
        nonlocal last_event, arrived_before, gridlock_at
        if arrived > arrived_before:
            last_event = max(last_event, seconds)
            arrived_before = arrived
        tell(seconds, arrived)
        if seconds >= last_event + _STANDSTILL + 3 * slowest:
            gridlock_at = seconds
        return gridlock_at is None

    try:
        sumo.simulate(configuration, go_on)
    except FrndpError:
        if gridlock_at is None:
            raise
        # Windows can only kill SUMO, which then writes nothing of the vehicles that are stuck.
        # The same seed gives the same run, so it runs again with an end of its own.
        _configure(configuration, options | {"end": gridlock_at + 1})
        sumo.simulate(configuration, lambda *_: True)
    return _read_journeys(folder / f"{name}.out.xml", edges, vehicles)


def _configure(path: Path, options: dict[str, Any]) -> None:
    lines = (element(key, {"value": value}) for key, value in options.items())
    write_document(path, "configuration", lines)


def _read_journeys(path: Path, edges: dict[str, Edge], vehicles: list[Vehicle]) -> Journeys:
    number = {name: k for k, name in enumerate(edges)}
    free_flow_times = np.array([edge.seconds for edge in edges.values()])
    arrivals = np.full(len(vehicles), np.inf)
    turns = arrivals.copy()
    waits = [np.zeros((4, 0))]
    for _, vehicle in ElementTree.iterparse(path):
        if vehicle.tag != "vehicle":
            continue
        k = int(vehicle.attrib["id"])
        route = vehicle[0].attrib
        exit_times = np.array([*route["exitTimes"].split(), -1], dtype=float)
        # The vehicle is still on such an edge, or never got there.
        exit_times[exit_times < 0] = np.inf
        names = route["edges"].split()[: int(exit_times.argmax()) + 1]
        driven = np.array([number[name] for name in names])
        due = np.append(vehicles[k].depart, exit_times)[: len(driven)] + free_flow_times[driven]
        exit_times = exit_times[: len(driven)]
        columns = np.array([np.full(len(driven), k), driven, due, exit_times])
        waits.append(columns[:, exit_times > due + 1])
        if "arrival" in vehicle.attrib:
            arrivals[k] = exit_times[-1]
        turns[k] = arrivals[k]
        if vehicles[k].kind == "responder" and (stub := f"reach{vehicles[k].node}") in names:
            turns[k] = exit_times[names.index(stub)]
        vehicle.clear()
    waiting, wait_edges, starts, ends = np.concatenate(waits, axis=1)
    return Journeys(
        arrivals, turns, waiting.astype(np.int64), wait_edges.astype(np.int64), starts, ends
    )
