"""The system-optimal relaxation is a linear model whose optimum no design can beat.

Evacuees are routed for the common good. A link's queueing time
``z = T alpha x^(p+1) / c(y)^p`` is convex in flow and design together. It is the perspective of a
power, which is what splitting the flow into a reserved and a free part gives, so its tangents
are as strong as that split. Each forest is an arborescence, connected by directed cuts.

For a time or cost of another shape, with conjugate g in each state of the link's choices, the
tangents are ``z >= s x - g(s, y)``.
"""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from instances.errors import UnsupportedError
from instances.instance import Instance
from instances.types import Floats, Id, Ints
from models import bilevel, outer
from models.blocks.indexing import declare_network, net_outflow
from models.clearance.limit import ClearanceLimit
from models.compiler import compile_problem
from models.compiler.compiled import CompiledProblem
from models.compiler.parts import Follower
from models.compiler.restating import declare_edits, linear_leader
from models.equilibrium.curves import Curves
from models.problem import Problem
from models.routing.forest import Forest
from models.solvers.scaling import Units, balance_rows, flow_unit

__all__ = ["build_relaxation"]

_DEFAULT_RATIOS = np.geomspace(0.25, 16, 19)
_STEEPEST = 1e5  # A steeper tangent would only harm the numerics; flatter ones stay valid.


def units_for(problem: CompiledProblem, total: float) -> Units:
    """Choose units that bring flows near 1 and an objective of ``total`` near 1000."""
    return Units(flow_unit(problem.evacuees.scenarios), total / 1000 or 1.0)


def queueing_weight(instance: Instance) -> Floats:
    """Return T alpha for the links whose time grows with flow, and 0 for the others."""
    return np.where(instance.power > 0, instance.free_flow_time * instance.alpha, 0.0)


def constant_time(instance: Instance) -> Floats:
    """Return the part of each link's time that does not depend on flow."""
    return instance.free_flow_time * (1 + instance.alpha * (instance.power == 0))


def tangents(
    instance: Instance, links: Ints, ratio: Floats, units: Units
) -> tuple[Floats, Floats, Floats]:
    """Return the tangents ``z >= slope x - offset + gain y`` where x / c is ``ratio``."""
    power = instance.power[links]
    extra = queueing_weight(instance)[links] * ratio**power / units.cost
    offset = power * extra * ratio * instance.capacity[links]
    return (power + 1) * extra * units.flow, offset, offset / instance.lanes[links]


def curve_tangents(
    curves: Curves, design: Floats, flows: Floats, units: Units
) -> tuple[Floats, Floats, Floats]:
    """Return the tangents ``z >= slope x - offset - gains @ choices`` of any cost, near a point."""
    states, stretch = curves.blend(design)
    steepest = _STEEPEST * units.cost / units.flow
    slopes = curves.marginal_costs(states, (flows * stretch).clip(max=curves.most)).clip(
        -steepest, steepest
    )
    offset, gains = curves.linear_conjugate(slopes, curves.states(design))
    return slopes * units.flow / units.cost, offset / units.cost, gains / units.cost


def build_relaxation(
    problem: Problem | CompiledProblem,
    ratios: list[Floats] | None = None,
    units: Units | None = None,
    *,
    routes: bool = True,
) -> pyo.ConcreteModel:
    """Build the linear relaxation.

    ``model.choices`` lists the roads' variables, and then an edited model's own binaries.

    Parameters
    ----------
    problem
        It gives the scenarios, the rules and any hook.
    ratios
        ``ratios[scenario]`` has a row for each tangent, with each link's flow over its capacity.
        By default there are 19 tangents, from 0.25 to 16.
    units
        These scale the flows and the objective, which are otherwise in the instance's units.
    routes
        If false, the routes are left out, and the caller must add directed cuts in their place.

    Raises
    ------
    UnsupportedError
        An edit leaves the model with no valid relaxation, or responders are in traffic.

    Examples
    --------
    >>> import frndp
    >>> from models.solvers import solve_model
    >>> solve_model(build_relaxation(Problem(frndp.read("four-node")))).status
    'optimal'
    """
    problem = compile_problem(problem)
    problem.declared.check_on_lanes("the relaxation")
    units = units or Units()
    if problem.goal.why_no_bound:
        raise UnsupportedError(f"this model has no linear relaxation: {problem.goal.why_no_bound}")
    model = _leaders_model(problem, routes)
    declare_trees(model, model.choices, problem)
    clearances = [] if routes else problem.evacuees.clearances
    model.clearance = pyo.Block(range(len(clearances)))
    for number, block in model.clearance.items():
        _declare_clearance(block, model.choices, problem.network, clearances[number])
    followers = problem.evacuees.followers
    model.traffic = pyo.Block(range(len(followers)))
    for number, block in model.traffic.items():
        follower = followers[number]
        scenario = follower.instance
        link_costs = problem.goal.link_costs[number]
        grid = ratios[number] if ratios else np.outer(_DEFAULT_RATIOS, np.ones(scenario.n_links))
        _declare_traffic(block, follower, model.choices, units, bool(link_costs))
        if follower.times is None:
            declare_tangents(block, scenario, model.choices, grid, units)
        block.curve = pyo.ConstraintList()
        for curves, costs in ((follower.times, block.queueing), (link_costs, block.cost)):
            if curves is None:
                continue
            for ratio in (0 * grid[0], *grid):
                flows = ratio * scenario.capacity
                _declare_curve(block, curves, costs, model.choices, flows, units)
    if problem.model.is_stock:
        bilevel.declare_objective(
            model, problem.declared, [block.total for block in model.traffic.values()]
        )
    else:
        declare_edits(model, problem, units, routes)
    return model


