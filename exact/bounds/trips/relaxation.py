"""This module states the Lagrangian relaxation of the problem with responders in traffic.

Let the evacuees be guided, which can only help. Put a price on each link's flow, and give each
*trip*, which is one way of one target, a toll of its own on each arc. The problem then falls apart:
the evacuees and each trip take their cheapest paths, and each road chooses by itself whether it is
reserved, what flow it carries and whose tolls it collects. It collects a toll in full on a lane,
and less the trip's waiting in traffic. For any prices and tolls, the sum of the parts is a bound.
"""

from typing import NamedTuple

import numpy as np

from exact.bounds.trips.kernels import Links, Roads
from exact.bounds.trips.tables import corners, link_times
from exact.parameters import BoundParameters
from instances.types import Floats, Ints, Mask
from models.equilibrium.solver import USABLE
from models.kernels.graph import Graph, graph_of
from models.routing.trips import NO_GATE
from models.runtime.run import Run

_LEAST_LOAD = 0.3  # A link's usual flow is at least this share of its capacity.
_LANE_POWER = 0.8  # A lane takes about this power of its share of the capacity from the flow.
_MOST_ROWS = 100


class Limits(NamedTuple):
    """Limit k keeps the sum over the ways of ``weights * time[trips]`` to ``most[k]``."""

    trips: Ints  # by way and limit
    weights: Floats
    most: Floats


class Relaxation:
    """A relaxation lays all scenarios side by side, as one network that shares its choices.

    Attributes
    ----------
    evacuees, demand
        These are the evacuees' graph, and their number at each node.
    links, choice_of, is_open
        These are the links' tables, each link's road, and by state whether a link is open.
    first_prices, price_scale
        The system optimum gives these prices, and a vehicle too many raises one by about this much.
    roads, starts, weights
        These are the responders' arcs, and each trip's first node and weight in the objective.
    limits
        These limit the trips' times.
    rows, row_limits
        These rows on the choices, such as budgets, get multipliers.
    """

    def __init__(self, run: Run) -> None:
        problem = run.problem
        self._run = run
        self._parameters = run.tuning[BoundParameters]
        known = run.best or run.evaluator.traffic(problem.choices.required, stop=run.out_of_time)
        self.size = run.evaluator.typical_size(known)
        shares = run.evaluator.shares_at(known)
        waits = self._lay_out_evacuees(shares)
        self._lay_out_trips(problem.goal.trip_weights(shares), waits)
        self.choice_cost = problem.goal.choice_cost
        self.constant = problem.goal.least_rest - problem.goal.least_trips
        rows = problem.choices.rows
        # Without prices, no road gains by a lane on both sides, so those rows need no multipliers.
        is_wide = np.diff(rows.matrix.indptr) > (2 if len(problem.declared.sides) else 0)
        rows = rows.pick(is_wide & (is_wide.cumsum() <= _MOST_ROWS))
        self.rows: Floats = rows.matrix.toarray()
        self.row_limits = rows.upper

    def _lay_out_evacuees(self, shares: Floats) -> Floats:
        """Tabulate the links around the system optimum, and return their waits at it."""
        run = self._run
        problem = run.problem
        parameters = self._parameters
        followers = problem.evacuees.followers
        n_links = problem.network.n_links
        count = parameters.trip_corners // (n_links * len(followers))
        count = int(np.clip(count, parameters.trip_least_corners, parameters.trip_most_corners))
        tables = []
        prices = []
        scales = []
        waits = []
        for follower, solver, share in zip(followers, run.evaluator.compiled, shares, strict=True):
            instance = follower.instance
            delay = solver.marginal_delay(None)
            flows = solver.balance(delay, None, USABLE, stop=run.out_of_time).flows
            usual = np.maximum(flows, _LEAST_LOAD * instance.capacity).clip(1e-9)
            on_lane = usual * (1 - 1 / instance.lanes.clip(2)) ** _LANE_POWER
            tables.append(corners(follower, np.array([usual, on_lane]), count))
            times, slopes, _ = link_times(follower, 0, flows)
            prices.append(share * (times + flows * slopes))
            waits.append(times - follower.least_times)
            usual_times, usual_slopes, _ = link_times(follower, 0, usual)
            scales.append((share or 1.0) * (usual_slopes + 0.1 * usual_times / usual))
        self.links = Links(
            np.concatenate([table.flows for table in tables], axis=1),
            np.concatenate([table.times for table in tables], axis=1),
            np.concatenate([follower.least_times for follower in followers]),
            np.repeat(shares, n_links),
        )
        self.is_open: Mask = self.links.flows[:, :, -1] > 0
        self.choice_of: Ints = np.tile(problem.network.road_of, len(followers))
        self.first_prices: Floats = np.concatenate(prices)
        self.price_scale: Floats = np.concatenate(scales)
        self.evacuees = _side_by_side([solver.network.graph for solver in run.evaluator.compiled])
        self.demand: Floats = np.concatenate(
            [solver.network.demand for solver in run.evaluator.compiled]
        )
        return np.concatenate(waits)

    def _lay_out_trips(self, weights: list[Floats], waits: Floats) -> None:
        """Join the ways of all scenarios into one graph, and list the trips that count."""
        problem = self._run.problem
        n_links = problem.network.n_links
        n_nodes = problem.network.n_nodes
        all_trips = problem.responders.trips
        ways = [(number, way) for number, trips in enumerate(all_trips) for way in trips.ways]
        link = np.concatenate([number * n_links + way.arcs.link for number, way in ways])
        gate = np.concatenate([way.arcs.gate for _, way in ways])
        factor = np.concatenate([way.arcs.factor for _, way in ways])
        times = np.concatenate([way.arcs.constant for _, way in ways])
        times += factor * self.links.least_times[link]
        typical = np.average(waits, weights=waits) if waits.any() else times.mean()
        self.roads = Roads(
            graph=_side_by_side([way.graph for _, way in ways]),
            times=times,
            to_end=np.ravel(problem.least_trip_times),
            gate=gate,
            link=link,
            factor=factor * (gate == NO_GATE),
            scale=np.maximum(waits[link], self._parameters.trip_least_scale * typical),
        )
        limited = np.concatenate(
            [
                (2 * number + np.arange(2)[:, None]) * n_nodes + trips.limits.nodes
                for number, trips in enumerate(all_trips)
            ],
            axis=1,
        )
        limit_weights = np.concatenate([trips.limits.weights for trips in all_trips], axis=1)
        by_node = np.ravel(weights)
        self.starts: Ints = np.union1d(np.flatnonzero(by_node), limited[limit_weights > 0])
        self.weights: Floats = by_node[self.starts]
        self.limits = Limits(
            np.where(limit_weights > 0, np.searchsorted(self.starts, limited), 0),
            limit_weights,
            np.concatenate([trips.limits.most for trips in all_trips]),
        )


def _side_by_side(graphs: list[Graph]) -> Graph:
    """Join graphs on the same nodes into one, in which each has its own copy of the nodes."""
    n_nodes = len(graphs[0].is_root)
    members = [np.isin(np.arange(len(graph.tail)), graph.out_links) for graph in graphs]
    return graph_of(
        np.concatenate([graph.tail + k * n_nodes for k, graph in enumerate(graphs)]),
        np.concatenate([graph.head + k * n_nodes for k, graph in enumerate(graphs)]),
        np.concatenate(members),
        np.concatenate([graph.is_root for graph in graphs]),
    )
