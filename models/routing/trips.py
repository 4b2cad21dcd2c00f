"""This module finds the responders' round trips in traffic.

Responders drive on *arcs*. A link gives one arc in its traffic, and a reserved lane gives further
arcs at free flow. An arc takes ``constant + factor * t``, where t is the evacuees' time on its
link.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from instances.instance import Instance
from instances.types import Floats, Ints, Mask
from instances.units import METRES, per_hour
from models.kernels.graph import Graph, Tree, graph_of, load_tree, shortest_tree
from models.routing.forest import SLACK

# These number the two ways of a round trip.
IN = 0
BACK = 1
NO_GATE = -1
_METRES_PER_VEHICLE = 7.5  # of lane, in a standing queue
_METRES_PER_HOUR = 50_000  # A link of unknown length is as long as it would be at this speed.
_SLIGHTLY = 1e-9  # a share of a time that only breaks ties


class Arcs(NamedTuple):
    """Arcs are the steps that responders can take, each from ``start`` to ``end``.

    Attributes
    ----------
    link
        The arc runs along this link. On a lane of a one-way road, it may run against it.
    gate
        The arc exists only while this choice is made, or always if this is ``NO_GATE``.
    constant, factor
        The arc takes the constant, plus the factor times the evacuees' time on its link.
    """

    start: Ints
    end: Ints
    link: Ints
    gate: Ints
    constant: Floats
    factor: Floats

    def pick(self, chosen: Mask) -> Arcs:
        """Return the arcs that a mask marks."""
        return Arcs._make(column[chosen] for column in self)


class Way(NamedTuple):
    """A way is one direction of the round trip. Paths in its graph lead from a target to an end.

    So for the way in, the graph has every arc turned round.
    """

    arcs: Arcs
    graph: Graph

    @classmethod
    def over(cls, arcs: Arcs, ends: Mask, way: int) -> Way:
        """Build the way ``IN`` or ``BACK`` over some arcs, between the targets and ``ends``."""
        tail = arcs.end if way == IN else arcs.start
        head = arcs.start if way == IN else arcs.end
        return cls(arcs, graph_of(tail, head, ~ends[tail], ends))

    def open_times(self, link_times: Floats) -> Floats:
        """Return each arc's time as if all gates were open, given the links' finite times."""
        return self.arcs.constant + self.arcs.factor * link_times[self.arcs.link]

    def is_open(self, design: Mask) -> Mask:
        """Mark the arcs that exist under a design."""
        return np.append(design, True)[self.arcs.gate]

    def tree(self, design: Mask, link_times: Floats) -> Tree:
        """Find the fastest way of every node under a design, given the links' finite times."""
        times = np.where(self.is_open(design), self.open_times(link_times), np.inf)
        return shortest_tree(self.graph, times)


class Drives(NamedTuple):
    """Drives hold the fastest ways of one scenario under one design, and the traffic they meet."""

    trees: tuple[Tree, ...]  # by way
    link_times: Floats

    @property
    def times(self) -> Floats:
        """Return the time of each node's ways, in the rows ``IN`` and ``BACK``."""
        return np.array([tree.distance for tree in self.trees])


class Limits(NamedTuple):
    """Limit k keeps a weighted sum of the times of ``nodes[k]``'s two ways to ``most[k]``."""

    nodes: Ints
    weights: Floats  # by way and limit
    most: Floats

    def used(self, times: Floats) -> Floats:
        """Return the left side of each limit, given the times by way and node."""
        return (self.weights * np.where(self.weights > 0, times[:, self.nodes], 0.0)).sum(axis=0)

    def excess(self, times: Floats) -> Floats:
        """Return the share of each limit's left side that is too much, which is 0 if it is kept."""
        used = self.used(times)
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.where(used > self.most * SLACK, 1 - self.most / used, 0.0)