def _leaders_model(problem: CompiledProblem, routes: bool) -> pyo.ConcreteModel:
    if not problem.model.is_stock:
        model = linear_leader(problem, routes)
    else:
        model = pyo.ConcreteModel("relaxation")
        model.outer = pyo.Block()
        (outer.declare_outer if routes else outer.declare_design)(model.outer, problem.declared)
        model.choices = list(model.outer.reserved.values())
    balance_rows(model)
    return model


def declare_trees(model: pyo.Block, choices: list[Any], problem: CompiledProblem) -> None:
    """Declare ``model.tree`` for the first forest, and ``model.trees[k]`` for the further ones."""
    forests = problem.responders.required_forests
    further = [k for k, forest in enumerate(forests) if k and forest.unavoidable is None]
    model.tree = pyo.Block()
    model.trees = pyo.Block(further)
    for number, block in ((0, model.tree), *model.trees.items()):
        _declare_tree(block, choices, forests[number])


def _declare_tree(block: pyo.Block, choices: list[Any], forest: Forest) -> None:
    """Declare an arborescence within the design, as the fastest routes of any design form one."""
    network = forest.network
    graph = forest.graph
    declare_network(block, network, graph.out_links, graph.is_root, turned=forest.sign < 0)
    block.arc = pyo.Var(block.links, bounds=(0, 1))
    links_of: dict[int, list[int]] = defaultdict(list)
    for link in block.links:
        if not forest.shared[link]:
            links_of[int(network.road_of[link])].append(link)

    @block.Constraint([link for link in block.links if len(forest.gate) and forest.gate[link] >= 0])
    def gate(block: pyo.Block, link: int) -> Any:
        return block.arc[link] <= choices[forest.gate[link]]

    @block.Constraint(sorted(links_of))
    def orientation(block: pyo.Block, road: int) -> Any:
        """a_ij + a_ji <= y_ij. Where routes tie, even a design with no spare road holds more."""
        return choices[road] >= sum(block.arc[link] for link in links_of[road])

    @block.Constraint(block.nodes)
    def degree(block: pyo.Block, node: Id) -> Any:
        """One arc leaves a target, and at most one leaves any other node."""
        out = sum(block.arc[link] for link in block.leaving[node])
        if not block.leaving[node]:
            return pyo.Constraint.Skip
        return out == 1 if forest.is_target[network.node_index[node]] else out <= 1

    @block.Constraint(block.nodes)
    def no_loose_end(block: pyo.Block, node: Id) -> Any:
        """Only a target starts a route."""
        if forest.is_target[network.node_index[node]]:
            return pyo.Constraint.Skip
        return net_outflow(block, block.arc, node) <= 0

    @block.Constraint(block.links)
    def onward(block: pyo.Block, link: int) -> Any:
        """Follow an arc into a node by one that does not turn back."""
        tail, head = forest.ends(link)
        if head not in block.nodes or forest.is_target[graph.head[link]]:
            return pyo.Constraint.Skip
        ahead = (k for k in block.leaving[head] if forest.ends(k)[1] != tail)
        return block.arc[link] <= sum(block.arc[k] for k in ahead)


