"""These are the planner's rules, as constraints of the outer model. None is in the paper."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from instances.types import Id
from models.blocks.indexing import declare_forest, declare_network, net_outflow
from models.problem import Problem
from models.routing.forest import Forest


def declare_budgets(block: pyo.Block, problem: Problem) -> None:
    """Limit the number and the length of the reserved roads."""

    @block.Constraint(list(problem.budgets))
    def budget(block: pyo.Block, name: str) -> Any:
        """Keep within the budget: sum w_ij y_ij <= W."""
        use, limit = problem.budgets[name]
        return sum(float(use[road]) * block.reserved[road] for road in block.roads) <= limit


def declare_one_side(block: pyo.Block, problem: Problem) -> None:
    """Let a two-way road have its lane on one side only. Here each direction is a road."""

    @block.Constraint([tuple(pair) for pair in problem.sides.tolist()])
    def one_side(block: pyo.Block, there: int, back: int) -> Any:
        """y_ij + y_ji <= 1."""
        return block.reserved[there] + block.reserved[back] <= 1


def declare_response_limits(block: pyo.Block, problem: Problem, number: int = 0) -> None:
    """Limit the time of each route in the forest with this number."""
    time = problem.network.free_flow_time.tolist()
    limits = problem.forests[number].limits

    @block.Constraint(block.targets)
    def response_time(block: pyo.Block, target: Id) -> Any:
        """Drive this way within the target's limit on it: sum T_ij y_ijk <= R_k."""
        limit = float(limits[problem.network.node_index[target]])
        if limit == np.inf:
            return pyo.Constraint.Skip
        return sum(time[link] * block.route[link, target] for link in block.links) <= limit


def declare_backup(outer: pyo.Block, problem: Problem) -> None:
    """Require that the loss of no one road cuts a target off.

    By Menger's theorem that holds if two of the target's routes share no link.
    """

    @outer.Block(range(len(problem.backups)))
    def backup(block: pyo.Block, number: int) -> None:
        forest = problem.backups[number]
        critical = _critical_links(forest)
        declare_forest(block, forest)
        block.routes = pyo.Var(block.links, block.targets, domain=pyo.NonNegativeReals)

        @block.Constraint(block.nodes, block.targets)
        def conservation(block: pyo.Block, node: Id, target: Id) -> Any:
            """Two units of flow run between each target and the entry points."""
            supply = 2 * forest.sign * int(node == target)
            return net_outflow(block, block.routes, node, target) == supply

        @block.Constraint(block.links, block.targets)
        def linking(block: pyo.Block, link: int, target: Id) -> Any:
            """f_ijk <= y_ij, or 2 y_ij on a link that the whole network has no way round."""
            room = 2 if link in critical[target] else 1
            return block.routes[link, target] <= room * _usable(outer, forest, link)


def declare_no_spare(outer: pyo.Block, problem: Problem) -> None:
    """Let a road be reserved only on a fastest route, as a needed backup, or if required."""
    reasons: dict[int, list[Any]] = {road: [] for road in outer.roads}
    outer.marks = pyo.Block(range(1, len(problem.forests)))
    for number, forest in enumerate(problem.forests):
        block = outer.marks[number] if number else outer
        if number:
            declare_forest(block, forest)
        _mark_fastest_routes(block, outer, forest)
        for link in block.links:
            reasons[forest.road_of[link]].append(block.on_route[link])
    free = np.flatnonzero(problem.movable).tolist()
    outer.needed = pyo.Block(range(len(problem.backups)), free)
    for (number, road), block in outer.needed.items():
        _show_need(block, outer, problem.backups[number], road)
        reasons[road] += block.cut_off.values()

    @outer.Constraint(outer.roads)
    def no_spare(block: pyo.Block, road: int) -> Any:
        """y_ij <= u_ij + u_ji + sum_k w_ijk: a reserved road has a reason."""
        if problem.required[road]:
            return pyo.Constraint.Skip
        return block.reserved[road] <= sum(reasons[road])


