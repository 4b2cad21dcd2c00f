"""This module builds forests, which say where the responders of each scenario may drive."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from instances.instance import Instance
from instances.reach import MISSING_WAY, way_ends, way_links, ways
from instances.scenarios import common_network
from instances.types import Floats, Id, Ints, Mask
from models.kernels.graph import Graph, Tree, graph_of, load_tree, reverse, shortest_tree
from models.routing.cheapest import Timing
from models.routing.dominators import Dominators, cutting_pairs, dominators

SLACK = 1 + 1e-9  # a limit that is met exactly must survive rounding


@dataclass(frozen=True, eq=False)
class Forest:
    """A forest holds one route for each target, in one direction, over a scenario's open roads.

    Paths in ``graph`` run from a target to a root, so for a way ``in`` its links are turned. A link
    needs its road reserved unless it is shared, and also its gate, a further choice, if it has one.
    """

    network: Instance  # with the closures and targets of its scenarios
    way: str
    scenarios: tuple[int, ...]
    where: str  # names the scenarios in a message, if other scenarios have other roads
    graph: Graph
    allowed: Mask  # by choice
    shared: Mask  # by link
    targets: Ints
    unreachable: Ints  # the targets that closures cut off under any design
    limits: Floats  # by node
    direct_times: Floats  # by node, the least time over all drivable open links
    gate: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))  # a choice, or -1
    unavoidable: Dominators | None = None  # of the whole network, if routes must survive a loss

    @cached_property
    def time(self) -> Floats:
        """Return each link's free-flow time, as a writable array for the kernels."""
        return self.network.free_flow_time.copy()

    @cached_property
    def road_of(self) -> Ints:
        """Return each link's road, as a writable array for the kernels."""
        return self.network.road_of.copy()

    @cached_property
    def links(self) -> Mask:
        """Mark the links that routes may use under some design."""
        return np.isin(np.arange(len(self.time)), self.graph.out_links)

    @cached_property
    def is_target(self) -> Mask:
        """Mark the nodes that need a route."""
        return np.isin(np.arange(self.network.n_nodes), self.targets)

    @cached_property
    def best_times(self) -> Floats:
        """Return the least time of each node's route under any design."""
        return self.tree(self.allowed).distance

    @property
    def timing(self) -> Timing:
        """Return the link times and the best times together, as the kernels take them."""
        return Timing(self.time, self.best_times)

    @cached_property
    def is_limited(self) -> bool:
        """Tell whether any target has a limit on the time of its route."""
        return bool((self.limits[self.targets] < np.inf).any())

    @cached_property
    def admissible(self) -> NDArray[np.uint8]:
        """Mark the links of each target's routes within its limit, as a row of packed bits."""
        graph = self.graph
        rows = []
        onward = self.time + self.best_times[graph.head]
        for target in self.targets.tolist():
            links = self.links
            if (limit := self.limits[target]) < np.inf:
                there = shortest_tree(reverse(graph, target), self.time).distance
                links = links & (there[graph.tail] + onward <= limit)
            rows.append(np.packbits(links, bitorder="little"))
        return np.array(rows, dtype=np.uint8).reshape(len(rows), (len(self.time) + 7) // 8)

    @property
    def sign(self) -> int:
        """Return the flow of a route out of its target: 1, or -1 for a way ``in``."""
        return -1 if self.way == "in" else 1

    @property
    def lack(self) -> str:
        """Return the words with which a message says that a target lacks this route."""
        return MISSING_WAY[self.way] + self.where

    def ends(self, link: int) -> tuple[Id, Id]:
        """Return the ids of a link's ends, the one on the target's side first."""
        ids = self.network.node_ids
        return ids[self.graph.tail[link]], ids[self.graph.head[link]]

    def over(self, links: Mask) -> Graph:
        """Build the graph of other links, with this forest's direction and roots."""
        return graph_of(self.graph.tail, self.graph.head, links, self.graph.is_root)

    def within(self, allowed: Mask) -> Forest:
        """Return this forest restricted to the choices in ``allowed``."""
        graph = self.over(self.links & (self.shared | allowed[self.road_of]))
        return replace(self, graph=graph, allowed=allowed)

    def usable(self, design: Mask) -> Mask:
        """Mark the links that are shared or reserved under a design, and whose gates are open."""
        usable = self.shared | design[self.road_of]
        return usable & ((self.gate < 0) | design[self.gate]) if len(self.gate) else usable

    def tree(self, design: Mask) -> Tree:
        """Return the fastest routes under a design."""
        return shortest_tree(self.graph, np.where(self.usable(design), self.time, np.inf))

    def choices_needed(self, links: Mask | Ints, count: int) -> Mask:
        """Mark those of ``count`` choices without which responders cannot use these links."""
        needed = np.zeros(count + 1, dtype=bool)
        needed[np.where(self.shared[links], -1, self.road_of[links])] = True
        if len(self.gate):
            needed[self.gate[links]] = True
        return needed[:-1]

    def roads_on(self, tree: Tree) -> Mask:
        """Mark the choices that the targets' paths down a tree need."""
        load = load_tree(self.graph, tree, self.is_target.astype(float))
        return self.choices_needed(load > 0, len(self.allowed))

    def failing(self, design: Mask) -> Mask:
        """Mark, by target, those that a design does not serve.

        A target fails if it has no route in time or, for a backup, if a loss would cut it off that
        some other design survives.
        """
        targets = self.targets
        if self.unavoidable is not None:
            bridges = dominators(self.graph, self.usable(design)).bridges
            return bridges[targets] > self.unavoidable.bridges[targets]
        times = self.tree(design).distance[targets]
        return (times == np.inf) | (times > self.limits[targets])

    def as_backup(self) -> Forest:
        """Return a forest whose routes must survive the loss of any road that can be avoided."""
        unlimited = np.full(len(self.limits), np.inf)
        return replace(self, limits=unlimited, unavoidable=dominators(self.graph, self.links))

    @cached_property
    def critical(self) -> tuple[Ints, Ints]:
        """Pair each target of a backup with each link that no design can give it a way round."""
        assert self.unavoidable is not None
        return cutting_pairs(self.unavoidable, self.targets)


def make_forests(
    scenarios: Sequence[Instance],
    allowed: Mask,
    max_response_time: float | None = None,
    max_detour: float | None = None,
    *,
    outward: bool = False,
) -> list[Forest]:
    """Build a forest for each way that responders drive, in each group of scenarios.

    Scenarios with the same closures share their forests, and the first scenario's come first.
    ``outward`` puts the way out in place of the way in. Response limits hold for that first way
    alone, and ``max_detour`` for the way back too.
    """
    groups: dict[bytes, list[int]] = {}
    for number, scenario in enumerate(scenarios):
        groups.setdefault(scenario.closed.tobytes(), []).append(number)
    forests = []
    for numbers in groups.values():
        network = common_network([scenarios[k] for k in numbers])
        where = f" in {network.name}" if len(groups) > 1 else ""
        wanted = network.is_target
        for way in _ways_to_plan(network, outward, limits_detours=max_detour is not None):
            forest = _forest(network, way, allowed, wanted, tuple(numbers), where)
            limits = np.full(network.n_nodes, np.inf)
            if way != "back":
                limits = network.max_response_time
                if max_response_time is not None:
                    limits = np.minimum(limits, max_response_time)
            if max_detour is not None:
                limits = np.minimum(limits, max_detour * forest.direct_times)
            forest = replace(forest, limits=np.where(forest.is_target, limits * SLACK, np.inf))
            forests.append(forest)
            wanted = forest.is_target
    return forests


def _ways_to_plan(network: Instance, outward: bool, *, limits_detours: bool) -> tuple[str, ...]:
    """List the ways that need forests of their own.

    Where roads are alike in both directions, the way in also leads back. But it may be too long a
    detour if an exit that is no entry point is nearer, and then the way back needs its own forest.
    """
    first, *further = ways(network)
    has_other_ends = (way_ends(network, "back") != way_ends(network, "in")).any()
    if network.routes == "both" and limits_detours and has_other_ends:
        further = ["back"]
    return ("out" if outward else first, *further)


def direct_times_back(network: Instance) -> Floats:
    """Return each node's least time to an entry point or an exit, over all drivable open links."""
    links = way_links(network, "back") & ~network.closed
    graph = graph_of(network.tail.copy(), network.head.copy(), links, way_ends(network, "back"))
    return shortest_tree(graph, network.free_flow_time.copy()).distance


def _forest(
    network: Instance, way: str, allowed: Mask, wanted: Mask, numbers: tuple[int, ...], where: str
) -> Forest:
    """Build the forest of the ``wanted`` targets for one way, with no limits on its times."""
    roots = way_ends(network, way)
    drivable = way_links(network, way)
    tail = network.tail.copy()
    head = network.head.copy()
    if way == "in":
        tail, head = head, tail
    time = network.free_flow_time.copy()
    shared = network.road_class == "shared"
    is_open = ~network.closed

    def times(links: Mask) -> Floats:
        return shortest_tree(graph_of(tail, head, links, roots), time).distance

    targets = wanted & ~roots
    lost = np.zeros_like(wanted)
    if network.closed.any():
        given = drivable & (shared | network.minor | allowed[network.road_of])
        lost = targets & (times(given & is_open) == np.inf) & (times(given) < np.inf)
    links = drivable & is_open & (shared | allowed[network.road_of])
    return Forest(
        network=network,
        way=way,
        scenarios=numbers,
        where=where,
        graph=graph_of(tail, head, links, roots),
        allowed=allowed,
        shared=shared,
        targets=np.flatnonzero(targets & ~lost),
        unreachable=np.flatnonzero(lost),
        limits=np.full(len(roots), np.inf),
        direct_times=times(drivable & is_open),
    )
