"""The planner's rules, as constraints of the outer model. None of them is in the paper."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from instances.types import Id
from models.blocks.deferral import deferrable
from models.blocks.indexing import declare_network, net_outflow
from models.problem import Problem


def declare_budgets(block: pyo.Block, problem: Problem) -> None:
    @block.Constraint(list(problem.budgets))
    def budget(block: pyo.Block, name: str) -> Any:
        """sum w_ij y_ij <= W: the number or length of reserved roads is limited."""
        use, limit = problem.budgets[name]
        return sum(float(use[road]) * block.reserved[road] for road in block.roads) <= limit


@deferrable("response_time")
def declare_response_limits(block: pyo.Block, problem: Problem) -> None:
    time = problem.network.free_flow_time.tolist()

    @block.Constraint(block.targets)
    def response_time(block: pyo.Block, target: Id) -> Any:
        """sum T_ij y_ijk <= R_k: responders arrive within the target's limit."""
        limit = float(problem.response_limits[problem.network.node_index[target]])
        if limit == np.inf:
            return pyo.Constraint.Skip
        return sum(time[link] * block.route[link, target] for link in block.links) <= limit


@deferrable(
    *("on_route", "response", "no_faster_way", "fastest", "marking", "from_a_target"),
    *("to_an_entry", "no_spare"),
    per_target=False,
)
def declare_no_spare(block: pyo.Block, problem: Problem) -> None:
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


@deferrable("escape", per_target=False)
def declare_escape(outer: pyo.Block, problem: Problem) -> None:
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
