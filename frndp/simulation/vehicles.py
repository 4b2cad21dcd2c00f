"""This module decides when each vehicle leaves, and which route it takes at first."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from frndp.simulation.documents import element, write_document
from frndp.simulation.edges import SPACING, evacuee_edges, responder_route
from frndp.simulation.network import EXITS
from frndp.simulation.setting import Case
from instances import Instance
from instances.types import Floats, Ints
from models.equilibrium.shifts import cancel_cycles
from models.kernels.graph import Graph, make_graph, path_from, shortest_tree

DISPATCHES = 4  # responders to each target, one after each equal part of the departure window
_CAR = {
    "length": SPACING - 2.5,
    "minGap": 2.5,
    "maxSpeed": 1e9,
    "desiredMaxSpeed": 1e9,
    "speedFactor": 1,
    "speedDev": 0,
}


class Vehicle(NamedTuple):
    """A vehicle leaves at the second ``depart``, along ``edges``, whose names spaces separate.

    Its ``kind`` is "steady", "rerouting" or "responder". ``node`` is an evacuee's origin, or a
    responder's target.
    """

    depart: int
    kind: str
    node: int
    edges: str


def whole_vehicles(amounts: Floats, offset: float) -> Ints:
    """Round each amount up or down, so that the running sum stays within one of the true sum."""
    return np.diff(np.floor(np.append(0.0, amounts.cumsum()) + offset)).astype(np.int64)


def origin_counts(case: Case) -> tuple[Ints, int]:
    """Return the vehicles that set out from each node, and the number that are stranded.

    Their sum is the same under every design.
    """
    counts = whole_vehicles(case.demand + case.stranded, 0.5)
    return counts * (case.demand > 0), int(counts[case.demand == 0].sum())


def make_vehicles(
    instance: Instance, case: Case, window: float, share: float, seed: int
) -> list[Vehicle]:
    """Return the evacuees and responders in order of departure, over ``window`` seconds.

    A ``share`` of the evacuees reroute. A seed gives every design the same departures, and the same
    drivers who reroute.
    """
    driver_rng, route_rng = np.random.default_rng(seed).spawn(2)
    graph = make_graph(instance, instance.evacuee_links & (case.capacity > 0), instance.is_exit)
    flows = case.flows.copy()
    counts = origin_counts(case)[0]
    vehicles = []
    cancel_cycles(graph, flows)
    splitter = _Splitter(graph, flows, instance.free_flow_time.copy(), route_rng)
    for node, count in enumerate(whole_vehicles(case.demand + case.stranded, 0.5).tolist()):
        departs = (window * (np.arange(count) + driver_rng.random(count)) / max(count, 1)).astype(
            int
        )
        kinds = driver_rng.permutation(whole_vehicles(np.full(count, share), driver_rng.random()))
        routes = list(splitter.routes(node, int(counts[node])))
        vehicles += [
            Vehicle(depart, ("steady", "rerouting")[kind], node, routes[k])
            for depart, kind, k in zip(
                departs.tolist(), kinds, route_rng.permutation(len(routes)), strict=False
            )
        ]
    dispatches = [int(window * (k + 1) / DISPATCHES) for k in range(DISPATCHES)]
    for target in case.trips:
        if edges := " ".join(responder_route(instance, case, target)):
            vehicles += [Vehicle(depart, "responder", target, edges) for depart in dispatches]
    return sorted(vehicles, key=lambda vehicle: vehicle.depart)


class _Splitter:
    """A splitter divides an origin's vehicles at each junction as the equilibrium flows divide."""

    def __init__(
        self, graph: Graph, flows: Floats, times: Floats, rng: np.random.Generator
    ) -> None:
        self._graph = graph
        self._flows = flows
        self._rng = rng
        self._fastest = shortest_tree(graph, times)

    def routes(self, origin: int, count: int) -> Iterator[str]:
        """Yield a route, as names of edges, for each of ``count`` vehicles from an origin."""
        graph = self._graph
        waiting = [(origin, count, f"start{origin}")] if count else []
        while waiting:
            node, count, edges = waiting.pop()
            links = graph.out_links[graph.out_start[node] : graph.out_start[node + 1]]
            flows = self._flows[links]
            if flows.any():
                parts = whole_vehicles(
                    count * flows / flows.sum(), self._rng.uniform(1e-6, 1 - 1e-6)
                )
                pairs = zip(links.tolist(), parts.tolist(), strict=True)
                waiting += [
                    (int(graph.head[link]), part, f"{edges} {evacuee_edges(link)}")
                    for link, part in pairs
                    if part
                ]
                continue
            rest = path_from(graph, self._fastest, node)  # Empty, unless rounding has led here.
            exit_ = graph.head[rest[-1]] if rest else node
            yield from [" ".join([edges, *map(evacuee_edges, rest), f"leave{exit_}"])] * count


def write_vehicles(path: Path, vehicles: list[Vehicle]) -> None:
    """Write SUMO's route file, in which a vehicle's id is its position in the list."""
    device = element("param", {"key": "has.rerouting.device", "value": "true"})
    types = [
        element("vType", {"id": "steady", "vClass": "passenger", "color": "yellow"} | _CAR),
        element(
            "vType", {"id": "rerouting", "vClass": "passenger", "color": "orange"} | _CAR, device
        ),
        element("vType", {"id": "responder", "vClass": "emergency", "color": "blue"} | _CAR),
    ]
    rows = (
        element(
            "vehicle",
            {"id": number, "type": kind, "depart": depart}
            | ({"toTaz": EXITS} if kind == "rerouting" else {}),
            element("route", {"edges": edges}),
        )
        for number, (depart, kind, _, edges) in enumerate(vehicles)
    )
    write_document(path, "routes", (*types, *rows))
