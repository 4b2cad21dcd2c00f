"""An estimate holds the traffic of one design fixed, and says what changing a lane would do.

A lane costs its price, which is what it adds to the evacuees' time and to the queues that other
responders meet. It saves the waiting of the responders who can use it.
"""

from typing import NamedTuple

import numpy as np

from instances.types import Floats, Mask
from models.equilibrium.solver import Equilibrium, EquilibriumSolver
from models.kernels.graph import Tree, load_tree, shortest_tree
from models.routing.trips import Way
from models.runtime.evaluation import Evaluation, Evaluator

_FLOW_STEP = 1e-4  # the share of a link's flow over which the slope of its time is measured
_LEAST_SHARE = 1e-9  # A scenario without weight must not strand anyone either.
_WATCHED_SHARE = 0.3  # of the merit, which watched times are taken to be worth
_WATCHED_POWER = (
    3  # A watched time is weighted by this power of itself, as the slowest often count.
)


class Fleet(NamedTuple):
    """A fleet is the responders on one way of one scenario.

    Attributes
    ----------
    weights
        A unit of each node's time adds this much to the objective.
    times
        Each arc takes this time while it is open. In the traffic beside a lane, that is the time
        once the lane is given back.
    tree
        These are the fastest ways at those times, under the design.
    loads
        This much weight drives each arc.
    """

    way: Way
    weights: Floats
    times: Floats
    tree: Tree
    loads: Floats

    @classmethod
    def under(cls, design: Mask, way: Way, weights: Floats, times: Floats) -> "Fleet":
        """Send a fleet along its fastest ways under a design."""
        tree = shortest_tree(way.graph, np.where(way.is_open(design), times, np.inf))
        return cls(way, weights, times, tree, load_tree(way.graph, tree, weights))

    @property
    def through(self) -> Floats:
        """Return the weight that sets out from each node or passes it."""
        return np.append(self.loads, 0.0)[self.tree.next_link]

    def by_choice(self, amounts: Floats, count: int) -> Floats:
        """Sum amounts that are given by arc, for the choice that is each arc's gate."""
        return np.bincount(self.way.arcs.gate + 1, amounts, count + 1)[1:]


class Estimate:
    """An estimate is made at an evaluation whose round trips are known.

    ``pressure`` multiplies the weight of the times that break a limit.

    Attributes
    ----------
    prices
        Each choice adds this much, besides what its lane saves.
    fleets
        These are the responders whose times count.
    """

    def __init__(self, evaluator: Evaluator, found: Evaluation, pressure: float = 1.0) -> None:
        self.design = found.design
        self.fleets: list[Fleet] = []
        problem = evaluator.problem
        weights = evaluator.trip_weights(found, pressure)
        _weigh_watched_times(evaluator, found, weights)
        flow_costs = np.zeros((len(found.equilibria), problem.network.n_links))
        for number, trips in enumerate(problem.responders.trips):
            solver = evaluator.compiled[number]
            traffic = found.equilibria[number]
            now = found.drives[number].link_times
            times = _times_without_lanes(solver, found.design, traffic, now)
            in_traffic = np.zeros(len(now))
            for way, own in zip(trips.ways, weights[number], strict=True):
                fleet = Fleet.under(found.design, way, own, way.open_times(times))
                in_traffic += np.bincount(way.arcs.link, fleet.loads * way.arcs.factor, len(now))
                self.fleets.append(fleet)
            flow_costs[number] = in_traffic * _slopes(solver, found.design, traffic, now)
        self.prices = evaluator.prices(found, flow_costs=flow_costs)
        if problem.evacuees.closable.any():
            self.prices += _detour_costs(evaluator, found)

    def savings(self) -> Floats:
        """Return what each choice alone would save responders or, if it is made, saves them now."""
        savings = np.zeros(len(self.design))
        for fleet in self.fleets:
            graph = fleet.way.graph
            distance = fleet.tree.distance
            is_open = fleet.way.is_open(self.design)
            onward = fleet.times + distance[graph.head]
            # Without an arc that they drive, responders take the next best one from its start.
            next_best = np.full(len(distance), np.inf)
            is_other = is_open & (fleet.loads == 0)
            np.minimum.at(next_best, graph.tail[is_other], onward[is_other])
            weight = np.where(is_open, fleet.loads, fleet.through[graph.tail])
            arcs = np.flatnonzero(weight)
            otherwise = np.where(is_open, next_best[graph.tail], distance[graph.tail])
            saved = np.zeros(len(weight))
            saved[arcs] = weight[arcs] * (otherwise[arcs] - onward[arcs]).clip(0)
            savings += fleet.by_choice(saved, len(savings))
        return savings

    def abandoned(self, design: Mask) -> Mask:
        """Mark the lanes that responders drive now, and would leave empty under another design."""
        count = len(design)
        now = np.zeros(count)
        then = np.zeros(count)
        for fleet in self.fleets:
            now += fleet.by_choice(fleet.loads, count)
            moved = Fleet.under(design, fleet.way, fleet.weights, fleet.times)
            then += fleet.by_choice(moved.loads, count)
        return design & (now > 0) & (then == 0)


