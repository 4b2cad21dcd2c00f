"""The outer model chooses the roads to reserve. Numbers are the paper's equations.

Add variables and constraints of your own at the end of ``declare_outer``; the methods read them.
Nodes and targets are indexed by the user's ids. ``problem.road(u, v)`` and ``problem.link(u, v)``
give the indices of roads and links.
"""

from typing import Any

import pyomo.environ as pyo

from instances.types import Id, Ints
from models import rules
from models.blocks.indexing import declare_responder_network, net_flow_to_entry
from models.problem import Problem

__all__ = ["build_outer", "declare_design", "declare_outer", "declare_routes"]


def declare_design(block: pyo.Block, problem: Problem) -> None:
    """Declare which roads are reserved, and the budgets on them.

    Parameters
    ----------
    block
        It gets the sets ``links``, ``nodes`` and ``roads``, and the binaries ``reserved``.
    problem
        It gives the network and the rules.
    """
    declare_responder_network(block, problem.routing)
    block.roads = pyo.Set(initialize=range(problem.network.n_roads))

    def bounds(block: pyo.Block, road: int) -> tuple[int, int]:
        return int(problem.required[road]), int(problem.allowed[road])

    block.reserved = pyo.Var(block.roads, domain=pyo.Binary, bounds=bounds)  # y_ij = y_ji (4)
    rules.declare_budgets(block, problem)
    if len(problem.sides):
        rules.declare_one_side(block, problem)


def declare_routes(
    block: pyo.Block, problem: Problem, targets: Ints, reserved: pyo.Var | None = None
) -> None:
    """Declare a route over reserved roads between each target and an entry point.

    Parameters
    ----------
    block
        It has ``links`` and ``nodes`` already, and gets ``targets``, ``route`` and its rows.
    problem
        It gives the network.
    targets
        These are the targets' positions among the nodes.
    reserved
        These are the design's variables, by default the block's own.
    """
    reserved = block.reserved if reserved is None else reserved
    road_of = problem.network.road_of.tolist()

    block.targets = pyo.Set(initialize=problem.network.ids(targets))
    block.route = pyo.Var(block.links, block.targets, domain=pyo.Binary)  # y_ijk (5)

    @block.Constraint(block.nodes, block.targets)
    def conservation(block: pyo.Block, node: Id, target: Id) -> Any:
        """(2) sum_j y_ijk - sum_j y_jik = delta_ik: a route runs on until an entry point."""
        return net_flow_to_entry(block, block.route, node, target) == int(node == target)

    @block.Constraint(block.links, block.targets)
    def linking(block: pyo.Block, link: int, target: Id) -> Any:
        """(3) y_ijk <= y_ij: except on shared roads, a responder drives on reserved lanes."""
        if problem.shared[link]:
            return pyo.Constraint.Skip
        return block.route[link, target] <= reserved[road_of[link]]


def declare_outer(block: pyo.Block, problem: Problem) -> None:
    """Declare the whole outer model: the paper's part, and then the planner's rules.

    Parameters
    ----------
    block
        It gets the model's sets, variables and constraints.
    problem
        It gives the network and the rules.
    """
    declare_design(block, problem)
    if not problem.is_in_traffic:  # Otherwise responders.py says how they drive.
        declare_routes(block, problem, problem.targets)
        rules.declare_response_limits(block, problem)

    if len(problem.forests) > 1:
        declare_further_forests(block, problem)
    if problem.rules.backup:
        rules.declare_backup(block, problem)
    if problem.rules.no_spare:
        rules.declare_no_spare(block, problem)
    if problem.rules.max_clearance is not None:
        rules.declare_clearance(block, problem)
    if problem.closable.any():
        rules.declare_escape(block, problem)

    # Your constraints go here. For example, at most one of two bridges:
    #
    # @block.Constraint()
    # def one_bridge(block):
    #     return block.reserved[problem.road(3, 4)] + block.reserved[problem.road(8, 9)] <= 1


def declare_further_forests(outer: pyo.Block, problem: Problem) -> None:
    """Declare the routes again over the same design, in ``forest[1]`` and so on.

    These are the ways back, and the ways of scenarios with other closures. ``route`` itself is the
    way that gives the response time, in the first scenario.
    """

    @outer.Block(range(1, len(problem.forests)))
    def forest(block: pyo.Block, number: int) -> None:
        declare_responder_network(block, problem.forests[number])
        declare_routes(block, problem, problem.forests[number].targets, outer.reserved)
        rules.declare_response_limits(block, problem, number)


def build_outer(problem: Problem) -> pyo.ConcreteModel:
    """Build a model of the feasible designs and their routes, with no objective.

    Parameters
    ----------
    problem
        It gives the network and the rules.

    Examples
    --------
    >>> import frndp
    >>> from models.problem import Problem
    >>> model = build_outer(Problem(frndp.read("four-node")))
    >>> model.reserved[0].is_binary()
    True
    """
    model = pyo.ConcreteModel("outer")
    declare_outer(model, problem)
    return model
