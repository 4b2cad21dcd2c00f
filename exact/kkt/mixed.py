"""The KKT model with binary complementarity: an exact MINLP, or a MILP that relaxes it."""

from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from exact.kkt.limits import Limits, derive_limits
from exact.kkt.times import declare_curves, declare_pieces
from instances.instance import Instance
from instances.types import Floats
from models import kkt, relaxation
from models.evaluation import Evaluator
from models.relaxation import constant_time, queueing_weight
from models.scaling import Rescaling, Units, balance_rows, flow_unit

Breakpoints = list[list[Floats]]  # by scenario: arrays with a ratio of flow to capacity per link
_TRUSTED_BIG_M = 1e5  # times the mean evacuation time
_TANGENTS = 24


class Mixed(NamedTuple):
    """A model, its units of flow, objective and potentials, and why it bears no proof, if not."""

    model: pyo.ConcreteModel
    units: Units
    time_unit: float
    unsafe: str | None


def build_mixed(
    evaluator: Evaluator,
    ceilings: list[float],
    typical: float,
    breakpoints: Breakpoints | None,
    rescale: float = 1.0,
) -> Mixed:
    """The MILP with pieces between ``breakpoints`` or, without them, the MINLP.

    Every equilibrium within the ceilings fits either. An origin's demand is near ``rescale`` units
    of flow, and an objective of ``typical`` near 100 times that many of cost.
    """
    problem = evaluator.problem
    vehicles = max(float(solver.network.demand.sum()) for solver in evaluator.compiled) or 1.0
    mean_time = typical / vehicles if typical > 0 else 1.0
    time_unit = mean_time / 100 / rescale
    units = Units(flow_unit(problem.scenarios) / rescale, time_unit * vehicles)
    model, unsafe = kkt.build_kkt(problem), None
    if breakpoints is not None:
        model.tree = pyo.Block()
        relaxation.declare_tree(model.tree, model.outer, problem)
    totals = kkt.use_dual_objective(model, problem, vehicles)
    for number, block in model.inner.items():
        solver = evaluator.compiled[number]
        instance, limits = solver.instance, derive_limits(problem, solver, block, ceilings[number])
        unsafe = unsafe or _unsafe(instance, limits, mean_time)
        rows = [*block.conservation.values(), *block.closure.values()]
        Rescaling((block.flow.values(), units.flow)).rows(rows)
        _declare_complementarity(block, instance, limits, units.flow, time_unit)
        if breakpoints is None:
            times, total = declare_curves(block, instance, limits, units, time_unit)
        else:
            times = declare_pieces(block, instance, limits, breakpoints[number], units, time_unit)
            total = _system_total(block, instance, limits, units)
        _declare_stationarity(block, times)
        if len(block.links):  # Implied, but it gives the solver's relaxation a convex floor.
            block.floor = pyo.Constraint(expr=total <= totals[number])
    balance_rows(model)
    return Mixed(model, units, time_unit, unsafe)


def _unsafe(instance: Instance, limits: Limits, mean_time: float) -> str | None:
    if (instance.evacuee_links & (queueing_weight(instance) > 0) & (instance.power < 1)).any():
        return (
            "under a power below 1, flows within a solver's tolerance change the KKT model's times"
        )
    if not limits.potential.max() <= _TRUSTED_BIG_M * mean_time:
        return "the KKT model's big-M values are too large for a solver's tolerances"
    return None


def _declare_complementarity(
    block: Any, instance: Instance, limits: Limits, flow_unit: float, time_unit: float
) -> None:
    """Multipliers are times, so counting them in ``time_unit`` leaves their rows' form alone."""
    conditions, reserved = block.conditions, block.model().outer.reserved
    kkt.drop_complementarity(block)
    most = (limits.flow.max(axis=0) / flow_unit).tolist()
    potentials, slacks = (
        (limits.potential / time_unit).tolist(),
        (limits.slack / time_unit).tolist(),
    )
    block.used = pyo.Var(block.links, domain=pyo.Binary)
    for node, potential in conditions.potential.items():
        potential.bounds = (0, potentials[instance.node_index[node]])
    for link, flow in block.flow.items():
        flow.setub(most[link])

    @block.Constraint(block.links)
    def flow_if_used(block: pyo.Block, link: int) -> Any:
        return block.flow[link] <= most[link] * block.used[link]

    @block.Constraint(block.links)
    def slack_if_unused(block: pyo.Block, link: int) -> Any:
        return conditions.slack[link] <= slacks[link] * (1 - block.used[link])

    @block.Constraint(list(conditions.closure))
    def toll_if_closed(block: pyo.Block, link: int) -> Any:
        toll = potentials[instance.tail[link]]
        return conditions.closure[link] <= toll * reserved[instance.road_of[link]]


def _declare_stationarity(block: Any, times: dict[int, Any]) -> None:
    """The derived rows, with these link times in place of their own."""

    @block.Constraint(block.links)
    def stationarity(block: pyo.Block, link: int) -> Any:
        derived = block.conditions.stationarity[link]
        derived.deactivate()
        terms = generate_standard_repn(derived.body, quadratic=False)
        pairs = zip(terms.linear_coefs, terms.linear_vars, strict=True)
        return times[link] + sum(c * x for c, x in pairs if x.parent_block() is block.kkt) == 0


def _system_total(block: Any, instance: Instance, limits: Limits, units: Units) -> Any:
    """The total time, from below, as the system-optimal relaxation has it."""
    block.queueing = pyo.Var(block.links, domain=pyo.NonNegativeReals)
    left = instance.capacity * np.maximum(1 - 1 / instance.lanes, 1 / instance.lanes)
    top = np.maximum(
        limits.flow[0] / np.maximum(instance.capacity, 1e-100),
        limits.flow[1] / np.maximum(left, 1e-100),
    )
    ratios = np.outer(np.linspace(0, 1, _TANGENTS + 1)[1:], top)
    relaxation.declare_tangents(block, instance, block.model().outer.reserved, ratios, units)
    time = (constant_time(instance) * units.flow / units.cost).tolist()
    return sum(time[link] * block.flow[link] + block.queueing[link] for link in block.links)