def _mark_fastest_routes(block: pyo.Block, outer: pyo.Block, forest: Forest) -> None:
    """Let u_ij mark links of fastest routes, and r_i be a route's time as a share of the longest.

    Here i is a link's end on the target's side.
    """
    longest = np.sort(forest.time[list(block.links)])[::-1][: len(block.nodes)].sum()
    time = (forest.time / (longest or 1.0)).tolist()
    behind, ahead = (block.entering, block.leaving)[:: forest.sign]
    block.on_route = pyo.Var(block.links, domain=pyo.Binary)
    block.response = pyo.Var(block.nodes, bounds=(0, 1))

    def drop(link: int) -> Any:
        tail, head = forest.ends(link)
        return block.response[tail] - (block.response[head] if head in block.nodes else 0)

    @block.Constraint(block.links)
    def no_faster_way(block: pyo.Block, link: int) -> Any:
        """r_i - r_j <= T_ij on a link that responders may use."""
        return drop(link) <= time[link] + 1 - _usable(outer, forest, link)

    @block.Constraint(block.links)
    def fastest(block: pyo.Block, link: int) -> Any:
        """r_i - r_j >= T_ij where u_ij = 1. Any of several routes that tie can be marked."""
        return drop(link) >= time[link] - (1 + time[link]) * (1 - block.on_route[link])

    @block.Constraint(block.links)
    def marking(block: pyo.Block, link: int) -> Any:
        """u_ij <= y_ij: only a usable link is marked."""
        return block.on_route[link] <= _usable(outer, forest, link)

    @block.Constraint(block.links)
    def from_a_target(block: pyo.Block, link: int) -> Any:
        """u_ij <= sum_h u_hi, unless i is a target."""
        tail = forest.ends(link)[0]
        if tail in block.targets:
            return pyo.Constraint.Skip
        return block.on_route[link] <= sum(block.on_route[k] for k in behind[tail])

    @block.Constraint(block.links)
    def to_an_entry(block: pyo.Block, link: int) -> Any:
        """u_ij <= sum_h u_jh, unless routes end at j."""
        head = forest.ends(link)[1]
        if head not in block.nodes:
            return pyo.Constraint.Skip
        return block.on_route[link] <= sum(block.on_route[k] for k in ahead[head])


def _show_need(block: pyo.Block, outer: pyo.Block, forest: Forest, road: int) -> None:
    """Let w_k = 1 only if, but for this road, one avoidable link crosses a cut round target k."""
    critical = _critical_links(forest)
    declare_forest(block, forest)
    others = [link for link in block.links if forest.road_of[link] != road]
    block.cut_off = pyo.Var(block.targets, domain=pyo.Binary)
    block.inside = pyo.Var(block.nodes, bounds=(0, 1))
    block.crosses = pyo.Var(block.links, bounds=(0, 1))
    block.cut = cut = pyo.ConstraintList()
    for link in others:
        tail, head = forest.ends(link)
        drop = block.inside[tail] - (block.inside[head] if head in block.nodes else 0)
        cut.add(block.crosses[link] >= drop - 1 + _usable(outer, forest, link))
    if len(block.links):
        cut.add(sum(block.crosses.values()) <= 1)
    for target, cut_off in block.cut_off.items():
        cut.add(block.inside[target] >= cut_off)
        cut.add(sum(block.crosses[link] for link in critical[target]) <= 1 - cut_off)


def _usable(outer: pyo.Block, forest: Forest, link: int) -> Any:
    """Return y_ij, or 1 on a link that responders share with evacuees."""
    return 1 if forest.shared[link] else outer.reserved[forest.road_of[link]]


def _critical_links(forest: Forest) -> dict[Id, set[int]]:
    """Return, by target, the links that the whole network has no way round."""
    ids = forest.network.node_ids
    links: dict[Id, set[int]] = {ids[node]: set() for node in forest.targets}
    for node, link in zip(*forest.critical, strict=True):
        links[ids[node]].add(int(link))
    return links


def declare_clearance(outer: pyo.Block, problem: Problem) -> None:
    """Require that some flow passes everyone within H, at the capacity that the design leaves."""

    @outer.Block(range(len(problem.scenarios)))
    def clearance(block: pyo.Block, number: int) -> None:
        scenario = problem.scenarios[number]
        hours = problem.rules.max_clearance
        vehicles = float(scenario.demand.sum()) or 1.0
        lanes = scenario.lanes.tolist()
        declare_network(block, scenario, np.flatnonzero(scenario.evacuee_links), scenario.is_exit)
        block.passing = pyo.Var(block.links, domain=pyo.NonNegativeReals)  # a share of everyone

        @block.Expression(block.links)
        def capacity(block: pyo.Block, link: int) -> Any:
            """Leave c_ij (l_ij - y_ij) / l_ij. In the bilevel model, the inner one's is used."""
            taken = outer.reserved[scenario.road_of[link]] if lanes[link] > 1 else 0
            return float(scenario.capacity[link]) * (1 - taken / lanes[link])

        @block.Constraint(block.nodes)
        def conservation(block: pyo.Block, node: Id) -> Any:
            share = float(scenario.demand[scenario.node_index[node]]) / vehicles
            return net_outflow(block, block.passing, node) == share

        @block.Constraint(block.links)
        def room(block: pyo.Block, link: int) -> Any:
            """D f_ij <= H c_ij(y), and reserving a link's only lane closes it."""
            is_open = 1 - outer.reserved[scenario.road_of[link]] if lanes[link] == 1 else 1
            return block.passing[link] <= hours * block.capacity[link] * is_open / vehicles


def declare_escape(outer: pyo.Block, problem: Problem) -> None:
    """Keep a way out for everyone: one token from each origin must pass the single lanes left."""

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