def _declare_clearance(
    block: pyo.Block, choices: list[Any], network: Instance, limit: ClearanceLimit
) -> None:
    """Declare the limit on clearance as it was read, in shares of all the vehicles."""
    vehicles = float(limit.demand.sum()) or 1.0
    gains = limit.gains
    declare_network(block, network, limit.graph.out_links, limit.graph.is_root)
    block.passing = pyo.Var(block.links, bounds=(0, 1))

    @block.Constraint(block.nodes)
    def conservation(block: pyo.Block, node: Id) -> Any:
        share = float(limit.demand[network.node_index[node]]) / vehicles
        return net_outflow(block, block.passing, node) == share

    @block.Constraint(block.links)
    def room(block: pyo.Block, link: int) -> Any:
        at = slice(gains.indptr[link], gains.indptr[link + 1])
        terms = zip(gains.data[at].tolist(), gains.indices[at].tolist(), strict=True)
        capacity = float(limit.base[link]) + sum(gain * choices[k] for gain, k in terms)
        return block.passing[link] <= limit.time / vehicles * capacity


def _declare_traffic(
    block: pyo.Block, follower: Follower, reserved: Any, units: Units, has_costs: bool
) -> None:
    """Declare one scenario's flows, and their total time in terms of the queueing times z."""
    instance = follower.instance
    curves = follower.times
    declare_network(block, instance, np.flatnonzero(instance.evacuee_links), instance.is_exit)
    vehicles = float(instance.demand.sum()) / units.flow
    time = (constant_time(instance) * (curves is None) * units.flow / units.cost).tolist()
    block.flow = pyo.Var(block.links, bounds=(0, vehicles))
    block.queueing = pyo.Var(block.links, domain=pyo.NonNegativeReals)
    block.cost = pyo.Var(block.links if has_costs else ())  # the objective's own terms in a flow
    block.least_total = pyo.Var(domain=pyo.NonNegativeReals)

    @block.Constraint(block.nodes)
    def conservation(block: pyo.Block, node: Id) -> Any:
        demand = float(instance.demand[instance.node_index[node]]) / units.flow
        return net_outflow(block, block.flow, node) == demand

    @block.Constraint(
        [link for link in block.links if curves is None and instance.lanes[link] == 1]
    )
    def closure(block: pyo.Block, link: int) -> Any:
        return block.flow[link] <= vehicles * (1 - reserved[instance.road_of[link]])

    closed = [] if curves is None else np.argwhere(curves.possible & ~curves.is_open).tolist()

    @block.Constraint([(state, link) for state, link in closed if link in block.links])
    def closed_state(block: pyo.Block, state: int, link: int) -> Any:
        """Keep a link empty unless some choice differs from a state that closes it."""
        assert curves is not None
        own = (reserved[k] for k in curves.choices[link] if k >= 0)
        changes = sum(1 - y if state >> bit & 1 else y for bit, y in enumerate(own))
        return block.flow[link] <= vehicles * changes

    @block.Expression()
    def total(block: pyo.Block) -> Any:
        """Sum T x + z over the links."""
        return sum(time[k] * block.flow[k] + block.queueing[k] for k in block.links)

    @block.Constraint()
    def selfishness(block: pyo.Block) -> Any:
        """Cuts raise ``least_total`` to what selfish evacuees take at least."""
        return block.least_total <= block.total


def _declare_curve(
    block: pyo.Block,
    curves: Curves,
    costs: pyo.Var,
    choices: list[Any],
    flows: Floats,
    units: Units,
) -> None:
    """Bound some costs from below by their tangents at these flows."""
    slope, offset, gains = (
        one.tolist() for one in curve_tangents(curves, np.zeros(len(choices)), flows, units)
    )
    for link in block.links:
        pairs = zip(gains[link], curves.choices[link].tolist(), strict=True)
        least = (
            slope[link] * block.flow[link]
            - offset[link]
            - sum(g * choices[k] for g, k in pairs if g)
        )
        block.curve.add(costs[link] >= least)


def declare_tangents(
    block: pyo.Block, instance: Instance, reserved: Any, ratios: Floats, units: Units
) -> None:
    """Bound ``block.queueing`` from below at each row of ratios of flow to capacity."""
    block.tangent = pyo.ConstraintList()
    for ratio in ratios:
        links = np.flatnonzero(instance.evacuee_links & (queueing_weight(instance) * ratio > 0))
        rows = zip(links.tolist(), *tangents(instance, links, ratio[links], units), strict=True)
        for link, slope, offset, gain in rows:
            if 1e-6 < slope < 1e8 and offset < 1e8:
                least = slope * block.flow[link] - offset + gain * reserved[instance.road_of[link]]
                block.tangent.add(block.queueing[link] >= least)
