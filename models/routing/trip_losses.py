"""This module finds what the loss of roads does to the responders' round trips in traffic.

A road is lost whole, with both its directions and any lane on it. So ``road_of`` gives each link
its road in the user's instance, also where lanes on one side make each link a choice of its own.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from instances.types import Floats, Ints, Mask
from models.kernels.graph import Graph, Tree, heap_drop, heap_push, load_tree, shortest_tree
from models.kernels.jit import inner, kernel
from models.routing.trips import Trips

_WORD = 64  # So many samples of damage are searched at once, as the bits of an integer.
_ROUNDING = 1e-12  # the share of a time by which two equally fast ways may differ
_TRAFFIC_NOISE = 1e-5  # the share of a round trip by which two solves of the traffic may differ


class TripLosses:
    """Trip losses say how one scenario's round trips change when a road is lost."""

    def __init__(self, trips: Trips, design: Mask, link_times: Floats, road_of: Ints) -> None:
        self._trips = trips
        self._design = design
        self._intact = trips.drive(design, link_times)
        self._round_trips = self._intact.times.sum(axis=0)
        self._arc_roads = [road_of[way.arcs.link] for way in trips.ways]
        self._is_target = np.isin(np.arange(trips.instance.n_nodes), trips.targets)

    def in_same_traffic(self) -> Iterator[tuple[int, Ints, float]]:
        """Yield each road that responders drive, the targets that it cuts off, and the worst delay.

        The other roads keep their times, so only the nodes whose way took the road are searched.
        """
        parts = zip(
            self._trips.ways,
            self._intact.trees,
            self._arc_times(self._intact.link_times),
            self._arc_roads,
            strict=True,
        )
        ways = [_Detours(way.graph, tree, times, roads) for way, tree, times, roads in parts]
        driven = np.concatenate([way.roads_of(self._is_target) for way in ways])
        added = np.zeros(len(self._is_target))
        for road in np.unique(driven).tolist():
            behind = []
            for way in ways:
                nodes, delays = way.without(road)
                is_target = self._is_target[nodes]
                added[nodes[is_target]] += delays[is_target]
                behind.append(nodes[is_target])
            targets = np.concatenate(behind)
            cut_off = np.unique(targets[added[targets] == np.inf])
            delay = self._worst(targets, added[targets], _ROUNDING)
            added[targets] = 0.0
            yield road, cut_off, delay

    def delay_in(self, link_times: Floats, road: int) -> float:
        """Return the worst delay without a road, given the evacuees' new times on the links."""
        trips = self._trips
        finite = np.where(link_times < np.inf, link_times, trips.instance.free_flow_time)
        parts = zip(trips.ways, self._arc_times(finite), self._arc_roads, strict=True)
        after = [
            shortest_tree(way.graph, np.where(roads == road, np.inf, times)).distance
            for way, times, roads in parts
        ]
        added = np.sum(after, axis=0)[trips.targets] - self._round_trips[trips.targets]
        return self._worst(trips.targets, added, _TRAFFIC_NOISE)

    def _arc_times(self, link_times: Floats) -> list[Floats]:
        """Return the arcs' times by way, which are infinite where the design has no such arc."""
        return [
            np.where(way.is_open(self._design), way.open_times(link_times), np.inf)
            for way in self._trips.ways
        ]

    def _worst(self, targets: Ints, added: Floats, noise: float) -> float:
        """Return the most that is added to the round trip of a target that still has one."""
        is_delayed = (added < np.inf) & (added > noise * self._round_trips[targets])
        return float(added[is_delayed].max(initial=0.0))


class _Detours:
    """Detours mend one way's tree after the loss of a road. ``road_of`` has each arc's road."""

    def __init__(self, graph: Graph, tree: Tree, times: Floats, road_of: Ints) -> None:
        self._graph = graph
        self._tree = tree._replace(distance=tree.distance.copy())
        self._times = times
        self._road_of = road_of
        arcs = tree.next_link[tree.next_link >= 0]
        self._tree_arcs = arcs[np.argsort(road_of[arcs])]
        self._tree_roads = road_of[self._tree_arcs]

    def roads_of(self, nodes: Mask) -> Ints:
        """List the roads that the ways of some nodes take."""
        return self._road_of[load_tree(self._graph, self._tree, 1.0 * nodes) > 0]

    def without(self, road: int) -> tuple[Ints, Floats]:
        """List the nodes whose way takes a road, and the time that its loss adds to each."""
        first, last = self._tree_roads.searchsorted([road, road + 1])
        lost = self._tree_arcs[first:last]
        return _detours(self._graph, self._tree, self._times, self._road_of, lost)