def _times_without_lanes(
    solver: EquilibriumSolver, design: Mask, traffic: Equilibrium, now: Floats
) -> Floats:
    """Guess each link's time if its own lane were given back.

    That lies between its time at the present flow, and the time to which more evacuees would fill
    it, which is the drop in their potentials.
    """
    graph = solver.network.graph
    is_reserved = design[solver.instance.road_of]
    if not is_reserved.any():
        return now
    same_flow = solver.true_times(None, traffic.flows)
    same_flow = np.where(same_flow < np.inf, same_flow, now)
    potentials = np.nan_to_num(traffic.potentials, posinf=0.0)
    filled = np.maximum(potentials[graph.tail] - potentials[graph.head], same_flow)
    return np.where(is_reserved, np.sqrt(same_flow * filled), now)


def _slopes(solver: EquilibriumSolver, design: Mask, traffic: Equilibrium, now: Floats) -> Floats:
    """Return how fast each link's time grows with its flow, or 0 where it has none."""
    flows = traffic.flows
    later = solver.true_times(design, flows * (1 + _FLOW_STEP))
    slopes = np.zeros(len(flows))
    is_used = (flows > 0) & (later < np.inf)
    slopes[is_used] = (later - now)[is_used] / (_FLOW_STEP * flows[is_used])
    return slopes.clip(0)


def _detour_costs(evaluator: Evaluator, found: Evaluation) -> Floats:
    """Return what closing each road adds by sending its evacuees the next best way from its start.

    A first-order price leaves that out. Where there is no other way, the cost is the whole merit.
    """
    problem = evaluator.problem
    costs = np.zeros(problem.network.n_links)
    scenarios = zip(evaluator.compiled, found.equilibria, evaluator.shares_at(found), strict=True)
    for solver, traffic, share in scenarios:
        graph = solver.network.graph
        onward = traffic.times + traffic.potentials[graph.head]
        is_used = traffic.flows > 0
        next_best = np.full(len(graph.is_root), np.inf)
        np.minimum.at(next_best, graph.tail[~is_used], onward[~is_used])
        is_alone = np.bincount(graph.tail, is_used)[graph.tail] == 1
        links = np.flatnonzero(problem.evacuees.closable & is_used & is_alone)
        detours = (next_best[graph.tail[links]] - onward[links]).clip(0)
        costs[links] += np.minimum(
            max(share, _LEAST_SHARE) * traffic.flows[links] * detours, found.size
        )
    return np.bincount(problem.network.road_of, costs, len(found.design))


def _weigh_watched_times(evaluator: Evaluator, found: Evaluation, weights: list[Floats]) -> None:
    """Add a guess to the weights of the times that an edit uses in a way of its own."""
    watched = evaluator.problem.responders.watched
    times = np.array(evaluator.watched_times(found.drives))
    if not times.any():
        return
    powers = (times / times.max()) ** _WATCHED_POWER
    guesses = _WATCHED_SHARE * found.size * powers / (powers @ times)
    for (scenario, way, node), guess in zip(watched, guesses, strict=True):
        weights[scenario][way, node] += guess
