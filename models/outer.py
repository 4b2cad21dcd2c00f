"""The outer model: which roads to reserve. Numbers are the paper's equations.

Add linear constraints of your own at the end of ``declare_outer``; every method honours them.
Nodes and targets are indexed by the user's ids. ``problem.road(u, v)`` and ``problem.link(u, v)``
give the indices of roads and links.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo

from instances.types import Id, Ints
from models.indexing import declare_network, net_outflow

if TYPE_CHECKING:
    from models.problem import Problem

__all__ = ["build_outer", "declare_design", "declare_outer", "declare_routes"]


def build_outer(problem: Problem) -> pyo.ConcreteModel:
    """The feasible designs and their routes, with no objective."""
    model = pyo.ConcreteModel("outer")
    declare_outer(model, problem)
    return model


def declare_outer(block: pyo.Block, problem: Problem) -> None:
    """Declare the whole outer model on a block."""
    declare_design(block, problem)
    declare_routes(block, problem, problem.targets)
    _declare_response_limits(block, problem)
    if problem.rules.no_spare:
        _declare_no_spare(block, problem)
    if problem.closable.any():
        _declare_escape(block, problem)

    # Your constraints go here. For example, at most one of two bridges:
    #
    # @block.Constraint()
    # def one_bridge(block):
    #     return block.reserved[problem.road(3, 4)] + block.reserved[problem.road(8, 9)] <= 1


def declare_design(block: pyo.Block, problem: Problem) -> None:
    """The variables y_ij (4), one for both directions of a road, and the budgets on them."""
    declare_network(block, problem.network, problem.graph.out_links, problem.network.is_entry)
    block.roads = pyo.Set(initialize=range(problem.network.n_roads))
    block.reserved = pyo.Var(
        block.roads,
        domain=pyo.Binary,
        bounds=lambda _, road: (int(problem.required[road]), int(problem.allowed[road])),
    )

    @block.Constraint(list(problem.budgets))
    def budget(block: pyo.Block, name: str) -> Any:
        """sum w_ij y_ij <= W: the number or length of reserved roads is limited."""
        use, limit = problem.budgets[name]
        return sum(float(use[road]) * block.reserved[road] for road in block.roads) <= limit


def declare_routes(block: pyo.Block, problem: Problem, targets: Ints) -> None:
    """The variables y_ijk (5): a route from each target to an entry point."""
    road_of = problem.network.road_of.tolist()
    block.targets = pyo.Set(initialize=problem.network.ids(targets))
    block.route = pyo.Var(block.links, block.targets, domain=pyo.Binary)

    @block.Constraint(block.nodes, block.targets)
    def conservation(block: pyo.Block, node: Id, target: Id) -> Any:
        """(2) sum_j y_ijk - sum_j y_jik = delta_ik: a route ends only at an entry point."""
        return net_outflow(block, block.route, node, target) == int(node == target)

    @block.Constraint(block.links, block.targets)
    def linking(block: pyo.Block, link: int, target: Id) -> Any:
        """(3) y_ijk <= y_ij: except on shared roads, a responder drives on reserved lanes."""
        if problem.shared[link]:
            return pyo.Constraint.Skip
        return block.route[link, target] <= block.reserved[road_of[link]]


def _declare_response_limits(block: pyo.Block, problem: Problem) -> None:
    time = problem.network.free_flow_time.tolist()

    @block.Constraint(block.targets)
    def response_time(block: pyo.Block, target: Id) -> Any:
        """sum T_ij y_ijk <= R_k: responders arrive within the target's limit."""
        limit = float(problem.response_limits[problem.network.node_index[target]])
        if limit == np.inf:
            return pyo.Constraint.Skip
        return sum(time[link] * block.route[link, target] for link in block.links) <= limit


def _declare_no_spare(block: pyo.Block, problem: Problem) -> None:
    """u_ij marks links of fastest routes, and r_i is a response time, as a share of the longest."""
    network = problem.network
    longest = np.sort(network.free_flow_time[list(block.links)])[::-1][: len(block.nodes)].sum()
    time = (network.free_flow_time / (longest or 1.0)).tolist()
    block.on_route = pyo.Var(block.links, domain=pyo.Binary)
    block.response = pyo.Var(block.nodes, bounds=(0, 1))
    links_of: dict[int, list[int]] = {road: [] for road in block.roads}
    for link in block.links:
        links_of[network.road_of[link]].append(link)

    def usable(link: int) -> Any:
        return 1 if problem.shared[link] else block.reserved[network.road_of[link]]

    def drop(link: int) -> Any:
        tail, head = network.ends(link)
        return block.response[tail] - (block.response[head] if head in block.nodes else 0)

    @block.Constraint(block.links)
    def no_faster_way(block: pyo.Block, link: int) -> Any:
        """r_i - r_j <= T_ij on a link that responders may use."""
        return drop(link) <= time[link] + 1 - usable(link)

    @block.Constraint(block.links)
    def fastest(block: pyo.Block, link: int) -> Any:
        """r_i - r_j >= T_ij where u_ij = 1. Any of several routes that tie can be marked."""
        return drop(link) >= time[link] - (1 + time[link]) * (1 - block.on_route[link])

    @block.Constraint(block.links)
    def marking(block: pyo.Block, link: int) -> Any:
        """u_ij <= y_ij."""
        return block.on_route[link] <= usable(link)

    @block.Constraint(block.links)
    def from_a_target(block: pyo.Block, link: int) -> Any:
        """u_ij <= sum_h u_hi, unless i is a target."""
        tail = network.ends(link)[0]
        if tail in block.targets:
            return pyo.Constraint.Skip
        return block.on_route[link] <= sum(block.on_route[k] for k in block.entering[tail])

    @block.Constraint(block.links)
    def to_an_entry(block: pyo.Block, link: int) -> Any:
        """u_ij <= sum_h u_jh, unless j is an entry point."""
        head = network.ends(link)[1]
        if head not in block.nodes:
            return pyo.Constraint.Skip
        return block.on_route[link] <= sum(block.on_route[k] for k in block.leaving[head])

    @block.Constraint(block.roads)
    def no_spare(block: pyo.Block, road: int) -> Any:
        """y_ij <= u_ij + u_ji: a reserved road lies on a fastest route, unless it is required."""
        if problem.required[road]:
            return pyo.Constraint.Skip
        return block.reserved[road] <= sum(block.on_route[link] for link in links_of[road])


def _declare_escape(outer: pyo.Block, problem: Problem) -> None:
    """Single-lane roads close when reserved: one token from each origin must still get out."""

    @outer.Block(range(len(problem.scenarios)))
    def escape(block: pyo.Block, number: int) -> None:
        scenario = problem.scenarios[number]
        origins = set(scenario.ids(scenario.demand > 0))
        declare_network(block, scenario, np.flatnonzero(scenario.evacuee_links), scenario.is_exit)
        block.tokens = pyo.Var(block.links, domain=pyo.NonNegativeReals)

        @block.Constraint(block.nodes)
        def conservation(block: pyo.Block, node: Id) -> Any:
            return net_outflow(block, block.tokens, node) == int(node in origins)

        @block.Constraint([link for link in block.links if problem.closable[link]])
        def closure(block: pyo.Block, link: int) -> Any:
            return block.tokens[link] <= len(origins) * (1 - outer.reserved[scenario.road_of[link]])
