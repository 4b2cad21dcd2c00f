"""The system-optimal relaxation, a linear model whose optimum no design can beat.

Evacuees are routed for the common good. A link's queueing time
``z = T alpha x^(p+1) / c(y)^p`` is convex in flow and design together. It is the perspective of a
power, which is what splitting the flow into a reserved and a free part gives, so its tangents
are as strong as that split. Responders form an arborescence, connected by directed cuts.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from instances.errors import UnsupportedError
from instances.instance import Instance
from instances.types import Floats, Id, Ints
from models import bilevel, outer
from models.indexing import declare_network, net_outflow
from models.problem import Problem
from models.scaling import Units, balance_rows, flow_unit

__all__ = ["build_relaxation"]


def units_for(problem: Problem, total: float) -> Units:
    """Units that bring flows near 1 and an objective of ``total`` near 1000."""
    return Units(flow_unit(problem.scenarios), total / 1000 or 1.0)


def queueing_weight(instance: Instance) -> Floats:
    """T alpha, for the links whose time grows with flow."""
    return np.where(instance.power > 0, instance.free_flow_time * instance.alpha, 0.0)


def constant_time(instance: Instance) -> Floats:
    """The part of each link's time that does not depend on flow."""
    return instance.free_flow_time * (1 + instance.alpha * (instance.power == 0))


def tangents(
    instance: Instance, links: Ints, ratio: Floats, units: Units
) -> tuple[Floats, Floats, Floats]:
    """``z >= slope x - offset + gain y``, touching where flow is ``ratio`` times capacity."""
    power = instance.power[links]
    extra = queueing_weight(instance)[links] * ratio**power / units.cost
    offset = power * extra * ratio * instance.capacity[links]
    return (power + 1) * extra * units.flow, offset, offset / instance.lanes[links]


def build_relaxation(
    problem: Problem,
    ratios: list[Floats] | None = None,
    units: Units | None = None,
    *,
    routes: bool = True,
) -> pyo.ConcreteModel:
    """The relaxation, with a tangent for each row of ``ratios[scenario]``, a column per link.

    Without ``routes``, the caller must add directed cuts to connect the targets.
    """
    if problem.has_edited_times:
        raise UnsupportedError("the relaxation holds for BPR times only, not for the edited ones")
    units = units or Units()
    model = pyo.ConcreteModel("relaxation")
    if problem.edits is not None:
        from models.audit import build_checked

        model = build_checked(problem)[0]
        bilevel.remove_objective(model)
        model.del_component("inner")
    else:
        model.outer = pyo.Block()
        (outer.declare_outer if routes else outer.declare_design)(model.outer, problem)
    balance_rows(model)
    model.tree = pyo.Block()
    declare_tree(model.tree, model.outer, problem)
    model.traffic = pyo.Block(range(len(problem.scenarios)))
    for number, scenario in enumerate(problem.scenarios):
        grid = np.outer(np.geomspace(0.25, 16, 19), np.ones(scenario.n_links))
        block = model.traffic[number]
        _declare_traffic(block, scenario, model.outer.reserved, units)
        declare_tangents(
            block, scenario, model.outer.reserved, ratios[number] if ratios else grid, units
        )
    bilevel.declare_objective(model, problem, [block.total for block in model.traffic.values()])
    return model


def declare_tree(block: pyo.Block, design: pyo.Block, problem: Problem) -> None:
    """The fastest routes of any feasible design form an arborescence inside it."""
    network = problem.network
    block.arc = pyo.Var(design.links, bounds=(0, 1))
    links_of: dict[int, list[int]] = {road: [] for road in design.roads}
    for link in design.links:
        links_of[network.road_of[link]].append(link)

    @block.Constraint(design.roads)
    def orientation(block: pyo.Block, road: int) -> Any:
        """a_ij + a_ji <= y_ij. Where routes tie, even a design with no spare road holds more."""
        if not (problem.allowed[road] and links_of[road]):
            return pyo.Constraint.Skip
        return design.reserved[road] >= sum(block.arc[link] for link in links_of[road])

    @block.Constraint(design.nodes)
    def degree(block: pyo.Block, node: Id) -> Any:
        """One arc leaves a target, and at most one leaves any other node."""
        out = sum(block.arc[link] for link in design.leaving[node])
        if not design.leaving[node]:
            return pyo.Constraint.Skip
        return out == 1 if network.is_target[network.node_index[node]] else out <= 1

    @block.Constraint(design.nodes)
    def no_loose_end(block: pyo.Block, node: Id) -> Any:
        """Only a target starts a route."""
        if network.is_target[network.node_index[node]]:
            return pyo.Constraint.Skip
        return net_outflow(design, block.arc, node) <= 0

    @block.Constraint(design.links)
    def onward(block: pyo.Block, link: int) -> Any:
        """An arc into a node is followed by one that does not turn back."""
        tail, head = network.ends(link)
        if head not in design.nodes or network.is_target[network.head[link]]:
            return pyo.Constraint.Skip
        ahead = (k for k in design.leaving[head] if network.ends(k)[1] != tail)
        return block.arc[link] <= sum(block.arc[k] for k in ahead)


def _declare_traffic(block: pyo.Block, instance: Instance, reserved: Any, units: Units) -> None:
    declare_network(block, instance, np.flatnonzero(instance.evacuee_links), instance.is_exit)
    vehicles = float(instance.demand.sum()) / units.flow
    time = (constant_time(instance) * units.flow / units.cost).tolist()
    block.flow = pyo.Var(block.links, bounds=(0, vehicles))
    block.queueing = pyo.Var(block.links, domain=pyo.NonNegativeReals)
    block.beckmann = pyo.Var(domain=pyo.NonNegativeReals)

    @block.Constraint(block.nodes)
    def conservation(block: pyo.Block, node: Id) -> Any:
        demand = float(instance.demand[instance.node_index[node]]) / units.flow
        return net_outflow(block, block.flow, node) == demand

    @block.Constraint([link for link in block.links if instance.lanes[link] == 1])
    def closure(block: pyo.Block, link: int) -> Any:
        return block.flow[link] <= vehicles * (1 - reserved[instance.road_of[link]])

    @block.Expression()
    def total(block: pyo.Block) -> Any:
        """sum T x + z."""
        return sum(time[k] * block.flow[k] + block.queueing[k] for k in block.links)

    @block.Constraint()
    def beckmann_value(block: pyo.Block) -> Any:
        """sum T x + z / (p + 1), which value-function cuts limit from above."""
        share = (1 / (instance.power + 1)).tolist()
        terms = (time[k] * block.flow[k] + share[k] * block.queueing[k] for k in block.links)
        return block.beckmann == sum(terms)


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
