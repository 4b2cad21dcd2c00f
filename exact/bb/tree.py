"""Best-bound search over roads. On its own it has no bounds; subclasses supply them."""

import heapq
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from instances.types import Mask
from models.routing.mending import serves
from models.runtime.evaluation import Evaluation
from models.runtime.feasibility import admits, rows_out_of_reach
from models.runtime.run import Run

_MAX_OPEN_BYTES = 4e8


class Node(NamedTuple):
    """The designs between two masks, with whatever their parent hands down."""

    bound: float
    number: int
    lower: Mask
    upper: Mask
    inherited: Any = None


def child(lower: Mask, upper: Mask, road: int, side: int) -> tuple[Mask, Mask]:
    """The limits with one more road freed (side 0) or reserved (side 1)."""
    lower, upper = lower.copy(), upper.copy()
    lower[road] = upper[road] = side
    return lower, upper


class Tree:
    """A search that can be paused and resumed.

    A node closes only when its bound meets the cutoff or its last road is fixed, so given time
    the search reaches the true bilevel optimum, spare roads included.
    """

    plunging = 0.0  # go on with a child that is within this share of the way to the cutoff

    def __init__(self, run: Run, source: str = "branching") -> None:
        self.run, self.source = run, source
        self._numbers = itertools.count()
        self._closed = np.inf  # the least bound of any closed node
        self._last: Evaluation | None = None
        self._open = [self.node(run.problem.floor, run.problem.required, run.problem.allowed)]
        network = run.problem.network
        self._room = _MAX_OPEN_BYTES / (700 + 2 * run.problem.n_choices + 4 * network.n_nodes)
        self.nodes, self.bound = 0, run.problem.floor

    @property
    def work(self) -> float:
        """Effort so far, in units of roughly a second, counted the same on every machine."""
        return 3e-4 * self.nodes

    @property
    def exhausted(self) -> bool:
        return not self._open

    @property
    def failed(self) -> bool:
        """Whether its bounds can no longer be used."""
        return self.run.proofs.is_refuted(self.source)

    def advance(self, enough: Callable[[], bool]) -> None:
        """Search until ``enough()`` or the end of the run."""
        run = self.run
        stack: list[Node] = []
        while (self._open or stack) and not (run.done() or self.failed or enough()):
            children = sorted(self._process(stack.pop() if stack else heapq.heappop(self._open)))
            waiting = (*self._open[:1], *stack, *children)
            least = min([node.bound for node in waiting], default=np.inf)
            if len(self._open) > self._room:  # Depth first, to stay within memory.
                stack += children[::-1]
            else:
                if children and self._plunges(children[0].bound, least):
                    stack.append(children.pop(0))
                for node in children:
                    heapq.heappush(self._open, node)
            self.bound = min(least, self._closed)
            if self.bound > run.problem.floor:
                run.prove(self.bound, self.source)
        for node in stack:
            heapq.heappush(self._open, node)

    def _plunges(self, bound: float, least: float) -> bool:
        room = self.run.cutoff - least
        return bound <= least or (room < np.inf and bound <= least + self.plunging * room)

    def node(self, bound: float, lower: Mask, upper: Mask, inherited: Any = None) -> Node:
        """A new node; of equal bounds, the newest goes first."""
        return Node(bound, -next(self._numbers), lower, upper, inherited)

    def close(self, bound: float) -> bool:
        """Whether a bound is high enough to drop what it bounds."""
        if bound < self.run.cutoff:
            return False
        self._closed = min(self._closed, bound)
        return True

    def expand(self, node: Node) -> list[Node]:
        """The children of a node that has free roads: by default, on the busiest of them.

        If evacuees use no free road, every design of the node has the same equilibrium.
        """
        run, (bound, _, lower, upper, inherited) = self.run, node
        problem, free = run.problem, upper & ~lower
        self._last = found = run.evaluator.traffic(lower, self._last, stop=run.out_of_time)
        if run.out_of_time():
            return [node]
        if admits(problem, lower):
            run.offer(found if problem.leader is None else run.evaluator(lower, found))
        flows = np.sum([equilibrium.flows for equilibrium in found.equilibria], axis=0)
        load = np.bincount(problem.network.road_of, flows, len(free)) * free
        if not (load.any() or problem.unbounded) and all(one.is_bpr for one in problem.followers):
            bound = max(bound, run.proofs.floor(found) + problem.least_besides_time(lower, upper))
            if bound < run.upper:
                run.consider(upper, found)
            if self.close(bound):
                return []
        road = int((load + free).argmax())
        return [self.node(bound, *child(lower, upper, road, side), inherited) for side in (1, 0)]

    def _process(self, node: Node) -> list[Node]:
        if self.close(node.bound) or not self._possible(node.lower, node.upper):
            return []
        self.nodes += 1
        if (node.upper & ~node.lower).any():
            return self.expand(node)
        found = self.run.consider(node.lower, self._last, thorough=True)
        if found is None and self.run.out_of_time():
            return [node]
        self._closed = min(self._closed, max(node.bound, self.run.least_value(found)))
        return []

    def _possible(self, lower: Mask, upper: Mask) -> bool:
        """False if even the most favourable design of a node breaks a rule."""
        problem = self.run.problem
        if (lower & ~upper).any() or not serves(problem.needs, upper):
            return False
        if problem.design_rows.names and rows_out_of_reach(problem, lower, upper).any():
            return False
        if not all(limit.holds(lower, upper) for limit in problem.clearances):
            return False
        return not (problem.closable.any() and self.run.evaluator.stranded(lower).any())
