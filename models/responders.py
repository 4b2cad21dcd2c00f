"""This model lets responders drive in traffic, and times their round trips. The paper has none.

It takes the place of the outer model's routes under ``--responders in-traffic``. Each scenario s
gets two blocks. ``model.responders[s]`` has the times, with the leader's costs and rules on them:
add your own at the end of ``declare_responders``. ``model.ways[s]`` follows the leader as the
evacuees do: it is the shortest-path problem, stated in those times.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from instances.types import Id
from models.problem import QUEUE_DELAY, Problem
from models.routing.trips import BACK, IN, ends_of, full_link_times

__all__ = ["declare_responders", "declare_ways"]

WAYS = ("in", "back")


def declare_responders(model: pyo.Block, problem: Problem) -> None:
    """Declare the round trips of each scenario, what they cost, and the limits on them.

    Parameters
    ----------
    model
        It has ``scenarios`` already, and gets the blocks ``responders``.
    problem
        It gives the scenarios and the rules.
    """

    @model.Block(model.scenarios)
    def responders(block: pyo.Block, number: int) -> None:
        scenario = problem.scenarios[number]
        trips = problem.trips[number]
        share = dict(zip(scenario.node_ids, trips.shares.tolist(), strict=True))
        block.nodes = pyo.Set(initialize=scenario.node_ids)
        block.targets = pyo.Set(initialize=scenario.ids(trips.targets))
        reached = np.setdiff1d(np.flatnonzero(scenario.is_target), trips.unreachable[IN])

        # A way starts or ends wherever its time is fixed at 0.
        block.time_in = pyo.Var(block.nodes, domain=pyo.NonNegativeReals)  # a_i
        block.time_back = pyo.Var(block.nodes, domain=pyo.NonNegativeReals)  # b_i
        for entry in scenario.ids(ends_of(scenario, IN)):
            block.time_in[entry].fix(0)
        for end in scenario.ids(ends_of(scenario, BACK)):
            block.time_back[end].fix(0)

        @block.Expression(block.targets)
        def round_trip(block: pyo.Block, target: Id) -> Any:
            """r_k = a_k + b_k is the time in to a target, and back from it."""
            return block.time_in[target] + block.time_back[target]

        @block.Expression()
        def mean_round_trip(block: pyo.Block) -> Any:
            """Weigh each target by its priority: r = sum p_k r_k / sum p_k."""
            return sum(share[target] * block.round_trip[target] for target in block.targets)

        @block.Expression()
        def cost(block: pyo.Block) -> Any:
            """Add w D r to the total time, so a minute of r counts as w for each vehicle."""
            return problem.response_weight * float(scenario.demand.sum()) * block.mean_round_trip

        @block.Constraint(block.targets)
        def max_round_trip(block: pyo.Block, target: Id) -> Any:
            """r_k <= R."""
            limit = problem.rules.max_round_trip
            return pyo.Constraint.Skip if limit is None else block.round_trip[target] <= limit

        @block.Constraint(scenario.ids(reached))
        def max_response_time(block: pyo.Block, target: Id) -> Any:
            """a_k <= A_k, the rule's limit or the target's own, even if it has no way back."""
            limit = float(scenario.max_response_time[scenario.node_index[target]])
            if problem.rules.max_response_time is not None:
                limit = min(limit, problem.rules.max_response_time)
            return pyo.Constraint.Skip if limit == np.inf else block.time_in[target] <= limit

        # Your constraints go here. For example, the injured at node 7 are out in a quarter hour:
        #
        # block.urgent = pyo.Constraint(expr=block.time_back[7] <= 15)


def declare_ways(model: pyo.Block, problem: Problem) -> None:
    """Declare the fastest ways of each scenario, as the dual of the shortest-path problem.

    Each row is one step that responders can take, and the largest times that keep all rows are the
    fastest. Deactivate a row to ban its step. A step's time may be any constant plus any multiple
    of one ``inner.time[link]``, capped or not, and a binary of the leader's may switch the step on.

    Parameters
    ----------
    model
        It has ``outer``, ``inner`` and ``responders`` already, and gets the blocks ``ways``.
    problem
        It gives the scenarios, and the kind of lane.
    """

    @model.Block(model.scenarios)
    def ways(block: pyo.Block, number: int) -> None:
        scenario = problem.scenarios[number]
        inner = model.inner[number]
        responders = model.responders[number]
        times = {"in": responders.time_in, "back": responders.time_back}
        is_drivable = (scenario.road_class != "never") & ~scenario.closed
        is_drivable &= scenario.tail != scenario.head
        has_lane = is_drivable & scenario.reservable[scenario.road_of]
        free_flow_time = scenario.free_flow_time.tolist()
        full_time = full_link_times(scenario).tolist()
        road_of = scenario.road_of.tolist()
        block.links = pyo.Set(initialize=np.flatnonzero(is_drivable).tolist())
        block.lanes = pyo.Set(initialize=np.flatnonzero(has_lane).tolist())

        @block.Expression(block.links)
        def traffic_time(block: pyo.Block, link: int) -> Any:
            """Among evacuees, a link takes their t_ij. Where none can drive, it takes T_ij.

            Under the delay ``queue``, a responder waits only for the vehicles that a link can hold.
            """
            if link not in inner.links:
                return free_flow_time[link]
            time = inner.time[link]
            if problem.delay != QUEUE_DELAY:
                return time
            return pyo.Expr_if(time <= full_time[link], time, full_time[link])

        @block.Expression(range(scenario.n_links))
        def lane_time(block: pyo.Block, link: int) -> Any:
            """On a reserved lane, a link takes T_ij."""
            return free_flow_time[link]

        def step(way: str, start: Id, end: Id, time: Any, switch: Any = 1) -> Any:
            """Say that a way takes at most so long from one node to the next, while switched on."""
            near = end if way == "in" else start  # on the target's side
            far = start if way == "in" else end
            if not (scenario.through[scenario.node_index[far]] or times[way][far].fixed):
                return pyo.Constraint.Skip
            return switch * (times[way][near] - times[way][far]) <= time

        @block.Constraint(WAYS, block.links)
        def in_traffic(block: pyo.Block, way: str, link: int) -> Any:
            """a_j - a_i <= t_ij and b_i - b_j <= t_ij: responders may drive any open link."""
            tail, head = scenario.ends(link)
            return step(way, tail, head, block.traffic_time[link])

        @block.Constraint(WAYS, block.lanes)
        def on_lane(block: pyo.Block, way: str, link: int) -> Any:
            """y_ij (a_j - a_i) <= T_ij and y_ij (b_i - b_j) <= T_ij: a lane skips the traffic."""
            tail, head = scenario.ends(link)
            return step(way, tail, head, block.lane_time[link], model.outer.reserved[road_of[link]])

        @block.Constraint(WAYS, block.lanes)
        def backwards(block: pyo.Block, way: str, link: int) -> Any:
            """Let the lane be driven from j to i as well, if it is on one side only."""
            if problem.opposite is None:
                return pyo.Constraint.Skip
            tail, head = scenario.ends(link)
            other = int(problem.opposite[link])
            time = block.lane_time[link if other < 0 else other]
            return step(way, head, tail, time, model.outer.reserved[road_of[link]])

        block.fastest = pyo.Objective(expr=sum(responders.round_trip.values()), sense=pyo.maximize)
