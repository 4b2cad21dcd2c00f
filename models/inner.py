"""The inner model: selfish evacuees, after Beckmann. Numbers are the paper's equations.

To change the delay function, edit ``travel_time``. The change is noticed, the function is
integrated numerically unless ``travel_time_integral`` matches it, and Ipopt solves the model.
"""

from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from instances.instance import Instance
from instances.types import Id, Mask
from models.indexing import declare_network, net_outflow

__all__ = ["build_inner", "declare_inner", "travel_time", "travel_time_integral"]


class Link(NamedTuple):
    """The data of one link, as the delay function sees it."""

    free_flow_time: float
    alpha: float
    power: float


def travel_time(link: Link, flow: Any, capacity: Any) -> Any:
    """t(x) = T (1 + alpha (x / c)^beta), the Bureau of Public Roads function."""
    return link.free_flow_time * (1 + link.alpha * (flow / capacity) ** link.power)


def travel_time_integral(link: Link, flow: Any, capacity: Any) -> Any:
    """The integral of t from 0 to x."""
    queueing = link.alpha * capacity * (flow / capacity) ** (link.power + 1) / (link.power + 1)
    return link.free_flow_time * (flow + queueing)


def build_inner(instance: Instance, design: Mask | None = None) -> pyo.ConcreteModel:
    """The convex program whose optimum is the user equilibrium under one design."""
    model = pyo.ConcreteModel("inner")
    reserved = np.zeros(instance.n_roads) if design is None else design
    declare_inner(model, instance, reserved.astype(int).tolist())
    return model


def declare_inner(block: pyo.Block, instance: Instance, reserved: Any) -> None:
    """Declare the inner model on a block. ``reserved[road]`` is a number or an outer variable."""
    declare_network(block, instance, np.flatnonzero(instance.evacuee_links), instance.is_exit)
    road_of, lanes = instance.road_of.tolist(), instance.lanes.tolist()
    columns = (instance.free_flow_time.tolist(), instance.alpha.tolist(), instance.power.tolist())
    data = [Link(*values) for values in zip(*columns, strict=True)]
    vehicles = float(instance.demand.sum())

    block.flow = pyo.Var(block.links, domain=pyo.NonNegativeReals)  # x_ij (9)

    @block.Expression(block.links)
    def capacity(block: pyo.Block, link: int) -> Any:
        """c_ij (l_ij - y_ij) / l_ij. A single lane is closed instead, to keep c_ij positive."""
        taken = reserved[road_of[link]] if lanes[link] > 1 else 0
        return float(instance.capacity[link]) * (1 - taken / lanes[link])

    @block.Expression(block.links)
    def time(block: pyo.Block, link: int) -> Any:
        """t_ij(x_ij, y_ij)."""
        return travel_time(data[link], block.flow[link], block.capacity[link])

    @block.Expression(block.links)
    def integral(block: pyo.Block, link: int) -> Any:
        return travel_time_integral(data[link], block.flow[link], block.capacity[link])

    @block.Objective()
    def beckmann(block: pyo.Block) -> Any:
        """(7) Its minimum leaves no evacuee a faster way out."""
        return sum(block.integral[link] for link in block.links)

    @block.Constraint(block.nodes)
    def conservation(block: pyo.Block, node: Id) -> Any:
        """(8) sum_j x_ij - sum_j x_ji = d_i: everyone travels on until an exit."""
        demand = float(instance.demand[instance.node_index[node]])
        return net_outflow(block, block.flow, node) == demand

    @block.Constraint([link for link in block.links if lanes[link] == 1])
    def closure(block: pyo.Block, link: int) -> Any:
        """x_ij <= D (1 - y_ij): reserving a link's only lane closes it."""
        return block.flow[link] <= vehicles * (1 - reserved[road_of[link]])

    @block.Expression()
    def total_time(block: pyo.Block) -> Any:
        return sum(block.flow[link] * block.time[link] for link in block.links)