@dataclass(frozen=True, eq=False)
class Trips:
    """Trips say where the responders of one scenario may drive, and whom they must serve.

    Attributes
    ----------
    instance
        This is the scenario.
    ways
        These are the way ``IN`` and the way ``BACK``.
    targets
        These nodes need a round trip.
    unreachable
        These are, by way, the targets that the closed roads leave without it under any design.
    limits
        These limit the targets' times.
    """

    instance: Instance
    ways: tuple[Way, ...]
    targets: Ints
    unreachable: tuple[Ints, ...]
    limits: Limits

    @property
    def shares(self) -> Floats:
        """Return each node's weight in the mean round trip, which goes by the targets' priority."""
        shares = np.zeros(self.instance.n_nodes)
        shares[self.targets] = self.instance.priority[self.targets]
        return shares / (shares.sum() or 1.0)

    def drive(self, design: Mask, link_times: Floats | None = None) -> Drives:
        """Find the fastest ways under a design, at the evacuees' times or else on empty roads.

        A link that is closed to evacuees, and so has an infinite time, is driven at free flow.
        """
        empty = self.instance.free_flow_time
        times = empty if link_times is None else np.where(link_times < np.inf, link_times, empty)
        return Drives(tuple(way.tree(design, times) for way in self.ways), times)

    def are_served(self, times: Floats) -> bool:
        """Tell whether each target has both ways within its limits, given the times by way."""
        return bool(
            np.isfinite(times[:, self.targets]).all() and not self.limits.excess(times).any()
        )

    def loads(self, drives: Drives, weights: Floats) -> list[Floats]:
        """Return, by way and arc, the sum of the ``weights`` of the nodes whose way takes it."""
        parts = zip(self.ways, drives.trees, weights, strict=True)
        return [load_tree(way.graph, tree, by_node) for way, tree, by_node in parts]

    def gates_passed(self, drives: Drives) -> Ints:
        """List the choices that open an arc of some target's way."""
        is_target = np.tile(1.0 * self.instance.is_target, (len(self.ways), 1))
        parts = zip(self.ways, self.loads(drives, is_target), strict=True)
        gates = np.concatenate([way.arcs.gate[loads > 0] for way, loads in parts])
        return gates[gates != NO_GATE]

    def direct_design(self, required: Mask, allowed: Mask, sides: Ints, vital: Mask) -> Mask:
        """Return the required lanes, and those along each target's fastest ways on empty roads.

        ``sides`` are the pairs of choices of which a design may have only one. Of such a pair, the
        lane is put on the side that leads in, since the evacuees drive out. A ``vital`` choice,
        which would close the evacuees' way, is made only where responders have no other.
        """
        design = required.copy()
        is_target = 1.0 * self.instance.is_target
        for number, way in enumerate(self.ways):
            gate = way.arcs.gate
            usable = allowed.copy()
            usable[sides[:, ::-1][design[sides]]] = False
            times = way.open_times(self.instance.free_flow_time)
            is_outward = (gate == self.instance.road_of[way.arcs.link]) & (number == BACK)
            times *= 1 + _SLIGHTLY * (2 * (gate == NO_GATE) + is_outward)
            times += (1 + times.sum()) * np.append(vital & ~design, False)[gate]
            tree = shortest_tree(way.graph, np.where(way.is_open(usable), times, np.inf))
            is_used = load_tree(way.graph, tree, is_target) > 0
            design[gate[is_used & (gate != NO_GATE)]] = True
        return design


def ends_of(instance: Instance, way: int) -> Mask:
    """Mark the nodes where the way in starts, or where the way back ends."""
    if way == IN:
        return instance.is_entry
    is_hospital = instance.is_hospital
    return is_hospital if is_hospital.any() else instance.is_exit | instance.is_entry


def full_link_times(instance: Instance) -> Floats:
    """Return the time in which each link passes the vehicles that it can hold.

    No responder is on a link for longer, however many evacuees still wait to get on to it.
    """
    hour = per_hour(instance.time_unit) or 60.0
    time = instance.free_flow_time
    metres = instance.length * METRES.get((instance.length_unit or "").lower(), np.nan)
    metres = np.where(metres > 0, metres, _METRES_PER_HOUR * time / hour)
    vehicles = instance.lanes * metres / _METRES_PER_VEHICLE
    hours = np.divide(vehicles, instance.capacity, out=0 * time, where=instance.capacity > 0)
    return np.maximum(hour * hours, time)


