"""This module chooses the ways that responders drive under a design."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from instances import Instance
from instances.types import Floats, Mask
from models.compiler.compiled import CompiledProblem
from models.kernels.graph import path_from
from models.routing.forest import Forest
from models.routing.trips import BACK, IN, Drives, Trips
from models.runtime.result import Row

Paths = dict[int, list[int]]  # by target, the links from it to its entry point


class Step(NamedTuple):
    """A step is a link of a responder's way, which it may drive against the link's direction."""

    link: int
    is_against: bool = False

    def ends(self, instance: Instance) -> tuple[int, int]:
        """Return the node that the step leaves, and the one that it reaches."""
        tail = int(instance.tail[self.link])
        head = int(instance.head[self.link])
        return (head, tail) if self.is_against else (tail, head)


class Trip(NamedTuple):
    """A trip holds a target's two ways in driving order. A way is None if there is none.

    ``is_borrowed`` says that a way is not a legal one, but the route of a plan on lanes.
    """

    way_in: list[Step] | None
    way_back: list[Step] | None
    is_borrowed: bool = False


def planned_paths(instance: Instance, routes: Sequence[Row]) -> Paths:
    """Return the paths of a result's routes."""
    return {
        instance.node_index[route["target"]]: [instance.link_index[link] for link in route["links"]]
        for route in routes
    }


def fastest_paths(problem: CompiledProblem, number: int, design: Mask, of: Iterable[int]) -> Paths:
    """Return the fastest routes ``of`` some targets, for responders who keep to the lanes."""
    forest = _forest(problem, number)
    tree = forest.tree(design)
    return {
        target: path_from(forest.graph, tree, target)
        for target in of
        if tree.distance[target] < np.inf
    }


def scenario_trips(problem: CompiledProblem, number: int) -> Trips:
    """Return where one scenario's responders may drive in traffic, in either mode."""
    return (problem.responders.trips or problem.declared.trips)[number]


def choose_trips(
    problem: CompiledProblem, number: int, design: Mask, link_times: Floats, on_lanes: Paths
) -> dict[int, Trip]:
    """Give each target of a scenario its fastest legal ways at the evacuees' ``link_times``.

    The paper's model lets a route be driven against one-way traffic. So a target of a plan on lanes
    may have no legal way, and then borrows its path in ``on_lanes``.
    """
    instance = problem.declared.instances[number]
    trips = scenario_trips(problem, number)
    drives = trips.drive(design, link_times)
    chosen = {}
    for target in sorted({*trips.targets.tolist(), *on_lanes}):
        way_in = _legal_way(problem, trips, drives, IN, target)
        way_back = _legal_way(problem, trips, drives, BACK, target)
        trip = Trip(way_in, way_back)
        if target in on_lanes and not problem.declared.is_in_traffic:
            own = _along_route(_forest(problem, number), on_lanes[target])
            if way_in is None:
                trip = trip._replace(way_in=own.way_in, is_borrowed=True)
            # A route leads to no hospital, and is no way past a closed road.
            if way_back is None and target in trips.targets and not instance.is_hospital.any():
                trip = trip._replace(way_back=own.way_back, is_borrowed=True)
        chosen[target] = trip
    return chosen


def _forest(problem: CompiledProblem, number: int) -> Forest:
    """Return the forest of a scenario's routes on lanes."""
    return next(forest for forest in problem.responders.forests if number in forest.scenarios)


def _legal_way(
    problem: CompiledProblem, trips: Trips, drives: Drives, number: int, target: int
) -> list[Step] | None:
    """Return the steps of a target's way ``IN`` or ``BACK``, or None if it has none."""
    way = trips.ways[number]
    tree = drives.trees[number]
    if tree.distance[target] == np.inf:
        return None
    opposite = problem.declared.opposite
    steps = []
    for arc in path_from(way.graph, tree, target):
        link = int(way.arcs.link[arc])
        if way.arcs.start[arc] == trips.instance.tail[link]:
            steps.append(Step(link))
        elif opposite is not None and opposite[link] >= 0:
            steps.append(Step(int(opposite[link])))  # That link is closed, but the lane is not.
        else:
            steps.append(Step(link, is_against=True))
    return steps[::-1] if number == IN else steps


def _along_route(forest: Forest, path: list[int]) -> Trip:
    """Return the trip that drives a route both ways, against one-way traffic where it must."""
    reverse_link = forest.network.reverse_link
    closed = forest.network.closed

    def turned(link: int) -> Step:
        if reverse_link[link] < 0 or closed[reverse_link[link]]:
            return Step(link, is_against=True)
        return Step(int(reverse_link[link]))

    if forest.way == "in":
        return Trip(list(map(Step, path[::-1])), list(map(turned, path)))
    return Trip(list(map(turned, path[::-1])), list(map(Step, path)))