@kernel
def _detours(
    graph: Graph, tree: Tree, cost: Floats, road_of: Ints, lost: Ints
) -> tuple[Ints, Floats]:
    """List the nodes whose path takes one road's arcs ``lost``, and the time that its loss adds.

    This is Dijkstra's algorithm on those nodes alone, started from their neighbours outside. It
    works in the tree's own distances, and puts them back at the end.
    """
    distance = tree.distance
    nodes, before = _detach(graph, tree, lost)
    keys = np.empty(len(distance) + len(graph.in_links))
    items = np.empty(len(keys), np.int64)
    size = 0
    for node in nodes:
        least = np.inf
        for slot in range(graph.out_start[node], graph.out_start[node + 1]):
            arc = graph.out_links[slot]
            if road_of[arc] != road_of[lost[0]]:
                least = min(least, cost[arc] + distance[graph.head[arc]])
        if least < np.inf:
            distance[node] = least
            size = heap_push(keys, items, size, least, node)
    while size:
        key = keys[0]
        node = items[0]
        size = heap_drop(keys, items, size)
        if key > distance[node]:
            continue
        for slot in range(graph.in_start[node], graph.in_start[node + 1]):
            arc = graph.in_links[slot]
            through = key + cost[arc]
            if through < distance[graph.tail[arc]] and road_of[arc] != road_of[lost[0]]:
                distance[graph.tail[arc]] = through
                size = heap_push(keys, items, size, through, graph.tail[arc])
    added = np.empty(len(nodes))
    for k, node in enumerate(nodes):
        added[k] = distance[node] - before[k]
        distance[node] = before[k]
    return nodes, added


@inner
def _detach(graph: Graph, tree: Tree, lost: Ints) -> tuple[Ints, Floats]:
    """Make the distances behind some arcs of a tree infinite. Return the nodes and former ones."""
    nodes = np.empty(len(tree.distance) + len(lost), np.int64)
    before = np.empty(len(nodes))
    count = 0
    for arc in lost:
        nodes[count] = graph.tail[arc]
        before[count] = tree.distance[graph.tail[arc]]
        tree.distance[graph.tail[arc]] = np.inf
        count += 1
    done = 0
    while done < count:
        node = nodes[done]
        done += 1
        for slot in range(graph.in_start[node], graph.in_start[node + 1]):
            arc = graph.in_links[slot]
            other = graph.tail[arc]
            if tree.next_link[other] == arc and tree.distance[other] < np.inf:
                nodes[count] = other
                before[count] = tree.distance[other]
                tree.distance[other] = np.inf
                count += 1
    return nodes[:count], before[:count]


def trip_chances(
    trips: Trips,
    designs: Sequence[Mask],
    road_of: Ints,
    failure: Floats,
    samples: int,
    rng: np.random.Generator,
) -> Floats:
    """Return, by design and node, the share of samples of failed roads that leave it a round trip.

    All designs meet the same samples. ``failure`` holds each road's probability of failing. Only
    the scenario's targets are counted.
    """
    instance = trips.instance
    reached = np.zeros((len(designs), instance.n_nodes))
    for done in range(0, samples, _WORD):
        survives = np.zeros(len(failure), dtype=np.int64)
        for _ in range(min(_WORD, samples - done)):
            survives = (survives << 1) | (rng.random(len(failure)) >= failure)
        in_sample = _all_bits(min(_WORD, samples - done))
        for row, design in zip(reached, designs, strict=True):
            has_both = np.full(instance.n_nodes, in_sample)
            for way in trips.ways:
                is_open = np.where(way.is_open(design), survives[road_of[way.arcs.link]], 0)
                has_both &= _connected(way.graph, is_open)
            bits = np.unpackbits(has_both[instance.is_target].view(np.uint8))
            row[instance.is_target] += bits.reshape(-1, _WORD).sum(axis=1)
    return reached / samples


def _all_bits(count: int) -> int:
    """Return the 64-bit integer in which the lowest ``count`` bits are set."""
    return -1 if count == _WORD else (1 << count) - 1


@kernel
def _connected(graph: Graph, is_open: Ints) -> Ints:
    """Mark by node the samples in which it has a path to a root. Each bit is one sample."""
    n = len(graph.is_root)
    connected = np.zeros(n, np.int64)
    is_waiting = graph.is_root.copy()
    queue = np.empty(n, np.int64)  # This is a ring, in which a node waits at most once.
    last = 0
    for node in range(n):
        if graph.is_root[node]:
            connected[node] = -1
            queue[last] = node
            last += 1
    first = 0
    while first < last:
        node = queue[first % n]
        first += 1
        is_waiting[node] = False
        for slot in range(graph.in_start[node], graph.in_start[node + 1]):
            arc = graph.in_links[slot]
            other = graph.tail[arc]
            gained = connected[node] & is_open[arc] & ~connected[other]
            connected[other] |= gained
            if gained and not is_waiting[other]:
                is_waiting[other] = True
                queue[last % n] = other
                last += 1
    return connected
