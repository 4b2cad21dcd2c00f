"""The comparison bound is a lower bound on every evacuee's equilibrium time.

At equilibrium a link carries the flow at which its time equals the drop in potential along it.
Give each node's links out their greatest capacity and its links in their least, and hold its
neighbours at known lower bounds: the potential that balances the node is a lower bound again.
Unlike the system optimum this bound is selfish, and it is exact once every road is fixed. It also
holds where reserving may close links, on which the selfish bound can say little.
"""

from typing import NamedTuple

import numpy as np

from exact.bounds.interface import Advice, Bound, NodeBound, Subproblem
from exact.bounds.merging import merge_instant_links
from exact.bounds.selfish.bound import SelfishBound
from exact.parameters import BoundParameters
from instances.types import Floats, Ints, Mask
from models.compiler.compiled import CompiledProblem
from models.equilibrium.delay import Delay, ratio_at
from models.equilibrium.solver import TIGHT, EquilibriumSolver
from models.kernels.graph import Graph, shortest_tree
from models.kernels.jit import inner, kernel
from models.runtime.run import Run

_POTENTIAL_ERROR = 1e-9  # of a potential that an equilibrium solver gives
_LEAST_SWEEPS = 2  # It takes two to tell whether the total still rises.
_EQUILIBRIUM_SWEEPS = 20  # An equilibrium takes about as long as so many sweeps.

# These steer the root finder that balances one node.
_NEWTON_STEPS = 12
_NEWTON_TOLERANCE = 0.1  # of the rise so far
_LEAST_STEP = 1e-9  # of the potential


class ComparisonBound(Bound):
    """The comparison bound rises in both children of every node.

    A node costs a fraction of an LP's, and starts from its parent's potentials.
    """

    name = "the comparison bound"

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self._parameters = run.tuning[BoundParameters]
        self._scenarios = [PotentialBound(run.problem, solver) for solver in run.evaluator.compiled]
        self.state_bytes = 4 * run.problem.network.n_nodes

    @staticmethod
    def suits(problem: CompiledProblem) -> bool:
        """Tell whether the selfish bound holds, but is weakened by links that can close."""
        is_weakened = bool(problem.evacuees.closable.any()) and not problem.responders.trips
        return SelfishBound.suits(problem) and is_weakened

    def evaluate(self, node: Subproblem) -> NodeBound:
        """Raise the potentials, and advise the road whose range of capacity loses the most."""
        parameters = self._parameters
        problem = self.run.problem
        road_of = problem.network.road_of
        if node.state is None:
            potentials = [scenario.start.copy() for scenario in self._scenarios]
            tolerance = parameters.comparison_root_tolerance
            most_visits = parameters.comparison_root_visits
        else:
            potentials = [inherited.copy() for inherited in node.state]
            tolerance = parameters.comparison_node_tolerance
            most_visits = parameters.comparison_node_visits
        sweeps = _LEAST_SWEEPS + int(most_visits / len(road_of))
        totals = []
        losses = np.zeros(len(node.lower))
        for scenario, potential in zip(self._scenarios, potentials, strict=True):
            total, lost, visits = scenario.tighten(
                node.lower, node.upper, potential, float(tolerance), sweeps
            )
            totals.append(total)
            losses += np.bincount(road_of, lost, len(losses))
            self.work += parameters.comparison_visit_work * visits
        rest = problem.goal.least_besides_time(node.lower, node.upper)
        value = problem.goal.combine(totals) + rest
        return NodeBound(value, potentials, advise=lambda _: Advice(losses))


class Extremes(NamedTuple):
    """These are the link times with nothing reserved, and each link's most and least capacity."""

    delay: Delay
    most: Floats
    least: Floats