def make_trips(
    instance: Instance,
    allowed: Mask,
    opposite: Ints | None = None,
    *,
    caps_waits: bool = False,
    max_round_trip: float | None = None,
    max_response_time: float | None = None,
) -> Trips:
    """Build one scenario's trips, as the shipped model declares them.

    With ``opposite``, which gives each link the other one of its road or -1, a lane is driven both
    ways. Closures count as cutting a target off only if they do so with all ``allowed`` lanes.
    With ``caps_waits``, no link takes longer than :func:`full_link_times` says.
    """
    ways = _ways(instance, _arcs(instance, ~instance.closed, opposite, caps_waits))
    unreachable = [np.zeros(instance.n_nodes, dtype=bool)] * len(ways)
    if instance.closed.any():
        time = instance.free_flow_time
        all_links = np.ones(instance.n_links, dtype=bool)
        intact = _ways(instance, _arcs(instance, all_links, opposite, caps_waits))
        unreachable = [
            instance.is_target
            & (way.tree(allowed, time).distance == np.inf)
            & (whole.tree(allowed, time).distance < np.inf)
            for way, whole in zip(ways, intact, strict=True)
        ]
    targets = np.flatnonzero(instance.is_target & ~unreachable[IN] & ~unreachable[BACK])
    reached = np.flatnonzero(instance.is_target & ~unreachable[IN])
    limits = _limits(instance, reached, targets, max_round_trip, max_response_time)
    return Trips(instance, ways, targets, tuple(map(np.flatnonzero, unreachable)), limits)


def _ways(instance: Instance, arcs: Arcs) -> tuple[Way, ...]:
    ways = []
    for way in (IN, BACK):
        ends = ends_of(instance, way)
        passed = arcs.start if way == IN else arcs.end
        ways.append(Way.over(arcs.pick((instance.through | ends)[passed]), ends, way))
    return tuple(ways)


def _arcs(instance: Instance, is_open: Mask, opposite: Ints | None, caps_waits: bool) -> Arcs:
    """List the arcs in traffic, through full links, on lanes, and backwards on lanes."""
    tail = instance.tail
    head = instance.head
    time = instance.free_flow_time
    is_drivable = is_open & (instance.road_class != "never") & (tail != head)
    links = np.flatnonzero(is_drivable)
    lanes = np.flatnonzero(is_drivable & instance.reservable[instance.road_of])
    gates = instance.road_of[lanes]
    meets_evacuees = instance.evacuee_links[links]
    no_gates = np.full(len(links), NO_GATE)
    idle = np.where(meets_evacuees, 0.0, time[links])
    full = links[meets_evacuees & caps_waits]
    longest = full_link_times(instance)[full]
    groups = [
        Arcs(tail[links], head[links], links, no_gates, idle, 1.0 * meets_evacuees),
        Arcs(tail[full], head[full], full, no_gates[: len(full)], longest, np.zeros(len(full))),
        Arcs(tail[lanes], head[lanes], lanes, gates, time[lanes], np.zeros(len(lanes))),
    ]
    if opposite is not None:
        other = np.where(opposite[lanes] >= 0, opposite[lanes], lanes)
        along = np.where(is_open[other], other, lanes)
        groups.append(
            Arcs(head[lanes], tail[lanes], along, gates, time[other], np.zeros(len(lanes)))
        )
    return Arcs._make(map(np.concatenate, zip(*groups, strict=True)))


def _limits(
    instance: Instance,
    reached: Ints,
    targets: Ints,
    max_round_trip: float | None,
    max_response_time: float | None,
) -> Limits:
    """State the limits on the ways in of the ``reached`` targets, and then on round trips."""
    on_way_in = instance.max_response_time[reached]
    if max_response_time is not None:
        on_way_in = np.minimum(on_way_in, max_response_time)
    on_both = np.full(len(targets), np.inf if max_round_trip is None else float(max_round_trip))
    most = np.append(on_way_in, on_both)
    weights = np.array([np.ones(len(most)), np.repeat([0.0, 1.0], [len(reached), len(targets)])])
    is_limited = most < np.inf
    return Limits(np.append(reached, targets)[is_limited], weights[:, is_limited], most[is_limited])
