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
    network, size = problem.network, len(block.nodes)
    block.on_route = pyo.Var(block.links, domain=pyo.Binary)
    block.depth = pyo.Var(block.nodes, bounds=(0, size))
    links_of: dict[int, list[int]] = {road: [] for road in block.roads}
    for link in block.links:
        links_of[network.road_of[link]].append(link)

    @block.Constraint(block.links, block.targets)
    def marking(block: pyo.Block, link: int, target: Id) -> Any:
        """y_ijk <= u_ij: u marks the links that routes use."""
        return block.route[link, target] <= block.on_route[link]

    @block.Constraint(block.nodes)
    def merging(block: pyo.Block, node: Id) -> Any:
        """sum_j u_ij <= 1: routes that meet go on together, as fastest routes do."""
        if not block.leaving[node]:
            return pyo.Constraint.Skip
        return sum(block.on_route[link] for link in block.leaving[node]) <= 1

    @block.Constraint(block.links)
    def acyclic(block: pyo.Block, link: int) -> Any:
        """h_i >= h_j + 1 where u_ij = 1: a loop cannot pass for a route."""
        tail, head = network.ends(link)
        if head not in block.nodes:
            return pyo.Constraint.Skip
        return block.depth[tail] - block.depth[head] >= 1 - (size + 1) * (1 - block.on_route[link])

    @block.Constraint(block.roads)
    def no_spare(block: pyo.Block, road: int) -> Any:
        """y_ij <= sum_k y_ijk + y_jik: a reserved road lies on a route, unless it is required."""
        if problem.required[road]:
            return pyo.Constraint.Skip
        uses = (block.route[link, target] for link in links_of[road] for target in block.targets)
        return block.reserved[road] <= sum(uses)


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