class PotentialBound:
    """A potential bound gives lower bounds on each node's equilibrium time, for one scenario.

    ``start`` holds the free-flow times, which are valid for every design.
    """

    def __init__(self, problem: CompiledProblem, solver: EquilibriumSolver) -> None:
        self._solver = solver
        self._delay = solver.delay(None)
        self._graph, self._demand, self._members = merge_instant_links(
            solver, problem.evacuees.closable
        )
        self.start = shortest_tree(self._graph, self._delay.base).distance

    def tighten(
        self, lower: Mask, upper: Mask, potential: Floats, tolerance: float, sweeps: int
    ) -> tuple[float, Floats, int]:
        """Raise valid potentials in place, for the designs between two masks.

        Return the bound on the total time, an estimate of what each link's range of capacity
        takes off it, and the number of links visited.
        """
        extremes = Extremes(self._delay, self._solver.capacity(lower), self._solver.capacity(upper))
        if np.array_equal(extremes.most, extremes.least):  # Sweeps crawl where nodes are tied.
            found = self._solver.balance(self._solver.delay(lower))
            if found.gap <= TIGHT:
                exact = found.potentials[self._members] * (1 - _POTENTIAL_ERROR)
                np.maximum(potential, exact, out=potential)
                links = len(extremes.most)
                return float(found.total), np.zeros(links), _EQUILIBRIUM_SWEEPS * links
        return _tighten(self._graph, extremes, self._demand, potential, tolerance, sweeps)


@kernel
def _tighten(
    graph: Graph,
    extremes: Extremes,
    demand: Floats,
    potential: Floats,
    tolerance: float,
    sweeps: int,
) -> tuple[float, Floats, int]:
    total = 0.0
    visits = 0
    order = np.argsort(potential)
    for _ in range(sweeps):
        before = total
        total = 0.0
        for node in order:
            if potential[node] < np.inf and not graph.is_root[node]:
                potential[node] = _balance(graph, extremes, demand[node], potential, node)
                total += demand[node] * potential[node]
        visits += len(graph.out_links)
        if total <= before * (1 + tolerance):
            break
    base, scale, _, power = extremes.delay[:4]
    lost = np.zeros(len(graph.tail))
    for link in graph.out_links:
        drop = potential[graph.tail[link]] - potential[graph.head[link]] - base[link]
        if 0.0 < drop < np.inf and scale[link] > 0.0:
            capacity_range = extremes.most[link] - extremes.least[link]
            time_ahead = potential[graph.head[link]]
            lost[link] = time_ahead * capacity_range * ratio_at(scale[link], drop, power[link])
    return total, lost, visits


@inner
def _balance(
    graph: Graph, extremes: Extremes, demand: float, potential: Floats, node: int
) -> float:
    """Return a higher potential at which the node still cannot send on all that it must."""
    tail, head, out_start, out_links, in_start, in_links, _ = graph
    base, scale, _, power = extremes.delay[:4]
    most = extremes.most
    least = extremes.least
    leaving: Ints = out_links[out_start[node] : out_start[node + 1]]
    entering: Ints = in_links[in_start[node] : in_start[node + 1]]
    low = potential[node]
    high = np.inf
    for link in leaving:  # A link of constant time takes any flow once it is worth using.
        if scale[link] == 0.0 and most[link] > 0.0:
            high = min(high, base[link] + potential[head[link]])
    for link in entering:
        if scale[link] == 0.0 and least[link] > 0.0:
            low = max(low, potential[tail[link]] - base[link])
    trial = low
    last_low = low
    for attempt in range(_NEWTON_STEPS):
        if not trial < high:
            break
        surplus = -demand
        slope = 1e-300
        for link in leaving:
            drop = trial - potential[head[link]] - base[link]
            if drop > 0.0 and scale[link] > 0.0:
                flow = most[link] * ratio_at(scale[link], drop, power[link])
                surplus = surplus + flow
                slope = slope + flow / (power[link] * drop)
        for link in entering:
            drop = potential[tail[link]] - trial - base[link]
            if drop > 0.0 and scale[link] > 0.0 and least[link] > 0.0:
                flow = least[link] * ratio_at(scale[link], drop, power[link])
                surplus = surplus - flow
                slope = slope + flow / (power[link] * drop)
        if surplus < 0.0:
            last_low = low
            low = trial
        else:
            high = trial
        if attempt and 0.0 < low - last_low < _NEWTON_TOLERANCE * (low - potential[node]):
            break
        guess = trial - surplus / slope
        if not low < guess < min(high, 10 * low + 1.0):
            guess = 0.5 * (low + high) if high < np.inf else 2 * low + 1e-3
        # A link that is just worth using has a slope so steep that Newton's step is nothing.
        trial = max(guess, low * (1 + _LEAST_STEP))
    return low
