"""This module searches the designs best bound first, with any bound or with none."""

import copy
import heapq
import itertools
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from exact.bb.branching import FREED, RESERVED, Branch, PseudoCosts, child, fix_by_reduced_costs
from exact.bounds.interface import Advice, Bound, Subproblem
from exact.parameters import TreeParameters
from instances.types import Mask
from models.routing.mending import serves
from models.runtime.evaluation import Evaluation
from models.runtime.feasibility import rows_out_of_reach
from models.runtime.run import Run
from models.solvers.log import muting_solvers
from models.solvers.request import SolverError

_NODE_BYTES = 900  # besides its masks and its state


class Node(NamedTuple):
    """A node holds the designs between two masks, of which none is below ``value``."""

    value: float
    order: int  # Of two nodes with the same value, the newer goes first.
    lower: Mask
    upper: Mask
    state: Any = None  # what the bound handed down
    branch: Branch | None = None
    is_resumed: bool = False  # It has been processed before, and was put back unsplit.


class Tree:
    """A tree is a branch-and-bound search that can be paused and resumed.

    A node closes only when its bound meets the cutoff or its last road is fixed, so given time
    the search reaches the true bilevel optimum, spare roads included.

    Attributes
    ----------
    source
        The run credits the tree's claims to this name.
    nodes
        It has processed so many nodes. One that is put back and resumed counts once.
    proven
        No design is below this, as of its last claim.
    root_value
        This is what it had proven when it first split a node.
    twin_value
        No design of its twin's nodes is below this.
    """

    def __init__(self, run: Run, bound: Bound | None = None) -> None:
        problem = run.problem
        self.run = run
        self.source = bound.name if bound else "branching"
        self.nodes = 0
        self.proven = problem.goal.floor
        self.root_value: float | None = None
        self.twin_value = np.inf
        self._bound = bound
        self._parameters = run.tuning[TreeParameters]
        self._rng = np.random.default_rng(run.seed)
        least_gain = bound.least_gain if bound else 0.0
        self._costs = PseudoCosts(problem.choices.count, least_gain, self._parameters)
        self._own_work = 0.0
        self._visits = 0  # Unlike ``nodes``, this counts a node each time that it is processed.
        self._has_crashed = False
        self._numbers = itertools.count(step=2)  # A twin takes the odd ones.
        self._closed_value = np.inf  # the least bound of any closed node
        self._last: Evaluation | None = None
        self._tried: set[bytes] = set()
        self._open = [self._node(self.proven, problem.choices.required, problem.choices.allowed)]
        node_bytes = _NODE_BYTES + 2 * problem.choices.count + (bound.state_bytes if bound else 0)
        self._most_open = self._parameters.open_bytes / node_bytes

    @property
    def work(self) -> float:
        """Return the work of the tree and its bound, which is the same on every machine."""
        return self._own_work + (self._bound.work if self._bound else 0.0)

    @property
    def n_open(self) -> int:
        """Return the number of nodes that wait."""
        return len(self._open)

    @property
    def own_value(self) -> float:
        """Return the least bound of its own nodes, open or closed."""
        return min(self._open[0].value if self._open else np.inf, self._closed_value)

    @property
    def failed(self) -> bool:
        """Tell whether its solver has crashed, or a design has refuted its bound."""
        return self._has_crashed or self.run.proofs.is_refuted(self.source)

    def twin(self) -> "Tree | None":
        """Return a like tree with no nodes yet, for a fork of the run, if the bound allows one."""
        other = copy.copy(self)
        other.run = self.run.fork()
        if self._bound is not None:
            other._bound = self._bound.copy_for(other.run)
            if other._bound is None:
                return None
        other.nodes = 0
        other._visits = 0
        other._rng = self._rng.spawn(1)[0]
        other._costs = copy.deepcopy(self._costs)
        other._tried = set(self._tried)
        other._own_work = 0.0
        other._open = []
        other._numbers = itertools.count(next(self._numbers) + 1, 2)
        return other

    def share_with(self, twin: "Tree") -> None:
        """Deal out the best nodes of both in turn, and pool what branching has learnt."""
        trees = (self, twin)
        best = [
            heapq.heappop(tree._open)
            for tree in trees
            for _ in range(min(tree.n_open, self._parameters.twin_dealt_nodes))
        ]
        for turn, node in enumerate(sorted(best)):
            heapq.heappush(trees[turn % 2]._open, node)
        self.twin_value = twin.own_value
        twin.twin_value = self.own_value
        self._costs.pool(twin._costs)

    def claim(self, pending: float = np.inf) -> None:
        """Give the run the least bound of all nodes. ``pending`` covers those not in the queue."""
        self.proven = min(self.own_value, self.twin_value, pending)
        if self.proven > self.run.problem.goal.floor and not self.failed:
            self.run.prove(self.proven, self.source)

    def advance(self, enough: Callable[[], bool] = lambda: False) -> None:
        """Search until ``enough()`` or the end of the run."""
        run = self.run
        stack: list[Node] = []
        while (self._open or stack) and not (run.done() or self.failed or enough()):
            children = sorted(self._process(stack.pop() if stack else heapq.heappop(self._open)))
            if len(children) == 1:
                children = [children[0]._replace(is_resumed=True)]
            waiting = (*self._open[:1], *stack, *children)
            least = min([node.value for node in waiting], default=np.inf)
            if self.root_value is None and len(children) > 1:
                self.root_value = least
            if len(self._open) > self._most_open:  # Go depth first, to stay within memory.
                stack += children[::-1]
            else:
                if children and self._plunges(children[0].value, least):
                    stack.append(children.pop(0))
                for node in children:
                    heapq.heappush(self._open, node)
            self.claim(least)
        for node in stack:
            heapq.heappush(self._open, node)

    def _plunges(self, value: float, least: float) -> bool:
        """Tell whether a child is near enough to the best open node to be taken next."""
        way = self.run.cutoff - least
        share = self._bound.plunging if self._bound else 0.0
        return value <= least or (way < np.inf and value <= least + share * way)

    def _process(self, node: Node) -> list[Node]:
        """Return the nodes that take a node's place, which are none if it closes."""
        if self._closes(node.value) or not self._may_keep_rules(node.lower, node.upper):
            return []
        if not node.is_resumed:
            self.nodes += 1
        self._visits += 1
        self._own_work += self._parameters.node_work
        if not (node.upper & ~node.lower).any():
            return self._value_leaf(node)
        if self._bound is None:
            return self._split_on_busiest(node)
        try:
            with muting_solvers(self._bound.mutes_solvers):
                return self._bound_and_split(node, self._bound)
        except SolverError as error:
            self.run.proofs.doubt(str(error))
            self._has_crashed = True
            return [node]

    def _value_leaf(self, node: Node) -> list[Node]:
        found, floor = self.run.examine(node.lower, self._last)
        if found is None and self.run.out_of_time():
            return [node]
        self._closed_value = min(self._closed_value, max(node.value, floor))
        return []

    def _bound_and_split(self, node: Node, bound: Bound) -> list[Node]:
        run = self.run
        asked = Subproblem(node.lower, node.upper, self._rng, node.state, node.value, self._visits)
        found = bound.evaluate(asked)
        if node.branch is not None:
            self._costs.record(node.branch, min(found.value, run.cutoff))
        value = max(node.value, found.value)
        if value < run.cutoff:
            self._try_designs(found.designs)
        if self._closes(value):
            return []

        lower, upper = found.narrowed or (node.lower, node.upper)
        if found.reduced_costs is not None:
            lower, upper, left_out = fix_by_reduced_costs(
                lower, upper, found.reduced_costs, run.cutoff
            )
            self._closed_value = min(self._closed_value, left_out)

        advice = Advice(np.zeros(len(lower)))
        if found.advise is not None:
            advice = found.advise(asked._replace(lower=lower, upper=upper))
        self._try_designs(advice.designs)
        if self._closes(value):  # A better design has brought the cutoff down.
            return []
        scores = np.where(upper & ~lower, advice.scores, 0.0)
        if advice.probe is None and scores.max() > 0 and not advice.is_unfinished:
            return self._split(value, lower, upper, found.state, int(scores.argmax()))
        narrowed = self._node(value, lower, upper, found.state)
        if advice.is_unfinished:
            return [narrowed]
        if advice.probe is None:
            return self._split_on_busiest(narrowed)
        return self._split_reliably(narrowed, scores > 0, advice, found.value)

    def _split_reliably(
        self, node: Node, candidates: Mask, advice: Advice, own_value: float
    ) -> list[Node]:
        """Split by reliability branching. Gains count from ``own_value``, which the bound gave."""
        value, _, lower, upper, state, *_ = node
        if not candidates.any():  # The children start cold.
            return self._split_on_busiest(self._node(value, lower, upper))
        change = advice.change
        probe = advice.probe
        assert change is not None and probe is not None, "advice with a probe needs a change"
        road, values = self._costs.choose(
            candidates,
            change,
            lambda road, side: probe(*child(lower, upper, road, side)),
            own_value,
            self.run.cutoff,
        )
        is_nearer_reserved = change[FREED, road] > change[RESERVED, road]
        return [
            self._node(
                max(value, values[side]),
                *child(lower, upper, road, side),
                state,
                Branch(road, side, change[side, road], own_value),
            )
            for side in ((FREED, RESERVED) if is_nearer_reserved else (RESERVED, FREED))
        ]

    def _split_on_busiest(self, node: Node) -> list[Node]:
        """Split on the free road that most evacuees use when no free road is reserved.

        If they use no free road, every design of the node has the same equilibrium.
        """
        run = self.run
        problem = run.problem
        followers = problem.evacuees.followers
        value, _, lower, upper, state, *_ = node
        free = upper & ~lower
        if not free.any():  # Fixing has left one design, which comes back as a leaf.
            return [node]
        found = run.evaluator.traffic(lower, self._last, stop=run.out_of_time)
        self._last = found
        if not all(follower.is_free for follower in followers):
            self._own_work += self._parameters.solver_equilibrium_work
        if run.out_of_time():
            return [node]
        if run.evaluator.admits(lower):
            is_whole = problem.model.is_stock and not problem.responders.trips
            run.offer(found if is_whole else run.evaluator(lower, found))
        flows = np.sum([equilibrium.flows for equilibrium in found.equilibria], axis=0)
        load = np.bincount(problem.network.road_of, flows, len(free)) * free
        is_plain = all(follower.times is None and follower.is_free for follower in followers)
        if is_plain and not (load.any() or problem.goal.why_no_bound):
            rest = problem.goal.least_besides_time(lower, upper)
            value = max(value, run.proofs.floor(found) + rest)
            if value < run.upper:
                run.consider(upper, found)
            if self._closes(value):
                return []
        return self._split(value, lower, upper, state, int((load + free).argmax()))

    def _split(self, value: float, lower: Mask, upper: Mask, state: Any, road: int) -> list[Node]:
        sides = (RESERVED, FREED)
        return [self._node(value, *child(lower, upper, road, side), state) for side in sides]

    def _node(
        self,
        value: float,
        lower: Mask,
        upper: Mask,
        state: Any = None,
        branch: Branch | None = None,
    ) -> Node:
        return Node(value, -next(self._numbers), lower, upper, state, branch)

    def _closes(self, value: float) -> bool:
        """Tell whether a node's bound meets the cutoff, and if so count the node as closed."""
        if value < self.run.cutoff:
            return False
        self._closed_value = min(self._closed_value, value)
        return True

    def _try_designs(self, designs: Iterable[Mask]) -> None:
        """Value the designs that a bound suggests, each of them once."""
        for design in designs:
            key = np.packbits(design).tobytes()
            if key not in self._tried:
                self._tried.add(key)
                self.run.consider(design, late=True)

    def _may_keep_rules(self, lower: Mask, upper: Mask) -> bool:
        """Tell whether, for each rule, the most favourable design of a node keeps it."""
        problem = self.run.problem
        if (lower & ~upper).any() or not serves(problem.responders.required_forests, upper):
            return False
        if rows_out_of_reach(problem, lower, upper).any():
            return False
        if not all(limit.holds(lower, upper) for limit in problem.evacuees.clearances):
            return False
        return not (problem.evacuees.closable.any() and self.run.evaluator.stranded(lower).any())
